"""Chooses where a 3D view is seen from, so that the neighbours do not hide the scheme."""

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Floats
from townsmith.core.layers import Layer
from townsmith.render.drawing import DrawnLayer
from townsmith.render.pictures.axonometric import Camera, faces_of
from townsmith.render.pictures.plan_canvas import column_of
from townsmith.render.pictures.rasteriser import rasterise

_ALTITUDE, _ASLANT, _PIXELS, _NEAR = 36.0, 38.0, 200, 150.0
_TOLERATED, _IN_THE_WAY, _HIDING = 0.06, 0.004, 3.0
"""The share of a scheme that may be hidden, that for which one neighbour is seen through, and what hiding costs."""


def viewpoint_of(site: shapely.Geometry, buildings: DrawnLayer | None, sun: float) -> tuple[tuple[float, float], Bools]:
    """A bearing and an altitude in degrees, and the rows of `buildings` that must be seen through from there.

    It is aslant to the site's long side: toward the bearing of the `sun`, unless much more is hidden from there.
    """
    corners = shapely.get_coordinates(shapely.oriented_envelope(site))
    x, y = max(np.diff(corners[:3], axis=0).tolist(), key=lambda side: np.hypot(*side))
    bearings = (np.degrees(np.arctan2(x, y)) + np.array([90, 270]) + np.array([[-_ASLANT], [_ASLANT]])).ravel()
    hidden = _hidden_by_each(site, buildings, bearings)
    totals = hidden.sum(1)
    best = (np.abs(np.cos(np.radians(bearings - sun)) - 0.6) + _HIDING * np.maximum(totals - _TOLERATED, 0)).argmin()
    return (float(bearings[best]), _ALTITUDE), (hidden[best] > _IN_THE_WAY) & (totals[best] > _TOLERATED)


def _hidden_by_each(site: shapely.Geometry, buildings: DrawnLayer | None, bearings: Floats) -> Floats:
    """(bearings, rows): the share of the scheme's picture in which each neighbour is the nearest thing."""
    if buildings is None:
        return np.zeros((len(bearings), 0))
    own, shares = column_of(buildings, "building", -1) >= 0, np.zeros((len(bearings), len(buildings)))
    if own.all() or not own.any():
        return shares
    prisms = Layer(buildings.shapes, {name: buildings[name] for name in ("base", "top")}, "Polygon")
    triangles, face, row, _ = faces_of(prisms, site.envelope.buffer(_NEAR, join_style="mitre"), 0.0)
    row = row[face]
    for place, bearing in enumerate(bearings if own[row].any() else ()):
        camera = Camera.framing(triangles[own[row]].reshape(-1, 3), (bearing, _ALTITUDE), _PIXELS, _PIXELS)
        is_scheme = rasterise(camera.project(triangles[own[row]]), _PIXELS, _PIXELS)[0] >= 0
        seen = row[rasterise(camera.project(triangles), _PIXELS, _PIXELS)[0][is_scheme]]
        shares[place] = np.bincount(seen, minlength=len(own)) * ~own / max(len(seen), 1)
    return shares
