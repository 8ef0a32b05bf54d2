"""Sites for the tests: invented ones, and real ones where their files are at hand."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pyproj
import pytest
import shapely
from shapely import affinity

from townsmith.core.layers import Layer
from townsmith.files.gis.geopackage import write_geopackage

REAL_DATA = Path(__file__).parents[2] / "shared" / "data"
BRITISH_GRID = "EPSG:27700"
_transformer = cache(pyproj.Transformer.from_crs)


def real_file(name):
    if not (REAL_DATA / name).exists():
        pytest.skip(f"the real data file {name} is not distributed with the project")
    return (REAL_DATA / name).as_posix()


def on_the_map(shape):
    """Turned by 27° and moved to the Cornish coast, where grid north is 2° off true north."""
    return affinity.translate(affinity.rotate(shape, 27, origin=(0, 0)), 200_000, 60_000)


def reprojected(shapes, source, target):
    """From one CRS to another, by pyproj alone."""
    transformer = _transformer(source, target, always_xy=True)
    return shapely.transform(shapes, lambda points: np.column_stack(transformer.transform(*points.T)))


def layer(name, shapes, **columns):
    """One layer under its name, as `write_geopackage` takes it. Join several with `|`."""
    kind = shapes[0].geom_type + (" Z" if shapes[0].has_z else "")
    arrays = {key: np.array(v, object if isinstance(v[0], str) else None) for key, v in columns.items()}
    return {name: Layer(shapes, arrays, kind)}


def write_study(path, site, model="", optimiser="population = 12\ngenerations = 3", top="", kind="massing"):
    """`site` maps keys to paths, numbers or inline tables."""

    def toml(value):
        if isinstance(value, dict):
            return "{ " + ", ".join(f"{key} = {toml(inner)}" for key, inner in value.items()) + " }"
        if isinstance(value, list):
            return f"[{', '.join(map(toml, value))}]"
        return json.dumps(value.as_posix() if isinstance(value, Path) else value)

    lines = "\n".join(f"{key} = {toml(value)}" for key, value in site.items())
    path.write_text(f'{top}\n[site]\n{lines}\n[model]\nkind = "{kind}"\n{model}\n[optimiser]\n{optimiser}\n')
    return path


def write_harbour(folder):
    """An irregular, turned site with a hole; neighbours with a courtyard, a curve and an overlap; and landmarks."""
    dock = shapely.Point(210, 150).buffer(32, quad_segs=5)
    outline = shapely.Polygon([(0, 0), (400, 0), (440, 180), (330, 330), (170, 260), (120, 320), (-30, 240)]) - dock
    buildings = [
        shapely.box(20, -90, 120, -15) - shapely.box(40, -70, 100, -35),
        shapely.Point(220, -50).buffer(25),
        affinity.rotate(shapely.box(-110, 40, -60, 170), 12),
        shapely.box(-100, 80, -70, 110),
        shapely.Point(210, 150).buffer(9, quad_segs=2),
    ]
    landmarks = [
        (210, 175, 1.5),
        (220, -50, 70),
        (600, 500, 2),
        (150, 20, 12),
        (450, 60, 1),
        (-200, 0, 30),
        (0, 300, 1),
    ]
    kinds = ["desirable"] * 4 + ["undesirable"] * 2 + ["station"]
    layers = (
        layer("boundary", [on_the_map(outline)])
        | layer("buildings", [on_the_map(shape) for shape in buildings], height=[22.0, 64.0, 18.0, 45.0, 30.0])
        | layer("roads", [on_the_map(shapely.LineString([(400, -100), (425, 60), (470, 300)]))])
        | layer("landmarks", [on_the_map(shapely.Point(point)) for point in landmarks], kind=kinds)
    )
    write_geopackage(layers, BRITISH_GRID, folder / "harbour.gpkg")
    site = dict.fromkeys(layers, "harbour.gpkg")
    return write_study(folder / "harbour.toml", site, "residential_area = 240_000\ncommercial_area = 110_000")


def convoys_wharf(folder):
    boundary = {"path": real_file("sites/london_brownfield_5_150ha.shp"), "where": "sitenamead = 'Convoys Wharf'"}
    programme = "residential_area = 400_000\ncommercial_area = 60_000"
    return write_study(folder / "convoys.toml", {"boundary": boundary}, programme)


def kaisaniemi(folder):
    city = real_file("buildings/helsinki_centre.gpkg")
    site = {"boundary": real_file("sites/helsinki_kaisaniemi_park_3067.gpkg"), "buildings": city, "roads": city}
    return write_study(folder / "kaisaniemi.toml", site)
