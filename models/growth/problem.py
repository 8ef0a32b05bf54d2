"""The growth problem: simulate the years from a seed, with any freed settings taken from the genome."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.grid import Grid
from townsmith.core.land_uses import RESIDENTIAL, ROADS
from townsmith.core.ranges import RangeSpace
from townsmith.models.growth.agreement import Change
from townsmith.models.growth.city import Deed, Ground
from townsmith.models.growth.clusters import cluster_sizes, grain, power_law_exponent
from townsmith.models.growth.history import History, simulate
from townsmith.models.growth.settings import GrowthSettings

HEADLINES = ("population", "jobs", "energy_tj", "co2_t", "built_ha")
_GRAIN = ("clusters", "clustered_cells", "largest_cluster", "cluster_exponent")
_AGREEMENT = ("figure_of_merit", "hits", "misses", "false_alarms")


@dataclass(frozen=True, eq=False)
class GrowthProblem:
    ground: Ground
    years: int
    settings: GrowthSettings
    """With every default filled in."""
    cells: Mapping[str | None, Sequence[Ints | None]]
    """For each scenario's interventions, and under None for those of all. A circle has none until it is placed."""
    year_zero: int
    """What an intervention's year is counted from, unless it is a calendar year."""
    first_year: int
    observed: Change | None = None
    """What a calibration should match."""

    @property
    def metrics(self) -> tuple[str, ...]:
        return (*(_AGREEMENT if self.observed else ()), *HEADLINES, *_GRAIN)

    @cached_property
    def space(self) -> RangeSpace:
        bounds = RangeSpace.of(self.settings).bounds
        for place, intervention in enumerate(self.settings.interventions):
            bounds |= {f"interventions.{place}.{key}": ends for key, ends in RangeSpace.of(intervention).bounds.items()}
        return RangeSpace(bounds)

    def warm_up(self) -> None:
        uses = np.array([[ROADS, RESIDENTIAL, 0]], np.uint8)
        ground = Ground(Grid(uses.shape, self.ground.grid.transform, self.ground.grid.cell), uses)
        hamlet = replace(self, ground=ground, years=1, cells={None: []}, observed=None)
        hamlet.measure(hamlet.develop(self.space.random(np.random.default_rng(0)), 0))

    def develop(self, genome: Floats, seed: int, scenario: str | None = None) -> History:
        return simulate(self.ground, *self.decided(genome, scenario), seed, self.years)

    def decided(self, genome: Floats, scenario: str | None = None) -> tuple[Any, list[Deed]]:
        """The settings with a number for each range, and what is done in these years."""
        chosen = self.space.named(genome)
        deeds = []
        for name in dict.fromkeys((None, scenario)):
            listed = self.settings.interventions if name is None else self.settings.scenarios[name]
            for place, (given, cells) in enumerate(zip(listed, self.cells[name], strict=False)):
                deed: Any = given if name else given.model_copy(update=_under(f"interventions.{place}.", chosen))
                year = calendar_year(round(deed.year), self.first_year, self.year_zero) - self.ground.year
                # What was built before a map was made is on it already, unlike protection. The past knows no plans.
                if (year >= 0 or deed.action == "protect") and (self.observed is None or year < self.years):
                    covered = self.ground.grid.cells_within(deed.x, deed.y, deed.radius) if cells is None else cells
                    deeds.append(Deed(max(year, 0), deed, covered))
        return self.settings.model_copy(update={key: chosen[key] for key in chosen if "." not in key}), deeds

    def measure(self, design: History) -> dict[str, float | None]:
        last, sizes = {name: float(design.years[name][-1]) for name in HEADLINES}, cluster_sizes(design.maps[-1])
        metrics = {**last, **grain(sizes), "cluster_exponent": power_law_exponent(sizes)}
        if self.observed is None:
            return {"fitness": last["population"] / max(last["co2_t"], 1.0), **metrics}
        score = self.observed.score(self.observed.built_in(design.maps[-1]))
        # The figure of merit alone would reward building too much.
        fewer, more = sorted(score["hits"] + score[wrong] for wrong in ("misses", "false_alarms"))
        return {"fitness": score["figure_of_merit"] * fewer / max(more, 1), **score, **metrics}


def calendar_year(year: float, first_year: int, year_zero: int) -> Any:
    """A year before the first map's is a count of years from the latest one."""
    return year if year >= first_year else year + year_zero


def _under(prefix: str, values: Mapping[str, float]) -> dict[str, float]:
    return {key.removeprefix(prefix): value for key, value in values.items() if key.startswith(prefix)}
