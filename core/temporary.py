"""Temporary folders that do not outlast their process, even if it is killed outright.

Each has a lock that its process holds, and the system drops that when the process dies. Whoever next makes a folder in
the same place clears those whose locks are free. A process id would not do: containers and machines may share a disk.
"""

import os
import shutil
import stat
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from townsmith.core.errors import TownsmithError
from townsmith.core.this_process import this_process

_PREFIX, _LOCK, _CONTENTS = "townsmith-", "lock", "files"
_CLAIMED = "claimed"
"""A file that is made once the lock is held, so that a folder is never cleared while it is being made."""


class TemporaryFolder:
    """An empty folder, which is removed on `close`, when this object is dropped, or when Python exits."""

    def __init__(self, purpose: str, within: Path | None = None) -> None:
        """It is hidden `within` a folder, or else in the system's temporary one. Raises `OSError`."""
        lock, is_cleared_anyway = ExitStack(), within is None and this_process.temporary_folder is not None
        prefix = f"{'' if within is None else '.'}{_PREFIX}{purpose}-"
        self.path = root = Path(tempfile.mkdtemp(prefix=prefix, dir=within or this_process.temporary_folder))
        self._remove = weakref.finalize(self, _release, root, lock, os.getpid())
        if is_cleared_anyway:
            return
        # On a disk that has no locks it stays unclaimed, and only this process will remove it.
        with suppress(OSError, NotImplementedError):
            lock.enter_context(FileLock(root / _LOCK, timeout=0, thread_local=False))
            (root / _CLAIMED).touch()
        self.path = root / _CONTENTS
        try:
            self.path.mkdir()
        except OSError:
            self.close()
            raise

    def close(self) -> None:
        """Remove it, with all that it holds."""
        # Calling the finaliser would do nothing once Python has begun to exit.
        if (detached := self._remove.detach()) is not None:
            _release(*detached[2])


def _release(root: Path, lock: ExitStack, owner: int) -> None:
    """A forked child leaves its parent's folders alone."""
    if os.getpid() == owner:
        remove_folder(root / _CONTENTS)
        # Windows cannot delete a file that is open.
        lock.close()
        remove_folder(root)


_until_exit: dict[tuple[str, str, int], TemporaryFolder] = {}
"""By purpose, place and process. Folders share a lock, because a process may have thousands and few open files."""
_making = threading.Lock()


def lasting_folder(purpose: str, fill: Callable[[Path], object] | None = None) -> Path:
    """A temporary folder that stays until Python exits, unless `fill` fails to write its files."""
    clear_leftovers()
    with _making, explaining_temporary_faults():
        key = (purpose, tempfile.gettempdir(), os.getpid())
        if is_first := key not in _until_exit or not _until_exit[key].path.is_dir():
            _until_exit[key] = TemporaryFolder(purpose)
        with ExitStack() as unless_filled:
            if is_first:
                unless_filled.callback(_until_exit[key].close)
            folder = Path(tempfile.mkdtemp(dir=_until_exit[key].path))
            unless_filled.callback(remove_folder, folder)
            if fill is not None:
                fill(folder)
            unless_filled.pop_all()
    return folder


@contextmanager
def temporary_folder(purpose: str) -> Iterator[Path]:
    """For a block that writes nowhere else: any `OSError` in it is put down to the temporary folder."""
    clear_leftovers()
    with explaining_temporary_faults():
        folder = TemporaryFolder(purpose)
        try:
            yield folder.path
        finally:
            folder.close()


@contextmanager
def explaining_temporary_faults() -> Iterator[None]:
    """Turn an `OSError` into a `TownsmithError` that names the system's temporary folder."""
    try:
        yield
    except OSError as error:
        place = this_process.temporary_folder or tempfile.tempdir or os.environ.get("TMPDIR") or "TMPDIR"
        raise TownsmithError(
            f"{place}: the temporary folder could not be written to ({error.strerror or error}). Make room there, or "
            "set TMPDIR to another folder."
        ) from error


def clear_leftovers(within: Path | None = None) -> None:
    """Remove this user's temporary folders whose processes have died, from a folder or else the system's."""
    with suppress(OSError):
        parent, prefix = (Path(tempfile.gettempdir()), _PREFIX) if within is None else (within, f".{_PREFIX}")
        for root in (parent / name for name in os.listdir(parent) if name.startswith(prefix)):
            with suppress(OSError, NotImplementedError):
                if _is_own_folder(root) and (root / _CLAIMED).exists():
                    with FileLock(root / _LOCK, timeout=0):
                        remove_folder(root / _CONTENTS)
                    remove_folder(root)


def _is_own_folder(path: Path) -> bool:
    found = path.lstat()
    return stat.S_ISDIR(found.st_mode) and (not hasattr(os, "getuid") or found.st_uid == os.getuid())


def remove_folder(folder: Path) -> None:
    """Delete a folder and all in it, even if a program has left parts of it read-only."""
    shutil.rmtree(folder, ignore_errors=True)
    if folder.exists():
        for parent, inner, files in os.walk(folder):
            for path in (Path(parent, name) for name in (".", *inner, *files)):
                with suppress(OSError):
                    # Windows deletes no read-only file. One with another link is someone else's too.
                    if not path.is_symlink() and (path.is_dir() or path.stat().st_nlink == 1):
                        path.chmod(stat.S_IRWXU)
        shutil.rmtree(folder, ignore_errors=True)
