"""A finished run's folder: what it holds, and resuming and exporting from it."""

import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pyogrio
import pytest
from matplotlib.image import imread

import townsmith
from oracles.exported import read_layer
from samples.sites import write_harbour
from tests.commands import cli, repeatable_table
from tests.pictures import undrawn

SIX = {"optimiser.generations": 6}


@pytest.fixture(scope="module")
def finished(harbour_study, tmp_path_factory):
    out = tmp_path_factory.mktemp("runs") / "six"
    townsmith.run(harbour_study, out, workers=0, overrides=SIX)
    return out


@pytest.fixture
def copy(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "copy")


@pytest.mark.slow
@undrawn()
def test_another_seed_gives_another_table(harbour_study, finished, tmp_path):
    other = townsmith.run(harbour_study, tmp_path, seed=2, workers=0, overrides=SIX)
    assert other.evaluations["genome"][0] != repeatable_table(finished)["genome"][0]


def test_the_folder_holds_what_the_manual_says(finished):
    table = pq.read_table(finished / "evaluations")
    wanted = {
        "design_id",
        "generation",
        "status",
        "fitness",
        "units",
        "genome",
        "parents",
        "species",
        "node",
        "seconds",
    }
    assert wanted <= set(table.column_names)
    assert table["design_id"].to_pylist() == list(range(len(table)))
    assert set(table["generation"].to_pylist()) == set(range(6))
    summary = json.loads((finished / "run.json").read_text())
    assert (summary["format_version"], summary["status"], summary["designs"]) == (3, "finished", len(table))
    assert summary["best_fitness"] == max(table["fitness"].to_pylist()) == townsmith.open_run(finished).best["fitness"]
    study = tomllib.loads((finished / "study.toml").read_text())
    assert (study["model"]["parks"], study["model"]["sun"], study["optimiser"]["kind"]) == (1, "seek", "bumps")
    assert {path.suffix for path in finished.rglob("*.*")} <= {
        ".json",
        ".toml",
        ".gpkg",
        ".parquet",
        ".png",
        ".html",
        "",
    }


def test_the_best_design_is_exported_with_every_layer_in_the_sites_crs(finished):
    columns = {
        "parcels": {"park", "residential_ratio", "commercial_ratio", "typology"},
        "buildings": {"base", "top", "storeys", "use"},
        "units": {"unit", "area", "vista", "location", "score"},
        "facades": {"unit", "normal_x", "normal_y", "view", "scenic", "sun"},
        "landmarks": {"kind"},
    }
    for layer, wanted in columns.items():
        info = pyogrio.read_info(finished / "best.gpkg", layer=layer)
        assert wanted <= set(info["fields"])
        assert info["crs"] == "EPSG:27700"
    scores = np.sort(read_layer(finished / "best.gpkg", "units")["score"])
    assert scores[: -(-len(scores) // 4)].mean() == pytest.approx(townsmith.open_run(finished).best["fitness"])


def test_the_picture_shows_homes_and_shops(finished):
    red, _, blue = imread(finished / "best.png")[100:900, :1300, :3].T
    assert (red - blue > 0.3).mean() > 0.02
    assert (blue - red > 0.25).mean() > 0.005


@pytest.mark.slow
@undrawn()
def test_a_moved_run_resumes_and_exports_without_its_inputs(finished, tmp_path, recwarn):
    (tmp_path / "inputs").mkdir()
    townsmith.run(write_harbour(tmp_path / "inputs"), tmp_path / "first", workers=0)
    shutil.rmtree(tmp_path / "inputs")
    moved = (tmp_path / "first").rename(tmp_path / "a new home")
    assert cli("resume", moved, "--generations", 6, "--workers", 0).returncode == 0
    assert repeatable_table(moved).equals(repeatable_table(finished))
    townsmith.export(moved, tmp_path / "plans" / "five.GPKG", design=5)
    assert (
        len(read_layer(tmp_path / "plans" / "five.GPKG", "units")["unit"])
        == repeatable_table(moved)["units"][5].as_py()
    )
    assert not recwarn.list


@pytest.mark.slow
@pytest.mark.parametrize("lost", ["checkpoint", "generation"])
@undrawn()
def test_a_run_resumes_exactly_from_whatever_was_stored(finished, copy, lost):
    if lost == "checkpoint":
        (copy / "checkpoint.json").unlink()
    else:
        pq.write_table(pq.read_table(file := copy / "evaluations/0000000.parquet").slice(0, 5 * 12), file)
    townsmith.resume(copy, generations=8, workers=0)
    again = townsmith.run(
        finished / "study.toml", copy.parent / "again", workers=0, overrides={"optimiser.generations": 8}
    )
    assert repeatable_table(copy).equals(again.evaluations.drop_columns(["node", "seconds"]))


@pytest.mark.slow
def test_an_export_says_so_when_the_fitness_has_changed(copy):
    study = copy / "study.toml"
    study.write_text(study.read_text().replace("storey_height = 3.3", "storey_height = 5"))
    done = cli("export", copy, "--to", copy / "changed.png")
    assert (done.returncode, (copy / "changed.png").exists()) == (0, True)
    assert "was stored" in done.stderr


@pytest.mark.slow
def test_switching_to_random_drops_the_settings_of_the_former_kind(finished, tmp_path):
    run = townsmith.run(finished / "study.toml", tmp_path, workers=0, overrides={"optimiser.kind": "random"})
    assert run.evaluations["species"].null_count == len(run.evaluations) == 12 * 6


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda run: townsmith.export(run, run / "a.docx"), r"\.gpkg, \.geojson"),
        (lambda run: townsmith.export(run, run / "a.png", design=9999), "no design 9999"),
        (lambda run: townsmith.export(run, run / "a.png", design="worst"), "is not an evaluated design"),
        (lambda run: townsmith.export(run, run / "run.json" / "a.png"), "among the stored files"),
        (lambda run: townsmith.export(run, Path(__file__, "a.png")), "cannot be written to"),
        (lambda run: townsmith.export(run, run / "inputs" / "site.gpkg"), "own inputs"),
        (lambda run: townsmith.resume(run, generations=2), "has 6 generations"),
        (lambda run: townsmith.resume(run, workers=-1), "0 to run without Ray"),
        (lambda run: townsmith.open_run(run / "inputs"), "not a run folder"),
    ],
)
def test_wrong_requests_are_refused(finished, action, message):
    with pytest.raises(townsmith.InputError, match=message):
        action(finished)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("run.json", '{"format_version": 99}', "Upgrade townsmith"),
        ("run.json", "{", "run.json is damaged"),
        ("run.json", '{"format_version": 3, "designs": "many"}', r"run.json is damaged \(designs"),
    ],
)
def test_a_folder_that_cannot_be_read_says_which_file(copy, name, content, message):
    (copy / name).write_text(content)
    with pytest.raises(townsmith.InputError, match=message):
        townsmith.resume(copy, workers=0)
