"""Embedded Ray, watched from outside. It runs where loopback is the only network, so that a fault stays harmless."""

import ipaddress
import os
import re
import shutil
import signal
import subprocess

import psutil
import pytest

from tests.commands import cli, generations_in, start, wait_until

pytestmark = pytest.mark.ray
LOOPBACK_ONLY = ["unshare", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]


def is_loopback(address):
    parsed = ipaddress.ip_address(address)
    return (getattr(parsed, "ipv4_mapped", None) or parsed).is_loopback


@pytest.mark.root
def test_it_binds_and_sends_to_loopback_alone_and_leaves_no_file(harbour_study, tmp_path):
    trace = tmp_path / "trace"
    watch = [*LOOPBACK_ONLY, "strace", "-f", "--seccomp-bpf", "-qq", "-e", "trace=connect,bind,sendto", "-o", trace]
    if not shutil.which("unshare") or subprocess.run([*watch, "true"], capture_output=True, check=False).returncode:
        pytest.skip("needs strace, iproute2 and the right to make a network namespace")
    (home := tmp_path / "home").mkdir()
    cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    environment = os.environ | {"HOME": str(home), "XDG_CACHE_HOME": cache, "RAY_ADDRESS": "127.0.0.1:1"}
    done = cli("run", harbour_study, "--out", tmp_path / "run", "--workers", 1, prefix=watch, env=environment)
    assert done.returncode == 0, done.stderr

    addresses = re.findall(r'(?:inet_addr\(|inet_pton\(AF_INET6, )"([^"]+)"', trace.read_text())
    assert len(addresses) > 10
    assert [address for address in set(addresses) if not is_loopback(address)] == []
    assert not (home / ".ray").exists()


@pytest.mark.parametrize("ending", ["finish", signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=str)
def test_no_process_outlives_the_run(harbour_study, tmp_path, ending):
    generations = f"optimiser.generations={40 if ending == 'finish' else 100_000}"
    driver = start("run", harbour_study, "--out", tmp_path, "--workers", 2, "--set", generations)
    try:
        wait_until(lambda: generations_in(tmp_path) or driver.poll() is not None)
        family = psutil.Process(driver.pid).children(recursive=True)
        assert len(family) > 3
        if ending == signal.SIGINT:
            os.killpg(driver.pid, ending)
        elif ending != "finish":
            driver.send_signal(ending)
        _, messages = driver.communicate(timeout=120)
    finally:
        driver.kill()

    def gone(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_until(lambda: all(map(gone, family)), 30 if ending == signal.SIGKILL else 5)
    assert "Traceback" not in messages
    if ending in (signal.SIGINT, signal.SIGTERM):
        assert driver.returncode == 1
        assert f"townsmith resume {tmp_path}" in messages
