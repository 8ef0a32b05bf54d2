"""`connect`, and the service that it returns."""

import atexit
import itertools
import math
import os
import sys
import threading
import warnings
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import CancelledError, Future, wait
from dataclasses import replace
from functools import partial
from numbers import Integral, Real
from pathlib import Path
from queue import SimpleQueue
from typing import Any, Self, TypeVar

import pyarrow as pa

from townsmith.api.call_tables import table_of
from townsmith.core.errors import InputError, TownsmithError
from townsmith.core.evaluation import Function, call
from townsmith.core.resources import Resources
from townsmith.core.running import run_task
from townsmith.core.tasks import TaskResult
from townsmith.core.workplace import Workplace, read_files
from townsmith.engine.calls import Arguments, CallDispatcher, CalledFunction, CallSettings
from townsmith.store.abstract_store import without_password
from townsmith.store.ledger.folder import LedgerFolder, LedgerRecord
from townsmith.store.record import Status
from townsmith.study.validation import validated

_Item = TypeVar("_Item")
_Value = TypeVar("_Value")

_services_in_job = itertools.count()


def connect(
    address: str | None = None,
    *,
    workers: int | None = None,
    timeout: float | None = None,
    out: str | Path | None = None,
    seed: int | None = None,
    trust_code: bool = False,
    cpus: float = 1,
    gpus: float = 0,
    memory: int | str | None = None,
    files: Iterable[str | Path] = (),
    pip: Iterable[str] = (),
    initializer: Callable[[], object] | None = None,
    scratch: bool = False,
) -> "Service":
    """Workers for your own functions: on the cluster at `address`, or else on this machine.

    >>> with townsmith.connect(out="runs/squares", seed=1) as service:
    ...     service.map(square, range(4))
    [0, 1, 4, 9]

    Args:
        address: The head of a Ray cluster.
        workers: The most cores to use. 0 means this process.
        timeout: The seconds that one call may take. Any programs that it started are ended with it.
        out: A folder or bucket for a ledger. Every call is recorded there, and replayed if the script is run again.
        seed: Each call finds `random` and numpy's global generator seeded from this. With `out` the default is 1.
        trust_code: Replay results that are pickles, even if this account did not write them on this machine.
        cpus: Cores for each call.
        gpus: Devices for each call, or a share of one.
        memory: For each call, such as "4 GB".
        files: Files, programs and folders that each call finds in its working folder.
        pip: Packages to install where they are missing.
        initializer: Called once on each worker, with no arguments, before its first call.
        scratch: Run each call in an empty folder, which is cleared afterwards. With `files` it always is.

    Returns:
        A service, to close or to use in a `with` block.

    Raises:
        InputError: An argument is wrong, or `out` holds something other than a ledger.
    """
    if timeout is not None and not (isinstance(timeout, Real) and 0 < timeout < math.inf):
        raise InputError(f"timeout is {timeout!r}. Give a number of seconds above 0, or None for no limit.")
    if initializer is not None and not callable(initializer):
        raise InputError(f"initializer is {initializer!r:.80}. Give a function that takes no arguments.")
    given = {"cpus": cpus, "gpus": gpus, "memory": memory, "files": _names(files), "pip": _names(pip)}
    resources = validated(Resources, given | {"scratch": scratch})
    workplace = Workplace(read_files(resources.files, Path()), tuple(resources.pip), initializer, resources.scratch)
    settings = CallSettings(address, workers, timeout, resources.demand, workplace, out, seed, trust_code, ledger_page)
    return Service(CallDispatcher(with_job_settings(settings)))


def ledger_page(folder: LedgerFolder, record: LedgerRecord) -> str:
    """A ledger's report. What draws it is loaded only once a script with a ledger ends."""
    from townsmith.render.reports.ledger import ledger_report

    return ledger_report(folder, record)


def with_job_settings(settings: CallSettings) -> CallSettings:
    """Checks the seed. A batch job gives its script a ledger, and perhaps a seed and a limit on cores."""
    out, seed, workers = settings.out, settings.seed, settings.workers
    if seed is not None and (not isinstance(seed, Integral) or isinstance(seed, bool) or seed < 0):
        raise InputError(f"seed is {seed!r:.80}. Give a whole number from 0.")
    if job_out := os.environ.get("TOWNSMITH_OUT"):
        if out is not None and str(out) != job_out:
            print(f"This is a batch job, so its ledger is {without_password(job_out)}, and not {out}.", file=sys.stderr)
        if (job_seed := _number_in("TOWNSMITH_SEED")) is not None or (seed is None and out is None):
            # Services that were independent stay so.
            seed = (1 if job_seed is None else job_seed) + next(_services_in_job)
        out, workers = job_out, workers if workers == 0 else _number_in("TOWNSMITH_WORKERS") or workers
    return replace(
        settings, out=out, seed=int(seed) if seed is not None else None if out is None else 1, workers=workers
    )


class Service:
    """What `connect` returns. Close it, or use it in a `with` block. Otherwise it closes when Python exits.

    Any thread may use it. Sent to a worker, as in a DEAP toolbox, it makes its calls there one after another.

    >>> with townsmith.connect() as service:
    ...     table = service.evaluate(simulate, layouts)
    """

    def __init__(self, calls: CallDispatcher | None) -> None:
        self._calls, self._closed, self._was_used = calls, False, False
        self._status: Status = "finished"
        self._futures: set[Future[Any]] = set()
        self._finished: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self._callback_thread: threading.Thread | None = None
        self._lock = threading.Lock()
        if calls is not None:
            atexit.register(self._close_at_exit)

    def __reduce__(self) -> tuple[type["Service"], tuple[None]]:
        return Service, (None,)

    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, _: object) -> Self:
        return self

    def evaluate(self, function: Callable[[_Item], object], items: Iterable[_Item]) -> pa.Table:
        """A row for each item, in order. An item that fails has the reason in its row, and harms no other.

        A number that the function returns is the `fitness`. A mapping gives a column for each key, and anything
        else is the column `value`.
        """
        return table_of(self._results(CalledFunction(function), [((item,), {}) for item in items]))

    def map(self, function: Callable[..., _Value], *iterables: Iterable[object]) -> list[_Value]:
        """Like the built-in `map`, and so fit for DEAP: `toolbox.register("map", service.map)`.

        The first item to fail raises its own exception.
        """
        return _values(self._results(CalledFunction(function), [(each, {}) for each in zip(*iterables, strict=False)]))

    def neat(self, eval_genome: Callable[[Any, Any], float]) -> Callable[[Any, Any], None]:
        """A fitness function for neat-python's `Population.run`, from what `ParallelEvaluator` would be given."""

        def eval_genomes(genomes: Iterable[tuple[int, Any]], config: Any) -> None:
            members, called = (
                [genome for _, genome in genomes],
                CalledFunction(eval_genome, [_without_counters(config)]),
            )
            fitnesses = _values(self._results(called, [((genome,), {}) for genome in members]))
            if any(fitness is None for fitness in fitnesses):
                raise InputError(
                    f"{called.name} returned None. It should take one genome and the config, and return its fitness."
                )
            for genome, fitness in zip(members, fitnesses, strict=True):
                genome.fitness = fitness

        return eval_genomes

    def submit(self, function: Callable[..., _Value], /, *arguments: object, **keywords: object) -> Future[_Value]:
        """Start one call, and return its `concurrent.futures.Future` at once. With no workers it is made now.

        The call sees its arguments as they are at this moment. It can be cancelled until it is done.
        """
        called, future = CalledFunction(function), Future[_Value]()
        if (calls := self._dispatcher_for(called)) is None:
            started = Future[list[TaskResult]]()
            started.set_result(_call_in_process(called, [(arguments, keywords)]))
        else:
            started = calls.start(called, [(arguments, keywords)], may_change=True)
        if started.done():
            _resolve(future, started)
            return future
        with self._lock:
            self._futures.add(future)
            if self._callback_thread is None:
                # The user's callbacks run there, where they may wait for other calls without holding those up.
                self._callback_thread = threading.Thread(
                    target=self._run_callbacks, name="townsmith-futures", daemon=True
                )
                self._callback_thread.start()
        future.add_done_callback(lambda _: started.cancel())
        started.add_done_callback(lambda _: self._finished.put(partial(self._resolve_and_forget, future, started)))
        return future

    def close(self) -> None:
        """Wait for the calls that were submitted, store everything, and release the workers."""
        self._end(None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: object) -> None:
        self._end(error)

    def _close_at_exit(self) -> None:
        # At a prompt, the last exception did not end the program.
        self._end(None if hasattr(sys, "ps1") else getattr(sys, "last_value", None))

    def _end(self, error: BaseException | None) -> None:
        """After an error, calls that were submitted are cancelled."""
        if self._closed or self._calls is None:
            return
        if isinstance(error, SystemExit) and not error.code:
            error = None
        try:
            while error is None and self._futures and threading.current_thread() is not self._callback_thread:
                wait(list(self._futures))
                self._finished.put((settled := threading.Event()).set)
                settled.wait()
        except BaseException as interruption:
            error = interruption
            raise
        finally:
            self._closed = True
            atexit.unregister(self._close_at_exit)
            for future in list(self._futures):
                future.cancel()
            self._finished.put(None)
            self._calls.close(
                self._status if error is None else "failed" if isinstance(error, Exception) else "interrupted"
            )
        if error is None and not self._was_used:
            warnings.warn(
                "townsmith was connected, but was sent nothing to evaluate. If the script calls the built-in map, or "
                "loops over its individuals, make it call service.map (in DEAP, toolbox.map) there.",
                stacklevel=3,
            )

    def _dispatcher_for(self, called: CalledFunction) -> CallDispatcher | None:
        """None within a call, which makes its own calls itself."""
        if not callable(called.function):
            raise InputError(f"The first argument is {called.function!r:.80}, but it should be the function to call.")
        if self._closed:
            raise InputError("This service is closed. Call townsmith.connect() again.")
        self._was_used = True
        return None if self._calls is None or self._calls.sender.is_within_a_call else self._calls

    def _results(self, called: CalledFunction, arguments: Sequence[Arguments]) -> list[TaskResult]:
        if (calls := self._dispatcher_for(called)) is None:
            return _call_in_process(called, arguments)
        try:
            results = calls.results(called, arguments)
        except (KeyboardInterrupt, SystemExit):
            self._status = "interrupted"
            raise
        self._status = "finished"
        return results

    def _run_callbacks(self) -> None:
        while (step := self._finished.get()) is not None:
            step()

    def _resolve_and_forget(self, future: Future[_Value], started: Future[list[TaskResult]]) -> None:
        _resolve(future, started)
        self._futures.discard(future)


def _resolve(future: Future[_Value], started: Future[list[TaskResult]]) -> None:
    if future.set_running_or_notify_cancel():
        try:
            (value,) = _values(started.result())
        except (Exception, CancelledError) as error:
            future.set_exception(error)
        else:
            future.set_result(value)


def _call_in_process(called: CalledFunction, calls: Sequence[Arguments]) -> list[TaskResult]:
    shared = Function(called.function, called.constants)
    return [run_task(call, shared, place, (*each, None)) for place, each in enumerate(calls)]


def _names(given: object) -> object:
    """One name may be given without a list."""
    if isinstance(given, str | Path):
        return [str(given)]
    return (
        [str(each) if isinstance(each, Path) else each for each in given]
        if isinstance(given, Iterable)
        else given or []
    )


def _number_in(variable: str) -> int | None:
    text = os.environ.get(variable, "")
    if text and not text.isdecimal():
        raise InputError(f'{variable} is "{text}". Set it to a whole number, or unset it.')
    return int(text) if text else None


def _without_counters(config: Any) -> object:
    """A copy of a neat-python config. Without what breeding changes, the workers need be sent it only once."""

    def shallow(value: object, **changes: object) -> object:
        clone = object.__new__(type(value))
        vars(clone).update(vars(value), **changes)
        return clone

    return shallow(config, genome_config=shallow(config.genome_config, node_indexer=None, innovation_tracker=None))


def _values(results: Sequence[TaskResult]) -> list[Any]:
    for result in results:
        if result.status == "failed" and isinstance(result.value, Exception):
            result.value.add_note(f"Raised by item {result.key} on {result.node}: {result.error}")
            raise result.value
        if result.status != "ok":
            raise TownsmithError(f"Item {result.key} failed: {result.error}")
    return [result.value for result in results]
