"""Where this machine keeps what it has compiled or installed."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

from townsmith.core.temporary import lasting_folder


@cache
def cache_folder(name: str) -> Path:
    """A folder of that name in `TOWNSMITH_CACHE`, or else in the user's cache."""
    try:
        shared = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "townsmith"
        folder = Path(os.environ.get("TOWNSMITH_CACHE") or shared) / name
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except (OSError, RuntimeError):
        # A read-only or missing home, as in many containers: each process starts afresh.
        folder = lasting_folder(name)
    return folder.absolute()


@contextmanager
def taking_the_lead(work: str) -> Iterator[bool]:
    """Yields at once whether this process is the only one on the machine that is doing some work."""
    from filelock import FileLock

    with ExitStack() as held:
        is_first = False
        # filelock's `Timeout` is one of these.
        with suppress(OSError):
            held.enter_context(FileLock(cache_folder("locks") / work, timeout=0))
            is_first = True
        yield is_first
