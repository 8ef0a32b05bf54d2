"""All that townsmith knows of Ray beyond its public interface. No other file uses Ray's private parts.

They are used only on `TESTED_VERSIONS`. What happens on any other depends on what is at stake:

- Starting a private Ray, joining a cluster and reaching a job server are refused, because staying on loopback and
  sending each cluster only its own token rest on internals.
- On a Ray that the user has connected to already, the work goes on. The head's store then holds nothing, and the
  autoscaler's types of node are unknown.

Ray takes a second to import, and reads some variables as it does, so each function imports what it needs.
"""

import json
import logging
import os
import platform
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import cache
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from townsmith.core.errors import InputError, TownsmithError

if TYPE_CHECKING:
    from ray.job_submission import JobSubmissionClient

TESTED_VERSIONS = ("2.61",)
"""Major and minor, the newest last. Add one once `tests/cluster` passes with it listed here and nothing skipped."""
_UNUSED_PROCESSES = ("start_api_server", "start_monitor", "start_log_monitor")
"""One machine has no use for them. They take half of the start-up, and `ray.init` cannot leave them out."""
_REAPER = "start_reaper_process"
"""On macOS it moves the driver to a process group of its own, which under `make` or a script gets no Ctrl-C."""
CLUSTER_SWITCH = "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"


def why_ray_is_missing() -> str | None:
    """The cause and any cure, for the user. None if Ray is installed."""
    if sys.modules.get("ray") is not None or find_spec("ray") is not None:
        return None
    if (sys.platform, platform.machine()) == ("darwin", "x86_64"):
        return "Ray is not made for Intel Macs, or for an Intel build of Python on Apple silicon."
    return f"Ray is not installed: {_install_command()} installs it."


def require_ray() -> None:
    """Raises `InputError` if it is not installed."""
    if reason := why_ray_is_missing():
        raise InputError(
            f"Workers, clusters and jobs need Ray. {reason} Without it, `townsmith run --workers 0` uses one core here."
        )


def may_be_a_node() -> bool:
    """Whether `ray start` would let this machine join a cluster."""
    default = "0" if sys.platform in ("darwin", "win32") else "1"
    return os.environ.get(CLUSTER_SWITCH, default).lower() in ("1", "true")


@cache
def installed_version() -> str:
    """Of Ray, as a rule without importing it."""
    try:
        return metadata.version("ray")
    except metadata.PackageNotFoundError:
        import ray

        return ray.__version__


def is_tested_version() -> bool:
    """Whether the installed Ray is one whose internals this file has been tested with."""
    return ".".join(installed_version().split(".")[:2]) in TESTED_VERSIONS


def require_tested_version() -> None:
    """Raises `TownsmithError` on any other. It guards everything here that has no fallback."""
    require_ray()
    if not is_tested_version():
        raise TownsmithError(
            f"Ray {installed_version()} is installed, and townsmith is tested with {' and '.join(TESTED_VERSIONS)}. "
            "With another, it cannot be sure that a private Ray stays on this machine, or that a cluster is sent only "
            f"its own token. Run {_install_command()}, or use --workers 0 to run without Ray."
        )


def _install_command() -> str:
    return f'`pip install "ray[default]=={TESTED_VERSIONS[-1]}.*"`'


@contextmanager
def loopback_only() -> Iterator[None]:
    """Have this process bind to loopback, and look up no route to the outside. Ray reads the switch on import."""
    require_tested_version()
    from ray._private import ray_constants

    with _replaced(ray_constants, "ENABLE_RAY_CLUSTER", False):
        yield


@contextmanager
def fresh_token() -> Iterator[None]:
    """Have Ray read its token again, in the block and after it. It would keep the first, and clusters differ."""
    require_tested_version()
    from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]

    AuthenticationTokenLoader.instance().reset_cache()
    try:
        yield
    finally:
        AuthenticationTokenLoader.instance().reset_cache()


def require_token() -> None:
    """Raises Ray's `AuthenticationError` if there is none. A `HeadClient` would abort the whole process."""
    require_tested_version()
    from ray._private.authentication.authentication_token_setup import ensure_token_if_auth_enabled

    ensure_token_if_auth_enabled(create_token_if_missing=False)


def start_local_ray(cores: int, object_store_bytes: int, folder: Path) -> None:
    """Start a Ray that keeps its files in a folder, and has no dashboard, autoscaler or log monitor.

    The caller must see that its processes end if this one is killed.
    """
    require_tested_version()
    import ray
    from ray._private import utils
    from ray._private.node import Node

    with ExitStack() as stack:
        # Its agent then starts as where Ray has no dashboard installed, which saves seconds of imports.
        stack.enter_context(_replaced(utils, "get_dashboard_dependency_error", ImportError))
        for method in (*_UNUSED_PROCESSES, _REAPER):
            stack.enter_context(_replaced(Node, method, lambda *_, **__: None))
        ray.init(
            address="local",
            num_cpus=cores,
            object_store_memory=object_store_bytes,
            include_dashboard=False,
            log_to_driver=False,
            logging_level=logging.ERROR,
            _temp_dir=str(folder),
        )


def local_raylet_pid() -> int:
    """The process that runs the workers and agents of the Ray that `start_local_ray` started."""
    require_tested_version()
    from ray._private import worker

    assert worker._global_node is not None
    return worker._global_node.all_processes["raylet"][0].process.pid


def worker_log() -> str | None:
    """In a worker, the file that its stderr goes to, if that is known."""
    if sys.platform == "linux":
        path = os.path.realpath("/proc/self/fd/2")
    elif is_tested_version():
        from ray._private import worker

        path = worker.global_worker.get_err_file_path()
    else:
        return None
    return path if os.path.isfile(path) else None


def connect_driver(head: str, node_ip: str) -> None:
    """Become a driver of the cluster at `IP:PORT`, through this machine's node at that address."""
    require_tested_version()
    import ray

    ray.init(address=head, _node_ip_address=node_ip, log_to_driver=False, logging_level=logging.ERROR)


def local_head_addresses() -> set[str]:
    """The `IP:PORT` of the head of each cluster that has a node on this machine."""
    require_tested_version()
    from ray._private.services import find_gcs_addresses

    return set(find_gcs_addresses())


def run_command_line() -> None:
    """Act as the `ray` command, on this process's arguments."""
    require_tested_version()
    from ray.scripts.scripts import main

    main()


class HeadClient:
    """Asks a cluster's head at `IP:PORT` without being its driver. If nothing answers, Ray retries for minutes."""

    def __init__(self, head: str) -> None:
        require_tested_version()
        from ray._raylet import GcsClient  # type: ignore[attr-defined]

        self._client = GcsClient(address=head)

    def versions(self) -> dict[str, str]:
        """Those of `Ray` and `Python` on the head, as far as it says."""
        stored = json.loads(self._client.internal_kv_get(b"CLUSTER_METADATA", b"cluster") or "{}")
        keys = {"Ray": "ray_version", "Python": "python_version"}
        return {name: stored[key] for name, key in keys.items() if key in stored}

    def local_node_ips(self, timeout: float) -> list[str]:
        """The addresses of the cluster's living nodes whose processes this machine can see."""
        from ray._private.services import find_node_ids

        local, nodes = find_node_ids(), self._client.get_all_node_info(timeout=timeout).values()
        return [node.node_manager_address for node in nodes if node.state == node.ALIVE and node.node_id.hex() in local]

    def set_job_metadata(self, job_id: str, name: str, value: str, timeout: float) -> None:
        """Change one entry of a submitted job's metadata, which the Jobs API can only read."""
        from ray._private.ray_constants import KV_NAMESPACE_JOB
        from ray.dashboard.modules.job.common import JobInfoStorageClient

        key = JobInfoStorageClient.JOB_DATA_KEY.format(job_id=job_id).encode()
        record = json.loads(self._client.internal_kv_get(key, KV_NAMESPACE_JOB, timeout))
        record["metadata"][name] = value
        self._client.internal_kv_put(key, json.dumps(record).encode(), True, KV_NAMESPACE_JOB, timeout)


def job_client(address: str, connect_timeout: float, read_timeout: float) -> "JobSubmissionClient":
    """Ray's client for the job server at a URL, made quiet and given timeouts. Its own would wait for ever."""
    require_tested_version()
    from ray.job_submission import JobSubmissionClient

    class ClientWithTimeouts(JobSubmissionClient):
        def _do_request(self, *arguments: Any, **options: Any) -> Any:
            options.setdefault("timeout", (connect_timeout, read_timeout))
            return super()._do_request(*arguments, **options)

    logging.getLogger("ray.dashboard.modules.dashboard_sdk").setLevel(logging.ERROR)
    logging.getLogger("ray._private.runtime_env.packaging").setLevel(logging.ERROR)
    return ClientWithTimeouts(address)


class HeadStore:
    """Bytes by name in the head's memory, for a driver or a worker. On an untested Ray it stays empty."""

    def __init__(self, namespace: str) -> None:
        self._namespace, self._kv = namespace, None
        if is_tested_version():
            from ray.experimental import internal_kv

            self._kv = internal_kv

    def has(self, name: str) -> bool:
        """Whether anything is stored under this name."""
        return self._kv is not None and self._kv._internal_kv_exists(name, namespace=self._namespace)

    def get(self, name: str) -> bytes | None:
        """What is stored under this name, if anything."""
        return None if self._kv is None else self._kv._internal_kv_get(name, namespace=self._namespace)

    def put(self, name: str, data: bytes, overwrite: bool = True) -> None:
        """Store data until it is deleted, or the head stops."""
        if self._kv is not None:
            self._kv._internal_kv_put(name, data, overwrite=overwrite, namespace=self._namespace)

    def delete(self, name: str) -> None:
        """Forget what is stored under this name."""
        if self._kv is not None:
            self._kv._internal_kv_del(name, namespace=self._namespace)


def startable_node_types(timeout: float) -> list[Mapping[str, float]] | None:
    """The resources of each type of node that an autoscaler may start. None if that cannot be known."""
    if not is_tested_version():
        return None
    import ray
    from ray.exceptions import RayError
    from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

    # Defined in a function, it travels whole, so the head need not have this package.
    def read_on_head() -> list[Mapping[str, float]] | None:
        """Ray publishes no node types, but its autoscaler's command line names the file that has them."""
        import psutil
        import yaml
        from ray._private import worker

        if "KUBERAY_GEN_RAY_START_CMD" in os.environ:
            # There the autoscaler, if any, is in another container.
            return None
        assert worker._global_node is not None
        session = worker._global_node.get_session_dir_path()
        for process in psutil.process_iter(["cmdline"]):
            words = process.info["cmdline"] or []
            if f"--logs-dir={session}/logs" in words:
                for word in words:
                    if word.startswith("--autoscaling-config="):
                        with open(os.path.expanduser(word.partition("=")[2]), "rb") as file:
                            types = yaml.safe_load(file).get("available_node_types", {}).values()
                        return [each.get("resources") or {} for each in types if each.get("max_workers", 1)]
        return []

    heads = [node["NodeID"] for node in ray.nodes() if node["Alive"] and "node:__internal_head__" in node["Resources"]]
    try:
        there = NodeAffinitySchedulingStrategy(heads[0], soft=False)
        task = ray.remote(num_cpus=0, max_retries=0)(read_on_head).options(scheduling_strategy=there)
        return ray.get(task.remote(), timeout=timeout)
    except (RayError, IndexError):
        return None


@contextmanager
def _replaced(owner: object, name: str, value: object) -> Iterator[None]:
    original = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, original)
