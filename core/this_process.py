"""What a task's surroundings need to know of the process that they are in."""

import socket
from dataclasses import dataclass
from typing import Protocol


class SharedStore(Protocol):
    """Bytes by name, which all of a cluster's workers can see."""

    def has(self, name: str) -> bool: ...

    def get(self, name: str) -> bytes | None: ...

    def put(self, name: str, data: bytes) -> None: ...


@dataclass
class _Process:
    node: str
    expendable: bool = False
    """Whether it is a worker, which may be ended to stop a task."""
    temporary: str | None = None
    """A folder that is cleared however the process ends."""
    shared_store: SharedStore | None = None


this_process = _Process(socket.gethostname())
