"""Runs what a model asks for once the search is over, and stores what it finds."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pyarrow as pa

from townsmith.core.errors import TownsmithError
from townsmith.core.protocols import Candidate, Pool, Problem
from townsmith.exporting import Export, write_export
from townsmith.models.model import Findings, Sequel
from townsmith.runs.folder import RunFolder
from townsmith.study.brief import Brief


def follow_up(brief: Brief, genome: str, pool: Pool, work: Callable[[Sequel], Findings]) -> Findings:
    def evaluate(problem: Problem, candidates: Sequence[Candidate]) -> Iterator[tuple[int, Any]]:
        for outcomes in pool.submit(problem, candidates):
            for outcome in outcomes:
                if not outcome.measured:
                    raise TownsmithError(f"The search is stored, but a run of the ensemble failed: {outcome.error}")
                yield outcome.design_id, outcome.metrics

    study = brief.study
    return work(Sequel(brief.prepared.problem.space.decode(genome), study.seed, study.optimiser.population, evaluate))


def store_findings(findings: Findings, brief: Brief, folder: RunFolder) -> None:
    for name, columns in findings.tables.items():
        folder.write_table(f"{name}.parquet", pa.table(dict(columns)))
    with TemporaryDirectory() as scratch:
        for name, drawing in findings.drawings.items():
            title = f"{folder.summary()['name']}: {name.rpartition('/')[2]}"
            for suffix in (".tif", ".png"):
                path = Path(scratch, f"map{suffix}")
                write_export(Export(drawing, brief.crs, title, {}), path)
                folder.store.write(name + suffix, path.read_bytes())
    folder.update_summary(findings=list(findings.lines))
