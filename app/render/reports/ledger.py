"""A ledger's report. Its charts are plain SVG, so that a script that ends is not kept waiting."""

from collections import Counter
from functools import cache
from typing import NamedTuple

import jinja2
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from townsmith.core.arrays import Floats, Ints
from townsmith.core.failures import reason_in
from townsmith.engine.progress import duration
from townsmith.render.reports.packing import asset, page_style
from townsmith.store.ledger.folder import LedgerFolder, LedgerRecord, metrics_in
from townsmith.store.ledger.reading import current_rows, latest_rows, ranked, scored

_MOST_POINTS, _MOST_BEST, _MOST_REASONS, _MOST_METRICS, _MOST_GROUPS = 2500, 10, 8, 6, 40
_LEFT, _RIGHT, _TOP, _BOTTOM = 76, 620, 12, 290
"""The plot's edges within its picture."""


class SvgPlot(NamedTuple):
    """A scatter of points with a line through it, in the picture's own units."""

    title: str
    x_label: str
    points: list[tuple[float, float]]
    line: list[tuple[float, float]]
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]


def ledger_report(folder: LedgerFolder, record: LedgerRecord, live: bool = False) -> str:
    """The page's HTML: its best calls, its plots, its totals and its failures. `live` makes it reload itself."""
    everything = latest_rows(folder)
    rows = current_rows(everything, record)
    best, failed = (
        ranked(rows).slice(0, _MOST_BEST),
        rows.filter(_has_failed(rows)),
    )
    errors = failed["error"].to_pylist()
    examples = {reason_in(error): error for error in reversed(errors)}
    context: dict[str, object] = {
        "title": record.name or "Ledger",
        "record": record,
        "took": duration(record.seconds),
        "live": live,
        "calls": len(rows),
        "superseded": len(everything) - len(rows),
        "best": best.to_pylist(),
        "metrics": [name for name in metrics_in(rows.schema) if best[name].null_count < len(best)][:_MOST_METRICS],
        "charts": _plots(scored(rows)),
        "functions": _totals(rows, "function"),
        "nodes": _totals(rows, "node"),
        "failures": [
            {"reason": reason, "count": count, "details": examples[reason].removeprefix(reason).strip("\n")}
            for reason, count in Counter(map(reason_in, errors)).most_common(_MOST_REASONS)
        ],
    }
    return _template().render(**context)


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return environment.from_string(asset("ledger.html"), {"style": page_style()})


def _has_failed(rows: pa.Table) -> pa.ChunkedArray:
    return pc.is_in(rows["status"], pa.array(["failed", "timeout"]))


def _totals(rows: pa.Table, by: str) -> list[dict[str, object]]:
    failed = _has_failed(rows).cast(pa.int64())
    table = pa.table({"name": rows[by], "seconds": rows["seconds"], "failed": failed})
    totals = table.group_by("name", use_threads=False).aggregate(
        [("seconds", "count"), ("seconds", "mean"), ("failed", "sum")]
    )
    return totals.sort_by([("seconds_count", "descending")]).slice(0, _MOST_GROUPS).to_pylist()


def _plots(rows: pa.Table) -> list[SvgPlot]:
    if len(rows) < 2:
        return []
    calls, fitness, lower = rows["design_id"].to_numpy(), rows["fitness"].to_numpy(), rows["goal"][0].as_py() == "min"
    is_feasible, worst = pc.equal(rows["status"], "ok").to_numpy(), np.inf if lower else -np.inf
    so_far = (np.minimum if lower else np.maximum).accumulate(np.where(is_feasible, fitness, worst))
    steps = np.flatnonzero(np.isfinite(so_far) & np.append(True, so_far[1:] != so_far[:-1]))
    line = np.column_stack(
        [np.append(np.repeat(calls[steps], 2)[1:], calls[-1:])[: 2 * len(steps)], np.repeat(so_far[steps], 2)]
    )
    title = f"Fitness of each call, and the best so far ({'lower' if lower else 'higher'} is better)"
    plots = [_plot(title, "Call", np.column_stack([calls, fitness]), line)]
    pairs = [own[:2] for own in rows["objectives"].take(_sample(len(rows))).to_pylist() if own and len(own) > 1]
    if len(finite := np.array([pair for pair in pairs if np.isfinite(pair).all()])) > 1:
        plots.append(_plot("The second objective against the first", "First objective", finite, finite[:0]))
    return plots


def _sample(count: int) -> Ints:
    """The places of the points to draw. A regular stride would fall in step with the generations."""
    return np.sort(np.random.default_rng(0).permutation(count)[:_MOST_POINTS])


def _plot(title: str, x_label: str, points: Floats, line: Floats) -> SvgPlot:
    shown = points[_sample(len(points))]
    xs, ys = _ticks(points[:, 0].min(), points[:, 0].max()), _ticks(*_range_without_outliers(shown[:, 1], line[-1:, 1]))

    def placed(pairs: Floats) -> list[tuple[float, float]]:
        x, y = (
            np.interp(pairs[:, 0], xs[[0, -1]], (_LEFT, _RIGHT)),
            np.interp(pairs[:, 1], ys[[0, -1]], (_BOTTOM, _TOP)),
        )
        return list(zip(x.round(1).tolist(), y.round(1).tolist(), strict=True))

    def labelled(ticks: Floats, start: int, end: int) -> list[tuple[float, str]]:
        places = np.linspace(start, end, len(ticks)).round(1).tolist()
        return [(place, f"{tick + 0.0:,.7g}") for place, tick in zip(places, ticks, strict=True)]

    inside = (shown[:, 1] >= ys[0]) & (shown[:, 1] <= ys[-1])
    title += "" if inside.all() else f". {1 - inside.mean():.0%} are off the scale".replace(" 0%", " A few")
    return SvgPlot(
        title, x_label, placed(shown[inside]), placed(line), labelled(xs, _LEFT, _RIGHT), labelled(ys, _BOTTOM, _TOP)
    )


def _range_without_outliers(values: Floats, kept: Floats) -> tuple[float, float]:
    """The range without its outliers, since one huge penalty would flatten all the rest."""
    low, high = np.quantile(values, [0.2, 0.8], method="nearest")
    near = values if high == low else values[(values >= low - 5 * (high - low)) & (values <= high + 5 * (high - low))]
    near = np.append(near, kept)
    return near.min(), near.max()


def _ticks(low: float, high: float) -> Floats:
    """Round numbers that span a range."""
    low, high = np.clip([low, high], -1e300, 1e300)
    if high - low <= max(1e-9 * abs(high), 1e-300):
        low, high = low - (abs(low) or 1) / 10, high + (abs(high) or 1) / 10
    power = 10.0 ** np.floor(np.log10((high - low) / 6))
    step = next(power * times for times in (1, 2, 5, 10) if (high - low) / (power * times) <= 6)
    return np.arange(np.floor(low / step), np.ceil(high / step) + 1) * step
