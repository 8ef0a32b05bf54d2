"""The stages that grow a layout from a seed, and give the evaluators its homes and uses."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Floats
from townsmith.core.errors import InputError
from townsmith.core.frame import Frame
from townsmith.core.plan import Layers, LayerSpec, Plan
from townsmith.core.ranges import RangeSpace
from townsmith.core.rng import new_rng
from townsmith.core.stage import Stage
from townsmith.evaluators.access.addresses import ADDRESSES, DESTINATIONS, Addresses, Destinations
from townsmith.models.streets.baseline import best_grids, fill_with_lots
from townsmith.models.streets.design import StreetDesign, finish_design, merge_designs
from townsmith.models.streets.growth import OPERATORS, GrownLayout, StreetGrowth
from townsmith.models.streets.large_uses import place_uses
from townsmith.models.streets.neighbourhoods import LandPiece, Neighbourhood
from townsmith.models.streets.rules import LayoutRules
from townsmith.models.streets.settings import LargeUse, StreetsSettings

BEFORE_USES = 0.3
"""The share of the cycles after which there are streets enough to place large uses by."""


DESIGN = LayerSpec("street_design", StreetDesign)


def no_grid_fits() -> InputError:
    """The error for a site that has no baseline."""
    return InputError(
        "No regular grid fits this site and joins its entries and locked streets, with room for any large uses, so "
        "there is no baseline."
    )


@dataclass(eq=False)
class GrowStreets(Stage):
    """Grows streets and dwellings from the entries, and cuts their lots. Its genes are any settings that are ranges."""

    settings: StreetsSettings
    rules: LayoutRules
    land: shapely.Geometry
    pieces: Sequence[LandPiece]
    """The first is the largest, and takes the large uses."""

    genes: RangeSpace

    adds = (DESIGN,)

    @cached_property
    def neighbourhoods(self) -> list[Neighbourhood]:
        """The pieces, ready for growth. A study that is only checked never needs them."""
        return [each.ready(self.rules, self.settings.mode == "45") for each in self.pieces]

    def __getstate__(self) -> dict[str, object]:
        """The driver works the neighbourhoods out once, for all its workers."""
        return vars(self) | {"neighbourhoods": self.neighbourhoods}

    def warm_up(self) -> None:
        """Compile or load the kernels, by growing for one cycle."""
        first = self.neighbourhoods[0]
        StreetGrowth(first.tables, first.first_streets, new_rng(0)).run(np.ones(len(OPERATORS), np.int64), np.zeros(1))

    def develop(self, plan: Plan, genes: Floats, seed: int) -> Layers:
        """Every neighbourhood grows by itself."""
        settings = self.settings.model_copy(update=self.genes.named(genes))
        return {DESIGN: merge_designs([self._grow(each, settings, seed) for each in self.neighbourhoods], self.land)}

    def best_grid(self) -> Layers:
        """The fittest regular grid."""
        return {DESIGN: merge_designs([self._best_grid(each) for each in self.neighbourhoods], self.land)}

    def _grow(self, neighbourhood: Neighbourhood, settings: StreetsSettings, seed: int) -> StreetDesign:
        rates = np.array([settings.add_cells, settings.add_dwellings, settings.links, settings.cuts])
        firings = np.ceil(rates * (neighbourhood.land.area / self.neighbourhoods[0].land.area)).astype(np.int64)
        cooling = np.linspace(1, 0, settings.cycles or 1) * np.asarray(settings.temperature)
        temperatures = cooling if settings.acceptance == "stochastic" else np.zeros_like(cooling)
        rng = new_rng(seed)

        def grow(neighbourhood: Neighbourhood, built: Bools, temperatures: Floats) -> GrownLayout:
            return StreetGrowth(neighbourhood.tables, built, rng).run(
                firings, temperatures, settings.street_cost or 0.0, settings.patience
            )

        if not self._uses_of(neighbourhood):
            return finish_design(
                grow(neighbourhood, neighbourhood.first_streets, temperatures),
                neighbourhood,
                [],
                self.rules,
                settings.lots or "voronoi",
            )
        before, after = np.split(temperatures, [int(np.ceil(BEFORE_USES * len(temperatures)))])
        early = grow(neighbourhood, neighbourhood.first_streets, before)
        uses, built, neighbourhood = place_uses(settings.uses, early.built, neighbourhood, self.rules, seed)
        grown = grow(neighbourhood, built, after)
        grown = grown._replace(curve=np.concatenate([early.curve, grown.curve]))
        return finish_design(grown, neighbourhood, uses, self.rules, settings.lots or "voronoi")

    def _best_grid(self, neighbourhood: Neighbourhood) -> StreetDesign:
        designs = []
        for streets in best_grids(neighbourhood.lattice, neighbourhood.tables, self.rules, self.settings.mode == "45"):
            uses, built, rest = place_uses(self._uses_of(neighbourhood), streets, neighbourhood, self.rules, 0)
            if len(uses) < len(self._uses_of(neighbourhood)):
                continue
            filled = fill_with_lots(rest.tables, built, 100)._replace(curve=np.empty(0))
            designs.append(finish_design(filled, rest, uses, self.rules, self.settings.lots or "voronoi"))
        if not designs:
            raise no_grid_fits()
        return max(designs, key=lambda design: design.fitness)

    def _uses_of(self, neighbourhood: Neighbourhood) -> list[LargeUse]:
        return self.settings.uses if neighbourhood is self.neighbourhoods[0] else []


@dataclass(eq=False)
class ListAddresses(Stage):
    """The design's streets, dwellings and large uses, as walks are measured on them."""

    frame: Frame

    needs, adds = (DESIGN,), (ADDRESSES, DESTINATIONS)

    def develop(self, plan: Plan, genes: None, seed: int) -> Layers:
        """Each dwelling has its node already."""
        design = plan[DESIGN]
        plots, names = (np.array([getattr(use, part) for use in design.uses], object) for part in ("plot", "name"))
        return {
            ADDRESSES: Addresses(design.network, self.frame, design.entry, design.dwellings, design.node_of),
            DESTINATIONS: Destinations(plots, names),
        }
