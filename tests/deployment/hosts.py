"""Machines for a test: each has its own network, processes, name, /etc, /run and /tmp.

They are joined to one another and have no route to anywhere else. A process on one cannot see or signal any outside
it, so `ray stop` is safe there. Everything on them ends with the test's process, however that ends.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

_BOOT = """
set -e
hostname "$1"
mount --bind "$0/tmp" /tmp
mount -t overlay overlay -o "lowerdir=/etc,upperdir=$0/etc,workdir=$0/work" /etc
mount -t tmpfs -o mode=755 none /run
mount -t tmpfs none /dev/shm
ip link set lo up
echo ready
cat >/dev/null
exit
"""


def require(*programs):
    """Skip the test unless it is run by root, with these programs installed."""
    if sys.platform != "linux" or os.geteuid() != 0:
        pytest.skip("needs root on Linux")
    if missing := [program for program in programs if not shutil.which(program)]:
        pytest.skip(f"needs {', '.join(missing)}: see docs/deploying.md")


class Host:
    """One machine. `tmp` and `etc` are where the test finds its /tmp, and its changes to /etc."""

    def __init__(self, name, address, folder, hosts_file):
        self.name, self.address, self.folder = name, address, folder
        self.tmp, self.etc, self._started = folder / "tmp", folder / "etc", []
        for each in (self.tmp, self.etc, folder / "work"):
            each.mkdir(parents=True)
        self.tmp.chmod(0o1777)
        (self.etc / "hosts").write_text(hosts_file)
        (self.etc / "resolv.conf").write_text("nameserver 127.0.0.1\n")
        self.environment = {
            "PATH": f"{Path(sys.executable).parent}:/usr/sbin:/usr/bin:/sbin:/bin",
            "HOME": str(folder),
            "LANG": "C.UTF-8",
        }
        spaces = ["--net", "--uts", "--ipc", "--pid", "--fork", "--mount-proc", "--kill-child"]
        self._boot = subprocess.Popen(
            ["unshare", *spaces, "bash", "-c", _BOOT, folder, name], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        if self._boot.stdout.readline() != b"ready\n":
            self.stop()
            pytest.skip("needs the right to make namespaces, and to mount overlays")
        self.pid = int(subprocess.check_output(["pgrep", "--parent", str(self._boot.pid)]))
        self._enter = ["nsenter", f"--target={self.pid}", "--net", "--uts", "--ipc", "--pid", "--mount"]

    def _command(self, words, variables):
        settings = [f"{name}={value}" for name, value in (self.environment | variables).items()]
        return [*self._enter, "env", "-i", f"--chdir={self.folder}", *settings, *map(str, words)]

    def attempt(self, *words, **variables):
        """Run a command to its end, whatever its status. Errors are mixed into `stdout`."""
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        return subprocess.run(self._command(words, variables), text=True, timeout=400, check=False, **pipes)

    def run(self, *words, **variables):
        """The output of a command that must succeed."""
        done = self.attempt(*words, **variables)
        assert done.returncode == 0, done.stdout
        return done.stdout

    def start(self, *words, **variables):
        """Leave a command running. Returns the file that takes its output."""
        path = self.folder / f"{len(self._started)}-{Path(words[0]).name}.log"
        with path.open("w") as log:
            command = self._command(words, variables)
            self._started.append(subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log))
        return path

    def listens_on(self, port):
        return bool(self.run("ss", "--no-header", "--listening", "--tcp", f"sport = {port}"))

    def processes(self, name):
        """The ids, on this host, of the living processes of a program."""
        return self.attempt("pgrep", "--exact", "--runstates=R,S,D", name).stdout.split()

    def open_file_limits(self, program):
        """The soft and hard limits of each process of a program."""
        rows = [self.run("grep", "open files", f"/proc/{pid}/limits").split() for pid in self.processes(program)]
        return [(int(row[3]), int(row[4])) for row in rows]

    def stop(self):
        self._boot.communicate()
        for process in self._started:
            process.wait()


class Hosts:
    """Hosts by name, on one network. All of them can see `shared`, as they would a shared disk."""

    def __init__(self, *names):
        require("unshare", "nsenter", "ip", "ss", "pgrep")
        if any(Path(path).resolve().is_relative_to("/tmp") for path in (__file__, sys.prefix)):
            pytest.skip("needs the checkout and its venv to be outside /tmp, which each host replaces")
        self._addresses = {name: f"198.18.1.{number}" for number, name in enumerate(names, 1)}
        self._hosts = {}

    def __getitem__(self, name):
        return self._hosts[name]

    def __enter__(self):
        self._folder = Path(tempfile.mkdtemp(prefix="townsmith-", dir="/var/tmp"))
        self._folder.chmod(0o755)
        self.shared = self._folder / "shared"
        self.shared.mkdir()
        try:
            self._boot()
        except BaseException:
            self.__exit__()
            raise
        return self

    def _boot(self):
        hosts_file = "127.0.0.1 localhost\n" + "".join(f"{ip} {name}\n" for name, ip in self._addresses.items())
        for name, address in self._addresses.items():
            self._hosts[name] = Host(name, address, self._folder / name, hosts_file)
        first, *others = self._hosts.values()
        first.run("ip", "link", "add", "eth0", "type", "bridge")
        for host in others:
            ends = [f"to-{host.name}", "netns", str(first.pid), "type", "veth", "peer", "eth0", "netns", str(host.pid)]
            subprocess.run(["ip", "link", "add", *ends], check=True)
            first.run("ip", "link", "set", f"to-{host.name}", "master", "eth0", "up")
        for host in self._hosts.values():
            host.run("ip", "address", "add", f"{host.address}/24", "dev", "eth0")
            host.run("ip", "link", "set", "eth0", "up")

    def __exit__(self, *_):
        for host in self._hosts.values():
            host.stop()
        shutil.rmtree(self._folder)
