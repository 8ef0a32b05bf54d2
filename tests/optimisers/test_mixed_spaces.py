"""Our searches on whole numbers, options and log scales."""

import json

import pytest

import townsmith
from tests.pictures import undrawn


@pytest.mark.parametrize(
    "search", [{"kind": "ga"}, {"kind": "cma"}, {"schedule": "steady", "in_flight": 8}, {"islands": 2}], ids=str
)
@pytest.mark.slow
def test_our_searches_find_the_best_of_a_mixed_space_and_text_is_a_column(house, search, tmp_path):
    overrides = {f"optimiser.{key}": value for key, value in search.items()}
    with undrawn():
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
