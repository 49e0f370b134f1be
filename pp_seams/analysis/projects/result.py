"""`Appraisal`: the differences that projects make, and what those rest on."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import pandas as pd

from pp_seams.analysis.projects.project import Project
from pp_seams.core.money import money, with_error
from pp_seams.core.summaries import HALF_CENT, Result, Section
from pp_seams.errors import joined, listing
from pp_seams.results.clearing import Clearing

_MOST_SENTENCES = 6
CHANGES = ["co2_t", "curtailment_mwh", "shed_mwh", "loss_mwh", "redispatch_mw"]
MONEY = ["saving", "annual_saving", "annual_cost", "benefit_cost_ratio"]


@dataclass(frozen=True, eq=False, repr=False)
class Appraisal(Result):
    """What `appraise` returns: what each project is worth under each design, and to whom.

    Print it for a summary, which says what the figures rest on. Each figure is the change that the
    project makes, once the markets are delivered on the real grid. Money and energy are totals over
    the snapshots, unless their name says that they are for a year.

    Attributes:
        table: By `project` and `method`.
            `saving`: the delivered cost without the project, less that with it.
            `annual_saving`: that, scaled to 8,760 hours.
            `annual_cost`, `benefit_cost_ratio`: the project's cost, and `annual_saving` over it.
            `co2_t`, `curtailment_mwh`, `shed_mwh`: with the project, less without it.
            `loss_mwh`: likewise, of `Σ r f²` for the DC flows. It is an indicator, and not priced.
            `redispatch_mw`: likewise, of the mean redispatch.
            `saving_error`: how far the gap of an integer commitment can put `saving` off.
            `premium_cost`: the change in the premiums of redispatch. It is no part of `saving`.
            `note`: why a row has no figures.
        area: By `project`, `method` and `area`.
            `benefit`: the fall in the area's net cost. The areas' benefits sum to the saving.
            `apc_saving`: the fall in its adjusted production cost. These do not sum to the saving.
            `load_saving`, `producer_gain`, `congestion_gain`: the parts of the benefit that go to
            its loads, its units and its grid, at the market's prices.
            `cost_share`: from 0 to 1, pro rata to the positive benefits (beneficiary pays). It is
            blank if no area gains.
            `load_share`: from 0 to 1, pro rata to load (postage stamp).
            `other_gain`: the rest of the benefit, from redispatch, shed load, bought rating,
            reserve shortfall and the rent of a CO2 limit.
        hours: How many hours the snapshots stand for.

    Example:
        >>> import pp_seams as seams
        >>> upgrade = seams.Project(ratings={("line", 1): 15.0})
        >>> found = seams.appraise(seams.cases.four_bus(loop=False), {"upgrade": upgrade})
        >>> found.area.benefit.round(2).tolist()
        [2.5, 2.5]
    """

    table: pd.DataFrame
    area: pd.DataFrame
    hours: float
    _heading: str
    _basis: tuple[str, ...]
    _built: Mapping[str, tuple[Project, Clearing]]
    """By project: itself, and a delivered dispatch with it."""

    def _title(self) -> str:
        return self._heading

    def _lead(self) -> list[str]:
        return [*worth_in_words(self), *sign_conflicts(self)]

    def _sections(self) -> list[Section]:
        table, area = (_labelled(one) for one in (ranked(self), self.area))
        worth = table[MONEY].dropna(axis=1, how="all")
        others = table[[*CHANGES, "saving_error", "premium_cost"]]
        others = others.loc[:, (others.abs() >= HALF_CENT).any()]
        shares = {f"{kind}_share, %": 100 * area[f"{kind}_share"] for kind in ("cost", "load")}
        return [
            Section(
                f"What each project saves in {self.hours:,g} h, and scaled to a year",
                worth,
                most=25,
            ),
            Section("What else it changes", others, most=25),
            Section("Who gains, and who pays", area.iloc[:, :2].assign(**shares), most=30),
        ]

    def _notes(self) -> list[str]:
        return list(self._basis)


def _labelled(table: pd.DataFrame) -> pd.DataFrame:
    names = [", ".join([*key[:2], *(f"area {area}" for area in key[2:])]) for key in table.index]
    return table.set_axis(names)


def ranked(result: Appraisal) -> pd.DataFrame:
    """The table with the best project first: by its ratio if all have one, or else its saving."""
    table = result.table
    is_priced = (table.benefit_cost_ratio.notna() | table.saving.isna()).all()
    first = table["benefit_cost_ratio" if is_priced else "saving"].groupby("project", sort=False)
    return table.loc[first.first().sort_values(ascending=False, kind="stable").index]


def built_of(result: Appraisal) -> Mapping[str, tuple[Project, Clearing]]:
    """By project: itself, and a delivered dispatch with it."""
    return result._built


def worth_in_words(result: Appraisal) -> Iterator[str]:
    """A sentence for each of the best projects."""
    projects = ranked(result).dropna(subset="saving").groupby("project", sort=False)
    for label, rows in list(projects)[:_MOST_SENTENCES]:
        clauses = [
            f"{'adds a cost of' if row.annual_saving <= -HALF_CENT else 'saves'} "
            f"{with_error(abs(row.annual_saving), annual_error(row))} a year under {method}"
            + f" ({row.benefit_cost_ratio:z,.2f} times its cost)"
            * (row.benefit_cost_ratio >= 0)
            for method, row in rows.droplevel("project").iterrows()
        ]
        yield f"Project {label} {joined(clauses)}, scaled from {result.hours:,g} h."


def annual_error(row: pd.Series) -> float:
    """How far the solver's gap can put off the `annual_saving` of a row of the table."""
    return abs(row.saving_error * row.annual_saving / row.saving) if row.saving else 0.0


def sign_conflicts(result: Appraisal) -> Iterator[str]:
    """A sentence, if an area gains by one of the two measures and loses by the other."""
    area = result.area[["benefit", "apc_saving"]]
    differ = area[(area.min(axis=1) <= -HALF_CENT) & (area.max(axis=1) >= HALF_CENT)]
    cases = [
        f"area {area} from {project} under {method} (benefit {money(net)}, APC saving {money(apc)})"
        for (project, method, area), net, apc in differ.itertuples()
    ]
    if cases:
        yield (
            "Net cost and adjusted production cost (APC) disagree on whether an area gains: "
            f"{listing(cases, 4)}. APC leaves out the congestion income of ties, and values trade "
            "at the area's own mean price."
        )
