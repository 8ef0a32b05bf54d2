"""A pool's actors: hired to its share of the cores, checked on arrival, and let go when others need the room."""

import math
import threading
import time
import warnings
from collections.abc import Iterator, Mapping
from typing import ClassVar
from weakref import WeakSet

from townsmith.cluster.actors import Actor
from townsmith.cluster.staffing import Staffing
from townsmith.cluster.versions import require_same, versions
from townsmith.core.errors import TownsmithError

_WORTH_A_CORE = 0.05
"""Seconds of work in each submission that make it worth asking the autoscaler for one more core."""
_IDLE_AFTER = 3.0
_SAY_WAITING_AFTER = 20.0
_FALSE_STARTS = 3


class Crew:
    """Hold `lock` to use it. Between submissions a thread keeps it to its share, as when left open in a notebook."""

    _in_this_process: ClassVar[WeakSet["Crew"]] = WeakSet()

    def __init__(self, staffing: Staffing, environment: Mapping[str, str]) -> None:
        self.staffing, self.lock = staffing, threading.RLock()
        self._environment, self._versions = environment, versions()
        self._actors: list[Actor] = []
        self._largest_submission = 0
        self._false_starts = 0
        self._reviewed_at = time.monotonic()
        self._coreless_since: float | None = None
        self._closed = threading.Event()
        self._in_this_process.add(self)
        threading.Thread(target=self._tend_while_idle, daemon=True).start()

    def __iter__(self) -> Iterator[Actor]:
        return iter(self._actors)

    @property
    def typical_cost(self) -> float | None:
        costs = [actor.cost for actor in self._actors if actor.cost]
        return sum(costs) / len(costs) if costs else None

    def expect(self, candidates: int) -> None:
        """A submission is starting. This process's idle pools give way, or they would hold its cores for ever."""
        self._largest_submission = max(self._largest_submission, candidates)
        for other in list(self._in_this_process):
            if other is not self and other.lock.acquire(blocking=False):
                try:
                    other._keep(0)
                finally:
                    other.lock.release()

    def review(self) -> None:
        self._reviewed_at = time.monotonic()
        size = self._largest_submission
        target = self.staffing.target(size, int(size * (self.typical_cost or 0) / _WORTH_A_CORE))
        if target is not None:
            while len(self._actors) < target:
                self._actors.append(Actor(self._environment, self.staffing.actor_name()))
            self._keep(target)
        self._say_if_waiting()

    def welcome(self, actor: Actor, node: str, node_id: str, its_versions: dict[str, str]) -> None:
        try:
            require_same(node, its_versions, self._versions)
        except TownsmithError:
            self.dismiss(actor)
            raise
        actor.node, actor.node_id = node, node_id

    def started(self) -> None:
        self._false_starts = 0

    def failed_to_start(self, error: Exception) -> None:
        self._false_starts += 1
        if self._false_starts > _FALSE_STARTS * (len(self._actors) + 1):
            self._false_starts = 0
            raise TownsmithError(f"Workers keep dying before they can start. Check their memory. Ray said: {error}")

    def dismiss(self, actor: Actor) -> None:
        self._actors.remove(actor)
        if self.staffing.head_answers:
            actor.kill()

    def close(self) -> None:
        self._closed.set()
        with self.lock:
            self.staffing.close()
            while self._actors:
                self.dismiss(self._actors[-1])

    def _keep(self, count: int) -> None:
        """Those that never got a core go first. The others finish their work before they leave."""
        for place, actor in enumerate(sorted(self._actors, key=lambda actor: actor.node is None)):
            actor.leaving = place >= count
            if actor.leaving and not any(call.backlog and call.backlog.is_awaited for call in actor.calls):
                self.dismiss(actor)

    def _tend_while_idle(self) -> None:
        while not self._closed.wait(_IDLE_AFTER / 2):
            with self.lock:
                idle = time.monotonic() - self._reviewed_at > _IDLE_AFTER
                if idle and not self._closed.is_set() and self.staffing.head_answers:
                    target = self.staffing.target(self._largest_submission, 0)
                    self._keep(len(self._actors) if target is None else target)

    def _say_if_waiting(self) -> None:
        if any(actor.node for actor in self._actors):
            self._coreless_since = None
        elif self._coreless_since is None:
            self._coreless_since = time.monotonic()
        elif time.monotonic() - self._coreless_since > _SAY_WAITING_AFTER:
            self._coreless_since = math.inf
            warnings.warn("The cluster has no free core yet. Waiting for one: `ray status` shows why.", stacklevel=1)
