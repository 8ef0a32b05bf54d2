"""Refuses to let an export, a picture or a report take the place of a study's input or of stored results."""

import os
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from townsmith.core.errors import InputError
from townsmith.store.file_store import DiskStore
from townsmith.store.manifest import MANIFEST_FILE, Manifest
from townsmith.store.run_folder import LEDGER_FILE, METRICS_FILE
from townsmith.store.stored_folder import DAMAGED_FOLDER
from townsmith.study.input_files import inputs_of_studies_near

EXPORT_MARK = {b"townsmith": b"export"}
"""The metadata of an exported Parquet file, which tells it from one that a model stored beside it."""

_SIDECARS = (
    *(".shx", ".dbf", ".prj", ".cpg", ".qix", ".sbn", ".sbx", ".csvt", ".tfw", ".tifw", ".pgw", ".wld"),
    *(".aux.xml", ".xml", ".ovr", ".msk", ".bin", "-wal", "-shm"),
)
_OF_ANY = (".lock", "report.html", "evaluations", "unfinished", DAMAGED_FOLDER)
_RESERVED = {
    "run.json": (
        *(*_OF_ANY, "study.toml", METRICS_FILE, MANIFEST_FILE, "checkpoint.json", "inputs"),
        *("front.parquet", "elites.parquet"),
    ),
    "sweep.json": (*_OF_ANY, "results.parquet", "summary.parquet"),
    LEDGER_FILE: (*_OF_ANY, "outputs"),
}
"""For the file that marks each kind of folder, the files and whole folders that are its own, present or not."""
_KINDS = {"run.json": "run", "sweep.json": "sweep", LEDGER_FILE: "ledger"}


def require_replaceable(path: Path, inputs: Iterable[Path] = ()) -> None:
    """Raises `InputError` if a path is an input, or is stored in any run, sweep or ledger.

    Links are followed, and letter case is ignored on every disk, so that a study is as safe on one as on another.

    Args:
        path: What is about to be written.
        inputs: The files and folders that the study in hand reads. Those of the studies near the path count too.
    """
    forms = _forms_of(path)
    for form in forms:
        _require_not_stored(path, form)
    nearby = (each for form in forms if os.path.exists(form) for each in inputs_of_studies_near(form))
    for each in dict.fromkeys([*inputs, *nearby]):
        if os.path.exists(each) and any(_is_part_of(form, known) for form in forms for known in _forms_of(each)):
            what = f"is in {each}, which is" if os.path.isdir(each) else "is"
            raise InputError(f"{path}: {what} one of a study's inputs, and is left as it is. Name another file.")


def _forms_of(path: Path) -> list[Path]:
    """As it is named, where its name lies, and where that leads."""
    named, in_place = os.path.abspath(path), os.path.join(os.path.realpath(path.parent), path.name)
    # After a link, `..` does not lead where it seems to.
    forms = [named] if os.path.realpath(named) == os.path.realpath(path) else []
    return list(map(Path, dict.fromkeys([*forms, os.path.normpath(in_place), os.path.realpath(path)])))


def _folded(path: Path) -> str:
    return unicodedata.normalize("NFC", path.as_posix()).casefold()


def _is_part_of(path: Path, known: Path) -> bool:
    name, whole = _folded(path), _folded(known)
    if os.path.isdir(known):
        return f"{name}/".startswith(f"{whole.rstrip('/')}/")
    stems = (whole, _folded(known.with_suffix("")))
    if name == whole or any(name == stem + suffix for stem in stems for suffix in _SIDECARS):
        return True
    return os.path.exists(path) and os.path.samefile(path, known)


def _require_not_stored(shown: Path, path: Path) -> None:
    for folder in path.parents:
        name = _folded(path.relative_to(folder))
        for marker, reserved in _RESERVED.items():
            if not _is_marked(folder, marker):
                continue
            top = name.partition("/")[0]
            if top in (marker, *reserved) or (marker == "run.json" and _is_result(folder, name)):
                what = "own inputs" if top == "inputs" else "stored files"
                raise InputError(
                    f"{shown}: is among the {what} of the {_KINDS[marker]} in {folder}, which are left as they are. "
                    "Name another file."
                )


def _is_marked(folder: Path, marker: str) -> bool:
    """Another program may have a file of that name too. One of ours that is damaged still has its lock beside it."""
    with suppress(OSError):
        if (folder / marker).is_file():
            with (folder / marker).open("rb") as file:
                return b'"format_version"' in file.read(200) or (folder / ".lock").exists()
    return False


def _is_result(folder: Path, name: str) -> bool:
    """What a run writes as it ends depends on its model, so only what is there counts."""
    path = folder
    for part in name.split("/"):
        beside = os.listdir(path) if os.path.isdir(path) else []
        if (found := next((each for each in beside if _folded(Path(each)) == part), None)) is None:
            return False
        path /= found
    stem, _, suffix = name.rpartition(".")
    if suffix == "parquet":
        return not _is_export(path)
    if stem == "best":
        return suffix in ("png", "tif", "gif") or (suffix == "gpkg" and not (folder / "best.gif").exists())
    manifest = Manifest.read(DiskStore(folder))
    # Earlier releases listed no findings.
    is_listed = manifest is not None and stem in (_folded(Path(each)) for each in manifest.findings)
    is_unlisted = (manifest is None or not manifest.findings) and stem.startswith("ensembles/")
    return (is_listed or is_unlisted) and suffix in ("png", "tif", "gpkg")


def _is_export(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return EXPORT_MARK.items() <= (pq.read_schema(file).metadata or {}).items()
    except (OSError, pa.ArrowException):
        return False
