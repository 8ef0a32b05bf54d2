"""Files under one root, each of which appears whole or not at all. Names are relative, with forward slashes."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path

from townsmith.core.errors import InputError

LOCK_FILE = ".lock"


class Store(ABC):
    """A folder on a disk or in a bucket. Any number of processes may read it, and one at a time may write."""

    location: str
    """As the user gave it, less any password."""
    folder: Path | None = None
    """Its absolute path, if it is on a disk."""

    @abstractmethod
    def read(self, name: str) -> bytes | None:
        """A file's bytes, or None if there is no such file."""

    @abstractmethod
    def names(self, folder: str = "") -> list[str]:
        """What a folder holds directly, in order."""

    @abstractmethod
    def files(self, folder: str = "") -> list[str]:
        """Every file at any depth in a folder, by its full name, in order."""

    @abstractmethod
    def write(self, name: str, data: bytes) -> None:
        """Make or replace a file, so that a reader sees either all of the old one or all of the new."""

    @abstractmethod
    def remove(self, name: str) -> None:
        """Delete a file. It is no error if there is none."""

    @abstractmethod
    def writing(self) -> AbstractContextManager[None]:
        """Be the only writer for the length of the block."""

    @abstractmethod
    def has_writer(self) -> bool:
        """Whether any process is in such a block. It changes nothing, so it works on a folder that is read-only."""

    @abstractmethod
    def within(self, folder: str) -> "Store":
        """The store whose root is a folder of this one. It has a lock of its own."""

    @contextmanager
    def appending(self, name: str) -> Iterator[Callable[[bytes], object]]:
        """Yields a way to add to a journal, so that it outlives this process. A bucket cannot, and keeps none."""
        yield len

    def in_use_error(self) -> InputError:
        """The error for a second writer."""
        return InputError(
            f"{self.location}: another run is writing to this folder. Wait for it, stop it, or name another folder."
        )


def without_password(location: str) -> str:
    """A bucket's address with any `user:password@` left out, so that it can be shown."""
    return re.sub(r"(?<=://)[^/:]*:[^/]*@", "", location)


def without_options(location: str) -> str:
    """A bucket's address with its query left out. A folder's name may have a question mark of its own."""
    return location.partition("?")[0] if is_remote(location) else location


def is_remote(location: str | Path) -> bool:
    """Whether a location is an address such as `s3://...`, and not a path such as `C://runs`."""
    return re.match(r"[A-Za-z][\w+.-]+://", str(location)) is not None


def is_clutter(name: str) -> bool:
    """Whether macOS or Windows made a file, as they do in a folder that is looked at or copied."""
    name = name.rpartition("/")[2].lower()
    return name in (".ds_store", "thumbs.db", "desktop.ini") or name.startswith("._")


def is_bookkeeping(name: str) -> bool:
    """Whether a file is the lock, or a draft that a crash left behind. Listings leave those out."""
    name = name.rpartition("/")[2]
    return name == LOCK_FILE or (name.startswith(".") and name.endswith(".draft"))
