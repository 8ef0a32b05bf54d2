"""A run's `manifest.json`: what it was begun with, so that edits can be named and the user's files kept from harm."""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from pydantic import TypeAdapter

from townsmith.store.abstract_store import Store

MANIFEST_FILE = "manifest.json"


@dataclass(frozen=True)
class Manifest:
    """A run of an earlier release has none until it is carried on."""

    study: str
    """The text of `study.toml` when the run began."""
    site: str
    """A digest of the site's data, which does not depend on the bytes of its files."""
    digests: dict[str, str]
    """Of each file in `inputs/`."""
    originals: list[str] = field(default_factory=list)
    """The user's files that the study read: each as an absolute path, and again as one from the run's folder."""
    findings: list[str] = field(default_factory=list)
    """The names of the tables and maps that the model made after the search, without their suffixes."""
    edition: int = 0
    """Of the readers that made its site, as in `site_reading.EDITION`."""

    @classmethod
    def read(cls, store: Store) -> "Manifest | None":
        """None if there is none, or it is damaged. The run is then treated as one of an earlier release."""
        with suppress(ValueError):
            if (data := store.read(MANIFEST_FILE)) is not None:
                return TypeAdapter(cls).validate_python(json.loads(data))
        return None

    def write(self, store: Store) -> None:
        """Make or replace the file."""
        store.write(MANIFEST_FILE, json.dumps(asdict(self), indent=2).encode() + b"\n")

    def with_originals(self, paths: Iterable[Path], store: Store) -> "Manifest":
        """With these among its originals. The relative paths still hold when a whole project is moved."""
        named = list(self.originals)
        for path in paths:
            named.append(path.as_posix())
            # On Windows there is no path from one drive to another.
            with suppress(ValueError):
                if store.folder is not None:
                    named.append(Path(os.path.relpath(os.path.realpath(path), store.folder.resolve())).as_posix())
        return replace(self, originals=list(dict.fromkeys(named)))


def edition_of(store: Store) -> int:
    """That of the readers that made a run's site."""
    return 0 if (manifest := Manifest.read(store)) is None else manifest.edition


def digests_of(files: Mapping[str, bytes]) -> dict[str, str]:
    """Of those of a stored study's files that are in `inputs/`."""
    return {name: hashlib.sha256(data).hexdigest() for name, data in files.items() if name.startswith("inputs/")}


def originals_of(stores: Iterable[Store]) -> list[Path]:
    """The user's files that the studies of these runs read, as far as the runs know."""
    paths = (
        Path(store.folder or "", name)
        for store in stores
        if (manifest := Manifest.read(store)) is not None
        for name in manifest.originals
    )
    return list(dict.fromkeys(path for path in paths if path.is_absolute()))
