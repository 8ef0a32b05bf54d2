"""The rules of the architecture that import-linter's contracts cannot state."""

import ast
import pickle
import re
import subprocess
import sys
from functools import cache
from pathlib import Path

import networkx as nx
import pytest

from townsmith.engine.opening import open_study
from townsmith.models import MODELS

ROOT = Path(__file__).parents[1]
PACKAGES = ("app", "cluster", "core", "evaluators", "models", "optimisers")


def name_of(source):
    top, *rest = source.relative_to(ROOT).with_suffix("").parts
    parts = ["townsmith", *rest] if top == "app" else ["townsmith", top, *rest] if top in PACKAGES else [top, *rest]
    return ".".join(parts).removesuffix(".__init__")


@cache
def modules_in(*folders):
    sources = [source for folder in folders for source in (ROOT / folder).rglob("*.py")]
    assert sources
    return {name_of(source): source.read_text() for source in sources}


@cache
def imports_of(text):
    """Dotted names, wherever in the file they are imported."""
    found = []
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            found += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            found += [f"{node.module}.{alias.name}" for alias in node.names]
    return found


def importing(pattern, *folders):
    modules = modules_in(*folders)
    return {name for name, text in modules.items() if any(re.match(pattern, each) for each in imports_of(text))}


def test_no_module_is_in_an_import_circle():
    modules, graph = modules_in(*PACKAGES), nx.DiGraph()
    for name, text in modules.items():
        graph.add_edges_from((name, each if each in modules else each.rpartition(".")[0]) for each in imports_of(text))
    assert graph.number_of_edges() > 2000
    assert not [circle for circle in nx.strongly_connected_components(graph) if len(circle) > 1]


def test_no_module_imports_anothers_private_names():
    assert not importing(r"townsmith.*\._(?!_)", *PACKAGES)


def test_the_application_and_the_core_name_no_model():
    assert not importing(rf"townsmith\.models\.({'|'.join(MODELS)})\b", "app", "core")
    # The other two are also plain words: a site has streets, and a front has growth.
    named = re.compile(
        r"massing|(?<!set_)landscape|masterplan|regeneration|`(streets|growth)`'|(streets|growth) (model|study)", re.I
    )
    modules = modules_in("app", "core")
    assert not [name for name in modules if not name.startswith("townsmith.examples") and named.search(modules[name])]


@pytest.mark.parametrize(
    ("internals", "home"),
    [
        (r"ray\.(_|experimental|dashboard|scripts)", {"townsmith.cluster.ray_internals"}),
        (r"numba\.(core|np|cpython)", {"townsmith.core.numba_internals"}),
        (r"unittest|mock", set()),
    ],
)
def test_a_librarys_internals_are_used_in_one_file(internals, home):
    assert importing(internals, *PACKAGES) == home


def test_tests_and_benchmarks_share_only_oracles_and_samples():
    assert not importing(r"benchmarks\b", "tests", "fuzzing", "oracles", "samples")
    assert not importing(r"tests\b", "benchmarks", "fuzzing", "oracles", "samples")
    assert not importing(r"tests\..*test_", "tests")


def modules_loaded_by(code):
    report = "import sys; print(*sys.modules, file=sys.stderr)"
    done = subprocess.run([sys.executable, "-c", f"{code}\n{report}"], capture_output=True, text=True, check=True)
    return set(done.stderr.split())


def test_help_loads_nothing_heavy():
    loaded = modules_loaded_by("from townsmith.cli import app; app(['--help'], standalone_mode=False)")
    assert "typer" in loaded
    assert not loaded & {"ray", "numba", "numpy", "pyarrow", "shapely", "matplotlib"}


@pytest.mark.parametrize("study", ["waterfront", "suburb", "farmland", "regeneration", "city"])
@pytest.mark.slow
def test_a_worker_loads_no_gis_or_plotting_code(study, tmp_path):
    (tmp_path / "problem").write_bytes(pickle.dumps(open_study(study, {}).problem))
    loaded = modules_loaded_by(
        "import pickle, townsmith.cluster.worker\n"
        f"pickle.loads(open({str(tmp_path / 'problem')!r}, 'rb').read()).warm_up()"
    )
    assert "numba" in loaded
    assert not loaded & {"pyogrio", "pyproj", "rasterio", "matplotlib"}
    assert ("shapely" in loaded) == (study in ("suburb", "regeneration"))
