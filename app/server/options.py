"""How a server is set up."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True, kw_only=True)
class ServerOptions:
    """The flags of `townsmith serve`, which say what each is."""

    folder: Path
    token: str = field(repr=False)
    host: str = "127.0.0.1"
    allowed_hosts: Sequence[str] = ()
    workers: int | None = None
    address: str | None = None
    runs_at_once: int = 1
    allow_code: bool = False
    most_upload: int = 500 * 10**6
    """In bytes."""
    rate: float = 200.0
    """Requests a second from one address."""
