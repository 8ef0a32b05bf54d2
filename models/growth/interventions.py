"""Interventions: a study's own changes to its city, which place a use, lay a road, protect land or invest in it."""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.grid import Grid
from townsmith.core.land_uses import NODATA, RESIDENTIAL, ROADS, code_of
from townsmith.models.growth.land import ARRIVALS, FROM_OUTSIDE, PROTECTED, CityLand, UseTraits, convert
from townsmith.models.growth.settings import Intervention, as_number


class ScheduledIntervention(NamedTuple):
    """An intervention, with its year counted from the first map."""

    year: int
    intervention: Intervention
    cells: Ints
    """(n,): the numbers of those that it covers."""


def cells_in_circle(grid: Grid, intervention: Intervention) -> Ints:
    """The numbers of the cells within an intervention's `radius` of its `x` and `y`. None of those may be a range."""
    return grid.cells_within(as_number(intervention.x), as_number(intervention.y), as_number(intervention.radius))


def carry_out(
    intervention: Intervention,
    cells: Ints,
    land: CityLand,
    traits: UseTraits,
    savings: float,
    cost_of_head: float,
    flows: Floats,
) -> None:
    """Apply an intervention to those of its `cells` (n,) that have data, and add what it moves to `flows`.

    `savings` is the money that each new resident or job comes with, and `cost_of_head` the investment that brings one.
    """
    cells = cells[land.use[cells] != NODATA]
    if intervention.action == "protect":
        land.restrictions[cells] |= PROTECTED
    elif intervention.action == "invest":
        _invest(as_number(intervention.amount), cells, land, traits, cost_of_head, flows)
    else:
        use = ROADS if intervention.action == "road" else code_of(intervention.use)
        convert(land, traits, cells, np.full(len(cells), use, np.uint8), savings, flows)


def _invest(amount: float, cells: Ints, land: CityLand, traits: UseTraits, cost_of_head: float, flows: Floats) -> None:
    """Shared evenly, it makes cells fitter and so more attractive, and brings jobs or residents to occupied ones."""
    uses = land.use[cells]
    cells = cells[
        traits.grows[uses] | (traits.vacant[uses] & ~traits.protected[uses] & (land.restrictions[cells] == 0))
    ]
    if len(cells):
        share, uses = amount / len(cells), land.use[cells]
        land.fitness[cells] += share
        land.heads[cells] += traits.grows[uses] * (share / cost_of_head)
        flows[FROM_OUTSIDE] += amount
        flows[ARRIVALS] += np.count_nonzero(traits.grows[uses] & (uses == RESIDENTIAL)) * share / cost_of_head
