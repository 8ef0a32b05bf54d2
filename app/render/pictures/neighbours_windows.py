"""The `neighbour_facades` layer, grouped by wall and by building, and the colours of the daylight that is kept."""

from string import ascii_uppercase
from typing import NamedTuple

import numpy as np
import shapely
from matplotlib.colors import to_rgba_array

from townsmith.core.arrays import Floats, Ints, Shapes
from townsmith.core.layers import Layer
from townsmith.core.shapes import outline_segments
from townsmith.evaluators.derived import NEIGHBOURS
from townsmith.render.drawing import Drawing
from townsmith.render.pictures.plan_canvas import column_of

BANDS = {
    "under 40%": "#4d1042",
    "40–60%": "#b5282e",
    "60–70%": "#ee7d3b",
    "70–80%": "#fbd276",
    "80–95%": "#79b0d6",
    "95% or more": "#d5e8f3",
}
"""Warm below the share at which a loss is noticed, and blue above it. They darken steadily, for any eye."""
_LIMITS = (0.4, 0.6, 0.7, 0.8, 0.95)
UNCHANGED, UNTOUCHED = _LIMITS[-1], 0.99
_MOST_LISTED, _NEAREST = 10, 3


def band_of(kept: Floats) -> Ints:
    """The place among `BANDS` of each share."""
    return np.digitize(kept, _LIMITS)


def band_colours(kept: Floats) -> Floats:
    """(n, 4)"""
    return to_rgba_array(list(BANDS.values()))[band_of(kept)]


def percent(kept: float) -> int:
    """Rounded down, so that a window that is harmed never reads as 80."""
    return int(100 * kept + 1e-6)


class Neighbour(NamedTuple):
    """A building that is listed and drawn."""

    letter: str
    number: int
    """Its `neighbour` in the layer."""
    windows: Ints


class Windows:
    """The windows of a drawing, each placed on a wall. Everything is in the site's own coordinates."""

    def __init__(self, drawing: Drawing) -> None:
        layer = drawing.layer("neighbour_facades")
        assert layer is not None
        self.points, self.heights = shapely.get_coordinates(layer.shapes), layer["height"]
        self.normals = np.column_stack([layer["normal_x"], layer["normal_y"]])
        self.before, self.after, self.kept = layer["vsc_before"], layer["vsc"], layer["vsc_kept"]
        self.harmed, self.owner = layer["harmed"].astype(bool), layer["neighbour"]
        self.scheme, self.existing = _prisms(drawing)
        self.walls, self.wall_heights, self.wall = self._on_walls()
        """The ends (walls, 2, 2) of each wall from left to right, its height, and the wall of each window."""
        self.lengths = np.linalg.norm(self.walls[:, 1] - self.walls[:, 0], axis=1)
        self.along = np.linalg.norm(self.points - self.walls[self.wall, 0], axis=1)
        """Metres from the left end of its wall."""
        self.worst = self._worst()
        """The neighbours that are harmed most, from the worst. If none is, those that lose most, or the nearest."""

    def _on_walls(self) -> tuple[Floats, Floats, Ints]:
        """A window on no wall that is drawn gets a short one of its own."""
        edges, prism = outline_segments(self.existing.shapes)
        places, first, stack = np.unique(self.points.round(3), axis=0, return_index=True, return_inverse=True)
        rightward, tops = self.normals[first, ::-1] * (-1, 1), np.zeros(len(first))
        np.maximum.at(tops, stack, self.heights + 1.4)
        walls = np.vstack([edges, np.hstack([places - 3 * rightward, places + 3 * rightward])]).reshape(-1, 2, 2)
        heights = np.concatenate([(self.existing["top"] - self.existing["base"])[prism], tops])
        lines, spots = shapely.linestrings(walls), shapely.points(places)
        place, wall = shapely.STRtree(lines).query(spots, "dwithin", 0.5)
        steps = (walls[wall, 1] - walls[wall, 0]) / shapely.length(lines[wall])[:, None]
        fits = ((steps * rightward[place]).sum(1) > 0.999) & (heights[wall] > tops[place] - 1.5)
        place, wall = place[fits], wall[fits]
        is_own = wall == len(edges) + place
        order = np.lexsort((shapely.distance(spots[place], lines[wall]) + 2 * (wall >= len(edges)) - is_own, place))
        return walls, heights, wall[order][np.unique(place[order], return_index=True)[1]][stack]

    def _worst(self) -> list[Neighbour]:
        """By the windows harmed, and then by the least that one keeps."""
        numbers = np.unique(self.owner[self.harmed if self.harmed.any() else self.kept < UNTOUCHED])
        if not len(numbers):
            gaps = shapely.distance(shapely.points(self.points), shapely.geometrycollections(self.scheme.shapes))
            numbers = np.array(list(dict.fromkeys(self.owner[np.argsort(gaps, kind="stable")]))[:_NEAREST])
        found = [(int(number), np.flatnonzero(self.owner == number)) for number in numbers]
        found.sort(key=lambda each: (-self.harmed[each[1]].sum(), self.kept[each[1]].min()))
        return [Neighbour(letter, *each) for letter, each in zip(ascii_uppercase, found[:_MOST_LISTED], strict=False)]


def _prisms(drawing: Drawing) -> tuple[Layer, Layer]:
    """The scheme's, and those that exist."""
    rows: dict[bool, list[tuple[Shapes, ...]]] = {True: [], False: []}
    for layer in drawing.layers:
        if "top" in layer.columns and "Polygon" in layer.geometry_type and layer.name != "ground" and len(layer):
            exists = (column_of(layer, "use", "") == "context") | (layer.name == NEIGHBOURS)
            for kind, own in rows.items():
                own.append(tuple(layer[name][exists == kind] for name in ("geometry", "base", "top")))

    def joined(parts: list[tuple[Shapes, ...]]) -> Layer:
        shapes, base, top = map(np.concatenate, zip((np.empty(0, object), [], []), *parts, strict=True))
        return Layer(shapes, {"base": base, "top": top}, "Polygon")

    return joined(rows[False]), joined(rows[True])
