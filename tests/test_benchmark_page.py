"""The runner of `make bench`, copied into a project of two made-up benchmarks."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGE = """# Speed
<!-- begin machine -->
stale
<!-- end -->
Before.
<!-- begin first second -->
| stale |
<!-- end -->
After.
"""
FIRST = "against_peer('A design', 0.002, 'A peer', 0.05); print('chatter')"
SECOND = "print(heading_of('Cores', 'Speed')); cells(2, 'a | b')"
TABLES = """Before.
<!-- begin first second -->

| Measure | townsmith | Compared with | Its figure | Ratio |
|---|---|---|---|---|
| A design | 2.0 ms | A peer | 50 ms | 25× faster |

| Cores | Speed |
|---|---|
| 2 | a / b |

<!-- end -->
After.
"""


class Project:
    def __init__(self, root):
        self.root, self.page = root, root / "docs/performance.md"
        for folder in ("benchmarks", "core", "docs"):
            (root / folder).mkdir()
        for name in ("__init__", "__main__", "machine", "pages"):
            shutil.copy(ROOT / f"benchmarks/{name}.py", root / "benchmarks")
        self.page.write_text(PAGE)

    def write(self, name, code):
        noting = f"print({name!r}, file=open('ran.txt', 'a'), flush=True)"
        (self.root / f"benchmarks/{name}.py").write_text(f"from benchmarks.machine import *\n{noting}\n{code}\n")

    def run(self, *names):
        """The finished command, and the benchmarks that it ran."""
        (ran := self.root / "ran.txt").write_text("")
        done = subprocess.run(
            [sys.executable, "-m", "benchmarks", *names], cwd=self.root, capture_output=True, text=True
        )
        return done, ran.read_text().split()


@pytest.fixture
def project(tmp_path):
    project = Project(tmp_path)
    project.write("first", FIRST)
    project.write("second", SECOND)
    return project


def test_a_failure_stops_no_other_and_the_page_waits_for_it(project):
    project.write("first", f"{FIRST}; raise SystemExit(1)")
    done, ran = project.run()
    assert done.returncode == 1 and ran == ["first", "second"] and done.stderr.endswith(": first.\n")
    assert project.page.read_text() == PAGE

    project.write("first", FIRST)
    done, ran = project.run()
    assert done.returncode == 0 and ran == ["first"] and "first: took" in done.stderr
    page = project.page.read_text("utf-8")
    assert page.endswith(TABLES) and "Measured on: " in page and "stale" not in page


def test_rows_of_two_sources_are_never_mixed(project):
    project.write("second", f"{SECOND}; open('core/kernel.py', 'w').write('changed')")
    assert project.run()[0].returncode == 1 and project.page.read_text() == PAGE
    done, ran = project.run()
    assert done.returncode == 0 and ran == ["first", "second"]


def test_named_benchmarks_are_only_printed(project):
    done, ran = project.run("first")
    assert ran == ["first"] and done.stdout.endswith("faster |\n") and "chatter" in done.stderr
    assert project.page.read_text() == PAGE and not (project.root / "build").exists()
