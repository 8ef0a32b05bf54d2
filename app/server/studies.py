"""The server's studies. Each is a folder with a `study.toml` and the files that it names."""

import os
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

import tomli_w

from townsmith.core.errors import InputError
from townsmith.core.exact_json import storable
from townsmith.core.temporary import remove_folder
from townsmith.files.atomic_writing import write_atomically
from townsmith.files.confinement import lies_inside
from townsmith.files.text import parse_toml, read_text
from townsmith.models import MODELS
from townsmith.server import records
from townsmith.server.errors import Conflict, NotFound
from townsmith.server.labels import Label
from townsmith.server.names import file_in, folder_in, is_plain, new_folder, slug_of

STUDY_FILE = "study.toml"
MOST_FILES, _DEEPEST = 2000, 12


class Studies:
    """Each method takes a study's id, and raises `NotFound` if there is none."""

    def __init__(self, root: Path) -> None:
        self._root, self._lock = root, threading.RLock()

    def find(self, study: str) -> Path | None:
        """Its folder, if it has one."""
        return folder_in(self._root, study, STUDY_FILE)

    def folder(self, study: str) -> Path:
        """Its folder."""
        if (folder := self.find(study)) is None:
            raise NotFound(f"There is no study called {study!r:.200}. GET /studies lists them.")
        return folder

    def listed(self) -> list[records.StudySummary]:
        """The latest first."""
        found = []
        for name in os.listdir(self._root) if self._root.is_dir() else ():
            with suppress(NotFound, OSError):
                found.append(self._summary(name))
        return sorted(found, key=lambda each: each.changed, reverse=True)

    def name(self, study: str) -> str:
        """What its user calls it."""
        return Label.of(self.folder(study)).name or study

    def described(self, study: str) -> records.Study:
        """With its tables and its files."""
        with self._lock:
            folder, tables = self.folder(study), None
            with suppress(InputError):
                tables = self.tables(study)
            files = [records.StudyFile(name=name, bytes=(folder / name).stat().st_size) for name in self.files(study)]
            return records.Study(**dict(self._summary(study)), tables=tables, files=files)

    def create(self, name: str, fill: Callable[[Path], object] | None = None) -> str:
        """Returns its id. `fill` writes its files. With none, it has only the first kind of model."""
        with self._lock, ExitStack() as unless_whole:
            folder = new_folder(self._root, slug_of(name, "untitled"))
            unless_whole.callback(remove_folder, folder)
            (fill or partial(write_tables, {"model": {"kind": next(iter(MODELS))}}))(folder)
            Label(name=storable(name)).store(folder)
            unless_whole.pop_all()
        return folder.name

    def rename(self, study: str, name: str) -> None:
        """Its id stays."""
        with self._lock:
            Label(name=storable(name)).store(self.folder(study))

    def delete(self, study: str) -> None:
        """Its runs stay, since each has its own copy."""
        with self._lock:
            remove_folder(self.folder(study))

    def tables(self, study: str) -> dict[str, Any]:
        """Raises `InputError` if its file is not TOML."""
        return parse_toml(read_text(self.folder(study) / STUDY_FILE))

    def replace_tables(self, study: str, tables: Mapping[str, Any]) -> None:
        """They need not be right yet."""
        with self._lock:
            write_tables(tables, self.folder(study))

    @contextmanager
    def editing_site(self, study: str) -> Iterator[dict[str, Any]]:
        """Yields its `[site]` table, and stores what that has become unless the block raises."""
        with self._lock:
            tables = self.tables(study)
            site = dict(tables["site"]) if isinstance(tables.get("site"), dict) else {}
            yield site
            if site != tables.get("site", {}):
                write_tables(tables | {"site": site}, self.folder(study))

    def files(self, study: str) -> list[str]:
        """Their names, with forward slashes. Hidden ones are left out, as are links that lead elsewhere."""
        folder = self.folder(study)
        paths = (path for path in folder.rglob("*") if all(map(is_plain, path.relative_to(folder).parts)))
        paths = (path for path in paths if path.is_file() and "__pycache__" not in path.parts)
        return sorted(path.relative_to(folder).as_posix() for path in paths if lies_inside(path, folder))

    def version(self, study: str) -> tuple[object, ...]:
        """A value that changes whenever any of its files does."""
        with self._lock:
            found = ((name, (self._root / study / name).stat()) for name in self.files(study))
            return tuple((name, each.st_size, each.st_mtime_ns, each.st_ino) for name, each in found)

    def file(self, study: str, name: str) -> Path:
        """One that it has."""
        if not (path := file_in(self.folder(study), name)).is_file():
            raise NotFound(f"{study} has no file called {name!r:.200}.")
        return path

    def add_file(self, study: str, name: str, draft: Path) -> None:
        """Move a file, from the same disk, into its folder. It replaces any of that name."""
        with self._lock:
            path = file_in(self.folder(study), name)
            if not path.exists() and len(self.files(study)) >= MOST_FILES:
                raise Conflict(f"{study} has {MOST_FILES:,} files, which is the most. Delete some, or zip them.")
            if path.is_dir() or any(map(Path.is_file, path.parents)):
                raise Conflict(f"{name!r:.200} would be both a file and a folder. Give it another name.")
            path.parent.mkdir(parents=True, exist_ok=True)
            os.replace(draft, path)

    def delete_file(self, study: str, name: str) -> None:
        """Any but the study file."""
        with self._lock:
            if (path := self.file(study, name)).samefile(self.folder(study) / STUDY_FILE):
                raise Conflict(f"{STUDY_FILE} is the study itself. Replace it, or delete the study.")
            path.unlink()

    def _summary(self, study: str) -> records.StudySummary:
        changed = datetime.fromtimestamp((self.folder(study) / STUDY_FILE).stat().st_mtime, UTC)
        return records.StudySummary(id=study, name=self.name(study), changed=changed)


def write_tables(tables: Mapping[str, Any], folder: Path) -> None:
    """As a folder's study file."""
    write_text(tomli_w.dumps(as_toml_values(tables)), folder)


def write_text(text: str, folder: Path) -> None:
    """As a folder's study file."""
    write_atomically(partial(Path.write_bytes, data=storable(text).encode()), folder / STUDY_FILE)


def as_toml_values(value: Any, depth: int = 0) -> Any:
    """JSON without its nulls, which TOML lacks: a key that is null is left out. Raises `InputError` if too deep."""
    if depth > _DEEPEST:
        raise InputError(f"The study has tables or lists over {_DEEPEST} deep, and no key needs that. Check it.")
    if isinstance(value, Mapping):
        return {storable(key): as_toml_values(each, depth + 1) for key, each in value.items() if each is not None}
    if isinstance(value, list):
        return [as_toml_values(each, depth + 1) for each in value if each is not None]
    return storable(value) if isinstance(value, str) else value
