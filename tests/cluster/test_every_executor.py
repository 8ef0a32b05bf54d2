import os
import signal
import time
from collections import Counter

import numpy as np
import psutil
import pytest

from tests.cluster.problems import Obliging, items, table_of
from tests.commands import wait_until
from townsmith.cluster.opening import open_executor
from townsmith.core.errors import TownsmithError
from townsmith.core.evaluation import evaluate

TIMEOUT = 1.0
on_ray = pytest.mark.parametrize("executor", [pytest.param(2, marks=pytest.mark.ray)], indirect=True)


@pytest.fixture(scope="module", params=[0, pytest.param(2, marks=pytest.mark.ray)])
def executor(request):
    with open_executor(request.param) as opened:
        yield opened


def naps(count, seconds):
    return items([("sleep", seconds)] * count)


def test_each_task_has_its_own_item_and_key(executor):
    table = table_of(executor, Obliging(), range(500))
    assert table["design_id"] == table["fitness"] == list(range(500))
    assert table["draw"] == [np.random.default_rng(1000 + place).random() for place in range(500)]
    assert set(table["status"]) == {"ok"}
    assert all(table["node"])
    assert min(table["seconds"]) > 0


def test_no_items_give_no_results(executor):
    assert table_of(executor, Obliging(), [])["fitness"] == []


def test_queues_with_different_shared_values_take_turns(executor):
    with executor.queue(evaluate, Obliging(2)) as first, executor.queue(evaluate, Obliging(3)) as second:
        submissions = first.submit(naps(150, 0.01)), second.submit(naps(10, 0.01)), second.submit({"late": (1, 0)})
        firsts, seconds = [], []
        while submissions[1].unfinished or submissions[2].unfinished:
            executor.wait(1)
            firsts, seconds = firsts + first.take(), seconds + second.take()
    assert len(firsts) < 150 and {result.value[0]["fitness"] for result in firsts} <= {0.02}
    assert {result.key: result.value[0]["fitness"] for result in seconds} == dict.fromkeys(range(10), 0.03) | {
        "late": 3
    }


@pytest.mark.parametrize(
    ("genome", "status", "reason"),
    [
        ("raise", "failed", "ValueError: no roof (problems.py, line"),
        ("exit", "failed", "SystemExit: 3"),
        ("nan", "failed", "the fitness is nan"),
        ("-inf", "failed", "the fitness is -inf"),
        ("hang", "timeout", "timeout of 1 s"),
    ],
)
def test_a_bad_candidate_fails_alone_with_its_reason(executor, genome, status, reason):
    table = table_of(executor, Obliging(), [1, 2, genome, 4], TIMEOUT)
    assert table["fitness"] == [1, 2, None, 4]
    assert table["status"] == ["ok", "ok", status, "ok"]
    assert reason in table["error"][2]


def test_a_cancelled_submission_gives_no_more_results_and_leaves_the_others_whole(executor):
    with executor.queue(evaluate, Obliging()) as queue:
        endless, wanted = queue.submit(naps(100_000, 0.01)), queue.submit({"a": (7, 0), "b": (8, 0)})
        while not queue.take():
            executor.wait(1)
        endless.cancel()
        keys = []
        while wanted.unfinished:
            executor.wait(1)
            keys += [result.key for result in queue.take()]
    assert sorted(keys) == ["a", "b"]


@on_ray
def test_work_is_shared_by_warm_single_threaded_workers(executor):
    first, second = (table_of(executor, Obliging(), [("sleep", 0.01)] * 200) for _ in range(2))
    assert len(set(second["pid"]) - {os.getpid()}) == 2
    assert set(first["pid"]) <= set(second["pid"])
    assert set(second["threads"]) == {1}


@on_ray
def test_an_executor_uses_no_more_cores_than_it_wants(executor):
    with open_executor() as modest:
        modest.want(1)
        began = time.monotonic()
        assert sum(table_of(modest, Obliging(), [("sleep", 0.1)] * 8)["seconds"]) < time.monotonic() - began


@on_ray
def test_a_cancelled_task_that_runs_on_is_ended_with_its_worker(executor):
    workers = set(table_of(executor, Obliging(), [("sleep", 0.01)] * 100)["pid"])
    with executor.queue(evaluate, Obliging()) as queue:
        queue.submit(items(["hang"]))
        time.sleep(0.5)
    wait_until(lambda: Counter(psutil.pid_exists(int(pid)) for pid in workers)[False] == 1, 30)


@on_ray
@pytest.mark.parametrize(("genome", "status", "reason"), [("crash", "failed", "died"), ("hang in C", "timeout", "1 s")])
def test_a_candidate_that_takes_its_worker_down_fails_alone(executor, genome, status, reason):
    table = table_of(
        executor, Obliging(), [*range(30), genome, *range(31, 60)], TIMEOUT if status == "timeout" else None
    )
    assert table["fitness"] == [*range(30), None, *range(31, 60)]
    assert table["status"][30] == status
    assert reason in table["error"][30]


@on_ray
def test_the_work_of_a_killed_actor_is_redone_and_reported_once(executor):
    results = []
    with executor.queue(evaluate, Obliging()) as queue:
        for result in executor.results(queue, naps(400, 0.005).values()):
            if not results:
                os.kill(int(result.value[0]["pid"]), signal.SIGKILL)
            results.append(result)
    assert sorted(result.key for result in results) == list(range(400))
    assert {result.status for result in results} == {"ok"}


def test_a_value_that_cannot_load_is_an_error_of_its_queue_alone(executor):
    with pytest.raises(TownsmithError, match="no licence server"):
        table_of(executor, Obliging(-1), [1])
    assert table_of(executor, Obliging(), [1] * 20)["fitness"] == [1] * 20


@on_ray
def test_a_value_that_kills_the_workers_that_load_it_harms_no_other_queue(executor):
    with executor.queue(evaluate, Obliging()) as healthy:
        submission = healthy.submit(naps(20, 0.01))
        with pytest.raises(TownsmithError, match="dying as they load"):
            table_of(executor, Obliging(0), [1])
        statuses = []
        while submission.unfinished:
            executor.wait(1)
            statuses += [result.status for result in healthy.take()]
    assert statuses == ["ok"] * 20
