"""A driver's actors: started up to its share of the cores, checked on arrival, and ended when others need the room."""

import math
import time
import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping

from townsmith.cluster.actors import Actor
from townsmith.cluster.scaling import Scaling
from townsmith.cluster.versions import require_same, versions
from townsmith.core.errors import TownsmithError

_SAY_WAITING_AFTER = 20.0
_FALSE_STARTS = 3


class ActorSet:
    """Used by the dispatcher's thread alone."""

    def __init__(self, scaling: Scaling, environment: Mapping[str, str], on_answer: Callable[[Actor], None]) -> None:
        self.scaling = scaling
        self._environment, self._versions, self._on_answer = environment, versions(), on_answer
        self._actors: list[Actor] = []
        self._false_starts = 0
        self._coreless_since: float | None = None

    def __iter__(self) -> Iterator[Actor]:
        return iter(self._actors)

    def __len__(self) -> int:
        return len(self._actors)

    def typical_cost(self, kind: Hashable) -> float | None:
        costs = [actor.costs[kind] for actor in self._actors if kind in actor.costs]
        return sum(costs) / len(costs) if costs else None

    def resize(self, want: int, worth_adding: int, has_work: bool) -> None:
        """With no work, as when left open in a notebook, it starts no actor, but still makes room for others."""
        target = self.scaling.target(want, worth_adding)
        if target is not None:
            while has_work and len(self._actors) < target:
                self._actors.append(Actor(self._environment, self.scaling.actor_name(), self._on_answer))
            self._keep(target)
        self._say_if_waiting(has_work)

    def welcome(self, actor: Actor, node: str, node_id: str, its_versions: dict[str, str]) -> None:
        try:
            require_same(node, its_versions, self._versions)
        except TownsmithError:
            self.dismiss(actor)
            raise
        actor.node, actor.node_id, self._false_starts = node, node_id, 0

    def failed_to_start(self, error: Exception) -> None:
        self._false_starts += 1
        if self._false_starts > _FALSE_STARTS * (len(self._actors) + 1):
            self._false_starts = 0
            raise TownsmithError(f"Workers keep dying before they can start. Check their memory. Ray said: {error}")

    def dismiss(self, actor: Actor) -> None:
        self._actors.remove(actor)
        actor.dismissed = True
        if self.scaling.head_answers:
            actor.kill()

    def close(self) -> None:
        self.scaling.close()
        while self._actors:
            self.dismiss(self._actors[-1])

    def _keep(self, count: int) -> None:
        """Those that never got a core go first. The others finish their work before they leave."""
        for place, actor in enumerate(sorted(self._actors, key=lambda actor: actor.node is None)):
            actor.leaving = place >= count
            if actor.leaving and not any(call.is_awaited and not call.reassigned for call in actor.calls):
                self.dismiss(actor)

    def _say_if_waiting(self, has_work: bool) -> None:
        if not has_work or any(actor.node for actor in self._actors):
            self._coreless_since = None
        elif self._coreless_since is None:
            self._coreless_since = time.monotonic()
        elif time.monotonic() - self._coreless_since > _SAY_WAITING_AFTER:
            self._coreless_since = math.inf
            warnings.warn("The cluster has no free core yet. Waiting for one: `ray status` shows why.", stacklevel=1)
