"""`bumps`: a (μ+λ) search that changes a network by one bump, band or step at a time.

A child differs from its parent in one place, so it often improves on it. Three things make good use of many at once:

- An edit that helped its own parent is tried again on the best design, so the gains of one generation add up.
- Outputs and moves are drawn by how often they have helped, and made bolder while they change nothing.
- The broad arrangement is settled early, and partly by chance. So when a family of designs stalls, a new one is founded
  to challenge it, and the better of the two is kept.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from townsmith.core.cppn import CppnSpace
from townsmith.core.exact_json import Json
from townsmith.core.goals import FAILED, FEASIBLE, Goals, Standing
from townsmith.core.protocols import Space
from townsmith.optimisers.bump_edits import MOVES, WHOLE_PATTERN_SHARE, BumpEdits, Edit
from townsmith.optimisers.bump_networks import Pattern
from townsmith.optimisers.network_settings import MOST_SHAPES, require_networks
from townsmith.optimisers.population import Child, Member, Population
from townsmith.optimisers.settings import ENDLESS, PopulationSettings
from townsmith.optimisers.thread_random import random

_MOST_FOUNDERS = 100
_MOST_RETRIED, _MOST_COMBINED = 10, 4
_CHAMPIONS_SHARE = 0.3
_SHORTEST_LIFE, _STALLED_BELOW = 1500, 0.04
"""A family has stalled after so many designs if the last third of them made less than this share of its progress."""
_FADE = 0.999
"""Of what is known about the moves, with each result."""


class BumpSettings(PopulationSettings):
    """The `[optimiser]` table for `kind = "bumps"`."""

    kind: Literal["bumps"] = "bumps"
    population: int = Field(50, ge=1, le=100_000)
    generations: int = Field(540, ge=1, le=ENDLESS)
    parents: int = Field(5, ge=1, le=1000)
    """The best designs of a family, which all its children come from."""
    max_shapes: int = Field(MOST_SHAPES, ge=4, le=1000)
    """The bumps, bands and steps of one network."""
    restarts: bool = True
    """Whether a new family is founded when one has stalled."""

    def new_population(self, space: Space, seed: int, goals: Goals) -> "BumpSearch":
        return BumpSearch(self, require_networks(self.kind, space))


class _Origin(NamedTuple):
    """How a child was made."""

    family: int
    parent: Standing | None = None
    move_number: int | None = None
    """The number of its output and move, if it was drawn afresh."""
    edit: Edit | None = None
    is_retry: bool = False

    @classmethod
    def of(cls, note: Sequence[Json]) -> "_Origin":
        """It may have been through JSON."""
        if isinstance(note, cls):
            return note
        family, parent, move_number, edit, is_retry = note
        return cls(family, parent and tuple(parent), move_number, edit and Edit.from_json(edit), is_retry)


class _Success(NamedTuple):
    gain: float
    design_id: int
    edit: Edit


@dataclass
class _Family:
    """Descendants of one set of founders."""

    number: int
    members: list[Member] = field(default_factory=list)
    """The best first, and no two alike."""
    successes: list[_Success] = field(default_factory=list)
    """Edits that have yet to be tried on the best, the greatest gain first."""
    designs: int = 0
    records: list[tuple[int, float]] = field(default_factory=list)
    """Its count of designs and its score, at each improvement since it was founded or first became feasible."""

    @property
    def has_stalled(self) -> bool:
        if not self.records or (age := self.designs - self.records[0][0]) < _SHORTEST_LIFE:
            return False
        first, best = self.records[0][1], self.records[-1][1]
        earlier = next(score for designs, score in reversed(self.records) if designs <= self.designs - age / 3)
        return best - earlier <= _STALLED_BELOW * (best - first)


class BumpSearch(Population):
    """The family that is being improved, any champion that it challenges, and how well each move has done."""

    def __init__(self, settings: BumpSettings, space: CppnSpace) -> None:
        super().__init__(space, settings.population)
        self._settings, self._space, self._edits = settings, space, BumpEdits(space, settings.max_shapes)
        self._founders = min(2 * settings.population, _MOST_FOUNDERS)
        self._family = _Family(0)
        self._champion: _Family | None = None
        """A family that has stalled, and that no later one has beaten."""
        self._moves = [(output, move) for output in range(space.outputs) for move in MOVES]
        self._tries, self._wins = np.zeros((2, len(self._moves)))
        self._boldness = np.ones(len(self._moves))
        self._patterns: dict[int, Pattern] = {}

    def breed(self, ids: range, rng: np.random.Generator) -> list[Child]:
        families = [family for family in (self._family, self._champion) if family is not None]
        children = [child for family in families for child in self._retries(family)][: -(-len(ids) // 2)]
        rates = (self._wins + 0.5) / (self._tries + 5)
        chances = list(
            accumulate(MOVES[move] * own for (_, move), own in zip(self._moves, rates.tolist(), strict=True))
        )
        while len(children) < len(ids):
            family = self._champion if self._champion and random.random() < _CHAMPIONS_SHARE else self._family
            if self._is_founded(family):
                children.append(self._edited(family, chances))
            else:
                children.append(self._child(self._edits.founder(), (), _Origin(family.number)))
        return children

    def _is_founded(self, family: _Family) -> bool:
        return bool(family.members) and family.designs >= self._founders

    def _retries(self, family: _Family) -> list[Child]:
        """The best design with each success, and with the first few of them together."""
        if not family.successes:
            return []
        best, single, combined = family.members[0], list[Child](), list[Child]()
        pattern = together = self._pattern_of(best)
        for place, (_, design_id, edit) in enumerate(family.successes):
            note = _Origin(family.number, best.standing, None, edit, is_retry=True)
            single.append(self._child(self._edits.applied(pattern, edit), (best.design_id, design_id), note))
            if place <= _MOST_COMBINED and edit.is_new_to(together):
                together = self._edits.applied(together, edit)
                if place:
                    parents = (best.design_id, *(each.design_id for each in family.successes[: place + 1]))
                    combined.append(self._child(together, parents, _Origin(family.number)))
        return single + combined

    def _edited(self, family: _Family, chances: Sequence[float]) -> Child:
        parent = family.members[int(len(family.members) * random.random() ** 2)]
        pattern, parents = self._pattern_of(parent), (parent.design_id,)
        if pattern.shapes and random.random() < WHOLE_PATTERN_SHARE:
            return self._child(self._edits.moved_whole(pattern), parents, _Origin(family.number))
        if changed := self._edits.with_link_changed(pattern):
            return self._child(changed, parents, _Origin(family.number))
        (move_number,) = random.choices(range(len(self._moves)), cum_weights=chances)
        edit = self._edits.local_edit(pattern, *self._moves[move_number], float(self._boldness[move_number]))
        return self._child(
            self._edits.applied(pattern, edit), parents, _Origin(family.number, parent.standing, move_number, edit)
        )

    def _child(self, pattern: Pattern, parents: tuple[int, ...], note: _Origin) -> Child:
        return Child(pattern.network(self._space), parents, note.family, note)

    def _pattern_of(self, member: Member) -> Pattern:
        if member.design_id not in self._patterns:
            if len(self._patterns) > 8 * self._settings.parents:
                self._patterns.clear()
            self._patterns[member.design_id] = Pattern.of(member.genome, self._space)
        return self._patterns[member.design_id]

    def sent(self, children: Sequence[Child]) -> None:
        notes = [_Origin.of(child.note) for child in children if child.note is not None]
        retried = {note.edit for note in notes if note.is_retry}
        for family in filter(None, (self._family, self._champion)):
            family.successes = [success for success in family.successes if success.edit not in retried]

    def learn(self, members: Sequence[Member]) -> None:
        for member in members:
            self._take(member)
        for family in filter(None, (self._family, self._champion)):
            if family.successes:
                best = self._pattern_of(family.members[0])
                untried = (success for success in family.successes if success.edit.is_new_to(best))
                family.successes = sorted(untried, reverse=True)[:_MOST_RETRIED]
        family, champion = self._family, self._champion
        if champion and family.members and family.members[0].standing > champion.members[0].standing:
            self._champion = None
        if self._settings.restarts and family.has_stalled:
            self._champion, self._family = self._champion or family, _Family(family.number + 1)

    def _take(self, member: Member) -> None:
        family = self._champion or self._family
        if not member.is_introduced:
            note = _Origin.of(member.note)
            family = self._family if note.family == self._family.number else family
            self._learn_about_move(note, member.standing)
            if note.family != family.number:
                return
            if note.edit and note.parent and member.standing > note.parent:
                gain = _score(member.standing) - _score(note.parent) if member.standing[0] == note.parent[0] else 1e300
                family.successes.append(_Success(gain, member.design_id, note.edit))
        family.designs += 1
        if member.is_introduced:
            # It is worth starting from, so no more founders are needed.
            family.designs = max(family.designs, self._founders)
        if member.standing[0] != FAILED:
            self._rank(family, member)

    def _rank(self, family: _Family, member: Member) -> None:
        """Of two with one score, which are as a rule one design, the simpler stays."""
        before = family.members[0].standing if family.members else member.standing
        order = sorted(
            [*family.members, member], key=lambda each: (each.standing, -len(each.genome.nodes)), reverse=True
        )
        distinct = [each for place, each in enumerate(order) if not place or each.standing != order[place - 1].standing]
        family.members = distinct[: self._settings.parents]
        best = family.members[0].standing
        if family.designs <= self._founders or best[0] != before[0] or not family.records:
            family.records = [(family.designs, _score(best))]
        elif best > before:
            family.records.append((family.designs, _score(best)))

    def _learn_about_move(self, note: _Origin, standing: Standing) -> None:
        if note.move_number is not None and note.parent is not None:
            self._tries *= _FADE
            self._wins *= _FADE
            # One that changes nothing counts double, as its evaluation is wholly wasted.
            self._tries[note.move_number] += 2 if standing == note.parent else 1
            if standing > note.parent:
                self._wins[note.move_number] += 1
            bolder = self._boldness[note.move_number] * (1.1 if standing == note.parent else 0.98)
            self._boldness[note.move_number] = min(max(bolder, 1.0), 4.0)

    def state(self) -> dict[str, Json]:
        families = [
            [each.number, self.encode_members(each.members), list(each.successes), each.designs, list(each.records)]
            for each in filter(None, (self._family, self._champion))
        ]
        return {"families": families, "moves": [own.tolist() for own in (self._tries, self._wins, self._boldness)]}

    def restore(self, state: Mapping[str, Json]) -> None:
        self._family, *others = (
            _Family(
                number,
                self.decode_members(members),
                [_Success(gain, design_id, Edit.from_json(edit)) for gain, design_id, edit in successes],
                designs,
                [(at, score) for at, score in records],
            )
            for number, members, successes, designs, records in state["families"]
        )
        self._champion, self._patterns = next(iter(others), None), {}
        self._tries, self._wins, self._boldness = np.array(state["moves"], float)


def _score(standing: Standing) -> float:
    """One number, for comparing standings of one tier."""
    tier, violation, fitness = standing
    return fitness if tier == FEASIBLE or not violation else violation
