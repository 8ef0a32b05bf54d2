import numpy as np
import pytest

from samples import sites
from samples.plans import shape_layers
from townsmith.engine.opening import open_study
from townsmith.files.gis.geopackage import write_geopackage
from townsmith.models.massing.stages import ALLOCATION

pytest.importorskip("embreex", reason="embreex has wheels for x86-64 only")
from oracles.exported import Exported


@pytest.mark.parametrize(
    "site",
    [
        "harbour",
        *(pytest.param(name, marks=pytest.mark.slow) for name in ("waterfront", "convoys_wharf", "kaisaniemi")),
    ],
)
def test_exported_scores_are_those_that_embree_traces(site, request, tmp_path):
    real = getattr(sites, site, None)
    prepared = open_study(real(tmp_path), {}) if real else request.getfixturevalue(site)
    pipeline, rng = prepared.pipeline, np.random.default_rng(3)
    plans = [pipeline.develop(pipeline.space.random(rng), 0) for _ in range(30)]
    most_mixed = max(plans, key=lambda plan: np.bincount(plan[ALLOCATION].code.typology, minlength=3).min())
    for number, plan in enumerate((plans[0], most_mixed)):
        write_geopackage(shape_layers(plan), prepared.crs, tmp_path / f"{number}.gpkg")
        agreement = Exported(tmp_path / f"{number}.gpkg").agreement()
        assert agreement["sun"] >= 0.99
        assert agreement["view"] <= 0.02
        assert real or agreement["scenic"] >= 0.99
