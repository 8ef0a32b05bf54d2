"""Reads a site as `check` does, and gives what the tests of input files look at."""

import numpy as np
import pytest
import rasterio
import shapely
from shapely import affinity

from samples.building_files import Building, Extract, write_shapes
from samples.sites import reprojected
from townsmith.core.site import buildings_of
from townsmith.files.site_reading import read_site, site_schema

GRID, ORIGIN = "EPSG:32631", (448_000, 5_411_000)
"""In Paris."""


def placed(shape):
    """From metres east and north of the site's corner to `GRID`."""
    return affinity.translate(shape, *ORIGIN)


def box(west, south, east, north):
    return placed(shapely.box(west, south, east, north))


def line(*points):
    return placed(shapely.LineString(points))


def point(*place):
    return placed(shapely.Point(place))


def in_degrees(shapes):
    return reprojected(shapes, GRID, "EPSG:4326")


SITE = box(0, 0, 240, 100)
HOUSES = [Building(box(x, 120, x + 30, 140), height) for x, height in ((0, 7.5), (60, 21.0), (120, 52.0))]
FOOTPRINTS, HEIGHTS = [each.footprint for each in HOUSES], [each.height for each in HOUSES]


class Reading:
    """A site, whose boundary is `SITE` unless one is given. Making one checks that every feature is accounted for."""

    def __init__(self, folder, wanted=(), **layers):
        if "boundary" not in layers and "land_use" not in layers:
            layers["boundary"] = write_shapes(folder / "red line.fgb", [SITE], GRID)
        self.site, notes = read_site(site_schema()(**layers), folder, wanted)
        self.facts, self.assumed, self.accounts = "\n".join(notes.facts), "\n".join(notes.assumptions), notes.accounts
        for held, used, left_out in notes.accounts.values():
            assert held == used + sum(each.number for each in left_out)

    @property
    def neighbours(self):
        """Their footprints and heights, from west to east, and then from low to high."""
        found = buildings_of(self.site, kept=True)
        order = np.lexsort((found["height"], shapely.bounds(found.shapes)[:, 0].round()))
        return found.shapes[order], found["height"][order]

    @property
    def heights(self):
        return pytest.approx(self.neighbours[1].tolist(), abs=0.01)

    @property
    def areas(self):
        return pytest.approx(shapely.area(self.neighbours[0]).tolist(), rel=2e-3)

    def left_out(self, role):
        return {each.what: each.number for each in self.accounts[role].left_out}

    def has_the_houses(self):
        shapes, heights = self.neighbours
        in_place = len(shapes) == len(HOUSES) and (shapely.hausdorff_distance(shapes, FOOTPRINTS) < 0.02).all()
        return in_place and heights.tolist() == pytest.approx(HEIGHTS, abs=0.01)


def write_terrain(path, values, west=-400, crs=GRID, unit=None, **options):
    """Cells of 20 m, from 500 m north of the site's corner. A single value fills 50 × 60 of them."""
    values = np.full((50, 60), values, np.float32) if np.isscalar(values) else values
    place = rasterio.Affine(20, 0, ORIGIN[0] + west, 0, -20, ORIGIN[1] + 500)
    with rasterio.open(path, "w", "GTiff", *values.shape[::-1], 1, crs, place, values.dtype, **options) as file:
        file.write(values[None])
        file.units = [unit]
    return path.name


def extract_of(*elements):
    extract = Extract()
    for shape, tags in elements:
        extract.add(in_degrees(shape), **tags)
    return extract


TAGGED_HOUSES = [
    (FOOTPRINTS[0], {"building": "house", "height": "7.5 m"}),
    (FOOTPRINTS[1], {"building": "apartments", "building:levels": 7}),
    (FOOTPRINTS[2], {"building": "yes", "height": "170.6 ft"}),
]
TOWN = [
    *TAGGED_HOUSES,
    (box(200, 120, 240, 160), {"building": "parking", "location": "underground"}),
    (box(-200, 0, -100, 100), {"leisure": "park"}),
    (box(-90, 0, -50, 40), {"leisure": "garden", "access": "private"}),
    (box(-300, -300, 500, 400), {"landuse": "residential"}),
    (box(300, 0, 400, 100) - box(340, 40, 360, 60), {"natural": "water"}),
    (line((-50, -10), (250, -10)), {"highway": "primary"}),
    (line((-10, -10), (-10, 190)), {"highway": "residential"}),
    (line((250, -10), (250, 90)), {"highway": "footway"}),
    (line((0, -50), (240, -50)), {"highway": "trunk", "tunnel": "yes"}),
    (line((0, -70), (240, -70)), {"highway": "proposed"}),
    (line((0, -90), (240, -90)), {"railway": "rail"}),
    (point(120, -90), {"railway": "station"}),
    (point(20, 200), {"amenity": "school"}),
    (point(40, 200), {"shop": "supermarket"}),
    (point(60, 200), {"amenity": "bench"}),
]
