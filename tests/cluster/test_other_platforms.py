"""What differs on macOS and Windows, with Linux standing in for them. None of this has been run on either."""

import os
import platform
import signal
import subprocess
import sys
import tempfile
import time
import zipfile
from contextlib import suppress
from importlib import metadata
from pathlib import Path

import psutil
import pytest

import townsmith
from tests.commands import wait_until
from townsmith.cluster import embedded, joining, ray_internals, user_code
from townsmith.cluster.detached import start_detached
from townsmith.cluster.job_server import JobServer
from townsmith.cluster.opening import default_cores, open_executor
from townsmith.core import packages, process_tree, stderr
from townsmith.core.errors import InputError, TownsmithError
from townsmith.core.running import run_task

PIPES = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture
def windows(monkeypatch):
    """Gives the creation flags of each program that is started. Windows takes no notice of `start_new_session`."""
    flags, popen = [], subprocess.Popen

    def start(command, creationflags=0, start_new_session=False, **options):
        flags.append(creationflags)
        return popen(command, **options)

    monkeypatch.setattr(sys, "platform", "win32")
    monkeypatch.setattr(subprocess, "Popen", start)
    monkeypatch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0x200, raising=False)
    monkeypatch.setattr(subprocess, "CREATE_NO_WINDOW", 0x8000000, raising=False)
    for module, name in ((os, "pread"), (os, "killpg"), (signal, "SIGALRM"), (signal, "setitimer")):
        monkeypatch.delattr(module, name)
    monkeypatch.setitem(sys.modules, "fcntl", None)
    monkeypatch.setattr(stderr, "_redirection", stderr._redirection.__wrapped__)
    return flags


@pytest.fixture
def no_ray(monkeypatch):
    def find(name, find=metadata.Distribution.from_name):
        return find("not-installed" if name == "ray" else name)

    monkeypatch.setitem(sys.modules, "ray", None)
    monkeypatch.setattr(metadata.Distribution, "from_name", find)
    monkeypatch.delenv("TOWNSMITH_ADDRESS", raising=False)


@pytest.mark.parametrize(
    ("system", "temporary", "used"),
    [
        ("win32", r"C:\Users\planner\AppData\Local\Temp", r"C:\Users\planner\AppData\Local\Temp"),
        ("darwin", "/var/folders/zz/zyxvpxvq6csfxvn_n0000000000000/T", "/tmp"),
        ("linux", "/scratch/planner", "/scratch/planner"),
        ("linux", "/scratch/都市計画課の作業用", "/tmp"),
    ],
)
def test_rays_folder_is_moved_only_where_its_sockets_would_not_fit(system, temporary, used, monkeypatch):
    monkeypatch.setattr(sys, "platform", system)
    monkeypatch.setattr(tempfile, "gettempdir", lambda: temporary)
    monkeypatch.setattr(tempfile, "mkdtemp", lambda prefix, dir: dir)
    assert str(embedded._private_folder()) == used


def test_a_temporary_folder_that_cannot_be_used_is_named(monkeypatch):
    monkeypatch.setattr(tempfile, "gettempdir", lambda: os.devnull)
    with pytest.raises(TownsmithError, match=f"none can be made in {os.devnull}.*TMPDIR.*--workers 0"):
        embedded._private_folder()


@pytest.mark.parametrize(("system", "name"), [("darwin", "macOS"), ("win32", "Windows")])
def test_joining_a_cluster_is_refused_for_its_true_cause_unless_the_user_insists(system, name, listening, monkeypatch):
    monkeypatch.setattr(sys, "platform", system)
    monkeypatch.setattr(joining, "local_head_addresses", set)
    monkeypatch.setattr(joining, "reach", lambda *_: sys.exit("went on"))
    monkeypatch.delenv(ray_internals.CLUSTER_SWITCH, raising=False)
    with pytest.raises(InputError, match=f"does not support that on {name}.*townsmith submit.*OSX_CLUSTER=1"):
        joining.joined_ray(listening).__enter__()

    # A cluster on this very machine needs no new node, but another one still would.
    with monkeypatch.context() as patch:
        patch.setattr(joining, "local_head_addresses", lambda: {listening})
        with pytest.raises(SystemExit, match="went on"):
            joining.joined_ray(listening).__enter__()
        patch.setattr(joining, "start_detached", lambda *_, **__: pytest.fail("a node was started"))
        with pytest.raises(InputError, match=name):
            joining._client_node(None, listening, "127.0.0.1").__enter__()

    monkeypatch.setenv(ray_internals.CLUSTER_SWITCH, "1")
    with pytest.raises(SystemExit, match="went on"):
        joining.joined_ray(listening).__enter__()


def test_without_ray_the_default_is_this_process_with_a_note(no_ray):
    started = []
    with (
        pytest.warns(UserWarning, match=r"one core.*pip install \"ray\[default\]"),
        townsmith.connect(initializer=lambda: started.append(os.getpid())) as service,
    ):
        assert service.map(abs, [-1, 2]) == [1, 2]
    assert (started, default_cores()) == ([os.getpid()], 1)


def test_without_ray_a_study_runs_to_its_end(no_ray, hills, tmp_path):
    with pytest.warns(UserWarning, match="one core"):
        assert townsmith.run(hills, tmp_path / "run", overrides={"optimiser.generations": 1}).status == "finished"


def test_an_intel_mac_that_asks_for_ray_is_told_why_not_before_anything_is_written(
    no_ray, hills, listening, tmp_path, monkeypatch
):
    monkeypatch.setattr(sys, "platform", "darwin")
    monkeypatch.setattr(platform, "machine", lambda: "x86_64")
    for ask in (
        lambda: townsmith.run(hills, tmp_path / "run", workers=2),
        lambda: townsmith.run(hills, tmp_path / "run", address=listening),
        lambda: JobServer(listening),
        lambda: monkeypatch.setenv("TOWNSMITH_ADDRESS", listening) or open_executor(),
    ):
        with pytest.raises(InputError, match=r"not made for Intel Macs.*--workers 0"):
            ask()
    assert not (tmp_path / "run").exists()


def test_on_windows_a_program_that_clears_up_is_out_of_reach_of_the_console(windows):
    start_detached([sys.executable, "-c", ""]).communicate()
    assert windows == [subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW]


WORKER_ON_WINDOWS = """
import os, subprocess, sys
from townsmith.cluster import worker_cleanup

def start_without_a_shell(command, *streams, **options):
    assert command[0] == sys.executable
    return subprocess.Popen(command, stdin=streams[0], **options)

sys.platform, worker_cleanup.start_detached = "win32", start_without_a_shell
print(worker_cleanup.start(), subprocess.Popen(["sleep", "300"]).pid, sep="\\n", flush=True)
sys.stdin.read()
"""


def test_on_windows_a_workers_programs_and_folder_are_cleared_when_it_is_killed():
    with subprocess.Popen([sys.executable, "-c", WORKER_ON_WINDOWS], **PIPES) as worker:
        folder, program = Path(worker.stdout.readline().strip()), psutil.Process(int(worker.stdout.readline()))
        try:
            assert folder.is_dir() and not has_ended(program)
            worker.kill()
            wait_until(lambda: has_ended(program) and not folder.exists(), 60)
        finally:
            with suppress(psutil.Error):
                program.kill()


def test_on_windows_a_timeout_interrupts_python_code_and_a_quick_task_is_left_alone(windows):
    def spin(seconds, _):
        ends = time.monotonic() + seconds
        while time.monotonic() < ends:
            pass
        finished.append(seconds)

    finished, handler = [], signal.getsignal(signal.SIGTERM)
    assert run_task(spin, 60, 0, None, timeout=0.05).status == "timeout"
    assert run_task(spin, 0, 0, None, timeout=600).status == "ok"
    assert (finished, signal.getsignal(signal.SIGTERM)) == ([0], handler)


def test_on_windows_a_workers_stderr_is_read_from_its_log_and_the_console_is_left_alone(windows, tmp_path, monkeypatch):
    def fail(log, _):
        with log.open("ab") as file:
            file.write("cell 3 is inverted\r\n3 m² left\r\n".encode())
        raise ValueError(os.fstat(2).st_ino)

    (log := tmp_path / "worker.err").write_bytes(b"an earlier task\r\n")
    assert run_task(fail, log, 0, None).value.args == (os.fstat(2).st_ino,)
    monkeypatch.setattr(stderr, "_log", None)
    stderr.read_from_log(str(log))
    assert run_task(fail, log, 0, None).error.endswith("stderr:\n  cell 3 is inverted\n  3 m² left")
    os.close(stderr._log)


def test_without_proc_a_task_ends_a_program_whose_environment_is_hidden_and_no_older_one(monkeypatch):
    monkeypatch.setattr(process_tree, "_children_of", lambda _: None)
    with subprocess.Popen(["sleep", "300"]) as older, monkeypatch.context() as patch:
        # Linux gives a process's start by a coarse clock of its own.
        began = psutil.Process(older.pid).create_time() + 0.001
        patch.setattr(time, "time", lambda: began)
        time.sleep(0.03)
        with process_tree.ProcessTree() as tree, subprocess.Popen(["/bin/sleep", "300"], env={}) as program:
            try:
                tree.end()
                assert (program.wait(60), older.poll()) == (-signal.SIGKILL, None)
            finally:
                program.kill()
                older.kill()


def test_on_windows_code_beside_a_venvs_own_folders_is_the_users_and_case_does_not_matter(monkeypatch, tmp_path):
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    monkeypatch.setattr(user_code.site, "getsitepackages", lambda: [sys.prefix, f"{sys.prefix}/Lib/site-packages"])
    monkeypatch.setattr(os.path, "normcase", lambda path: os.fspath(path).lower())
    monkeypatch.setattr(user_code, "_installation_folders", user_code._installation_folders.__wrapped__)
    assert not user_code.is_installed(tmp_path / "meshing.py")
    assert user_code.is_installed(tmp_path / "lib/site-packages/numpy/__init__.py")


@pytest.mark.slow
def test_pip_installs_a_package_whose_description_is_outside_the_code_page(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    with zipfile.ZipFile(path := tmp_path / "mesher-1-py3-none-any.whl", "w") as wheel:
        wheel.writestr("mesher.py", "")
        wheel.writestr("mesher-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: mesher\nVersion: 1\nSummary: 網\n")
        wheel.writestr("mesher-1.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
        wheel.writestr("mesher-1.dist-info/RECORD", "")
    packages._install([str(path)], tmp_path / "installed")
    assert (tmp_path / "installed/mesher.py").exists()


NODE = """
import os, runpy, sys, time
from townsmith.cluster import ray_internals

def run_node():
    print(os.path.samestat(os.fstat(0), os.stat(os.devnull)), flush=True)
    time.sleep(300)

ray_internals.run_command_line, sys.platform = run_node, "win32"
del os.killpg
runpy.run_module("townsmith.cluster.client_node", run_name="__main__")
"""


def test_on_windows_a_client_node_waits_on_no_standard_input_and_still_ends_with_its_parent():
    with start_detached([sys.executable, "-c", NODE], output=subprocess.PIPE) as node:
        try:
            assert node.stdout.readline() == b"True\n"
            assert (node.communicate(timeout=60)[1], node.returncode) == (b"", -signal.SIGTERM)
        finally:
            node.kill()


DRIVER_ON_MACOS = """
import os, sys
os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
import ray._private.utils
from townsmith.cluster.opening import open_executor

def logs(*_):
    from townsmith.cluster.ray_internals import worker_log
    true, sys.platform = worker_log(), "darwin"
    return true, worker_log()

ray._private.utils.detect_fate_sharing_support = lambda: False
with open_executor(1) as executor, executor.queue(logs, None) as queue:
    (result,) = executor.results(queue, [0])
    print(os.getpgrp(), *result.value, flush=True)
    sys.stdin.read()
"""


@pytest.mark.ray
def test_as_on_macos_a_private_ray_leaves_ctrl_c_working_finds_its_logs_and_ends_with_a_killed_driver():
    family = []
    with subprocess.Popen([sys.executable, "-c", DRIVER_ON_MACOS], **PIPES) as driver:
        try:
            group, true_log, found_log = driver.stdout.readline().split()
            family = psutil.Process(driver.pid).children(recursive=True)
            # The terminal sends Ctrl-C to the group that the driver was started in.
            assert int(group) == os.getpgrp() and len(family) > 3
            assert os.path.samefile(true_log, found_log)
            driver.kill()
            wait_until(lambda: all(map(has_ended, family)), 60)
            assert not Path(true_log).parents[2].exists()
        finally:
            driver.kill()
            for process in family:
                with suppress(psutil.Error):
                    process.kill()
