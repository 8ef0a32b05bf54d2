"""A store on a disk, and the choice between that and a bucket."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

from filelock import FileLock, Timeout

from townsmith.core.errors import InputError, TownsmithError
from townsmith.files.atomic_writing import cure_for, is_disk_full, once_free, require_valid_name
from townsmith.store.abstract_store import LOCK_FILE, Store, is_bookkeeping, is_clutter, is_remote

_LOCK_PATIENCE = 0.5
"""Seconds. A reader holds the lock for an instant, to see whether anyone else does."""


class FolderGone(TownsmithError):
    """The folder that is being written to is no longer where it was."""

    resumable = False


def open_store(location: str | Path) -> Store:
    """The store at a path or a bucket's address. Nothing is made there until it is written to."""
    if is_remote(location):
        from townsmith.store.bucket_store import BucketStore

        return BucketStore(str(location))
    return DiskStore(location)


class DiskStore(Store):
    """A folder on a local or shared disk, locked through the operating system."""

    def __init__(self, location: str | Path, outer: "DiskStore | None" = None, name: str = "") -> None:
        """It may be the folder of this `name` in an `outer` store."""
        self.location, self._outer = str(location), outer
        self._root: Path = Path(location).expanduser().absolute() if outer is None else outer.folder / name
        self.folder: Path = self._root
        self._lock_file: os.stat_result | None = None
        """While this is the writer. A file that is held open keeps its identity, wherever its folder goes."""
        self._has_written = False
        if os.path.isfile(self._root):
            raise InputError(f"{location}: is a file, and a run is a folder. Name a folder.")

    def read(self, name: str) -> bytes | None:
        """None if the file or its folder is missing. Any other fault is an `InputError`."""
        path = self._root / name
        try:
            # Windows refuses a file in the instant that it is being replaced.
            return once_free(path.read_bytes) if sys.platform == "win32" else path.read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            self.require_in_place()
            return None
        except OSError as error:
            raise InputError(f"{self.location}: cannot read {name} ({error.strerror}). Check the path.") from None

    def names(self, folder: str = "") -> list[str]:
        """In order. A folder that is missing holds nothing."""
        try:
            names = os.listdir(self._root / folder)
        except (FileNotFoundError, NotADirectoryError):
            self.require_in_place()
            return []
        except OSError as error:
            raise InputError(f"{self.location}: cannot be listed ({error.strerror}). Check the path.") from None
        return sorted(name for name in names if not is_bookkeeping(name) and not is_clutter(name))

    def files(self, folder: str = "") -> list[str]:
        """In order, with forward slashes on every system."""
        paths = (path for path in (self._root / folder).rglob("*") if path.is_file() and not is_bookkeeping(path.name))
        return sorted(path.relative_to(self._root).as_posix() for path in paths)

    def write(self, name: str, data: bytes) -> None:
        """A hidden draft is flushed to the disk, and then renamed."""
        path = self._root / name
        draft = path.with_name(f".{path.name}.draft")
        require_valid_name(name, f"{self.location}/{name}")
        try:
            self._make_folder_of(name)
            with draft.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            once_free(partial(os.replace, draft, path))
        except OSError as error:
            with suppress(OSError):
                draft.unlink()
            raise self._not_written(name, error) from error

    @contextmanager
    def appending(self, name: str) -> Iterator[Callable[[bytes], object]]:
        """Nothing is buffered, so what has been added survives if this process is killed."""

        def append(data: bytes) -> None:
            try:
                while data:
                    data = data[file.write(data) :]
            except OSError as error:
                raise self._not_written(name, error) from error

        try:
            self._make_folder_of(name)
            file = (self._root / name).open("ab", buffering=0)
        except OSError as error:
            raise self._not_written(name, error) from error
        with file:
            yield append

    def require_in_place(self) -> None:
        """Raises `FolderGone` if this is the writer, and its folder or one around it has been moved or deleted."""
        if self._outer is not None:
            self._outer.require_in_place()
        if (held := self._lock_file) is not None:
            try:
                is_gone = not os.path.samestat(held, os.stat(self._root / LOCK_FILE))
            except OSError as error:
                is_gone = isinstance(error, FileNotFoundError | NotADirectoryError)
            if is_gone:
                raise self._gone()

    def _gone(self) -> FolderGone:
        return FolderGone(
            f"{self.location}: was moved, renamed or deleted while it was being written to, or its {LOCK_FILE} was, so "
            "the work has stopped. What was stored is intact in the folder's new place. Name that place to "
            "`townsmith resume`, or as the script's `out`, to carry on."
        )

    def _make_folder_of(self, name: str) -> None:
        """A writer never makes its own folder again."""
        self.require_in_place()
        if self._lock_file is None:
            self._root.mkdir(parents=True, exist_ok=True)
        for inner in reversed(Path(name).parents[:-1]):
            (self._root / inner).mkdir(exist_ok=True)

    def _not_written(self, name: str, error: OSError, verb: str = "write") -> TownsmithError:
        self.require_in_place()
        return TownsmithError(
            f"{self.location}: could not {verb} {name} ({error.strerror}). What was stored before is intact. "
            + cure_for(error, self._root)
        )

    def within(self, folder: str) -> Store:
        """The folder need not exist yet."""
        return DiskStore(Path(self.location, folder).as_posix(), self, folder)

    def remove(self, name: str) -> None:
        """Its folder stays, even if that leaves it empty."""
        self.require_in_place()
        try:
            once_free(partial((self._root / name).unlink, missing_ok=True))
        except OSError as error:
            raise self._not_written(name, error, "remove") from error

    def has_writer(self) -> bool:
        """It tries the lock for an instant. A disk that cannot say is taken to have one."""
        try:
            with (self._root / LOCK_FILE).open("rb") as lock:
                if sys.platform == "win32":
                    lock.read(1)
                else:
                    import fcntl

                    fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except FileNotFoundError:
            return False
        except OSError:
            # It is held, or this disk cannot say.
            return True
        return False

    @contextmanager
    def writing(self) -> Iterator[None]:
        """The system drops the lock when its process dies, so it is never stale."""
        self.require_in_place()
        if self._has_written and not self._root.is_dir():
            raise self._gone()
        with ExitStack() as held:
            try:
                self._root.mkdir(parents=True, exist_ok=True)
                held.enter_context(FileLock(self._root / LOCK_FILE, timeout=_LOCK_PATIENCE, thread_local=False))
                self._lock_file, self._has_written = os.stat(self._root / LOCK_FILE), True
            except Timeout:
                raise self.in_use_error() from None
            except OSError as error:
                cure = cure_for(error, self._root) if is_disk_full(error) else "Name another folder."
                raise InputError(f"{self.location}: cannot be written to ({error.strerror}). {cure}") from None
            try:
                yield
            finally:
                self._lock_file = None
