"""A ledger's format. docs/ledger.md describes it for users."""

import base64
import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TypedDict

import pyarrow as pa
from pydantic import TypeAdapter, ValidationError

from townsmith.core.errors import InputError
from townsmith.core.exact_json import exact_json
from townsmith.store.record import Status
from townsmith.store.run_folder import LEDGER_FILE
from townsmith.store.stored_folder import StoredFolder

FORMAT_VERSION = 1
_MOST_METRICS = 500
SCHEMA = pa.schema(
    {
        "design_id": pa.int64(),
        "batch": pa.int64(),
        "function": pa.string(),
        "status": pa.string(),
        "fitness": pa.float64(),
        "goal": pa.string(),
        "objectives": pa.list_(pa.float64()),
        "error": pa.string(),
        "node": pa.string(),
        "seconds": pa.float64(),
        "arguments": pa.string(),
        "value": pa.string(),
        "seed": pa.int64(),
        "code": pa.string(),
        "key": pa.string(),
        "pickle": pa.binary(),
        "signature": pa.string(),
    }
)
"""Of every file. A column for each number or text in the mappings that were returned follows `objectives`."""


class LedgerRow(TypedDict, total=False):
    """One call, with the columns of `SCHEMA`. A row that is read back has only those that were asked for."""

    design_id: int
    batch: int
    function: str
    code: str
    seed: int
    key: str
    goal: str
    arguments: str
    node: str
    seconds: float
    error: str | None
    status: str
    fitness: float | None
    objectives: list[float] | None
    value: str | None
    pickle: bytes | None
    signature: str | None
    metrics: dict[str, float | str]
    """The numbers and text in a mapping that was returned. Each becomes a column."""


@dataclass(frozen=True, kw_only=True)
class LedgerRecord:
    """A ledger's state. All but `stored` are of the latest run of its script."""

    format_version: int = field(default=FORMAT_VERSION, repr=False)
    name: str = ""
    """The script's."""
    status: Status = "running"
    """`interrupted` if the script was stopped, `failed` if it raised, and `stopped` if its process vanished."""
    seconds: float = 0.0
    computed: int = 0
    replayed: int = 0
    failures: int = 0
    best_fitness: float | None = None
    """Of the function that has given the most fitnesses."""
    stored: int = 0
    """Rows, from all runs."""
    code: list[str] = field(default_factory=list, repr=False)
    """The digests of the functions that it called. Rows with any other are from code that has since changed."""


class LedgerFolder(StoredFolder):
    """Rows go to a journal as they arrive, and from there into Parquet. Only the last Parquet file grows."""

    def record(self) -> LedgerRecord:
        """Its state as it was last written. Raises `InputError` if that is damaged, or of a later format."""
        try:
            stored = json.loads(self.store.read(LEDGER_FILE) or b"")
            if stored["format_version"] > FORMAT_VERSION:
                raise InputError(f"{self.store.location}: was made by a later townsmith. Upgrade it.")
            return TypeAdapter(LedgerRecord).validate_python(stored)
        except (ValueError, KeyError, TypeError, ValidationError) as error:
            raise self.damaged(LEDGER_FILE, repr(error)[:200]) from None

    def current_record(self) -> LedgerRecord:
        """Its state now. One that says that it is going, but has no writer, was killed, and is `stopped`."""
        record = self.record()
        if record.status != "running" or self.store.has_writer():
            return record
        latest = self.record()
        return replace(record, status="stopped") if latest == record else latest

    def write_record(self, record: LedgerRecord) -> None:
        """Replace `ledger.json`, which is what marks the folder as a ledger."""
        self.store.write(LEDGER_FILE, exact_json(vars(record), 2).encode() + b"\n")

    def numbers(self) -> list[int]:
        """The numbers of its Parquet files, in order."""
        return self._numbered("evaluations", ".parquet")

    def read(self, number: int, columns: Sequence[str] | None = None, leave_out: Sequence[str] = ()) -> pa.Table:
        """The rows of the Parquet file with this number."""
        return self.read_table(_file(number), columns, leave_out)

    def write(self, number: int, rows: pa.Table) -> None:
        """Make or replace the Parquet file with this number."""
        self.write_table(_file(number), rows)

    def set_aside_file(self, number: int) -> None:
        """Move the Parquet file with this number, which is damaged, to `damaged/`."""
        self.set_aside(_file(number), "Its calls will be computed again.")

    def cure_for(self, name: str) -> str:
        """Calls can be computed again."""
        if name.startswith("evaluations/"):
            return "Restore it from a copy, or run the script again to have it set aside and made again."
        return super().cure_for(name)

    def journals(self) -> list[int]:
        """The numbers of the journals that have not been removed, in order."""
        return self._numbered("unfinished", ".jsonl")

    def remove_journals(self, last: int) -> None:
        """Remove those up to and including `last`. Their rows must be in Parquet already."""
        for number in self.journals():
            if number <= last:
                self.store.remove(_journal(number))

    def _numbered(self, folder: str, suffix: str) -> list[int]:
        stems = (name.removesuffix(suffix) for name in self.store.names(folder))
        return [int(stem) for stem in stems if stem.isdecimal()]

    @contextmanager
    def journalling(self, number: int) -> Iterator[Callable[[Sequence[LedgerRow]], object]]:
        """Yields a way to add rows to a journal."""
        with self.store.appending(_journal(number)) as append:
            yield lambda rows: append("".join(map(_line_of, rows)).encode())

    def journalled(self) -> Iterator[LedgerRow]:
        """The rows of all its journals. A line that a crash cut short is left out."""
        for number in self.journals():
            for line in (self.store.read(_journal(number)) or b"").splitlines():
                try:
                    row = json.loads(line)
                    row["pickle"] = row["pickle"] and base64.b64decode(row["pickle"])
                except (ValueError, KeyError, TypeError):
                    continue
                yield row


def table_of(rows: Sequence[LedgerRow], metrics: dict[str, pa.DataType]) -> pa.Table:
    """`metrics` has the columns so far, and gains those that are new. A value of another type is left in `value`."""
    for row in rows:
        for name, value in row["metrics"].items():
            if name not in SCHEMA.names and len(metrics) < _MOST_METRICS:
                metrics.setdefault(name, pa.string() if isinstance(value, str) else pa.float64())
    table = pa.Table.from_pylist(list(rows), SCHEMA)
    for name, kind in metrics.items():
        values = (row["metrics"].get(name) for row in rows)
        column = [value if isinstance(value, str) == (kind == pa.string()) else None for value in values]
        table = table.add_column(table.schema.get_field_index("error"), name, pa.array(column, kind))
    return table


def widened(table: pa.Table, metrics: dict[str, pa.DataType]) -> pa.Table:
    """With an empty column for each metric that it lacks."""
    for name, kind in metrics.items():
        if name not in table.column_names:
            table = table.add_column(table.schema.get_field_index("error"), name, pa.nulls(len(table), kind))
    return table


def metrics_in(schema: pa.Schema) -> dict[str, pa.DataType]:
    """The type of each column that came from a returned mapping, and is not one of the ledger's own."""
    return {column.name: column.type for column in schema if column.name not in SCHEMA.names}


def _line_of(row: LedgerRow) -> str:
    return exact_json({**row, "pickle": row["pickle"] and base64.b64encode(row["pickle"]).decode()}) + "\n"


def _journal(number: int) -> str:
    return f"unfinished/{number:07d}.jsonl"


def _file(number: int) -> str:
    return f"evaluations/{number:07d}.parquet"
