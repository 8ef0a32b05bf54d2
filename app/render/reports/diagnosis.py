"""Whether a search spent its evaluations well: repeated designs, children that improve, flat fields and idle cores."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.core.goals import VIOLATION, are_feasible, numbers_of
from townsmith.core.layers import Field
from townsmith.core.results import numbers_among
from townsmith.render.reports.design_data import rounded

_POINTS, _FEWEST_IN_A_POINT = 40, 50
_FLAT_WITHIN = 0.02
"""Of a field's range, which is from 0 to 1."""
_TIED_FOR_LOWEST = 0.05
_MANY_REPEATS, _FEW_IMPROVEMENTS = 0.25, 0.04


class Indicator(NamedTuple):
    """One sign of a search's health, as a row of the report: its figure, what that means, and whether it is poor."""

    name: str
    figure: str
    meaning: str
    is_poor: bool


class Diagnosis:
    """Add every generation, and then read it. It keeps a few numbers for each design."""

    def __init__(self) -> None:
        self._parts: list[tuple[Ints, Ints, Floats, Floats, Ints, Ints]] = []
        self._count = 0

    def add(self, rows: pa.Table) -> None:
        """Take the next generation's rows, which must have their `parents`."""
        metrics = numbers_of(rows, ["fitness", *numbers_among(rows)])
        hashes = np.array([hash(row.tobytes()) for row in metrics], np.int64)
        violations = np.nan_to_num(numbers_of(rows, [VIOLATION])[:, 0])
        shortfalls = np.where(are_feasible(rows), 0, np.where(np.isnan(metrics[:, 0]), np.inf, 1 + violations))
        lists = rows["parents"].combine_chunks()
        children = np.repeat(np.arange(len(rows)), pc.list_value_length(lists).to_numpy()) + self._count
        ids, parents = rows["design_id"].to_numpy(), lists.flatten().to_numpy()
        self._parts.append((ids, hashes, shortfalls, metrics[:, 0].copy(), children, parents))
        self._count += len(rows)

    @cached_property
    def _judged(self) -> tuple[Bools, Bools, Bools, Bools]:
        """For each design: was it measured, is it a repeat, has it parents, and did it beat them all?"""
        ids, hashes, shortfalls, fitness, children, parent_ids = map(np.concatenate, zip(*self._parts, strict=True))
        measured, repeated, bred = ~np.isnan(fitness), np.ones(len(ids), bool), np.zeros(len(ids), bool)
        repeated[np.unique(hashes, return_index=True)[1]] = False
        order = np.argsort(ids)
        parents = order[np.minimum(np.searchsorted(ids, parent_ids, sorter=order), len(ids) - 1)]
        level = shortfalls[children] == shortfalls[parents]
        beats = np.where(level, fitness[children] > fitness[parents], shortfalls[children] < shortfalls[parents])
        bred[children] = True
        improved = bred.copy()
        improved[children[~beats]] = False
        return measured, repeated & measured, bred, improved

    @property
    def repeated(self) -> float:
        """The share of measured designs whose every figure is that of an earlier one."""
        measured, repeated, _, _ = self._judged
        return float(repeated.sum() / max(measured.sum(), 1))

    @property
    def improved(self) -> float | None:
        """The share of children that rank above all their parents. None if the search has no parents."""
        _, _, bred, improved = self._judged
        return float(improved.sum() / bred.sum()) if bred.any() else None

    def curves(self) -> dict[str, list[float | None]]:
        """Both shares, over the course of the run."""
        points = max(min(self._count // _FEWEST_IN_A_POINT, _POINTS), 1)
        edges = np.linspace(0, self._count, points + 1).astype(int)
        measured, repeated, bred, improved = (np.add.reduceat(each.astype(int), edges[:-1]) for each in self._judged)
        with np.errstate(invalid="ignore"):
            curves = {"designs": edges[1:], "repeated": repeated / measured, "improved": improved / bred}
        return {name: rounded(values, 8) for name, values in curves.items()}


def findings(diagnosis: Diagnosis, fields: Sequence[Field], idle: float | None, advice: str | None) -> list[Indicator]:
    """Each that applies, with a cure where it is poor. `fields` are the best design's."""
    poor = diagnosis.repeated > _MANY_REPEATS
    meaning = "These scored exactly as an earlier design did, on every measure."
    cure = " Their evaluations were wasted: the search has converged, or its changes are too slight."
    found = [Indicator("Repeated designs", f"{diagnosis.repeated:.0%}", meaning + cure if poor else meaning, poor)]
    if (improved := diagnosis.improved) is not None:
        poor, meaning = improved < _FEW_IMPROVEMENTS, "These rank above all their parents."
        cure = " That is few: the search has converged, or its changes are too rough."
        found.append(Indicator("Children that improve", f"{improved:.1%}", meaning + cure if poor else meaning, poor))
    if fields:
        flat = [field.name for field in fields if _is_flat(field)]
        meaning = "Each of the best design's fields varies over the site."
        if flat:
            meaning = (
                f"In the best design these hardly vary where it matters, so ties may decide them: {', '.join(flat)}."
            )
        found.append(Indicator("Flat fields", f"{len(flat)} of {len(fields)}", meaning, bool(flat)))
    if idle is not None:
        meaning = f"The share of the workers' time that was not spent on designs. {advice or ''}".strip()
        found.append(Indicator("Idle cores", f"{idle:.0%}", meaning, advice is not None))
    return found


def _is_flat(field: Field) -> bool:
    if field.by_rank:
        return bool((field.values == 0).mean() > _TIED_FOR_LOWEST)
    return bool(np.ptp(field.values) < _FLAT_WITHIN)
