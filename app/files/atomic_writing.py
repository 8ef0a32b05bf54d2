"""Writes a file whole, or not at all, and says why it could not."""

import errno
import os
import re
import sys
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TypeVar

from townsmith.core.errors import InputError, TownsmithError
from townsmith.core.temporary import TemporaryFolder, clear_leftovers

_Result = TypeVar("_Result")
PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.0, 1.0, 1.5, 2.0, 3.0)
"""Seconds between tries at a file that another program holds."""
_RESERVED_ON_WINDOWS = re.compile(r'[<>:"|?*\x00-\x1f]|[ .]$|^(con|prn|aux|nul|com[1-9]|lpt[1-9]) *(\.|$)', re.I)


def write_atomically(write: Callable[[Path], object], path: Path) -> None:
    """Have `write` make a draft beside the path, and move that into place once it is whole."""
    require_valid_name(path.name, path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        clear_leftovers(path.parent)
        scratch = TemporaryFolder("draft", path.parent)
    except OSError as error:
        if is_disk_full(error):
            raise _not_written(path, error) from error
        raise InputError(f"{path}: its folder cannot be written to ({error.strerror}). Name another.") from error
    with closing(scratch):
        draft = scratch.path / f"draft{path.suffix.lower()}"
        try:
            write(draft)
            once_free(partial(os.replace, draft, path))
        except OSError as error:
            raise _not_written(path, error) from error


def _not_written(path: Path, error: OSError) -> TownsmithError:
    return TownsmithError(
        f"{path}: could not be written ({error.strerror or error}). {cure_for(error, path.absolute().parent)}"
    )


def once_free(action: Callable[[], _Result]) -> _Result:
    """Try for some seconds. Windows, and its shared disks, refuse a file while a reader or a virus scanner has it."""
    for pause in PAUSES:
        try:
            return action()
        except PermissionError:
            time.sleep(pause)
    return action()


def is_disk_full(error: OSError) -> bool:
    """Whether it says that there is no more room, for anyone or for this user."""
    return error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def cure_for(error: OSError, folder: object) -> str:
    """A sentence on what to do about a file that could not be written in a folder."""
    if isinstance(error, PermissionError):
        return f"Close any program that has it open, and check that you may write in {folder}."
    if error.errno in (errno.ENAMETOOLONG, errno.EINVAL, errno.EILSEQ):
        return "Give it a shorter or plainer name."
    if is_disk_full(error):
        return f"Make room on the disk that holds {folder}, or use another."
    return f"Check that the disk that holds {folder} has room, and can be written to."


def require_valid_name(name: str, shown: object) -> None:
    """Raises `InputError` for a name that Windows would refuse, or would take for a device or a hidden stream."""
    if sys.platform == "win32" and any(map(_RESERVED_ON_WINDOWS.search, name.split("/"))):
        raise InputError(
            f'{shown}: Windows does not allow this name. Choose one without < > : " | ? or *, that does not end in a '
            "dot or a space, and is not a device's, such as con or aux."
        )
