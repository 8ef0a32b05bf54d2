"""Shares the houses among their rows. The width of plot that a row then has makes them terraced, paired or detached."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from townsmith.core.arrays import Floats, Ints
from townsmith.evaluators.scene import unstack
from townsmith.models.building_rows import ROW, house_forms, house_widths, pieces_of
from townsmith.models.geometry import scattered
from townsmith.models.masterplan.programme import HomeMix
from townsmith.models.masterplan.standards import Standards

_LONGEST_TERRACE, _PASSAGE, _SHALLOWEST = 9, 2.2, 7.5


class Houses(NamedTuple):
    """One entry for each."""

    bodies: NDArray[Any]
    """`ROW` records."""
    row: Ints
    kind: Ints
    """Its place in the mix."""
    beside: Floats
    """(n, 2): the metres of its plot to its left and right."""


def no_houses() -> Houses:
    """Those of a plan that is all flats."""
    return Houses(np.zeros(0, ROW), np.empty(0, np.int64), np.empty(0, np.int64), np.empty((0, 2)))


def room_for_houses(rows: NDArray[Any], standards: Standards) -> Ints:
    """The most that each row holds."""
    return (rows["length"] / (standards.terraced_width + _PASSAGE / _LONGEST_TERRACE)).astype(np.int64)


def widest_plot(standards: Standards, row_depth: float) -> float:
    """Beyond this, land is left open rather than added to gardens."""
    return max(1.35 * standards.detached_frontage, 0.7 * row_depth)


def place_houses(rows: NDArray[Any], mix: HomeMix, standards: Standards, contrast: float, widest: float) -> Houses:
    """As many of the mix as fit. Each next house goes to the row whose plots are widest for its density."""
    row, nth = unstack(room_for_houses(rows, standards))
    crowding = (nth + 0.5) / rows["length"][row] / np.exp(contrast * rows["value"][row])
    crowding -= nth < rows["length"][row] / widest - 0.5
    counts = np.bincount(row[np.argsort(crowding, kind="stable")[: mix.total]], minlength=len(rows))
    pitch, narrow = rows["length"] / np.maximum(counts, 1), standards.terraced_width
    is_paired = (pitch >= max(standards.semi_detached_frontage, narrow + 1)) & (counts > 1)
    is_detached = (pitch >= max(standards.detached_frontage, narrow + 3)) | (counts == 1)
    width = house_widths(pitch, is_detached, narrow)
    terrace = np.clip(np.ceil(2 * _PASSAGE / np.maximum(pitch - narrow, 1e-3)), 3, _LONGEST_TERRACE)
    groups = np.ceil(counts / np.select([is_detached, is_paired], [1, 2], terrace)).astype(np.int64)
    gap = (rows["length"] - counts * width) / np.maximum(groups, 1)

    row, nth = unstack(counts)
    group = nth * groups[row] // counts[row]
    member = (np.cumsum(groups) - groups)[row] + group
    is_first, is_last = np.diff(member, prepend=-1) > 0, np.diff(member, append=member[-1:] + 1) > 0
    # A detached house stands to one side of its plot, which leaves the other for a drive.
    left = np.where(is_detached, np.clip(gap - 2.8, gap / 4, gap / 2), gap / 2)[row]
    bodies = pieces_of(rows[row], left + group * gap[row] + nth * width[row], width[row])
    bodies["form"] = house_forms(member)

    kind = np.empty(len(row), np.int64)
    roominess = pitch[row] * (0.75 + 0.5 * scattered(int(groups.sum()))[member])
    kind[np.argsort(roominess, kind="stable")] = np.repeat(np.arange(len(mix.names)), mix.counts)[: len(row)]
    footprints, shallowest = mix.sizes[kind] / (2 * standards.internal_share), _SHALLOWEST + 0.5 * kind
    # On a wide plot a house is roomier than its type, but not so much as to pass for the next.
    roomiest = footprints * (1.05 + 0.2 * scattered(len(row), 0.3)) / shallowest
    spare = is_detached[row] * np.maximum(bodies["length"] - np.maximum(roomiest, narrow), 0)
    bodies["length"] -= spare
    bodies["depth"] = np.minimum(np.maximum(footprints / bodies["length"], shallowest), bodies["depth"])
    return Houses(bodies, row, kind, np.column_stack([is_first * left, is_last * (gap[row] - left) + spare]))
