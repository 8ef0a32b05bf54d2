import json
import math
from collections import Counter

import numpy as np
import pytest

import townsmith
from samples.own_code import write_ramp
from tests.commands import repeatable_table
from townsmith import Choice, Integer, Real
from townsmith.core.parameters import MixedSpace


def test_whole_numbers_and_options_are_drawn_evenly_and_a_log_scale_by_its_decades():
    space = MixedSpace.with_parameters({"n": Integer(-1, 2), "c": Choice(1, True, "1"), "r": Real(1e-3, 10, log=True)})
    genomes = space.from_unit(np.random.default_rng(0).random((6000, 3)))
    drawn = list(map(space.named, genomes))
    for counts, kinds in (
        (Counter(each["n"] for each in drawn), 4),
        (Counter(repr(each["c"]) for each in drawn), 3),
        (Counter(math.floor(math.log10(each["r"])) for each in drawn), 4),
    ):
        assert list(counts.values()) == pytest.approx([6000 / kinds] * kinds, rel=0.08)
    assert np.array_equal(space.from_unit(space.to_unit(genomes)), genomes)
    assert all(np.array_equal(space.decode(space.encode(genome)), genome) for genome in genomes[:50])


@pytest.mark.parametrize(
    "wrong", [lambda: Real(2, 1), lambda: Real(0, 1, log=True), lambda: Integer(0.5, 3), lambda: Choice("a", "a")]
)
def test_a_parameter_that_is_no_range_is_refused(wrong):
    with pytest.raises(townsmith.InputError):
        wrong()


@pytest.mark.parametrize(
    "search", [{"kind": "ga"}, {"kind": "cma"}, {"schedule": "steady", "in_flight": 8}, {"islands": 2}], ids=str
)
def test_our_searches_find_the_best_of_a_mixed_space_and_text_is_a_column(house, search, tmp_path):
    overrides = {f"optimiser.{key}": value for key, value in search.items()}
    townsmith.run(house, tmp_path / "run", workers=0, overrides=overrides | {"optimiser.generations": 29})
    run = townsmith.resume(tmp_path / "run", generations=30, workers=0)
    best = json.loads(run.best["genome"])
    assert (best["storeys"], best["roof"]) == (23, "=pitched") and best["rate"] == pytest.approx(1e-4, rel=0.6)
    assert (run.best["roof"], run.best["printed"], run.record.failures) == ("=pitched", 23, 0)
    assert "007" in run.evaluations["roof"].to_pylist() and len(run.shortlist(3)) == 3
    assert "=pitched" in (tmp_path / "run/report.html").read_text()


def test_text_cannot_be_ranked(house, tmp_path):
    with pytest.raises(townsmith.TownsmithError, match='ranks designs by "roof", which is the text'):
        townsmith.run(house, tmp_path, workers=0, overrides={"objectives.roof": "max", "optimiser.population": 2})


@pytest.mark.parametrize(
    "search",
    [
        {"kind": "houses:Climb"},
        {"kind": "houses:Saved", "schedule": "steady", "in_flight": 5},
        {"kind": "houses:Saved", "islands": 2, "migration_interval": 2},
    ],
    ids=str,
)
def test_the_users_own_optimiser_learns_and_resumes_exactly(house, search, tmp_path, monkeypatch):
    overrides = {f"optimiser.{key}": value for key, value in (search | {"step": 0.25, "generations": 12}).items()}
    whole = townsmith.run(house, tmp_path / "whole", workers=2 * ("islands" in search), overrides=overrides)
    fitness = whole.evaluations["fitness"].to_numpy()
    assert np.median(fitness[-40:]) > np.median(fitness[:16]) + 5
    townsmith.run(house, tmp_path / "run", workers=0, overrides=overrides | {"optimiser.generations": 5})
    townsmith.resume(tmp_path / "run", generations=12, workers=0)
    assert repeatable_table(tmp_path / "run").equals(repeatable_table(tmp_path / "whole"))
    assert (tmp_path / "run/checkpoint.json").exists() == (search["kind"] == "houses:Saved")
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "another account"))
    with pytest.raises(townsmith.InputError, match=search["kind"]):
        townsmith.resume(tmp_path / "run", generations=13, workers=0)


@pytest.mark.parametrize(
    ("search", "message"),
    [
        ({"kind": "houses:Climb", "stepp": 1}, "stepp is not a known key. Did you mean step"),
        ({"kind": "houses:Climb", "step": "far"}, "optimiser.step is 'far'"),
        ({"kind": "houses:Climb", "islands": 2}, "no state method"),
        ({"kind": "houses:House"}, "no ask method"),
        ({"kind": "houses:Lost"}, "failed in ask: storeys is 39, outside its range"),
    ],
)
def test_a_fault_in_the_users_optimiser_is_named(house, search, message, tmp_path):
    with pytest.raises(townsmith.TownsmithError, match=message):
        townsmith.run(
            house, tmp_path, workers=0, overrides={f"optimiser.{key}": value for key, value in search.items()}
        )


def test_a_problem_takes_values_vectors_and_text_alike_and_replays_from_its_ledger(house, tmp_path):
    values = {"storeys": 20, "roof": "green", "rate": 1e-4, "width": 6.5}
    for computed in (3, 0):
        with townsmith.problem(house, workers=0, out=tmp_path, overrides={"constraints.width.max": 6}) as problem:
            table = problem.evaluate([values, [20.2, 1.9, 1e-4, 6.5], problem.space.encode(values)])
        assert table["fitness"].to_pylist() == [-8] * 3 and set(table["status"].to_pylist()) == {"infeasible"}
        assert townsmith.open_run(tmp_path).record.computed == computed
    assert problem.space.values(table["genome"][1].as_py()) == values
    assert problem.design(table.to_pylist()[0]).layers["site"]["geometry"][0].area == 6.5 * 9
    assert problem.design(townsmith.open_run(tmp_path).best).metrics["width"] == 6.5
    for wrong, message in (
        ([values | {"roof": "x"}], "not among"),
        ([{"storey": 1}], "Did you mean storeys"),
        (values, "in a list"),
        ([[1, 2]], "4 numbers"),
    ):
        with pytest.raises(townsmith.InputError, match=message):
            problem.evaluate(wrong)


def test_a_problems_ledger_keeps_each_designs_id_and_so_its_seed(tmp_path):
    problem = townsmith.problem(write_ramp(tmp_path), workers=0, out=tmp_path / "ledger")
    for first in (0, 3):
        with problem:
            problem.evaluate(map(problem.space.random, range(first, first + 3)))
    assert townsmith.open_run(tmp_path / "ledger").evaluations["design_id"].to_pylist() == list(range(6))


def test_a_problem_gives_a_runs_genomes_the_runs_rows(tmp_path):
    study = write_ramp(tmp_path, generations=2)
    rows = townsmith.run(study, tmp_path / "run", workers=0).evaluations
    with townsmith.problem(study, workers=0) as problem:
        again = problem.evaluate(map(problem.space.decode, rows["genome"].to_pylist()))
    same = ["design_id", "status", "fitness", "luck", "error", "genome"]
    assert again.select(same) == rows.select(same)


@pytest.mark.parametrize("study", ["waterfront", "regeneration", "farmland"])
def test_any_model_is_a_vector_of_parameters(study):
    with townsmith.problem(study, workers=0) as problem:
        space = problem.space
        genomes = [space.random(seed) for seed in range(3)]
        table = problem.evaluate(genomes)
    assert table["fitness"].null_count == 0 and (len(set(table["fitness"].to_pylist())) == 3 or not space.parameters)
    for genome, text in zip(genomes, table["genome"].to_pylist(), strict=True):
        assert np.array_equal(space.decode(text), genome) and space.encode(space.values(genome)) == text
