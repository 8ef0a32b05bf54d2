"""Where an IFC file's model stands: by its map conversion, or else by its site's latitude and longitude."""

import re
from typing import NamedTuple

import ifcopenshell.util.geolocation as geolocation
import ifcopenshell.util.unit
import numpy as np

from townsmith.core.arrays import Floats
from townsmith.files.gis.formats.ifc_solids import Entity, Geometry
from townsmith.files.gis.formats.pieces import EarthAnchor

_BEYOND_ANY_GRID = 4e7


class MapConversion(NamedTuple):
    """From the model's metres to the map's."""

    matrix: Floats
    """(4, 4)"""
    crs: str | None


def map_conversion_of(model: Entity, metres_in_its_unit: float) -> MapConversion | None:
    """IFC4's own, or the property sets that stand for it in IFC2X3."""
    if not model.by_type("IfcProject") or (given := geolocation.get_helmert_transformation_parameters(model)) is None:
        return None
    system = geolocation.get_crs(model) or {}
    map_unit = _metres_in(system.get("MapUnit"))
    if map_unit is None:
        # The standard says that the project's unit holds, but programs write metres in a project of millimetres.
        is_small = metres_in_its_unit < 0.1 and max(abs(given.e), abs(given.n)) < _BEYOND_ANY_GRID
        map_unit = 1.0 if is_small else metres_in_its_unit
    # Some put the change of unit in the scale, and some do not. What is left is the grid's own, which is near 1.
    scale = next((own for own in (given.scale * map_unit / metres_in_its_unit, given.scale) if abs(own - 1) < 0.01), 1)
    cos, sin = scale * np.array([given.xaa, given.xao]) / np.hypot(given.xaa, given.xao)
    matrix = np.eye(4)
    matrix[:2, :2], matrix[:3, 3] = [[cos, -sin], [sin, cos]], map_unit * np.array([given.e, given.n, given.h])
    name, description = (str(system.get(key) or "") for key in ("Name", "Description"))
    code = re.search(r"EPSG\W{0,3}(\d{4,6})", f"{name} {description}", re.IGNORECASE)
    crs = description if name == "WKT" else f"EPSG:{code[1]}" if code else None
    return MapConversion(matrix, crs) if crs or not np.allclose(matrix, np.eye(4)) else None


def _metres_in(unit: Entity) -> float | None:
    if unit is None or isinstance(unit, str):
        return {"metre": 1.0, "meter": 1.0, "m": 1.0, "foot": 0.3048}.get(str(unit).lower())
    if unit.is_a("IfcConversionBasedUnit"):
        factor = unit.ConversionFactor
        return float(factor.ValueComponent.wrappedValue * (_metres_in(factor.UnitComponent) or 1))
    return float(ifcopenshell.util.unit.get_prefix_multiplier(unit.Prefix))


def earth_anchor_of(model: Entity, geometry: Geometry) -> EarthAnchor | None:
    """That of its first site that has a latitude and a longitude."""
    for site in (each for each in model.by_type("IfcSite") if each.RefLatitude and each.RefLongitude):
        longitude, latitude = (
            float(np.dot(parts, [1, 1 / 60, 1 / 3600, 1 / 3600e6][: len(parts)]))
            for parts in (site.RefLongitude, site.RefLatitude)
        )
        contexts = model.by_type("IfcGeometricRepresentationContext", include_subtypes=False)
        x, y = next((each.TrueNorth.DirectionRatios[:2] for each in contexts if each.TrueNorth), (0, 1))
        if abs(longitude) <= 180 and abs(latitude) <= 90 and (longitude or latitude):
            east, north, _ = geometry.place_of(site).tolist()
            # A site that is placed far from the origin is placed on a grid, which is more exact than its degrees.
            if max(abs(east), abs(north)) < 10_000:
                return EarthAnchor(east, north, longitude, latitude, float(np.arctan2(x, y)))
    return None
