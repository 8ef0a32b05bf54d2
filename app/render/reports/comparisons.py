"""The report that sets several runs, or the cases of a sweep, side by side."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from townsmith.core.exact_json import Json
from townsmith.engine.stored_run import StoredRun
from townsmith.render.reports.figures import glossary, in_order, labels
from townsmith.render.reports.gallery import Gallery
from townsmith.render.reports.history import History
from townsmith.render.reports.packing import packed_page
from townsmith.render.reports.verdict import caution, obstacle, results_of, verdict_of
from townsmith.render.wording import Wording
from townsmith.store.selection import row_of
from townsmith.store.snapshot import RunSnapshot
from townsmith.store.sweep_folder import SweepFolder, summary_of

_MOST_DRAWN, _MOST_CURVES, _HEADINGS = 8, 200, 5


def comparison(
    runs: Mapping[str, Sequence[StoredRun]], sweep: SweepFolder | None, seconds: float, trust_code: bool, live: bool
) -> str:
    """`runs` are by case. The best design of each case is shown."""
    read = {name: [History(RunSnapshot(run.folder), sweep is not None) for run in own] for name, own in runs.items()}
    leaders = {
        name: max(zip(runs[name], own, strict=True), key=lambda pair: pair[1].tally.standing)
        for name, own in read.items()
        if any(each.tally.best_design is not None for each in own)
    }
    context: dict[str, Json] = {"title": "Runs compared" if sweep is None else "Sweep", "live": live}
    if not leaders:
        return packed_page(context | {"waiting": True}, None)
    # A run that has yet to start says nothing about its case.
    begun = {
        name: [run for run in read[name] if run.tally.designs or run.record.status == "failed"] for name in leaders
    }
    goals = next(iter(leaders.values()))[1].archive.goals
    wording = Wording(metric for run, _ in [*leaders.values()][:_MOST_DRAWN] for metric in run.metrics(trust_code))
    label, results = wording.of(goals.columns[0]).label, {}
    if (verdict := obstacle(begun, sweep is not None)) is None:
        results = results_of(begun)
        verdict = verdict_of(results, "hypervolume" if goals.several else label[:1].lower() + label[1:])
        verdict = verdict._replace(reason=verdict.reason + (caution(begun) if sweep is None else ""))
    rows = {name: row_of(history.folder, history.tally.best_design) for name, (_, history) in leaders.items()}
    order, gallery = verdict.ranking or list(leaders), Gallery(seconds, trust_code)
    for name in order[:_MOST_DRAWN]:
        if not gallery.designs or gallery.has_time_for(rows[name]["seconds"]):
            gallery.add(leaders[name][0], rows[name], f"{name}: design {rows[name]['design_id']}")
    if empty := [name for name in runs if name not in leaders]:
        gallery.notes.append(f"These have no measured design: {', '.join(empty)}.")
    objectives = [name for _, history in leaders.values() for name in history.archive.goals.columns]
    measured = dict.fromkeys(name for entry in gallery.designs for name in entry["metrics"])
    names = list(dict.fromkeys([*objectives, *in_order(measured, goals, wording)]))
    context |= {
        "verdict": verdict,
        "feasible": any(history.tally.best_is_feasible for _, history in leaders.values()),
        "notes": list(dict.fromkeys(gallery.notes)),
        "glossary": glossary(names, wording),
        "front": goals.several,
        "headings": [wording.of(name).label for name in names[:_HEADINGS]],
        "champions": [
            {
                "name": name,
                "designs": leaders[name][1].tally.designs,
                "volume": _finite(np.median(results[name])) if results and goals.several and sweep is None else None,
                "values": [wording.in_words(key, rows[name].get(key)) for key in names[:_HEADINGS]],
            }
            for name in order
        ],
    }
    if sweep is not None and results:
        context["cases"] = summary_of(sweep.results()).to_pylist()
        context["measure"] = "hypervolume" if goals.several else label + (", negated" if goals.signs[0] < 0 else "")
    cases = [
        {
            "name": name,
            "curves": _curves(own, max(_MOST_CURVES // len(runs), 1)),
            "results": results[name] if sweep is not None else None,
        }
        for name, own in begun.items()
        if results
    ]
    data = {"designs": gallery.designs, "cases": cases, "ranked": bool(results)}
    return packed_page(context, data | labels(names, goals, wording))


def _curves(runs: Sequence[History], most: int) -> list[dict[str, Json]]:
    curves = [run.curves() for run in runs if run.tally.best_design is not None][:most]
    return [{key: curve[key] for key in ("designs", "best")} for curve in curves]


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
