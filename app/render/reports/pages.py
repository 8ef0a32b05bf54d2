"""The report of one run. Its words are written here, so that they show without scripts."""

import time
from collections.abc import Iterator, Sequence

import numpy as np

from townsmith.core.results import metrics_among
from townsmith.engine.designs import DevelopedDesign
from townsmith.engine.progress import duration
from townsmith.engine.schemes import ScoredScheme, measured_alike
from townsmith.engine.stored_run import StoredRun
from townsmith.render.reports.diagnosis import findings
from townsmith.render.reports.figures import glossary, in_order, labels, shown_figure
from townsmith.render.reports.found import outlined, pictures_found
from townsmith.render.reports.gallery import Gallery, command_place, export_command
from townsmith.render.reports.history import History
from townsmith.render.reports.packing import packed_page, room_beside
from townsmith.render.reports.scheme_comparison import compare_schemes
from townsmith.render.reports.verdict import remarks_on_best
from townsmith.render.wording import Wording
from townsmith.store.evaluations import DesignRow
from townsmith.store.record import RunRecord
from townsmith.store.selection import row_of, rows_of, shortlist
from townsmith.store.snapshot import RunSnapshot

SECONDS_FOR_DESIGNS = 60.0
"""The most that any report spends on designs other than the best and the baseline."""
_SHORTLIST, _HEADLINES, _MOST_OF_THE_FRONT = 8, 8, 400


def run_report(
    run: StoredRun,
    seconds: float,
    trust_code: bool = False,
    best: DevelopedDesign | None = None,
    live: bool = False,
    record: RunRecord | None = None,
    schemes: Sequence[ScoredScheme] = (),
) -> str:
    """`seconds` is the time for designs other than the best and the baseline. `record` replaces the stored one.

    `schemes` are set beside the best design, and on the charts.
    """
    history = History(folder := RunSnapshot(run.folder))
    record, tally = record or history.record, history.tally
    context: dict[str, object] = {"title": record.name, "record": record, "tally": tally, "live": live}
    if tally.best_design is None:
        notes = ["There is nothing yet to set a scheme beside. townsmith score gives its figures."] if schemes else []
        return packed_page(context | {"waiting": True, "notes": notes}, None)
    row, gallery, baseline = row_of(folder, tally.best_design), Gallery(seconds, trust_code), record.baseline
    gallery.add(run, row, f"Design {row['design_id']}, the {'best' if tally.best_is_feasible else 'nearest'}", best)
    goals, wording = history.archive.goals, Wording(run.metrics(trust_code))
    compared = []
    if schemes:
        wording = Wording([*(each for scheme in schemes for each in scheme.design.metrics), *run.metrics(trust_code)])
        measured = measured_alike(run.prepared(trust_code), row, schemes)
        compared = compare_schemes(schemes, folder, history.archive, measured, wording)
    for scheme, each in zip(schemes, compared, strict=True):
        gallery.add_scheme(run, scheme, each.key, f"Your scheme: {each.name}")
    if baseline:
        gallery.add(run, baseline["metrics"], baseline["name"][:1].upper() + baseline["name"][1:])
        context["baseline_misses"] = gallery.designs[-1]["unmet"]
    rivals = [row_of(folder, each.standing.rival) for each in compared if each.standing.rival is not None]
    context["undrawn"] = _add_others(gallery, run, history, rivals, min(seconds, SECONDS_FOR_DESIGNS))

    search = history.search(entry["id"] for entry in gallery.designs if isinstance(entry["id"], int))
    found_maps = pictures_found(run.folder.store) if record.findings is not None else []
    gallery.fit(room_beside(search) - sum(len(picture) for _, picture in found_maps))

    against = baseline or {"name": "a typical first try", "metrics": history.typical}
    names, theirs = in_order(gallery.designs[0]["metrics"], goals, wording), against["metrics"]
    texts = [name for name in metrics_among(row) if isinstance(row[name], str)]
    figures = [
        shown_figure(wording, name, row[name], theirs.get(name), goals)
        for name in (*names, *texts)
        if row[name] is not None
    ]
    own = (name for scheme in schemes for name in scheme.design.evaluation.metrics)
    names = list(dict.fromkeys([*names, *in_order(own, goals, wording)]))
    context |= {"best": row, "against": against["name"], "figures": figures[:_HEADLINES], "more": figures[_HEADLINES:]}
    context |= {
        "cluster": history.cluster(),
        "diagnosis": findings(history.diagnosis, gallery.first_fields, history.idle_share, record.advice),
        "missed": wording.missed,
        "remarks": remarks_on_best(history, wording, None if context.get("baseline_misses") else baseline),
        "found": outlined(record.findings or ()),
        "found_maps": found_maps,
        "criteria": gallery.first_criteria,
        "glossary": glossary(names, wording),
        "schemes": compared,
        "took": duration(record.seconds),
        "notes": list(dict.fromkeys(gallery.notes)),
        "front": len(history.archive.front) if goals.several else 0,
    }
    data = {
        "designs": gallery.designs,
        "search": search,
        "schemes": [{"id": each.key, "name": each.name, "standing": each.standing.brief} for each in compared],
        "command": gallery.designs[0]["command"] and export_command(run, "\0"),
        "place": command_place(run),
    }
    return packed_page(context, data | labels(names, goals, wording))


def _add_others(gallery: Gallery, run: StoredRun, history: History, rivals: list[DesignRow], seconds: float) -> bool:
    """The shortlist, and then the rest of the front. Returns whether more time would have drawn more."""
    listed = {row["design_id"]: row for row in (*rivals, *shortlist(history.folder, _SHORTLIST).to_pylist())}
    listed.pop(history.tally.best_design, None)
    gallery.allow(seconds)
    began, is_short_of_time = time.monotonic(), False
    for row in listed.values():
        if gallery.has_time_for(row["seconds"]):
            gallery.add(run, row, f"Design {row['design_id']}")
        else:
            is_short_of_time = True
    if history.archive.goals.several and gallery.designs[0]["drawing"] is not None:
        unlisted = list(_evenly(history, [history.tally.best_design, *listed]))
        for row in rows_of(history.folder, unlisted).to_pylist():
            if not gallery.has_time_for(row["seconds"]):
                is_short_of_time = time.monotonic() + row["seconds"] >= began + seconds
                break
            gallery.add(run, row, f"Design {row['design_id']}", is_listed=False)
    return is_short_of_time and seconds < SECONDS_FOR_DESIGNS


def _evenly(history: History, drawn: Sequence[int | None]) -> Iterator[int]:
    """The rest of the front, each the farthest from all before it, so that any number of them are spread over it."""
    ids, gains = history.archive.front, history.archive.gains
    if not len(ids):
        return
    places, apart = gains / np.where(np.ptp(gains, axis=0) > 0, np.ptp(gains, axis=0), 1), np.full(len(ids), np.inf)
    for at in np.flatnonzero(np.isin(ids, np.array(drawn))):
        apart = np.minimum(apart, np.linalg.norm(places - places[at], axis=1))
    for _ in range(_MOST_OF_THE_FRONT):
        if apart[farthest := apart.argmax()] == 0:
            return
        yield int(ids[farthest])
        apart = np.minimum(apart, np.linalg.norm(places - places[farthest], axis=1))
