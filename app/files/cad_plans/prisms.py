"""Makes buildings of a drawing's solids and outlines: footprints, each with a `base` and a `top`."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Floats
from townsmith.core.errors import InputError
from townsmith.core.presentation import EAVES, RIDGE
from townsmith.core.shapes import polygons_in
from townsmith.files.cad_plans.cells import cells_of, is_filled, marks_of, numbers_of, with_cells
from townsmith.files.cad_plans.outlines import FLOOR, as_outlines
from townsmith.files.gis.features import Features, as_text, booleans_in, joined
from townsmith.files.gis.formats.pieces import ROOF_RISE
from townsmith.files.gis.heights import HEIGHT_COLUMNS, STOREY_COLUMNS, first_numbers
from townsmith.files.gis.marks import MARK
from townsmith.files.gis.solids import are_under, as_prisms, pitched_roof

_LOWEST = 1.0
"""Metres. A solid that is lower is paving, or a plinth."""
_SAME_HEIGHT = 0.005
_UNKNOWN, _PLACE = "IsOnAnUnknownLayer", "PlaceInTheFile"


def has_stated_height(features: Features) -> Bools:
    """The rows whose attributes give a height or a number of storeys."""
    stated = first_numbers(features, [*HEIGHT_COLUMNS, *(name for name in STOREY_COLUMNS if name != "levels")])
    return ~np.isnan(stated) | ~np.isnan(numbers_of(features, "top"))


def as_buildings(features: Features, is_unknown: Bools) -> Features:
    """The height of a solid beats its attributes. An outline with neither has none, and is for a model to judge.

    Args:
        features: Lines, areas and solids, in metres.
        is_unknown: Those on layers whose names do not say that they are buildings. Such an outline with no height is
            left out, unless there is nothing else.
    """
    features = replace(features, columns=features.columns | {_UNKNOWN: is_unknown})
    features = _as_footprints(features)
    labels = cells_of(features, "Label")
    is_flat = np.isnan(features.levels[:, 1])
    is_labelled = (
        is_flat & ~has_stated_height(features) & np.array([as_text(own)[-1:].isalpha() for own in labels], bool)
    )
    features = with_cells(features, "height", is_labelled, labels[is_labelled])
    features = features.noting(
        f"Outlines in {features.label} that take the height written in them", int(is_labelled.sum())
    )

    is_bare = is_flat & ~has_stated_height(features) & ~booleans_in(features, "locked", False)
    is_stray = is_bare & features.columns[_UNKNOWN].astype(bool)
    is_stray &= ~is_stray.all()
    is_twin = are_under(features.shapes, is_bare, ~is_bare)
    features = features.subset(~is_twin).without(
        is_stray[~is_twin],
        "Outlines with no height, on layers that are not named for buildings,",
        'Extrude any that is a building, or write its height inside it, as in "24m".',
    )
    is_low = (np.diff(features.levels)[:, 0] < _LOWEST) & ~is_filled(cells_of(features, MARK))
    features = _with_heights(features.without(is_low, f"Solids under {_LOWEST:g} m high"))
    return replace(features, columns={name: cells for name, cells in features.columns.items() if name != _UNKNOWN})


def _as_footprints(features: Features) -> Features:
    """Faces are gathered only with those of the same use, so that shops stay apart from the flats over them."""
    uses, is_thick = np.array(features.texts("use"), object), ~np.isnan(features.levels[:, 1])
    is_faces = (shapely.get_dimensions(features.shapes) == 2) & ~is_thick
    bare = replace(features, notes=(), left_out=(), columns=features.columns | {_PLACE: np.arange(len(features))})
    solids = [_with_roofs(bare.subset(is_faces & (uses == use))) for use in dict.fromkeys(uses[is_faces])]
    # Walls that are drawn as thick lines are closed apart from flat outlines, which may be a plan of the same walls.
    parts = [_closed(bare.subset(is_thick)), _closed(joined([bare.subset(~is_faces & ~is_thick), *solids]))]
    whole = joined([features.subset(np.empty(0, int)), *parts])
    return whole.subset(np.argsort(whole.columns.pop(_PLACE).astype(int), kind="stable"))


def _closed(features: Features) -> Features:
    with suppress(InputError):
        return as_outlines(features).in_parts() if len(features) else features
    return features.without(np.ones(len(features), bool), "Lines that do not close", "Join them into outlines.")


def _with_roofs(solids: Features) -> Features:
    """As prisms. One with a pitched roof has its rise, and if it has four corners its first side is along its ridge."""
    faces, prisms = polygons_in(solids.shapes), as_prisms(solids)
    tree, shapes, rises = shapely.STRtree(shapely.envelope(faces)), prisms.shapes.copy(), np.zeros(len(prisms))
    for row in np.flatnonzero(~np.isnan(prisms.levels[:, 1])):
        shapes[row] = shape = shapes[row].simplify(1e-4)
        rises[row], ridge = pitched_roof(faces[tree.query(shape)], shape, prisms.levels[row, 1])
        if ridge is not None and len(corners := shapely.get_coordinates(shapely.orient_polygons(shape))) == 5:
            sides = np.diff(corners[:3], axis=0)
            first = np.abs(sides @ ridge / np.hypot(*sides.T)).argmax()
            shapes[row] = shapely.Polygon(np.roll(corners[:4], -first, axis=0))
    return with_cells(replace(prisms, shapes=shapes), ROOF_RISE, rises > 0, rises[rises > 0])


def _with_heights(features: Features) -> Features:
    """`top` is where a plan has it, which under a pitched roof is between the eaves and the ridge."""
    rises = np.nan_to_num(numbers_of(features, ROOF_RISE))
    base, top = features.levels[:, 0].round(6), (features.levels[:, 1] - rises * RIDGE / (RIDGE - EAVES)).round(6)
    is_solid, floors = ~np.isnan(top), numbers_of(features, FLOOR)
    was_base, was_top = numbers_of(features, "base"), numbers_of(features, "top")
    is_same = np.abs(top - base - (was_top - was_base)) < _SAME_HEIGHT
    features = _with_storeys(features, is_solid & ~is_same, (top - base) / (was_top - was_base))
    for name in (name for name in list(features.columns) if name.lower() in HEIGHT_COLUMNS):
        features = with_cells(features, name, is_solid & ~is_same, None)
    for name, now, was in (("base", base, was_base), ("top", top, was_top)):
        features = with_cells(features, name, is_solid, np.where(np.abs(now - was) < 1e-5, was, now)[is_solid])
    is_raised = ~is_solid & np.isnan(was_base) & (np.nan_to_num(floors) != 0)
    features = with_cells(features, "base", is_raised, floors[is_raised])
    return replace(with_cells(features, "roof", rises > 0, "pitched"), levels=np.column_stack([base, top]))


def _with_storeys(features: Features, is_changed: Bools, growth: Floats) -> Features:
    """An exported prism that has grown keeps the height of its storeys, unless their number was changed too."""
    exported = np.array([np.nan if mark is None else mark.storeys for mark in marks_of(features)], float)
    is_stale = is_changed & (numbers_of(features, "storeys") == exported) & np.isfinite(growth)
    return with_cells(features, "storeys", is_stale, np.maximum(np.floor(exported * growth + 0.35), 1)[is_stale])
