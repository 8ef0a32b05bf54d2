"""Daylight among neighbours, as an objective and against Radiance."""

import numpy as np
import pytest

import townsmith
from oracles.exported import read_layer
from samples.sites import kaisaniemi


@pytest.fixture(scope="module")
def helsinki(tmp_path_factory):
    folder = tmp_path_factory.mktemp("helsinki")
    keys = {
        "objectives": {"share_vsc_27": "max", "harmed_facades": "min"},
        "optimiser": {"population": 30, "generations": 10},
    }
    return townsmith.run(kaisaniemi(folder), folder / "run", workers=0, overrides=keys)


@pytest.mark.slow
def test_on_kaisaniemi_a_design_beats_an_even_spread_on_both_objectives(helsinki):
    even = helsinki.design("baseline").metrics
    assert any(
        row["share_vsc_27"] > even["share_vsc_27"] and row["harmed_facades"] < even["harmed_facades"]
        for row in helsinki.front.to_pylist()
    )


@pytest.fixture(scope="module")
def invented_harbour(harbour_study, tmp_path_factory):
    keys = {"model.daylight": True, "optimiser.generations": 1}
    return townsmith.run(harbour_study, tmp_path_factory.mktemp("daylight") / "run", workers=0, overrides=keys)


@pytest.mark.parametrize("run", ["invented_harbour", pytest.param("helsinki", marks=pytest.mark.slow)])
def test_vsc_among_neighbours_is_radiances(run, request):
    pytest.importorskip("embreex", reason="embreex has wheels for x86-64 only")
    from oracles.exported import Exported
    from oracles.sky_component import by_radiance

    path = f"{request.getfixturevalue(run).location}/best.gpkg"
    seen = Exported(path)
    some = np.random.default_rng(0).permutation(len(seen.points))[:200]
    errors = np.abs(by_radiance(seen.triangles, seen.points[some], seen.normals[some]) - seen.facades["vsc"][some])
    print(f"Mean error {errors.mean():.3f}, greatest {errors.max():.2f}")
    assert errors.mean() < 0.5 and np.ptp(seen.facades["vsc"][some]) > 15
    assert "context" in read_layer(path, "buildings")["use"]
