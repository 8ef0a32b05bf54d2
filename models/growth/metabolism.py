"""Each cell's year: its balance becomes fitness, and its margin becomes jobs or newcomers."""

from typing import NamedTuple

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import lean
from townsmith.core.land_uses import BROWNFIELD, RESIDENTIAL
from townsmith.models.growth.land import (
    ARRIVALS,
    BIRTHS,
    DEATHS,
    DEPARTURES,
    FROM_OUTSIDE,
    Kinds,
    Land,
    clear,
    is_fixed,
)


class Pace(NamedTuple):
    """Densities are multiples of the usual one."""

    growth_rate: float
    margin_response: float
    birth_rate: float
    death_rate: float
    least_density: float
    expansion_density: float
    greatest_density: float


@lean
def live(land: Land, kinds: Kinds, rates: Floats, pace: Pace, tally: Floats, crowded: Ints) -> int:
    """Lists the cells that would expand in `crowded`, and returns how many they are."""
    count = 0
    for cell in range(len(land.use)):
        use, heads = land.use[cell], land.heads[cell]
        if not kinds.grows[use]:
            continue
        income, spending = heads * rates[0, use], heads * rates[1, use] + rates[2, use]
        fitness = land.fitness[cell] + income - spending
        if fitness < 0:
            tally[FROM_OUTSIDE] -= fitness
        land.fitness[cell] = max(fitness, 0.0)

        margin = (income - spending) / max(income, spending)
        rate = pace.growth_rate + abs(pace.growth_rate) * pace.margin_response * margin
        natural = heads * (pace.birth_rate - pace.death_rate) if use == RESIDENTIAL else 0.0
        usual = kinds.usual[use]
        after = min(heads + natural + heads * rate, max(heads, pace.greatest_density * usual))
        fails = after < pace.least_density * usual
        after = max(after, pace.least_density * usual)
        if use == RESIDENTIAL:
            tally[BIRTHS] += heads * pace.birth_rate
            tally[DEATHS] += heads * pace.death_rate
            moved = after - heads - natural
            tally[ARRIVALS if moved > 0 else DEPARTURES] += abs(moved)
        land.heads[cell] = after
        if fails and not is_fixed(land, kinds, cell):
            clear(land, cell, tally)
            land.use[cell] = BROWNFIELD
        elif after > pace.expansion_density * usual:
            crowded[count] = cell
            count += 1
    return count
