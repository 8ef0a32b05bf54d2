"""A plain function as a problem, for work that is not a study."""

import pickle
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from townsmith.cluster.evaluation import describe
from townsmith.core.protocols import Verbatim


@dataclass(frozen=True, eq=False)
class FunctionCall:
    """Each genome is a tuple of arguments. The outcome's metrics hold the `value` returned or the error `raised`."""

    function: Callable[..., Any]
    constants: tuple[Any, ...] = ()
    """Arguments that follow each genome's own. They are sent once."""
    space: Any = None
    metrics = None

    def warm_up(self) -> None:
        """A function has nothing to load."""

    def develop(self, genome: tuple[Any, ...], seed: int) -> Verbatim:
        try:
            return Verbatim(value=self.function(*genome, *self.constants))
        except Exception as error:
            return Verbatim(raised=error if _survives_travel(error) else None, reason=describe(error))

    def measure(self, design: Verbatim) -> Verbatim:
        return design


def _survives_travel(error: Exception) -> bool:
    try:
        pickle.loads(pickle.dumps(error))
    except Exception:
        return False
    return True
