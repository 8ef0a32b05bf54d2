"""Schemes and neighbours as people draw them: overlapping, raised, and in other units."""

import ezdxf
import pytest
import shapely
from shapely import box

import townsmith
from oracles.exported import read_layers
from samples.sites import BRITISH_GRID, layer, on_the_map, write_study
from tests.commands import cli_in_process
from townsmith.core.site import buildings_of
from townsmith.engine.opening import open_study
from townsmith.files.gis.geopackage import write_geopackage

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SLAB = box(20, 20, 80, 34)


def placed(name, shapes, **columns):
    return layer(name, list(map(on_the_map, shapes)), **columns)


def study_with(folder, layers, **site):
    write_geopackage(placed("boundary", [box(0, 0, 200, 200)]) | layers, BRITISH_GRID, folder / "site.gpkg")
    site = {"boundary": "site.gpkg"} | dict.fromkeys(layers, "site.gpkg") | site
    return write_study(folder / "s.toml", site, "max_height = 30\nresidential_area = 30_000")


def scored(folder, shapes, layers=None, **columns):
    write_geopackage(placed("blocks", shapes, **columns), BRITISH_GRID, folder / "scheme.gpkg")
    return townsmith.score(study_with(folder, layers or {}), folder / "scheme.gpkg")


@pytest.mark.parametrize(
    ("shapes", "base", "top", "floor"),
    [
        ([SLAB, SLAB], [0, 0], [19.8, 19.8], 6 * 840),
        ([SLAB, box(20, 20, 34, 80)], [0, 0], [19.8, 19.8], 6 * (2 * 840 - 14**2)),
        ([SLAB, box(20, 20, 40, 34)], [0, 0], [6.6, 19.8], 2 * 840 + 4 * 280),
        ([SLAB, box(20, 20, 40, 34)], [0, 3.3], [9.9, 19.8], 3 * 840 + 3 * 280),
    ],
)
def test_space_that_two_footprints_share_counts_once(tmp_path, shapes, base, top, floor):
    assert scored(tmp_path, shapes, base=base, top=top).metrics["residential_area"] == pytest.approx(floor, rel=1e-4)


def test_each_broken_rule_is_listed(tmp_path):
    around = placed("buildings", [box(-30, 20, 25, 34)], height=[9]) | placed("roads", [box(50, -9, 60, 209)])
    columns = {"use": ["homes", "park"], "base": [5, 0], "height": [29, 0]}
    design = scored(tmp_path, [SLAB, box(70, 10, 99, 40)], around, **columns)
    assert design.metrics["max_height"] == pytest.approx(34) and len(design.unmet) == 4
    assert all(rule in " ".join(design.unmet) for rule in ("height limit", "standing building", "park", "main road"))


def test_storeys_that_cannot_fit_are_refused(tmp_path):
    with pytest.raises(townsmith.InputError, match="storeys would be under"):
        scored(tmp_path, [SLAB], height=[20], storeys=[60])


@pytest.mark.parametrize(
    ("columns", "choice", "metres"),
    [
        ({"Roof (ft)": [100, 50]}, {"column": "Roof (ft)"}, [30.48, 15.24]),
        ({"base": [1045, 1051], "top": [1051, 1075]}, {}, [6, 30]),
        ({"height": ["1,050 ft", "12,500"]}, {}, [320.04, 12.5]),
    ],
)
def test_a_neighbours_height(tmp_path, columns, choice, metres):
    neighbours = placed("buildings", [box(-60, 0, -20, 40), box(-50, 10, -30, 30)], **columns)
    study = study_with(tmp_path, neighbours, buildings={"path": "site.gpkg", **choice})
    assert buildings_of(open_study(study, {}).site, kept=True)["height"] == pytest.approx(metres)


def test_a_drawing_in_millimetres_on_a_grid_and_landmarks_with_a_z_column(tmp_path):
    drawing = ezdxf.new(units=4)
    corners = shapely.get_coordinates(on_the_map(box(0, 0, 200, 200)))
    drawing.modelspace().add_lwpolyline(1000 * corners[:-1], close=True)
    drawing.saveas(tmp_path / "site.dxf")
    (tmp_path / "marks.csv").write_text("x,y,z,kind\n200500,60000,80,\n")
    study = write_study(tmp_path / "s.toml", {"boundary": "site.dxf", "landmarks": "marks.csv", "crs": BRITISH_GRID})
    site = open_study(study, {}).site
    landmarks = site["landmarks"]
    assert (round(site.boundary.area), landmarks.shapes[0].z, landmarks["kind"].tolist()) == (40_000, 80, ["desirable"])


def test_a_hand_drawn_slab_is_scored_against_a_closed_form(tmp_path):
    """Two long slabs, 30 m apart, and a neighbour 20 m behind the second."""
    site, neighbour = shapely.box(-400, -10, 400, 64), shapely.box(-400, 74, 400, 84)
    layers = layer("boundary", [on_the_map(site)]) | layer("buildings", [on_the_map(neighbour)], height=[3.0])
    write_geopackage(layers, BRITISH_GRID, tmp_path / "site.gpkg")
    slabs = [on_the_map(shapely.box(-390, y, 390, y + 12)) for y in (0, 42)]
    write_geopackage(layer("blocks", slabs, Height=["3.3 m", "15,64"]), BRITISH_GRID, tmp_path / "scheme.gpkg")
    study = write_study(tmp_path / "s.toml", dict.fromkeys(("boundary", "buildings"), "site.gpkg"), "max_height = 12")
    done = cli_in_process("score", study, "--design", tmp_path / "scheme.gpkg", "--to", tmp_path / "scored.gpkg")
    assert "Not met: buildings above their height limit: 1" in done.stdout
    layers = read_layers(tmp_path / "scored.gpkg")
    facades, windows = layers["facades"], layers["neighbour_facades"]
    opposite = shapely.dwithin(facades["geometry"], on_the_map(shapely.LineString([(-50, 12), (50, 12)])), 0.1)
    assert opposite.sum() > 5 and facades["vsc"][opposite] == pytest.approx(27.3, abs=0.2)
    assert windows["vsc_before"] == pytest.approx(39.6, abs=0.1) and windows["harmed"].mean() > 0.9
