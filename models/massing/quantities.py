"""What carbon, money, panels and access are measured on. A search that names none of them never builds it."""

from collections.abc import Sequence

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Floats, Ints, Shapes
from townsmith.core.plan import Layers, Plan
from townsmith.core.shapes import polygons_in
from townsmith.core.site import LocalSite
from townsmith.core.stage import Stage
from townsmith.core.street_network import StreetNetwork
from townsmith.evaluators.access.routes import NO_STREETS, ROUTES, Routes, with_parks
from townsmith.evaluators.fabric.records import FABRIC, Fabric, HomeFacts, OtherUses, Shells, Works
from townsmith.evaluators.fabric.shells import ABOVE_A_ROOF, Solids, outside_walls, shells_of, warm_up_shells
from townsmith.evaluators.plan_layers import GroundPoints, neighbour_segments
from townsmith.evaluators.scene import unstack
from townsmith.models.massing.bulk import wall_segments
from townsmith.models.massing.catalogue import BAY_AREA, BAY_X, BAY_Y
from townsmith.models.massing.drawn_prisms import DrawnPrisms
from townsmith.models.massing.homes import Homes
from townsmith.models.massing.stages import ALLOCATION, BLOCKS, PLACED_HOMES
from townsmith.models.massing.walking import footway_network

_BAYS_A_ROOF_POINT, _FOOTWAY_SPACING, _AT_THE_EDGE = 4, 40.0, 20.0
_COMMERCIAL = "commercial"


class Layouts:
    """The streets of each layout of parcels, worked out when they are first wanted.

    Args:
        parcels, leftovers: For each layout, polygons in the local frame.
        has_streets: It is false for a scheme with no parcels, whose homes go straight to the nearest real street.
    """

    def __init__(
        self, local: LocalSite, parcels: Sequence[Shapes], leftovers: Sequence[Shapes], has_streets: bool = True
    ) -> None:
        self.parcels, self._leftovers, self._boundary = parcels, leftovers, local.boundary
        self._obstacles = polygons_in(shapely.intersection(local.shapes("obstacles"), local.boundary))
        self._fixed = [*self._obstacles, *local.shapes("parks"), *local.shapes("roads")]
        self._paved: dict[int, float] = {} if has_streets else {0: 0.0}
        self._footways: dict[int, tuple[StreetNetwork, Ints]] = (
            {} if has_streets else {0: (NO_STREETS, np.empty(0, int))}
        )

    def works(self, layout: int, park: Bools) -> Works:
        """Streets are all the land that is nothing else. The model plans no parking."""
        if layout not in self._paved:
            taken = shapely.make_valid([*self.parcels[layout], *self._leftovers[layout], *self._fixed])
            self._paved[layout] = (self._boundary - shapely.union_all(taken)).area
        return Works(self._paved[layout], float(shapely.area(self.parcels[layout][park]).sum()))

    def footways(self, layout: int) -> tuple[StreetNetwork, Ints]:
        """Round each parcel and across each street, and their ways in."""
        if layout not in self._footways:
            blocks = np.concatenate([self.parcels[layout], self._obstacles])
            network, _ = footway_network(blocks, _FOOTWAY_SPACING)
            gaps = shapely.distance(self._boundary.boundary, shapely.points(network.points))
            self._footways[layout] = network, np.flatnonzero(gaps <= gaps.min() + _AT_THE_EDGE)
        return self._footways[layout]


class Quantify(Stage):
    """Each parcel's block is one building."""

    needs, adds = (ALLOCATION, BLOCKS, PLACED_HOMES), (FABRIC,)

    def __init__(self, local: LocalSite, layouts: Layouts, storey_height: float) -> None:
        self._layouts, self._neighbours, self._storey = layouts, neighbour_segments(local), storey_height

    def develop(self, plan: Plan, genes: None, seed: int) -> Layers:
        """Bays of one height share a point on their roof, a few at a time."""
        blocks, allocation = plan[BLOCKS], plan[ALLOCATION]
        catalogue, count = allocation.district.catalogue, len(blocks.variant)
        parcel, bay = unstack(np.diff(blocks.first))
        layout = catalogue.layout_of_floor_plan[catalogue.floor_plan_of_parcel[parcel, blocks.variant[parcel]]]
        bays, storeys = catalogue.bays[catalogue.first_bay[layout] + bay], np.zeros(count, np.int64)
        np.maximum.at(storeys, parcel, blocks.storeys)
        footprints, floors, commercial = (
            np.bincount(parcel, bays[:, BAY_AREA] * each, count).astype(float)
            for each in (blocks.storeys > 0, blocks.storeys, blocks.commercial)
        )
        built = np.flatnonzero(blocks.storeys > 0)
        built = built[np.lexsort((blocks.storeys[built], parcel[built]))]
        _, alike = np.unique(parcel[built] * (storeys.max() + 1) + blocks.storeys[built], return_counts=True)
        starts = np.flatnonzero(unstack(alike)[1] % _BAYS_A_ROOF_POINT == 0)
        chosen = built[(starts + np.append(starts[1:], len(built))) // 2]
        (x, y, cos, sin), across, along = catalogue.frames[parcel[chosen]].T, bays[chosen, BAY_X], bays[chosen, BAY_Y]
        tops = catalogue.levels[parcel[chosen]] + blocks.storeys[chosen] * self._storey + ABOVE_A_ROOF
        points = np.column_stack([x + across * cos - along * sin, y + across * sin + along * cos, tops])
        roofs = GroundPoints(points, np.add.reduceat(bays[built, BAY_AREA], starts), parcel[chosen])
        walls = outside_walls(
            *wall_segments(blocks, catalogue, self._storey, self._neighbours[:0]), count, self._neighbours
        )
        shells = Shells(storeys, footprints, floors, floors * self._storey, walls, roofs)
        works = self._layouts.works(allocation.number, allocation.code.park)
        return {FABRIC: _fabric(shells, plan[PLACED_HOMES].homes, commercial, works)}

    def warm_up(self) -> None:
        """Measures a small solid."""
        warm_up_shells()


def drawn_fabric(local: LocalSite, prisms: DrawnPrisms, parcel: Ints, count: int, homes: Homes, works: Works) -> Fabric:
    """Of a scheme on `count` parcels. `parcel` is that of each prism."""
    lowest = np.rint((prisms.base - prisms.level) / (prisms.top - prisms.base) * prisms.storeys)
    solids = Solids.of(prisms.shapes, prisms.base, prisms.top, lowest, prisms.storeys, parcel)
    commercial = np.bincount(parcel, shapely.area(prisms.shapes) * prisms.storeys * (prisms.use == _COMMERCIAL), count)
    return _fabric(shells_of(solids, count, neighbour_segments(local)), homes, commercial.astype(float), works)


def _fabric(shells: Shells, homes: Homes, commercial: Floats, works: Works) -> Fabric:
    (column, above), trading = unstack(homes.units), np.flatnonzero(commercial)
    storey = homes.lowest_storey[column] + above
    facts = HomeFacts.unplanned(homes.parcel[column], storey, homes.area[column], shells.storeys)
    return Fabric(
        shells, facts, OtherUses(trading, np.full(len(trading), _COMMERCIAL, object), commercial[trading]), works
    )


class FindRoutes(Stage):
    """Each column of homes has a door, on the nearest footway. A parcel with commercial floor has shops."""

    adds = (ROUTES,)

    def __init__(self, layouts: Layouts, is_evolved: bool) -> None:
        self.needs = (PLACED_HOMES, FABRIC, *([ALLOCATION] if is_evolved else []))
        self._layouts = layouts

    def develop(self, plan: Plan, genes: None, seed: int) -> Layers:
        """Shops are entered at a parcel's corners."""
        layout, (_, park, homes) = plan[ALLOCATION].number if ALLOCATION in self.needs else 0, plan[PLACED_HOMES]
        parcels = self._layouts.parcels[layout]
        network, ways_in = self._layouts.footways(layout)
        shops = shapely.get_coordinates(shapely.simplify(parcels[plan[FABRIC].others.building], 5))
        places = with_parks(shops, np.full(len(shops), "shops", object), parcels[park])
        return {ROUTES: Routes(network, ways_in, np.column_stack([homes.x, homes.y]), unstack(homes.units)[0], *places)}
