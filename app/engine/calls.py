"""Makes calls of the user's functions: seeds each, replays those that the ledger holds, and records the rest."""

import importlib
import random
import threading
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future, InvalidStateError
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from functools import partial
from hashlib import blake2b
from pathlib import Path

from townsmith.cluster.module_variables import with_variables
from townsmith.cluster.opening import open_executor, runs_in_process
from townsmith.cluster.pickling import Pickled, pickled
from townsmith.core.errors import InputError
from townsmith.core.evaluation import CallItem, Function
from townsmith.core.resources import Demand
from townsmith.core.seeds import derive_seed
from townsmith.core.tasks import TaskOptions, TaskResult
from townsmith.core.workplace import Workplace
from townsmith.engine.ledger_writer import LedgerReport, open_writer, refuse_other_contents
from townsmith.engine.sender import CallBatch, LocalSender, RemoteSender
from townsmith.store.file_store import open_store
from townsmith.store.ledger.digests import Digester
from townsmith.store.ledger.folder import LedgerRow
from townsmith.store.ledger.rows import CallEntry, NotReplayable, RowCodec, Untrusted, goal_of, scores_of
from townsmith.store.ledger.values import described
from townsmith.store.record import Status

Arguments = tuple[Sequence[object], Mapping[str, object]]
"""By place, and by name."""


@dataclass(frozen=True)
class CalledFunction:
    """A function, with any arguments that follow each call's own and are sent once."""

    function: Callable[..., object]
    constants: Sequence[object] = ()
    code: str | None = None
    """A digest that stands for both, if they never change."""
    title: str | None = None
    """In place of the function's name."""
    first_id: int | None = None
    """Given if the calls are of designs. A ledger then keeps their ids, and their genomes whole as `arguments`."""

    def shown(self, arguments: Sequence[object], keywords: Mapping[str, object]) -> str:
        """A call's arguments, for a ledger's reader."""
        given: list[object] = [*arguments, keywords] if keywords else list(arguments)
        return str(given[0]) if self.first_id is not None else described(given[0] if len(given) == 1 else given)

    @property
    def name(self) -> str:
        """What messages, seeds and a ledger know the function by."""
        function = self.function
        while isinstance(function, partial):
            function = function.func
        return self.title or getattr(function, "__qualname__", type(function).__qualname__).rpartition("<locals>.")[2]


@dataclass(frozen=True)
class CallSettings:
    """Where a service's calls run, what each needs, and where they are recorded. `connect` explains the fields."""

    address: str | None
    workers: int | None
    timeout: float | None
    demand: Demand
    workplace: Workplace
    out: str | Path | None
    seed: int | None
    """With a ledger there must be one."""
    trust_code: bool
    report: LedgerReport


class CallDispatcher:
    """Makes the calls of one service or problem, on its workers or from its ledger. Any thread may use it.

    A call's seed follows from the service's, the function's name, the arguments, and how often that same call has been
    made before. So adding or removing calls leaves the others' seeds, and their stored results, as they were.
    """

    def __init__(self, settings: CallSettings) -> None:
        self._settings, self._lock, self._codec = settings, threading.Lock(), RowCodec()
        self._repeats: Counter[bytes] = Counter()
        self._pickled: dict[str, Pickled] = {}
        self._original_digests: dict[str, str] = {}
        """For a function that calls in this process have changed, its digest before they did."""
        self._has_warned, workplace = False, settings.workplace
        if settings.out is not None:
            refuse_other_contents(open_store(settings.out))
            # Arrow imports this on first use, which Python refuses if that is as it exits.
            importlib.import_module("concurrent.futures.thread")
        self._workplace_digest = "" if settings.out is None else Digester().digest(_what_decides_results(workplace))
        if not runs_in_process(settings.workers) and workplace.initializer is not None:
            workplace = replace(workplace, initializer=with_variables(workplace.initializer))  # type: ignore[arg-type]
        with ExitStack() as unless_ready, _preserving_random_state():
            executor = open_executor(settings.workers, settings.address, settings.demand, workplace)
            options = TaskOptions(settings.timeout, keep_exceptions=True)
            self.sender = (RemoteSender if executor.remote else LocalSender)(executor, options)
            unless_ready.callback(self.sender.close)
            self._ledger = None if settings.out is None else open_writer(settings.out)
            unless_ready.pop_all()

    def start(
        self, called: CalledFunction, calls: Sequence[Arguments], may_change: bool = False
    ) -> Future[list[TaskResult]]:
        """Send off the calls that cannot be replayed, and return a future of all the results, in order.

        `may_change` says that the caller does not wait, and may alter the arguments.
        """
        results: dict[int, TaskResult] = {}
        code = _digest_of(called) if self._ledger is not None and calls else ""
        code = self._original_digests.get(code, code)
        seeds, entries = self._identify(called, code, calls)
        is_remote = isinstance(self.sender, RemoteSender)
        items: dict[int, CallItem | Pickled] = {}
        shown: dict[int, str] = {}
        for place, (arguments, keywords) in enumerate(calls):
            if entries and (replayed := self._replayed(place, entries[place])) is not None:
                results[place] = replayed
                continue
            if entries and (may_change or not is_remote):
                shown[place] = called.shown(arguments, keywords)
            item = arguments, keywords, seeds[place]
            items[place] = pickled(item) if may_change and is_remote else item

        future: Future[list[TaskResult]] = Future()

        def row_of(result: TaskResult) -> LedgerRow:
            # Arguments that cannot change are described only now, while the workers are busy.
            arguments = shown.get(result.key) or called.shown(*calls[result.key])
            return self._codec.row(entries[result.key]._replace(arguments=arguments), result)

        def on_results(arrived: Sequence[TaskResult]) -> None:
            if self._ledger is not None and arrived:
                self._ledger.add(list(map(row_of, arrived)))
            for result in arrived:
                results[result.key] = result

        def on_end(error: BaseException | None) -> None:
            with suppress(InvalidStateError):
                if error is not None:
                    future.set_exception(error)
                elif not future.done():
                    future.set_result([results[place] for place in range(len(calls))])

        batch = CallBatch(items, on_results, on_end)
        if items:
            with self._noting_changes(called, code, calls[min(items)]) if code and not is_remote else nullcontext():
                self.sender.send(
                    self._shared(called) if is_remote else Function(called.function, called.constants), batch
                )
            future.add_done_callback(lambda _: batch.cancel())
        else:
            on_end(None)
        return future

    def results(self, called: CalledFunction, calls: Sequence[Arguments]) -> list[TaskResult]:
        """Make the calls, and wait for their results. Ctrl-C cancels those that are left."""
        future = self.start(called, calls)
        try:
            return future.result()
        finally:
            future.cancel()

    def close(self, status: Status) -> None:
        """Release the workers, and leave any ledger with this status."""
        with ExitStack() as closing, _preserving_random_state():
            if self._ledger is not None:
                closing.callback(self._ledger.release, status, self._settings.report)
            self.sender.close()

    def _shared(self, called: CalledFunction) -> Function | Pickled:
        if called.code is None:
            return Function(called.function, called.constants)
        if called.code not in self._pickled:
            self._pickled[called.code] = pickled(Function(called.function, called.constants))
        return self._pickled[called.code]

    @contextmanager
    def _noting_changes(self, called: CalledFunction, code: str, sample: Arguments) -> Iterator[None]:
        """What calls in this process do to their function or their arguments, a replay will not do."""
        before = Digester().digest(sample)
        yield
        self._original_digests[_digest_of(called)] = code
        # neat-python's evaluators commonly set the fitness that they return.
        if not called.constants and Digester().digest(sample) != before:
            warnings.warn(
                f"{called.name} changes its argument. That happens neither on a worker nor when a call is replayed, so "
                "the search would take another course there. Return the changed value, and use that.",
                stacklevel=1,
            )

    def _identify(
        self, called: CalledFunction, code: str, calls: Sequence[Arguments]
    ) -> tuple[Sequence[int | None], list[CallEntry]]:
        if (own_seed := self._settings.seed) is None or not calls:
            return [None] * len(calls), []
        digester, name = Digester(), called.name
        with _explaining_recursion(called):
            digests = [digester.of_call(*each) for each in calls]
        seeds = []
        with self._lock:
            for digest in digests:
                self._repeats[same := blake2b(f"{name}/{digest}".encode(), digest_size=12).digest()] += 1
                seeds.append(derive_seed(own_seed, f"{same.hex()}/{self._repeats[same]}"))
        if self._ledger is None:
            return seeds, []
        code = _hash(f"{code}/{self._workplace_digest}")
        batch, first = self._ledger.begin_batch(code[:12], len(calls))
        first = first if called.first_id is None else called.first_id
        return seeds, [
            CallEntry(first + place, batch, name, code[:12], seed, _hash(f"{code}/{digest}/{seed}"), goal_of(arguments))
            for place, (seed, digest, (arguments, _)) in enumerate(zip(seeds, digests, calls, strict=True))
        ]

    def _replayed(self, place: int, entry: CallEntry) -> TaskResult | None:
        assert self._ledger is not None
        if (row := self._ledger.stored(entry.key)) is None:
            return None
        try:
            value = self._codec.value(row, self._settings.trust_code)
        except NotReplayable:
            return None
        except Untrusted:
            if not self._has_warned:
                self._has_warned = True
                warnings.warn(
                    f"{self._ledger.folder.store.location}: some results are pickles that were not written from this "
                    "account on this machine, so they are computed again. If you trust it, give trust_code=True.",
                    stacklevel=1,
                )
            return None
        self._ledger.note_replay(entry.function, entry.goal, scores_of(value)[0] if row["status"] == "ok" else None)
        return TaskResult(place, "ok", value, None, row["node"], row["seconds"])


def _digest_of(called: CalledFunction) -> str:
    with _explaining_recursion(called):
        return called.code or Digester().digest((called.function, called.constants))


@contextmanager
def _explaining_recursion(called: CalledFunction) -> Iterator[None]:
    try:
        yield
    except RecursionError:
        message = f"{called.name} or its arguments are nested too deeply to be told apart. Flatten them."
        raise InputError(message) from None


def _what_decides_results(workplace: Workplace) -> object:
    return dict(workplace.files), workplace.pip, workplace.initializer


def _hash(text: str) -> str:
    return blake2b(text.encode(), digest_size=16).hexdigest()


@contextmanager
def _preserving_random_state() -> Iterator[None]:
    """Ray draws from the global generator as it starts and ends, which would change the caller's search."""
    state = random.getstate()
    try:
        yield
    finally:
        random.setstate(state)
