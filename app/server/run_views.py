"""A run and its designs as the studio draws them, from the same data as the report's."""

from townsmith.core.exact_json import Json
from townsmith.core.goals import VIOLATION, Goals
from townsmith.core.results import metrics_among
from townsmith.render.limit_checks import failed_checks
from townsmith.render.reports.design_data import design_data
from townsmith.render.reports.diagnosis import findings
from townsmith.render.reports.figures import in_order, labels
from townsmith.render.reports.found import outlined
from townsmith.render.reports.history import History
from townsmith.render.reports.verdict import remarks_on_best
from townsmith.render.wording import Wording
from townsmith.server.pins import parts_of, pin_key
from townsmith.server.warm import WarmDesign
from townsmith.store.evaluations import DesignRow
from townsmith.store.run_folder import RunFolder
from townsmith.store.selection import row_of, shortlist
from townsmith.store.snapshot import RunSnapshot

_SHORTLIST = 8


def run_view(folder: RunFolder) -> dict[str, Json] | None:
    """Its best design, a shortlist, and a sample of the rest. None until a design has been measured."""
    history = History(snapshot := RunSnapshot(folder))
    if (best := history.tally.best_design) is None:
        return None
    record, goals, wording = history.record, history.archive.goals, Wording(folder.metrics() or ())
    rows = {row["design_id"]: row for row in (row_of(snapshot, best), *shortlist(snapshot, _SHORTLIST).to_pylist())}
    listed = [_listed(row) for row in list(rows.values())[:_SHORTLIST]]
    return labels(in_order(listed[0]["metrics"], goals, wording), goals, wording) | {
        "listed": listed,
        "baseline": record.baseline,
        "designs": history.tally.designs,
        "search": history.search(rows),
        "diagnosis": [each._asdict() for each in findings(history.diagnosis, (), history.idle_share, record.advice)],
        "front": len(history.archive.front) if goals.several else 0,
        "remarks": remarks_on_best(history, wording, record.baseline),
        "findings": outlined(record.findings or ()),
        "facts": record.facts,
        "assumptions": record.assumptions,
    }


def design_view(design: WarmDesign, goals: Goals) -> dict[str, Json]:
    """Its drawing, the parts that can be pinned, and the words for its figures."""
    drawing, wording = design.export.drawing, design.export.figures.wording
    names = [name for name in in_order(design.developed.evaluation.metrics, goals, wording) if name != VIOLATION]
    others = list(design.developed.evaluations.items())[1:]
    prepared = design.developed.source
    assert prepared is not None
    return {
        "model": prepared.study.kind,
        "labels": labels(names, goals, wording),
        "drawing": design_data(drawing, surroundings=0.3),
        "failed": failed_checks(drawing.schedule),
        "headlines": drawing.presentation.headlines if drawing.presentation else [],
        "parts": parts_of(drawing) if pin_key(prepared.model) else [],
        "against": next(({"title": name, "metrics": dict(each.metrics)} for name, each in others), None),
    }


def _listed(row: DesignRow) -> dict[str, Json]:
    names = [name for name in ("fitness", *metrics_among(row)) if name != "cluster_size"]
    unmet = (row["error"] or "").splitlines()
    return {"id": row["design_id"], "metrics": {name: row[name] for name in names}, "unmet": unmet}
