"""What the folders of runs, sweeps and ledgers have in common: a store, with Parquet files in it."""

import warnings
from collections.abc import Sequence

import pyarrow as pa
import pyarrow.parquet as pq

from townsmith.core.errors import InputError
from townsmith.core.row_files import parquet_of
from townsmith.store.abstract_store import Store

DAMAGED_FOLDER = "damaged"


class Damaged(InputError):
    """A stored file is missing, or its bytes cannot be understood. A disk that cannot be read is another matter."""


class StoredFolder:
    """Reads and writes the tables in a store, and words the error for a file that cannot be read."""

    def __init__(self, store: Store) -> None:
        self.store = store

    def read_table(self, name: str, columns: Sequence[str] | None = None, leave_out: Sequence[str] = ()) -> pa.Table:
        """A Parquet file's `columns`, or else all but those to `leave_out`. Raises `InputError` if it is damaged."""
        return self.decoded_table(name, self.store.read(name), columns, leave_out)

    def decoded_table(
        self, name: str, data: bytes | None, columns: Sequence[str] | None, leave_out: Sequence[str]
    ) -> pa.Table:
        """As `read_table`, from bytes that have been read already."""
        if data is None:
            raise self.damaged(name, "it is missing")
        try:
            file = pq.ParquetFile(pa.BufferReader(data))
            columns = columns or [name for name in file.schema_arrow.names if name not in leave_out]
            return file.read(columns, use_threads=False)
        except MemoryError:
            raise
        except (pa.ArrowException, OSError, UnicodeError) as error:
            raise self.damaged(name, error) from None

    def write_table(self, name: str, rows: pa.Table) -> None:
        """Make or replace a Parquet file."""
        self.store.write(name, parquet_of(rows))

    def damaged(self, name: str, cause: object) -> Damaged:
        """The error for one of its files that is missing or cannot be understood."""
        return Damaged(f"{self.store.location}: {name} is damaged ({cause}). {self.cure_for(name)}")

    def cure_for(self, name: str) -> str:
        """What to do about a file that is damaged."""
        return "Restore it from a copy of the run."

    def set_aside(self, name: str, sequel: str) -> None:
        """Move a damaged file to `damaged/`, and warn of it. `sequel` says what is done in its place."""
        taken, plain = self.store.names(DAMAGED_FOLDER), name.replace("/", "-")
        place = f"{DAMAGED_FOLDER}/{len(taken) + 1}-{plain}"
        self.store.write(place, self.store.read(name) or b"")
        self.store.remove(name)
        warnings.warn(f"{self.store.location}: {name} is damaged, and is set aside as {place}. {sequel}", stacklevel=1)
