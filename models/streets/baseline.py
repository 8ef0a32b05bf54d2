"""The baseline: regular grids, clipped to the site, with the same cells and lot rules as a grown layout."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from math import ceil
from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Bools
from townsmith.core.rng import new_rng
from townsmith.models.streets.growth import ADD_DWELLING, OPERATORS, GrownLayout, StreetGrowth
from townsmith.models.streets.joining import Unreachable, link_pieces
from townsmith.models.streets.lattice import GROWN, Lattice
from townsmith.models.streets.rules import LayoutRules
from townsmith.models.streets.site_tables import SiteTables

_EFFORT = 40_000
"""Nodes × the offsets tried for one spacing. Offsets matter less on a large site, and cost more to try."""


class GridPattern(NamedTuple):
    """A regular grid of streets on the lattice. Lengths are in sections."""

    diagonal: bool
    axis: int
    """The coordinate, 0 or 1, that is constant along a long street."""
    pitch: int
    """From one long street to the next."""
    offset: int
    block: int
    """From one cross street to the next."""
    block_offset: int


def best_grids(lattice: Lattice, tables: SiteTables, rules: LayoutRules, diagonals: bool) -> Iterator[Bools]:
    """The fittest grid in each direction, as a mask (sections,) of its streets.

    The two spacings are searched in turn, with their offsets. A direction in which no grid fits gives nothing.
    """

    @cache
    def merit(pattern: GridPattern) -> float:
        with suppress(Unreachable):
            streets = _streets(pattern, lattice, tables)
            return fill_with_lots(tables, streets, 3).curve.max() if streets.any() else -1.0
        return -1.0

    def offsets(spacing: int) -> range:
        return range(0, spacing, ceil(spacing * len(lattice.points) / _EFFORT))

    for diagonal in (False, True) if diagonals else (False,):
        section = rules.section_length / np.sqrt(1 + diagonal)
        least = max(2, ceil(rules.junction_spacing / section - 1e-6))
        tight = ceil(2 * rules.reach(section) / section - 0.1)
        pitches = sorted({max(least, pitch) for pitch in (tight - 1, tight, tight + 1)})
        blocks = sorted({round(max(least, tight) * times / 3) for times in (3, 4, 5, 6, 7, 8, 9, 10, 12, 15)})
        for axis in (0, 1):
            pattern = GridPattern(diagonal, axis, max(least, tight), 0, 2 * max(least, tight), 0)
            for _ in range(2):
                pattern = max((pattern._replace(pitch=p, offset=o) for p in pitches for o in offsets(p)), key=merit)
                pattern = max(
                    (pattern._replace(block=b, block_offset=o) for b in blocks for o in offsets(b)), key=merit
                )
            if merit(pattern) >= 0:
                yield _streets(pattern, lattice, tables)


def fill_with_lots(tables: SiteTables, streets: Bools, cycles: int) -> GrownLayout:
    """Line fixed streets, a mask (sections,), with as many lots as `cycles` of adding dwellings can find."""
    firings = np.zeros(len(OPERATORS), np.int64)
    firings[ADD_DWELLING] = 8 * streets.sum()
    return StreetGrowth(tables, streets, new_rng(0)).run(firings, np.linspace(0.2, 0, cycles))


def _streets(pattern: GridPattern, lattice: Lattice, tables: SiteTables) -> Bools:
    steps = lattice.steps @ np.array([(1, 1), (1, -1)]) if pattern.diagonal else lattice.steps
    across, along = steps[lattice.ends][..., pattern.axis], steps[lattice.ends][..., 1 - pattern.axis]
    on_grid = (across % pattern.pitch == pattern.offset).all(axis=1) | (
        along % pattern.block == pattern.block_offset
    ).all(axis=1)
    on_grid &= lattice.kind == GROWN
    first, rivals = tables.section_rivals
    on_grid[rivals[np.repeat(tables.locked, np.diff(first))]] = False
    # The grid may ignore the junction spacing where it meets an entry or an existing street, which only helps it.
    lenient = tables._replace(too_near=tables.too_near._replace(first=np.zeros_like(tables.too_near.first)))
    for entry in np.flatnonzero(lattice.entry):
        # An entry's spur takes the place of any grid street in its way.
        spurs = np.flatnonzero((lattice.ends == entry).any(axis=1))
        blocking = [rivals[first[spur] : first[spur + 1]] for spur in spurs]
        on_grid[min(blocking, key=lambda sections: on_grid[sections].sum())] = False
    return link_pieces(lenient, on_grid | tables.locked, tables.locked)
