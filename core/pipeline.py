"""Stages and evaluators put together: from a genome to a plan, and from a plan to its evaluation."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce

import numpy as np

from townsmith.core.cache_folder import taking_the_lead
from townsmith.core.cppn import CppnSpace
from townsmith.core.criteria import StudyCriteria
from townsmith.core.errors import InputError
from townsmith.core.evaluator import Evaluator
from townsmith.core.layers import Layer
from townsmith.core.metrics import Metric
from townsmith.core.parameters import Choice, MixedSpace, Parameter, Real
from townsmith.core.plan import ANY_LAYER, LayerKey, Layers, LayerSpec, Plan, extended, name_of, restricted, spec_of
from townsmith.core.presentation import SCHEDULE, Schedule
from townsmith.core.protocols import Evaluation, SeedOnly, Space
from townsmith.core.stage import MoreColumns, Stage

_UNDETAILED = LayerSpec("before details", Plan)


@dataclass(frozen=True, eq=False)
class Pipeline:
    """The `Problem` of every study. Each worker is sent the part of it that measuring needs."""

    space: Space
    stages: Sequence[Stage]
    evaluators: Sequence[Evaluator]
    criteria: StudyCriteria | None = None
    """The study's objectives and constraints."""
    rehearsed: int = 0
    """How many of the first evaluators a worker warms up by measuring a whole design."""
    detailed: bool = True
    """Whether plans have the evaluators' details."""

    @cached_property
    def described(self) -> list[Metric]:
        """The metrics that are declared. Where two have one name, as `fitness` may, it is the later's."""
        own = {metric.name: metric for each in self.evaluators for metric in each.metrics or ()}
        return list(own.values()) if self.criteria is None else self.criteria.described(own)

    @cached_property
    def metrics(self) -> tuple[str, ...] | None:
        """The columns besides `fitness`, or None if an evaluator does not declare its own."""
        if any(each.metrics is None for each in self.evaluators):
            return None
        return tuple(metric.name for metric in self.described if metric.name != "fitness")

    def develop(self, genome: object, seed: int) -> Plan:
        """A genome's plan. The layers that the evaluators name are built now, and the rest when they are read."""
        plan = Plan()
        named = self.space.named(genome) if self._has_named_genes else {}  # type: ignore[attr-defined]
        for stage in self.stages:
            if stage.genes is not None and isinstance(stage.genes, Mapping):
                genes: object = {name: named[name] for name in map(str, stage.genes)}
            else:
                genes = None if stage.genes is None else genome
            plan = extended(plan, stage.adds, partial(_run, stage, plan, genes, seed))
        return self._finished(plan)

    def complete(self, given: Layers) -> Plan:
        """The plan of a design that has no genome, such as a baseline.

        Each given layer stands in for that of the first stage that adds it. Stages with genes do not run.
        """
        waiting = set(map(name_of, given))
        added = {name_of(key) for stage in self.stages for key in stage.adds}
        plan = Plan({key: held for key, held in given.items() if name_of(key) not in added})
        for stage in self.stages:
            if _has_no_genes(stage):
                plan = extended(plan, stage.adds, partial(_run, stage, plan, stage.genes, 0))
            plan = extended(plan, [key for key in stage.adds if name_of(key) in waiting], lambda: given)
            waiting -= set(map(name_of, stage.adds))
        return self._finished(plan)

    def measure(self, design: Plan) -> Evaluation:
        """Run each evaluator in turn, and hold the result to the study's objectives and constraints.

        Each sees the layers that it needs, with the details of the evaluators before it.
        """
        evaluation, plan = Evaluation({}), design
        if _UNDETAILED in design:
            plan = design[_UNDETAILED]
        for evaluator, is_read in zip(self.evaluators, self._details_are_read, strict=True):
            evaluation = evaluation.merged(
                evaluator.measure(restricted(plan, evaluator.needs), dict(evaluation.metrics))
            )
            if is_read:
                plan = _with_details(plan, evaluator)
        return evaluation if self.criteria is None else self.criteria.judge(evaluation, self.metrics is not None)

    def warm_up(self) -> None:
        """Compile or load whatever the first design would otherwise wait for, and have count against its timeout."""
        rng = np.random.default_rng(0)
        if isinstance(self.space, CppnSpace):
            self.space.random(rng).sample(np.zeros((1, self.space.inputs)))
        for stage in self.stages:
            stage.warm_up()
        for evaluator in self.evaluators[self.rehearsed :]:
            evaluator.warm_up()
        if self.rehearsed:
            trial = replace(self, evaluators=self.evaluators[: self.rehearsed], criteria=None)
            # A design that fails here would fail in the search too, where it is recorded.
            with suppress(ValueError), taking_the_lead("rehearsal") as is_first:
                # On a new machine one worker is compiling the stages' kernels, so the others start at the far end.
                for evaluator in () if is_first else trial.evaluators:
                    evaluator.warm_up()
                trial.measure(trial.develop(self.space.random(rng), 0))

    def for_measuring(self) -> "Pipeline":
        """Without the stages, or the details, that no evaluator reads."""
        wanted = {name_of(key) for each in self.evaluators for key in each.needs}
        declared = {name_of(key) for each in self.stages for key in each.adds}
        kept: list[Stage] = []
        for stage in reversed(self.stages):
            adds = set() if isinstance(stage, MoreColumns) else set(map(name_of, stage.adds))
            if adds & wanted or ANY_LAYER in wanted or (ANY_LAYER in adds and wanted - declared):
                kept.insert(0, stage)
                wanted |= set(map(name_of, stage.needs))
        return replace(self, stages=kept, detailed=False)

    @cached_property
    def _has_named_genes(self) -> bool:
        return any(isinstance(stage.genes, Mapping) and stage.genes for stage in self.stages)

    @cached_property
    def _needed(self) -> list[LayerKey]:
        later = {ANY_LAYER, *(name_of(key) for each in self.evaluators for key in each.adds)}
        return list({name_of(key): key for each in self.evaluators for key in each.needs if key not in later}.values())

    @cached_property
    def _details_are_read(self) -> list[bool]:
        needs = [set(map(name_of, each.needs)) for each in self.evaluators]
        return [
            bool(each.adds) and any(later & {ANY_LAYER, *map(name_of, each.adds)} for later in needs[place + 1 :])
            for place, each in enumerate(self.evaluators)
        ]

    def _finished(self, plan: Plan) -> Plan:
        for key in self._needed:
            plan[spec_of(key)]
        if not self.detailed:
            return plan
        undetailed = {_UNDETAILED: plan}
        plan = extended(plan, undetailed, lambda: undetailed, same_design=True)
        return reduce(_with_details, self.evaluators, plan)


def _has_no_genes(stage: Stage) -> bool:
    return stage.genes is None or (isinstance(stage.genes, Mapping) and not stage.genes)


def _run(stage: Stage, plan: Plan, genes: object, seed: int) -> Layers:
    layers = stage.develop(restricted(plan, stage.needs), genes, seed)
    if type(layers) is dict and tuple(layers) == stage.adds:
        return layers
    if not isinstance(layers, Mapping):
        raise TypeError(f"{type(stage).__name__}.develop must return its layers by name, and returned {layers!r:.60}")
    listed, returned = set(map(name_of, stage.adds)), set(map(name_of, layers))
    if listed != returned and ANY_LAYER not in listed:
        raise ValueError(f"{type(stage).__name__} lists {sorted(listed)} in `adds`, but returned {sorted(returned)}")
    return layers


def _with_details(plan: Plan, evaluator: Evaluator) -> Plan:
    detailed = plan
    for key in evaluator.adds:
        detailed = extended(detailed, [key], partial(_detailed_layer, evaluator, plan, name_of(key)), same_design=True)
    return detailed


def _detailed_layer(evaluator: Evaluator, plan: Plan, name: str) -> Layers:
    details = plan.remembered(evaluator.details)
    if unlisted := details.keys() - set(map(name_of, evaluator.adds)):
        raise ValueError(f"{type(evaluator).__name__}.details gave {min(unlisted)}, which its `adds` does not list")
    if name not in details:
        return {name: plan[name]} if name in plan else {name: None}
    if isinstance(detail := details[name], Schedule):
        has_one = SCHEDULE in plan and isinstance(plan[SCHEDULE], Schedule)
        return {name: plan[SCHEDULE].joined(detail) if has_one else detail}
    return {name: detail if isinstance(detail, Layer) or "geometry" in detail else plan[name].with_columns(detail)}


def space_of(stages: Iterable[Stage]) -> Space:
    """The genome that these stages take between them: one stage's own space, or all their genes by name."""
    genes = [stage.genes for stage in stages if stage.genes is not None and not _has_no_genes(stage)]
    if not genes:
        return SeedOnly()
    if len(genes) == 1 and not isinstance(genes[0], Mapping):
        return genes[0]
    parameters: dict[str, Parameter] = {}
    for own in genes:
        if not isinstance(own, Mapping):
            raise InputError("a stage whose genes are a whole space must be the only one with genes. Name each gene.")
        if shared := parameters.keys() & map(str, own):
            raise InputError(f"two of its stages have a gene called {min(shared)}. Rename one.")
        parameters |= parameters_in(own)
    return MixedSpace.with_parameters(parameters)


def parameters_in(genes: Mapping[str, object]) -> dict[str, Parameter]:
    """A pair of numbers is a `Real`, and a list with text in it a `Choice`."""
    return {str(name): _parameter(str(name), given) for name, given in genes.items()}


def _parameter(name: str, given: object) -> Parameter:
    if isinstance(given, Parameter):
        return given
    if isinstance(given, Iterable):
        with suppress(TypeError, ValueError, InputError):
            low, high = given
            return Real(float(low), float(high))
    if isinstance(given, list | tuple) and any(isinstance(option, str) for option in given):
        return Choice(given)
    raise InputError(
        f"its space is not ranges: {name} is {given!r:.80}. "
        "Write it like (10, 40), or with townsmith.Integer, Choice or Real."
    )
