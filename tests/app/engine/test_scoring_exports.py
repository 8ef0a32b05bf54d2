"""A design that is exported and scored is the design that it was, whatever the format."""

import pytest
from shapely import box

import townsmith
from samples.building_files import write_shapes
from samples.sites import BRITISH_GRID, on_the_map, write_study
from tests.cad_plans import in_this_process  # noqa: F401
from tests.pictures import undrawn

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("in_this_process")]
BRIEFS = {
    "masterplan": (
        "homes = 60\nmix = { 1b = 0.35, 2b = 0.35, 3b_house = 0.3 }",
        "homes",
        "floor_area",
    ),
    "massing": ("residential_area = 9000", "units", "residential_area"),
}


@pytest.mark.parametrize("kind", BRIEFS)
@undrawn()
def test_homes_and_floor_area_survive_every_format(tmp_path, kind):
    pytest.importorskip("ifcopenshell"), pytest.importorskip("rhino3dm")
    brief, *metrics = BRIEFS[kind]
    site = {"boundary": write_shapes(tmp_path / "site.gpkg", [on_the_map(box(0, 0, 130, 100))], BRITISH_GRID)}
    study = write_study(tmp_path / "s.toml", site, brief, "population = 2\ngenerations = 1", kind=kind)
    run = townsmith.run(study, tmp_path / "run", workers=0)
    expected = [run.best[name] for name in metrics]
    for suffix in ("gpkg", "dxf", "3dm", "ifc"):
        scored = townsmith.score(study, run.export(tmp_path / f"plan.{suffix}"))
        assert [scored.metrics[name] for name in metrics] == pytest.approx(expected, rel=0.01), suffix
