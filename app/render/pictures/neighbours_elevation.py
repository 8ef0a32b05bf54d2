"""A neighbour's walls, unfolded side by side, with each window coloured by the daylight that it keeps."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Rectangle

from townsmith.core.arrays import Floats, Ints
from townsmith.render.pictures.neighbours_windows import UNCHANGED, Neighbour, Windows, band_colours, band_of, percent
from townsmith.render.pictures.sheet_parts import INK, QUIET

_COMPASS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
_LONGEST, _GAP, _WINDOW_WIDTH, _WINDOW_HEIGHT = 130.0, 4.0, 4.4, 2.3


class Elevation(NamedTuple):
    """The walls of one neighbour that lose most, from left to right as they are seen from outside."""

    neighbour: Neighbour
    walls: Ints
    starts: Floats
    """Metres from the left of the drawing to each."""
    width: float
    height: float


def elevation_of(windows: Windows, neighbour: Neighbour) -> Elevation:
    """Walls that meet at a corner meet in it too, and others have a gap between them."""
    rows = neighbour.windows
    walls, wall = np.unique(windows.wall[rows], return_inverse=True)
    is_hit = windows.harmed[rows] if windows.harmed[rows].any() else windows.kept[rows] < UNCHANGED
    hits, least = np.bincount(wall, is_hit), np.full(len(walls), np.inf)
    np.minimum.at(least, wall, windows.kept[rows])
    order = np.lexsort((-windows.lengths[walls], np.minimum(least, 1), -hits))
    fits = (np.cumsum(windows.lengths[walls[order]]) <= _LONGEST) & (hits[order] > 0)
    walls = np.sort(walls[order[: max(fits.sum(), 1)]])
    gaps = np.linalg.norm(windows.walls[walls, 0] - windows.walls[np.roll(walls, 1), 1], axis=1)
    walls, gaps = np.roll(walls, -gaps.argmax()), np.minimum(np.roll(gaps, -gaps.argmax()), _GAP)
    ends = np.cumsum(windows.lengths[walls] + gaps) - gaps[0]
    return Elevation(neighbour, walls, ends - windows.lengths[walls], ends[-1], windows.wall_heights[walls].max())


def draw_elevation(axes: Axes, windows: Windows, elevation: Elevation, north: float) -> None:
    """It fills the axes, which should have its proportions. `north` is in degrees clockwise from +y."""
    points = axes.get_window_extent().width * 72 / axes.figure.dpi / elevation.width
    facings: list[tuple[str, float, float]] = []
    for wall, start in zip(elevation.walls, elevation.starts, strict=True):
        rows, length = np.flatnonzero(windows.wall == wall), windows.lengths[wall]
        face = Rectangle((start, 0), length, windows.wall_heights[wall], fc="#f1efe9", ec="#8d8a84", lw=0.7)
        axes.add_patch(face).set_clip_on(False)
        _draw_windows(axes, windows, rows, start, min(_WINDOW_WIDTH, 0.85 * length), points)
        facing = _COMPASS[round((np.degrees(np.arctan2(*windows.normals[rows[0]])) - north) / 45) % 8]
        left = facings.pop()[1] if facings and facings[-1][0] == facing else start
        facings.append((facing, left, start + length))
    for facing, left, right in facings:
        for words in (f"faces {facing}", "".join(each[0] for each in facing.upper().split("-"))):
            if len(words) * 5.2 < (right - left) * points:
                axes.text((left + right) / 2, -4 / points, words, size=9, ha="center", va="top", color=QUIET)
                break
    axes.plot([0, elevation.width], [0, 0], color=INK, lw=1.4, clip_on=False)
    axes.set(xlim=(0, elevation.width), ylim=(0, elevation.height))
    axes.set_axis_off()


def _draw_windows(axes: Axes, windows: Windows, rows: Ints, start: float, width: float, points: float) -> None:
    """With the percentage kept in each, if it can be read at so many `points` to a metre."""
    middles = np.column_stack([start + windows.along[rows], windows.heights[rows]])
    boxes = middles[:, None] + np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * (width, _WINDOW_HEIGHT) / 2
    harmed, kept, size = (
        windows.harmed[rows],
        windows.kept[rows],
        min(0.78 * _WINDOW_HEIGHT * points, 0.56 * width * points, 10),
    )
    edges, weights = np.where(harmed, "black", "#9db2c0"), np.where(harmed, np.clip(0.36 * points, 0.8, 2), 0.4)
    axes.add_collection(
        PolyCollection(list(boxes), fc=band_colours(kept), ec=edges, lw=weights, zorder=2, clip_on=False)
    )
    if size >= 5:
        for (x, y), share, band, is_harmed in zip(middles, kept, band_of(kept), harmed, strict=True):
            style = {"color": "white" if band < 2 else INK, "weight": "bold" if is_harmed else "normal"}
            if share < UNCHANGED:
                axes.text(x, y, str(percent(share)), style, size=size, ha="center", va="center_baseline")
