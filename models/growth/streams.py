"""Random numbers that depend on the seed, the year, the purpose and the cell alone.

A stream is a seed for `uniform_at`, and a cell's number is its place in the stream. So the order in which cells are
visited cannot matter, and a scenario has the same random numbers as the baseline.
"""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import lean
from townsmith.core.rng import uniform_at
from townsmith.core.seeds import derive_seed


class YearStreams(NamedTuple):
    """One year's stream for each purpose. Each is derived from its field's name, so renaming one changes results."""

    scatter: int
    """Which brownfield is settled at the start."""
    mix: int
    """The use that it is given."""
    fill: int
    """Each cell's first density."""
    appeal: int
    """The random part of a vacant cell's appeal."""
    turn: int
    """The order in which cells act."""
    takeover: int
    """Whether a crowded cell tries a takeover, and which of equal targets it picks."""
    mutation: int
    """Which cells may become facilities."""
    facility: int
    """Which facility each becomes."""
    road: int
    """Which cells may start a road."""
    route: int
    """Which of equally good ways a road takes."""


def streams_of(seed: int, year: int) -> YearStreams:
    """The streams of a run's year, counted from 0 at its first map."""
    return YearStreams(*(derive_seed(seed, f"{purpose} {year}") for purpose in YearStreams._fields))


def uniforms_at(stream: int, cells: Ints) -> Floats:
    """(n,): the stream's value for each of n cells, from 0 up to, but never, 1."""
    values = np.empty(len(cells))
    _fill_uniforms(stream, cells, values)
    return values


def in_random_order(stream: int, cells: Ints) -> Ints:
    """(n,): the cells, shuffled. Which of two comes first does not depend on what other cells are listed."""
    return cells[np.argsort(uniforms_at(stream, cells))]


@lean
def _fill_uniforms(stream: int, cells: Ints, values: Floats) -> None:
    for place in range(len(cells)):
        values[place] = uniform_at(stream, cells[place])
