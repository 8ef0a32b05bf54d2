"""Patch metrics of a categorical raster, as FRAGSTATS defines them (McGarigal and Marks 1995)."""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.core.compiled import inlined, kernel, lean

_COLUMNS = 6
_VALUE, _CELLS, _LEVEL_SIDES, _UPRIGHT_SIDES, _LEVEL_EDGES, _UPRIGHT_EDGES = range(_COLUMNS)
"""What is counted of each patch. Level sides run along a row, and edges are the sides that border another patch."""


class PatchMetrics(NamedTuple):
    """An entry for each patch, in the order that a scan of the rows meets them. Lengths are in the cell size's unit."""

    labels: Ints
    """(rows, columns): each cell's patch, or −1 for nodata."""
    value: Ints
    area: Floats
    perimeter: Floats
    """With holes, and with sides against nodata or the raster's edge."""
    edge: Floats
    """The part of the perimeter that borders another class."""

    @property
    def fractal_dimension(self) -> Floats:
        """2 ln(perimeter ÷ 4) ÷ ln(area). It depends on the unit, and is 1 where the area is 1."""
        scale = np.log(self.area)
        return np.divide(2 * np.log(self.perimeter / 4), scale, out=np.ones_like(scale), where=scale != 0)


class ClassMetrics(NamedTuple):
    """An entry for each class, in rising order of value. `total_edge` leaves out sides against nodata."""

    value: Ints
    area: Floats
    patches: Ints
    total_edge: Floats


def find_patches(values: Ints, valid: Bools, neighbours: int = 8, cell: tuple[float, float] = (1, 1)) -> PatchMetrics:
    """Find and measure the patches of a raster: the groups of joined cells that have one value.

    Args:
        values: (rows, columns): each cell's class.
        valid: (rows, columns): false for nodata.
        neighbours: 4 if cells join only by their sides, or 8 if corners count too.
        cell: The width and the height, in the unit wanted for the results.

    Example:
        >>> values = np.array([[1, 1, 2]])
        >>> find_patches(values, values > 0, cell=(10, 10)).perimeter
        array([60., 40.])
    """
    values, valid = np.ascontiguousarray(values, np.int64), np.ascontiguousarray(valid, np.bool_)
    labels = np.empty(values.shape, np.int32)
    count = label_patches(values, valid, neighbours == 8, labels, np.empty(values.size, np.int32))
    table = _measure(values, labels, count)
    width, height = map(float, cell)
    return PatchMetrics(
        labels,
        value=table[:, _VALUE],
        area=table[:, _CELLS] * (width * height),
        perimeter=table[:, _LEVEL_SIDES] * width + table[:, _UPRIGHT_SIDES] * height,
        edge=table[:, _LEVEL_EDGES] * width + table[:, _UPRIGHT_EDGES] * height,
    )


def by_class(patches: PatchMetrics) -> ClassMetrics:
    """The area, the number of patches and the edge of each class, summed over its patches."""
    value, index, counts = np.unique(patches.value, return_inverse=True, return_counts=True)
    area, edge = (np.bincount(index, each, len(value)).astype(float) for each in (patches.area, patches.edge))
    return ClassMetrics(value, area, counts, edge)


@lean
def label_patches(values: Ints, valid: Bools, diagonals: bool, labels: Ints, parent: Ints) -> int:
    """Fill `labels` with each cell's patch, or −1 where it is not valid, and return the number of patches.

    Each run of like cells in a row gets a number, and numbers that turn out to touch are merged into the lowest.

    Args:
        values: (rows, columns), like `valid` and `labels`.
        diagonals: Whether cells that share only a corner are joined.
        parent: (rows × columns,) working space.
    """
    rows, columns = values.shape
    runs = 0
    for row in range(rows):
        start = 0
        while start < columns:
            value, end = values[row, start], start + 1
            if not valid[row, start]:
                labels[row, start], start = -1, end
                continue
            while end < columns and values[row, end] == value and valid[row, end]:
                end += 1
            root, last = -1, -1
            for column in range(max(start - diagonals, 0), min(end + diagonals, columns) if row else 0):
                above = labels[row - 1, column]
                if above != last and above >= 0 and values[row - 1, column] == value:
                    last, other = above, _root(parent, above)
                    if root >= 0:
                        parent[max(root, other)] = min(root, other)
                    root = other if root < 0 else min(root, other)
            if root < 0:
                parent[runs], root = runs, runs
                runs += 1
            for column in range(start, end):
                labels[row, column] = root
            start = end
    count = 0
    for run in range(runs):
        if parent[run] == run:
            parent[run] = count
            count += 1
        else:
            parent[run] = parent[parent[run]]
    for row in range(rows):
        for column in range(columns):
            if labels[row, column] >= 0:
                labels[row, column] = parent[labels[row, column]]
    return count


@inlined
def _root(parent: Ints, run: int) -> int:
    while parent[run] != run:
        parent[run] = parent[parent[run]]
        run = parent[run]
    return run


@kernel
def _measure(values: Ints, labels: Ints, count: int) -> Ints:
    """(patches, `_COLUMNS`)"""
    rows, columns = labels.shape
    table = np.zeros((count, _COLUMNS), np.int64)
    for row in range(rows):
        for column in range(columns):
            patch = labels[row, column]
            if patch >= 0:
                above = labels[row - 1, column] if row else -1
                below = labels[row + 1, column] if row + 1 < rows else -1
                left = labels[row, column - 1] if column else -1
                right = labels[row, column + 1] if column + 1 < columns else -1
                level, upright = (above != patch) + (below != patch), (left != patch) + (right != patch)
                table[patch, _VALUE] = values[row, column]
                table[patch, _CELLS] += 1
                table[patch, _LEVEL_SIDES] += level
                table[patch, _UPRIGHT_SIDES] += upright
                table[patch, _LEVEL_EDGES] += level - (above < 0) - (below < 0)
                table[patch, _UPRIGHT_EDGES] += upright - (left < 0) - (right < 0)
    return table
