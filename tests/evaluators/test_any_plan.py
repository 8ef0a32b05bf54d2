"""A measure serves any model whose plans have its layers, with no code in the study."""

import pkgutil
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
import shapely

import townsmith
from oracles.walks import walks_by_networkx
from townsmith import Layer, Site, evaluators
from townsmith.core.grid import Grid
from townsmith.core.pipeline import Pipeline
from townsmith.core.protocols import SeedOnly
from townsmith.core.site import SERVICE_KINDS
from townsmith.core.stage import derived_layers
from townsmith.engine.opening import open_study
from townsmith.evaluators import EVALUATORS
from townsmith.study.assembly import stages_for

DOCS = Path(__file__).parents[2] / "docs"
PAGE = (DOCS / "measures.md").read_text()
TABLES = [tomllib.loads(text) for text in re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)]


def test_daylight_on_regenerations_buildings_is_that_of_its_exported_shapes(tmp_path):
    overrides = TABLES[0] | {"site.latitude": 52, "optimiser.population": 4, "optimiser.generations": 1}
    run = townsmith.run("regeneration", tmp_path, workers=0, overrides=overrides)
    best, layers = run.best, run.design().layers
    buildings, facades, units = layers["buildings"], layers["facades"], layers["units"]
    homes = buildings["geometry"][buildings["use"] == "residential"]
    assert len(units["unit"]) == len(homes) == 300
    assert shapely.distance(shapely.multipolygons(homes).boundary, facades["geometry"]).max() < 0.03
    normals = np.column_stack([facades["normal_x"], facades["normal_y"]])
    on_walls = shapely.get_coordinates(facades["geometry"], include_z=True) - 0.02 * np.c_[normals, 0 * normals[:, 0]]
    vsc = evaluators.sky_component((buildings["geometry"], buildings["top"]), on_walls, normals)
    assert np.abs(vsc - facades["vsc"]).mean() < 0.01 and np.ptp(vsc) > 10
    by_home = np.sort([vsc[facades["unit"] == unit].max() for unit in units["unit"]])
    assert best["fitness"] == best["worst_vsc"] == pytest.approx(by_home[:75].mean(), abs=0.01)
    park = layers["lots"]["geometry"][layers["lots"]["use"] == "open_space"]
    assert shapely.intersects(shapely.union_all(park), layers["park_sun"]["geometry"]).all()
    assert 10 < best["park_sun_hours"] < 14 and -1 < best["mean_view"] < 1
    assert len(set(run.evaluations["worst_vsc"].to_pylist())) > 1
    assert "Worst quarter&#39;s VSC" in (tmp_path / "report.html").read_text()
    assert "daylight" in tomllib.loads((tmp_path / "study.toml").read_text())["measures"]


def test_walks_on_the_plan_of_streets_are_those_of_networkx():
    uses = [*TABLES[1]["model"]["uses"], {"name": "Village green", "area": 3000}]
    overrides = {
        "model.uses": uses,
        "model.cycles": 60,
        "optimiser.population": 1,
        "objectives": TABLES[1]["objectives"],
    }
    prepared = open_study("suburb", overrides)
    plan = prepared.pipeline.develop(np.empty(0), 1)
    metrics, doors = prepared.pipeline.measure(plan).metrics, shapely.get_point(plan["connectors"].shapes, 1)
    expected = walks_by_networkx(plan["streets"].shapes, doors, shapely.centroid(plan["uses"].shapes))
    assert plan["uses"]["name"].tolist() == ["school", "Village green"] and len(doors) > 100
    np.testing.assert_allclose(plan["walks"]["walk_village_green"], expected[:, 1], atol=1e-3)
    assert -metrics["fitness"] == metrics["walk_school"] == pytest.approx(expected[:, 0].mean())
    assert metrics["mean_walk"] == pytest.approx(expected.mean())
    assert metrics["within_400"] == pytest.approx((expected <= 400).mean())


def measured(name, layers, given=None, **settings):
    """By a registered evaluator, on a plan that has only these shapes."""
    site, kind = Site(shapely.box(0, 0, 400, 400), given, latitude=50), pkgutil.resolve_name(EVALUATORS[name])
    evaluator = kind(site, kind.schema(**settings))
    own = derived_layers((), {key: lambda _, layer=layer: layer for key, layer in layers.items()})
    pipeline = Pipeline(SeedOnly(), stages_for(own, {name: evaluator}, site, ()), [evaluator])
    return pipeline.measure(plan := pipeline.develop(None, 0)), plan


def test_houses_flats_party_walls_and_other_uses_are_told_apart():
    boxes = shapely.box([0, 6, 100, 200], 0, [6, 12, 136, 236], 12)
    uses = ["residential", "residential", "residential", "office"]
    _, plan = measured("daylight", {"buildings": Layer(boxes, {"top": [6, 6, 15, 15], "use": uses})})
    assert np.bincount(plan["facades"]["unit"]).tolist() == [4, 4] + [1] * 16 * 5
    assert np.bincount(plan["units"]["storey"]).tolist() == [18, 16, 16, 16, 16]


def test_the_sites_buildings_shade_a_plan_and_are_shaded_by_it():
    neighbour = {"buildings": Layer([shapely.box(-2000, -30, 2000, -10)], {"height": 9.0, "keep": True})}
    slab = {"buildings": Layer([shapely.box(0, 0, 400, 12)], {"top": 30})}
    (open_air, _), (shaded, _) = measured("daylight", slab), measured("daylight", slab, neighbour)
    assert open_air.metrics["worst_vsc"] == pytest.approx(39.6, abs=0.05) and shaded.metrics["worst_vsc"] < 35
    evaluation, plan = measured("neighbours", slab, neighbour)
    opposite = shapely.intersects(shapely.box(10, -11, 390, 0), plan["neighbour_facades"].shapes)
    assert plan["neighbour_facades"]["harmed"][opposite].all()
    assert opposite.sum() <= evaluation.metrics["harmed_facades"] < len(opposite)


def test_a_tower_stays_on_its_podium_on_high_ground():
    shapes = [shapely.box(100, 100, 160, 160), shapely.box(120, 120, 144, 144)]
    layers = {"buildings": Layer(shapes, {"base": [0, 9], "top": [9, 30], "use": ["shops", "Villas"]})}
    heights = np.full((1, 50, 50), 32.0)
    heights[0, -1] = 2
    ground = {"elevation": townsmith.Raster(heights, Grid((50, 50), (10, 0, -50, 0, -10, 450), (10, 10)))}
    (level, _), (raised, plan) = measured("daylight", layers), measured("daylight", layers, ground)
    assert raised.metrics == pytest.approx(level.metrics)
    assert np.unique(shapely.get_z(plan["facades"].shapes)).tolist() == np.arange(10.5, 30, 3).tolist()
    with pytest.raises(ValueError, match="no building holds dwellings"):
        measured("daylight", {"buildings": layers["buildings"].with_columns({"use": "shops"})})


def test_a_metric_that_cannot_be_measured_says_why():
    with pytest.raises(townsmith.InputError, match=r"mean_sun_hours.*Set site\.latitude"):
        townsmith.check("regeneration", overrides={"objectives.mean_sun_hours": "max"})
    with pytest.raises(townsmith.InputError, match=r"walk_school.*measures\.walks\.uses"):
        townsmith.check("suburb", overrides={"objectives.walk_school": "min"})


def test_walks_leave_by_an_entry_and_a_home_with_no_route_is_a_violation():
    streets = [shapely.LineString(each) for each in ([(0, 100), (200, 100)], [(0, 300), (50, 300)])]
    layers = {"streets": Layer(streets), "homes": Layer(shapely.points([(150, 110), (40, 310)]))}
    school = {"services": Layer([shapely.Point(-300, 100)], {"use": "education"})}
    _, plan = measured("walks", layers, school)
    assert plan["walks"]["walk_education"] == pytest.approx([450, np.hypot(300, 200) + 40])
    layers["services"] = Layer([shapely.Point(100, 90)], {"use": "shop"})
    _, plan = measured("walks", layers, uses=["shop"])
    assert plan["walks"]["walk_shop"] == pytest.approx([50, 100 + 200 + 40])
    evaluation, _ = measured("walks", layers | {"entries": Layer([shapely.Point(0, 100)])}, uses=["shop", "clinic"])
    assert evaluation.violations == [
        "walk_clinic: there is no such place to walk to, or no home",
        "walk_shop: 1 homes have no route along the streets",
    ]
    assert (evaluation.metrics["mean_walk"], evaluation.metrics["walk_clinic"]) == (pytest.approx(50), None)


def test_a_metric_of_a_plain_function_turns_on_no_measure_of_ours(tmp_path):
    study = townsmith.example("regeneration", tmp_path)
    (tmp_path / "own_vsc.py").write_text("def measure(layers, metrics):\n    return {'mean_vsc': 1.0}")
    found = townsmith.check(study, overrides={"evaluator": "own_vsc:measure", "objectives.mean_vsc": "max"})
    assert "measures" not in found.settings and "add [measures.daylight]" in " ".join(found.assumptions)


@pytest.mark.parametrize("study", ["quayside", "suburb", "farmland", "regeneration", "city"])
@pytest.mark.slow
def test_every_metric_says_what_it_means(study):
    prepared = open_study(study, {})
    described = {metric.name: metric for metric in prepared.pipeline.described}
    assert described.keys() == {"fitness", *prepared.problem.metrics}
    assert all(metric.meaning.endswith(".") for metric in described.values())


def test_the_manual_lists_each_measures_metrics():
    for name, home in EVALUATORS.items():
        (row,) = re.findall(rf"^\| \[?`{name}`\S* \|.*", PAGE, re.MULTILINE)
        if own_page := re.match(r"\| \[`\w+`\]\((\w+\.md)", row):
            text = (DOCS / own_page[1]).read_text()
            row = "".join(text.replace("KIND", kind) for kind in SERVICE_KINDS)
        for metric in pkgutil.resolve_name(home).metrics:
            assert f"`{metric.name.partition('_')[2] if name == 'views' else metric.name}`" in row
