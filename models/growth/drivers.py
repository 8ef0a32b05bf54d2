"""The drivers of growth: what can be known about a cell from the map around it, the terrain and the user's layers."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.core.land_uses import COUNT, NAMES, NODATA, RAIL, ROADS, WATER
from townsmith.evaluators.patches import label_patches
from townsmith.models.growth.uses import IS_BUILT

_WINDOWS = (3, 7, 21, 63)
"""Cells a side."""
_COMMONEST, _LEAST_SHARE = 6, 0.01


class Driver(NamedTuple):
    """One number for each cell."""

    topic: str
    """What it is about, in a planner's words. Several may share one, such as the shares of a use in each window."""
    values: Floats
    """(rows, columns), with no NaN."""


@dataclass(frozen=True, eq=False)
class Drivers:
    """How to work out the same drivers for any map of a site."""

    cell: tuple[float, float]
    """Width and height in metres."""
    uses: tuple[int, ...]
    """Those whose shares and distances count, besides built land as a whole."""
    layers: Mapping[str, Floats]
    """(rows, columns) by name, with no NaN: the terrain and the user's own."""

    @classmethod
    def for_map(cls, uses: Ints, cell: tuple[float, float], layers: Mapping[str, Floats]) -> "Drivers":
        """From the first map's commonest uses, with any roads, rail and water. A layer's gaps get its median."""
        counts = np.bincount(uses.ravel(), minlength=COUNT)[:COUNT]
        common = [
            use for use in np.argsort(-counts, kind="stable")[:_COMMONEST] if counts[use] >= _LEAST_SHARE * counts.sum()
        ]
        chosen = {*map(int, common), *(use for use in (ROADS, RAIL, WATER) if counts[use])}
        # Where one use is all the built land, it would only repeat that.
        chosen -= {use for use in chosen if IS_BUILT[use] and counts[use] == counts[IS_BUILT[:COUNT]].sum()}
        whole = {name: np.where(np.isnan(own), np.nanmedian(own), own) for name, own in layers.items()}
        return cls(cell, tuple(sorted(chosen)), whole)

    def of(self, uses: Ints) -> Iterator[Driver]:
        """Each in turn for a map (rows, columns), so that a large one need not hold them all."""
        known, built = uses != NODATA, IS_BUILT[uses]
        around = Neighbourhoods(known)
        for name, cells in (("built land", built), *((NAMES[use].replace("_", " "), uses == use) for use in self.uses)):
            yield Driver(f"distance to {name}", np.log1p(distance_to(cells, self.cell)))
            yield from (Driver(f"{name} nearby", mean) for mean in around.means(cells, _WINDOWS))
        # Houses strung along a lane are nearly all edge, and an estate is not.
        for edge, whole in zip(around.means(_edges(built), (7, 21)), around.means(built, (7, 21)), strict=True):
            yield Driver("scatter of built land", edge / (whole + 0.02))
        yield Driver("size of its patch", np.log(_patch_sizes(uses, known)))
        yield Driver("distance to land without data", np.log1p(distance_to(~known, self.cell)))
        for name, values in self.layers.items():
            yield Driver(name, values)
            if name == "slope":
                yield from (Driver(name, mean) for mean in around.means(values, (3, 7)))
            elif name == "elevation":
                yield from (
                    Driver("height above its surroundings", values - mean) for mean in around.means(values, (3, 7, 21))
                )


class Neighbourhoods:
    """Means over square windows, of the `known` (rows, columns) cells in each."""

    def __init__(self, known: Bools) -> None:
        self._known, self._counts = known, dict[int, Floats]()

    def means(self, values: Floats | Bools, sides: tuple[int, ...]) -> Iterator[Floats]:
        """(rows, columns) for each odd number of cells a side."""
        for side, sums in zip(sides, _window_sums(values * self._known, sides), strict=True):
            if side not in self._counts:
                self._counts[side] = np.maximum(next(_window_sums(self._known, (side,))), 1)
            yield sums / self._counts[side]


def _window_sums(values: Floats | Bools, sides: tuple[int, ...]) -> Iterator[Floats]:
    """From a summed-area table, which is exact for counts."""
    margin, (rows, columns) = max(sides) // 2 + 1, values.shape
    table = np.pad(values, margin).cumsum(1, np.int32 if values.dtype == bool else float)
    table.cumsum(0, out=table)
    for side in sides:
        near, far = margin - side // 2 - 1, margin + side // 2
        strips = table[far : far + rows] - table[near : near + rows]
        yield (strips[:, far : far + columns] - strips[:, near : near + columns]).astype(np.float32)


def distance_to(cells: Bools, size: tuple[float, float]) -> Floats:
    """(rows, columns): straight metres to the nearest of these cells, or across the whole map if there is none."""
    from scipy.ndimage import distance_transform_edt

    if not cells.any():
        return np.full(cells.shape, np.hypot(cells.shape[1] * size[0], cells.shape[0] * size[1]), np.float32)
    return distance_transform_edt(~cells, size[::-1]).astype(np.float32)


def beside(cells: Bools) -> Bools:
    """(rows, columns): those that share a side with one of these."""
    padded = np.pad(cells, 1)
    return padded[:-2, 1:-1] | padded[2:, 1:-1] | padded[1:-1, :-2] | padded[1:-1, 2:]


def _edges(cells: Bools) -> Bools:
    return cells & beside(~cells)


def _patch_sizes(uses: Ints, known: Bools) -> Floats:
    labels, sizes = np.empty(uses.shape, np.int32), np.ones(uses.shape, np.float32)
    label_patches(uses, known, False, labels, np.empty(uses.size, np.int32))
    sizes[known] = np.bincount(labels[known])[labels[known]]
    return sizes
