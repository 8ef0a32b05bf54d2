"""Mutation: cells drawn at random become the facilities that the population calls for, by the paper's Table 4."""

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import lean
from townsmith.core.land_uses import COUNT, code_of
from townsmith.models.growth.land import Kinds, Land, is_fixed
from townsmith.models.growth.luck import luck
from townsmith.models.growth.settings import GrowthSettings


def cells_for_each_person(settings: GrowthSettings, cell_area: float) -> Floats:
    """By use."""
    wanted = np.zeros(COUNT)
    for facility in settings.facilities.values():
        if facility.people:
            wanted[code_of(facility.use)] += facility.area / cell_area / facility.people
    return wanted


@lean
def draw_cells(land: Land, kinds: Kinds, rate: float, stream: int, drawn: Ints) -> int:
    """Lists the drawn cells, which are occupied and not protected, and returns how many they are."""
    count = 0
    for cell in range(len(land.use)):
        if luck(stream, cell) < rate and not kinds.vacant[land.use[cell]] and not is_fixed(land, kinds, cell):
            drawn[count] = cell
            count += 1
    return count


@lean
def choose_facilities(land: Land, drawn: Ints, lacking: Ints, stream: int, uses: Ints) -> None:
    """Each lacking cell is as likely to be supplied next as any other. A use with none to spare is left."""
    for place in range(len(drawn)):
        present = uses[place] = land.use[drawn[place]]
        total = 0
        for use in range(COUNT):
            total += max(lacking[use], 0)
        if total == 0 or lacking[present] >= 0:
            continue
        pick = int(luck(stream, drawn[place]) * total)
        for use in range(COUNT):
            pick -= max(lacking[use], 0)
            if pick < 0:
                uses[place] = use
                lacking[use] -= 1
                lacking[present] += 1
                break
