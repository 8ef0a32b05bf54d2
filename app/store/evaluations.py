"""A run's `evaluations/`: Parquet files that each hold some whole generations, and are named after the first.

The last file grows by being replaced whole, and no file is ever removed. So at any moment, and after any crash, the
folder is one table with every row once. A run of format 1 or 2 has a file for each generation, which fits this rule.
"""

import json
import tomllib
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from townsmith.core.exact_json import Json, exact_json
from townsmith.core.row_files import PACKING, is_packed, parquet_of
from townsmith.store.stored_folder import StoredFolder

DesignRow = dict[str, Any]
"""One design's row. Its columns depend on the study's metrics, which the user's own code may give."""
BULKY = ("genome", "error", "parents")
FIRST_FILE = "evaluations/0000000.parquet"
_ENOUGH_BYTES, _MOST_BYTES = 8 * 2**20, 128 * 2**20
_FEWEST_GENERATIONS, _MOST_GENERATIONS = 10, 2000
"""A file is closed when it has enough bytes in memory and the fewest generations, or the most of either."""


class Timing(NamedTuple):
    """How long one generation took, and with how many workers."""

    seconds: float = 0.0
    workers: dict[str, int] = {}  # noqa: RUF012
    """On each node. Empty if they were shared with other runs."""


class Generation(NamedTuple):
    """One stored generation. They are numbered from 0."""

    number: int
    rows: pa.Table
    timing: Timing


class Evaluations:
    """Reads them as they are now, a file at a time. `leave_out` names columns that are not wanted."""

    def __init__(self, folder: StoredFolder, files: Sequence[str] | None = None) -> None:
        """Given `files`, it reads those and no later ones."""
        self._folder, self._files = folder, files

    def generation_count(self) -> int:
        """How many are stored. It reads one column of the last file."""
        firsts = self._firsts()
        return self._read(firsts[-1], ["generation"])["generation"][-1].as_py() + 1 if firsts else 0

    def tables(self, columns: Sequence[str] | None = None, leave_out: Sequence[str] = ()) -> Iterator[pa.Table]:
        """The rows of each file."""
        for first in self._firsts():
            yield self._read(first, columns, leave_out).replace_schema_metadata()

    def holding(self, ids: pa.Array, leave_out: Sequence[str] = ()) -> Iterator[pa.Table]:
        """The rows with these ids. The first table may be empty, and is there to give the columns."""
        for place, first in enumerate(self._firsts()):
            if not place or pc.any(pc.is_in(self._read(first, ["design_id"])["design_id"], ids)).as_py():
                rows = self._read(first, None, leave_out).replace_schema_metadata()
                yield rows.filter(pc.is_in(rows["design_id"], ids))

    def generations(self, start: int = 0, leave_out: Sequence[str] = ()) -> Iterator[Generation]:
        """From `start` on. Raises `InputError` if one is missing."""
        firsts = self._firsts()
        skipped = max(sum(first <= start for first in firsts) - 1, 0)
        expected = firsts[skipped] if skipped else 0
        for first in firsts[skipped:]:
            for generation in _split(self._read(first, None, leave_out)):
                if generation.number != expected:
                    cause = "is missing" if generation.number > expected else "is out of place"
                    raise self._folder.damaged("evaluations", f"generation {min(expected, generation.number)} {cause}")
                expected += 1
                if generation.number >= start:
                    yield generation

    def within_budget(self, leave_out: Sequence[str] = BULKY) -> Iterator[Generation]:
        """Up to exactly the study's limit on evaluations."""
        study = tomllib.loads((self._folder.store.read("study.toml") or b"").decode("utf-8-sig"))
        budget = study.get("optimiser", {}).get("evaluations", 2**62)
        for generation in self.generations(leave_out=leave_out):
            if budget <= 0:
                return
            yield generation._replace(rows=generation.rows.slice(0, budget))
            budget -= len(generation.rows)

    def files(self) -> list[str]:
        """Their names in the run's folder, in order."""
        return list(map(_file, self._firsts()))

    def _firsts(self) -> list[int]:
        names = self._folder.store.names("evaluations") if self._files is None else self._files
        stems = (name.rpartition("/")[2].removesuffix(".parquet") for name in names)
        return [int(stem) for stem in stems if stem.isdecimal()]

    def _read(self, first: int, columns: Sequence[str] | None, leave_out: Sequence[str] = ()) -> pa.Table:
        return self._folder.read_table(_file(first), columns, leave_out)


class PendingFile(NamedTuple):
    """The last file, as it should now be."""

    name: str
    rows: pa.Table
    generations: int
    """That the folder will then have."""
    is_full: bool


class EvaluationWriter:
    """Adds generations after those that the folder has."""

    def __init__(self, folder: StoredFolder, generations: int) -> None:
        self._folder, self._first = folder, generations
        self.stored = generations
        """The generations that are in the folder."""
        self._open: list[tuple[pa.Table, Timing]] = []
        self._bytes = 0

    def add(self, rows: pa.Table, timing: Timing) -> None:
        """Take the next generation. It is stored later, or at once if it would otherwise take too much memory."""
        self._open.append((rows, timing))
        self._bytes += _size(rows)
        if self._bytes >= _MOST_BYTES * (PACKING if is_packed(rows) else 1) or len(self._open) >= _MOST_GENERATIONS:
            self.store(self.pending()._replace(is_full=True))

    @property
    def is_behind(self) -> bool:
        """Whether it holds generations that the folder lacks."""
        return self.stored < self._first + len(self._open)

    def flush(self) -> None:
        """Store every generation that has been added."""
        if self.is_behind:
            self.store(self.pending())

    def pending(self) -> PendingFile:
        """The file that would bring the folder up to date. The writer must be behind."""
        tables, timings = zip(*self._open, strict=True)
        rows = pa.concat_tables(tables).replace_schema_metadata({"timing": exact_json([t._asdict() for t in timings])})
        is_full = self._bytes >= _MOST_BYTES or (self._bytes >= _ENOUGH_BYTES and len(tables) >= _FEWEST_GENERATIONS)
        return PendingFile(_file(self._first), rows, self._first + len(tables), is_full)

    def store(self, pending: PendingFile, encoded: bytes | None = None) -> None:
        """`encoded` is its Parquet, if that was made elsewhere. One that a later one has overtaken is ignored."""
        if pending.generations <= self.stored:
            return
        self._folder.store.write(pending.name, encoded or parquet_of(pending.rows))
        self.stored = pending.generations
        if pending.is_full:
            self._first, self._open = self.stored, self._open[self.stored - self._first :]
            self._bytes = sum(_size(rows) for rows, _ in self._open)


def _size(rows: pa.Table) -> int:
    return rows.get_total_buffer_size() * (PACKING if is_packed(rows) else 1)


def _split(rows: pa.Table) -> Iterator[Generation]:
    numbers, timings = rows["generation"].to_numpy(), _timings(rows)
    starts, rows = np.flatnonzero(np.diff(numbers, prepend=-1)).tolist(), rows.replace_schema_metadata()
    for place, (start, stop) in enumerate(zip(starts, [*starts[1:], len(rows)], strict=False)):
        timing = timings[place] if place < len(timings) else Timing()
        yield Generation(int(numbers[start]), rows.slice(start, stop - start), timing)


def _timings(rows: pa.Table) -> list[Timing]:
    stored: Json = json.loads((rows.schema.metadata or {}).get(b"timing", b"[]"))
    return [Timing(**each) for each in ([stored] if isinstance(stored, dict) else stored)]


def _file(first: int) -> str:
    return f"evaluations/{first:07d}.parquet"
