"""The geometry of an IFC file's products, in metres from its origin."""

from typing import Any, NamedTuple

import ifcopenshell.util.placement
import ifcopenshell.util.unit
import numpy as np
import shapely

from townsmith.core.arrays import Floats, Shapes
from townsmith.core.shapes import polygons_in
from townsmith.files.gis.formats.pieces import faces_swept
from townsmith.files.gis.limits import MOST_VERTICES, require_count

Entity = Any
"""IfcOpenShell gives an entity's attributes by name, at run time."""
_BODIES = ("body", "facetation", "body-fallback", "")


class Solid(NamedTuple):
    """One part of a product."""

    plan: shapely.Geometry
    """All that it covers, seen from above."""
    base: float
    top: float
    faces: Shapes | None = None
    """None for an upright prism."""


class Geometry:
    """Extrusions of straight-sided outlines are read here, exactly and fast. IfcOpenShell tessellates the rest."""

    def __init__(self, label: str, model: Entity) -> None:
        self._label, self.scale = label, float(ifcopenshell.util.unit.calculate_unit_scale(model))
        self._matrices, self._outlines, self._vertices = dict[int, Floats](), dict[int, list[Floats] | None](), 0

    def matrix_of(self, placement: Entity | None) -> Floats:
        """(4, 4), from a placement's own coordinates to the file's, both in the file's unit."""
        if placement is None:
            return np.eye(4)
        if (key := placement.id()) not in self._matrices:
            if placement.is_a("IfcLocalPlacement"):
                matrix = self.matrix_of(placement.PlacementRelTo) @ self.matrix_of(placement.RelativePlacement)
            else:
                matrix = ifcopenshell.util.placement.get_axis2placement(placement)
            self._matrices[key] = matrix
        return self._matrices[key]

    def place_of(self, product: Entity) -> Floats:
        """The origin (3,) of its placement."""
        return self.matrix_of(product.ObjectPlacement)[:3, 3] * self.scale

    def axis_of(self, product: Entity) -> shapely.LineString | None:
        """Its centre line, if it has one."""
        for shape in product.Representation.Representations:
            if shape.RepresentationIdentifier == "Axis" and (points := _corners(shape.Items[0])) is not None:
                return shapely.LineString(self._placed(points, self.matrix_of(product.ObjectPlacement)))
        return None

    def solids_of(self, product: Entity) -> list[Solid]:
        """Those of its body. Only a slab's openings are cut: those in a wall leave it no less an enclosure."""
        shapes = product.Representation.Representations if product.Representation else ()
        if not (bodies := [each for each in shapes if (each.RepresentationIdentifier or "").lower() in _BODIES]):
            return []
        is_cut, placement = product.is_a("IfcSlab") and bool(product.HasOpenings), product.ObjectPlacement
        solids: list[Solid | None] = [None]
        if not is_cut and (placement is None or placement.is_a("IfcLocalPlacement")):
            solids = [self._extrusion(item, self.matrix_of(placement)) for item in bodies[0].Items]
        if any(solid is None for solid in solids):
            solids = [self._tessellated(product, bodies[0], is_cut)]
        found = [solid for solid in solids if solid is not None]
        if not all(
            np.abs([*solid.plan.bounds, solid.base, solid.top]).max() < 1e9 or solid.plan.is_empty for solid in found
        ):
            raise ValueError("its coordinates are not numbers")
        return found

    def _placed(self, points: Floats, matrix: Floats) -> Floats:
        self._vertices += len(points)
        require_count(self._label, self._vertices, MOST_VERTICES, "vertices")
        return (points @ matrix[:3, : points.shape[1]].T + matrix[:3, 3]) * self.scale

    def _extrusion(self, item: Entity, placement: Floats) -> Solid | None:
        if item.is_a() != "IfcExtrudedAreaSolid":
            return None
        if (key := (profile := item.SweptArea).id()) not in self._outlines:
            self._outlines[key] = self._rings_of(profile)
        if (outline := self._outlines[key]) is None:
            return None
        matrix, way = placement @ self.matrix_of(item.Position), np.array(item.ExtrudedDirection.DirectionRatios)
        path = matrix[:3, :3] @ way * (item.Depth * self.scale / np.linalg.norm(way))
        outer, *holes = (self._placed(ring, matrix) for ring in outline)
        if max(np.ptp(outer[:, 2]), *np.abs(path[:2])) > 1e-6:
            return _solid_of(faces_swept(shapely.Polygon(outer, holes), path))
        base, top = sorted((float(outer[0, 2]), float(outer[0, 2] + path[2])))
        return Solid(shapely.Polygon(outer[:, :2], [hole[:, :2] for hole in holes]), base, top)

    def _rings_of(self, profile: Entity) -> list[Floats] | None:
        if profile.is_a() == "IfcRectangleProfileDef":
            corners = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]) * (profile.XDim / 2, profile.YDim / 2)
            matrix = self.matrix_of(profile.Position)
            return [corners @ matrix[:2, :2].T + matrix[:2, 3]]
        if not profile.is_a("IfcArbitraryClosedProfileDef"):
            return None
        holes = profile.InnerCurves if profile.is_a("IfcArbitraryProfileDefWithVoids") else ()
        rings = [_corners(curve) for curve in (profile.OuterCurve, *holes)]
        return None if any(ring is None for ring in rings) else [ring for ring in rings if ring is not None]

    def _tessellated(self, product: Entity, body: Entity, is_cut: bool) -> Solid | None:
        import ifcopenshell.geom

        settings = ifcopenshell.geom.settings()
        settings.set("use-world-coords", True)
        settings.set("disable-opening-subtractions", not is_cut)
        shape = ifcopenshell.geom.create_shape(settings, product, body)
        triangles = np.reshape(shape.geometry.verts, (-1, 3))[np.reshape(shape.geometry.faces, (-1, 3)).astype(int)]
        self._vertices += 3 * len(triangles)
        require_count(self._label, self._vertices, MOST_VERTICES, "vertices")
        return _solid_of(shapely.polygons(triangles)) if len(triangles) else None


def _corners(curve: Entity) -> Floats | None:
    """Of a curve that is all straight."""
    if curve.is_a("IfcPolyline"):
        return np.array([point.Coordinates for point in curve.Points], float)
    if not curve.is_a("IfcIndexedPolyCurve"):
        return None
    points, segments = np.array(curve.Points.CoordList, float), curve.Segments
    if not segments:
        return points
    if not all(segment.is_a("IfcLineIndex") for segment in segments):
        return None
    runs = [segment.wrappedValue for segment in segments]
    return points[np.array([runs[0][0], *(place for run in runs for place in run[1:])]) - 1]


def _solid_of(faces: Shapes) -> Solid:
    """A sheet with no thickness, as a wall may be drawn, covers a line."""
    levels, plans = shapely.get_coordinates(faces, include_z=True)[:, 2], shapely.force_2d(faces)
    covered = polygons_in(shapely.make_valid(plans[shapely.area(plans) > 1e-6], method="structure"))
    plan = shapely.union_all(covered if len(covered) else shapely.buffer(shapely.boundary(plans), 0.01, quad_segs=1))
    return Solid(plan, float(levels.min()), float(levels.max()), faces)
