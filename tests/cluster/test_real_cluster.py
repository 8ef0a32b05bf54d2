"""A head and two workers from `ray start`, each in its own network namespace, with no sight of the study's folder.

The tests share one cluster, and each leaves it with both workers. The last one kills the head.
"""

import json
import os
import random
import re
import shutil
import signal
import subprocess
import sys
import time
from collections import Counter
from itertools import count

import pyarrow.parquet as pq
import pytest

import townsmith
from samples.own_code import write_ramp
from samples.sites import write_harbour
from tests import scripts
from tests.cluster.network import Network
from tests.commands import cli, generations_in, repeatable_table, start, wait_until
from tests.pictures import undrawn

pytestmark = [pytest.mark.ray, pytest.mark.root]
ENDLESS = ("--set", "optimiser.generations=100000")
SCHEDULES = """
[sweep]
seeds = 1
cases.generations = {}
cases.steady.optimiser = { schedule = "steady", in_flight = 25 }
cases.islands.optimiser = { islands = 3, migration_interval = 2 }
"""


@pytest.fixture(scope="module")
def network():
    with Network() as made:
        made.start("head", "first", "second")
        yield made


@pytest.fixture(scope="module")
def ramp(network):
    return write_ramp(network.private / "ramp", population=40, pause=0.002)


@pytest.fixture(scope="module")
def every_schedule(network):
    """A sweep with a run of each."""
    study = write_ramp(network.private / "schedules", population=10, pause=0.004)
    study.write_text(study.read_text() + SCHEDULES)
    return study


def runs_of(sweep):
    return [sweep / f"runs/{case:03d}-1" for case in range(SCHEDULES.count("cases"))]


@pytest.fixture
def out(network, numbers=count()):  # noqa: B008
    return network.private / f"run-{next(numbers)}"


def latest_nodes(run, since):
    """Of its last few generations. An island stays on one node for several."""
    rows = pq.ParquetFile(max(run.glob("evaluations/*.parquet"))).read(["generation", "node"]).to_pylist()
    return {row["node"] for row in rows if row["generation"] >= max(since, rows[-1]["generation"] - 3)}


class Driver:
    """An endless run on the cluster, to be disturbed."""

    def __init__(self, network, study, out, host="head"):
        self.network, self.runs = network, [out]
        command = ["run", study, "--out", out, "--resume"]
        if "[sweep" in study.read_text():
            command, self.runs = ["sweep", study, "--out", out], runs_of(out)
        self.process = start(*command, "--address", network.address, *ENDLESS, **network.on(host))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.communicate()

    def wait_for_rows_from(self, *hosts):
        """Until, in each of its runs, generations that have yet to start come from just these hosts."""
        waiting, wanted = {run: generations_in(run) + 2 for run in self.runs}, set(map(self.network.ip_of, hosts))

        def arrived():
            assert self.process.poll() is None, self.process.communicate()[1]
            time.sleep(0.1)
            for run, since in list(waiting.items()):
                if generations_in(run) > since and latest_nodes(run, since) == wanted:
                    del waiting[run]
            return not waiting

        wait_until(arrived)

    def stop(self):
        self.process.send_signal(signal.SIGINT)
        assert "Continue with" in self.process.communicate(timeout=60)[1]


@undrawn()
def assert_as_in_process(study, out):
    whole, overrides = out.with_name(f"{out.name}-in-process"), {"optimiser.generations": generations_in(out)}
    townsmith.run(
        study, whole, workers=0, overrides=overrides | ({"model.pause": 0} if "pause" in study.read_text() else {})
    )
    assert repeatable_table(out).equals(repeatable_table(whole))


def test_a_site_travels_from_a_machine_that_is_no_node_and_both_workers_give_rows(network, out):
    study = write_harbour(network.private)
    with Driver(network, study, out, "laptop") as driver:
        driver.wait_for_rows_from("first", "second")
        driver.stop()
    assert_as_in_process(study, out)
    wait_until(lambda: not network.processes("laptop"), 20)


def test_every_schedule_survives_a_killed_actor_a_cut_off_node_a_killed_node_and_a_new_one(
    network, every_schedule, out
):
    with Driver(network, every_schedule, out) as driver:
        driver.wait_for_rows_from("first", "second")
        (actor,) = network.actors("first")
        os.kill(actor, signal.SIGKILL)
        driver.wait_for_rows_from("first", "second")
        assert network.actors("first") != [actor]

        network.cut_off("second")
        driver.wait_for_rows_from("first")
        network.reconnect("second")
        driver.wait_for_rows_from("first", "second")

        network.kill("second")
        driver.wait_for_rows_from("first")
        network.start("second")
        driver.wait_for_rows_from("first", "second")
        driver.stop()
    for run in runs_of(out):
        assert_as_in_process(run / "study.toml", run)


@pytest.mark.parametrize("kills", [4, pytest.param(20, marks=pytest.mark.deployment)])
def test_killed_drivers_each_free_their_cores_and_leave_every_schedules_table(network, every_schedule, out, kills):
    rng = random.Random(0)
    for kill in range(kills):
        with Driver(network, every_schedule, out) as driver:
            # One in three gets as far as new results. The others die as they start, join or replay.
            if kill % 3 == 0:
                driver.wait_for_rows_from("first", "second")
            time.sleep(rng.uniform(0, 0.5 if kill % 3 == 0 else 4))
    for run in runs_of(out):
        assert_as_in_process(run / "study.toml", run)


DEMAND = """
import json, sys
from ray._raylet import GcsClient
from ray.autoscaler.v2.sdk import get_cluster_status
demand = get_cluster_status(sys.argv[1]).resource_demands.ray_task_actor_demand
print(sum(b.count * b.bundle.get("CPU", 0) for each in demand for b in each.bundles_by_count))
"""


def test_two_drivers_share_the_cores_and_the_autoscaler_sees_that_they_want_more(network, out):
    study = write_ramp(network.private / "slow", population=12, pause=0.06)
    with Driver(network, study, out) as earlier:
        earlier.wait_for_rows_from("first", "second")
        wait_until(lambda: float(network.python("head", "-c", DEMAND, network.address)) >= 5)
        with Driver(network, study, other := out.with_name("other")):
            wait_until(lambda: generations_in(other) > 1)
            (theirs,) = set(pq.read_table(other / "evaluations")["node"].to_pylist())
            earlier.wait_for_rows_from("second" if theirs == network.ip_of("first") else "first")
        earlier.wait_for_rows_from("first", "second")


MODEST = """
import sys, time
from townsmith.cluster.opening import open_executor
from townsmith.cluster.scaling import read_cluster_state
from townsmith.core.evaluation import call
with open_executor(address=sys.argv[1]) as executor, executor.queue(call, (abs, ())) as queue:
    for cores in (50, 1):
        executor.want(cores)
        while [claim.cores for claim in read_cluster_state().claims.values()] != [cores]:
            list(executor.results(queue, [((1,), {}, None)]))
            time.sleep(0.2)
"""


def test_other_drivers_are_told_when_one_wants_fewer_cores(network):
    network.python("head", "-c", MODEST, network.address)


def test_a_script_and_the_modules_beside_it_travel(network):
    (network.private / "geometry.py").write_text(
        "import time\ndef area(side):\n    time.sleep(0.01)\n    return side**2\n"
    )
    (network.private / "script.py").write_text(
        "import json, sys, townsmith\n"
        "def measure(side):\n    import geometry\n    return geometry.area(side)\n"
        "table = townsmith.connect(sys.argv[1]).evaluate(measure, range(300))\n"
        "print(json.dumps(table.select(['fitness', 'node']).to_pydict()))\n"
    )
    table = json.loads(network.python("head", network.private / "script.py", network.address))
    assert table["fitness"] == [side**2 for side in range(300)]
    assert set(Counter(table["node"])) <= {network.ip_of("first"), network.ip_of("second")}


IDLE = """
import sys, time, townsmith
service = townsmith.connect(sys.argv[1])
while len(set(service.evaluate(time.sleep, [0.01] * 50)["node"].to_pylist())) < 2:
    pass
print("holding both cores", flush=True)
sys.stdin.read()
"""


def test_a_service_left_open_makes_room_for_another_driver(network, ramp, out):
    command = [*network.on("head")["prefix"], sys.executable, "-c", IDLE, network.address]
    with subprocess.Popen(command, env=network.environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as idle:
        assert idle.stdout.readline() == b"holding both cores\n"
        with Driver(network, ramp, out):
            wait_until(lambda: generations_in(out) > 1)


@pytest.mark.parametrize(
    ("address", "token", "message"),
    [
        ("{head}:6379", "wrong", "refused this machine's token"),
        ("{head}:6379", None, "refused this machine's token"),
        ("{head}:6380", "", "cannot be reached"),
        ("{head}:8265", "", "does not answer as a Ray head"),
        ("http://{head}:8265", "", "townsmith submit"),
    ],
)
def test_a_wrong_address_or_token_is_named_and_nothing_is_written(network, ramp, out, address, token, message):
    options = network.on("laptop")
    if token != "":
        options["env"] = {key: value for key, value in (options["env"] | {"RAY_AUTH_TOKEN": token}).items() if value}
    done = cli("run", ramp, "--out", out, "--address", address.format(head=network.ip_of("head")), **options)
    assert (done.returncode, message in done.stderr, out.exists()) == (2, True, False), done.stderr


def test_another_version_of_ray_or_of_townsmith_is_named(network, ramp, out):
    for change, message in (
        ("import ray; ray.__version__ = '2.0.0'", "runs Ray 2."),
        ("import townsmith.cluster.versions as v; v.source_fingerprint = lambda: 'edited'", "has townsmith 0."),
    ):
        code = f"""{change}\nimport townsmith
try: townsmith.connect({network.address!r}).map(abs, [1])
except townsmith.InputError as error: print(error)"""
        assert re.search(f"Version mismatch: .*{message}", network.python("head", "-c", code))


def test_a_job_outlives_its_sender_stops_resumes_and_is_fetched(network, out):
    study = write_ramp(network.private / "job", population=40, pause=0.002, kind="DrawnRamp")

    def laptop(*arguments):
        return cli(*arguments, "--address", network.jobs_address, **network.on("laptop"))

    def submit(*arguments):
        done = laptop("submit", study, "--out", "my run; $(x)", *arguments)
        assert done.returncode == 0, done.stdout + done.stderr
        return re.search(r"townsmith-\w{8}", done.stdout)[0], done.stdout

    first, _ = submit(*ENDLESS)
    kept = shutil.move(study.parent, network.private / "elsewhere")
    on_head = network.home / "townsmith-runs" / "my run; $(x)"
    wait_until(lambda: generations_in(on_head) > 3)
    shutil.move(kept, study.parent)
    assert "already writing" in laptop("submit", study, "--out", "my run; $(x)").stderr
    assert re.search(f"{first} +running", laptop("jobs").stdout)
    assert "has stopped" in laptop("jobs", "stop", first).stdout
    assert townsmith.open_run(on_head).status == "interrupted"

    earlier, total = townsmith.open_run(on_head).evaluations, generations_in(on_head) + 3
    second, output = submit("--set", f"optimiser.generations={total}", "--follow")
    assert f"over {total} generations" in output
    assert laptop("jobs", "fetch", second, "--to", out).returncode == 0
    assert townsmith.open_run(out).evaluations.slice(0, len(earlier)).equals(earlier)
    assert (out / "best.png").read_bytes() == (on_head / "best.png").read_bytes()
    assert_as_in_process(study, out)
    assert "left as it is" in laptop("jobs", "fetch", second, "--to", study.parent).stderr
    assert laptop("jobs", "follow", first).returncode == 1


def test_a_script_is_a_job_that_keeps_a_ledger_and_shows_its_progress(network, out, tmp_path):
    def laptop(command, *arguments):
        return cli(command, "--address", network.jobs_address, *arguments, **network.on("laptop")).stdout

    script, tally = scripts.copied_to(network.private / "scripts") / "gp.py", tmp_path / "tally"
    expected, calls = scripts.run(script, tally)
    output = laptop("submit", script, "--follow", "--", tally, "auto")
    job = re.search(r"townsmith-\w{8}", output)[0]
    assert "Sent gp.py, harness.py, neat.cfg." in output and expected in output
    assert "Fetched the ledger" in laptop("jobs", "fetch", job, "--to", out)
    assert len(townsmith.open_run(out).evaluations) == calls
    assert re.search(f"{job} +succeeded +{calls} +\\d", laptop("jobs"))


def test_the_job_server_refuses_a_client_with_no_token(network, ramp):
    options = network.on("laptop")
    options["env"] = {key: value for key, value in options["env"].items() if key != "RAY_AUTH_TOKEN"}
    for command in (["submit", ramp], ["jobs"]):
        done = cli(*command, "--address", network.jobs_address, **options)
        assert (done.returncode, "token" in done.stderr) == (2, True), done.stderr


def test_losing_the_head_stops_the_run_which_then_resumes_exactly(network, ramp, out):
    with Driver(network, ramp, out, "laptop") as driver:
        driver.wait_for_rows_from("first", "second")
        network.kill("head")
        messages = driver.process.communicate(timeout=90)[1]
    assert (driver.process.returncode, "head has not answered" in messages) == (1, True), messages
    townsmith.resume(out, generations=generations_in(out) + 2, workers=0)
    assert_as_in_process(ramp, out)
