"""A search measures a repeated design once, and no result changes."""

import pickle

import numpy as np
import pytest

import townsmith
from tests.pictures import undrawn
from townsmith.core.evaluation import evaluate
from townsmith.core.pipeline import Pipeline
from townsmith.engine.opening import open_study

SEARCH = {"optimiser.population": 20, "optimiser.generations": 10}


@pytest.fixture
def measured(monkeypatch):
    """Every plan that a search's pipeline is asked to measure."""
    plans, measure = [], Pipeline.measure

    def counted(pipeline, plan):
        if not pipeline.detailed:
            plans.append(plan)
        return measure(pipeline, plan)

    monkeypatch.setattr(Pipeline, "warm_up", lambda _: None)
    monkeypatch.setattr(Pipeline, "measure", counted)
    return plans


@pytest.mark.slow
@undrawn()
@pytest.mark.parametrize(
    ("study", "more"),
    [
        ("waterfront-tuned", {}),
        (
            "quayside",
            {"model.street_steps": 2, "optimiser.kind": "bumps", "objectives": {"fitness": "max"}}
            | {f"measures.{name}": {} for name in ("carbon", "cost", "access")},
        ),
    ],
)
def test_repeats_are_skipped_and_every_row_is_what_measuring_gives(study, more, measured, tmp_path):
    rows = townsmith.run(study, tmp_path / "run", workers=0, overrides=SEARCH | more).evaluations.to_pylist()
    assert len(rows) / 2 < len(measured) < len(rows)
    problem = open_study(study, more).problem
    for row in rows:
        metrics, _ = evaluate(problem, (problem.space.decode(row["genome"]), 0))
        assert metrics == {name: row[name] for name in metrics}


def test_what_a_process_remembers_is_not_sent_to_the_workers():
    problem = open_study("waterfront-tuned", {}).new_schedule().spec.problem
    genome = problem.space.random(np.random.default_rng(0))
    first = problem.measure(problem.develop(genome, 0))
    assert problem.measure(problem.develop(genome, 1)) is first
    sent = pickle.loads(pickle.dumps(problem))
    again = sent.measure(sent.develop(genome, 0))
    assert again == first and again is not first


@undrawn()
def test_a_users_evaluator_sees_every_design(measured, tmp_path):
    study = townsmith.example("waterfront-tuned", tmp_path / "study")
    (study.parent / "own.py").write_text("def more(plan, metrics):\n    return {'more': 1}\n")
    overrides = SEARCH | {"evaluator": "own:more"}
    rows = townsmith.run(study, tmp_path / "run", workers=0, overrides=overrides).evaluations
    assert len(set(zip(rows["mean_view"].to_pylist(), rows["mean_location"].to_pylist(), strict=True))) < len(rows)
    assert len(measured) == len(rows)
