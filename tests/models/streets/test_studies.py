"""Streets studies from file to export."""

import json
import shutil

import networkx as nx
import numpy as np
import pytest
import shapely
from PIL import Image

import townsmith
from oracles.exported import read_layers
from oracles.street_checks import check_plan
from samples.sites import BRITISH_GRID, layer, on_the_map, write_study
from tests.commands import cli, repeatable_table
from tests.pictures import undrawn
from townsmith.files.gis.geopackage import write_geopackage
from townsmith.models.streets.settings import StreetsSettings

pytestmark = pytest.mark.slow

SMALL = "population = 3\ngenerations = 1"


def write_lakeside(folder, model="cycles = 60", locked=("yes", "no")):
    lanes = [shapely.LineString([(-20, 60), (120, 70), (150, 120)]), shapely.LineString([(60, 65), (60, 130)])]
    layers = (
        layer("boundary", [on_the_map(shapely.Polygon([(0, 0), (320, 0), (300, 250), (0, 220)]))])
        | layer("entries", [on_the_map(shapely.Point(point)) for point in ((0, 61), (200, -3))])
        | layer("obstacles", [on_the_map(shapely.Point(220, 160).buffer(30))])
        | layer("streets", [on_the_map(lane) for lane in lanes], locked=locked)
        | layer("buildings", [on_the_map(shapely.box(-40, 0, -20, 20))], height=[9.0])
    )
    write_geopackage(layers, BRITISH_GRID, folder / "lakeside.gpkg")
    site = dict.fromkeys(layers, "lakeside.gpkg")
    return write_study(folder / "lakeside.toml", site, model, SMALL, kind="streets")


@pytest.fixture(scope="module")
def lakeside(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lakeside")
    study = write_lakeside(folder, 'cycles = 60\ntemperature = [0.1, 0.5]\nuses = [{ name = "$_park", area = 2000 }]')
    return study, townsmith.run(study, folder / "run", workers=0), folder / "run"


def test_the_exported_layers_are_sound_and_give_the_stored_straightness(lakeside):
    study, run, folder = lakeside
    settings = StreetsSettings(**townsmith.check(study).settings["model"])
    check_plan(read_layers(folder / "best.gpkg"), run.best, settings)
    assert Image.open(folder / "best.png").size == (2600, 1729)


def test_a_range_frees_a_setting_as_the_genome(lakeside):
    genomes = [json.loads(genome) for genome in lakeside[1].evaluations["genome"].to_pylist()]
    assert len({genome["temperature"] for genome in genomes}) == 3
    assert all(list(genome) == ["temperature"] and 0.1 <= genome["temperature"] <= 0.5 for genome in genomes)


@pytest.mark.ray
@undrawn()
def test_a_moved_run_extends_on_ray_to_the_table_of_an_unbroken_one(lakeside, tmp_path):
    study, _, folder = lakeside
    shutil.copytree(folder, tmp_path / "moved")
    done = cli("resume", tmp_path / "moved", "--generations", 2, "--workers", 2)
    assert "for the best regular grid" in done.stdout
    townsmith.run(study, tmp_path / "whole", workers=0, overrides={"optimiser.generations": 2})
    assert repeatable_table(tmp_path / "moved").equals(repeatable_table(tmp_path / "whole"))


def test_a_design_gives_its_graph(lakeside):
    design = lakeside[1].design()
    graph = design.graph()
    homes = [node for node, kind in graph.nodes(data="kind") if kind == "dwelling"]
    ratios = [
        np.hypot(*(graph.nodes[a][axis] - graph.nodes[b][axis] for axis in "xy")) / routes[b]
        for a in homes
        for routes in [nx.shortest_path_length(graph, a, weight="length")]
        for b in homes
        if a < b
        and (graph.nodes[a]["cul_de_sac"] is None or graph.nodes[a]["cul_de_sac"] != graph.nodes[b]["cul_de_sac"])
    ]
    assert np.mean(ratios) == pytest.approx(design.metrics["straightness"], abs=1e-9)
    assert len(homes) == len(design.layers["lots"]["geometry"])


def test_the_baseline_is_stored_and_can_be_exported(lakeside, tmp_path):
    _, run, folder = lakeside
    stored = json.loads((folder / "run.json").read_text())["baseline"]["metrics"]
    assert len(read_layers(run.export(tmp_path / "grid.gpkg", "baseline"))["lots"]["geometry"]) == stored["dwellings"]


def test_check_says_what_it_moved_and_what_it_does_not_use(lakeside):
    found = townsmith.check(lakeside[0], overrides={"site.landmarks": {"path": "lakeside.gpkg", "layer": "entries"}})
    assert "Existing streets: 2 lines, 1 of them locked." in found.facts
    assert "Entries moved onto the boundary: 1." in found.assumptions
    assert "site.landmarks is not used by this kind of model." in found.assumptions


def test_the_bundled_suburb_is_the_papers_square_with_32_starts():
    found = townsmith.check("suburb", overrides={"model.mode": 45})
    assert any(fact.startswith("Land to lay out: 25.0 ha. Entries: 1.") for fact in found.facts)
    assert found.settings["optimiser"].items() >= {"kind": "random", "population": 32, "generations": 1}.items()


@pytest.mark.parametrize(("overrides", "method"), [({}, "districts"), ({"model.mode": "orthogonal"}, "cells")])
def test_the_bundled_suburb_asks_for_as_many_lots_of_500_as_fit_and_takes_the_papers_keys(overrides, method):
    model = townsmith.check("suburb", overrides=overrides).settings["model"]
    assert (model["method"], model["lot_area"], model.get("density")) == (method, 500, None)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"model": "temperature = [2, 1]"}, "model.temperature is .* a range should rise"),
        ({"model": 'links = "many"'}, "model.links is 'many', but it should be a number from 0 to 100,000, or a range"),
        (
            {"model": 'uses = [{ name = "park", aera = 900 }]'},
            "model.uses.0.aera is not a known key. Did you mean area",
        ),
        ({"locked": ["yes", "perhaps"]}, 'lakeside.gpkg. has "perhaps" in its locked column'),
    ],
)
def test_a_wrong_study_is_refused(tmp_path, change, message):
    with pytest.raises(townsmith.InputError, match=f"lakeside.toml: .*{message}"):
        townsmith.check(write_lakeside(tmp_path, **change))
