"""A run that earlier readers made carries on from its unchanged study, on the site that it began with."""

import os

import pytest
import shapely

import townsmith
from samples.building_files import write_shapes
from samples.sites import write_study
from tests.pictures import undrawn
from townsmith.files.inputs import building_heights

pytestmark = pytest.mark.slow

NEIGHBOURS = [shapely.box(0, 100, 5, 105), shapely.box(20, 100, 60, 120)]


def write_neighbours(folder, shapes, written=None, **columns):
    write_shapes(folder / "b.gpkg", shapes, "EPSG:32631", columns)
    if written is not None:
        os.utime(folder / "b.gpkg", (written, written))


@pytest.fixture
def study(tmp_path):
    write_shapes(tmp_path / "site.gpkg", [shapely.box(0, 0, 96, 96)], "EPSG:32631")
    write_neighbours(tmp_path, NEIGHBOURS)
    site = {"boundary": "site.gpkg", "buildings": "b.gpkg"}
    return write_study(tmp_path / "s.toml", site, optimiser="population = 2\ngenerations = 1")


def as_an_earlier_release(start, folder):
    """It gave a shed the default height, and wrote no manifest."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(building_heights, "STOREY_HEIGHT", 15)
        start()
    for manifest in folder.rglob("manifest.json"):
        manifest.unlink()


def carry_on(study, generations):
    overrides = {"optimiser.generations": generations}
    return townsmith.run(study, study.with_name("run"), workers=0, resume=True, progress=True, overrides=overrides)


def test_it_carries_on_again_and_again_though_its_files_have_been_copied(study, tmp_path, capsys):
    as_an_earlier_release(lambda: carry_on(study, 1), tmp_path / "run")
    site = (tmp_path / "run/inputs/site.gpkg").read_bytes()
    write_neighbours(tmp_path, NEIGHBOURS)
    assert [carry_on(study, count).evaluations["generation"][-1].as_py() for count in (2, 3)] == [1, 2]
    assert (tmp_path / "run/inputs/site.gpkg").read_bytes() == site
    assert capsys.readouterr().err.count("keeps the site that it began with") == 2


@undrawn()
def test_any_other_difference_is_the_readers_only_if_the_files_are_older_than_the_run(study, tmp_path):
    as_an_earlier_release(lambda: carry_on(study, 1), tmp_path / "run")
    write_neighbours(tmp_path, NEIGHBOURS, height=[3, 40])
    with pytest.raises(townsmith.InputError, match="the data in the site's files differ"):
        carry_on(study, 2)
    write_neighbours(tmp_path, NEIGHBOURS, written=1e9, height=[3, 40])
    assert carry_on(study, 2).status == "finished"


@undrawn()
def test_a_run_of_this_release_is_refused_for_any_difference(study, tmp_path):
    carry_on(study, 1)
    write_neighbours(tmp_path, NEIGHBOURS, written=1e9, height=[9, 15])
    with pytest.raises(townsmith.InputError, match="the data in the site's files differ"):
        carry_on(study, 2)


def test_seeds_that_are_added_to_a_sweep_get_its_site(study, tmp_path):
    as_an_earlier_release(lambda: townsmith.sweep(study, tmp_path / "sweep", seeds=1, workers=0), tmp_path / "sweep")
    for seeds in (2, 3):
        sweep = townsmith.sweep(study, tmp_path / "sweep", seeds=seeds, workers=0)
    facts = [townsmith.check(f"{run.location}/study.toml").facts for run in sweep.runs.values()]
    assert len(facts) == 3 and all("Neighbours: 2, 15 m high." in own for own in facts)
