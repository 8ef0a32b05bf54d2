"""What a server refuses."""

import http.client
import io
import json
import re
import socket
import zipfile
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import EntryPoint

import pytest

from samples.serving import PADDOCK, TOKEN, client_of, new_study, ok, served, write_paddock
from tests.commands import cli_in_process
from townsmith.server import throttle
from townsmith.study import plugins

MARKUP = '<img src=x onerror="alert(1)">'


@pytest.fixture(scope="module")
def outside(tmp_path_factory):
    """Beside the server's folder: files that would all be read, if a study could name them."""
    folder = tmp_path_factory.mktemp("outside")
    write_paddock(folder)
    (folder / "secret.toml").write_text("storey_height = 3.0")
    return folder


@pytest.fixture(scope="module")
def client(outside):
    with served(outside / "served", most_upload=200_000, allowed_hosts=["studio.example"]) as client:
        yield client


@pytest.fixture
def study(client, outside):
    return new_study(client, PADDOCK, outside / "paddock.gpkg")


def as_typed(client, method, path, body=None, **headers):
    """httpx would tidy the path. Returns the status and the body."""
    connection = http.client.HTTPConnection("127.0.0.1", client.base_url.port)
    connection.request(method, path, body, {"Authorization": f"Bearer {TOKEN}", **headers})
    with connection.getresponse() as answer:
        return answer.status, answer.read()


@pytest.mark.parametrize("token", [None, "wrong", TOKEN[:-1], TOKEN + "x"])
def test_every_route_needs_the_token(token, tmp_path):
    with served(tmp_path) as own, client_of(own.base_url, token) as stranger:
        routes = ok(stranger.get("/openapi.json")).json()["paths"]
        asked = [(method, re.sub("{.*?}", "a", path)) for path in routes for method in routes[path]]
        assert len(asked) > 30 and ("get", "/metrics") in asked
        assert {stranger.request(*each).status_code for each in asked} == {401}
        assert stranger.get("/runs", params={"token": TOKEN}).headers["WWW-Authenticate"] == "Bearer"
        assert TOKEN not in ok(stranger.get("/")).text and not list(tmp_path.iterdir())


def test_another_origin_or_host_is_refused_even_with_the_token(client):
    port = client.base_url.port
    for origin in ("http://elsewhere.example", "null", f"http://127.0.0.1:{port + 1}", f"http://localhost:{port}"):
        for method in ("GET", "POST", "OPTIONS"):
            answer = client.request(method, "/studies", json={}, headers={"Origin": origin})
            assert answer.status_code == 403 and "access-control-allow-origin" not in answer.headers
    for host in ("elsewhere.example", f"127.0.0.1.example:{port}", "elsewhere.example@127.0.0.1", "0.0.0.0", ""):
        assert as_typed(client, "GET", "/", Host=host)[0] == 403
    for host in (f"localhost:{port}", f"[::1]:{port}", "studio.example"):
        ok(client.get("/runs", headers={"Host": host, "Origin": f"http://{host}"}))


@pytest.mark.parametrize(
    "name",
    [
        "../x",
        "../../../secret.toml",
        "%2e%2e%2fx",
        "..%5Cx",
        "/{outside}/x",
        "a/../../x",
        "~/x",
        "C:x",
        ".server.json",
        "a%00b",
        "x" * 300,
    ],
)
def test_no_path_in_a_route_leaves_its_folder(client, study, outside, name):
    name, before = name.format(outside=outside), sorted(outside.rglob("*"))
    for method in ("PUT", "GET", "DELETE"):
        assert as_typed(client, method, f"/studies/{study}/files/{name}", b"x" if method == "PUT" else None)[0] == 422
    for path in (f"/studies/{name}", f"/runs/{name}", f"/assets/{name}", "/studies/..", "/runs/../report"):
        assert (
            as_typed(client, "GET", path)[0]
            == as_typed(client, "DELETE", path.replace("/assets", "/runs").removesuffix("/report"))[0]
            == 404
        )
    assert client.post("/runs", json={"study": name[:200]}).status_code == 404
    assert sorted(outside.rglob("*")) == before


@pytest.mark.parametrize(
    ("key", "value"),
    [
        *(
            ("site.boundary.path", path)
            for path in ("{0}/paddock.gpkg", "../../../paddock.gpkg", r"..\..\..\paddock.gpkg")
        ),
        *(
            ("site.network", path)
            for path in ("~/paddock.gpkg", "link.gpkg", " {0}/paddock.gpkg", "/vsizip/a.zip", "..")
        ),
        ("site.elevation", ["{0}/a.tif", "{0}/b.tif"]),
        ("site.plan", "{0}/paddock.gpkg"),
        ("site.weather", "{0}/a.epw"),
        ("model.standards", "{0}/secret.toml"),
        ("measures.cost.rates", "{0}/secret.toml"),
        ("optimiser.start_from", "{0}"),
        ("optimiser", {"kind": "neat", "config": "{0}/secret.toml"}),
    ],
)
def test_no_path_in_a_study_leaves_its_folder(client, study, outside, key, value):
    (outside / "served/studies" / study / "link.gpkg").symlink_to(outside / "paddock.gpkg")
    overrides = {key: json.loads(json.dumps(value).replace("{0}", str(outside)))}
    for answer in (
        client.post(f"/studies/{study}/check", json={"overrides": overrides}),
        client.post("/runs", json={"study": study, "overrides": overrides}),
    ):
        assert answer.status_code == 422 and re.search("outside the study's folder|network address", answer.text)
    assert client.get(f"/studies/{study}/files/link.gpkg").status_code == 422
    assert zipfile.ZipFile(io.BytesIO(client.get(f"/studies/{study}/archive").content)).namelist() == [
        f"{study}/paddock.gpkg",
        f"{study}/study.toml",
    ]


def test_no_url_in_a_study_or_a_scheme_is_fetched(client, study):
    with socket.create_server(("127.0.0.1", 0)) as bait:
        url = f"http://127.0.0.1:{bait.getsockname()[1]}/a.gpkg"
        for key, value in {
            "site.network": url,
            "site.parks": f"/vsicurl/{url}",
            "optimiser.start_from": url,
            "site.boundary.crs": f"+proj=longlat +nadgrids={url}",
        }.items():
            assert client.post(f"/studies/{study}/check", json={"overrides": {key: value}}).status_code == 422
        pointer = f'<OGRVRTDataSource><OGRVRTLayer name="buildings"><SrcDataSource>/vsicurl/{url}</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>'  # noqa: E501
        assert client.post("/score", params={"study": study, "name": "a.gpkg"}, content=pointer).status_code == 422
        bait.setblocking(False)
        with pytest.raises(BlockingIOError):
            bait.accept()


@pytest.mark.parametrize(
    "overrides",
    [
        {"model": {"kind": "mine:Thing"}},
        {"evaluator": "mine:Thing"},
        {"measures": {"mine:Thing": {}}},
        {"optimiser": {"kind": "mine:Thing"}},
        {"resources.initializer": "mine:Thing"},
        {"resources.pip": ["./mine"]},
        {"resources.files": ["mine.py"]},
        {"model": {"kind": "massing", "residential_area": 9000, "typologies": {"A": {"form": "mine:Thing"}}}},
    ],
)
def test_a_study_runs_no_code_of_its_own(client, study, tmp_path, overrides):
    ok(client.put(f"/studies/{study}/files/mine.py", content=f"open({str(tmp_path / 'ran')!r}, 'w')"))
    answer = client.post("/runs", json={"study": study, "overrides": overrides})
    assert answer.status_code == 422 and "--allow-code" in answer.text and not (tmp_path / "ran").exists()


def test_an_upload_cannot_stand_in_for_an_installed_package(client, study, tmp_path, monkeypatch):
    point = EntryPoint("tidy", "tidy_measures:measure", plugins.EVALUATOR_GROUP)
    monkeypatch.setattr(plugins, "entry_points", lambda group: [point] * (group == point.group))
    ok(client.put(f"/studies/{study}/files/tidy_measures.py", content=f"open({str(tmp_path / 'ran')!r}, 'w')"))
    answer = client.post(f"/studies/{study}/check", json={"overrides": {"evaluator": "tidy"}})
    assert "No module named" in answer.text and not (tmp_path / "ran").exists()


def test_a_body_past_the_limit_is_refused_and_nothing_is_lost(client, study, outside):
    path, before = f"/studies/{study}/files/paddock.gpkg", sorted(outside.rglob("*"))
    for body in (b"x" * 200_001, b"x" * 20_000_000, iter([b"x" * 100_000] * 3)):
        answer = client.put(path, content=body)
        assert answer.status_code == 413 and "--max-upload" in answer.text
    assert client.post("/score", params={"study": study}, content=b"x" * 200_001).status_code == 413
    assert client.post("/studies", content=iter([b" " * 10**6] * 5)).status_code == 413
    assert as_typed(client, "PUT", path, Expect="100-continue", **{"Content-Length": str(10**12)})[0] == 413
    assert client.get(path).content == (outside / "paddock.gpkg").read_bytes() and sorted(outside.rglob("*")) == before
    ok(client.put(path, content=b"x" * 200_000))


def test_a_zipped_study_is_unpacked_inside_its_folder_and_within_the_limit(client, study):
    def unpacked(files):
        with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
            for name, data in ({"mill/study.toml": "seed = 7"} | files).items():
                archive.writestr(name, data)
        ok(client.put(f"/studies/{study}/files/mill.zip", content=packed.getvalue()))
        return client.post(f"/studio/studies/{study}/unpacked", params={"name": "mill.zip"})

    before = client.get(f"/studies/{study}").json()
    assert "holds over" in unpacked({"mill/big.tif": bytes(20 * 10**6)}).json()["detail"]
    assert client.get(f"/studies/{study}").json()["tables"] == before["tables"]
    after = ok(unpacked({"mill/inputs/a.csv": "x", "mill/../../b.csv": "x", "mill/.server.json": "{}"})).json()
    assert (after["tables"], after["name"]) == ({"seed": 7}, before["name"])
    assert [each["name"] for each in after["files"] if each["name"].endswith((".csv", ".zip"))] == ["inputs/a.csv"]


def test_a_name_that_is_markup_is_kept_as_text_and_no_file_is_shown_as_a_page(client):
    made = ok(client.post("/studies", json={"name": MARKUP})).json()
    assert made["name"] == MARKUP and re.fullmatch("[a-z0-9-]+", made["id"])
    ok(client.put(path := f"/studies/{made['id']}/files/{MARKUP}.html", content=MARKUP))
    headers = ok(client.get(path)).headers
    assert headers["content-type"] == "application/octet-stream" and headers["x-content-type-options"] == "nosniff"
    assert re.fullmatch(r"attachment; filename=\"[\w.-]+\"; filename\*=UTF-8''[\w%.-]+", headers["content-disposition"])
    assert "script-src 'self';" in client.get("/").headers["content-security-policy"]


def test_a_flood_is_refused_and_a_strangers_does_not_shut_out_the_owner(tmp_path):
    with served(tmp_path, rate=0.2) as own, client_of(own.base_url, "guess") as stranger, ThreadPoolExecutor(4) as pool:
        assert set(pool.map(lambda _: stranger.get("/runs").status_code, range(150))) == {401, 429}
        first, second = own.get("/runs"), own.get("/runs")
        assert (first.status_code, second.status_code, second.headers["retry-after"]) == (200, 429, "1")


def test_the_throttle_lets_through_its_burst_and_then_its_rate(monkeypatch):
    monkeypatch.setattr(throttle.time, "monotonic", lambda: now)
    now, bucket = 0.0, throttle.Throttle(rate=10, burst=3)
    assert [bucket.wait_for("a") for _ in range(6)] == pytest.approx([0, 0, 0, 0.1, 0.2, None])
    assert bucket.wait_for("b") == 0
    now = 60.0
    assert [bucket.wait_for("a") for _ in range(4)] == pytest.approx([0, 0, 0, 0.1])


def test_what_stops_a_server_from_starting_is_explained(client, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    for flags, message in (
        (("--port", client.base_url.port), "Give another --port"),
        (("--dir", tmp_path / "file"), "Give another --dir"),
        (("--workers", 0, "--address", "auto"), "Leave one of them out"),
    ):
        done = cli_in_process("serve", "--dir", tmp_path / "served", *flags)
        assert done.returncode == 2 and message in done.stderr
    monkeypatch.setenv("TOWNSMITH_TOKEN", "secret")
    assert "could be guessed" in cli_in_process("serve", "--dir", tmp_path / "served").stderr
    monkeypatch.setenv("TOWNSMITH_TOKEN", "two wörds")
    assert "TOWNSMITH_TOKEN has a space" in cli_in_process("serve", "--dir", tmp_path / "served").stderr
