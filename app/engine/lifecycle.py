"""Takes a run from its folder being ready to its folder saying how it ended."""

import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from typing import Self

from townsmith.cluster.opening import check_workers, open_executor
from townsmith.core.errors import InputError, TownsmithError
from townsmith.core.failures import describe
from townsmith.core.phrases import counted
from townsmith.core.shell_commands import quoted, quoted_path
from townsmith.core.tasks import Executor
from townsmith.core.temporary import clear_leftovers
from townsmith.engine.designs import baseline_design, redevelop
from townsmith.engine.events import Callbacks, Subscriber, require_callable
from townsmith.engine.follow_up import follow_up, store_findings
from townsmith.engine.interruption import Interrupted, interrupt_on_signals, stop_on_signals
from townsmith.engine.outputs import Outputs
from townsmith.engine.progress import Progress
from townsmith.engine.search import LONGEST_WAIT, Search
from townsmith.engine.stored_run import StoredRun
from townsmith.models.abilities import FollowsUp
from townsmith.store.abstract_store import without_options
from townsmith.store.record import RecordChanges
from townsmith.store.run_folder import RunFolder
from townsmith.store.selection import row_of
from townsmith.study.prepared import PreparedStudy
from townsmith.study.schema import Study

_SHARE_FOR_THE_GALLERY, _MOST_FOR_THE_GALLERY = 0.04, 0.25
"""Of a run's time: as a rule, and where designs are few and slow. `townsmith report` has longer."""
_USUAL_FOR_THE_FRONT = 8.0
"""Seconds that a front may take to draw, unless the run itself took less. A long run may give it the larger share."""


@dataclass(frozen=True)
class RunOptions:
    """How a run is carried out. None of it changes the results."""

    workers: int | None
    address: str | None
    progress: bool
    outputs: Outputs
    on_event: Subscriber | None = None

    def __post_init__(self) -> None:
        check_workers(self.workers, self.address)
        if self.on_event is not None:
            require_callable(self.on_event)

    def callbacks(self) -> Callbacks:
        """A new set of subscribers for one run or sweep, starting with `on_event`."""
        callbacks = Callbacks()
        if self.on_event is not None:
            callbacks.add(self.on_event)
        return callbacks

    def resume_command(self, location: str) -> str:
        """The shell command that carries on the work in a folder, on the same cluster."""
        address = f" --address {quoted(self.address)}" if self.address else ""
        return f"townsmith resume {quoted_path(location)}{address}"


class LazyExecutor(ExitStack):
    """An executor that is opened when it is first needed."""

    def __init__(self, options: RunOptions, study: Study) -> None:
        super().__init__()
        self._options, self._provisions = options, study.provisions
        self._executor: Executor | None = None

    def executor(self) -> Executor:
        """Start the workers if they are not up yet. They are released when this closes."""
        if self._executor is None:
            options, demand, workplace = self._options, self._provisions.resources.demand, self._provisions.workplace
            self._executor = self.enter_context(open_executor(options.workers, options.address, demand, workplace))
        return self._executor


class ReadyRun:
    """A run whose folder holds its study. It is the folder's writer until `execute` ends."""

    def __init__(
        self, prepared: PreparedStudy, folder: RunFolder, limits: dict[str, float], options: RunOptions
    ) -> None:
        """The caller has the folder's lock. Raises `InputError` if what is stored cannot be carried on."""
        self._prepared, self._folder, self._limits, self._options = prepared, folder, limits, options
        self.run, self.callbacks = StoredRun(folder, prepared), options.callbacks()
        self._stop, self._progress = self.callbacks.stop, Progress(limits, options.progress)
        self._resumed_search = Search(prepared, folder, limits, [self._progress, self.callbacks])

    def take_over(self, workers: LazyExecutor, lock: ExitStack) -> Self:
        """Take charge of the workers and the folder's lock. Both are closed when `execute` ends."""
        self._workers, self._lock = workers, lock
        lock.enter_context(self._prepared.study.plugins.in_use_by(self._folder.store.location))
        return self

    def execute(self) -> None:
        """Search to the end, and write the outputs.

        Raises `Interrupted` if it is asked to stop, or a signal comes, before that.
        """
        clear_leftovers()
        with self._workers, self._lock, self._progress, interrupt_on_signals():
            try:
                self._run_to_end(self._resumed_search)
            except Interrupted:
                if self.callbacks.error is None:
                    raise
        if self.callbacks.error is not None:
            raise self.callbacks.error

    def _run_to_end(self, search: Search) -> None:
        resume_command = self._options.resume_command(self._folder.store.location)
        ending: RecordChanges = {"status": "failed"}
        try:
            self._show_baseline(search)
            search.announce()
            if not search.finished or isinstance(self._prepared.model, FollowsUp):
                executor = self._workers.executor()
                # Only now, because starting Ray replaces the signal handlers.
                with stop_on_signals(self._stop):
                    self._search(search, executor)
                    self._follow_up(search, executor)
            with interrupt_on_signals():
                concluded = search.conclude()
                self._write_best_as_workers_close(search, concluded)
            ending = concluded
        except KeyboardInterrupt:
            ending = {"status": "interrupted"}
            done = counted(search.tally.generations, "generation")
            if len(self._limits) == 1:
                done = f"{search.tally.generations:,} of {counted(self._limits['generations'], 'generation')}"
            stored = "all their results" if self._prepared.study.optimiser.islands > 1 else "all results"
            raise Interrupted(f"Stopped after {done}, with {stored} stored. Continue with: {resume_command}") from None
        except TownsmithError as error:
            ending["error"] = str(error)
            if error.resumable:
                raise type(error)(f"{error}\nThen continue with: {resume_command}") from error.__cause__
            raise
        except Exception as error:
            ending["error"] = describe(error)
            raise
        finally:
            try:
                search.end(**ending)
            except TownsmithError:
                # On a full disk even this fails, and the first error is the one to report.
                if ending["status"] == "finished":
                    raise

    def _show_baseline(self, search: Search) -> None:
        """For whoever is watching a new run. It goes before Ray, which would slow it and has its own home folder."""
        if self._options.progress and not search.tally.generations and self._prepared.can_show_a_plan_at_once:
            # A baseline that cannot be made is reported at the run's end.
            with suppress(InputError, ValueError):
                store, baseline = self._folder.store, baseline_design(self._prepared, search.record.name)
                (name, evaluation), *_ = baseline.evaluations.items()
                baseline = replace(baseline, title=f"{search.record.name}: the baseline, {name}")
                picture = f"{without_options(store.location)}/{self._options.outputs.of_baseline(baseline, store)}"
                print(f"The baseline, {name} for the search to beat, is drawn in {picture}", file=sys.stderr)
                for violation in evaluation.violations:
                    print(f"  It misses {violation}", file=sys.stderr)

    def _search(self, search: Search, executor: Executor) -> None:
        if not search.finished:
            with search.running_on(executor):
                while True:
                    executor.want(search.schedule.helpful_cores())
                    must_wait = search.advance()
                    if search.finished or self._stop.is_set():
                        break
                    if must_wait:
                        executor.wait(LONGEST_WAIT)
        if not search.finished:
            raise KeyboardInterrupt

    def _follow_up(self, search: Search, executor: Executor) -> None:
        if isinstance(model := self._prepared.model, FollowsUp):
            genome = row_of(self._folder, search.tally.best_design)["genome"]
            findings = follow_up(self._prepared, model, genome, executor, self._stop)
            store_findings(findings, self._prepared, self._folder, self._options.outputs)
            search.update(findings=list(findings.lines))
            if self._stop.is_set():
                raise KeyboardInterrupt

    def _write_best_as_workers_close(self, search: Search, ending: RecordChanges) -> None:
        with ThreadPoolExecutor(1) as background:
            try:
                written = background.submit(self._write_best, search, ending)
            except RuntimeError:
                # Python is exiting, and starts no more threads.
                self._write_best(search, ending)
                return
            self._workers.close()
            written.result()

    def _write_best(self, search: Search, ending: RecordChanges) -> None:
        prepared, row, best = self._prepared, row_of(self._folder, search.tally.best_design), None
        if (baseline := prepared.model.baseline) is not None and search.record.baseline is None:
            try:
                with prepared.evaluating():
                    metrics = dict(prepared.pipeline.measure(prepared.baseline_plan).metrics)
                search.update(baseline={"name": baseline.name, "metrics": metrics})
            except (InputError, ValueError) as error:
                warnings.warn(str(error), stacklevel=1)
        try:
            best = redevelop(prepared, row, search.record) if prepared.can_draw else None
        except InputError as error:
            warnings.warn(f"The results are stored, without a picture. {error}", stacklevel=1)
        three_designs = min(3.5 * row["seconds"], _MOST_FOR_THE_GALLERY * search.seconds)
        seconds = max(_SHARE_FOR_THE_GALLERY * search.seconds, three_designs, 1.0)
        if prepared.goals.several:
            seconds = max(seconds, min(search.seconds, _USUAL_FOR_THE_FRONT), _MOST_FOR_THE_GALLERY * search.seconds)
        self._options.outputs.of_run(self.run, best, replace(search.record, **ending, seconds=search.seconds), seconds)
