import pickle
import random
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import townsmith
from samples.own_code import write_ramp
from tests.commands import cli_in_process


@pytest.fixture
def counted(tmp_path):
    """Makes functions that note their calls in a file, and says what was called since it was last asked."""
    tally = str(tmp_path / "tally")

    def counting(function):
        def noted(x):
            with open(tally, "a") as file:
                print(x, file=file)
            return function(x)

        return noted

    def calls():
        with open(tally, "a+") as file:
            file.seek(0)
            made = file.read().split()
            file.truncate(0)
        return made

    counting.calls = calls
    return counting


def mapped(out, function, items, **options):
    with townsmith.connect(workers=0, out=out, **options) as service:
        return service.map(function, items)


def noise(_):
    return random.random(), np.random.random()  # noqa: NPY002


def test_each_call_has_its_own_seed_and_the_callers_generators_are_left_alone(tmp_path):
    before = random.getstate(), np.random.get_state()[1].tolist()  # noqa: NPY002
    first = mapped(None, noise, [0, 0, 1], seed=1)
    assert (random.getstate(), np.random.get_state()[1].tolist()) == before  # noqa: NPY002
    assert len({number for pair in first for number in pair}) == 6
    assert mapped(tmp_path, noise, [7, 0, 0, 1], seed=1)[1:] == first
    assert not set(mapped(tmp_path, noise, [0, 0, 1], seed=2)) & set(first)


def test_only_new_arguments_and_changed_code_are_computed(tmp_path, counted):
    out = tmp_path / "ledger"
    assert mapped(out, counted(lambda x: x * 2), [1, 2, 3]) == [2, 4, 6] and counted.calls() == ["1", "2", "3"]
    assert mapped(out, counted(lambda x: x * 2), [0, 1, 2.0, 3]) == [0, 2, 4, 6] and counted.calls() == ["0", "2.0"]
    assert mapped(out, counted(lambda x: x * -3), [1, 2]) == [-3, -6] and counted.calls() == ["1", "2"]
    ledger = townsmith.open_run(out)
    assert (len(ledger.evaluations), ledger.best["fitness"], ledger.record.best_fitness) == (7, -3, -3)
    assert "5 more rows" in (out / "report.html").read_text()


def test_a_changed_file_is_never_answered_from_the_ledger(tmp_path):
    def read(_):
        with open("table.txt") as file:
            return file.read()

    for text in ("old", "new"):
        (tmp_path / "table.txt").write_text(text)
        assert mapped(tmp_path / "ledger", read, [0], files=tmp_path / "table.txt") == [text]


def test_a_failure_is_tried_again_and_recorded_once(tmp_path, counted):
    def fragile(x):
        return (tmp_path / "needed").stat().st_size if x else 5

    for expected in (["0", "1"], ["1"], ["1"], []):
        with townsmith.connect(workers=0, out=tmp_path / "ledger") as service:
            service.evaluate(counted(fragile), [0, 1])
        assert counted.calls() == expected
        if townsmith.open_run(tmp_path / "ledger").record.replayed:
            (tmp_path / "needed").touch()
    assert sorted(pq.read_table(tmp_path / "ledger/evaluations")["status"].to_pylist()) == ["failed", "ok", "ok"]
    assert townsmith.open_run(tmp_path / "ledger").evaluations["fitness"].to_pylist() == [5, 0]


def test_it_reads_as_one_table_whatever_columns_each_file_has(tmp_path, monkeypatch):
    mapped(tmp_path, lambda x: (x, 2.5), [1])
    mapped(tmp_path, lambda x: {"fitness": x, "storeys": 3, "roof": "=flat<script>", "plan": [1]}, [2])
    monkeypatch.setattr(pickle, "loads", None)
    table = pq.read_table(tmp_path / "evaluations")
    assert table.select(["fitness", "objectives", "storeys", "roof", "arguments"]).to_pylist() == [
        {"fitness": 1, "objectives": [1, 2.5], "storeys": None, "roof": None, "arguments": "1"},
        {"fitness": 2, "objectives": None, "storeys": 3, "roof": "=flat<script>", "arguments": "2"},
    ]
    assert table["pickle"].null_count == 2
    assert "'=flat" in townsmith.export(tmp_path, tmp_path / "calls.csv").read_text()
    page = townsmith.report(tmp_path).read_text()
    assert "=flat&lt;script&gt;" in page and "<script" not in page


@dataclass
class Plan:
    storeys: int


def test_a_pickle_is_replayed_only_if_it_was_written_here_or_is_trusted(tmp_path, counted, monkeypatch):
    out, plan = tmp_path / "ledger", counted(Plan)
    assert mapped(out, plan, [3]) == mapped(out, plan, [3]) == [Plan(3)] and counted.calls() == ["3"]

    class Planted:
        def __reduce__(self):
            return (tmp_path / "ran").touch, ()

    table = pq.read_table(file := out / "evaluations/0000000.parquet")
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "another account"))
    assert mapped(out, plan, [3], trust_code=True) == [Plan(3)] and counted.calls() == []
    monkeypatch.undo()
    pq.write_table(
        table.set_column(table.column_names.index("pickle"), "pickle", pa.array([pickle.dumps(Planted())])), file
    )
    with pytest.warns(UserWarning, match="trust_code"):
        assert mapped(out, plan, [3]) == [Plan(3)]
    townsmith.report(out)
    assert counted.calls() == ["3"] and not (tmp_path / "ran").exists()
    assert mapped(out, plan, [3]) == [Plan(3)] and counted.calls() == []


def test_all_that_a_map_returned_outlives_a_kill_and_a_torn_journal_is_passed_over(tmp_path):
    code = "import os, sys, townsmith\ntownsmith.connect(workers=0, out=sys.argv[1]).map(abs, range(50))\nos._exit(9)"
    assert subprocess.run([sys.executable, "-c", code, tmp_path], check=False).returncode == 9
    (tmp_path / "unfinished/9999999.jsonl").write_text('{"design_id": 5')
    assert (townsmith.open_run(tmp_path).status, len(townsmith.open_run(tmp_path).evaluations)) == ("stopped", 50)
    mapped(tmp_path, abs, range(60))
    assert townsmith.open_run(tmp_path).record.computed == 10 and not list(tmp_path.glob("unfinished/*"))
    assert sorted(pq.read_table(tmp_path / "evaluations")["fitness"].to_pylist()) == list(range(60))


def test_a_second_service_in_one_process_shares_the_ledger(tmp_path, counted):
    with townsmith.connect(workers=0, out=tmp_path / "ledger") as first:
        first.map(counted(abs), [1])
        assert mapped(tmp_path / "ledger", counted(abs), [1, 2]) == [1, 2] and counted.calls() == ["1", "2"]
        assert townsmith.open_run(tmp_path / "ledger").status == "running"


def test_a_ledger_and_a_run_are_never_taken_for_each_other(tmp_path):
    study = write_ramp(tmp_path, generations=1)
    with pytest.raises(townsmith.InputError, match="other than a ledger"):
        townsmith.connect(workers=0, out=tmp_path)
    with pytest.raises(ZeroDivisionError):
        mapped(tmp_path / "ledger", lambda x: 1 / x, [0])
    assert townsmith.open_run(tmp_path / "ledger").status == "failed"
    with pytest.raises(townsmith.InputError, match="not empty"):
        townsmith.run(study, tmp_path / "ledger", workers=0, resume=True)
    assert "run the script again" in cli_in_process("resume", tmp_path / "ledger").stderr


def test_a_service_that_is_never_closed_stores_everything_as_python_exits(tmp_path):
    code = "import sys, townsmith; townsmith.connect(workers=0, out=sys.argv[1]).map(abs, [-1, 2])"
    assert subprocess.run([sys.executable, "-c", code, tmp_path], capture_output=True, check=True).stderr == b""
    assert townsmith.open_run(tmp_path).status == "finished" and len(pq.read_table(tmp_path / "evaluations")) == 2


def test_a_function_that_keeps_its_working_state_in_itself_is_replayed(tmp_path):
    for computed in (3, 0):
        ant = {"place": None}

        def walk(x):
            ant["place"] = x  # noqa: B023
            return x

        with townsmith.connect(workers=0, out=tmp_path) as service:
            assert [service.map(walk, [x]) for x in range(3)] == [[0], [1], [2]]
        assert townsmith.open_run(tmp_path).record.computed == computed


def test_a_function_that_changes_its_argument_is_warned_of(tmp_path):
    with pytest.warns(UserWarning, match="changes its argument"):
        mapped(tmp_path, lambda genes: genes.pop(), [[1, 2]])


def test_a_script_that_sends_nothing_is_told_so():
    code = "import townsmith; townsmith.connect(workers=0); list(map(abs, [1]))"
    assert (
        "sent nothing"
        in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stderr
    )


@pytest.fixture(scope="module")
def ray_is_up():
    with townsmith.connect(workers=2) as service:
        service.map(abs, [0])
        yield


@pytest.mark.ray
@pytest.mark.usefixtures("ray_is_up")
class TestOnRay:
    def test_seeds_and_replays_do_not_depend_on_the_workers_or_the_method(self, tmp_path):
        draw = random.gauss

        def noisy(x):
            return draw(x, 1), np.random.random()  # noqa: NPY002

        with townsmith.connect(out=tmp_path, seed=3) as service:
            futures = [service.submit(noisy, x) for x in range(20)]
        assert [future.result(0) for future in futures] == mapped(None, noisy, range(20), seed=3)
        mapped(tmp_path, noisy, range(20), seed=3)
        assert townsmith.open_run(tmp_path).record.computed == 0

    def test_futures_are_the_standard_librarys(self):
        with townsmith.connect() as service:
            argument, nested = [3, 1], []
            slow, quick = service.submit(time.sleep, 600), service.submit(sorted, argument, reverse=True)
            argument.clear()
            failing = service.submit(int, "x")
            quick.add_done_callback(lambda _: nested.append(service.map(abs, [-1])))
            assert set(as_completed([quick, failing], 100)) == {quick, failing} and quick.result() == [3, 1]
            assert isinstance(failing.exception(), ValueError) and slow.cancel()
        assert nested == [[1]] and slow.cancelled()

    def test_threads_share_a_service(self, tmp_path):
        with townsmith.connect(out=tmp_path) as service, ThreadPoolExecutor(6) as threads:
            sums = threads.map(lambda n: sum(service.map(lambda x: x * n, range(10))), range(30))
            assert list(sums) == [45 * n for n in range(30)]
        assert len(townsmith.open_run(tmp_path).evaluations) == 300
