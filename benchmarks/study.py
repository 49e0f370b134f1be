"""The year of RTS-GMLC by every design, beside the sum of its markets' clearings.

python benchmarks/study.py [hours]
"""

import sys
import warnings

import rts_gmlc
from common import cpu_seconds, peak_megabytes, print_table

import pp_seams as seams

COLUMNS = "delivered_cost", "seam_cost", "redispatch_mw", "countertrade_mw", "uneconomic_share"


def main() -> None:
    """Bids at 0.5 join all boundary buses. Every other setting has its default."""
    warnings.filterwarnings("error", ".*tie rules")
    case, profiles = rts_gmlc.year()
    profiles = {key: table[: int((sys.argv[1:] or [8784])[0])] for key, table in profiles.items()}
    seams.create_boundary_bids(case, 0.5)
    studies = []
    whole = cpu_seconds(lambda: studies.append(seams.run_study(case, profiles=profiles)))
    table, memory = studies[0].table, peak_megabytes()
    each = [cpu_seconds(lambda m=m: seams.clear(case, m, profiles=profiles)) for m in table.index]
    rows = (
        [method, *(f"{value:,.2f}" for value in (*row[list(COLUMNS)], taken)), row.note]
        for (method, row), taken in zip(table.iterrows(), each, strict=True)
    )
    print_table(["Design", *COLUMNS, "Its clearing, CPU s", "Note"], rows)
    print(
        f"\nThe study: {whole:.1f} s, {whole / sum(each):.2f} times the clearings, {memory:.0f} MB"
    )


if __name__ == "__main__":
    main()
