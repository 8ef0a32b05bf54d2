"""Finds the local file that a study names."""

import os
from pathlib import Path

from townsmith.core.errors import InputError, suggest
from townsmith.files.confinement import may_read, readable


def existing_file(label: str, given: str, folder: Path, suffixes: tuple[str, ...]) -> Path:
    """The absolute path of a local file, or of a file geodatabase's folder if ".gdb" is among the `suffixes`.

    If there is none, the `InputError` suggests files beside it that have one of the `suffixes`.
    """
    if "://" in given or given.startswith("/vsi"):
        raise InputError(f"{label} is a network address. Download the file, and give its path.")
    path = local_path(given, folder)
    is_database = ".gdb" in suffixes and path.suffix.lower() == ".gdb" and os.path.isdir(path)
    if not (os.path.isfile(path) or is_database):
        others = path.parent.glob("*") if may_read(path.parent, folder) else ()
        beside = [other.name for other in others if other.suffix.lower() in suffixes]
        beside = [name for name in beside if not name.startswith(".") or path.name.startswith(".")]
        # A study written on Windows need not have its letter case right.
        if len(same := [name for name in beside if name.lower() == path.name.lower()]) == 1 and not path.exists():
            return existing_file(label, same[0], path.parent, (".gdb",) if ".gdb" in suffixes else ())
        hint = f" {suggest(path.name, beside[:20])}" if beside else ""
        problem = "is a folder, not a file" if os.path.isdir(path) else "does not exist"
        raise InputError(f"{label} {problem}. Paths are relative to the study file.{hint}")
    if not os.access(path, os.R_OK):
        raise InputError(f"{label} cannot be read. Check its permissions.")
    if path.suffix.lower() == ".shp" and not any(path.with_suffix(index).exists() for index in (".shx", ".SHX")):
        raise InputError(f"{label} lacks its .shx file. A Shapefile is several files: keep them all in one folder.")
    return path


def local_path(given: str, folder: Path) -> Path:
    """Where a study's path leads, whether or not anything is there."""
    return readable(given, (folder / os.path.expanduser(given.strip().replace("\\", "/"))).absolute(), folder)


def crs_beside(path: Path) -> str | None:
    """What a file's .prj says, if it has one."""
    found = next((each for each in map(path.with_suffix, (".prj", ".PRJ")) if each.is_file()), None)
    return None if found is None else found.read_text("latin-1")[: 2**16].strip() or None
