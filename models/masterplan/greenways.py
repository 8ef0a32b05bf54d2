"""The fourth stage: a street that serves no building, and that no driver needs, becomes a path through the green."""

from dataclasses import replace

import numpy as np

from townsmith.core.plan import Layers, Plan
from townsmith.core.segments import nearest_segments
from townsmith.core.stage import Stage
from townsmith.models.building_rows import corners_of, points_of
from townsmith.models.hierarchy import not_needed
from townsmith.models.masterplan.buildings import BUILDINGS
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
        fronts = np.concatenate(
            [built.doors, *(points_of(rows, share * rows["length"], 0.0) for share in (0.02, 0.98))]
        )
        pairs, lengths = streets.network.streets[driven], streets.network.lengths[driven]
        has_no_door = ~np.isin(driven, nearest_segments(fronts, streets.segments)[0])
        has_no_door &= (streets.rank[driven] != MAIN) & ~np.isin(pairs, streets.ways_in[:2]).any(1)
        is_idle = has_no_door.copy()
        for share in (0.5, 0.3, 0.7):
            places = (1 - share) * ends[is_idle, :2] + share * ends[is_idle, 2:]
            is_idle[is_idle] = nearest_segments(places, walls)[2] > _BY_A_BUILDING
        closed = not_needed(pairs, is_idle, lengths, streets.ways_in)
        while True:
            is_a_tip = (np.bincount(pairs[~closed].ravel(), minlength=pairs.max() + 1)[pairs] == 1) & ~np.isin(
                pairs, streets.ways_in
            )
            if not (leads_nowhere := has_no_door & ~closed & is_a_tip.any(1)).any():
                break
            closed |= leads_nowhere
        freed = driven[closed]
        rank, widths = streets.rank.copy(), streets.widths.copy()
        rank[freed], widths[freed] = PATH, PATH_WIDTH
        return {STREETS: replace(streets, rank=rank, widths=widths)}
