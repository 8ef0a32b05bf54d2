"""Gives streets their roles and widths, curves their bends, and finds the land that they take."""

from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.core.shapes import polygons_in
from townsmith.core.street_network import StreetNetwork
from townsmith.evaluators.access.straightness import cul_de_sacs
from townsmith.models.geometry import leftward, unit
from townsmith.models.hierarchy import main_streets
from townsmith.models.streets.districts.dimensions import Dimensions
from townsmith.models.streets.districts.draft import HELD, Streets
from townsmith.models.streets.lattice import EXISTING, GROWN

CLASSES = ("main", "lesser", "mews")
MAIN, LESSER, MEWS = range(len(CLASSES))
GRID = 1e-6
"""Metres to which the corners of lots and highways are rounded."""
_SHORTEST_WITH_A_MAIN = 1500.0
"""Metres of street."""
_LONGEST_MEWS, _MOST_CUT, _ARC_STEP, _WIDEST_CURVE = 150.0, 7.0, np.radians(9), 400.0


class Highway(NamedTuple):
    """Streets as they are drawn. A curve is a run of short ones."""

    network: StreetNetwork
    entry: Bools
    kinds: Ints
    rank: Ints
    """Each street's place in `CLASSES`."""


def widths_of(rank: Ints, sizes: Dimensions) -> Floats:
    """Of the whole highway, with its footways."""
    return np.array([sizes.main_width, sizes.road_width, sizes.mews_width], float)[rank]


def highway_of(streets: Streets, land: shapely.Geometry, sizes: Dimensions) -> Highway:
    """Of one network, with its bends curved."""
    return _curved(ranked_highway(streets, land, sizes), streets.kinds, land.boundary, sizes)


def ranked_highway(streets: Streets, land: shapely.Geometry, sizes: Dimensions) -> Highway:
    """A main street joins the network's entries and far parts, and a short cul-de-sac is a mews."""
    (network, entry, kinds), edge = streets, land.boundary
    shapely.prepare(edge)
    pairs, lengths, rank = network.streets, network.lengths, np.full(len(kinds), LESSER)
    close = cul_de_sacs(network, entry)[pairs].max(axis=1)
    rank[(close >= 0) & (np.bincount(close + 1, lengths)[close + 1] < _LONGEST_MEWS)] = MEWS
    if lengths.sum() > _SHORTEST_WITH_A_MAIN:
        is_tight = shapely.dwithin(edge, network.lines(), sizes.main_width / 2) & ~entry[pairs].any(axis=1)
        costs = lengths * np.where(is_tight, 10, 1) * _remoteness(network)
        rank[main_streets(network, costs, np.flatnonzero(entry), 0.0) & ~is_tight & (close < 0)] = MAIN
    return Highway(network, entry, np.where(kinds == HELD, GROWN, kinds), rank)


def _remoteness(network: StreetNetwork) -> Floats:
    """From a half for the street that most routes pass along, to one and a half."""
    sources = np.arange(0, len(network.points), 1 + len(network.points) // 100)
    distances = network.distances(sources)
    ends = distances[:, network.streets]
    direct = np.linalg.norm(network.points[sources, None] - network.points[network.streets].mean(axis=1), axis=2)
    detour = (ends.mean(axis=2) + 50).sum(axis=0) / (direct + 50).sum(axis=0)
    return 0.5 + np.argsort(np.argsort(detour, kind="stable"), kind="stable") / len(detour)


def _curved(highway: Highway, kinds: Ints, edge: shapely.Geometry, sizes: Dimensions) -> Highway:
    """Each bend of a new street becomes as wide an arc as stays near its corner and on the land."""
    network = highway.network
    points, pairs, owner = list(network.points), network.streets.tolist(), list(range(len(kinds)))
    for node in np.flatnonzero((network.degrees == 2) & ~highway.entry).tolist():
        both, side = np.nonzero(network.streets == node)
        corner = network.points[node]
        back, on = unit(network.points[network.streets[both, 1 - side]] - corner)
        turn = np.arccos(np.clip(-back @ on, -1, 1))
        if turn < 0.01 or (highway.kinds[both] >= EXISTING).any() or (turn < 0.3 and (kinds[both] == HELD).any()):
            continue
        radius = min(_MOST_CUT / (1 / np.cos(turn / 2) - 1), _WIDEST_CURVE)
        radius = min(radius, 0.45 * network.lengths[both].min() / np.tan(turn / 2))
        half = widths_of(highway.rank[both], sizes).max() / 2
        for tried in (radius, radius / 2, radius / 4):
            centre = corner + unit((back + on)[None])[0] * tried / np.cos(turn / 2)
            spoke = corner + back * tried * np.tan(turn / 2) - centre
            angles = np.linspace(0, turn, 1 + int(np.ceil(turn / _ARC_STEP + tried * turn / 40)))[:, None]
            arc = centre + spoke * np.cos(angles) - back * tried * np.sin(angles)
            if not shapely.dwithin(edge, shapely.linestrings(arc), half):
                run = [node, *range(len(points), len(points) + len(arc) - 1)]
                points[node], pairs[both[1]][side[1]] = arc[0], run[-1]
                points += list(arc[1:])
                pairs += [run[at : at + 2] for at in range(len(arc) - 1)]
                owner += [both[np.argmax(highway.rank[both])]] * (len(arc) - 1)
                break
    entry = np.append(highway.entry, np.zeros(len(points) - len(highway.entry), bool))
    return Highway(StreetNetwork(np.array(points), np.array(pairs)), entry, highway.kinds[owner], highway.rank[owner])


def joined(highways: list[Highway]) -> Highway:
    """Separate networks as one."""
    network = StreetNetwork.concatenate([each.network for each in highways])
    return Highway(
        network, *(np.concatenate(columns) for columns in zip(*(each[1:] for each in highways), strict=True))
    )


def paved(network: StreetNetwork, entry: Bools, widths: Floats, head: float) -> shapely.Geometry:
    """The land within half of each street's width, with a turning head of some radius at each dead end.

    It runs on past an entry, so that the boundary can cut it cleanly.
    """
    points, pairs, degrees, shapes = network.points, network.streets, network.degrees, []
    for width in np.unique(widths):
        lines = shapely.line_merge(shapely.multilinestrings(network.lines()[widths == width]))
        lines = shapely.simplify(shapely.get_parts(lines), 1e-4)
        shapes += list(shapely.buffer(lines, width / 2, quad_segs=8, cap_style="flat"))
    halves = np.repeat(widths, 2) / 2
    order = np.lexsort((halves, pairs.ravel()))
    last = np.cumsum(degrees) - 1
    second = halves[order][last[degrees > 1] - 1]
    is_met = (degrees[degrees > 1] > 2) | (second != halves[order][last[degrees > 1]])
    shapes += list(shapely.buffer(shapely.points(points[degrees > 1][is_met]), second[is_met] - 1e-3, quad_segs=8))
    shapes += list(shapely.buffer(shapely.points(points[(degrees == 1) & ~entry]), head, quad_segs=8))
    street, side = np.nonzero((entry & (degrees == 1))[pairs])
    mouths, half = points[pairs[street, side]], widths[street, None] / 2
    out = unit(mouths - points[pairs[street, 1 - side]])
    inner, outer, across = mouths - out, mouths + 2 * half * out, half * leftward(out)
    shapes += list(shapely.polygons(np.stack([inner - across, outer - across, outer + across, inner + across], axis=1)))
    return shapely.multipolygons(polygons_in(shapely.union_all(shapes, grid_size=GRID)))
