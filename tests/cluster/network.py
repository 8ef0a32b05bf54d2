"""A real Ray cluster, each node in a network namespace of its own. The namespaces have no route to anywhere else."""

import os
import secrets
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import pytest

from tests.commands import wait_until

HOSTS = ("head", "first", "second", "late", "laptop")
RAY = str(Path(sys.executable).with_name("ray"))


def ip(*arguments):
    return subprocess.run(["ip", *arguments], check=True, capture_output=True, text=True).stdout


class Network:
    """`private` is a folder that only the drivers can see: every node has an empty one mounted over it."""

    def __init__(self):
        self._prefix = f"ts{os.getpid()}-{secrets.token_hex(2)}-"
        self._made, self._nodes = [], {}
        self.folder = Path(tempfile.mkdtemp(prefix="tn-", dir="/tmp"))
        self.private, self.home = self.folder / "private", self.folder / "home"
        self.private.mkdir()
        self.home.mkdir()
        (self.home / "ray_bootstrap_config.yaml").write_text("{}\n")
        self.environment = {key: value for key, value in os.environ.items() if not key.startswith("RAY_")} | {
            "RAY_worker_niceness": "0",
            "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"),
            # As on a node whose venv was never activated.
            "PATH": os.pathsep.join(entry for entry in os.get_exec_path() if Path(entry) != Path(RAY).parent),
            "HOME": str(self.home),
            "RAY_AUTH_MODE": "token",
            "RAY_AUTH_TOKEN": secrets.token_hex(32),
            "RAY_USAGE_STATS_ENABLED": "0",
            "RAY_USAGE_STATS_REPORT_URL": "http://",
        }
        self.address, self.jobs_address = f"{self.ip_of('head')}:6379", f"http://{self.ip_of('head')}:8265"

    def __enter__(self):
        try:
            if not shutil.which("nft"):
                raise FileNotFoundError("nft")
            self._add("switch")
        except (OSError, subprocess.CalledProcessError):
            self.__exit__()
            pytest.skip("needs iproute2, nftables and the right to make network namespaces")
        switch = self._prefix + "switch"
        ip("-n", switch, "link", "add", "hub", "up", "type", "bridge")
        for host in HOSTS:
            space = self._add(host)
            ip("-n", switch, "link", "add", f"to-{host}", "type", "veth", "peer", "name", "eth0", "netns", space)
            ip("-n", switch, "link", "set", f"to-{host}", "master", "hub", "up")
            ip("-n", space, "address", "add", f"{self.ip_of(host)}/24", "dev", "eth0")
            ip("-n", space, "link", "set", "eth0", "up")
        return self

    def __exit__(self, *_):
        for host in self._made:
            self.kill(host)
            ip("netns", "delete", self._prefix + host)
        shutil.rmtree(self.folder, ignore_errors=True)

    def _add(self, host):
        ip("netns", "add", self._prefix + host)
        self._made.append(host)
        ip("-n", self._prefix + host, "link", "set", "lo", "up")
        return self._prefix + host

    def ip_of(self, host):
        return f"198.18.0.{HOSTS.index(host) + 1}"

    def on(self, host):
        """Keyword arguments that make `cli` or `start` run on a host."""
        return {"prefix": ["ip", "netns", "exec", self._prefix + host], "env": self.environment}

    def python(self, host, *arguments, **environment):
        command = [*self.on(host)["prefix"], sys.executable, *map(str, arguments)]
        done = subprocess.run(
            command, env=self.environment | environment, capture_output=True, text=True, timeout=200, check=False
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    def start(self, *hosts, size=("--num-cpus=1",), **environment):
        for host in hosts:
            if host == "head":
                role = ["--head", "--num-cpus=0", f"--dashboard-host={self.ip_of(host)}", f"--temp-dir={self.folder}/r"]
            else:
                role = [f"--address={self.address}", *size]
            ray = [
                RAY,
                "start",
                "--block",
                *role,
                f"--node-ip-address={self.ip_of(host)}",
                "--object-store-memory=100000000",
            ]
            # A driver on the head must see its sockets. The other nodes keep theirs to themselves.
            hide = ["sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"', self.private]
            hide += [] if host == "head" else [*hide[:3], self.folder / "r"]
            with self._log(host).open("w") as log:
                self._nodes[host] = subprocess.Popen(
                    [*self.on(host)["prefix"], *hide, *ray],
                    env=self.environment | environment | {"PYTHONUNBUFFERED": "1"},
                    cwd=self.home,
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                    start_new_session=True,
                )
            if host == "head":
                self._await(host)
        for host in hosts:
            self._await(host)

    def _log(self, host):
        return self.folder / f"{host}.log"

    def _await(self, host):
        wait_until(lambda: "Ray runtime started" in self._log(host).read_text() or self._nodes[host].poll() is not None)
        assert self._nodes[host].poll() is None, self._log(host).read_text()

    def processes(self, host):
        """Only this test starts processes in its namespaces."""
        return [int(pid) for pid in ip("netns", "pids", self._prefix + host).split()]

    def actors(self, host):
        names = {}
        for pid in self.processes(host):
            with suppress(OSError):
                names[pid] = Path(f"/proc/{pid}/cmdline").read_bytes()
        return [pid for pid, name in names.items() if name.startswith(b"ray::Townsmith")]

    def kill(self, host, spare=()):
        while doomed := set(self.processes(host)) - set(spare):
            for pid in doomed:
                with suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
        if host in self._nodes:
            self._nodes.pop(host).wait()

    def cut_off(self, host):
        rules = "table inet cut { chain i { type filter hook input priority 0; iifname eth0 drop; };"
        rules += " chain o { type filter hook output priority 0; oifname eth0 drop; }; }"
        subprocess.run([*self.on(host)["prefix"], "nft", rules], check=True)

    def reconnect(self, host):
        subprocess.run([*self.on(host)["prefix"], "nft", "delete table inet cut"], check=True)
