"""The annealer's moves. Each repaints some cells, and says whether it is whole. None costs more on a larger site."""

from townsmith.core.arrays import Ints
from townsmith.core.compiled import as_int, lean
from townsmith.core.rng import below, uniform
from townsmith.models.landscape.canvas import BORDER, Canvas, try_paint
from townsmith.models.landscape.criteria import AREA, BOTTOM, LEFT, RIGHT, TOP
from townsmith.models.landscape.task import NATURAL, Task

_LONGEST_RUN = 30
_NEARBY = 12
_TRIES = 24
_SMALL = 40
"""An instance of more cells than this is moved whole less often, in proportion."""


@lean
def propose(task: Task, canvas: Canvas, cell: int, large: float, members: Ints, rng: Ints) -> bool:
    """A move at a cell. `large` is the chance that a whole instance moves, and `members` is working space."""
    side = 2 * below(rng, as_int(4))
    if uniform(rng) < 0.5 and canvas.label[cell + canvas.ring[side]] < len(task.size):
        cell, side = cell + canvas.ring[side], side ^ 4
    old, new = as_int(canvas.label[cell]), as_int(canvas.label[cell + canvas.ring[side]])
    if uniform(rng) < large:
        if old >= task.instances or uniform(rng) * canvas.tallies[old, AREA] > _SMALL:
            return False
        if uniform(rng) < 0.5:
            return _slide(task, canvas, cell, canvas.ring[side], members)
        return _erase(task, canvas, cell, members, rng) and stamp(task, canvas, old, task.size[old], members, rng)
    cells = _push(task, canvas, cell, side, _LONGEST_RUN if uniform(rng) < 0.3 else 1)
    if cells and uniform(rng) < 0.5:
        _give_back(task, canvas, cell, old, new, cells, rng)
    return cells > 0 and (old >= task.instances or canvas.tallies[old, AREA] > 0)


@lean
def _push(task: Task, canvas: Canvas, cell: int, side: int, most: int) -> int:
    """Give a cell, and the straight run that it is part of, to the label on one side. Returns how many."""
    across, along = canvas.ring[side], canvas.ring[(side + 2) % 8]
    old, new, cells = canvas.label[cell], as_int(canvas.label[cell + across]), 0
    for _ in range(most - 1):
        if canvas.label[cell - along] != old or canvas.label[cell - along + across] != new:
            break
        cell -= along
    while cells < most and canvas.label[cell] == old and canvas.label[cell + across] == new:
        if not try_paint(task, canvas, cell, new):
            break
        cell, cells = cell + along, cells + 1
    return cells


@lean
def _give_back(task: Task, canvas: Canvas, near: int, old: int, new: int, cells: int, rng: Ints) -> None:
    """Return as many cells from `new` to `old` nearby, so that the two have in effect swapped."""
    smaller = old if canvas.tallies[old, AREA] < canvas.tallies[new, AREA] else new
    for _ in range(_TRIES):
        cell = _cell_near(task, canvas, smaller, near, rng)
        side = 2 * below(rng, as_int(4))
        for turn in range(0, 8, 2):
            if cells and canvas.label[cell] == new and canvas.label[cell + canvas.ring[(side + turn) % 8]] == old:
                cells -= _push(task, canvas, cell, (side + turn) % 8, cells)
        if not cells:
            return


@lean
def _cell_near(task: Task, canvas: Canvas, label: int, near: int, rng: Ints) -> int:
    """Near a cell, and in or beside an instance's box. It is never in the margin."""
    rows, columns = task.inside.shape
    row, column, tally = near // columns, near % columns, canvas.tallies[label]
    top, bottom = max(row - _NEARBY, 1), min(row + _NEARBY, rows - 2)
    left, right = max(column - _NEARBY, 1), min(column + _NEARBY, columns - 2)
    if label < task.instances and tally[AREA]:
        top, bottom = max(top, min(tally[TOP] - 1, row)), min(bottom, max(tally[BOTTOM] + 1, row))
        left, right = max(left, min(tally[LEFT] - 1, column)), min(right, max(tally[RIGHT] + 1, column))
    return (top + below(rng, bottom - top + 1)) * columns + left + below(rng, right - left + 1)


@lean
def _gather(canvas: Canvas, cell: int, members: Ints) -> int:
    """List a cell's patch, outwards from it."""
    members[0], canvas.seen[cell], count, done = cell, True, 1, 0
    while done < count:
        for side in range(0, 8, 2):
            beside = members[done] + canvas.ring[side]
            if canvas.label[beside] == canvas.label[cell] and not canvas.seen[beside]:
                members[count], canvas.seen[beside] = beside, True
                count += 1
        done += 1
    for member in members[:count]:
        canvas.seen[member] = False
    return count


@lean
def _slide(task: Task, canvas: Canvas, cell: int, step: int, members: Ints) -> bool:
    """Move an instance by one cell. What lies behind it closes up."""
    label, count, trailing = as_int(canvas.label[cell]), _gather(canvas, cell, members), 0
    for member in members[:count]:
        if canvas.label[member - step] != label:
            members[count + trailing] = member
            trailing += 1
    for member in members[:count]:
        if canvas.label[member + step] != label and not try_paint(task, canvas, member + step, label):
            return False
    for member in members[count : count + trailing]:
        behind = as_int(canvas.label[member - step])
        if not (try_paint(task, canvas, as_int(member), behind) or try_paint(task, canvas, as_int(member), task.base)):
            return False
    return True


@lean
def _erase(task: Task, canvas: Canvas, cell: int, members: Ints, rng: Ints) -> bool:
    """Give an instance's cells to the base label, or half the time to its neighbours."""
    share_out = uniform(rng) < 0.5
    for member in members[: _gather(canvas, cell, members)][::-1]:
        cell = as_int(member)
        painted = not share_out and try_paint(task, canvas, cell, task.base)
        for side in range(0, 8, 2):
            painted = painted or try_paint(task, canvas, cell, as_int(canvas.label[cell + canvas.ring[side]]))
        if not (painted or try_paint(task, canvas, cell, task.base)):
            return False
    return True


@lean
def stamp(task: Task, canvas: Canvas, label: int, area: int, members: Ints, rng: Ints) -> bool:
    """Paint a new patch anywhere, or against its host. It fills one of its boxes, or two crossing bars within it."""
    rows, columns = task.inside.shape
    short, long = task.boxes[label, below(rng, task.boxes.shape[1])]
    height, width = (short, long) if uniform(rng) < 0.5 or long > rows - 2 else (long, short)
    rounded = task.style[label] == NATURAL and short > 2
    cover = area / (0.8 if rounded else 1.0)
    bar_height, bar_width = height, width
    if cover < 0.85 * height * width:
        thickness = (height + width - ((height + width) ** 2 - 4 * cover) ** 0.5) / 2
        bar_height, bar_width = min(height, int(thickness + 0.5)), min(width, int(thickness + 0.99))
    bar_height, bar_width = max(bar_height, 1), max(bar_width, 1)
    bar_top, bar_left = below(rng, height - bar_height + 1), below(rng, width - bar_width + 1)

    # The first cell is where the bars cross: in the middle, or against a host, anywhere there.
    seed, host = _seed_cell(task, canvas, label, rng), task.host[label]
    top = seed // columns - bar_top - (below(rng, bar_height) if host >= 0 else bar_height // 2)
    left = seed % columns - bar_left - (below(rng, bar_width) if host >= 0 else bar_width // 2)
    overwrite = host if uniform(rng) < 0.5 else -1
    if not try_paint(task, canvas, seed, label):
        return False
    members[0], count, done = seed, 1, 0
    while done < count < area:
        for side in range(0, 8, 2):
            cell = members[done] + canvas.ring[side]
            old, y, x = canvas.label[cell], cell // columns - top, cell % columns - left
            free = old == task.base or canvas.component_of[old] == overwrite
            within = _within(y - bar_top, x, bar_height, width, rounded) or _within(
                y, x - bar_left, height, bar_width, rounded
            )
            if (
                count < area
                and free
                and within
                and _is_spare(task, canvas, old)
                and try_paint(task, canvas, cell, label)
            ):
                members[count] = cell
                count += 1
        done += 1
    return True


@lean
def _within(y: int, x: int, height: int, width: int, rounded: bool) -> bool:
    if rounded:
        return ((2 * y + 1) / height - 1) ** 2 + ((2 * x + 1) / width - 1) ** 2 <= 1.05
    return 0 <= y < height and 0 <= x < width


@lean
def _is_spare(task: Task, canvas: Canvas, label: int) -> bool:
    return label >= task.instances or canvas.tallies[label, AREA] > 1


@lean
def _seed_cell(task: Task, canvas: Canvas, label: int, rng: Ints) -> int:
    rows, columns = task.inside.shape
    for _ in range(4 * _TRIES * (task.host[label] >= 0)):
        cell = as_int(canvas.border[below(rng, canvas.counts[BORDER])])
        beside = canvas.label[cell + canvas.ring[2 * below(rng, as_int(4))]]
        if canvas.component_of[beside] == task.host[label] and _is_spare(task, canvas, canvas.label[cell]):
            return cell
    for _ in range(4 * _TRIES):
        cell = below(rng, rows * columns)
        if canvas.label[cell] == task.base:
            return cell
    return 0
