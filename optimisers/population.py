"""What a search knows, and how it breeds from that. `Generational` and `Steady` each make an optimiser of one."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from random import Random
from typing import Any, NamedTuple

import numpy as np

from townsmith.core.exact_json import Json
from townsmith.core.goals import Standing, standing_of
from townsmith.core.protocols import Outcome, Space
from townsmith.core.seeds import derive_seed
from townsmith.optimisers.thread_random import drawing_from

Genome = Any
"""Whatever the problem's space makes: an array, a network, None, or a value of the user's own."""


class Child(NamedTuple):
    """A genome that has been bred, and not yet evaluated."""

    genome: Genome
    parents: tuple[int, ...] = ()
    species: int | None = None
    note: Json = None
    """What the population wants to be reminded of with the result, as plain JSON values."""
    is_introduced: bool = False
    """Whether it was introduced, and not bred here."""


class Member(NamedTuple):
    """An evaluated genome."""

    design_id: int
    genome: Genome
    standing: Standing
    measures: tuple[float | None, ...] = ()
    """The metrics that the population watches."""
    note: Json = None
    is_introduced: bool = False


class Population(ABC):
    """What one kind of search knows, and how it breeds.

    It holds no generator: each call of `breed` is given one, seeded from the first id.
    """

    def __init__(self, space: Space, size: int, watched: Sequence[str] = ()) -> None:
        self.space, self.size, self._watched = space, size, watched

    @abstractmethod
    def breed(self, ids: range, rng: np.random.Generator) -> list[Child]:
        """A child for each id. It changes nothing. `thread_random.random` is seeded too."""

    @abstractmethod
    def learn(self, members: Sequence[Member]) -> None:
        """Take a whole generation."""

    @abstractmethod
    def state(self) -> dict[str, Json]:
        """All that it knows, as plain JSON values."""

    @abstractmethod
    def restore(self, state: Mapping[str, Json]) -> None:
        """Return to what `state` gave."""

    def admit(self, member: Member) -> None:
        """Take one result of a steady search."""
        self.learn([member])

    def sent(self, children: Sequence[Child]) -> None:  # noqa: B027
        """These are now being evaluated. Most kinds have no need to know."""

    def start_near(self, genome: Genome) -> None:  # noqa: B027
        """Hear of the first genome that is introduced before any result. Most kinds simply wait for its result."""

    def generation_size(self) -> int:
        """The new designs in the next generation."""
        return self.size

    def children(self, ids: range, seed: int, introduced: Sequence[Genome]) -> list[Child]:
        """The children with these ids, of a search with this seed. Introduced genomes take the first places."""
        own_seed = derive_seed(seed, f"brood {ids.start}")
        with drawing_from(Random(own_seed)):
            children = self.breed(ids, np.random.default_rng(own_seed))
        return [*(Child(genome, is_introduced=True) for genome in introduced[: len(ids)]), *children[len(introduced) :]]

    def member(self, child: Child, outcome: Outcome) -> Member:
        """A child, now that its outcome is known."""
        values = (outcome.metrics.get(name) for name in self._watched)
        measures = tuple(None if value is None or math.isnan(value) else value for value in values)
        return Member(outcome.design_id, child.genome, standing_of(outcome), measures, child.note, child.is_introduced)

    def encode_members(self, members: Iterable[Member]) -> list[list[Json]]:
        """Members as plain JSON values, without their notes."""
        return [[key, self.space.encode(genome), list(rank), list(own)] for key, genome, rank, own, *_ in members]

    def decode_members(self, rows: Iterable[Sequence[Json]]) -> list[Member]:
        """The members that `encode_members` wrote."""
        return [Member(key, self.space.decode(text), tuple(rank), tuple(own)) for key, text, rank, own in rows]


def best_of(members: Iterable[Member], count: int) -> list[Member]:
    """So many of the best members, the best first. Equals keep their order."""
    return sorted(members, key=lambda member: member.standing, reverse=True)[:count]
