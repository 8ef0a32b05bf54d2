"""The last stages: the walls, windows and lawns that daylight, views and privacy are measured on."""

import numpy as np

from townsmith.core.arrays import Floats
from townsmith.core.plan import Layers, Plan
from townsmith.core.site import LocalSite
from townsmith.core.stage import Stage
from townsmith.evaluators.plan_layers import OUTLOOKS, PARK_POINTS, WALLS, Outlooks, points_over
from townsmith.evaluators.scene import STAND_OFF, stack_rows, stacks_of_rows, walls_of_segments
from townsmith.models.masterplan.blocks import BLOCKS
from townsmith.models.masterplan.buildings import BUILDINGS
from townsmith.models.masterplan.flats import BACK, FRONT, LEFT, RIGHT
from townsmith.models.masterplan.programme import Programme
from townsmith.models.masterplan.rows import corners_of, points_of

_FACES = np.array([FRONT, BACK, LEFT, RIGHT])


class FindWindows(Stage):
    """A viewpoint in the middle of each wall in which a home has windows. A house's are on its ground floor.

    Args:
        neighbours: Rows for `walls_of_segments`.
    """

    needs, adds = (BUILDINGS,), (OUTLOOKS, WALLS)

    def __init__(self, neighbours: Floats, storey_height: float) -> None:
        self.neighbours, self.storey_height = neighbours, storey_height

    def develop(self, plan: Plan, genes: None, seed: int) -> Layers:
        """Homes are numbered up each pile of them in turn."""
        built = plan[BUILDINGS]
        corners = corners_of(built.bodies, 0.0, built.bodies["length"], 0.0, built.bodies["depth"])
        levels = np.repeat(np.column_stack([np.zeros(len(corners)), built.ground + built.heights]), 4, 0)
        own = np.hstack([corners.reshape(-1, 2), np.roll(corners, -1, 1).reshape(-1, 2), levels])

        pile, face = np.nonzero(built.homes["faces"][:, None] & _FACES)
        homes = built.homes[pile]
        building = homes["building"]
        bodies, middle_x, middle_y = (
            built.bodies[building],
            (homes["x0"] + homes["x1"]) / 2,
            (homes["y0"] + homes["y1"]) / 2,
        )
        along = np.choose(face, (middle_x, middle_x, -STAND_OFF, bodies["length"] + STAND_OFF))
        back = np.choose(face, (-STAND_OFF, bodies["depth"] + STAND_OFF, middle_y, middle_y))
        dx, dy = bodies["dx"], bodies["dy"]
        normals = np.column_stack([np.choose(face, (dy, -dy, -dx, dx)), np.choose(face, (-dx, dx, -dy, dy))])
        lowest = built.ground[building] + built.lift[building] + (homes["storey"] + 0.5) * self.storey_height
        stacks = stacks_of_rows(
            stack_rows(points_of(bodies, along, back), normals, lowest, homes["count"]), self.storey_height
        )
        first = np.cumsum(built.homes["count"]) - built.homes["count"]
        return {
            OUTLOOKS: Outlooks(stacks, first[pile], int(built.homes["count"].sum())),
            WALLS: walls_of_segments(np.vstack([self.neighbours, own])),
        }


class FindParkPoints(Stage):
    """Points over the new parks, for their sun."""

    needs, adds = (BLOCKS,), (PARK_POINTS,)

    def __init__(self, local: LocalSite, programme: Programme) -> None:
        self.local, self.parks = local, [place for place, claim in enumerate(programme.claims) if claim.is_park]

    def develop(self, plan: Plan, genes: None, seed: int) -> Layers:
        """Blocks that are merely left green have none."""
        blocks = plan[BLOCKS]
        return {PARK_POINTS: points_over(self.local, blocks.shapes[np.isin(blocks.claim, self.parks)])}
