"""What the plans for clients share: axes with north up and a known scale, and the marks that are made on them."""

from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
import shapely
from matplotlib import patheffects
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection, PolyCollection
from matplotlib.colors import to_rgba_array

from townsmith.core.arrays import Bools, Floats, Shapes
from townsmith.core.frame import Frame
from townsmith.core.shapes import polygons_in
from townsmith.render.drawing import Drawing, DrawnLayer
from townsmith.render.pictures.plan_view import outline_path
from townsmith.render.pictures.sheet_parts import INK, round_length

PAPER, RED_LINE = "#efeee8", "#d0312d"
_HALO = [patheffects.withStroke(linewidth=2.4, foreground="white", alpha=0.85)]


def colours_of(layer: DrawnLayer) -> Floats:
    """(rows, 4)"""
    return to_rgba_array([layer.colours.get(entry, "#bbbbbb") for entry in layer.legend or ()]).reshape(-1, 4)


def column_of(layer: DrawnLayer, name: str, default: float | str) -> np.ndarray:
    """With a default where a row has no value, or the layer has no such column."""
    values = layer.columns.get(name, np.full(len(layer), default))
    return np.where(np.ma.getmaskarray(values), default, np.ma.getdata(values))


def pitched_in(buildings: DrawnLayer) -> Bools:
    """The rows that are drawn with a ridge, which runs along the first of four sides."""
    return (column_of(buildings, "roof", "") == "pitched") & (shapely.get_num_coordinates(buildings.shapes) == 5)


def is_flat(layer: DrawnLayer) -> bool:
    """Whether it is drawn as areas on the ground."""
    return layer.legend is not None and "Polygon" in layer.geometry_type and "top" not in layer.columns


def paler(colours: Any, share: float) -> Floats:
    """(n, 4): mixed with that share of white."""
    mixed = to_rgba_array(colours).copy()
    mixed[:, :3] += share * (1 - mixed[:, :3])
    return mixed


class PlanCanvas:
    """Axes that are filled with a site and its surroundings. Each mark lies over those before it.

    Its methods take shapes and points in `frame`, in which north is up.

    Args:
        also: Shapes in the site's own coordinates that must be in view too.
        margin: Metres to leave around them all. By default a small plot has enough to show across its streets.
    """

    def __init__(self, axes: Axes, drawing: Drawing, also: Iterable[Any] = (), margin: float | None = None) -> None:
        self.axes, self._marks = axes, 0
        site = shapely.union_all(drawing.layers[0].shapes)
        self.frame = Frame(site.centroid.x, site.centroid.y, -np.radians(drawing.north))
        self.site = self.frame.shapes_in(site)
        low, high = shapely.total_bounds(self.frame.shapes_in(np.array([site, *also], object))).reshape(2, 2)
        margin = max(10.0, 30 - 0.1 * float((high - low).max())) if margin is None else margin
        points = np.array(axes.get_window_extent().size) * 72 / axes.figure.dpi
        self.metres = 1.13 * float(((high - low + 2 * margin) / points).max())
        """To a typographic point."""
        low, high = (low + high - points * self.metres) / 2, (low + high + points * self.metres) / 2
        self.view = shapely.box(*low, *high)
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xticks=[], yticks=[], facecolor=PAPER)
        axes.spines[:].set_color("#d8d5cc")

    def thin(self, metres: float) -> float:
        """The weight in points of a fine line that would be so wide on the ground."""
        return min(max(metres / self.metres, 0.15), 0.8)

    def next_level(self) -> float:
        """A `zorder` above every mark so far, and below all text."""
        self._marks += 1
        return 1 + self._marks / 1000

    def add(self, collection: Any) -> None:
        """Any of matplotlib's collections."""
        collection.set_zorder(self.next_level())
        self.axes.add_collection(collection, autolim=False)

    def areas(self, shapes: Shapes, colours: Any, **style: Any) -> None:
        """Polygons, with a colour for each or one for all."""
        colours = np.broadcast_to(to_rgba_array(colours), (len(shapes), 4))
        shown = np.flatnonzero((colours[:, 3] > 0) & ~shapely.is_empty(shapes) & shapely.intersects(self.view, shapes))
        paths = [outline_path(shapely.multipolygons(polygons_in(shapes[row]))) for row in shown if shapes[row].area]
        self.add(PathCollection(paths, fc=colours[shown][shapely.area(shapes[shown]) > 0], **style))

    def lines(self, lines: Iterable[Any], colors: Any = INK, **style: Any) -> None:
        """Each is a sequence of points."""
        self.add(LineCollection(list(lines), colors=colors, **style))

    def outlines(self, shapes: Iterable[Any], **style: Any) -> None:
        """Of polygons."""
        self.lines(map(shapely.get_coordinates, shapely.get_rings(polygons_in(list(shapes)))), **style)

    def label(self, x: float, y: float, text: str, **style: Any) -> None:
        """Centred, with a white halo."""
        usual = {"ha": "center", "va": "center", "color": INK, "zorder": 4, "path_effects": _HALO, "clip_on": True}
        self.axes.text(x, y, text, usual | style, parse_math=False)

    def badge(self, x: float, y: float, text: str, size: float, colour: Any = INK) -> None:
        """A number or a letter in a white disc."""
        self.axes.plot(x, y, "o", ms=1.9 * size, mfc="white", mec=colour, mew=size / 7, zorder=5)
        self.label(x, y, text, size=size, weight="bold", va="center_baseline", path_effects=[], zorder=5.1)

    def backdrop(self, drawing: Drawing, left_out: Collection[str] = ()) -> None:
        """The flat layers, faded, so that what is drawn over them stands out."""
        for layer in drawing.layers:
            if is_flat(layer) and layer.name not in left_out:
                self.areas(self.frame.shapes_in(layer.shapes), paler(colours_of(layer), 0.45), lw=0)

    def red_line(self) -> None:
        """The site's boundary."""
        self.outlines([self.site], colors=RED_LINE, lw=1.3, gid="boundary")

    def scale_and_north(self) -> None:
        """A scale bar and the north point, in the lower corners."""
        (west, south, east, _), point = self.view.bounds, self.metres
        metres, x, y = round_length((east - west) / 5), west + 22 * point, south + 18 * point
        marks = (0, metres / 2, metres)
        self.lines([((x, y), (x + metres, y)), *(((x + at, y), (x + at, y + 5 * point)) for at in marks)], lw=1.3)
        for at in marks:
            self.label(x + at, y + 13 * point, f"{at:,g}{' m' * (at == metres)}", size=9)
        x = east - 26 * point
        self.add(PolyCollection([np.array([(0, 26), (-7, 0), (0, 6), (7, 0)]) * point + (x, y)], fc=INK, lw=0))
        self.label(x, y + 35 * point, "N", size=12, weight="bold")
