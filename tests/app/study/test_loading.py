"""Reading a study file, and refusing a wrong one by name."""

import shutil

import pytest

import townsmith
from tests.commands import cli, cli_in_process


@pytest.fixture
def study(tmp_path):
    return townsmith.example("waterfront", tmp_path / "mine")


def test_the_copied_example_is_the_bundled_study(study):
    assert "waterfront" in cli("example").stdout
    assert townsmith.check(study) == townsmith.check("waterfront")
    assert "Parcels: 81 of 9,216 m²" in cli_in_process("check", study.parent, "--quick").stdout
    with pytest.raises(townsmith.InputError, match="already exists"):
        townsmith.example("waterfront", study.parent)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "residential_area",
            "residental_area",
            "model.residental_area is not a known key. Did you mean residential_area",
        ),
        ("[optimiser]", "[optimizer]", "optimizer is not a known key. Did you mean optimiser"),
        ('layer = "roads"', 'layr = "roads"', "site.roads.layr is not a known key. Did you mean layer"),
        ('layer = "roads"', 'layer = "road"', 'has no layer "road". Did you mean roads'),
        ('"massing"', '"masing"', "Did you mean massing"),
        ('kind = "massing"', "", "model.kind is missing"),
        ("boundary = {", "# {", "site.boundary is missing"),
        (
            "2_400_000",
            "9_000_000",
            "78 parcels at plot ratio 6 can hold at most 4,313,088 m². Lower it, or raise model.max",
        ),
        ("1_000_000", "1_000", "must hold at least 287,540 m². Raise it, or lower model.min_plot_ratio"),
        ("2_400_000", '"2.4 million"', "should be a plain number"),
        ("2_400_000", "2,400,000", r"not valid TOML.*line 14"),
        ("2_400_000", "nan", "should be a finite number"),
        ("parks = 3", "parks = true", "model.parks is true, but it should be a number"),
        ("latitude = 1.3", "crs = 27700", "EPSG:27700"),
        ("parks = 3", "parks = 81", "Lower it to 80 or fewer"),
        ("min_plot_ratio = 0.4", "min_plot_ratio = 7", "is above model.max_plot_ratio"),
        ("population = 200", "population = 0", "should be greater than or equal to 2"),
        ("population = 200", 'activations = ["gaus"]', "Did you mean gauss"),
        ('"waterfront.gpkg", layer = "roads"', '"waterfrunt.gpkg"', "does not exist.*Did you mean waterfront.gpkg"),
        ('"waterfront.gpkg", layer = "roads"', '"https://127.0.0.1/roads.gpkg"', "is a network address"),
    ],
)
def test_a_wrong_study_is_refused_by_name_before_anything_is_written(study, tmp_path, old, new, message):
    study.write_text(study.read_text().replace(old, new))
    with pytest.raises(townsmith.InputError, match=message) as refusal:
        townsmith.run(study, tmp_path / "run")
    assert str(refusal.value).startswith(f"{study}: ")
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_study_saved_on_windows_reads_the_same(study, encoding):
    (study.parent / "new données").mkdir()
    shutil.move(study.parent / "waterfront.gpkg", study.parent / "new données" / "tiles.gpkg")
    text = study.read_text().replace("waterfront.gpkg", r".\new données\tiles.gpkg").replace("\n", "\r\n")
    study.write_bytes(text.encode(encoding))
    facts = [fact.replace("./new données/tiles", "waterfront") for fact in townsmith.check(study).facts]
    assert facts == townsmith.check("waterfront").facts
