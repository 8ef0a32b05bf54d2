"""Random buildings read back as they were written, from every format, unit and CRS that can hold them."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import pyproj
import pytest
import shapely
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from samples import building_files as files
from samples.building_files import Building
from samples.sites import reprojected
from tests.app.files.reading import Reading

pytestmark = pytest.mark.slow

METRES = {"m": 1.0, "mm": 0.001, "cm": 0.01, "ft": 0.3048, "in": 0.0254}
US_FOOT = 1200 / 3937


class Place(NamedTuple):
    crs: str
    zone: str
    """The UTM zone in which the buildings are made."""
    origin: tuple[float, float]
    up: float = 1.0
    """The metres in a unit of its z."""


DEGREES = Place("EPSG:4326", "EPSG:32756", (334_000, 6_252_000))
UTM = Place("EPSG:32618", "EPSG:32618", (585_000, 4_511_000))
PROJECTED = [
    UTM,
    Place("EPSG:27700", "EPSG:32630", (699_000, 5_710_000)),
    Place("EPSG:2193", "EPSG:32760", (314_000, 5_427_000)),  # its first axis is north
    Place("EPSG:3857", "EPSG:32635", (385_000, 6_672_000)),
    UTM._replace(crs="EPSG:8767", up=US_FOOT),  # feet, across and up
]
ANY = [DEGREES, *PROJECTED]

WITH_COLUMNS = {
    "a.gpkg": (files.write_with_heights, ANY),
    "a.shp": (files.write_with_heights, ANY[:-1]),
    "a.zip": (files.write_zipped_shapefile, ANY[:-1]),
    "a.fgb": (files.write_with_heights, ANY),
    "a.gdb": (partial(files.write_with_heights, driver="OpenFileGDB"), ANY),
    "a.geojson": (files.write_with_heights, ANY[:-1]),
    "a.geojsonl": (files.write_geojson_lines, [DEGREES]),
    "a.csv.gz": (files.write_geojson_lines, [DEGREES]),
    "a.gml": (files.write_with_heights, ANY[:-1]),
    "a.kml": (files.write_kml, [DEGREES]),
    "a.parquet": (files.write_parquet, ANY),
    "a.csv": (files.write_table, ANY),
    "a.xlsx": (files.write_table, ANY),
    "a.osm": (files.write_osm, [DEGREES]),
    "a.osm.pbf": (files.write_osm, [DEGREES]),
    "elevations.gpkg": (files.write_with_elevations, ANY),
}
WITH_SOLIDS = {
    "a.gpkg": (files.write_solids, ANY),
    "a.shp": (files.write_multipatch, ANY[1:-1]),
    "a.geojson": (files.write_solids, ANY[:-1]),
    "a.kml": (files.write_extruded_kml, [DEGREES]),
    "a.kmz": (files.write_extruded_kml, [DEGREES]),
    "a.city.json": (files.write_cityjson, PROJECTED),
    "a.gml": (files.write_citygml, PROJECTED),
}
SEEDS = st.integers(0, 2**32)
few_examples = settings(max_examples=2, phases=[Phase.generate])  # a seed cannot be shrunk


def cases(formats):
    return [pytest.param(name, write, own, id=name) for name, (write, own) in formats.items()]


def random_buildings(seed, origin):
    """Stars of 4 to 12 corners in a row, some round a courtyard, on ground from below the sea to high above it."""
    rng, buildings = np.random.default_rng(seed), []
    for number in range(rng.integers(1, 6)):
        corners = rng.integers(4, 13)
        angles = (np.arange(corners) + rng.uniform(0, 0.3, corners) + rng.random()) * 2 * np.pi / corners
        rays = np.column_stack([np.cos(angles), np.sin(angles)]) * rng.uniform(12, 30, (corners, 1))
        middle = np.add(origin, (70 * number, 150))
        footprint = shapely.Polygon(middle + rays, [middle + 0.3 * rays] if rng.random() < 0.4 else [])
        buildings.append(Building(footprint, round(rng.uniform(2.5, 250), 2), round(rng.uniform(-6, 600), 2)))
    return buildings


def converted(buildings, place, up, across=1.0):
    return [
        Building(shapely.transform(reprojected(shape, place.zone, place.crs), lambda xy: xy / across), h / up, z / up)
        for shape, h, z in buildings
    ]


def assert_reads_back(buildings, place, source, folder):
    site = shapely.box(*place.origin, *np.add(place.origin, (300, 100)))
    boundary = files.write_shapes(folder / "site.fgb", [site], place.zone)
    reading = Reading(folder, boundary=boundary, buildings=source)
    shapes, heights = reading.neighbours
    assert pyproj.CRS(reading.site.crs) == pyproj.CRS(place.zone)
    assert heights.tolist() == pytest.approx([each.height for each in buildings], abs=0.005)
    # OpenStreetMap rounds to a centimetre.
    assert shapely.hausdorff_distance(shapes, [each.footprint for each in buildings]).max() < 0.015
    assert shapely.area(shapes) == pytest.approx([each.footprint.area for each in buildings], rel=2e-3)
    assert not reading.accounts["buildings"].left_out


@pytest.mark.parametrize(("name", "write", "places"), cases(WITH_COLUMNS))
@few_examples
@given(seed=SEEDS)
def test_footprints_with_columns(name, write, places, seed):
    for place in places:
        buildings = random_buildings(seed, place.origin)
        for unit in (None, "ft"):
            with TemporaryDirectory() as folder:
                write(Path(folder, name), converted(buildings, place, METRES[unit] if unit else place.up), place.crs)
                crs = place.crs if write is files.write_table else None
                assert_reads_back(buildings, place, {"path": name, "height_unit": unit, "crs": crs}, Path(folder))


@pytest.mark.parametrize(("name", "write", "places"), cases(WITH_SOLIDS))
@few_examples
@given(seed=SEEDS)
def test_solids(name, write, places, seed):
    for place in places:
        buildings = random_buildings(seed, place.origin)
        with TemporaryDirectory() as folder:
            write(Path(folder, name), converted(buildings, place, place.up), place.crs)
            assert_reads_back(buildings, place, name, Path(folder))


@pytest.mark.parametrize("draw", files.WAYS_TO_DRAW)
@few_examples
@given(seed=SEEDS, encoding=st.sampled_from(["asc", "bin"]))
def test_drawings(draw, seed, encoding):
    """In each unit on a grid in metres, and in feet and inches on a grid in feet."""
    in_feet = [(PROJECTED[-1], "ft", 1), (PROJECTED[-1], "in", 1 / 12)]
    for place, unit, across in [(UTM, *each) for each in METRES.items()] + [(PROJECTED[1], "ft", 0.3048)] + in_feet:
        buildings, drawing = random_buildings(seed, place.origin), files.new_drawing(unit)
        for building in converted(buildings, place, across * place.up, across):
            draw(drawing.modelspace(), building)
        with TemporaryDirectory() as folder:
            drawing.saveas(Path(folder, "a.dxf"), fmt=encoding)
            assert_reads_back(buildings, place, {"path": "a.dxf", "crs": place.crs}, Path(folder))
