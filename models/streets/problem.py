"""The streets problem: grow a layout from a seed, and measure it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Floats
from townsmith.core.errors import InputError
from townsmith.core.ranges import RangeSpace
from townsmith.core.rng import new_rng
from townsmith.models.streets.baseline import best_grids, fill_with_lots
from townsmith.models.streets.design import METRICS, StreetDesign, finish_design, measure_design, merge_designs
from townsmith.models.streets.growth import OPERATORS, GrownLayout, StreetGrowth
from townsmith.models.streets.large_uses import place_uses
from townsmith.models.streets.neighbourhoods import Neighbourhood
from townsmith.models.streets.rules import LayoutRules
from townsmith.models.streets.settings import LargeUse, StreetsSettings

_BEFORE_USES = 0.3
"""The share of the cycles after which there are streets enough to place large uses by."""


@dataclass(frozen=True, eq=False)
class StreetsProblem:
    """Grows and measures designs for one site. It is sent to each worker."""

    settings: StreetsSettings
    rules: LayoutRules
    land: shapely.Geometry
    neighbourhoods: Sequence[Neighbourhood]
    """The first is the largest, and takes the large uses."""

    metrics = METRICS

    @property
    def space(self) -> RangeSpace:
        """The settings that are given as ranges. With none, designs differ by seed alone."""
        return RangeSpace.of(self.settings)

    def warm_up(self) -> None:
        """Compile or load the kernels, by growing for one cycle."""
        first = self.neighbourhoods[0]
        StreetGrowth(first.tables, first.first_streets, new_rng(0)).run(np.ones(len(OPERATORS), np.int64), np.zeros(1))

    def develop(self, genome: Floats, seed: int) -> StreetDesign:
        """Grow every neighbourhood, with the genome's values for the settings that are ranges."""
        settings = self.settings.model_copy(update=self.space.named(genome))
        return merge_designs([self._grow(each, settings, seed) for each in self.neighbourhoods], self.land)

    def measure(self, design: StreetDesign) -> dict[str, float | None]:
        """The fitness and each of `metrics`."""
        return measure_design(design)

    def baseline(self) -> StreetDesign:
        """The fittest regular grid."""
        return merge_designs([self._best_grid(each) for each in self.neighbourhoods], self.land)

    def _grow(self, neighbourhood: Neighbourhood, settings: StreetsSettings, seed: int) -> StreetDesign:
        rates = np.array([settings.add_cells, settings.add_dwellings, settings.links, settings.cuts])
        firings = np.ceil(rates * (neighbourhood.land.area / self.neighbourhoods[0].land.area)).astype(np.int64)
        cooling = np.linspace(1, 0, settings.cycles or 1) * np.asarray(settings.temperature)
        temperatures = cooling if settings.acceptance == "stochastic" else np.zeros_like(cooling)
        rng = new_rng(seed)

        def grow(neighbourhood: Neighbourhood, built: Bools, temperatures: Floats) -> GrownLayout:
            return StreetGrowth(neighbourhood.tables, built, rng).run(
                firings, temperatures, settings.street_cost, settings.patience
            )

        if not self._uses_of(neighbourhood):
            return finish_design(
                grow(neighbourhood, neighbourhood.first_streets, temperatures),
                neighbourhood,
                [],
                self.rules,
                settings.lots,
            )
        before, after = np.split(temperatures, [int(np.ceil(_BEFORE_USES * len(temperatures)))])
        early = grow(neighbourhood, neighbourhood.first_streets, before)
        uses, built, neighbourhood = place_uses(settings.uses, early.built, neighbourhood, self.rules, seed)
        grown = grow(neighbourhood, built, after)
        grown = grown._replace(curve=np.concatenate([early.curve, grown.curve]))
        return finish_design(grown, neighbourhood, uses, self.rules, settings.lots)

    def _best_grid(self, neighbourhood: Neighbourhood) -> StreetDesign:
        designs = []
        for streets in best_grids(neighbourhood.lattice, neighbourhood.tables, self.rules, self.settings.mode == "45"):
            uses, built, rest = place_uses(self._uses_of(neighbourhood), streets, neighbourhood, self.rules, 0)
            filled = fill_with_lots(rest.tables, built, 100)._replace(curve=np.empty(0))
            designs.append(finish_design(filled, rest, uses, self.rules, self.settings.lots))
        if not designs:
            raise InputError(
                "No regular grid fits this site and joins its entries and locked streets, so there is no baseline."
            )
        return max(designs, key=lambda design: measure_design(design)["fitness"] or 0)

    def _uses_of(self, neighbourhood: Neighbourhood) -> list[LargeUse]:
        return self.settings.uses if neighbourhood is self.neighbourhoods[0] else []
