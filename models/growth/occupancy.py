"""Each cell's year: its balance becomes fitness, and its margin becomes jobs or newcomers."""

from typing import NamedTuple

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import lean
from townsmith.core.land_uses import BROWNFIELD, RESIDENTIAL
from townsmith.models.growth.economy import INCOME_PER_HEAD, SPENDING_PER_CELL, SPENDING_PER_HEAD
from townsmith.models.growth.land import (
    ARRIVALS,
    BIRTHS,
    DEATHS,
    DEPARTURES,
    FROM_OUTSIDE,
    CityLand,
    UseTraits,
    clear,
    is_fixed,
)


class OccupancyRules(NamedTuple):
    """How cells fill and empty, from the settings of the same names.

    Rates are fractions for a year, and densities are multiples of the use's usual one.
    """

    growth_rate: float
    margin_response: float
    birth_rate: float
    death_rate: float
    least_density: float
    expansion_density: float
    greatest_density: float


@lean
def update_occupancy(
    land: CityLand, traits: UseTraits, rates: Floats, rules: OccupancyRules, flows: Floats, crowded: Ints
) -> int:
    """Add the year's balance to each cell's fitness, change its heads by its margin, and abandon it if it empties.

    Args:
        rates: (3, 256): the year's `CityAccounts.rates`.
        flows: Receives the births, deaths, migration and losses.
        crowded: (cells,): its first entries receive the cells that are dense enough to expand.

    Returns:
        How many cells are crowded.
    """
    count = 0
    for cell in range(len(land.use)):
        use, heads = land.use[cell], land.heads[cell]
        if not traits.grows[use]:
            continue
        income = heads * rates[INCOME_PER_HEAD, use]
        spending = heads * rates[SPENDING_PER_HEAD, use] + rates[SPENDING_PER_CELL, use]
        fitness = land.fitness[cell] + income - spending
        if fitness < 0:
            flows[FROM_OUTSIDE] -= fitness
        land.fitness[cell] = max(fitness, 0.0)

        margin = (income - spending) / max(income, spending)
        rate = rules.growth_rate + abs(rules.growth_rate) * rules.margin_response * margin
        natural = heads * (rules.birth_rate - rules.death_rate) if use == RESIDENTIAL else 0.0
        usual_heads = traits.usual_heads[use]
        after = min(heads + natural + heads * rate, max(heads, rules.greatest_density * usual_heads))
        fails = after < rules.least_density * usual_heads
        after = max(after, rules.least_density * usual_heads)
        if use == RESIDENTIAL:
            flows[BIRTHS] += heads * rules.birth_rate
            flows[DEATHS] += heads * rules.death_rate
            moved = after - heads - natural
            flows[ARRIVALS if moved > 0 else DEPARTURES] += abs(moved)
        land.heads[cell] = after
        if fails and not is_fixed(land, traits, cell):
            clear(land, cell, flows)
            land.use[cell] = BROWNFIELD
        elif after > rules.expansion_density * usual_heads:
            crowded[count] = cell
            count += 1
    return count
