"""The sheet of noise, solar energy, carbon, money or access: a coloured plan, the figures, and what they leave out."""

from collections.abc import Sequence
from pathlib import Path
from pkgutil import resolve_name
from textwrap import fill, shorten

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from townsmith.core.arrays import Floats
from townsmith.core.layers import Table
from townsmith.core.site import SERVICE_KINDS
from townsmith.evaluators import EVALUATORS
from townsmith.evaluators.access.services import KIND_WORDS, MINUTES
from townsmith.render.drawing import Drawing, DrawnLayer
from townsmith.render.measure_views import MEASURE_VIEWS, MeasureView, standing_of
from townsmith.render.pictures.measure_plan import MeasurePlan
from townsmith.render.pictures.sheet_parts import INK, QUIET, rule, save, write, write_heading
from townsmith.render.wording import Figures

_LEFT, _RIGHT, _FOOT, _LINE = 0.675, 0.985, 0.115, 0.0205
_LETTERS = {"education": "S", "health": "H", "transport": "T", "convenience": "F", "commercial": "O", "open_space": "P"}
_DECIBELS = np.arange(45.0, 76, 5)
_LOUDNESS = ("#eef5f6", "#b5d8cf", "#e9f0b9", "#f6d08a", "#ec9456", "#cf4a42", "#96194f", "#480c4c")


def write_measure(drawing: Drawing, title: str, figures: Figures, path: Path, name: str) -> None:
    """Of a design that has that view."""
    view, figure, wording, own = MEASURE_VIEWS[name], Figure(figsize=(20, 13.3), dpi=130), figures.wording, figures.own
    kind = resolve_name(EVALUATORS[name])
    names = [each.name for each in kind.metrics if own.metrics.get(each.name) is not None]
    headlines = [
        (wording.in_words(each, own.metrics[each]), wording.of(each).label) for each in view.headlines if each in names
    ]
    top = write_heading(figure, f"{view.title} {title}", headlines, figures.unmet, step=0.21)
    units = drawing.layer("units")
    assert units is not None
    colours = _draw(figure, top, drawing, name, units)
    bar = figure.colorbar(
        colours, figure.add_axes((0.015, 0.062, 0.4, 0.016)), orientation="horizontal", format="{x:,.6g}"
    )
    bar.ax.tick_params(labelsize=11)
    write(figure, 0.015, 0.087, view.scale + standing_of(units, view.column), 12, weight="bold")
    write(figure, 0.015, 0.018, view.key, 10.5, color=QUIET)
    low = _figures(figure, top, figures, [each for each in names if not each.endswith(SERVICE_KINDS)])
    low = _by_kind(figure, low - 2 * _LINE, figures) if name == "access" else low
    if drawing.schedule is not None and view.sheet in drawing.schedule.sheets:
        _bill(figure, low - 1.5 * _LINE, drawing.schedule.sheets[view.sheet], view)
    else:
        _homes(figure, low - 2.5 * _LINE, units[view.column], colours, view)
    write(figure, _LEFT, _FOOT - 0.022, fill(kind.limits, 78), 10.5, va="top", linespacing=1.45)
    save(figure, path)


def _draw(figure: Figure, top: float, drawing: Drawing, name: str, units: DrawnLayer) -> ScalarMappable:
    """The plan. Returns its colours."""
    view, facades, ground, roofs = MEASURE_VIEWS[name], *map(drawing.layer, ("facades", "noise_map", "roofs"))
    if name == "noise":
        colours = ScalarMappable(BoundaryNorm(_DECIBELS, len(_LOUDNESS), extend="both"), ListedColormap(_LOUDNESS))
    elif name == "solar" and roofs is not None:
        colours = ScalarMappable(Normalize(0, roofs[view.column].max()), view.colours)
    else:
        low, high = np.percentile(units[view.column], (1, 99))
        colours = ScalarMappable(Normalize(low, max(high, low + 0.01)), view.colours)
    plan = MeasurePlan(figure.add_axes((0.015, _FOOT, _LEFT - 0.035, top - _FOOT)), drawing, colours)
    if name == "noise" and ground is not None and len(ground) > 3:
        plan.contours(ground, view.column, _DECIBELS)
    plan.buildings()
    if name != "noise":
        plan.roofs(roofs if name == "solar" and roofs is not None else units, view.column, name == "solar")
    plan.walls()
    if facades is not None and view.column in facades.columns:
        plan.facades(facades, view.column, greatest=name == "noise")
    plan.red_line()
    if name == "access" and (places := drawing.layer("access_places")) is not None:
        plan.places(places, _LETTERS)
    plan.scale_and_north()
    return colours


def _figures(figure: Figure, top: float, figures: Figures, names: Sequence[str]) -> float:
    """Beside any baseline's. Returns the height that is free beneath."""
    y = top - 0.6 * _LINE
    for line, name in enumerate(names, 1):
        scale = figures.wording.scale(name)
        write(figure, _LEFT, y - _LINE * line, figures.wording.of(name).label + f", {scale}" * bool(scale))
        rule(figure, _LEFT, _RIGHT, y - _LINE * (line - 0.7))
    for place, (heading, evaluation) in enumerate(figures.by_heading.items()):
        right, colour = _RIGHT - 0.07 * (len(figures.by_heading) - 1 - place), QUIET if place else INK
        write(figure, right, y, "Baseline" if place else heading.capitalize(), weight="bold", ha="right", color=colour)
        for line, name in enumerate(names, 1):
            words = figures.wording.in_words(name, evaluation.metrics.get(name))
            write(figure, right, y - _LINE * line, words, ha="right", color=colour)
    return y - _LINE * len(names)


def _by_kind(figure: Figure, top: float, figures: Figures) -> float:
    """A row for each kind of service, which is also the key to the plan's letters."""
    columns = {"minutes": "Walk"} | {f"{limit}min": f"In {limit} min" for limit in MINUTES}
    for place, (key, heading) in enumerate(columns.items()):
        right = _RIGHT - 0.05 * (len(columns) - 1 - place)
        write(figure, right, top, heading, weight="bold", ha="right")
        for line, kind in enumerate(_LETTERS, 1):
            name = f"access_{key}_{kind}"
            words = figures.wording.in_words(name, figures.own.metrics.get(name))
            write(figure, right, top - _LINE * line, words or ("" if place else "none"), ha="right")
    for line, (kind, letter) in enumerate(_LETTERS.items(), 1):
        write(figure, _LEFT, top - _LINE * line, letter, weight="bold")
        write(figure, _LEFT + 0.012, top - _LINE * line, KIND_WORDS[kind])
        rule(figure, _LEFT, _RIGHT, top - _LINE * (line - 0.7))
    return top - _LINE * len(_LETTERS)


def _homes(figure: Figure, top: float, values: Floats, colours: ScalarMappable, view: MeasureView) -> None:
    """How many there are at each value, if there is room."""
    if (height := min(top - _FOOT - 0.06, 0.26)) < 0.05:
        return
    write(figure, _LEFT, top, view.homes, weight="bold")
    axes = figure.add_axes((_LEFT + 0.02, top - 0.015 - height, _RIGHT - _LEFT - 0.02, height))
    edges = np.array(MaxNLocator(30, steps=[1, 2.5, 5, 10]).tick_values(values.min(), values.max() + 0.01))
    middles = (edges[:-1] + edges[1:]) / 2
    axes.bar(middles, np.histogram(values, edges)[0], np.diff(edges), color=colours.to_rgba(middles), ec=INK, lw=0.4)
    axes.spines[["top", "right"]].set_visible(False)
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))


def _bill(figure: Figure, top: float, sheet: Table, view: MeasureView) -> None:
    """The lines of the schedule's sheet that add up to the headline, each with a bar."""
    columns = sheet.columns
    heading, amounts = list(columns.items())[-1]
    if heading.startswith("kg "):
        heading, amounts = heading.replace("kg", "t", 1), amounts / 1000
    rows: list[tuple[str, float | None]] = []
    for part in dict.fromkeys(columns["part"]):
        own = columns["part"] == part
        rows += [(part, None), *zip(columns["item"][own], amounts[own], strict=True)]
    step, most = min(_LINE, (top - _FOOT) / (len(rows) + 1)), max(np.abs(amounts).max(initial=0), 1e-9)
    size, (scale, words) = 11 * min(1, 1.2 * step / _LINE), (1e6, "Millions") if most >= 1e6 else (1e3, "Thousands")
    write(figure, _RIGHT, top - step, f"{words} of {heading}", size, ha="right", color=QUIET)
    for line, (item, amount) in enumerate(rows, 1):
        y = top - step * line
        write(figure, _LEFT, y, shorten(item, 40, placeholder="…"), size, weight="bold" if amount is None else "normal")
        if amount is not None:
            write(figure, _RIGHT, y, f"{amount / scale:,.1f}".replace("-", "−"), size, ha="right")
            colour = "#5b8f7d" if (amount > 0) == view.more_is_better else "#c98b6b"
            figure.add_artist(Rectangle((_LEFT + 0.165, y), 0.105 * abs(amount) / most, 0.45 * step, fc=colour))
