"""Each deployment file against its own schema or linter, and against the two rules: a token, and no public port."""

import json
import shutil
import subprocess
import sys
from importlib.resources import files
from pathlib import Path

import jsonschema
import pytest
import yaml

from tests.sites import real_file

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


def test_aws():
    config = read("aws.yaml")
    jsonschema.validate(config, json.loads((files("ray") / "autoscaler" / "ray-schema.json").read_text()))
    nodes = {name: kind["node_config"] for name, kind in config["available_node_types"].items()}
    assert (config["auth_mode"], nodes["spot"]["InstanceMarketOptions"]["MarketType"]) == ("token", "spot")
    assert not any(card["AssociatePublicIpAddress"] for node in nodes.values() for card in node["NetworkInterfaces"])


def test_rayjob():
    definition = yaml.load(Path(real_file("schemas/ray.io_rayjobs.yaml")).read_text(), yaml.CSafeLoader)
    (schema,) = (each["schema"]["openAPIV3Schema"] for each in definition["spec"]["versions"] if each["name"] == "v1")
    jsonschema.validate(job := read("rayjob.yaml"), closed(schema))
    cluster = job["spec"]["rayClusterSpec"]
    assert (cluster["authOptions"]["mode"], cluster["headGroupSpec"]["serviceType"]) == ("token", "ClusterIP")


def test_slurm():
    lint("shellcheck", "slurm.sh")
    assert "RAY_AUTH_MODE=token" in (DEPLOY / "slurm.sh").read_text()
