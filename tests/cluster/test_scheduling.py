import heapq

import pytest

from townsmith.cluster.backlog import batch_size


@pytest.mark.ray
@pytest.mark.parametrize(
    ("cores", "wants", "shares"),
    [
        (10, {"a": 99}, {"a": 10}),
        (9, {"a": 99, "b": 99}, {"a": 4, "b": 5}),
        (10, {"a": 99, "b": 2, "c": 99}, {"a": 4, "b": 2, "c": 4}),
        (0, {"a": 9, "b": 9}, {"a": 1, "b": 1}),
    ],
)
def test_drivers_share_cores_evenly_and_pass_on_what_they_do_not_want(cores, wants, shares):
    from townsmith.cluster.scaling import fair_shares

    assert fair_shares(cores, wants) == shares


@pytest.mark.parametrize("costs", [[0.001] * 8, [0.003] * 6 + [0.03] * 2, [0.1, 0.1, 0.4]])
def test_fast_and_slow_workers_finish_together_in_few_batches(costs):
    waiting, speed, batches = 3000, sum(1 / cost for cost in costs), 0
    free = [(0.0, cost) for cost in costs]
    while waiting:
        at, cost = heapq.heappop(free)
        size = min(waiting, batch_size(waiting, 1 / cost / speed, cost))
        heapq.heappush(free, (at + size * cost, cost))
        waiting, batches = waiting - size, batches + 1
    assert max(free)[0] < 1.05 * 3000 / speed
    assert batches < 2 * sum(costs) / len(costs) * 3000 / 0.5 + 12 * len(costs)


def test_a_generation_of_quick_tasks_ends_in_level_batches_and_not_ever_smaller_ones():
    waiting, sent, sizes = 40, [0, 0], []
    while waiting:
        worker = len(sizes) % 2
        sizes.append(min(waiting, batch_size(waiting, 0.5, 0.0015, owed=sum(sent) / 2 - sent[worker])))
        waiting, sent[worker] = waiting - sizes[-1], sent[worker] + sizes[-1]
    assert sizes == [10, 10, 10, 10]
