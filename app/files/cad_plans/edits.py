"""Corrects the attributes of exported objects that have since been stretched, moved or copied, and rejoins parts."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Column, Ints
from townsmith.core.shapes import polygons_in
from townsmith.core.street_network import connected_pieces
from townsmith.files.cad_plans.cells import cells_of, is_filled, marks_of, numbers_of, with_cells
from townsmith.files.cad_plans.outlines import FLOOR
from townsmith.files.gis.features import Features, as_objects, as_text
from townsmith.files.gis.heights import STOREY_HEIGHT

_NUMBERED_BY = {"homes": "home", "plots": "plot", "parcels": "parcel"}
_INSIDE = ("homes", "cores", "entrances")
_MOVED = 0.05
"""Metres."""


def with_edits(layers: Mapping[str, Features]) -> dict[str, Features]:
    """A copy keeps the attributes of its original, so it gets a number of its own, and joins the building it is in."""
    found = dict(layers)
    found["buildings"] = buildings = _with_copies_apart(found["buildings"])
    for name, features in found.items():
        is_copy = _copies(features)
        if name in _NUMBERED_BY:
            fresh = _new_ids(cells_of(features, _NUMBERED_BY[name]))
            features = with_cells(features, _NUMBERED_BY[name], is_copy, [next(fresh) for _ in range(is_copy.sum())])
        if name in _INSIDE and len(buildings):
            features = _in_their_buildings(features, buildings, is_copy, name == "homes")
        if name in ("homes", "parking"):
            features = _resized(features, "area" if name == "homes" else "spaces")
        found[name] = _with_parts_joined(features, is_copy)
    return found


def _distances_moved(features: Features) -> np.ndarray:
    """Across the plan, since each was exported. NaN for one that was not."""
    was = np.array([(np.nan,) * 2 if mark is None else (mark.x, mark.y) for mark in marks_of(features)], float)
    return np.hypot(*(shapely.get_coordinates(shapely.centroid(features.shapes)) - was.reshape(-1, 2)).T)


def _copies(features: Features) -> Bools:
    """Of those that have one mark, the original is the one that has moved least, and then the lowest."""
    marks, found, seen = marks_of(features), np.zeros(len(features), bool), set()
    levels = np.nan_to_num(np.fmin(features.levels[:, 0], numbers_of(features, FLOOR)))
    rises = np.nan_to_num(np.abs(levels - np.fmin(numbers_of(features, "level"), numbers_of(features, "base"))))
    for row in np.lexsort((levels, rises.round(1), np.nan_to_num(_distances_moved(features)).round(1))):
        if (mark := marks[row]) is not None:
            found[row] = mark[:3] in seen
            seen.add(mark[:3])
    return found


def _new_ids(cells: Column) -> Iterator[str]:
    """Whole numbers that are not among them."""
    taken = [int(text) for text in map(as_text, cells) if text.isascii() and text.isdigit() and len(text) < 15]
    return map(str, range(max(taken, default=-1) + 1, 2**62))


def _with_copies_apart(buildings: Features) -> Features:
    """A copy on top of its building is more of that building. One that stands elsewhere is another."""
    ids, names, is_copy = cells_of(buildings, "building"), cells_of(buildings, "name"), _copies(buildings)
    if not is_copy.any():
        return buildings
    pairs = shapely.STRtree(buildings.shapes).query(shapely.buffer(buildings.shapes, -_MOVED), "intersects").T
    group = connected_pieces(pairs[ids[pairs[:, 0]] == ids[pairs[:, 1]]], len(buildings))
    fresh, taken = _new_ids(ids), set(names)
    for own in (np.flatnonzero(group == each) for each in np.setdiff1d(group[is_copy], group[~is_copy])):
        if as_text(ids[own[0]]):
            buildings = with_cells(buildings, "building", own, next(fresh))
        if name := as_text(names[own[0]]):
            if all(other in own for other in np.flatnonzero(names == names[own[0]])):
                continue  # it was given that name after it was copied
            taken.add(name := next(new for n in range(2, len(names) + 3) if (new := f"{name} ({n})") not in taken))
            buildings = with_cells(buildings, "name", own, name)
    return buildings


def _in_their_buildings(features: Features, buildings: Features, is_copy: Bools, has_storeys: bool) -> Features:
    """What is new, copied or moved takes the `building` that it is in, and a home its `storey` there."""
    floors, ids = numbers_of(features, FLOOR), cells_of(buildings, "building")
    has_risen = has_storeys & ~(np.abs(floors - numbers_of(features, "level")) < _MOVED)
    rows = np.flatnonzero(is_copy | has_risen | ~(_distances_moved(features) < _MOVED))
    own = np.flatnonzero(np.array(buildings.texts("use"), object) != "context")
    if not len(rows) or not len(own):
        return features
    points, tree = shapely.point_on_surface(features.shapes[rows]), shapely.STRtree(buildings.shapes[own])
    place, prism = tree.query_nearest(points, max_distance=5.0, all_matches=True)
    first = np.unique(place, return_index=True)[1]
    has_id = is_filled(ids)[own[prism[first]]]
    features = with_cells(features, "building", rows[place[first]][has_id], ids[own[prism[first]]][has_id])
    if not has_storeys:
        return features
    risen = [at for at in np.unique(place) if has_risen[rows[at]]]
    storeys = [_storey_at(buildings, own[prism[place == at]], floors[rows[at]]) for at in risen]
    # A home that was drawn flat, under a building on a hill, keeps the storey that it was given.
    is_known = np.array([storey >= 0 for storey in storeys], bool)
    changed = rows[np.array(risen, int)][is_known]
    features = with_cells(features, "storey", changed, np.array(storeys, int)[is_known])
    return with_cells(features, "level", changed, floors[changed])


def _storey_at(buildings: Features, prisms: Ints, level: float) -> int:
    """Counted up through some prisms that stand on one another. It is −1 below them."""
    base, top = buildings.levels[prisms].T
    if np.isnan(top).any() or level < base.min() - 1:
        return -1
    counts = numbers_of(buildings.subset(prisms), "storeys")
    counts = np.where(counts > 0, counts, np.maximum(np.round((top - base) / STOREY_HEIGHT), 1))
    return round(float(np.clip((level - base) / (top - base), 0, 1) @ counts))


def _resized(features: Features, name: str) -> Features:
    """With a column that goes with area, in proportion for each outline that has been stretched."""
    was = np.array([np.nan if mark is None else mark.area or np.nan for mark in marks_of(features)], float)
    areas, given = shapely.area(features.shapes), numbers_of(features, name)
    is_changed = (np.abs(areas - was) > 0.01 + 1e-4 * was) & ~np.isnan(given)
    features = with_cells(features, name, is_changed, (given * areas / was).round(2 * (name == "area"))[is_changed])
    is_new = ~is_filled(cells_of(features, name)) & (name == "area")
    return with_cells(features, name, is_new, areas[is_new].round(2))


def _with_parts_joined(features: Features, is_copy: Bools) -> Features:
    """A row that was exported as several polygons is one again, if they are still of one height."""
    marks, rows = marks_of(features), dict[object, list[int]]()
    if not any(mark and mark.part for mark in marks):
        return features
    for row, mark in enumerate(marks):
        if mark is not None and not is_copy[row] and features.shapes[row].area:
            about = (
                as_text(own[row]) for key, own in features.columns.items() if key in ("base", "top", "locked", "use")
            )
            rows.setdefault((mark.row, *about), []).append(row)
    groups, into = [own for own in rows.values() if len(own) > 1], np.full(len(features), -1)
    for number, own in enumerate(groups):
        into[own] = number
    shapes = as_objects([shapely.multipolygons(polygons_in(features.shapes[own])) for own in groups])
    return replace(features.replacing(into, shapes, np.array([own[0] for own in groups], int)), held=features.held)
