"""One Ray actor, and the calls that it has been sent and not yet answered."""

import time
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Literal

import ray

from townsmith.cluster.backlog import Backlog
from townsmith.cluster.shipping import dumps
from townsmith.core.protocols import Candidate, Outcome


@dataclass
class Call:
    kind: Literal["greet", "load", "run"]
    answer: Any
    """A Ray object reference."""
    backlog: Backlog | None = None
    batch: Sequence[Candidate] = ()
    started: float = field(default_factory=time.monotonic)
    """When the actor got to it, as near as the driver can tell."""
    subject: str | None = None
    """The hash of the problem that it concerns."""


class Actor:
    """An actor answers its calls in order, so the first of `calls` is the one that it is working on."""

    def __init__(self, environment: Mapping[str, str], name: str | None = None) -> None:
        self.handle = _remote_class().options(name=name, num_cpus=1, enable_task_events=False).remote()
        self.calls = deque([Call("greet", self.handle.greet.remote(dict(environment)))])
        self.node: str | None = None
        """None until the cluster has found it a core."""
        self.node_id: str | None = None
        self.problem: str | None = None
        """The hash of the problem that it was last sent."""
        self.cost: float | None = None
        """Its recent seconds for each candidate."""
        self.leaving = False
        self.checked_at = 0.0
        """When its current call was last found overdue, or 0."""

    @property
    def ready(self) -> bool:
        loaded = self.problem is not None and all(call.kind == "run" for call in self.calls)
        return loaded and not self.leaving

    def is_overdue(self, typical_cost: float | None) -> bool:
        if not self.calls or self.calls[0].kind != "run":
            return False
        expected = len(self.calls[0].batch) * (self.cost or typical_cost or 0.0)
        now = time.monotonic()
        return now - self.calls[0].started > 1 + 3 * expected and now - self.checked_at > 2

    def load(self, problem_hash: str, problem: Any) -> None:
        self.problem = problem_hash
        self.calls.append(Call("load", self.handle.call.remote("load", problem), subject=problem_hash))

    def run(self, backlog: Backlog, batch: Sequence[Candidate], allowance: float, timeout: float | None) -> None:
        answer = self.handle.call.remote("run", dumps(list(map(tuple, batch)))[0], allowance, timeout)
        self.calls.append(Call("run", answer, backlog, batch, subject=self.problem))

    def answered(self) -> Call:
        call, self.checked_at = self.calls.popleft(), 0.0
        if self.calls:
            self.calls[0].started = time.monotonic()
        return call

    def learn(self, outcomes: Sequence[Outcome]) -> None:
        latest = max(sum(outcome.seconds for outcome in outcomes) / len(outcomes), 1e-6)
        self.cost = latest if self.cost is None else 0.7 * self.cost + 0.3 * latest

    def kill(self) -> None:
        ray.kill(self.handle)


@cache
def _remote_class() -> Any:
    # Defined in a function, the class travels whole. It can so report on a node that lacks this package.
    class TownsmithWorker:
        def greet(self, environment: dict[str, str]) -> tuple[str, str, dict[str, str]]:
            import os

            os.environ.update(environment)
            node, node_id = ray.util.get_node_ip_address(), ray.get_runtime_context().get_node_id()
            try:
                from townsmith.cluster.versions import versions
                from townsmith.cluster.worker import Worker

                self.worker = Worker(node)
                return node, node_id, versions()
            except Exception as error:
                return node, node_id, {"townsmith": f"missing or broken ({error})"}

        def call(self, method: str, *arguments: Any) -> Any:
            return getattr(self.worker, method)(*arguments)

    return ray.remote(TownsmithWorker)
