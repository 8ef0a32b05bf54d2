"""Chooses and starts an executor."""

import math
import os
import pickle
import sys
import threading
import warnings
from collections import Counter
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

from townsmith.cluster.embedded import available_cores, embedded_ray
from townsmith.cluster.environment import thread_limits
from townsmith.cluster.in_process import InProcessExecutor
from townsmith.cluster.joining import joined_ray
from townsmith.cluster.ray_internals import require_ray, why_ray_is_missing
from townsmith.core.errors import InputError
from townsmith.core.resources import ONE_CORE, Demand
from townsmith.core.tasks import Executor
from townsmith.core.workplace import BARE, Workplace

if TYPE_CHECKING:
    from townsmith.cluster.dispatcher import Dispatcher
    from townsmith.cluster.scaling import Claim

_WorkerKind = tuple[Demand, bytes | None]
"""What a worker holds of its node, and its packed workplace."""


@dataclass
class _RunningRay:
    address: str | None
    is_embedded: bool = False
    environment: dict[str, str] = field(default_factory=dict)
    """That its workers should set."""
    claims: dict[str, "Claim"] = field(default_factory=dict)
    """Of this process's dispatchers on an embedded one."""


class _Connection:
    """A process can be connected to one Ray at a time, so its executors share that. The last to close ends it.

    Those that need the same kind of worker also share a dispatcher, and so its actors.
    """

    def __init__(self) -> None:
        self._lock, self._stack = threading.Lock(), ExitStack()
        self._ray: _RunningRay | None = None
        self._dispatchers: dict[_WorkerKind, Dispatcher] = {}
        self._users: Counter[_WorkerKind] = Counter()

    def acquire(self, workers: int | None, address: str | None, kind: _WorkerKind) -> "Dispatcher":
        with self._lock:
            if _is_connected():
                self._refuse_another(address)
            if self._ray is None:
                with ExitStack() as stack:
                    self._ray = _in_lasting_thread(lambda: _connect(workers, address, stack), stack)
                    self._stack = stack.pop_all()
            try:
                if kind not in self._dispatchers:
                    self._dispatchers[kind] = _new_dispatcher(self._ray, *kind)
            finally:
                self._end_if_unused()
            self._users[kind] += 1
            for dispatcher in self._dispatchers.values():
                dispatcher.review_soon()
            return self._dispatchers[kind]

    def release(self, kind: _WorkerKind) -> None:
        with self._lock:
            self._users[kind] -= 1
            if not self._users[kind]:
                del self._users[kind]
                self._dispatchers.pop(kind).close()
                self._end_if_unused()

    def _end_if_unused(self) -> None:
        if not self._dispatchers:
            self._ray = None
            self._stack.close()

    def _refuse_another(self, address: str | None) -> None:
        current = sys.modules["ray"].get_runtime_context().gcs_address
        if address not in (None, "auto", self._ray and self._ray.address, current):
            raise InputError(
                f"This process is already connected to Ray at {current}, so it cannot join {address}. "
                "Close that connection first, or leave the address out to use it."
            )


def _is_connected() -> bool:
    return "ray" in sys.modules and sys.modules["ray"].is_initialized()


def _connect(workers: int | None, address: str | None, stack: ExitStack) -> _RunningRay:
    if _is_connected():
        return _RunningRay(address)
    if address is not None:
        stack.enter_context(joined_ray(address))
        return _RunningRay(address)
    return _RunningRay(None, True, stack.enter_context(embedded_ray(workers or available_cores())))


def _new_dispatcher(connected: _RunningRay, demand: Demand, workplace: bytes | None) -> "Dispatcher":
    from townsmith.cluster.actors import WorkerSpec
    from townsmith.cluster.capacity import only_node, require_room
    from townsmith.cluster.dispatcher import Dispatcher
    from townsmith.cluster.scaling import ClusterScaling, Scaling

    is_cluster = not connected.is_embedded
    require_room(demand, is_cluster)
    scaling = ClusterScaling(demand) if is_cluster else Scaling(demand, only_node(), connected.claims)
    environment = thread_limits(demand.cpus) | connected.environment
    return Dispatcher(scaling, WorkerSpec(demand, environment, workplace, shares_kernels=is_cluster))


def _in_lasting_thread(connect: Callable[[], _RunningRay], stack: ExitStack) -> _RunningRay:
    """On Linux, Ray's processes die with the thread that started them, and any but the main one may end early."""
    if threading.current_thread() is threading.main_thread():
        return connect()
    connected: Future[_RunningRay] = Future()
    closed = threading.Event()

    def hold() -> None:
        try:
            connected.set_result(connect())
        except BaseException as error:
            connected.set_exception(error)
        closed.wait()

    stack.callback(closed.set)
    threading.Thread(target=hold, name="townsmith-ray", daemon=True).start()
    return connected.result()


_connection = _Connection()


def check_workers(workers: int | None, address: str | None) -> None:
    """Raises `InputError` if the number of workers makes no sense, or if Ray is asked for and missing."""
    if workers is not None and workers < 0:
        raise InputError(f"--workers is {workers}. Give a number of processes, or 0 to run without Ray.")
    if workers == 0 and address is not None:
        raise InputError("--workers 0 runs without Ray, so it cannot use --address. Leave one of them out.")
    if workers or address is not None:
        require_ray()


def runs_in_process(workers: int | None) -> bool:
    """Whether `open_executor` would use no Ray: because none is wanted, or by default where none is installed."""
    return workers == 0 or (workers is None and why_ray_is_missing() is not None)


def default_cores() -> int:
    """How many cores of this machine a run uses unless it is told."""
    return 1 if runs_in_process(None) else available_cores()


def open_executor(
    workers: int | None = None, address: str | None = None, demand: Demand = ONE_CORE, workplace: Workplace = BARE
) -> Executor:
    """An executor on the cluster at `address`, with at most `workers` cores; or on an embedded Ray with that many.

    The default is every core that there is, and 0 workers means the caller's own process, which takes no notice of
    `demand`. If this process is connected to Ray already, the executor uses that cluster and leaves it running.
    A batch job gives its address in `TOWNSMITH_ADDRESS`. Where Ray is not installed, the default is 0, with a warning.
    """
    if workers != 0:
        address = address or os.environ.get("TOWNSMITH_ADDRESS") or None
    check_workers(workers, address)
    if runs_in_process(workers):
        if workers is None:
            warnings.warn(f"This runs on one core, as with --workers 0. {why_ray_is_missing()}", stacklevel=1)
        return InProcessExecutor(workplace)
    most = None if workers is None else math.floor(workers / demand.cpus + 1e-9)
    if most == 0:
        raise InputError(
            f"Each evaluation asks for {demand.cpus:g} CPUs, and workers is {workers}, which is the most cores to use. "
            "Raise it, or leave it out."
        )
    from townsmith.cluster.pickling import pickled_with_code

    kind = demand, None if workplace.is_bare else pickle.dumps((workplace.pip, pickled_with_code(workplace)))
    dispatcher = _connection.acquire(workers, address, kind)
    from townsmith.cluster.ray_executor import RayExecutor

    return RayExecutor(dispatcher, most, partial(_connection.release, kind))
