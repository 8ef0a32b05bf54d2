"""What a task's surroundings need to know of the process that they are in."""

import socket
from dataclasses import dataclass
from typing import Protocol


class SharedStore(Protocol):
    """Bytes by name, which all of a cluster's workers can see."""

    def has(self, name: str) -> bool:
        """Whether anything is stored under this name."""

    def get(self, name: str) -> bytes | None:
        """What is stored under this name, if anything."""

    def put(self, name: str, data: bytes) -> None:
        """Store data, unless the name is taken."""


@dataclass
class _Process:
    node: str
    """The name or address of its machine, as a row's `node` gives it."""
    is_worker: bool = False
    """Whether it is a worker, which may be ended to stop a task."""
    temporary_folder: str | None = None
    """A folder that is cleared however the process ends."""
    shared_store: SharedStore | None = None
    """Only on a worker of a cluster."""


this_process = _Process(socket.gethostname())
