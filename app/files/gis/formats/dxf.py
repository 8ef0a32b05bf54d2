"""Reads a DXF drawing, text or binary."""

import io
import logging
import re
from pathlib import Path

import numpy as np
from ezdxf import recover
from ezdxf.document import Drawing
from ezdxf.entities.dxfobj import XRecord
from ezdxf.filemanagement import readfile

from townsmith.core.errors import InputError
from townsmith.files.gis.features import Features
from townsmith.files.gis.formats.drawings import features_of
from townsmith.files.gis.formats.dxf_entities import pieces_in
from townsmith.files.gis.formats.pieces import Contents
from townsmith.files.gis.limits import require_size
from townsmith.files.gis.marks import UNSEEN
from townsmith.files.gis.paths import crs_beside
from townsmith.files.gis.request import Request
from townsmith.files.text import decoded

_UNIT_CODES = {1: "in", 2: "ft", 4: "mm", 5: "cm", 7: "km", 10: "yd", 14: "dm", 21: "ft"}


def read_dxf(request: Request, path: Path) -> Features:
    """Its `levels` are those of thickness, and a block's attributes are columns."""
    return features_of(request, request.once(lambda: _contents(request.label, path)))


def _contents(label: str, path: Path) -> Contents:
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
        hidden = frozenset(each.dxf.name.lower() for each in drawing.layers if each.is_off() or each.is_frozen())
        unit = _UNIT_CODES.get(drawing.header.get("$INSUNITS"))
        record = drawing.rootdict.get(UNSEEN)
        unseen = "".join(str(tag.value) for tag in record.tags) if isinstance(record, XRecord) else ""
        return Contents(pieces, unit, crs[0] if crs else crs_beside(path), on_paper, hidden, unseen)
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
