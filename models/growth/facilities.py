"""Cells drawn at random become the facilities that the population calls for in Table 4. The paper calls it mutation."""

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import lean
from townsmith.core.land_uses import COUNT, code_of
from townsmith.core.rng import uniform_at
from townsmith.models.growth.land import CityLand, UseTraits, is_fixed
from townsmith.models.growth.settings import GrowthSettings


def cells_for_each_person(settings: GrowthSettings, cell_area: float) -> Floats:
    """(uses,): the cells of `cell_area` m² that each resident calls for."""
    wanted = np.zeros(COUNT)
    for facility in settings.facilities.values():
        if facility.people:
            wanted[code_of(facility.use)] += facility.area / cell_area / facility.people
    return wanted


@lean
def draw_cells(land: CityLand, traits: UseTraits, rate: float, stream: int, drawn: Ints) -> int:
    """Draw each occupied, unprotected cell with the chance `rate`. Lists them in `drawn`, and returns how many."""
    count = 0
    for cell in range(len(land.use)):
        if uniform_at(stream, cell) < rate and not traits.vacant[land.use[cell]] and not is_fixed(land, traits, cell):
            drawn[count] = cell
            count += 1
    return count


@lean
def choose_facilities(land: CityLand, drawn: Ints, lacking: Ints, stream: int, uses: Ints) -> None:
    """Fill `uses` (n,) with what each `drawn` (n,) cell should become.

    `lacking` (uses,) is the cells that each use is short of, or negative if it has some to spare, and is kept up to
    date. Each lacking cell is as likely to be supplied next as any other. A use with none to spare is left.
    """
    for place in range(len(drawn)):
        present = uses[place] = land.use[drawn[place]]
        total = 0
        for use in range(COUNT):
            total += max(lacking[use], 0)
        if total == 0 or lacking[present] >= 0:
            continue
        pick = int(uniform_at(stream, drawn[place]) * total)
        for use in range(COUNT):
            pick -= max(lacking[use], 0)
            if pick < 0:
                uses[place] = use
                lacking[use] -= 1
                lacking[present] += 1
                break
