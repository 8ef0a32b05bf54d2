"""A stored ledger, opened for reading. Nothing here unpickles."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from townsmith.api.run import in_a_frame
from townsmith.core.errors import InputError
from townsmith.render.formats import TABLES, check_target, write_whole
from townsmith.store.file_store import Store
from townsmith.store.ledger.folder import LedgerFolder, LedgerRecord, metrics_in, table_of, widened

_INTERNAL = ("pickle", "signature")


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
        return in_a_frame(self)

    @property
    def location(self) -> str:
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
        if path.suffix.lower() not in TABLES:
            raise InputError(f"{self.location}: is a script's ledger, and has no designs. Export it as .csv or .xlsx.")
        check_target(path)
        write_whole(partial(write_table, self.evaluations), path)
        return path


def latest_rows(folder: LedgerFolder) -> pa.Table:
    # The journal is read first: its rows may move into Parquet at any moment, and never back.
    journalled = list(folder.journalled())
    tables = [folder.read(number, leave_out=_INTERNAL) for number in folder.numbers()]
    metrics = {name: kind for table in tables for name, kind in metrics_in(table.schema).items()}
    tables.append(table_of(journalled, metrics).drop_columns(list(_INTERNAL)))
    rows = pa.concat_tables([widened(table, metrics).select(tables[-1].column_names) for table in tables])
    places = pa.table({"key": rows["key"], "place": np.arange(len(rows))})
    latest = places.group_by("key", use_threads=False).aggregate([("place", "max")])["place_max"]
    return rows.take(np.sort(latest.to_numpy())).sort_by("design_id")


def current_rows(rows: pa.Table, record: LedgerRecord) -> pa.Table:
    """Without those of code that has since changed."""
    current = rows.filter(pc.is_in(rows["code"], pa.array(record.code, pa.string())))
    return current if len(current) else rows


def scored(rows: pa.Table) -> pa.Table:
    """The rows with a fitness, of the function that has most."""
    rows = rows.filter(rows["fitness"].is_valid())
    if not len(rows):
        return rows
    counts = pc.value_counts(rows["function"]).to_pylist()
    return rows.filter(pc.equal(rows["function"], max(counts, key=lambda each: each["counts"])["values"]))


def ranked(rows: pa.Table) -> pa.Table:
    """`scored`, the best first. A feasible one outranks any other."""
    rows = scored(rows)
    gains = rows["fitness"].to_numpy() * np.where(pc.equal(rows["goal"], "min").to_numpy(), -1, 1)
    return rows.take(np.lexsort((-gains, pc.not_equal(rows["status"], "ok").to_numpy())))
