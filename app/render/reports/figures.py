"""A run's figures as a page shows them: their order, their labels, and which way is better."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from townsmith.core.exact_json import Json
from townsmith.core.goals import Goals
from townsmith.core.metrics import LAYOUT_CODE
from townsmith.core.protocols import MetricValue
from townsmith.render.wording import Wording

_SIGNS = {"max": 1, "min": -1, None: 0}


class ShownFigure(NamedTuple):
    """One row of a design's table, in words."""

    words: str
    meaning: str
    value: str
    other: str
    """The figure that it is set against."""
    hint: str
    verdict: str
    """`better`, `worse` or nothing."""


def in_order(metrics: Iterable[str], goals: Goals, wording: Wording) -> list[str]:
    """The objectives come first. Where `fitness` only repeats one, it is left out, as is what is no quantity."""
    others = (name for name in wording.headlines_first(metrics) if name not in ("fitness", LAYOUT_CODE))
    return list(dict.fromkeys([*goals.columns, *others]))


def shown_figure(wording: Wording, name: str, value: MetricValue, other: MetricValue, goals: Goals) -> ShownFigure:
    """Beside another design's."""
    metric, sign, gain = wording.of(name), _sign(name, goals, wording), 0.0
    if isinstance(value, int | float) and isinstance(other, int | float) and not math.isclose(value, other):
        gain = sign * (value - other)
    hint = wording.scale(name) if name not in goals.columns else "higher is better" if sign > 0 else "lower is better"
    verdict = "better" if gain > 0 else "worse" if gain < 0 else ""
    return ShownFigure(
        metric.label, metric.meaning, wording.in_words(name, value), wording.in_words(name, other), hint, verdict
    )


def labels(names: Iterable[str], goals: Goals, wording: Wording) -> dict[str, Json]:
    """What the scripts need to word these figures, and to say which of two is the better."""
    metrics = [
        {
            "name": name,
            "words": own.label,
            "unit": own.unit,
            "meaning": own.meaning,
            "sign": _sign(name, goals, wording),
        }
        for name, own in ((name, wording.of(name)) for name in names)
    ]
    return {"metrics": metrics, "objectives": goals.columns}


def glossary(names: Iterable[str], wording: Wording) -> list[tuple[str, str]]:
    """Each figure's label and meaning, by the alphabet."""
    metrics = (wording.of(name) for name in names)
    return sorted({(each.label, each.meaning) for each in metrics if each.meaning})


def _sign(name: str, goals: Goals, wording: Wording) -> int:
    """Which way is better is the study's to say, and otherwise the metric's."""
    objective = dict(goals.objectives).get(name)
    return _SIGNS[wording.of(name).goal if objective is None else objective.goal]
