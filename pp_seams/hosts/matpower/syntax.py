"""The literal assignments of a MATPOWER `.m` file. Nothing in the file is executed."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from pp_seams.errors import InputError
from pp_seams.grid.arrays import Floats
from pp_seams.sizes import check_bytes

_CONTINUED = "\v"
"""Stands for a continued line's end: white space in a row, but a line in the count."""

_STRING = r"""'(?:[^'\n]|'')*'|"[^"\n]*\""""
_BLOCK_MARK = re.compile(r"^[ \t]*[%#]([{}])[ \t]*$", re.MULTILINE)
_NOISE = re.compile(rf"(?=['\"%#.])(?:({_STRING})|[%#][^\n]*|(\.\.\.[^\n]*\n))")
_HEADER = re.compile(r"\s*function\b[\s\[]*(\w+)([\w\s,]*+)\]?\s*=\s*[\w-]+[ \t]*(\([^)]*\))?")
_HARMLESS = re.compile(r"(?:[\s;,]+|(?:end|endfunction|define_constants)\b)*")
_LITERAL = rf"""\[[^\[\]]*\]|\{{(?:{_STRING}|[^{{}}'"])*+\}}|{_STRING}|[-+\d.eE]+"""


def assignments(path: Path, text: str) -> dict[str, Any]:
    """The fields of the case: matrices, the first column of cell arrays, and scalars as text."""
    text = _without_block_comments(path, text)
    text = _NOISE.sub(lambda found: found[1] or (_CONTINUED if found[2] else ""), text)
    header = _HEADER.match(text)
    case, at = (header[1], header.end()) if header else ("mpc", 0)
    # Format version 1 returns each matrix on its own.
    prefix = "" if header and header[2].strip() else rf"{case}\."
    statement = re.compile(rf"{prefix}([\w.]+)\s*=\s*({_LITERAL})[ \t\v]*(?=[;,\n]|$)")

    fields: dict[str, Any] = {}
    while (at := _skip(text, at)) < len(text) and not re.match(r"return\b", text[at : at + 7]):
        found = statement.match(text, at)
        if found is None:
            raise _not_data(path, text, at, case)
        field, value = found.groups()
        if value[0] == "[":
            fields[field] = _matrix(path, field, value[1:-1])
        elif value[0] == "{":
            rows = re.findall(rf"({_STRING})(?:{_STRING}|[^;\n])*", value)
            rows = re.findall(_STRING, value) if len(rows) == 1 else rows
            fields[field] = [row[1:-1].replace("''", "'") for row in rows]
        else:
            fields[field] = value.strip("'\"")
        at = found.end()
    return fields


def _without_block_comments(path: Path, text: str) -> str:
    """The text with empty lines in place of its block comments, which can be nested."""
    parts, depth, start = [], 0, 0
    for mark in _BLOCK_MARK.finditer(text):
        if mark[1] == "{" and (depth := depth + 1) == 1:
            parts.append(text[start : mark.start()])
            start = mark.start()
        elif mark[1] == "}" and depth and (depth := depth - 1) == 0:
            parts.append("\n" * text.count("\n", start, mark.end()))
            start = mark.end()
    if depth:
        line = text.count("\n", 0, start) + 1
        raise InputError(f"{path}, line {line}: the block comment never ends.", "Close it with %}.")
    return "".join(parts) + text[start:]


def _skip(text: str, at: int) -> int:
    harmless = _HARMLESS.match(text, at)
    return harmless.end() if harmless else at


def _not_data(path: Path, text: str, at: int, case: str) -> InputError:
    change = re.compile(rf"\b{case}\.\w+\s*\([^=\n]*\)\s*=(?!=)").search(text, at)
    start = change.start() if change else at
    line = text.count("\n", 0, start) + text.count(_CONTINUED, 0, start) + 1
    shown = " ".join(text[start : start + 80].split("\n")[0].split())
    problem = "changes a table by calculation" if change else "is not a complete, plain assignment"
    return InputError(
        f"{path}, line {line}: `{shown}` {problem}, and pp-seams runs no code from a case file.",
        "Load the case in MATPOWER and write it out with savecase (format version 2).",
    )


def _matrix(path: Path, field: str, body: str) -> Floats:
    """A matrix whose short rows end in NaN."""
    # Python would read 1_000 as a number, and MATLAB would not.
    lines = body.replace("_", "?").replace(",", " ").replace(";", "\n").split("\n")
    rows = [cells for line in lines if (cells := line.split())]
    width = max(map(len, rows), default=0)
    check_bytes(path, len(rows) * width)
    matrix = np.full((len(rows), width), np.nan)
    for at, cells in enumerate(rows):
        try:
            matrix[at, : len(cells)] = cells
        except ValueError as error:
            raise InputError(
                f"{path}, mpc.{field}, row {at + 1}: {str(error).rpartition(': ')[2]} is not a "
                "number.",
                "Write each value as a plain number.",
            ) from error
    return matrix
