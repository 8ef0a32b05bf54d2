"""What a job is sent: one zip file, which Ray unpacks as its working folder."""

import hashlib
import json
import zipfile
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Literal

from townsmith.core.errors import InputError
from townsmith.core.exact_json import Json, exact_json

SPEC_FILE = ".townsmith-job.json"
MOST_BYTES = 99 * 2**20
"""Ray's job server takes 100 MiB in a request."""


@dataclass
class JobSpec:
    """What the job is to do."""

    kind: Literal["study", "sweep", "script"]
    name: str
    """The study's title, or the script's file."""
    out: str = ""
    workers: int | None = None
    seed: int | None = None
    arguments: list[str] = field(default_factory=list)
    """These two are a script's."""
    studies: dict[str, dict[str, str]] = field(default_factory=dict)
    """For each stored study, the bundle's name for each of its files. A sweep's are by `case/seed`."""
    cases: dict[str, dict[str, Json]] = field(default_factory=dict)
    seeds: list[int] = field(default_factory=list)

    @classmethod
    def read(cls, folder: Path) -> "JobSpec":
        """From a bundle that has been unpacked into this folder."""
        return cls(**json.loads((folder / SPEC_FILE).read_bytes()))


@dataclass
class JobBundle:
    """A job's specification with the files that it needs, by their names in the zip file."""

    spec: JobSpec
    files: dict[str, bytes] = field(default_factory=dict)

    def add_study(self, key: str, files: dict[str, bytes]) -> None:
        """Add a stored study's files. The cases of a sweep mostly share theirs, and each is sent once."""
        names = {name: f"studies/{hashlib.sha256(data).hexdigest()[:24]}" for name, data in files.items()}
        self.spec.studies[key] = names
        self.files |= {names[name]: data for name, data in files.items()}

    def write(self, path: Path) -> None:
        """Write the zip file. Raises `InputError` if it is too large to send."""
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for name, data in {SPEC_FILE: exact_json(asdict(self.spec)).encode(), **self.files}.items():
                # With no date, the same job is the same upload.
                archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED, 1)
            sizes = sorted(((each.compress_size, each.filename) for each in archive.infolist()), reverse=True)
        if (size := path.stat().st_size) > MOST_BYTES:
            titles = {blob: name for own in self.spec.studies.values() for name, blob in own.items()}
            largest = ", ".join(
                f"{titles.get(name, name)} ({own / 2**20:,.0f} MiB)" for own, name in sizes[:3] if own > 2**20
            )
            raise InputError(
                f"{self.spec.name}: its inputs are {size / 2**20:,.0f} MiB when compressed, and Ray's job server "
                "takes "
                f"100 MiB. The largest: {largest or 'none is over 1 MiB'}. "
                "Put large data on a disk that the nodes share, "
                "or drive the cluster from here with --address HEAD:6379, which has no such limit."
            )
