"""Stages that find a plan's quantities and its ways on foot from its shapes."""

from collections.abc import Collection

import numpy as np
import shapely

from townsmith.core.arrays import Ints
from townsmith.core.layers import Layer
from townsmith.core.plan import Layers, Plan
from townsmith.core.shapes import lines_in
from townsmith.core.site import Site
from townsmith.core.street_network import connected_pieces
from townsmith.evaluators.access.routes import NO_STREETS, ROUTES, Routes, with_parks
from townsmith.evaluators.fabric.records import FABRIC, Fabric, HomeFacts, OtherUses, Works
from townsmith.evaluators.fabric.shells import Solids, shells_of, warm_up_shells
from townsmith.evaluators.from_shapes import DWELLINGS, DrawnSolids, FromShapes, network_of, uses_in
from townsmith.evaluators.plan_layers import neighbour_segments
from townsmith.evaluators.use_words import services_in

_STREET_WIDTH, _AT_THE_EDGE = 10.0, 12.0


class FindFabric(FromShapes):
    """A prism that stands on another is part of its building. Streets with no `width` are 10 m wide."""

    reads, adds = ("buildings", "streets", "parks", "lots"), (FABRIC,)

    def __init__(self, site: Site, available: Collection[str]) -> None:
        super().__init__(site, available)
        self.needs, self._neighbours = [*self.needs, DWELLINGS], neighbour_segments(self.local)

    def develop(self, plan: Plan, genes: None, seed: int) -> Layers:
        """The dwellings of a prism share its floor equally. It has no parking."""
        solids, dwellings, streets = self.solids(plan), plan[DWELLINGS], self.layer(plan, "streets")
        building, floors = _buildings_of(solids), shapely.area(solids.shapes) * solids.storeys
        lowest = np.rint((solids.base - solids.ground) / (solids.top - solids.base) * solids.storeys).astype(np.int64)
        prisms = Solids.of(solids.shapes, solids.base, solids.top, lowest, solids.storeys, building)
        shells, own, other = shells_of(prisms, building.max() + 1, self._neighbours), dwellings.solid, ~solids.lived_in
        shares = floors[own] / np.bincount(own)[own]
        homes = HomeFacts.unplanned(building[own], lowest[own] + dwellings.storeys, shares, shells.storeys)
        widths = np.nan_to_num(np.asarray(streets.columns.get("width", np.nan), float), nan=_STREET_WIDTH)
        paved = (shapely.length(streets.shapes) * widths)[shapely.get_dimensions(streets.shapes) == 1]
        works = Works(float(paved.sum()), float(shapely.area(self.parks(plan)).sum()))
        return {FABRIC: Fabric(shells, homes, OtherUses(building[other], solids.uses[other], floors[other]), works)}

    def warm_up(self) -> None:
        """Measures a small solid."""
        warm_up_shells()


def _buildings_of(solids: DrawnSolids) -> Ints:
    upper, lower = shapely.STRtree(solids.shapes).query(shapely.point_on_surface(solids.shapes), "intersects")
    stands = solids.base[upper] > solids.base[lower]
    return connected_pieces(np.column_stack([upper, lower])[stands], len(solids.shapes)).astype(np.int64)


class FindRoutes(FromShapes):
    """Its ways in are its `entries`, or else the junctions and ends of its streets that are by the boundary."""

    reads, adds = ("streets", "entries", "services", "lots", "buildings", "parks"), (ROUTES,)

    def __init__(self, site: Site, available: Collection[str]) -> None:
        super().__init__(site, available)
        self.needs = [*self.needs, DWELLINGS]

    def develop(self, plan: Plan, genes: None, seed: int) -> Layers:
        """In a plan with no streets, homes go straight to the nearest real one."""
        frame, network = self.local.frame, NO_STREETS
        ways_in: Ints = np.empty(0, np.int64)
        if len(lines := lines_in(frame.shapes_in(self.layer(plan, "streets").shapes))):
            network = network_of(lines)
            if len(entries := frame.points_in(shapely.get_coordinates(self.layer(plan, "entries").shapes))):
                network, ways_in = network.divided_at(network.locate(entries))
            else:
                gaps = shapely.distance(self.local.boundary.boundary, shapely.points(network.points))
                ways_in = np.flatnonzero((gaps <= gaps.min() + _AT_THE_EDGE) & (network.degrees > 0))
        named = (self.layer(plan, name) for name in ("services", "lots", "buildings"))
        layer = next((each for each in named if "use" in each.columns), Layer([], {}, "Polygon"))
        is_service = np.array([services_in(use) not in ((), ("open_space",)) for use in uses_in(layer)], bool)
        is_service |= shapely.get_dimensions(layer.shapes) == 0
        middles = frame.points_in(shapely.get_coordinates(shapely.centroid(layer.shapes[is_service])))
        places, doors = with_parks(middles, uses_in(layer)[is_service], self.parks(plan)), plan[DWELLINGS].points[:, :2]
        return {ROUTES: Routes(network, ways_in, doors, np.arange(len(doors)), *places)}
