"""A street design as named layers, and as a graph, in the site's coordinates."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import shapely

from townsmith.core.arrays import Ints, Shapes
from townsmith.core.frame import Frame
from townsmith.core.layers import Chart, Charts, Layer
from townsmith.core.plan import CHARTS, GRAPH
from townsmith.core.shapes import polygons_in
from townsmith.core.site import Site
from townsmith.core.stage import Stage, derived_layers
from townsmith.core.style import NOT_DRAWN, Style, Styles
from townsmith.models.streets.design import StreetDesign
from townsmith.models.streets.districts.housing_layers import street_columns
from townsmith.models.streets.large_uses import is_green
from townsmith.models.streets.lattice import EXISTING, LOCKED
from townsmith.models.streets.stages import DESIGN
from townsmith.models.streets.survey import SiteSurvey

if TYPE_CHECKING:
    import networkx as nx

_USE_COLOURS = ("#b58ac4", "#ea9077", "#61b6ab")


def styles_for(uses: Sequence[str]) -> Styles:
    """`uses` are the names of the large uses."""
    return {
        "site": Style({"open land": "#bccaa9"}),
        "obstacles": Style({"obstacle": "#a3c9e0"}),
        "uses": Style({name: _colour(name, index) for index, name in enumerate(uses)}, "name"),
        "lots": Style({"lot": "#f6e7c1"}),
        "carriageway": Style({"carriageway": "#8a8a8a"}),
        "streets": Style(
            {"new street": "#d4d4d4", "existing street": "#1a1a1a"},
            lambda streets: np.where(streets["existing"], "existing street", "new street"),
        ),
        "connectors": NOT_DRAWN,
        "dwellings": Style({"dwelling": "#a5492f"}),
        "entries": Style({"entry": "#0b62a4"}),
    }


def design_layers(site: Site, survey: SiteSurvey, stranded: Shapes, road_width: float) -> list[Stage]:
    """A stage for each exported layer, the chart of its growth, and its graph.

    `stranded` are the locked streets that belong to no network, in the survey's frame.
    """
    frame = survey.frame
    apart = shapely.intersection(shapely.buffer(stranded, road_width / 2), survey.land)

    def paved(design: StreetDesign) -> Layer:
        return Layer(polygons_in(frame.shapes_out(shapely.union_all([design.carriageway, *apart]))), {}, "Polygon")

    return derived_layers(
        (DESIGN,),
        {
            "site": lambda _: Layer([site.boundary], {"north": site.north}, "MultiPolygon"),
            "obstacles": lambda _: Layer(
                polygons_in(frame.shapes_out(survey.obstacles & survey.boundary)), {}, "Polygon"
            ),
            "uses": lambda plan: _uses(plan[DESIGN], frame),
            "lots": lambda plan: _lots(plan[DESIGN], frame),
            "carriageway": lambda plan: paved(plan[DESIGN]),
            "streets": lambda plan: _streets(plan[DESIGN], frame, stranded, road_width),
            "connectors": lambda plan: _connectors(plan[DESIGN], frame),
            "dwellings": lambda plan: _dwellings(plan[DESIGN], frame),
            "entries": lambda plan: _entries(plan[DESIGN], frame),
            CHARTS: lambda plan: _charts(plan[DESIGN]),
            GRAPH: lambda plan: _graph(plan[DESIGN], frame),
        },
    )


def _uses(design: StreetDesign, frame: Frame) -> Layer:
    plots, names = np.array([use.plot for use in design.uses], object), [use.name for use in design.uses]
    return Layer(frame.shapes_out(plots), {"name": np.array(names, object), "area": shapely.area(plots)}, "Polygon")


def _lots(design: StreetDesign, frame: Frame) -> Layer:
    lots = frame.shapes_out(design.lots)
    columns = {"dwelling": np.arange(len(lots)), "area": shapely.area(lots), "frontage": design.frontage}
    return Layer(lots, columns, "Polygon")


def _streets(design: StreetDesign, frame: Frame, stranded: Shapes, road_width: float) -> Layer:
    network = replace(design.network, points=frame.points_out(design.network.points))
    lines, kinds = (
        np.concatenate([network.lines(), frame.shapes_out(stranded)]),
        np.append(design.kinds, np.full(len(stranded), LOCKED)),
    )
    columns = {
        "length": shapely.length(lines),
        "existing": kinds >= EXISTING,
        "locked": kinds == LOCKED,
        "cul_de_sac": _or_null(np.append(design.cul_de_sac[network.streets].max(axis=1), np.full(len(stranded), -1))),
        **street_columns(design, len(stranded), road_width),
    }
    return Layer(lines, columns, "LineString")


def _connectors(design: StreetDesign, frame: Frame) -> Layer:
    ends = [frame.points_out(design.dwellings), frame.points_out(design.network.points)[design.node_of]]
    return Layer(shapely.linestrings(np.stack(ends, 1)), {"dwelling": np.arange(len(design.dwellings))}, "LineString")


def _dwellings(design: StreetDesign, frame: Frame) -> Layer:
    columns = {"dwelling": np.arange(len(design.dwellings)), "cul_de_sac": _or_null(design.cul_de_sac[design.node_of])}
    return Layer(shapely.points(frame.points_out(design.dwellings)), columns, "Point")


def _entries(design: StreetDesign, frame: Frame) -> Layer:
    return Layer(shapely.points(frame.points_out(design.network.points)[design.entry]), {}, "Point")


def _charts(design: StreetDesign) -> Charts:
    curve = Chart("Fitness during growth", "cycle", np.arange(len(design.curve)) + 1, {"fitness": design.curve})
    return Charts([curve] if len(design.curve) else [])


def _colour(use: str, index: int) -> str:
    return "#66a549" if is_green(use) else _USE_COLOURS[index % len(_USE_COLOURS)]


def _or_null(numbers: Ints) -> Ints:
    return np.ma.masked_less(numbers, 0)


def _graph(design: StreetDesign, frame: Frame) -> "nx.Graph":
    first = len(design.network.points)
    points, dwellings = np.split(frame.points_out(np.concatenate([design.network.points, design.dwellings])), [first])
    graph = replace(design.network, points=points).graph_with_connectors(dwellings, design.node_of)
    kinds = ["entry" if entry else "street" for entry in design.entry] + ["dwelling"] * len(dwellings)
    cul_de_sac = design.cul_de_sac
    for node, number in enumerate(np.concatenate([cul_de_sac, cul_de_sac[design.node_of]]).tolist()):
        graph.nodes[node].update(kind=kinds[node], cul_de_sac=number if number >= 0 else None)
    for start, end, edge in graph.edges(data=True):
        edge["kind"] = "connector" if max(start, end) >= first else "street"
    return graph
