"""What the server notes in a study's or a run's folder, in one hidden file that nothing else needs."""

from contextlib import suppress
from datetime import datetime
from functools import partial
from pathlib import Path

from pydantic import BaseModel, ValidationError

from townsmith.files.atomic_writing import write_atomically

LABEL_FILE = ".server.json"


class Label(BaseModel):
    """A study has only its `name`, and a run the rest."""

    format_version: int = 1
    name: str | None = None
    study: str | None = None
    pins: str | None = None
    """The file of pins that its study had then, whose name says which design they are from."""
    created: datetime | None = None
    queued: float | None = None
    """When it joined the queue, for as long as it is meant to be going. So a server that starts carries it on."""
    generations: int | None = None
    """A new total, for when it is carried on."""
    error: str | None = None
    """Why its process ended, if its own record may not say."""

    @classmethod
    def of(cls, folder: Path) -> "Label":
        """A folder that was made on the command line has none, which is the same as a blank one."""
        with suppress(OSError, ValidationError):
            return cls.model_validate_json((folder / LABEL_FILE).read_bytes())
        return cls()

    def store(self, folder: Path) -> None:
        """Whole, or not at all."""
        write_atomically(partial(Path.write_bytes, data=self.model_dump_json(indent=2).encode()), folder / LABEL_FILE)
