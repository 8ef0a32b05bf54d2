"""Where this machine keeps what it has compiled or installed."""

import atexit
import os
import shutil
import tempfile
from functools import cache
from pathlib import Path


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
        folder = Path(tempfile.mkdtemp(prefix=f"townsmith-{name}-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder.absolute()
