"""Daylight on real geometry, hand-drawn schemes, and the form-based code."""

import csv
import shutil

import numpy as np
import pytest
import shapely

import townsmith
from oracles.exported import read_layer, read_layers
from samples.sites import BRITISH_GRID, kaisaniemi, layer, on_the_map, write_study
from tests.commands import cli, repeatable_table
from townsmith.files.gis.geopackage import write_geopackage

SHORT = {"model.street_steps": 2, "optimiser.population": 8, "optimiser.generations": 2}


@pytest.fixture(scope="module")
def quayside(tmp_path_factory):
    return townsmith.run("quayside", tmp_path_factory.mktemp("quayside") / "run", workers=0, overrides=SHORT)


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


def test_a_network_shapes_another_site(quayside, harbour_study):
    design = quayside.design(study=harbour_study)
    assert design.metrics["residential_area"] == pytest.approx(240_000, rel=0.01)


def test_a_hand_drawn_slab_is_scored_against_a_closed_form(tmp_path):
    """Two long slabs, 30 m apart, and a neighbour 20 m behind the second."""
    site, neighbour = shapely.box(-400, -10, 400, 64), shapely.box(-400, 74, 400, 84)
    layers = layer("boundary", [on_the_map(site)]) | layer("buildings", [on_the_map(neighbour)], height=[3.0])
    write_geopackage(layers, BRITISH_GRID, tmp_path / "site.gpkg")
    slabs = [on_the_map(shapely.box(-390, y, 390, y + 12)) for y in (0, 42)]
    write_geopackage(layer("blocks", slabs, Height=["3.3 m", "15,64"]), BRITISH_GRID, tmp_path / "scheme.gpkg")
    study = write_study(tmp_path / "s.toml", dict.fromkeys(("boundary", "buildings"), "site.gpkg"), "max_height = 12")
    done = cli("score", study, "--design", tmp_path / "scheme.gpkg", "--to", tmp_path / "scored.gpkg")
    assert "Not met: buildings above their height limit: 1" in done.stdout
    layers = read_layers(tmp_path / "scored.gpkg")
    facades, windows = layers["facades"], layers["neighbour_facades"]
    opposite = shapely.dwithin(facades["geometry"], on_the_map(shapely.LineString([(-50, 12), (50, 12)])), 0.1)
    assert opposite.sum() > 5 and facades["vsc"][opposite] == pytest.approx(27.3, abs=0.2)
    assert windows["vsc_before"] == pytest.approx(39.6, abs=0.1) and windows["harmed"].mean() > 0.9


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


@pytest.fixture(scope="module")
def helsinki(tmp_path_factory):
    folder = tmp_path_factory.mktemp("helsinki")
    keys = {
        "objectives": {"share_vsc_27": "max", "harmed_facades": "min"},
        "optimiser": {"population": 30, "generations": 10},
    }
    return townsmith.run(kaisaniemi(folder), folder / "run", workers=0, overrides=keys)


def test_on_kaisaniemi_a_design_beats_an_even_spread_on_both_objectives(helsinki):
    even = helsinki.design("baseline").metrics
    assert any(
        row["share_vsc_27"] > even["share_vsc_27"] and row["harmed_facades"] < even["harmed_facades"]
        for row in helsinki.front.to_pylist()
    )


@pytest.fixture(scope="module")
def invented_harbour(harbour_study, tmp_path_factory):
    keys = {"model.daylight": True, "optimiser.generations": 1}
    return townsmith.run(harbour_study, tmp_path_factory.mktemp("daylight") / "run", workers=0, overrides=keys)


@pytest.mark.parametrize("run", ["invented_harbour", "helsinki"])
def test_vsc_among_neighbours_is_radiances(run, request):
    pytest.importorskip("embreex", reason="embreex has wheels for x86-64 only")
    from oracles.exported import Exported
    from oracles.sky_component import by_radiance

    path = f"{request.getfixturevalue(run).location}/best.gpkg"
    seen = Exported(path)
    some = np.random.default_rng(0).permutation(len(seen.points))[:200]
    errors = np.abs(by_radiance(seen.triangles, seen.points[some], seen.normals[some]) - seen.facades["vsc"][some])
    print(f"Mean error {errors.mean():.3f}, greatest {errors.max():.2f}")
    assert errors.mean() < 0.5 and np.ptp(seen.facades["vsc"][some]) > 15
    assert "context" in read_layer(path, "buildings")["use"]
