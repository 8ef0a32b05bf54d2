"""Decodes a genome: each structure goes to the lot that its gene names, or to the nearest where it can."""

from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.core.compiled import as_int, inlined, kernel, lean
from townsmith.core.lists import Lists

VACANT = -1
_OWN_BLOCK = 0.7
"""How much a lot's block counts in its nearness. Structures then fill one block before they cross a street."""


class Ground(NamedTuple):
    """The first four are by lot."""

    x: Floats
    y: Floats
    area: Floats
    block: Ints
    block_middle: Floats
    first_lot: Ints
    """Of each block, and then the number of lots."""
    blocks_around: Ints
    """(blocks, blocks): nearest first."""
    beside: Lists
    crossing: Floats
    """For each item of `beside`, the area of street between the two lots."""
    lot_at: Ints
    """(x, y): the lot that a gene names."""


class Queue(NamedTuple):
    """The services in order of priority, and then the groups of homes. Each has a gene."""

    use: Ints
    least: Floats
    most: Floats
    homes: Ints
    """In the group, or 0 for a service."""
    spacing: Floats
    """By use."""
    allowed: Bools
    """(uses, lots): by the threshold and the vicinity rule."""


@inlined
def _gray(genome: Ints, start: int, bits: int) -> int:
    """In a Gray code, the next place along is always one flip away."""
    value = 0
    for bit in genome[start : start + 2 * bits : 2]:
        value = value << 1 | (value & 1) ^ bit
    return value


@kernel
def place(genome: Ints, bits: int, ground: Ground, queue: Queue) -> tuple[Ints, Ints, int]:
    """The place in the queue of what stands on each lot, the entrance lot of each service, and how many
    services stand where they are not allowed. That is −1 if something found no room.

    A gene's bits are those of x and y in turn, so its first half says roughly where, and its second exactly.
    """
    owner, entrance = np.full(len(ground.x), VACANT, np.int32), np.zeros(len(queue.use), np.int64)
    tried = np.full(len(ground.x), -1, np.int32)
    misplaced = 0
    for item in range(len(queue.use)):
        wanted = ground.lot_at[_gray(genome, 2 * bits * item, bits), _gray(genome, 2 * bits * item + 1, bits)]
        if queue.homes[item]:
            entrance[item] = wanted if _settle_homes(ground, queue, item, wanted, owner) else -1
        else:
            entrance[item] = _settle_service(ground, queue, item, wanted, owner, entrance, tried)
            misplaced += not queue.allowed[queue.use[item], entrance[item]]
        if entrance[item] < 0:
            return owner, entrance, -1
    return owner, entrance, misplaced


@lean
def _settle_homes(ground: Ground, queue: Queue, item: int, wanted: int, owner: Ints) -> bool:
    left = queue.homes[item]
    for block in ground.blocks_around[ground.block[wanted]]:
        first, last = ground.first_lot[block], ground.first_lot[block + 1] - 1
        forwards = _gap(ground, first, wanted) <= _gap(ground, last, wanted)
        for step in range(last - first + 1):
            lot = first + step if forwards else last - step
            if left and owner[lot] == VACANT and queue.least[item] <= ground.area[lot] <= queue.most[item]:
                owner[lot], left = item, left - 1
        if not left:
            break
    return not left


@lean
def _gap(ground: Ground, one: int, other: int) -> float:
    return (ground.x[one] - ground.x[other]) ** 2 + (ground.y[one] - ground.y[other]) ** 2


@inlined
def _settle_service(
    ground: Ground, queue: Queue, item: int, wanted: int, owner: Ints, entrance: Ints, tried: Ints
) -> int:
    """Allowed and well spaced if it can be, or else allowed, or else anywhere. Returns its entrance lot, or −1."""
    found = -1
    for attempt in range(3 * item, 3 * item + 3):
        for block in ground.blocks_around[ground.block[wanted]]:
            while found < 0:
                lot = -1
                for other in range(ground.first_lot[block], ground.first_lot[block + 1]):
                    if owner[other] != VACANT or tried[other] == attempt:
                        continue
                    if attempt % 3 < 2 and not queue.allowed[queue.use[item], other]:
                        continue
                    nearer = lot < 0 or _gap(ground, other, wanted) < _gap(ground, lot, wanted)
                    if nearer and (attempt % 3 or _is_spaced(ground, queue, item, other, entrance)):
                        lot = other
                if lot < 0:
                    break
                tried[lot] = attempt
                if ground.area[lot] >= queue.least[item]:
                    owner[lot], found = item, lot
                elif _spread(ground, queue.least[item], queue.most[item], item, lot, owner):
                    found = lot
            if found >= 0:
                break
    return found


@lean
def _is_spaced(ground: Ground, queue: Queue, item: int, lot: int, entrance: Ints) -> bool:
    spaced, use = True, queue.use[item]
    for earlier in range(item):
        spaced &= queue.use[earlier] != use or _gap(ground, lot, entrance[earlier]) >= queue.spacing[use] ** 2
    return spaced


@kernel
def _spread(ground: Ground, least: float, most: float, item: int, start: int, owner: Ints) -> bool:
    """Take neighbouring lots, and the street between those that face each other, until the area is enough."""
    (first, beside), x, y = ground.beside, ground.x[start], ground.y[start]
    waiting, taken, area = [(0.0, start)], [start][:0], 0.0
    queued = np.zeros(len(owner), np.bool_)
    queued[start] = True
    while waiting and area < least:
        lot = heappop(waiting)[1]
        more = ground.area[lot]
        for link in range(first[lot], first[lot + 1]):
            more += ground.crossing[link] * (owner[beside[link]] == item)
        if area + more > most:
            continue
        owner[lot], area = item, area + more
        taken.append(lot)
        for link in range(first[lot], first[lot + 1]):
            other = as_int(beside[link])
            if owner[other] == VACANT and not queued[other]:
                queued[other], block = True, ground.block[other]
                to_block = (block != ground.block[start]) * (
                    (ground.block_middle[block, 0] - x) ** 2 + (ground.block_middle[block, 1] - y) ** 2
                )
                heappush(waiting, (_OWN_BLOCK * to_block + (1 - _OWN_BLOCK) * _gap(ground, other, start), other))
    if area < least:
        for lot in taken:
            owner[lot] = VACANT
    return area >= least
