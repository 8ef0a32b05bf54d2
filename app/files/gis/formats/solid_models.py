"""Reads Rhino and IFC files. Their libraries can crash on a damaged file, so they run in a process of their own."""

import os
import pickle
import re
import subprocess
import sys
from pathlib import Path
from pkgutil import resolve_name
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from townsmith.core.errors import InputError
from townsmith.files.extras import require_library
from townsmith.files.gis.formats.pieces import Contents
from townsmith.files.gis.limits import require_size
from townsmith.files.gis.paths import crs_beside

if TYPE_CHECKING:
    from townsmith.files.gis.features import Features
    from townsmith.files.gis.request import Request

_PARSERS = {".3dm": "rhino_objects:contents_of", ".ifc": "ifc_products:contents_of"}
_CURES = {".3dm": "Save it again from Rhino.", ".ifc": "Export it again from your BIM program."}
_SECONDS, _SECONDS_A_MEGABYTE = 120, 20
_BYTES, _BYTES_A_BYTE = 2 * 2**30, 60
"""The time and the memory that reading may take. One wrong byte can make a library ask for all there is."""


def read_rhino(request: "Request", path: Path) -> "Features":
    """Its solids keep their heights, and user text is columns. A sublayer is named as in `buildings-flats`."""
    return _read(request, path, ".3dm")


def read_ifc(request: "Request", path: Path) -> "Features":
    """Each building is prisms, on a layer whose name starts with `buildings`."""
    return _read(request, path, ".ifc")


def _read(request: "Request", path: Path, suffix: str) -> "Features":
    # The other process starts from this module, and has no use for these.
    from townsmith.files.gis.formats.drawings import features_of

    def parse() -> Contents:
        require_library(request.label, suffix)
        require_size(request.label, path.stat().st_size, "file")
        _require_whole(request.label, path, suffix)
        contents = _parsed_apart(request.label, path, suffix)
        return contents._replace(crs=contents.crs or crs_beside(path))

    return features_of(request, request.once(parse))


def _require_whole(label: str, path: Path, suffix: str) -> None:
    """IfcOpenShell would read as much as there is of a file that was cut short, and say nothing."""
    with path.open("rb") as file:
        start = file.read(2**12)
        file.seek(max(path.stat().st_size - 2**12, 0))
        end = file.read()
    if not re.search(rb"^3D Geometry File Format" if suffix == ".3dm" else rb"ISO-10303-21\s*;", start):
        raise InputError(f"{label} cannot be read: it is not a {suffix} file inside. {_CURES[suffix]}")
    if suffix == ".ifc" and b"END-ISO-10303-21" not in end:
        raise InputError(f"{label} cannot be read: it is cut short. Copy or download it again.")


def _parsed_apart(label: str, path: Path, suffix: str) -> Contents:
    with TemporaryDirectory() as scratch:
        answer = Path(scratch, "contents")
        command = [sys.executable, "-P", "-m", __name__, label, str(path), suffix, str(answer)]
        paths = {"PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "OPENBLAS_NUM_THREADS": "1"}
        longest = _SECONDS + _SECONDS_A_MEGABYTE * path.stat().st_size / 2**20
        try:
            done = subprocess.run(
                command, stdin=subprocess.DEVNULL, capture_output=True, env=os.environ | paths, timeout=longest
            )
        except subprocess.TimeoutExpired:
            raise InputError(
                f"{label} was not read in {longest / 60:.0f} minutes, so it is damaged or too detailed. "
                f"{_CURES[suffix]} Keep only its masses, or its walls, slabs and spaces."
            ) from None
        if done.returncode:
            raise InputError(f"{label} cannot be read: it is damaged, and stopped its reader. {_CURES[suffix]}")
        found: Contents | str = pickle.loads(answer.read_bytes())
    if isinstance(found, str):
        raise InputError(found)
    return found


def parsed(label: str, path: Path, suffix: str) -> Contents:
    """What a file holds, found in this process."""
    try:
        parse = resolve_name(f"townsmith.files.gis.formats.{_PARSERS[suffix]}")
    except ImportError as error:
        raise InputError(
            f"{label}: the library for {suffix} files does not load ({error}). Install it again."
        ) from None
    try:
        return parse(label, path)
    except InputError:
        raise
    except Exception as error:  # a malformed entity can lead to any
        cause = " ".join(str(error).split()).rstrip(".")[:120] or type(error).__name__
        raise InputError(f"{label} cannot be read as {suffix} ({cause}). {_CURES[suffix]}") from None


def _answer(label: str, path: str, suffix: str, answer: str) -> None:
    if sys.platform == "linux":
        import resource

        most, allowed = _BYTES + _BYTES_A_BYTE * os.path.getsize(path), resource.getrlimit(resource.RLIMIT_DATA)
        if allowed[0] == resource.RLIM_INFINITY:
            resource.setrlimit(resource.RLIMIT_DATA, (most, allowed[1]))
    found: Contents | str
    try:
        found = parsed(label, Path(path), suffix)
    except InputError as error:
        found = str(error)
    Path(answer).write_bytes(pickle.dumps(found))


if __name__ == "__main__":
    _answer(*sys.argv[1:])
