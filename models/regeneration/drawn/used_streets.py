"""The streets that a design needs. New ones that serve nothing are not built."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from townsmith.core.arrays import Bools, Floats, Ints, Shapes
from townsmith.core.street_network import StreetNetwork, StreetPositions, connected_pieces
from townsmith.models.overlay import merged
from townsmith.models.regeneration.drawn.structures import DrawnLots
from townsmith.models.regeneration.estate import Estate
from townsmith.models.regeneration.streets import GAP, GIVEN, LINK, NEW, OUTSIDE, PATH_WIDTH

_TIE = 1e-7
_NO_CARS = 100.0
"""Times its length that a footpath counts as, in looking for a way in for cars."""


class UsedStreets(NamedTuple):
    """In the frame. The arrays are by street."""

    network: StreetNetwork
    width: Floats
    is_path: Bools
    is_existing: Bools

    def surface(self, rows: Bools, share: float = 1.0) -> shapely.Geometry:
        """The ground that some of them take, or the middle share of it."""
        lines, strips = self.network.lines(), [shapely.Polygon()]
        for width in np.unique(self.width[rows]):
            own = shapely.line_merge(shapely.multilinestrings(lines[rows & (self.width == width)]))
            strips.append(own.buffer(share * width / 2, quad_segs=4))
        return shapely.union_all(strips)


def every_street(estate: Estate, lots: DrawnLots) -> UsedStreets:
    """One that a service has been built across is a path through it."""
    network, width, origin = estate.streets
    middles = shapely.line_interpolate_point(network.lines(), 0.5, normalized=True)
    through = shapely.intersects(shapely.union_all(lots.shapes[lots.built]), middles) & (origin > GAP)
    through |= (origin == LINK) & (estate.given is not None)
    return UsedStreets(network, np.where(through, PATH_WIDTH, width), through, origin <= OUTSIDE)


def used_streets(estate: Estate, lots: DrawnLots) -> UsedStreets:
    """Those that were given, that run by a home, or that carry a walk which is measured.

    So every walk on them is as long as on the whole estate. One that runs through a service is a footpath, and so is
    one that only leads to the areas around or to a given street.
    """
    lots = lots.where(lots.built)
    is_home = lots.uses == "residential"
    services = merged(lots.shapes[~is_home]).buffer(-0.01)
    reach = 0.8 * np.median(estate.streets.width)
    housing = merged(shapely.buffer(lots.shapes[is_home], reach, join_style="mitre", mitre_limit=2))
    is_new = estate.streets.origin == NEW
    whole = _divided_by(estate.network, is_new, shapely.union_all([services.boundary, housing.boundary]))
    middles = whole.points[whole.streets].mean(axis=1)
    parent = estate.network.locate(middles).street
    width, origin = estate.streets.width[parent], estate.streets.origin[parent]
    on_foot = (origin == LINK) | (origin == NEW) & shapely.contains_xy(services, *middles.T)

    is_street = np.isin(origin, (GIVEN, GAP)) | (origin == NEW) & _run_by(whole, width, lots.shapes[is_home])
    is_street[whole.locate(estate.entrances[estate.lots.fronted if len(estate.source) else lots.lot]).street] = True
    # Of walks that are equally short, take one on the streets that are needed anyway, and not through a service.
    dislike = 1 + _TIE * (~is_street + 2.0 * on_foot)
    fine, doors = whole.divided_at(whole.locate(estate.entrances[lots.lot]))
    piece, is_walked = whole.locate(fine.points[fine.streets].mean(axis=1)).street, np.zeros_like(is_street)
    costs = fine.lengths * dislike[piece]
    for door in np.unique(doors[~is_home])[:, None]:
        is_street[piece[_routes(fine, costs, door, doors[is_home])]] = True
        to_door = fine.distances(door)[0, estate.gates]
        gates = estate.gates[[(to_door + each).argmin() for each in estate.to_gates]]
        is_walked[piece[_routes(fine, costs, door, gates)]] = True
    is_walked |= is_street
    is_street &= ~on_foot

    existing = np.unique(whole.streets[origin <= OUTSIDE])
    costs = whole.lengths * np.where(on_foot, _NO_CARS, 1)
    is_street |= _ways_in(whole, costs, is_street, existing if len(existing) else estate.gates)
    kept = is_street | is_walked
    kept |= _ways_in(
        whole, np.where(kept, 0, whole.lengths), kept, whole.streets[whole.locate(fine.points[doors[:1]]).street[0]]
    )
    is_path = on_foot | (~is_street & (origin == NEW))
    network = StreetNetwork(whole.points, whole.streets[kept])
    return UsedStreets(network, np.where(is_path, PATH_WIDTH, width)[kept], is_path[kept], (origin <= OUTSIDE)[kept])


def _run_by(network: StreetNetwork, width: Floats, homes: Shapes) -> Bools:
    """A street that only ends by a home, at a junction, does not run by it."""
    starts, ends = network.points[network.streets.T]
    trim = np.minimum(0.7 * width / network.lengths, 0.45)[:, None] * (ends - starts)
    sides = shapely.buffer(
        shapely.linestrings(np.stack([starts + trim, ends - trim], 1)), width / 2 + 1, cap_style="flat"
    )
    return np.isin(np.arange(len(sides)), shapely.STRtree(homes).query(sides, "intersects")[0])


def _divided_by(network: StreetNetwork, which: Bools, outline: shapely.Geometry) -> StreetNetwork:
    lines = network.lines()
    points, street = shapely.get_coordinates(shapely.intersection(lines, outline), return_index=True)
    along = shapely.line_locate_point(lines[street], shapely.points(points))
    inner = which[street] & (along > 0.1) & (along < network.lengths[street] - 0.1)
    return network.divided_at(StreetPositions(street[inner], along[inner]))[0] if inner.any() else network


def _tree(network: StreetNetwork, costs: Floats, sources: Ints) -> tuple[Floats, Ints]:
    matrix = csr_array((costs + 1e-9, tuple(network.streets.T)), shape=(len(network.points),) * 2)
    return dijkstra(matrix, directed=False, indices=sources, return_predecessors=True, min_only=True)[:2]


def _routes(network: StreetNetwork, costs: Floats, sources: Ints, targets: Ints) -> Bools:
    """The streets on the cheapest way to each target from any of the sources."""
    before, reached = _tree(network, costs, sources)[1], np.zeros(len(network.points), bool)
    while len(targets):
        reached[targets] = True
        targets = before[targets]
        targets = targets[targets >= 0]
        targets = targets[~reached[targets]]
    one, other = network.streets.T
    return reached[one] & (before[one] == other) | reached[other] & (before[other] == one)


def _ways_in(network: StreetNetwork, costs: Floats, is_street: Bools, gates: Ints) -> Bools:
    """The streets that join each separate piece of those chosen to a gate."""
    nodes, piece = (
        np.unique(network.streets[is_street]),
        connected_pieces(network.streets[is_street], len(network.points)),
    )
    nodes = nodes[np.argsort(_tree(network, costs, gates)[0][nodes], kind="stable")]
    return _routes(network, costs, gates, nodes[np.unique(piece[nodes], return_index=True)[1]])
