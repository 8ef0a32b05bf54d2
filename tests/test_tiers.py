"""The quick tier notices a test that reaches for Ray or the browser, however that test hides it."""

import re
import subprocess
import sys
from pathlib import Path

CONFTEST = """
from tests.tiers import QuickTier

def pytest_configure(config):
    config.pluginmanager.register(QuickTier())
"""
TESTS = """
import contextlib, subprocess, sys, pytest

def test_in_a_child_process():
    subprocess.run([sys.executable, "-c", "import ray"])

def test_with_the_error_caught():
    with contextlib.suppress(Exception):
        import playwright.sync_api

def test_innocent():
    pass

@pytest.mark.ray
def test_marked():
    import ray
"""


def test_an_unmarked_test_that_imports_ray_or_the_browser_fails_and_a_marked_one_is_left_out(tmp_path, monkeypatch):
    (tmp_path / "conftest.py").write_text(CONFTEST)
    (tmp_path / "test_some.py").write_text(TESTS)
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[1]))
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    done = subprocess.run([sys.executable, "-m", "pytest"], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert re.findall(r"^ERROR \S+::(\w+)", done.stdout, re.MULTILINE) == [
        "test_in_a_child_process",
        "test_with_the_error_caught",
    ]
    assert all(text in done.stdout for text in ("pytest.mark.ray.", "pytest.mark.browser.", "1 deselected"))
