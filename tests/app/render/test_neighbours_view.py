"""The picture of the neighbours' daylight shows what was measured, on the right walls."""

import re
from dataclasses import replace

import numpy as np
import pytest
import shapely
from shapely import affinity

from samples.estates import slope
from townsmith.core.errors import InputError
from townsmith.core.layers import Layer
from townsmith.core.pipeline import Pipeline
from townsmith.core.protocols import SeedOnly
from townsmith.core.site import Site
from townsmith.core.stage import derived_layers
from townsmith.evaluators.daylight.neighbours import NeighboursDaylight, NeighbourSettings
from townsmith.render.drawing import drawing_of
from townsmith.render.formats import DesignExport, write_export
from townsmith.render.pictures.neighbours_elevation import elevation_of
from townsmith.render.pictures.neighbours_windows import Windows
from townsmith.render.views import with_view
from townsmith.render.wording import Figures
from townsmith.study.assembly import stages_for

FAR, NEAR = shapely.box(0, 130, 60, 142), shapely.box(0, -24, 60, -12)


def export_with(top, neighbours=(FAR, NEAR), **more):
    """A slab on the western half of a plot's southern edge."""
    given = {"buildings": Layer(neighbours, {"height": 12.0, "keep": True}, "Polygon")}
    site = Site(shapely.box(0, 0, 60, 50), given | more, latitude=50)
    layers = {"site": Layer([site.boundary]), "buildings": Layer([shapely.box(0, 0, 30, 12)], {"top": top})}
    own = derived_layers((), {name: lambda _, layer=layer: layer for name, layer in layers.items()})
    evaluator = NeighboursDaylight(site, NeighbourSettings())
    plan = Pipeline(SeedOnly(), stages_for(own, {"neighbours": evaluator}, site, ()), [evaluator]).develop(None, 0)
    return DesignExport(drawing_of(plan, evaluator.styles), None, "$a$ plot", Figures.alone({}))


def words_in(export, path):
    write_export(with_view(export, "neighbours", path), path)
    return re.findall(r">([^<]+)</text>", path.read_text())


def test_each_window_knows_its_building_its_height_and_what_it_keeps():
    windows = export_with(20, elevation=slope(0.05)).drawing.layer("neighbour_facades")
    assert shapely.distance(windows.shapes, np.array([FAR, NEAR])[windows["neighbour"]]).max() < 0.1
    assert sorted(set(windows["height"])) == [1.6, 4.6, 7.6, 10.6]
    assert windows["vsc_kept"] * windows["vsc_before"] == pytest.approx(windows["vsc"])


def test_the_sheet_has_the_harmed_count_and_each_harmed_windows_share(tmp_path):
    export = export_with(20)
    windows, words = export.drawing.layer("neighbour_facades"), words_in(export, tmp_path / "a.svg")
    harmed = windows["harmed"]
    assert 5 < harmed.sum() < 30 and f"{harmed.sum()} harmed" in words and "1 of 2" in words
    assert {str(int(100 * kept)) for kept in windows["vsc"][harmed] / windows["vsc_before"][harmed]} <= set(words)
    assert "id 1" in words and "id 0" not in words and "faces north" in words and "20 m" in words
    assert any(each.endswith("$a$ plot") for each in words)


def test_an_elevation_is_seen_from_outside():
    """From the north, the slab's western end of the wall is on the right."""
    windows = Windows(export_with(20).drawing)
    elevation = elevation_of(windows, windows.worst[0])
    assert (elevation.width, elevation.height) == (60, 12) and windows.along[windows.harmed].min() > 25


def test_walls_that_meet_at_a_corner_are_unfolded_in_order():
    windows = Windows(export_with(30, [affinity.rotate(shapely.box(5, -35, 25, -15), 45)]).drawing)
    elevation = elevation_of(windows, windows.worst[0])
    left, right = windows.walls[elevation.walls]
    assert elevation.starts == pytest.approx([0, 20]) and left[1] == pytest.approx(right[0])


def test_the_sheet_says_when_none_is_harmed(tmp_path):
    words = words_in(export_with(1), tmp_path / "a.svg")
    assert "None" in words and "0 of 2" in words and any("No window loses" in each for each in words)


def test_a_design_with_nothing_to_show_is_refused_with_the_cure(tmp_path):
    with pytest.raises(InputError, match=r"no neighbour has a window.*site\.buildings"):
        words_in(export_with(20, []), tmp_path / "a.svg")
    export = export_with(20)
    unmeasured = replace(export, drawing=replace(export.drawing, layers=export.drawing.layers[:2]))
    with pytest.raises(InputError, match=r"not measured.*\[measures\.neighbours\]"):
        words_in(unmeasured, tmp_path / "a.svg")
    with pytest.raises(InputError, match=r'no "plan" view.*"neighbours"'):
        with_view(export, "plan", tmp_path / "a.png")
    assert not list(tmp_path.iterdir())
