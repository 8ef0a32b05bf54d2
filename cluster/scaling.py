"""How many actors a driver should have: a fixed number on one machine, and a fair share of a cluster."""

import itertools
import math
import secrets
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import ray

from townsmith.cluster.actors import resource_options
from townsmith.cluster.addresses import answers
from townsmith.cluster.ray_internals import HeadStore
from townsmith.core.errors import TownsmithError
from townsmith.core.resources import Demand

_POLL_SECONDS = 1.0
_HEAD_LOST_AFTER = 15.0
_MAKES_ROOM_AFTER, _LEAVES_AFTER = 3.0, 60.0
"""Idle seconds before a driver gives up all its workers: if another has no room at all, and in any case."""
_PREFIX = "townsmith"


class Claim(NamedTuple):
    """What one dispatcher asks of the cores that it shares with others."""

    cores: float
    is_stuck: bool = False
    """Whether it has work, and no room for a single worker."""


def fair_shares(cores: int, wants: Mapping[str, int]) -> dict[str, int]:
    """Equal shares, except that what one driver does not want goes to the others. Every driver gets at least one."""
    shares = {}
    for served, driver in enumerate(sorted(wants, key=lambda driver: (wants[driver], driver))):
        shares[driver] = max(1, min(wants[driver], cores // (len(wants) - served)))
        cores -= shares[driver]
    return shares


def workers_for(own: Claim, demand: Demand, others: Mapping[str, Claim], nodes: Sequence[Demand], name: str) -> int:
    """A claim's share of these nodes, in workers. It is at least one, for which an autoscaler will find a node."""
    wants = {key: math.ceil(claim.cores) for key, claim in {**others, name: own}.items()}
    cores = min(fair_shares(int(sum(node.cpus for node in nodes)), wants)[name], own.cores)
    return max(1, min(math.floor(cores / demand.cpus + 1e-9), sum(map(demand.fit_in, nodes))))


class Scaling:
    """How many actors a dispatcher should have on one machine, which cannot be lost.

    While no other dispatcher uses the machine, an actor that has started is kept.
    """

    can_change = False

    def __init__(self, demand: Demand, machine: Demand, claims: dict[str, Claim]) -> None:
        """`claims` is shared by all the machine's dispatchers."""
        self._demand, self._machine, self._claims = demand, machine, claims
        self._id, self._kept = secrets.token_hex(4), 0
        claims[self._id] = Claim(0)

    @property
    def is_alone(self) -> bool:
        """Whether nothing but its own work can change what it should have."""
        return not self.can_change and not self._others()

    def target(self, claim: Claim, worth_adding: int, idle: float) -> int | None:
        """The actors to keep, or None if unknown. New machines are asked for as far as `worth_adding` workers.

        `idle` is the seconds since it last had work.
        """
        self._claims[self._id] = claim = Claim(0) if idle else claim
        others = self._others()
        if idle and any(other.cores for other in others.values()):
            self._kept = 0
        else:
            share = workers_for(claim, self._demand, others, [self._machine], self._id)
            self._kept = share if any(other.cores for other in others.values()) else max(self._kept, share)
        return self._kept

    def available(self) -> int:
        """The workers that this driver would get if it wanted them all."""
        return self._demand.fit_in(self._machine)

    def _others(self) -> dict[str, Claim]:
        return {key: claim for key, claim in dict(self._claims).items() if key != self._id}

    def actor_name(self) -> str | None:
        """The name for a new actor, if other drivers need to see it."""
        return None

    def node_answers(self, node_id: str | None) -> bool:
        """Whether a node can be reached now."""
        return True

    @property
    def head_answers(self) -> bool:
        """Whether the head has answered lately. If not, a call to Ray may block."""
        return True

    def close(self) -> None:
        """Give up this dispatcher's claim."""
        self._claims.pop(self._id, None)


@dataclass(frozen=True)
class ClusterState:
    """A cluster's nodes and drivers at one moment."""

    sizes: list[Demand]
    """Of each node."""
    claims: dict[str, Claim]
    """Of each driver on the cluster."""
    nodes: dict[str, tuple[str, int]]
    """The address and port of each node, by its id."""
    taken: float = field(default_factory=time.monotonic)


class ClusterScaling(Scaling):
    """How many actors a dispatcher should have on a cluster that other drivers share.

    Drivers know of one another by their actors' names, which vanish with their driver, so nothing goes stale.
    A name holds the cores that its driver wanted at the time, and the head's store holds what it wants now.

    A thread reads the cluster's state, because a question to a dead head blocks.
    """

    can_change = True

    def __init__(self, demand: Demand) -> None:
        self._demand, self._id, self._numbers = demand, secrets.token_hex(4), itertools.count()
        self._claim = Claim(demand.cpus)
        self._placeholders: list[ray.ObjectRef] = []
        self._demanded_at = 0.0
        self._cluster = read_cluster_state()
        self._asked_at: float | None = None
        self._closed = threading.Event()
        self._poller = threading.Thread(target=self._keep_polling, daemon=True)
        self._poller.start()

    def target(self, claim: Claim, worth_adding: int, idle: float) -> int | None:
        if self._silence() > _HEAD_LOST_AFTER:
            raise TownsmithError(f"The cluster's head has not answered for {_HEAD_LOST_AFTER:g} s. Start it again.")
        if not self.head_answers:
            return None
        cluster, others = self._cluster, self._others()
        self._claim = claim._replace(cores=max(claim.cores, self._demand.cpus))
        share = workers_for(self._claim, self._demand, others, cluster.sizes, self._id)
        if cluster.taken > self._demanded_at:
            self._demanded_at = cluster.taken
            self._show_demand(min(round(self._claim.cores / self._demand.cpus), worth_adding) - share)
        is_needed = any(other.is_stuck for other in others.values())
        return 0 if idle > (_MAKES_ROOM_AFTER if is_needed else _LEAVES_AFTER) else share

    def available(self) -> int:
        sizes = self._cluster.sizes
        return workers_for(Claim(sum(node.cpus for node in sizes)), self._demand, self._others(), sizes, self._id)

    def actor_name(self) -> str:
        return f"{_PREFIX}:{self._id}:{math.ceil(self._claim.cores)}:{next(self._numbers)}"

    def _others(self) -> dict[str, Claim]:
        return {key: claim for key, claim in self._cluster.claims.items() if key != self._id}

    def node_answers(self, node_id: str | None) -> bool:
        place = self._cluster.nodes.get(node_id or "")
        return place is not None and answers(*place)

    @property
    def head_answers(self) -> bool:
        return self._silence() < 2 * _POLL_SECONDS

    def close(self) -> None:
        self._closed.set()
        self._poller.join(2 * _POLL_SECONDS)
        if self.head_answers:
            self._show_demand(0)

    def _silence(self) -> float:
        """How long the head has left a question unanswered. A driver that was merely busy or asleep asked none."""
        asked_at = self._asked_at
        return 0.0 if asked_at is None else time.monotonic() - asked_at

    def _show_demand(self, workers: int) -> None:
        """Queue a task that does nothing for each further worker wanted.

        The autoscaler adds nodes for them. Unlike waiting actors, they cannot hold on to another driver's share.
        """
        waiting = self._placeholders
        if waiting:
            _, waiting = ray.wait(waiting, num_returns=len(waiting), timeout=0, fetch_local=False)
        while len(waiting) > max(workers, 0):
            ray.cancel(waiting.pop())
        placeholder = _do_nothing.options(**resource_options(self._demand))
        self._placeholders = waiting + [placeholder.remote() for _ in range(workers - len(waiting))]

    def _keep_polling(self) -> None:
        while not self._closed.wait(_POLL_SECONDS):
            self._asked_at = self._asked_at or time.monotonic()
            try:
                claim = self._claim
                text = f"{math.ceil(claim.cores)} stuck" if claim.is_stuck else f"{math.ceil(claim.cores)}"
                HeadStore(_PREFIX).put(self._id, text.encode())
                self._cluster, self._asked_at = read_cluster_state(), None
            except Exception:  # The silence grows, and `target` reports it.
                continue
        with suppress(Exception):
            HeadStore(_PREFIX).delete(self._id)


def read_cluster_state() -> ClusterState:
    """Ask the head. It blocks while the head does not answer."""
    nodes = [node for node in ray.nodes() if node["Alive"]]
    wants: dict[str, int] = {}
    # Ray declares names, but across namespaces it gives dicts.
    actors: Any = ray.util.list_named_actors(all_namespaces=True)
    for actor in actors:
        match actor["name"].split(":"):
            case [prefix, driver, want, _] if prefix == _PREFIX and want.isdecimal():
                wants[driver] = max(wants.get(driver, 0), int(want))
    claims = {}
    for driver, want in wants.items():
        cores, *stuck = (HeadStore(_PREFIX).get(driver) or b"%d" % want).split()
        claims[driver] = Claim(int(cores), bool(stuck))
    return ClusterState(
        sizes=[Demand.on_node(node["Resources"]) for node in nodes],
        claims=claims,
        nodes={node["NodeID"]: (node["NodeManagerAddress"], node["NodeManagerPort"]) for node in nodes},
    )


_do_nothing = ray.remote(max_retries=0)(lambda: None)
