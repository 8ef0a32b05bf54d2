"""Which edges of the blocks lie along a street, and so can have front doors."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import kernel
from townsmith.core.segments import foot_on
from townsmith.evaluators.scene import unstack
from townsmith.models.geometry import unit
from townsmith.models.masterplan.land import VERGE
from townsmith.models.masterplan.rows import as_edges
from townsmith.models.masterplan.streets import REAL, Streets

FRONTAGE = np.dtype(
    [
        *((name, float) for name in ("x", "y", "dx", "dy", "length", "setback", "whole")),
        *((name, np.int64) for name in ("block", "street", "rank")),
        ("has_outlook", bool),
    ],
    align=True,
)
"""A straight stretch of a block's edge along a street. `whole` is its length before a long one was divided."""
_SHORTEST, _SAMPLE = 9.0, 6.0
_FRONT_TO_FRONT = 12.0
"""Metres: the least, across a mews."""


def frontages_of(
    segments: Floats, block: Ints, streets: Streets, front_garden: float, longest: float
) -> tuple[NDArray[Any], NDArray[Any]]:
    """`EDGE` and `FRONTAGE` records, from sides (n, 4) and the block of each. No frontage is over `longest`."""
    fronted = np.flatnonzero(streets.fronted)
    reach = streets.widths[fronted] / 2 + np.where(streets.rank[fronted] == REAL, VERGE + 1, 3.0)
    nearest, starts, ends = _beside(segments, streets.segments[fronted], reach)
    street = np.append(fronted, 0)[nearest]
    lengths = np.hypot(*(segments[:, 2:] - segments[:, :2]).T)
    edges = as_edges(segments)
    setbacks = np.maximum(front_garden, (_FRONT_TO_FRONT - np.append(streets.widths, 0)[street]) / 2)
    edges["setback"] = np.where(ends - starts > lengths / 2, setbacks, 0)

    counts = np.where(ends - starts >= _SHORTEST, np.ceil((ends - starts) / longest), 0).astype(int)
    edge, piece = unstack(counts)
    found, along = np.zeros(len(edge), FRONTAGE), unit(segments[edge, 2:] - segments[edge, :2])
    found["whole"] = (ends - starts)[edge]
    found["length"], found["setback"] = found["whole"] / counts[edge], setbacks[edge]
    found["x"], found["y"] = (segments[edge, :2] + along * (starts[edge] + piece * found["length"])[:, None]).T
    found["dx"], found["dy"] = along.T
    found["block"], found["street"], found["rank"] = block[edge], street[edge], streets.rank[street[edge]]
    return edges, found


@kernel
def _beside(edges: Floats, streets: Floats, reach: Floats) -> tuple[Ints, Floats, Floats]:
    """For each edge, the longest stretch that has a street alongside: the street at its middle or −1, and its ends."""
    street, starts, ends = np.full(len(edges), -1), np.zeros(len(edges)), np.zeros(len(edges))
    near, s = np.empty(len(streets), np.int64), streets
    for edge in range(len(edges)):
        x, y = edges[edge, 0], edges[edge, 1]
        length, count = math.hypot(edges[edge, 2] - x, edges[edge, 3] - y), 0
        dx, dy = (edges[edge, 2] - x) / length, (edges[edge, 3] - y) / length
        for at in range(len(s)):
            out0, out1 = (s[at, 0] - x) * dy - (s[at, 1] - y) * dx, (s[at, 2] - x) * dy - (s[at, 3] - y) * dx
            if max(out0, out1) > 0 and min(out0, out1) < reach[at]:
                along = (s[at, 2] - s[at, 0]) * dx + (s[at, 3] - s[at, 1]) * dy
                near[count] = at
                count += abs(along) > 1.2 * abs(out1 - out0)
        samples, run = math.ceil(length / _SAMPLE), 0
        beside = np.full(samples, -1)
        for sample in range(samples):
            along, least = (sample + 0.5) * length / samples, np.inf
            for slot in range(count):
                at = near[slot]
                square = foot_on(x + along * dx, y + along * dy, s[at, 0], s[at, 1], s[at, 2], s[at, 3])[1]
                if square < min(least, (reach[at] + 1) ** 2):
                    beside[sample], least = at, square
            run = run + 1 if beside[sample] >= 0 else 0
            if run * length / samples > ends[edge] - starts[edge]:
                starts[edge], ends[edge] = (sample + 1 - run) * length / samples, (sample + 1) * length / samples
                street[edge] = beside[sample - run // 2]
    return street, starts, ends
