"""A small estate as a user might draw it: the layers that phases are made from, with no model behind them."""

import numpy as np
import shapely

from townsmith.core.layers import Layer

BLOCK, ROAD = 100.0, 12.0


def drawn_estate(across=3, up=2, flats=25, school=None, park=None):
    """A grid of blocks with a road along its south. Each is one plot with two buildings, which face south and north.

    `school` and `park` are the numbers of their blocks, which count along each row from the south-west.
    """
    lines = [((x, y), (x + 1, y)) for y in range(up + 1) for x in range(across)]
    lines += [((x, y), (x, y + 1)) for y in range(up) for x in range(1, across)]
    streets = {"class": "lesser", "width": ROAD, "existing": np.arange(len(lines)) < across}
    corners = BLOCK * np.array([(x, y) for y in range(up) for x in range(across)])
    lands = shapely.box(*(corners + ROAD / 2).T, *(corners + BLOCK - ROAD / 2).T)
    built = np.array([block for block in range(len(lands)) if block != park])
    uses, plot = np.where(built == school, "school", "residential"), np.repeat(np.arange(len(built)), 2)
    x, y = (corners[built][plot] + np.tile([(20, 8), (20, 80)], (len(built), 1))).T
    footprints, numbers = shapely.box(x, y, x + 60, y + 12), np.arange(len(plot))
    home = np.repeat(numbers[uses[plot] == "residential"], flats)
    homes = {"home": np.arange(len(home)), "building": home, "area": 60.0, "tenure": "market"}
    prisms = {"building": numbers, "plot": plot, "use": uses[plot], "top": 12.0, "storeys": 4}
    return {
        "site": Layer([shapely.box(0, 0, BLOCK * across, BLOCK * up + ROAD / 2)]),
        "streets": Layer(shapely.linestrings(BLOCK * np.array(lines)), streets),
        "entries": Layer([], {}, "Point"),
        "plots": Layer(lands[built], {"plot": np.arange(len(built)), "use": uses}),
        "buildings": Layer(footprints, prisms),
        "homes": Layer(footprints[home], homes | {"type": np.where(home % 2, "1b", "2b")}, "Polygon"),
        "entrances": Layer(shapely.points(x + 30, y + 12 * (numbers % 2)), {"building": numbers}),
        "open_space": Layer(lands[[] if park is None else [park]], {"kind": "park"}, "Polygon"),
        "parking": Layer(shapely.box(x, y, x + 30, y + 12), {"kind": "basement", "spaces": 10}),
    }
