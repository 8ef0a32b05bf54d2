"""The stage that fills each parcel from a seed, and the evaluator of the result. Both hold arrays and names alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.evaluator import Evaluator
from townsmith.core.metrics import SHARE, TIE_BREAK, Metric, fitness_metric
from townsmith.core.plan import Layers, LayerSpec, Plan
from townsmith.core.protocols import Evaluation, MetricValues
from townsmith.core.ranges import RangeSpace
from townsmith.core.rng import new_rng
from townsmith.core.seeds import derive_seed
from townsmith.core.stage import Stage
from townsmith.models.landscape.annealing import anneal
from townsmith.models.landscape.assessment import CriterionResult, assess, in_words
from townsmith.models.landscape.criteria import ACCESS
from townsmith.models.landscape.likeness import Traits, likeness_to_example, likeness_to_figures, traits_of
from townsmith.models.landscape.parcel_spec import ParcelSpec
from townsmith.models.landscape.settings import LandscapeSettings
from townsmith.models.landscape.swapping import swap_in_order


class ParcelProblem(NamedTuple):
    """One parcel to fill: what the solvers need, and what its instances are called in messages."""

    spec: ParcelSpec
    instance_names: list[str]
    example: Traits | None = None

    def likeness(self, cover_map: Ints) -> float:
        """Of a map (rows, columns) to the example, or with none, to the typology's figures."""
        if self.example is None:
            return likeness_to_figures(self.spec, cover_map)
        return likeness_to_example(traits_of(cover_map, self.spec.inside, len(self.example.patches)), self.example)


class LandscapeDesign(NamedTuple):
    """A design: a cover map for each parcel, and how it fares against each of that parcel's criteria."""

    cover_maps: list[Ints]
    """(rows, columns) each: the place of each cell's component in the list of names."""
    results: list[list[CriterionResult]]
    moves: int
    """That the solver tried, on all the parcels."""


DESIGN = LayerSpec("landscape_design", LandscapeDesign)


@dataclass(eq=False)
class FillParcels(Stage):
    """A site's parcels, each filled separately. Designs differ by seed, and by any ranges among the settings."""

    settings: LandscapeSettings
    names: list[str]
    """Of the components."""
    parcels: Sequence[ParcelProblem]

    genes: RangeSpace

    adds = (DESIGN,)

    def warm_up(self) -> None:
        """Compile the kernels, on the smallest parcel."""
        parcel = min(self.parcels, key=lambda parcel: parcel.spec.inside.size)
        quickest = self.settings.model_copy(update={"coolings": 1, "swaps": 1, "temperature": 0, "large_moves": 0})
        cover_map, _ = _solve(parcel, quickest, 0)
        assess(parcel.spec, cover_map)

    def develop(self, plan: Plan, genes: Floats, seed: int) -> Layers:
        """Solve and assess each parcel, from a seed of its own."""
        settings = self.settings.model_copy(update=self.genes.named(genes))
        solved = [_solve(parcel, settings, derive_seed(seed, number)) for number, parcel in enumerate(self.parcels)]
        results = [assess(parcel.spec, cover_map) for parcel, (cover_map, _) in zip(self.parcels, solved, strict=True)]
        moves = sum(moves for _, moves in solved)
        return {DESIGN: LandscapeDesign([cover_map for cover_map, _ in solved], results, moves)}


class CriteriaMet(Evaluator):
    """Counts the criteria of the typologies that a design meets."""

    needs = (DESIGN,)
    metrics: tuple[Metric, ...] = (
        fitness_metric("The share of criteria met."),
        Metric("criteria_met", "Criteria met", SHARE, "Of those of every parcel's typology.", "max", priority=3),
        Metric("criteria_unmet", "Criteria not met", "", "Any makes the design infeasible.", "min", priority=2),
        Metric("moves", "Moves", "", "The changes to the map that were tried on the way to it: effort, not quality."),
    )

    def __init__(self, names: list[str], parcels: Sequence[ParcelProblem]) -> None:
        self.names, self.parcels = names, parcels

    def measure(self, plan: Plan, metrics: MetricValues) -> Evaluation:
        """Each criterion that is missed is a violation, in words."""
        design = plan[DESIGN]
        met = [result.met for results in design.results for result in results]
        share = float(np.mean(met)) if met else 1.0
        found = {"fitness": share, "criteria_met": share, "criteria_unmet": met.count(False), "moves": design.moves}
        unmet = [
            f"parcel {number}, {miss}" if len(self.parcels) > 1 else miss
            for number, (parcel, results) in enumerate(zip(self.parcels, design.results, strict=True), 1)
            for miss in _misses(parcel, results, self.names)
        ]
        return Evaluation(found, unmet)


class CriteriaAndLikeness(CriteriaMet):
    """Also ranks the designs that meet every criterion, by their likeness to the typologies."""

    metrics = (
        fitness_metric("The share of criteria met. Of plans that tie on it, the likest is best."),
        Metric(
            TIE_BREAK,
            "Likeness",
            SHARE,
            "To the typology's example in pattern and shapes, or else to its figures.",
            "max",
            priority=4,
        ),
        *CriteriaMet.metrics[1:],
    )

    def measure(self, plan: Plan, metrics: MetricValues) -> Evaluation:
        """Each parcel's likeness weighs as its cells."""
        counted = super().measure(plan, metrics)
        each = [parcel.likeness(own) for parcel, own in zip(self.parcels, plan[DESIGN].cover_maps, strict=True)]
        # Rounded, because logarithms differ in their last digit from one CPU to the next.
        likeness = round(float(np.average(each, weights=[parcel.spec.inside.sum() for parcel in self.parcels])), 9)
        return Evaluation({**counted.metrics, TIE_BREAK: likeness}, counted.violations)


def _misses(parcel: ParcelProblem, results: list[CriterionResult], names: list[str]) -> list[str]:
    """In words. The first that access may have caused has the cure."""
    missed = [result for result in results if not result.met]
    words = ["{}: wanted {}, achieved {}".format(*in_words(each, names, parcel.instance_names)) for each in missed]
    reached = parcel.spec.criteria.component[parcel.spec.criteria.measure == ACCESS]
    if (first := next((n for n, each in enumerate(missed) if each.criterion.component in reached), None)) is not None:
        words[first] += " (if the gate leaves too little room, put site.entries elsewhere, or set model.access = false)"
    return words


def _solve(parcel: ParcelProblem, settings: LandscapeSettings, seed: int) -> tuple[Ints, int]:
    spec, _, example = parcel
    if settings.solver == "swapping":
        return swap_in_order(spec, seed, settings.swaps)
    temperature, large = np.array([settings.temperature, settings.large_moves], float)
    return anneal(spec, new_rng(seed), temperature, large, settings.coolings, example, settings.persistence)
