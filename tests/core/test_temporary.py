import os
import subprocess
import sys

import psutil
import pytest

from townsmith.core.temporary import clear_leftovers, lasting_folder, temporary_folder

HOLDER = """
import sys
from townsmith.cluster.user_code import install
install({"/elsewhere": {"mine.py": b""}}, ["mine"])
print(sys.path[0], flush=True)
sys.stdin.read()
"""


@pytest.fixture(autouse=True)
def own_temporary_folder(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    monkeypatch.setenv("TMPDIR", str(tmp_path))


def test_a_process_keeps_its_code_for_as_long_as_it_lives_and_no_longer(tmp_path):
    with subprocess.Popen([sys.executable, "-c", HOLDER], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        code = os.path.join(holder.stdout.readline().decode().strip(), "mine.py")
        clear_leftovers()
        assert os.path.exists(code) and "townsmith-code-" in code
        holder.kill()
    clear_leftovers()
    assert not list(tmp_path.iterdir())


def test_many_lasting_folders_keep_few_files_open():
    before = len(psutil.Process().open_files())
    assert len({lasting_folder("study") for _ in range(20)}) == 20
    assert len(psutil.Process().open_files()) <= before + 1


def test_folders_in_use_here_and_those_of_unknown_owners_stay(tmp_path):
    (tmp_path / "townsmith-study-older").mkdir()
    (tmp_path / "mine").mkdir()
    (tmp_path / "mine/claimed").touch()
    (tmp_path / "townsmith-link").symlink_to(tmp_path / "mine")
    with temporary_folder("study") as folder:
        clear_leftovers()
        assert folder.is_dir()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["mine", "townsmith-link", "townsmith-study-older"]
    assert os.listdir(tmp_path / "mine") == ["claimed"]
