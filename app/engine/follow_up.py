"""Runs what a model asks for once the search is over, and stores what it finds."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from threading import Event

import pyarrow as pa

from townsmith.cluster.in_process import InProcessExecutor
from townsmith.core.errors import InputError, TownsmithError
from townsmith.core.tasks import Executor, TaskFunction, TaskOptions
from townsmith.engine.designs import DevelopedDesign
from townsmith.engine.outputs import Outputs
from townsmith.models.abilities import Findings, FollowsUp, PostRunContext, ProposedSites, ProposesSites, SiteRequest
from townsmith.store.manifest import Manifest
from townsmith.store.run_folder import RunFolder
from townsmith.study.prepared import PreparedStudy


def follow_up(prepared: PreparedStudy, model: FollowsUp, genome: str, executor: Executor, stop: Event) -> Findings:
    """Lend the model the best genome and the workers. Raises `KeyboardInterrupt` once `stop` is set."""
    return model.follow_up(_context(prepared, genome, executor, stop))


def proposed_sites(prepared: PreparedStudy, genome: str, request: SiteRequest) -> ProposedSites:
    """Worked out in this process. Raises `InputError` if the model proposes none."""
    if not isinstance(prepared.model, ProposesSites):
        raise InputError(f'is a run of "{prepared.study.kind}", which proposes no sites. Name a run of "growth".')
    with closing(InProcessExecutor()) as executor:
        return prepared.model.propose_sites(_context(prepared, genome, executor, Event()), request)


def _context(prepared: PreparedStudy, genome: str, executor: Executor, stop: Event) -> PostRunContext:
    def run(function: TaskFunction, shared: object, items: Sequence[object]) -> Iterator[tuple[int, object]]:
        executor.want(len(items))
        with executor.queue(function, shared, TaskOptions(prepared.study.timeout)) as queue:
            for result in executor.results(queue, items, stop):
                if result.status != "ok":
                    raise TownsmithError(f"The search is stored, but a task that follows it failed: {result.error}")
                yield result.key, result.value
        if stop.is_set():
            raise KeyboardInterrupt

    study = prepared.study
    return PostRunContext(prepared.problem.space.decode(genome), study.seed, study.optimiser.population, run)


def store_findings(findings: Findings, prepared: PreparedStudy, folder: RunFolder, outputs: Outputs) -> None:
    """Each table as Parquet, and each map as a picture and a file for GIS."""
    if (manifest := Manifest.read(folder.store)) is not None:
        replace(manifest, findings=[*findings.tables, *findings.maps]).write(folder.store)
    for name, columns in findings.tables.items():
        folder.write_table(f"{name}.parquet", pa.table(dict(columns)))
    for name, (plan, styles) in findings.maps.items():
        title = f"{folder.record().name}: {name.rpartition('/')[2]}"
        outputs.of_map(DevelopedDesign(plan, styles, prepared.crs, title, {}, ()), folder.store, name)
