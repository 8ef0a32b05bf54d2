"""The Dockerfile's steps, and then compose.yaml's commands, on the Debian root that those steps make."""

import os
import secrets
import shlex

import pytest
import yaml

import townsmith
from samples.own_code import write_ramp
from tests.commands import repeatable_table, wait_until
from tests.deployment.hosts import Hosts
from tests.deployment.image import DEPLOY, docker

pytestmark = pytest.mark.deployment


def test_the_images_user_runs_a_study(image, tmp_path):
    with Hosts("machine") as hosts:
        machine, study = hosts["machine"], write_ramp(hosts.shared, generations=3, kind="DrawnRamp")
        os.chown(hosts.shared, 1000, 1000)
        assert "Usage: townsmith" in machine.run(*docker(image), "run", "--name=help", "townsmith")

        machine.run(*docker(image), "run", "-d", "--name=node", "-v", f"{hosts.shared}:/study", "townsmith")
        inside = [*docker(image), "exec", "node"]
        assert machine.run(*inside, "whoami") == "planner\n"
        machine.run(*inside, "townsmith", "run", "/study/ramp.toml", "--out", "/study/run", "--workers", 1)
        machine.run(*inside, "townsmith", "export", "/study/run", "--to", "/study/best.gpkg")
        machine.run(*inside, "python", "-c", "import ray.autoscaler._private.aws.node_provider")

        townsmith.run(study, tmp_path / "alone", workers=0)
        assert repeatable_table(hosts.shared / "run").equals(repeatable_table(tmp_path / "alone"))
        assert (hosts.shared / "run/best.png").exists()


def test_composes_commands_make_a_cluster_that_takes_a_job(image, tmp_path):
    token = secrets.token_hex(32)
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]

    def start(name):
        service = services[name]
        variables = service["environment"] | {"RAY_AUTH_TOKEN": token}
        options = [f"-e{key}={value}" for key, value in variables.items()]
        options.append("--ulimit=nofile={soft}:{hard}".format(**service["ulimits"]["nofile"]))
        command = shlex.split(service["command"].replace("${WORKER_CORES:-1}", "1"))
        hosts[name].start(*docker(image), "run", f"--name={name}", *options, service["image"], *command)

    with Hosts("head", "worker", "laptop") as hosts:
        start("head")
        _, *health_check = services["head"]["healthcheck"]["test"]
        wait_until(lambda: hosts["head"].attempt(*docker(image), "exec", "head", *health_check).returncode == 0)
        start("worker")

        study, out = write_ramp(hosts.shared, generations=3), hosts.shared / "fetched"
        submit = ["townsmith", "submit", study, "--address", "http://head:8265", "--out", "ramp", "--follow"]
        assert "token" in hosts["laptop"].attempt(*submit).stdout
        job = hosts["laptop"].run(*submit, RAY_AUTH_TOKEN=token).split()[1].rstrip(",")
        fetch = ["townsmith", "jobs", "fetch", job, "--address", "http://head:8265", "--to", out]
        hosts["laptop"].run(*fetch, RAY_AUTH_TOKEN=token)

        townsmith.run(study, tmp_path / "alone", workers=0)
        assert repeatable_table(out).equals(repeatable_table(tmp_path / "alone"))
        assert set(townsmith.open_run(out).evaluations["node"].to_pylist()) == {hosts["worker"].address}
        assert min(hosts["head"].open_file_limits("gcs_server")[0]) > 1024
