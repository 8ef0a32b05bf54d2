"""Works out, once for a site, which sections and buds inhibit which, and which the site itself inhibits."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.core.compiled import as_float32, kernel
from townsmith.core.lists import Lists, lists_of, mutual_lists
from townsmith.core.shapes import outline_segments
from townsmith.models.streets.lattice import EXISTING, LOCKED, SPUR, Lattice
from townsmith.models.streets.near_sections import sections_within
from townsmith.models.streets.plots import dwelling_points, overlaps, plots_of
from townsmith.models.streets.rules import BUD_STEP, SHARPEST, LayoutRules
from townsmith.models.streets.site_tables import (
    BUDS,
    RAY_X,
    RAY_Y,
    RAYS,
    UNITS_A_METRE,
    LotLimits,
    RouteTables,
    SectionGraph,
    SiteTables,
)

_OVERLAP = 0.1
"""The share of `lot_area` by which plots may overlap. The lot lines will share it out."""
_SLACK = 1e-6
_NODES_AT_ONCE = 1000


def build_route_tables(lattice: Lattice, land: shapely.Geometry, rules: LayoutRules) -> RouteTables:
    """Work out which sections and junctions of a lattice inhibit which."""
    graph = _network(lattice, dwelling_points(lattice, rules), land, rules)
    return RouteTables(
        graph=graph,
        onward=_onward_ways(lattice, graph),
        section_rivals=mutual_lists(_rival_sections(lattice, rules), len(lattice.ends)),
        # Junctions at the two ends of a diagonal section would let growth pave whole blocks.
        too_near=_nodes_within(lattice, max(rules.junction_spacing, 0.75 * rules.section_length)),
        passable=np.ones(len(lattice.ends), bool),
        locked=lattice.kind == LOCKED,
    )


def build_site_tables(
    routes: RouteTables, lattice: Lattice, land: shapely.Geometry, rules: LayoutRules, diagonals: bool
) -> SiteTables:
    """Add the inhibitions of lots, which are most of the work. Without `diagonals`, no diagonal bud can be a lot."""
    dwellings, plots = dwelling_points(lattice, rules), plots_of(lattice, rules)
    lot_fits = _buds_that_fit(lattice, land, rules)
    lot_fits[1::2] &= diagonals
    buds, sections = len(dwellings), len(lattice.ends)
    bud, section = _buds_under_sections(lattice, dwellings, plots, lot_fits, rules)
    return SiteTables(
        **routes._asdict(),
        lot_limits=_lot_limits(lattice, land, rules),
        bud_rivals=mutual_lists(_rival_buds(dwellings, plots, lot_fits, rules), buds),
        buds_under=lists_of(section, bud, sections),
        sections_over=lists_of(bud, section, buds),
        around=_nodes_within(lattice, 2.5 * rules.section_length),
        lot_fits=lot_fits,
    )


def has_room_for(lots: int, lattice: Lattice, land: shapely.Geometry, rules: LayoutRules, diagonals: bool) -> bool:
    """Whether the land lets so many buds be lots. It looks no further than it must."""
    for first in range(0, len(lattice.points), _NODES_AT_ONCE):
        nodes = slice(first, first + _NODES_AT_ONCE)
        some = lattice._replace(points=lattice.points[nodes], bearing=lattice.bearing[nodes])
        lots -= int(_buds_that_fit(some, land, rules)[:: 1 if diagonals else 2].sum())
        if lots <= 0:
            return True
    return False


def tables_for_less_land(
    tables: SiteTables, lattice: Lattice, land: shapely.Geometry, rules: LayoutRules
) -> SiteTables:
    """The same tables for the `land` that is left after large uses have taken some."""
    return tables._replace(
        graph=tables.graph._replace(tight=_tight(lattice, land, rules)),
        lot_fits=tables.lot_fits & _buds_that_fit(lattice, land, rules),
        lot_limits=_lot_limits(lattice, land, rules),
    )


def _nodes_within(lattice: Lattice, metres: float) -> Lists:
    pairs = KDTree(lattice.points).query_pairs(max(metres - _SLACK, 0), output_type="ndarray")
    return mutual_lists(pairs, len(lattice.points))


def _tight(lattice: Lattice, land: shapely.Geometry, rules: LayoutRules) -> Bools:
    room = land.buffer(_SLACK - rules.turning_radius)
    shapely.prepare(room)
    return ~shapely.contains_xy(room, *lattice.points.T) & ~lattice.entry


def _network(lattice: Lattice, dwellings: Floats, land: shapely.Geometry, rules: LayoutRules) -> SectionGraph:
    x, y = np.nan_to_num(dwellings).astype(np.float32).T.copy()
    return SectionGraph(
        head=lattice.ends[:, ::-1].ravel().astype(np.int32),
        length=np.round(lattice.street_network().lengths * UNITS_A_METRE).astype(np.int32),
        heading=np.round(np.arctan2(*way_directions(lattice).T[::-1]) / BUD_STEP).astype(np.int32),
        ways_out=lists_of(lattice.ends.ravel(), np.arange(lattice.ends.size), len(lattice.points)),
        entry=lattice.entry,
        tight=_tight(lattice, land, rules),
        by_entry=KDTree(lattice.points[lattice.entry]).query(lattice.points)[0] < rules.junction_spacing - _SLACK,
        bud_x=x,
        bud_y=y,
        connectors=round(2 * rules.connector * UNITS_A_METRE),
        section=round(rules.section_length * UNITS_A_METRE),
    )


def way_directions(lattice: Lattice) -> Floats:
    """(ways, 2): a unit vector along each way."""
    offsets = lattice.points[lattice.ends[:, ::-1].ravel()] - lattice.points[lattice.ends.ravel()]
    return offsets / np.hypot(*offsets.T)[:, None]


def _onward_ways(lattice: Lattice, graph: SectionGraph) -> Ints:
    directions, (first, ways) = way_directions(lattice), graph.ways_out
    onward, straightest = np.full(len(directions), -1, np.int32), np.full(len(directions), np.cos(BUD_STEP / 2))
    for rank in range(int(np.diff(first).max())):
        option = ways[np.minimum(first[graph.head] + rank, first[graph.head + 1] - 1)]
        agreement = (directions * directions[option]).sum(axis=1)
        better = agreement > straightest
        onward[better], straightest[better] = option[better], agreement[better]
    return onward


def _rival_sections(lattice: Lattice, rules: LayoutRules) -> Ints:
    """Pairs that meet too sharply or at an entry, or that do not meet and whose carriageways would touch."""
    lines, ends, kind = lattice.lines, lattice.ends, lattice.kind
    gap = rules.clearance
    pairs = sections_within(lattice.points[ends], lines, gap)
    pairs = pairs[(kind[pairs] < EXISTING).any(axis=1)]
    first, second = pairs.T
    directions, meet, sharp = way_directions(lattice), np.zeros(len(pairs), bool), np.zeros(len(pairs), bool)
    for one, other in np.ndindex(2, 2):
        here = ends[first, one] == ends[second, other]
        meet |= here
        sharp |= here & lattice.entry[ends[first, one]]
        sharp |= here & ((directions[2 * first + one] * directions[2 * second + other]).sum(axis=1) > np.cos(SHARPEST))
    # An existing street may have vertices just beside a spur's root, so there only the spur's outer part must be clear.
    beside = ~meet & (np.sort(kind[pairs], axis=1)[:, 0] == SPUR) & (kind[pairs].max(axis=1) >= EXISTING)
    spur, street = np.where(kind[first] == SPUR, [first, second], [second, first])[:, beside]
    clear = ~shapely.intersects(lines[spur], lines[street])
    clear &= ~shapely.dwithin(shapely.line_interpolate_point(lines[spur], 1.25 * gap), lines[street], 0.9 * gap)
    meet[beside] = clear & ~shapely.dwithin(shapely.points(lattice.points[ends[spur, 1]]), lines[street], 0.9 * gap)
    return pairs[sharp | ~meet]


def _buds_that_fit(lattice: Lattice, land: shapely.Geometry, rules: LayoutRules) -> Bools:
    """Environmental inhibition."""
    dwellings, plots = dwelling_points(lattice, rules), plots_of(lattice, rules)
    room = land.buffer(-rules.spacing / 2 + _SLACK)
    shapely.prepare([room, land])
    lot_fits = shapely.contains_xy(room, *dwellings.T)
    buds = np.flatnonzero(lot_fits)
    connectors = shapely.linestrings(np.stack([lattice.points[buds // BUDS], dwellings[buds]], axis=1))
    lot_fits[buds] = shapely.contains(land, connectors)
    shapes = shapely.polygons(plots[buds])
    partly = ~shapely.contains(land, shapes)
    lost = shapely.area(shapes[partly]) - shapely.area(shapely.intersection(shapes[partly], land))
    lot_fits[buds[partly]] &= lost <= 2 * _OVERLAP * rules.lot_area
    return lot_fits


def _centres_and_radius(outlines: Floats) -> tuple[Floats, float]:
    centres = (outlines.min(axis=1) + outlines.max(axis=1)) / 2
    return centres, float(np.linalg.norm(outlines - centres[:, None], axis=2).max(initial=0))


def _rival_buds(dwellings: Floats, plots: Floats, lot_fits: Bools, rules: LayoutRules) -> Ints:
    """Lateral inhibition between lots."""
    buds = np.flatnonzero(lot_fits).astype(np.int32)
    centres, radius = _centres_and_radius(plots[buds])
    pairs = buds[KDTree(centres).query_pairs(2 * radius, output_type="ndarray")]
    rivals = overlaps(plots, plots, pairs) > _OVERLAP * rules.lot_area
    crowded = buds[KDTree(dwellings[buds]).query_pairs(rules.spacing, output_type="ndarray")]
    return np.concatenate([pairs[rivals], crowded[overlaps(plots, plots, crowded) <= _OVERLAP * rules.lot_area]])


def _buds_under_sections(
    lattice: Lattice, dwellings: Floats, plots: Floats, lot_fits: Bools, rules: LayoutRules
) -> tuple[Ints, Ints]:
    """Lateral inhibition of lots by streets: the carriageway takes from the plot, or passes close to the dwelling."""
    buds, (starts, ends) = np.flatnonzero(lot_fits), lattice.points[lattice.ends.T]
    ahead = way_directions(lattice)[::2]
    left = ahead[:, ::-1] * (-1, 1) * rules.road_width / 2
    strips = np.stack([starts - left, ends - left, ends + left, starts + left], axis=1)
    (centres, radius), (middles, half) = _centres_and_radius(plots[buds]), _centres_and_radius(strips)
    near = KDTree(centres).sparse_distance_matrix(KDTree(middles), radius + half, output_type="ndarray")
    bud, section = buds[near["i"]], near["j"]
    offsets, lengths = dwellings[bud] - starts[section], lattice.street_network().lengths
    offsets -= ahead[section] * np.clip((offsets * ahead[section]).sum(axis=1), 0, lengths[section])[:, None]
    # Just over cos 45°, so that no dwelling stands aslant a straight street.
    clearance = 0.75 * rules.connector
    under = np.hypot(*offsets.T) < max(clearance, rules.turning_radius + rules.spacing / 8)
    under |= overlaps(plots, strips, np.column_stack([bud, section]).astype(np.int32)) > _OVERLAP * rules.lot_area
    order = np.lexsort((section[under], bud[under]))
    return bud[under][order], section[under][order]


def _lot_limits(lattice: Lattice, land: shapely.Geometry, rules: LayoutRules) -> LotLimits:
    """What the estimate of a lot's area needs to know of the site."""
    deepest, nodes = rules.reach(rules.section_length / np.sqrt(2)), np.arange(len(lattice.points))
    pairs = KDTree(lattice.points).query_pairs(2.15 * deepest, output_type="ndarray")
    pairs = np.concatenate([pairs, pairs[:, ::-1], np.column_stack([nodes, nodes])])
    pairs = pairs[np.argsort(pairs[:, 0] * len(nodes) + pairs[:, 1])]
    dwellings, edges = np.nan_to_num(dwelling_points(lattice, rules)), outline_segments([land])[0]
    near_bud, near_edge = shapely.STRtree(shapely.linestrings(edges.reshape(-1, 2, 2))).query(
        shapely.points(dwellings), "dwithin", deepest
    )
    x, y = lattice.points.astype(np.float32).T.copy()
    return LotLimits(
        node_x=x,
        node_y=y,
        edge_nearness=_edge_nearness(dwellings, edges, near_bud, near_edge, deepest),
        in_sight=lists_of(pairs[:, 0], pairs[:, 1], len(nodes)),
        kerb=as_float32(rules.road_width / 2),
        turning_radius=as_float32(rules.turning_radius),
        influence=as_float32(deepest),
        least_area=float(rules.min_lot_area),
    )


@kernel
def _edge_nearness(dwellings: Floats, edges: Floats, near_bud: Ints, near_edge: Ints, farthest: float) -> Floats:
    """(buds, RAYS): 1 ÷ the length of each ray, from the pairs of a bud and an edge of the land that are near."""
    nearness = np.full((len(dwellings), RAYS), 1 / farthest, np.float32)
    for pair in range(len(near_bud)):
        bud = near_bud[pair]
        start_x, start_y, end_x, end_y = edges[near_edge[pair]]
        x, y, dx, dy = start_x - dwellings[bud, 0], start_y - dwellings[bud, 1], end_x - start_x, end_y - start_y
        for ray in range(RAYS):
            across = RAY_X[ray] * dy - RAY_Y[ray] * dx
            if 0 <= (x * RAY_Y[ray] - y * RAY_X[ray]) / across <= 1:
                nearness[bud, ray] = max(nearness[bud, ray], across / (x * dy - y * dx))
    return nearness
