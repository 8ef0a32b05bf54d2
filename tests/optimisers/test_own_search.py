"""A search that the user wrote, as a study's optimiser."""

import numpy as np
import pytest

import townsmith
from tests.commands import repeatable_table
from tests.pictures import undrawn


@pytest.mark.parametrize(
    "search",
    [
        {"kind": "houses:Climb"},
        {"kind": "houses:Saved", "schedule": "steady", "in_flight": 5},
        pytest.param({"kind": "houses:Saved", "islands": 2, "migration_interval": 2}, marks=pytest.mark.ray),
    ],
    ids=str,
)
def test_the_users_own_optimiser_learns_and_resumes_exactly(house, search, tmp_path, monkeypatch):
    overrides = {f"optimiser.{key}": value for key, value in (search | {"step": 0.25, "generations": 12}).items()}
    whole = townsmith.run(house, tmp_path / "whole", workers=2 * ("islands" in search), overrides=overrides)
    fitness = whole.evaluations["fitness"].to_numpy()
    assert np.median(fitness[-40:]) > np.median(fitness[:16]) + 5
    with undrawn():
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
