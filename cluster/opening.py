"""Chooses and starts a pool."""

from contextlib import ExitStack

from townsmith.cluster.embedded import available_cores, embedded_ray
from townsmith.cluster.in_process import InProcessPool
from townsmith.cluster.pool import BasePool


def open_pool(workers: int | None = None, timeout: float | None = None) -> BasePool:
    """An embedded Ray with so many workers (by default, one to a core), or with 0 the caller's own process."""
    if workers == 0:
        return InProcessPool(timeout)
    from townsmith.cluster.ray_pool import RayPool

    workers = workers or available_cores()
    with ExitStack() as session:
        environment = session.enter_context(embedded_ray(workers))
        return RayPool(workers, timeout, environment, session.pop_all())
