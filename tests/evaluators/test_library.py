"""The measures as functions of shapes, against closed forms and networkx."""

import doctest
import inspect
import re
from pathlib import Path

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from oracles.walks import walks_by_networkx
from townsmith import InputError, evaluators
from townsmith.evaluators import library

PAGE = (Path(__file__).parents[2] / "docs/measures.md").read_text()
NOTHING, NORTH = ([], []), (0, 1)


@pytest.mark.parametrize("corner", [(0, 0, 0), (531_000, 6_672_000, 40), (-2e6, 9e6, -400)])
def test_closed_forms_hold_in_any_grid_and_below_the_sea(corner):
    x, y, z = corner
    wall = shapely.box(x - 9000, y + 50.02, x + 9000, y + 60)
    points = [(x, y, z + 2), (x, y, z + 40)]
    buildings = evaluators.Prisms([wall], z + 2 + 50 * np.tan(np.radians(25)))
    assert evaluators.sky_component(buildings, points, NORTH) == pytest.approx([27.3, 39.6], abs=0.15)
    triangle, sector = 50**2 * np.tan(np.radians(30)), np.pi * 100**2 / 6
    assert evaluators.view(buildings, points, NORTH) == pytest.approx([triangle / sector, 1], abs=0.002)
    # At an equinox the sun keeps to one plane, which a long wall to the south either hides or does not.
    day = {"day": "03-20", "min_altitude": 0, "north": 180}
    assert evaluators.sun_hours(buildings, points, latitude=50, **day) == pytest.approx([12, 12], abs=0.3)
    assert evaluators.sun_hours(buildings, points, NORTH, latitude=70, **day) == pytest.approx([0, 12], abs=0.3)


@settings(max_examples=10)
@given(st.integers(0, 10**6))
def test_walks_and_straightness_are_those_of_networkx(seed):
    rng = np.random.default_rng(seed)
    lines = shapely.linestrings(rng.uniform(0, 500, (5, 3, 2)) + 531_000)
    homes, shops = (shapely.points(rng.uniform(-50, 550, (count, 2)) + 531_000) for count in (9, 3))
    np.testing.assert_allclose(evaluators.walks(lines, homes, shops), walks_by_networkx(lines, homes, shops), atol=1e-3)
    steps = shapely.distance(homes, shapely.union_all(lines))
    routes = walks_by_networkx(lines, homes, homes) + steps + steps[:, None]
    counted = np.triu(np.isfinite(routes), 1)
    expected = (shapely.distance(homes, homes[:, None]) / routes)[counted].mean()
    assert evaluators.straightness(lines, homes) == pytest.approx(expected, abs=1e-5)


def test_a_street_that_ends_on_another_joins_it_at_any_angle():
    main = shapely.LineString([(0, 0), (700, 333)])
    for along in np.linspace(0.1, 0.9, 25):
        foot = main.interpolate(along, normalized=True)
        side = shapely.LineString([foot, (foot.x, foot.y + 90)])
        walk = evaluators.walks([main, side], [(0, 0)], [side.coords[1]])
        assert walk == pytest.approx(along * main.length + 90, abs=0.01)


def test_nothing_gives_nothing():
    assert evaluators.sky_component(NOTHING, [], NORTH).shape == (0,)
    assert evaluators.sun_hours(NOTHING, [], latitude=10).shape == (0,)
    assert evaluators.walks([shapely.LineString([(0, 0), (9, 0)])], [], [(0, 0)]).shape == (0, 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: evaluators.view(NOTHING, [(0, 0)], NORTH), r"points should be \(n, 3\)"),
        (lambda: evaluators.view(NOTHING, [shapely.Point(0, 0)], NORTH), "x, y and a height"),
        (lambda: evaluators.view(NOTHING, [(0, 0, 1)], (0, 0)), r"none may be \(0, 0\)"),
        (lambda: evaluators.view([shapely.box(0, 0, 1, 1)], [(0, 0, 1)], NORTH), "should be a pair"),
        (lambda: evaluators.view(([shapely.box(0, 0, 1, 1)], [np.nan]), [(0, 0, 1)], NORTH), "not numbers"),
        (lambda: evaluators.view(([shapely.box(0, 0, 1, 1)], [1, 2]), [(0, 0, 1)], NORTH), "a height in metres for"),
        (lambda: evaluators.view(([None], [1]), [(0, 0, 1)], NORTH), "leave out rows that have none"),
        (lambda: evaluators.sun_hours(NOTHING, [(0, 0, 1)], latitude=5, day="spring"), "a month and day"),
        (lambda: evaluators.sun_hours(NOTHING, [(0, 0, 1)], latitude=95), "latitude from -90 to 90"),
        (lambda: evaluators.view(([shapely.box(24.9, 60.1, 24.901, 60.101)], 9), [(24.9, 60, 1)], NORTH), "in degrees"),
        (lambda: evaluators.straightness([shapely.LineString([(24.9, 60.1), (24.92, 60.1)])], []), "in degrees"),
        (lambda: evaluators.walks([shapely.Point(0, 0)], [(0, 0)], [(1, 1)]), "holds no lines"),
    ],
)
def test_bad_input_is_explained(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_the_examples_print_what_they_say(capsys):
    results = doctest.testmod(library)
    assert results.attempted == 5 and not results.failed
    (source,) = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    exec(source, {})
    printed = capsys.readouterr().out.splitlines()
    assert len(promised := re.findall(r"\)  # (\[.*\])", source)) == 2 and set(promised) <= set(printed)


def test_the_manual_gives_every_signature_and_so_holds_them_still():
    for name in evaluators.__all__:
        signature = inspect.signature(getattr(evaluators, name))
        bare = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
        assert f"| `{name}{inspect.Signature(bare)}` |".replace("'", '"') in PAGE
