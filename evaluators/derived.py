"""Stages that find the evaluators' arrays from a plan's shapes, so that a model need only draw.

They read `buildings` (polygons with a `top`, and perhaps `base`, `use` and `storeys`), `streets` (centre lines),
`dwellings` or `homes` (points), `entries`, `parks`, and `services` or `lots` (each with a `use`).
"""

from collections.abc import Callable, Collection
from typing import Any, NamedTuple

import numpy as np
import shapely

from townsmith.core.layers import Layer
from townsmith.core.plan import ANY_LAYER, Layers, LayerSpec, Plan
from townsmith.core.site import LocalSite, Site, buildings_of
from townsmith.core.stage import Stage
from townsmith.evaluators.access.addresses import ADDRESSES, DESTINATIONS, Addresses, Destinations
from townsmith.evaluators.access.routes import ROUTES
from townsmith.evaluators.derived_fabric import FindFabric, FindRoutes
from townsmith.evaluators.fabric.records import FABRIC
from townsmith.evaluators.from_shapes import DWELLINGS, NEIGHBOURS, STOREY, Dwellings, FromShapes, network_of
from townsmith.evaluators.plan_layers import (
    OUTLOOKS,
    PARK_POINTS,
    WALLS,
    Outlooks,
    neighbour_segments,
    placed,
    points_over,
    viewpoints,
    windows_along,
)
from townsmith.evaluators.scene import prism_segments, stack_rows, stacks_of_rows, unstack, walls_of_segments

_HOUSE_AREA, _HOUSE_STOREYS = 300.0, 3
"""A building with no larger a footprint, and no more storeys, is one dwelling."""
_AT_THE_EDGE = 2.0


class FindWalls(FromShapes):
    """The walls of the design's buildings and of its neighbours. All are taken to reach the ground."""

    reads, adds = ("buildings",), (WALLS,)

    def __init__(self, site: Site, available: Collection[str]) -> None:
        super().__init__(site, available)
        self._neighbours = neighbour_segments(self.local)

    def develop(self, plan: Plan, genes: None, seed: int) -> Layers:
        """The neighbours are the site's, so any that the plan shows as `context` are passed over."""
        solids = self.solids(plan)
        return {WALLS: walls_of_segments(np.vstack([self._neighbours, prism_segments(solids.shapes, solids.top)]))}


class DrawNeighbours(Stage):
    """The buildings that a design was measured among, for its pictures and exports."""

    adds = (NEIGHBOURS,)

    def __init__(self, site: Site, available: Collection[str]) -> None:
        self._neighbours = buildings_of(site, kept=True)

    def develop(self, plan: Plan, genes: None, seed: int) -> Layers:
        """A site with none has no such layer."""
        prisms = Layer(self._neighbours.shapes, {"base": 0, "top": self._neighbours["height"]}, "Polygon")
        return {NEIGHBOURS: prisms if len(prisms) else None}


class FindDwellings(FromShapes):
    """A window every few metres along each wall of the residential buildings, but for walls that another hides.

    A house is one dwelling, judged on its lowest storey. In a larger building, each window on each storey is one.
    """

    reads, adds = ("buildings",), (OUTLOOKS, DWELLINGS)

    def develop(self, plan: Plan, genes: None, seed: int) -> Layers:
        """Each window is a stack of its own, because storey heights differ between buildings."""
        solids = self.solids(plan)
        if not len(homes := np.flatnonzero(solids.lived_in)):
            raise ValueError('no building holds dwellings. Give those that do the use "residential", or no use')
        is_house = (shapely.area(solids.shapes) <= _HOUSE_AREA) & (solids.storeys <= _HOUSE_STOREYS)
        points, normals, owner = windows_along(solids.shapes[homes])
        window, storey = unstack(np.where(is_house, 1, solids.storeys)[homes[owner]])
        points, normals, owner = points[window], normals[window], homes[owner[window]]
        heights = solids.base[owner] + (storey + 0.5) * ((solids.top - solids.base) / solids.storeys)[owner]
        behind, other = shapely.STRtree(solids.shapes).query(shapely.points(points + 0.3 * normals), "intersects")
        hidden = behind[(solids.base[other] <= heights[behind]) & (heights[behind] < solids.top[other])]
        kept = np.setdiff1d(np.arange(len(points)), hidden)
        dwelling = np.where(is_house[owner], owner, len(is_house) + np.arange(len(owner)))[kept]
        _, first, unit = np.unique(dwelling, return_index=True, return_inverse=True)
        stacks = stacks_of_rows(stack_rows(points[kept], normals[kept], heights[kept], 1), STOREY)
        rows, above_ground = kept[first], heights - solids.ground[owner]
        middles = shapely.get_coordinates(shapely.centroid(solids.shapes))[owner[rows]]
        places = np.where(is_house[owner[rows], None], middles, points[rows] - normals[rows])
        return {
            OUTLOOKS: Outlooks(stacks, unit.astype(np.int64), len(first)),
            DWELLINGS: Dwellings(
                np.column_stack([places, above_ground[rows]]), storey[rows], above_ground[kept], owner[rows]
            ),
        }


class DrawDwellings(Stage):
    """The `units` and `facades` layers, for evaluators to give values to."""

    needs, adds = (OUTLOOKS, DWELLINGS), ("units", "facades")

    def __init__(self, site: Site, available: Collection[str]) -> None:
        self._frame = LocalSite(site).frame

    def develop(self, plan: Plan, genes: None, seed: int) -> Layers:
        """Both are points in three dimensions."""
        outlooks, (places, storeys, heights, _) = plan[OUTLOOKS], plan[DWELLINGS]
        points, normals = viewpoints(outlooks.stacks)
        points[:, 2] = heights
        normal_x, normal_y = self._frame.vectors_out(normals).T
        facades = {"unit": outlooks.first_unit, "normal_x": normal_x, "normal_y": normal_y}
        units = {"unit": np.arange(outlooks.units), "storey": storeys}
        return {
            "units": Layer(placed(self._frame, 0, places), units, "Point Z"),
            "facades": Layer(placed(self._frame, 0, points), facades, "Point Z"),
        }


class FindParks(FromShapes):
    """Points over the plan's `parks`, and over its `lots` whose use is a park or open space."""

    reads, adds = ("parks", "lots"), (PARK_POINTS,)

    def develop(self, plan: Plan, genes: None, seed: int) -> Layers:
        """A plan may have none."""
        return {PARK_POINTS: points_over(self.local, self.parks(plan))}


class FindAddresses(FromShapes):
    """Joins the streets where they cross, and each home to its nearest point on them."""

    reads, adds = ("streets", "dwellings", "homes", "buildings", "entries"), (ADDRESSES,)

    def develop(self, plan: Plan, genes: None, seed: int) -> Layers:
        """Homes are the plan's points, or else one for each residential building."""
        frame = self.local.frame
        network = network_of(frame.shapes_in(self.layer(plan, "streets").shapes))
        given = next((layer for name in ("dwellings", "homes") if len(layer := self.layer(plan, name))), None)
        if given is None:
            shapes = (solids := self.solids(plan)).shapes[solids.lived_in]
        else:
            shapes = frame.shapes_in(given.shapes)
        homes = shapely.get_coordinates(shapely.centroid(shapes))
        entries = frame.points_in(shapely.get_coordinates(self.layer(plan, "entries").shapes))
        ends = np.flatnonzero(network.degrees == 1)
        network, nodes = network.divided_at(network.locate(np.concatenate([homes, entries])))
        if len(entries):
            ways_in = nodes[len(homes) :]
        else:
            ways_in = ends[
                shapely.dwithin(self.local.boundary.boundary, shapely.points(network.points[ends]), _AT_THE_EDGE)
            ]
        entry = np.isin(np.arange(len(network.points)), ways_in)
        return {ADDRESSES: Addresses(network, frame, entry, homes, nodes[: len(homes)])}


class FindDestinations(FromShapes):
    """The plan's `services` or else its `lots` or its `buildings`, each with a `use`; and its `parks`."""

    reads, adds = ("services", "lots", "buildings", "parks"), (DESTINATIONS,)

    def develop(self, plan: Plan, genes: None, seed: int) -> Layers:
        """A plan may have none."""
        layers = [layer for name in self.reads[:-1] if "use" in (layer := self.layer(plan, name)).columns][:1]
        layers.append(self.layer(plan, "parks").with_columns({"use": "park"}))
        shapes, uses = (np.concatenate([layer[name] for layer in layers]) for name in ("geometry", "use"))
        return {DESTINATIONS: Destinations(self.local.frame.shapes_in(shapes), uses)}


class Derivation(NamedTuple):
    """How one layer of arrays is found from shapes."""

    gives: LayerSpec[Any]
    source: str
    """What a plan must have, in words."""
    required: tuple[tuple[str, ...], ...]
    """It needs a layer from each of these groups."""
    kinds: tuple[Callable[[Site, Collection[str]], Stage], ...]

    def stages(self, site: Site, available: Collection[str]) -> list[Stage] | None:
        """None if a plan with these layers cannot give it."""
        if ANY_LAYER not in available and not all(set(group) & set(available) for group in self.required):
            return None
        return [kind(site, available) for kind in self.kinds]


_BUILDINGS, _HOMES = ("buildings",), ("dwellings", "homes", "buildings")
DERIVATIONS = {
    each.gives.name: each
    for each in (
        Derivation(WALLS, 'a layer of "buildings"', (_BUILDINGS,), (FindWalls, DrawNeighbours)),
        Derivation(OUTLOOKS, 'a layer of "buildings"', (_BUILDINGS,), (FindDwellings, DrawDwellings)),
        Derivation(FABRIC, 'a layer of "buildings"', (_BUILDINGS,), (FindFabric,)),
        Derivation(ROUTES, 'a layer of "buildings"', (_BUILDINGS,), (FindRoutes,)),
        Derivation(PARK_POINTS, "a site", (), (FindParks,)),
        Derivation(ADDRESSES, 'centre lines of "streets", and homes', (("streets",), _HOMES), (FindAddresses,)),
        Derivation(DESTINATIONS, "a site", (), (FindDestinations,)),
    )
}
"""By the name of the layer that each gives."""
