"""One Ray actor, and the calls that it has been sent and not yet answered."""

import re
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Literal

import ray
from ray.exceptions import RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from townsmith.cluster.backlog import Backlog, TaskKind
from townsmith.cluster.pickling import pickled
from townsmith.core.resources import Demand
from townsmith.core.stderr import MOST_BYTES, last_lines
from townsmith.core.tasks import Task

_LOG_TIMEOUT = 10.0
_CRASH_DUMP = re.compile(r"^(?:\*\*\* SIG\w+ received|Timeout \(\d+:\d\d:\d\d)", re.MULTILINE)
_RAYS_OWN = re.compile(r"^:(?:job_id|actor_name|task_name):.*\n", re.MULTILINE)

_Method = Literal["start", "load", "run"]


@dataclass
class Call:
    """One call to an actor, from when it is sent until its answer has been dealt with."""

    kind: _Method
    reference: ray.ObjectRef
    """Ray's, to its answer."""
    answer: Future[Any]
    digest: str | None = None
    """Of the shared value that it concerns."""
    backlog: Backlog | None = None
    batch: Sequence[Task] = ()
    started: float = field(default_factory=time.monotonic)
    """When the actor got to it, as near as the driver can tell."""
    reassigned: bool = False
    """Whether its tasks have been given to other actors too."""
    unwanted_since: float | None = None

    @property
    def is_awaited(self) -> bool:
        """Whether it runs any task whose result is still wanted."""
        return self.backlog is not None and not self.backlog.closed and any(task.is_awaited for task in self.batch)


@dataclass(frozen=True)
class WorkerSpec:
    """What all the actors of one dispatcher have in common."""

    demand: Demand
    environment: Mapping[str, str]
    workplace: bytes | None
    """Packed, unless it is bare."""
    shares_kernels: bool


class Actor:
    """The driver's side of one worker. It answers in order, so it is working on the first of `calls`."""

    def __init__(self, spec: WorkerSpec, name: str | None, on_answer: Callable[["Actor"], None]) -> None:
        """`on_answer` is called in one of Ray's threads."""
        self._handle = (
            _remote_class().options(name=name, enable_task_events=False, **resource_options(spec.demand)).remote()
        )
        self._on_answer = on_answer
        self.calls: deque[Call] = deque()
        self.node: str | None = None
        """None until the cluster has found it a core."""
        self.node_id: str | None = None
        self.log: str | None = None
        """The file on its node that its stderr goes to."""
        self.has_workplace = False
        self.loaded: set[str] = set()
        """The digests of the shared values that it holds."""
        self.costs: dict[TaskKind, float] = {}
        """Its recent seconds for each kind of task."""
        self.leaving = self.removed = False
        self.checked_at = 0.0
        """When its current call was last found overdue, or 0."""
        self._expect_answer("start", self._handle.start.remote(dict(spec.environment), spec.shares_kernels))

    @property
    def is_idle(self) -> bool:
        """Whether it can be given work."""
        return not self.calls and not self.leaving and not self.removed

    def is_overdue(self, typical_cost: float | None) -> bool:
        """Whether its batch has taken far longer than expected, and has not just been checked for that."""
        if not self.calls or (backlog := self.calls[0].backlog) is None:
            return False
        expected = len(self.calls[0].batch) * (self.costs.get(backlog.kind) or typical_cost or 0.0)
        now = time.monotonic()
        return now - self.calls[0].started > 1 + 3 * expected and now - self.checked_at > 2

    def load(self, digest: str, packed: ray.ObjectRef, in_use: set[str], workplace: ray.ObjectRef | None) -> None:
        """Send it a shared value. It forgets those that are no longer in use."""
        workplace = None if self.has_workplace else workplace
        self.loaded &= in_use
        self.costs = {kind: cost for kind, cost in self.costs.items() if kind.digest in self.loaded}
        self._expect_answer("load", self._handle.call.remote("load", digest, packed, self.loaded, workplace), digest)

    def run(self, backlog: Backlog, batch: Sequence[Task], allowance: float) -> None:
        """Send it a batch. Once `allowance` seconds are spent, it hands the rest back undone."""
        work = pickled((backlog.function, backlog.options, [task.item for task in batch])).data
        reference = self._handle.call.remote("run", backlog.digest, work, allowance)
        self._expect_answer("run", reference, backlog.digest, backlog, batch)

    def pop_answered(self) -> Call:
        """Take off the first call, which has been answered. The next is timed from now."""
        call, self.checked_at = self.calls.popleft(), 0.0
        if self.calls:
            self.calls[0].started = time.monotonic()
        return call

    def record_cost(self, kind: TaskKind, seconds: float) -> None:
        """Add one batch's seconds a task to its running mean."""
        latest = max(seconds, 1e-6)
        self.costs[kind] = 0.7 * self.costs.get(kind, latest) + 0.3 * latest

    def stderr_tail(self) -> str:
        """The end of its stderr, once it has died."""
        if self.log is None or self.node_id is None:
            return ""
        try:
            there = NodeAffinitySchedulingStrategy(self.node_id, soft=False)
            text = ray.get(_read_log.options(scheduling_strategy=there).remote(self.log), timeout=_LOG_TIMEOUT)
        except RayError:
            return ""
        # Ray's own lines, and its dump of every thread's stack, would crowd out what the task said.
        return last_lines(_RAYS_OWN.sub("", _CRASH_DUMP.split(text)[0]))

    def kill(self) -> None:
        """End its process at once."""
        ray.kill(self._handle)

    def _expect_answer(
        self,
        kind: _Method,
        reference: ray.ObjectRef,
        digest: str | None = None,
        backlog: Backlog | None = None,
        batch: Sequence[Task] = (),
    ) -> None:
        self.calls.append(Call(kind, reference, reference.future(), digest, backlog, batch))
        self.calls[-1].answer.add_done_callback(lambda _: self._on_answer(self))


def resource_options(demand: Demand) -> dict[str, float | None]:
    """A demand as the options of a Ray actor or task."""
    return {"num_cpus": demand.cpus, "num_gpus": demand.gpus, "memory": demand.memory or None}


@ray.remote(num_cpus=0, max_retries=0)
def _read_log(path: str) -> str:
    with open(path, "rb") as log:
        log.seek(max(log.seek(0, 2) - 16 * MOST_BYTES, 0))
        return log.read().decode(errors="replace")


@cache
def _remote_class() -> Any:
    # Defined in a function, the class travels whole. It can so report on a node that lacks this package.
    class TownsmithWorker:
        def start(
            self, environment: dict[str, str], shares_kernels: bool
        ) -> tuple[str, str, str | None, dict[str, str]]:
            import os
            import sys

            os.environ.update(environment)
            node, node_id = ray.util.get_node_ip_address(), ray.get_runtime_context().get_node_id()
            try:
                from townsmith.cluster.versions import versions
                from townsmith.cluster.worker import Worker

                if "numpy" in sys.modules and environment["OMP_NUM_THREADS"] != "1":
                    import threadpoolctl

                    threadpoolctl.threadpool_limits(int(environment["OMP_NUM_THREADS"]))
                self.worker = Worker(node, shares_kernels)
                return node, node_id, self.worker.log, versions()
            except Exception as error:
                return node, node_id, None, {"townsmith": f"missing or broken ({error})"}

        def call(self, method: str, *arguments: object) -> object:
            return getattr(self.worker, method)(*arguments)

    return ray.remote(TownsmithWorker)
