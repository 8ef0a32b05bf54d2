"""Keeps a study that came over the network to its own folder, and from running code of its own.

Whatever turns a study's text into a path, or into code, asks here first. Outside `confined`, all is allowed.
"""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from townsmith.core.errors import InputError

_allows_code: ContextVar[bool | None] = ContextVar("allows_code", default=None)
"""None where nothing is confined."""
_CRS_NAMES_A_FILE = re.compile(
    r"(init|grids|file|model)\s*=\s*\S*[/\\]|\+\S*=\S*[/\\]|PARAMETERFILE\W+[^\]]*[/\\]", re.I
)


@contextmanager
def confined(allow_code: bool) -> Iterator[None]:
    """For this thread or task, and for those that take its context."""
    token = _allows_code.set(allow_code)
    try:
        yield
    finally:
        _allows_code.reset(token)


def is_confined() -> bool:
    """Whether the study in hand came over the network."""
    return _allows_code.get() is not None


def allows_code() -> bool:
    """Whether the study in hand may run code of its own."""
    return _allows_code.get() is not False


def lies_inside(path: Path, folder: Path) -> bool:
    """Both as it is written and once links are followed. One that is written to lead out is never looked up."""
    try:
        return all(Path(form(path)).is_relative_to(form(folder)) for form in (os.path.abspath, os.path.realpath))
    except (OSError, ValueError):
        return False


def may_read(path: Path, folder: Path) -> bool:
    """Whether a study in this folder may name the path."""
    return not is_confined() or lies_inside(path, folder)


def readable(given: str, path: Path, folder: Path) -> Path:
    """The path that a study's text leads to. Raises `InputError` if a study in this folder may not name it."""
    if not may_read(path, folder):
        raise InputError(f'"{given:.200}" is outside the study\'s folder. Upload the file, and give its name alone.')
    return path


def require_code_allowed(what: str) -> None:
    """Raises `InputError` if the study may not run code. `what` says which key asks to."""
    if not allows_code():
        raise InputError(
            f"{what}, and this server runs no code that comes with a study. If you trust all who have its token, "
            "start it with --allow-code."
        )


def require_plain_crs(label: str, text: str) -> None:
    """Raises `InputError` for a CRS that would have PROJ open a file by its path."""
    if is_confined() and _CRS_NAMES_A_FILE.search(text):
        raise InputError(f'{label}: the CRS "{text:.80}" names a file. Write it like "EPSG:27700".')
