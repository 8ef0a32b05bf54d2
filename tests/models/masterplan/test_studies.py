"""Masterplan studies, from files to the schedule and the drawings."""

import json
import re
from itertools import combinations
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import shapely
from PIL import Image

import townsmith
from oracles.exported import read_layers
from oracles.masterplan_rules import broken_rules
from samples.estates import field
from samples.sites import BRITISH_GRID, layer, on_the_map, real_file, write_study
from tests.commands import cli_in_process, repeatable_table
from tests.pictures import undrawn
from townsmith.files.gis.geopackage import write_geopackage

pytestmark = pytest.mark.slow

NETWORK = list(map(on_the_map, field(240, 200).shapes("network")))
MIX, TENURE = {"1b": 0.35, "2b": 0.4, "3b_house": 0.25}, {"=social": 0.35, "market": 0.65}
BRIEF = """homes = 300
mix = { 1b = 0.35, 2b = 0.4, 3b_house = 0.25 }
tenure = { "=social" = 35 }
uses = [{ name = "school", floor_area = 900, land = 3000 }, { name = "$shops$ <b>", floor_area = 500 }]"""


def write_field(folder, brief=BRIEF, optimiser="population = 8\ngenerations = 3"):
    layers = layer("boundary", [on_the_map(shapely.box(0, 0, 240, 200))]) | layer("network", NETWORK)
    write_geopackage(layers, BRITISH_GRID, folder / "site.gpkg")
    return write_study(folder / "s.toml", dict.fromkeys(layers, "site.gpkg"), brief, optimiser, kind="masterplan")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("field")
    with undrawn():
        return townsmith.run(write_field(folder), folder / "run", workers=0)


@pytest.fixture(scope="module")
def layers(run):
    return read_layers(Path(run.location, "best.gpkg"))


@pytest.fixture(scope="module")
def sheets(run, tmp_path_factory):
    path = tmp_path_factory.mktemp("schedule") / "schedule.xlsx"
    assert cli_in_process("export", run.location, "--to", path, "--schedule").returncode == 0
    book = openpyxl.load_workbook(path)
    assert not [cell for sheet in book for row in sheet.iter_rows() for cell in row if cell.data_type == "f"]
    return {sheet.title: {own[0]: np.array(own[1:]) for own in zip(*sheet.values, strict=True)} for sheet in book}


def test_the_export_keeps_the_rules(layers):
    assert broken_rules(layers, 300, MIX, TENURE, NETWORK) == []


def test_the_schedules_totals_are_those_of_the_geometry(sheets, layers):
    prisms, homes = layers["buildings"], layers["homes"]
    gross = shapely.area(prisms["geometry"]) * prisms["storeys"]
    storeys = np.bincount(prisms["building"], prisms["storeys"])[homes["building"]]
    net = shapely.area(homes["geometry"]) * np.where(homes["type"] == "3b_house", 0.94 * storeys, 1)
    summary = dict(zip(sheets["Summary"]["figure"], sheets["Summary"]["value"], strict=True))
    wanted = {"Site": 4.8, "Homes": 300, "Homes a hectare": 62.5, "Gross external area": gross.sum()}
    wanted |= {"Net internal area of homes": net.sum(), "Parking spaces": layers["parking"]["spaces"].sum()}
    assert {name: summary[name] for name in wanted} == pytest.approx(wanted, rel=1e-4)
    for name in ("Plots", "Buildings", "Floors", "Types", "Tenure"):
        assert sheets[name]["homes"].sum() == 300
        assert sheets[name]["net internal m²"].sum() == pytest.approx(net.sum(), rel=1e-4)
    for name, column in (("Plots", "plot"), ("Buildings", "building")):
        assert sheets[name]["gross external m²"] == pytest.approx(np.bincount(prisms[column], gross), abs=0.06)
    assert sheets["Floors"]["gross external m²"].sum() == pytest.approx(gross.sum(), rel=1e-4)
    assert dict(zip(sheets["Tenure"]["tenure"], sheets["Tenure"]["homes"], strict=True)) == {
        "=social": 105,
        "market": 195,
    }
    assert set(sheets["Checks"]["result"]) == {"pass"} and len(sheets["Checks"]["result"]) > 12


def test_the_checks_fail_a_standard_that_the_site_cannot_meet(tmp_path):
    lane = layer("boundary", [on_the_map(shapely.box(0, 0, 240, 200))]) | layer("network", NETWORK[1:])
    write_geopackage(lane, BRITISH_GRID, tmp_path / "lane.gpkg")
    study = write_study(tmp_path / "s.toml", dict.fromkeys(lane, "lane.gpkg"), "homes = 400", "", kind="masterplan")
    with townsmith.problem(study, workers=0) as problem:
        problem.design(problem.space.random(np.random.default_rng(0))).export(tmp_path / "s.xlsx", schedule=True)
    rows = openpyxl.load_workbook(tmp_path / "s.xlsx")["Checks"].values
    assert [row[1] for row in rows if row[-1] == "fail"] == ["Ways in"]


def test_the_shortlist_starts_with_the_best_and_its_streets_differ(run):
    ids = run.shortlist(3)["design_id"].to_pylist()
    layouts = [shapely.multilinestrings(run.design(each).layers["streets"]["geometry"]) for each in ids]
    assert ids[0] == run.best["design_id"] and len(ids) == 3
    assert min(one.hausdorff_distance(other) for one, other in combinations(layouts, 2)) > 8


def test_cityjson_has_the_schedules_buildings(run, sheets, tmp_path):
    objects = json.loads(run.export(tmp_path / "plan.city.json").read_text())["CityObjects"].values()
    assert sum(each["type"] == "Building" for each in objects) == len(sheets["Buildings"]["building"])


def test_each_view_is_drawn_and_the_sheet_is_headed_by_homes_and_hectares(run, tmp_path):
    design = run.design()
    pictures = [Image.open(design.export(tmp_path / f"{view}.png", view=view)) for view in ("plan", "3d", "section")]
    assert len({picture.tobytes() for picture in pictures}) == 3
    houses = (0xC9, 0x7C, 0x58)
    assert (np.abs(np.asarray(pictures[0].convert("RGB"), int) - houses).max(2) < 30).mean() > 0.003
    text = design.export(tmp_path / "plan.svg").read_text()
    assert ">300<" in text and "4.8 ha" in text and "fitness" not in text.lower() and "<b>" not in text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--to", "s.png", "--schedule"), "xlsx"),
        (("--to", "s.gpkg", "--view", "plan"), "png"),
        (("--to", "s.png", "--view", "side"), "section"),
    ],
)
def test_a_schedule_or_a_view_in_the_wrong_form_is_refused(run, options, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = cli_in_process("export", run.location, *options)
    assert done.returncode and message in done.stderr and not list(tmp_path.iterdir())


@undrawn()
def test_a_resumed_run_is_the_same_run(run, tmp_path):
    townsmith.run(write_field(tmp_path, optimiser="population = 8\ngenerations = 2"), tmp_path / "run", workers=0)
    townsmith.resume(tmp_path / "run", generations=3, workers=0)
    assert repeatable_table(tmp_path / "run") == repeatable_table(Path(run.location))


@pytest.mark.ray
@undrawn()
def test_workers_give_the_same_run(run, tmp_path):
    townsmith.run(write_field(tmp_path), tmp_path / "run", workers=1)
    assert repeatable_table(tmp_path / "run") == repeatable_table(Path(run.location))


@pytest.mark.parametrize("kind", ["neat", "bumps", "cma", "ga", "random", "map-elites"])
@undrawn()
def test_any_search_breeds_it(kind, tmp_path):
    study = write_field(tmp_path, "homes = 400\nmix = { 2b = 1 }", f'kind = "{kind}"\npopulation = 6\ngenerations = 2')
    features = {"optimiser.features": ["tallest", "coverage"]} if kind == "map-elites" else {}
    rows = townsmith.run(study, tmp_path / "run", workers=0, overrides=features).evaluations.to_pydict()
    assert "failed" not in rows["status"] and len(set(rows["quality"])) > 3


@undrawn()
def test_a_run_keeps_the_standards_of_its_file(tmp_path):
    path = townsmith.standards(tmp_path / "mine.toml")
    path.write_text(path.read_text().replace("storey_height = 3.1", "storey_height = 2.75"))
    study = write_field(tmp_path, 'homes = 100\nstandards = "mine.toml"', "population = 4\ngenerations = 1")
    townsmith.run(study, tmp_path / "run", workers=0)
    path.unlink()
    prisms = townsmith.open_run(tmp_path / "run").design().layers["buildings"]
    assert prisms["top"] == pytest.approx(2.75 * prisms["storeys"])


@pytest.mark.parametrize(
    ("brief", "message"),
    [
        ("", "model.homes"),
        ("homes = 90\nmix = { 2bed = 1 }", "2bed.*2b"),
        ("homes = 90\nmix = { 1b = 0.5, 2b = 0.2 }", "adds up to 0.7"),
        ('homes = 90\nuses = [{ name = "school" }]', "has no size"),
        ('homes = 90\npattern = "given"', "no site.streets"),
        ('homes = 90\nstandards = "none.toml"', "none.toml"),
        ("homes = 90\nstandards = { storey_hieght = 3 }", "storey_height"),
        ("homes = 90\nopen_space = 1.5", "square metres"),
        ("homes = 90\nopen_space = 90_000", "open_space"),
    ],
)
def test_a_bad_brief_is_explained(brief, message, tmp_path):
    done = cli_in_process("check", write_field(tmp_path, brief))
    assert done.returncode and "s.toml" in done.stderr and re.search(message, done.stderr, re.DOTALL), done.stderr


@pytest.mark.parametrize(
    ("widths", "used", "note"),
    [(["20 m", "900"], {20, 13}, "not from 3 to 80 m"), (["wide", "9"], {13}, "text in its width column")],
)
def test_drawn_widths_are_used_and_what_is_not_is_noted(widths, used, note, tmp_path):
    study = write_field(tmp_path, "homes = 120")
    lines = [on_the_map(shapely.LineString([(x, -8), (x, 170)])) for x in (60, 180)]
    own = layer("streets", lines, width=widths) | layer("entries", [on_the_map(shapely.Point(90, 700))])
    write_geopackage(own, BRITISH_GRID, tmp_path / "own.gpkg")
    keys = {f"site.{name}": str(tmp_path / "own.gpkg") for name in own}
    with townsmith.problem(study, workers=0, overrides=keys) as problem:
        streets = problem.design(problem.space.random(np.random.default_rng(0))).layers["streets"]
    assert set(streets["width"][streets["locked"] & ~streets["existing"]]) == used
    notes = " ".join(townsmith.check(study, overrides=keys).assumptions)
    assert note in notes and "site.entries has a point" in notes


def test_the_manuals_brief_fits_a_field(tmp_path):
    page = (Path(__file__).parents[3] / "docs/masterplan.md").read_text()
    (tmp_path / "s.toml").write_text(re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1])
    layers = layer("boundary", [on_the_map(shapely.box(0, 0, 420, 300))]) | layer("network", NETWORK[:1])
    write_geopackage(layers, BRITISH_GRID, tmp_path / "site.gpkg")
    assert "Homes: 900, or 71 a hectare" in cli_in_process("check", tmp_path / "s.toml").stdout


@pytest.mark.parametrize(
    "name", ["allerton_bywater", "bath_riverside", "great_kneighton", "trumpington_meadows", "tyersal_lane"]
)
def test_a_real_site_needs_only_its_boundary_network_and_homes(name, tmp_path):
    real = read_layers(path := real_file(f"housing/{name}.gpkg"))
    site, homes = {key: {"path": path, "layer": key} for key in ("boundary", "network")}, real["boundary"]["homes"][0]
    study = write_study(tmp_path / "s.toml", site, f"homes = {homes}", "", kind="masterplan")
    with townsmith.problem(study, workers=0) as problem:
        genomes = [problem.space.random(np.random.default_rng(seed)) for seed in range(15)]
        statuses = problem.evaluate(genomes)["status"].to_pylist()
        exported = read_layers(problem.design(genomes[statuses.index("ok")]).export(tmp_path / "plan.gpkg"))
    assert statuses.count("ok") >= 12
    assert broken_rules(exported, homes, network=real["network"]["geometry"]) == []
