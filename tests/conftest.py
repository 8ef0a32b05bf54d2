import gc
import os

import pytest
from hypothesis import HealthCheck, settings

from samples.own_code import write_hills, write_house
from samples.sites import write_harbour
from samples.weather import write_weather
from tests.pictures import undrawn
from tests.tiers import QuickTier
from townsmith.engine.opening import open_study

settings.register_profile(
    "quick", derandomize=True, database=None, deadline=None, max_examples=30, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")
# Ray lowers its workers' priority, so other tests would starve one that holds the lock on a kernel's cache.
os.environ.setdefault("RAY_worker_niceness", "0")
# OpenBLAS's idle threads would spin on a core that another test needs.
os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
# As the command line does: imports and numba's compiler make millions of objects that are slow to look through.
gc.set_threshold(50_000)

LAST_FOLDERS = ("models", "extending", "evaluators", "core", "optimisers")
"""Their files get shorter in this order, so that no core is left idle while one long file ends."""

# These are marked from here, so that the file of promises changes only when a promise does.
SLOW_PROMISES = (
    *(
        "format-1/neat",
        "format-1/streets",
        "format-1/regeneration",
        "format-2/islands",
        "format-2/landscape",
        "format-2/massing",
    ),
    *("format-2/neat", "format-2/streets", "format-2/sweep", "in_its_folder", "had_fewer_settings", "quayside"),
    *("format-2/growth", "format-3/steady", "format-3/islands"),
)
UNDRAWN_PROMISES = ("in_its_folder", "had_fewer_settings")
"""The test of each stored run draws the same kinds of run."""


def pytest_itemcollected(item):
    if item.path.name == "test_promises.py" and any(part in item.name for part in SLOW_PROMISES):
        item.add_marker(pytest.mark.slow)
    if item.path.name == "test_promises.py" and any(part in item.name for part in UNDRAWN_PROMISES):
        item.obj = undrawn()(item.obj)


def pytest_collection_modifyitems(items):
    places = {f"tests/{folder}": place for place, folder in enumerate(LAST_FOLDERS)}
    items.sort(key=lambda item: places.get("/".join(item.nodeid.split("/")[:2]), -1))


def pytest_collection_finish():
    gc.freeze()


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="only the unmarked tests, with Ray and the browser barred")


def pytest_configure(config):
    if config.getoption("quick"):
        config.pluginmanager.register(QuickTier())


@pytest.fixture(scope="session", autouse=True)
def own_record_of_trusted_code(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))
        yield


@pytest.fixture(scope="session")
def waterfront():
    return open_study("waterfront", {})


@pytest.fixture(scope="session")
def harbour_study(tmp_path_factory):
    return write_harbour(tmp_path_factory.mktemp("harbour"))


@pytest.fixture(scope="session")
def harbour(harbour_study):
    return open_study(harbour_study, {})


@pytest.fixture(scope="session")
def weather_file(tmp_path_factory):
    return write_weather(tmp_path_factory.mktemp("weather") / "year.epw")


@pytest.fixture
def hills(tmp_path):
    return write_hills(tmp_path)


@pytest.fixture(scope="module")
def house(tmp_path_factory):
    return write_house(tmp_path_factory.mktemp("house"))
