"""The street distances of a layout, and its dwellings.

Distances and each pair's straightness are whole numbers. So nothing drifts, and a change is undone by its opposite.
"""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.core.compiled import as_float32, as_int32, inlined
from townsmith.models.streets.tissue import BUDS, UNITS_A_METRE, Network

ONE = 2**24
"""The straightness of a straight route."""
_SCALE = as_float32(ONE * UNITS_A_METRE)
ROWS, SPARE, HOMES, TOTAL = range(4)
"""What `counts` holds: rows ever used, rows now free, dwellings, and the sum of straightness over all their pairs."""


class Homes(NamedTuple):
    """A packed list of dwellings."""

    x: Floats
    y: Floats
    row: Ints


class Distances(NamedTuple):
    between: Ints
    """(rows, rows). Each node on a street has a row, and rows are reused."""
    row_of: Ints
    node_of: Ints
    """−1 for a free row."""
    spare: Ints
    joined: Bools
    degree: Ints
    """By row."""
    homes: Homes
    home_of: Ints
    """By bud, or −1."""
    bud_of: Ints
    counts: Ints
    chosen: Homes
    """This and the rest are working space."""
    at_row: Floats
    work: Ints


def new_distances(network: Network, root: int, rows: int) -> Distances:
    """For a layout that is one node as yet, and may grow to `rows` nodes. Memory is touched only as it is used."""
    nodes, buds = len(network.entry), len(network.bud_x)

    def homes() -> Homes:
        return Homes(np.zeros(buds, np.float32), np.zeros(buds, np.float32), np.zeros(buds, np.uint32))

    table = Distances(
        between=np.zeros((rows, rows), np.int32),
        row_of=np.full(nodes, -1, np.int32),
        node_of=np.full(rows, -1, np.int32),
        spare=np.zeros(rows, np.int32),
        joined=np.zeros(len(network.length), np.bool_),
        degree=np.zeros(rows, np.int32),
        homes=homes(),
        home_of=np.full(buds, -1, np.int32),
        bud_of=np.zeros(buds, np.int32),
        counts=np.array([1, 0, 0, 0]),
        chosen=homes(),
        at_row=np.zeros((rows, BUDS, 2), np.float32),
        work=np.zeros((9, len(network.head)), np.int32),
    )
    table.row_of[root], table.node_of[0] = 0, root
    return table


@inlined
def straightness_of(dx: float, dy: float, route: int) -> int:
    return as_int32(np.sqrt(dx * dx + dy * dy) * _SCALE / as_float32(as_int32(route)))
