"""A site divided into streets and lots, with all that placing and scoring need to know of each lot."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from townsmith.core.arrays import Bools, Floats, Ints, Shapes
from townsmith.core.errors import InputError
from townsmith.core.lists import lists_of
from townsmith.core.shapes import closed_up, lines_in, polygons_in
from townsmith.core.site import DOMAINS
from townsmith.core.street_network import StreetNetwork, StreetPositions
from townsmith.evaluators.access.walks import WalkTable, walk_table, walks_from, walks_from_outside
from townsmith.evaluators.deprivation import suitability
from townsmith.models.regeneration.compact_sites import SiteFinder
from townsmith.models.regeneration.deprivation import SiteDeprivation
from townsmith.models.regeneration.frontages import SLIVER
from townsmith.models.regeneration.given import GivenLayout, Layout, lay_out_given
from townsmith.models.regeneration.lots import BlockLots, cut_lots
from townsmith.models.regeneration.placement import LotTable
from townsmith.models.regeneration.programme import requirements_of
from townsmith.models.regeneration.settings import RegenerationSettings
from townsmith.models.regeneration.streets import LINK, NEW, Streets
from townsmith.models.subdivision import Ratios, subdivide

_INSETS = (0.0, 0.001, 0.007, 0.03)
"""Metres."""


class Estate(NamedTuple):
    """The streets, blocks and lots of one subdivision, in metres in the site's frame."""

    land: shapely.Geometry
    """The site, less its obstacles."""
    streets: Streets
    gates: Ints
    """The nodes at which it is joined from outside."""
    to_gates: list[Floats]
    """For each of the nearest areas, the walk to each of those."""
    given: GivenLayout | None
    blocks: Shapes
    lots: BlockLots
    source: Ints
    """(lots,): each one's place among the given lots. It is empty if none were given."""
    finder: SiteFinder
    entrances: Floats
    """(lots, 2): where each joins its street's centre line."""
    positions: StreetPositions
    """Of those entrances, on the network."""
    lot_table: LotTable
    walks: WalkTable
    """Between the entrances."""
    indices: Floats
    """(lots, domains): the suitability index."""
    need: Floats
    """(lots, domains): 1 ÷ the predicted rank."""
    from_neighbours: Floats
    """(neighbours, lots): the walk from each of the nearest areas."""

    @property
    def network(self) -> StreetNetwork:
        """Of its streets."""
        return self.streets.network


def lay_out_estate(
    land: shapely.Geometry,
    deprivation: SiteDeprivation | None,
    settings: RegenerationSettings,
    ratios: Ratios,
    bits: int,
    given: GivenLayout | None = None,
) -> Estate:
    """Divide land into streets and lots, and measure each lot's walks and suitability.

    Args:
        deprivation: With None, every lot is equally suitable.
        settings: With their defaults filled in.
        ratios: Where each street cuts its region.
        bits: How many a gene has for each of x and y.
        given: Streets or lots to keep.

    Raises:
        InputError: If not one lot fits.
    """
    for inset in _INSETS:
        # Rounding can make a mitred offset cross itself, and then an outline that is a hair inside will do.
        with suppress(shapely.errors.GEOSException):
            nudged = land.buffer(-inset, join_style="mitre") if inset else land
            return _estate_on(nudged, deprivation, settings, ratios, bits, given)
    raise InputError(
        "The site could not be divided, because its outlines cross when they are offset. Simplify the boundary, the "
        "obstacles and any given streets, or change model.street_width a little."
    )


def _estate_on(
    land: shapely.Geometry,
    deprivation: SiteDeprivation | None,
    settings: RegenerationSettings,
    ratios: Ratios,
    bits: int,
    given: GivenLayout | None,
) -> Estate:
    if given is None:
        (streets, lots, source), blocks, is_gate = _divided(land, settings, ratios)
        positions = streets.network.locate(lots.fronts.mean(axis=1))
    else:
        streets, lots, source = lay_out_given(given, land, settings, ratios)
        blocks = polygons_in(closed_up(lots.shapes, SLIVER))
        inland = shapely.distance(_outside(land), shapely.points(streets.network.points))
        is_gate = inland <= inland.min() + settings.street_width
        roads = np.flatnonzero(streets.origin != LINK)
        road, along = StreetNetwork(streets.network.points, streets.network.streets[roads]).locate(
            lots.fronts.mean(axis=1)
        )
        positions = StreetPositions(roads[road], along)
    network, gates = streets.network, np.flatnonzero(is_gate)
    entrances = network.points_at(positions)
    walks = walk_table(network, positions)
    lot_table = _lot_table(lots, land, bits)
    index: Floats = np.ones((len(entrances), len(DOMAINS)))
    need: Floats = index
    from_neighbours = np.empty((0, len(entrances)))
    to_gates: list[Floats] = []
    if deprivation is not None:
        centres = np.column_stack([lot_table.x, lot_table.y])
        to_gates = [
            (cdist(network.points[gates], area.arrivals) + area.walked).min(axis=1) for area in deprivation.neighbours
        ]
        from_neighbours = np.array([walks_from_outside(walks, gates, each) for each in to_gates])
        index = _suitability(deprivation, walks, centres, from_neighbours, settings.cell_size)
        need = 1 / deprivation.ranks[KDTree(deprivation.cells).query(centres)[1]]
    finder = SiteFinder(lots)
    return Estate(
        land,
        streets,
        gates,
        to_gates,
        given,
        blocks,
        lots,
        source,
        finder,
        entrances,
        positions,
        lot_table,
        walks,
        index,
        need,
        from_neighbours,
    )


def _outside(land: shapely.Geometry) -> shapely.Geometry:
    return land.envelope.buffer(1000) - shapely.union_all(
        shapely.polygons(shapely.get_exterior_ring(polygons_in(land)))
    )


def _divided(land: shapely.Geometry, settings: RegenerationSettings, ratios: Ratios) -> tuple[Layout, Shapes, Bools]:
    """The paper's subdivision, with its blocks, and which nodes are on its perimeter street."""
    depth, length = sorted((settings.block_depth or 0, settings.block_length))
    regions, blocks = subdivide(land, settings.street_width, depth, length, ratios)
    homes = requirements_of(settings.programme).housing
    sizes, rng = (homes.least_area, settings.max_lot_area or 0), np.random.default_rng(settings.seed)
    lots = cut_lots(blocks, *sizes, settings.street_width, rng, settings.gardens) if len(blocks) else None
    if lots is None or not lots.fronted.any():
        raise InputError(
            f"The site, of {land.area:,.0f} m², is too small or narrow for one lot with a street around it. "
            "Check the boundary and its CRS, or lower model.max_lot_area or model.programme.residential.area."
        )
    network, on_perimeter = _network(regions)
    origin = np.where(shapely.contains(land, network.lines()), NEW, LINK)
    streets = Streets(network, np.full(len(origin), settings.street_width), origin)
    return Layout(streets, lots, np.empty(0, int)), blocks, on_perimeter


def _suitability(
    deprivation: SiteDeprivation, walks: WalkTable, centres: Floats, from_neighbours: Floats, least: float
) -> Floats:
    outer, columns = np.array([neighbour.ranks for neighbour in deprivation.neighbours]), []
    worst_lots = KDTree(centres).query(deprivation.cells[deprivation.ranks.argmin(axis=0)])[1]
    for domain, (neighbour, lot) in enumerate(zip(outer.argmin(axis=0), worst_lots, strict=True)):
        to_outer, to_inner = np.maximum([from_neighbours[neighbour], walks_from(walks, int(lot))], least)
        columns.append(suitability(outer[neighbour, domain], to_outer, deprivation.ranks[:, domain].min(), to_inner))
    return np.column_stack(columns)


def _network(regions: Shapes) -> tuple[StreetNetwork, Bools]:
    """Separate pieces of the site are joined by the shortest straight links between their corners."""
    outlines = StreetNetwork.from_lines(lines_in(shapely.union_all(shapely.boundary(regions))))
    points = outlines.points
    pieces, places = polygons_in(shapely.union_all(regions)), shapely.points(points)
    rims = [np.flatnonzero(shapely.dwithin(piece.exterior, places, 1e-4)) for piece in pieces]
    gaps = np.array([[cdist(points[one], points[other]).min() for other in rims] for one in rims])
    links = []
    for one, other in zip(*minimum_spanning_tree(csr_array(gaps)).nonzero(), strict=True):
        first, second = divmod(int(cdist(points[rims[one]], points[rims[other]]).argmin()), len(rims[other]))
        links.append((rims[one][first], rims[other][second]))
    streets = np.concatenate([outlines.streets, np.array(links, int).reshape(-1, 2)])
    return StreetNetwork(points, streets), np.isin(np.arange(len(points)), np.concatenate(rims))


def _lot_table(lots: BlockLots, land: shapely.Geometry, bits: int) -> LotTable:
    centres, count = shapely.get_coordinates(shapely.centroid(lots.shapes)), len(lots.shapes)
    _, block = np.unique(lots.block, return_inverse=True)
    middles = np.column_stack([np.bincount(block, values) / np.bincount(block) for values in centres.T])
    (low, high), steps = np.reshape(land.bounds, (2, 2)), (np.arange(2**bits) + 0.5) / 2**bits
    places = low + (high - low) * np.stack(np.meshgrid(steps, steps, indexing="ij"), axis=2)
    owners, others = np.concatenate([lots.pairs, lots.pairs[:, ::-1]]).T
    crossing = np.tile(np.nan_to_num(shapely.area(lots.crossings)), 2)
    x, y = centres.T.copy()
    return LotTable(
        x=x,
        y=y,
        area=shapely.area(lots.shapes),
        fronted=lots.fronted,
        block=block,
        block_middle=middles,
        first_lot=np.searchsorted(block, np.arange(len(middles) + 1)),
        blocks_around=np.argsort(cdist(middles, middles), axis=1, kind="stable").astype(np.int32),
        beside=lists_of(owners, others, count),
        crossing=crossing[np.argsort(owners, kind="stable")],
        lot_at=KDTree(centres).query(places)[1],
    )
