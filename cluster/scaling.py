"""How many actors a driver should have: a fixed number on one machine, and a fair share of a cluster."""

import itertools
import secrets
import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import ray
from ray.experimental import internal_kv

from townsmith.cluster.addresses import answers
from townsmith.core.errors import TownsmithError

_CENSUS_SECONDS = 1.0
_HEAD_LOST_AFTER = 15.0
_PREFIX = "townsmith"


def fair_shares(cores: int, wants: Mapping[str, int]) -> dict[str, int]:
    """Equal shares, except that what one driver does not want goes to the others. Every driver gets at least one."""
    shares = {}
    for served, driver in enumerate(sorted(wants, key=lambda driver: (wants[driver], driver))):
        shares[driver] = max(1, min(wants[driver], cores // (len(wants) - served)))
        cores -= shares[driver]
    return shares


class Scaling:
    """One machine, which cannot be lost. Nobody else waits for its cores, so an actor that has started is kept."""

    can_change = False

    def __init__(self, workers: int) -> None:
        self._workers, self._started = workers, 0

    def target(self, want: int, worth_adding: int) -> int | None:
        """The actors to keep, or None if unknown. New machines are asked for as far as `worth_adding` cores."""
        self._started = max(self._started, min(want, self._workers))
        return self._started

    def available(self) -> int:
        """The cores that this driver would get if it wanted them all."""
        return self._workers

    def actor_name(self) -> str | None:
        return None

    def node_answers(self, node_id: str | None) -> bool:
        return True

    @property
    def head_answers(self) -> bool:
        return True

    def close(self) -> None:
        """Nothing is held."""


@dataclass(frozen=True)
class _Census:
    cores: int
    wants: dict[str, int]
    """Of each driver on the cluster."""
    nodes: dict[str, tuple[str, int]]
    taken: float = field(default_factory=time.monotonic)


class ClusterScaling(Scaling):
    """Drivers know of one another by their actors' names, which vanish with their driver, so nothing goes stale.
    A name holds the cores that its driver wanted at the time, and the head's store holds what it wants now.

    A thread takes the census, because a question to a dead head blocks.
    """

    can_change = True

    def __init__(self) -> None:
        self._id, self._numbers = secrets.token_hex(4), itertools.count()
        self._want = 1
        self._demand: list[Any] = []
        self._demanded_at = 0.0
        self._census = _take_census()
        self._asked_at: float | None = None
        self._closed = threading.Event()
        self._counter = threading.Thread(target=self._keep_counting, daemon=True)
        self._counter.start()

    def target(self, want: int, worth_adding: int) -> int | None:
        if self._silence() > _HEAD_LOST_AFTER:
            raise TownsmithError(f"The cluster's head has not answered for {_HEAD_LOST_AFTER:g} s. Start it again.")
        if not self.head_answers:
            return None
        census = self._census
        self._want = max(1, want)
        share = fair_shares(census.cores, census.wants | {self._id: self._want})[self._id]
        if census.taken > self._demanded_at:
            self._demanded_at = census.taken
            self._show_demand(min(self._want, worth_adding) - share)
        return share

    def available(self) -> int:
        census = self._census
        return fair_shares(census.cores, census.wants | {self._id: census.cores})[self._id]

    def actor_name(self) -> str:
        return f"{_PREFIX}:{self._id}:{self._want}:{next(self._numbers)}"

    def node_answers(self, node_id: str | None) -> bool:
        place = self._census.nodes.get(node_id or "")
        return place is not None and answers(*place)

    @property
    def head_answers(self) -> bool:
        return self._silence() < 2 * _CENSUS_SECONDS

    def close(self) -> None:
        self._closed.set()
        self._counter.join(2 * _CENSUS_SECONDS)
        if self.head_answers:
            self._show_demand(0)
            internal_kv._internal_kv_del(self._id, namespace=_PREFIX)

    def _silence(self) -> float:
        """How long the head has left a question unanswered. A driver that was merely busy or asleep asked none."""
        asked_at = self._asked_at
        return 0.0 if asked_at is None else time.monotonic() - asked_at

    def _show_demand(self, cores: int) -> None:
        """Queue a task that does nothing for each further core wanted.

        The autoscaler adds nodes for them. Unlike waiting actors, they cannot hold on to another driver's share.
        """
        if self._demand:
            _, self._demand = ray.wait(self._demand, num_returns=len(self._demand), timeout=0, fetch_local=False)
        while len(self._demand) > max(cores, 0):
            ray.cancel(self._demand.pop())
        self._demand += [_want_a_core.remote() for _ in range(cores - len(self._demand))]

    def _keep_counting(self) -> None:
        while not self._closed.wait(_CENSUS_SECONDS):
            self._asked_at = self._asked_at or time.monotonic()
            try:
                internal_kv._internal_kv_put(self._id, str(self._want), namespace=_PREFIX)
                self._census, self._asked_at = _take_census(), None
            except Exception:  # The silence grows, and `target` reports it.
                continue


def _take_census() -> _Census:
    nodes = [node for node in ray.nodes() if node["Alive"]]
    wants: dict[str, int] = {}
    actors: Any = ray.util.list_named_actors(all_namespaces=True)
    for actor in actors:
        match actor["name"].split(":"):
            case [prefix, driver, want, _] if prefix == _PREFIX and want.isdecimal():
                wants[driver] = max(wants.get(driver, 0), int(want))
    for driver in wants:
        if now := internal_kv._internal_kv_get(driver, namespace=_PREFIX):
            wants[driver] = int(now)
    return _Census(
        cores=sum(int(node["Resources"].get("CPU", 0)) for node in nodes),
        wants=wants,
        nodes={node["NodeID"]: (node["NodeManagerAddress"], node["NodeManagerPort"]) for node in nodes},
    )


_want_a_core = ray.remote(num_cpus=1, max_retries=0)(lambda: None)
