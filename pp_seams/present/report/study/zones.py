"""The parts of a study that compares layouts of bidding zones."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from pp_seams.analysis.flows.redispatch_causes import RULE, RedispatchCauses, redispatch_by_cause
from pp_seams.analysis.redispatch.result import Designs
from pp_seams.analysis.study.result import Detail
from pp_seams.core.summaries import HALF_CENT, VISIBLE_MW
from pp_seams.errors import counted, joined
from pp_seams.present.figures import style
from pp_seams.present.figures.style import MONEY, PRICE
from pp_seams.present.figures.zones import layout_figure, prices_figure
from pp_seams.present.report.content import Exhibit, Part, Tables, styled
from pp_seams.results.clearing import carriers_of, solution_of

_SAME_PRICE = 0.01
_MOST_LIMITS = 10


def parts(study: Detail, tables: Tables) -> list[Part]:
    """If the study has its own layouts or only zonal designs: their zones and their redispatch."""
    zonal = {name: one for name, one in study.designs.items() if len(one.market.zone)}
    has_layout = any(solution_of(one.market).grid.zonal.layout for one in zonal.values())
    if not (has_layout or len(zonal) == len(study.designs)):
        return []
    sentence = (
        "A bidding zone has one price. The zones shape the market only: the areas keep the "
        "accounts, and the redispatch holds the areas' net exports."
    )
    found = [Part("The bidding zones", [sentence], [*_maps(zonal), *_prices(zonal, tables)])]
    if moved := {name: one for name, one in zonal.items() if one.redispatch_mw >= VISIBLE_MW}:
        sentence = "A zonal market overloads branches that it does not see, so units must be moved."
        exhibits = [_by_carrier(moved, tables), *_by_cause(moved, tables)]
        found.append(Part("Who is redispatched, and why", [sentence], exhibits))
    return found


def _maps(designs: Designs) -> Iterator[Exhibit]:
    for name, one in designs.items():
        zones = one.market.zone.index
        caption = f"It has {counted(len(zones), 'zone')}: {joined(zones, 12)}."
        draw = partial(layout_figure, one.market)
        yield Exhibit(f"The layout of {name}", caption, draw, half=len(designs) > 1)


def _prices(designs: Designs, tables: Tables) -> Iterator[Exhibit]:
    curves, findings = dict[str, pd.Series](), []
    for name, one in designs.items():
        price = one.market.series("zone", "price").dropna(axis=1, how="all")
        hours = pd.Series(solution_of(one.market).grid.weights, price.index)
        curves |= {f"{name}: {zone}": series for zone, series in price.items()}
        if price.shape[1] > 1:
            spread = (price.max(axis=1) - price.min(axis=1)).fillna(0.0)
            findings.append(
                f"Under {name}, all zones have the same price in "
                f"{np.average(spread < _SAME_PRICE, weights=hours):.0%} of the time. The dearest "
                f"lies {np.average(spread, weights=hours):,.2f} per MWh above the cheapest, on "
                "average."
            )
    zones = pd.concat({k: one.market.zone for k, one in designs.items()}, names=["Design", "Zone"])
    tables["zones"] = zones.set_axis(["Net position (MW)", f"Price ({PRICE})"], axis=1)
    caption = "The table has means over the snapshots. Prices within a cent count as the same."
    draw = partial(prices_figure, curves, hours) if len(hours) > 1 else None
    yield Exhibit("The zones' prices", caption, draw, "zones", "\n".join(findings))


def _by_carrier(designs: Designs, tables: Tables) -> Exhibit:
    columns = dict[str, pd.Series]()
    for name, one in designs.items():
        hours = solution_of(one.market).grid.weights.sum()
        mwh = hours * one.unit[["up_mw", "down_mw"]].groupby(carriers_of(one.market)).sum()
        columns |= {f"{name}: up (MWh)": mwh.up_mw, f"{name}: down (MWh)": mwh.down_mw}
    table = pd.DataFrame(columns).rename_axis("Carrier")
    tables["redispatch_by_carrier"] = table[(table >= VISIBLE_MW).any(axis=1)]
    caption = "How far the second stage raises and lowers the units of each carrier."
    return Exhibit("Redispatch by carrier", caption, None, "redispatch_by_carrier")


def _by_cause(designs: Designs, tables: Tables) -> Iterator[Exhibit]:
    causes = {name: RedispatchCauses.of(redispatch_by_cause(one)) for name, one in designs.items()}
    by_area = pd.concat({k: one.by("area") for k, one in causes.items()}, names=["Design", "Area"])
    if by_area.empty:
        return
    by_area = by_area.fillna(0.0).add_suffix(f" ({MONEY})")
    tables["redispatch_by_area"] = styled(by_area)
    yield Exhibit("Redispatch cost by cause", RULE, None, "redispatch_by_area")
    limits = pd.DataFrame({name: one.by("limit").sum(axis=1) for name, one in causes.items()})
    limits = limits.fillna(0.0).drop("none", errors="ignore")
    if len(limits := limits[(limits.abs() >= HALF_CENT).any(axis=1)]):
        limits = limits.loc[limits.sum(axis=1).sort_values(ascending=False).index]
        draw = partial(style.bars, limits, f"Redispatch cost ({MONEY})", "limits", _MOST_LIMITS)
        yield Exhibit("Redispatch cost by limit", "The same cost, without premiums.", draw)
