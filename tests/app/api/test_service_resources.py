import os
import signal
import subprocess
import sys
import time
import zipfile
from pathlib import Path

import psutil
import pytest

import townsmith
from tests.commands import cli, repeatable_table, wait_until

pytestmark = pytest.mark.ray
each_way = pytest.mark.parametrize("workers", [0, 2])


@pytest.fixture(scope="module", autouse=True)
def plain():
    with townsmith.connect(workers=2) as service:
        service.map(abs, [0])
        yield service


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cpus": 64}, "asks for 64 CPUs, and this machine's workers have 2 CPUs"),
        ({"gpus": 64}, "asks for 1 CPU and 64 GPUs"),
        ({"memory": "900 TB"}, "GB of memory in all"),
        ({"cpus": 2, "workers": 1}, "workers is 1"),
        ({"memory": 4}, "with its unit"),
        ({"gpus": 1.5}, "whole number of GPUs"),
        ({"files": ["absent.sh"]}, 'files names "absent.sh"'),
        ({"pip": ["--index-url=x"]}, "Name packages"),
        ({"seed": -1}, "seed is -1"),
    ],
)
def test_what_cannot_be_met_is_said_at_once(options, message, tmp_path):
    with pytest.raises(townsmith.InputError, match=message):
        townsmith.connect(out=tmp_path / "ledger", **options)
    assert not (tmp_path / "ledger").exists()


def test_two_cpu_calls_take_turns_on_two_cores_and_get_them_from_an_idle_service(plain):
    def span(_):
        began = time.time()
        time.sleep(0.05)
        return began, time.time(), os.environ["OMP_NUM_THREADS"]

    plain.map(time.sleep, [0.02] * 20)
    with townsmith.connect(cpus=2) as wide:
        starts, ends, threads = zip(*sorted(wide.map(span, range(8))), strict=True)
        assert all(end <= start for end, start in zip(ends, starts[1:], strict=False)) and set(threads) == {"2"}
        assert plain.map(abs, [-1]) == [1]


STATE, MODEL = {}, None


def write_wheel(path):
    with zipfile.ZipFile(path, "w") as wheel:
        wheel.writestr(f"{(name := path.name.split('-')[0])}.py", "ANSWER = 42")
        wheel.writestr(
            f"{name}-1.dist-info/METADATA", f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\nRequires-Dist: numpy\n"
        )
        wheel.writestr(f"{name}-1.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
        wheel.writestr(f"{name}-1.dist-info/RECORD", "")
    return str(path)


@each_way
def test_each_call_has_the_files_the_packages_the_initialisers_work_and_a_clean_folder(workers, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("data").mkdir()
    Path("data/small.txt").write_text("7")
    Path("data/large.bin").write_bytes(b"x" * 5_000_000)
    Path("solver.sh").write_bytes(
        b"#!/bin/sh\r\nls > left.txt\r\nexpr $(cat data/small.txt) + $1\r\necho 0 > data/small.txt\r\n"
    )
    wheel = write_wheel(tmp_path / f"sent{workers}-1-py3-none-any.whl")
    STATE.clear()

    def load():
        global MODEL
        MODEL = __import__(f"sent{workers}").ANSWER
        STATE["loads"] = STATE.get("loads", 0) + 1

    def solve(x):
        assert sorted(os.listdir()) == ["data", "solver.sh"] and os.path.getsize("data/large.bin") == 5_000_000
        return int(subprocess.check_output(["solver.sh", str(x)])) + MODEL, os.getcwd(), str(townsmith.scratch())

    with townsmith.connect(workers=workers, files=["solver.sh", "data/"], pip=[wheel], initializer=load) as service:
        answers, folders, scratches = zip(*service.map(solve, range(1, 5)), strict=True)
        assert service.map(lambda _: STATE["loads"], range(4)) == [1] * 4
    assert answers == (50, 51, 52, 53) and folders == scratches and len(set(folders)) == 4
    assert (
        not any(map(os.path.exists, folders)) and Path.cwd() == tmp_path and Path("data/small.txt").read_text() == "7"
    )


def test_a_call_that_goes_into_its_scratch_folder_leaves_nobody_in_a_removed_one():
    def wander(_):
        began_in = os.getcwd()
        os.chdir(townsmith.scratch())
        return began_in

    with townsmith.connect(workers=0) as service:
        assert service.map(wander, range(2)) == [os.getcwd()] * 2


@each_way
def test_an_initialiser_that_fails_is_named(workers):
    with (
        townsmith.connect(workers=workers, initializer=lambda: 1 / 0) as service,
        pytest.raises(townsmith.TownsmithError, match="initializer failed: ZeroDivisionError"),
    ):
        service.map(abs, [1])


def test_a_package_that_cannot_be_had_is_named(tmp_path):
    with (
        townsmith.connect(workers=0, pip=[str(tmp_path / "no-1-py3-none-any.whl")]) as service,
        pytest.raises(townsmith.TownsmithError, match="pip could not install"),
    ):
        service.map(abs, [1])


ESCAPES = """
sleep 300 & echo $! >> "$0"
(setsid sleep 300 & echo $! >> "$0")
env -i sleep 300 & echo $! >> "$0"
echo meshing >&2; wait
"""


@each_way
def test_a_timeout_ends_every_program_that_the_call_started_and_no_other(workers, tmp_path):
    pids = tmp_path / "pids"

    def solve(_):
        pids.with_name("scratch").write_text(str(townsmith.scratch()))
        subprocess.run(["sh", "-c", ESCAPES, pids], check=False)

    with subprocess.Popen(["sleep", "300"]) as bystander, townsmith.connect(workers=workers, timeout=2) as service:
        (row,) = service.evaluate(solve, [0]).to_pylist()
        is_alive = bystander.poll() is None
        bystander.kill()
        assert is_alive and row["status"] == "timeout" and row["error"].endswith("stderr:\n  meshing")
        wait_until(lambda: [has_ended(int(pid)) for pid in pids.read_text().split()] == [True] * 3, 20)
        assert not Path(pids.with_name("scratch").read_text()).exists()


def test_programs_and_scratch_folders_do_not_outlive_a_worker_that_is_ended(plain, tmp_path):
    pids = tmp_path / "pids"
    pids.touch()

    def solve():
        pids.with_name("scratch").write_text(str(townsmith.scratch()))
        subprocess.run(["sh", "-c", ESCAPES, pids], check=False)

    future = plain.submit(solve)
    wait_until(lambda: len(pids.read_text().split()) == 3)
    future.cancel()
    wait_until(lambda: all(has_ended(int(pid)) for pid in pids.read_text().split()), 60)
    wait_until(lambda: not Path(pids.with_name("scratch").read_text()).exists(), 60)


def test_a_failed_row_has_the_traceback_and_the_end_of_stderr_wherever_it_ran(plain, capfd):
    def mesh(x):
        subprocess.run(["sh", "-c", f"seq 100 >&2; echo cell {x} is inverted >&2"], check=False)
        subprocess.run(["sh", "-c", f"echo no licence >&2; exit {x}"], check=True, capture_output=True)

    def solve(x):
        mesh(x)
        return 1

    with townsmith.connect(workers=0) as here:
        errors = here.evaluate(solve, [0, 3])["error"].to_pylist()
    assert errors == plain.evaluate(solve, [0, 3])["error"].to_pylist() and errors[0] is None
    assert errors[1].startswith("CalledProcessError") and errors[1].endswith("100\n  cell 3 is inverted\n  no licence")
    assert errors[1].index("in solve") < errors[1].index("in mesh") and "cell 0" not in errors[1]
    assert "cell 0 is inverted" in capfd.readouterr().err


def test_a_call_that_kills_its_worker_keeps_its_last_words(plain):
    def crash(_):
        print("out of cells", file=sys.stderr, flush=True)
        os.abort()

    (error,) = plain.evaluate(crash, [0])["error"].to_pylist()
    assert "worker died" in error and error.endswith("out of cells")


def test_a_worker_that_is_told_to_end_is_no_failure_of_its_call(plain, tmp_path):
    def shut_down_once(_):
        if not (told := tmp_path / "told").exists():
            told.touch()
            os.kill(os.getpid(), signal.SIGTERM)
            time.sleep(60)
        return 1

    assert plain.evaluate(shut_down_once, [0])["status"].to_pylist() == ["ok"]


MODEL_FILE = """
import subprocess, setting_up

class Solver:
    space = {"x": (0, 1)}
    def __init__(self):
        self.offset = float(open("data/offset.txt").read())
    def develop(self, genome, seed):
        return float(subprocess.check_output(["./solve.sh", str(genome[0])]))
    def measure(self, design):
        return design + self.offset + setting_up.BONUS
"""
STUDY = """
timeout = 60
model.kind = "solving:Solver"
optimiser = { population = 4, generations = 2 }
[resources]
files = ["solve.sh", "data"]
initializer = "setting_up:begin"
"""


def test_a_study_takes_its_resources_with_it_and_may_change_them_but_nothing_else(tmp_path):
    (folder := tmp_path / "study").mkdir()
    (folder / "data").mkdir()
    (folder / "data/offset.txt").write_text("10")
    (folder / "solve.sh").write_text("#!/bin/sh\necho $1\n")
    (folder / "solving.py").write_text(MODEL_FILE)
    (folder / "setting_up.py").write_text("def begin():\n    global BONUS\n    BONUS = 100\n")
    (study := folder / "solver.toml").write_text(STUDY)
    out, longer = tmp_path / "run", {"optimiser.generations": 4}
    whole = townsmith.run(study, tmp_path / "whole", workers=0, overrides=longer)
    assert 110 < whole.best["fitness"] < 111
    townsmith.run(study, out, workers=2)
    townsmith.run(study, out, workers=0, resume=True, overrides={"timeout": 90, "resources.memory": "1 GB"})
    with pytest.raises(townsmith.InputError, match=r"optimiser.population was 4, and is now 5"):
        townsmith.run(study, out, workers=0, resume=True, overrides={"optimiser.population": 5})
    with pytest.raises(townsmith.InputError, match="seed cannot change"):
        townsmith.resume(out, overrides={"seed": 2})
    (folder / "data/offset.txt").write_text("20")
    with pytest.raises(townsmith.InputError, match=r"the contents of data/offset.txt differ"):
        townsmith.run(study, out, workers=0, resume=True)
    (folder / "solving.py").write_text(MODEL_FILE + "# Edited.")
    with pytest.raises(townsmith.InputError, match=r"the code in solving.py differs"):
        townsmith.run(study, out, workers=0, resume=True)

    folder.rename(tmp_path / "gone")
    assert cli("resume", out, "--generations", 4, "--workers", 0, "--set", "resources.cpus=2").returncode == 0
    assert repeatable_table(out).equals(repeatable_table(tmp_path / "whole"))
    assert all(line in (out / "study.toml").read_text() for line in ("timeout = 90", "cpus = 2", 'memory = "1 GB"'))
    (out / "inputs/files/solve.sh").write_text("#!/bin/sh\necho 0\n")
    with pytest.raises(townsmith.InputError, match="--trust-code"):
        townsmith.export(out, tmp_path / "a.png")
    with pytest.raises(townsmith.InputError, match=r"solve\.sh has changed"):
        townsmith.resume(out, generations=5, workers=0)
