import ast
import pickle
import subprocess
import sys
from pathlib import Path

import pytest

from townsmith.engine.opening import open_study

ROOT = Path(__file__).parents[1]
MAY_IMPORT = {
    "core": {"core"},
    "evaluators": {"core", "evaluators"},
    "models": {"core", "evaluators", "models"},
    "optimisers": {"core", "optimisers"},
    "cluster": {"core", "cluster"},
}


def imports_of(folder):
    sources = list((ROOT / folder).rglob("*.py"))
    assert sources
    for source in sources:
        for node in ast.walk(ast.parse(source.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


def modules_loaded_by(code):
    report = "import sys; print(*sys.modules, file=sys.stderr)"
    done = subprocess.run([sys.executable, "-c", f"{code}\n{report}"], capture_output=True, text=True, check=True)
    return set(done.stderr.split())


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_run_one_way(folder):
    used = {[*name.split("."), "app"][1] for name in imports_of(folder) if name.split(".")[0] == "townsmith"}
    assert used <= MAY_IMPORT[folder]


@pytest.mark.parametrize("folder", ["app", "core", "evaluators", "models", "optimisers"])
def test_only_the_cluster_imports_ray(folder):
    assert "ray" not in {name.split(".")[0] for name in imports_of(folder)}


def test_help_loads_nothing_heavy():
    loaded = modules_loaded_by("from townsmith.cli import app; app(['--help'], standalone_mode=False)")
    assert "typer" in loaded
    assert not loaded & {"ray", "numba", "numpy", "pyarrow", "shapely", "matplotlib"}


@pytest.mark.parametrize("study", ["waterfront", "suburb", "farmland", "regeneration", "city"])
def test_a_worker_loads_no_gis_or_plotting_code(study, tmp_path):
    (tmp_path / "problem").write_bytes(pickle.dumps(open_study(study, {}).prepared.problem))
    loaded = modules_loaded_by(
        "import pickle, townsmith.cluster.worker\n"
        f"pickle.loads(open({str(tmp_path / 'problem')!r}, 'rb').read()).warm_up()"
    )
    assert "numba" in loaded
    assert not loaded & {"pyogrio", "pyproj", "rasterio", "matplotlib"}
    assert ("shapely" in loaded) == (study in ("suburb", "regeneration"))
