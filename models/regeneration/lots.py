"""Cuts blocks into lots that each front a street, and finds which lots could be parts of one structure."""

from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Floats, Ints, Shapes
from townsmith.core.frame import Frame
from townsmith.core.shapes import outline_segments

LEAST_FRONTAGE, LEAST_CONTACT = 3.0, 1.5
_TOUCHING = 1e-5
_SAMPLES = 33


class BlockLots(NamedTuple):
    """The lots of an estate: block by block, and along each block."""

    shapes: Shapes
    block: Ints
    """(lots,): the block that each is in."""
    fronts: Floats
    """(lots, 2, 2): the start and end of the stretch of kerb that it is entered by, with the lot on its left."""
    pairs: Ints
    """(n, 2): lots that share a boundary, or face each other across a street."""
    crossings: Shapes
    """For each pair, the street between them, or None."""
    fronted: Bools
    """(lots,): whether it can be entered from a street. If not, it can only be part of a large service."""


def front_merit(lengths: Floats, areas: Floats) -> Floats:
    """How well edges of these lengths suit as the fronts of lots of these areas: a house wide, with a garden behind."""
    return np.minimum(lengths, 6) * np.minimum(areas / lengths, 25)


def cut_lots(
    blocks: Shapes, least: float, largest: float, street_width: float, rng: np.random.Generator, end_on: bool = False
) -> BlockLots:
    """Cut each block, a polygon, into one or two rows of lots of about `least` to `largest` m².

    Slivers, and lots with under `LEAST_FRONTAGE` metres of kerb, are left out. `street_width` is the metres between
    blocks. A corner lot fronts its longest kerb or, if `end_on`, the one that leaves most room for a garden.
    Then a lot that is too thin for a house is not `fronted`.
    """
    by_block = [_lots_of(block, least, largest, rng) for block in blocks]
    shapes, block = np.concatenate(by_block), np.repeat(np.arange(len(blocks)), [len(lots) for lots in by_block])
    edges, lot = outline_segments(shapes)
    edges = edges.reshape(-1, 2, 2)
    starts, ends = edges.swapaxes(0, 1)
    middles, lengths = shapely.points((starts + ends) / 2), np.hypot(*(ends - starts).T)
    on_kerb = shapely.distance(middles, shapely.boundary(blocks)[block[lot]]) < _TOUCHING
    longest = np.lexsort((lengths * on_kerb, lot))[np.cumsum(np.bincount(lot)) - 1]
    usable = ((lengths * on_kerb)[longest] >= LEAST_FRONTAGE) & (shapely.area(shapes) > largest / 8)
    fronted = np.ones(len(shapes), bool)
    if end_on:
        fronted = ~shapely.is_empty(shapely.buffer(shapes, -LEAST_FRONTAGE / 2, join_style="mitre"))
        merit = front_merit(lengths, shapely.area(shapes)[lot]) * (lengths * on_kerb >= LEAST_FRONTAGE)
        longest = np.lexsort((lengths, merit.round(6), lot))[np.cumsum(np.bincount(lot)) - 1]
    number, wanted = np.cumsum(usable) - 1, usable[lot] & (lengths > LEAST_CONTACT)
    beside, _ = facing(edges[wanted & ~on_kerb], number[lot[wanted & ~on_kerb]], None)
    across, crossings = facing(edges[wanted & on_kerb], number[lot[wanted & on_kerb]], street_width)
    crossings = np.concatenate([np.full(len(beside), None), crossings])
    pairs = np.concatenate([beside, across])
    return BlockLots(shapes[usable], block[usable], edges[longest[usable]], pairs, crossings, fronted[usable])


def _lots_of(block: shapely.Polygon, least: float, largest: float, rng: np.random.Generator) -> Shapes:
    """One row, or two back to back."""
    corners = shapely.get_coordinates(shapely.oriented_envelope(block))
    longest = max(np.diff(corners[:3], axis=0), key=lambda side: np.hypot(*side))
    frame = Frame.pointing(corners[0], longest)
    local = frame.shapes_in(block)
    west, south, east, north = local.bounds
    spine = [local.centroid.y] if north - south > 1.7 * np.sqrt(largest) else []
    boxes, stations = [], np.linspace(west, east, _SAMPLES)
    for low, high in zip([south - 1, *spine], [*spine, north + 1], strict=True):
        passed = shapely.area(shapely.intersection(shapely.box(west - 1, low, stations, high), local))
        cuts = [west - 1, *np.interp(_cuts(passed[-1], least, largest, rng), passed, stations), east + 1]
        boxes += list(shapely.box(cuts[:-1], low, cuts[1:], high))
    lots = shapely.get_parts(shapely.intersection(boxes, local))
    lots = lots[shapely.area(lots) > 0]
    return frame.shapes_out(lots[np.argsort(shapely.get_x(shapely.centroid(lots)), kind="stable")])


def _cuts(area: float, least: float, largest: float, rng: np.random.Generator) -> list[float]:
    """A row is halved until its lots are small enough, or cut evenly if halving could make them too small."""
    if least <= 0.4 * largest or not area:
        return _halved(0, area, largest, rng)
    size = max(area / np.ceil(area / largest), (least + largest) / 2)
    return np.arange(size, area - 1e-6, size).tolist()


def _halved(start: float, end: float, largest: float, rng: np.random.Generator) -> list[float]:
    if end - start <= largest:
        return []
    cut = start + rng.uniform(0.4, 0.6) * (end - start)
    return [*_halved(start, cut, largest, rng), cut, *_halved(cut, end, largest, rng)]


def facing(edges: Floats, lot: Ints, gap: float | None, within: float = _TOUCHING) -> tuple[Ints, Shapes]:
    """Pairs of lots with edges that face each other, touching or `gap` apart, and the rectangles between them."""
    starts, ends = edges.swapaxes(0, 1)
    steps = ends - starts
    lengths = np.hypot(*steps.T)
    ahead = steps / lengths[:, None]
    outwards = ahead[:, ::-1] * (1, -1) * (gap or 0)
    moved = shapely.linestrings(edges + outwards[:, None] / 2)
    one, other = shapely.STRtree(moved).query(moved, "dwithin", within)
    other_start, other_end = ((edges[other] - starts[one, None]) * ahead[one, None]).sum(axis=2).T
    first, last = np.maximum(other_end, 0), np.minimum(other_start, lengths[one])
    found = (
        (lot[one] < lot[other]) & ((ahead[one] * ahead[other]).sum(axis=1) < -1 + 1e-9) & (last - first > LEAST_CONTACT)
    )
    one, other = one[found], other[found]
    near = starts[one, None] + ahead[one, None] * np.column_stack([first, last])[found, :, None]
    between = shapely.polygons(np.concatenate([near, (near + outwards[one, None])[:, ::-1]], axis=1))
    return np.column_stack([lot[one], lot[other]]), between
