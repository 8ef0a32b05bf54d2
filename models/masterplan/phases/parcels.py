"""The parcels that phases are made of: small blocks, plots of flats, runs of houses, and parks."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.cluster.hierarchy import DisjointSet

from townsmith.core.arrays import Column, Floats, Ints, Shapes
from townsmith.core.layers import Layer
from townsmith.core.plan import Plan
from townsmith.models.masterplan.phases.land import blocks_of, shared_edges, shared_out
from townsmith.models.masterplan.schedule import PUBLIC
from townsmith.models.overlay import merged

SPLIT_ABOVE = 4 / 3
"""A plot with more homes than this many phases is split by its buildings."""
_TERRACE, _BLOCK, _RUN = 0.4, 0.3, 0.12
"""The most homes, as a share of a phase, that are joined into one parcel on each of those grounds."""
_PARTY_WALL, _NEXT_DOOR = 0.1, 1.0
_IN_A_BLOCK, _IN_A_PLOT = 4.0, 8.0
"""How much worse it is for phases to meet there than along a street."""


class Parcels(NamedTuple):
    """No parcel is ever divided between phases. Between them they hold all of the site."""

    lands: Shapes
    homes: Ints
    open_space: Floats
    """m² that are public."""
    edges: Floats
    """(n, n): the metres along which each pair meets."""
    seams: Floats
    """(n, n): the same, weighted by how bad a place it is for phases to meet."""
    of_building: Ints
    of_plot: Ints
    """−1 for a plot that is split."""
    of_space: Ints
    """−1 for open space that is not public."""


class _Piece(NamedTuple):
    shape: shapely.Geometry
    buildings: Ints
    plot: int = -1
    space: int = -1
    is_split: bool = False


def values_of(layer: Layer, name: str, default: object) -> Column:
    """A column, with a default in empty cells. An empty layer may have no columns."""
    values = layer.columns.get(name, np.full(len(layer), default))
    filled = [default if cell is None or cell != cell else cell for cell in values.tolist()]
    return np.array(filled, object if isinstance(default, str) else type(default))


def footprints_of(plan: Plan) -> Shapes:
    """For each building, the land under all its prisms. One with none has the ground at its door."""
    prisms, doors = plan["buildings"], plan["entrances"].shapes
    numbers = values_of(prisms, "building", 0)
    owned = (prisms.shapes[numbers == each] for each in range(len(doors)))
    return np.array([merged(own) or door.buffer(1) for own, door in zip(owned, doors, strict=True)], object)


def parcels_of(plan: Plan, size: float) -> Parcels:
    """Those of a plan that has at least one building, for phases of so many homes."""
    footprints, site = footprints_of(plan), merged(plan["site"].shapes)
    residents = np.bincount(values_of(plan["homes"], "building", 0), minlength=len(footprints))
    pieces, blocks = _pieces(plan, footprints, residents, size), blocks_of(site, plan["streets"].shapes)
    shapes = np.array([piece.shape for piece in pieces], object)
    block = shapely.STRtree(blocks).query_nearest(shapely.point_on_surface(shapes), all_matches=False)[1]
    homes, of_building = (
        np.array([residents[piece.buildings].sum() for piece in pieces]),
        np.zeros(len(footprints), int),
    )
    for number, piece in enumerate(pieces):
        of_building[piece.buildings] = number
    parcel = _joined(shapes, homes, block, of_building, footprints, plan["entrances"].shapes, size)

    first = np.unique(parcel, return_index=True)[1]
    lands = shared_out(blocks, np.array([merged(shapes[parcel == each]) for each in range(len(first))], object))
    of_plot, of_space, split = np.full(len(plan["plots"]), -1), np.full(len(plan["open_space"]), -1), -1 - parcel[first]
    for piece, own in zip(pieces, parcel, strict=True):
        if piece.is_split:
            split[own] = piece.plot
        elif piece.plot >= 0:
            of_plot[piece.plot] = own
        elif piece.space >= 0:
            of_space[piece.space] = own
    green = np.bincount(parcel, shapely.area(shapes) * [piece.space >= 0 for piece in pieces]).astype(float)
    edges, block = shared_edges(lands), block[first]
    weights = np.select([split[:, None] == split, block[:, None] == block], [_IN_A_PLOT, _IN_A_BLOCK], 1.0)
    counts = np.bincount(parcel, homes).astype(int)
    return Parcels(lands, counts, green, edges, edges * weights, parcel[of_building], of_plot, of_space)


def _pieces(plan: Plan, footprints: Shapes, residents: Ints, size: float) -> list[_Piece]:
    """Each plot or part of one, each building that has no plot, and each public open space."""
    prisms, plots, spaces, pieces = plan["buildings"], plan["plots"], plan["open_space"], list[_Piece]()
    plot_of, placed = np.full(len(footprints), -1), np.zeros(len(footprints), bool)
    plot_of[values_of(prisms, "building", 0)] = values_of(prisms, "plot", -1)
    for row, (number, shape) in enumerate(zip(values_of(plots, "plot", -1), plots.shapes, strict=True)):
        own = np.flatnonzero((plot_of == number) & ~placed)
        placed[own], land = True, merged([shape, *footprints[own]])
        if len(own) > 1 and residents[own].sum() > SPLIT_ABOVE * size:
            shares = shared_out(shapely.get_parts(land), footprints[own])
            pieces += [_Piece(share, own[[at]], row, is_split=True) for at, share in enumerate(shares)]
        elif land:
            pieces.append(_Piece(land, own, row))
    pieces += [_Piece(footprints[each], np.array([each])) for each in np.flatnonzero(~placed)]
    public = np.flatnonzero(np.isin(values_of(spaces, "kind", ""), PUBLIC) & (shapely.area(spaces.shapes) > 1))
    return pieces + [_Piece(merged(spaces.shapes[row]), np.empty(0, int), space=row) for row in public.tolist()]


def _joined(
    shapes: Shapes, homes: Ints, block: Ints, of_building: Ints, footprints: Shapes, doors: Shapes, size: float
) -> Ints:
    """The parcel of each piece.

    A building joins any that it stands on. Then terraces are joined, then small blocks, and then next doors.
    """
    groups, totals = DisjointSet(range(len(shapes))), homes.copy()

    def join(pairs: Ints, most: float) -> None:
        for one, other in pairs.T.tolist():
            total = totals[groups[one]] + totals[groups[other]]
            if total <= most and groups.merge(one, other):
                totals[groups[one]] = total

    touching = shapely.STRtree(footprints).query(footprints, "dwithin", _PARTY_WALL)
    shared, pairs = shapely.area(shapely.intersection(*footprints[touching])), of_building[touching]
    join(pairs[:, shared > shapely.area(footprints[touching[0]]) / 2], np.inf)
    join(pairs[:, (homes[pairs] > 0).all(0)], max(_TERRACE * size, 2))
    pairs = shapely.STRtree(shapes).query(shapes, "dwithin", _NEXT_DOOR)
    pairs = pairs[:, (block[pairs[0]] == block[pairs[1]]) & (homes[pairs] > 0).all(0)]
    join(pairs[:, np.bincount(block, homes)[block[pairs[0]]] <= _BLOCK * size], np.inf)
    door = np.empty(len(shapes), object)
    door[of_building] = doors
    join(pairs[:, np.argsort(shapely.distance(*door[pairs]), kind="stable")], _RUN * size)
    return np.unique([groups[each] for each in range(len(shapes))], return_inverse=True)[1]
