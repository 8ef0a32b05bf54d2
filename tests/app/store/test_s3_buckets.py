"""Runs in an S3-compatible server on loopback."""

import logging
import signal
import urllib.request
from urllib.parse import parse_qs, urlsplit

import pyarrow.parquet as pq
import pytest
from moto.server import ThreadedMotoServer
from pyarrow import fs

import townsmith
from samples.own_code import write_ramp
from tests.commands import cli, start, wait_until
from tests.pictures import undrawn
from townsmith.engine.interruption import interrupt_on_signals
from townsmith.store.bucket_store import _with_defaults
from townsmith.store.file_store import open_store


@pytest.fixture(scope="module")
def endpoint():
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    url = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    with pytest.MonkeyPatch.context() as patch:
        for name, value in {
            "AWS_ENDPOINT_URL": url,
            "AWS_REGION": "us-east-1",
            "AWS_ACCESS_KEY_ID": "test",
            "AWS_SECRET_ACCESS_KEY": "test",
            "AWS_EC2_METADATA_DISABLED": "true",
            "no_proxy": "127.0.0.1",
        }.items():
            patch.setenv(name, value)
        patch.delenv("AWS_ENDPOINT_URL_S3", raising=False)
        urllib.request.urlopen(urllib.request.Request(f"{url}/plans", method="PUT")).close()
        yield url
    server.stop()


def rows(run):
    return townsmith.open_run(run).evaluations.drop_columns(["node", "seconds"])


@pytest.mark.slow
def test_a_run_in_a_bucket_extends_exports_and_reads_as_one_table(endpoint, harbour_study, tmp_path):
    with undrawn():
        townsmith.run(harbour_study, "s3://plans/harbour/", workers=0)
    townsmith.resume("s3://plans/harbour", generations=5, workers=0)
    with undrawn():
        townsmith.run(harbour_study, tmp_path / "run", workers=0, overrides={"optimiser.generations": 5})
    bucket = fs.S3FileSystem(endpoint_override=endpoint, region="us-east-1")
    stored = pq.read_table("plans/harbour/evaluations", filesystem=bucket)
    assert stored.drop_columns(["node", "seconds"]).equals(rows(tmp_path / "run"))
    assert townsmith.export("s3://plans/harbour", tmp_path / "best.gpkg").stat().st_size > 100_000
    with pytest.raises(townsmith.InputError, match="already holds a run"):
        townsmith.run(harbour_study, "s3://plans/harbour", workers=0)


@pytest.mark.slow
def test_a_second_writer_is_refused_and_a_killed_one_is_taken_over(endpoint, tmp_path, monkeypatch):
    study, out = write_ramp(tmp_path, generations=10_000, pause=0.002), "s3://plans/ramp"
    driver = start("run", study, "--out", out, "--workers", 0)
    try:
        wait_until(lambda: open_store(out).names("evaluations"))
        assert townsmith.open_run(out).status == "running"
        with pytest.raises(townsmith.InputError, match="another run is writing"):
            townsmith.resume(out, workers=0)
    finally:
        driver.kill()
        driver.communicate()
    monkeypatch.setattr("townsmith.store.bucket_store.LEASE_SECONDS", 2)
    monkeypatch.setattr("townsmith.store.bucket_store.HEARTBEAT_SECONDS", 0.5)
    wait_until(lambda: townsmith.open_run(out).status == "stopped")
    total = rows(out)["generation"][-1].as_py() + 4
    townsmith.resume(out, generations=total, workers=0)
    townsmith.run(study, tmp_path / "whole", workers=0, overrides={"optimiser.generations": total})
    assert rows(out).equals(rows(tmp_path / "whole"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("out", "message"),
    [("s3://key:secret@absent/run", "that the bucket exists"), ("ftp://127.0.0.1/run", "s3://BUCKET")],
)
def test_a_place_that_cannot_take_a_run_is_refused_without_showing_its_password(endpoint, tmp_path, out, message):
    done = cli("run", write_ramp(tmp_path), "--out", out, "--workers", 0)
    assert (done.returncode, message in done.stderr, "secret" in done.stderr) == (2, True, False)


class Meddled:
    """A store's bucket, with something done just after each file has been opened."""

    def __init__(self, store, meddle):
        self._bucket, self._meddle = store._bucket, meddle
        store._bucket = self

    def __getattr__(self, name):
        def opened(*arguments, **options):
            file = getattr(self._bucket, name)(*arguments, **options)
            self._meddle()
            return file

        return opened if name.startswith("open_") else getattr(self._bucket, name)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_while_a_file_is_being_opened_leaves_it_whole(endpoint, number):
    store = open_store(f"s3://plans/interrupted-{number}")
    Meddled(store, lambda: signal.raise_signal(number))
    with interrupt_on_signals(), pytest.raises(KeyboardInterrupt):
        store.write("run.json", b'{"status": "running"}')
    assert open_store(store.location).read("run.json") == b'{"status": "running"}'


def test_a_record_that_keeps_growing_and_shrinking_while_it_is_read_is_whole(endpoint, monkeypatch):
    short, long = b'{"designs": 9}', b'{"designs": 10000}'
    reader, writer, left = open_store("s3://plans/busy"), open_store("s3://plans/busy"), [8]
    writer.write("run.json", short)
    Meddled(reader, lambda: left[0] > 0 and writer.write("run.json", long))
    get = reader._get

    def get_and_shrink(path):
        data, left[0] = get(path), left[0] - 1
        writer.write("run.json", short)
        return data

    monkeypatch.setattr(reader, "_get", get_and_shrink)
    assert reader.read("run.json") == short and left[0] < 0


@pytest.mark.parametrize("variable", ["AWS_REGION", "AWS_DEFAULT_REGION"])
@pytest.mark.parametrize(
    ("uri", "server", "region"),
    [
        ("s3://plans/run", "", None),
        ("s3://plans/run?region=eu-north-1", "", ["eu-north-1"]),
        ("s3://plans/run", "http://127.0.0.1:9000", ["eu-west-2"]),
        ("s3://plans/run?endpoint_override=127.0.0.1:9000", "", ["eu-west-2"]),
    ],
)
def test_the_users_region_is_not_taken_for_that_of_a_bucket_at_amazon(monkeypatch, variable, uri, server, region):
    for name in ("AWS_REGION", "AWS_DEFAULT_REGION", "AWS_ENDPOINT_URL_S3"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv(variable, "eu-west-2")
    monkeypatch.setenv("AWS_ENDPOINT_URL", server)
    assert parse_qs(urlsplit(_with_defaults(uri)).query).get("region") == region
