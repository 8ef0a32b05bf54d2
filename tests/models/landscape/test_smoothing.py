"""Natural patches are drawn with curves, and what is measured keeps its cells."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from shapely import affinity

from samples.plans import NO_GENOME, fitted, site_of
from townsmith.core.shapes import polygons_in
from townsmith.models.landscape.model import Landscape
from townsmith.models.landscape.smoothing import smoothed

ROOM = shapely.box(-120, -120, 120, 120)


def patches_of(cells):
    x, y = 6 * np.array(np.nonzero(cells)) - 3 * len(cells)
    return polygons_in(shapely.union_all(shapely.box(x, y, x + 6, y + 6)))


def sharpest_turn(polygon):
    steps = np.diff(shapely.get_coordinates(polygon.exterior), axis=0) @ (1, 1j)
    return np.degrees(np.abs(np.angle(steps / np.roll(steps, 1)))).max()


def test_a_disc_of_cells_becomes_a_circle():
    (disc,) = patches_of(np.hypot(*(np.indices((20, 20)) - 9.5)) < 7)
    (curve,) = smoothed(np.array([disc]), ROOM, 6)
    assert curve.area == pytest.approx(disc.area, rel=0.01)
    assert curve.length == pytest.approx(2 * np.sqrt(np.pi * disc.area), rel=0.01)


@pytest.mark.parametrize("patch", [shapely.box(0, 0, 6, 6), shapely.box(0, 0, 6, 90)])
def test_a_lone_cell_and_a_ditch_keep_their_size(patch):
    (curve,) = smoothed(np.array([patch]), ROOM, 6)
    assert curve.area == pytest.approx(patch.area, rel=0.05) and curve.hausdorff_distance(patch) < 2


def test_no_gap_opens_along_the_boundary():
    (curve,) = smoothed(np.array([shapely.box(60, 0, 120, 60)]), ROOM, 6)
    assert (curve & ROOM.boundary).length == pytest.approx(60, abs=0.5)


@given(st.integers(0, 2**32), st.floats(0.2, 0.8))
def test_any_patches_stay_valid_and_apart(seed, share):
    cells, room = np.random.default_rng(seed).random((8, 8)) < share, shapely.box(-24, -24, 24, 24)
    curves = smoothed(np.append(patches_of(cells), patches_of(~cells)), room, 6)
    whole = shapely.union_all(curves)
    assert shapely.is_valid(curves).all() and room.buffer(1e-6).contains(whole)
    assert whole.area == pytest.approx(shapely.area(curves).sum()) and whole.area > 0.8 * room.area


def test_a_plan_is_drawn_with_a_curved_pond_and_measured_by_its_cells():
    parcel = affinity.rotate(shapely.box(400_000, 300_000, 400_180, 300_150), 20)
    pond = {"instances": 1, "instance": [{"area": 40, "min_edge": {"grass": 100}}]}
    others = {"forest": {"area": 90, "instances": 2}, "hard_space": {"area": 20}, "house": {"area": 6}, "grass": {}}
    typology = {"access": True, "components": {"water": pond, **others}}
    plan = fitted(Landscape, site_of(parcel), typology=typology).pipeline.develop(NO_GENOME, 0)
    drawn, measured = plan["smoothed"], plan["components"]

    def shape(layer, name):
        return shapely.union_all(layer.shapes[layer["component"] == name])

    assert list(plan).index("components") < list(plan).index("smoothed") < list(plan).index("symbols")
    assert sharpest_turn(shape(drawn, "water")) < 30 and sharpest_turn(shape(measured, "water")) == pytest.approx(90)
    assert shape(drawn, "water").area == pytest.approx(shape(measured, "water").area, rel=0.03)
    assert all(shape(drawn, name).equals(shape(measured, name)) for name in ("house", "hard_space"))
    assert shapely.area(drawn.shapes).sum() == pytest.approx(parcel.area)
    assert (shapely.union_all(drawn.shapes) ^ parcel).area < 0.01


def test_straight_edges_are_left_alone():
    typology = {"components": {"grass": {}, "water": {"area": 20, "instances": 1, "edges": "straight"}}}
    plan = fitted(Landscape, site_of(ROOM), typology=typology).pipeline.develop(NO_GENOME, 0)
    assert not len(plan["smoothed"]) and "water" in plan["components"]["component"]
