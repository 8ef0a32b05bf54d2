"""An evaluator that builds on another's results, as money does on noise."""

from typing import Any

from townsmith.core.evaluator import Evaluator


class Dependent(Evaluator):
    """A study that runs it runs the other too, with that one's own settings. Its `needs` include the other's."""

    builds_on: str | None = None
    """The other's key in `[measures]`. `__init__` sets it, if the site has what that one needs."""
    other: Any = None
    """The other, once the study has prepared it."""
