"""Noise, solar energy, carbon, money and access in whole studies: of each model, stored, exported, scored and drawn."""

import re
import shutil
import tomllib
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import shapely

import townsmith
from samples.plans import plan_of
from samples.sites import BRITISH_GRID, layer, on_the_map
from tests.app.render.browser import chromium, opened, repainting
from tests.pictures import undrawn
from townsmith.engine.opening import open_study
from townsmith.evaluators import EVALUATORS
from townsmith.evaluators.access.routes import ROUTES
from townsmith.evaluators.fabric.records import FABRIC
from townsmith.files.gis.geopackage import write_geopackage
from townsmith.study.measures import registered_metrics

DOCS = Path(__file__).parents[3] / "docs"
FIVE = ("noise", "solar", "carbon", "cost", "access")
FIGURES = (
    *("mean_lden", "park_lden", "solar_yield", "summer_gain", "embodied_carbon", "in_use_per_home"),
    *("build_cost", "development_value", "access_minutes"),
)
SHORT = {"optimiser.population": 4, "optimiser.generations": 1}


def with_all(weather):
    return {f"measures.{name}": {} for name in FIVE} | {"site.weather": str(weather)}


@pytest.fixture(scope="module")
def run(weather_file, tmp_path_factory):
    """Its weather and its rates are deleted once it has begun."""
    folder = tmp_path_factory.mktemp("five")
    (folder / "rates.csv").write_text("rate,value\nvalue.market,8000\nenergy.grid,0.2\n")
    overrides = {"site.weather": shutil.copy(weather_file, folder), "measures.access": {}}
    overrides |= {f"measures.{name}.rates": str(folder / "rates.csv") for name in ("cost", "carbon")}
    overrides |= {
        "objectives": {"land_value": "max", "carbon_per_home": "min"},
        "constraints.share_noisy": {"max": 0.9},
    }
    with undrawn():
        townsmith.run("riverside", folder / "run", workers=0, overrides=overrides | SHORT)
    for name in ("rates.csv", weather_file.name):
        (folder / name).unlink()
    return townsmith.open_run(folder / "run")


@pytest.mark.slow
def test_a_run_keeps_its_weather_traffic_and_rates(run, recwarn):
    stored = tomllib.loads(Path(run.location, "study.toml").read_text())["measures"]
    assert stored.keys() >= set(FIVE) and stored["cost"]["rates"] == {"value.market": 8000}
    assert stored["cost"]["illustrative"]["build.tower"] == 2700
    best, again = run.best, run.design().metrics
    assert all(again[name] == best[name] for name in (*FIGURES, "land_value", "link_gain")) and not recwarn.list
    assert all(len(set(run.evaluations[name].to_pylist())) == 4 for name in FIGURES)


@pytest.mark.slow
def test_the_schedule_adds_up_and_its_quantities_are_those_of_the_shapes(run, tmp_path):
    design = run.design()
    book, layers = openpyxl.load_workbook(design.export(tmp_path / "s.xlsx", schedule=True)), design.layers
    heading, *rows = book["Appraisal"].values
    assert heading[-1] == "GBP (partly illustrative)" and sum(row[-1] for row in rows) == pytest.approx(
        run.best["land_value"]
    )
    built = {row[1]: row[2] for row in rows if row[0] == "Build cost"}
    value, prisms, homes = {row[1]: row[2] for row in rows if row[0] == "Value"}, layers["buildings"], layers["homes"]
    own, streets, parking = prisms["use"] != "context", layers["streets"], layers["parking"]
    floors = shapely.area(prisms["geometry"]) * prisms["storeys"]
    assert sum(area for item, area in built.items() if "flats" in item) == pytest.approx(
        floors[prisms["use"] == "residential"].sum()
    )
    assert built["Floor: shops"] == pytest.approx(floors[prisms["use"] == "shops"].sum())
    assert built["Streets"] == pytest.approx(
        (shapely.length(streets["geometry"]) * streets["width"])[~streets["existing"]].sum()
    )
    assert built["Basements"] == 32 * parking["spaces"][parking["kind"] == "basement"].sum() > 0
    assert value["Homes: affordable"] == pytest.approx(homes["area"][homes["tenure"] == "affordable"].sum(), rel=1e-4)
    # The outline of the buildings at each level, added up.
    levels, grown = np.unique(prisms["top"][own]), shapely.buffer(prisms["geometry"], 0.075, join_style="mitre")
    outlines = [
        shapely.union_all(grown[own & (prisms["top"] >= level)]).buffer(-0.075, join_style="mitre").length
        for level in levels
    ]
    assert built["Outside walls"] == pytest.approx(np.diff(levels, prepend=0) @ outlines, rel=0.002)
    assert next(book["Homes"].values)[-2:] == (
        "value GBP (partly illustrative)",
        "whole-life t CO₂e (partly illustrative)",
    )
    assert any(row[0] == "Residual land value (partly illustrative)" for row in book["Summary"].values)

    again = open_study("riverside", {"measures.cost.rates": str(tmp_path / "s.xlsx")}).study.measures.tables["cost"]
    assert again["rates"]["value.market"] == 8000 and not again["illustrative"]


@pytest.mark.slow
def test_an_export_scores_as_it_did_in_its_run(run, tmp_path):
    scored = townsmith.score(run.location, run.export(tmp_path / "plan.gpkg")).metrics
    assert {name: scored[name] for name in FIGURES} == pytest.approx(
        {name: run.best[name] for name in FIGURES}, rel=0.003
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("view", "words"),
    [
        ("noise", "errs low"),
        ("solar", "Yield of panels"),
        ("carbon", r"Whole-life carbon a home \(partly illustrative\)"),
        ("cost", "Premium: water"),
        ("access", "gain from new links"),
    ],
)
def test_each_is_drawn_with_its_limits(run, view, words, tmp_path):
    text = run.export(tmp_path / "sheet.svg", view=view).read_text()
    assert re.search(words, text) and "screening figure" in text


@pytest.mark.slow
def test_a_view_of_what_was_not_measured_is_refused(tmp_path):
    with pytest.raises(townsmith.InputError, match=r"no noise to draw. Give the study a \[measures\.noise\]"):
        (problem := townsmith.problem("waterfront", workers=0)).design(
            problem.space.random(np.random.default_rng(0))
        ).export(tmp_path / "a.png", view="noise")


@pytest.mark.slow
def test_a_massing_and_its_export_have_the_same_figures(harbour_study, weather_file, tmp_path):
    overrides = with_all(weather_file) | {"model.parks": 1}
    problem = townsmith.problem(harbour_study, workers=0, overrides=overrides)
    design = problem.design(problem.space.random(np.random.default_rng(1)))
    scored = townsmith.score(harbour_study, design.export(tmp_path / "plan.gpkg"), overrides=overrides).metrics
    assert {name: scored[name] for name in FIGURES} == pytest.approx(
        {name: design.metrics[name] for name in FIGURES}, rel=0.03
    )
    assert scored["build_cost"] == pytest.approx(design.metrics["build_cost"], rel=1e-4)


@pytest.mark.slow
def test_regeneration_has_them_too(weather_file):
    prepared = open_study(
        "regeneration", {key: value for key, value in with_all(weather_file).items() if "noise" not in key}
    )
    plan = plan_of(prepared)
    found, fabric = prepared.pipeline.measure(plan).metrics, plan[FABRIC]
    assert fabric.homes.is_house.sum() == 300 == len(plan["units"]) and "education" in fabric.others.use
    assert found["access_minutes_health"] * 80 == pytest.approx(found["walk_health"], abs=60)
    assert found["solar_yield"] > 0 and found["embodied_carbon"] > 0 and found["build_cost"] > 0


@pytest.mark.parametrize("study", ["waterfront", "riverside"])
def test_they_cost_nothing_when_unused(study):
    prepared = open_study(study, {})
    added = {key for stage in prepared.problem.stages for key in stage.adds}
    assert not added & {FABRIC, ROUTES} and "traffic" not in prepared.site


def test_the_manual_names_only_metrics_and_settings_that_exist():
    known = registered_metrics() | {"quality"}
    for page in ("noise", "solar", "appraisal", "access"):
        text = (DOCS / f"{page}.md").read_text()
        tables = [tomllib.loads(each) for each in re.findall(r"```toml\n(.*?)```", text, re.DOTALL)]
        named = {name for table in tables for key in ("objectives", "constraints") for name in table.get(key, ())}
        rows = (
            row for block in re.findall(r"\| Metric \| Is \|\n(.*?)\n\n", text, re.DOTALL) for row in block.splitlines()
        )
        named |= {name.replace("KIND", "health") for row in rows for name in re.findall(r"`(\w+)`", row.split("|")[1])}
        assert len(named) > 5 and named <= known
        assert all(table.get("measures", {}).keys() <= EVALUATORS.keys() for table in tables)


@pytest.mark.browser
def test_the_report_colours_walls_ground_and_roofs(run, tmp_path):
    with chromium() as browser, opened(browser, townsmith.report(run.location, to=tmp_path / "r.html")) as page:
        options = page.locator("#best-view .colour option").all_inner_texts()
        assert {"value (partly illustrative)", "road noise (Lden, dB)", "minutes to services"} <= set(options)
        assert "Residual land value (partly illustrative)" in page.inner_text("#answer")
        # With a score the walls are white unless it colours them, so these differ only if each does.
        for score in ("value", "carbon", "access_minutes", "noise_lden", "irradiation"):
            with repainting(page, "#best-view"):
                page.select_option("#best-view .colour", score)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_scheme_is_scored_on_a_study_whose_money_turns_noise_on(harbour_study, tmp_path):
    block = layer("buildings", [on_the_map(shapely.box(300, 40, 360, 56))], height=[18.0])
    write_geopackage(block, BRITISH_GRID, scheme := tmp_path / "block.gpkg")
    (rates := tmp_path / "rates.toml").write_text("value.market = 9000\nbuild.wall = 45_000")
    overrides = {
        "objectives.land_value": "max",
        "measures.cost.rates": str(rates),
        "measures.cost.rates.value.market": 7000,
    }
    assert townsmith.score(harbour_study, scheme, overrides=overrides).metrics["mean_lden"] > 40
    prepared = open_study(harbour_study, overrides)
    assert prepared.study.measures.tables["cost"]["rates"] == {"build.wall": 45_000, "value.market": 7000}
    assert "The rate build.wall is 45,000, where ours is 450 GBP/m². Check its unit." in prepared.assumptions
