"""Every bundled study, from the command line to each format. `make test-lowest` runs it on the oldest dependencies."""

import json

import pyarrow.parquet as pq
import pytest

import townsmith
from tests.commands import cli
from townsmith.examples import EXAMPLES
from townsmith.render.formats import TABLE_FORMATS, WRITERS

pytestmark = pytest.mark.lowest

OF_ANY = {".gpkg", ".geojson", ".dxf", ".png", ".3dm", ".svg", *TABLE_FORMATS}
OF_SOLIDS = {".glb", ".gltf", ".obj", ".city.json", ".cityjson", ".x3d", ".ifc"}
OF_GRIDS = {".tif", ".tiff"}
FORMATS = {
    "waterfront": OF_ANY | OF_SOLIDS,
    "waterfront-tuned": OF_ANY | OF_SOLIDS,
    "quayside": OF_ANY | OF_SOLIDS,
    "garden-suburb": OF_ANY | OF_SOLIDS,
    "corner-plot": OF_ANY | OF_SOLIDS,
    "riverside": OF_ANY | OF_SOLIDS,
    "suburb": OF_ANY | OF_SOLIDS,
    "farmland": OF_ANY | OF_GRIDS,
    "regeneration": OF_ANY | OF_SOLIDS,
    "region": OF_ANY | OF_GRIDS | {".gif", ".parquet"},
    "city": OF_ANY | OF_GRIDS | {".gif", ".parquet"},
}


def test_no_format_is_left_out():
    assert set().union(*FORMATS.values()) == {*WRITERS, *TABLE_FORMATS}


@pytest.mark.parametrize("study", EXAMPLES)
def test_it_runs_and_resumes_in_process_and_writes_its_report_and_each_format(study, tmp_path):
    run, small = tmp_path / "run", ("--set", "optimiser.population=8", "--set", "optimiser.generations=2")
    for command in (
        ("run", study, "--out", run, "--workers", 0, *small),
        ("resume", run, "--workers", 0, "--generations", 3),
        ("report", run, "--to", tmp_path / "report.html"),
    ):
        done = cli(*command)
        assert done.returncode == 0, done.stderr
    assert json.loads((run / "run.json").read_bytes())["status"] == "finished"
    rows = pq.read_table(run / "evaluations").to_pydict()
    assert set(rows["generation"]) == {0, 1, 2}
    assert "failed" not in rows["status"], set(rows["error"])

    exports = [tmp_path / f"export{suffix}" for suffix in sorted(FORMATS[study])]
    stored = townsmith.open_run(run)
    for path in exports:
        stored.export(path)
    assert all(path.stat().st_size for path in (*exports, run / "best.png", tmp_path / "report.html"))
