"""Every schedule, with every optimiser that can have it, on simulated workers."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np
import pytest

from tests.optimisers.searches import BITS, REALS, SPACE, TWO_GOALS, numbers
from tests.optimisers.simulation import Simulation, generations_of, repeatable
from townsmith.cluster.in_process import InProcessExecutor
from townsmith.core.exact_json import exact_json
from townsmith.core.results import outcome_of_row
from townsmith.optimisers import OPTIMISERS
from townsmith.optimisers.schedules import SearchSpec, new_schedule
from townsmith.optimisers.schedules.schedule import Checkpoint
from townsmith.study.loading import optimiser_settings

SPACES = {"bumps": SPACE, "neat": SPACE, "nsga2": BITS, "ga": REALS, "cma": REALS, "random": BITS, "map-elites": REALS}
SCHEDULES = {
    "generations": {},
    "steady": {"schedule": "steady", "in_flight": 11},
    "islands": {"islands": 3, "migration_interval": 2},
}
EVERY_PAIR = [(kind, name) for kind in OPTIMISERS for name in SCHEDULES if (kind, name) != ("cma", "steady")]


@dataclass
class Toy:
    """One design in seven fails."""

    space: Any
    metrics: Any = None

    def develop(self, genome, seed):
        if seed % 7 == 0:
            raise ValueError("unlucky")
        return numbers(genome).ravel()

    def measure(self, own):
        return {"fitness": -np.abs(own).mean(), "size": own.sum(), "lean": own[::2].sum() - own[1::2].sum()}


def schedule_of(kind, seed=5, founders=(), metrics=None, **keys):
    keys |= {"features": ["size", "lean"]} if kind == "map-elites" else {}
    settings = optimiser_settings({"kind": kind, "population": 8, **keys})
    return new_schedule(SearchSpec(Toy(SPACES[kind], metrics), settings, TWO_GOALS, seed, founders=founders))


@pytest.mark.parametrize(("kind", "name"), EVERY_PAIR)
@pytest.mark.slow
def test_the_rows_do_not_depend_on_workers_costs_order_or_deaths(kind, name):
    alone = repeatable(generations_of(schedule_of(kind, **SCHEDULES[name]), InProcessExecutor(), 9))
    for cluster, listed in ((Simulation(3, 1, deaths=0.3), ("lean", "size")), (Simulation(40, 2, seconds=60), None)):
        assert repeatable(generations_of(schedule_of(kind, metrics=listed, **SCHEDULES[name]), cluster, 9)) == alone
    assert alone != repeatable(generations_of(schedule_of(kind, seed=6, **SCHEDULES[name]), InProcessExecutor(), 9))
    ids = alone["design_id"].to_pylist()
    assert len(set(ids)) == len(ids)
    assert all(set(parents) <= set(ids[:place]) for place, parents in enumerate(alone["parents"].to_pylist()))


@pytest.mark.parametrize(("kind", "name"), EVERY_PAIR)
def test_it_carries_on_exactly_from_any_checkpoint_and_the_rows_after_it(kind, name):
    whole = generations_of(schedule_of(kind, **SCHEDULES[name]), InProcessExecutor(), 10)
    for checkpointed, stored in ((0, 3), (4, 4), (5, 7)):
        resumed = schedule_of(kind, **SCHEDULES[name])
        if checkpointed:
            generations_of(first := schedule_of(kind, **SCHEDULES[name]), Simulation(2), checkpointed)
            resumed.restore(Checkpoint(*json.loads(exact_json(first.checkpoint()))))
            assert resumed.generations >= 4
        resumed.columns = {"lean": False, "size": False}
        for rows in whole[resumed.generations : stored]:
            resumed.replay(rows)
        assert repeatable(generations_of(resumed, Simulation(2), 10)) == repeatable(whole[stored:])


@pytest.mark.parametrize("name", SCHEDULES)
def test_kept_results_are_not_evaluated_again_unless_their_genomes_differ(name):
    whole = generations_of(schedule_of("ga", **SCHEDULES[name]), InProcessExecutor(), 1)
    kept = {row["design_id"]: (row["genome"], outcome_of_row(row)) for row in whole[0].to_pylist()[2:]}
    kept[5] = ("another genome", kept[5][1]._replace(metrics={"fitness": 9.0}))
    again = generations_of(schedule_of("ga", **SCHEDULES[name]), cluster := Simulation(2), 1, kept)
    assert repeatable(again) == repeatable(whole) and len(cluster.functions) == 3


@pytest.mark.parametrize("kind", [kind for kind in OPTIMISERS if kind not in ("cma", "random")])
def test_a_steady_child_has_parents_from_at_least_in_flight_designs_before_it(kind):
    rows = repeatable(generations_of(schedule_of(kind, **SCHEDULES["steady"]), Simulation(4), 30)).to_pylist()
    assert min(row["design_id"] - parent for row in rows for parent in row["parents"]) == 11
    assert [row["generation"] for row in rows] == [place // 8 for place in range(240)]


@pytest.mark.parametrize("kind", ["bumps", "neat", "ga"])
def test_a_steady_search_improves_on_its_founders(kind):
    def best(generations):
        return np.nanmax(repeatable(generations)["fitness"].to_numpy())

    generations = generations_of(schedule_of(kind, population=16, schedule="steady"), InProcessExecutor(), 80)
    assert best(generations) > 0.6 * best(generations[:4])


def test_a_steady_schedule_keeps_busy_the_workers_that_generations_leave_waiting():
    def busy(**keys):
        generations_of(schedule_of("ga", population=16, **keys), cluster := Simulation(8), 100)
        return cluster.busy / cluster.now / 8

    assert busy() < 0.55 and busy(schedule="steady") > 0.9


@pytest.mark.parametrize("name", SCHEDULES)
def test_founders_come_first(name):
    founder = REALS.random(np.random.default_rng(0))
    (rows,) = generations_of(schedule_of("ga", founders=[founder], **SCHEDULES[name]), InProcessExecutor(), 1)
    assert rows["genome"][0].as_py() == REALS.encode(founder)


def test_quick_islands_are_one_task_an_interval_and_costly_ones_fill_every_worker():
    keys = {"islands": 4, "migration_interval": 5, "metrics": ("lean", "size")}
    generations_of(schedule_of("ga", **keys), quick := Simulation(4), 20)
    assert quick.functions.count("evaluate") == 8 and quick.functions.count("advance_island") == 4 * 4
    generations_of(schedule_of("ga", **keys), costly := Simulation(24, seconds=0.5), 20)
    assert set(costly.functions) == {"evaluate"} and costly.most_running == 24


def test_an_island_goes_on_for_two_intervals_while_its_neighbour_is_held_up():
    schedule, cluster = schedule_of("ga", islands=2, migration_interval=3), Simulation(2)
    generations_of(schedule, cluster, 1)
    schedule.begin(cluster, {})
    schedule.send(30)
    held = [entry for entry in cluster.waiting if entry[1].key % 2]
    for entry in held:
        cluster.waiting.remove(entry)
    while cluster.waiting or cluster.running:
        cluster.wait(1)
        assert not schedule.collect()
        schedule.send(30)
    assert [own.generations for own in schedule._islands] == [6, 1]


@pytest.mark.parametrize(
    ("keys", "seconds", "busy", "cores", "advice"),
    [
        ({"population": 200}, 1e-5, 1.0, (2, 4), "optimiser.islands = 64 would"),
        ({}, 60, 0.5, (8, 8), 'schedule = "steady" with in_flight = 1792'),
        ({"schedule": "steady", "in_flight": 20}, 60, 0.9, (20, 20), "in_flight = 1792"),
        ({"islands": 5}, 1e-5, 1.0, (5, 5), "optimiser.islands = 64 would"),
        ({"schedule": "steady", "in_flight": 700}, 60, 0.95, (700, 700), None),
    ],
)
def test_it_wants_only_the_cores_that_help_and_says_what_would_use_more(keys, seconds, busy, cores, advice):
    generations_of(schedule := schedule_of("random", **keys), Simulation(64, seconds=seconds), 1)
    assert cores[0] <= schedule.helpful_cores() <= cores[1]
    assert advice in schedule.advice(64, busy) if advice else schedule.advice(64, busy) is None
