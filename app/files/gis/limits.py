"""How much input is read. Past a limit it is refused before it can fill the memory."""

import zipfile
from pathlib import Path

from townsmith.core.errors import InputError

MEGABYTES = {"file": 500, "extract": 300, "text": 150, "table": 60}
MOST_SHAPES, MOST_VERTICES, MOST_IN_A_BOUNDARY = 1_000_000, 10_000_000, 100_000
_CURE = "Cut it down to the site and its surroundings in your GIS"


def require_size(label: str, size: int, kind: str) -> None:
    """Raise `InputError` if so many bytes are over the limit for this kind, a key of `MEGABYTES`."""
    if size > MEGABYTES[kind] * 2**20:
        cure = "Keep only the rows that you need" if kind == "table" else _CURE
        raise InputError(
            f"{label} holds {size / 2**20:,.0f} MB, and the most for its kind is {MEGABYTES[kind]}. {cure}."
        )


def require_count(label: str, count: int, most: int, things: str) -> None:
    """Raise `InputError` if there are more than the most. `things` is their name, for the message."""
    if count > most:
        raise InputError(
            f"{label} has more than {most:,} {things}, which is the most that is read. {_CURE}, or simplify it."
        )


def opened_archive(label: str, path: Path) -> zipfile.ZipFile:
    """Open a zip file, or raise `InputError`."""
    try:
        return zipfile.ZipFile(path)
    except (zipfile.BadZipFile, NotImplementedError, ValueError, OSError):
        raise InputError(f"{label} is damaged, or is not what its name says. Save or download it again.") from None
