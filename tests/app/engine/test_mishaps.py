"""Folders that are renamed, disks that fill, and signals at awkward moments."""

import gc
import os
import pkgutil
import shlex
import signal
import subprocess
from contextlib import contextmanager

import pytest

import townsmith
from samples.own_code import run_of, write_ramp
from tests.commands import cli, repeatable_table, start, wait_until
from tests.pictures import undrawn
from townsmith.render.outputs import FolderOutputs
from townsmith.render.reports.gallery import export_command
from townsmith.render.reports.report_files import open_subject


def renaming(old, new, kind="generation"):
    return lambda event: event.kind == kind and not new.exists() and old.rename(new)


@pytest.mark.parametrize("generations", [1, 5])
def test_a_run_whose_folder_is_renamed_stops_and_carries_on_in_the_new_place(hills, tmp_path, generations):
    old, new, overrides = tmp_path / "old", tmp_path / "new", {"optimiser.generations": generations}
    with pytest.raises(townsmith.TownsmithError, match="was moved, renamed or deleted") as caught:
        townsmith.run(hills, old, workers=0, overrides=overrides, on_event=renaming(old, new))
    assert not old.exists() and "continue with" not in str(caught.value)
    assert townsmith.open_run(new).status == "stopped"
    townsmith.resume(new, workers=0)
    run_of(hills, optimiser__generations=generations)
    assert repeatable_table(new).equals(repeatable_table(tmp_path / "run"))


def test_a_new_folder_of_the_old_name_is_not_written_to(hills, tmp_path):
    def swap(event):
        if renaming(old, tmp_path / "new")(event):
            old.mkdir()

    with pytest.raises(townsmith.TownsmithError, match="was moved"):
        townsmith.run(hills, old := tmp_path / "old", workers=0, on_event=swap)
    assert not list(old.iterdir())


def test_a_sweep_and_a_ledger_stop_too(hills, tmp_path):
    old = tmp_path / "old"
    with pytest.raises(townsmith.TownsmithError, match="was moved"):
        townsmith.sweep(hills, old, seeds=3, workers=0, on_event=renaming(old, tmp_path / "sweep", "started"))
    assert not old.exists()
    with pytest.raises(townsmith.TownsmithError, match="was moved"), townsmith.connect(workers=0, out=old) as service:
        service.map(abs, [-1])
        old.rename(tmp_path / "ledger")
    assert not old.exists() and len(townsmith.open_run(tmp_path / "ledger").evaluations) == 1


@contextmanager
def sigterm_unhandled():
    """Where the product leaves SIGTERM alone, the test fails, and pytest is not ended."""
    before = signal.signal(signal.SIGTERM, lambda *_: pytest.fail("SIGTERM would have ended the process"))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


@pytest.mark.slow
@pytest.mark.parametrize(
    "moment",
    [
        "townsmith.engine.lifecycle.follow_up",
        "townsmith.engine.lifecycle.store_findings",
        "townsmith.engine.search.Search.conclude",
    ],
)
@undrawn()
def test_sigterm_after_the_search_stops_the_run_as_during_it(tmp_path, monkeypatch, moment):
    real = pkgutil.resolve_name(moment)

    def signalled(*arguments):
        signal.raise_signal(signal.SIGTERM)
        return real(*arguments)

    overrides = {"model.years": 12, "model.ensemble": 2, "optimiser.population": 2, "model.scenarios": {}}
    with monkeypatch.context() as patch, sigterm_unhandled(), pytest.raises(KeyboardInterrupt, match="Continue with"):
        patch.setattr(moment, signalled)
        townsmith.run("city", tmp_path, workers=0, overrides=overrides)
    assert townsmith.open_run(tmp_path).status == "interrupted"
    assert townsmith.resume(tmp_path, workers=0).status == "finished" and (tmp_path / "years.parquet").exists()


def test_sigterm_while_a_sweep_writes_its_report_says_how_to_go_on(hills, tmp_path, monkeypatch):
    monkeypatch.setattr(FolderOutputs, "of_sweep", lambda *_: signal.raise_signal(signal.SIGTERM))
    with sigterm_unhandled(), pytest.raises(KeyboardInterrupt, match="Continue with"):
        townsmith.sweep(hills, tmp_path / "sweep", seeds=1, workers=0, overrides={"optimiser.generations": 1})


@pytest.mark.slow
def test_a_killed_run_reads_as_stopped_and_the_next_command_clears_what_it_left(hills, tmp_path, monkeypatch):
    run_of(hills, optimiser__generations=1)
    townsmith.run(write_ramp(tmp_path / "ramp", 4, 1), tmp_path / "killed", workers=0)
    (temporary := tmp_path / "tmp").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(temporary))
    environment = os.environ | {"TMPDIR": str(temporary)}
    driver = start("resume", tmp_path / "killed", "--generations", 10**6, "--workers", 0, env=environment)
    try:
        wait_until(lambda: townsmith.open_run(tmp_path / "killed").status == "running")
        [copy] = temporary.glob("townsmith-study-*")
        run_of(hills, "meanwhile", optimiser__generations=1)
        assert list(copy.rglob("ramps.py"))
    finally:
        driver.kill()
        driver.communicate()
    assert townsmith.open_run(tmp_path / "killed").status == "stopped" and copy.exists()
    run_of(hills, "afterwards", optimiser__generations=1)
    assert not list(temporary.iterdir())


@pytest.mark.slow
def test_the_commands_printed_for_a_folder_that_looks_like_an_option_work(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study, name = write_ramp(tmp_path, 4, 3, kind="DrawnRamp"), "-my run?"
    with pytest.raises(KeyboardInterrupt) as stopped:
        townsmith.run(
            study, name, workers=0, on_event=lambda e: e.kind == "best" and signal.raise_signal(signal.SIGINT)
        )
    with pytest.raises(townsmith.InputError) as refused:
        townsmith.run(study, name, workers=0)
    [resume] = {str(caught.value).rpartition("with: ")[2] for caught in (stopped, refused)}
    assert cli(*shlex.split(resume)[1:], "--workers", 0).returncode == 0
    command, moved = export_command(open_subject(name), "best"), (tmp_path / name).rename(tmp_path / "moved")
    assert cli(*shlex.split(command)[1:], cwd=moved).returncode == 0
    assert (moved / "design-best.gpkg").exists()


@pytest.fixture
def small_disk(tmp_path):
    (disk := tmp_path / "disk").mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=8k", "none", disk], capture_output=True).returncode:
        pytest.skip("needs the right to mount a small tmpfs")
    yield disk
    subprocess.run(["umount", "--lazy", disk], check=True)


@pytest.mark.root
@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
def test_a_full_folder_is_named_and_nothing_is_left_in_it(harbour_study, small_disk, tmp_path, monkeypatch):
    with undrawn():
        run = townsmith.run(harbour_study, tmp_path / "run", workers=0, overrides={"optimiser.generations": 2})

    def fails(action, *arguments, **options):
        with pytest.raises(townsmith.TownsmithError, match=rf"{small_disk}.*room"):
            action(*arguments, **options)
        gc.collect()
        assert not list(small_disk.iterdir())

    for name in ("all.xlsx", "plan.gpkg", "plan.png", "plan.dxf", "plan.glb"):
        fails(run.export, small_disk / name)
    fails(townsmith.example, "quayside", small_disk)
    fails(townsmith.report, run.location, to=small_disk / "page.html")
    monkeypatch.setattr("tempfile.tempdir", str(small_disk))
    fails(townsmith.resume, run.location, generations=3, workers=0)
    fails(townsmith.export, run.location, tmp_path / "plan.gpkg")
    fails(townsmith.run, harbour_study, tmp_path / "second", workers=0)
    fails(townsmith.check, "waterfront")
    assert run.export(tmp_path / "all.xlsx").exists() and run.status == "finished"
