"""Takes a study back in from the zip that it was downloaded as."""

import shutil
import zipfile
import zlib
from contextlib import closing
from pathlib import PurePosixPath

from townsmith.core.errors import InputError
from townsmith.core.temporary import TemporaryFolder
from townsmith.server.names import file_in, is_plain
from townsmith.server.options import ServerOptions
from townsmith.server.studies import MOST_FILES, STUDY_FILE, Studies


def unpack_study(studies: Studies, study: str, name: str, options: ServerOptions) -> None:
    """Put the files of one of a study's zips in its place. Nothing is replaced unless all of them can be read."""
    with closing(TemporaryFolder("upload", options.folder)) as scratch:
        try:
            with zipfile.ZipFile(studies.file(study, name)) as archive:
                members = _members(archive, name, options.most_upload)
                for inner, member in members.items():
                    (draft := file_in(scratch.path, inner)).parent.mkdir(parents=True, exist_ok=True)
                    with archive.open(member) as source, draft.open("wb") as copy:
                        shutil.copyfileobj(source, copy)
        except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, FileExistsError, IsADirectoryError):
            raise InputError(f"{name} cannot be unzipped. Unzip it yourself, and drop in its files.") from None
        studies.delete_file(study, name)
        for inner in sorted(members, key=STUDY_FILE.__eq__):
            studies.add_file(study, inner, scratch.path / inner)


def _members(archive: zipfile.ZipFile, name: str, most_bytes: float) -> dict[str, zipfile.ZipInfo]:
    """By their names from the study file's folder. Hidden ones, and any that would lead out of it, are left."""
    files = {PurePosixPath(each.filename): each for each in archive.infolist() if not each.is_dir()}
    files = {path: each for path, each in files.items() if all(map(is_plain, path.parts))}
    if len(homes := [path.parent for path in files if path.name == STUDY_FILE]) != 1:
        raise InputError(f"{name} holds {len(homes)} files called {STUDY_FILE}. Unzip it, and drop in one study.")
    members = {str(path.relative_to(homes[0])): each for path, each in files.items() if path.is_relative_to(homes[0])}
    if len(members) > MOST_FILES or sum(each.file_size for each in members.values()) > most_bytes:
        raise InputError(
            f"{name} holds over {most_bytes / 1e6:g} MB, or over {MOST_FILES:,} files. Drop in only those needed."
        )
    return members
