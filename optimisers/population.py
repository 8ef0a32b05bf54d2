"""What a search knows, and how it breeds from that. `Generational` and `Steady` each make an optimiser of one."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from random import Random
from typing import Any, NamedTuple

import numpy as np

from townsmith.core.goals import Standing, standing_of
from townsmith.core.protocols import Outcome, Space
from townsmith.core.seeds import derive_seed
from townsmith.optimisers.own_random import drawing_from


class Child(NamedTuple):
    """A genome that has been bred, and not yet evaluated."""

    genome: Any
    parents: tuple[int, ...] = ()
    species: int | None = None
    note: Any = None
    """What the population wants to be reminded of with the result, as plain JSON values."""
    is_guest: bool = False
    """Whether it was introduced, and not bred here."""


class Member(NamedTuple):
    """An evaluated genome."""

    design_id: int
    genome: Any
    standing: Standing
    measures: tuple[float | None, ...] = ()
    """The metrics that the population watches."""
    note: Any = None
    is_guest: bool = False


class Population(ABC):
    """It holds no generator: each brood is given one, seeded from its first id."""

    def __init__(self, space: Space, size: int, watched: Sequence[str] = ()) -> None:
        self.space, self.size, self._watched = space, size, watched

    @abstractmethod
    def breed(self, ids: range, rng: np.random.Generator) -> list[Child]:
        """A child for each id. It changes nothing. The stand-in for the global `random` is seeded too."""

    @abstractmethod
    def learn(self, members: Sequence[Member]) -> None:
        """Take a whole generation."""

    @abstractmethod
    def memory(self) -> dict[str, Any]:
        """All that it knows, as plain JSON values."""

    @abstractmethod
    def recall(self, state: Mapping[str, Any]) -> None:
        """Return to what `memory` gave."""

    def admit(self, member: Member) -> None:
        """Take one result of a steady search."""
        self.learn([member])

    def sent(self, children: Sequence[Child]) -> None:  # noqa: B027
        """These are now being evaluated. Most kinds have no need to know."""

    def start_near(self, genome: Any) -> None:  # noqa: B027
        """The first guest of the first generation. Most kinds simply wait for its result."""

    def generation_size(self) -> int:
        """The new designs in the next generation."""
        return self.size

    def brood(self, ids: range, seed: int, guests: Sequence[Any]) -> list[Child]:
        """The children with these ids, of a search with this seed. Guests take the first places."""
        own_seed = derive_seed(seed, f"brood {ids.start}")
        with drawing_from(Random(own_seed)):
            children = self.breed(ids, np.random.default_rng(own_seed))
        return [*(Child(genome, is_guest=True) for genome in guests[: len(ids)]), *children[len(guests) :]]

    def member(self, child: Child, outcome: Outcome) -> Member:
        values = (outcome.metrics.get(name) for name in self._watched)
        measures = tuple(None if value is None or math.isnan(value) else value for value in values)
        return Member(outcome.design_id, child.genome, standing_of(outcome), measures, child.note, child.is_guest)

    def saved(self, members: Iterable[Member]) -> list[list[Any]]:
        return [[key, self.space.encode(genome), list(rank), list(own)] for key, genome, rank, own, *_ in members]

    def loaded(self, rows: Iterable[Sequence[Any]]) -> list[Member]:
        return [Member(key, self.space.decode(text), tuple(rank), tuple(own)) for key, text, rank, own in rows]


def best_of(members: Iterable[Member], count: int) -> list[Member]:
    """The best first. Equals keep their order."""
    return sorted(members, key=lambda member: member.standing, reverse=True)[:count]
