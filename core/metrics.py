"""What a number means: its label, unit and direction."""

from dataclasses import KW_ONLY, dataclass
from typing import Literal

SHARE = "%"
"""The unit of a share of 1, which is shown as a percentage."""
LAYOUT_CODE, LAYOUT_BITS = "layout_code", 48
"""A metric that is no quantity: the more bits two designs share in it, the more alike they look."""
TIE_BREAK = "likeness"
"""The metric whose highest value decides between designs of equal fitness, in a run that has it."""


@dataclass(frozen=True)
class Metric:
    """One figure that an evaluator gives for each design. It is a column of the table, and may be an objective.

    >>> townsmith.Metric("trees_lost", "Trees lost", "", "Existing trees under a new building.", "min")

    Args:
        name: Its column, and its key in `[objectives]` and `[constraints]`.
        label: A few words for pictures and the report. By default they are made from the name.
        unit: Such as `m²`. With `%`, the value is a share of 1.
        meaning: A sentence that says how it is measured.
        goal: `"max"` if more is better, `"min"` if less is, and None if that depends on the brief.
        priority: Where there is room for only a few figures, the highest come first.
    """

    name: str
    label: str = ""
    unit: str = ""
    meaning: str = ""
    goal: Literal["max", "min"] | None = None
    _: KW_ONLY
    priority: int = 0

    def __post_init__(self) -> None:
        if self.goal not in ("max", "min", None):
            raise ValueError(f'the goal of {self.name} is {self.goal!r}. Give "max", "min" or None')
        if not self.label:
            words = self.name.replace("_", " ")
            object.__setattr__(self, "label", words[:1].upper() + words[1:])


def fitness_metric(meaning: str) -> Metric:
    """The one number that a search maximises, unless the study names objectives."""
    return Metric("fitness", "Fitness", "", meaning, "max")
