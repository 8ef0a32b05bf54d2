"""The run folder's format. docs/run-folder.md describes it for users."""

import json
import platform
import tomllib
from collections.abc import Iterator, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from townsmith.core.errors import InputError
from townsmith.core.exact_json import exact_json
from townsmith.runs.store import Store, open_store

FORMAT_VERSION = 2
_PACKAGES = ("townsmith", "numpy", "numba", "ray", "neat-python", "deap", "scipy", "shapely", "pyarrow")


class RunFolder:
    def __init__(self, store: Store) -> None:
        self.store = store

    @classmethod
    def existing(cls, location: str | Path) -> "RunFolder":
        folder = cls(open_store(location))
        folder.summary()
        return folder

    def summary(self) -> dict[str, Any]:
        summary = self._json("run.json")
        if summary is None and self.store.read("sweep.json") is not None:
            raise InputError(f"{self.store.location}: is a sweep. Name one of the folders in its runs/.")
        if summary is None:
            raise InputError(
                f"{self.store.location}: is not a run folder: it has no run.json. Name the --out of a run."
            )
        if not isinstance(summary.get("format_version"), int):
            raise self.damaged("run.json", "it has no format_version")
        if summary["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{self.store.location}: has format {summary['format_version']}, and this townsmith reads up to "
                f"{FORMAT_VERSION}. Upgrade townsmith."
            )
        return summary

    def begin(self, **summary: Any) -> None:
        versions = {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES}
        self.write_summary({"format_version": FORMAT_VERSION, "versions": versions, **summary})

    def update_summary(self, **changes: Any) -> None:
        self.write_summary(self.summary() | changes)

    def write_summary(self, summary: dict[str, Any]) -> None:
        self._write_json("run.json", summary, indent=2)

    def checkpoint(self) -> dict[str, Any] | None:
        """None for one of another format: the optimiser is then brought up to date by breeding from the start."""
        saved = self._json("checkpoint.json")
        return saved if saved and saved.get("format_version") == FORMAT_VERSION else None

    def save_checkpoint(self, generation: int, optimiser: dict[str, Any]) -> None:
        saved = {"format_version": FORMAT_VERSION, "generation": generation, "optimiser": optimiser}
        self._write_json("checkpoint.json", saved)

    def generations(self) -> list[int]:
        stems = (name.removesuffix(".parquet") for name in self.store.names("evaluations"))
        return [int(stem) for stem in stems if stem.isdecimal()]

    def generation(self, generation: int, columns: Sequence[str] | None = None) -> pa.Table:
        return self._table(_generation_file(generation), columns)

    def figures(self, generation: int) -> pa.Table:
        """A generation without its bulky columns."""
        return self._table(_generation_file(generation), leave_out=("genome", "error", "parents"))

    def within_budget(self) -> Iterator[pa.Table]:
        """Each generation's figures, up to exactly the study's limit on evaluations."""
        study = tomllib.loads((self.store.read("study.toml") or b"").decode("utf-8-sig"))
        budget = study.get("optimiser", {}).get("evaluations", 2**62)
        for generation in self.generations():
            if budget > 0:
                rows = self.figures(generation).slice(0, budget)
                budget -= len(rows)
                yield rows

    def save_generation(self, generation: int, rows: pa.Table, timing: dict[str, Any] | None = None) -> None:
        self.write_table(
            _generation_file(generation), rows.replace_schema_metadata({"timing": exact_json(timing or {})})
        )

    def timing(self, rows: pa.Table) -> dict[str, Any]:
        """Of a generation: its `seconds`, and the `workers` on each node."""
        return json.loads((rows.schema.metadata or {}).get(b"timing", b"{}"))

    def unfinished(self, generation: int) -> Iterator[pa.Table]:
        """The rows kept from a generation that was cut short."""
        for name in self.store.names("unfinished"):
            if name.startswith(f"{generation:07d}-"):
                yield self._table(f"unfinished/{name}")

    def save_unfinished(self, generation: int, rows: pa.Table) -> None:
        # A design is in one part at most, so its id makes the name unique.
        self.write_table(f"unfinished/{generation:07d}-{rows['design_id'][0].as_py()}.parquet", rows)

    def discard_unfinished(self, up_to_generation: int) -> None:
        for name in self.store.names("unfinished"):
            if name[:7].isdecimal() and int(name[:7]) <= up_to_generation:
                self.store.remove(f"unfinished/{name}")

    def damaged(self, name: str, cause: object) -> InputError:
        return InputError(f"{self.store.location}: {name} is damaged ({cause}). Restore it from a copy of the run.")

    def _json(self, name: str) -> dict[str, Any] | None:
        data = self.store.read(name)
        try:
            return None if data is None else dict(json.loads(data))
        except (ValueError, TypeError) as error:
            raise self.damaged(name, error) from None

    def _write_json(self, name: str, value: dict[str, Any], indent: int | None = None) -> None:
        self.store.write(name, exact_json(value, indent).encode() + b"\n")

    def _table(self, name: str, columns: Sequence[str] | None = None, leave_out: Sequence[str] = ()) -> pa.Table:
        data = self.store.read(name)
        if data is None:
            raise self.damaged(name, "it is missing")
        try:
            file = pq.ParquetFile(pa.BufferReader(data))
            columns = columns or [name for name in file.schema_arrow.names if name not in leave_out]
            return file.read(columns, use_threads=False)
        except (pa.ArrowException, OSError) as error:
            raise self.damaged(name, error) from None

    def write_table(self, name: str, rows: pa.Table) -> None:
        sink = pa.BufferOutputStream()
        pq.write_table(rows, sink, compression="zstd", use_dictionary=False, write_statistics=["design_id", "fitness"])
        self.store.write(name, sink.getvalue().to_pybytes())


def _generation_file(generation: int) -> str:
    return f"evaluations/{generation:07d}.parquet"
