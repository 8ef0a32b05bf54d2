"""How many cars each place could take, and how many it does: drives first, then kerbs, courts and basements."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from townsmith.core.arrays import Floats, Ints
from townsmith.evaluators.scene import unstack
from townsmith.models.building_rows import PAVILION, WALK_UP
from townsmith.models.geometry import scattered
from townsmith.models.masterplan.houses import Houses
from townsmith.models.masterplan.programme import Programme
from townsmith.models.masterplan.standards import Standards
from townsmith.models.masterplan.streets import LEAST_WITH_BAYS, MEWS

BAYS_TOGETHER, TREE_PIT = 4, 4.0
"""Along a kerb, so many bays are followed by so many metres for a tree."""
_BASEMENT_LEVELS, _LEAST_BASEMENT = 3, 12


class Parking(NamedTuple):
    """Spaces."""

    drives: Ints
    """For each house: beside it, and then in front."""
    kerbs: Ints
    courts: Ints
    basements: Ints
    """These three are for each row."""

    @property
    def total(self) -> int:
        """In all."""
        return sum(int(each.sum()) for each in self)


def beside_houses(houses: Houses, standards: Standards) -> Ints:
    """The cars that each can take, nose to tail, at its side."""
    return 2 * (houses.beside.max(1, initial=0) >= standards.bay_width)


def parking_of(
    rows: NDArray[Any], ranks: Ints, is_lived_in: Floats, houses: Houses, programme: Programme, may_dig: bool = True
) -> Parking:
    """As much of the brief's as there is room for.

    Args:
        rows: All of the design's.
        ranks: Of the street that each faces.
        is_lived_in: The share of each that was built as flats.
        houses: Their `row` counts among `rows`.
        may_dig: Whether walk-ups may have basements, as a last resort.
    """
    standards, left = programme.standards, programme.parking
    has_forecourt = houses.bodies["setback"] >= standards.bay_length
    drives = beside_houses(houses, standards) + has_forecourt * np.minimum(
        houses.bodies["length"] // standards.bay_width, 2
    )
    drives = _some_of(drives.astype(np.int64), min(left, round(1.6 * left * len(drives) / programme.homes)))
    homes, crossed = (np.bincount(houses.row, each, len(rows)) for each in (None, drives > 0))
    bay = 1.25 * standards.bay_length
    runs, rest = np.divmod(rows["length"], BAYS_TOGETHER * bay + TREE_PIT)
    kerbs = (BAYS_TOGETHER * runs + np.minimum(rest // bay, BAYS_TOGETHER)) * (
        1 - 0.55 * crossed / np.maximum(homes, 1)
    )
    has_kerb = (ranks < MEWS) & (np.where(ranks == 0, standards.main_width, standards.street_width) >= LEAST_WITH_BAYS)
    kerbs = _some_of((kerbs * has_kerb).astype(np.int64), left := left - int(drives.sum()))
    courts = (rows["length"] // standards.bay_width * (rows["form"] == WALK_UP) * (is_lived_in > 0)).astype(np.int64)
    courts = _some_of(courts, left := left - int(kerbs.sum()))
    under = rows["length"] * rows["depth"] * is_lived_in // standards.basement_space
    under *= (rows["form"] > WALK_UP - may_dig) & (rows["form"] < PAVILION)
    left -= int(courts.sum())
    # The largest buildings are dug first, and all to one level before any has two.
    row, level = unstack(np.where(under >= _LEAST_BASEMENT / 3, _BASEMENT_LEVELS, 0))
    order = row[np.lexsort((-under[row], level))]
    dug = np.clip(left - (np.cumsum(under[order]) - under[order]), 0, under[order])
    return Parking(drives, kerbs, courts, np.bincount(order, dug, len(rows)).astype(np.int64))


def _some_of(room: Ints, wanted: int) -> Ints:
    """So many of the spaces, spread evenly."""
    if room.sum() <= wanted:
        return room
    owner, nth = unstack(room)
    order = np.argsort((nth + scattered(len(room))[owner]) / room[owner], kind="stable")
    return np.bincount(owner[order[:wanted]], minlength=len(room))
