"""The fourth stage: a street that serves no building, and that no driver needs, becomes a path through the green."""

from dataclasses import replace

import numpy as np

from townsmith.core.plan import Layers, Plan
from townsmith.core.stage import Stage
from townsmith.models.masterplan.buildings import BUILDINGS
from townsmith.models.masterplan.geometry import nearest_segments
from townsmith.models.masterplan.hierarchy import not_needed
from townsmith.models.masterplan.rows import corners_of, points_of
from townsmith.models.masterplan.streets import MAIN, PATH, PATH_WIDTH, STEPS, STREETS

_BY_A_BUILDING = 24.0


class LeaveGreenways(Stage):
    """Main streets stay, and so does a second way in."""

    needs, adds = (STREETS, BUILDINGS), (STREETS,)

    def develop(self, plan: Plan, genes: None, seed: int) -> Layers:
        """The blocks keep their shapes, so the land that is freed lies between them."""
        streets, built = plan[STREETS], plan[BUILDINGS]
        rows, driven = built.rows[np.unique(built.row)], np.flatnonzero(streets.rank < STEPS)
        if not (len(rows) and len(driven)):
            return {STREETS: streets}
        corners = corners_of(rows, 0.0, rows["length"], 0.0, rows["depth"])
        walls, ends = np.concatenate([corners, np.roll(corners, 1, 1)], 2).reshape(-1, 4), streets.segments[driven]
        is_idle = (streets.rank[driven] != MAIN) & ~np.isin(streets.network.streets[driven], streets.ways_in[:2]).any(1)
        for share in (0.5, 0.3, 0.7):
            places = (1 - share) * ends[is_idle, :2] + share * ends[is_idle, 2:]
            is_idle[is_idle] = nearest_segments(places, walls)[2] > _BY_A_BUILDING
        if not is_idle.any():
            return {STREETS: streets}
        fronts = np.concatenate(
            [built.doors, *(points_of(rows, share * rows["length"], 0.0) for share in (0.02, 0.98))]
        )
        is_idle &= ~np.isin(driven, nearest_segments(fronts, streets.segments)[0])
        pairs, lengths = streets.network.streets[driven], streets.network.lengths[driven]
        freed = driven[not_needed(pairs, is_idle, lengths, streets.ways_in, prune=True)]
        rank, widths = streets.rank.copy(), streets.widths.copy()
        rank[freed], widths[freed] = PATH, PATH_WIDTH
        return {STREETS: replace(streets, rank=rank, widths=widths)}
