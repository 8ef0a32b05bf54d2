"""How any of our programs treats its console."""

import atexit
import gc
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from townsmith.core.errors import InputError, TownsmithError

_SAID: set[str] = set()


def prepare_console() -> None:
    """Set up a process of our own: short warnings, output that cannot fail to encode, and a quick exit."""
    # Imports make millions of objects that never die. Looking through them slows both the start and the exit.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    warnings.formatwarning = lambda message, *_, **__: _once(f"Warning: {message}\n")
    for stream in (sys.stdout, sys.stderr):
        # A console with a legacy code page should lose an accent, not the message.
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]


def _once(line: str) -> str:
    """Python forgets which warnings it has shown whenever any library changes the filters."""
    line = "" if line in _SAID else line
    _SAID.add(line)
    return line


@contextmanager
def errors_explained() -> Iterator[None]:
    """A deliberate error is printed with no traceback, and gives the exit status."""
    try:
        yield
    except (TownsmithError, KeyboardInterrupt) as error:
        print(str(error) or "Stopped.", file=sys.stderr)
        raise SystemExit(2 if isinstance(error, InputError) else 1) from None
    except OSError as error:
        from townsmith.files.atomic_writing import is_disk_full

        # Libraries write caches and temporary files of their own.
        if not is_disk_full(error):
            raise
        place = error.filename or "A disk"
        print(f"{place}: {error.strerror}. Make room in that folder, or in the temporary one.", file=sys.stderr)
        raise SystemExit(1) from None


def format_number(value: float) -> str:
    """A metric's value for the console: to four significant figures, or whole if it is large."""
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e15 else f"{value:.4g}"
