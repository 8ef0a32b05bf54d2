"""The drawings of a design that can be asked for one at a time."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from townsmith.core.errors import InputError
from townsmith.render.formats import DesignExport
from townsmith.render.measure_views import MEASURE_VIEWS

if TYPE_CHECKING:
    from townsmith.render.drawing import Drawing


VIEWS = ("plan", "3d", "section", "phases", "neighbours", *MEASURE_VIEWS)
_WINDOW_COLUMNS = {"neighbour", "height", "normal_x", "normal_y", "vsc_before", "vsc", "vsc_kept", "harmed"}
_PHASE_COLUMNS = {"homes", "cumulative_homes", "new_street", "open_space", "parking", "uses", "due"}


def with_view(export: DesignExport, view: str | None, path: Path) -> DesignExport:
    """Raises `InputError` unless the design has that view, and the path is a picture's."""
    if view is None:
        return export
    if view not in VIEWS:
        raise InputError(f'There is no view called "{view}". Choose from: {", ".join(VIEWS)}.')
    if path.suffix.lower() not in (".png", ".svg"):
        raise InputError(f"{path}: a view is a picture. End the name with .png or .svg, or leave the view out.")
    if lack := _lack(export.drawing, view):
        raise InputError(f"{export.title}: {lack}")
    return replace(export, view=view)


def views_of(drawing: "Drawing") -> list[str]:
    """Those that a design has."""
    return [view for view in VIEWS if _lack(drawing, view) is None]


def _lack(drawing: "Drawing", view: str) -> str | None:
    """Why a design has no such view, and the cure."""
    layers = {layer.name: layer for layer in drawing.layers}
    if view == "access" and "access_places" in layers and not len(layers["access_places"]):
        return "there is no service or park to walk to. Give the study site.services, and run or score it again."
    if view in MEASURE_VIEWS:
        if not len(layers.get("units", ())) or MEASURE_VIEWS[view].column not in layers["units"].columns:
            return f"it has no {view} to draw. Give the study a [measures.{view}] table, and run or score it again."
    elif view == "neighbours":
        if "neighbour_facades" not in layers:
            return (
                "the neighbours' daylight was not measured. Give the study site.buildings and a [measures.neighbours] "
                "table, and run or score it again."
            )
        if not len(layers["neighbour_facades"]):
            return (
                "no neighbour has a window that faces the site. Give the neighbours as site.buildings, or raise "
                "measures.neighbours.neighbour_reach."
            )
        if not layers["neighbour_facades"].columns.keys() >= _WINDOW_COLUMNS:
            return "its neighbour_facades are not those of the neighbours measure. Rename that layer of your own."
    elif drawing.presentation is None:
        if view == "phases":
            return "this kind of design has no phases. Leave the view out."
        if "neighbour_facades" in layers:
            return f'this kind of design has no "{view}" view. Leave the view out, or ask for "neighbours".'
        return "this kind of design has only one picture. Leave the view out."
    elif view == "phases" and not ("phases" in layers and layers["phases"].columns.keys() >= _PHASE_COLUMNS):
        return "the study has no phases. Add a size under [model], such as phases = 300, and run or score it again."
    return None
