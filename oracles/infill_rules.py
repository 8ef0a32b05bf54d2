"""The further rules of an infill plot, checked from its exported layers. It imports nothing of townsmith."""

import numpy as np
import shapely

from oracles.masterplan_rules import rows


def broken_on_a_plot(layers, streets, party_walls, setbacks=()):
    """A line for each. `streets` and `party_walls` are edges, and `setbacks` pairs of an edge and metres."""
    prisms = rows(layers["buildings"], layers["buildings"]["use"] != "context")
    facades, doors, streets = layers["facades"], layers["entrances"]["geometry"], shapely.union_all(streets)
    found = [
        f"a building is within {metres:g} m of an edge"
        for line, metres in setbacks
        if shapely.intersects(line.buffer(metres - 0.05, cap_style="flat"), prisms["geometry"]).any()
    ]
    starts = shapely.get_coordinates(facades["geometry"])
    ends = starts + 3 * np.column_stack([facades["normal_x"], facades["normal_y"]])
    views = shapely.linestrings(np.stack([starts - (ends - starts) / 30, ends], 1))
    if shapely.intersects(shapely.union_all(party_walls), views).any():
        found.append("a window is on a party wall")
    ground = rows(prisms, prisms["lowest_storey"] == 0)
    if not all(_looks_toward(door, ground["geometry"], streets) for door in doors):
        found.append("a door does not face the street")
    for shop in ground["geometry"][ground["use"] != "residential"]:
        middles = [
            shapely.LineString(pair).centroid
            for pair in zip(shop.exterior.coords, shop.exterior.coords[1:], strict=False)
        ]
        if not any(_looks_toward(middle, [shop], streets) for middle in middles):
            found.append("a shop does not face the street")
    return found


def _looks_toward(point, footprints, streets):
    """Whether a line straight out from the wall that a point is on comes to a street."""
    for footprint in (each for each in footprints if each.exterior.distance(point) < 0.01):
        corners = shapely.get_coordinates(shapely.orient_polygons(footprint))
        walls = shapely.linestrings(np.stack([corners[:-1], corners[1:]], 1))
        (x0, y0), (x1, y1) = walls[shapely.distance(walls, point).argmin()].coords
        out = np.array([y1 - y0, x0 - x1]) / np.hypot(x1 - x0, y1 - y0)
        if shapely.LineString([point.coords[0] - out, point.coords[0] + 90 * out]).intersects(streets.buffer(8)):
            return True
    return False
