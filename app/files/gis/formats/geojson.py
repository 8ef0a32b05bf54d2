"""Reads GeoJSON, whole or a feature to a line. GDAL passes over what it does not recognise, so features are counted."""

import json
import re
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from townsmith.core.errors import InputError
from townsmith.core.exact_json import Json
from townsmith.files.gis.features import Features, LeftOut
from townsmith.files.gis.formats.gdal import note_if_cut_short, read_layer, require_plain
from townsmith.files.gis.limits import MOST_SHAPES, require_count, require_size
from townsmith.files.gis.request import Request
from townsmith.files.text import decoded

_CRS_LINK = re.compile(r'"crs"\s*:\s*\{[^{}]{0,999}("type"\s*:\s*"(link|url)"|\{[^{}]{0,999}"(href|url)")', re.I)
_FEATURE, _MISNAMED = object(), object()


def read_geojson(request: Request, path: Path) -> Features:
    """Anything with a geometry is a feature, however its type is spelt."""
    label = request.label
    require_size(label, path.stat().st_size, "text")
    text = (decoded(path.read_bytes()) or "").rstrip("\x1a").replace("\x1e", "\n").strip()
    cut = note_if_cut_short(label, text[:4096] + text[-4096:])
    text, entries, notes = _as_collection(label, text)
    if _CRS_LINK.search(text):
        raise InputError(f"{label} gives its CRS as a link, which is never followed. Save it again as a GeoPackage.")
    data = text.encode(errors="replace")
    require_plain(label, data[: 2**16], rb'\{(?s:.*)"(type|features)"', ".geojson")
    with TemporaryDirectory() as scratch:
        copy = Path(scratch, re.sub("[!?#;]", "_", path.stem) + ".geojson")
        copy.write_bytes(data)
        features = replace(read_layer(request, copy), notes=(*cut, *notes))
    if entries > features.held:
        unread = LeftOut("Entries that are not GeoJSON features", entries - features.held)
        features = replace(features, held=entries, left_out=(unread, *features.left_out))
    return features


def _as_collection(label: str, text: str) -> tuple[str, int, tuple[str, ...]]:
    """The text for GDAL, how many entries there were if that is known, and any notes."""
    try:
        outline = json.loads(text, object_hook=_summary, strict=False)
    except (ValueError, RecursionError):
        lines = [line.strip().rstrip(",") for line in text.split("\n") if line.strip()]
        if not any(_summary_of(line) in (_FEATURE, _MISNAMED) for line in lines[:1]):
            return text, 0, ()  # GDAL forgives more than Python does, or else words the error
        require_count(label, len(lines), MOST_SHAPES, "shapes")
        good = [_mended(line, kind) for line in lines if (kind := _summary_of(line)) in (_FEATURE, _MISNAMED)]
        return _collection(good), len(lines), ()
    if outline is _MISNAMED:
        return _mended(text, outline), 1, ()
    entries = outline.get("features") if isinstance(outline, dict) else outline
    if not isinstance(entries, list):
        return text, 0, ()
    if isinstance(outline, dict) and "geometryType" in outline:  # Esri's JSON
        return text, len(entries), ()
    misnamed = sum(entry is _MISNAMED for entry in entries)
    if misnamed or not isinstance(outline, dict) or outline.get("type") != "FeatureCollection":
        whole = json.loads(text, strict=False)
        whole = whole if isinstance(whole, dict) else {"features": whole}
        for entry, kind in zip(whole["features"], entries, strict=True):
            if kind is _MISNAMED:
                entry["type"] = "Feature"
        text = json.dumps({"type": "FeatureCollection"} | {key: whole[key] for key in whole if key != "type"})
    note = f'Features in {label} whose type is misspelt or missing are read as "Feature": {misnamed:,}.'
    return text, len(entries), (note,) if misnamed else ()


def _summary(entry: dict[str, Json]) -> object:
    """Keeps only the top of a document, so that counting takes little memory."""
    if "geometry" in entry and "features" not in entry:
        return _FEATURE if entry.get("type") == "Feature" else _MISNAMED
    return entry if "features" in entry else None


def _summary_of(line: str) -> object:
    try:
        return json.loads(line, object_hook=_summary, strict=False)
    except (ValueError, RecursionError):
        return None


def _mended(feature: str, kind: object) -> str:
    return feature if kind is _FEATURE else json.dumps(json.loads(feature, strict=False) | {"type": "Feature"})


def _collection(features: list[str]) -> str:
    return '{"type":"FeatureCollection","features":[\n' + ",\n".join(features) + "]}"
