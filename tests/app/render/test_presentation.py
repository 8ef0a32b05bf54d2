"""A client's sheet reads stacked prisms of any shape, and shows a scheme that tall neighbours stand around."""

import re

import numpy as np
import pytest
import shapely

from townsmith.core.layers import Layer
from townsmith.core.presentation import Presentation
from townsmith.core.style import Style
from townsmith.render.drawing import Drawing, DrawnLayer
from townsmith.render.pictures.presentation_sheet import write_presentation
from townsmith.render.pictures.roof_marks import Stacks
from townsmith.render.pictures.viewpoint import viewpoint_of
from townsmith.render.wording import Figures

SITE = shapely.box(0, 0, 60, 40)


def buildings_of(shapes, **columns):
    return DrawnLayer("buildings", Layer(shapes, columns), Style({"building": "#efbf8d"}))


def test_each_roof_has_its_storeys_from_the_ground_whatever_its_shape(tmp_path):
    ell = shapely.box(0, 0, 40, 14) | shapely.box(0, 0, 14, 40)
    shapes = [ell, ell, shapely.box(0, 0, 14, 14), shapely.Point(48, 28).buffer(6), shapely.box(61, 0, 80, 40)]
    columns = {"base": [0, 4, 19, 0, 0], "top": [4, 19, 28, 6, 24], "storeys": [1, 5, 3, 2, 8]}
    buildings = buildings_of(shapes, **columns, building=[0, 0, 0, 1, -1], roof=["flat"] * 3 + ["pitched", ""])
    presentation = Presentation([], {}, [], (0, 5, 60, 5), (0, -0.8, 0.6), "Noon")
    drawing = Drawing([DrawnLayer("site", Layer([SITE]), Style({"": "white"})), buildings], presentation=presentation)
    write_presentation(drawing, "plot", Figures.alone({}), path := tmp_path / "plan.svg")
    assert sorted(re.findall(r">(\d+(?: m)?)</text>", path.read_text())) == ["2", "24 m", "6", "9"]


def test_a_shopfront_is_the_wall_on_the_street():
    shapes = shapely.box(0, 0, [20, 40], 12)
    stacks = Stacks(shapes, np.array([0.0, 4]), np.array([4.0, 19]), np.array([1, 5]))
    walls, rows = stacks.fronts(np.array([True, False]), shapely.linestrings([[(-50, 20), (90, 20)]]), shapes)
    assert walls.tolist() == [[[20, 12], [0, 12]]] and rows.tolist() == [0]


@pytest.mark.parametrize(("sides", "is_from_the_south", "ghosts"), [(0, True, 0), (1, False, 0), (2, True, 1)])
def test_the_view_goes_round_a_tall_neighbour_or_else_sees_through_it(sides, is_from_the_south, ghosts):
    shapes = [shapely.box(10, 10, 50, 30), shapely.box(-60, -20, 120, -5), shapely.box(-60, 45, 120, 60)][: sides + 1]
    buildings = buildings_of(shapes, top=[15, 45, 45][: sides + 1], building=[0, -1, -1][: sides + 1])
    (bearing, _), seen_through = viewpoint_of(SITE, buildings, 180)
    assert (np.cos(np.radians(bearing)) < 0) == is_from_the_south
    assert np.flatnonzero(seen_through).tolist() == [1] * ghosts
