"""Small kernels of plane geometry, and the rasters of the ground that streets are laid over."""

import math
from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import kernel, lean
from townsmith.evaluators.scene import unstack

_GRADED = 25.0
"""Metres over which cutting and filling can even out a street."""


class Lattice(NamedTuple):
    """Values at the corners of square or oblong cells."""

    values: Floats
    """(columns, rows), at least two each way."""
    west: float
    south: float
    step_x: float
    step_y: float


class Ground(NamedTuple):
    """What a new street has to respect."""

    room: Lattice
    """Metres to the edge of the land that may be built on, at least."""
    to_obstacle: Lattice
    """Metres to anything on the site that is kept, at least."""
    height: Lattice
    steepest: float
    """The gradient allowed. It is infinite on a level site."""
    half_width: float
    """Of the widest street."""


@lean
def value_at(lattice: Lattice, x: float, y: float) -> float:
    """Interpolated, and carried on level beyond the edges."""
    values = lattice.values
    u = min(max((x - lattice.west) / lattice.step_x, 0.0), values.shape[0] - 1.000001)
    v = min(max((y - lattice.south) / lattice.step_y, 0.0), values.shape[1] - 1.000001)
    i, j = int(u), int(v)
    u, v = u - i, v - j
    return (values[i, j] * (1 - u) + values[i + 1, j] * u) * (1 - v) + (
        values[i, j + 1] * (1 - u) + values[i + 1, j + 1] * u
    ) * v


@kernel
def values_at(lattice: Lattice, points: Floats) -> Floats:
    """(n,), at points (n, 2)."""
    found = np.empty(len(points))
    for place in range(len(points)):
        found[place] = value_at(lattice, points[place, 0], points[place, 1])
    return found


@lean
def keeps_clear(distances: Lattice, x0: float, y0: float, x1: float, y1: float, least: float) -> bool:
    """Whether a segment stays so far from whatever a lattice holds the distances to."""
    length, along = math.hypot(x1 - x0, y1 - y0), 0.0
    while along < length:
        spare = value_at(distances, x0 + (x1 - x0) * along / length, y0 + (y1 - y0) * along / length) - least
        if spare < 0:
            return False
        along += max(spare, 1.0)
    return value_at(distances, x1, y1) >= least


@lean
def gradient_of(height: Lattice, x0: float, y0: float, x1: float, y1: float) -> float:
    """The steepest stretch of a straight street."""
    length = math.hypot(x1 - x0, y1 - y0)
    steps, before, rise = max(int(length / _GRADED), 1), value_at(height, x0, y0), 0.0
    for step in range(1, steps + 1):
        here = value_at(height, x0 + (x1 - x0) * step / steps, y0 + (y1 - y0) * step / steps)
        rise, before = max(rise, abs(here - before)), here
    return rise * steps / max(length, 1e-9)


@kernel
def gradients_of(height: Lattice, segments: Floats) -> Floats:
    """(n,), of segments (n, 4)."""
    found = np.empty(len(segments))
    for at in range(len(segments)):
        found[at] = gradient_of(height, segments[at, 0], segments[at, 1], segments[at, 2], segments[at, 3])
    return found


@lean
def ray_meets(x: float, y: float, dx: float, dy: float, x0: float, y0: float, x1: float, y1: float) -> float:
    """How far along a unit direction a ray meets a segment, or infinity."""
    across = dx * (y1 - y0) - dy * (x1 - x0)
    if abs(across) < 1e-12:
        return np.inf
    distance = ((x0 - x) * (y1 - y0) - (y0 - y) * (x1 - x0)) / across
    share = ((x0 - x) * dy - (y0 - y) * dx) / across
    return distance if distance > 1e-6 and -1e-9 <= share <= 1 + 1e-9 else np.inf


@kernel
def first_hits(points: Floats, directions: Floats, segments: Floats) -> Floats:
    """(n,): how far each ray goes before it meets one of the segments (m, 4), or infinity."""
    found, s = np.full(len(points), np.inf), segments
    for ray in range(len(points)):
        x, y, dx, dy = points[ray, 0], points[ray, 1], directions[ray, 0], directions[ray, 1]
        for at in range(len(s)):
            found[ray] = min(found[ray], ray_meets(x, y, dx, dy, s[at, 0], s[at, 1], s[at, 2], s[at, 3]))
    return found


def unit(vectors: Floats) -> Floats:
    """(n, 2), each scaled to length 1."""
    return vectors / np.maximum(np.hypot(vectors[:, 0], vectors[:, 1]), 1e-12)[:, None]


def leftward(vectors: Floats) -> Floats:
    """(n, 2), each turned a quarter anticlockwise."""
    return vectors[:, ::-1] * (-1.0, 1.0)


def scattered(count: int, start: float = 0.0) -> Floats:
    """Numbers from 0 to 1, of which any run is evenly spread. They stand in for chance, which a plan has none of."""
    return (start + 0.6180339887498949 * np.arange(count)) % 1


def without_short_runs(kinds: Ints, spacing: float, shortest: float) -> Ints:
    """The kinds (n,) of samples along a line, changed in place until no run of one is under `shortest` metres.

    A short run takes the kind of the longer run beside it. The samples are `spacing` metres apart.
    """
    while True:
        starts = np.concatenate([[0], np.flatnonzero(np.diff(kinds)) + 1])
        sizes = np.diff([*starts, len(kinds)])
        least = int(sizes.argmin())
        if len(sizes) == 1 or sizes[least] * spacing >= shortest:
            return kinds
        beside = max((run for run in (least - 1, least + 1) if 0 <= run < len(sizes)), key=sizes.__getitem__)
        kinds[starts[least] : starts[least] + sizes[least]] = kinds[starts[beside]]


def samples_along(segments: Floats, spacing: float) -> tuple[Floats, Floats, Ints]:
    """Points (n, 2) at the middles of equal steps along segments (m, 4), their directions, and the segment of each."""
    steps = segments[:, 2:] - segments[:, :2]
    counts = np.ceil(np.hypot(*steps.T) / spacing).astype(int)
    owner, place = unstack(counts)
    return segments[owner, :2] + ((place + 0.5) / counts[owner])[:, None] * steps[owner], unit(steps)[owner], owner
