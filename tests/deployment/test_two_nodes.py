"""Users' scripts on a head and two workers, which cannot see the scripts' folder. The workers' GPUs are nominal."""

import json
import subprocess
import sysconfig
from collections import defaultdict

import pytest

from tests import scripts
from tests.cluster.network import Network
from tests.commands import cli

pytestmark = pytest.mark.deployment


@pytest.fixture(scope="module")
def network():
    with Network() as made:
        made.start("head")
        made.start("first", size=["--num-cpus=4", "--num-gpus=2"], TOWNSMITH_CACHE=str(made.folder / "first"))
        made.start("second", size=["--num-cpus=3", "--num-gpus=1"], TOWNSMITH_CACHE=str(made.folder / "second"))
        yield made


def answer_of(network, source, *arguments, **environment):
    (script := network.private / "script.py").write_text(source)
    return json.loads(network.python("head", script, network.address, *arguments, **environment))


@pytest.mark.parametrize("name", scripts.NAMES)
def test_a_script_killed_halfway_computes_only_what_is_missing_and_gives_its_serial_output(network, name, tmp_path):
    script = scripts.copied_to(network.private / "scripts") / f"{name}.py"
    ledger, lost = scripts.check_killed_halfway(
        script, tmp_path / "tally", network.private / name, network.address, **network.on("head")
    )
    print(f"{name}: {len(ledger.evaluations)} calls, {ledger.record.replayed} replayed, {lost} under way when killed")
    assert set(ledger.evaluations["node"].to_pylist()) <= {network.ip_of("first"), network.ip_of("second")}


SPANS = """
import json, os, sys, time, townsmith

def span(_):
    began = time.time()
    time.sleep(0.25)
    return {"began": began, "ended": time.time(), "device": os.environ.get("CUDA_VISIBLE_DEVICES"), "pid": os.getpid()}

rows, service = [], townsmith.connect(sys.argv[1], **json.loads(sys.argv[2]))
while len({row["pid"] for row in rows}) < int(sys.argv[3]) or len(rows) < 60:
    rows += service.evaluate(span, range(12)).to_pylist()
print(json.dumps(rows))
"""


def most_at_once(rows, *keys):
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row[key] for key in keys)].append(row)
    return {
        key: max(sum(other["began"] <= row["began"] < other["ended"] for other in group) for row in group)
        for key, group in groups.items()
    }


def test_two_cpu_calls_fill_each_node_and_never_overfill_it(network):
    rows = answer_of(network, SPANS, '{"cpus": 2}', 3)
    assert most_at_once(rows, "node") == {(network.ip_of("first"),): 2, (network.ip_of("second"),): 1}


@pytest.mark.parametrize(("gpus", "sharing"), [(1, 1), (0.5, 2)])
def test_a_call_sees_one_device_and_shares_it_only_if_it_asked_to(network, gpus, sharing):
    rows, first = answer_of(network, SPANS, json.dumps({"gpus": gpus}), 3 * sharing), network.ip_of("first")
    devices = [(first, "0"), (first, "1"), (network.ip_of("second"), "0")]
    assert most_at_once(rows, "node", "device") == dict.fromkeys(devices, sharing)


def test_what_fits_the_cluster_but_no_node_is_refused_and_nothing_is_written(network):
    options = ["--address", network.address, "--set", "resources.cpus=5", "--out", out := network.private / "wide"]
    done = cli("run", "regeneration", *options, **network.on("head"))
    assert (done.returncode, out.exists()) == (2, False)
    assert "asks for 5 CPUs" in done.stderr and "4 CPUs and 2 GPUs" in done.stderr


COMPILED = """
#include <Python.h>
static PyObject *twice(PyObject *self, PyObject *x) { return PyNumber_Add(x, x); }
static PyMethodDef methods[] = {{"twice", twice, METH_O, NULL}, {NULL}};
static struct PyModuleDef module = {PyModuleDef_HEAD_INIT, "_fast", NULL, -1, methods};
PyMODINIT_FUNC PyInit__fast(void) { return PyModule_Create(&module); }
"""
PACKAGE = """
from pathlib import Path
from ._fast import twice

def solve(x):
    return twice(x) + int(Path(__file__).with_name("offset.txt").read_text())
"""
USING_IT = """
import json, sys, townsmith, solver
print(json.dumps(townsmith.connect(sys.argv[1]).map(solver.solve, range(3))))
"""


def test_a_compiled_package_on_the_pythonpath_travels_whole(network):
    (package := network.private / "libraries/solver").mkdir(parents=True)
    (package / "__init__.py").write_text(PACKAGE)
    (package / "offset.txt").write_text("100")
    compile_it = ["cc", "-shared", "-fPIC", "-I", sysconfig.get_path("include"), "-xc", "-", "-o", package / "_fast.so"]
    subprocess.run(compile_it, input=COMPILED, text=True, check=True)
    assert answer_of(network, USING_IT, PYTHONPATH=str(package.parent)) == [100, 102, 104]


COMPILATIONS = """
import json, sys, townsmith

def measure(_):
    import gc, numba
    with townsmith.problem("regeneration", workers=0) as problem:
        fitness = problem.evaluate([problem.space.random(1)])["fitness"][0].as_py()
    kernels = [each for each in gc.get_objects() if isinstance(each, numba.core.dispatcher.Dispatcher)]
    hits = sum(each.stats.cache_hits.total() for each in kernels)
    misses = sum(each.stats.cache_misses.total() for each in kernels)
    return {"fitness": fitness, "loaded": hits, "compiled": misses}

with townsmith.connect(sys.argv[1], **json.loads(sys.argv[2])) as service:
    print(json.dumps(service.evaluate(measure, [0]).to_pylist()[0]))
"""


def test_a_new_node_compiles_nothing_that_another_has(network):
    first = answer_of(network, COMPILATIONS, '{"cpus": 4}')
    network.start("late", size=["--num-cpus=6"], TOWNSMITH_CACHE=str(network.folder / "late"))
    try:
        late = answer_of(network, COMPILATIONS, '{"cpus": 6}')
    finally:
        network.kill("late")
    assert (first["node"], late["node"]) == (network.ip_of("first"), network.ip_of("late"))
    assert first["compiled"] > 0 == late["compiled"] < late["loaded"] and first["fitness"] == late["fitness"]
