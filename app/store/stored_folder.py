"""What the folders of runs, sweeps and ledgers have in common: a store, with Parquet files in it."""

from collections.abc import Sequence

import pyarrow as pa
import pyarrow.parquet as pq

from townsmith.core.errors import InputError
from townsmith.core.row_files import parquet_of
from townsmith.store.abstract_store import Store


class StoredFolder:
    """Reads and writes the tables in a store, and words the error for a file that cannot be read."""

    def __init__(self, store: Store) -> None:
        self.store = store

    def read_table(self, name: str, columns: Sequence[str] | None = None, leave_out: Sequence[str] = ()) -> pa.Table:
        """A Parquet file's `columns`, or else all but those to `leave_out`. Raises `InputError` if it is damaged."""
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
        """Make or replace a Parquet file."""
        self.store.write(name, parquet_of(rows))

    def damaged(self, name: str, cause: object) -> InputError:
        """The error for one of its files that is missing or cannot be understood."""
        return InputError(f"{self.store.location}: {name} is damaged ({cause}). Restore it from a copy of the run.")
