"""Records calls in a ledger as their results arrive, and finds those that it holds already."""

import sys
import threading
import time
from collections import Counter, OrderedDict
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import pyarrow as pa

from townsmith.core.errors import InputError, TownsmithError
from townsmith.core.failures import reason_in
from townsmith.store.abstract_store import Store, is_remote
from townsmith.store.file_store import open_store
from townsmith.store.ledger.folder import LedgerFolder, LedgerRecord, LedgerRow, metrics_in, table_of, widened
from townsmith.store.ledger.rows import REPLAYED_FROM
from townsmith.store.record import Status
from townsmith.store.run_folder import LEDGER_FILE
from townsmith.store.stored_folder import Damaged

_USUAL_PAUSE, _LONGEST_PAUSE, _PAUSE_FOR_CPU = 1.0, 10.0, 100
"""Seconds between saves. The last is for each second of CPU that the last save took."""
_ENOUGH_BYTES, _FILES_IN_MEMORY = 8 * 2**20, 3
_MEASURED = ("ok", "infeasible")
_STATUSES_BY_SEVERITY = ("finished", "interrupted", "failed")

LedgerReport = Callable[[LedgerFolder, LedgerRecord], str]
"""Makes a ledger's page."""

_open: dict[str, "LedgerWriter"] = {}
_opening = threading.Lock()


def open_writer(location: str | Path) -> "LedgerWriter":
    """The services of one process share a folder's writer, as when a notebook's cell is run again."""
    name = str(location).rstrip("/") if is_remote(location) else str(Path(location).expanduser().resolve())
    with _opening:
        if name not in _open:
            _open[name] = LedgerWriter(open_store(location), name)
        _open[name].users += 1
        return _open[name]


def refuse_other_contents(store: Store) -> None:
    """Raise `InputError` unless the folder is a ledger, is empty, or has only a batch job's outputs."""
    if store.read(LEDGER_FILE) is None and set(store.names()) - {"outputs"}:
        raise InputError(
            f"{store.location}: holds something other than a ledger, and is left as it is. Name a new folder."
        )


class LedgerWriter:
    """The one writer of a ledger, for any thread to use. A thread of its own moves journalled rows into Parquet."""

    def __init__(self, store: Store, name: str) -> None:
        self.folder, self._name, self.users = LedgerFolder(store), name, 0
        self._lock, self._saving, self._closed = threading.RLock(), threading.Lock(), threading.Event()
        self._began = time.monotonic()
        self._error: TownsmithError | None = None
        self._record = LedgerRecord(name=Path(sys.argv[0] if sys.argv else "").name.removeprefix("-c"))
        self._status: Status = "finished"
        self._counts: Counter[str] = Counter()
        self._code: dict[str, None] = {}
        self._fitnesses: Counter[str] = Counter()
        self._best: dict[str, float] = {}
        """Both by function."""

        self._places: dict[str, int | LedgerRow] = {}
        """For the key of each call that gave a result, its file's number, or its row until it has one."""
        self._failures: dict[str, int] = {}
        self._read: OrderedDict[int, dict[str, LedgerRow]] = OrderedDict()
        self._metrics: dict[str, pa.DataType] = {}
        self._unsaved: list[LedgerRow] = []
        self._last_file: pa.Table | None = None
        self._number = self._journal = 0
        self._journalling = ExitStack()
        self._add_to_journal: Callable[[Sequence[LedgerRow]], object] | None = None

        refuse_other_contents(store)
        with ExitStack() as lock:
            lock.enter_context(store.writing())
            self._catch_up()
            self._save()
            self._held = lock.pop_all()
        self._saver = threading.Thread(target=self._keep_saving, name="townsmith-ledger", daemon=True)
        self._saver.start()

    def begin_batch(self, code: str, calls: int) -> tuple[int, int]:
        """Reserve ids for so many calls of one function. Returns the batch's number, and its first id."""
        if self._error is not None:
            raise self._error
        with self._lock:
            batch, first, is_new = self._counts["batches"], self._counts["calls"], code not in self._code
            self._counts.update(batches=1, calls=calls, changes=is_new)
            self._code[code] = None
            return batch, first

    def stored(self, key: str) -> LedgerRow | None:
        """The row of a call that gave a result."""
        with self._lock:
            place = self._places.get(key)
            if not isinstance(place, int):
                return place
            if place not in self._read:
                rows = self.folder.read(place, REPLAYED_FROM).to_pylist()
                self._read[place] = {row["key"]: row for row in rows if row["status"] in _MEASURED}
                if len(self._read) > _FILES_IN_MEMORY:
                    self._read.popitem(last=False)
            return self._read[place].get(key)

    def note_replay(self, function: str, goal: str, fitness: float | None) -> None:
        """Count a call that was answered from the ledger. Its fitness may still be this run's best."""
        with self._lock:
            self._counts.update(replayed=1, changes=1)
            self._note_fitness(function, goal, fitness)

    def add(self, rows: Sequence[LedgerRow]) -> None:
        """On a disk they outlive this process once this returns. A call that fails as it did before is not added."""
        with self._lock:
            self._counts.update(computed=len(rows), changes=1)
            self._counts["failures"] += sum(row["status"] not in _MEASURED for row in rows)
            for row in rows:
                if row["status"] == "ok":
                    self._note_fitness(row["function"], row["goal"], row["fitness"])
            if new := [row for row in rows if self._index(row, row)]:
                self._unsaved += new
                if self._add_to_journal is None:
                    self._add_to_journal = self._journalling.enter_context(self.folder.journalling(self._journal))
                self._add_to_journal(new)

    def release(self, status: Status, report: LedgerReport) -> None:
        """The last user's call stores everything, writes the report, and frees the folder."""
        with _opening:
            self._status = max(self._status, status, key=_STATUSES_BY_SEVERITY.index)
            self.users -= 1
            if self.users:
                self._save()
                return
            del _open[self._name]
            self._closed.set()
            self._saver.join()
            with self._held:
                self._record = replace(self._record, status=self._status)
                self._save()
                self.folder.store.write("report.html", report(self.folder, self.folder.record()).encode())

    def _note_fitness(self, function: str, goal: str, fitness: float | None) -> None:
        if fitness is not None:
            self._fitnesses[function] += 1
            self._best[function] = (min if goal == "min" else max)(self._best.get(function, fitness), fitness)

    def _index(self, row: LedgerRow, place: int | LedgerRow) -> bool:
        """Whether the row tells anything new."""
        if row["status"] in _MEASURED:
            self._places[row["key"]] = place
        elif self._failures.get(row["key"]) == (reason := hash(reason_in(row["error"]))):
            return False
        else:
            self._failures[row["key"]] = reason
        self._counts["stored"] += 1
        return True

    def _catch_up(self) -> None:
        folder = self.folder
        if folder.store.read(LEDGER_FILE) is not None:
            folder.record()
        for number in folder.numbers():
            try:
                metrics = self._metrics if self._number else metrics_in(folder.read(number).schema)
                rows = folder.read(number, ["key", "status", "error"]).to_pylist()
            except Damaged:
                folder.set_aside_file(number)
                continue
            self._metrics = metrics
            for row in rows:
                self._index(row, number)
            self._number = number + 1
        self._unsaved = [row for row in folder.journalled() if row["key"] not in self._places and self._index(row, row)]
        self._journal = max(folder.journals(), default=0)

    def _keep_saving(self) -> None:
        pause = _USUAL_PAUSE
        while not self._closed.wait(pause):
            if self._counts["changes"]:
                cpu = time.thread_time()
                try:
                    self._save()
                    self._error = None
                except TownsmithError as error:
                    self._error = error
                pause = min(max(_USUAL_PAUSE, _PAUSE_FOR_CPU * (time.thread_time() - cpu)), _LONGEST_PAUSE)

    def _save(self) -> None:
        """A journal is removed only when its rows are in Parquet."""
        with self._saving:
            with self._lock:
                rows, counts, journal = list(self._unsaved), self._counts.copy(), self._journal
                self._journal, self._add_to_journal = journal + 1, None
                self._journalling.close()
                main = self._fitnesses.most_common(1)
                best, code = self._best[main[0][0]] if main else None, list(self._code)
            if rows:
                self._store(rows)
            self._write_record(counts, best, code)
            self.folder.remove_journals(journal)
            with self._lock:
                self._counts["changes"] -= counts["changes"]

    def _write_record(self, counts: Counter[str], best: float | None, code: list[str]) -> None:
        record = replace(
            self._record,
            computed=counts["computed"],
            replayed=counts["replayed"],
            failures=counts["failures"],
            stored=counts["stored"],
            seconds=round(time.monotonic() - self._began, 3),
            best_fitness=best,
            code=code,
        )
        self.folder.write_record(record)

    def _store(self, rows: Sequence[LedgerRow]) -> None:
        metrics, number = dict(self._metrics), self._number
        table = table_of(rows, metrics)
        if self._last_file is not None:
            table = pa.concat_tables([widened(self._last_file, metrics), table])
        if metrics != self._metrics and (first := min(self.folder.numbers(), default=number)) != number:
            # Those who read the folder as one table take its columns from the first file.
            self.folder.write(first, widened(self.folder.read(first), metrics))
        self.folder.write(number, table := table.sort_by("design_id"))
        with self._lock:
            self._metrics, self._unsaved = metrics, self._unsaved[len(rows) :]
            self._read.pop(number, None)
            self._places.update((row["key"], number) for row in rows if self._places.get(row["key"]) is row)
            self._last_file, self._number = (table, number) if table.nbytes < _ENOUGH_BYTES else (None, number + 1)
