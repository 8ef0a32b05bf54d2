"""Puts a report together: its words on the server's side, so that they show without scripts, and its data packed."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from importlib.resources import files

import jinja2

from townsmith.core.exact_json import Json
from townsmith.core.goals import Goals
from townsmith.core.results import metrics_among
from townsmith.engine.designs import DevelopedDesign
from townsmith.engine.progress import duration
from townsmith.engine.schemes import ScoredScheme, measured_alike
from townsmith.engine.stored_run import StoredRun
from townsmith.render.reports.diagnosis import findings
from townsmith.render.reports.gallery import Gallery, compressed, export_command
from townsmith.render.reports.history import History
from townsmith.render.reports.scheme_comparison import compare_schemes
from townsmith.render.wording import Wording
from townsmith.store.record import RunRecord
from townsmith.store.selection import row_of, shortlist
from townsmith.store.sweep_folder import SweepFolder, summary_of

_SHORTLIST, _MOST_CURVES, _HEADLINES = 8, 200, 8
_SCRIPTS = ("plan.js", "model.js", "viewer.js", "charts.js", "page.js")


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
    history = History(run.folder)
    record, tally = record or history.record, history.tally
    context: dict[str, object] = {"title": record.name, "record": record, "tally": tally, "live": live}
    if tally.best_design is None:
        notes = ["There is nothing yet to set a scheme beside. townsmith score gives its figures."] if schemes else []
        return _page(context | {"waiting": True, "notes": notes}, None)
    row, gallery, baseline = row_of(run.folder, tally.best_design), Gallery(seconds, trust_code), record.baseline
    gallery.add(run, row, f"Design {row['design_id']}, the best", best)
    goals, wording = history.archive.goals, Wording(run.metrics(trust_code))
    compared = []
    if schemes:
        wording = Wording([*(each for scheme in schemes for each in scheme.design.metrics), *run.metrics(trust_code)])
        measured = measured_alike(run.prepared(trust_code), row, schemes)
        compared = compare_schemes(schemes, run.folder, history.archive, measured, wording)
    for scheme, each in zip(schemes, compared, strict=True):
        gallery.add_scheme(run, scheme, each.key, f"Your scheme: {each.name}")
    if baseline:
        gallery.add(run, baseline["metrics"], baseline["name"][:1].upper() + baseline["name"][1:])
    rivals = [row_of(run.folder, each.standing.rival) for each in compared if each.standing.rival is not None]
    shortlisted = {other["design_id"]: other for other in (*rivals, *shortlist(run.folder, _SHORTLIST).to_pylist())}
    others = [other for key, other in shortlisted.items() if key != row["design_id"]]
    gallery.restart_clock()
    for other in others:
        if gallery.has_time_for(other["seconds"]):
            gallery.add(run, other, f"Design {other['design_id']}")
    context["undrawn"] = len(others) + 1 + bool(baseline) + len(schemes) - len(gallery.designs)

    against = baseline or {"name": "a typical first try", "metrics": history.typical}
    names, theirs = _in_order(gallery.designs[0]["metrics"], goals, wording), against["metrics"]
    figures = [_figure(wording, name, row[name], theirs.get(name), goals) for name in names if row[name] is not None]
    figures += [
        _figure(wording, name, row[name], None, goals) for name in metrics_among(row) if isinstance(row[name], str)
    ]
    context |= {"best": row, "against": against["name"], "figures": figures[:_HEADLINES], "more": figures[_HEADLINES:]}
    context |= {
        "cluster": history.cluster(),
        "diagnosis": findings(history.diagnosis, gallery.first_fields, history.idle_share, record.advice),
        "schemes": compared,
        "took": duration(record.seconds),
        "notes": list(dict.fromkeys(gallery.notes)),
    }
    context["front"] = len(history.archive.front) if goals.several else 0
    search = history.search(entry["id"] for entry in gallery.designs if isinstance(entry["id"], int))
    data = {
        "designs": gallery.designs,
        "search": search,
        "schemes": [{"id": each.key, "name": each.name, "standing": each.standing.brief} for each in compared],
        "command": gallery.designs[0]["command"] and export_command(run, "\0"),
    }
    own = (name for scheme in schemes for name in scheme.design.evaluation.metrics)
    return _page(
        context, data | _labels(list(dict.fromkeys([*names, *_in_order(own, goals, wording)])), goals, wording)
    )


def comparison(
    runs: Mapping[str, Sequence[StoredRun]], sweep: SweepFolder | None, seconds: float, trust_code: bool, live: bool
) -> str:
    """`runs` are by case. The best design of each case is shown."""
    cases, winners = list[dict[str, Json]](), []
    for name, own in runs.items():
        histories = [History(run.folder, capped=sweep is not None) for run in own]
        scored = [(run, each) for run, each in zip(own, histories, strict=True) if each.tally.best_design is not None]
        curves = [each.curves() for _, each in scored[: max(_MOST_CURVES // len(runs), 1)]]
        cases.append({"name": name, "curves": [{key: curve[key] for key in ("designs", "best")} for curve in curves]})
        if scored:
            run, history = max(scored, key=lambda pair: pair[1].tally.standing)
            winners.append((name, run, row_of(run.folder, history.tally.best_design), history))
    gallery = Gallery(seconds, trust_code)
    if empty := [name for name in runs if all(name != each[0] for each in winners)]:
        gallery.notes.append(f"These have no measured design: {', '.join(empty)}.")
    all_goals = list(dict.fromkeys(history.archive.goals for *_, history in winners))
    if len(all_goals) == 1:
        winners.sort(key=lambda each: each[3].tally.standing, reverse=True)
    for name, run, row, _ in winners[:_SHORTLIST]:
        if not gallery.designs or gallery.has_time_for(row["seconds"]):
            gallery.add(run, row, f"{name}: design {row['design_id']}")
    context: dict[str, Json] = {
        "title": "Runs compared" if sweep is None else "Sweep",
        "live": live,
        "waiting": not winners,
    }
    if not winners:
        return _page(context, None)
    goals, measured = all_goals[0], {name: None for entry in gallery.designs for name in entry["metrics"]}
    wording = Wording(metric for _, run, *_ in winners[:_SHORTLIST] for metric in run.metrics(trust_code))
    objectives = [name for each in all_goals for name in each.columns]
    names = list(dict.fromkeys([*objectives, *_in_order(measured, goals, wording)]))
    context |= {"comparable": len(all_goals) == 1, "feasible": winners[0][3].tally.best_is_feasible}
    context["notes"] = list(dict.fromkeys(gallery.notes))
    if len(all_goals) > 1:
        context["notes"].append("These runs have different objectives, so their fitnesses cannot be compared.")
    context["headings"] = [wording.of(name).label for name in names[:5]]
    context["champions"] = [
        {
            "name": name,
            "designs": history.tally.designs,
            "values": [wording.in_words(key, row.get(key)) for key in names[:5]],
        }
        for name, _, row, history in winners
    ]
    if sweep is not None:
        results = sweep.results()
        context["cases"] = summary_of(results).to_pylist()
        if (measure := context["cases"][0]["measure"]) == "fitness" and len(all_goals) == 1:
            measure = wording.of(goals.columns[0]).label + (", negated" if goals.signs[0] < 0 else "")
        context["measure"] = measure
        for row in results.select(["case", context["cases"][0]["measure"]]).to_pylist():
            next(case for case in cases if case["name"] == row["case"]).setdefault("results", []).append(
                [*row.values()][1]
            )
    return _page(context, {"designs": gallery.designs, "cases": cases} | _labels(names, goals, wording))


def _in_order(metrics: Iterable[str], goals: Goals, wording: Wording) -> list[str]:
    """The objectives come first. Where `fitness` only repeats one, it is left out."""
    return list(
        dict.fromkeys([*goals.columns, *(name for name in wording.headlines_first(metrics) if name != "fitness")])
    )


def _figure(wording: Wording, name: str, value: float, other: float | None, goals: Goals) -> dict[str, str]:
    """Which way is better is the study's to say, and otherwise the metric's."""
    metric, objective = wording.of(name), dict(goals.objectives).get(name)
    sign = {"max": 1, "min": -1, None: 0}[metric.goal if objective is None else objective.goal]
    differs = not (other is None or isinstance(other, str) or math.isclose(value, other))
    gain = sign * (value - other) if differs and other is not None else 0
    return {
        "words": metric.label,
        "meaning": metric.meaning,
        "value": wording.in_words(name, value),
        "other": wording.in_words(name, other),
        "hint": wording.scale(name) if objective is None else "higher is better" if sign > 0 else "lower is better",
        "verdict": "better" if gain > 0 else "worse" if gain < 0 else "",
    }


def _labels(names: list[str], goals: Goals, wording: Wording) -> dict[str, Json]:
    return {
        "metrics": [[name, wording.of(name).label, wording.of(name).unit] for name in names],
        "objectives": goals.columns,
        "signs": goals.signs.tolist(),
    }


def _page(context: Mapping[str, object], data: dict[str, Json] | None) -> str:
    scripts = [] if data is None else [_plotly(), *map(_asset, _SCRIPTS)]
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    template = environment.from_string(_asset("page.html"))
    return template.render(**context, style=_asset("page.css"), scripts=scripts, data=data and compressed(data))


def _asset(name: str) -> str:
    return (files("townsmith.render.reports") / "page" / name).read_text("utf-8")


@cache
def _plotly() -> str:
    return (files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8").replace("</script", "<\\/script")
