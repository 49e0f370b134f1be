"""The part of a study's report on each area's consumers, producers and congestion income."""

from functools import partial

from pp_seams.analysis.study.result import Detail
from pp_seams.analysis.study.table import same_money
from pp_seams.analysis.welfare.accounts import gains
from pp_seams.errors import joined
from pp_seams.present.figures.gains import gains_figure
from pp_seams.present.figures.style import MONEY
from pp_seams.present.report.content import Exhibit, Part, Tables, styled

_TITLE = "Who gains and who pays"


def part(study: Detail, tables: Tables) -> Part:
    """The gains: in all, as a figure for each design, and by area."""
    parts, same, exhibits, unchanged = gains(study.named_area), same_money(study.table), [], []
    for design, own in parts.groupby("design", sort=False):
        if (own.abs() < same).all(axis=None):
            unchanged.append(design)
            continue
        draw = partial(gains_figure, own.droplevel("design").rename("Area {}".format), False)
        exhibits.append(Exhibit(f"{design} against {study.yardstick}", "", draw, half=True))
    if not exhibits:
        return Part(_TITLE, [f"Nobody gains or loses against {study.yardstick}."])
    parts = parts.drop(unchanged, level="design")
    parts.insert(0, "Net gain", parts.sum(axis=1))
    parts = parts.add_suffix(f" ({MONEY})").rename_axis(["Design", "Area"])
    tables["gains"] = styled(parts.groupby("Design", sort=False).sum())
    errors = study.area_errors[parts.index.get_level_values("Design")]
    tables["gains_by_area"] = styled(parts, error=errors.tolist())
    sentences = [
        f"Each figure is a gain against {study.yardstick}, or a loss if it is negative. Consumers "
        "gain if they pay less, and producers if they earn more beyond their costs. Congestion "
        "income is what the grid collects from differences in price. Each chart has its own scale.",
    ]
    if unchanged:
        sentences.append(f"Nobody gains or loses under {joined(unchanged)}.")
    net = "the negative of its seam cost" if not study.has_baseline else "its saving"
    total = f"A design's net gain is {net}. The rest only changes hands."
    rule = (
        "Money is at each market's own prices. A tie's income goes half to each side"
        + ", and includes what traders keep" * any(len(m.bid) for m in study.markets.values())
        + ". Each area bears the redispatch of its own units, and the shed load and "
        "bought rating that remain after it. Countertrade is paid at the market's load-weighted "
        "price. Other rules would move money between the areas."
    )
    if study.area[["reserve_payment", "uplift"]].any(axis=None):
        rule += " Consumers pay their units' uplift, and their areas' reserves pro rata to load."
    if any(one.hurdle_cost for one in study.markets.values()):
        rule += " What hurdle rates collect is a part of the ties' income."
    exhibits = [
        Exhibit("All areas together", total, None, "gains"),
        *exhibits,
        Exhibit("Area by area", rule, None, "gains_by_area"),
    ]
    return Part(_TITLE, sentences, exhibits)
