"""Road noise against ISO/TR 17534-4's test cases, a closed form, and a slow twin."""

import numpy as np
import pytest
import shapely
from shapely import affinity

from oracles import road_noise as twin
from samples.plans import measured_by, plan_of, site_of
from samples.sites import real_file, write_study
from townsmith import InputError, Layer
from townsmith.core.context import with_context
from townsmith.engine.opening import open_study
from townsmith.evaluators.noise.levels import point_sources, sound_energy
from townsmith.evaluators.scene import stack_rows, stacks_of_rows, walls_of_prisms

BUILDING = [shapely.box(55, 5, 65, 15)], [10.0]
TC01 = [39.21, 39.16, 39.03, 38.86, 38.53, 37.36, 32.87, 16.54]
OVER_THE_ROOF = {
    "TC10": (
        4,
        [18.23, 21.88, 26.33, 30.63, 34.21, 37.39, 40.45, 43.47],
        [40.19, 36.52, 33.38, 33.36, 33.33, 33.21, 32.74, 31.04],
    ),
    "TC11": (
        15,
        [11.92, 14.46, 17.23, 20.11, 23.06, 26.04, 29.03, 32.03],
        [44.64, 42.04, 39.22, 36.30, 33.30, 31.21, 30.64, 28.59],
    ),
}
"""The receiver's height, the pure diffraction, and the level."""


def by_band(source, receiver, prisms=([], []), **changes):
    """The kernel's level from a source of 93 dB in one band at a time."""
    stacks = stacks_of_rows(stack_rows(np.array([receiver[:2]]), np.zeros((1, 2)), receiver[2], 1), 1.0)
    far = np.array([np.linalg.norm(np.subtract(source, receiver))])
    sources = (point_sources(np.array([source]), band[None], np.zeros(1), far, 0.0) for band in np.eye(8) * 10**9.3)
    return np.array(
        [10 * np.log10(sound_energy(stacks, walls_of_prisms(*prisms), each._replace(**changes))[0]) for each in sources]
    )


def roads(lines, flows):
    return Layer(lines, dict(zip(("aadt", "speed", "heavy_share"), np.array(flows, float).T, strict=True)))


def test_tc01_over_hard_ground():
    np.testing.assert_allclose(by_band((10, 10, 1), (200, 50, 4)), TC01, atol=0.03)


@pytest.mark.parametrize("case", OVER_THE_ROOF)
def test_the_diffraction_of_tc10_and_tc11(case):
    height, pure, _ = OVER_THE_ROOF[case]
    ends = (50, 10, 1), (70, 10, height)
    screened = by_band(*ends, BUILDING, image=0.0, most_screening=1e6)
    np.testing.assert_allclose(by_band(*ends) - screened, pure, atol=0.03)


def test_the_twin_gives_isos_levels():
    none = np.empty(0)
    np.testing.assert_allclose(93 - twin.losses(none, none, np.hypot(190, 40), 1.0, 4.0, 0.0, 0.0), TC01, atol=0.03)
    # The twin's ground is level, and as soft under the building as anywhere. That shows where the receiver is above it.
    for (height, _, levels), within in zip(OVER_THE_ROOF.values(), (0.1, 0.4), strict=True):
        lost = twin.losses(np.array([5.0, 15]), np.array([10.0, 10]), 20.0, 1.0, float(height), 0.5, 0.5)
        np.testing.assert_allclose(93 - lost, levels, atol=within)


@pytest.mark.parametrize(("setback", "flow"), [(5, (800, 30, 0)), (25, (20_000, 50, 0.1)), (200, (60_000, 110, 0.2))])
def test_an_open_straight_road_has_its_closed_form(setback, flow):
    """Of a line source, less the air's share. The facade's own building hides none of the road."""
    turned, half = lambda shape: affinity.rotate(shape, 31, (0, 0)), 1500
    site = site_of(
        turned(shapely.box(-50, 4, 50, setback + 20)),
        traffic=roads([turned(shapely.LineString([(-half, 0), (half, 0)]))], [flow]),
    )
    block = Layer([turned(shapely.box(-15, setback, 15, setback + 12))], {"top": 45.0})
    facades = measured_by(site, {"buildings": block}, noise={})[0]["facades"]
    front = facades.where(facades["normal_y"] < -0.8)
    gap = np.hypot(setback, shapely.get_z(front.shapes) - 0.05)[:, None]
    angles = np.arctan(half / gap) * np.linspace(0, 1, 2001)
    air = (10 ** (-(gap / np.cos(angles))[..., None] * twin.AIR / 10_000)).mean(1)
    spread = 10 ** (-0.8) * 2 * np.arctan(half / gap) / gap * air
    night = twin.metre_of_road(flow[0] * 0.1 / 8, *flow[1:])
    assert len(front) == 75
    np.testing.assert_allclose(front["noise_lden"], 10 * np.log10(spread @ twin.den_of_road(*flow)), atol=0.3)
    np.testing.assert_allclose(front["noise_night"], 10 * np.log10(spread @ night), atol=0.3)


def town(seed):
    """Turned blocks of many heights, with one road beside them and one through their middle."""
    rng = np.random.default_rng(seed)
    blocks = [
        affinity.rotate(shapely.box(x - 14, y - 7, x + 14, y + 7), rng.uniform(0, 180))
        for x in range(-90, 91, 36)
        for y in (-65, -28, 28, 65)
    ]
    lines = [shapely.LineString([(-400, -130), (0, -95), (400, -100)]), shapely.LineString([(-150, 0), (150, 3)])]
    return Layer(blocks, {"top": 3.0 * rng.integers(2, 9, len(blocks))}), lines, [(30_000, 70, 0.1), (1500, 30, 0)]


@pytest.mark.parametrize("ground", [0.0, 0.7])
def test_among_buildings_it_is_close_to_the_twin(ground):
    buildings, lines, flows = town(int(10 * ground))
    site = site_of(shapely.box(-115, -88, 115, 88), traffic=roads(lines, flows))
    parks = Layer([shapely.box(-100, 8, 100, 11)])
    plan, metrics = measured_by(site, {"buildings": buildings, "parks": parks}, noise={"ground": ground})
    for name, step in (("facades", 11), ("noise_map", 53)):
        points, own = (
            shapely.get_coordinates(plan[name].shapes, include_z=True)[::step],
            plan[name]["noise_lden"][::step],
        )
        errors = own - twin.lden(points, buildings.shapes, buildings["top"], lines, flows, ground)
        assert np.abs(errors).mean() < 0.45 and abs(errors.mean()) < 0.25 and np.ptp(own) > 18

    facades, units = plan["facades"], plan["units"]
    by_home = [facades["noise_lden"][facades["unit"] == unit] for unit in units["unit"]]
    loudest, quietest = np.array([(each.max(), each.min()) for each in by_home]).T
    assert (units["noise_lden"] == loudest).all() and (units["quiet_side_lden"] == quietest).all()
    assert 0.2 < metrics["share_noisy"] == (loudest > 55).mean() < 0.9
    assert metrics["share_quiet_side"] == (quietest <= 50).mean()
    assert metrics["share_noisy_night"] == pytest.approx((units["noise_night"] > 50).mean(), abs=0.002)
    in_the_park = twin.lden(
        [(x, 9.5, 1.5) for x in range(-96, 100, 8)], buildings.shapes, buildings["top"], lines, flows, ground
    )
    assert metrics["park_lden"] == pytest.approx(in_the_park.mean(), abs=1)


def test_a_road_above_a_roof_is_screened_by_its_far_edge():
    source, receiver = (0, 0.3, 20), (31, 0, 1)
    detour = np.hypot(30, 10) + np.hypot(1, 9) - np.hypot(31, 19)
    screened = by_band(source, receiver, ([shapely.box(20, -50, 30, 50)], [10.0]), image=0.0, most_screening=1e6)
    np.testing.assert_allclose(
        by_band(source, receiver) - screened, 10 * np.log10(3 + 40 * detour * twin.BANDS / 340), atol=0.05
    )


def test_the_hours_of_the_traffic_move_lden_and_lnight():
    buildings, lines, flows = town(0)
    site = site_of(shapely.box(-115, -88, 115, 88), traffic=roads(lines, flows))
    usual, nightly = (
        measured_by(site, {"buildings": buildings}, noise=table)[1]
        for table in ({}, {"evening_share": 0, "night_share": 1})
    )
    assert nightly["mean_lnight"] - usual["mean_lnight"] == pytest.approx(10, abs=0.01)
    assert nightly["mean_lden"] - nightly["mean_lnight"] == pytest.approx(10 + 10 * np.log10(8 / 24), abs=0.01)


def test_a_site_with_no_road_is_refused():
    with pytest.raises(InputError, match=r"measures\.noise: there is no road .* site\.traffic"):
        measured_by(site_of(shapely.box(0, 0, 50, 50)), {"buildings": town(0)[0]}, noise={})


@pytest.mark.slow
def test_in_helsinki_it_is_within_a_decibel_of_the_twin(tmp_path):
    files = {
        "boundary": real_file("sites/helsinki_kaisaniemi_park_3067.gpkg"),
        "osm": real_file("osm/helsinki.osm.pbf"),
    }
    prepared = open_study(write_study(tmp_path / "k.toml", files, "[measures.noise]"), {})
    plan, traffic = with_context(plan_of(prepared)), prepared.site["traffic"]
    facades = plan["facades"].where(np.random.default_rng(0).permutation(len(plan["facades"]))[:60])
    flows = np.column_stack(list(traffic.columns.values()))
    points, prisms = shapely.get_coordinates(facades.shapes, include_z=True), plan["buildings"]
    slow = twin.lden(points, prisms.shapes, prisms["top"], traffic.shapes, flows)
    assert np.abs(facades["noise_lden"] - slow).mean() < 0.8 and np.ptp(slow) > 20
