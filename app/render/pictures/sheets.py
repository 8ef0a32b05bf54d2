"""Chooses the sheet that pictures a design."""

from pathlib import Path

from townsmith.render.drawing import Drawing
from townsmith.render.measure_views import MEASURE_VIEWS
from townsmith.render.pictures.axonometric_sheet import write_axonometric
from townsmith.render.pictures.map_sheet import write_maps
from townsmith.render.pictures.measure_sheet import write_measure
from townsmith.render.pictures.neighbours_sheet import write_neighbours
from townsmith.render.pictures.phases_sheet import write_phases
from townsmith.render.pictures.plan_sheet import write_plan
from townsmith.render.pictures.presentation_sheet import write_presentation
from townsmith.render.wording import Figures


def write_picture(
    drawing: Drawing, title: str, figures: Figures, path: Path, view: str | None = None, marks_section: bool = True
) -> None:
    """The view that is asked for, which the design must have. With none, an SVG is a plan, so that it can be edited."""
    if view == "neighbours":
        write_neighbours(drawing, title, path)
    elif view in MEASURE_VIEWS:
        write_measure(drawing, title, figures, path, view)
    elif view == "phases":
        write_phases(drawing, title, figures, path)
    elif drawing.presentation is not None:
        write_presentation(drawing, title, figures, path, view, marks_section)
    else:
        solid = (drawing.fields or drawing.has_height) and path.suffix == ".png"
        write = write_maps if drawing.is_map else write_axonometric if solid else write_plan
        write(drawing, title, figures, path)
