"""A street design as named layers, and as a graph, in the site's coordinates."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import shapely

from townsmith.core.arrays import Ints, Shapes
from townsmith.core.frame import Frame
from townsmith.core.layers import Chart, Drawing, Layer
from townsmith.core.shapes import polygons_in
from townsmith.models.site import Site
from townsmith.models.streets.design import StreetDesign
from townsmith.models.streets.lattice import EXISTING, LOCKED
from townsmith.models.streets.survey import SiteSurvey

if TYPE_CHECKING:
    import networkx as nx

_GREEN = ("park", "garden", "green", "play", "wood")
_USE_COLOURS = ("#b58ac4", "#ea9077", "#61b6ab")


def draw(
    site: Site, survey: SiteSurvey, stranded: Shapes, road_width: float, design: StreetDesign, only: str | None = None
) -> Drawing:
    """The layers of a design, the chart of its growth, and its graph on demand.

    `stranded` are the locked streets that belong to no network, in the survey's frame. `only` is not used.
    """
    frame = survey.frame
    points, dwellings = frame.points_out(design.network.points), frame.points_out(design.dwellings)
    numbers = {"dwelling": np.arange(len(dwellings))}
    cul_de_sac = design.cul_de_sac
    streets = np.concatenate([replace(design.network, points=points).lines(), frame.shapes_out(stranded)])
    kinds = np.append(design.kinds, np.full(len(stranded), LOCKED))
    street_columns = {
        "length": shapely.length(streets),
        "existing": kinds >= EXISTING,
        "locked": kinds == LOCKED,
        "cul_de_sac": _or_null(np.append(cul_de_sac[design.network.streets].max(axis=1), np.full(len(stranded), -1))),
    }
    lots = frame.shapes_out(design.lots)
    names = [use.name for use in design.uses]
    apart = shapely.intersection(shapely.buffer(stranded, road_width / 2), survey.land)
    paved = polygons_in(frame.shapes_out(shapely.union_all([design.carriageway, *apart])))
    layers = [
        Layer.of_one_kind(
            "site", "MultiPolygon", [site.boundary], "open land", "#bccaa9", north=np.array([site.north])
        ),
        Layer.of_one_kind(
            "obstacles",
            "Polygon",
            polygons_in(frame.shapes_out(survey.obstacles & survey.boundary)),
            "obstacle",
            "#a3c9e0",
        ),
        Layer(
            "uses",
            "Polygon",
            frame.shapes_out(np.array([use.plot for use in design.uses], object)),
            {"name": np.array(names, object), "area": np.array([use.plot.area for use in design.uses])},
            names,
            {name: _colour(name, index) for index, name in enumerate(dict.fromkeys(names))},
        ),
        Layer.of_one_kind(
            "lots", "Polygon", lots, "lot", "#f6e7c1", **numbers, area=shapely.area(lots), frontage=design.frontage
        ),
        Layer.of_one_kind("carriageway", "Polygon", paved, "carriageway", "#8a8a8a"),
        Layer(
            "streets",
            "LineString",
            streets,
            street_columns,
            ["existing street" if kind >= EXISTING else "new street" for kind in kinds],
            {"new street": "#d4d4d4", "existing street": "#1a1a1a"},
        ),
        Layer(
            "connectors", "LineString", shapely.linestrings(np.stack([dwellings, points[design.node_of]], 1)), numbers
        ),
        Layer.of_one_kind(
            "dwellings",
            "Point",
            shapely.points(dwellings),
            "dwelling",
            "#a5492f",
            **numbers,
            cul_de_sac=_or_null(cul_de_sac[design.node_of]),
        ),
        Layer.of_one_kind("entries", "Point", shapely.points(points[design.entry]), "entry", "#0b62a4"),
    ]
    curve = Chart("Fitness during growth", "cycle", np.arange(len(design.curve)) + 1, {"fitness": design.curve})
    return Drawing(layers, charts=[curve] if len(design.curve) else [], graph=partial(_graph, design, frame))


def _colour(use: str, index: int) -> str:
    return "#66a549" if any(word in use.lower() for word in _GREEN) else _USE_COLOURS[index % len(_USE_COLOURS)]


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
