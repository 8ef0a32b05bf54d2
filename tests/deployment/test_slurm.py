"""deploy/slurm.sh on a real Slurm: a controller and two nodes, each on a host of its own."""

import json
import os
import re
import secrets
import sys
from pathlib import Path

import pytest

import townsmith
from samples.own_code import write_ramp
from tests.commands import generations_in, repeatable_table, wait_until
from tests.deployment.hosts import Hosts, require
from tests.deployment.image import DEPLOY

pytestmark = pytest.mark.deployment

SETTINGS = """
ClusterName=test
SlurmctldHost=login
SlurmUser=root
AuthInfo=socket=/run/munge.socket
StateSaveLocation=/tmp/slurm-state
SlurmdSpoolDir=/tmp/slurm-spool
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
DefMemPerCPU=100
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
NodeName=large CPUs=2 RealMemory=4000
NodeName=small CPUs=1 RealMemory=4000
PartitionName=all Nodes=large,small Default=YES State=UP
"""
NO_USAGE_REPORTS = {"RAY_USAGE_STATS_ENABLED": "0", "RAY_USAGE_STATS_REPORT_URL": "http://"}
NODES = ("large", "small")
SCRIPT = """
import json, os, resource, sys
import ray

ray.init(address=os.environ["TOWNSMITH_ADDRESS"])
cores = {node["NodeManagerAddress"]: node["Resources"].get("CPU") for node in ray.nodes()}
with open(os.environ["TOWNSMITH_OUT"], "w") as out:
    json.dump({"arguments": sys.argv[1:], "cores": cores}, out)
sys.exit(7)
"""
SEARCH = """
import json, pathlib, random, sys, time
import townsmith

answers, pause = pathlib.Path(sys.argv[1]), float(sys.argv[2])


def noisy_square(x):
    time.sleep(pause)
    return x * x + random.random()


rounds = []
with townsmith.connect() as service:
    for start in range(0, 1200, 40):
        rounds.append(service.map(noisy_square, range(start, start + 40)))
        print("Mapped from", start)
answers.write_text(json.dumps(rounds))
"""


class Slurm:
    """The daemons, and the commands that a user gives on the login host."""

    def __init__(self, hosts):
        self.hosts, self.login = hosts, hosts["login"]
        settings, key = hosts.shared / "slurm.conf", hosts.shared / "munge.key"
        settings.write_text(SETTINGS)
        (hosts.shared / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
        key.write_bytes(secrets.token_bytes(128))
        key.chmod(0o600)
        files = [f"--{kind}-file=/run/munge.{kind}" for kind in ("pid", "seed", "log")]
        for name in ("login", *NODES):
            host = hosts[name]
            host.environment["SLURM_CONF"] = str(settings)
            host.run("munged", "--force", f"--key-file={key}", "--socket=/run/munge.socket", *files)
            host.start("slurmctld" if host is self.login else "slurmd", "-D")
        wait_until(lambda: self.login.attempt("sinfo", "--noheader", "--format=%t %D").stdout == "idle 2\n")

    def submit(self, *arguments, options=(), **variables):
        """Returns the job's id. The user's limit on open files, which Slurm passes on, is the usual one."""
        sbatch = ["sbatch", "--parsable", f"--chdir={self.hosts.shared}", *options, DEPLOY / "slurm.sh"]
        variables |= {name: os.environ[name] for name in ("TOWNSMITH_CACHE",) if name in os.environ}
        return self.login.run("prlimit", "--nofile=1024:", *sbatch, *arguments, **variables).strip()

    def facts(self, job):
        return dict(re.findall(r"(\S+?)=(\S*)", self.login.run("scontrol", "show", "job", job)))

    def output(self, job):
        path = self.hosts.shared / f"slurm-{job}.out"
        return path.read_text() if path.exists() else ""

    def wait_for_end(self, job):
        """Returns the job's exit status."""
        wait_until(lambda: not self.login.run("squeue", "--noheader", f"--jobs={job}"), seconds=300)
        return int(self.facts(job)["ExitCode"].partition(":")[0])

    def wait_while_running(self, job, condition):
        def met():
            assert self.facts(job)["JobState"] in ("PENDING", "RUNNING", "COMPLETING"), self.output(job)
            return condition()

        wait_until(met, seconds=300)

    def requeue(self, job):
        """Stop the job. It waits until `release`."""
        self.login.run("scontrol", "requeue", job)
        wait_until(lambda: self.facts(job)["JobState"] == "PENDING")

    def release(self, job):
        """Slurm would hold a requeued job back for two minutes."""
        self.login.run("scontrol", "update", f"JobId={job}", "StartTime=now")

    def wait_until_tidy(self):
        """No node has a process or a folder of an ended job's Ray."""
        nodes = [self.hosts[name] for name in NODES]
        ours = "/tmp/townsmith-job|^ray::Townsmith"
        wait_until(lambda: not any(node.attempt("pgrep", "--full", ours).stdout for node in nodes))
        assert [path for node in nodes for path in node.tmp.glob("townsmith-job*")] == []


@pytest.fixture
def slurm():
    require("munged", "slurmctld", "slurmd", "sbatch")
    with Hosts("login", *NODES) as hosts:
        yield Slurm(hosts)


def nodes_in(run):
    return set(townsmith.open_run(run).evaluations["node"].to_pylist()) if generations_in(run) else set()


def test_two_nodes_give_the_in_process_table_and_carry_on_after_a_requeue(slurm, tmp_path):
    shared, both = slurm.hosts.shared, {slurm.hosts[name].address for name in NODES}
    study, out = write_ramp(shared / "my study", population=40, generations=25, pause=0.02), shared / "my run"
    (long_folder := shared / ("long" * 20)).mkdir()
    job = slurm.submit(study, out, "--seed", 5, TMPDIR=long_folder)
    slurm.wait_while_running(job, lambda: nodes_in(out) == both)

    assert "mem=8000M" in slurm.facts(job)["TRES"]
    programs = (("large", "gcs_server"), ("large", "raylet"), ("small", "raylet"))
    limits = [slurm.hosts[name].open_file_limits(program) for name, program in programs]
    assert all(soft == hard > 1024 for ((soft, hard),) in limits)

    slurm.requeue(job)
    stopped = townsmith.open_run(out)
    earlier = stopped.evaluations
    assert stopped.status == "interrupted", slurm.output(job)

    slurm.release(job)
    assert slurm.wait_for_end(job) == 0, slurm.output(job)
    assert (slurm.facts(job)["Restarts"], slurm.output(job).count("Ray is ready")) == ("1", 2)
    whole = townsmith.open_run(out).evaluations
    # The times are equal too, so these rows were kept, and not made again.
    assert whole.slice(0, len(earlier)).equals(earlier)
    assert set(whole["node"][len(earlier) :].to_pylist()) == both
    townsmith.run(study, tmp_path / "alone", seed=5, workers=0, overrides={"model.pause": 0.0})
    assert repeatable_table(out).to_pylist() == repeatable_table(tmp_path / "alone").to_pylist()
    slurm.wait_until_tidy()


def test_a_sweep_runs_beside_a_head_that_another_job_left_and_carries_on_after_a_requeue(slurm, tmp_path):
    large, shared = slurm.hosts["large"], slurm.hosts.shared
    (large.folder / "ray_bootstrap_config.yaml").write_text("{}\n")
    other = ["ray", "start", "--head", f"--node-ip-address={large.address}", "--num-cpus=0"]
    large.run(*other, RAY_AUTH_TOKEN=secrets.token_hex(32), **NO_USAGE_REPORTS)
    (left,) = large.processes("gcs_server")

    study = write_ramp(shared, generations=10, pause=0.03, top='[sweep]\nvary = { "model.slope" = [0.2, 0.8] }')
    job = slurm.submit(study, shared / "sweep", "--seeds", 2, RAY_ADDRESS=f"{large.address}:6379")
    slurm.wait_while_running(job, lambda: any(map(generations_in, shared.glob("sweep/runs/*"))))
    slurm.requeue(job)
    runs = sorted(shared.glob("sweep/runs/*"))
    earlier = {run: townsmith.open_run(run).evaluations for run in runs if generations_in(run)}
    assert "interrupted" in {townsmith.open_run(run).status for run in runs}, slurm.output(job)

    slurm.release(job)
    assert slurm.wait_for_end(job) == 0, slurm.output(job)
    assert all(townsmith.open_run(run).evaluations[: len(rows)].equals(rows) for run, rows in earlier.items())
    townsmith.sweep(study, tmp_path / "alone", seeds=2, workers=0, overrides={"model.pause": 0.0})
    assert len(runs) == 4
    assert all(repeatable_table(run).equals(repeatable_table(tmp_path / "alone/runs" / run.name)) for run in runs)
    slurm.wait_until_tidy()
    assert large.processes("gcs_server") == [left]


def test_a_script_starts_once_every_node_has_joined_and_gives_the_job_its_status(slurm):
    script, out = slurm.hosts.shared / "own.py", slurm.hosts.shared / "seen.json"
    script.write_text(SCRIPT)
    job = slurm.submit(script, out, "two words", "--flag")
    assert slurm.wait_for_end(job) == 7, slurm.output(job)
    cores = {slurm.hosts[name].address: 1 for name in NODES}
    assert json.loads(out.read_text()) == {"arguments": ["two words", "--flag"], "cores": cores}
    slurm.wait_until_tidy()


def test_a_script_maps_on_both_nodes_and_computes_only_what_is_missing_after_a_requeue(slurm):
    shared, both = slurm.hosts.shared, {slurm.hosts[name].address for name in NODES}
    script, out = shared / "search.py", shared / "ledger"
    script.write_text(SEARCH)
    job = slurm.submit(script, out, shared / "answers.json", 0.03)
    slurm.wait_while_running(job, lambda: slurm.output(job).count("Mapped") >= 8)
    slurm.requeue(job)
    stored = townsmith.open_run(out).evaluations["status"].to_pylist().count("ok")
    assert 320 <= stored < 1200

    slurm.release(job)
    assert slurm.wait_for_end(job) == 0, slurm.output(job)
    ledger = townsmith.open_run(out)
    assert (ledger.status, ledger.record.replayed, ledger.record.computed) == ("finished", stored, 1200 - stored)
    assert set(ledger.evaluations["node"].to_pylist()) == both
    (alone := shared / "alone.py").write_text(SEARCH.replace("connect()", "connect(workers=0, seed=1)"))
    slurm.login.run("python", alone, shared / "alone.json", 0)
    assert (shared / "answers.json").read_text() == (shared / "alone.json").read_text()
    slurm.wait_until_tidy()


@pytest.mark.parametrize("cause", ["time limit", "signal to the shell alone"])
def test_one_node_of_one_core_stores_its_results_when_it_is_stopped(slurm, cause):
    study, out = write_ramp(slurm.hosts.shared, generations=10_000, pause=0.02), slurm.hosts.shared / "run"
    job = slurm.submit(study, out, options=["--nodes=1", "--nodelist=small"])
    slurm.wait_while_running(job, lambda: generations_in(out))
    if cause == "time limit":
        slurm.login.run("scontrol", "update", f"JobId={job}", "EndTime=now+80")
    else:
        slurm.login.run("scancel", "--batch", "--signal=TERM", job)
    assert slurm.wait_for_end(job) == 1
    assert ("The time limit is near" in slurm.output(job)) == (cause == "time limit")
    assert townsmith.open_run(out).status == "interrupted"
    assert "with all results stored" in slurm.output(job), slurm.output(job)
    slurm.wait_until_tidy()


def test_a_node_that_cannot_join_ends_the_job_with_its_reason(slurm):
    slurm.hosts["small"].run("mount", "--bind", "/bin/false", Path(sys.executable).with_name("ray"))
    job = slurm.submit(write_ramp(slurm.hosts.shared), slurm.hosts.shared / "run")
    assert slurm.wait_for_end(job) == 1
    assert re.search("(?s)Only 1 of 2 nodes joined.*small", slurm.output(job)), slurm.output(job)
    assert not (slurm.hosts.shared / "run").exists()
    slurm.wait_until_tidy()
