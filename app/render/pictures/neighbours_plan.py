"""A plan of a scheme among its neighbours, whose walls are coloured by the daylight that they keep."""

import numpy as np
import shapely
from matplotlib.axes import Axes

from townsmith.core.arrays import Floats, Ints
from townsmith.evaluators.daylight.neighbours import NOTICEABLE
from townsmith.render.drawing import Drawing
from townsmith.render.pictures.neighbours_windows import Windows, band_colours
from townsmith.render.pictures.plan_canvas import PlanCanvas

SCHEME, EXISTING = "#b9ad98", "#deddd8"
_WIDEST_BAY = 9.0
"""Metres of wall that a window stands for, at most."""


class NeighboursPlan(PlanCanvas):
    """It is framed on the site and on the windows that lose most."""

    def __init__(self, axes: Axes, drawing: Drawing, windows: Windows) -> None:
        shown = windows.harmed.copy()
        for each in windows.worst:
            shown[each.windows[windows.kept[each.windows].argmin()]] = True
        super().__init__(axes, drawing, shapely.points(windows.points[shown]), 18.0)
        self._windows = windows
        self.backdrop(drawing)
        self.areas(self.frame.shapes_in(windows.existing.shapes), EXISTING, ec="#aaa7a0", lw=self.thin(0.3))
        self.outlines([self.site], lw=1.0, linestyles=[(0, (6, 2, 1, 2))], gid="boundary")
        self._scheme()
        self._walls()
        self._letters()
        self.scale_and_north()

    def _scheme(self) -> None:
        """Taller parts are darker, and those with room say their height."""
        scheme = self._windows.scheme.where(np.argsort(self._windows.scheme["top"], kind="stable"))
        if not len(scheme):
            return
        shapes, grounds = shapely.make_valid(self.frame.shapes_in(scheme.shapes)), scheme["base"].copy()
        tree = shapely.STRtree(shapes)
        upper, lower = tree.query(shapely.point_on_surface(shapes), "intersects")
        np.minimum.at(grounds, upper, scheme["base"][lower])
        heights = scheme["top"] - grounds
        tones = 0.76 - 0.2 * heights / max(heights.max(), 1)
        colours = np.column_stack([tones + 0.05, tones, tones - 0.09])
        self.areas(shapes, colours, ec="#5c5447", lw=self.thin(0.3), gid="scheme")
        written = list[shapely.Point]()
        for row in np.flatnonzero(shapely.area(shapes) > (15 * self.metres) ** 2)[::-1]:
            above = tree.query(shapes[row], "intersects")
            roof = shapes[row] - shapely.union_all(shapes[above[above > row]])
            room = shapely.maximum_inscribed_circle(roof) if roof.area > 1 else None
            if room is None or room.length < 7 * self.metres:
                continue
            spot = (
                roof.centroid if roof.buffer(-0.8 * room.length).contains(roof.centroid) else shapely.get_point(room, 0)
            )
            if not shapely.dwithin(written, spot, 34 * self.metres).any():
                is_roomy = room.length > 14 * self.metres
                text, size = f"{heights[row]:.0f}{' m' * is_roomy}", 11 if is_roomy else 8.5
                self.label(spot.x, spot.y, text, size=size, path_effects=[])
                written.append(spot)

    def _walls(self) -> None:
        """Each stack of windows has its stretch of wall, in the colour of the one that keeps least."""
        windows = self._windows
        keys = np.column_stack([windows.wall, windows.along.round(2)])
        _, first, stack = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        kept, is_harmed = np.full(len(first), np.inf), np.bincount(stack, windows.harmed) > 0
        np.minimum.at(kept, stack, windows.kept)
        weight = float(np.clip(1.6 / self.metres, 4.5, 8))
        weights = np.where(kept < NOTICEABLE, weight, 0.6 * weight)
        stretches = _stretches(windows, first) - (windows.normals[first] * weights[:, None] * self.metres / 2)[:, None]
        stretches = self.frame.points_in(stretches.reshape(-1, 2)).reshape(-1, 2, 2)
        self.lines(stretches[~is_harmed], "#6f8fa6", lw=weights[~is_harmed] + 0.7, capstyle="butt")
        self.lines(stretches[~is_harmed], band_colours(kept[~is_harmed]), lw=weights[~is_harmed], capstyle="butt")
        self.lines(stretches[is_harmed], "black", lw=weight + 3, capstyle="butt", gid="harmed")
        self.lines(stretches[is_harmed], band_colours(kept[is_harmed]), lw=weight, capstyle="butt")

    def _letters(self) -> None:
        """Each is tied, from behind the wall, to the middle of its building's harmed windows or else to its worst."""
        windows, placed = self._windows, np.full((1, 2), np.inf)
        for each in windows.worst:
            rows = each.windows[windows.harmed[each.windows]]
            rows = rows if len(rows) else each.windows[[windows.kept[each.windows].argmin()]]
            row = rows[np.linalg.norm(windows.points[rows] - np.median(windows.points[rows], 0), axis=1).argmin()]
            (wall,) = self.frame.points_in(windows.points[[row]])
            (back,) = -self.frame.vectors_in(windows.normals[[row]])
            steps = np.array([(30, 0), (30, 24), (30, -24), (56, 0), (56, 24), (56, -24)]) * self.metres
            spots = wall + steps @ np.array([back, back[::-1] * (1, -1)])
            gaps = np.linalg.norm(spots[:, None] - placed, axis=2).min(1)
            spot = spots[np.minimum(gaps, 27 * self.metres).argmax()]
            self.lines([(wall + 6 * self.metres * back, spot)], lw=0.9)
            self.badge(spot[0], spot[1], each.letter, 12.5)
            placed = np.vstack([placed, spot])


def _stretches(windows: Windows, rows: Ints) -> Floats:
    """(n, 2, 2) for one window of each stack, in order along the walls. Each reaches halfway to the next."""
    wall, along = windows.wall[rows], windows.along[rows]
    halfway, is_next = (along[:-1] + along[1:]) / 2, wall[:-1] == wall[1:]
    starts = np.maximum(np.append(0, np.where(is_next, halfway, 0)), along - _WIDEST_BAY / 2)
    lengths = windows.lengths[wall]
    ends = np.minimum(np.append(np.where(is_next, halfway, lengths[:-1]), lengths[-1]), along + _WIDEST_BAY / 2)
    shares, (left, right) = np.column_stack([starts, ends]) / lengths[:, None], windows.walls[wall].transpose(1, 0, 2)
    return left[:, None] + shares[:, :, None] * (right - left)[:, None]
