"""Whole runs under each schedule, and runs that are followed and stopped from Python."""

import logging
import random
import subprocess
import sys
import threading

import pyarrow.parquet as pq
import pytest

import townsmith
from samples.own_code import write_ramp
from tests.commands import repeatable_table
from tests.pictures import undrawn
from townsmith.engine import usage
from townsmith.engine.opening import open_study
from townsmith.store import evaluations, saving

ENDLESS = {"optimiser.generations": 100_000}
SCHEDULES = {
    "generations": {},
    "steady": {"optimiser.schedule": "steady", "optimiser.in_flight": 30},
    "islands": {"optimiser.islands": 3, "optimiser.migration_interval": 2},
}


@pytest.fixture(scope="module")
def ray_is_up():
    """Started by a thread that then ends, as a server's might."""
    services = []
    thread = threading.Thread(target=lambda: services.append(townsmith.connect(workers=3)))
    thread.start()
    thread.join()
    with services[0]:
        yield


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return write_ramp(tmp_path_factory.mktemp("ramp"), population=12, generations=9)


@pytest.mark.ray
@pytest.mark.parametrize("name", SCHEDULES)
def test_a_schedule_gives_one_table_at_0_1_and_3_workers_and_after_a_resume(name, study, tmp_path, ray_is_up):
    for workers in (0, 1, 3):
        townsmith.run(study, tmp_path / str(workers), workers=workers, overrides=SCHEDULES[name])
    townsmith.run(study, tmp_path / "parts", workers=3, overrides=SCHEDULES[name] | {"optimiser.evaluations": 40})
    townsmith.resume(tmp_path / "parts", generations=9, workers=0)
    alone, *others = (repeatable_table(tmp_path / folder) for folder in ("0", "1", "3", "parts"))
    assert others == [alone] * 3 and set(alone["status"].to_pylist()) == {"ok", "failed"}
    assert len(townsmith.open_run(tmp_path / "3").ancestry(alone["design_id"][-1].as_py())) > 1


@pytest.mark.ray
@pytest.mark.parametrize("workers", [0, 2])
@undrawn()
def test_two_runs_at_once_are_those_run_alone_whatever_the_caller_draws(workers, study, tmp_path, ray_is_up):
    cases = [{"seed": 2, "optimiser.generations": 30}, SCHEDULES["steady"] | {"optimiser.generations": 30}]
    lives = [townsmith.start(study, tmp_path / f"{n}", workers=workers, overrides=own) for n, own in enumerate(cases)]
    for _ in lives[0].events():
        random.seed(1)
    for number, (live, own) in enumerate(zip(lives, cases, strict=True)):
        assert live.wait(60).status == live.record.status == "finished"
        townsmith.run(study, tmp_path / f"alone-{number}", workers=0, overrides=own)
        assert repeatable_table(tmp_path / f"{number}") == repeatable_table(tmp_path / f"alone-{number}")


@pytest.mark.ray
def test_a_run_is_refused_while_another_has_a_different_module_of_the_same_name(tmp_path, ray_is_up):
    studies = [write_ramp(tmp_path / name, generations=2) for name in ("one", "two")]
    for study, error in zip(studies, (1, 2), strict=True):
        study.with_name("arithmetic.py").write_text(f"def mean_error(a, b):\n    return {error}\n")
    first = townsmith.start(studies[0], tmp_path / "first", workers=2, overrides=ENDLESS)
    with pytest.raises(townsmith.InputError, match=r"its arithmetic\.py differs .* still running"):
        townsmith.start(studies[1], tmp_path / "second", workers=2)
    next(event for event in first.events() if event.kind == "generation")
    first.stop()
    runs = first.wait(60), townsmith.run(studies[1], tmp_path / "second", workers=2)
    assert [set(run.evaluations["fitness"].drop_null().to_pylist()) for run in runs] == [{-1}, {-2}]


@pytest.mark.parametrize("name", SCHEDULES)
@undrawn()
def test_an_interrupt_in_the_middle_of_a_step_leaves_no_checkpoint_of_that_moment(name, study, tmp_path, monkeypatch):
    def interrupted(self, arrived):
        generations = collect(self, arrived)
        if self.generations >= 4:
            self.generations -= 1
            raise KeyboardInterrupt
        return generations

    schedule = type(open_study(study, SCHEDULES[name]).new_schedule())
    collect = schedule._collect
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(schedule, "_collect", interrupted)
        patch.setattr(saving, "_CHECKPOINT_EVERY", 0)
        patch.setattr(saving.Saver, "is_due", False)
        townsmith.run(study, tmp_path / "run", workers=0, overrides=SCHEDULES[name])
    assert not (tmp_path / "run/checkpoint.json").exists()
    townsmith.resume(tmp_path / "run", workers=0)
    townsmith.run(study, tmp_path / "whole", workers=0, overrides=SCHEDULES[name])
    assert repeatable_table(tmp_path / "run") == repeatable_table(tmp_path / "whole")


@pytest.mark.slow
def test_at_exit_a_run_is_stopped_or_finished_and_an_unseen_failure_is_shown(study, tmp_path):
    script = f"""
import time, townsmith
def start(name, generations, **more):
    return townsmith.start({str(study)!r}, name, workers=0, overrides={{"optimiser.generations": generations}}, **more)
list(start("unlucky", 9, on_event=lambda event: 1 / 0).events())
start("endless", 100_000)
last = start("last", 1, on_event=lambda event: event.kind == "generation" and time.sleep(1))
next(event for event in last.events() if event.kind == "started")
time.sleep(0.5)
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stderr == "unlucky: division by zero\n"
    assert townsmith.open_run(tmp_path / "endless").status == "interrupted"
    assert townsmith.open_run(tmp_path / "last").status in ("finished", "interrupted")


def test_a_sweeps_events_name_their_runs_and_settings_that_do_nothing_are_noted(study, tmp_path):
    events, overrides = [], SCHEDULES["steady"] | {"optimiser.generations": 2, "optimiser.migrants": 5}
    sweep = townsmith.sweep(study, tmp_path, seeds=2, workers=0, overrides=overrides, on_event=events.append)
    assert {event.location for event in events if event.kind == "ended"} == {
        run.location for run in sweep.runs.values()
    }
    notes = [note.split()[0] for note in events[-1].record.assumptions]
    assert notes == ["optimiser.migrants", "optimiser.elitism", "optimiser.in_flight"]


def test_events_tell_the_runs_story_to_readers_callbacks_and_the_log(study, tmp_path, caplog):
    called = []
    with caplog.at_level(logging.INFO, "townsmith"):
        live = townsmith.start(study, tmp_path, workers=0, on_event=called.append)
        events, rows = list(live.events()), live.wait().evaluations.to_pylist()
    assert events == called == list(live.events())
    assert (events[0].kind, events[-1].kind, events[-1].record) == (
        "started",
        "ended",
        townsmith.open_run(tmp_path).record,
    )
    assert [event.record.generations for event in events if event.kind == "generation"] == list(range(1, 10))
    records = [max(row["fitness"] or -9 for row in rows if row["generation"] <= at) for at in range(9)]
    assert [event.record.best_fitness for event in events if event.kind == "best"] == sorted(set(records))
    assert (events[-1].share, events[-1].evaluated) == (1, len(rows))
    assert caplog.messages[-1] == f"{tmp_path}: Finished at generation 9, with {len(rows)} designs."


@pytest.mark.ray
@pytest.mark.parametrize("name", SCHEDULES)
@undrawn()
def test_a_callback_stops_a_run_which_then_carries_on_exactly(name, study, tmp_path, ray_is_up):
    live = townsmith.start(study, tmp_path / "run", workers=2, overrides=SCHEDULES[name] | ENDLESS)
    with pytest.raises(TimeoutError, match="still going"):
        live.wait(0.01)
    with pytest.raises(townsmith.InputError, match="another run is writing"):
        townsmith.resume(live.location)
    live.add_callback(lambda event: event.record.generations > 4 and live.stop())
    record = live.wait(60).record
    assert (record.status, record.designs) == ("interrupted", len(repeatable_table(tmp_path / "run")))
    further = SCHEDULES[name] | {"optimiser.generations": record.generations + 5}
    townsmith.start(study, tmp_path / "run", workers=2, overrides=further, resume=True).wait(60)
    townsmith.run(study, tmp_path / "whole", workers=0, overrides=further)
    assert repeatable_table(tmp_path / "run") == repeatable_table(tmp_path / "whole")


def test_an_error_in_a_callback_stops_the_run_in_good_order(study, tmp_path):
    with pytest.raises(ZeroDivisionError):
        townsmith.run(study, tmp_path, workers=0, overrides=ENDLESS, on_event=lambda e: 1 / (3 - e.record.generations))
    assert (townsmith.open_run(tmp_path).status, townsmith.open_run(tmp_path).record.generations) == ("interrupted", 3)


def test_bad_input_is_raised_by_start_and_a_failure_by_wait(study, tmp_path, monkeypatch):
    with pytest.raises(townsmith.InputError, match="population is 0"):
        townsmith.start(study, tmp_path, workers=0, overrides={"optimiser.population": 0})
    monkeypatch.setenv("BROKEN", "1")
    live = townsmith.start(study, tmp_path, workers=0, overrides=SCHEDULES["steady"])
    with pytest.raises(townsmith.TownsmithError, match="Every design failed"):
        live.wait(60)
    assert list(live.events())[-1].record.status == "failed"


def test_a_long_run_has_few_files_which_read_as_one_table(study, tmp_path, monkeypatch):
    monkeypatch.setattr(evaluations, "_MOST_GENERATIONS", 40)
    run = townsmith.run(study, tmp_path, workers=0, overrides={"optimiser.generations": 100})
    assert [file.stem for file in sorted(tmp_path.glob("evaluations/*"))] == ["0000000", "0000040", "0000080"]
    assert pq.read_table(tmp_path / "evaluations") == run.evaluations
    assert run.ancestry(len(run.evaluations) - 1)["generation"][-1].as_py() == 0
    (tmp_path / "evaluations/0000040.parquet").unlink()
    with pytest.raises(townsmith.InputError, match="generation 40 is missing"):
        townsmith.start(study, tmp_path, workers=0, resume=True)


@pytest.mark.ray
def test_a_run_that_leaves_cores_idle_says_what_would_use_them(study, tmp_path, ray_is_up, monkeypatch):
    monkeypatch.setattr(usage, "_ENOUGH_SECONDS", 0.2)
    one_at_a_time = {"optimiser.schedule": "steady", "optimiser.in_flight": 1, "model.pause": 0.01}
    run = townsmith.run(study, tmp_path, overrides=one_at_a_time)
    assert "of 3 cores busy" in run.record.advice and "in_flight = 36" in (tmp_path / "report.html").read_text()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"schedule": "stedy"}, "'generations' or 'steady'"),
        ({"in_flight": 8}, 'Add schedule = "steady"'),
        ({"schedule": "steady", "in_flight": 0}, "in_flight is 0"),
        ({"schedule": "steady", "islands": 4}, "two ways to keep workers busy"),
        ({"kind": "cma", "schedule": "steady"}, "learns only from whole generations"),
        ({"kind": "ga", "network_mutation": "bumps", "network.hidden_nodes": 2}, "Remove one"),
    ],
)
def test_bad_schedules_are_refused_with_a_cure(study, keys, message):
    with pytest.raises(townsmith.InputError, match=f"ramp.toml: .*{message}"):
        townsmith.check(study, overrides={f"optimiser.{key}": value for key, value in keys.items()})
