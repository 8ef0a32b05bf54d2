"""Each deployment file against its own schema or linter, and against the two rules: a token, and no public port.

These checks are quick. tests/deployment/ runs the files.
"""

import json
import re
import shutil
import subprocess
import sys
import tomllib
from importlib.resources import files
from pathlib import Path

import jsonschema
import pytest
import yaml

from samples.sites import real_file
from tests.deployment.image import instructions, variables_in

DEPLOY = Path(__file__).parents[1] / "deploy"


def read(name):
    return yaml.safe_load((DEPLOY / name).read_text())


def lint(tool, *arguments):
    program = shutil.which(tool, path=Path(sys.executable).parent) or shutil.which(tool)
    if program is None:
        pytest.skip(f"{tool} is not installed")
    done = subprocess.run([program, *arguments], cwd=DEPLOY, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr


def closed(schema):
    """Kubernetes drops unknown keys in silence. Here they are errors."""
    if isinstance(schema, dict):
        strict = {"additionalProperties": False} if schema.get("type") == "object" and "properties" in schema else {}
        return strict | {key: closed(value) for key, value in schema.items()}
    return schema


def test_the_image():
    lint("hadolint", "Dockerfile")
    assert "RAY_AUTH_MODE=token" in (DEPLOY / "Dockerfile").read_text()


def test_compose():
    lint("check-jsonschema", "--builtin-schema", "vendor.compose-spec", "compose.yaml")
    services = read("compose.yaml")["services"].values()
    assert [port for service in services for port in service.get("ports", [])] == ["127.0.0.1:8265:8265"]
    assert {service["environment"]["RAY_AUTH_MODE"] for service in services} == {"token"}


@pytest.mark.ray
def test_aws():
    config = read("aws.yaml")
    jsonschema.validate(config, json.loads((files("ray") / "autoscaler" / "ray-schema.json").read_text()))
    nodes = {name: kind["node_config"] for name, kind in config["available_node_types"].items()}
    assert (config["auth_mode"], nodes["spot"]["InstanceMarketOptions"]["MarketType"]) == ("token", "spot")
    assert not any(card["AssociatePublicIpAddress"] for node in nodes.values() for card in node["NetworkInterfaces"])


@pytest.mark.slow
def test_rayjob():
    definition = yaml.load(Path(real_file("schemas/ray.io_rayjobs.yaml")).read_text(), yaml.CSafeLoader)
    (schema,) = (each["schema"]["openAPIV3Schema"] for each in definition["spec"]["versions"] if each["name"] == "v1")
    jsonschema.validate(job := read("rayjob.yaml"), closed(schema))
    cluster = job["spec"]["rayClusterSpec"]
    assert (cluster["authOptions"]["mode"], cluster["headGroupSpec"]["serviceType"]) == ("token", "ClusterIP")


def test_slurm():
    lint("shellcheck", "slurm.sh")
    assert "RAY_AUTH_MODE=token" in (DEPLOY / "slurm.sh").read_text()


def test_the_image_has_what_rays_launcher_needs():
    steps = " ".join(argument for keyword, argument in instructions() if keyword == "RUN")
    extras = tomllib.loads((DEPLOY.parent / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    assert {"rsync", "openssh-client", "'/source[aws]'"} <= set(steps.split())
    assert any(requirement.startswith("boto3") for requirement in extras["aws"])
    assert "mkdir .ray" in steps
    last = dict(instructions())
    assert (variables_in(last["ENV"])["HOME"], last["USER"]) == (last["WORKDIR"], "1000")


def test_every_aws_node_can_pull_the_image_and_installs_nothing():
    config = read("aws.yaml")
    (login,) = config["initialization_commands"]
    assert "docker login" in login and login.endswith(config["docker"]["image"].partition("/")[0])
    for kind in config["available_node_types"].values():
        assert kind["node_config"]["IamInstanceProfile"]["Name"]
        assert kind["node_config"]["BlockDeviceMappings"][0]["Ebs"]["VolumeSize"] >= 20
    assert [config[f"{whose}setup_commands"] for whose in ("", "head_", "worker_")] == [[], [], []]


def test_the_aws_head_reports_no_usage_and_keeps_its_job_server_on_loopback():
    options = read("aws.yaml")["head_start_ray_commands"][-1].split()
    assert {"--disable-usage-stats", "--dashboard-host=127.0.0.1", "--num-cpus=0"} <= set(options)


def test_compose_builds_its_own_image_and_starts_workers_once_the_head_answers():
    services = read("compose.yaml")["services"]
    assert [service["pull_policy"] for service in services.values()] == ["build", "never"]
    assert services["worker"]["depends_on"]["head"]["condition"] == "service_healthy"
    assert services["head"]["healthcheck"]["test"][-1].endswith("/api/gcs_healthz")


def test_the_limit_on_open_files_is_raised():
    assert "--ulimit nofile=65536:65536" in read("aws.yaml")["docker"]["run_options"]
    assert {service["ulimits"]["nofile"]["soft"] for service in read("compose.yaml")["services"].values()} == {65536}
    assert "ulimit -Sn hard" in (DEPLOY / "slurm.sh").read_text()
    assert "ulimit -Sn hard" in (DEPLOY.parent / "docs/deploying.md").read_text()


def test_slurm_takes_the_memory_keeps_its_log_and_needs_no_fixed_port_or_short_tmpdir():
    script = (DEPLOY / "slurm.sh").read_text()
    assert {"--mem=0", "--requeue", "--open-mode=append"} <= set(re.findall(r"^#SBATCH (\S+)", script, re.MULTILINE))
    assert set(re.findall(r"port=(\d+)", script)) == {"0"}
    assert re.search(r"^export .*\bRAY_TMPDIR\b", script, re.MULTILINE)
