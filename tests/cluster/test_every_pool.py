import os
import signal

import numpy as np
import pytest

from tests.cluster.problems import Obliging, candidates
from townsmith.cluster.opening import open_pool
from townsmith.core.errors import TownsmithError

TIMEOUT = 1.0
on_ray = pytest.mark.parametrize("pool", [2], indirect=True)


@pytest.fixture(scope="module", params=[0, 2])
def pool(request):
    with open_pool(request.param, timeout=TIMEOUT) as opened:
        yield opened


def test_rows_come_in_candidate_order_with_each_candidates_own_seed(pool):
    batch = candidates(range(500))[::-1]
    table = pool.evaluate(Obliging(), batch).to_pydict()
    assert table["design_id"] == table["fitness"] == list(range(499, -1, -1))
    assert table["draw"] == [np.random.default_rng(candidate.seed).random() for candidate in batch]
    assert set(table["status"]) == {"ok"}
    assert all(table["node"])
    assert min(table["seconds"]) > 0


def test_no_candidates_give_an_empty_table_with_the_same_columns(pool):
    empty, full = (pool.evaluate(Obliging(), candidates(genomes)) for genomes in ([], [1]))
    assert (len(empty), empty.schema) == (0, full.schema)


def test_a_new_problem_replaces_the_old(pool):
    assert [pool.evaluate(Obliging(scale), candidates([1] * 9))["fitness"].to_pylist() for scale in (2, 3)] == [
        [2] * 9,
        [3] * 9,
    ]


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
def test_a_bad_candidate_fails_alone_with_its_reason(pool, genome, status, reason):
    table = pool.evaluate(Obliging(), candidates([1, 2, genome, 4])).to_pydict()
    assert table["fitness"] == [1, 2, None, 4]
    assert table["status"] == ["ok", "ok", status, "ok"]
    assert reason in table["error"][2]


def test_a_submission_that_is_abandoned_does_not_leak_into_the_next(pool):
    next(iter(pool.submit(Obliging(), candidates([("sleep", 0.01)] * 60))))
    assert pool.evaluate(Obliging(), candidates([7] * 60))["fitness"].to_pylist() == [7] * 60


@on_ray
def test_work_is_shared_by_warm_single_threaded_workers(pool):
    first, second = (pool.evaluate(Obliging(), candidates([("sleep", 0.01)] * 300)).to_pydict() for _ in range(2))
    assert len(set(second["pid"]) - {os.getpid()}) == 2
    assert set(first["pid"]) <= set(second["pid"])
    assert set(second["threads"]) == {1}


@on_ray
@pytest.mark.parametrize(("genome", "status", "reason"), [("crash", "failed", "died"), ("hang in C", "timeout", "1 s")])
def test_a_candidate_that_takes_its_worker_down_fails_alone(pool, genome, status, reason):
    table = pool.evaluate(Obliging(), candidates([*range(30), genome, *range(31, 60)])).to_pydict()
    assert table["fitness"] == [*range(30), None, *range(31, 60)]
    assert table["status"][30] == status
    assert reason in table["error"][30]


@on_ray
def test_the_work_of_a_killed_actor_is_redone_and_recorded_once(pool):
    outcomes = []
    for arrived in pool.submit(Obliging(), candidates([("sleep", 0.005)] * 400)):
        if arrived and not outcomes:
            os.kill(int(arrived[0].metrics["pid"]), signal.SIGKILL)
        outcomes += arrived
    assert sorted(outcome.design_id for outcome in outcomes) == list(range(400))
    assert {outcome.status for outcome in outcomes} == {"ok"}


def test_a_problem_that_cannot_load_is_an_error_and_the_pool_lives_on(pool):
    with pytest.raises(TownsmithError, match="no licence server"):
        pool.evaluate(Obliging(-1), candidates([1]))
    assert pool.evaluate(Obliging(), candidates([1] * 20))["fitness"].to_pylist() == [1] * 20
