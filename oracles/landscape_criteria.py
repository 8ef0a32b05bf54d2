"""Landscape criteria checked with scipy.ndimage, with no help from townsmith."""

from collections import Counter
from itertools import permutations
from typing import NamedTuple

import numpy as np
from scipy import ndimage

MAIZE, BUILDING, HOUSE, HARD, FOREST = 1, 3, 4, 5, 7


class MeasuredPatch(NamedTuple):
    """A patch's area in cells, its perimeter in cell sides, and its bounding box's aspect and fill."""

    area: int
    perimeter: int
    aspect: float
    fill: float
    edges: Counter
    """Its sides against each code."""

    def edge(self, code):
        """The share of its perimeter against a code, from 0 to 1."""
        return self.edges[code] / self.perimeter


def patches_of(codes, code, inside=None):
    """The four-connected patches of one code. Off the raster is code 0."""
    padded = np.pad(codes, 1)
    labels, _ = ndimage.label((padded == code) & (True if inside is None else np.pad(inside, 1)))
    found = []
    for number, box in enumerate(ndimage.find_objects(labels), 1):
        around = tuple(slice(side.start - 1, side.stop + 1) for side in box)
        own, near, edges = labels[around] == number, padded[around], Counter()
        for axis, step in ((0, 1), (0, -1), (1, 1), (1, -1)):
            edges.update(near[np.roll(own, step, axis) & ~own].tolist())
        short, long = sorted(labels[box].shape)
        found.append(MeasuredPatch(int(own.sum()), edges.total(), long / short, own.sum() / (short * long), edges))
    return found


def cut_off(codes, gates=None):
    """By code: the patches of hard space that hold no gate, and the buildings that touch none that does.

    `gates` is a mask like `codes`. By default it is every cell with a side on the outside, which is code 0.
    """
    if gates is None:
        gates = ~ndimage.binary_erosion(ndimage.binary_fill_holes(codes > 0))
    reached = ndimage.binary_propagation(gates & (codes == HARD), mask=codes == HARD)
    found = {}
    for code, served in ((HARD, reached), *((each, ndimage.binary_dilation(reached)) for each in (BUILDING, HOUSE))):
        labels, count = ndimage.label(codes == code)
        found[code] = count - len(set(labels[served].tolist()) - {0})
    return found


def farmland_criteria_met(codes):
    """How many of the paper's 32 a plan of 1,660 cells meets, with instances matched at their best."""
    yards, barns, houses, woods = (patches_of(codes, code) for code in (HARD, BUILDING, HOUSE, FOREST))
    areas = {HARD: 45, FOREST: 49, BUILDING: 18, HOUSE: 9, MAIZE: 1539}
    met = sum((codes == code).sum() == area for code, area in areas.items())
    met += (len(yards) == 1) + (len(barns) == 2) + (len(houses) == 1) + (len(woods) == 5)
    met += sum(yard.perimeter for yard in yards) <= 60

    def best(patches, count, criteria):
        return max(
            (sum(criteria(*order)) for order in permutations(sorted(patches, reverse=True)[:6], count)), default=0
        )

    met += best(houses, 1, lambda house: (house.edge(HARD) >= 0.62, house.perimeter <= 12))
    met += best(
        barns,
        2,
        lambda a, b: (a.edge(HARD) >= 0.95, b.edge(HARD) >= 0.57, a.area == 8, a.perimeter <= 12, b.perimeter <= 14),
    )
    met += best(
        woods,
        5,
        lambda *wood: (
            *(wood[0].edge(MAIZE) <= 0.7, wood[2].edge(HARD) >= 0.3, wood[3].edge(HARD) >= 0.3),
            *(each.area == area for each, area in zip(wood, (11, 14, 7, 3, 14), strict=True)),
            *(each.perimeter <= most for each, most in zip(wood, (25, 30, 17, 9, 31), strict=True)),
            *(wood[1].aspect >= 14, wood[4].aspect >= 14),
        ),
    )
    return int(met)
