"""A city run through its years, and what is recorded of each."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.land_uses import COUNT, NAMES, RESIDENTIAL, among
from townsmith.models.growth import land
from townsmith.models.growth.city import City, Deed, Ground, by_use
from townsmith.models.growth.economy import BOXES, MARKETS
from townsmith.models.growth.uses import UNBUILT

IS_BUILT = among(code for code in range(COUNT) if code not in UNBUILT)
_MOVEMENTS = {"arrivals": land.ARRIVALS, "departures": land.DEPARTURES, "births": land.BIRTHS, "deaths": land.DEATHS}


class History(NamedTuple):
    maps: Ints
    """(years + 1, rows, columns)"""
    years: dict[str, Floats]
    """Columns, with a row for each map."""


def simulate(ground: Ground, settings: Any, deeds: Sequence[Deed], seed: int, years: int) -> History:
    city = City(ground, settings, deeds, seed)
    maps, records = np.empty((years + 1, *ground.grid.shape), np.uint8), []
    for year in range(years + 1):
        if year:
            city.step()
        maps[year] = city.uses
        records.append((*city.census[:2], city.books.prices.copy(), city.books.boxes.copy(), city.tally.copy()))
    cells, heads, prices, boxes, tally = map(np.array, zip(*records, strict=True))
    area = cells * (ground.grid.cell[0] * ground.grid.cell[1])
    columns = {
        "year": ground.year + np.arange(years + 1),
        "population": heads[:, RESIDENTIAL],
        "jobs": np.delete(heads, RESIDENTIAL, axis=1).sum(1),
        "energy_tj": (area * by_use(settings.energy)[:COUNT]).sum(1),
        "co2_t": (area * by_use(settings.co2)[:COUNT]).sum(1),
        "built_ha": area[:, IS_BUILT[:COUNT]].sum(1) / 1e4,
    }
    columns |= {name: tally[:, place] for name, place in _MOVEMENTS.items()}
    columns |= {f"{name}_price": prices[:, place] for place, name in enumerate(MARKETS)}
    columns |= {f"{name}_box": boxes[:, place] for place, name in enumerate(BOXES)}
    columns |= {f"{name}_share": cells[:, code] / cells.sum(1) for code, name in enumerate(NAMES)}
    return History(maps, columns)
