"""The last stages: the `Stock` of an evolved design, and the walls, windows and lawns that light is measured on."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from townsmith.core.arrays import Floats, Ints
from townsmith.core.plan import Layers, Plan
from townsmith.core.site import LocalSite
from townsmith.core.stage import Stage
from townsmith.evaluators.plan_layers import OUTLOOKS, PARK_POINTS, WALLS, Outlooks, neighbour_segments, points_over
from townsmith.evaluators.scene import STAND_OFF, stack_rows, stacks_of_rows, walls_of_segments
from townsmith.models.building_rows import PAVILION, TERRACE, corners_of, points_of
from townsmith.models.masterplan.blocks import BLOCKS, FOR_HOMES, parks_among, public_greens
from townsmith.models.masterplan.buildings import BUILDINGS, Buildings
from townsmith.models.masterplan.flats import BACK, FRONT, LEFT, RIGHT, is_passed_by_a_gallery
from townsmith.models.masterplan.stock import OPEN_LAND, STOCK, OpenLand, Stock

_FACES = np.array([FRONT, BACK, LEFT, RIGHT])


class TakeStock(Stage):
    """Of what was evolved, and then of what is locked."""

    needs, adds = (BLOCKS, BUILDINGS), (STOCK, OPEN_LAND)

    def __init__(self, locked: tuple[Stock, OpenLand] | None) -> None:
        self.locked = locked

    def develop(self, plan: Plan, genes: None, seed: int) -> Layers:
        """Homes are numbered up each pile of them in turn."""
        blocks, built = plan[BLOCKS], plan[BUILDINGS]
        programme, bodies, piles, shops = built.programme, built.bodies, built.homes, built.shopfronts
        names = np.array([*(claim.name for claim in programme.claims), ""], object)[blocks.claim]
        is_park = parks_among(blocks, programme)
        greens = public_greens(blocks, is_park, bodies["block"])
        is_a_plot = (blocks.claim != FOR_HOMES) & ~is_park
        land = OpenLand(blocks.shapes[greens], blocks.shapes[is_park], blocks.shapes[is_a_plot], names[is_a_plot])

        corners = corners_of(bodies, 0.0, bodies["length"], 0.0, bodies["depth"])
        levels = np.repeat(np.column_stack([np.zeros(len(corners)), built.ground + built.heights]), 4, 0)
        areas, count, repeats = bodies["length"] * bodies["depth"], len(built.heads), piles["count"]
        floors, own = areas * (built.storeys - built.lowest), np.flatnonzero(bodies["form"] == PAVILION)
        storeys, heights, fronts = np.zeros(count, np.int64), np.zeros(count), bodies[shops.building]
        np.maximum.at(storeys, built.group, built.storeys)
        np.maximum.at(heights, built.group, built.heights)
        shop_uses = np.array([use.name for use in programme.ground_floors], object)[shops.use]
        windows, first_home = _windows(built, piles)
        shop_places = points_of(fronts, (shops.x0 + shops.x1) / 2, fronts["depth"] / 2)
        stock = Stock(
            doors=built.doors,
            storeys=storeys,
            heights=heights,
            footprints=np.bincount(built.group, areas * (built.lowest == 0), count).astype(float),
            floor_areas=np.bincount(built.group, floors, count).astype(float),
            walls=np.hstack([corners.reshape(-1, 2), np.roll(corners, -1, 1).reshape(-1, 2), levels]),
            building=np.repeat(built.group[piles["building"]], repeats),
            is_house=np.repeat(bodies["form"][piles["building"]] <= TERRACE, repeats),
            aspects=np.repeat((piles["faces"][:, None] & _FACES > 0).sum(1), repeats),
            net_areas=np.repeat(piles["area"], repeats),
            is_passed=np.repeat(is_passed_by_a_gallery(piles, bodies, programme.standards), repeats),
            windows=windows,
            first_home=first_home,
            uses=np.concatenate([names[bodies["block"][own]], shop_uses]),
            use_areas=np.concatenate([floors[own], (shops.x1 - shops.x0) * fronts["depth"]]),
            use_places=np.concatenate([corners[own].mean(1), shop_places]),
            parking=built.parking.total,
            unmet=(*blocks.unmet, *built.unmet),
        )
        if self.locked is not None:
            stock, land = stock.joined(self.locked[0]), land.joined(self.locked[1])
        return {STOCK: stock, OPEN_LAND: land}


def _windows(built: Buildings, piles: NDArray[Any]) -> tuple[Floats, Ints]:
    """A viewpoint in the middle of each wall in which a home has windows. A house's are on its ground floor."""
    pile, face = np.nonzero(piles["faces"][:, None] & _FACES)
    homes = piles[pile]
    body, middle_x, middle_y = homes["building"], (homes["x0"] + homes["x1"]) / 2, (homes["y0"] + homes["y1"]) / 2
    bodies = built.bodies[body]
    along = np.choose(face, (middle_x, middle_x, -STAND_OFF, bodies["length"] + STAND_OFF))
    back = np.choose(face, (-STAND_OFF, bodies["depth"] + STAND_OFF, middle_y, middle_y))
    dx, dy = bodies["dx"], bodies["dy"]
    normals = np.column_stack([np.choose(face, (dy, -dy, -dx, dx)), np.choose(face, (-dx, dx, -dy, dy))])
    lowest = built.ground[body] + built.lift[body] + (homes["storey"] + 0.5) * built.programme.standards.storey_height
    first = np.cumsum(piles["count"]) - piles["count"]
    return stack_rows(points_of(bodies, along, back), normals, lowest, homes["count"]), first[pile]


class FindWindows(Stage):
    """The stock's walls, with those of the neighbours, and its windows."""

    needs, adds = (STOCK,), (OUTLOOKS, WALLS)

    def __init__(self, local: LocalSite, storey_height: float) -> None:
        self.neighbours, self.storey_height = neighbour_segments(local), storey_height

    def develop(self, plan: Plan, genes: None, seed: int) -> Layers:
        """In the forms that the daylight and view kernels take."""
        stock = plan[STOCK]
        stacks = stacks_of_rows(stock.windows, self.storey_height)
        return {
            OUTLOOKS: Outlooks(stacks, stock.first_home, len(stock.building)),
            WALLS: walls_of_segments(np.vstack([self.neighbours, stock.walls])),
        }


class FindParkPoints(Stage):
    """Points over the new parks, for their sun."""

    needs, adds = (OPEN_LAND,), (PARK_POINTS,)

    def __init__(self, local: LocalSite) -> None:
        self.local = local

    def develop(self, plan: Plan, genes: None, seed: int) -> Layers:
        """Blocks that are merely left green have none."""
        return {PARK_POINTS: points_over(self.local, plan[OPEN_LAND].parks)}
