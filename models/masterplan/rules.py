"""What a design misses of its brief and its standards. All else in them holds by the way that it is made."""

from dataclasses import dataclass, field

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Floats
from townsmith.core.plan import Plan
from townsmith.core.segments import nearest_segments
from townsmith.models.masterplan.programme import Programme, counted_toward
from townsmith.models.masterplan.stock import OPEN_LAND, STOCK, Stock
from townsmith.models.masterplan.streets import REAL, STEPS, STREETS, Streets

FARTHEST_DOOR = 30.0
"""Metres from a street's edge."""


def ways_in(streets: Streets) -> int:
    """The places where one can drive in. A real street that the homes front is two."""
    driven = streets.network.streets[streets.rank < STEPS]
    is_through = streets.network.lengths[streets.fronted & (streets.rank == REAL)].sum() > 100
    return max(len(np.intersect1d(streets.ways_in, driven)), 2 * bool(is_through and not len(driven)))


def far_from_a_street(doors: Floats, streets: Streets) -> Bools:
    """For each of some doors (n, 2): whether no street that can be driven has its edge within `FARTHEST_DOOR`."""
    driven = (streets.rank < STEPS) | ((streets.rank == REAL) & (streets.fronted | ~streets.drawn))
    is_far = np.ones(len(doors), bool)
    for width in np.unique(streets.widths[driven]):
        segments = streets.segments[driven & (streets.widths == width)]
        is_far &= nearest_segments(np.ascontiguousarray(doors), segments)[2] > FARTHEST_DOOR + width / 2
    return is_far


@dataclass(frozen=True, eq=False)
class Rules:
    """The whole brief, with any part of it that is locked."""

    programme: Programme
    two_ways_in: bool = False
    """Whether the brief needs a second, and the site has one to give."""
    plot_area: float | None = None
    """Of an infill plot, whose open space is all the ground that is not built on."""
    kept_parks: float = 0.0
    shows_open_space: bool = True
    """It is false for a scheme that is only buildings."""
    locked_doors: Floats = field(default_factory=lambda: np.empty((0, 2)))

    def brief_for(self, stock: Stock) -> Programme:
        """Where the brief asks for the most homes that fit, it is that for as many as there are."""
        return self.programme.for_homes(max(len(stock.building), 1)) if self.programme.is_open else self.programme

    def open_space(self, plan: Plan) -> float | None:
        """In m², if it is known."""
        if self.plot_area is not None:
            return self.plot_area - float(plan[STOCK].footprints.sum())
        return float(shapely.area(plan[OPEN_LAND].greens).sum()) + self.kept_parks if self.shows_open_space else None

    def unmet_by(self, plan: Plan) -> list[str]:
        """A line for each."""
        streets, stock = plan[STREETS], plan[STOCK]
        brief, floors = self.brief_for(stock), dict[str, float]()
        for use in dict.fromkeys(stock.uses.tolist()):
            name = counted_toward(use, brief.floor_areas) or ""
            floors[name] = floors.get(name, 0) + stock.use_areas[stock.uses == use].sum()
        wanted = [
            ("homes", brief.homes, len(stock.building)),
            ("open_space", brief.settings.open_space or 0, self.open_space(plan)),
            ("parking", brief.parking, stock.parking),
            ("ways_in", 2 * self.two_ways_in, ways_in(streets)),
            *((name, area, floors.get(name, 0)) for name, area in brief.floor_areas.items()),
        ]
        unmet = [*stock.unmet]
        unmet += [
            f"{name}: wanted {least:,.0f}, achieved {found:,.0f}"
            for name, least, found in wanted
            if found is not None
            and found < least - 0.5
            and not any(line.startswith(f"{name}:") for line in stock.unmet)
        ]
        steepest, allowed = streets.gradients[streets.rank < STEPS].max(initial=0), brief.standards.max_gradient
        if steepest > allowed:
            unmet.append(f"steepest_street: wanted at most {allowed:.1%}, achieved {steepest:.1%}")
        new = streets.segments[streets.rank < REAL].reshape(-1, 2, 2)
        if len(new) and not shapely.is_simple(shapely.multilinestrings(new)):
            unmet.append("streets: two cross with no junction")
        if len(self.locked_doors) and (count := far_from_a_street(self.locked_doors, streets).sum()):
            unmet.append(f"locked buildings over {FARTHEST_DOOR:g} m from a street: {count:,}")
        return unmet
