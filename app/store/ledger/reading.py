"""A ledger's rows as its reader sees them: the latest of each call, and which are best. Nothing here unpickles."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from townsmith.store.ledger.folder import LedgerFolder, LedgerRecord, metrics_in, table_of, widened

_INTERNAL = ("pickle", "signature")


def latest_rows(folder: LedgerFolder) -> pa.Table:
    """A row for each different call, in the order of asking."""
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
