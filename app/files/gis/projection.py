"""Chooses a CRS whose metres are true at the site, and brings every layer into it."""

from dataclasses import dataclass, replace

import numpy as np
import pyproj
import shapely
from pyproj.exceptions import ProjError

from townsmith.core.errors import InputError
from townsmith.files.gis.features import Features

LOCAL = "local"
_TRUE_ENOUGH = 0.002
"""The scale error up to which a site stays in its own CRS. National grids and UTM are within it."""
_STEP = 100.0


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
        """The features, whose coordinates are in `crs`, in this projection. Z becomes metres if the CRS is in feet."""
        if crs is None or crs == self.crs:
            return features
        if self.crs is None:
            raise InputError(
                f"{features.label} is in {crs.name}, but the boundary has no CRS, so they cannot be matched. "
                'Give the boundary\'s as site.crs, such as "EPSG:27700", or add crs = "local" to this layer.'
            )
        transformer = _transformer(crs, self.crs)

        def move(points: np.ndarray) -> np.ndarray:
            moved = np.column_stack(transformer.transform(points[:, 0], points[:, 1]))
            if not np.isfinite(moved).all():
                raise InputError(_wrong_crs(features, crs))
            return np.column_stack([moved, points[:, 2:] * metres_in_a_unit(crs)])

        return replace(features, shapes=shapely.transform(features.shapes, move, include_z=None))


def metres_in_a_unit(crs: pyproj.CRS | None) -> float:
    """The length of a projected CRS's unit, such as 0.3048 for feet. It is 1 for degrees, and for no CRS."""
    return crs.axis_info[0].unit_conversion_factor if crs is not None and crs.is_projected else 1.0


def crs_of(features: Features, stated: str | None, fallback: str | None) -> pyproj.CRS | None:
    """The CRS stated for the layer, else the file's own, else the site's."""
    # GeoJSON cannot say that it has no CRS, so a site in local metres overrules it.
    in_local_metres = (fallback or "").lower() == LOCAL and features.crs in ("EPSG:4326", "EPSG:4979")
    for text in (stated, None if in_local_metres else features.crs, fallback):
        if text is None:
            continue
        if text.lower() == LOCAL:
            return None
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
    longitude, latitude = _transformer(crs, pyproj.CRS(4326)).transform((west + east) / 2, (south + north) / 2)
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
