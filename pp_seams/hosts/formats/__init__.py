"""The formats in which operators exchange grids, each read into a `MatpowerCase`.

powerio parses them all into one `Model`. A module for each format then mends what powerio leaves
out of that model, and `assemble` makes the case.
"""
