"""What carbon, money, panels and access are measured on. A search that names none of them never builds it."""

from functools import reduce
from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Column
from townsmith.core.plan import Layers, Plan
from townsmith.core.site import LocalSite
from townsmith.core.stage import Stage
from townsmith.evaluators.access.routes import ROUTES, Routes, only, with_parks
from townsmith.evaluators.fabric.records import FABRIC, Fabric, HomeFacts, OtherUses, Works
from townsmith.evaluators.fabric.shells import Solids, shells_of, warm_up_shells
from townsmith.evaluators.plan_layers import neighbour_segments
from townsmith.evaluators.scene import unstack
from townsmith.models.building_rows import PAVILION, corners_of
from townsmith.models.masterplan.blocks import BLOCKS
from townsmith.models.masterplan.buildings import BUILDINGS
from townsmith.models.masterplan.built_layers import tenures_of
from townsmith.models.masterplan.drawn.parts import DrawnParts
from townsmith.models.masterplan.programme import RESIDENTIAL
from townsmith.models.masterplan.standards import Standards
from townsmith.models.masterplan.stock import OPEN_LAND, STOCK
from townsmith.models.masterplan.streets import REAL, STREETS


class _Parts(NamedTuple):
    """What the `Stock` does not say, of what was evolved or of what was drawn."""

    solids: Solids
    buildings: int
    storey: Column
    tenure: Column
    """These two are for each home."""
    use_building: Column
    """For each of the stock's `uses`."""
    surface_spaces: int
    basement_spaces: int

    def joined(self, other: "_Parts") -> "_Parts":
        return _Parts(
            self.solids.joined(other.solids, self.buildings),
            self.buildings + other.buildings,
            np.append(self.storey, other.storey),
            np.append(self.tenure, other.tenure),
            np.append(self.use_building, other.use_building + self.buildings),
            self.surface_spaces + other.surface_spaces,
            self.basement_spaces + other.basement_spaces,
        )


class Quantify(Stage):
    """The `Fabric` of what was evolved and then of what is locked, or of a scheme that was all drawn."""

    adds = (FABRIC,)

    def __init__(self, local: LocalSite, standards: Standards, drawn: DrawnParts | None, is_evolved: bool) -> None:
        self.needs = (STREETS, STOCK, OPEN_LAND, *((BLOCKS, BUILDINGS) if is_evolved else ()))
        self._neighbours, self._standards = neighbour_segments(local), standards
        self._drawn = None if drawn is None else _of_drawn(drawn)

    def develop(self, plan: Plan, genes: None, seed: int) -> Layers:
        """A basement has the standards' area for each of its spaces."""
        stock, streets = plan[STOCK], plan[STREETS]
        found = [_of_evolved(plan, self._standards)] if BUILDINGS in self.needs else []
        parts = reduce(_Parts.joined, found if self._drawn is None else [*found, self._drawn])
        is_new = (streets.rank < REAL) | streets.drawn
        works = Works(
            float((streets.network.lengths * streets.widths)[is_new].sum()),
            float(shapely.area(plan[OPEN_LAND].greens).sum()),
            parts.surface_spaces,
            parts.basement_spaces * self._standards.basement_space,
        )
        homes = HomeFacts(stock.building, parts.storey, stock.net_areas, stock.is_house, parts.tenure)
        others = OtherUses(parts.use_building, stock.uses, stock.use_areas)
        return {FABRIC: Fabric(shells_of(parts.solids, parts.buildings, self._neighbours), homes, others, works)}

    def warm_up(self) -> None:
        """Measures a small solid."""
        warm_up_shells()


def _of_evolved(plan: Plan, standards: Standards) -> _Parts:
    built = plan[BUILDINGS]
    bodies, piles, parking = built.bodies, built.homes, built.parking
    corners = corners_of(bodies, 0.0, bodies["length"], 0.0, bodies["depth"])
    solids = Solids(
        np.hstack([corners.reshape(-1, 2), np.roll(corners, -1, 1).reshape(-1, 2)]),
        np.repeat(np.arange(len(bodies)), 4),
        built.ground + (built.lowest > 0) * (built.lift + built.lowest * standards.storey_height),
        built.ground + built.heights,
        built.lowest,
        built.storeys - built.lowest,
        built.group,
    )
    pile, above = unstack(piles["count"])
    return _Parts(
        solids,
        len(built.heads),
        piles["storey"][pile] + above,
        tenures_of(built, piles["building"][pile], built.programme.tenure),
        built.group[np.append(np.flatnonzero(bodies["form"] == PAVILION), built.shopfronts.building)],
        int(parking.drives.sum() + parking.courts.sum()),
        int(parking.basements.sum()),
    )


def _of_drawn(drawn: DrawnParts) -> _Parts:
    prisms, homes, parking = drawn.prisms, drawn.layers["homes"], drawn.layers["parking"]
    is_under = parking["kind"] == "basement"
    return _Parts(
        Solids.of(prisms.shapes, prisms.base, prisms.top, prisms.lowest, prisms.storeys, prisms.building),
        len(drawn.stock.doors),
        homes["storey"].astype(np.int64),
        homes["tenure"],
        prisms.building[prisms.use != RESIDENTIAL].astype(np.int64),
        int(parking["spaces"][~is_under & (parking["kind"] != "street")].sum()),
        int(parking["spaces"][is_under].sum()),
    )


class FindRoutes(Stage):
    """The new streets, and the real ones that cross the site."""

    needs, adds = (STREETS, STOCK, OPEN_LAND), (ROUTES,)

    def __init__(self, local: LocalSite) -> None:
        self._inner = local.boundary.buffer(-1)

    def develop(self, plan: Plan, genes: None, seed: int) -> Layers:
        """A plot that has a use and no building for it, such as a playing field's, is entered at its middle."""
        streets, stock, land = plan[STREETS], plan[STOCK], plan[OPEN_LAND]
        kept, real = np.ones(len(streets.rank), bool), np.flatnonzero((streets.rank == REAL) & ~streets.drawn)
        shapely.prepare(self._inner)
        kept[real] = shapely.intersects(self._inner, shapely.linestrings(streets.segments[real].reshape(-1, 2, 2)))
        bare = ~np.isin(land.uses, stock.uses)
        places = np.vstack([stock.use_places, shapely.get_coordinates(shapely.centroid(land.plots[bare]))])
        found = with_parks(places, np.append(stock.uses, land.uses[bare]), land.greens)
        return {ROUTES: Routes(only(streets.network, kept), streets.ways_in, stock.doors, stock.building, *found)}
