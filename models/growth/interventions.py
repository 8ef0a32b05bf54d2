"""What a study does to its city."""

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.land_uses import NODATA, RESIDENTIAL, ROADS, code_of
from townsmith.models.growth.land import ARRIVALS, FROM_OUTSIDE, HELD, Kinds, Land, convert
from townsmith.models.growth.settings import Intervention


def carry_out(
    deed: Intervention, cells: Ints, land: Land, kinds: Kinds, savings: float, cost_of_head: float, tally: Floats
) -> None:
    cells = cells[land.use[cells] != NODATA]
    if deed.action == "protect":
        land.barred[cells] |= HELD
    elif deed.action == "invest":
        _invest(float(deed.amount), cells, land, kinds, cost_of_head, tally)  # type: ignore[arg-type]
    else:
        use = ROADS if deed.action == "road" else code_of(deed.use)
        convert(land, kinds, cells, np.full(len(cells), use, np.uint8), savings, tally)


def _invest(amount: float, cells: Ints, land: Land, kinds: Kinds, cost_of_head: float, tally: Floats) -> None:
    """Shared evenly, it makes cells fitter and so more attractive, and brings jobs or residents to occupied ones."""
    uses = land.use[cells]
    cells = cells[kinds.grows[uses] | (kinds.vacant[uses] & ~kinds.protected[uses] & (land.barred[cells] == 0))]
    if len(cells):
        share, uses = amount / len(cells), land.use[cells]
        land.fitness[cells] += share
        land.heads[cells] += kinds.grows[uses] * (share / cost_of_head)
        tally[FROM_OUTSIDE] += amount
        tally[ARRIVALS] += np.count_nonzero(kinds.grows[uses] & (uses == RESIDENTIAL)) * share / cost_of_head
