"""A setting or a site at an extreme is refused by name, or else costs no more than it must."""

import resource
import tomllib
from pathlib import Path

import pytest
import shapely
from packaging.requirements import Requirement

import townsmith
from samples.sites import layer, write_study
from tests.commands import cli
from townsmith.core.numba_internals import TESTED_VERSIONS
from townsmith.files.gis.geopackage import write_geopackage


@pytest.mark.parametrize(
    ("study", "overrides"),
    [
        ("waterfront", {"model.encoding": "direct", "optimiser.kind": "cma", "optimiser.sigma": 1e-300}),
        ("suburb", {"model.patience": 1e30}),
        ("suburb", {"model.patience": 2**70}),
    ],
)
def test_an_extreme_value_is_refused_by_its_key(study, overrides):
    with pytest.raises(townsmith.InputError, match=f"{list(overrides)[-1]} is "):
        townsmith.check(study, overrides=overrides)


def square(folder, side, kind, model=""):
    write_geopackage(layer("site", [shapely.box(0, 0, side, side)]), None, folder / "site.gpkg")
    return write_study(folder / "s.toml", {"boundary": "site.gpkg"}, model, "", kind=kind)


def test_a_plot_ratio_that_holds_nothing_is_blamed_and_not_the_default_that_follows_it(tmp_path):
    with pytest.raises(townsmith.InputError, match=r"^[^:]*: model\.max_plot_ratio"):
        townsmith.check(square(tmp_path, 200, "massing", "max_plot_ratio = 1e-9"))


def test_a_city_of_under_one_cell_is_told_of_cell_size(tmp_path):
    with pytest.raises(townsmith.InputError, match=r"site\.cell_size"):
        townsmith.check(square(tmp_path, 30, "growth"))


@pytest.mark.slow
def test_a_quick_check_of_a_thousand_hectares_of_streets_fits_in_little_memory(tmp_path):
    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (3 * 2**29, 3 * 2**29))

    done = cli("check", square(tmp_path, 3300, "streets"), "--quick", preexec_fn=cap)
    assert done.returncode == 0, done.stderr
    assert "1,089.0 ha" in done.stdout


def test_numba_may_be_no_newer_than_the_version_whose_internals_are_tested():
    project = tomllib.loads((Path(__file__).parents[3] / "pyproject.toml").read_text())["project"]
    numba = next(each for each in map(Requirement, project["dependencies"]) if each.name == "numba" and not each.marker)
    major, minor = max(TESTED_VERSIONS)
    assert f"{major}.{minor}.0" in numba.specifier and f"{major}.{minor + 1}.0" not in numba.specifier
