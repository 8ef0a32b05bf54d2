"""Unpacks the one data file that is wanted from a zip, gzip or bzip2 file."""

import bz2
import gzip
import lzma
import re
import shutil
import zipfile
import zlib
from collections.abc import Collection
from pathlib import Path, PurePosixPath

from townsmith.core.errors import InputError
from townsmith.files.gis.layer_choice import choose_layer
from townsmith.files.gis.limits import opened_archive, require_size
from townsmith.files.gis.request import Request

SIDECARS = (".shx", ".dbf", ".prj", ".cpg")
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, RuntimeError, EOFError, OSError, ValueError)


def unzipped(request: Request, path: Path, folder: Path, suffixes: Collection[str]) -> tuple[Path, bool]:
    """The chosen member, with its sidecars; and whether it was one of several, which makes it the layer."""
    label = request.label
    with opened_archive(label, path) as archive:
        members = {
            PurePosixPath(member.filename.replace("\\", "/")): member
            for member in archive.infolist()
            if "__MACOSX" not in member.filename and not member.filename.endswith(("/", "\\"))
        }
        owners = {member: _data_file_of(member) for member in members}
        found = list(dict.fromkeys(owner for owner in owners.values() if owner.suffix.lower() in suffixes))
        if not found:
            raise InputError(f"{label} holds no file of shapes, such as a Shapefile or KML. Check the archive.")
        names = {member.stem: member for member in found}
        names = names if len(names) == len(found) else {str(member): member for member in found}
        is_layer = len(found) > 1 and path.suffix.lower() != ".kmz"
        chosen = names[choose_layer(request, likely_kinds(names))] if is_layer else found[0]
        target = folder / (_plain(chosen.stem) + chosen.suffix.lower())
        wanted = {
            member: target / _plain(member.name) if chosen != member else target
            for member in members
            if owners[member] == chosen
        } | {
            member: target.with_suffix(member.suffix.lower())
            for member in members
            if member.suffix.lower() in SIDECARS and (member.parent, member.stem) == (chosen.parent, chosen.stem)
        }
        # zipfile never gives more of a member than its stated size, so that can be trusted.
        require_size(f"{label}, unpacked,", sum(members[member].file_size for member in wanted), "file")
        try:
            for member, copy in wanted.items():
                copy.parent.mkdir(parents=True, exist_ok=True)
                with archive.open(members[member]) as packed, copy.open("wb") as file:
                    shutil.copyfileobj(packed, file)
        except _DAMAGE as error:
            raise _cannot_unpack(label, error) from None
    return target, is_layer


def decompressed(label: str, path: Path, folder: Path) -> Path:
    """What a .gz or .bz2 file holds, under its name less that suffix."""
    target, size = folder / _plain(path.stem), 0
    try:
        with (gzip if path.suffix.lower() == ".gz" else bz2).open(path) as packed, target.open("wb") as file:
            while block := packed.read(2**22):
                require_size(f"{label}, unpacked,", size := size + file.write(block), "file")
    except _DAMAGE as error:
        raise _cannot_unpack(label, error) from None
    return target


def _data_file_of(member: PurePosixPath) -> PurePosixPath:
    """A geodatabase is a folder of files."""
    return member.parent if member.parent.suffix.lower() == ".gdb" else member


def likely_kinds(names: Collection[str]) -> dict[str, str]:
    """As `choose_layer` takes them. Geofabrik has a file of areas beside each one of points or lines."""
    return {
        name: ("Polygon" if "_a_" in name else "Point Line") if PurePosixPath(name).name.startswith("gis_osm") else ""
        for name in names
    }


def _plain(name: str) -> str:
    """A name that every system allows, and that leads nowhere else."""
    return re.sub(r"[^\w .-]", "_", name, flags=re.ASCII)[-100:].strip(". ") or "data"


def _cannot_unpack(label: str, error: Exception) -> InputError:
    return InputError(f"{label} cannot be unpacked ({error}). Unpack it, and name the file inside.")
