import os
import subprocess
import sys

from townsmith.core import fingerprint

CODE = "from townsmith.evaluators.access.location import *; print(proximity(np.zeros(1), np.ones(1), np.zeros((1, 4)), 4.0))"


def run_kernel(cache):
    environment = os.environ | {"TOWNSMITH_CACHE": str(cache)}
    return subprocess.run([sys.executable, "-c", CODE], env=environment, capture_output=True, text=True, check=False)


def test_kernels_are_cached_in_the_folder_named(tmp_path):
    assert run_kernel(tmp_path).stdout.strip() == "[0.75]"
    assert list(tmp_path.glob("kernels-*/location-*/*/location.proximity*.nbc"))


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    assert run_kernel(tmp_path / "file" / "cache").stdout.strip() == "[0.75]"


def test_a_kernels_hash_follows_what_it_imports_and_nothing_else(monkeypatch):
    source, read = fingerprint._folder("models") / "streets" / "growth.py", fingerprint._text

    def after_editing(name):
        monkeypatch.setattr(fingerprint, "_text", lambda path: read(path) + b"#" * path.as_posix().endswith(name))
        return fingerprint.reach_fingerprint.__wrapped__(source)

    before = after_editing("nothing.py")
    assert after_editing("landscape/moves.py") == before
    assert all(after_editing(name) != before for name in ("streets/growth.py", "streets/distances.py", "core/rng.py"))
