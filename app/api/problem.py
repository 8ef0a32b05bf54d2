"""A study's model, for an optimiser that is not ours."""

import atexit
import threading
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Self

import pyarrow as pa

from townsmith.api.design import Design
from townsmith.api.service import ledger_page, with_job_settings
from townsmith.cluster.opening import check_workers
from townsmith.core import protocols
from townsmith.core.errors import InputError
from townsmith.core.evaluation import evaluate, outcome_of
from townsmith.core.exact_json import canonical_json
from townsmith.core.fingerprint import source_fingerprint
from townsmith.core.protocols import Evaluation, MetricValues
from townsmith.core.results import columns_of, results_table
from townsmith.core.seeds import derive_seed
from townsmith.core.tasks import TaskResult
from townsmith.engine.calls import Arguments, CallDispatcher, CalledFunction, CallSettings
from townsmith.engine.designs import developed
from townsmith.engine.opening import open_study
from townsmith.optimisers.population import Genome
from townsmith.optimisers.search_space import GenomeConverter, SearchSpace
from townsmith.store.record import Status
from townsmith.store.stored_study import stored_study
from townsmith.study.prepared import PreparedStudy


def problem(
    study: str | Path,
    *,
    overrides: Mapping[str, object] | None = None,
    seed: int | None = None,
    workers: int | None = None,
    address: str | None = None,
    out: str | Path | None = None,
) -> "Problem":
    """A study's site, model, objectives and resources, without its optimiser.

    >>> with townsmith.problem("quayside") as problem:
    ...     table = problem.evaluate([problem.space.random(seed) for seed in range(50)])

    Args:
        study: A TOML file, or the name of a bundled study.
        overrides: Replaces keys of the study, as in `{"model.parks": 3}`.
        seed: Replaces the study's seed.
        workers: The most cores to use. 0 means this process. They start when they are first needed.
        address: The head of a Ray cluster.
        out: A folder or bucket for a ledger, from which a script that is run again is answered.

    Returns:
        A problem, to close or to use in a `with` block.

    Raises:
        InputError: The study, its data or an argument is wrong.
    """
    check_workers(workers, address)
    prepared = open_study(study, overrides, seed)
    provisions, own_seed = prepared.study.provisions, None if out is None else prepared.study.seed
    settings = CallSettings(
        address,
        workers,
        prepared.study.timeout,
        provisions.resources.demand,
        provisions.workplace,
        out,
        own_seed,
        False,
        ledger_page,
    )
    return Problem(prepared, with_job_settings(settings))


class Problem:
    """A study's model for your own optimiser to search, as `problem` returns it.

    Any thread may use it. Close it, or it closes when Python exits.

    >>> with townsmith.problem("quayside") as problem:
    ...     row = problem.evaluate([problem.space.random(1)]).to_pylist()[0]
    ...     problem.design(row).export("plan.png")
    """

    def __init__(self, prepared: PreparedStudy, settings: CallSettings) -> None:
        self._prepared, self._settings, self._lock = prepared, settings, threading.Lock()
        self._space, self._next_id = SearchSpace(prepared.problem.space), 0
        self._converter = GenomeConverter.of(prepared.problem.space)
        self._calls: CallDispatcher | None = None
        code = _code_of(prepared) if settings.out is not None else "study"
        self._called = CalledFunction(_EvaluateGenome(prepared.problem), code=code, title=prepared.study.title)

    def __repr__(self) -> str:
        return f"<Problem {self._prepared.study.title!r}: {len(self.space.parameters):,} parameters>"

    @property
    def space(self) -> SearchSpace:
        """Its parameters, and ways to draw and read genomes."""
        return self._space

    @property
    def objectives(self) -> dict[str, str]:
        """`"max"` or `"min"`, for each column that the study wants improved. By default that is `fitness`."""
        return {name: objective.goal for name, objective in self._prepared.goals.objectives}

    def evaluate(self, genomes: Iterable[Genome]) -> pa.Table:
        """A row for each genome, in order, with the columns that a run has. A design that fails harms no other.

        Designs are numbered from 0 across calls, and each has the seed that a run's design of that id would have.
        """
        if isinstance(genomes, Mapping | str) or not isinstance(genomes, Iterable):
            raise InputError("evaluate takes many genomes. To evaluate one, put it in a list.")
        pipeline, inner = self._prepared.problem, list(map(self._converter.to_model, genomes))
        with self._lock:
            if self._calls is None:
                self._calls = CallDispatcher(self._settings)
                atexit.register(self.close)
            calls, first, self._next_id = self._calls, self._next_id, self._next_id + len(inner)
        # As text they are readable in a ledger, and reach the model just as a stored run's do.
        texts, seed = list(map(pipeline.space.encode, inner)), self._prepared.study.seed
        arguments: list[Arguments] = [
            ((text, derive_seed(seed, first + place)), {}) for place, text in enumerate(texts)
        ]
        outcomes = [
            _outcome(first, result) for result in calls.results(replace(self._called, first_id=first), arguments)
        ]
        rows = results_table(outcomes, columns_of(outcomes, pipeline.metrics))
        return rows.append_column("genome", pa.array(texts, pa.string()))

    def design(self, genome: Genome, design_id: int = 0) -> Design:
        """Develop a genome, to draw or export it. A row of `evaluate`, or of its ledger, will do as a dict."""
        is_row = isinstance(genome, Mapping) and {"design_id", "status"} <= genome.keys()
        if is_row:
            genome, design_id = genome.get("genome") or genome.get("arguments"), genome["design_id"]
        title = self._prepared.study.title
        if is_row or design_id:
            title += f": design {design_id}"
        return Design(developed(self._prepared, self._converter.to_model(genome), design_id, title))

    def close(self) -> None:
        """Release the workers, and finish any ledger. Evaluating again starts them anew."""
        self._end("finished")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: object) -> None:
        self._end("finished" if error is None else "failed" if isinstance(error, Exception) else "interrupted")

    def _end(self, status: Status) -> None:
        with self._lock:
            calls, self._calls = self._calls, None
        if calls is not None:
            atexit.unregister(self.close)
            calls.close(status)


class _EvaluateGenome:
    """The function that a worker calls."""

    def __init__(self, pipeline: protocols.Problem) -> None:
        self._pipeline = pipeline

    def warm_up(self) -> None:
        self._pipeline.warm_up()

    def __call__(self, genome: str, seed: int) -> MetricValues | Evaluation:
        metrics, unmet = evaluate(self._pipeline, (self._pipeline.space.decode(genome), seed))
        return metrics if unmet is None else Evaluation(metrics, unmet.split("\n"))


def _code_of(prepared: PreparedStudy) -> str:
    """Its optimiser decides nothing here, and townsmith's own models do."""
    deciding = {key: table for key, table in stored_study(prepared).deciding.items() if key != "optimiser"}
    return canonical_json([deciding, list(prepared.study.objectives), source_fingerprint()])


def _outcome(first_id: int, result: TaskResult) -> protocols.Outcome:
    value = result.value
    measured = (value.metrics, "\n".join(value.violations)) if isinstance(value, Evaluation) else (value, None)
    return outcome_of(result._replace(key=first_id + result.key, value=measured))
