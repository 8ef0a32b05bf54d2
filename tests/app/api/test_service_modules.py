"""A function gives on a worker what it gives in the script, whatever the script has done to its own modules."""

import json
import subprocess
import sys

import pytest

pytestmark = pytest.mark.ray
SETTINGS = """
import os
WEIGHT, TERMS, HOME, UNSET = 1, {"sun": 1}, os.getpid(), object()
DEPTH, MESH, LOADS = int("2"), None, []

class Limits:
    height = 30
    def allowed(self):
        return self.height

def score(x, terms=TERMS, given=UNSET):
    return [x * WEIGHT, terms["sun"], Limits().allowed(), DEPTH, given is UNSET, HOME == os.getpid()]

def meshed(_):
    global MESH
    if MESH is None:
        MESH = "fine"
        LOADS.append(1)
    return MESH, len(LOADS), WEIGHT

def version(_):
    return "first"
"""
SCRIPT = """
import importlib, json, pathlib, warnings
import numpy as np
import settings, townsmith
from deap import creator

class Refused(Exception):
    def __init__(self, reason, code):
        super().__init__(reason)
        self.code = code

def refuse(_):
    raise Refused("too tall", 7)

def begin():
    settings.MESH = f"coarse {settings.WEIGHT}"

found, rng = {}, np.random.default_rng(0)
with townsmith.connect(workers=1) as service:
    found["as imported"] = service.map(settings.score, [2])[0]
    settings.WEIGHT, settings.TERMS["sun"], settings.Limits.height, settings.DEPTH = 10, 5, 45, 3
    found["changed"] = service.map(settings.score, [2])[0]
    found["caches"] = service.map(settings.meshed, [0])
    settings.WEIGHT = settings.TERMS["sun"] = 1
    found["changed back"] = service.map(settings.score, [2])[0][:2]
    found["caches"] += service.map(settings.meshed, [0])

    source = pathlib.Path("settings.py")
    source.write_text(source.read_text().replace("first", "the second"))
    found["edits"] = service.map(settings.version, [0])
    found["edits"] += service.map(importlib.reload(settings).version, [0])

    creator.create("Plot", list)
    creator.Plot.scale = 3
    plot, scale = service.map(lambda x: (creator.Plot([x]), creator.Plot.scale), [4])[0]
    found["plot"] = [type(plot) is creator.Plot, plot, scale]
    try:
        service.map(refuse, [0])
    except Refused as error:
        found["refused"] = [str(error), error.code]
    with warnings.catch_warnings(record=True) as said:
        service.map(lambda _: np.random.random(), [0])
        found["warnings"] = [len(said)]
        service.map(lambda _: rng.random(), [0])
        found["warnings"] += [str(each.message)[:41] for each in said]
    settings.WEIGHT = 6
    with townsmith.connect(initializer=begin) as prepared:
        found["initialised"] = prepared.map(settings.meshed, [0])[0]
print(json.dumps(found))
"""


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    (folder := tmp_path_factory.mktemp("script")).joinpath("settings.py").write_text(SETTINGS)
    (folder / "script.py").write_text(SCRIPT)
    return json.loads(subprocess.check_output([sys.executable, "script.py"], cwd=folder))


def test_what_the_script_sets_arrives_and_what_the_module_works_out_is_the_workers_own(found):
    assert found["as imported"] == [2, 1, 30, 2, True, True]
    assert (found["changed"], found["changed back"]) == ([20, 5, 45, 3, True, True], [2, 1])


def test_what_calls_or_the_initialiser_set_up_on_a_worker_stays(found):
    assert found["caches"] == [["fine", 1, 10], ["fine", 1, 1]] and found["initialised"] == ["coarse 6", 0, 6]


def test_an_edit_counts_only_once_the_module_is_reloaded(found):
    assert found["edits"] == ["first", "the second"]


def test_a_function_may_make_deaps_individuals_and_raise_any_exception(found):
    assert (found["plot"], found["refused"]) == ([True, [4], 3], ["too tall", 7])


def test_a_generator_that_every_worker_would_copy_is_warned_of(found):
    assert found["warnings"] == [0, "The function refers to a random generator"]
