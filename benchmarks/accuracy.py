"""Noise against a slow twin, and solar against pvlib and Radiance, on one random design.

    python -m benchmarks.accuracy [STUDY [EPW...]]

By default that is a masterplan at Kaisaniemi, under two real years of weather. A study with no EPW has an invented one.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import shapely

from benchmarks.machine import if_at_hand, row
from oracles import embree, irradiation, road_noise
from samples.plans import plan_of
from samples.sites import real_file, write_study
from samples.weather import write_weather
from townsmith.core.context import with_context
from townsmith.core.frame import Frame
from townsmith.engine.opening import open_study
from townsmith.evaluators.scene import stacks_on_walls, walls_of_prisms
from townsmith.evaluators.solar.irradiation import on_facades, on_roofs, sky_tables
from townsmith.evaluators.solar.sky import skies_of

FACADES, AZIMUTHS = 400, np.arange(0, 360, 15)


def year_of(weather):
    return f"{Path(weather).stem.capitalize()} weather"


def noise(name, facades, prisms, traffic):
    points, flows = (
        shapely.get_coordinates(facades.shapes, include_z=True),
        np.column_stack([*traffic.columns.values()]),
    )
    errors = facades["noise_lden"] - road_noise.lden(points, prisms.shapes, prisms["top"], traffic.shapes, flows)
    twin = "The twin, with a source on every metre"
    row(f"Lden at {FACADES} facades, {name}: mean error", f"{np.abs(errors).mean():.2f} dB", twin)
    row("The 95th percentile of that error", f"{np.percentile(np.abs(errors), 95):.1f} dB", twin)


def in_the_shade(name, facades, prisms, site, weather):
    """Radiance is given the scene with true north up."""
    frame = Frame(*site.boundary.centroid.coords[0], -np.radians(site.north))
    triangles = embree.prism_triangles(frame.shapes_in(prisms.shapes), prisms["base"], prisms["top"])
    normals = np.c_[frame.vectors_in(np.c_[facades["normal_x"], facades["normal_y"]]), np.zeros(len(facades))]
    points = frame.points_in(shapely.get_coordinates(facades.shapes, include_z=True))
    errors = facades["irradiation"] / irradiation.by_radiance(weather, triangles, points, normals) - 1
    words = f"Irradiation of {FACADES} facades, {name}, {year_of(weather)}: mean error"
    row(words, f"{np.abs(errors).mean():.1%}", "Radiance")


def in_the_open(hours, weather):
    tables, nothing = sky_tables(skies_of(hours, 0), np.array([0, 0, 1.0])), walls_of_prisms([], [])
    normals = np.column_stack([np.sin(np.radians(AZIMUTHS)), np.cos(np.radians(AZIMUTHS))])
    walls = on_facades(stacks_on_walls(normals, normals, 2), nothing, tables)[0] / irradiation.by_pvlib(
        weather, 90, AZIMUTHS
    )
    roof = on_roofs(np.zeros((1, 3)), nothing, tables)[0, 0] / hours["global"].sum() * 1000
    row(f"An open roof, {year_of(weather)}: error", f"{abs(roof - 1):.1%}", "The weather file's own total")
    row(f"The worst open facade, {year_of(weather)}: error", f"{np.abs(walls - 1).max():.1%}", "pvlib")


def compare(study, weathers):
    for place, weather in enumerate(weathers):
        prepared = open_study(study, {"measures.noise": {}, "measures.solar": {}, "site.weather": weather})
        plan, name = with_context(plan_of(prepared)), Path(study).stem
        facades = plan["facades"].where(np.random.default_rng(0).permutation(len(plan["facades"]))[:FACADES])
        if not place:
            noise(name, facades, plan["buildings"], prepared.site["traffic"])
        with if_at_hand(f"Irradiation in the shade, {year_of(weather)}"):
            in_the_shade(name, facades, plan["buildings"], prepared.site, weather)
        with if_at_hand(f"Irradiation in the open, {year_of(weather)}"):
            in_the_open(prepared.site["weather"], weather)


def write_kaisaniemi(folder):
    site = {"boundary": real_file("sites/helsinki_kaisaniemi_park_3067.gpkg"), "osm": real_file("osm/helsinki.osm.pbf")}
    return write_study(folder / "Kaisaniemi.toml", site, "homes = 1200", kind="masterplan")


def main(study=None, *weathers):
    with TemporaryDirectory() as folder, if_at_hand("Noise and irradiation at Kaisaniemi"):
        if study:
            compare(study, weathers or [str(write_weather(Path(folder, "invented.epw")))])
        else:
            years = [real_file(f"weather/{city}.epw") for city in ("chicago", "mannheim")]
            compare(write_kaisaniemi(Path(folder)), years)


if __name__ == "__main__":
    main(*sys.argv[1:])
