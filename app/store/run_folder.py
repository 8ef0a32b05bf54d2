"""The run folder's format. docs/run-folder.md describes it for users."""

import json
import platform
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict, replace
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import pyarrow as pa
from pydantic import TypeAdapter, ValidationError

from townsmith.core.errors import InputError
from townsmith.core.exact_json import Json, exact_json
from townsmith.core.metrics import Metric
from townsmith.core.protocols import Outcome
from townsmith.core.results import outcome_of_row
from townsmith.core.shell_commands import quoted_path
from townsmith.store.abstract_store import Store
from townsmith.store.evaluations import Evaluations
from townsmith.store.file_store import open_store
from townsmith.store.record import RecordStart, RunRecord
from townsmith.store.stored_folder import StoredFolder

FORMAT_VERSION = 3
LEDGER_FILE = "ledger.json"
_PACKAGES = ("townsmith", "numpy", "numba", "ray", "neat-python", "deap", "scipy", "shapely", "pyarrow")
_UNFINISHED = "results.parquet"

METRICS_FILE, CHECKPOINT_FILE = "metrics.json", "checkpoint.json"


class RunFolder(StoredFolder):
    """One run's files: its record, its evaluations, its checkpoint, and results from generations cut short."""

    def __init__(self, store: Store, sweep: Store | None = None) -> None:
        """`sweep` is that which the run is part of, if any."""
        super().__init__(store)
        self._sweep = sweep
        self.evaluations = Evaluations(self)

    @classmethod
    def existing(cls, location: str | Path) -> "RunFolder":
        """Open a run at a path or address. Raises `InputError`, saying what is there, if it is not one."""
        folder = cls(open_store(location))
        folder.record()
        return folder

    def record(self) -> RunRecord:
        """Its state as it was last written. Raises `InputError` if that is missing, damaged or of a later format."""
        stored = self._json("run.json")
        if stored is None and self.store.read("sweep.json") is not None:
            raise InputError(f"{self.store.location}: is a sweep. Name one of the folders in its runs/.")
        if stored is None and self.store.read(LEDGER_FILE) is not None:
            raise InputError(
                f"{self.store.location}: is a script's ledger, and holds no study. "
                "To carry it on, run the script again."
            )
        if stored is None:
            raise InputError(
                f"{self.store.location}: is not a run folder: it has no run.json. Name the --out of a run."
            )
        if not isinstance(stored.get("format_version"), int):
            raise self.damaged("run.json", "it has no format_version")
        if stored["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{self.store.location}: has format {stored['format_version']}, and this townsmith reads up to "
                f"{FORMAT_VERSION}. Upgrade townsmith."
            )
        try:
            return _record_reader().validate_python(stored)
        except ValidationError as error:
            first = error.errors()[0]
            raise self.damaged("run.json", f"{first['loc'][0]}: {first['msg']}") from None

    def current_record(self) -> RunRecord:
        """A run that says that it is going, but has no writer, was killed. It is then `stopped`."""
        record = self.record()
        if record.status not in ("starting", "running") or self.store.has_writer():
            return record
        if record.status == "starting" and self._sweep is not None and self._sweep.has_writer():
            return record
        # It may have ended, or begun again, just now.
        latest = self.record()
        return replace(record, status="stopped") if latest == record else latest

    def metrics(self) -> list[Metric] | None:
        """What its columns mean, or None if it has not stored that."""
        if (stored := self._json(METRICS_FILE)) is None:
            return None
        try:
            return TypeAdapter(list[Metric]).validate_python(stored.get("metrics"))
        except ValidationError as error:
            raise self.damaged(METRICS_FILE, error.errors()[0]["msg"]) from None

    def write_metrics(self, metrics: Iterable[Metric]) -> None:
        """So that a report can label the columns without running the study's code."""
        self.store.write(METRICS_FILE, exact_json({"metrics": list(map(asdict, metrics))}, indent=2).encode())

    def first_format(self) -> int:
        """The format that the run was begun in, whose rules it keeps."""
        record = self.record()
        return record.begun_in_format or record.format_version

    def begin(self, start: RecordStart, begun_in_format: int | None = None) -> None:
        """Write a new run's first record, with the versions of Python and the main packages."""
        versions = {"python": platform.python_version()}
        for name in _PACKAGES:
            # An Intel Mac has no Ray.
            with suppress(PackageNotFoundError):
                versions[name] = version(name)
        self.write_record(
            RunRecord(format_version=FORMAT_VERSION, begun_in_format=begun_in_format, versions=versions, **start)
        )

    def upgrade(self) -> None:
        """Before anything is added to a run of an earlier format, which an earlier release could then misread."""
        if self.record().format_version < FORMAT_VERSION:
            self.write_record(
                replace(self.record(), format_version=FORMAT_VERSION, begun_in_format=self.first_format())
            )

    def write_record(self, record: RunRecord) -> None:
        """Replace `run.json`. Fields that are None are left out, except those of the best design."""
        stored = {key: value for key, value in vars(record).items() if value is not None or key.startswith("best_")}
        self._write_json("run.json", stored, indent=2)

    def checkpoint(self, has_islands: bool) -> dict[str, Json] | None:
        """None for one of another shape: the optimiser is then brought up to date by breeding from the start."""
        saved = self._json(CHECKPOINT_FILE)
        return saved if saved and saved.get("format_version") in ((3,) if has_islands else (2, 3)) else None

    def save_checkpoint(self, generation: int, optimiser: dict[str, Json]) -> None:
        """Store the optimiser's state as it was after so many generations."""
        saved = {"format_version": FORMAT_VERSION, "generation": generation, "optimiser": optimiser}
        self._write_json(CHECKPOINT_FILE, saved)

    def unfinished(self) -> dict[int, tuple[str, Outcome]]:
        """The results kept from generations that were cut short, by id, each with its genome."""
        tables = map(self.read_table, self.unfinished_files())
        return {row["design_id"]: (row["genome"], outcome_of_row(row)) for table in tables for row in table.to_pylist()}

    def unfinished_files(self) -> list[str]:
        """The names of the files that hold those results."""
        return [f"unfinished/{name}" for name in self.store.names("unfinished") if name.endswith(".parquet")]

    def save_unfinished(self, rows: pa.Table | None) -> None:
        """In place of all those kept before."""
        if rows:
            self.write_table(f"unfinished/{_UNFINISHED}", rows)
        for name in self.store.names("unfinished"):
            if not rows or name != _UNFINISHED:
                self.store.remove(f"unfinished/{name}")

    def cure_for(self, name: str) -> str:
        """Whatever the search can make again need not be restored."""
        resume, files = f"townsmith resume {quoted_path(self.store.location)}", self.evaluations.files()
        if name in (METRICS_FILE, *files[-1:]):
            return f"Restore it from a copy, or have it set aside and made again with: {resume}"
        if name in files:
            return f"Restore it from a copy, or move it and all later ones away, and make them again with: {resume}"
        return super().cure_for(name)

    def _json(self, name: str) -> dict[str, Json] | None:
        data = self.store.read(name)
        try:
            return None if data is None else dict(json.loads(data))
        except (ValueError, TypeError) as error:
            raise self.damaged(name, error) from None

    def _write_json(self, name: str, value: dict[str, Json], indent: int | None = None) -> None:
        self.store.write(name, exact_json(value, indent).encode() + b"\n")


@cache
def _record_reader() -> TypeAdapter[RunRecord]:
    return TypeAdapter(RunRecord)
