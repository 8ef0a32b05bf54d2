"""What townsmith writes, it reads: a design as the next study's neighbours, and a run's own copy of its site."""

import pyogrio
import pytest
import shapely

import townsmith
from samples.building_files import write_shapes
from samples.sites import write_study
from tests.app.files.reading import GRID, SITE, TOWN, Reading, box, extract_of, write_terrain
from townsmith.engine.opening import open_study
from townsmith.store.file_store import DiskStore
from townsmith.store.run_folder import RunFolder
from townsmith.store.stored_study import open_stored_study, stored_study

pytestmark = pytest.mark.slow

RIVER = (box(0, -40, 240, -20), {"natural": "water"})


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    site = {
        "boundary": write_shapes(folder / "site.gpkg", [SITE], GRID),
        "osm": extract_of(*TOWN, RIVER).write(folder / "a.osm"),
    }
    site["elevation"] = write_terrain(folder / "dem.tif", 35)
    study = write_study(folder / "s.toml", site, "residential_area = 90_000", "population = 2\ngenerations = 1")
    return study, townsmith.run(study, folder / "run", workers=0)


def volume(shapes, heights):
    """Under the skyline, where prisms overlap."""
    levels = sorted(set(heights.round(2)))
    slices = zip([0, *levels], levels, strict=False)
    return sum(shapely.union_all(shapes[heights > high - 0.01]).area * (high - low) for low, high in slices)


@pytest.mark.parametrize("suffix", [".dxf", ".gpkg", ".geojson", ".city.json"])
def test_an_exported_design_reads_back_with_its_heights(run, tmp_path, suffix):
    reference = run[1].export(tmp_path / "reference.gpkg")
    _, _, drawn, (bases, tops) = pyogrio.raw.read(reference, layer="buildings", columns=["base", "top"])
    name = run[1].export(tmp_path / f"plan{suffix}").name
    shapes, heights = Reading(tmp_path, buildings=name, existing="keep").neighbours
    assert len(set(tops)) > 3 and bases.min() == 35 < bases.max()
    assert heights.max() == pytest.approx(tops.max() - 35, abs=0.01)
    assert volume(shapes, heights) == pytest.approx(volume(shapely.from_wkb(drawn), tops - 35), rel=1e-3)


def test_a_design_is_shown_beside_its_water(run, tmp_path):
    layers = pyogrio.list_layers(run[1].export(tmp_path / "plan.gpkg"))[:, 0]
    assert "water" in layers and "water" in pyogrio.raw.read(tmp_path / "plan.gpkg", layer="ground")[3][-1]


def test_a_run_keeps_all_that_an_extract_gave_it(run):
    given, stored = open_study(run[0], {}), open_stored_study(RunFolder(DiskStore(run[0].with_name("run"))), False)
    assert {"buildings", "roads", "network", "water", "parks", "landmarks", "services"} <= set(given.site)
    assert set(stored.site) == set(given.site)
    assert stored_study(stored).deciding == stored_study(given).deciding
