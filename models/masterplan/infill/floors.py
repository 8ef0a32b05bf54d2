"""Raises the wings of an infill plot: their cores, their upper floors set back, their shops and their flats."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.models.building_rows import TOWER, points_of
from townsmith.models.masterplan.flats import FloorPlans, Floors, Sections, sections_of
from townsmith.models.masterplan.infill.edges import PARTY, REAR, STREET
from townsmith.models.masterplan.infill.wings import FREE, SHALLOWEST
from townsmith.models.masterplan.programme import Programme
from townsmith.models.masterplan.shops import Shopfronts, shopfronts
from townsmith.models.masterplan.zones import Zones

_LEAST_SETBACK, _SCALES, _HALVINGS = 1.5, (0.3, 8.0), 11


class Surroundings(NamedTuple):
    """What is the same for every design on a plot."""

    walls: NDArray[Any]
    """`ROW` records of all that blinds a window."""
    centre: Floats
    """(2,): where shops gather."""
    zones: Zones
    tallest: int
    """The storeys that a wing may have."""
    plans: FloorPlans


class Raised(NamedTuple):
    """Arrays are for each section: those on the ground, and then those that are set back on them."""

    programme: Programme
    """For as many homes as were tried for."""
    sections: Sections
    base: Ints
    """The section on the ground under each."""
    lowest: Ints
    lift: Floats
    homes: NDArray[Any]
    shops: Shopfronts

    @property
    def is_complete(self) -> bool:
        """Whether all the homes found a place."""
        return bool(self.homes["count"].sum() == self.programme.homes)


def raised(
    rows: NDArray[Any], wings: NDArray[Any], kinds: Ints, programme: Programme, plot: Surroundings, all_tall: bool
) -> Raised:
    """For a number of homes, the wings' storeys are scaled until those fit. For the most, they are as they are.

    Args:
        wings: The `WING` record of each row, and `kinds` the kind of its side.
        all_tall: Whether every core has two stairs. Otherwise a low wing has one, and cannot rise further.
    """
    standards, wish = programme.standards, wings["storeys"]
    if not programme.is_open:
        wish = wish * programme.flats_floor / max((rows["length"] * rows["depth"]) @ wish, 1)
    one_stair = int((standards.two_stairs_above - standards.shop_height) / standards.storey_height) + 2
    is_low = (wish + np.abs(wings["tilt"]) / 2 + (not programme.is_open) < one_stair + 1) & (not all_tall)
    insets = _insets(rows, wings, np.isin(kinds, (PARTY, REAR)))
    areas = np.where(is_low, standards.core_area, standards.tall_core_area) / (1 - insets.sum(1) / rows["depth"])
    lower = sections_of(rows, programme.flats, standards, areas)
    row, count = lower.row, len(lower.row)
    lower = lower.among(np.concatenate([rows, plot.walls]), fronts=kinds[row] != STREET)
    under = np.flatnonzero(insets[row].any(1))
    sections, base = lower.with_upper_floors(under, insets[row[under]]), np.append(np.arange(count), under)

    middles = points_of(lower.bodies, lower.bodies["length"] / 2, 0.0)
    ends = np.stack([points_of(lower.bodies, share * lower.bodies["length"], 0.0) for share in (0.2, 0.8)], 1)
    fronts = np.flatnonzero(np.repeat(kinds[row] == (STREET if (kinds == STREET).any() else FREE), 2))
    fronts = fronts[np.argsort(np.hypot(*(ends.reshape(-1, 2)[fronts] - plot.centre).T), kind="stable")]
    shops = shopfronts(lower, fronts, programme.ground_floors)
    taken = shops.wings_taken(count)
    lift = np.where(taken[base].any(1), standards.shop_height - standards.storey_height, 0.0)
    most = np.minimum(np.where(is_low[row[base]], one_stair, plot.tallest), plot.tallest)
    most = np.minimum((plot.zones.headroom(sections.bodies) - lift) / standards.storey_height + 1e-9, most).astype(int)
    along = np.hypot(*(middles - points_of(rows, 0.0, 0.0)[row]).T) / rows["length"][row]
    heights = _Heights(wish[row], wings["tilt"][row] * (along - 0.5), wings["upper"][row[under]], under, most, taken)

    floors = Floors(sections, programme.flats, plot.plans, standards)
    if programme.is_open:
        lowest, storeys = heights.at(1.0)
        programme = programme.for_homes(max(floors.most(lowest, storeys, programme.counts_for), 1))
    else:
        low, high = _SCALES
        for _ in range(_HALVINGS):
            middle = (low * high) ** 0.5
            is_short = floors.missing(*heights.at(middle), programme.flats.counts)
            low, high = (middle, high) if is_short else (low, middle)
        lowest, storeys = heights.at(high)
    homes = floors.homes(lowest, storeys, programme.flats.counts)
    return Raised(programme, sections, base, np.append(np.zeros(count, int), lowest[count:, 0]), lift, homes, shops)


class _Heights(NamedTuple):
    wish: Floats
    tilts: Floats
    upper: Ints
    under: Ints
    most: Ints
    taken: Bools

    def at(self, scale: float) -> tuple[Ints, Ints]:
        """`lowest` and `storeys`, as `Floors` takes them. No floor under the third is set back."""
        count, under = len(self.wish), self.under
        total = np.maximum(scale * self.wish + self.tilts, 2).astype(np.int64)
        total[under] = np.minimum(total[under], self.most[count:])
        below = total.copy()
        below[under] = np.maximum(total[under] - self.upper, 2)
        below = np.minimum(below, self.most[:count])
        lowest = np.concatenate([self.taken.astype(np.int64), np.tile(below[under, None], 2)])
        return lowest, np.append(below, np.maximum(total[under], below[under]))


def _insets(rows: NDArray[Any], wings: NDArray[Any], is_turned: Bools) -> Floats:
    """(rows, 2): the metres by which upper floors stand back from the front, and from the back."""
    has_any = (wings["upper"] > 0) & (rows["form"] != TOWER)
    insets = np.column_stack([wings["outer"], wings["inner"]]) * has_any[:, None]
    insets *= np.clip((rows["depth"] - SHALLOWEST) / np.maximum(insets.sum(1), 1e-9), 0, 1)[:, None]
    insets = np.where(insets >= _LEAST_SETBACK, np.floor(10 * insets) / 10, 0)
    return np.where(is_turned[:, None], insets[:, ::-1], insets)
