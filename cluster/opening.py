"""Chooses and starts an executor."""

import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import ExitStack
from typing import TYPE_CHECKING

from townsmith.cluster.embedded import available_cores, embedded_ray
from townsmith.cluster.environment import ONE_THREAD
from townsmith.cluster.in_process import InProcessExecutor
from townsmith.cluster.joining import joined_ray
from townsmith.core.errors import InputError
from townsmith.core.tasks import Executor

if TYPE_CHECKING:
    from townsmith.cluster.dispatcher import Dispatcher


class _Connection:
    """A process can be connected to one Ray at a time, so its executors share that. The last to close ends it."""

    def __init__(self) -> None:
        self._lock, self._stack = threading.Lock(), ExitStack()
        self._users = 0
        self._address: str | None = None
        self._dispatcher: Dispatcher | None = None

    def acquire(self, workers: int | None, address: str | None) -> "Dispatcher":
        with self._lock:
            if _is_connected():
                self._refuse_another(address)
            if self._dispatcher is None:
                with ExitStack() as stack:
                    self._dispatcher = _in_lasting_thread(lambda: _connect(workers, address, stack), stack)
                    self._address, self._stack = address, stack.pop_all()
            self._users += 1
            return self._dispatcher

    def release(self) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._address = self._dispatcher = None
                self._stack.close()

    def _refuse_another(self, address: str | None) -> None:
        current = sys.modules["ray"].get_runtime_context().gcs_address
        if address not in (None, "auto", self._address, current):
            raise InputError(
                f"This process is already connected to Ray at {current}, so it cannot join {address}. "
                "Close that connection first, or leave the address out to use it."
            )


def _is_connected() -> bool:
    return "ray" in sys.modules and sys.modules["ray"].is_initialized()


def _connect(workers: int | None, address: str | None, stack: ExitStack) -> "Dispatcher":
    cores, environment = None, {}
    if not _is_connected():
        if address is not None:
            stack.enter_context(joined_ray(address))
        else:
            cores = workers or available_cores()
            environment = stack.enter_context(embedded_ray(cores))
    from townsmith.cluster.dispatcher import Dispatcher
    from townsmith.cluster.scaling import ClusterScaling, Scaling

    dispatcher = Dispatcher(Scaling(cores) if cores else ClusterScaling(), ONE_THREAD | environment)
    stack.callback(dispatcher.close)
    return dispatcher


def _in_lasting_thread(connect: Callable[[], "Dispatcher"], stack: ExitStack) -> "Dispatcher":
    """On Linux, Ray's processes die with the thread that started them, and any but the main one may end early."""
    if threading.current_thread() is threading.main_thread():
        return connect()
    connected: Future[Dispatcher] = Future()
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
    if workers is not None and workers < 0:
        raise InputError(f"--workers is {workers}. Give a number of processes, or 0 to run without Ray.")
    if workers == 0 and address is not None:
        raise InputError("--workers 0 runs without Ray, so it cannot use --address. Leave one of them out.")


def open_executor(workers: int | None = None, address: str | None = None) -> Executor:
    """An executor on the cluster at `address`, with at most `workers`; or on an embedded Ray with that many.

    The default is every core that there is, and 0 workers means the caller's own process. If this process is
    connected to Ray already, the executor uses that cluster and leaves it running.
    """
    check_workers(workers, address)
    if workers == 0:
        return InProcessExecutor()
    dispatcher = _connection.acquire(workers, address)
    from townsmith.cluster.ray_executor import RayExecutor

    return RayExecutor(dispatcher, workers, _connection.release)
