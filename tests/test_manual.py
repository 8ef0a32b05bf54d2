"""The manual's examples run as written."""

import json
import re
import runpy
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import shapely

import townsmith
from samples.sites import BRITISH_GRID, layer, write_harbour
from tests.commands import cli
from townsmith.core.resources import Resources
from townsmith.files.gis.geopackage import write_geopackage

DOCS = Path(__file__).parents[1] / "docs"


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)


@pytest.mark.ray
def test_the_python_page_runs_and_lists_every_public_name(tmp_path):
    subprocess.run([sys.executable, "-c", "\n".join(examples("python.md", "python"))], cwd=tmp_path, check=True)
    assert (tmp_path / "plan.gpkg").exists() and townsmith.open_run(tmp_path / "runs/live").status == "interrupted"
    listed = re.findall(r"^\| `(\w+)", (DOCS / "python.md").read_text().partition("## Reference")[2], re.MULTILINE)
    assert sorted(listed) == sorted(townsmith.__all__)


def test_the_own_model_is_searched_exported_and_reported(tmp_path):
    (tmp_path / "towers.py").write_text(examples("your-own-model.md", "python")[0])
    (tmp_path / "towers.toml").write_text(examples("your-own-model.md", "toml")[0])
    site = shapely.Polygon([(0, 0), (400, 0), (0, 300)])
    write_geopackage(layer("boundary", [site]), BRITISH_GRID, tmp_path / "site.gpkg")
    run = townsmith.run(tmp_path / "towers.toml", tmp_path / "run", workers=0)
    towers = run.design().layers["towers"]
    assert shapely.contains(site, towers["geometry"]).all() and run.best["fitness"] > 100
    assert (shapely.area(towers["geometry"]) * towers["top"] / 3).sum().round() == 60_000
    assert "Tallest building" in (tmp_path / "run/report.html").read_text()


@pytest.mark.ray
def test_the_tutorial_runs_and_its_results_display_themselves(tmp_path, monkeypatch):
    from IPython.core.interactiveshell import InteractiveShell

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])
    shell, shown = InteractiveShell(), set()
    shell.display_formatter.active_types = shell.display_formatter.format_types
    for cell in json.loads((DOCS / "tutorial.ipynb").read_text())["cells"]:
        if cell["cell_type"] == "code":
            *steps, last = "".join(cell["source"]).splitlines()
            shell.ex("\n".join(steps))
            shown |= shell.display_formatter.format(shell.ev(last))[0].keys()
    assert {"text/html", "image/png"} <= shown and (tmp_path / "chosen.dxf").exists()


def test_the_settings_page_is_what_the_schema_gives():
    assert (DOCS / "settings.md").read_text() == runpy.run_path(str(DOCS / "write_settings.py"))["page"]() + "\n", (
        "make docs"
    )


def test_every_link_leads_to_a_file_and_a_heading():
    for page in (DOCS.parent / "README.md", *DOCS.glob("*.md")):
        for path, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE) if anchor else [""]
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings], (
                page.name,
                path,
            )


@pytest.mark.ray
def test_the_function_and_evaluator_examples(tmp_path):
    function, evaluator = examples("your-own-code.md", "python")
    (evaluator_line,) = examples("your-own-code.md", "toml")
    subprocess.run([sys.executable, "-c", f"{function}\nassert table['storeys'][-1].as_py() == 19"], check=True)

    (tmp_path / "evenness.py").write_text(evaluator)
    study = write_harbour(tmp_path)
    study.write_text(evaluator_line + study.read_text())
    assert 0.4 < townsmith.run(study, tmp_path / "even", workers=1).best["peak_ratio"] <= 6


def run_page(source, folder):
    (folder / "page.py").write_text(source)
    return subprocess.run([sys.executable, "page.py"], cwd=folder, check=True, stdout=subprocess.PIPE, text=True).stdout


def in_one_process(source):
    """Starting Ray would take longer than the example."""
    return source.replace("out=", "workers=0, out=")


@pytest.mark.slow
def test_the_ledger_example_is_replayed_the_second_time(tmp_path):
    (source,) = map(in_one_process, examples("ledger.md", "python"))
    (best, *first), (again, *second) = (run_page(source, tmp_path).split() for _ in range(2))
    assert (first, second, again) == (["50", "0"], ["0", "50"], best) and abs(int(best) - 30) < 4


def test_the_resources_example(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data/storey.txt").write_text("3")
    (tmp_path / "solver.sh").write_text("#!/bin/sh\nexpr $1 / $(cat data/storey.txt)\n")
    (source,), (table,) = examples("resources.md", "python"), examples("resources.md", "toml")
    assert run_page(source.replace("cpus=", "workers=0, cpus="), tmp_path) == "[4.0, 8.0]\n"
    assert Resources(**tomllib.loads(table)["resources"]).demand == (2, 0.5, 4 * 10**9)


@pytest.mark.slow
@pytest.mark.parametrize(("place", "name", "written"), [(0, "optuna", "best.png"), (1, "pymoo", "fittest.gpkg")])
def test_optuna_and_pymoo_improve_on_their_random_starts(place, name, written, tmp_path):
    run_page(in_one_process(examples("your-own-optimiser.md", "python")[place]), tmp_path)
    fitness = townsmith.open_run(tmp_path / "runs" / name).evaluations["fitness"].to_numpy()
    assert fitness.max() > fitness[:10].max() and fitness[-20:].mean() > fitness[:10].mean()
    assert (tmp_path / written).exists()


@pytest.mark.slow
def test_the_own_optimiser_climbs_and_resumes(tmp_path):
    (tmp_path / "climbing.py").write_text(examples("your-own-optimiser.md", "python")[2])
    study = write_harbour(tmp_path)
    study.write_text(study.read_text().partition("[optimiser]")[0] + examples("your-own-optimiser.md", "toml")[0])
    townsmith.run(study, tmp_path / "run", workers=0)
    fitness = townsmith.resume(tmp_path / "run", generations=13, workers=0).evaluations["fitness"].to_numpy()
    assert len(fitness) == 130 and fitness[-10:].mean() > fitness[:10].mean() + 0.05
    assert fitness[-10:].max() > fitness[:10].max()


@pytest.mark.slow
def test_the_way_from_a_city_to_a_window(tmp_path):
    page = (DOCS / "region-to-site.md").read_text()
    brief = ["--workers", "0", "--set", "optimiser.population=6", "--set", "optimiser.generations=1"]
    for command in map(shlex.split, re.findall(r"^townsmith (.*)", page, re.MULTILINE)):
        done = cli(*command, *(brief if command[0] == "run" else ()), cwd=tmp_path)
        assert done.returncode == 0, done.stderr
    (source,) = examples("region-to-site.md", "python")
    assert 5 < int(re.search(r"component of (\d+)%", run_page(source, tmp_path))[1]) < 39
    homes = tomllib.loads((tmp_path / "sites/site-1.toml").read_text())["model"]["homes"]
    assert townsmith.open_run(tmp_path / "runs/site").best["homes"] == homes > 200


def test_the_typology_on_the_landscape_page_can_be_met(tmp_path):
    (tmp_path / "mine.toml").write_text(examples("landscape.md", "toml")[1])
    overrides = {"model.typology": str(tmp_path / "mine.toml"), "optimiser.population": 1}
    assert townsmith.run("farmland", tmp_path / "run", workers=0, overrides=overrides).best["criteria_met"] == 1
