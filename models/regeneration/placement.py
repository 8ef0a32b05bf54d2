"""Genomes: each structure goes to the lot that its gene names, or to the nearest where it can."""

from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.core.compiled import as_int, inlined, kernel, lean
from townsmith.core.lists import Lists

VACANT = -1
"""The owner of a lot that nothing stands on."""
_WELL_SPACED, _ALLOWED, _ANYWHERE = range(3)
"""The lots that a service tries, in turn."""
_ATTEMPTS = _ANYWHERE + 1
_OWN_BLOCK = 0.7
"""How much a lot's block counts in its nearness. Structures then fill one block before they cross a street."""


class LotTable(NamedTuple):
    """An estate's lots, packed for kernels. `x`, `y`, `area`, `fronted` and `block` are by lot, in metres and m²."""

    x: Floats
    y: Floats
    area: Floats
    fronted: Bools
    block: Ints
    block_middle: Floats
    """(blocks, 2)"""
    first_lot: Ints
    """Of each block, and then the number of lots."""
    blocks_around: Ints
    """(blocks, blocks): nearest first."""
    beside: Lists
    """The lots that each touches, or faces across a street."""
    crossing: Floats
    """For each item of `beside`, the area of street between the two lots."""
    lot_at: Ints
    """(x, y): the lot that a gene names."""


class SiteTable(NamedTuple):
    """The sites that large services choose among, packed for kernels. A use's are together."""

    span: Ints
    """(uses, 2): its first site, and one past its last. It is −1 for a use that starts from one lot."""
    x: Floats
    y: Floats
    handicap: Floats
    """Metres that each counts as farther off."""
    lots: Lists
    gates: Lists
    """The lots that each could be entered by."""


class PlacingQueue(NamedTuple):
    """The services in order of priority, and then the groups of homes. Each has a gene."""

    use: Ints
    """A place in `SERVICE_KINDS`, or one past the last for homes."""
    least_area: Floats
    """With `most_area`: the range in m² of the service, or of each home's lot."""
    most_area: Floats
    homes: Ints
    """In the group, or 0 for a service."""
    spacing: Floats
    """(uses,): the metres wanted between new services of one use."""
    allowed: Bools
    """(uses, lots): by the threshold and the vicinity rule."""
    sites: SiteTable
    grows: bool
    """Whether a service that starts from one lot may take its neighbours."""


@inlined
def _decode_gray(genome: Ints, start: int, bits: int) -> int:
    """In a Gray code, the next place along is always one flip away."""
    value = 0
    for bit in genome[start : start + 2 * bits : 2]:
        value = value << 1 | (value & 1) ^ bit
    return value


@kernel
def place_structures(genome: Ints, bits: int, lot_table: LotTable, queue: PlacingQueue) -> tuple[Ints, Ints, int]:
    """Decode a genome, placing each item of the queue in turn.

    A gene has `bits` for each of x and y, taken in turn, so its first half says roughly where, and its second exactly.

    Returns:
        (lots,): the item that stands on each lot, or `VACANT`.
        (items,): the lot that each service is entered by.
        How many services stand where they are not allowed, or −1 if something found no room.
    """
    owner, entrance = np.full(len(lot_table.x), VACANT, np.int32), np.zeros(len(queue.use), np.int64)
    tried = np.full(len(lot_table.x), -1, np.int32)
    misplaced = 0
    for item in range(len(queue.use)):
        wanted = lot_table.lot_at[
            _decode_gray(genome, 2 * bits * item, bits), _decode_gray(genome, 2 * bits * item + 1, bits)
        ]
        if queue.homes[item]:
            entrance[item] = wanted if _place_homes(lot_table, queue, item, wanted, owner) else -1
        else:
            if queue.sites.span[queue.use[item], 0] >= 0:
                entrance[item] = _take_site(lot_table, queue, item, wanted, owner, entrance)
            else:
                entrance[item] = _place_service(lot_table, queue, item, wanted, owner, entrance, tried)
            misplaced += not queue.allowed[queue.use[item], entrance[item]]
        if entrance[item] < 0:
            return owner, entrance, -1
    return owner, entrance, misplaced


@lean
def _place_homes(lot_table: LotTable, queue: PlacingQueue, item: int, wanted: int, owner: Ints) -> bool:
    left = queue.homes[item]
    for block in lot_table.blocks_around[lot_table.block[wanted]]:
        first, last = lot_table.first_lot[block], lot_table.first_lot[block + 1] - 1
        forwards = _squared_distance(lot_table, first, wanted) <= _squared_distance(lot_table, last, wanted)
        for step in range(last - first + 1):
            lot = first + step if forwards else last - step
            is_free = owner[lot] == VACANT and lot_table.fronted[lot]
            if left and is_free and queue.least_area[item] <= lot_table.area[lot] <= queue.most_area[item]:
                owner[lot], left = item, left - 1
        if not left:
            break
    return not left


@lean
def _squared_distance(lot_table: LotTable, one: int, other: int) -> float:
    return (lot_table.x[one] - lot_table.x[other]) ** 2 + (lot_table.y[one] - lot_table.y[other]) ** 2


@lean
def _take_site(lot_table: LotTable, queue: PlacingQueue, item: int, wanted: int, owner: Ints, entrance: Ints) -> int:
    """The nearest free site, by its nearest gate, with the rules of `_place_service`. Returns that gate, or −1."""
    sites, use, chosen, gate, nearest = queue.sites, queue.use[item], -1, -1, np.inf
    for choice in range(_ATTEMPTS):
        for site in range(sites.span[use, 0], sites.span[use, 1]):
            cost = (sites.x[site] - lot_table.x[wanted]) ** 2 + (sites.y[site] - lot_table.y[wanted]) ** 2
            cost += sites.handicap[site] ** 2
            if cost >= nearest:
                continue
            is_free = True
            for at in range(sites.lots.first[site], sites.lots.first[site + 1]):
                is_free &= owner[sites.lots.items[at]] == VACANT
            if not is_free:
                continue
            to_gate = np.inf
            for at in range(sites.gates.first[site], sites.gates.first[site + 1]):
                lot = as_int(sites.gates.items[at])
                distance = _squared_distance(lot_table, lot, wanted)
                if distance >= to_gate or (choice != _ANYWHERE and not queue.allowed[use, lot]):
                    continue
                if choice != _WELL_SPACED or _is_spaced(lot_table, queue, item, lot, entrance):
                    chosen, gate, nearest, to_gate = site, lot, cost, distance
        if chosen >= 0:
            for at in range(sites.lots.first[chosen], sites.lots.first[chosen + 1]):
                owner[sites.lots.items[at]] = item
            break
    return gate


@inlined
def _place_service(
    lot_table: LotTable, queue: PlacingQueue, item: int, wanted: int, owner: Ints, entrance: Ints, tried: Ints
) -> int:
    """Allowed and well spaced if it can be, or else allowed, or else anywhere. Returns its entrance lot, or −1."""
    found = -1
    for choice in range(_ATTEMPTS):
        attempt = _ATTEMPTS * item + choice
        for block in lot_table.blocks_around[lot_table.block[wanted]]:
            while found < 0:
                lot = -1
                for other in range(lot_table.first_lot[block], lot_table.first_lot[block + 1]):
                    if owner[other] != VACANT or tried[other] == attempt or not lot_table.fronted[other]:
                        continue
                    if not queue.grows and lot_table.area[other] < queue.least_area[item]:
                        continue
                    if choice != _ANYWHERE and not queue.allowed[queue.use[item], other]:
                        continue
                    nearer = lot < 0 or _squared_distance(lot_table, other, wanted) < _squared_distance(
                        lot_table, lot, wanted
                    )
                    if nearer and (choice != _WELL_SPACED or _is_spaced(lot_table, queue, item, other, entrance)):
                        lot = other
                if lot < 0:
                    break
                tried[lot] = attempt
                if lot_table.area[lot] >= queue.least_area[item]:
                    owner[lot], found = item, lot
                elif _take_neighbouring_lots(
                    lot_table, queue.least_area[item], queue.most_area[item], item, lot, owner
                ):
                    found = lot
            if found >= 0:
                break
    return found


@lean
def _is_spaced(lot_table: LotTable, queue: PlacingQueue, item: int, lot: int, entrance: Ints) -> bool:
    spaced, use = True, queue.use[item]
    for earlier in range(item):
        spaced &= (
            queue.use[earlier] != use or _squared_distance(lot_table, lot, entrance[earlier]) >= queue.spacing[use] ** 2
        )
    return spaced


@kernel
def _take_neighbouring_lots(lot_table: LotTable, least: float, most: float, item: int, start: int, owner: Ints) -> bool:
    """Take neighbouring lots, and the street between those that face each other, until the area is enough."""
    (first, beside), x, y = lot_table.beside, lot_table.x[start], lot_table.y[start]
    waiting, taken, area = [(0.0, start)], [], 0.0
    queued = np.zeros(len(owner), np.bool_)
    queued[start] = True
    while waiting and area < least:
        _, lot = heappop(waiting)
        more = lot_table.area[lot]
        for link in range(first[lot], first[lot + 1]):
            more += lot_table.crossing[link] * (owner[beside[link]] == item)
        if area + more > most:
            continue
        owner[lot], area = item, area + more
        taken.append(lot)
        for link in range(first[lot], first[lot + 1]):
            other = as_int(beside[link])
            if owner[other] == VACANT and not queued[other]:
                queued[other], block = True, lot_table.block[other]
                to_block = (block != lot_table.block[start]) * (
                    (lot_table.block_middle[block, 0] - x) ** 2 + (lot_table.block_middle[block, 1] - y) ** 2
                )
                heappush(
                    waiting,
                    (_OWN_BLOCK * to_block + (1 - _OWN_BLOCK) * _squared_distance(lot_table, other, start), other),
                )
    if area < least:
        for lot in taken:
            owner[lot] = VACANT
    return area >= least


def even_genome(lot_table: LotTable, queue: PlacingQueue, bounds: Floats, bits: int) -> Ints:
    """The baseline's genome: each of a use's n structures asks for the middle of an nth of the lots.

    `bounds` (2, 2) are the site's lowest and highest corners, and `bits` is how many a gene has for each of x and y.
    """
    lots, uses = np.column_stack([lot_table.x, lot_table.y]), queue.use
    places = np.empty((len(uses), 2))
    for use in np.unique(uses):
        places[uses == use] = _middles(lots, int((uses == use).sum()))
    steps = ((places - bounds[0]) / np.ptp(bounds, axis=0) * 2**bits).astype(np.int64)
    gray = steps ^ steps >> 1
    return (gray[:, None, :] >> np.arange(bits)[::-1, None] & 1).astype(np.uint8).ravel()


def _middles(lots: Floats, parts: int) -> list[Floats]:
    """Of equal parts, each cut across its longer side."""
    if parts == 1 or len(lots) == 1:
        return [lots.mean(axis=0)] * parts
    ordered = lots[np.argsort(lots[:, np.ptp(lots, axis=0).argmax()], kind="stable")]
    cut = max(1, len(lots) * (parts // 2) // parts)
    return _middles(ordered[:cut], parts // 2) + _middles(ordered[cut:], parts - parts // 2)
