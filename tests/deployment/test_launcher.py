"""aws.yaml through Ray's launcher: its nodes over real SSH, and its calls to Amazon against moto."""

import json
import re
import shlex
from pathlib import Path

import pytest
import yaml

import townsmith
from samples.own_code import write_ramp
from tests.commands import repeatable_table, wait_until
from tests.deployment.hosts import Hosts, require
from tests.deployment.image import DEPLOY, docker

pytestmark = pytest.mark.deployment

RECORD_HEAD = """
import json
from ray.autoscaler._private.local.node_provider import LocalNodeProvider, record_local_head_state_if_needed

config = json.load(open("ray_bootstrap_config.yaml"))
record_local_head_state_if_needed(LocalNodeProvider(config["provider"], config["cluster_name"]))
"""
MAKE_ACCOUNT = """
import json, boto3

ec2, iam = boto3.client("ec2"), boto3.client("iam")
network = ec2.create_vpc(CidrBlock="10.0.0.0/16")["Vpc"]["VpcId"]
for name in ("REPLACE-head-profile", "REPLACE-worker-profile"):
    iam.create_instance_profile(InstanceProfileName=name)
print(json.dumps({
    "subnet-REPLACE": ec2.create_subnet(VpcId=network, CidrBlock="10.0.0.0/24")["Subnet"]["SubnetId"],
    "sg-REPLACE": ec2.create_security_group(VpcId=network, GroupName="ray", Description="ray")["GroupId"],
    "ami-REPLACE": ec2.describe_images()["Images"][0]["ImageId"],
}))
"""
START_INSTANCES = """
import json, sys, boto3, yaml
from ray.autoscaler._private.aws.node_provider import AWSNodeProvider
from ray.autoscaler._private.commands import _bootstrap_config

config = _bootstrap_config(yaml.safe_load(open(sys.argv[1])), no_config_cache=True)
provider = AWSNodeProvider(config["provider"], config["cluster_name"])
for name, kind in config["available_node_types"].items():
    provider.create_node(kind["node_config"], {"ray-user-node-type": name}, 1)
instances = [each for group in boto3.client("ec2").describe_instances()["Reservations"] for each in group["Instances"]]
print(json.dumps(instances, default=str))
"""


def write_program(path, text):
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)


def make_instance(host, image, public_key):
    """Give a host what aws.yaml asks of its machine image: sshd, user 1000, `docker` and `aws`."""
    for name, line in (("passwd", "ubuntu:*:1000:1000::/tmp/ubuntu:/bin/bash"), ("group", "ubuntu:x:1000:")):
        others = [
            each for each in Path("/etc", name).read_text().splitlines() if not re.search("^ubuntu:|:1000:", each)
        ]
        (host.tmp / name).write_text("\n".join([*others, line, ""]))
    (host.tmp / "bin").mkdir()
    write_program(host.tmp / "bin/docker", f'exec sudo {shlex.join(docker(image))} "$@"')
    write_program(host.tmp / "bin/aws", '[ "$1 $2" = "ecr get-login-password" ] && echo password')
    (host.tmp / "profile").write_text("export PATH=/tmp/bin:/usr/sbin:/usr/bin:/sbin:/bin\n")
    (host.tmp / "sudoers").write_text("Defaults !pam_acct_mgmt, !pam_session\nubuntu ALL=(ALL) NOPASSWD: ALL\n")
    host.run("cp", "/tmp/passwd", "/tmp/group", "/tmp/profile", "/tmp/sudoers", "/etc")
    host.run("install", "--directory", "--owner=1000", "/tmp/ubuntu")
    host.run("touch", "/tmp/ubuntu/.bashrc")
    host.run("mkdir", "/run/sshd")
    host.run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", "/run/host_key")
    settings = ["HostKey=/run/host_key", f"AuthorizedKeysFile={public_key}", "StrictModes=no"]
    host.run("/usr/sbin/sshd", "-f", "/dev/null", *(f"-o{setting}" for setting in settings))
    wait_until(lambda: host.listens_on(22))


def test_ray_up_starts_a_head_that_starts_a_worker_and_they_take_a_job(image, tmp_path):
    require("sshd", "ssh", "rsync", "sudo")
    with Hosts("laptop", "head", "worker", "spare") as hosts:
        laptop, head, worker = hosts["laptop"], hosts["head"], hosts["worker"]
        key, cluster = laptop.folder / "key", laptop.folder / "cluster.yaml"
        laptop.run("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", key)
        for host in (head, worker):
            make_instance(host, image, key.with_suffix(".pub"))

        # Only what names Amazon's instances is replaced.
        config = yaml.safe_load((DEPLOY / "aws.yaml").read_text())
        del config["available_node_types"], config["head_node_type"]
        # With the local provider, the autoscaler counts the head as a worker, and so leaves the last address unused.
        addresses = [worker.address, hosts["spare"].address]
        config["provider"] = {"type": "local", "head_ip": head.address, "worker_ips": addresses}
        config["auth"]["ssh_private_key"] = str(key)
        # Amazon lists the head among its instances. The local provider does not, so the autoscaler would wait for it.
        config["head_setup_commands"].append(f"python -c {shlex.quote(RECORD_HEAD)}")
        cluster.write_text(yaml.safe_dump(config))
        assert "Usage stats collection is disabled" in laptop.run("ray", "up", "--yes", cluster)

        laptop.start("ray", "dashboard", cluster)
        wait_until(lambda: laptop.listens_on(8265))
        wait_until(lambda: worker.processes("raylet"))
        study, out = write_ramp(hosts.shared, generations=3), hosts.shared / "fetched"
        server = ["--address", "http://127.0.0.1:8265"]
        job = laptop.run("townsmith", "submit", study, *server, "--follow").split()[1].rstrip(",")
        laptop.run("townsmith", "jobs", "fetch", job, *server, "--to", out)

        townsmith.run(study, tmp_path / "alone", workers=0)
        assert repeatable_table(out).equals(repeatable_table(tmp_path / "alone"))
        assert set(townsmith.open_run(out).evaluations["node"].to_pylist()) == {worker.address}
        assert min(*head.open_file_limits("gcs_server")[0], *worker.open_file_limits("raylet")[0]) > 1024
        assert "token" in laptop.attempt("townsmith", "jobs", *server, RAY_AUTH_TOKEN="0" * 64).stdout
        assert "cannot be reached" in laptop.attempt("townsmith", "jobs", "--address", "http://head:8265").stdout

        laptop.run("ray", "down", "--yes", cluster)
        wait_until(lambda: not head.processes("gcs_server"))


def test_rays_aws_provider_starts_private_instances_with_their_profiles():
    with Hosts("laptop") as hosts:
        laptop = hosts["laptop"]
        laptop.environment |= {
            "AWS_ENDPOINT_URL": "http://127.0.0.1:5000",
            "AWS_DEFAULT_REGION": "eu-west-2",
            "AWS_ACCESS_KEY_ID": "test",
            "AWS_SECRET_ACCESS_KEY": "test",
            "AWS_EC2_METADATA_DISABLED": "true",
        }
        laptop.start("moto_server", "--host", "127.0.0.1", "--port", 5000)
        wait_until(lambda: laptop.listens_on(5000))
        made, text = json.loads(laptop.run("python", "-c", MAKE_ACCOUNT)), (DEPLOY / "aws.yaml").read_text()
        for blank, value in made.items():
            text = text.replace(blank, value)
        (cluster := laptop.folder / "cluster.yaml").write_text(text)
        head, spot = json.loads(laptop.run("python", "-c", START_INSTANCES, cluster).splitlines()[-1])

    assert (head.get("InstanceLifecycle"), spot["InstanceLifecycle"]) == (None, "spot")
    for instance, profile in ((head, "head-profile"), (spot, "worker-profile")):
        assert instance["IamInstanceProfile"]["Arn"].endswith(profile)
        assert (instance["SubnetId"], instance.get("PublicIpAddress")) == (made["subnet-REPLACE"], None)
