"""Taking geometries apart."""

import pytest
import shapely

from townsmith.core.shapes import largest_polygon


def test_the_largest_polygon_is_the_first_of_those_that_tie():
    small, first, second = shapely.box(0, 0, 1, 1), shapely.box(2, 0, 4, 2), shapely.box(5, 0, 7, 2)
    assert largest_polygon(shapely.GeometryCollection([small, shapely.MultiPolygon([first, second])])) == first


def test_shapes_with_no_polygon_give_the_default_even_if_it_is_empty():
    line = shapely.LineString([(0, 0), (1, 1)])
    assert largest_polygon(line, default=shapely.Polygon()).is_empty
    with pytest.raises(ValueError, match="empty"):
        largest_polygon(line)
