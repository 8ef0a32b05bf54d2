"""Tallies counted from scratch, from a cover map alone."""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Bools, Ints
from townsmith.core.compiled import as_bool, lean
from townsmith.evaluators.patches import label_patches
from townsmith.models.landscape.criteria import ACCESS, AREA, BOTTOM, CONTACT, COUNT, LEFT, PERIMETER, RIGHT, TOP


class Recount(NamedTuple):
    """The arrays that `recount` fills. They have room for a patch in every cell, so that they can be used again."""

    labels: Ints
    """(rows, columns): the patch of each cell."""
    tallies: Ints
    """A row for each component, then one that is empty, then one for each patch."""
    component_of: Ints
    """By patch."""
    work: Ints


def new_recount(inside: Bools, components: int) -> Recount:
    """Empty arrays for a parcel with these cells `inside` (rows, columns), and so many components."""
    tallies = np.zeros((components + 1 + int(inside.sum()), CONTACT + components + 1), np.int32)
    return Recount(np.zeros(inside.shape, np.int32), tallies, *np.zeros((2, inside.size), np.int32))


@lean
def recount(cover_map: Ints, inside: Bools, found: Recount) -> int:
    """Find and tally the patches of a cover map into `found`, and return how many there are.

    `cover_map` and `inside` are (rows, columns), with a margin of one cell.
    """
    labels, tallies, first = found.labels, found.tallies, found.tallies.shape[1] - CONTACT
    patches = label_patches(cover_map, inside, as_bool(False), labels, found.work)
    for row in range(first + patches):
        for column in range(tallies.shape[1]):
            tallies[row, column] = 0
    for y in range(1, cover_map.shape[0] - 1):
        for x in range(1, cover_map.shape[1] - 1):
            patch = labels[y, x]
            if patch < 0:
                continue
            row = first + patch
            tallies[row, AREA] += 1
            if tallies[row, AREA] == 1:
                found.component_of[patch], tallies[row, TOP], tallies[row, LEFT] = cover_map[y, x], y, x
            for near_y, near_x in ((y - 1, x), (y + 1, x), (y, x - 1), (y, x + 1)):
                if labels[near_y, near_x] != patch:
                    tallies[row, PERIMETER] += 1
                    tallies[row, CONTACT + cover_map[near_y, near_x]] += 1
                    tallies[row, BOTTOM] = y
                    tallies[row, LEFT], tallies[row, RIGHT] = min(tallies[row, LEFT], x), max(tallies[row, RIGHT], x)
    for patch in range(patches):
        whole = found.component_of[patch]
        tallies[whole, AREA] += tallies[first + patch, AREA]
        tallies[whole, PERIMETER] += tallies[first + patch, PERIMETER]
        tallies[whole, COUNT] += 1
    return patches


@lean
def recount_access(found: Recount, patches: int, gates: Ints, hard: int) -> None:
    """After `recount`, tally the patches that are cut off.

    Those of the component `hard` are unless they hold one of the `gates`, which are cells counted row after row. Any
    other is unless it shares a side with one that does.
    """
    labels, tallies, first = found.labels, found.tallies, found.tallies.shape[1] - CONTACT
    for patch in range(patches):
        tallies[first + patch, ACCESS] = 1
    for gate in gates:
        patch = labels[gate // labels.shape[1], gate % labels.shape[1]]
        if found.component_of[patch] == hard:
            tallies[first + patch, ACCESS] = 0
    for y in range(1, labels.shape[0] - 1):
        for x in range(1, labels.shape[1] - 1):
            patch = labels[y, x]
            if patch >= 0 and found.component_of[patch] == hard and not tallies[first + patch, ACCESS]:
                for near in (labels[y - 1, x], labels[y + 1, x], labels[y, x - 1], labels[y, x + 1]):
                    if near >= 0:
                        tallies[first + near, ACCESS] = 0
    for patch in range(patches):
        tallies[found.component_of[patch], ACCESS] += tallies[first + patch, ACCESS]
