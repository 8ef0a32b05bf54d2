"""Gathers a design's prisms into buildings, and gives each a name of its own."""

from collections import Counter
from collections.abc import Container, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Ints
from townsmith.core.exact_json import Json
from townsmith.core.street_network import connected_pieces
from townsmith.files.gis.features import as_text
from townsmith.render.drawing import DrawnLayer
from townsmith.render.exports.prisms import WholePrisms, whole_prisms
from townsmith.render.exports.roofs import gable_corners

GROUND = "ground"
"""The one layer whose prisms are not buildings."""
_TOUCH = 5
"""Millimetres within which two prisms meet."""
_LEAST_STOREY = 2000


class Building(NamedTuple):
    """One of the design's own."""

    name: str
    """No other has it."""
    key: str
    """What the `building` column of its homes, cores and entrances holds, or ""."""
    layer: DrawnLayer
    rows: list[int]
    """Of its prisms."""
    gables: dict[int, Floats]
    """The `gable_corners` of each row that has a pitched roof."""


def buildings_in(layers: Sequence[DrawnLayer]) -> list[Building]:
    """Neighbours are not among them. One with no `name` is called after its `building`, or else its `parcel`."""
    found: list[Building] = []
    names: set[str] = set()
    for layer in (each for each in layers if "top" in each.columns and each.name != GROUND and len(each)):
        rows, prisms = layer.rows(), whole_prisms(layer, np.floor(shapely.total_bounds(layer.shapes)[:2]))
        members: dict[int, list[int]] = {}
        for row, number in dict(zip(prisms.row.tolist(), building_of_each(prisms, rows).tolist(), strict=True)).items():
            if rows[row].get("use") != "context":
                members.setdefault(number, []).append(row)
        parcels = [as_text(rows[own[0]].get("parcel")) for own in members.values()]
        blocks, seen = Counter(parcels), Counter[str]()
        for place, (own, parcel) in enumerate(zip(members.values(), parcels, strict=True), 1):
            key = as_text(rows[own[0]].get("building"))
            seen[parcel] += 1
            name = next(filter(None, (plain(as_text(rows[row].get("name"))) for row in own)), "")
            if not name and not key and parcel:
                name = f"Parcel {parcel}" + (f" block {seen[parcel]}" if blocks[parcel] > 1 else "")
            name = name or (plain(key) if key[:1].isalpha() else f"Building {plain(key) or place}")
            names.add(name := unique(name, names, "{} ({})"))
            found.append(Building(name, key, layer, own, _gables(layer, own)))
    return found


def plain(text: str) -> str:
    """On one line, with nothing that cannot be printed."""
    return " ".join("".join(letter if letter.isprintable() else " " for letter in text).split())


def unique(name: str, taken: Container[str], pattern: str) -> str:
    """The name or, if it is taken, the pattern filled with it and the first number that is free."""
    return name if name not in taken else next(new for n in count(2) if (new := pattern.format(name, n)) not in taken)


def _gables(layer: DrawnLayer, rows: list[int]) -> dict[int, Floats]:
    """A prism that another stands on has no roof."""
    gables, base, top = {}, layer["base"], layer["top"]
    for row in rows if "roof" in layer.columns else ():
        shape = layer.shapes[row]
        if layer["roof"][row] == "pitched" and (corners := gable_corners(shape, top[row] - base[row])) is not None:
            above = [other for other in rows if base[other] > top[row] - 0.01]
            if not (shapely.area(shapely.intersection(layer.shapes[above], shape)) > 0.01).any():
                gables[row] = corners
    return gables


def building_of_each(prisms: WholePrisms, rows: list[dict[str, Json]]) -> Ints:
    """A number for each prism. They are one building if they have one `building`. Neighbours never are.

    With no such column, they are if one is over or hangs from another, or they meet on a parcel.
    """
    shapes, base, top, row = prisms
    own = np.array([rows[each].get("use") != "context" for each in row], bool)
    if any(keys := [as_text(rows[each].get("building")) if new else "" for each, new in zip(row, own, strict=True)]):
        numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
        return np.array([numbers[key] if key else -1 - prism for prism, key in enumerate(keys)])
    parcel = [rows[each].get("parcel") for each in row]
    pairs = shapely.STRtree(shapes).query(shapes, "dwithin", _TOUCH).T
    pairs = pairs[(pairs[:, 0] < pairs[:, 1]) & own[pairs].all(axis=1)]
    one, other = pairs.T
    stacked = (base[one] != base[other]) & shapely.intersects(shapely.buffer(shapes, -_TOUCH)[one], shapes[other])
    same_parcel = np.array([parcel[a] is not None and parcel[a] == parcel[b] for a, b in pairs], bool)
    # No slope explains such a step between two that meet, so the higher is a bridge or an overhang.
    hangs = (np.abs(base[one] - base[other]) >= _LEAST_STOREY) & np.array([parcel[a] is None for a in one], bool)
    meet = base[pairs].max(axis=1) <= top[pairs].min(axis=1) + _TOUCH
    return connected_pieces(pairs[stacked | (meet & (same_parcel | hangs))], len(shapes))
