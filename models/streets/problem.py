"""The streets problem: grow a layout from a seed, and measure it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Floats
from townsmith.core.errors import InputError
from townsmith.core.ranges import RangeSpace
from townsmith.core.rng import new_rng
from townsmith.models.streets.grid import best_grids, fill_with_lots
from townsmith.models.streets.growth import Grown, Growth
from townsmith.models.streets.neighbourhoods import Neighbourhood
from townsmith.models.streets.plan import METRICS, Plan, figures, finish, merged
from townsmith.models.streets.rules import Rules
from townsmith.models.streets.settings import LargeUse, StreetsSettings
from townsmith.models.streets.uses import place_uses

_BEFORE_USES = 0.3
"""The share of the cycles after which there are streets enough to place large uses by."""


@dataclass(frozen=True, eq=False)
class StreetsProblem:
    settings: StreetsSettings
    rules: Rules
    land: shapely.Geometry
    neighbourhoods: Sequence[Neighbourhood]
    """The first is the largest, and takes the large uses."""

    metrics = METRICS

    @property
    def space(self) -> RangeSpace:
        return RangeSpace.of(self.settings)

    def warm_up(self) -> None:
        first = self.neighbourhoods[0]
        Growth(first.tissue, first.embryo, new_rng(0)).run(np.ones(4, np.int64), np.zeros(1))

    def develop(self, genome: Floats, seed: int) -> Plan:
        settings = self.settings.model_copy(update=self.space.named(genome))
        return merged([self._grow(each, settings, seed) for each in self.neighbourhoods], self.land)

    def measure(self, design: Plan) -> dict[str, float | None]:
        return figures(design)

    def baseline(self) -> Plan:
        """The fittest regular grid."""
        return merged([self._best_grid(each) for each in self.neighbourhoods], self.land)

    def _grow(self, place: Neighbourhood, settings: StreetsSettings, seed: int) -> Plan:
        rates = np.array([settings.add_cells, settings.add_dwellings, settings.links, settings.cuts])
        firings = np.ceil(rates * (place.land.area / self.neighbourhoods[0].land.area)).astype(np.int64)
        cooling = np.linspace(1, 0, settings.cycles or 1) * np.asarray(settings.temperature)
        temperatures, rng = cooling * (settings.acceptance == "stochastic"), new_rng(seed)

        def grow(place: Neighbourhood, built: Bools, heat: Floats) -> Grown:
            return Growth(place.tissue, built, rng).run(firings, heat, settings.street_cost, settings.patience)

        if not self._uses_of(place):
            return finish(grow(place, place.embryo, temperatures), place, [], self.rules, settings.lots)
        before, after = np.split(temperatures, [int(np.ceil(_BEFORE_USES * len(temperatures)))])
        young = grow(place, place.embryo, before)
        uses, built, place = place_uses(settings.uses, young.built, place, self.rules, seed)
        grown = grow(place, built, after)
        grown = grown._replace(curve=np.concatenate([young.curve, grown.curve]))
        return finish(grown, place, uses, self.rules, settings.lots)

    def _best_grid(self, place: Neighbourhood) -> Plan:
        plans = []
        for streets in best_grids(place.lattice, place.tissue, self.rules, self.settings.mode == "45"):
            uses, built, rest = place_uses(self._uses_of(place), streets, place, self.rules, 0)
            filled = fill_with_lots(rest.tissue, built, 100)._replace(curve=np.empty(0))
            plans.append(finish(filled, rest, uses, self.rules, self.settings.lots))
        if not plans:
            raise InputError(
                "No regular grid fits this site and joins its entries and locked streets, so there is no baseline."
            )
        return max(plans, key=lambda plan: figures(plan)["fitness"] or 0)

    def _uses_of(self, place: Neighbourhood) -> list[LargeUse]:
        return self.settings.uses if place is self.neighbourhoods[0] else []
