"""What happens on a version of Ray whose internals are unknown. No Ray is started."""

import os
import re
import tempfile
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from townsmith.cluster import ray_internals
from townsmith.cluster.job_server import JobServer
from townsmith.cluster.opening import open_executor
from townsmith.core.errors import TownsmithError

ROOT = Path(__file__).parents[2]
CURE = r'Ray 2\.610\.0 is installed.*pip install "ray\[default\]==2\.\d+\.\*".*--workers 0'


@pytest.fixture
def untested_ray(monkeypatch):
    import ray

    monkeypatch.setattr(ray_internals, "installed_version", lambda: "2.610.0")
    monkeypatch.setattr(ray, "is_initialized", lambda: False)
    for name in ("init", "nodes"):
        monkeypatch.setattr(ray, name, lambda *_, **__: pytest.fail("Ray was used"))
    monkeypatch.delenv("TOWNSMITH_ADDRESS", raising=False)


def test_the_pinned_ray_is_the_tested_one():
    listed = map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    (pin,) = (each.specifier for each in listed if each.name == "ray")
    assert (
        tuple(pin.filter(f"{major}.{minor}" for major in (2, 3) for minor in range(200)))
        == ray_internals.TESTED_VERSIONS
    )
    assert ray_internals.is_tested_version()


@pytest.mark.ray
def test_an_untested_ray_is_not_started_and_nothing_is_left_behind(untested_ray, tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "mkdtemp", lambda **_: (folder := tmp_path / "ray").mkdir() or str(folder))
    before = dict(os.environ)
    with pytest.raises(TownsmithError, match=CURE):
        open_executor(workers=1)
    assert (dict(os.environ), list(tmp_path.iterdir())) == (before, [])


@pytest.mark.ray
def test_an_untested_ray_joins_no_cluster_and_reaches_no_job_server(untested_ray, listening):
    with pytest.raises(TownsmithError, match=CURE):
        open_executor(address=listening)
    with pytest.raises(TownsmithError, match=CURE):
        JobServer(listening)


@pytest.mark.ray
def test_work_without_ray_does_not_mind_its_version(untested_ray):
    with open_executor(workers=0) as executor, executor.queue(pow, 2) as queue:
        assert [result.value for result in executor.results(queue, [3])] == [8]


@pytest.mark.ray
def test_what_only_saves_work_is_skipped_on_an_untested_ray(untested_ray):
    store = ray_internals.HeadStore("test")
    store.put("name", b"data")
    assert (store.has("name"), store.get("name")) == (False, None)
    store.delete("name")
    assert ray_internals.startable_node_types(1.0) is None


@pytest.mark.ray
def test_rays_switch_for_loopback_is_put_back_after_a_failure(monkeypatch):
    from ray._private import ray_constants

    monkeypatch.setattr(ray_constants, "ENABLE_RAY_CLUSTER", True)
    with pytest.raises(KeyError), ray_internals.loopback_only():
        assert ray_constants.ENABLE_RAY_CLUSTER is False
        raise KeyError
    assert ray_constants.ENABLE_RAY_CLUSTER is True


def test_one_file_alone_uses_rays_internals_and_none_uses_mocks():
    sources = {source.name: source.read_text() for source in (ROOT / "cluster").glob("*.py")}
    internal = re.compile(r"\bray\.(_[a-z]|experimental|dashboard|scripts)")
    assert [name for name, text in sources.items() if internal.search(text)] == ["ray_internals.py"]
    assert not [name for name, text in sources.items() if "unittest" in text]
