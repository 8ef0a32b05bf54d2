"""Assesses a finished cover map by a full recount, trusting nothing that the solver kept."""

import math
import re
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import kernel
from townsmith.core.lists import listed
from townsmith.models.landscape.criteria import ACCESS, ASPECT, EDGE, FILL, Criterion, achieved, shortfall
from townsmith.models.landscape.legend import HARD
from townsmith.models.landscape.parcel_spec import ParcelSpec
from townsmith.models.landscape.recount import new_recount, recount, recount_access

_MEASURES = ("area", "perimeter", "instances", "access", "aspect ratio", "fill of its box", "edge to")
_UNITS = (" cells", " cell sides", "", "", "", "%", "%")


class CriterionResult(NamedTuple):
    """Whether a cover map meets a criterion, and the value that it achieves in the criterion's unit."""

    criterion: Criterion
    met: bool
    achieved: float | None
    """None for an instance that the map lacks."""


def assess(spec: ParcelSpec, cover_map: Ints) -> list[CriterionResult]:
    """The result of each of a parcel's criteria, in order, on a cover map (rows, columns).

    Each component's patches are matched to its instances so that the most criteria are met.
    """
    components = len(spec.size) - spec.instances
    found = new_recount(spec.inside, components)
    patches = recount(cover_map, spec.inside, found)
    if len(spec.gates):
        recount_access(found, patches, spec.gates, spec.hard)
    matches = np.full(spec.instances, components)
    for component in np.unique(spec.component_of[: spec.instances]):
        instances = np.flatnonzero(spec.component_of[: spec.instances] == component)
        rows = components + 1 + np.flatnonzero(found.component_of[:patches] == component)
        rows = np.append(rows, np.full(max(0, len(instances) - len(rows)), components))
        matches[instances] = rows[linear_sum_assignment(_misfits(spec, found.tallies, instances, rows))[1]]
    criteria = spec.criteria.unpacked()
    rows = np.array([each.component if each.instance < 0 else matches[each.instance] for each in criteria], np.int64)
    return [
        CriterionResult(
            criterion, not short, None if row == components else float(achieved(criterion, found.tallies[row]))
        )
        for criterion, row, short in zip(criteria, rows, _shortfalls(spec, found.tallies, rows), strict=True)
    ]


def in_words(result: CriterionResult, names: list[str], instance_names: list[str]) -> tuple[str, str, str]:
    """The criterion, what was wanted and what was achieved, as in "house 1: area", "9 cells" and "8 cells"."""
    measure, component, instance, low, high, other = result.criterion
    if measure == ACCESS:
        way = "joined to the boundary" if names[component] == HARD else "reached by hard space"
        got = f"{result.achieved:,.0f} cut off" if result.achieved else f"all {way}"
        return f"access to {names[component]}".replace("_", " "), f"all {way}", got
    scale = 100 if measure in (FILL, EDGE) else 1
    floor, ceiling = (1, math.inf) if measure == ASPECT else (0, 1 if scale > 1 else math.inf)

    def figure(value: float) -> str:
        return f"{round(value * scale, 2):,.10g}"

    if low == high:
        wanted = figure(low)
    elif low <= floor or high >= ceiling:
        wanted = f"at most {figure(high)}" if low <= floor else f"at least {figure(low)}"
    else:
        wanted = f"{figure(low)} to {figure(high)}"
    subject = names[component] if instance < 0 else instance_names[instance]
    measured = f"{_MEASURES[measure]} {names[other]}" if measure == EDGE else _MEASURES[measure]
    text = f"{subject}: {measured}".replace("_", " ")
    got = "no such instance" if result.achieved is None else figure(result.achieved) + _UNITS[measure]
    wanted, got = (re.sub(r"(?<![\d.,])1 cells$", "1 cell", each) for each in (wanted + _UNITS[measure], got))
    return text, wanted, got


@kernel
def _misfits(spec: ParcelSpec, tallies: Ints, instances: Ints, rows: Ints) -> Floats:
    """The criteria that each patch would miss as each instance, with a little for how far."""
    misfits = np.zeros((len(instances), len(rows)))
    for place, instance in enumerate(instances):
        for index in listed(spec.criteria_of, instance):
            for column, row in enumerate(rows):
                short = shortfall(spec.criteria, index, tallies, row)
                misfits[place, column] += (short > 0) + 1e-4 * short / (1 + short)
    return misfits


@kernel
def _shortfalls(spec: ParcelSpec, tallies: Ints, rows: Ints) -> Floats:
    shortfalls = np.zeros(len(rows))
    for index, row in enumerate(rows):
        shortfalls[index] = shortfall(spec.criteria, index, tallies, row)
    return shortfalls
