"""Clear a network with and without each project, and take the differences."""

import hashlib
import re
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from pp_seams.analysis.clearing.run import Run
from pp_seams.analysis.projects.builds import Builds, Scope
from pp_seams.analysis.projects.differences import make_appraisal
from pp_seams.analysis.projects.project import projects_in
from pp_seams.analysis.projects.result import Appraisal
from pp_seams.analysis.study.compare import (
    Methods,
    attempts_of,
    designs_of,
    markets_of,
    with_proxies,
)
from pp_seams.analysis.study.table import Attempt
from pp_seams.core.summaries import progress_bar
from pp_seams.errors import InfeasibleError, InputError, concerning, listing
from pp_seams.hosts import host_of, is_pypsa


def appraise(
    net: Any, projects: Any, methods: Methods | None = None, approach: str = "pint", **run: Any
) -> Appraisal:
    """Find what each project saves, under one market design or several, and who gains from it.

    The network is cleared with and without each project, and each market is delivered on the real
    grid, as in `run_study`. Proxy buses, shift keys and snapshots are the same in both. The network
    is not changed. Its bids cover a project's new boundary buses if it has none of its own, or just
    those of `create_boundary_bids`.

    Args:
        net: A pandapower net, a PyPSA network or a `MatpowerCase`, with the projects' elements.
        projects: `{name: Project}`, or a table as a DataFrame or a file. It has the columns
            `project`, `element` and `id`, and perhaps `rating_mw` and `annual_cost`. A row with a
            `rating_mw` is a new rating. Give each project's cost in one of its rows.
        methods: A list of methods as `clear` takes them, or `{label: method}`. By default, JED.
        approach: `"pint"` starts without any project, and puts in one at a time. `"toot"` starts
            with all of them, and takes out one at a time.
        run: The keywords of `run_study`, such as `profiles`, `contingencies`, `chronology`,
            `value_of_lost_load`, `client`, `store` and `progress`.

    Returns:
        An `Appraisal`. `help(seams.Appraisal)` lists its tables and their columns.

    Raises:
        InputError: An element is unknown, a project's absence cuts off load, or the network or an
            argument cannot be used.
        InfeasibleError: No project can be appraised, since no dispatch meets the load.

    Example:
        >>> import pp_seams as seams
        >>> upgrade = seams.Project(ratings={("line", 1): 15.0}, annual_cost=20_000)
        >>> found = seams.appraise(seams.cases.four_bus(loop=False), {"upgrade": upgrade})
        >>> found.table[["saving", "benefit_cost_ratio"]].round(2).to_numpy().tolist()
        [[5.0, 2.19]]
    """
    known = [item.name for item in fields(Run) if item.init]
    if unknown := [keyword for keyword in run if keyword not in known]:
        raise InputError(f"appraise has no {listing(unknown)}.", f"It takes {listing(known, 30)}.")
    return appraisal_of(net, projects, methods, approach, Run(**run))


def appraisal_of(
    net: Any, projects: Any, methods: Methods | None, approach: str, run: Run
) -> Appraisal:
    """What `appraise` returns."""
    if (way := str(approach).lower()) not in ("pint", "toot"):
        remedy = "Give 'pint' to put in one project at a time, or 'toot' to take out one at a time."
        raise InputError(f"approach is {approach!r}.", remedy)
    host = host_of(net)
    if is_pypsa(net) and net.has_scenarios:
        raise InputError("The network has scenarios.", "Appraise each of them by itself.")
    designs = with_proxies(designs_of(["jed"] if methods is None else methods), run.proxy_buses)
    reads_bids = any(design.reads_bids for design in designs.values())
    builds = Builds(net, projects_in(net, projects), run, reads_bids)
    pairs = builds.comparisons(way)
    titles = _titles(pairs, way)
    held = {label: builds.with_same_proxies(one, titles) for label, one in designs.items()}
    markets = {}
    for scope, title in titles.items():
        chosen = {label: held[label][scope] for label in held}
        with concerning(f"In the run {title}"):
            markets[scope] = markets_of(builds[scope].host, builds[scope].grid, chosen, run)

    def attempt(scope: Scope) -> dict[str, Attempt]:
        build = builds[scope]
        store = run.store and Path(run.store) / _folder_name(titles[scope], scope)
        own = replace(build.run, store=store, progress=False)
        return attempts_of(build.net, build.host, build.grid, markets[scope], own)[0]

    is_long = len(builds[next(iter(titles))].grid.snapshots) > 1
    wanted, attempts = is_long if run.progress is None else run.progress, {}
    with ExitStack() as stack, progress_bar("Projects", len(titles), wanted) as advance:
        done: Iterator[dict[str, Attempt]] = map(attempt, titles)
        # PyPSA's own model is solved here, and so one network after another.
        if run.client is not None and host.coupled(run.options) is None:
            pool = ThreadPoolExecutor(max(1, sum(run.client.nthreads().values())))
            stack.callback(pool.shutdown, cancel_futures=True)
            done = pool.map(attempt, titles)
        for scope, found in zip(titles, done, strict=True):
            attempts[scope] = found
            if len(attempts) == 1 and not any(one.delivered for one in found.values()):
                why = " ".join(next(iter(found.values())).notes)
                raise InfeasibleError(f"There is no answer {titles[scope]}. {why}")
            advance(1)
    return make_appraisal(builds, pairs, attempts, titles, way)


def _titles(pairs: Mapping[str, tuple[Scope, Scope]], approach: str) -> dict[Scope, str]:
    """What to call each distinct scope. The one that all projects share comes first."""
    is_pint = approach == "pint"
    shared = next(iter(pairs.values()))[not is_pint]
    titles = {shared: "without any project" if is_pint else "with all projects"}
    for label, pair in pairs.items():
        titles.setdefault(pair[is_pint], f"{'with' if is_pint else 'without'} {label}")
    return titles


def _folder_name(title: str, scope: Scope) -> str:
    """It does not depend on the projects' order, so a store serves a longer list too."""
    content = repr([sorted(map(repr, part)) for part in scope]).encode()
    words = re.sub(r"[^a-z0-9]+", "-", title.lower())[:40]
    return f"{words}-{hashlib.sha256(content).hexdigest()[:8]}"
