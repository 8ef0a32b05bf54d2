"""Gives a layer of a CAD or BIM file as features, in the unit that it was really drawn in."""

import json
import re
from collections import Counter
from dataclasses import replace

import numpy as np
import shapely

from townsmith.core.arrays import Shapes
from townsmith.core.errors import InputError
from townsmith.files.gis.features import UNITS, Features, LeftOut, as_objects
from townsmith.files.gis.formats.dxf_units import in_true_unit
from townsmith.files.gis.formats.pieces import (
    BASEMENT,
    DAMAGED,
    EXTERNAL,
    FITTING,
    HIDDEN,
    TEXTS,
    Contents,
    EarthAnchor,
    Piece,
)
from townsmith.files.gis.layer_choice import choose_layers, kinds_of
from townsmith.files.gis.marks import MARK, Mark, as_written
from townsmith.files.gis.nested_columns import columns_of
from townsmith.files.gis.projection import LOCAL, crs_of, metres_in_a_unit
from townsmith.files.gis.request import Request

LAYER_IS_OFF = "LayerIsOff"
"""A column that the features of a `whole` drawing have, and no others."""
_WORDS, _ELSEWHERE = "Text and dimensions", "Parts of blocks that are on other layers"
_REACH_OF_AN_ANCHOR = 10_000.0
_SOLIDS = ("3DSOLID", "BODY", "REGION", "SURFACE", "EXTRUDEDSURFACE", "LOFTEDSURFACE", "PLANESURFACE", "SWEPTSURFACE")
_ANNOTATION = (*TEXTS, "DIMENSION", "ARC_DIMENSION", "LEADER", "MULTILEADER", "MLEADER", "ACAD_TABLE", "XLINE", "RAY")
_NUMBER = re.compile(r"(h\w{0,5} ?[=:]? ?)?(\d{1,4}(?:[.,]\d+)? ?(m|ft)?)", re.IGNORECASE)


def features_of(request: Request, contents: Contents) -> Features:
    """The layers that a request means. Their `levels` are those of thickness, and attributes are columns."""
    label, source = request.label, request.source
    names = _chosen(request, contents)
    wanted = {name.lower() for name in names}

    def is_on(piece: Piece) -> bool:
        return piece.layer.lower() in wanted or (piece.stands_for_block and str(piece.block_layer).lower() in wanted)

    own = [piece for piece in contents.pieces if is_on(piece)]
    others = sum(str(piece.block_layer).lower() in wanted and not is_on(piece) for piece in contents.pieces)
    only_text = request.wanted_shape == "Point" and all(piece.kind in TEXTS for piece in own)
    drawn = [piece for piece in own if piece.shape is not None and (only_text or piece.kind not in TEXTS)]
    unread = Counter(
        _why_unread(piece.kind) for piece in own if piece.shape is None or (piece.kind in TEXTS and not only_text)
    )
    unread[_ELSEWHERE, ""] = others
    if request.whole:
        unread = Counter({why: count for why, count in unread.items() if why[0] not in (_WORDS, _ELSEWHERE)})
        drawn += _unseen_points(contents.unseen) if source.layer is None else []
    features = _as_features(request, drawn, [LeftOut(what, count, cure) for (what, cure), count in unread.items()])
    features = replace(features, layer=", ".join(names))
    if request.wanted_shape == "Point":
        features = _blocks_as_points(features, drawn)
    else:
        features = _with_labels(features, contents.pieces)
    if not request.whole and source.layer is None and source.where is None and wanted != {request.name}:
        features = features.noting(f"{label} is read from: {', '.join(names)}.", len(_layers(contents)) > 1)
    features = features.noting(f"Entities in the paper space of {label}, which is not read", contents.on_paper)
    if request.whole:
        is_off = np.array([piece.layer.lower() in contents.hidden for piece in drawn], bool)
        features = replace(features, columns=features.columns | {LAYER_IS_OFF: is_off})
    return _placed(request, features, contents)


def _placed(request: Request, features: Features, contents: Contents) -> Features:
    """With its CRS, and in that CRS's unit. Any `units` that the source gives are still to be applied."""
    source, anchor, unit = request.source, contents.earth_anchor, contents.stated_unit
    is_local = (source.crs or request.site_crs or "").lower() == LOCAL
    features = replace(features, crs=None if is_local else contents.crs)
    shapes, given = as_objects([piece.shape for piece in contents.pieces]), UNITS[source.units or "m"]
    metres = UNITS[(None if contents.is_exact else source.units) or unit or "m"]
    is_on_earth = not is_local and bool(request.site_crs or request.window) and source.crs is None
    if anchor and contents.crs is None and is_on_earth and _is_beside(anchor, shapes, metres):
        return _anchored(features, anchor).scaled(metres / given, metres / given)
    if contents.is_exact:
        scale = 1 / given / metres_in_a_unit(crs_of(features.subset(np.empty(0, int)), source.crs, request.site_crs))
        return features.scaled(scale, scale)
    return features if source.units is not None or unit is None else in_true_unit(request, features, unit, shapes)


def _is_beside(anchor: EarthAnchor, shapes: Shapes, metres: float) -> bool:
    """A model that is on a grid often has an anchor too, which only sets its sun."""
    points = shapely.get_coordinates(shapes)
    return bool(len(points)) and np.hypot(*(np.median(points, axis=0) - anchor[:2])) * metres < _REACH_OF_AN_ANCHOR


def _anchored(features: Features, anchor: EarthAnchor) -> Features:
    """Turned to true north, on a grid whose origin is the anchor."""
    cos, sin = np.cos(anchor.north), np.sin(anchor.north)
    turn, start = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]]), np.array([anchor.x, anchor.y, 0])
    shapes = shapely.transform(features.shapes, lambda points: (points - start) @ turn, include_z=True)
    crs = f"+proj=tmerc +lat_0={anchor.latitude:.10f} +lon_0={anchor.longitude:.10f} +datum=WGS84 +type=crs"
    note = (
        f"{features.label} is on no grid, and is placed by its own latitude and longitude: {anchor.latitude:.5f}, "
        f"{anchor.longitude:.5f}."
    )
    return replace(features, shapes=shapes, crs=crs).noting(note)


def _unseen_points(record: str) -> list[Piece]:
    """A record that has been damaged gives none: what it held can be found again from the buildings."""
    try:
        return [
            Piece("POINT", name, shapely.Point(map(float, point)), values=_cells(name, row, layer["columns"]))
            for name, layer in json.loads(record or "{}").items()
            for row, point in enumerate(layer["points"])
            if len(point) == 3
        ]
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError):
        return []


def _cells(layer: str, row: int, columns: dict[str, list[object]]) -> dict[str, str]:
    cells = {name: as_written(own[row]) for name, own in columns.items() if own[row] is not None}
    return cells | {MARK: str(Mark(layer, row, 0, layer, 0.0, 0.0, 0.0, 0, ""))}


def _layers(contents: Contents) -> dict[str, list[Piece]]:
    """CAD programs ignore the letter case of layers."""
    layers: dict[str, list[Piece]] = {}
    spelt: dict[str, str] = {}
    for piece in contents.pieces:
        for name in (piece.layer, *([str(piece.block_layer)] if piece.stands_for_block else [])):
            layers.setdefault(spelt.setdefault(name.lower(), name), []).append(piece)
    return layers


def _chosen(request: Request, contents: Contents) -> list[str]:
    layers, source = _layers(contents), request.source
    if not layers and contents.on_paper:
        raise InputError(f"{request.label} is drawn in paper space alone. Move the drawing to model space.")
    if (source.layer == "entities" and "entities" not in layers) or (
        source.layer is None and (request.whole or source.where is not None)
    ):
        return list(layers)
    kinds = {}
    for name, pieces in layers.items():
        shapes = as_objects([piece.shape for piece in pieces if piece.kind not in TEXTS])
        is_solid, has_blocks = any(piece.kind in _SOLIDS for piece in pieces), any(piece.anchor for piece in pieces)
        kinds[name] = " ".join(
            [kinds_of(shapes), *(["Polygon"] if is_solid else []), *(["Point"] if has_blocks else [])]
        )
    names = choose_layers(request, kinds)
    return [name for name in names if name.lower() not in contents.hidden] or names


def _why_unread(kind: str) -> tuple[str, str]:
    """What entities of a type are called, and the cure."""
    if kind in _SOLIDS:
        return f"ACIS solids ({kind})", "Convert them to meshes, with MESHSMOOTH in AutoCAD or Mesh in Rhino."
    if kind in _ANNOTATION:
        return _WORDS, ""
    return {
        DAMAGED: ("Damaged entities", "Run AUDIT in your CAD program."),
        HIDDEN: ("Invisible entities", ""),
        EXTERNAL: ("External references", "Bind them to the drawing, with XREF, or in Rhino embed them."),
        BASEMENT: ("Storeys below the ground", ""),
        FITTING: ("Furniture, planting and other small things", ""),
    }.get(kind, (f"{kind:.40} entities", "Explode them into polylines or meshes."))


def _as_features(request: Request, pieces: list[Piece], unread: list[LeftOut]) -> Features:
    rows = [{**piece.values, "Layer": piece.layer, "Entity": piece.kind} for piece in pieces]
    for cells in (row for row in rows if MARK in row and "top" in row and not request.whole):
        cells.pop("height", None)  # which would beat the solid, though that may have been edited
    columns = {name: as_objects([row.get(name) for row in rows]) for name in ("Layer", "Entity", "Text")}
    shapes = as_objects([piece.shape for piece in pieces])
    features = Features.read(request.label, shapes, columns_of(rows, request.source) | columns, None, *unread)
    for row, piece in enumerate(pieces):
        if piece.thickness and piece.shape is not None and not piece.shape.is_empty:
            level = shapely.get_coordinates(piece.shape, include_z=True)[:, 2].min()
            features.levels[row] = sorted((level, level + piece.thickness))
    return features


def _blocks_as_points(features: Features, pieces: list[Piece]) -> Features:
    """A symbol, such as a tree or a station, is at its insertion point."""
    first: dict[tuple[str, float, float, float], int] = {}
    for row, piece in enumerate(pieces):
        if piece.anchor and piece.kind != "POINT":
            first.setdefault(piece.anchor, row)
    numbers = {anchor: number for number, anchor in enumerate(first)}
    into = np.array([numbers.get(piece.anchor, -1) if piece.anchor else -1 for piece in pieces], int)
    points = as_objects([shapely.Point(anchor[1:]) for anchor in first])
    return features.replacing(into, points, np.array(list(first.values()), int))


def _with_labels(features: Features, pieces: list[Piece]) -> Features:
    """A number written inside a closed line is its `Label`, which a study may name as the column of heights.

    It belongs to the smallest line round it. One with a unit or an H beats a bare one, and rivals give none.
    """
    labels = [(piece.shape, _NUMBER.fullmatch(piece.values["Text"].strip())) for piece in pieces if piece.kind in TEXTS]
    numbers = [(place, found) for place, found in labels if found]
    closed = np.flatnonzero(shapely.is_closed(features.shapes) & (shapely.get_num_points(features.shapes) > 3))
    if not (numbers and len(closed)) or features.column("label") is not None:
        return features
    outlines = [shapely.Polygon(shape.coords) for shape in features.shapes[closed]]
    inside, outline = shapely.STRtree(outlines).query([place for place, _ in numbers], "intersects")
    order = np.argsort(-shapely.area(outlines)[outline], kind="stable")
    within: dict[int, list[re.Match[str]]] = {}
    for number, row in dict(zip(inside[order], closed[outline[order]], strict=True)).items():
        within.setdefault(row, []).append(numbers[number][1])
    column = np.full(len(features), None, object)
    for row, own in within.items():
        values = {each[2] for each in [each for each in own if each[1] or each[3]] or own}
        column[row] = values.pop() if len(values) == 1 else None
    return replace(features, columns=features.columns | {"Label": column})
