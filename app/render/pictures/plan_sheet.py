"""One picture of a flat design: its plan, a legend, its figures beside the baseline's, and its curves."""

from pathlib import Path
from textwrap import fill, shorten

import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from townsmith.core.layers import Chart
from townsmith.render.drawing import Drawing
from townsmith.render.pictures.plan_view import draw_plan
from townsmith.render.pictures.sheet_parts import INK, legend_handles, save
from townsmith.render.wording import Figures

_PANEL, _LINE = 0.69, 0.026
"""Where the side panel starts, and the height of a line in it, as shares of the sheet."""
_MOST_FIGURES = _MOST_UNMET = 14


def write_plan(drawing: Drawing, title: str, figures: Figures, path: Path) -> None:
    """Draw the sheet as a PNG or an SVG. The first layer is the site: it sets what is in view."""
    shown = [layer for layer in drawing.layers if layer.legend is not None and len(layer.shapes)]
    site, figure = drawing.layers[0], Figure(figsize=(16, 11), dpi=120)
    figure.text(0.015, 0.98, title, size=19, weight="bold", va="top", color=INK, parse_math=False)
    draw_plan(figure.add_axes((0.01, 0.06, _PANEL - 0.04, 0.88)), shown, shapely.union_all(site.shapes), drawing.north)
    figure.legend(handles=legend_handles(shown), loc="lower left", ncols=7, frameon=False, fontsize=11)

    wording = figures.wording
    metrics, height = wording.headlines_first(figures.own.metrics)[:_MOST_FIGURES], 0.9
    for place, (heading, evaluation) in enumerate(figures.by_heading.items()):
        right = 0.985 - 0.085 * (len(figures.by_heading) - 1 - place)
        text = heading.replace(" regular ", "\nregular ")
        figure.text(right, height, text, ha="right", size=11, weight="bold", color=INK, parse_math=False)
        for line, metric in enumerate(metrics, 1):
            figure.text(
                right,
                height - _LINE * line,
                wording.in_words(metric, evaluation.metrics.get(metric)),
                ha="right",
                size=12,
                color=INK,
                parse_math=False,
            )
    for line, metric in enumerate(metrics, 1):
        figure.text(
            _PANEL,
            height - _LINE * line,
            shorten(wording.of(metric).label, 34, placeholder="…")
            if not (tag := wording.standing(metric))
            else shorten(wording.of(metric).label.removesuffix(tag), 22, placeholder="…") + tag,
            size=12,
            color=INK,
            parse_math=False,
        )
    height -= _LINE * (len(metrics) + 2)
    if unmet := figures.unmet:
        more = [f"and {len(unmet) - _MOST_UNMET:,} more"] if len(unmet) > _MOST_UNMET else []
        text = "\n".join(
            ["Criteria not met", *(fill(line, 56, subsequent_indent="    ") for line in unmet[:_MOST_UNMET]), *more]
        )
        figure.text(_PANEL, height, text, va="top", size=11, color="#a5281b", linespacing=1.5, parse_math=False)
    for chart in drawing.charts[:2]:
        height -= 0.27
        plot_chart(figure.add_axes((_PANEL + 0.03, height, 0.95 - _PANEL, 0.21)), chart)
    save(figure, path)


def plot_chart(axes: Axes, chart: Chart) -> None:
    """Draw each curve, with a band for its range where it has one."""
    for name, values in chart.curves.items():
        axes.plot(chart.x, values, lw=1.2, label=name)
        if name in chart.ranges:
            axes.fill_between(chart.x, *chart.ranges[name], alpha=0.2, lw=0)
    axes.yaxis.set_major_formatter("{x:,.10g}")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    axes.set_title(chart.title, loc="left", size=12, color=INK, parse_math=False)
    axes.set_xlabel(chart.x_label)
    axes.spines[["top", "right"]].set_visible(False)
    if len(chart.curves) > 1:
        axes.legend(frameon=False)
