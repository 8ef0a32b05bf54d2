"""A study as a `Problem`, for an optimiser outside townsmith."""

import numpy as np
import pytest

import townsmith
from samples.own_code import write_ramp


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
