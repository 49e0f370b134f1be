"""One answer among equally good ones, by rules that use no id and no position.

The dispatch is chosen first, then the bids, and then the multipliers. See `docs/tiebreak.md`.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pp_seams.engine.tiebreak.bids import TiedBids, choose_bids
from pp_seams.engine.tiebreak.dispatch import Preference, choose_dispatch
from pp_seams.engine.tiebreak.optimal_face import Face
from pp_seams.engine.tiebreak.prices import Priced, choose_multipliers
from pp_seams.errors import listing, warn
from pp_seams.grid.arrays import Bools
from pp_seams.solver import Answer, Model
from pp_seams.solver.optimum import Optimum


def break_ties(
    model: Model, answer: Answer, preferences: Sequence[Preference], priced: Sequence[Priced]
) -> tuple[Answer, Bools]:
    """The optimum that the rules choose, and the snapshots in which rounding errors defeated them.

    Columns without a preference stay as they are. `priced` has the markets whose multipliers are
    chosen. It is empty where the answer is optimal only with rows that the model lacks.
    """
    optimum = Optimum(model, answer)
    movable = np.zeros(optimum.x.shape[1], dtype=bool)
    for block in (block for preference in preferences for block in preference):
        movable[optimum.columns[block]] = True
    face = Face(optimum, movable)
    failed, bids = choose_dispatch(face, preferences), face.bids
    if len(optimum.lazy):
        if not priced:
            # Another solver's duals may be too rough to tell which bids are tied.
            bids = TiedBids.of(optimum, all_of_them=True)
            bids = bids.cheapest(bids.price, optimum.solved)
        optimum.lazy_x, stuck = choose_bids(bids)
        failed |= stuck
    if priced:
        failed |= choose_multipliers(optimum, priced)
    return optimum.answer(), np.asarray(failed)


def warn_of_undecided(snapshots: pd.Index) -> None:
    """Say in which snapshots the answer is an optimum, but not the one that the rules name."""
    if len(snapshots):
        warn(
            f"Rounding errors defeated the tiebreak in snapshot {listing(snapshots, 3)}. The cost "
            "is right, but other ids or another row order could give another dispatch or other "
            "prices there.",
            "seams.ranges(result) shows how far. Look for extreme reactances, costs or limits.",
        )
