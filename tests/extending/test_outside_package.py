"""The manual's example, installed as a package of its own, adds a model, an evaluator and an input layer."""

import base64
import gzip
import json
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pyogrio
import pyproj
import pytest
import shapely
from PIL import Image

pytestmark = pytest.mark.slow

PAGE = (Path(__file__).parents[2] / "docs/extending.md").read_text()
CORNER = np.array([531_000, 181_000])
SITE = shapely.box(*CORNER, *(CORNER + np.array([260, 220])))
TREES = shapely.points(CORNER + np.random.default_rng(3).uniform(10, 210, (40, 2)))
CROWNS = [None if number % 4 == 0 else 2.0 + number % 5 for number in range(40)]


def example(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE, re.DOTALL)[0]


def write_geojson(path, shapes, properties):
    to_degrees = pyproj.Transformer.from_crs(27700, 4326, always_xy=True).transform
    shapes = shapely.transform(shapes, to_degrees, interleaved=False)
    features = [
        {"type": "Feature", "geometry": shape.__geo_interface__, "properties": own}
        for shape, own in zip(shapes, properties, strict=True)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))


@pytest.fixture(scope="module")
def townsmith_command(tmp_path_factory):
    """Runs the command line in a Python that has the package, and no other change."""
    folder = tmp_path_factory.mktemp("package")
    files = {
        "orchard.py": example("python"),
        "orchard-1.0.dist-info/METADATA": "Metadata-Version: 2.1\nName: orchard\nVersion: 1.0\n",
        "orchard-1.0.dist-info/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
        "orchard-1.0.dist-info/entry_points.txt": "[townsmith.models]\nvillas = orchard:Villas\n"
        "[townsmith.evaluators]\ntrees = orchard:TreeLoss\n",
        "orchard-1.0.dist-info/RECORD": "",
    }
    with zipfile.ZipFile(wheel := folder / "orchard-1.0-py3-none-any.whl", "w") as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    offline = ["--quiet", "--no-index", "--no-deps", "--disable-pip-version-check"]
    subprocess.run([sys.executable, "-m", "pip", "install", *offline, "--target", folder / "lib", wheel], check=True)
    path = os.pathsep.join(filter(None, [str(folder / "lib"), os.environ.get("PYTHONPATH")]))

    def command(*arguments, cwd, status=0, **variables):
        environment = os.environ | {"PYTHONPATH": path} | variables
        line = [sys.executable, "-m", "townsmith", *map(str, arguments)]
        done = subprocess.run(line, cwd=cwd, env=environment, capture_output=True, text=True)
        assert done.returncode == status and "Traceback" not in done.stderr, done.stderr
        return done.stdout + done.stderr

    return command


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The manual's study by its short names. No table names the evaluator: its metric turns it on."""
    folder = tmp_path_factory.mktemp("study")
    pyogrio.raw.write(folder / "site.gpkg", shapely.to_wkb([SITE]), [], [], geometry_type="Polygon", crs="EPSG:27700")
    write_geojson(folder / "trees.geojson", TREES, [{"Crown": crown} for crown in CROWNS])
    study = example("toml").replace("orchard:Villas", "villas").replace('[measures."orchard:TreeLoss"]', "")
    (folder / "study.toml").write_text(study.replace("generations = 10", "generations = 3"))
    return folder


@pytest.fixture(scope="module")
def run(townsmith_command, folder):
    townsmith_command("run", "study.toml", "--out", "run", "--workers", 0, cwd=folder)
    return folder / "run"


def read(path, layer):
    about, _, shapes, columns = pyogrio.raw.read(path, layer=layer)
    return {"geometry": shapely.from_wkb(shapes), **dict(zip(about["fields"], columns, strict=True))}


def test_check_reads_and_draws_them(townsmith_command, folder):
    said = townsmith_command("check", "study.toml", "--to", "site.png", cwd=folder)
    assert "Trees: 40 points." in said and "with no crown get 4.0: 10." in said
    assert "Model: villas, which measures villas." in said and "Measured by trees: trees_lost." in said
    assert "model.storeys = 3" in said and "is not used" not in said
    assert (np.array(Image.open(folder / "site.png").convert("RGB")) == (0x2E, 0x7D, 0x32)).all(axis=2).sum() > 1000


def test_the_table_and_the_exports_agree_with_a_plain_count(run):
    rows, best = pq.read_table(run / "evaluations"), json.loads((run / "run.json").read_text())["best_design"]
    (row,) = (row for row in rows.to_pylist() if row["design_id"] == best)
    villas, trees = read(run / "best.gpkg", "buildings"), read(run / "best.gpkg", "trees")
    assert trees["crown"].tolist() == [crown or 4.0 for crown in CROWNS]
    assert shapely.distance(trees["geometry"], TREES).max() < 0.01
    touching = shapely.distance(villas["geometry"][:, None], TREES) < trees["crown"]
    assert row["status"] == "ok" and row["villas"] == len(villas["geometry"]) >= 40
    assert row["trees_lost"] == touching.any(axis=0).sum() > 0
    assert villas["trees_lost"].tolist() == touching.sum(axis=1).tolist()
    assert row["mean_vsc"] == pytest.approx(read(run / "best.gpkg", "units")["vsc"].mean(), abs=1e-3)
    assert len(set(rows["trees_lost"].to_pylist())) > 3


def test_the_report_labels_and_draws_them(run):
    page = (run / "report.html").read_text()
    assert (
        re.search("<th>Trees lost.*<small>Those whose crowns touch a new building.</small>", page) and "Villas" in page
    )

    def unpacked(text):
        return json.loads(gzip.decompress(base64.b64decode(text)))

    data = unpacked(max(re.findall(r"H4sI[\w+/=]+", page), key=len))
    legends = {layer["name"]: layer["legend"] for layer in unpacked(data["designs"][0]["drawing"])["layers"]}
    assert legends["trees"] == [["tree", "#2e7d32ff"]] and legends["plots"] == [["garden", "#cfe3bdff"]]


def test_its_run_stands_alone_and_runs_no_code_until_it_is_trusted(townsmith_command, run, tmp_path):
    shutil.copytree(run, tmp_path / "run")
    elsewhere = {"cwd": tmp_path, "XDG_STATE_HOME": str(tmp_path / "state")}
    assert "(villas, trees)" in townsmith_command("export", "run", "--to", "plan.dxf", status=2, **elsewhere)
    townsmith_command("report", "run", "--to", "page.html", **elsewhere)
    assert "Trees lost" in (tmp_path / "page.html").read_text()
    townsmith_command("resume", "run", "--generations", 4, "--workers", 0, "--trust-code", **elsewhere)
    before, after = (pq.read_table(each / "evaluations") for each in (run, tmp_path / "run"))
    assert after.slice(0, len(before)) == before and len(after) > len(before)
    assert after["trees_lost"].null_count == 0


def test_its_evaluator_measures_one_of_our_models(townsmith_command, folder):
    (folder / "ours.toml").write_text(
        '[site]\nboundary = "site.gpkg"\ntrees = "trees.geojson"\n[model]\nkind = "massing"\n[measures.trees]\n'
        "[optimiser]\npopulation = 4\ngenerations = 1\n"
    )
    townsmith_command("run", "ours.toml", "--out", "ours", "--workers", 0, cwd=folder)
    assert min(pq.read_table(folder / "ours/evaluations")["trees_lost"].to_pylist()) > 0
    assert len(read(folder / "ours/best.gpkg", "trees")["geometry"]) == 40
