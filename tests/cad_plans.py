"""A small plan with one of everything, and reading a plan as `score` does."""

import numpy as np
import pyproj
import pytest
import shapely
from shapely import affinity

from townsmith.core.layers import Layer
from townsmith.core.plan import Plan
from townsmith.core.style import NOT_DRAWN, Style
from townsmith.files.drawn_plans import as_layer, read_drawn_plan, with_its_shapes
from townsmith.files.gis.formats import solid_models
from townsmith.files.gis.projection import LOCAL, Projection, crs_of
from townsmith.files.gis.request import Request
from townsmith.files.sources import Source
from townsmith.render.drawing import drawing_of
from townsmith.render.formats import DesignExport, write_export

GRID, CORNER, TURN = "EPSG:27700", (537_040.0, 178_230.0), 20.0
ODD_NAME = "=Bloc d’été; 50%% ^2 \\P 北"


def placed(shape):
    """From the plan's own metres to `GRID`."""
    return affinity.translate(affinity.rotate(shape, TURN, (0, 0)), *CORNER)


def box(west, south, east, north):
    """Its first side runs east."""
    return placed(shapely.Polygon([(west, south), (east, south), (east, north), (west, north)]))


def line(*points):
    return placed(shapely.LineString(points))


def point(*place):
    return placed(shapely.Point(place))


def layer(names, *rows):
    shapes, *columns = zip(*rows, strict=True)
    cells = (np.array(own, object) if None in own else np.array(own) for own in columns)
    return Layer(shapes, dict(zip(names.split(), cells, strict=True)))


COURT = box(60, 20, 100, 60) - box(72, 32, 88, 48)
BUILDINGS = layer(
    "building name use type roof base top storeys locked phase",
    (box(10, 20, 40, 32), 0.0, "Mill House", "shops", "mansion block", "flat", 0, 4.2, 1, True, 1),
    (box(10, 20, 40, 32), 0.0, "Mill House", "residential", "mansion block", "flat", 4.2, 13.5, 3, True, 1),
    (COURT, 1.0, ODD_NAME, "residential", "court", "flat", 0, 6.2, 2, False, 2),
    (box(10, 50, 16, 59), 2.0, "", "residential", "terrace", "pitched", 0, 6.2, 2, False, 2),
    (box(16, 50, 22, 59), 3.0, "007", "residential", "terrace", "pitched", 0, 6.2, 2, False, 2),
    (box(-30, 20, -10, 40), np.nan, None, "context", None, None, 0, 18, 6, False, 0),
)
HOMES = layer(
    "home building storey level type tenure area gallery",
    *((box(10.3, 20.3, 20, 31.7), n, 0, n + 1, 4.2 + 3.1 * n, "3b", "market", 110.58, True) for n in range(3)),
    (box(60.3, 20.3, 66, 31), 3, 1, 0, 0.0, "2b", "affordable", 60.99, False),
    (box(60.3, 20.3, 66, 31), 4, 1, 1, 3.1, "2b", "affordable", 60.99, False),
    (box(10, 50, 16, 59), 5, 2, 0, 0.0, "4b_house", "market", 101.52, False),
    (box(16, 50, 22, 59), 6, 3, 0, 0.0, "4b_house", "market", 101.52, False),
)
LAYERS = {
    "site": Layer([shapely.MultiPolygon([box(0, 0, 140, 80)])]),
    "open_space": layer("kind", (box(105, 20, 135, 60) - box(115, 30, 120, 35), "park")),
    "plots": layer(
        "plot use locked", (box(5, 15, 45, 65), 0, "residential", False), (box(55, 15, 102, 65), 1, "a", True)
    ),
    "street_surfaces": layer("kind", (box(0, 4, 140, 10), "carriageway"), (box(0, 10, 140, 13), "footway")),
    "parking": layer("kind spaces levels", (box(10, 20, 40, 32), "basement", 12, 1)),
    "streets": layer(
        "class width existing locked",
        (line((0, 7), (50, 7)), "main", 14.0, False, True),
        (line((50, 7), (100, 7), (140, 8)), "lesser", 12.5, False, False),
    ),
    "entries": Layer([point(0, 7)]),
    "buildings": BUILDINGS,
    "cores": layer("building storeys stairs", (box(21, 20.3, 26, 31.7), 0, 4, 2)),
    "homes": HOMES,
    "entrances": layer("building", (point(23, 20), 0), (point(80, 20), 1)),
    "trees": layer("crown", (point(110, 25, 0), 6.0)),
    "units": layer("unit storey", (point(15, 25, 5.7), 0, 1)),
    "facades": layer("unit normal_x normal_y", (point(15, 19.9, 5.7), 0, 0.0, -1.0)),
    "neighbour_facades": layer("vsc", (point(-9.9, 30, 2), 21.0)),
}
STYLES = {
    "buildings": Style({"residential": "#f0c05a", "shops": "#4f8fc9", "context": "#d6d4cf"}, "use"),
    **dict.fromkeys(("streets", "entries", "cores", "homes", "entrances", "units", "facades"), NOT_DRAWN),
}


def exported(path, layers=LAYERS, crs=GRID):
    write_export(DesignExport(drawing_of(Plan(layers), STYLES), crs, "Mill Quarter", None), path)
    return path


def features_in(path, crs=GRID):
    """Each layer of a file, in a site's CRS."""
    projection, found = (
        Projection(crs and pyproj.CRS(crs)),
        read_drawn_plan(Request("design", Source(path=path.name), crs), path.parent),
    )
    return {
        name: with_its_shapes(name, projection.bring(features, crs_of(features, None, crs or LOCAL)))
        for name, features in found.items()
    }


def plan_in(path, crs=GRID):
    return {name: as_layer(name, features) for name, features in features_in(path, crs).items()}


@pytest.fixture
def in_this_process(monkeypatch):
    """Rhino and IFC files that are known to be sound need no process of their own, which takes a second."""
    monkeypatch.setattr(solid_models, "_parsed_apart", solid_models.parsed)
