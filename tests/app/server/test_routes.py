"""Each route gives what the command line does."""

import io
import re
import runpy
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely
import tomli_w
from prometheus_client.parser import text_string_to_metric_families

import townsmith
from oracles.exported import read_layers
from samples.serving import PADDOCK, TOKEN, new_run, new_study, ok, served, state_when, write_paddock
from samples.sites import BRITISH_GRID, layer, on_the_map
from tests.commands import cli_in_process, repeatable_table
from tests.pictures import undrawn
from townsmith.files.gis.geopackage import write_geopackage

DOCS = Path(__file__).parents[3] / "docs"
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("routes")
    write_paddock(folder)
    (folder / "study.toml").write_text(tomli_w.dumps(PADDOCK))
    with undrawn():
        assert cli_in_process("run", folder / "study.toml", "--out", folder / "direct", "--workers", 0).returncode == 0
    return folder


@pytest.fixture(scope="module")
def client(folder):
    with served(folder / "served") as client:
        yield client


@pytest.fixture(scope="module")
def run(client, folder):
    run = new_run(client, new_study(client, PADDOCK, folder / "paddock.gpkg", name="Paddock"))
    assert state_when(client, run)["status"] == "finished"
    return run


def test_a_run_has_the_command_lines_table_in_every_format(client, run, folder):
    def results(**query):
        return ok(client.get(f"/runs/{run}/results", params=query))

    expected = repeatable_table(folder / "direct")
    for table in (
        pa.ipc.open_stream(results(format="arrow").content).read_all(),
        pq.read_table(io.BytesIO(results(format="parquet").content)),
        pa.Table.from_pylist(results().json()),
    ):
        assert table.drop_columns(["node", "seconds"]).to_pylist() == expected.to_pylist()
    assert len(results(format="csv").text.splitlines()) >= len(expected) + 1
    some = results(offset=3, limit=2)
    assert [row["design_id"] for row in some.json()] == [3, 4] and some.headers["x-total-count"] == str(len(expected))
    front = townsmith.open_run(folder / "direct").front["design_id"].to_pylist()
    assert [row["design_id"] for row in results(rows="front").json()] == front


def test_any_design_is_had_in_every_format_that_suits_it(client, run, folder, tmp_path):
    direct, path = townsmith.open_run(folder / "direct").design(7), f"/runs/{run}/designs/7"
    design = ok(client.get(path)).json()
    assert design["metrics"] == direct.metrics and {"dxf", "ifc", "png"} <= set(design["formats"])
    for suffix in design["formats"]:
        (tmp_path / f"a.{suffix}").write_bytes(ok(client.get(f"{path}/export", params={"format": suffix})).content)
        assert (tmp_path / f"a.{suffix}").stat().st_size > 1000
    ours = read_layers(tmp_path / "a.gpkg")["buildings"]["geometry"]
    assert shapely.equals(ours, direct.layers["buildings"]["geometry"]).all()
    sheets = {sheet["name"]: sheet["rows"] for sheet in ok(client.get(f"{path}/schedule")).json()}
    assert len(sheets["Homes"]) == direct.metrics["homes"]
    assert client.get(f"{path}/export", params={"format": "xlsx", "schedule": True}).content.startswith(b"PK")
    refused = client.get(f"{path}/export", params={"format": "dxf", "view": "plan"})
    assert refused.status_code == 422 and refused.json()["detail"].startswith(f"{run}-design-7-plan.dxf: a view is")
    assert (
        client.get(f"/runs/{run}/designs/best").json()["id"] == townsmith.open_run(folder / "direct").best["design_id"]
    )
    assert client.get(f"/runs/{run}/designs/999").status_code == 404


def test_a_scheme_scores_as_on_the_command_line_and_an_edit_to_the_study_is_noticed(client, run, folder, tmp_path):
    scheme, study = tmp_path / "mine.gpkg", new_study(client, PADDOCK, folder / "paddock.gpkg")
    blocks = [on_the_map(shapely.box(x, 10, x + 40, 24)) for x in (20, 90)]
    write_geopackage(layer("buildings", blocks, height=[12.0, 18.0]), BRITISH_GRID, scheme)
    direct = townsmith.score(folder / "study.toml", scheme)

    def scored(query):
        return ok(client.post("/score", params=query, content=scheme.read_bytes()))

    with ThreadPoolExecutor(6) as pool:
        for found in pool.map(scored, [{"study": study}, {"run": run}, {"run": run, "name": "mine.gpkg"}] * 2):
            assert (found.json()["metrics"], found.json()["unmet"]) == (direct.metrics, direct.unmet)
    ok(client.patch(f"/studies/{study}", json={"tables": PADDOCK | {"model": PADDOCK["model"] | {"max_height": 15}}}))
    assert len(scored({"study": study}).json()["unmet"]) > len(direct.unmet)
    assert scored({"study": study, "format": "gpkg"}).content.startswith(b"SQLite")
    for query, body, words in (
        ({}, b"x", "either study or run"),
        ({"run": run}, b"", "no scheme"),
        ({"run": run}, b"x", "cannot be told"),
    ):
        refused = client.post("/score", params=query, content=body)
        assert refused.status_code == 422 and words in refused.text and str(folder) not in refused.text


def test_a_check_says_what_the_command_does_and_names_the_keys_that_are_wrong(client, run, folder):
    found, direct = ok(client.post("/studies/paddock/check")).json(), townsmith.check(folder / "study.toml")
    assert (found["facts"], found["assumptions"], found["settings"]) == (
        direct.facts,
        direct.assumptions,
        direct.settings,
    )
    for overrides, keys in (
        ({"model.parking": 9, "model.uses": [{"name": "school", "land": 1}]}, ["model.parking", "model.uses.0.land"]),
        ({"site.network": "site.gpkg"}, ["site.network"]),
        ({"seed": -1}, ["seed"]),
    ):
        refused = client.post("/studies/paddock/check", json={"overrides": overrides})
        assert [each["key"] for each in refused.json()["problems"]] == keys and str(folder) not in refused.text


@pytest.mark.parametrize("suffix", ["dxf", "city.json", "geojson"])
def test_a_scheme_needs_no_name(client, run, suffix):
    scheme = ok(client.get(f"/runs/{run}/designs/0/export", params={"format": suffix})).content
    named, unnamed = (
        ok(client.post("/score", params={"run": run} | name, content=scheme)).json()["metrics"]
        for name in ({"name": f"a.{suffix}"}, {})
    )
    assert named == unnamed and named["homes"] > 0


def test_ordinary_slips_are_told_their_cure(client, run):
    as_json, as_form = ({"Content-Type": f"application/{kind}"} for kind in ("json", "x-www-form-urlencoded"))
    study = new_study(client, PADDOCK)
    for answer, cure in (
        (client.get(f"/runs/{run}/results?fromat=csv"), "format"),
        (client.post("/runs", content='{"study": "a"}', headers=as_form), "Content-Type: application/json"),
        (client.post("/runs", content='{"study": "a",}', headers=as_json), "commas"),
        (client.get("/runs/"), "slash"),
        (client.get(f"/studies/{study}/check"), "POST"),
        (client.post(f"/score?run={run}", content="<kml/>"), "name="),
        (client.post(f"/score?run={run}&view=plan", content="{}"), "Give format"),
    ):
        assert answer.is_client_error and cure in answer.json()["detail"]
    assert ".server.json" not in client.post(f"/studies/{study}/check").text


def test_a_schedule_checks_the_studys_limits_and_a_geojson_says_if_it_is_not_placed(client):
    limits = {"constraints.dual_aspect": {"min": 1.5}, "constraints.max_storeys": {"max": 90}}
    small = {"optimiser.generations": 1, "optimiser.population": 4}
    state_when(client, run := new_run(client, "corner-plot", limits | small))
    metrics = client.get(f"/runs/{run}/designs/0").json()["metrics"]
    [rows] = (each["rows"] for each in client.get(f"/runs/{run}/designs/0/schedule").json() if each["name"] == "Checks")
    assert [row[1:] for row in rows if row[0] == "limits"][-2:] == [
        ["Homes with two aspects, %", "at least 150", pytest.approx(100 * metrics["dual_aspect"]), "fail"],
        ["Tallest building, storeys", "at most 90", metrics["max_storeys"], "pass"],
    ]
    failed = [row[1] for row in rows if row[0] != "limits" and row[-1] == "fail"]
    assert [line.split(": ")[0] for line in client.get(f"/studio/runs/{run}/designs/0").json()["failed"]] == failed
    assert "local metres" in client.get(f"/runs/{run}/designs/0/export?format=geojson").headers["x-warning"]
    assert "Homes with two aspects: wanted at least 150.0%" in client.get(f"/runs/{run}/report").text


def test_what_is_pinned_stays_in_every_design_of_the_next_run(client, run, tmp_path):
    study, parts = (
        ok(client.post("/studies", json={"run": run})).json()["id"],
        client.get(f"/studio/runs/{run}/designs/7").json()["parts"],
    )
    rows = {name: next(part["rows"] for part in parts if part["layer"] == name) for name in ("streets", "buildings")}
    before = client.get(f"/studies/{study}").json()
    for wrong in ({}, {"streets": [9999]}, {"trees": [0]}):
        assert client.post(f"/studies/{study}/pins", json={"run": run, "design": 7, "rows": wrong}).status_code == 422
    assert client.get(f"/studies/{study}").json() == before
    ok(client.post(f"/studies/{study}/pins", json={"run": run, "design": 7, "rows": rows}))
    state_when(client, again := new_run(client, study, {"seed": 5, "optimiser.generations": 1}))
    assert client.get(f"/studio/runs/{again}/pins").json() == f"pinned-from-{run}-design-7.gpkg"

    def layers_of(run, design):
        (path := tmp_path / f"{run}-{design}.gpkg").write_bytes(
            ok(client.get(f"/runs/{run}/designs/{design}/export")).content
        )
        return read_layers(path)

    source = layers_of(run, 7)
    for layers in (layers_of(again, design) for design in (0, 3)):
        for name, pinned in rows.items():
            assert (
                shapely.union_all(layers[name]["geometry"]).buffer(0.05).covers(source[name]["geometry"][pinned]).all()
            )
        assert layers["buildings"]["locked"].sum() == len(rows["buildings"]) < len(layers["buildings"]["locked"])


def test_the_study_that_is_downloaded_repeats_the_run(client, run, folder, tmp_path):
    zipfile.ZipFile(io.BytesIO(ok(client.get(f"/runs/{run}/study")).content)).extractall(tmp_path)
    with undrawn():
        townsmith.run(tmp_path / f"{run}-study", tmp_path / "again", workers=0)
    assert repeatable_table(tmp_path / "again").equals(repeatable_table(folder / "direct"))
    assert "<h1>Paddock</h1>" in ok(client.get(f"/runs/{run}/report")).text


def test_prometheus_reads_the_metrics_and_no_request_adds_a_label(client, run):
    client.get("/runs/made-up"), client.request("BREW", "/made-up")
    text = ok(client.get("/metrics")).text
    samples = [sample for family in text_string_to_metric_families(text) for sample in family.samples]
    assert {"method": "GET", "route": "/runs/{run}", "status": "404"} in [sample.labels for sample in samples]
    assert [sample.value for sample in samples if sample.labels == {"status": "finished"}] >= [1]
    assert "made-up" not in text and "BREW" not in text


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        (
            {"Mill Park.geojson": (), "area.osm.pbf": (), "dem.tif": ()},
            {"boundary": "Mill Park.geojson", "osm": "area.osm.pbf", "elevation": "dem.tif"},
        ),
        (
            {"parks.shp": (), "parks.dbf": (), "red line.dxf": (), "roads.kml": ()},
            {"boundary": "red line.dxf", "parks": "parks.shp", "network": "roads.kml"},
        ),
        ({"plan.dxf": ()}, {"boundary": "plan.dxf"}),
        ({"city.gpkg": ("buildings", "streets", "trees")}, {"buildings": "city.gpkg", "network": "city.gpkg"}),
    ],
)
def test_dropped_files_are_taken_for_what_they_seem(client, files, expected, tmp_path):
    for name, layers in files.items():
        (tmp_path / name).touch() if not layers else None
        for each in layers:
            write_geopackage(layer(each, [shapely.box(0, 0, 1, 1)]), BRITISH_GRID, tmp_path / name)
    study = new_study(client, {"model": {"kind": "masterplan"}}, *(tmp_path / name for name in files))
    site = ok(client.post(f"/studio/studies/{study}/placed", json=list(files))).json()["tables"]["site"]
    assert {role: each["path"] if isinstance(each, dict) else each for role, each in site.items()} == expected


def test_the_manuals_client_runs_exports_and_scores(client, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(DOCS)
    [example] = re.findall(r"```python\n(.*?)```", (DOCS / "server.md").read_text(), re.S)
    (tmp_path / "example.py").write_text(example)
    service = runpy.run_path("example.py", {"url": str(client.base_url), "token": TOKEN})["service"]
    *_, last, scored = capsys.readouterr().out.splitlines()
    assert "outside the site" not in scored and "on a street" not in scored
    assert (
        last.startswith("finished")
        and float(scored.split()[0]) > 10
        and "buildings" in read_layers(tmp_path / "plan.gpkg")
    )
    study = service.study("From QGIS", PADDOCK, {"paddock.gpkg": write_paddock(tmp_path).read_bytes()})
    corners = list(on_the_map(shapely.box(20, 10, 60, 24)).exterior.coords)[:4]
    assert service.score(study, [(corners, 15)], BRITISH_GRID)["metrics"]["homes"] > 10
    with pytest.raises(RuntimeError, match="There is no run called"):
        service.export("none")


def test_schemathesis_finds_no_server_error_and_no_answer_that_is_not_described(client, run, tmp_path, monkeypatch):
    """It comes last, since it is free to change and delete what the others made."""
    import schemathesis
    from hypothesis import given, settings
    from hypothesis import strategies as st
    from schemathesis.specs.openapi import checks

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    schema, statuses = schemathesis.openapi.from_dict(client.get("/openapi.json").json()), set()
    conforming = [checks.status_code_conformance, checks.content_type_conformance, checks.response_schema_conformance]
    operations = sorted((each.ok() for each in schema.get_all_operations()), key=lambda each: each.method == "delete")
    for operation in operations:
        modes = st.one_of(operation.as_strategy(generation_mode=mode) for mode in schemathesis.GenerationMode)
        study = "paddock" if operation.method != "patch" else new_study(client, PADDOCK)
        real = {"study": study, "run": run, "design": "7"}

        @settings(max_examples=25)
        @given(modes if "{" in operation.path or operation.method == "post" else operation.as_strategy(), st.booleans())
        def ask(case, names_what_exists):
            # Carrying a run on would only take time.
            if names_what_exists and not case.path.endswith("/resume"):
                case.path_parameters |= {key: real[key] for key in real.keys() & case.path_parameters.keys()}  # noqa: B023
            answer = case.call(base_url=str(client.base_url), headers={"Authorization": f"Bearer {TOKEN}"})
            case.validate_response(answer, checks=[schemathesis.checks.not_a_server_error, *conforming])
            statuses.add(answer.status_code)

        ask()
    assert len(operations) > 30 and statuses >= {200, 201, 204, 404, 422}
