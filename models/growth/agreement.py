"""How well simulated growth matches the real thing. Only cells that were open and unbuilt at the start count."""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Bools, Ints
from townsmith.core.land_uses import NODATA
from townsmith.models.growth.history import IS_BUILT


class Change(NamedTuple):
    """Between two real maps. Each array has an entry for each cell."""

    could: Bools
    """Unbuilt on the first, and known on both."""
    did: Bools

    @classmethod
    def between(cls, before: Ints, after: Ints) -> "Change":
        could = (~IS_BUILT[before] & (before != NODATA) & (after != NODATA)).ravel()
        return cls(could, could & IS_BUILT[after].ravel())

    def built_in(self, simulated: Ints) -> Ints:
        return np.flatnonzero(self.could & IS_BUILT[simulated].ravel())

    def score(self, cells: Ints) -> dict[str, float]:
        """Of the cells that are said to be newly built. The figure of merit is that of Pontius et al. (2008)."""
        hits = int(self.did[cells].sum())
        misses, false_alarms = int(self.did.sum()) - hits, len(cells) - hits
        merit = hits / max(hits + misses + false_alarms, 1)
        return {"figure_of_merit": merit, "hits": hits, "misses": misses, "false_alarms": false_alarms}
