"""The annealer's state: a label for each cell, with every tally kept up to date as single cells are relabelled.

Each instance's cells are always one patch, and never touch other cells of their component. So labels are patches, and
nothing is ever flood-filled to be counted. A move is any number of `try_relabel`, and then `keep_move` or `undo_move`.
"""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Bools, Ints
from townsmith.core.compiled import as_int, inlined, lean
from townsmith.models.landscape.criteria import (
    ACCESS,
    AREA,
    BOTTOM,
    CONTACT,
    COUNT,
    FRONTAGE,
    LEFT,
    PERIMETER,
    RIGHT,
    TOP,
)
from townsmith.models.landscape.parcel_spec import ParcelSpec

LOGGED, TOUCHED, BORDER, ROUGHNESS = range(4)
"""Places in `counts`: the lengths of `undo_log`, `touched` and `border`, and the roughness of all the outlines."""
CELL, _FORMER_LABEL = range(2)
"""The columns of `undo_log`."""
_OFF_SIZE = 6
"""The roughness of each cell by which a label misses its size. Without it, tidying would wear patches away."""
_LONGEST_DETOUR = 100
"""Cells searched for another way round before a cell is taken to hold its patch together."""


# What a cell means to its patch, for each of the 256 ways that its eight neighbours may belong to it. Bit 0 is the
# neighbour to the right, and the others follow in turn, so the even bits share a side with the cell.
_BITS = np.arange(256)[:, None] >> np.arange(8) & 1
_SIDE, _CORNER = _BITS[:, ::2], _BITS[:, 1::2]
_NEXT_SIDE = np.roll(_SIDE, -1, axis=1)

_STAYS_JOINED = (_SIDE - (_SIDE & _CORNER & _NEXT_SIDE)).sum(axis=1) <= 1
"""Whether the neighbours that share a side with the cell are joined to each other around it."""


def _added_roughness(corner: int, straight: int) -> Ints:
    """An outline is priced where four cells meet, by whether it turns or runs straight on there."""

    def price(centre: int) -> Ints:
        members = centre + _SIDE + _CORNER + _NEXT_SIDE
        across = np.where(_SIDE == _NEXT_SIDE, 2 * corner, straight)
        return np.select([members % 2 == 1, members == 2], [corner, across]).sum(axis=1)

    return price(1) - price(0)


_ADDED_ROUGHNESS = np.array([_added_roughness(0, 0), _added_roughness(10, 0), _added_roughness(4, 5)])
"""What the cell adds, by a label's `outline`: nothing; the outline's corners; or about its length once rounded."""


class Labelling(NamedTuple):
    """The label of each cell of a parcel, what is counted of each label, and the log of the move being tried."""

    label: Ints
    """By cell, row after row. Outside the site it is the number of labels plus the component there."""
    component_of: Ints
    """By label, those outside included."""
    tallies: Ints
    """A row for each label, and then one for each component."""
    in_line: Ints
    """(instances, 2 × (rows + columns)): its cells in each row, in each column, and at each distance from a gate."""
    ring: Ints
    """The steps to a cell's eight neighbours, in turn. The even ones share a side."""
    undo_log: Ints
    """(n, 2): the cells relabelled by the move being tried, and their former labels."""
    touched: Ints
    """The rows of `tallies` that the move may have changed."""
    is_touched: Bools
    border: Ints
    """The site's cells that have another label beside them."""
    place_in_border: Ints
    """By cell, or −1."""
    counts: Ints
    queue: Ints
    seen: Bools
    """With `queue`, working space for searches through a patch. It is all false between them."""


def new_labelling(spec: ParcelSpec) -> Labelling:
    """An empty labelling, in which every cell is as if outside. `reset_to_base` makes it ready for moves."""
    (rows, columns), labels = spec.inside.shape, len(spec.size)
    components, cells = labels - spec.instances, rows * columns
    return Labelling(
        label=(labels + spec.surround.ravel()).astype(np.int32),
        component_of=np.concatenate([spec.component_of, np.arange(components + 1)]),
        tallies=np.zeros((labels + components, CONTACT + components + 1), np.int32),
        in_line=np.zeros((spec.instances, 2 * (rows + columns)), np.int32),
        ring=np.array([1, 1 + columns, columns, columns - 1, -1, -1 - columns, -columns, 1 - columns]),
        undo_log=np.zeros((4 * cells, 2), np.int32),
        touched=np.zeros(labels + components, np.int32),
        is_touched=np.zeros(labels + components, np.bool_),
        border=np.zeros(cells, np.int32),
        place_in_border=np.full(cells, -1, np.int32),
        counts=np.zeros(4, np.int64),
        queue=np.zeros(_LONGEST_DETOUR + 4, np.int32),
        seen=np.zeros(cells, np.bool_),
    )


@lean
def try_relabel(spec: ParcelSpec, labelling: Labelling, cell: int, new: int) -> bool:
    """Give a cell the label `new` as part of a move, and say whether that was done.

    It is not if it would split an instance, scatter it, or join it to another.
    """
    old, labels = labelling.label[cell], len(spec.size)
    if old >= labels or new >= labels or old == new:
        return False
    joins = new >= spec.instances or labelling.tallies[new, AREA] == 0
    for side in range(0, 8, 2):
        beside = labelling.label[cell + labelling.ring[side]]
        if beside == new:
            joins = True
        elif beside < labels and labelling.component_of[beside] == labelling.component_of[new]:
            return False
    if not joins or (old < spec.instances and not _stays_joined(labelling, cell)):
        return False
    entry = labelling.counts[LOGGED]
    labelling.undo_log[entry, CELL], labelling.undo_log[entry, _FORMER_LABEL] = cell, old
    labelling.counts[LOGGED] += 1
    relabel(spec, labelling, cell, new)
    return True


@lean
def relabel(spec: ParcelSpec, labelling: Labelling, cell: int, new: int) -> None:
    """Give a cell the label `new`, and update the tallies and the roughness. Nothing is checked or logged."""
    old, labels, tallies = labelling.label[cell], len(spec.size), labelling.tallies
    was, becomes = labelling.component_of[old], labelling.component_of[new]
    labelling.label[cell] = new
    for label, change in ((as_int(old), -1), (new, 1)):
        if label >= labels:
            continue
        ring, whole = _ring_of(labelling, cell, label), labels + labelling.component_of[label]
        labelling.counts[ROUGHNESS] += change * _ADDED_ROUGHNESS[spec.outline[label], ring]
        for side in range(0, 8, 2):
            if ring >> side & 1:
                sides, against = -change, was if change > 0 else becomes
            else:
                beside = labelling.label[cell + labelling.ring[side]]
                sides, against = change, labelling.component_of[beside]
                if against == spec.hard and beside >= labels:
                    tallies[label, FRONTAGE] += change
            tallies[label, CONTACT + against] += sides
            tallies[label, PERIMETER] += sides
            tallies[whole, PERIMETER] += sides
        if label != spec.base:
            excess = tallies[label, AREA] - spec.size[label]
            labelling.counts[ROUGHNESS] += _OFF_SIZE * (abs(excess + change) - abs(excess))
        tallies[label, AREA] += change
        tallies[whole, AREA] += change
        if label < spec.instances:
            tallies[whole, COUNT] += change * (tallies[label, AREA] == (change > 0))
            rows, columns = spec.inside.shape
            _move_bounds(labelling, label, cell // columns, 0, TOP, BOTTOM, change)
            _move_bounds(labelling, label, cell % columns, rows, LEFT, RIGHT, change)
            if labelling.component_of[label] == spec.hard:
                _move_nearest(labelling, label, spec.to_gate[cell], rows + columns, change)
        _touch(labelling, label)
        _touch(labelling, whole)
    for side in range(0, 8, 2):
        beside = labelling.label[cell + labelling.ring[side]]
        if beside < labels and beside != old and beside != new:
            tallies[beside, CONTACT + was] -= 1
            tallies[beside, CONTACT + becomes] += 1
            _touch(labelling, beside)


@lean
def undo_move(spec: ParcelSpec, labelling: Labelling) -> None:
    """Give the cells of the move being tried their former labels."""
    for entry in range(labelling.counts[LOGGED] - 1, -1, -1):
        relabel(
            spec, labelling, as_int(labelling.undo_log[entry, CELL]), as_int(labelling.undo_log[entry, _FORMER_LABEL])
        )
    _end_move(labelling)


@lean
def keep_move(spec: ParcelSpec, labelling: Labelling) -> None:
    """Make the move being tried permanent, and bring the list of border cells up to date."""
    for entry in range(labelling.counts[LOGGED]):
        cell = as_int(labelling.undo_log[entry, CELL])
        _review_border(spec, labelling, cell)
        for side in range(0, 8, 2):
            _review_border(spec, labelling, cell + labelling.ring[side])
    _end_move(labelling)


@lean
def reset_to_base(spec: ParcelSpec, labelling: Labelling) -> None:
    """Cover the site with the base label."""
    columns = spec.inside.shape[1]
    for cell in range(len(labelling.label)):
        if spec.inside[cell // columns, cell % columns] and labelling.label[cell] != spec.base:
            relabel(spec, labelling, cell, spec.base)
    for cell in range(len(labelling.label)):
        _review_border(spec, labelling, cell)
    _end_move(labelling)


@inlined
def _end_move(labelling: Labelling) -> None:
    for row in labelling.touched[: labelling.counts[TOUCHED]]:
        labelling.is_touched[row] = False
    labelling.counts[LOGGED] = labelling.counts[TOUCHED] = 0


@inlined
def _touch(labelling: Labelling, row: int) -> None:
    if not labelling.is_touched[row]:
        labelling.is_touched[row], labelling.touched[labelling.counts[TOUCHED]] = True, row
        labelling.counts[TOUCHED] += 1


@inlined
def _ring_of(labelling: Labelling, cell: int, label: int) -> int:
    """A bit for each neighbour that has this label."""
    ring = 0
    for step in range(8):
        ring |= as_int(labelling.label[cell + labelling.ring[step]] == label) << step
    return ring


@inlined
def _move_bounds(labelling: Labelling, label: int, line: int, offset: int, first: int, last: int, change: int) -> None:
    tallies = labelling.tallies
    labelling.in_line[label, offset + line] += change
    if change > 0:
        alone = tallies[label, AREA] == 1
        tallies[label, first] = line if alone else min(tallies[label, first], line)
        tallies[label, last] = line if alone else max(tallies[label, last], line)
    elif tallies[label, AREA]:
        while not labelling.in_line[label, offset + tallies[label, first]]:
            tallies[label, first] += 1
        while not labelling.in_line[label, offset + tallies[label, last]]:
            tallies[label, last] -= 1


@inlined
def _move_nearest(labelling: Labelling, label: int, steps: int, offset: int, change: int) -> None:
    tallies = labelling.tallies
    labelling.in_line[label, offset + steps] += change
    if change > 0:
        tallies[label, ACCESS] = steps if tallies[label, AREA] == 1 else min(tallies[label, ACCESS], steps)
    elif tallies[label, AREA]:
        while not labelling.in_line[label, offset + tallies[label, ACCESS]]:
            tallies[label, ACCESS] += 1


@lean
def _review_border(spec: ParcelSpec, labelling: Labelling, cell: int) -> None:
    label, place = labelling.label[cell], labelling.place_in_border[cell]
    on_border = label < len(spec.size) and _ring_of(labelling, cell, label) & 0b01010101 != 0b01010101
    if on_border and place < 0:
        labelling.border[labelling.counts[BORDER]], labelling.place_in_border[cell] = cell, labelling.counts[BORDER]
        labelling.counts[BORDER] += 1
    elif place >= 0 and not on_border:
        labelling.counts[BORDER] -= 1
        labelling.border[place] = labelling.border[labelling.counts[BORDER]]
        labelling.place_in_border[labelling.border[place]], labelling.place_in_border[cell] = place, -1


@lean
def _stays_joined(labelling: Labelling, cell: int) -> bool:
    """Whether a cell's patch would be in one piece without it. The neighbours usually settle it."""
    label, queue = labelling.label[cell], labelling.queue
    if _STAYS_JOINED[_ring_of(labelling, cell, label)]:
        return True
    queue[0], labelling.seen[cell], reached, done = cell, True, 1, 0
    while done < reached < _LONGEST_DETOUR:
        for side in range(0, 8, 2):
            beside = queue[done] + labelling.ring[side]
            if labelling.label[beside] == label and not labelling.seen[beside] and (done or reached == 1):
                queue[reached], labelling.seen[beside] = beside, True
                reached += 1
        done += 1
    joined = True
    for side in range(0, 8, 2):
        joined &= labelling.label[cell + labelling.ring[side]] != label or labelling.seen[cell + labelling.ring[side]]
    for visited in queue[:reached]:
        labelling.seen[visited] = False
    return joined
