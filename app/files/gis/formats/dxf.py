"""Reads one layer of a DXF drawing, text or binary, in the unit that it was really drawn in."""

import io
import logging
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from ezdxf import recover
from ezdxf.document import Drawing
from ezdxf.filemanagement import readfile

from townsmith.core.errors import InputError
from townsmith.files.gis.features import Features, LeftOut, as_objects
from townsmith.files.gis.formats.dxf_entities import DAMAGED, EXTERNAL, HIDDEN, TEXTS, Piece, pieces_in
from townsmith.files.gis.formats.dxf_units import in_true_unit
from townsmith.files.gis.layer_choice import choose_layers, kinds_of
from townsmith.files.gis.limits import require_size
from townsmith.files.gis.nested_columns import columns_of
from townsmith.files.gis.paths import crs_beside
from townsmith.files.gis.projection import LOCAL
from townsmith.files.gis.request import Request
from townsmith.files.text import decoded

_UNIT_CODES = {1: "in", 2: "ft", 4: "mm", 5: "cm", 7: "km", 10: "yd", 14: "dm", 21: "ft"}
_SOLIDS = ("3DSOLID", "BODY", "REGION", "SURFACE", "EXTRUDEDSURFACE", "LOFTEDSURFACE", "PLANESURFACE", "SWEPTSURFACE")
_ANNOTATION = (*TEXTS, "DIMENSION", "ARC_DIMENSION", "LEADER", "MULTILEADER", "MLEADER", "ACAD_TABLE", "XLINE", "RAY")
_NUMBER = re.compile(r"(h\w{0,5} ?[=:]? ?)?(\d{1,4}(?:[.,]\d+)? ?(m|ft)?)", re.IGNORECASE)


class _Contents(NamedTuple):
    pieces: list[Piece]
    stated_unit: str | None
    crs: str | None
    on_paper: int
    """Entities in paper space."""
    hidden: set[str]
    """The layers that are off or frozen, in small letters."""


def read_dxf(request: Request, path: Path) -> Features:
    """Its `levels` are those of thickness, and a block's attributes are columns."""
    label, source = request.label, request.source
    contents = request.once(lambda: _contents(label, path))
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
    unread["Parts of blocks that are on other layers", ""] = others
    features = _as_features(request, drawn, [LeftOut(what, count, cure) for (what, cure), count in unread.items()])
    features = replace(features, layer=", ".join(names))
    if request.wanted_shape == "Point":
        features = _blocks_as_points(features, drawn)
    else:
        features = _with_labels(features, contents.pieces)
    if source.layer is None and source.where is None and wanted != {request.name}:
        features = features.noting(f"{label} is read from: {', '.join(names)}.", len(_layers(contents)) > 1)
    features = features.noting(f"Entities in the paper space of {label}, which is not read", contents.on_paper)
    is_local = (source.crs or request.site_crs or "").lower() == LOCAL
    features = replace(features, crs=None if is_local else contents.crs)
    if source.units is not None or contents.stated_unit is None:
        return features
    return in_true_unit(request, features, contents.stated_unit, as_objects([piece.shape for piece in contents.pieces]))


def _contents(label: str, path: Path) -> _Contents:
    require_size(label, path.stat().st_size, "text")
    with path.open("rb") as file:
        start = file.read(2**10)
    if re.match(rb"AC10\d\d", start):
        raise InputError(f"{label} is a DWG file inside, which cannot be read. Save it as DXF in your CAD program.")
    if not re.match(
        rb"\s*(0|999)\s*[\r\n]|AutoCAD Binary DXF", start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    ):
        raise InputError(f"{label} cannot be read: it is not a .dxf file inside. Save it again from your CAD program.")
    log = logging.getLogger("ezdxf")
    was_disabled, log.disabled = log.disabled, True
    try:
        drawing = _opened(path, start)
        with np.errstate(all="ignore"):
            pieces = pieces_in(label, drawing)
        sheets = [layout for layout in drawing.layouts if layout.is_any_paperspace]
        on_paper = sum(entity.dxftype() != "VIEWPORT" for sheet in sheets for entity in sheet)
        crs = re.fullmatch(r"EPSG:\d+", str(drawing.header.custom_vars.get("CRS", "")))
        hidden = {each.dxf.name.lower() for each in drawing.layers if each.is_off() or each.is_frozen()}
        unit = _UNIT_CODES.get(drawing.header.get("$INSUNITS"))
        return _Contents(pieces, unit, crs[0] if crs else crs_beside(path), on_paper, hidden)
    except InputError:
        raise
    except Exception as error:  # ezdxf lets through whatever a malformed tag leads to
        cause = str(error).rstrip(".")[:120] or type(error).__name__
        raise InputError(f"{label} cannot be read as DXF ({cause}). Save it again from your CAD program.") from None
    finally:
        log.disabled = was_disabled


def _opened(path: Path, start: bytes) -> Drawing:
    if start.startswith((b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff")):
        return Drawing.read(io.StringIO(decoded(path.read_bytes()), newline=None))
    try:
        return readfile(path)
    except Exception:
        if start.startswith(b"AutoCAD"):
            raise
        return recover.readfile(path)[0]


def _layers(contents: _Contents) -> dict[str, list[Piece]]:
    """CAD programs ignore the letter case of layers."""
    layers: dict[str, list[Piece]] = {}
    spelt: dict[str, str] = {}
    for piece in contents.pieces:
        for name in (piece.layer, *([str(piece.block_layer)] if piece.stands_for_block else [])):
            layers.setdefault(spelt.setdefault(name.lower(), name), []).append(piece)
    return layers


def _chosen(request: Request, contents: _Contents) -> list[str]:
    layers, source = _layers(contents), request.source
    if not layers and contents.on_paper:
        raise InputError(f"{request.label} is drawn in paper space alone. Move the drawing to model space.")
    if (source.layer == "entities" and "entities" not in layers) or (source.layer is None and source.where is not None):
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
        return "Text and dimensions", ""
    return {
        DAMAGED: ("Damaged entities", "Run AUDIT in your CAD program."),
        HIDDEN: ("Invisible entities", ""),
        EXTERNAL: ("External references", "Bind them to the drawing, with XREF."),
    }.get(kind, (f"{kind:.40} entities", "Explode them into polylines or meshes."))


def _as_features(request: Request, pieces: list[Piece], unread: list[LeftOut]) -> Features:
    rows = [{**piece.values, "Layer": piece.layer, "Entity": piece.kind} for piece in pieces]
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
