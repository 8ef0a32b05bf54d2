"""The computing cycle: visit a district, try changes to its streets, and keep those that pass the acceptance test."""

from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import as_bool, as_int, kernel, lean
from townsmith.core.rng import below, new_rng, uniform
from townsmith.models.streets.districts.changes import BEND, MIX, change
from townsmith.models.streets.districts.dimensions import Dimensions
from townsmith.models.streets.districts.draft import (
    MOST_AT_A_NODE,
    STREETS,
    Draft,
    Streets,
    draft_of,
    is_full,
    nearest_street,
    settle,
    streets_of,
    twin_of,
)
from townsmith.models.streets.districts.lot_land import (
    LotLand,
    change_in_costs,
    dwellings_on,
    lot_land_of,
    restamp,
    whole_estimate,
)
from townsmith.models.streets.districts.sampled_routes import (
    RouteSample,
    draw_places,
    keep_places,
    new_sample,
    sampled_straightness,
)
from townsmith.models.streets.districts.soundness import Limits, is_sound, limits_of

TRIALS = 60
"""The changes that are tried in a cycle."""
_DISTRICT = 4.0
"""Its radius, in reaches."""
_CYCLES_A_CALL = 50
"""Python must get its turn now and then, to notice a signal."""
_A_MOVE, _A_LOOP = 0.35, 5.0
"""Generous guesses of what more direct routes add to the fitness."""
_AREA, _CHARGE = range(2)
_SAMPLES = 6


class Ground(NamedTuple):
    """A neighbourhood's land, and all that the kernels need to know of it."""

    land: shapely.Geometry
    lots: LotLand
    limits: Limits
    sizes: Dimensions

    @property
    def spare_rows(self) -> int:
        """More streets than any layout worth having would need."""
        return 60 + int(2 * (self.lots.land > 0).sum() * (self.lots.room.step_x / self.lots.reach) ** 2)


def ground_of(land: shapely.Geometry, sizes: Dimensions, section: float, enough: float) -> Ground:
    """The last two are as in `LotLand`."""
    lots = lot_land_of(land, sizes, section, enough)
    return Ground(land, lots, limits_of(lots.room, sizes), sizes)


class Annealing:
    """A network that is being improved.

    Args:
        streets: One network, which holds every entry.
    """

    def __init__(self, ground: Ground, streets: Streets) -> None:
        self.ground, self.kept = ground, draft_of(streets, ground.spare_rows)
        self.tried, self.cover = twin_of(self.kept), np.zeros_like(ground.lots.land)
        self.sample = new_sample(self.kept, ground.sizes.road_width / 2 + ground.sizes.front_garden + 4)
        self.totals = np.array(whole_estimate(ground.lots, self.cover, self.kept, np.empty(MOST_AT_A_NODE)))
        """The m² of lots, and the sections that are charged for."""

    def run(self, temperatures: Floats, street_cost: float, rng: Ints) -> Floats:
        """A cycle for each temperature. Returns the estimate of the fitness after each."""
        lots, limits = self.ground.lots, self.ground.limits
        curve, state = np.zeros(len(temperatures)), (self.tried, self.kept, self.cover, self.sample, self.totals)
        for first in range(0, len(curve), _CYCLES_A_CALL):
            some = slice(first, first + _CYCLES_A_CALL)
            _run_cycles(
                lots, limits, *state, np.ascontiguousarray(temperatures[some]), float(street_cost), curve[some], rng
            )
        return curve

    @property
    def streets(self) -> Streets:
        """As they stand."""
        return streets_of(self.kept)

    @property
    def straightness(self) -> float:
        """An estimate, from several even samples."""
        rng, total = new_rng(0), 0.0
        x, y = self.streets.network.points.mean(axis=0)
        for _ in range(_SAMPLES):
            draw_places(self.sample, self.kept, x, y, 1e9, rng)
            total += sampled_straightness(self.sample, self.tried, self.kept)
        return total / _SAMPLES

    def merit(self, street_cost: float, taken: float = 0.0) -> float:
        """The estimate of the fitness, with so many m² `taken` from the lots, less the cost of the streets."""
        return (
            dwellings_on(self.ground.lots, self.totals[_AREA] - taken) * self.straightness
            - street_cost * self.totals[_CHARGE]
        )


@kernel
def _run_cycles(
    lots: LotLand,
    limits: Limits,
    tried: Draft,
    kept: Draft,
    cover: Ints,
    sample: RouteSample,
    totals: Floats,
    temperatures: Floats,
    cost: float,
    curve: Floats,
    rng: Ints,
) -> None:
    angles, radius = np.empty(MOST_AT_A_NODE), _DISTRICT * lots.reach
    for cycle, temperature in enumerate(temperatures):
        street = below(rng, kept.sizes[STREETS])
        while kept.ends[street, 0] < 0:
            street = below(rng, kept.sizes[STREETS])
        centre = kept.ends[street, below(rng, as_int(2))]
        x, y = kept.points[centre, 0], kept.points[centre, 1]
        draw_places(sample, kept, x, y, 2 * radius, rng)
        direct = sampled_straightness(sample, tried, kept)
        for _ in range(TRIALS):
            near = nearest_street(kept, x + radius * (2 * uniform(rng) - 1), y + radius * (2 * uniform(rng) - 1))[0]
            operator, now = MIX[below(rng, as_int(len(MIX)))], -1.0
            is_changed = not is_full(tried) and change(tried, limits, lots.reach, operator, near, rng)
            if is_changed and is_sound(tried, kept, limits):
                allowed, hope = temperature * np.log(1 - uniform(rng)), _A_MOVE if operator <= BEND else _A_LOOP
                now = _test(lots, tried, kept, cover, sample, totals, angles, cost, direct, allowed, hope)
            settle(tried, kept, as_bool(now >= 0))
            direct = now if now >= 0 else direct
        curve[cycle] = dwellings_on(lots, totals[_AREA]) * direct


@lean
def _test(
    lots: LotLand,
    tried: Draft,
    kept: Draft,
    cover: Ints,
    sample: RouteSample,
    totals: Floats,
    angles: Floats,
    cost: float,
    direct: float,
    allowed: float,
    hope: float,
) -> float:
    """The new straightness if a change adds `allowed` or more to the merit, and otherwise −1.

    Its routes are followed only if it could pass with a gain of `hope` from them.
    """
    lost, charge = change_in_costs(lots, tried, kept, angles)
    area = totals[_AREA] - lost + restamp(lots, cover, tried, kept, as_int(1))
    least = dwellings_on(lots, totals[_AREA]) * direct + allowed + cost * charge
    if dwellings_on(lots, area) * direct + hope >= least:
        now = sampled_straightness(sample, tried, kept)
        if now >= 0 and dwellings_on(lots, area) * now >= least:
            totals[_AREA], totals[_CHARGE] = area, totals[_CHARGE] + charge
            keep_places(sample)
            return now
    restamp(lots, cover, tried, kept, as_int(-1))
    return -1.0
