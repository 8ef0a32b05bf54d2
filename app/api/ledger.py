"""A stored ledger, opened for reading. Nothing here unpickles."""

from functools import partial
from pathlib import Path
from typing import Any

import pyarrow as pa

from townsmith.api.run import notebook_frame
from townsmith.core.errors import InputError
from townsmith.files.atomic_writing import write_atomically
from townsmith.render.formats import TABLE_FORMATS, check_target
from townsmith.store.abstract_store import Store
from townsmith.store.ledger.folder import LedgerFolder, LedgerRecord
from townsmith.store.ledger.reading import current_rows, latest_rows, ranked


class Ledger:
    """What `open_run` returns for the `out` of a service. Each property reads the folder as it is now.

    >>> ledger = townsmith.open_run("runs/xor")
    >>> ledger.status, ledger.evaluations.num_rows, ledger.best["fitness"]
    ('finished', 4500, 3.96)
    """

    def __init__(self, store: Store) -> None:
        self._folder = LedgerFolder(store)
        self._folder.record()

    def __repr__(self) -> str:
        return f"<Ledger {self.location!r}: {self.status}>"

    def _repr_html_(self) -> str:
        return notebook_frame(self._folder)

    @property
    def location(self) -> str:
        """Its folder or bucket, without any password."""
        return self._folder.store.location

    @property
    def status(self) -> str:
        """`running`, `interrupted`, `stopped` (it was killed), `failed` or `finished`."""
        return self.record.status

    @property
    def record(self) -> LedgerRecord:
        """Its state, and the totals of its script's latest run."""
        return self._folder.current_record()

    @property
    def evaluations(self) -> pa.Table:
        """A row for each different call, in the order of asking. One that was tried again has its latest row."""
        return latest_rows(self._folder)

    @property
    def best(self) -> dict[str, Any]:
        """The row with the best fitness, of the function that gave the most, as its code now is."""
        rows = ranked(current_rows(self.evaluations, self.record))
        if not rows:
            raise InputError(f"{self.location}: no call has given a fitness. Its evaluations hold what they did give.")
        return rows.slice(0, 1).to_pylist()[0]

    def export(self, to: str | Path) -> Path:
        """Write its evaluations as .csv or .xlsx."""
        from townsmith.files.sheets import write_table

        path = Path(to).expanduser()
        if path.suffix.lower() not in TABLE_FORMATS:
            raise InputError(f"{self.location}: is a script's ledger, and has no designs. Export it as .csv or .xlsx.")
        check_target(path)
        write_atomically(partial(write_table, self.evaluations), path)
        return path
