"""A driver's actors: started up to its share of the cores, checked on arrival, and ended when others need the room."""

import time
import warnings
from collections.abc import Callable, Iterator

from townsmith.cluster.actors import Actor, WorkerSpec
from townsmith.cluster.backlog import TaskKind
from townsmith.cluster.scaling import Claim, Scaling
from townsmith.cluster.versions import require_same, versions
from townsmith.core.errors import TownsmithError
from townsmith.core.resources import ONE_CORE

_STUCK_AFTER, _WARN_AFTER = 0.4, 20.0
_MOST_FAILED_STARTS = 3


class ActorSet:
    """The actors of one dispatcher, whose thread alone uses this."""

    def __init__(self, scaling: Scaling, spec: WorkerSpec, on_answer: Callable[[Actor], None]) -> None:
        self.scaling = scaling
        self._spec, self._versions, self._on_answer = spec, versions(), on_answer
        self._actors: list[Actor] = []
        self._failed_starts = 0
        self._worked_at, self._has_warned = time.monotonic(), False
        self._stuck_since: float | None = None
        """With work to do, and no actor that has found room."""

    def __iter__(self) -> Iterator[Actor]:
        return iter(self._actors)

    def __len__(self) -> int:
        return len(self._actors)

    def typical_cost(self, kind: TaskKind) -> float | None:
        """The mean seconds a task, over the actors that have run this kind. None if none has."""
        costs = [actor.costs[kind] for actor in self._actors if kind in actor.costs]
        return sum(costs) / len(costs) if costs else None

    def resize(self, want: int, worth_adding: int, has_work: bool) -> None:
        """Start or remove actors, towards its share of `want`. The autoscaler is asked for up to `worth_adding`.

        With no work, as when left open in a notebook, it starts no actor, but still makes room for others.
        """
        now = time.monotonic()
        self._worked_at = now if has_work else self._worked_at
        is_stuck = has_work and not any(actor.node for actor in self._actors)
        self._stuck_since = (self._stuck_since or now) if is_stuck else None
        claim = Claim(want * self._spec.demand.cpus, is_stuck and now - (self._stuck_since or now) > _STUCK_AFTER)
        target = self.scaling.target(claim, worth_adding, now - self._worked_at)
        if target is not None:
            while has_work and len(self._actors) < target:
                self._actors.append(Actor(self._spec, self.scaling.actor_name(), self._on_answer))
            self._keep(target)
        if self._stuck_since is None:
            self._has_warned = False
        elif now - self._stuck_since > _WARN_AFTER and not self._has_warned:
            self._has_warned = True
            room = "core" if self._spec.demand == ONE_CORE else f"node with {self._spec.demand}"
            warnings.warn(f"The cluster has no free {room} yet. Waiting for one: `ray status` shows why.", stacklevel=1)

    def mark_started(
        self, actor: Actor, node: str, node_id: str, log: str | None, its_versions: dict[str, str]
    ) -> None:
        """Note where an actor has started. If its versions are not the driver's, remove it and raise."""
        try:
            require_same(node, its_versions, self._versions)
        except TownsmithError:
            self.remove(actor)
            raise
        actor.node, actor.node_id, actor.log, self._failed_starts = node, node_id, log, 0

    def failed_to_start(self, error: Exception) -> None:
        """Count an actor that died as it started. Raises if that keeps happening."""
        self._failed_starts += 1
        if self._failed_starts > _MOST_FAILED_STARTS * (len(self._actors) + 1):
            self._failed_starts = 0
            raise TownsmithError(f"Workers keep dying before they can start. Check their memory. Ray said: {error}")

    def remove(self, actor: Actor) -> None:
        """End an actor, whatever it is doing."""
        self._actors.remove(actor)
        actor.removed = True
        if self.scaling.head_answers:
            actor.kill()

    def close(self) -> None:
        """End all the actors, and give up the claim to their cores."""
        self.scaling.close()
        while self._actors:
            self.remove(self._actors[-1])

    def _keep(self, count: int) -> None:
        """Those that never got a core go first. The others finish their work before they leave."""
        for place, actor in enumerate(sorted(self._actors, key=lambda actor: actor.node is None)):
            actor.leaving = place >= count
            if actor.leaving and not any(call.is_awaited and not call.reassigned for call in actor.calls):
                self.remove(actor)
