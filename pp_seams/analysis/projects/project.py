"""A project, and the forms in which a user gives several."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pp_seams.errors import InputError, as_number, concerning, listing, name
from pp_seams.hosts.variants import RATED, find_element
from pp_seams.io.tables import frame_table, read_table

_REQUIRED, _OPTIONAL = ["project", "element", "id"], ["rating_mw", "annual_cost"]


@dataclass(frozen=True)
class Project:
    """Something to build, for `appraise`: elements that the network holds, and new ratings.

    Attributes:
        elements: A list of `(element, id)`: lines, transformers, DC links, units or storage. Add
            them to the network first. It does not matter whether they are in service there.
        ratings: `{(element, id): MW}` for branches and DC links: the `limit_mw` of each with the
            project. Without the project, it is as in the network. The reactance stays.
        annual_cost: What the project costs a year, in money, for the ratio of benefit to cost.

    Example:
        >>> import pp_seams as seams
        >>> seams.Project([("line", 7)], {("line", 2): 400}, annual_cost=5e6).ratings
        {('line', 2): 400.0}
    """

    elements: Any = ()
    ratings: Any = None
    annual_cost: float | None = None

    def __post_init__(self) -> None:
        elements, ratings = self.elements, {} if self.ratings is None else self.ratings
        if not pd.api.types.is_list_like(elements) or isinstance(elements, Mapping):
            raise InputError(f"elements is {elements!r}.", "Give a list of (element, id).")
        if not isinstance(ratings, Mapping | pd.Series):
            raise InputError(f"ratings is {ratings!r}.", "Give {(element, id): MW}.")
        for label, mw in ratings.items():
            if not 0 < as_number(mw) < np.inf:
                remedy = "Give a positive, finite number of MW."
                raise InputError(f"The new rating of {name(label)} is {mw!r}.", remedy)
        cost = None if self.annual_cost is None else as_number(self.annual_cost)
        if cost is not None and not 0 <= cost < np.inf:
            remedy = "Give a finite amount of 0 or more, or leave it out."
            raise InputError(f"annual_cost is {self.annual_cost!r}.", remedy)
        if not (elements := tuple(elements)) and not len(ratings):
            raise InputError("The project changes nothing.", "Give it elements or ratings.")
        ratings = {label: as_number(mw) for label, mw in ratings.items()}
        vars(self).update(elements=elements, ratings=ratings, annual_cost=cost)


def projects_in(net: Any, given: Any) -> dict[str, Project]:
    """The projects by name, each with the network's own labels of its elements."""
    if isinstance(given, str | os.PathLike | pd.DataFrame):
        given = _from_table(given)
    if not (isinstance(given, Mapping) and given):
        what = "empty" if isinstance(given, Mapping) else f"a {type(given).__name__}"
        form = f"Give {{name: Project}}, or a table with {listing(_REQUIRED)}."
        raise InputError(f"projects is {what}.", form)
    found = {}
    for label, project in given.items():
        with concerning(f"Project {name(label)}"):
            if name(label) in found:
                raise InputError("Another project has this name.", "Rename one.")
            found[name(label)] = _placed(net, project)
    return found


def _placed(net: Any, project: Any) -> Project:
    if not isinstance(project, Project):
        raise InputError(f"It is a {type(project).__name__}.", "Give a seams.Project.")
    ratings = {find_element(net, label): mw for label, mw in project.ratings.items()}
    if len(ratings) < len(project.ratings):
        raise InputError("It has two ratings for one element.", "Keep one.")
    if unrated := [label for label in ratings if label[0] not in RATED]:
        remedy = "Add the larger one to the network as an element of its own."
        raise InputError(f"{listing(unrated)} cannot be given a new rating.", remedy)
    elements = dict.fromkeys(find_element(net, label) for label in project.elements)
    return replace(project, elements=tuple(elements), ratings=ratings)


def _from_table(given: Any) -> dict[str, Project]:
    """A row is an element of its project, or with `rating_mw` a new rating."""
    if isinstance(given, pd.DataFrame):
        frame = given.reset_index(drop=given.index.names == [None])
        table = frame_table("The table of projects", frame, _REQUIRED, _OPTIONAL)
        table.warn_of_unread()
    else:
        table = read_table(given, _REQUIRED, _OPTIONAL)
    rows = pd.DataFrame({column: table.labels(column) for column in _REQUIRED})
    rows["project"] = table.titles("project")
    for column in _OPTIONAL:
        rows[column] = table.numbers(column, np.nan) if column in table.cells else np.nan
    repeated = rows["id"][rows[_REQUIRED].assign(rated=rows.rating_mw.notna()).duplicated()]
    table.refuse_each("id", repeated, "its project has this element already.", "Keep one row.")
    found = {}
    for label, own in rows.groupby("project", sort=False):
        mw = own.set_index(["element", "id"]).rating_mw
        with concerning(f"{table.path}, project {label}"):
            if len(costs := own.annual_cost.dropna().tolist()) > 1:
                raise InputError(
                    f"{len(costs)} of its rows have an annual_cost, so that may be their sum.",
                    "Give the whole project's cost in one row, and leave the others blank.",
                )
            found[str(label)] = Project(mw.index[mw.isna()], mw.dropna(), *costs)
    return found
