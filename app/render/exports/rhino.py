"""Writes a design as a Rhino model in metres: buildings as closed extrusions, and the rest as curves and points."""

import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import rhino3dm as rhino
import shapely

from townsmith.core.arrays import Floats
from townsmith.core.presentation import EAVES, RIDGE
from townsmith.files.gis.marks import HOLE, UNSEEN, as_written
from townsmith.files.gis.projection import Projection
from townsmith.render.drawing import DrawnLayer
from townsmith.render.exports.cad_objects import KERBS, CadLayer, CadObject, CadPlan
from townsmith.render.exports.roofs import ridge_of

_VERSION = 7
"""Of Rhino, the oldest that opens the file."""
_GREY = (0.4, 0.4, 0.4)


def write_rhino(layers: Sequence[DrawnLayer], title: str, crs: str | None, path: Path) -> None:
    """Each object has its row's columns as user text. The document's own has the CRS, and the origin's place in it."""
    plan = CadPlan(layers)
    model = _Model(plan, title)
    model.file.Strings["CRS"] = crs or "local"
    model.file.Strings["origin"] = "{:.0f} {:.0f}".format(*plan.origin)
    if crs is not None:
        model.file.Settings.EarthAnchorPoint = _anchored(model.file.Settings.EarthAnchorPoint, plan.origin, crs)
    if unseen := plan.unseen():
        model.file.Strings[UNSEEN] = unseen
    for each in plan.objects:
        model.add(each)
    for kerb in plan.kerbs():
        model.file.Objects.AddCurve(model.draped(kerb), model.attributes(CadLayer(KERBS, "", _GREY, True)))
    for label in (each for each in plan.labels() if each.family == "buildings"):
        place = rhino.Point3d(label.x - plan.origin[0], label.y - plan.origin[1], label.z)
        model.file.Objects.AddTextDot(label.lines[0], place, model.attributes(CadLayer("labels", "", _GREY, False)))
    if not model.file.Write(str(path), _VERSION):
        raise OSError("rhino3dm could not write it")


class _Model:
    """A file in the making."""

    def __init__(self, plan: CadPlan, title: str) -> None:
        self._plan, self._origin, self._indices = plan, np.array(plan.origin), dict[str, int]()
        self._namespace, self._count = uuid.uuid5(uuid.NAMESPACE_OID, f"{title} {plan.site.wkb_hex}"), 0
        self.file = rhino.File3dm()
        self.file.ApplicationName = "townsmith"
        self.file.Strings["title"] = title
        self.file.Settings.ModelUnitSystem = rhino.UnitSystem.Meters
        self.file.Settings.ModelAbsoluteTolerance = 0.001
        # A family's own layer comes first, so that it has its own colour and not its first child's.
        for layer in sorted(plan.layers, key=lambda each: (bool(each.entry), each.entry)):
            self._index_of(layer)

    def _index_of(self, layer: CadLayer) -> int:
        if (key := layer.name.lower()) not in self._indices:
            made = rhino.Layer()
            made.Name, made.Visible, made.Id = (
                layer.entry or layer.family,
                layer.is_on,
                uuid.uuid5(self._namespace, key),
            )
            # Pale fills would not be seen as lines, on Rhino's grey.
            shade = 255 if any(each.layer is layer and each.top is not None for each in self._plan.objects) else 200
            made.Color = made.PlotColor = (*(round(shade * part) for part in layer.colour), 255)
            if layer.entry:
                made.ParentLayerId = self.file.Layers[self._index_of(layer._replace(entry="", is_on=True))].Id
            self._indices[key] = self.file.Layers.Add(made)
        return self._indices[key]

    def attributes(self, layer: CadLayer, name: str = "", values: dict[str, object] | None = None) -> object:
        made, self._count = rhino.ObjectAttributes(), self._count + 1
        made.LayerIndex, made.Name = self._index_of(layer), name
        made.Id = uuid.uuid5(self._namespace, f"object {self._count}")
        for key, cell in (values or {}).items():
            made.SetUserString(key, as_written(cell))
        return made

    def add(self, given: CadObject) -> None:
        objects, shape, values = self.file.Objects, given.shape, dict[str, object](given.attributes)
        attributes = self.attributes(given.layer, given.mark.name, values)
        if (solid := self._solid(given)) is not None:
            objects.AddExtrusion(solid, attributes)
        elif shape.geom_type == "Point":
            z = shape.z if shape.has_z else self._plan.level_of(shape)
            objects.AddPoint(rhino.Point3d(shape.x - self._origin[0], shape.y - self._origin[1], z), attributes)
        elif shape.geom_type == "Polygon":
            level = self._plan.level_of(shape) if given.base is None else given.base
            for place, ring in enumerate(shapely.get_rings(shape)):
                own = self.attributes(given.layer, given.mark.name, values | {HOLE: True}) if place else attributes
                objects.AddCurve(_polyline(shapely.get_coordinates(ring) - self._origin, level), own)
        else:
            objects.AddCurve(self.draped(shape), attributes)

    def draped(self, line: shapely.Geometry) -> object:
        points = shapely.get_coordinates(line)
        return _polyline(points - self._origin, np.array([self._plan.level_of(at) for at in shapely.points(points)]))

    def _solid(self, given: CadObject) -> object | None:
        """A house with a pitched roof is its gable wall, extruded along its ridge."""
        base, top, solid = given.base, given.top, rhino.Extrusion()
        if base is None or top is None or not top > base:
            return None
        if (corners := given.gable) is not None:
            start, end = (rhino.Point3d(*at, base) for at in ridge_of(corners) - self._origin)
            half, eaves = np.linalg.norm(corners[3] - corners[0]) / 2, top + EAVES - base
            wall = [(-half, 0), (half, 0), (half, eaves), (0, top + RIDGE - base), (-half, eaves), (-half, 0)]
            solid.SetPathAndUp(start, end, rhino.Vector3d(0, 0, 1))
            solid.SetOuterProfile(_polyline(np.array(wall), 0.0), True)
            return solid
        rings = shapely.get_rings(shapely.orient_polygons(given.shape))
        outer, *holes = (shapely.get_coordinates(ring) for ring in rings)
        start, end = (rhino.Point3d(*(outer[0] - self._origin), level) for level in (base, top))
        solid.SetPathAndUp(start, end, rhino.Vector3d(0, 1, 0))
        solid.SetOuterProfile(_polyline(outer - outer[0], 0.0), True)
        for hole in holes:
            solid.AddInnerProfile(_polyline(hole - outer[0], 0.0))
        return solid if solid.IsValid else None


def _polyline(points: Floats, levels: Floats | float) -> object:
    """Rhino calls a curve invalid if two of its points in a row are the same."""
    points = np.column_stack([points, np.broadcast_to(levels, len(points))])
    apart = np.append(np.abs(np.diff(points[:, :2], axis=0)).max(axis=1) > 1e-6, True)
    kept = points[apart] if apart.sum() > 1 else points
    if np.array_equal(points[0], points[-1]):
        kept[-1] = kept[0]
    return rhino.PolylineCurve([rhino.Point3d(*point) for point in kept.tolist()])


def _anchored(anchor: Any, origin: tuple[float, float], crs: str) -> object:
    """With the model's origin on the earth, and true north there."""
    degrees = pyproj.Transformer.from_crs(crs, 4326, always_xy=True)
    anchor.EarthBasepointLongitude, anchor.EarthBasepointLatitude = degrees.transform(*origin)
    anchor.EarthBasepointElevation, anchor.ModelBasePoint = 0.0, rhino.Point3d(0, 0, 0)
    north = np.radians(Projection(pyproj.CRS(crs)).centred_on(shapely.Point(origin)).north)
    anchor.ModelNorth = rhino.Vector3d(np.sin(north), np.cos(north), 0)
    anchor.ModelEast = rhino.Vector3d(np.cos(north), -np.sin(north), 0)
    return anchor
