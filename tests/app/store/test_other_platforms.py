"""What Windows and macOS do to files and shells, simulated."""

import errno
import os
import signal
import stat
import sys
import threading
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import pytest

import townsmith
from samples.own_code import run_of
from tests.commands import repeatable_table
from townsmith.core import shell_commands, workplace
from townsmith.core.temporary import remove_folder
from townsmith.engine.interruption import stop_on_signals
from townsmith.files import atomic_writing
from townsmith.store import file_store
from townsmith.store.abstract_store import is_remote


@pytest.fixture
def windows(monkeypatch):
    for module in (atomic_writing, file_store, shell_commands, workplace):
        monkeypatch.setattr(module, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(atomic_writing, "PAUSES", (0, 0, 0))


def held(monkeypatch, owner, name, folder, times):
    """Each use of a function on a file in a folder is refused so many times before it works."""
    real, tries = getattr(owner, name), Counter()

    def refusing(*paths, **options):
        if Path(paths[-1]).is_relative_to(folder) and not Path(paths[-1]).name.startswith("."):
            tries[paths[-1]] += 1
            if tries[paths[-1]] % (times + 1):
                raise PermissionError(errno.EACCES, "Access is denied")
        return real(*paths, **options)

    monkeypatch.setattr(owner, name, refusing)
    return tries


def test_a_run_and_its_export_wait_for_files_that_a_scanner_holds(hills, tmp_path, monkeypatch, windows):
    run_of(hills, "plain", optimiser__generations=3)
    replaced = held(monkeypatch, os, "replace", tmp_path / "run", 2)
    read = held(monkeypatch, Path, "read_bytes", tmp_path / "run", 2)
    assert run_of(hills, optimiser__generations=3).export(tmp_path / "run/all.csv").exists()
    assert replaced and read and repeatable_table(tmp_path / "run").equals(repeatable_table(tmp_path / "plain"))


def test_a_file_that_stays_held_is_kept_and_the_message_says_to_close_it(tmp_path, monkeypatch, windows):
    (store := file_store.DiskStore(tmp_path)).write("all.csv", b"old")
    held(monkeypatch, os, "replace", tmp_path, 99)
    held(monkeypatch, Path, "unlink", tmp_path, 99)
    for action in (
        lambda: store.write("all.csv", b"new"),
        lambda: store.remove("all.csv"),
        lambda: atomic_writing.write_atomically(Path.touch, tmp_path / "all.csv"),
    ):
        with pytest.raises(townsmith.TownsmithError, match=r"all\.csv.*Close any program that has it open"):
            action()
        assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]


@pytest.mark.parametrize("name", ["plan:2.png", "what?.png", "aux.png", "COM1.city.json"])
def test_a_name_that_windows_reserves_is_refused(tmp_path, windows, name):
    with pytest.raises(townsmith.InputError, match="Windows does not allow"):
        atomic_writing.write_atomically(Path.touch, tmp_path / name)
    with pytest.raises(townsmith.InputError, match="Windows does not allow"):
        file_store.DiskStore(tmp_path).write(f"ensembles/{name}", b"")
    atomic_writing.write_atomically(Path.touch, tmp_path / "auxiliary.png")


@pytest.mark.parametrize(
    ("path", "typed"),
    [(r"C:\runs\first", r"C:\runs\first"), ("-my run", '"./-my run"'), ("R&D runs\\", r'"R&D runs\\"')],
)
def test_commands_are_quoted_for_windows_shells(windows, path, typed):
    assert shell_commands.quoted_path(path) == typed


def test_a_drive_is_not_a_bucket():
    assert [is_remote(name) for name in ("C://runs", "s3://plans/run")] == [False, True]


def test_large_files_are_copied_where_links_are_not_allowed(monkeypatch, windows):
    def refuse(*_):
        raise OSError(errno.EINVAL, "A required privilege is not held by the client")

    monkeypatch.setattr(Path, "symlink_to", refuse)
    monkeypatch.setattr(workplace, "_COPIED_BYTES", 0)
    before = os.environ.get("TEMP")
    with workplace.Workplace({"data/big.bin": b"weather"}).evaluating():
        assert Path("data/big.bin").read_bytes() == b"weather" and os.path.samefile(os.environ["TEMP"], ".")
    assert os.environ.get("TEMP") == before


def test_read_only_files_are_removed_where_they_cannot_simply_be_deleted(tmp_path, monkeypatch):
    def unlink(path, *, dir_fd=None, real=os.unlink):
        if not os.stat(path, dir_fd=dir_fd).st_mode & stat.S_IWUSR:
            raise PermissionError(errno.EACCES, "Access is denied")
        real(path, dir_fd=dir_fd)

    (folder := tmp_path / "scratch").mkdir()
    (folder / "solver").touch(0o555)
    monkeypatch.setattr(os, "unlink", unlink)
    remove_folder(folder)
    assert not folder.exists()


@pytest.mark.skipif(sys.platform == "win32", reason="it borrows a signal that Windows lacks")
def test_ctrl_break_asks_a_run_to_stop(monkeypatch):
    monkeypatch.setattr(signal, "SIGBREAK", signal.SIGWINCH, raising=False)
    with stop_on_signals(requested := threading.Event()):
        signal.raise_signal(signal.SIGBREAK)
    assert requested.is_set()


@pytest.mark.filterwarnings("error:.*damaged")
def test_the_files_that_a_file_browser_leaves_are_ignored(hills, tmp_path):
    (out := tmp_path / "run").mkdir()
    (out / ".DS_Store").touch()
    run_of(hills, optimiser__generations=1)
    (out / "unfinished").mkdir(exist_ok=True)
    for name in ("unfinished/._results.parquet", "inputs/.DS_Store", "inputs/code/Thumbs.db"):
        (out / name).write_text("icons")
    assert townsmith.resume(out, generations=2, workers=0).record.generations == 2
