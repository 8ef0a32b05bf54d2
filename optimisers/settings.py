"""What the `[optimiser]` table of a study holds for every kind."""

from abc import abstractmethod

from pydantic import Field

from townsmith.core.protocols import Optimiser, Space
from townsmith.core.settings import Settings


class OptimiserSettings(Settings):
    kind: str
    population: int = Field(200, ge=1, le=1_000_000)
    generations: int = Field(300, ge=1, le=9_999_999)

    @abstractmethod
    def start(self, space: Space, seed: int) -> Optimiser:
        """A new search. Raises `InputError` if it cannot handle this kind of genome."""
