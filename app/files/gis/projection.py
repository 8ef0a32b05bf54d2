"""Chooses a CRS whose metres are true at the site, and brings every layer into it."""

import warnings
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import pyproj
import shapely
from pyproj.exceptions import ProjError
from pyproj.transformer import AreaOfInterest, TransformerGroup

from townsmith.core.errors import InputError
from townsmith.files.confinement import require_plain_crs
from townsmith.files.gis.features import Features

LOCAL = "local"
_TRUE_ENOUGH = 0.002
"""The scale error up to which a site stays in its own CRS. National grids and UTM are within it."""
_STEP = 100.0
_OVERREACH = 3.0
"""Degrees by which a CRS is used beyond its own area, as one UTM zone is for a whole country."""
METRES_IN_A_DEGREE = 111_000.0


@dataclass(frozen=True)
class Projection:
    """The CRS that a site is worked in, with its latitude and its bearing of true north, both in degrees."""

    crs: pyproj.CRS | None
    """None for local metres."""
    latitude: float | None = None
    north: float = 0.0

    @property
    def text(self) -> str | None:
        """The CRS as files store it, such as "EPSG:27700". None for local metres."""
        return None if self.crs is None else self.crs.to_string()

    def centred_on(self, boundary: shapely.Geometry) -> "Projection":
        """With the latitude, and the bearing of true north, at the middle of a boundary in this CRS."""
        if self.crs is None:
            return self
        longitude, latitude = _transformer(self.crs, pyproj.CRS(4326)).transform(*boundary.centroid.coords[0])
        northward = _steps(self.crs, longitude, latitude)[0]
        north = float(np.degrees(np.arctan2(northward.real, northward.imag)))
        return Projection(self.crs, round(latitude, 3), round(north, 3))

    def bring(self, features: Features, crs: pyproj.CRS | None) -> Features:
        """The features, whose coordinates are in `crs`, in this projection. Z and the levels become metres."""
        if crs is None:
            return features
        features = features.scaled(1, vertical_unit(features.crs) or metres_in_a_unit(crs))
        if crs == self.crs or not len(features):
            return features
        if self.crs is None:
            raise InputError(
                f"{features.label} is in {crs.name}, but the boundary has no CRS, so they cannot be matched. "
                'Give the boundary\'s as site.crs, such as "EPSG:27700", or add crs = "local" to this layer.'
            )
        transformer = _transformer(crs, self.crs)

        def move(points: np.ndarray) -> np.ndarray:
            # So that the two halves of a shape that is cut at the antimeridian meet exactly.
            xs = np.where(crs.is_geographic & (points[:, 0] == -180), 180, points[:, 0])
            moved = np.column_stack(transformer.transform(xs, points[:, 1]))
            if not np.isfinite(moved).all():
                raise InputError(_wrong_crs(features, crs))
            return np.column_stack([moved, points[:, 2:]])

        moved = replace(features, shapes=shapely.transform(features.shapes, move, include_z=None))
        note = accuracy_note(crs, self.crs, shapely.get_coordinates(features.shapes[0])[0])
        return moved.noting(note, bool(note))

    def window(self, shape: shapely.Geometry, reach: float) -> tuple[float, float, float, float] | None:
        """West, south, east and north in degrees, of all that is within so many metres of a shape."""
        if self.crs is None:
            return None
        west, south, east, north = _transformer(self.crs, pyproj.CRS(4326)).transform_bounds(*shape.bounds)
        up = reach / METRES_IN_A_DEGREE
        across = up / max(np.cos(np.radians(max(abs(south), abs(north)) + up)), 1e-3)
        if west - across < -180 or east + across > 180 or west > east:
            return -180, south - up, 180, north + up
        return west - across, south - up, east + across, north + up


def metres_in_a_unit(crs: pyproj.CRS | None) -> float:
    """The length of a projected CRS's unit, such as 0.3048 for feet. It is 1 for degrees, and for no CRS."""
    return crs.axis_info[0].unit_conversion_factor if crs is not None and crs.is_projected else 1.0


def lies_within(crs: pyproj.CRS, place: np.ndarray, window: tuple[float, float, float, float] | None = None) -> bool:
    """Whether a place in a CRS is in a window of degrees, which by default is the area that the CRS is meant for."""
    if window is None and crs.area_of_use is not None:
        west, south, east, north = crs.area_of_use.bounds
        window = (west - _OVERREACH, south - _OVERREACH, east + _OVERREACH, north + _OVERREACH)
    west, south, east, north = window or (-180, -90, 180, 90)
    longitude, latitude = _transformer(crs, pyproj.CRS(4326)).transform(*place)
    return bool(south <= latitude <= north and (west > east or west <= longitude <= east))


def vertical_unit(crs: str | None) -> float | None:
    """The length in metres of the unit of heights, if a CRS has a vertical part that states one."""
    try:
        parts = pyproj.CRS(crs).sub_crs_list if crs and crs.lower() != LOCAL else []
    except ProjError:
        return None
    return next(
        (part.axis_info[0].unit_conversion_factor for part in parts if part.axis_info[0].direction == "up"), None
    )


def accuracy_note(source: pyproj.CRS, target: pyproj.CRS, place: np.ndarray) -> str:
    """A sentence if the best conversion at a place in `source` needs a grid that is not installed, and otherwise ""."""
    if source.datum == target.datum:
        return ""
    longitude, latitude = _transformer(source, pyproj.CRS(4326)).transform(*place)
    if not np.isfinite([longitude, latitude]).all():
        return ""
    shortfall = _shortfall(source.to_wkt(), target.to_wkt(), round(longitude, 2), round(latitude, 2))
    return shortfall and f"Coordinates are converted from {source.name} to {target.name} {shortfall}"


@lru_cache
def _shortfall(source: str, target: str, longitude: float, latitude: float) -> str:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            # PROJ 9.2 finds nothing for a point.
            area = AreaOfInterest(longitude - 1e-3, latitude - 1e-3, longitude + 1e-3, latitude + 1e-3)
            group = TransformerGroup(source, target, always_xy=True, area_of_interest=area)
        except (ProjError, IndexError):
            return ""
    if not group.transformers:
        return ""
    used = group.transformers[0]
    is_guess = "ballpark" in used.description.lower()
    if group.best_available and not is_guess:
        return ""
    accuracy = (
        "by a guess, which may be out by 100 m or more"
        if is_guess or used.accuracy < 0
        else f"to within about {used.accuracy:g} m"
    )
    grids = [grid.short_name for best in group.unavailable_operations[:1] for grid in best.grids if not grid.available]
    if group.best_available or not grids:
        return f"{accuracy}, since no conversion between their datums is known."
    return f"{accuracy}, since the grid {grids[0]} is not installed. For the best, run: pyproj sync --file {grids[0]}"


def crs_of(features: Features, stated: str | None, fallback: str | None) -> pyproj.CRS | None:
    """The CRS stated for the layer, else the file's own, else the site's."""
    # GeoJSON cannot say that it has no CRS, so a site in local metres overrules it.
    in_local_metres = (fallback or "").lower() == LOCAL and features.crs in ("EPSG:4326", "EPSG:4979")
    for text in (stated, None if in_local_metres else features.crs, fallback):
        if text is None:
            continue
        if text.lower() == LOCAL:
            return None
        require_plain_crs(features.label, text)
        try:
            crs = pyproj.CRS(text).to_2d()
        except ProjError:
            raise InputError(
                f'{features.label}: the CRS "{text:.80}" is not known. Write it like "EPSG:27700".'
            ) from None
        if (crs.is_projected or crs.is_geographic) and not crs.name.lower().startswith("undefined"):
            if crs.is_geographic and (np.abs(shapely.get_coordinates(features.shapes)) > (360, 90)).any():
                # GeoJSON is taken to be in degrees when it says nothing, but people do save metres in it.
                if stated is None and text is not fallback and fallback is not None:
                    continue
                raise InputError(_wrong_crs(features, crs))
            return crs
    return None


def projection_for(boundary: Features, crs: pyproj.CRS | None) -> Projection:
    """The boundary's own CRS if its metres are true there, and otherwise the site's UTM zone."""
    west, south, east, north = shapely.total_bounds(boundary.shapes)
    if crs is None:
        if max(abs(west), abs(east)) <= 180 and max(abs(south), abs(north)) <= 90 and east - west < 1:
            raise InputError(
                f"{boundary.label} names no CRS, and its coordinates look like degrees. "
                'If they are longitude and latitude, add crs = "EPSG:4326" under [site].'
            )
        return Projection(None)
    to_degrees, middle = _transformer(crs, pyproj.CRS(4326)), (south + north) / 2
    longitude, latitude = to_degrees.transform((west + east) / 2, middle)
    sides = to_degrees.transform([west, east], [middle] * 2)[0]
    if 180 < sides[1] - sides[0] <= 360:  # it lies across the antimeridian
        longitude = (sum(sides) / 2) % 360 - 180
    if not np.isfinite([longitude, latitude]).all():
        raise InputError(_wrong_crs(boundary, crs))
    if not (crs.is_projected and _is_true(crs, longitude, latitude)):
        crs = pyproj.CRS.from_epsg((32601 if latitude >= 0 else 32701) + int((longitude + 180) % 360 // 6))
    return Projection(crs)


def _is_true(crs: pyproj.CRS, longitude: float, latitude: float) -> bool:
    """Whether a metre on the ground is one unit in every direction, with east clockwise from north."""
    northward, eastward = _steps(crs, longitude, latitude)
    return bool(abs(abs(northward) - 1) < _TRUE_ENOUGH and abs(eastward * 1j - northward) < _TRUE_ENOUGH)


def _steps(crs: pyproj.CRS, longitude: float, latitude: float) -> np.ndarray:
    """What one metre north and one metre east become in a CRS, as x + iy."""
    lons, lats, _ = pyproj.Geod(ellps="WGS84").fwd([longitude] * 3, [latitude] * 3, [0, 0, 90], [0, _STEP, _STEP])
    x, y = _transformer(pyproj.CRS(4326), crs).transform(lons, lats)
    points = np.array(x) + 1j * np.array(y)
    return (points[1:] - points[0]) / _STEP


@lru_cache
def _transformer(source: pyproj.CRS, target: pyproj.CRS) -> pyproj.Transformer:
    try:
        return pyproj.Transformer.from_crs(source, target, always_xy=True)
    except ProjError:
        raise InputError(f"{source.name} cannot be converted to {target.name}. Check each layer's crs.") from None


def _wrong_crs(features: Features, crs: pyproj.CRS) -> str:
    x, y = shapely.get_coordinates(features.shapes)[0]
    return (
        f"{features.label} is said to be in {crs.name}, but has coordinates such as ({x:,.1f}, {y:,.1f}). "
        'Give its real CRS, as in { path = "...", crs = "EPSG:27700" }, or crs = "local" for plain metres.'
    )
