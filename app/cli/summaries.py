"""What is printed when a run or a sweep has finished, here or in a batch job."""

import textwrap
import time
from statistics import median
from typing import Any

import townsmith
from townsmith.cli.console import format_number
from townsmith.core.phrases import counted

_STOP_REASONS = {
    "evaluations": ", when it had its evaluations",
    "seconds": ", when its time was up",
    "stagnation": ", when it had stopped improving",
}


def print_run_summary(run: "townsmith.Run", started: float) -> None:
    """Say how a run went and which design won. `started` is when it began, by `time.monotonic`."""
    from townsmith.core.goals import VIOLATION
    from townsmith.core.metrics import TIE_BREAK
    from townsmith.engine.progress import duration
    from townsmith.engine.stored_run import StoredRun
    from townsmith.render.wording import Wording
    from townsmith.store.run_folder import RunFolder

    record = run.record
    counts = ((record.infeasible, "fell short"), (record.failures, "failed"))
    problems = [f"{count:,} {words}" for count, words in counts if count]
    aside = f" ({' and '.join(problems)}: the report says why)" if problems else ""
    print(
        f"Finished in {duration(time.monotonic() - started)}: {counted(record.designs, 'design')}{aside} over "
        f"{counted(record.generations, 'generation')}{_STOP_REASONS.get(record.stopped_by or '', '')}."
    )
    name, objective = next(iter((record.objectives or {"fitness": {"goal": "max"}}).items()))
    sign = 1 if objective["goal"] == "max" else -1
    best = f"design {record.best_design}, with {name} {format_number(sign * (record.best_fitness or 0.0))}"
    best += Wording(StoredRun(RunFolder.existing(run.location)).metrics(False)).standing(name)
    if record.best_design is not None and name != TIE_BREAK and isinstance(tie_break := run.best.get(TIE_BREAK), float):
        best += f" and {TIE_BREAK} {format_number(tie_break)}"
    if against := record.baseline:
        best += f", against {format_number(sign * against['metrics']['fitness'])} for {against['name']}"
        best += ", which breaks a constraint" if against["metrics"].get(VIOLATION) else ""
    if record.best_is_feasible:
        print(f"The best is {best}.")
    else:
        print(f"No design meets every criterion. The nearest is {best}.\nDesign {record.best_design} misses:")
        print(textwrap.indent(run.best["error"], "  "))
    if record.front:
        print(
            f"The report and front.parquet have the {counted(record.front, 'best trade-off')} among "
            f"{', '.join(record.objectives or ())}. Hypervolume: {record.hypervolume:.4g}."
        )
    if record.elites is not None:
        each = "" if record.elites == 1 else "each of "
        print(f"elites.parquet holds the best design in {each}{counted(record.elites, 'cell')} of the map.")
    for line in record.findings or ():
        print(line)
    print(f"Results are in {run.location}. Open its report.html.")


def print_sweep_summary(done: "townsmith.Sweep") -> None:
    """Print a line for each case, with its median, its interval and its test against the control."""
    from townsmith.store.sweep_folder import summary_of

    results = done.results
    rows = summary_of(results).to_pylist()

    def shown(value: float | None, form: str = ".4g") -> str:
        return "-" if value is None else format(value, form)

    lines = [["case", "feasible", f"median {rows[0]['measure']}", f"{rows[0]['confidence']:.0%} interval", "p"]]
    for row in rows:
        # Either end may be missing, where runs found nothing feasible.
        interval = " to ".join(dict.fromkeys(shown(row[end]) for end in ("low", "high")))
        lines.append(
            [
                row["case"],
                f"{row['feasible']} of {row['runs']}",
                shown(row["median"]),
                interval,
                shown(row["p_holm"], ".2g"),
            ]
        )
    if objectives := _objectives_of(done):
        for line, medians in zip(
            lines, [objectives, *_medians_of_the_best(results.to_pylist(), objectives)], strict=True
        ):
            line += medians
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(map(str.ljust, line, widths)).rstrip())
    if len(rows) > 1:
        print("Higher is better. p is that of a rank test against the first case, corrected for the number of cases.")
    if objectives:
        print("Hypervolume scores all the objectives at once. After p come the medians of the runs' best designs.")
    if failed := sum(run.status == "failed" for run in done.runs.values()):
        print(f"Runs in which every design failed: {failed}. Each one's run.json has the error.")
    print(f"Results are in {done.location}")


def _objectives_of(sweep: "townsmith.Sweep") -> list[str]:
    """Those of a sweep that has several, and none of any other."""
    names = dict.fromkeys(name for run in sweep.runs.values() for name in run.record.objectives or ())
    return list(names) if len(names) > 1 else []


def _medians_of_the_best(results: list[dict[str, Any]], names: list[str]) -> list[list[str]]:
    """For each case, of its runs that found a feasible design."""
    cases: dict[str, list[list[float]]] = {}
    for row in results:
        for values, name in zip(cases.setdefault(row["case"], [[] for _ in names]), names, strict=True):
            values += [row[name]] if row["feasible"] and isinstance(row.get(name), int | float) else []
    return [[format_number(median(values)) if values else "-" for values in own] for own in cases.values()]
