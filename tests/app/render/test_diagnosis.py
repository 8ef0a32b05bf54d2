import numpy as np
import pytest

import townsmith
from samples.own_code import write_ramp
from townsmith.core.goals import standings
from townsmith.core.layers import Field
from townsmith.render.reports.diagnosis import findings
from townsmith.render.reports.history import History


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Its scores are coarse, so that many repeat. Some designs fail, and some are infeasible."""
    study = write_ramp(tmp_path_factory.mktemp("ramp"), generations=15, top="constraints.luck.max = 70")
    study.with_name("arithmetic.py").write_text("def mean_error(a, b):\n    return abs(a - b).mean().round(1)\n")
    return townsmith.run(study, study.with_name("run"), workers=0, overrides={"optimiser.islands": 2})


def test_repeats_and_improvements_are_those_of_a_plain_count(run):
    rows, diagnosis = run.evaluations.to_pylist(), History(run._folder).diagnosis
    rank = dict(zip((row["design_id"] for row in rows), standings(run.evaluations), strict=True))
    scores = [(row["fitness"], row["luck"]) for row in rows if row["fitness"] is not None]
    better = [all(rank[row["design_id"]] > rank[key] for key in row["parents"]) for row in rows if row["parents"]]
    assert 0.1 < diagnosis.repeated == pytest.approx(1 - len(set(scores)) / len(scores))
    assert 0 < diagnosis.improved == pytest.approx(np.mean(better))
    page = (run._folder.store.read("report.html") or b"").decode()
    assert f"<b>{diagnosis.repeated:.0%}</b>" in page and "Children that improve" in page and "Idle cores" in page


def test_flat_fields_are_named(run):
    x, y = np.meshgrid(*[np.linspace(0, 1, 5)] * 2)
    fields = [
        Field("park", x, y, x * (x > 0.5), by_rank=True),
        Field("shops", x, y, 1 - 1e-9 * x),
        Field("homes", x, y, x),
    ]
    flat = next(each for each in findings(History(run._folder).diagnosis, fields, None, None) if "Flat" in each.name)
    assert (flat.figure, flat.is_poor, flat.meaning.endswith(": park, shops.")) == ("2 of 3", True, True)
