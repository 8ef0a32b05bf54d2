"""Files under one root, each of which appears whole or not at all. Names are relative, with forward slashes."""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from townsmith.core.errors import InputError

LOCK_FILE = ".lock"


class Store(ABC):
    """A folder on a disk or in a bucket. Any number of processes may read it, and one at a time may write."""

    location: str
    """As the user gave it, less any password."""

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


def is_bookkeeping(name: str) -> bool:
    """Whether a file is the lock, or a draft that a crash left behind. Listings leave those out."""
    name = name.rpartition("/")[2]
    return name == LOCK_FILE or (name.startswith(".") and name.endswith(".draft"))
