"""A run that may still be going, held at one moment, so that all that is said of it agrees."""

from collections.abc import Sequence
from contextlib import suppress

import pyarrow as pa

from townsmith.core.row_files import parquet_of
from townsmith.store.evaluations import FIRST_FILE, Evaluations
from townsmith.store.record import RunRecord
from townsmith.store.run_folder import RunFolder
from townsmith.store.stored_folder import Damaged


class RunSnapshot(RunFolder):
    """For reading. Only the last file of evaluations ever changes, so that is the one that it keeps.

    Until the first generation is whole, the designs of it that have been measured stand in for it.
    """

    def __init__(self, folder: RunFolder) -> None:
        super().__init__(folder.store)
        # The record comes first: if it says that the run has ended, every row is there.
        self._record, names = folder.current_record(), folder.evaluations.files()
        self._last = folder.store.read(names[-1]) if names else _first_results(folder)
        names = names or ([] if self._last is None else [FIRST_FILE])
        self._last_name = names[-1] if names else None
        self.evaluations = Evaluations(self, names)

    def record(self) -> RunRecord:
        """Its state at that moment."""
        return self._record

    def current_record(self) -> RunRecord:
        """Its state at that moment."""
        return self._record

    def read_table(self, name: str, columns: Sequence[str] | None = None, leave_out: Sequence[str] = ()) -> pa.Table:
        """As it was at that moment."""
        if name == self._last_name:
            return self.decoded_table(name, self._last, columns, leave_out)
        return super().read_table(name, columns, leave_out)


def _first_results(folder: RunFolder) -> bytes | None:
    """As the Parquet of a generation. They vanish when it is whole, which may be at this instant."""
    with suppress(Damaged):
        for name in folder.unfinished_files()[:1]:
            rows = folder.read_table(name).sort_by("design_id")
            rows = rows.add_column(1, "generation", pa.array([0] * len(rows), pa.int32()))
            rows = rows.append_column("species", pa.nulls(len(rows), pa.int32()))
            return parquet_of(rows.append_column("parents", pa.array([[]] * len(rows), pa.list_(pa.int64()))))
    return None
