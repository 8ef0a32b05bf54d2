"""A stored sweep: a row for each run, and a summary of each case."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from townsmith.core.errors import InputError
from townsmith.core.exact_json import Json, exact_json
from townsmith.core.results import metrics_among
from townsmith.store.abstract_store import Store, without_options
from townsmith.store.archive import Archive
from townsmith.store.run_folder import RunFolder
from townsmith.store.statistics import against_control, median_interval
from townsmith.store.stored_folder import StoredFolder
from townsmith.store.tally import Tally
from townsmith.study.sweep_cases import setting_text

SWEEP_FILE, FORMAT_VERSION = "sweep.json", 1


class SweepRecord(NamedTuple):
    """What a sweep is to run."""

    cases: dict[str, dict[str, Json]]
    """The overrides of each case, by its name."""
    seeds: list[int]


class SweepFolder(StoredFolder):
    """`sweep.json`, and an ordinary run folder under `runs/` for each case and seed."""

    def results(self) -> pa.Table:
        """A row for each run."""
        cases, rows, archives = self.record().cases, [], []
        keys = list(dict.fromkeys(key for overrides in cases.values() for key in overrides))
        for case, seed, folder in self.runs():
            row, archive = _outcome(folder)
            rows.append({"case": case, "seed": seed, **{key: cases[case].get(key) for key in keys}, **row})
            archives.append(archive)
        fronts = np.concatenate([each.gains.ravel() for each in archives])
        if archives[0].goals.several and len({each.goals for each in archives}) == 1 and len(fronts):
            reference = archives[0].goals.reference(fronts.reshape(-1, len(archives[0].goals.columns)))
            for row, archive in zip(rows, archives, strict=True):
                row["hypervolume"] = archive.hypervolume(reference)
        names = dict.fromkeys(name for row in rows for name in row)
        return pa.table({name: _column([row.get(name) for row in rows]) for name in names})

    def record(self) -> SweepRecord:
        """Raises `InputError` if it cannot be read."""
        try:
            stored = json.loads(self.store.read(SWEEP_FILE) or b"")
            newer = stored["format_version"] > FORMAT_VERSION
            record = SweepRecord(dict(stored["cases"]), [int(seed) for seed in stored["seeds"]])
        except (ValueError, KeyError, TypeError) as error:
            raise self.damaged(SWEEP_FILE, repr(error)) from None
        if newer:
            raise InputError(f"{self.store.location}: was made by a later townsmith. Upgrade it.")
        return record

    def write_record(self, record: SweepRecord) -> None:
        """Once this is there, the folder is a sweep."""
        self.store.write(
            SWEEP_FILE, exact_json({"format_version": FORMAT_VERSION, **record._asdict()}, indent=2).encode()
        )

    def store_of(self, case: int, seed: int) -> Store:
        """That of one run, by its case's place."""
        return self.store.within(f"runs/{case:03d}-{seed}")

    def runs(self) -> Iterator[tuple[str, int, RunFolder]]:
        """Each case's name, each seed, and their run."""
        cases, seeds = self.record()
        for number, case in enumerate(cases):
            yield from ((case, seed, RunFolder(self.store_of(number, seed), self.store)) for seed in seeds)

    def write_tables(self) -> None:
        """Store the results and their summary."""
        results = self.results()
        self.write_table("results.parquet", results)
        self.write_table("summary.parquet", summary_of(results))


def _outcome(folder: RunFolder) -> tuple[dict[str, object], Archive]:
    """Designs past a limit on evaluations are not counted, so that searches are compared at exactly that number."""
    record, tally, best = folder.current_record(), Tally(), {}
    archive = Archive(record)
    for _, rows, _ in folder.evaluations.within_budget():
        tally.add(rows, archive)
        if tally.best_generation == tally.generations - 1:
            best_row = rows.slice(rows["design_id"].to_pylist().index(tally.best_design), 1).to_pylist()[0]
            best = {name: best_row[name] for name in metrics_among(best_row)}
    counts = {name: asdict(tally)[name] for name in ("generations", "designs", "failures", "best_design")}
    row: dict[str, object] = {
        "run": "/".join(without_options(folder.store.location).split("/")[-2:]),
        "status": record.status,
    }
    row |= {"feasible": tally.best_is_feasible, "fitness": tally.best_fitness, **counts, "seconds": record.seconds}
    row |= {"elites": len(archive.elites)} if archive.niches else {}
    return row | {name: value for name, value in best.items() if name not in (*row, "case", "seed")}, archive


def _column(values: list[object]) -> pa.Array:
    kinds = {type(value) for value in values if value is not None}
    plain = kinds <= {int, float} or kinds in ({str}, {bool})
    return pa.array(values if plain else [None if value is None else setting_text(value) for value in values])


def summary_of(results: pa.Table) -> pa.Table:
    """A run with no feasible design ranks below all others."""
    measure = "hypervolume" if "hypervolume" in results.column_names else "fitness"
    samples: dict[str, list[float]] = {}
    for row in results.select(["case", "feasible", measure]).to_pylist():
        samples.setdefault(row["case"], []).append(row[measure] if row["feasible"] else -np.inf)
    rows = []
    for (case, values), test in zip(samples.items(), against_control(list(samples.values())), strict=True):
        figures = dict(zip(("median", "low", "high", "confidence"), median_interval(values), strict=True)) | test
        finite = {name: value if np.isfinite(value) else None for name, value in figures.items()}
        rows.append(
            {"case": case, "runs": len(values), "feasible": int(np.isfinite(values).sum()), "measure": measure} | finite
        )
    table = pa.Table.from_pylist(rows)
    return table.cast(
        pa.schema([field if place < 4 else field.with_type(pa.float64()) for place, field in enumerate(table.schema)])
    )
