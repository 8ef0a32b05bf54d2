"""The sheet for a client: headlines, a plan, a 3D view, a section, and the figures beside the baseline's."""

from pathlib import Path

import shapely
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from townsmith.core.goals import VIOLATION
from townsmith.core.presentation import Presentation
from townsmith.render.drawing import Drawing
from townsmith.render.pictures.illustrated_model import draw_model
from townsmith.render.pictures.illustrated_plan import LOCKED, IllustratedPlan
from townsmith.render.pictures.plan_canvas import RED_LINE, column_of
from townsmith.render.pictures.section import draw_section, section_shape
from townsmith.render.pictures.sheet_parts import INK, QUIET, legend_handles, save, write, write_heading
from townsmith.render.wording import Figures

_SIDE, _LINE, _MOST_LINES = 0.625, 0.0185, 11


def write_presentation(
    drawing: Drawing, title: str, figures: Figures, path: Path, view: str | None = None, marks_section: bool = True
) -> None:
    """The whole sheet, or one of its views at full size. An SVG is by default the plan, so that it can be edited."""
    presentation, view = drawing.presentation, view or ("plan" if path.suffix == ".svg" else None)
    assert presentation is not None
    figure = Figure(figsize=(20, 7.5 if view == "section" else 13.3), dpi=130)
    top = write_heading(figure, title, presentation.headlines, figures.unmet)
    if view == "3d":
        draw_model(figure.add_axes((0.015, 0.02, 0.97, top - 0.02)), drawing, presentation)
    elif view == "section":
        draw_section(figure.add_axes((0.045, 0.08, 0.935, top - 0.1)), drawing, presentation)
    else:
        axes = figure.add_axes((0.015, 0.065, 0.97 if view else _SIDE - 0.03, top - 0.065))
        plan = IllustratedPlan(axes, drawing, presentation, marks_section)
        _legend(figure, drawing, presentation, plan.frame.shapes_out(plan.view), 16 if view else 8)
    if view is None:
        # A short section of tall buildings takes some height from the model.
        height = min(max(0.5 * section_shape(drawing, presentation), 0.125), 0.175)
        draw_model(figure.add_axes((_SIDE, 0.305 + height, 0.985 - _SIDE, top - 0.305 - height)), drawing, presentation)
        draw_section(figure.add_axes((_SIDE + 0.022, 0.29, 0.96 - _SIDE, height)), drawing, presentation)
        _tables(figure, presentation, figures)
    save(figure, path)


def _legend(figure: Figure, drawing: Drawing, presentation: Presentation, view: shapely.Polygon, columns: int) -> None:
    drawn = (layer for layer in drawing.layers[::-1] if layer.legend is not None and layer.name != "ground")
    shown = [layer for layer in drawn if shapely.intersects(view, layer.shapes).any()]
    handles = [*legend_handles(shown), Line2D([], [], color=RED_LINE, label="site")]
    if (buildings := drawing.layer("buildings")) is not None and column_of(buildings, "locked", False).any():
        handles.append(Line2D([], [], color=LOCKED, label="locked"))
    style = {"frameon": False, "fontsize": 10.5, "columnspacing": 1.3, "handlelength": 1.3, "handletextpad": 0.5}
    figure.legend(handles=handles, loc="upper left", bbox_to_anchor=(0.008, 0.066), ncols=columns, **style)
    write(figure, 0.015, 0.008, f"Figures on new roofs are storeys. {presentation.sun_words}.", 9.5, color=QUIET)


def _tables(figure: Figure, presentation: Presentation, figures: Figures) -> None:
    top, lines = 0.24, list[tuple[str, str, bool]]()
    for heading, rows in presentation.lists.items():
        lines += [(heading, "", True), *((words, number, False) for words, number in rows)] if rows else []
    step = min(_LINE, _LINE * (_MOST_LINES + 1) / max(len(lines), 1))
    for place, (words, number, is_heading) in enumerate(lines):
        size = 11 * min(1, 1.25 * step / _LINE)
        write(
            figure,
            _SIDE,
            top - step * place,
            words[:16] + "…" * (len(words) > 16),
            size,
            weight="bold" if is_heading else "normal",
        )
        write(figure, _SIDE + 0.11, top - step * place, number, size, ha="right")
    names = [name for name in presentation.metrics if figures.own.metrics.get(name) is not None][:_MOST_LINES]
    for line, name in enumerate(names, 1):
        write(
            figure,
            _SIDE + 0.13,
            top - _LINE * line,
            figures.wording.of(name).label.split(" (")[0] + "*" * bool(figures.wording.standing(name)),
        )
    if any(map(figures.wording.standing, names)):
        write(figure, 0.985, 0.008, "* A screening figure, from illustrative rates.", 9.5, color=QUIET, ha="right")
    for place, (heading, evaluation) in enumerate(figures.by_heading.items()):
        right, colour = 0.985 - 0.052 * (len(figures.by_heading) - 1 - place), QUIET if place else INK
        heading = "Baseline" if place else heading.capitalize()
        if place and evaluation.metrics.get(VIOLATION):
            heading += "†"
            write(figure, _SIDE, 0.008, "† It breaks a constraint.", 9.5, color=QUIET)
        write(figure, right, top, heading, weight="bold", ha="right", color=colour)
        for line, name in enumerate(names, 1):
            write(
                figure,
                right,
                top - _LINE * line,
                figures.wording.in_words(name, evaluation.metrics.get(name)),
                ha="right",
                color=colour,
            )
