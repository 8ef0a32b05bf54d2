"""Batch jobs under Ray's real autoscaler. Its nodes are processes on one host, and it begins with no workers."""

import json
import re
import secrets
import sys

import pytest

import townsmith
from samples.own_code import write_ramp
from tests import scripts
from tests.commands import COMMAND, generations_in, repeatable_table, wait_until
from tests.deployment.hosts import Hosts

pytestmark = pytest.mark.deployment

HEAD_ID = "f" * 51 + "00000"
CONFIG = {
    "cluster_name": "growing",
    "max_workers": 2,
    "idle_timeout_minutes": 0.1,
    "provider": {
        # Named as `fake_multinode`, it would need a file of defaults that Ray's wheel leaves out.
        "type": "external",
        "module": "ray.autoscaler._private.fake_multi_node.node_provider.FakeMultiNodeProvider",
        "use_node_id_as_ip": True,
        "disable_node_updaters": True,
        "disable_launch_config_check": True,
        "launch_multiple": True,
        "head_node_id": HEAD_ID,
    },
    "head_node_type": "ray.head.default",
    "available_node_types": {
        "ray.head.default": {"resources": {"CPU": 0}, "node_config": {}, "max_workers": 0},
        "worker": {"resources": {"CPU": 2, "object_store_memory": 10**8}, "node_config": {}, "max_workers": 2},
    },
    "auth": {},
    "file_mounts": {},
    "cluster_synced_files": [],
    "setup_commands": [],
    "head_setup_commands": [],
    "worker_setup_commands": [],
    "head_start_ray_commands": [],
    "worker_start_ray_commands": [],
    "initialization_commands": [],
}
WORKERS = """
import json, sys
from ray._raylet import GcsClient
nodes = GcsClient(address=sys.argv[1]).get_all_node_info().values()
print(json.dumps([node.node_id.hex() for node in nodes if not node.is_head_node and node.state == node.ALIVE]))
"""
SWEEP = "\n[sweep]\nseeds = 2\ncases.gentle.model.slope = 0.2\ncases.steep.model.slope = 0.8\n"


class Cluster:
    def __init__(self, hosts, version):
        self.host, self.folder = hosts["head"], hosts.shared
        self.host.environment |= {
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": secrets.token_hex(32),
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_USAGE_STATS_REPORT_URL": "http://",
        }
        (self.host.folder / "ray_bootstrap_config.yaml").write_text("{}\n")
        (config := self.host.folder / "cluster.yaml").write_text(json.dumps(CONFIG))
        variables = {"RAY_FAKE_CLUSTER": 1, "AUTOSCALER_UPDATE_INTERVAL_S": 1, "RAY_enable_autoscaler_v2": version - 1}
        variables |= dict.fromkeys(["RAY_CLOUD_INSTANCE_ID", "RAY_OVERRIDE_NODE_ID_FOR_TESTING"], HEAD_ID)
        options = [f"--node-ip-address={self.host.address}", "--num-cpus=0", "--object-store-memory=100000000"]
        command = ["ray", "start", "--block", "--head", *options, f"--autoscaling-config={config}"]
        log = self.host.start(*command, PYTHONUNBUFFERED=1, **variables)
        wait_until(lambda: "Ray runtime started" in log.read_text())
        self.address = f"{self.host.address}:6379"

    def workers(self):
        return json.loads(self.host.run(sys.executable, "-c", WORKERS, self.address).splitlines()[-1])

    def townsmith(self, command, *arguments):
        return self.host.run(*COMMAND, command, "--address", "http://127.0.0.1:8265", *arguments)

    def submit(self, *arguments):
        return re.search(r"townsmith-\w{8}", self.townsmith("submit", *arguments))[0]

    def listed(self, job):
        (line,) = [line for line in self.townsmith("jobs").splitlines() if line.startswith(job)]
        return line.split()


@pytest.fixture(scope="module", params=[1, 2], ids="autoscaler {}".format)
def cluster(request):
    with Hosts("head") as hosts:
        yield Cluster(hosts, request.param)


def test_a_job_grows_from_no_workers_survives_a_drained_node_and_shrinks_again(cluster):
    study, out = write_ramp(cluster.folder / "growing", population=24, pause=0.1), cluster.folder / "run"
    assert cluster.workers() == []
    job = cluster.submit(study, "--out", out, "--set", "optimiser.generations=100000")
    wait_until(lambda: len(cluster.workers()) == 2 and generations_in(out) > 2, 300)

    drained, kept = cluster.workers()
    reason = ["--reason", "DRAIN_NODE_REASON_PREEMPTION", "--reason-message", "A spot machine is taken back."]
    cluster.host.run("ray", "drain-node", "--node-id", drained, *reason, "--deadline-remaining-seconds", 3)
    # The cloud, and not Ray, ends a machine when its time is up.
    cluster.host.run("sh", "-c", f"sleep 3; pkill -KILL --full 'raylet .*--node_id={drained[:-1]}[{drained[-1]}]'")
    wait_until(lambda: len(now := cluster.workers()) == 2 and drained not in now and kept in now, 300)
    before = generations_in(out)
    wait_until(lambda: generations_in(out) > before + 3)

    cluster.townsmith("jobs", "stop", job)
    wait_until(lambda: cluster.workers() == [], 300)
    overrides = {"optimiser.generations": generations_in(out), "model.pause": 0}
    townsmith.run(study, whole := cluster.folder / "whole", workers=0, overrides=overrides)
    assert repeatable_table(out).to_pylist() == repeatable_table(whole).to_pylist()


def test_a_sweep_is_submitted_followed_and_fetched(cluster):
    study = write_ramp(cluster.folder / "sweeping", population=10, generations=4)
    study.write_text(study.read_text() + SWEEP)
    job = cluster.submit(study)
    assert "steep" in cluster.townsmith("jobs", "follow", job)
    copy = cluster.folder / "sweep"
    assert "Fetched the sweep" in cluster.townsmith("jobs", "fetch", job, "--to", copy)
    here, fetched = townsmith.sweep(study, cluster.folder / "here", workers=0), townsmith.open_run(copy)
    names = sorted(path.name for path in copy.glob("runs/*"))
    assert len(names) == 4 and (copy / "report.html").exists()
    for name in names:
        assert repeatable_table(copy / "runs" / name).equals(repeatable_table(cluster.folder / "here/runs" / name))
    _, status, done, designs, best, _ = cluster.listed(job)
    assert (status, done, int(designs)) == ("succeeded", "100%", sum(run.record.designs for run in here.runs.values()))
    assert float(best) == pytest.approx(max(run.best["fitness"] for run in fetched.runs.values()), rel=1e-2)


def test_a_script_is_submitted_followed_and_fetched_and_no_copy_stays_in_the_heads_logs(cluster):
    script, tally = scripts.copied_to(cluster.folder / "scripts") / "feed_forward.py", cluster.folder / "tally"
    expected, total = scripts.run(script, tally)
    job = cluster.submit(script, "--", tally, "auto")
    assert expected in cluster.townsmith("jobs", "follow", job)
    copy = cluster.folder / "ledger"
    assert "Fetched the ledger" in cluster.townsmith("jobs", "fetch", job, "--to", copy)
    ledger, (_, status, calls, best, _) = townsmith.open_run(copy), cluster.listed(job)
    assert (status, ledger.status, int(calls), len(ledger.evaluations)) == ("succeeded", "finished", total, total)
    assert float(best) == pytest.approx(ledger.best["fitness"], rel=1e-2)
    logs = list(cluster.host.tmp.glob("ray/session_2*/logs/job-driver-*"))
    assert logs and not any(b"townsmith-transfer" in log.read_bytes() for log in logs)


def test_what_no_type_of_node_can_meet_is_refused(cluster):
    options = ["--address", cluster.address, "--set", "resources.cpus=3", "--out", cluster.folder / "wide"]
    done = cluster.host.attempt(*COMMAND, "run", "regeneration", *options)
    assert done.returncode == 2 and "asks for 3 CPUs" in done.stdout and "They have: 2 CPUs" in done.stdout
