"""Brings out the values that some files pack into one column: JSON objects, and OpenStreetMap's `other_tags`."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from townsmith.core.arrays import Column
from townsmith.files.gis.features import Features, as_objects, as_text
from townsmith.files.gis.osm_tags import KEYS
from townsmith.files.sources import Source

_PAIR = re.compile(r'"((?:[^"\\]|\\.)*+)"\s*=>\s*"((?:[^"\\]|\\.)*+)"')
_MOST_CELLS = 20_000_000
"""A city's tags have thousands of keys. Past this many cells, only those that are of use become columns."""
_OF_USE = re.compile(
    r"height|level|floor|stor|roof|ground|width|lanes|^(aadt|(max)?speed|heavy_share|oneway)$|^(name|keep|kind|use|class|locked|ref)$"
)


def with_nested_columns(features: Features, source: Source) -> Features:
    """Each nested key becomes a column, or fills the gaps in the column of its name."""
    columns = dict(features.columns)
    for cells in features.columns.values():
        if cells.dtype == object and any(_is_nested(cell) for cell in cells):
            for key, inner in columns_of([_unpacked(cell) for cell in cells], source).items():
                own = columns.get(key)
                gaps = None if own is None else np.array([not as_text(cell) for cell in own], bool)
                columns[key] = inner if own is None or gaps is None else np.where(gaps, inner, own.astype(object))
    return replace(features, columns=columns)


def columns_of(rows: Sequence[Mapping[str, object]], source: Source) -> dict[str, Column]:
    """Columns from a mapping for each row. The source's `where` and `column` may name any key."""
    keys = list(dict.fromkeys(key for row in rows for key in row))
    if len(keys) > 200 or len(keys) * len(rows) > _MOST_CELLS:
        named = f"{source.where} {getattr(source, 'column', '')}".lower()
        words = set(re.findall(r"[\w:]+", named))
        first = [key for key in keys if key in KEYS or key.lower() in words]
        keys = list(dict.fromkeys(first + [key for key in keys if _OF_USE.search(key.lower())][:60]))
    return {key: as_objects([row.get(key) for row in rows]) for key in keys}


def _is_nested(cell: object) -> bool:
    if isinstance(cell, str):
        return (cell.startswith("{") and cell.endswith("}")) or (cell.startswith('"') and "=>" in cell)
    return isinstance(cell, dict)


def _unpacked(cell: object, depth: int = 3) -> dict[str, object]:
    if isinstance(cell, str) and cell.startswith("{"):
        try:
            cell = json.loads(cell)
        except (ValueError, RecursionError):
            return {}
    if isinstance(cell, str) and cell.startswith('"'):
        found, at = dict[str, object](), 0
        while pair := _PAIR.match(cell, at):
            key, value = (re.sub(r"\\(.)", r"\1", text) for text in pair.groups())
            found[key], at = value, cell.find('"', pair.end())
            if at < 0:
                break
        return found
    if not isinstance(cell, dict):
        return {}
    deeper = [_unpacked(value, depth - 1) for value in cell.values() if depth and isinstance(value, dict)]
    plain = {str(key): value for key, value in cell.items() if not isinstance(value, dict | list)}
    return {key: value for inner in deeper for key, value in inner.items()} | plain
