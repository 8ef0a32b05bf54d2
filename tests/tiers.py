"""The quick tier, `pytest --quick`: every test that has none of the markers below, with Ray and the browser barred."""

import os
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

LEFT_OUT = {"ray", "browser", "root", "slow", "deployment", "lowest"}
BARRED = {"ray": "ray", "playwright": "browser"}
"""Each module, with the marker that a test of it needs."""

# The note outlasts code that catches the error, and a process whose failure the test expects.
_STAND_IN = """
with open({notes!r}, "a") as notes:
    print({message!r}, file=notes)
raise RuntimeError({message!r})
"""


class QuickTier:
    """A pytest plugin. Until it is unconfigured, a barred module cannot be imported here or in any child process."""

    def __init__(self):
        self._folder, self._patch = TemporaryDirectory(prefix="townsmith-quick-"), pytest.MonkeyPatch()
        self._notes = Path(self._folder.name, "notes.txt")
        for module, marker in BARRED.items():
            if module in sys.modules:
                raise pytest.UsageError(
                    f"A plugin has imported {module}, so --quick cannot bar it. Disable it with -p."
                )
            message = f"The quick tier may not import {module}. Mark the test with @pytest.mark.{marker}."
            self._notes.with_name(f"{module}.py").write_text(_STAND_IN.format(notes=str(self._notes), message=message))
        self._patch.syspath_prepend(self._folder.name)
        self._patch.setenv("PYTHONPATH", self._folder.name, prepend=os.pathsep)

    def pytest_collection_modifyitems(self, config, items):
        kept, left_out = [], []
        for item in items:
            (left_out if LEFT_OUT & {mark.name for mark in item.iter_markers()} else kept).append(item)
        config.hook.pytest_deselected(items=left_out)
        items[:] = kept

    @pytest.hookimpl(trylast=True)
    def pytest_runtest_teardown(self):
        if self._notes.exists():
            message = self._notes.read_text().splitlines()[0]
            self._notes.unlink()
            pytest.fail(message, pytrace=False)

    def pytest_unconfigure(self):
        self._patch.undo()
        self._folder.cleanup()
