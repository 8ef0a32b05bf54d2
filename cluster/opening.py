"""Chooses and starts a pool."""

import sys
from contextlib import ExitStack
from dataclasses import dataclass, field

from townsmith.cluster.embedded import available_cores, embedded_ray
from townsmith.cluster.environment import ONE_THREAD
from townsmith.cluster.in_process import InProcessPool
from townsmith.cluster.joining import joined_ray
from townsmith.cluster.pool import BasePool
from townsmith.core.errors import InputError


@dataclass
class _Connection:
    """A process can be connected to one Ray at a time, so its pools share that. The last to close ends it."""

    pools: int = 0
    address: str | None = None
    embedded_cores: int | None = None
    environment: dict[str, str] = field(default_factory=dict)
    stack: ExitStack = field(default_factory=ExitStack)

    def acquire(self, workers: int | None, address: str | None) -> None:
        if "ray" in sys.modules and sys.modules["ray"].is_initialized():
            current = sys.modules["ray"].get_runtime_context().gcs_address
            if address not in (None, "auto", self.address, current):
                raise InputError(
                    f"This process is already connected to Ray at {current}, so it cannot join {address}. "
                    "Close that connection first, or leave the address out to use it."
                )
        elif address is not None:
            self.stack.enter_context(joined_ray(address))
            self.address = address
        else:
            cores = workers or available_cores()
            self.environment = self.stack.enter_context(embedded_ray(cores))
            self.embedded_cores = cores
        self.pools += 1

    def release(self) -> None:
        self.pools -= 1
        if not self.pools:
            self.address, self.embedded_cores, self.environment = None, None, {}
            self.stack.close()


_connection = _Connection()


def check_workers(workers: int | None, address: str | None) -> None:
    if workers is not None and workers < 0:
        raise InputError(f"--workers is {workers}. Give a number of processes, or 0 to run without Ray.")
    if workers == 0 and address is not None:
        raise InputError("--workers 0 runs without Ray, so it cannot use --address. Leave one of them out.")


def open_pool(workers: int | None = None, timeout: float | None = None, address: str | None = None) -> BasePool:
    """A pool on the cluster at `address`, with at most `workers`; or on an embedded Ray with that many.

    The default is every core that there is, and 0 workers means the caller's own process. If the caller has
    started Ray already, the pool uses that cluster and leaves it running.
    """
    check_workers(workers, address)
    if workers == 0:
        return InProcessPool(timeout)
    with ExitStack() as session:
        _connection.acquire(workers, address)
        session.callback(_connection.release)
        from townsmith.cluster.ray_pool import RayPool
        from townsmith.cluster.staffing import ClusterStaffing, Staffing

        cores = _connection.embedded_cores
        staffing = Staffing(min(workers or cores, cores)) if cores else ClusterStaffing(workers)
        return RayPool(staffing, timeout, ONE_THREAD | _connection.environment, session.pop_all())
