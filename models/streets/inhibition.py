"""Works out, once for a site, which sections and buds inhibit which, and which the site itself inhibits."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.core.lists import Lists, lists_of, mutual_lists
from townsmith.models.streets.ground import Ground
from townsmith.models.streets.lattice import EXISTING, LOCKED, SPUR, Lattice
from townsmith.models.streets.plots import dwelling_points, overlaps, plots_of
from townsmith.models.streets.room import room_of
from townsmith.models.streets.rules import BUD_STEP, SHARPEST, Rules
from townsmith.models.streets.tissue import BUDS, UNITS_A_METRE, Network, Tissue

_OVERLAP = 0.1
"""The share of `lot_area` by which plots may overlap. The lot lines will share it out."""
_SLACK = 1e-6


def culture(lattice: Lattice, ground: Ground, rules: Rules, diagonals: bool) -> Tissue:
    dwellings, plots = dwelling_points(lattice, rules), plots_of(lattice, rules)
    fertile = _buds_that_fit(lattice, ground.land, rules)
    fertile[1::2] &= diagonals
    network = _network(lattice, dwellings, ground.land, rules)
    buds, sections, nodes = len(dwellings), len(lattice.ends), KDTree(lattice.points)
    bud, section = _buds_under_sections(lattice, dwellings, plots, fertile, rules)

    def within(metres: float) -> Lists:
        return mutual_lists(nodes.query_pairs(max(metres - _SLACK, 0), output_type="ndarray"), len(lattice.points))

    return Tissue(
        network=network,
        room=room_of(lattice, ground.land, rules),
        onward=_onward_ways(lattice, network),
        section_rivals=mutual_lists(_rival_sections(lattice, rules), sections),
        bud_rivals=mutual_lists(_rival_buds(dwellings, plots, fertile, rules), buds),
        buds_under=lists_of(section, bud, sections),
        sections_over=lists_of(bud, section, buds),
        # Junctions at the two ends of a diagonal section would let growth pave whole blocks.
        too_near=within(max(rules.junction_spacing, 0.75 * rules.section_length)),
        around=within(2.5 * rules.section_length),
        fertile=fertile,
        passable=np.ones(sections, bool),
        locked=lattice.kind == LOCKED,
    )


def on_less_land(tissue: Tissue, lattice: Lattice, land: shapely.Geometry, rules: Rules) -> Tissue:
    return tissue._replace(
        network=tissue.network._replace(tight=_tight(lattice, land, rules)),
        fertile=tissue.fertile & _buds_that_fit(lattice, land, rules),
        room=room_of(lattice, land, rules),
    )


def _tight(lattice: Lattice, land: shapely.Geometry, rules: Rules) -> Bools:
    room = land.buffer(_SLACK - rules.turning_radius)
    shapely.prepare(room)
    return ~shapely.contains_xy(room, *lattice.points.T) & ~lattice.entry


def _network(lattice: Lattice, dwellings: Floats, land: shapely.Geometry, rules: Rules) -> Network:
    x, y = np.nan_to_num(dwellings).astype(np.float32).T.copy()
    return Network(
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
    offsets = lattice.points[lattice.ends[:, ::-1].ravel()] - lattice.points[lattice.ends.ravel()]
    return offsets / np.hypot(*offsets.T)[:, None]


def _onward_ways(lattice: Lattice, network: Network) -> Ints:
    directions, (first, ways) = way_directions(lattice), network.ways_out
    onward, straightest = np.full(len(directions), -1, np.int32), np.full(len(directions), np.cos(BUD_STEP / 2))
    for rank in range(int(np.diff(first).max())):
        option = ways[np.minimum(first[network.head] + rank, first[network.head + 1] - 1)]
        agreement = (directions * directions[option]).sum(axis=1)
        better = agreement > straightest
        onward[better], straightest[better] = option[better], agreement[better]
    return onward


def _rival_sections(lattice: Lattice, rules: Rules) -> Ints:
    """Pairs that meet too sharply or at an entry, or that do not meet and whose carriageways would touch."""
    lines, ends, kind = lattice.lines, lattice.ends, lattice.kind
    gap = rules.clearance
    pairs = shapely.STRtree(lines).query(lines, "dwithin", gap).T
    pairs = pairs[(pairs[:, 0] < pairs[:, 1]) & (kind[pairs] < EXISTING).any(axis=1)]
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


def _buds_that_fit(lattice: Lattice, land: shapely.Geometry, rules: Rules) -> Bools:
    """Environmental inhibition."""
    dwellings, plots = dwelling_points(lattice, rules), plots_of(lattice, rules)
    room = land.buffer(-rules.spacing / 2 + _SLACK)
    shapely.prepare([room, land])
    fertile = shapely.contains_xy(room, *dwellings.T)
    buds = np.flatnonzero(fertile)
    connectors = shapely.linestrings(np.stack([lattice.points[buds // BUDS], dwellings[buds]], axis=1))
    fertile[buds] = shapely.contains(land, connectors)
    shapes = shapely.polygons(plots[buds])
    partly = ~shapely.contains(land, shapes)
    lost = shapely.area(shapes[partly]) - shapely.area(shapely.intersection(shapes[partly], land))
    fertile[buds[partly]] &= lost <= 2 * _OVERLAP * rules.lot_area
    return fertile


def _centres_and_radius(outlines: Floats) -> tuple[Floats, float]:
    centres = (outlines.min(axis=1) + outlines.max(axis=1)) / 2
    return centres, float(np.linalg.norm(outlines - centres[:, None], axis=2).max(initial=0))


def _rival_buds(dwellings: Floats, plots: Floats, fertile: Bools, rules: Rules) -> Ints:
    """Lateral inhibition between lots."""
    buds = np.flatnonzero(fertile).astype(np.int32)
    centres, radius = _centres_and_radius(plots[buds])
    pairs = buds[KDTree(centres).query_pairs(2 * radius, output_type="ndarray")]
    rivals = overlaps(plots, plots, pairs) > _OVERLAP * rules.lot_area
    crowded = buds[KDTree(dwellings[buds]).query_pairs(rules.spacing, output_type="ndarray")]
    return np.concatenate([pairs[rivals], crowded[overlaps(plots, plots, crowded) <= _OVERLAP * rules.lot_area]])


def _buds_under_sections(
    lattice: Lattice, dwellings: Floats, plots: Floats, fertile: Bools, rules: Rules
) -> tuple[Ints, Ints]:
    """Lateral inhibition of lots by streets: the carriageway takes from the plot, or passes close to the dwelling."""
    buds, (starts, ends) = np.flatnonzero(fertile), lattice.points[lattice.ends.T]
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
