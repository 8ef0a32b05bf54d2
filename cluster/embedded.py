"""A private Ray for one machine. It listens on loopback, contacts nothing outside, and leaves nothing behind."""

import os
import secrets
import shutil
import site
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from townsmith.cluster.detached import start_detached
from townsmith.cluster.environment import NO_USAGE_REPORTS, environment, thread_limits
from townsmith.cluster.ray_internals import (
    CLUSTER_SWITCH,
    fresh_token,
    local_raylet_pid,
    loopback_only,
    start_local_ray,
)
from townsmith.core.errors import TownsmithError

_LONGEST_TEMP_PARENT = 24
"""In bytes. Ray's sockets live in its temporary folder, and a socket's path stops at 103 on macOS and 107 on Linux."""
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
        folder = _private_folder()
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        # Without this file in its home, Ray asks the cloud providers' metadata addresses where it is running.
        (folder / "ray_bootstrap_config.yaml").write_bytes(b"{}\n")
        home = "USERPROFILE" if sys.platform == "win32" else "HOME"
        real_home = {home: os.path.expanduser("~")}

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
            CLUSTER_SWITCH: "0",
            home: str(folder),
            "PYTHONUSERBASE": site.getuserbase(),
        }
        watch_agents = stack.enter_context(_cleanup_if_killed(folder))
        stack.callback(ray.shutdown)
        with environment(for_children):
            try:
                start_local_ray(cores, _OBJECT_STORE_BYTES, folder)
            except Exception as error:
                raise TownsmithError(f"Ray did not start: {error}\nUse --workers 0 to run without it.") from error
        watch_agents()
        yield real_home


def _private_folder() -> Path:
    parent = tempfile.gettempdir()
    # On Windows, Ray's sockets are not files.
    if sys.platform != "win32" and len(os.fsencode(parent)) > _LONGEST_TEMP_PARENT:
        parent = "/tmp"
    try:
        return Path(tempfile.mkdtemp(prefix="ts-", dir=parent))
    except OSError as error:
        raise TownsmithError(
            f"Ray needs a temporary folder, and none can be made in {parent} ({error.strerror}). Set TMPDIR to a "
            f"folder whose path has at most {_LONGEST_TEMP_PARENT} characters, or use --workers 0 to run without Ray."
        ) from None


@contextmanager
def _cleanup_if_killed(folder: Path) -> Iterator[Callable[[], None]]:
    """Yields a function to call once Ray has started, which has its agents ended too."""
    import psutil

    def watch_agents() -> None:
        assert cleanup.stdin is not None
        agents = psutil.Process(local_raylet_pid()).children()
        with suppress(OSError):
            os.write(cleanup.stdin.fileno(), b"".join(b"%d\n" % agent.pid for agent in agents))

    command = [sys.executable, "-P", str(Path(__file__).with_name("driver_cleanup.py")), str(folder)]
    with start_detached(command) as cleanup:
        try:
            yield watch_agents
        finally:
            cleanup.kill()
