"""Carbon and money against a calculation by hand."""

import numpy as np
import pytest
import shapely

from samples.plans import measured_by, site_of
from samples.weather import site_with_weather
from townsmith import InputError, Layer
from townsmith.core.presentation import SCHEDULE
from townsmith.evaluators.appraisal.rates import COST_RATES

LAND = shapely.box(-20, -20, 220, 80)
SCHEME = {
    # Two houses that share a wall; six storeys of flats on a larger shop; and a school.
    "buildings": Layer(
        [
            *(shapely.box(x, 0, x + 6, 10) for x in (0, 6)),
            shapely.box(60, 0, 100, 20),
            shapely.box(60, 0, 90, 12),
            shapely.box(150, 0, 170, 25),
        ],
        {
            "use": ["house", "house", "shop", "flats", "school"],
            "base": [0, 0, 0, 4, 0],
            "top": [6, 6, 4, 22, 8],
            "storeys": [2, 2, 1, 6, 2],
        },
    ),
    "streets": Layer([shapely.LineString([(0, -10), (200, -10)])], {"width": 12.0}),
    "parks": Layer([shapely.box(0, 40, 50, 60)]),
}
HOUSES, FLATS, SHOP, SCHOOL = 2 * 60 * 2, 360 * 6, 800, 500 * 2
WALLS = {"houses": 44 * 6, "block": 120 * 4 + 84 * 18, "school": 90 * 8}
FOOTPRINT, STREET, PARK, NET = 120 + 800 + 500, 200 * 12, 1000, 0.85 * (HOUSES + FLATS)
HOMES = 2 + 14 * 6
NO_PREMIUMS = {key: 0 for key in COST_RATES if key.startswith("premium.")}


def test_carbon_is_that_worked_by_hand():
    plan, found = measured_by(site_of(LAND), SCHEME, carbon={})
    floors = HOUSES + FLATS + SHOP + SCHOOL
    embodied = HOUSES * 220 + FLATS * 380 + SHOP * 450 + SCHOOL * 420
    embodied += sum(WALLS.values()) * 130 + FOOTPRINT * (70 + 110) + STREET * 70

    def yearly(walls, footprint, volume, floor):
        watts = walls * (0.3 * 1.2 + 0.7 * 0.18) + footprint * (0.12 + 0.13) + 0.33 * 0.4 * volume
        return 0.1 * (watts * 24 / 1000 * (1900 / 3 + 40 / 3.5) + 35 * floor)

    houses, block = yearly(WALLS["houses"], 120, 720, HOUSES), yearly(WALLS["block"], 800, 3200 + 6480, FLATS + SHOP)
    in_use, of_flats = houses + block + yearly(WALLS["school"], 500, 4000, SCHOOL), FLATS / (FLATS + SHOP)
    of_homes = HOUSES * 220 + WALLS["houses"] * 130 + 120 * 180 + STREET * 70
    of_homes += FLATS * 380 + of_flats * (WALLS["block"] * 130 + 800 * 180)
    assert found == pytest.approx(
        {
            "embodied_carbon": embodied / 1000,
            "embodied_per_m2": embodied / floors,
            "in_use_per_m2": in_use / floors,
            "carbon_per_m2": (embodied + 60 * in_use) / floors,
            "embodied_per_home": of_homes / HOMES / 1000,
            "in_use_per_home": (houses + of_flats * block) / HOMES,
            "carbon_per_home": (of_homes + 60 * (houses + of_flats * block)) / HOMES / 1000,
        }
    )
    assert plan["units"]["carbon"].mean() == pytest.approx(found["carbon_per_home"], abs=1e-3)
    assert plan[SCHEDULE].sheets["Carbon"].columns["kg CO₂e (illustrative)"].sum() == pytest.approx(
        embodied + 60 * in_use
    )


def test_weather_gives_the_degree_days_and_the_panels(weather_file, tmp_path):
    site = site_with_weather(weather_file, tmp_path, LAND)[0]
    below, above = (
        np.maximum(gap, 0).sum() / 24
        for gap in (15.5 - site["weather"]["temperature"], site["weather"]["temperature"] - 22)
    )
    by_days = measured_by(
        site_of(LAND), SCHEME, carbon={"rates": {"energy": {"heating_days": below, "cooling_days": above}}}
    )[1]
    plan, found = measured_by(site, SCHEME, carbon={}, solar={"panel_cover": 0.3})
    floors, panels = HOUSES + FLATS + SHOP + SCHOOL, plan["roofs"]["panels"].sum()
    assert 0.2 * FOOTPRINT < panels <= 0.3 * FOOTPRINT + 1e-6
    assert found["embodied_carbon"] == pytest.approx(by_days["embodied_carbon"] + panels * 0.130)
    assert found["in_use_per_m2"] == pytest.approx(
        by_days["in_use_per_m2"] - found["solar_yield"] * 1000 * 0.1 / floors
    )


def test_money_is_that_worked_by_hand():
    rates = NO_PREMIUMS | {"premium.floor": 0.01, "build.school": 3000}
    plan, found = measured_by(site_of(LAND), SCHEME, cost={"rates": rates, "affordable_share": 0.25})
    build = (
        HOUSES * 1300
        + FLATS * 1950
        + SHOP * 1600
        + SCHOOL * 3000
        + sum(WALLS.values()) * 450
        + STREET * 160
        + PARK * 70
    )
    homes = NET * (0.75 * 6500 + 0.25 * 3500) + 0.85 * FLATS * 0.75 * 6500 * 0.01 * np.mean([1, 2, 3, 4, 5, 6])
    value = homes + SHOP * 3200
    land = value * (1 - 0.03 - 0.15) - build * 1.13 * 1.06
    expected = {"build_cost": build, "development_value": value, "land_value": land}
    assert found == pytest.approx(expected | {"cost_per_home": build / HOMES, "value_per_m2": homes / NET})
    assert plan["units"]["value"].sum() == pytest.approx(homes, abs=HOMES)
    assert plan[SCHEDULE].sheets["Appraisal"].columns["GBP (partly illustrative)"].sum() == pytest.approx(land)


def test_each_premium_goes_to_the_homes_that_earn_it():
    """A slab hides the river from the lower storeys of one behind it, and a road from the front of itself."""
    slabs = Layer([shapely.box(-150, 40, 150, 52), shapely.box(-20, 0, 20, 12)], {"top": [18, 60]})
    traffic = Layer([shapely.LineString([(-900, 62), (900, 62)])], {"aadt": 3e4, "speed": 50.0, "heavy_share": 0.1})
    landmarks = Layer([shapely.Point(0, -300, 30)], {"kind": "desirable"})
    site = site_of(
        shapely.box(-160, -10, 160, 55), water=[shapely.box(-140, 70, 140, 200)], traffic=traffic, landmarks=landmarks
    )

    def earned(name, **more):
        plan, found = measured_by(
            site, {"buildings": slabs}, cost={"rates": NO_PREMIUMS | {f"premium.{name}": 0.1}}, **more
        )
        assert ("mean_lden" in found) == (name == "quiet")
        return plan["units"]["premium"] / 10, plan, found

    marks, plan, found = earned("water")
    facades, (x, y, z) = plan["facades"], shapely.get_coordinates(plan["facades"].shapes, include_z=True).T
    north = facades["normal_y"] > 0.9
    assert (marks[north & (y > 50)] == 1).all() and not marks[facades["normal_y"] < -0.9].any()
    assert not marks[north & (y < 20) & (z < 18)].any() and (marks[north & (y < 20) & (z > 40)] == 1).all()
    assert found["share_water_view"] == (marks >= 0.25).mean()
    marks = earned("landmark")[0]
    assert not marks[north].any() and marks[(y < 0) & (abs(x) < 20)].all()
    marks, plan, _ = earned("quiet", noise={"ground": 1})
    assert (
        marks == pytest.approx(np.clip((70 - plan["units"]["noise_lden"]) / 20, 0, 1), abs=1e-3) and np.ptp(marks) == 1
    )
    marks, plan, _ = earned("daylight", daylight={})
    assert marks == pytest.approx(np.clip((plan["units"]["vsc"] - 15) / 20, 0, 1), abs=1e-3) and np.ptp(marks) > 0.2
    marks, plan, _ = earned("view", views={})
    assert marks == pytest.approx((plan["facades"]["view"] + 1) / 2, abs=1e-3) and np.ptp(marks) > 0.5


@pytest.mark.parametrize(
    ("rates", "standing"),
    [
        ({}, "illustrative"),
        ({key: rate.value for key, rate in COST_RATES.items()}, "illustrative"),
        ({"value.market": 9000}, "partly illustrative"),
        ({key: rate.value for key, rate in COST_RATES.items()} | {"value.market": 9000}, "partly illustrative"),
        ({key: 1.1 * rate.value for key, rate in COST_RATES.items()}, "yours"),
    ],
)
def test_figures_say_whose_rates_they_rest_on(rates, standing):
    plan, _ = measured_by(site_of(LAND), SCHEME, cost={"rates": rates})
    label = plan[SCHEDULE].sheets["Summary"].columns["figure"][0]
    assert set(plan["units"]["value_rates"]) == {standing}
    assert label == "Residual land value" + f" ({standing})" * (standing != "yours")


@pytest.mark.parametrize(
    ("rates", "words"),
    [
        ({"value.afordable": 1}, "value.affordable"),
        ({"costs.fees": 12}, "Write 12% as 0.12"),
        ({"build.house": "dear"}, "plain number"),
        ({"works.street": -1}, "above 0"),
        (3, "not a table or a file"),
    ],
)
def test_a_wrong_rate_is_refused(rates, words):
    with pytest.raises(InputError, match=rf"measures\.cost.*{words}"):
        measured_by(site_of(LAND), SCHEME, cost={"rates": rates})


def test_a_pond_earns_less_than_a_river():
    site = site_of(LAND, water=[shapely.box(60, 30, 110, 70)])
    assert measured_by(site, SCHEME, cost={})[0]["units"]["water_view"].max() == pytest.approx(0.1)
