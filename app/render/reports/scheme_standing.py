"""Where a scheme that was drawn elsewhere stands among all the designs of a run."""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Bools, Floats
from townsmith.core.goals import are_feasible
from townsmith.core.protocols import Evaluation
from townsmith.render.wording import Wording
from townsmith.store.archive import Archive
from townsmith.store.evaluations import BULKY
from townsmith.store.run_folder import RunFolder

SAME = 1e-4
"""Figures within this share of each other are level. An export that is scored again differs in its last digits."""


class SchemeStanding(NamedTuple):
    """One design beats another if it is better on some objective, and worse on none."""

    brief: str
    """A few words, for a chart."""
    words: str
    """Whole sentences."""
    rival: int | None = None
    """Of the designs that beat it, the one that leads on the first objective."""


class EvolvedDesigns:
    """The objectives of every design that meets the requirements or, if none does, of all that were measured."""

    def __init__(self, folder: RunFolder, archive: Archive) -> None:
        self._archive = archive
        ids, gains, self._any_feasible = [], [], bool(len(archive.front))
        for generation in folder.evaluations.generations(leave_out=BULKY):
            rows = generation.rows
            rows = rows.filter(are_feasible(rows) if self._any_feasible else rows["fitness"].is_valid())
            ids.append(rows["design_id"].to_numpy())
            gains.append(archive.goals.gains(rows))
        self._ids, self._gains = np.concatenate(ids), np.vstack(gains)

    def standing_of(self, scheme: Evaluation, wording: Wording) -> SchemeStanding:
        """A scheme that breaks a rule, or lacks a figure for an objective, is never said to be on the front."""
        goals = self._archive.goals
        values = [scheme.metrics.get(name) for name in goals.columns]
        own = np.array([np.nan if isinstance(value, str) else value for value in values], float) * goals.signs
        known, labels = np.isfinite(own), np.array([wording.of(name).label for name in goals.columns], object)
        missing = "; ".join(labels[~known])
        lacks = f"It cannot be placed among the evolved designs, because it has no figure for: {missing}."
        if not known.any():
            return SchemeStanding("not placed", lacks)
        beating = _beat(self._gains[:, known], own[known])
        count, rules = int(beating.sum()), len(scheme.violations)
        rival = int(self._ids[beating][np.lexsort(self._gains[beating].T[::-1])[-1]]) if count else None
        brief = f"beaten by {count:,} of {len(beating):,} evolved designs" if count else "beaten by no evolved design"
        counted = self._counted(count, labels[known].tolist(), known.all(), rival)
        if not known.all():
            return SchemeStanding(f"{brief}, on the objectives that it has", f"{lacks} {counted}", rival)

        place = "on the front" if goals.several else "at least as good as the best design"
        breaks = f"breaks {rules:,} rule{'s' * (rules > 1)}"
        if count:
            words = [*(["It is not on the front."] * goals.several), counted, *([f"It also {breaks}."] * (rules > 0))]
            return SchemeStanding(brief, " ".join(words), rival)
        brief, front = f"would be {place}, but {breaks}" if rules else place, self._archive.gains
        words = [f"It {brief}." if rules else f"It is {brief}.", counted]
        if goals.several and (beaten := int(_beat(-front, -own).sum())):
            words.append(f"It beats {beaten:,} of the {len(front):,} on the run's own front.")
        return SchemeStanding(brief, " ".join(words))

    def _counted(self, count: int, labels: list[str], has_all: bool, rival: int | None) -> str:
        """How many designs beat it on the objectives with these labels."""
        among = f"{len(self._ids):,} evolved designs" + (" that meet the requirements" if self._any_feasible else "")
        on = f"“{labels[0]}”" if len(labels) == 1 else "every objective" if has_all else "every other objective"
        if not count:
            return f"None of the {among} beats it on {on}."
        if len(labels) == 1:
            return f"Of the {among}, it is beaten on {on} by {count:,}, such as design {rival}."
        return (
            f"Of the {among}, it is beaten by {count:,}, such as design {rival}: as good on {on}, and better on some."
        )


def _beat(gains: Floats, own: Floats) -> Bools:
    """Which rows of (n, objectives) beat one (objectives,)."""
    lead = np.where(np.isclose(gains, own, rtol=SAME, atol=1e-9), 0, gains - own)
    return np.asarray((lead >= 0).all(1) & (lead > 0).any(1))
