import errno
import os
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest

from townsmith.core import fingerprint, numba_internals

CODE = "from townsmith.evaluators.access.location import *\n"
CODE += "print(proximity(np.zeros(1), np.ones(1), np.zeros((1, 4)), 4.0))"


def run_kernel(cache):
    environment = os.environ | {"TOWNSMITH_CACHE": str(cache)}
    return subprocess.run([sys.executable, "-c", CODE], env=environment, capture_output=True, text=True, check=False)


def test_kernels_are_cached_in_the_folder_named(tmp_path):
    assert run_kernel(tmp_path).stdout.strip() == "[0.75]"
    assert list(tmp_path.glob("kernels-*/location-*/*/location.proximity*.nbc"))


@pytest.mark.slow
def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    assert run_kernel(tmp_path / "file" / "cache").stdout.strip() == "[0.75]"


def doubled(values):
    return 2 * values[0]


@pytest.mark.parametrize("is_tested", [True, False])
@pytest.mark.parametrize(("suffix", "kept"), [("nbi", 0), ("nbi", 40), ("nbc", 0), ("nbc", 400)])
def test_a_kernel_whose_cached_file_is_cut_short_is_compiled_and_cached_again(
    tmp_path, monkeypatch, is_tested, suffix, kept
):
    def loads():
        compiled = numba_internals.cached_dispatcher(doubled, tmp_path, nullcontext(), counts_references=True)
        assert compiled(np.ones(1)) == 2
        return bool(compiled.stats.cache_hits)

    if not is_tested:
        monkeypatch.setattr(numba_internals, "TESTED_VERSIONS", ())
    assert not loads()
    [file] = tmp_path.glob(f"*/*.{suffix}")
    os.truncate(file, kept)
    assert [loads(), loads()] == [False, True]


def test_a_kernel_runs_though_the_disk_has_no_room_for_its_code(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    compiled = numba_internals.cached_dispatcher(doubled, tmp_path, nullcontext(), counts_references=True)
    monkeypatch.setattr(os, "replace", full)
    assert compiled(np.ones(1)) == 2


def test_a_kernels_hash_follows_what_it_imports_and_nothing_else(monkeypatch):
    source, read = fingerprint._folder("models") / "streets" / "growth.py", fingerprint._text

    def after_editing(name):
        monkeypatch.setattr(fingerprint, "_text", lambda path: read(path) + (b"#" if path.match(name) else b""))
        return fingerprint.reach_fingerprint.__wrapped__(source)

    before = after_editing("nothing.py")
    assert after_editing("landscape/moves.py") == before
    assert all(
        after_editing(name) != before for name in ("streets/growth.py", "streets/distance_table.py", "core/rng.py")
    )


SHARING = """
import pathlib, sys, numba, numpy as np
from townsmith.core import numba_internals
from townsmith.core.this_process import this_process

class FolderStore:
    folder = pathlib.Path(sys.argv[1])
    def has(self, name): return (self.folder / name).exists()
    def get(self, name): return (self.folder / name).read_bytes() if self.has(name) else None
    def put(self, name, data): (self.folder / name).write_bytes(data)

this_process.shared_store = FolderStore()
numba_internals.TESTED_VERSIONS = (numba.version_info.short,) if sys.argv[2] == "tested" else ()
from townsmith.evaluators.access.location import proximity
print(proximity(np.zeros(1), np.ones(1), np.zeros((1, 4)), 4.0), "loaded" if proximity.stats.cache_hits else "compiled")
"""


def run_on_node(folder, node, version):
    (store := folder / "store").mkdir(exist_ok=True)
    environment = os.environ | {"TOWNSMITH_CACHE": str(folder / node)}
    return subprocess.check_output([sys.executable, "-c", SHARING, store, version], env=environment, text=True).strip()


@pytest.mark.slow
@pytest.mark.skipif(not numba_internals.is_tested_version(), reason="kernels are not shared with this numba")
def test_a_node_loads_the_kernel_that_another_compiled(tmp_path):
    assert run_on_node(tmp_path, "first", "tested") == "[0.75] compiled"
    assert run_on_node(tmp_path, "second", "tested") == "[0.75] loaded"


@pytest.mark.slow
def test_an_untested_numba_still_caches_kernels_but_shares_none(tmp_path):
    assert run_on_node(tmp_path, "first", "untested") == "[0.75] compiled"
    assert run_on_node(tmp_path, "first", "untested") == "[0.75] loaded"
    assert not list((tmp_path / "store").iterdir())


@pytest.mark.parametrize("has_option", [True, False])
def test_a_lean_kernel_runs_whether_or_not_numba_can_stop_counting_references(has_option, tmp_path, monkeypatch):
    def first(values):
        return values[0]

    if not has_option:
        monkeypatch.delattr("numba.core.options.DefaultOptions._nrt")
    compiled = numba_internals.cached_dispatcher(first, tmp_path, nullcontext(), counts_references=False)
    assert ("_nrt" in compiled.targetoptions) == has_option
    assert compiled(np.ones(2)) == 1


def test_one_file_alone_imports_numbas_internals():
    root = Path(__file__).parents[2]
    folders = ("app", "cluster", "core", "evaluators", "models", "optimisers")
    sources = [source for folder in folders for source in (root / folder).rglob("*.py")]
    assert [source.name for source in sources if b"numba.core" in source.read_bytes()] == ["numba_internals.py"]
