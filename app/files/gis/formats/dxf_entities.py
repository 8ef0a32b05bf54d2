"""Turns the entities of a drawing's model space into shapes, with its blocks put in their places."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import shapely
from ezdxf import path as paths
from ezdxf.document import Drawing
from ezdxf.lldxf.const import DXFError
from ezdxf.render import MeshBuilder
from shapely.errors import GEOSException

from townsmith.core.arrays import Floats
from townsmith.files.gis.formats.pieces import DAMAGED, EXTERNAL, HIDDEN, TEXTS, Piece
from townsmith.files.gis.limits import MOST_SHAPES, MOST_VERTICES, require_count
from townsmith.files.gis.marks import APPLICATION, from_lines
from townsmith.files.gis.outlines import enclosed_by

_CURVES = ("LINE", "LWPOLYLINE", "POLYLINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE")
_FACES = ("3DFACE", "SOLID", "TRACE")
_FLATNESS = 5e-4
"""How far a curve's chords may stray from it, as a share of its size."""
_DEEPEST = 40
_ENTITIES = "entities, counting those in blocks"
_FAULTS = (
    ValueError,
    TypeError,
    LookupError,
    AttributeError,
    ArithmeticError,
    RuntimeError,
    AssertionError,
    DXFError,
    GEOSException,
)
"""What a malformed entity makes ezdxf or shapely raise."""
Entity = Any
"""ezdxf gives an entity's attributes by name, at run time."""


def pieces_in(label: str, drawing: Drawing) -> list[Piece]:
    """Paper space holds sheets, not the site, and is not read."""
    require_count(label, _count_in(drawing.modelspace(), drawing, {}), MOST_SHAPES, _ENTITIES)
    return _Blocks(label, drawing).pieces(drawing.modelspace(), ())


def _count_in(entities: Iterable[Entity], drawing: Drawing, counts: dict[str, int], depth: int = 0) -> int:
    """With every block in its place, found without placing any. `counts` has those of the blocks seen so far."""
    total = 0
    for entity in entities:
        name = entity.dxf.get("name", "") if entity.dxftype() == "INSERT" else None
        if name and name not in counts and depth <= _DEEPEST:
            counts[name] = 1  # for a block that holds itself
            counts[name] = _count_in(drawing.blocks.get(name) or (), drawing, counts, depth + 1)
        total += _copies(entity) * max(counts.get(name, 1), 1) if name else 1
    return total


def _copies(insert: Entity) -> int:
    return max(insert.dxf.row_count, 1) * max(insert.dxf.column_count, 1)


class _Blocks:
    """Reads each block once, and counts as it places them: blocks within blocks can hold billions."""

    def __init__(self, label: str, drawing: Drawing) -> None:
        self._label, self._drawing, self._read = label, drawing, dict[str, list[Piece]]()
        self._pieces = self._vertices = 0

    def pieces(self, entities: Iterable[Entity], within: tuple[str, ...]) -> list[Piece]:
        found: list[Piece] = []
        for entity in entities:
            kind = entity.dxftype()
            if kind in ("ATTDEF", "VIEWPORT"):
                continue
            layer = _layer_of(entity)
            try:
                if entity.dxf.is_supported("invisible") and entity.dxf.invisible:
                    found.append(Piece(HIDDEN, layer, None))
                elif kind == "INSERT":
                    found += list(self._placed(entity, within))
                else:
                    found.append(_piece_of(entity))
                    self._count(1, shapely.get_num_coordinates(found[-1].shape))
            except _FAULTS:
                found.append(Piece(DAMAGED, layer, None))
        return found

    def _count(self, pieces: int, vertices: int) -> None:
        self._pieces, self._vertices = self._pieces + pieces, self._vertices + int(vertices)
        require_count(self._label, self._pieces, MOST_SHAPES, _ENTITIES)
        require_count(self._label, self._vertices, MOST_VERTICES, "vertices")

    def _placed(self, insert: Entity, within: tuple[str, ...]) -> Iterator[Piece]:
        name, layer = insert.dxf.name, insert.dxf.layer
        block = self._drawing.blocks.get(name)
        if block is None or name in within or len(within) > _DEEPEST:
            raise ValueError
        if block.block is not None and block.block.is_xref and not len(block):
            yield Piece(EXTERNAL, layer, None)
            return
        if name not in self._read:
            self._read[name] = self.pieces(block, (*within, name))
        inner, copies = self._read[name], _copies(insert)
        shapes = np.fromiter((piece.shape for piece in inner), object, len(inner))
        self._count(copies * max(len(inner), 1), copies * int(shapely.get_num_coordinates(shapes).sum()))
        attributes = {each.dxf.tag: each.plain_text() for each in insert.attribs if each.dxf.tag}
        attributes = _extended_data(insert) | attributes
        stands_for = layer != "0" and not any(piece.layer.lower() in ("0", layer.lower()) for piece in inner)
        for number, copy in enumerate(insert.multi_insert() if insert.mcount > 1 else [insert]):
            matrix = np.array(list(copy.matrix44().rows()))
            moved = shapely.transform(shapes, lambda points, m=matrix: _moved(points, m), include_z=True)
            handle, own = f"{insert.dxf.handle}.{number}", copy.ocs().to_wcs(copy.dxf.insert)
            for piece, shape in zip(inner, moved, strict=True):
                handles = piece.anchor[0] if piece.anchor else ""
                x, y, z = _moved(np.array([piece.anchor[1:]]), matrix)[0].tolist() if piece.anchor else own
                elsewhere = layer != "0" and piece.layer.lower() not in ("0", layer.lower())
                yield replace(
                    piece,
                    layer=layer if piece.layer == "0" else piece.layer,
                    shape=shape,
                    thickness=piece.thickness * matrix[2, 2],
                    values={"Block": name, **attributes, **piece.values, "EntityHandle": insert.dxf.handle},
                    block_layer=layer if elsewhere else piece.block_layer,
                    stands_for_block=stands_for if elsewhere else piece.stands_for_block,
                    anchor=(f"{handle}/{handles}", x, y, z),
                )


def _layer_of(entity: Entity) -> str:
    """ezdxf keeps the entities of other programs as plain tags."""
    if entity.dxf.is_supported("layer"):
        return str(entity.dxf.layer)
    return str(entity.graphic_properties().get("layer", "0")) if hasattr(entity, "graphic_properties") else "0"


def _extended_data(entity: Entity) -> dict[str, str]:
    """The attributes that an export gave it. Other programs' are not read."""
    if not entity.has_xdata(APPLICATION):
        return {}
    return from_lines(str(value) for code, value in entity.get_xdata(APPLICATION) if code == 1000)


def _moved(points: Floats, matrix: Floats) -> Floats:
    return points @ matrix[:3, :3] + matrix[3, :3]


def _piece_of(entity: Entity) -> Piece:
    kind, thickness, shape = entity.dxftype(), 0.0, None
    values = _extended_data(entity) | {"EntityHandle": entity.dxf.handle or ""}
    if kind == "MESH" or (kind == "POLYLINE" and (entity.is_poly_face_mesh or entity.is_polygon_mesh)):
        mesh = MeshBuilder.from_mesh(entity) if kind == "MESH" else MeshBuilder.from_polyface(entity)
        kind, shape = "MESH", shapely.MultiPolygon(_polygons(mesh.faces_as_vertices()))
    elif kind in _FACES:
        shape = next(iter(_polygons([entity.wcs_vertices()])))
    elif kind in ("HATCH", "MPOLYGON"):
        rings = [_line(each) for whole in paths.from_hatch(entity) for each in whole.sub_paths() if len(each)]
        kind, shape = "HATCH", shapely.force_3d(enclosed_by([ring[:, :2] for ring in rings]), rings[0][0, 2])
    elif kind == "LWPOLYLINE" and not entity.has_arc:
        points = [point.xyz for point in entity.vertices_in_wcs()]
        shape = shapely.linestrings(points + points[:1] if entity.closed and points[0] != points[-1] else points)
    elif kind in _CURVES:
        shape = shapely.linestrings(_line(paths.make_path(entity)))
    elif kind == "POINT":
        shape = shapely.Point(entity.dxf.location.xyz)
    elif kind in TEXTS:
        shape, values["Text"] = shapely.Point(entity.dxf.insert.xyz), entity.plain_text()
    if shape is not None:
        if not (np.abs(shapely.get_coordinates(shape, include_z=True)) < 1e12).all():
            raise ValueError
        values["Linetype"] = entity.dxf.get("linetype", "")
        if kind != "MESH" and entity.dxf.is_supported("thickness") and entity.dxf.is_supported("extrusion"):
            thickness = entity.dxf.thickness * entity.dxf.extrusion.normalize().z
    return Piece(kind, _layer_of(entity), shape, thickness if abs(thickness) < 1e12 else 0.0, values)


def _polygons(faces: Iterable[Iterable[Any]]) -> list[shapely.Polygon]:
    corners = ([point.xyz for point in face] for face in faces)
    if not (found := [shapely.Polygon(each) for each in corners if len(each) > 2]):
        raise ValueError
    return found


def _line(path: paths.Path) -> Floats:
    controls = np.array([point.xyz for point in path.control_vertices()])
    if not (np.abs(controls) < 1e12).all():
        raise ValueError
    size = max(np.ptp(controls, axis=0).max(), np.abs(controls).max() * 1e-8, 1e-9)
    points = np.array([point.xyz for point in path.flattening(size * _FLATNESS)])
    if np.abs(points[-1] - points[0]).max() < size * 1e-7:
        points[-1] = points[0]
    return points
