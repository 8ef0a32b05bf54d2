"""Runs what a model asks for once the search is over, and stores what it finds."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event
from typing import Any

import pyarrow as pa

from townsmith.core.errors import TownsmithError
from townsmith.core.tasks import Executor, TaskOptions
from townsmith.models.model import Findings, Sequel
from townsmith.render.formats import Export, write_export
from townsmith.store.run_folder import RunFolder
from townsmith.study.prepared import PreparedStudy


def follow_up(
    brief: PreparedStudy, genome: str, executor: Executor, work: Callable[[Sequel], Findings], stop: Event
) -> Findings:
    """Raises `KeyboardInterrupt` once `stop` is set."""

    def run(function: Callable[[Any, Any], Any], shared: Any, items: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        executor.want(len(items))
        with executor.queue(function, shared, TaskOptions(brief.study.timeout)) as queue:
            for result in executor.results(queue, items, stop):
                if result.status != "ok":
                    raise TownsmithError(f"The search is stored, but a run of the ensemble failed: {result.error}")
                yield result.key, result.value
        if stop.is_set():
            raise KeyboardInterrupt

    study = brief.study
    return work(Sequel(brief.prepared.problem.space.decode(genome), study.seed, study.optimiser.population, run))


def store_findings(findings: Findings, brief: PreparedStudy, folder: RunFolder) -> None:
    for name, columns in findings.tables.items():
        folder.write_table(f"{name}.parquet", pa.table(dict(columns)))
    with TemporaryDirectory() as scratch:
        for name, drawing in findings.drawings.items():
            title = f"{folder.record().name}: {name.rpartition('/')[2]}"
            for suffix in (".tif", ".png"):
                path = Path(scratch, f"map{suffix}")
                write_export(Export(drawing, brief.crs, title, {}), path)
                folder.store.write(name + suffix, path.read_bytes())
