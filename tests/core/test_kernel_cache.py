import os
import subprocess
import sys

CODE = "from townsmith.evaluators.location import *; print(proximity(np.zeros(1), np.ones(1), np.zeros((1, 4)), 4.0))"


def run_kernel(cache):
    environment = os.environ | {"TOWNSMITH_CACHE": str(cache)}
    return subprocess.run([sys.executable, "-c", CODE], env=environment, capture_output=True, text=True, check=False)


def test_kernels_are_cached_in_the_folder_named(tmp_path):
    assert run_kernel(tmp_path).stdout.strip() == "[0.75]"
    assert list(tmp_path.glob("kernels-*/*/location.proximity*.nbc"))


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    assert run_kernel(tmp_path / "file" / "cache").stdout.strip() == "[0.75]"
