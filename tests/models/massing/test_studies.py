"""Massing studies from file to export: a slope, the form-based code, and forms of one's own."""

import csv
import shutil

import pytest
import shapely

import townsmith
from oracles.exported import read_layer
from samples.sites import layer, write_study
from tests.commands import repeatable_table
from tests.pictures import undrawn
from townsmith.files.gis.geopackage import write_geopackage

SHORT = {"model.street_steps": 2, "optimiser.population": 8, "optimiser.generations": 2}


@pytest.fixture(scope="module")
def quayside(tmp_path_factory):
    return townsmith.run("quayside", tmp_path_factory.mktemp("quayside") / "run", workers=0, overrides=SHORT)


@pytest.mark.slow
@undrawn()
def test_a_run_on_a_slope_stands_alone_and_its_export_scores_as_stored(quayside, tmp_path):
    shutil.copytree(quayside.location, tmp_path / "moved")
    stored = townsmith.resume(tmp_path / "moved", generations=3, workers=0).best
    assert repeatable_table(tmp_path / "moved").slice(0, 16) == quayside.evaluations.drop_columns(["node", "seconds"])
    with pytest.warns(UserWarning, match="local metres"):
        townsmith.export(tmp_path / "moved", tmp_path / "best.geojson")
    for design in (tmp_path / "moved/best.gpkg", tmp_path / "best.geojson"):
        scored = townsmith.score(tmp_path / "moved/study.toml", design)
        for name in ("fitness", "model_fitness", "mean_score", "harmed_facades", "park_sun_hours", "envelope_ratio"):
            assert scored.metrics[name] == pytest.approx(stored[name], rel=2e-3), name
        assert scored.unmet == []


@pytest.mark.slow
def test_the_code_holds_the_design_and_its_variations_keep_the_programme(quayside, tmp_path):
    design = quayside.design()
    spread = {row["metric"]: row for row in design.code(tmp_path, variations=12).to_pylist()}
    with (tmp_path / "code.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert sum(float(row["area"]) * float(row["residential_ratio"]) for row in rows) == pytest.approx(135_000, rel=1e-3)
    assert [row["typology"] or None for row in rows] == design.layers["parcels"]["typology"].tolist()
    assert spread["max_height"]["most"] <= max(float(row["max_height"]) for row in rows) + 1e-6 <= 60
    assert spread["mean_vsc"]["least"] < spread["mean_vsc"]["most"] and spread["residential_area"]["least"] > 128_000
    assert (tmp_path / "regulating-plan.png").exists()


@pytest.mark.slow
def test_a_network_shapes_another_site(quayside, harbour_study):
    design = quayside.design(study=harbour_study)
    assert design.metrics["residential_area"] == pytest.approx(240_000, rel=0.01)


def test_a_form_of_ones_own_is_cut_to_the_plot_and_needs_trust_elsewhere(tmp_path, monkeypatch):
    (tmp_path / "forms.py").write_text(
        "import shapely\ndef cross(plot, direction):\n"
        "    return [shapely.box(-99, -7, 99, 7), shapely.box(-7, -99, 7, 99)]"
    )
    write_geopackage(layer("site", [shapely.box(0, 0, 96, 96)]), None, tmp_path / "site.gpkg")
    model = 'typologies.X = { form = "forms:cross", from_ratio = 1 }'
    study = write_study(tmp_path / "s.toml", {"boundary": "site.gpkg"}, model, "population = 2\ngenerations = 1")
    townsmith.run(study, tmp_path / "run", workers=0)
    footprint = shapely.union_all(shapely.buffer(read_layer(tmp_path / "run/best.gpkg", "buildings")["shape"], 1e-3))
    assert footprint.area == pytest.approx(2 * 90 * 14 - 14**2, rel=0.01)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "stranger"))
    with pytest.raises(townsmith.InputError, match="forms:cross"):
        townsmith.export(tmp_path / "run", tmp_path / "a.gpkg")
