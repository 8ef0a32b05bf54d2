"""Writes a file whole, or not at all."""

import os
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

from townsmith.core.errors import InputError, TownsmithError


def write_atomically(write: Callable[[Path], object], path: Path) -> None:
    """Have `write` make a draft beside the path, and move that into place once it is whole."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        scratch = TemporaryDirectory(prefix=".", dir=path.parent)
    except OSError as error:
        raise InputError(f"{path}: its folder cannot be written to ({error.strerror}). Name another.") from error
    with scratch as folder:
        draft = Path(folder, f"draft{path.suffix.lower()}")
        try:
            write(draft)
            os.replace(draft, path)
        except OSError as error:
            raise TownsmithError(f"{path}: could not be written ({error}). Check that the disk has room.") from error
