"""Designs developed afresh in this process, whole, to be drawn or exported."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from townsmith.core.context import with_context
from townsmith.core.cppn import Cppn, CppnSpace
from townsmith.core.errors import InputError
from townsmith.core.failures import describe, reason_in
from townsmith.core.goals import Bounds
from townsmith.core.layers import Charts, Fields, Layer, Raster, Table
from townsmith.core.metrics import Metric
from townsmith.core.plan import Layers, LayerSpec, Plan, extended, name_of, specs_in
from townsmith.core.protocols import Evaluation, MetricValues
from townsmith.core.seeds import derive_seed
from townsmith.core.style import Styles
from townsmith.models.abilities import FormBasedCode, WritesCodes
from townsmith.store.evaluations import DesignRow
from townsmith.store.record import RunRecord
from townsmith.study.prepared import PreparedStudy

_SHOWN = (Layer, Raster, Table, Fields, Charts)
_SITE, _UNDER, _DESIGN, _OVER = range(4)
"""The order of exported layers. Declared input areas lie under the design, and lines and points over it."""


@dataclass(frozen=True, eq=False)
class DevelopedDesign:
    """A plan with every layer that can be shown already built, and all that is needed to show it."""

    plan: Plan
    styles: Styles
    crs: str | None
    title: str
    evaluations: Mapping[str, Evaluation]
    """Its own and then any baseline's, each under its heading."""
    metrics: Sequence[Metric]
    source: PreparedStudy | None = None
    """The study whose model made it, unless it was drawn elsewhere."""
    inputs: Sequence[Path] = ()
    """The user's files that it came from, which no export may replace."""
    constraints: Mapping[str, Bounds] = field(default_factory=dict)
    """Its study's."""

    @property
    def evaluation(self) -> Evaluation:
        """Its own."""
        return next(iter(self.evaluations.values()))


def developed(prepared: PreparedStudy, genome: object, design_id: int, title: str) -> DevelopedDesign:
    """Any genome of a study's, with the seed that a design of that id has."""
    _require_layers(prepared)
    with prepared.evaluating():
        plan = prepared.pipeline.develop(genome, derive_seed(prepared.study.seed, design_id))
        return _finished(prepared, plan, title, "this design")


def redevelop(prepared: PreparedStudy, row: DesignRow, record: RunRecord) -> DevelopedDesign:
    """A stored design. It warns if its fitness is not the stored one."""
    design_id = row["design_id"]
    if row["fitness"] is None:
        raise InputError(f"Design {design_id} was never measured ({reason_in(row['error'])}). Export another.")
    title = f"{record.name}: design {design_id}, generation {row['generation']}"
    design = developed(prepared, prepared.problem.space.decode(row["genome"]), design_id, title)
    if (change := change_in(design, row)) is not None:
        warnings.warn(change, stacklevel=4)
    if record.baseline is None:
        return design
    baseline = {record.baseline["name"]: Evaluation(record.baseline["metrics"])}
    return replace(design, evaluations={**design.evaluations, **baseline})


def change_in(design: DevelopedDesign, row: DesignRow) -> str | None:
    """A warning, if a design that was developed again has not the fitness in its row."""
    fitness = design.evaluation.metrics["fitness"]
    # Some scores are sums of 32-bit numbers, whose order a release may change.
    if fitness is not None and math.isclose(fitness, row["fitness"], rel_tol=1e-6, abs_tol=1e-7):
        return None
    return (
        f"Design {row['design_id']} now has the fitness {fitness}, and {row['fitness']} was stored. The study, its "
        "data or townsmith has changed since the run. The export shows the design as it is now."
    )


def baseline_design(prepared: PreparedStudy, run_name: str) -> DevelopedDesign:
    """The model's ordinary design."""
    if (baseline := prepared.model.baseline) is None:
        raise InputError(f'{prepared.study.name}: its model has no baseline. Give "best", or a design_id such as 120.')
    _require_layers(prepared)
    with prepared.evaluating():
        return _finished(prepared, prepared.baseline_plan, f"{run_name}: {baseline.name}", baseline.name)


def applied(source: PreparedStudy, row: DesignRow, other: PreparedStudy) -> DevelopedDesign:
    """A network knows positions from 0 to 1 across a site, so it can shape any site and programme."""
    genome = source.problem.space.decode(row["genome"])
    is_network = isinstance(genome, Cppn) and isinstance(other.problem.space, CppnSpace)
    if not is_network or source.study.kind != other.study.kind:
        raise InputError(f"{other.study.name}: only a network can be applied, and only to a study of the same model.")
    return developed(other, genome, row["design_id"], f"{other.study.title}: the network of design {row['design_id']}")


def form_based_code(design: DevelopedDesign, variations: int) -> tuple[FormBasedCode, list[MetricValues]]:
    """Its code, and the metrics of other designs within that, as the model's own evaluators give them."""
    prepared = design.source
    if prepared is None or not isinstance(prepared.model, WritesCodes):
        raise InputError(
            f"{design.title}: has no form-based code. Only a design that evolved as parcels of blocks has."
        )
    pipeline, own = prepared.pipeline, len(prepared.model.evaluators)
    if len(pipeline.evaluators) > own:
        pipeline = replace(pipeline, evaluators=pipeline.evaluators[:own], criteria=None)
    code = prepared.model.form_based_code(design.plan, variations)
    return code, [pipeline.measure(pipeline.complete(layers)).metrics for layers in code.variations]


def built(plan: Plan, prepared: PreparedStudy) -> Plan:
    """As it is exported: with its context, from the ground up, and with each layer that can be shown built now."""
    plan, own = with_context(plan), {name_of(key) for stage in prepared.model.stages for key in stage.adds}
    given = {layer.name: layer.geometry for layer in prepared.study.declared_inputs if layer.name not in own}
    specs = specs_in(plan)
    site = next((spec.name for spec in specs if spec.holds is Layer and spec.name not in given), None)
    levels = {name: _UNDER if geometry == "polygons" else _OVER for name, geometry in given.items()}
    whole = Plan()
    for spec in sorted(specs, key=lambda spec: _SITE if spec.name == site else levels.get(spec.name, _DESIGN)):
        whole = extended(whole, [spec], partial(_layer_of, plan, spec, prepared))
        if spec.holds in _SHOWN:
            whole[spec]
    return whole


def _layer_of(plan: Plan, spec: LayerSpec[object], prepared: PreparedStudy) -> Layers:
    """What the user's own code has made is checked too."""
    if not prepared.has_own_code:
        return {spec: plan[spec]}
    from townsmith.core.exportable import exportable

    try:
        held = plan[spec]
        if spec.holds in _SHOWN and held is not None and not isinstance(held, spec.holds):
            raise TypeError(f"it should be a {spec.holds.__name__}, or have a LayerSpec, and is {held!r:.60}")
        return {spec: exportable(spec.name, held) if isinstance(held, Layer) else held}
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f'{prepared.study.name}: the layer "{spec.name}" could not be drawn: {describe(error)}. Check the stage or '
            "evaluator that adds it."
        ) from error


def _finished(prepared: PreparedStudy, plan: Plan, title: str, heading: str) -> DevelopedDesign:
    whole, evaluation = built(plan, prepared), prepared.pipeline.measure(plan)
    metrics, inputs = prepared.pipeline.described, prepared.study.input_paths
    return DevelopedDesign(
        whole,
        prepared.styles,
        prepared.crs,
        title,
        {heading: evaluation},
        metrics,
        prepared,
        inputs,
        prepared.study.constraints,
    )


def _require_layers(prepared: PreparedStudy) -> None:
    if not prepared.can_draw:
        raise InputError(
            f"{prepared.study.name}: its model has no layers(design) method, or stage that adds shapes, so there is "
            "nothing to export."
        )
