"""Runs in an emulator of Google Cloud Storage on loopback."""

import logging
import socket

import pytest
from gcp_storage_emulator.server import create_server

import townsmith
from samples.own_code import write_ramp
from townsmith.store.file_store import open_store

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def emulator():
    """Its HOST:PORT."""
    logging.getLogger("gcp_storage_emulator").setLevel(logging.CRITICAL)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with create_server("127.0.0.1", port, in_memory=True, default_bucket="plans"):
        yield f"127.0.0.1:{port}"


@pytest.fixture(autouse=True)
def use_emulator(emulator, monkeypatch, tmp_path):
    monkeypatch.setenv("STORAGE_EMULATOR_HOST", f"http://{emulator}")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    # A client that looked for credentials would fail at this missing file, before it tried a metadata address.
    monkeypatch.setenv("GOOGLE_APPLICATION_CREDENTIALS", str(tmp_path / "absent.json"))
    monkeypatch.setattr("townsmith.store.bucket_store.HEARTBEAT_SECONDS", 0.1)
    monkeypatch.setattr("townsmith.store.bucket_store._SETTLE_SECONDS", 0.0)


def rows(run):
    return townsmith.open_run(run).evaluations.drop_columns(["node", "seconds"])


def test_a_run_is_stored_with_its_report_and_resumed(tmp_path):
    study, out = write_ramp(tmp_path, generations=2), "gs://plans/ramp"
    earlier = townsmith.run(study, out, workers=0).evaluations
    townsmith.resume(out, generations=4, workers=0)
    townsmith.run(study, tmp_path / "whole", workers=0, overrides={"optimiser.generations": 4})
    assert townsmith.open_run(out).evaluations.slice(0, len(earlier)).equals(earlier)
    assert rows(out).equals(rows(tmp_path / "whole"))
    assert b"<html" in open_store(out).read("report.html")
    with pytest.raises(townsmith.InputError, match="already holds a run"):
        townsmith.run(study, out, workers=0)


def test_a_second_writer_is_refused_and_an_abandoned_lock_is_taken_over(monkeypatch):
    first, second = open_store("gs://plans/locked"), open_store("gs://plans/locked")
    with first.writing():
        assert second.has_writer()
        with pytest.raises(townsmith.InputError, match="another run is writing"), second.writing():
            pass
    assert not second.has_writer()

    first.write(".lock", b"left by a writer that was killed")
    monkeypatch.setattr("townsmith.store.bucket_store.LEASE_SECONDS", 0.3)
    with second.writing():
        assert b"killed" not in second.read(".lock")


def test_a_place_that_holds_only_folders_is_not_taken_for_empty(tmp_path):
    store = open_store("gs://plans/archive")
    store.write("spring/drawings/plan.txt", b"kept")
    assert (store.names(), store.names("spring"), store.names("summer")) == (["spring"], ["drawings"], [])
    with pytest.raises(townsmith.InputError, match="not empty"):
        townsmith.run(write_ramp(tmp_path), "gs://plans/archive", workers=0)


def test_a_missing_bucket_is_refused_and_the_emulator_needs_no_scheme(emulator, tmp_path, monkeypatch):
    monkeypatch.setenv("STORAGE_EMULATOR_HOST", emulator)
    with pytest.raises(townsmith.InputError, match=r"(?s)NOT_FOUND.*that the bucket exists"):
        townsmith.run(write_ramp(tmp_path), "gs://absent/run", workers=0)
