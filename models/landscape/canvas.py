"""The annealer's plan, with every tally kept up to date as single cells are repainted.

Each instance's cells are always one patch, and never touch other cells of their component. So labels are patches, and
nothing is ever flood-filled to be counted.
"""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Bools, Ints
from townsmith.core.compiled import as_int, inlined, lean
from townsmith.models.landscape.criteria import AREA, BOTTOM, CONTACT, COUNT, LEFT, PERIMETER, RIGHT, TOP
from townsmith.models.landscape.rings import ROUGHNESS, STAYS_JOINED
from townsmith.models.landscape.task import Task

STROKES, TOUCHED, BORDER, ROUGH = range(4)
"""What `counts` holds: the lengths of the three lists, and the roughness of all the outlines."""
_OFF_SIZE = 6
"""The roughness of each cell by which a label misses its size. Without it, tidying would wear patches away."""
_LONGEST_DETOUR = 100
"""Cells searched for another way round before a cell is taken to hold its patch together."""


class Canvas(NamedTuple):
    label: Ints
    """By cell, row after row. Outside the site it is the number of labels plus the component there."""
    component_of: Ints
    """By label, those outside included."""
    tallies: Ints
    in_line: Ints
    """(instances, rows + columns): the cells that each has in each row, and then in each column."""
    ring: Ints
    """The steps to a cell's eight neighbours, in turn. The even ones share a side."""
    strokes: Ints
    """(n, 2): the cells repainted by the move being tried, and their former labels."""
    touched: Ints
    """The rows of `tallies` that the move may have changed."""
    is_touched: Bools
    border: Ints
    """The site's cells that have another label beside them."""
    place_in_border: Ints
    counts: Ints
    queue: Ints
    seen: Bools


def new_canvas(task: Task) -> Canvas:
    """With nothing on it: every cell is as if outside."""
    (rows, columns), labels = task.inside.shape, len(task.size)
    components, cells = labels - task.instances, rows * columns
    return Canvas(
        label=(labels + task.around.ravel()).astype(np.int32),
        component_of=np.concatenate([task.component_of, np.arange(components + 1)]),
        tallies=np.zeros((labels + components, CONTACT + components + 1), np.int32),
        in_line=np.zeros((task.instances, rows + columns), np.int32),
        ring=np.array([1, 1 + columns, columns, columns - 1, -1, -1 - columns, -columns, 1 - columns]),
        strokes=np.zeros((4 * cells, 2), np.int32),
        touched=np.zeros(labels + components, np.int32),
        is_touched=np.zeros(labels + components, np.bool_),
        border=np.zeros(cells, np.int32),
        place_in_border=np.full(cells, -1, np.int32),
        counts=np.zeros(4, np.int64),
        queue=np.zeros(_LONGEST_DETOUR + 4, np.int32),
        seen=np.zeros(cells, np.bool_),
    )


@lean
def try_paint(task: Task, canvas: Canvas, cell: int, new: int) -> bool:
    """Repaint a cell, unless that would split an instance, scatter it, or join it to another."""
    old, labels = canvas.label[cell], len(task.size)
    if old >= labels or new >= labels or old == new:
        return False
    joins = new >= task.instances or canvas.tallies[new, AREA] == 0
    for side in range(0, 8, 2):
        beside = canvas.label[cell + canvas.ring[side]]
        if beside == new:
            joins = True
        elif beside < labels and canvas.component_of[beside] == canvas.component_of[new]:
            return False
    if not joins or (old < task.instances and not _stays_joined(canvas, cell)):
        return False
    stroke = canvas.counts[STROKES]
    canvas.strokes[stroke, 0], canvas.strokes[stroke, 1] = cell, old
    canvas.counts[STROKES] += 1
    paint(task, canvas, cell, new)
    return True


@lean
def paint(task: Task, canvas: Canvas, cell: int, new: int) -> None:
    old, labels, tallies = canvas.label[cell], len(task.size), canvas.tallies
    was, becomes = canvas.component_of[old], canvas.component_of[new]
    canvas.label[cell] = new
    for label, change in ((as_int(old), -1), (new, 1)):
        if label >= labels:
            continue
        ring, whole = _ring_of(canvas, cell, label), labels + canvas.component_of[label]
        canvas.counts[ROUGH] += change * ROUGHNESS[task.style[label], ring]
        for side in range(0, 8, 2):
            if ring >> side & 1:
                sides, against = -change, was if change > 0 else becomes
            else:
                sides, against = change, canvas.component_of[canvas.label[cell + canvas.ring[side]]]
            tallies[label, CONTACT + against] += sides
            tallies[label, PERIMETER] += sides
            tallies[whole, PERIMETER] += sides
        if label != task.base:
            excess = tallies[label, AREA] - task.size[label]
            canvas.counts[ROUGH] += _OFF_SIZE * (abs(excess + change) - abs(excess))
        tallies[label, AREA] += change
        tallies[whole, AREA] += change
        if label < task.instances:
            tallies[whole, COUNT] += change * (tallies[label, AREA] == (change > 0))
            rows, columns = task.inside.shape
            _move_bounds(canvas, label, cell // columns, 0, TOP, BOTTOM, change)
            _move_bounds(canvas, label, cell % columns, rows, LEFT, RIGHT, change)
        _touch(canvas, label)
        _touch(canvas, whole)
    for side in range(0, 8, 2):
        beside = canvas.label[cell + canvas.ring[side]]
        if beside < labels and beside != old and beside != new:
            tallies[beside, CONTACT + was] -= 1
            tallies[beside, CONTACT + becomes] += 1
            _touch(canvas, beside)


@lean
def take_back(task: Task, canvas: Canvas) -> None:
    for stroke in range(canvas.counts[STROKES] - 1, -1, -1):
        paint(task, canvas, as_int(canvas.strokes[stroke, 0]), as_int(canvas.strokes[stroke, 1]))
    _forget(canvas)


@lean
def keep(task: Task, canvas: Canvas) -> None:
    for stroke in range(canvas.counts[STROKES]):
        cell = as_int(canvas.strokes[stroke, 0])
        _review_border(task, canvas, cell)
        for side in range(0, 8, 2):
            _review_border(task, canvas, cell + canvas.ring[side])
    _forget(canvas)


@lean
def clear(task: Task, canvas: Canvas) -> None:
    """Cover the site with the base label."""
    columns = task.inside.shape[1]
    for cell in range(len(canvas.label)):
        if task.inside[cell // columns, cell % columns] and canvas.label[cell] != task.base:
            paint(task, canvas, cell, task.base)
    for cell in range(len(canvas.label)):
        _review_border(task, canvas, cell)
    _forget(canvas)


@inlined
def _forget(canvas: Canvas) -> None:
    for row in canvas.touched[: canvas.counts[TOUCHED]]:
        canvas.is_touched[row] = False
    canvas.counts[STROKES] = canvas.counts[TOUCHED] = 0


@inlined
def _touch(canvas: Canvas, row: int) -> None:
    if not canvas.is_touched[row]:
        canvas.is_touched[row], canvas.touched[canvas.counts[TOUCHED]] = True, row
        canvas.counts[TOUCHED] += 1


@inlined
def _ring_of(canvas: Canvas, cell: int, label: int) -> int:
    """A bit for each neighbour that has this label."""
    ring = 0
    for step in range(8):
        ring |= as_int(canvas.label[cell + canvas.ring[step]] == label) << step
    return ring


@inlined
def _move_bounds(canvas: Canvas, label: int, line: int, offset: int, first: int, last: int, change: int) -> None:
    tallies = canvas.tallies
    canvas.in_line[label, offset + line] += change
    if change > 0:
        alone = tallies[label, AREA] == 1
        tallies[label, first] = line if alone else min(tallies[label, first], line)
        tallies[label, last] = line if alone else max(tallies[label, last], line)
    elif tallies[label, AREA]:
        while not canvas.in_line[label, offset + tallies[label, first]]:
            tallies[label, first] += 1
        while not canvas.in_line[label, offset + tallies[label, last]]:
            tallies[label, last] -= 1


@lean
def _review_border(task: Task, canvas: Canvas, cell: int) -> None:
    label, place = canvas.label[cell], canvas.place_in_border[cell]
    on_border = label < len(task.size) and _ring_of(canvas, cell, label) & 0b01010101 != 0b01010101
    if on_border and place < 0:
        canvas.border[canvas.counts[BORDER]], canvas.place_in_border[cell] = cell, canvas.counts[BORDER]
        canvas.counts[BORDER] += 1
    elif place >= 0 and not on_border:
        canvas.counts[BORDER] -= 1
        canvas.border[place] = canvas.border[canvas.counts[BORDER]]
        canvas.place_in_border[canvas.border[place]], canvas.place_in_border[cell] = place, -1


@lean
def _stays_joined(canvas: Canvas, cell: int) -> bool:
    """Whether a cell's patch would be in one piece without it. The neighbours usually settle it."""
    label, queue = canvas.label[cell], canvas.queue
    if STAYS_JOINED[_ring_of(canvas, cell, label)]:
        return True
    queue[0], canvas.seen[cell], reached, done = cell, True, 1, 0
    while done < reached < _LONGEST_DETOUR:
        for side in range(0, 8, 2):
            beside = queue[done] + canvas.ring[side]
            if canvas.label[beside] == label and not canvas.seen[beside] and (done or reached == 1):
                queue[reached], canvas.seen[beside] = beside, True
                reached += 1
        done += 1
    joined = True
    for side in range(0, 8, 2):
        joined &= canvas.label[cell + canvas.ring[side]] != label or canvas.seen[cell + canvas.ring[side]]
    for visited in queue[:reached]:
        canvas.seen[visited] = False
    return joined
