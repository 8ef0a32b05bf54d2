"""A design's figures in plain words, from what each metric says of itself."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from townsmith.core.metrics import SHARE, Metric
from townsmith.core.protocols import Evaluation, MetricValue, MetricValues

_LONGEST_UNIT, _LONGEST_TEXT = 7, 30
_NUMBER = r"(-?\d[\d,]*(?:\.\d+)?(?:e[-+]\d+)?)"
_BROKEN = re.compile(rf"(\w+): wanted (at least|at most) {_NUMBER}, achieved {_NUMBER}")


class Wording:
    """A metric that is not among those given is shown by its own name."""

    def __init__(self, metrics: Iterable[Metric] = ()) -> None:
        self._metrics = {metric.name: metric for metric in metrics}

    def of(self, name: str) -> Metric:
        """What is known of a column."""
        return self._metrics.get(name) or Metric(name)

    def standing(self, name: str) -> str:
        """The end of the label of a figure that rests on our own rates, such as " (illustrative)"."""
        return found[0] if (found := re.search(r" \((partly )?illustrative\)$", self.of(name).label)) else ""

    def scale(self, name: str) -> str:
        """A unit that is too long to follow each value, such as the range of a score."""
        return unit if len(unit := self.of(name).unit) > _LONGEST_UNIT else ""

    def headlines_first(self, names: Iterable[str]) -> list[str]:
        """The fitness, and then by priority."""
        return sorted(names, key=lambda name: (name != "fitness", -self.of(name).priority))

    def in_words(self, name: str, value: MetricValue) -> str:
        """A value with its unit."""
        if value is None:
            return ""
        if isinstance(value, str):
            line = " ".join(value.split())
            return line if len(line) <= _LONGEST_TEXT else f"{line[: _LONGEST_TEXT - 1]}…"
        if (unit := self.of(name).unit) == SHARE:
            return f"{value:.1%}"
        number = f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
        if abs(value) >= 1e6 and unit not in ("", "m²"):
            number = f"{value / 1e6:,.{2 if abs(value) < 1e7 else int(abs(value) < 1e9)}f}M"
        elif unit == "min":
            number = f"{round(value, 1) + 0.0:.1f}"
        if not unit or self.scale(name):
            return number
        return number + unit if unit == "°" else f"{number} {unit}"

    def missed(self, line: str) -> str:
        """A broken constraint with its metric's label and unit. Any other line stays as it is."""
        if (found := _BROKEN.fullmatch(line)) is None or found[1] not in self._metrics:
            return line
        name, relation, *numbers = found.groups()
        wanted, achieved = (self.in_words(name, float(each.replace(",", ""))) for each in numbers)
        # Rounding must not make a near miss look like none.
        wanted, achieved = numbers if wanted == achieved else (wanted, achieved)
        return f"{self.of(name).label}: wanted {relation} {wanted}, achieved {achieved}"


class Figures(NamedTuple):
    """The numbers beside a picture."""

    by_heading: Mapping[str, Evaluation]
    """The design's and then any baseline's."""
    wording: Wording

    @property
    def own(self) -> Evaluation:
        """The design's."""
        return next(iter(self.by_heading.values()), Evaluation({}))

    @property
    def unmet(self) -> list[str]:
        """What the design misses, in words."""
        return list(map(self.wording.missed, self.own.violations))

    @classmethod
    def alone(cls, values: MetricValues, metrics: Iterable[Metric] = ()) -> "Figures":
        """One column of figures, with no heading."""
        return cls({"": Evaluation(values)}, Wording(metrics))
