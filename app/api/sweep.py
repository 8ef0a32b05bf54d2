"""A stored sweep: a row for each run, and a summary of each case."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from townsmith.api.run import Run, in_a_frame
from townsmith.core.errors import InputError
from townsmith.core.results import metrics_among
from townsmith.render.formats import TABLES, check_target, write_whole
from townsmith.store.archive import Archive
from townsmith.store.file_store import Store
from townsmith.store.run_folder import RunFolder
from townsmith.store.statistics import against_control, median_interval
from townsmith.store.tally import Tally
from townsmith.study.sweep_cases import as_text

PLAN, FORMAT_VERSION = "sweep.json", 1


class Sweep:
    """What `sweep` returns. Each property reads the folder as it is now."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def __repr__(self) -> str:
        return f"<Sweep {self.location!r}>"

    def _repr_html_(self) -> str:
        return in_a_frame(self)

    @property
    def location(self) -> str:
        return self._store.location

    @property
    def runs(self) -> dict[tuple[str, int], Run]:
        """By case and seed."""
        return {(case, seed): Run(folder) for case, seed, folder in self._folders()}

    @property
    def results(self) -> pa.Table:
        """A row for each run."""
        cases, rows, archives = self._plan["cases"], [], []
        keys = list(dict.fromkeys(key for overrides in cases.values() for key in overrides))
        for case, seed, folder in self._folders():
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

    @property
    def summary(self) -> pa.Table:
        """A row for each case. The first is the control."""
        return summary_of(self.results)

    def export(self, to: str | Path) -> Path:
        """Write the results as .csv, or those and the summary as .xlsx."""
        from townsmith.files.sheets import add_sheet, rows_in, workbook, write_csv

        path, results = Path(to).expanduser(), self.results
        if path.suffix.lower() not in TABLES:
            raise InputError(f"{self.location}: is a sweep. Export it as .csv or .xlsx, or name a folder in its runs/.")

        def write_workbook(draft: Path) -> None:
            with workbook(draft) as book:
                for name, table in (("Summary", summary_of(results)), ("Runs", results)):
                    add_sheet(book, name, table.column_names, rows_in(table))

        check_target(path)
        write_whole(partial(write_csv, [results]) if path.suffix.lower() == ".csv" else write_workbook, path)
        return path

    @property
    def _plan(self) -> dict[str, Any]:
        try:
            plan = json.loads(self._store.read(PLAN) or b"")
            newer = plan["format_version"] > FORMAT_VERSION
            plan = {"cases": dict(plan["cases"]), "seeds": [int(seed) for seed in plan["seeds"]]}
        except (ValueError, KeyError, TypeError) as error:
            raise RunFolder(self._store).damaged(PLAN, repr(error)) from None
        if newer:
            raise InputError(f"{self.location}: was made by a later townsmith. Upgrade it.")
        return plan

    def _store_of(self, case: int, seed: int) -> Store:
        return self._store.within(f"runs/{case:03d}-{seed}")

    def _folders(self) -> Iterator[tuple[str, int, RunFolder]]:
        plan = self._plan
        for number, case in enumerate(plan["cases"]):
            yield from ((case, seed, RunFolder(self._store_of(number, seed), self._store)) for seed in plan["seeds"])


def store_tables(sweep: Sweep) -> None:
    folder, results = RunFolder(sweep._store), sweep.results
    folder.write_table("results.parquet", results)
    folder.write_table("summary.parquet", summary_of(results))


def _outcome(folder: RunFolder) -> tuple[dict[str, Any], Archive]:
    """Designs past a limit on evaluations are not counted, so that searches are compared at exactly that number."""
    record, tally, best = folder.current_record(), Tally(), {}
    archive = Archive(record)
    for _, rows, _ in folder.evaluations.within_budget():
        tally.add(rows, archive)
        if tally.best_generation == tally.generations - 1:
            row = rows.slice(rows["design_id"].to_pylist().index(tally.best_design), 1).to_pylist()[0]
            best = {name: row[name] for name in metrics_among(row)}
    counts = {name: asdict(tally)[name] for name in ("generations", "designs", "failures", "best_design")}
    row = {"run": "/".join(folder.store.location.partition("?")[0].split("/")[-2:]), "status": record.status}
    row |= {"feasible": tally.best_is_feasible, "fitness": tally.best_fitness, **counts, "seconds": record.seconds}
    row |= {"elites": len(archive.elites)} if archive.niches else {}
    return row | {name: value for name, value in best.items() if name not in (*row, "case", "seed")}, archive


def _column(values: list[Any]) -> pa.Array:
    kinds = {type(value) for value in values if value is not None}
    plain = kinds <= {int, float} or kinds in ({str}, {bool})
    return pa.array(values if plain else [None if value is None else as_text(value) for value in values])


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
