"""The dwellings of a drawn scheme: each footprint's floor, repeated up its storeys, with the windows that it has."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.core.errors import InputError
from townsmith.evaluators.scene import STAND_OFF
from townsmith.models.massing.drawn_exports import GivenDwellings, fitted_floors
from townsmith.models.massing.drawn_floors import Floor, FloorCutter
from townsmith.models.massing.drawn_prisms import DrawnPrisms, counted_and_named
from townsmith.models.massing.land import Land
from townsmith.models.massing.party_walls import ROOM_FOR_A_WINDOW, has_party_walls
from townsmith.models.massing.site import MassingSite


class Units(NamedTuple):
    """Dwellings, in the local frame."""

    middles: Floats
    """(n, 3)"""
    area: Floats
    storey: Ints
    prism: Ints


class Facades(NamedTuple):
    """A viewpoint just off each of their outside walls."""

    points: Floats
    """(n, 3)"""
    normals: Floats
    """(n, 2)"""
    unit: Ints


class DrawnDwellings(NamedTuple):
    """Each unit's `prism` is one of the pieces that do not overlap."""

    units: Units
    facades: Facades
    windowless: Bools
    """(units,): those with another of the scheme's buildings against every wall."""


def find_dwellings(
    local: MassingSite,
    lands: Sequence[Land],
    given: GivenDwellings,
    prisms: DrawnPrisms,
    apart: tuple[DrawnPrisms, Ints],
    notes: list[str],
) -> DrawnDwellings:
    """Footprints that are as they were exported keep their dwellings, and the rest are cut.

    Args:
        lands: The model's layouts, with the floor plans that an export is made of.
        prisms: As they were drawn.
        apart: What `without_overlaps` makes of those.
        notes: Gains a sentence on those that were cut.

    Raises:
        InputError: If there are none.
    """
    cutter, fitted = FloorCutter(prisms, local.settings), fitted_floors(lands, prisms)
    floors, cut = {}, np.zeros(len(prisms.top), bool)
    for row in np.flatnonzero(prisms.use == "residential").tolist():
        kept = fitted.get(row) or given.floor_of(row, prisms.shapes[row], cutter.houses_in(row) > 0)
        if kept is not None and prisms.kind[row] and kept.houses == (prisms.kind[row] == "flats"):
            kept = None
        floors[row], cut[row] = kept or cutter.floor_of(row), kept is None
    units, facades = _stacked(floors, prisms)
    is_fitted = np.isin(units.prism, [row for row in fitted if not cut[row]])
    by_neighbours, by_own = _hidden(local, apart[0], facades, ~is_fitted[facades.unit])

    # As in the model, a bay that a standing building leaves with no window is no dwelling.
    piece = _piece_of(units, prisms, *apart)
    counted = (piece >= 0) & np.isin(np.arange(len(piece)), facades.unit[~by_neighbours])
    if not counted.any():
        raise InputError(
            'has no dwellings to score. It needs footprints large enough for a home, with the use "residential" or '
            "none."
        )
    notes += _cutting_notes(prisms, floors, cut, np.bincount(units.prism[counted], minlength=len(cut)))

    windowless = ~np.isin(np.arange(len(piece)), facades.unit[~(by_neighbours | by_own)])
    blind = windowless[facades.unit]
    seen = counted[facades.unit] & ~by_neighbours & (blind | ~by_own)
    # From within the building that hides it, a viewpoint would see out through the walls.
    points = facades.points - 2 * STAND_OFF * np.column_stack([facades.normals, np.zeros(len(blind))]) * blind[:, None]
    return DrawnDwellings(
        Units(units.middles[counted], units.area[counted], units.storey[counted], piece[counted]),
        Facades(points[seen], facades.normals[seen], (np.cumsum(counted) - 1)[facades.unit[seen]]),
        windowless[counted],
    )


def _stacked(floors: dict[int, Floor], prisms: DrawnPrisms) -> tuple[Units, Facades]:
    """A house is judged from its lowest storey."""
    units = [Units(np.empty((0, 3)), np.empty(0), np.empty(0, np.int64), np.empty(0, np.int64))]
    facades, count = [Facades(np.empty((0, 3)), np.empty((0, 2)), np.empty(0, np.int64))], 0
    for row, floor in floors.items():
        base, storeys, each = prisms.base[row], prisms.storeys[row], len(floor.areas)
        height, areas = (prisms.top[row] - base) / storeys, floor.areas * (storeys if floor.houses else 1)
        for storey in range(1 if floor.houses else storeys):
            z, number = base + (storey + 0.5) * height, round((base - prisms.level[row]) / height) + storey
            units.append(Units(_at_height(floor.centres, z), areas, np.full(each, number), np.full(each, row)))
            facades.append(Facades(_at_height(floor.points, z), floor.normals, count + floor.dwelling))
            count += each
    return Units._make(map(np.concatenate, zip(*units, strict=True))), Facades._make(
        map(np.concatenate, zip(*facades, strict=True))
    )


def _at_height(points: Floats, z: float) -> Floats:
    return np.column_stack([points, np.full(len(points), z)])


def _piece_of(units: Units, prisms: DrawnPrisms, pieces: DrawnPrisms, source: Ints) -> Ints:
    """(units,): the piece of its own prism that each is in, or −1 if another building has taken its place."""
    first = np.full(len(prisms.top), -1)
    first[source[::-1]] = np.arange(len(source))[::-1]
    found = first[units.prism]
    unit, piece = pieces.holding(units.middles)
    # The middle of a crooked bay may lie outside it, and in a building that only stands beside it.
    own = source[piece] == units.prism[unit]
    within = shapely.intersects_xy(prisms.shapes[units.prism[unit]], *units.middles[unit, :2].T)
    found[unit[~own & within]] = -1
    found[unit[own]] = piece[own]
    return found


def _hidden(local: MassingSite, pieces: DrawnPrisms, facades: Facades, unchecked: Bools) -> tuple[Bools, Bools]:
    """Which facades are against a standing building, and which against one of the scheme's.

    Args:
        unchecked: (facades,): those that the model has not already fitted to the site and its party walls.
    """
    footprints = local.frame.shapes_in(local.neighbours.shapes)
    standing, roofs = shapely.STRtree(footprints), local.levels(footprints) + local.neighbours["height"]
    by_neighbours, by_own = np.zeros((2, len(unchecked)), bool)
    by_own[pieces.holding(facades.points)[0]] = True
    reaches = np.linspace(0.5, ROOM_FOR_A_WINDOW, 4) - STAND_OFF if has_party_walls(local.settings) else ()
    rows = np.flatnonzero(unchecked)
    for reach in (0, *reaches) if local.settings.party_walls else ():
        ahead = facades.points[rows] + np.column_stack([reach * facades.normals[rows], np.zeros(len(rows))])
        by_own[rows[pieces.holding(ahead)[0]]] = True
        point, building = standing.query(shapely.points(ahead[:, :2]), "intersects")
        by_neighbours[rows[point[ahead[point, 2] < roofs[building]]]] = True
    return by_neighbours, by_own


def _cutting_notes(prisms: DrawnPrisms, floors: dict[int, Floor], cut: Bools, dwellings: Ints) -> list[str]:
    if not cut.any():
        return []
    are_houses = np.isin(np.arange(len(cut)), [row for row, floor in floors.items() if floor.houses])
    counts = ((dwellings[cut & are_houses].sum(), "house"), (dwellings[cut & ~are_houses].sum(), "flat"))
    made = " and ".join(f"{count:,} {word}{'s' * int(count > 1)}" for count, word in counts if count) or "no dwellings"
    notes = [f"The residential footprints are cut into {made}, as the model cuts its own."]
    if cut.sum() < len(floors):
        named = counted_and_named(prisms.called(cut))
        notes = [f"Footprints that are new or edited are cut into {made}: {named}. The rest keep their dwellings."]
    elif prisms.exported[cut].all() and "core" in prisms.use:
        notes[0] += " If this is an export of another study, score it on its own run to keep its dwellings."
    if (guessed := cut & are_houses & (prisms.kind == "")).any():
        notes.append(
            f"Low, shallow buildings are taken to be houses: {counted_and_named(prisms.called(guessed))}. To say "
            'otherwise, give one the use "flats", or "house" if it is a single house.'
        )
    return notes
