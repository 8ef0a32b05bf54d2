"""The stage that simulates the years from a seed, with any freed settings taken from the genome."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.grid import Grid
from townsmith.core.land_uses import BROWNFIELD, RESIDENTIAL, ROADS
from townsmith.core.plan import Layers, LayerSpec, Plan
from townsmith.core.ranges import RangeSpace
from townsmith.core.stage import Stage
from townsmith.models.growth.city import CityHistory, StartMap, simulate
from townsmith.models.growth.interventions import ScheduledIntervention, cells_in_circle
from townsmith.models.growth.map_metrics import (
    ObservedChange,
    cluster_sizes,
)
from townsmith.models.growth.settings import GrowthSettings, as_number

HISTORY = LayerSpec("city_history", CityHistory)


@dataclass(eq=False)
class SimulateYears(Stage):
    """A period to simulate, from one map for so many years. Its genome has a number for each range in the settings."""

    start_map: StartMap
    years: int
    settings: GrowthSettings
    """With every default filled in."""
    cells: Mapping[str | None, Sequence[Ints | None]]
    """For each scenario's interventions, and under None for those of all. A circle has none until it is placed."""
    year_zero: int
    """What an intervention's year is counted from, unless it is a calendar year."""
    first_year: int
    """The calendar year of the site's first map, or 0 if it has none."""
    observed: ObservedChange | None = None
    """What a calibration should match."""

    adds = (HISTORY,)

    def __post_init__(self) -> None:
        self.genes = self.space

    @cached_property
    def space(self) -> RangeSpace:
        """The ranges among the settings, and then those among the interventions of every run."""
        bounds = RangeSpace.of(self.settings).bounds
        for place, intervention in enumerate(self.settings.interventions):
            bounds |= {f"interventions.{place}.{key}": ends for key, ends in RangeSpace.of(intervention).bounds.items()}
        return RangeSpace(bounds)

    def warm_up(self) -> None:
        """Compile the kernels, on a map of three cells."""
        uses = np.array([[ROADS, RESIDENTIAL, BROWNFIELD]], np.uint8)
        start_map = StartMap(Grid(uses.shape, self.start_map.grid.transform, self.start_map.grid.cell), uses)
        tiny = replace(self, start_map=start_map, years=1, cells={None: []}, observed=None)
        tiny = replace(tiny, settings=self.settings.model_copy(update={"demand": None}))
        cluster_sizes(tiny.history(self.space.random(np.random.default_rng(0)), 0).maps[-1])

    def develop(self, plan: Plan, genes: Floats, seed: int) -> Layers:
        """The period, without any scenario."""
        return {HISTORY: self.history(genes, seed)}

    def history(self, genome: Floats, seed: int, scenario: str | None = None) -> CityHistory:
        """Simulate the period, with a scenario's interventions if one is named."""
        return simulate(self.start_map, *self.decided(genome, scenario), seed, self.years)

    def decided(
        self, genome: Floats, scenario: str | None = None
    ) -> tuple[GrowthSettings, list[ScheduledIntervention]]:
        """The settings with a number for each range, and what is done in these years."""
        chosen = self.space.named(genome)
        schedule = []
        for name in dict.fromkeys((None, scenario)):
            listed = self.settings.interventions if name is None else self.settings.scenarios[name]
            for place, (given, cells) in enumerate(zip(listed, self.cells[name], strict=False)):
                intervention = given if name else given.model_copy(update=_under(f"interventions.{place}.", chosen))
                when = calendar_year(round(as_number(intervention.year)), self.first_year, self.year_zero)
                year = when - self.start_map.year
                # What was built before a map was made is on it already, unlike protection.
                # A period that is compared with a real map has only the interventions dated within it.
                if (year >= 0 or intervention.action == "protect") and (self.observed is None or year < self.years):
                    covered = cells_in_circle(self.start_map.grid, intervention) if cells is None else cells
                    schedule.append(ScheduledIntervention(max(year, 0), intervention, covered))
        return self.settings.model_copy(update={key: chosen[key] for key in chosen if "." not in key}), schedule


def calendar_year(year: int, first_year: int, year_zero: int) -> int:
    """A year before the first map's is a count of years from the latest one."""
    return year if year >= first_year else year + year_zero


def _under(prefix: str, values: Mapping[str, float]) -> dict[str, float]:
    return {key.removeprefix(prefix): value for key, value in values.items() if key.startswith(prefix)}
