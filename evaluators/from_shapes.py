"""How the stages of `derived.py` read the shapes of a plan."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Column, Floats, Ints, Shapes
from townsmith.core.layers import Layer
from townsmith.core.plan import ANY_LAYER, LayerSpec, Plan, specs_in
from townsmith.core.shapes import lines_in, polygons_in
from townsmith.core.site import LocalSite, Site
from townsmith.core.stage import Stage
from townsmith.core.street_network import StreetNetwork, StreetPositions, connected_pieces
from townsmith.evaluators.use_words import HOME_USES

NEIGHBOURS = "neighbour_buildings"
_PARK_USES = ("park", "open_space")
STOREY = 3.0
_TOUCHING = 1e-3


class DrawnSolids(NamedTuple):
    """A design's own prisms, in local coordinates."""

    shapes: Shapes
    ground: Floats
    base: Floats
    top: Floats
    storeys: Ints
    lived_in: Bools
    uses: Column


class Dwellings(NamedTuple):
    """Those that are found in a plan's buildings."""

    points: Floats
    """(n, 3), with heights above the ground as the buildings have theirs."""
    storeys: Ints
    facade_heights: Floats
    solid: Ints
    """That each is in."""


DWELLINGS = LayerSpec("dwelling_arrays", Dwellings)


class FromShapes(Stage):
    """It needs whichever of the layers that it can read the model has."""

    reads: tuple[str, ...]

    def __init__(self, site: Site, available: Collection[str]) -> None:
        self.local = LocalSite(site)
        self.needs = [name for name in (*self.reads, ANY_LAYER) if name in available]

    def layer(self, plan: Plan, name: str) -> Layer:
        """It is empty if the plan has none."""
        return plan[name] if name in plan and {name, ANY_LAYER} & set(self.needs) else Layer([], {}, "Polygon")

    def solids(self, plan: Plan) -> DrawnSolids:
        """Those of `buildings` or, in a plan whose layers go by its author's own names, of all that have a `top`."""
        layers = [plan["buildings"]] if "buildings" in plan else []
        if not layers and ANY_LAYER in self.needs:
            layers = [
                plan[spec.name]
                for spec in specs_in(plan)
                if spec.holds is Layer and spec.name not in ("ground", NEIGHBOURS)
            ]
        if not (layers := [layer for layer in layers if "top" in layer.columns]):
            raise ValueError('the plan has no buildings to measure. They are polygons with a "top" column')
        return DrawnSolids(*map(np.concatenate, zip(*map(self._solids_in, layers), strict=True)))

    def parks(self, plan: Plan) -> Shapes:
        """Its `parks`, and its `lots` whose use is a park or open space, as polygons in the frame."""
        lots = self.layer(plan, "lots")
        shapes = np.concatenate([self.layer(plan, "parks").shapes, lots.shapes[np.isin(uses_in(lots), _PARK_USES)]])
        return self.local.frame.shapes_in(polygons_in(shapes))

    def _solids_in(self, layer: Layer) -> DrawnSolids:
        layer = layer.where((uses_in(layer) != "context") & (layer["top"] > layer["base"]))
        shapes, row = shapely.get_parts(self.local.frame.shapes_in(layer.shapes), return_index=True)
        layer, shapes = layer.where(row[shapely.area(shapes) > 0]), shapes[shapely.area(shapes) > 0]
        heights = layer["top"] - layer["base"]
        ground = self.local.levels(shapes)
        base = ground + layer["base"]
        stated = np.asarray(layer.columns.get("storeys", np.nan), float)
        storeys = np.maximum(np.where(stated >= 1, stated, heights / STOREY + 0.25).astype(int), 1)
        uses = uses_in(layer)
        return DrawnSolids(shapes, ground, base, base + heights, storeys, np.isin(uses, HOME_USES), uses)


def uses_in(layer: Layer) -> Column:
    """In small letters."""
    return np.array([str(use).lower() for use in layer.columns.get("use", [""] * len(layer))], object)


def network_of(lines: Shapes) -> StreetNetwork:
    """Lines join wherever they cross, or end within a millimetre of another. Raises `ValueError` if there are none."""
    if not len(lines := lines_in(shapely.force_2d(lines))):
        raise ValueError("there are no streets to walk along. They are centre lines")
    network = StreetNetwork.from_lines(lines_in(shapely.union_all(lines)))
    ends = np.flatnonzero(network.degrees == 1)
    points, lines = shapely.points(network.points[ends]), network.lines()
    end, street = shapely.STRtree(lines).query(points, "dwithin", distance=_TOUCHING)
    apart = (network.streets[street] != ends[end, None]).all(axis=1)
    end, street = end[apart], street[apart]
    positions = StreetPositions(street, shapely.line_locate_point(lines[street], points[end]))
    network, nodes = network.divided_at(positions)
    # Nodes that are to be one all take the number of the first of them.
    group = connected_pieces(np.column_stack([ends[end], nodes]), len(network.points))
    streets = np.sort(np.unique(group, return_index=True)[1][group][network.streets], axis=1)
    return StreetNetwork(network.points, np.unique(streets[streets[:, 0] != streets[:, 1]], axis=0))
