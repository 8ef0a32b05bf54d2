import numpy as np
import pyarrow.parquet as pq
import pytest
import rasterio
import shapely

import townsmith
from samples.plans import NO_GENOME
from samples.sites import BRITISH_GRID, layer
from tests.commands import repeatable_table
from tests.models.growth.towns import CLASSES, CORNER, NORTH, WEST, box, study_of, town, write_raster
from tests.pictures import undrawn
from townsmith.engine.opening import open_study
from townsmith.files.gis.geopackage import write_geopackage
from townsmith.models.growth.stages import HISTORY

DATED = {"land_use": {"path": "town.tif", "classes": CLASSES, "year": 2020}}
ZONES = np.repeat(np.array([7, 3, 5, 7], np.int16), 10) * np.ones((30, 1), np.int16)


def with_drivers(folder, drivers, model="years = 3\nensemble = 2"):
    later = town()
    later[3:9, 10:20] = 2
    write_raster(folder / "later.tif", later, nodata=-9)
    write_raster(folder / "zones.tif", ZONES)
    write_raster(folder / "far.tif", ZONES, rasterio.Affine(100, 0, 0, 0, -100, NORTH))
    write_raster(folder / "many.tif", np.arange(1200, dtype=np.int16).reshape(30, 40))
    layers = layer("stations", [shapely.Point(WEST - 1000, NORTH - 1550)]) | layer(
        "lines", [box(0, 2, 40, 30).boundary]
    )
    layers |= layer("wards", [box(0, 0, 40, 30), box(0, 0, 10, 30)], income=[30.0, 20.0], party=["red", "blue"])
    write_geopackage(layers, BRITISH_GRID, folder / "town.gpkg")
    return study_of(folder, model, **DATED, calibration={"path": "later.tif", "year": 2024}, drivers=drivers)


def bands_of(prepared):
    drivers = prepared.site.raster("drivers")
    return dict(zip(drivers.bands, drivers.values, strict=True))


EVERY_KIND = [
    "zones.tif",
    {"path": "zones.tif", "name": "zone", "categories": True},
    {"path": "town.gpkg", "layer": "stations"},
    {"path": "town.gpkg", "layer": "lines"},
    {"path": "town.gpkg", "layer": "wards", "column": "income"},
    {"path": "town.gpkg", "layer": "wards", "column": "party"},
]


def test_rasters_and_shapes_become_drivers(tmp_path):
    bands = bands_of(open_study(with_drivers(tmp_path, EVERY_KIND), {}))
    names = ["zones", "zone = 3", "zone = 5", "zone = 7", "distance to stations", "distance to lines", "income"]
    assert list(bands) == [*names, "party = blue", "party = red"]
    assert (bands["zones"][10] == ZONES[10]).all() and (bands["zone = 7"][10] == (ZONES[10] == 7)).all()
    assert bands["distance to stations"][11, 2] == pytest.approx(np.hypot(1250, 400))
    assert bands["distance to lines"][8, 20] == pytest.approx(650, abs=1)
    assert bands["income"][10, [9, 10]].tolist() == [20, 30] and bands["party = blue"][10, [9, 10]].tolist() == [1, 0]
    assert np.isnan(bands["income"][0, 0])
    named = open_study(with_drivers(tmp_path, {"plan": "zones.tif", "rail": EVERY_KIND[2]}), {})
    assert list(bands_of(named)) == ["plan", "rail"]


@pytest.mark.slow
@pytest.mark.parametrize("drivers", [EVERY_KIND, [EVERY_KIND[2]]])
def test_a_run_keeps_its_drivers_and_reports_its_baselines(tmp_path, drivers):
    study = with_drivers(tmp_path, drivers)
    given = bands_of(open_study(study, {}))
    with undrawn():
        townsmith.run(study, tmp_path / "whole", workers=0, overrides={"optimiser.generations": 2})
        townsmith.run(study, tmp_path / "run", workers=0)
    for name in ("zones.tif", "town.gpkg"):
        (tmp_path / name).unlink()
    run = townsmith.resume(tmp_path / "run", generations=2, workers=0)
    assert repeatable_table(tmp_path / "run") == repeatable_table(tmp_path / "whole")
    np.testing.assert_equal(bands_of(open_study(tmp_path / "run/study.toml", {})), given)
    assert "which was fitted" in run.record.findings[0] and not (tmp_path / "run/validation.parquet").exists()
    rivals = pq.read_table(tmp_path / "run/baselines.parquet").to_pydict()
    assert rivals["map"] == ["logistic regression", "nearest to built", "random", "suitability alone"]
    assert rivals["quantity_error"] == [0] * 4
    importance = pq.read_table(tmp_path / "run/drivers.parquet").to_pydict()
    assert set(given) < set(importance["driver"]) and sum(importance["importance"]) == pytest.approx(1)
    with rasterio.open(tmp_path / "run/suitability.tif") as file:
        assert file.transform == CORNER and (file.read(1)[town() > 1] == 0).all() and 0 < np.nanmax(file.read(1)) < 1
    report = (tmp_path / "run/report.html").read_text()
    assert "<li>Baselines with the amount given" in report and 'alt="The map suitability.png"' in report


@pytest.mark.parametrize(
    ("drivers", "message"),
    [
        (["zones.tif", "zones.tif"], 'second driver called "zones"'),
        (["zones.tif", "gone.tif"], "gone.tif.*does not exist"),
        ([{"path": "zones.tif", "column": "x"}], "column, which means nothing for a raster"),
        (["far.tif"], "has no data on the map"),
        ([], "is empty"),
        ([{"path": "many.tif", "categories": True}], "1,200 categories"),
        ([{"path": "zones.tif", "band": 3}], "has 1 bands"),
        ([{"path": "town.gpkg", "layer": "wards", "column": "incme"}], "Did you mean income"),
    ],
)
def test_bad_drivers_are_explained(tmp_path, drivers, message):
    with pytest.raises(townsmith.InputError, match=message):
        open_study(with_drivers(tmp_path, drivers), {})


def test_fillers_are_no_data_and_points_give_the_nearest_value(tmp_path):
    write_raster(tmp_path / "gaps.tif", np.where(ZONES == 5, -9999, ZONES))
    sales = [shapely.Point(WEST + x, NORTH - 1500) for x in (0, 2000, 3000)]
    write_geopackage(layer("sales", sales, price=["10", "n/a", "30"]), BRITISH_GRID, tmp_path / "sales.gpkg")
    bands = bands_of(open_study(with_drivers(tmp_path, ["gaps.tif", {"path": "sales.gpkg", "column": "price"}]), {}))
    assert (np.isnan(bands["gaps"][10]) == (ZONES[10] == 5)).all()
    assert bands["price"][10].tolist() == [10] * 15 + [30] * 25


def test_a_census_of_the_latest_map_leaves_the_fit_alone(tmp_path):
    rows = []
    for model in ("years = 1", "demand.population = { 2024 = 3000, 2025 = 3100 }"):
        problem = open_study(with_drivers(tmp_path, ["zones.tif"], model), {}).problem
        rows.append(problem.measure(problem.develop(problem.space.random(np.random.default_rng(0)), 0)).metrics)
    assert rows[0] == rows[1]


@undrawn()
def test_a_poor_fit_is_said(tmp_path):
    study = with_drivers(tmp_path, ["zones.tif"], "years = 1\nensemble = 1\ngrowth_rate = 0.002")
    run = townsmith.run(study, tmp_path / "run", workers=0)
    assert any(line.startswith("The fit is poor") and "against 60" in line for line in run.record.findings)


def years_of(folder, model):
    return open_study(study_of(folder, model, **DATED), {}).problem.develop(NO_GENOME, 1)[HISTORY].years


def test_residents_follow_their_path_from_a_census_and_then_the_growth_rate(tmp_path):
    path = "demand.population = { 2020 = 4500, 2025 = 6000, 2030 = 9000 }"
    years = years_of(tmp_path, f"years = 14\nroad_chance = 0\nmutation_rate = 0\ngrowth_rate = 0\n{path}")
    np.testing.assert_allclose(
        years["population"][1:11], np.interp(range(1, 11), [0, 5, 10], [4500, 6000, 9000]), rtol=0.02
    )
    assert years["population"][10] == pytest.approx(9000) and 8800 < years["population"][14] < 9050
    assert years["built_ha"][10] - years["built_ha"][0] == pytest.approx(90, rel=0.15)
    moved = years["arrivals"] - years["departures"] + years["births"] - years["deaths"]
    np.testing.assert_allclose(np.diff(years["population"]), moved[1:])


@pytest.mark.parametrize("horizon", [300, 5000])
def test_built_land_follows_its_path_to_the_cell(tmp_path, horizon):
    park = '[{ action = "place", use = "urban_green", x = 400550, y = 297750, radius = 100, year = 3 }]'
    years = years_of(
        tmp_path, f"horizon = {horizon}\ndemand.built_ha = {{ 5 = 180, 2030 = 280 }}\ninterventions = {park}"
    )
    assert years["built_ha"].tolist() == [130, 140, 150, 160, 170, 180, 200, 220, 240, 260, 280]
    assert years["population"][-1] > 1.8 * years["population"][0]


def test_land_built_ahead_of_its_path_drives_nobody_away(tmp_path):
    estate = f'[{{ action = "place", use = "residential", shape = "{box(0, 20, 12, 30).wkt}", year = 1 }}]'
    years = years_of(tmp_path, f"demand.built_ha = {{ 2030 = 160 }}\ninterventions = {estate}")
    assert years["population"][-1] > 0.95 * years["population"][1] > 19_000


@undrawn()
def test_demand_that_is_not_met_is_reported(tmp_path):
    belt = f'scenarios.belt = {{ action = "protect", shape = "{box(0, 0, 40, 30).wkt}" }}'
    study = study_of(tmp_path, f"demand.built_ha = {{ 2024 = 150 }}\n{belt}", **DATED)
    findings = townsmith.run(study, tmp_path / "run", workers=0).record.findings
    assert [line[:52] for line in findings if "not met" in line] == [
        "Demand is not met in belt: 130 ha built of 150. Rais"
    ]


@pytest.mark.parametrize(
    ("model", "site", "message"),
    [
        ("demand.built_ha = { 2030 = 50 }", DATED, "not the hectares to add"),
        ("demand.built_ha = { 2030 = 5000 }", DATED, "ha open to building"),
        ("demand.population = { 2030 = 900 }", DATED, "the map holds 9,000 people"),
        ("demand.population = { 2010 = 9000 }", DATED, "no year within"),
        ("demand.population = { 2030 = 9000 }", {}, "the map has no date"),
        ("demand.population = { 2020 = 9, 2030 = 11 }", DATED, "not thousands"),
        ("demand.built_ha = { 2030 = 200, 10 = 300 }", DATED, "a year twice"),
        ("demand.population = [9000]", DATED, "a total for each of some years"),
        ("demand.population = { soon = 9000 }", DATED, "a total for each of some years"),
    ],
)
def test_bad_demand_is_explained(tmp_path, model, site, message):
    with pytest.raises(townsmith.InputError, match=message):
        open_study(study_of(tmp_path, model, **site), {})
