import numpy as np
import pytest

from samples import sites
from townsmith.engine.opening import open_study
from townsmith.files.gis.geopackage import write_geopackage

pytest.importorskip("embreex", reason="embreex has wheels for x86-64 only")
from oracles.exported import Exported


@pytest.mark.parametrize("site", ["waterfront", "harbour", "convoys_wharf", "kaisaniemi"])
def test_exported_scores_are_those_that_embree_traces(site, request, tmp_path):
    real = getattr(sites, site, None)
    brief = open_study(real(tmp_path), {}) if real else request.getfixturevalue(site)
    problem, rng = brief.prepared.problem, np.random.default_rng(3)
    designs = [problem.develop(problem.space.random(rng), 0) for _ in range(30)]
    most_mixed = max(designs, key=lambda design: np.bincount(design.code.typology, minlength=3).min())
    for number, design in enumerate((designs[0], most_mixed)):
        write_geopackage(brief.prepared.draw(design).layers, brief.site.crs, tmp_path / f"{number}.gpkg")
        agreement = Exported(tmp_path / f"{number}.gpkg").agreement()
        assert agreement["sun"] >= 0.99
        assert agreement["view"] <= 0.02
        assert real or agreement["scenic"] >= 0.99
