"""A site: the plan of what exists, with its place on the Earth."""

from collections.abc import Collection
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from townsmith.core.arrays import Column, Floats, Shapes
from townsmith.core.errors import suggest
from townsmith.core.frame import Frame
from townsmith.core.layers import Layer, Raster
from townsmith.core.plan import Layers, LayerSpec, Plan

if TYPE_CHECKING:
    import shapely

LANDMARK_KINDS = ("desirable", "undesirable", "station")
SERVICE_KINDS = ("education", "commercial", "convenience", "health", "open_space", "transport")
DOMAINS = ("employment", "crime", "health", "access")
"""Of deprivation. The `deprivation` layer has a column such as `crime_rank` for each, in which 1 is the worst."""


class Site(Plan):
    """The study's input layers, cleaned and in true metres. It has a layer for each key of `[site]` that is given.

    >>> site.boundary.area, site.shapes("parks"), site.column("buildings", "height")

    Args:
        boundary: A shapely polygon or multipolygon.
        layers: For each name, a `Layer` or a `Raster`.
        latitude: In degrees, if it is known.
        north: The bearing of true north in degrees, clockwise from +y.
        crs: None for local metres.
        known: The names of all the layers that it could have had. Asking for another is then an error.
    """

    boundary: "shapely.Polygon | shapely.MultiPolygon"
    latitude: float | None
    north: float
    crs: str | None

    def __init__(
        self,
        boundary: "shapely.Polygon | shapely.MultiPolygon",
        layers: Layers | None = None,
        latitude: float | None = None,
        north: float = 0.0,
        crs: str | None = None,
        known: Collection[str] | None = None,
    ) -> None:
        super().__init__(layers)
        self._known = known
        self.boundary, self.latitude, self.north, self.crs = boundary, latitude, north, crs

    def shapes(self, layer: str) -> Shapes:
        """A layer's shapes. There are none if it was not given."""
        return self[layer].shapes if self._has(layer) else np.empty(0, object)

    def points(self, layer: str) -> Floats:
        """(n, 2): the positions in a layer of points."""
        import shapely

        return shapely.get_coordinates(self.shapes(layer))

    def column(self, layer: str, name: str) -> Column:
        """One of a layer's columns. It is empty if the layer was not given."""
        if not self._has(layer):
            return np.empty(0)
        if name not in (columns := self[layer].columns):
            raise KeyError(f'site.{layer} has no column "{name}". It keeps: {", ".join(columns) or "none"}')
        return columns[name]

    def raster(self, layer: str) -> Raster | None:
        """A raster layer, or None if it was not given."""
        return self[LayerSpec(layer, Raster)] if self._has(layer) else None

    def _has(self, layer: str) -> bool:
        if self._known is not None and layer not in self._known:
            raise KeyError(f'"{layer}" is not a standard layer, or among any inputs. {suggest(layer, self._known)}')
        return layer in self


def buildings_of(site: Site, *, kept: bool) -> Layer:
    """With their `height`: those that stay on and around the site, or those that a design replaces."""
    if "buildings" not in site:
        return Layer([], {"height": np.empty(0)}, "Polygon")
    buildings = site["buildings"]
    return buildings.where(np.broadcast_to(buildings.columns.get("keep", True), len(buildings)) == kept)


class LocalSite:
    """A site in the coordinates that a plan's arrays use: centred on it, and turned to its main direction.

    Kernels work in 32-bit numbers, which would lose metres in a national grid. Heights are above the lowest ground.
    """

    def __init__(self, site: Site) -> None:
        self.site, self._terrain = site, site.raster("elevation")
        self.frame = Frame.along(site.boundary)
        self.datum = 0.0 if self._terrain is None else float(self._terrain.values.min())
        """The elevation that heights are measured from."""
        self.boundary = self.frame.shapes_in(site.boundary)
        self.north = site.north + float(np.degrees(self.frame.angle))

    @property
    def is_level(self) -> bool:
        """Whether the site has no terrain."""
        return self._terrain is None

    @cached_property
    def neighbours(self) -> Layer:
        """The buildings that stay, in the site's own coordinates."""
        return buildings_of(self.site, kept=True)

    def shapes(self, layer: str) -> Shapes:
        """A layer's shapes in the frame."""
        return self.frame.shapes_in(self.site.shapes(layer))

    def ground_at(self, points: Floats) -> Floats:
        """The height of the ground at points (n, 2) or (n, 3) in the frame."""
        if self._terrain is None:
            return np.zeros(len(points))
        return self._terrain.at(self.frame.points_out(points[:, :2])) - self.datum

    def levels(self, shapes: Shapes) -> Floats:
        """The ground at the middle of each shape in the frame, to a centimetre."""
        import shapely

        return self.ground_at(shapely.get_coordinates(shapely.centroid(shapes))).round(2)

    def landmarks(self, kind: str | None = None) -> Floats:
        """(n, 3): those of one kind, or all, with their heights counted from the ground under them."""
        import shapely

        points = shapely.get_coordinates(self.site.shapes("landmarks"), include_z=True)
        if kind is not None:
            points = points[np.array([own == kind for own in self.site.column("landmarks", "kind")], bool)]
        points = self.frame.points_in(points)
        points[:, 2] += self.ground_at(points)
        return points
