"""Joins a running Ray cluster, and names whatever is in the way."""

import atexit
import os
import platform
import socket
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager
from urllib.parse import urlsplit

from townsmith.cluster.addresses import TOKEN_CURE, is_loopback, reach
from townsmith.cluster.detached import start_detached
from townsmith.cluster.environment import NO_USAGE_REPORTS, environment
from townsmith.cluster.ray_internals import (
    CLUSTER_SWITCH,
    HeadClient,
    connect_driver,
    fresh_token,
    local_head_addresses,
    loopback_only,
    may_be_a_node,
    require_token,
)
from townsmith.core.errors import InputError, TownsmithError

_DEFAULT_PORT = 6379
_TIMEOUT = 5.0
_NODE_START_TIMEOUT = 60.0


@contextmanager
def joined_ray(address: str) -> Iterator[None]:
    """Be a driver of the cluster at `HOST:PORT`, or with `auto` of the one that this machine belongs to."""
    host, port = _head_of(address)
    if not may_be_a_node() and not local_head_addresses():
        # Before anything else is blamed, as mending that would not help.
        raise _cannot_be_a_node(address)
    own_ip, head_ip = reach(host, port, address)
    head = f"[{head_ip}]:{port}" if ":" in head_ip else f"{head_ip}:{port}"
    with ExitStack() as stack:
        stack.enter_context(environment(NO_USAGE_REPORTS))
        stack.enter_context(fresh_token())
        if is_loopback(head_ip):
            stack.enter_context(loopback_only())
        client = _checked_client(head, address)
        node_ip = _local_node_ip(client) or stack.enter_context(_client_node(client, head, own_ip))
        stack.callback(_disconnect)
        try:
            connect_driver(head, node_ip)
        except Exception as error:
            raise TownsmithError(f"Could not join the cluster at {address}: {error.__cause__ or error}") from error
        yield


def _head_of(address: str) -> tuple[str, int]:
    if address == "auto":
        given = os.environ.get("RAY_ADDRESS", "auto")
        found = local_head_addresses() if given == "auto" else {given}
        if len(found) != 1:
            raise InputError(
                f"--address auto needs one Ray cluster on this machine, and there are {len(found)}. "
                "Give the head's address, such as 10.0.0.5:6379."
            )
        (address,) = found
    if address.startswith(("http://", "https://", "ray://")):
        raise InputError(
            f"--address {address} is a job or client server. To drive the cluster from here, give the head's own "
            "address, such as 10.0.0.5:6379. To run on it without this machine, use `townsmith submit`."
        )
    try:
        parts = urlsplit(f"//{address}")
        if parts.hostname and not parts.path:
            return parts.hostname, parts.port or _DEFAULT_PORT
    except ValueError:
        pass
    raise InputError(f'--address "{address}" is not HOST:PORT. Give the head\'s address, such as 10.0.0.5:6379.')


def _cannot_be_a_node(address: str) -> InputError:
    system = {"darwin": "macOS", "win32": "Windows"}.get(sys.platform)
    cause = f"Ray does not support that on {system}" if system else f"{CLUSTER_SWITCH} forbids that"
    return InputError(
        f"To drive the cluster at {address}, this machine must join it as a node, and {cause}. "
        f"Use `townsmith submit`, which runs on the cluster's head, or set {CLUSTER_SWITCH}=1 to try all the same."
    )


def _checked_client(head: str, address: str) -> HeadClient:
    """A client of the head's control store, once it has accepted our token and our versions agree."""
    import ray
    from ray.exceptions import AuthenticationError

    answer: Future[tuple[HeadClient, dict[str, str]]] = Future()

    def ask() -> None:
        try:
            client = HeadClient(head)
            answer.set_result((client, client.versions()))
        except Exception as error:
            answer.set_exception(error)

    try:
        require_token()
        # In a thread that can be left behind, because Ray retries for minutes.
        threading.Thread(target=ask, daemon=True).start()
        client, theirs = answer.result(_TIMEOUT)
    except AuthenticationError:
        raise InputError(
            f"The cluster at {address} refused this machine's token, or it has none. {TOKEN_CURE}"
        ) from None
    except Exception:
        raise InputError(
            f"Something listens at {address}, but it does not answer as a Ray head. "
            f"The head's port is usually {_DEFAULT_PORT}."
        ) from None
    for name, ours in (("Ray", ray.__version__), ("Python", platform.python_version())):
        if (found := theirs.get(name, ours)) != ours:
            raise InputError(
                f"Version mismatch: the cluster at {address} runs {name} {found}, and this machine {ours}. "
                "They must be the same, down to the patch. Install that version here, or use `townsmith submit`."
            )
    return client


def _local_node_ip(client: HeadClient) -> str | None:
    """The address of a living node that runs on this machine, if there is one."""
    for ip in client.local_node_ips(_TIMEOUT):
        # Containers and network namespaces can see one another's processes, but not bind one another's address.
        with socket.socket(socket.AF_INET6 if ":" in ip else socket.AF_INET) as probe:
            try:
                probe.bind((ip, 0))
            except OSError:
                continue
        return ip
    return None


@contextmanager
def _client_node(client: HeadClient, head: str, own_ip: str) -> Iterator[str]:
    """A driver needs a node beside it. This one offers no cores, and ends with the driver."""
    if not may_be_a_node():
        raise _cannot_be_a_node(head)
    start = ["start", "--block", f"--address={head}", f"--node-ip-address={own_ip}", "--num-cpus=0", "--num-gpus=0"]
    command = [sys.executable, "-m", "townsmith.cluster.client_node", *start, "--object-store-memory=500000000"]
    with tempfile.TemporaryFile() as log, start_detached(command, output=log) as node:
        deadline = time.monotonic() + _NODE_START_TIMEOUT
        while _local_node_ip(client) is None:
            if node.poll() is not None or time.monotonic() > deadline:
                log.seek(0)
                raise TownsmithError(
                    f"This machine could not join the cluster at {head} as a node. The nodes must be able to reach "
                    f"it at {own_ip}: if they cannot, use `townsmith submit`. Ray said:\n"
                    + log.read()[-600:].decode(errors="replace")
                )
            time.sleep(0.2)
        yield own_ip


def _disconnect() -> None:
    """If the head is gone, Ray's own shutdown waits a minute for it. Give it a few seconds, and go."""
    import ray

    shutdown = threading.Thread(target=ray.shutdown, daemon=True)
    shutdown.start()
    shutdown.join(_TIMEOUT)
    if shutdown.is_alive():
        atexit.unregister(ray.shutdown)
