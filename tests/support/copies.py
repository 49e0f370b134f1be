"""Networks take longer to build than to copy, and often longer than to clear."""

import copy
from functools import cache, wraps


def built_once(build):
    """Build once for each set of arguments, and give every caller a copy of its own."""
    original = cache(build)

    @wraps(build)
    def copied(*arguments, **options):
        return copy.deepcopy(original(*arguments, **options))

    return copied


@cache
def build_pandapowers_tables_once():
    """Typing a new net's empty tables takes a fifth of a second, and reading a case twice that."""
    from pandapower import pandapowerNet
    from pandapower.networks import power_system_test_cases as cases

    create = pandapowerNet.create_dataframes
    empty = cache(lambda columns: create({"": dict(columns)})[""])

    def tables(structure):
        typed = {name: one for name, one in structure.items() if isinstance(one, dict)}
        return structure | {name: empty(tuple(one.items())).copy() for name, one in typed.items()}

    pandapowerNet.create_dataframes = staticmethod(tables)
    cases.sorted_from_json = built_once(cases.sorted_from_json)
