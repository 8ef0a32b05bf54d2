"""A private Ray for one machine. It listens on loopback, contacts nothing outside, and leaves nothing behind."""

import os
import secrets
import shutil
import site
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from townsmith.cluster.environment import NO_USAGE_REPORTS, environment, thread_limits
from townsmith.cluster.ray_internals import fresh_token, local_raylet_pid, loopback_only, start_local_ray
from townsmith.core.errors import TownsmithError

_LONGEST_TEMP_PARENT = 24
"""Ray's sockets live in its temporary folder, and a socket's path stops at 107 bytes."""
_UNREAD_REPORTS = {
    "RAY_task_events_report_interval_ms": "0",
    "RAY_enable_metrics_collection": "false",
    "RAY_report_worker_backlog_interval_ms": "10000",
}
"""They are for a dashboard and an autoscaler, and making them is much of an idle driver's work."""
_OBJECT_STORE_BYTES = 512 * 2**20


def available_cores() -> int:
    """The cores that this process may use, under both its affinity mask and its container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return max(1, min(cores, int(quota) // int(period)))
    except (OSError, ValueError):
        return cores


@contextmanager
def embedded_ray(cores: int) -> Iterator[dict[str, str]]:
    """Run Ray for the length of the block. Yields the variables that its workers should set back."""
    with ExitStack() as stack:
        parent = tempfile.gettempdir()
        folder = Path(tempfile.mkdtemp(prefix="ts-", dir=parent if len(parent) <= _LONGEST_TEMP_PARENT else "/tmp"))
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        # Without this file in its home, Ray asks the cloud providers' metadata addresses where it is running.
        (folder / "ray_bootstrap_config.yaml").write_text("{}\n")
        real_home = {"HOME": os.path.expanduser("~")}

        throughout = {
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": secrets.token_hex(32),
            "RAY_AUTH_TOKEN_PATH": None,
            "RAY_ADDRESS": None,
            **_UNREAD_REPORTS,
        }
        stack.enter_context(environment(throughout))
        stack.enter_context(fresh_token())
        stack.enter_context(loopback_only())
        import ray

        for_children = {
            **NO_USAGE_REPORTS,
            **thread_limits(),
            "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
            "HOME": str(folder),
            "PYTHONUSERBASE": site.getuserbase(),
        }
        stack.callback(ray.shutdown)
        with environment(for_children):
            try:
                start_local_ray(cores, _OBJECT_STORE_BYTES, folder)
            except Exception as error:
                raise TownsmithError(f"Ray did not start: {error}\nUse --workers 0 to run without it.") from error
        stack.enter_context(_cleanup_if_killed(folder))
        yield real_home


@contextmanager
def _cleanup_if_killed(folder: Path) -> Iterator[None]:
    import psutil

    raylet = psutil.Process(local_raylet_pid())
    agents = [str(child.pid) for child in raylet.children()]
    command = [sys.executable, "-P", str(Path(__file__).with_name("driver_cleanup.py")), str(folder), *agents]
    with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True) as cleanup:
        try:
            yield
        finally:
            cleanup.kill()
