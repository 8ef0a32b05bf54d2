"""The drawings of a design that can be asked for one at a time."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from townsmith.core.errors import InputError
from townsmith.core.layers import Layer
from townsmith.render.formats import DesignExport

if TYPE_CHECKING:
    from townsmith.render.drawing import Drawing


class MeasureView(NamedTuple):
    """How one of the measures is drawn."""

    title: str
    column: str
    """Of `units`, that it is coloured by."""
    scale: str
    key: str
    headlines: tuple[str, ...]
    colours: str = "viridis"
    homes: str = ""
    """The heading of a chart of the homes, if it has no bill."""
    sheet: str = ""
    """Of the schedule, that has its bill."""
    more_is_better: bool = True


_EACH_HOME = "Each part of a building has the mean of the homes that stand there, one above another."
MEASURE_VIEWS = {
    "noise": MeasureView(
        "Road noise at",
        "noise_lden",
        "Lden, in dB(A)",
        "The ground is measured 1.5 m up. Each dot is the loudest storey of a stack of windows.",
        ("share_noisy", "share_quiet_side", "mean_lden"),
        homes="Homes, by the Lden of their loudest facade",
    ),
    "solar": MeasureView(
        "Solar energy at",
        "irradiation",
        "A year's irradiation, in kWh/m²",
        "Roofs are taken as level. Each dot is the mean of a stack of windows.",
        ("solar_yield", "solar_per_home", "summer_gain"),
        "inferno",
        "Homes, by the kWh/m² on their sunniest facade",
    ),
    "carbon": MeasureView(
        "Carbon of",
        "carbon",
        "A home's whole-life carbon, in t CO₂e",
        _EACH_HOME,
        ("carbon_per_home", "embodied_per_m2", "embodied_carbon"),
        "YlOrBr",
        sheet="Carbon",
        more_is_better=False,
    ),
    "cost": MeasureView(
        "Appraisal of",
        "premium",
        "The premiums that a market home would earn there, in %",
        _EACH_HOME,
        ("land_value", "development_value", "build_cost"),
        sheet="Appraisal",
    ),
    "access": MeasureView(
        "Walks from",
        "access_minutes",
        "Minutes on foot: the mean over the kinds of service",
        "Letters mark the nearest services. One at the edge of the plan lies beyond it.",
        ("access_minutes", "access_5min", "access_10min"),
        "YlGnBu",
        "Homes, by their mean minutes to services",
    ),
}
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


def standing_of(units: Layer, column: str) -> str:
    """To follow the name of a column of carbon or money whose rates are not the user's."""
    group = "carbon" if "carbon" in column else "value" if column == "premium" else column.partition("_")[0]
    words = str(units.columns.get(f"{group}_rates", [""])[0])
    return f" ({words})" if "illustrative" in words else ""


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
