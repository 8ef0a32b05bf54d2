"""Chooses and starts a pool."""

import sys
from contextlib import ExitStack

from townsmith.cluster.embedded import available_cores, embedded_ray
from townsmith.cluster.environment import ONE_THREAD
from townsmith.cluster.in_process import InProcessPool
from townsmith.cluster.joining import joined_ray
from townsmith.cluster.pool import BasePool
from townsmith.core.errors import InputError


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
    running = "ray" in sys.modules and sys.modules["ray"].is_initialized()
    with ExitStack() as session:
        environment = ONE_THREAD
        if running and address is not None:
            _require_same_cluster(address)
        elif address is not None:
            session.enter_context(joined_ray(address))
        elif not running:
            workers = workers or available_cores()
            environment = environment | session.enter_context(embedded_ray(workers))
        from townsmith.cluster.ray_pool import RayPool
        from townsmith.cluster.staffing import ClusterStaffing, Staffing

        staffing = Staffing(workers) if workers and not running and address is None else ClusterStaffing(workers)
        return RayPool(staffing, timeout, environment, session.pop_all())


def _require_same_cluster(address: str) -> None:
    current = sys.modules["ray"].get_runtime_context().gcs_address
    if address not in ("auto", current):
        raise InputError(
            f"This process is already connected to Ray at {current}, so it cannot join {address}. "
            "Close that connection first, or leave the address out to use it."
        )
