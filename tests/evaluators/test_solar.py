"""A year's irradiation against the weather file itself, pvlib and Radiance."""

import numpy as np
import pytest
import shapely
from shapely import affinity

from oracles import embree
from oracles import irradiation as peers
from samples.plans import measured_by
from samples.sites import real_file
from samples.weather import site_with_weather, weather_rows, write_weather
from townsmith import InputError, Layer, Site

LAND = affinity.rotate(shapely.box(-150, -100, 150, 100), 23)
TOWER = Layer([shapely.Point(0, 0).buffer(14, quad_segs=3)], {"top": 12.0})


@pytest.mark.parametrize("name", ["north", "south", "weather/chicago.epw", "weather/mannheim.epw"])
def test_in_the_open_it_is_the_files_global_on_a_roof_and_pvlibs_on_walls(name, weather_file, tmp_path):
    is_south = name == "south"
    path = write_weather(tmp_path / "s.epw", weather_rows(-33.9, 151.2, 10)) if is_south else weather_file
    path = real_file(name) if name.endswith(".epw") else path
    read = site_with_weather(path, tmp_path, LAND)[0]
    plan, metrics = measured_by(Site(LAND, {"weather": read["weather"]}, north=40), {"buildings": TOWER}, solar={})
    hours, facades = peers.read_with_pvlib(path)[0], plan["facades"]
    assert metrics["roof_irradiation"] == pytest.approx(hours.ghi.sum() / 1000, rel=0.005)

    azimuths, wall = np.unique(
        np.degrees(np.arctan2(facades["normal_x"], facades["normal_y"])).round(3) - 40, return_inverse=True
    )
    summer = peers.by_pvlib(path, 90, azimuths % 360, (12, 1, 2) if is_south else (6, 7, 8))[wall]
    np.testing.assert_allclose(facades["irradiation"], peers.by_pvlib(path, 90, azimuths % 360)[wall], rtol=0.02)
    np.testing.assert_allclose(facades["summer_irradiation"], summer, rtol=0.02)
    assert metrics["summer_gain"] == pytest.approx(summer.mean() * 0.2 * 0.5, rel=0.02)
    (on_a_panel,) = peers.by_pvlib(path, 10, [0 if is_south else 180])
    assert metrics["solar_yield"] * 1000 == pytest.approx(TOWER.shapes[0].area * 0.6 * on_a_panel * 0.2 * 0.8, rel=0.01)


@pytest.mark.slow
def test_in_the_shade_it_is_radiances(weather_file, tmp_path):
    rng = np.random.default_rng(2)
    blocks = [
        affinity.rotate(shapely.box(x - 14, y - 7, x + 14, y + 7), rng.uniform(0, 180))
        for x in range(-72, 73, 36)
        for y in (-36, 0, 36)
    ]
    buildings = Layer(blocks, {"top": 3.0 * rng.integers(2, 14, len(blocks))})
    plan, _ = measured_by(site_with_weather(weather_file, tmp_path, LAND)[0], {"buildings": buildings}, solar={})
    facades, roofs = (
        each.where(np.arange(0, len(each), step)) for each, step in ((plan["facades"], 13), (plan["roofs"], 1))
    )
    normals = np.vstack(
        [np.c_[facades["normal_x"], facades["normal_y"], np.zeros(len(facades))], [(0, 0, 1)] * len(roofs)]
    )
    points = shapely.get_coordinates(np.append(facades.shapes, roofs.shapes), include_z=True)
    triangles = embree.prism_triangles(blocks, buildings["base"], buildings["top"])
    traced = np.split(peers.by_radiance(weather_file, triangles, points, normals, 4096), [len(facades)])
    for own, theirs in zip((facades["irradiation"], roofs["irradiation"]), traced, strict=True):
        assert np.abs(own / theirs - 1).mean() < 0.04 and theirs.min() < 0.75 * theirs.max()


def test_a_podiums_roof_is_what_its_tower_leaves(weather_file, tmp_path):
    prisms = Layer([shapely.box(-30, -30, 30, 30), shapely.box(-18, -18, 18, 18)], {"base": [0, 6], "top": [6, 60]})
    site = site_with_weather(weather_file, tmp_path, LAND)[0]
    roofs = measured_by(site, {"buildings": prisms}, solar={})[0]["roofs"]
    _, y, z = shapely.get_coordinates(roofs.shapes, include_z=True).T
    assert [roofs["area"][z < 7].sum(), roofs["area"][z > 60].sum()] == pytest.approx([60**2 - 36**2, 36**2])
    assert roofs["irradiation"][(z < 7) & (y > 18)].mean() < 0.7 * roofs["irradiation"][(z < 7) & (y < -18)].mean()
    is_sunny = roofs["irradiation"] > 0.7 * roofs["irradiation"].max()
    assert not is_sunny.all() and roofs["panels"] == pytest.approx(0.6 * roofs["area"] * is_sunny)


def test_a_site_with_no_weather_is_refused():
    with pytest.raises(InputError, match=r"measures\.solar: site\.weather is missing"):
        measured_by(Site(LAND), {"buildings": TOWER}, solar={})
