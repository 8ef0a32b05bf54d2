"""A store on a disk, and the choice between that and a bucket."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from townsmith.core.errors import InputError, TownsmithError
from townsmith.store.abstract_store import LOCK_FILE, Store, is_bookkeeping

_LOCK_PATIENCE = 0.5
"""Seconds. A reader holds the lock for an instant, to see whether anyone else does."""


def is_remote(location: str | Path) -> bool:
    """Whether a location is an address such as `s3://...`, and not a path."""
    return "://" in str(location)


def open_store(location: str | Path) -> Store:
    """The store at a path or a bucket's address. Nothing is made there until it is written to."""
    if is_remote(location):
        from townsmith.store.bucket_store import BucketStore

        return BucketStore(str(location))
    return DiskStore(location)


class DiskStore(Store):
    """A folder on a local or shared disk, locked through the operating system."""

    def __init__(self, location: str | Path) -> None:
        self.location = str(location)
        self._root = Path(location).expanduser().absolute()
        if os.path.isfile(self._root):
            raise InputError(f"{location}: is a file, and a run is a folder. Name a folder.")

    def read(self, name: str) -> bytes | None:
        """None if the file or its folder is missing. Any other fault is an `InputError`."""
        try:
            return (self._root / name).read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            raise InputError(f"{self.location}: cannot read {name} ({error.strerror}). Check the path.") from None

    def names(self, folder: str = "") -> list[str]:
        """In order. A folder that is missing holds nothing."""
        try:
            return sorted(name for name in os.listdir(self._root / folder) if not is_bookkeeping(name))
        except (FileNotFoundError, NotADirectoryError):
            return []

    def files(self, folder: str = "") -> list[str]:
        """In order, with forward slashes on every system."""
        paths = (path for path in (self._root / folder).rglob("*") if path.is_file() and not is_bookkeeping(path.name))
        return sorted(path.relative_to(self._root).as_posix() for path in paths)

    def write(self, name: str, data: bytes) -> None:
        """A hidden draft is flushed to the disk, and then renamed."""
        path = self._root / name
        draft = path.with_name(f".{path.name}.draft")
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with draft.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            os.replace(draft, path)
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
            (path := self._root / name).parent.mkdir(exist_ok=True)
            file = path.open("ab", buffering=0)
        except OSError as error:
            raise self._not_written(name, error) from error
        with file:
            yield append

    def _not_written(self, name: str, error: OSError) -> TownsmithError:
        return TownsmithError(
            f"{self.location}: could not write {name} ({error.strerror}). What was stored before is intact. "
            "Make room on the disk, or move the folder to another."
        )

    def within(self, folder: str) -> Store:
        """The folder need not exist yet."""
        return DiskStore(Path(self.location, folder).as_posix())

    def remove(self, name: str) -> None:
        """Its folder stays, even if that leaves it empty."""
        (self._root / name).unlink(missing_ok=True)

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
        try:
            self._root.mkdir(parents=True, exist_ok=True)
            held = FileLock(self._root / LOCK_FILE, thread_local=False).acquire(timeout=_LOCK_PATIENCE)
        except Timeout:
            raise self.in_use_error() from None
        except OSError as error:
            raise InputError(
                f"{self.location}: cannot be written to ({error.strerror}). Name another folder."
            ) from None
        with held:
            yield
