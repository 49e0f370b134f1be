"""The first screen of a study's report, for a reader who sees no more than that."""

import pandas as pd

from pp_seams.analysis.study.result import Detail
from pp_seams.analysis.study.table import least_error, premiums_of, same_money
from pp_seams.core.summaries import VISIBLE_MW
from pp_seams.errors import counted
from pp_seams.present.figures.style import MONEY
from pp_seams.present.report.content import Exhibit, Part, Tables, styled

_MOST_AREAS = 4
_FLOOR = (
    "The operators are taken to redispatch jointly, perfectly and at cost. That flatters a design "
    "that needs much redispatch."
)


def part(study: Detail, tables: Tables) -> Part:
    """What was studied, what each design saves and for whom, and what could change that."""
    first, *others = study.lead(with_each=False)
    caveats = list(study.caveats)
    if study.table.redispatch_mw.max() >= VISIBLE_MW:
        caveats.insert(int(study.has_baseline), _FLOOR)
    if count := len(study.origin.warnings):
        caveats.append(f"The last part lists {counted(count, 'warning')} from this study.")
    exhibits = [_designs(study, tables)] if study.designs else []
    first += " What a design costs beyond that is its seam cost." * bool(others)
    return Part("The answer", [f"{_studied(study)} {first}", *others], exhibits, caveats)


def _studied(study: Detail) -> str:
    grid, name = study.origin.grids[0], getattr(study.origin.real_net, "name", "")
    is_named = isinstance(name, str) and name not in ("", "Unnamed Network")
    designs, buses = len(study.table), counted(int(grid.priced.sum()), "bus", "buses")
    where = f"{name}, which has {buses}" if is_named else f"a grid of {buses}"
    text = f"This study compares {counted(designs, 'market design')} on {where}"
    if isinstance(grid.snapshots, pd.DatetimeIndex):
        days = dict.fromkeys(
            f"{t.day} {t:%B %Y}" for t in (min(grid.snapshots), max(grid.snapshots))
        )
        text += f", {'from' if len(days) > 1 else 'on'} {' to '.join(days)}"
    return text + "."


def _designs(study: Detail, tables: Tables) -> Exhibit:
    """A row for each delivered design, the cheapest first."""
    table = study.named_table.loc[list(study.designs)]
    table = table.assign(rank=(table.seam_cost + premiums_of(table)).round(2))
    table = table.sort_values(["rank", "redispatch_mw"])
    errors, paid = study.errors[table.index], premiums_of(table)
    if study.has_baseline:
        title = f"What each design saves over {study.names[study.baseline]}"
        caption = "A saving is in the cost of supply."
        columns = {f"Saving ({MONEY})": table.saving}
    else:
        title = "What each design costs"
        caption = f"{study.joint} would save this much."
        columns = {f"Seam cost ({MONEY})": table.seam_cost}
    if errors.any():
        columns[f"Error ({MONEY})"] = errors
        caption += " A difference within the error is none."
    else:
        caption += " Each optimum is proven, so the solver adds no error."
    if study.has_baseline and table.saving_share.notna().any():
        columns["Share (%)"] = 100 * table.saving_share
        caption += " The share is of the possible saving."
    if paid.any():
        columns[f"Premiums ({MONEY})"] = paid
    columns["Redispatch (MW)"] = table.redispatch_mw

    gains = -study.net_costs.rename(columns=study.every_name).reindex(columns=table.index).fillna(0)
    size = gains.abs().max(axis=1)
    if len(size) > 1 and (size >= same_money(study.table)).any():
        shown = gains[size.rank(method="first", ascending=False) <= _MOST_AREAS]
        columns |= {f"Area {area} gains ({MONEY})": gain for area, gain in shown.iterrows()}
        caption += f" The areas are the {len(shown)} of {len(size):,} that change most." * (
            len(shown) < len(size)
        )
    columns["Assumes"] = pd.Series({k: "; ".join(terms) for k, terms in study.assumed.items()})
    answer = pd.DataFrame(columns, table.index).rename_axis("Design")
    answer = answer.rename({name: f"{name} (upper bound)" for name in study.upper_bounds})
    of_areas, errors = study.area_errors[table.index], errors.clip(least_error(study.table))
    by_column = [(of_areas if one.startswith("Area") else errors).tolist() for one in answer]
    tables["answer"] = styled(answer, error=by_column, bar=0)
    return Exhibit(title, f"{caption} Part 3 explains the designs.", None, "answer")
