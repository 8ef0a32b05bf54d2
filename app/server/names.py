"""What a request may name: nothing hidden, and nothing outside its folder."""

import re
import unicodedata
from pathlib import Path

from townsmith.core.errors import InputError
from townsmith.files.atomic_writing import require_valid_name
from townsmith.files.confinement import lies_inside

DELETED = ".deleted-"
"""Starts the name of an empty file that keeps a deleted run's id from being given to another."""
_LONGEST_PART, _MOST_PARTS, _LONGEST_ID = 150, 5, 48
_FORBIDDEN = re.compile(r"[\\/:\x00-\x1f\x7f\ud800-\udfff]|^[.~\s]|[.\s]$")


def is_plain(name: str) -> bool:
    """Whether it can be one visible file or folder, on any system."""
    return bool(name) and not _FORBIDDEN.search(name) and len(name.encode()) <= _LONGEST_PART


def file_in(folder: Path, name: str) -> Path:
    """Where a name, with any folders before it, leads. Raises `InputError` unless that is plainly inside."""
    parts = name.split("/")
    if len(parts) > _MOST_PARTS or not all(map(is_plain, parts)) or not lies_inside(folder.joinpath(*parts), folder):
        raise InputError(
            f"{name!r:.200} cannot be a file's name here. Give one such as site.gpkg, of at most {_LONGEST_PART} "
            "letters, that does not start with a dot, a slash or ~, and has no colon or backslash."
        )
    require_valid_name(name, name)
    return folder.joinpath(*parts)


def folder_in(parent: Path, name: str, marker: str) -> Path | None:
    """The folder of that name, if it is there and holds the `marker` file."""
    folder = parent / name
    return folder if is_plain(name) and lies_inside(folder, parent) and (folder / marker).is_file() else None


def slug_of(name: str, otherwise: str) -> str:
    """A name in small ASCII letters, digits and hyphens, for a folder and a URL."""
    letters = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    return "-".join(re.findall("[a-z0-9]+", letters))[:_LONGEST_ID].strip("-") or otherwise


def new_folder(parent: Path, stem: str, numbered: bool = False) -> Path:
    """Make one that is called the stem, or that with a number after the highest that there is or was."""
    parent.mkdir(parents=True, exist_ok=True)
    taken = (
        re.fullmatch(rf"(?:{re.escape(DELETED)})?{re.escape(stem)}-(\d{{1,9}})", each.name) for each in parent.iterdir()
    )
    number = max((int(found[1]) for found in taken if found), default=0) + 1 if numbered else 1
    while True:
        folder = parent / (f"{stem}-{number}" if numbered or number > 1 else stem)
        try:
            folder.mkdir()
        except FileExistsError:
            number += 1
        else:
            return folder
