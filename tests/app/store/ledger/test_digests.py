"""A digest changes with whatever could change a result, and with nothing else."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

from townsmith.store.ledger.digests import Digester

SCRIPT = """
import dataclasses, enum, functools, logging, threading
import numpy as np
import helper, local, passed, pydantic
from deap import creator
from townsmith.store.ledger.digests import Digester

SCALE, NAMES, TABLE = 2, {"a", "b", "c", "d"}, np.arange(5.0)
GENERATIONS, LOCK, LOG = 10, threading.Lock(), logging.getLogger("mine")
helper.OFFSET = 1

class Side(enum.Enum):
    LEFT = 1

@dataclasses.dataclass
class Model:
    width: float = 1.5
    def area(self):
        return self.width ** 2

@functools.lru_cache
def cached(x):
    return x - 7

class Rule:
    pass

class Setback(Rule):
    metres = 11

class PreparedStudy(pydantic.BaseModel):
    homes: int = 12

LIMIT, DOUBLED = 13, np.frompyfunc(lambda x: x * 14, 1, 1)
creator.create("Plot", list)
creator.Plot.scale, passed.WEIGHT, local.SHARE = 15, 16, 17

def indirect(settings):
    import local
    rules = Rule.__subclasses__()
    return eval("LIMIT"), settings.WEIGHT, local.SHARE, rules, PreparedStudy(), DOUBLED(1), creator.Plot().scale

def make(step):
    def measure(x, power=3):
        import late
        with LOCK:
            LOG.debug("measuring")
        parts = [cached(n) * SCALE for n in TABLE]
        others = indirect(passed) + helper.shift() + helper.OFFSET + late.N + Side.LEFT.value
        return sum(parts) + step + x**power + len(NAMES) + Model().area() + others
    return measure

print(Digester().digest(functools.partial(make(0.5), power=4)))
"""
FILES = {
    "script.py": SCRIPT,
    "helper.py": "import inner\ndef shift():\n    return inner.N\n",
    "inner.py": "N = 5",
    "late.py": "N = 6",
    "local.py": "SHARE = 0",
    "passed.py": "WEIGHT = 0",
}
# Many digests from one start of Python.
RUNNER = """
import json, pathlib, runpy, sys
for number, files in enumerate(json.load(sys.stdin)):
    (folder := pathlib.Path(sys.argv[1], str(number))).mkdir(parents=True)
    for name, text in files.items():
        (folder / name).write_text(text)
        sys.modules.pop(name[:-3], None)
    sys.path.insert(0, str(folder))
    runpy.run_path(str(folder / "script.py"), run_name="__main__")
"""
MATTER = [
    *(("SCALE, NAMES, TABLE = 2", "SCALE, NAMES, TABLE = 2.0"), ('"d"}', '"e"}'), ("arange(5.0)", "arange(5)")),
    *(("x - 7", "x - 8"), ("** 2", "** 3"), ("= 1.5", "= 1.6"), ("make(0.5)", "make(0.6)"), ("power=4", "power=5")),
    *(("power=3", "power=2"), ("OFFSET = 1", "OFFSET = 2"), ("N = 5", "N = 4"), ("N = 6", "N = 7")),
    *(("LEFT = 1", "LEFT = 2"), ("* SCALE", "/ SCALE")),
    *((str(number), "99") for number in range(11, 18)),
]
DO_NOT = [("", ""), ("LOG = 10", "LOG = 300"), ("def make", "# A note.\n\ndef make"), ("print(", "cached(1); print(")]


def digests(folder, edits, hash_seed):
    cases = [{name: text.replace(*edit) for name, text in FILES.items()} for edit in edits]
    assert all(case != FILES for case, edit in zip(cases, edits, strict=True) if edit[0])
    env = os.environ | {"PYTHONHASHSEED": hash_seed}
    command = [sys.executable, "-c", RUNNER, folder]
    return subprocess.run(
        command, input=json.dumps(cases), env=env, text=True, stdout=subprocess.PIPE, check=True
    ).stdout.split()


def test_a_function_is_known_by_all_that_it_uses_and_by_nothing_else(tmp_path):
    first, *others = digests(tmp_path / "here", [("", ""), *MATTER], "1")
    assert len({first, *others}) == 1 + len(MATTER)
    assert digests(tmp_path / "elsewhere", DO_NOT, "2") == [first] * len(DO_NOT)


def test_arguments_that_are_equal_but_not_the_same_differ():
    values = [
        1,
        1.0,
        True,
        "1",
        b"1",
        [1],
        (1,),
        {1},
        {1: 1},
        [[1]],
        [1, []],
        [[], 1],
        np.int64(1),
        np.array(1),
        np.array([1]),
    ]
    values += [
        0.0,
        -0.0,
        {"a": 1, "b": 2},
        {"b": 2, "a": 1},
        np.zeros((2, 3)),
        np.zeros((3, 2)),
        ["ab", "c"],
        ["a", "bc"],
    ]
    values += [np.r_[np.zeros(5000), x, np.zeros(5000)] for x in (1, 2)]
    assert len({Digester().digest(value) for value in values}) == len(values)


def test_calls_differ_by_how_their_arguments_are_given():
    calls = [((), {}), ((1, 2), {}), (((1, 2),), {}), ((1,), {"y": 2}), ((1, {"y": 2}), {}), ((1,), {"z": 2})]
    assert len({Digester().of_call(*call) for call in calls}) == len(calls)


@pytest.mark.parametrize("kind", [list, dict])
def test_sharing_does_not_matter_and_a_loop_ends(kind):
    inner = kind()
    assert Digester().digest([inner, inner]) == Digester().digest([kind(), kind()])
    (loop := [inner]).append(loop)
    assert Digester().digest(loop) != Digester().digest([inner, [inner]])
