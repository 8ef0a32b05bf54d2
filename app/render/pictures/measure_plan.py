"""A plan coloured by one measure: noise over the ground, sun on the roofs, or a value of each home."""

from collections.abc import Mapping

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import CircleCollection
from matplotlib.patches import PathPatch
from matplotlib.tri import Triangulation
from scipy.spatial import KDTree

from townsmith.core.arrays import Floats, Shapes
from townsmith.core.shapes import polygons_in
from townsmith.evaluators.from_shapes import NEIGHBOURS
from townsmith.render.drawing import Drawing, DrawnLayer
from townsmith.render.pictures.plan_canvas import PlanCanvas, column_of
from townsmith.render.pictures.plan_view import outline_path

EXISTING, UNMEASURED = "#d3d1ca", "#f7f5ef"
_LEVEL_MATTERS = np.array([1, 1, 10])
_PIXELS, _FACADE_DOT = 1400, 3.2


class MeasurePlan(PlanCanvas):
    """Call its methods from the ground up."""

    def __init__(self, axes: Axes, drawing: Drawing, colours: ScalarMappable) -> None:
        super().__init__(axes, drawing)
        self._colours, self._own, self._existing = colours, np.empty(0, object), np.empty(0, object)
        self._tops = np.empty(0)
        for layer in (each for each in drawing.layers if "top" in each.columns and each.name != "ground"):
            is_context = (column_of(layer, "use", "") == "context") | (layer.name == NEIGHBOURS)
            shapes = shapely.make_valid(self.frame.shapes_in(layer.shapes))
            order = np.argsort(layer["top"], kind="stable")
            self._own = np.append(self._own, shapes[order][~is_context[order]])
            self._tops = np.append(self._tops, layer["top"][order][~is_context[order]])
            self._existing = np.append(self._existing, shapes[is_context])
        self.backdrop(drawing)

    def contours(self, layer: DrawnLayer, column: str, levels: Floats) -> None:
        """From a grid of points, which has gaps where buildings stand."""
        points = self._points(layer)
        mesh = Triangulation(*points.T)
        land = shapely.union_all([self.site.buffer(26), *self._own])
        mesh.set_mask(~shapely.contains_xy(land, points[mesh.triangles].mean(1)))
        style = {"cmap": self._colours.cmap, "norm": self._colours.norm, "zorder": self.next_level(), "alpha": 0.9}
        self.axes.tricontourf(mesh, layer[column], levels, extend="both", **style)

    def buildings(self) -> None:
        """The neighbours, and then the design's own."""
        self.areas(self._existing, EXISTING, ec="#a5a29a", lw=self.thin(0.3))
        self.areas(self._own, UNMEASURED, lw=0)

    def roofs(self, layer: DrawnLayer, column: str, everywhere: bool) -> None:
        """Each part of a prism takes the value of the nearest of a layer's points within it in plan, or their mean.

        With `everywhere`, a prism that has none takes the one nearest to its roof.
        """
        points, values = _by_place(self._points(layer), layer[column], np.add)
        prism, point = shapely.STRtree(shapely.points(points)).query(self._own, "intersects")
        if everywhere and len(bare := np.flatnonzero(~np.isin(np.arange(len(self._own)), prism))):
            middles = np.column_stack([shapely.get_coordinates(shapely.centroid(self._own[bare])), self._tops[bare]])
            places = self.frame.points_in(shapely.get_coordinates(layer.shapes, include_z=True))
            closest = places[KDTree(places * _LEVEL_MATTERS).query(middles * _LEVEL_MATTERS)[1], :2]
            prism, point = np.append(prism, bare), np.append(point, KDTree(points).query(closest)[1])
        if not len(marked := self._own[np.unique(prism)]):
            return
        west, south, east, north = shapely.total_bounds(marked)
        step = max(east - west, north - south) / _PIXELS
        x, y = np.meshgrid(np.arange(west, east, step) + step / 2, np.arange(south, north, step) + step / 2)
        nearest = np.zeros(x.shape, int)
        for row, shape in zip(np.unique(prism), shapely.buffer(marked, 0.75 * step, join_style="mitre"), strict=True):
            left, low, right, high = ((np.array(shape.bounds) - (west, south) * 2) / step).clip(0).astype(int)
            box, own = np.s_[low : high + 1, left : right + 1], point[prism == row]
            within = shapely.contains_xy(shape, x[box], y[box])
            nearest[box][within] = own[KDTree(points[own]).query(np.column_stack([x[box][within], y[box][within]]))[1]]
        image = self.axes.imshow(
            self._colours.to_rgba(values, bytes=True)[nearest].reshape(*x.shape, 4),
            extent=(west, west + step * x.shape[1], south, south + step * x.shape[0]),
            origin="lower",
            aspect="auto",
            zorder=self.next_level(),
        )
        image.set_clip_path(PathPatch(outline_path(_as_one(marked)), transform=self.axes.transData))

    def walls(self) -> None:
        """The outlines of the design's buildings."""
        self.outlines(self._own, colors="#3c3a36", lw=self.thin(0.3))

    def facades(self, layer: DrawnLayer, column: str, greatest: bool) -> None:
        """A dot for each stack of them, with their greatest value or their mean."""
        points, values = _by_place(self._points(layer), layer[column], np.maximum if greatest else np.add)
        size = np.pi / 4 * np.clip(_FACADE_DOT / self.metres, 2.6, 11) ** 2
        style = {"fc": self._colours.to_rgba(values), "ec": "#2b2b2b", "lw": self.thin(0.12)}
        self.add(CircleCollection([size], offsets=points, offset_transform=self.axes.transData, **style))

    def places(self, layer: DrawnLayer, letters: Mapping[str, str]) -> None:
        """A letter for each one's kind. One that is out of view is put at the edge, and none is put on another."""
        low, high = np.reshape(self.view.bounds, (2, 2)) + np.array([[14], [-14]]) * self.metres
        taken: list[tuple[Floats, str]] = []
        for point, kind in zip(self._points(layer).clip(low, high), layer["kind"], strict=True):
            gaps = [np.hypot(*(point - other)) / self.metres / (5 if own == kind else 1) for other, own in taken]
            if min(gaps, default=np.inf) > 19:
                self.badge(point[0], point[1], letters[kind], 10)
                taken.append((point, kind))

    def _points(self, layer: DrawnLayer) -> Floats:
        return self.frame.points_in(shapely.get_coordinates(layer.shapes))


def _by_place(points: Floats, values: Floats, join: np.ufunc) -> tuple[Floats, Floats]:
    """The distinct places, each with the greatest of its values or, for `np.add`, their mean."""
    places, place, counts = np.unique(points.round(2), axis=0, return_inverse=True, return_counts=True)
    joined = np.zeros(len(places))
    join.at(joined, place.ravel(), values)
    return places, joined / counts if join is np.add else joined


def _as_one(shapes: Shapes) -> shapely.MultiPolygon:
    return shapely.multipolygons(polygons_in(shapely.union_all(shapes, grid_size=0.01)))
