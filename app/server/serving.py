"""Opens a server's folder and its port, and serves until it is asked to stop."""

import gc
import os
import re
import secrets
import socket
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from types import FrameType
from urllib.parse import quote

import uvicorn
from filelock import FileLock, Timeout

from townsmith.cluster.opening import check_workers
from townsmith.core.errors import InputError
from townsmith.core.temporary import clear_leftovers
from townsmith.server.application import application_for
from townsmith.server.options import ServerOptions
from townsmith.server.workspace import Workspace

GARBAGE_THRESHOLD = 100_000
"""A drawing is tens of thousands of small lists, for which the collector would go through every module."""
_SHORTEST_TOKEN = 16
_SECONDS_TO_ANSWER = 10
"""For the requests that are under way when it is asked to stop."""


class Server(uvicorn.Server):
    """Give its `run` a socket that is listening."""

    def __init__(self, options: ServerOptions) -> None:
        self.workspace = Workspace(options)
        config = uvicorn.Config(
            application_for(self.workspace),
            log_level="warning",
            access_log=False,
            server_header=False,
            proxy_headers=False,
            ws="none",
            timeout_graceful_shutdown=_SECONDS_TO_ANSWER,
        )
        super().__init__(config)

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """Streams of events end too, or it would wait for them."""
        self.workspace.closing.set()
        super().handle_exit(sig, frame)


def chosen_token() -> str:
    """`TOWNSMITH_TOKEN`, or else a new one. Raises `InputError` if it is short, or no header could hold it."""
    token = os.environ.get("TOWNSMITH_TOKEN", "").strip() or secrets.token_urlsafe(24)
    if not re.fullmatch("[!-~]+", token):
        raise InputError("TOWNSMITH_TOKEN has a space or an accent in it. Use letters and digits, or unset it.")
    if len(token) < _SHORTEST_TOKEN:
        raise InputError(f"TOWNSMITH_TOKEN could be guessed. Give {_SHORTEST_TOKEN} letters or more, or unset it.")
    return token


def serve(options: ServerOptions, port: int) -> None:
    """Until Ctrl-C or SIGTERM. Raises `InputError` if the folder or the port cannot be had."""
    check_workers(options.workers, options.address)
    with _only_server_of(options.folder), listening(options.host, port) as listener:
        server, everywhere = Server(options), options.host in ("0.0.0.0", "::")
        host = next(iter(options.allowed_hosts), "localhost") if everywhere else options.host
        url = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
        print(f"Serving {options.folder} at {url}")
        if os.environ.get("TOWNSMITH_TOKEN", "").strip():
            print(f"Open the studio at {url}/ and give it the token in TOWNSMITH_TOKEN.")
        else:
            print(f"Token: {options.token}\nOpen the studio: {url}/#token={quote(options.token)}")
        if not listener.getsockname()[0].startswith(("127.", "::1")):
            print("Warning: other machines can reach it, and nothing is encrypted. Put TLS before it.", file=sys.stderr)
        print("Ctrl-C stops it. Runs that are going carry on when it is started again.", flush=True)
        gc.set_threshold(GARBAGE_THRESHOLD)
        with suppress(KeyboardInterrupt):
            server.run([listener])


def listening(host: str, port: int) -> socket.socket:
    """Port 0 is any that is free."""
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, TypeError) as error:
        cause = os.strerror(code) if (code := getattr(error, "errno", 0) or 0) > 0 else error
        raise InputError(f"{host}:{port} cannot be listened on ({cause}). Give another --port or --host.") from None
    # Without this, each small answer waits 40 ms for the client to acknowledge its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


@contextmanager
def _only_server_of(folder: Path) -> Iterator[None]:
    with ExitStack() as held:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            held.enter_context(FileLock(folder / ".server.lock", timeout=1))
        except Timeout:
            raise InputError(f"{folder}: another server is using it. Stop that one, or give another --dir.") from None
        except OSError as error:
            raise InputError(f"{folder}: cannot be written to ({error.strerror}). Give another --dir.") from None
        clear_leftovers(folder)
        yield
