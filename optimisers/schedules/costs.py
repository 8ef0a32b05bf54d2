"""What a design costs a worker and the driver, and so how many cores one driver can keep busy."""

import math
from dataclasses import dataclass

HANDLING = 0.0001
"""Seconds of the driver's time to send a design off and store its row, besides breeding it."""
_MARGIN = 1.25
_MEMORY = 2_000
"""Designs. Older ones fade from the means."""


@dataclass
class Costs:
    """Running means of the seconds that a design takes. They steer where work runs, and never what it gives."""

    _designs: float = 0.0
    _evaluating: float = 0.0
    _breeding: float = 0.0
    _cores: int | None = None

    def add(self, designs: int, evaluating: float, breeding: float) -> None:
        """Seconds spent on so many designs."""
        fade = _MEMORY / (_MEMORY + designs)
        self._designs = self._designs * fade + designs
        self._evaluating = self._evaluating * fade + evaluating
        self._breeding = self._breeding * fade + breeding

    @property
    def design(self) -> float | None:
        """Seconds to evaluate one. None until one has been."""
        return self._evaluating / self._designs if self._designs else None

    def cores_fed(self) -> int | None:
        """The cores that a driver keeps busy if it breeds every design. It moves in steps, as workers cost to start."""
        if self.design is not None:
            cores = cores_fed(self.design, self._breeding / self._designs + HANDLING)
            if self._cores is None or not self._cores / _MARGIN**2 <= cores <= self._cores * _MARGIN:
                self._cores = cores
        return self._cores


def cores_fed(design: float, driver: float) -> int:
    """The cores that one driver keeps busy, given a worker's and the driver's seconds a design, with a margin."""
    return math.ceil(_MARGIN * design / driver) + 1
