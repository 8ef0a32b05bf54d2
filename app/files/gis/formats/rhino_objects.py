"""Turns the objects of a Rhino model into pieces, with its blocks put in their places."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import rhino3dm as rhino
import shapely
from shapely.errors import GEOSException

from townsmith.core.arrays import Floats
from townsmith.core.errors import InputError
from townsmith.files.gis.features import UNITS
from townsmith.files.gis.formats.pieces import (
    DAMAGED,
    EXTERNAL,
    HIDDEN,
    OBJECT_NAME,
    Contents,
    EarthAnchor,
    Piece,
    faces_swept,
)
from townsmith.files.gis.limits import MOST_SHAPES, MOST_VERTICES, require_count
from townsmith.files.gis.marks import UNSEEN

_Object = Any
"""rhino3dm's classes are made at run time."""
_UNIT_SYSTEMS = {"Millimeters": "mm", "Centimeters": "cm", "Decimeters": "dm", "Kilometers": "km"}
_UNIT_SYSTEMS |= {"Inches": "in", "Feet": "ft", "Yards": "yd"}
_CHORDS, _PATCHES = 64, 12
"""That a curve is drawn with, and along each side of a curved surface that has no mesh."""
_DEEPEST = 40
_FAULTS = (ValueError, TypeError, LookupError, AttributeError, ArithmeticError, RuntimeError, GEOSException)


def contents_of(label: str, path: Path) -> Contents:
    """A model that townsmith exported is moved back from its origin to its CRS."""
    if (model := rhino.File3dm.FromByteArray(path.read_bytes())) is None:
        raise InputError(
            f"{label} cannot be read: it is damaged, cut short, or from a later Rhino than 8. Save it again from "
            "Rhino, as version 8 or earlier."
        )
    objects = _Objects(label, model)
    top = [each for each in model.Objects if not each.Attributes.IsInstanceDefinitionObject]
    drawn = [each for each in top if each.Attributes.ActiveSpace != rhino.ActiveSpace.PageSpace]
    pieces = [piece for each in drawn for piece in objects.pieces(each, ())]
    unit, crs = _UNIT_SYSTEMS.get(model.Settings.ModelUnitSystem.name), model.Strings["CRS"].strip()
    contents = Contents(pieces, unit, None if crs in ("", "local") else crs, len(top) - len(drawn), objects.hidden)
    if not (origin := re.fullmatch(r"(-?\d+(?:\.\d+)?)[ ,]+(-?\d+(?:\.\d+)?)", model.Strings["origin"].strip())):
        return contents._replace(earth_anchor=_anchor_of(model.Settings.EarthAnchorPoint))
    matrix = np.diag([UNITS[unit or "m"]] * 3 + [1.0])
    matrix[:2, 3] = float(origin[1]), float(origin[2])
    moved = [_moved(piece, matrix) for piece in pieces]
    return contents._replace(pieces=moved, stated_unit=None, unseen=model.Strings[UNSEEN], is_exact=True)


def _anchor_of(anchor: _Object) -> EarthAnchor | None:
    """Older models have one at 0°, 0° when none was set."""
    longitude, latitude = anchor.EarthBasepointLongitude, anchor.EarthBasepointLatitude
    if not (abs(longitude) <= 180 and abs(latitude) <= 90 and (longitude or latitude)):
        return None
    north = float(np.arctan2(anchor.ModelNorth.X, anchor.ModelNorth.Y))
    return EarthAnchor(anchor.ModelBasePoint.X, anchor.ModelBasePoint.Y, longitude, latitude, north)


class _Objects:
    """Reads each block once, and counts as it places them: blocks within blocks can hold billions."""

    def __init__(self, label: str, model: _Object) -> None:
        self._label, self._model, self._blocks = label, model, dict[object, list[Piece]]()
        self._pieces = self._vertices = 0
        self._layers = {layer.Index: layer.FullPath.replace("::", "-") for layer in model.Layers}
        off = tuple(f"{layer.FullPath}::" for layer in model.Layers if not layer.Visible)
        self.hidden = frozenset(
            self._layers[layer.Index].lower() for layer in model.Layers if f"{layer.FullPath}::".startswith(off)
        )
        self._parts = {each.Attributes.Id: each for each in model.Objects if each.Attributes.IsInstanceDefinitionObject}

    def pieces(self, given: _Object, within: tuple[object, ...]) -> list[Piece]:
        attributes, geometry = given.Attributes, given.Geometry
        layer = self._layers.get(attributes.LayerIndex, "Default")
        if attributes.Mode == rhino.ObjectMode.Hidden:
            return [Piece(HIDDEN, layer, None)]
        try:
            values = dict(geometry.GetUserStrings()) | dict(attributes.GetUserStrings())
            values |= {OBJECT_NAME: attributes.Name} if attributes.Name else {}
            if isinstance(geometry, rhino.InstanceReference):
                return self._placed(geometry, layer, values, within)
            piece = _piece_of(geometry, layer)
            if (
                piece.shape is not None
                and not (np.abs(shapely.get_coordinates(piece.shape, include_z=True)) < 1e12).all()
            ):
                raise ValueError
            self._count([piece])
            return [replace(piece, values={**piece.values, **values})]
        except _FAULTS:
            return [Piece(DAMAGED, layer, None)]

    def _count(self, pieces: list[Piece]) -> None:
        self._pieces += max(len(pieces), 1)
        self._vertices += int(shapely.get_num_coordinates([piece.shape for piece in pieces] or None).sum())
        require_count(self._label, self._pieces, MOST_SHAPES, "objects, counting those in blocks")
        require_count(self._label, self._vertices, MOST_VERTICES, "vertices")

    def _placed(self, block: _Object, layer: str, values: dict[str, str], within: tuple[object, ...]) -> list[Piece]:
        """Its parts are on its layer and then their own, as in `buildings-walls`, and take its name and user text."""
        if (key := block.ParentIdefId) in within or len(within) > _DEEPEST:
            raise ValueError
        definition = self._model.InstanceDefinitions.FindId(key)
        if key not in self._blocks:
            parts = [self._parts[each] for each in definition.GetObjectIds() if each in self._parts]
            self._blocks[key] = [piece for part in parts for piece in self.pieces(part, (*within, key))]
        if not (inner := self._blocks[key]):
            return [Piece(EXTERNAL, layer, None)] if definition.SourceArchive else []
        self._count(inner)
        # ToFloatArray is of single precision, which is not enough on a national grid.
        matrix = np.array([[getattr(block.Xform, f"M{row}{column}") for column in range(4)] for row in range(4)])
        return [
            replace(
                _moved(piece, matrix),
                layer=self._layer_within(layer, piece.layer),
                values={"Block": definition.Name, **piece.values, **values},
            )
            for piece in inner
        ]

    def _layer_within(self, outer: str, inner: str) -> str:
        if inner.lower() in self.hidden or outer in (inner, "Default"):
            return inner
        return outer if outer.lower() in self.hidden or inner == "Default" else f"{outer}-{inner}"


def _moved(piece: Piece, matrix: Floats) -> Piece:
    """A prism that is tipped over becomes faces."""
    if piece.shape is None:
        return piece
    if piece.thickness and np.abs([*matrix[2, :2], *matrix[:2, 2]]).max() > 1e-9:
        faces = shapely.multipolygons(faces_swept(piece.shape, np.array([0, 0, piece.thickness])))
        piece = replace(piece, kind="MESH", shape=faces, thickness=0.0)
    shape = shapely.transform(piece.shape, lambda points: points @ matrix[:3, :3].T + matrix[:3, 3], include_z=True)
    return replace(piece, shape=shape, thickness=piece.thickness * matrix[2, 2])


def _piece_of(geometry: _Object, layer: str) -> Piece:
    if isinstance(geometry, rhino.Extrusion):
        return _extrusion(geometry, layer)
    if isinstance(geometry, rhino.Curve):
        return Piece("POLYLINE", layer, shapely.linestrings(_points_along(geometry)))
    if isinstance(geometry, rhino.Point):
        return Piece("POINT", layer, shapely.Point(_xyz(geometry.Location)))
    if isinstance(geometry, rhino.TextDot):
        return Piece("TEXT", layer, shapely.Point(_xyz(geometry.Point)), values={"Text": geometry.Text})
    if isinstance(geometry, rhino.SubD):
        geometry = rhino.Mesh.CreateFromSubDControlNet(geometry, False)
    elif isinstance(geometry, rhino.Surface):
        geometry = rhino.Brep.CreateFromSurface(geometry)
    if isinstance(geometry, rhino.Mesh | rhino.Brep):
        if not (faces := list(_mesh_faces(geometry) if isinstance(geometry, rhino.Mesh) else _brep_faces(geometry))):
            raise ValueError
        # Surfaces that were never joined are gathered into solids later, as a DXF's faces are.
        return (
            Piece("3DFACE", layer, faces[0]) if len(faces) == 1 else Piece("MESH", layer, shapely.multipolygons(faces))
        )
    is_annotation = geometry.ObjectType in (rhino.ObjectType.Annotation, rhino.ObjectType.Light)
    return Piece("DIMENSION" if is_annotation else geometry.ObjectType.name, layer, None)


def _xyz(point: _Object) -> tuple[float, float, float]:
    return point.X, point.Y, point.Z


def _extrusion(solid: _Object, layer: str) -> Piece:
    """An upright one is an outline with a thickness."""
    rings = [_points_along(solid.Profile3d(index, 0.0)) for index in range(solid.ProfileCount)]
    path = np.subtract(_xyz(solid.PathEnd), _xyz(solid.PathStart))
    if solid.IsMiteredAtStart or solid.IsMiteredAtEnd:
        return _piece_of(solid.ToBrep(True), layer)
    is_closed = np.array_equal(rings[0][0], rings[0][-1])
    profile = shapely.Polygon(rings[0], rings[1:]) if is_closed else shapely.LineString(rings[0])
    if np.hypot(*path[:2]) < 1e-6 * abs(path[2]):
        return Piece("EXTRUSION", layer, profile, path[2])
    return Piece("MESH", layer, shapely.multipolygons(faces_swept(profile, path)))


def _points_along(curve: _Object) -> Floats:
    if isinstance(curve, rhino.PolyCurve):
        parts = [_points_along(curve.SegmentCurve(index)) for index in range(curve.SegmentCount)]
        points = np.vstack([parts[0], *(part[1:] for part in parts[1:])])
    elif (polyline := curve.TryGetPolyline()) is not None:
        points = np.array([_xyz(polyline[index]) for index in range(len(polyline))])
    elif curve.IsLinear():
        points = np.array([_xyz(curve.PointAtStart), _xyz(curve.PointAtEnd)])
    else:
        # Corners are at knots.
        form = curve.ToNurbsCurve()
        knots = [form.Knots[index] for index in range(len(form.Knots))]
        places = np.union1d(np.linspace(form.Domain.T0, form.Domain.T1, _CHORDS + 1), knots)
        places = places[(places >= form.Domain.T0) & (places <= form.Domain.T1)]
        points = np.array([_xyz(form.PointAt(place)) for place in places])
    if curve.IsClosed:
        points[-1] = points[0]
    return points


def _mesh_faces(mesh: _Object) -> Iterator[shapely.Polygon]:
    points = np.array([_xyz(point) for point in mesh.Vertices.ToPoint3dArray()]).reshape(-1, 3)
    corners = np.array([mesh.Faces[index] for index in range(len(mesh.Faces))], int).reshape(-1, 4)
    yield from shapely.polygons(points[corners[:, [0, 1, 2, 3, 0]]]) if len(corners) else ()


def _brep_faces(brep: _Object) -> Iterator[shapely.Polygon]:
    """A flat face is its edges, which are exact. A curved one is its render mesh, if the file has that."""
    edges = [_points_along(brep.Edges[index]) for index in range(len(brep.Edges))]
    for face in (brep.Faces[index] for index in range(len(brep.Faces))):
        is_flat = face.IsPlanar(1e-4)
        if not is_flat and (mesh := face.GetMesh(rhino.MeshType.Any)) is not None:
            yield from _mesh_faces(mesh)
        elif not is_flat and (face.IsClosed(0) or face.IsClosed(1)):
            yield from _patches(face)
        else:
            rings = []
            for loop in sorted(face.Loops, key=lambda loop: loop.LoopType != rhino.BrepLoopType.Outer):
                trims = [trim for trim in loop.Trims if trim.EdgeIndex >= 0]
                rings.append(np.vstack([edges[trim.EdgeIndex][:: -1 if trim.IsReversed else 1][:-1] for trim in trims]))
            yield shapely.Polygon(rings[0], rings[1:])


def _patches(face: _Object) -> Iterator[shapely.Polygon]:
    """Of the whole of a surface that closes on itself, such as a dome or a drum, whose edges do not show its shape."""
    us, vs = (
        np.linspace(face.Domain(way).T0, face.Domain(way).T1, (_CHORDS if face.IsClosed(way) else _PATCHES) + 1)
        for way in (0, 1)
    )
    grid = np.array([[_xyz(face.PointAt(u, v)) for v in vs] for u in us])
    corners = np.stack([grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:], grid[:-1, :-1]], axis=2)
    yield from shapely.polygons(corners.reshape(-1, 5, 3))
