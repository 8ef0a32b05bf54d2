"""The annealer's moves. Each relabels some cells and says whether it was completed.

None costs more on a larger site.
"""

from townsmith.core.arrays import Ints
from townsmith.core.compiled import as_int, lean
from townsmith.core.rng import below, uniform
from townsmith.models.landscape.criteria import AREA, BOTTOM, LEFT, RIGHT, TOP
from townsmith.models.landscape.labelling import BORDER, Labelling, try_relabel
from townsmith.models.landscape.parcel_spec import NATURAL, ParcelSpec

_LONGEST_RUN = 30
_NEARBY = 12
_TRIES = 24
_STANDS_APART = 0.2
_SMALL = 40
"""An instance of more cells than this is moved whole less often, in proportion."""


@lean
def propose(spec: ParcelSpec, labelling: Labelling, cell: int, large_moves: float, members: Ints, rng: Ints) -> bool:
    """Make a random move at a cell, and say whether it was completed. The caller then keeps it or undoes it.

    `large_moves` is the chance that a whole instance moves, and `members` (2 × cells,) is working space.
    """
    side = 2 * below(rng, as_int(4))
    if uniform(rng) < 0.5 and labelling.label[cell + labelling.ring[side]] < len(spec.size):
        cell, side = cell + labelling.ring[side], side ^ 4
    old, new = as_int(labelling.label[cell]), as_int(labelling.label[cell + labelling.ring[side]])
    if uniform(rng) < large_moves:
        if old >= spec.instances or uniform(rng) * labelling.tallies[old, AREA] > _SMALL:
            return False
        if uniform(rng) < 0.5:
            return _slide(spec, labelling, cell, labelling.ring[side], members)
        return _erase(spec, labelling, cell, members, rng) and stamp(spec, labelling, old, spec.size[old], members, rng)
    cells = _push(spec, labelling, cell, side, _LONGEST_RUN if uniform(rng) < 0.3 else 1)
    if cells and uniform(rng) < 0.5:
        _give_back(spec, labelling, cell, old, new, cells, rng)
    return cells > 0 and (old >= spec.instances or labelling.tallies[old, AREA] > 0)


@lean
def _push(spec: ParcelSpec, labelling: Labelling, cell: int, side: int, most: int) -> int:
    """Give a cell, and the straight run that it is part of, to the label on one side. Returns how many."""
    across, along = labelling.ring[side], labelling.ring[(side + 2) % 8]
    old, new, cells = labelling.label[cell], as_int(labelling.label[cell + across]), 0
    for _ in range(most - 1):
        if labelling.label[cell - along] != old or labelling.label[cell - along + across] != new:
            break
        cell -= along
    while cells < most and labelling.label[cell] == old and labelling.label[cell + across] == new:
        if not try_relabel(spec, labelling, cell, new):
            break
        cell, cells = cell + along, cells + 1
    return cells


@lean
def _give_back(spec: ParcelSpec, labelling: Labelling, near: int, old: int, new: int, cells: int, rng: Ints) -> None:
    """Return as many cells from `new` to `old` nearby, so that the two have in effect swapped."""
    smaller = old if labelling.tallies[old, AREA] < labelling.tallies[new, AREA] else new
    for _ in range(_TRIES):
        cell = _cell_near(spec, labelling, smaller, near, rng)
        side = 2 * below(rng, as_int(4))
        for turn in range(0, 8, 2):
            if (
                cells
                and labelling.label[cell] == new
                and labelling.label[cell + labelling.ring[(side + turn) % 8]] == old
            ):
                cells -= _push(spec, labelling, cell, (side + turn) % 8, cells)
        if not cells:
            return


@lean
def _cell_near(spec: ParcelSpec, labelling: Labelling, label: int, near: int, rng: Ints) -> int:
    """Near a cell, and in or beside an instance's box. It is never in the margin."""
    rows, columns = spec.inside.shape
    row, column, tally = near // columns, near % columns, labelling.tallies[label]
    top, bottom = max(row - _NEARBY, 1), min(row + _NEARBY, rows - 2)
    left, right = max(column - _NEARBY, 1), min(column + _NEARBY, columns - 2)
    if label < spec.instances and tally[AREA]:
        top, bottom = max(top, min(tally[TOP] - 1, row)), min(bottom, max(tally[BOTTOM] + 1, row))
        left, right = max(left, min(tally[LEFT] - 1, column)), min(right, max(tally[RIGHT] + 1, column))
    return (top + below(rng, bottom - top + 1)) * columns + left + below(rng, right - left + 1)


@lean
def _gather(labelling: Labelling, cell: int, members: Ints) -> int:
    """List a cell's patch, outwards from it."""
    members[0], labelling.seen[cell], count, done = cell, True, 1, 0
    while done < count:
        for side in range(0, 8, 2):
            beside = members[done] + labelling.ring[side]
            if labelling.label[beside] == labelling.label[cell] and not labelling.seen[beside]:
                members[count], labelling.seen[beside] = beside, True
                count += 1
        done += 1
    for member in members[:count]:
        labelling.seen[member] = False
    return count


@lean
def _slide(spec: ParcelSpec, labelling: Labelling, cell: int, step: int, members: Ints) -> bool:
    """Move an instance by one cell. What lies behind it closes up."""
    label, count, trailing = as_int(labelling.label[cell]), _gather(labelling, cell, members), 0
    for member in members[:count]:
        if labelling.label[member - step] != label:
            members[count + trailing] = member
            trailing += 1
    for member in members[:count]:
        if labelling.label[member + step] != label and not try_relabel(spec, labelling, member + step, label):
            return False
    for member in members[count : count + trailing]:
        behind = as_int(labelling.label[member - step])
        if not (
            try_relabel(spec, labelling, as_int(member), behind)
            or try_relabel(spec, labelling, as_int(member), spec.base)
        ):
            return False
    return True


@lean
def _erase(spec: ParcelSpec, labelling: Labelling, cell: int, members: Ints, rng: Ints) -> bool:
    """Give an instance's cells to the base label, or half the time to its neighbours."""
    share_out = uniform(rng) < 0.5
    for member in members[: _gather(labelling, cell, members)][::-1]:
        cell = as_int(member)
        relabelled = not share_out and try_relabel(spec, labelling, cell, spec.base)
        for side in range(0, 8, 2):
            relabelled = relabelled or try_relabel(
                spec, labelling, cell, as_int(labelling.label[cell + labelling.ring[side]])
            )
        if not (relabelled or try_relabel(spec, labelling, cell, spec.base)):
            return False
    return True


@lean
def stamp(spec: ParcelSpec, labelling: Labelling, label: int, area: int, members: Ints, rng: Ints) -> bool:
    """Give a label a new patch of up to `area` cells, and say whether its first cell could be placed.

    It lies anywhere, against the component that it must adjoin, or at the end of a track from a gate. It fills one of
    the label's boxes, or two crossing bars within it. `members` (2 × cells,) is working space.
    """
    rows, columns = spec.inside.shape
    short, long = spec.boxes[label, below(rng, spec.boxes.shape[1])]
    height, width = (short, long) if uniform(rng) < 0.5 or long > rows - 2 else (long, short)
    rounded = spec.outline[label] == NATURAL and short > 2
    cover = area / (0.8 if rounded else 1.0)
    bar_height, bar_width = height, width
    if cover < 0.85 * height * width:
        thickness = (height + width - ((height + width) ** 2 - 4 * cover) ** 0.5) / 2
        bar_height, bar_width = min(height, int(thickness + 0.5)), min(width, int(thickness + 0.99))
    bar_height, bar_width = max(bar_height, 1), max(bar_width, 1)
    bar_top, bar_left = below(rng, height - bar_height + 1), below(rng, width - bar_width + 1)

    # The first cell is where the bars cross: in the middle, or against the component that it adjoins, anywhere there.
    is_yard = spec.component_of[label] == spec.hard
    if is_yard:
        first_cell, adjoins = _lay_track(spec, labelling, label, area, height, width, rng), as_int(-1)
    else:
        first_cell, adjoins = _first_cell(spec, labelling, label, rng), spec.adjoins[label]
    top = first_cell // columns - bar_top - (below(rng, bar_height) if adjoins >= 0 else bar_height // 2)
    left = first_cell % columns - bar_left - (below(rng, bar_width) if adjoins >= 0 else bar_width // 2)
    overwrite = adjoins if uniform(rng) < 0.5 else -1
    if not (labelling.label[first_cell] == label if is_yard else try_relabel(spec, labelling, first_cell, label)):
        return False
    members[0], count, done = first_cell, _gather(labelling, first_cell, members) if is_yard else 1, 0
    while done < count < area:
        for side in range(0, 8, 2):
            cell = members[done] + labelling.ring[side]
            old, y, x = labelling.label[cell], cell // columns - top, cell % columns - left
            free = old == spec.base or labelling.component_of[old] == overwrite
            within = _within(y - bar_top, x, bar_height, width, rounded) or _within(
                y, x - bar_left, height, bar_width, rounded
            )
            if (
                count < area
                and free
                and within
                and _is_spare(spec, labelling, old)
                and try_relabel(spec, labelling, cell, label)
            ):
                members[count] = cell
                count += 1
        done += 1
    return True


@lean
def _lay_track(
    spec: ParcelSpec, labelling: Labelling, label: int, area: int, height: int, width: int, rng: Ints
) -> int:
    """Lay a straight track in from a gate to where the middle of a yard's box should be, and return its last cell."""
    cell, side = spec.gates[below(rng, len(spec.gates))], 2 * below(rng, as_int(4))
    for _ in range(4):
        if labelling.label[cell - labelling.ring[side]] < len(spec.size):
            side = (side + 2) % 8
    length = (width if side % 4 == 0 else height) // 2 + below(rng, 1 + int(area**0.5))
    if try_relabel(spec, labelling, cell, label):
        for _ in range(min(length, area - 1)):
            ahead = cell + labelling.ring[side]
            if not (_is_spare(spec, labelling, labelling.label[ahead]) and try_relabel(spec, labelling, ahead, label)):
                break
            cell = ahead
    return cell


@lean
def _within(y: int, x: int, height: int, width: int, rounded: bool) -> bool:
    if rounded:
        return ((2 * y + 1) / height - 1) ** 2 + ((2 * x + 1) / width - 1) ** 2 <= 1.05
    return 0 <= y < height and 0 <= x < width


@lean
def _is_spare(spec: ParcelSpec, labelling: Labelling, label: int) -> bool:
    return label >= spec.instances or labelling.tallies[label, AREA] > 1


@lean
def _first_cell(spec: ParcelSpec, labelling: Labelling, label: int, rng: Ints) -> int:
    rows, columns = spec.inside.shape
    # A lane that is tied to its gate may have no frontage left, and an instance that is never placed stays missing.
    adjoins = spec.adjoins[label] >= 0 and (spec.adjoins[label] != spec.hard or uniform(rng) > _STANDS_APART)
    for _ in range(4 * _TRIES if adjoins else 0):
        cell = as_int(labelling.border[below(rng, labelling.counts[BORDER])])
        beside = labelling.label[cell + labelling.ring[2 * below(rng, as_int(4))]]
        if labelling.component_of[beside] == spec.adjoins[label] and _is_spare(spec, labelling, labelling.label[cell]):
            return cell
    for _ in range(4 * _TRIES):
        cell = below(rng, rows * columns)
        if labelling.label[cell] == spec.base:
            return cell
    return 0
