"""The landscape problem: fill each parcel from a seed, and judge the result. It holds arrays and names alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.protocols import FallsShort
from townsmith.core.ranges import RangeSpace
from townsmith.core.rng import new_rng
from townsmith.core.seeds import derive_seed
from townsmith.models.landscape.annealing import anneal
from townsmith.models.landscape.settings import LandscapeSettings
from townsmith.models.landscape.swapping import swap_in_order
from townsmith.models.landscape.task import Task
from townsmith.models.landscape.verdict import Finding, in_words, judge


class Parcel(NamedTuple):
    task: Task
    instance_names: list[str]


class Landscape(NamedTuple):
    """By parcel."""

    plans: list[Ints]
    findings: list[list[Finding]]
    moves: int


@dataclass(frozen=True, eq=False)
class LandscapeProblem:
    settings: LandscapeSettings
    names: list[str]
    """Of the components."""
    parcels: Sequence[Parcel]

    metrics = ("criteria_met", "criteria_unmet", "moves")

    @property
    def space(self) -> RangeSpace:
        return RangeSpace.of(self.settings)

    def warm_up(self) -> None:
        task = min((parcel.task for parcel in self.parcels), key=lambda task: task.inside.size)
        brief = self.settings.model_copy(update={"coolings": 1, "swaps": 1, "temperature": 0, "large_moves": 0})
        judge(task, _solve(task, brief, 0)[0])

    def develop(self, genome: Floats, seed: int) -> Landscape:
        settings = self.settings.model_copy(update=self.space.named(genome))
        solved = [_solve(task, settings, derive_seed(seed, number)) for number, (task, _) in enumerate(self.parcels)]
        findings = [judge(task, plan) for (task, _), (plan, _) in zip(self.parcels, solved, strict=True)]
        return Landscape([plan for plan, _ in solved], findings, sum(moves for _, moves in solved))

    def measure(self, design: Landscape) -> dict[str, float]:
        met = [finding.met for findings in design.findings for finding in findings]
        share = float(np.mean(met)) if met else 1.0
        metrics = {"fitness": share, "criteria_met": share, "criteria_unmet": met.count(False), "moves": design.moves}
        unmet = [
            "{}{}: wanted {}, achieved {}".format(
                f"parcel {number}, " * (len(self.parcels) > 1), *in_words(finding, self.names, parcel.instance_names)
            )
            for number, (parcel, findings) in enumerate(zip(self.parcels, design.findings, strict=True), 1)
            for finding in findings
            if not finding.met
        ]
        return FallsShort(metrics, unmet) if unmet else metrics


def _solve(task: Task, settings: LandscapeSettings, seed: int) -> tuple[Ints, int]:
    if settings.solver == "swapping":
        return swap_in_order(task, seed, settings.swaps)
    temperature, large = np.array([settings.temperature, settings.large_moves], float)
    return anneal(task, new_rng(seed), temperature, large, settings.coolings)
