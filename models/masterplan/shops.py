"""Gives shops and other uses the ground floors of flats."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.models.building_rows import TOWER
from townsmith.models.masterplan.flats import Sections
from townsmith.models.masterplan.settings import Use

_NARROWEST, _TOWERS_LOBBY = 3.0, 6.0


@dataclass(frozen=True, eq=False)
class Shopfronts:
    """The wings of flats whose ground floors hold other uses."""

    building: Ints
    """The body that each is in."""
    use: Ints
    """Its place in the programme's `ground_floors`."""
    x0: Floats
    x1: Floats

    def wings_taken(self, bodies: int) -> Bools:
        """(bodies, 2): whether the ground floor on each side of a core has one."""
        taken = np.zeros((bodies, 2), bool)
        taken[self.building, (self.x0 > 0).astype(int)] = True
        return taken


def shopfronts(sections: Sections, order: Ints, uses: Sequence[Use]) -> Shopfronts:
    """Each use in turn takes some wings, in this order. The two of section k are 2k and 2k + 1."""
    found = list[tuple[int, int, float, float]]()
    wings = (divmod(wing, 2) for wing in order.tolist())
    for number, use in enumerate(uses):
        left = use.floor_area
        while left > 1e-6 and (place := next(wings, None)) is not None:
            (building, wing), body = place, sections.bodies[place[0]]
            start, end = sections.core[building] + np.array([-1, 1]) * _TOWERS_LOBBY * (body["form"] == TOWER)
            length = min(start if wing == 0 else body["length"] - end, max(left / body["depth"], _NARROWEST))
            if length >= _NARROWEST:
                x0, x1 = (0.0, length) if wing == 0 else (body["length"] - length, body["length"])
                found.append((building, number, x0, x1))
                left -= length * body["depth"]
    building, use_of, x0, x1 = np.array(found, float).reshape(-1, 4).T
    return Shopfronts(building.astype(np.int64), use_of.astype(np.int64), x0, x1)
