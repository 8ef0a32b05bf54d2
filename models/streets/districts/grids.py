"""The baseline's streets: regular grids, which either end in turning heads or meet a loop round the land."""

import math
from collections import Counter
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.shapes import lines_in
from townsmith.models.streets.districts.annealing import Annealing, Ground
from townsmith.models.streets.districts.draft import Streets
from townsmith.models.streets.districts.highway import ranked_highway, widths_of
from townsmith.models.streets.districts.laying import laid
from townsmith.models.streets.districts.patterns import Outline, parallels

_PITCHES, _BLOCKS = (0.76, 0.8, 0.84, 0.88, 0.92, 0.96, 1.0, 1.04), (1, 1.25, 1.5, 1.75, 2, 2.25, 2.5, 3, 3.5, 4, 5, 6)
"""In the distance between streets that holds two rows of lots exactly."""
_OFFSETS = tuple(np.arange(8) / 8)
_SAME_FAMILY = 0.01
_EFFORT = 12_000
"""Streets × the grids that are worth cutting into lots."""


class Grid(NamedTuple):
    """Offsets are shares of a spacing, from the middle of the land."""

    has_loop: bool
    angle: float
    pitch: float = 1.0
    offset: float = 0.0
    block: float = 2.5
    block_offset: float = 0.0


def streets_of_grid(grid: Grid, firsts: list[Streets], outline: Outline, ground: Ground) -> Streets | None:
    """Over the first of some first streets that it can join up.

    It may break the junction spacing, and the other rules of how streets meet, which only helps it.
    """
    within, pitch = outline.loop if grid.has_loop else outline.open, 2 * ground.sizes.reach
    limits = ground.limits._replace(gap=1.2 * ground.sizes.road_width, junction_spacing=0.0, fork=0.9, bend=0.9)
    middle, lines = np.reshape(ground.land.bounds, (2, 2)).mean(axis=0), [lines_in(within.boundary)] * grid.has_loop
    for angle, spacing, offset in (
        (grid.angle, grid.pitch * pitch, grid.offset),
        (grid.angle + math.pi / 2, grid.block * pitch, grid.block_offset),
    ):
        through = middle + offset * spacing * np.array([-math.sin(angle), math.cos(angle)])
        lines.append(parallels(within, through, angle, spacing))
    return next(filter(None, (laid(first, lines, limits, 2 * ground.spare_rows) for first in firsts)), None)


def best_grids(firsts: list[Streets], outline: Outline, ground: Ground) -> Iterator[Streets]:
    """Those that the estimate of fitness favours, once it allows for their main streets.

    Each direction starts from the best grid that divides its land evenly. The spacings and offsets are then searched.
    """
    merits: dict[Grid, float] = {}

    @cache
    def merit(grid: Grid) -> float:
        if (streets := streets_of_grid(grid, firsts, outline, ground)) is None:
            return -1.0
        annealing, sizes = Annealing(ground, streets), ground.sizes
        highway = ranked_highway(streets, ground.land, sizes)
        wider = highway.network.lengths @ (widths_of(highway.rank, sizes) - sizes.road_width)
        merits[grid] = annealing.merit(0.0, float(wider))
        return merits[grid]

    angles = [turn + each for each in (*outline.directions, math.pi / 4) for turn in (0, math.pi / 2)]
    stride = 1 + ground.spare_rows // 1000
    for has_loop in (False,) if outline.loop.is_empty else (False, True):
        for angle in angles:
            grid = max([Grid(has_loop, angle), *_even_grids(has_loop, angle, outline, ground)], key=merit)
            grid = max([grid, *(grid._replace(offset=each) for each in _OFFSETS[::stride])], key=merit)
            grid = max([grid, *(grid._replace(pitch=each) for each in _PITCHES)], key=merit)
            grid = max([grid, *(grid._replace(block_offset=each) for each in _OFFSETS[::stride])], key=merit)
            for block in _BLOCKS:
                merit(grid._replace(block=block))
    # The estimate may favour one family of grids unduly, so each has its best tried before any has many.
    ranked, seen, handicap = sorted(merits, key=lambda grid: -merits[grid]), Counter[tuple[bool, float, int]](), {}
    for grid in ranked:
        family = grid.has_loop, grid.angle, round(2 * grid.block)
        handicap[grid] = 1 - _SAME_FAMILY * seen[family]
        seen[family] += 1
    ranked.sort(key=lambda grid: -merits[grid] * handicap[grid])
    for grid in ranked[: int(np.clip(_EFFORT / ground.spare_rows, 6, 20))]:
        streets = streets_of_grid(grid, firsts, outline, ground)
        assert streets is not None
        yield streets


def _even_grids(has_loop: bool, angle: float, outline: Outline, ground: Ground) -> Iterator[Grid]:
    """With whole numbers of blocks across the loop, or of rows of lots across the land."""
    usual, middle = 2 * ground.sizes.reach, np.reshape(ground.land.bounds, (2, 2)).mean(axis=0)
    corners = shapely.get_coordinates(outline.loop if has_loop else ground.land) - middle
    found = []
    for turn, options in ((angle, _PITCHES), (angle + math.pi / 2, _BLOCKS)):
        across = corners @ (-math.sin(turn), math.cos(turn)) / usual
        counts = np.unique(np.maximum(np.round(np.ptp(across) / np.array(options)), 1))
        spacings = np.ptp(across) / counts
        found.append([(each, (across.min() / each + 0.5 * (not has_loop)) % 1) for each in spacings.tolist()])
    return (Grid(has_loop, angle, *long, *short) for long in found[0][:3] for short in found[1])
