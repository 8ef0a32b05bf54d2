"""Makes a design of some streets: their highway, lots with a house on each, and greens."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from townsmith.core.arrays import Floats, Ints, Shapes
from townsmith.core.shapes import largest_polygon, polygons_in
from townsmith.core.street_network import StreetNetwork, StreetPositions
from townsmith.models.building_rows import points_of
from townsmith.models.streets.design import PlacedUse, StreetDesign, total_curve
from townsmith.models.streets.districts.dimensions import Dimensions
from townsmith.models.streets.districts.draft import Streets
from townsmith.models.streets.districts.frontage_lots import Lots, cut_into_lots, joined_lots, most_lots, shares_of
from townsmith.models.streets.districts.frontages import Strip, strips_of
from townsmith.models.streets.districts.greens import given_up, roomy_parts
from townsmith.models.streets.districts.highway import GRID, MAIN, Highway, highway_of, joined, paved, widths_of
from townsmith.models.streets.districts.houses import houses_on, with_forms
from townsmith.models.streets.large_uses import is_green
from townsmith.models.streets.lots import frontages_of, share_out

_BETWEEN_DOORS = 5.0
"""About the least metres between the nodes that connectors join."""
_MOST_CUTS, _A_SCRAP = 4, 0.4


class Wanted(NamedTuple):
    """What a design is asked for."""

    dwellings: int | None
    """With None, as many as fit."""
    greens: float
    """The m² of lots to give up."""


class Laid(NamedTuple):
    """A neighbourhood's streets, and its large uses."""

    streets: Streets
    land: shapely.Geometry
    """Without the uses."""
    uses: list[PlacedUse]
    curve: Floats


@dataclass(frozen=True, eq=False)
class HousingDesign(StreetDesign):
    """A design by districts. A dwelling's point is the middle of its house."""

    highway: Highway
    """The same streets, undivided by the connectors."""
    rank: Ints
    """(streets,): each one's place in `CLASSES`."""
    widths: Floats
    houses: NDArray[Any]
    """(dwellings,): `ROW` records."""


def housing_of(
    parts: Sequence[Laid], land: shapely.Geometry, stranded: shapely.Geometry, sizes: Dimensions, wanted: Wanted
) -> HousingDesign:
    """The lots' mean is the `lot_area`, unless a target needs smaller ones. Any beyond the target become greens.

    Args:
        land: The whole site's, without its obstacles.
        stranded: The land of the locked streets that belong to no network.
    """
    highway = joined([highway_of(part.streets, part.land, sizes) for part in parts])
    widths = widths_of(highway.rank, sizes)
    whole = _common(paved(highway.network, highway.entry, widths, sizes.turning_radius), land)
    uses = _on_the_kerb([use for part in parts for use in part.uses], highway, whole, widths)
    plots = np.array([use.plot for use in uses], object)
    free = _without(land, [whole, stranded, *plots])
    blocks = polygons_in(free)
    blocks = blocks[shapely.area(blocks) >= sizes.min_lot_area]
    main = shapely.multilinestrings(highway.network.lines()[highway.rank == MAIN]) or shapely.LineString()

    strips = strips_of(blocks, whole, main, sizes)
    areas = np.array([strip.shape.area for strip in strips])
    left = polygons_in(_without(free, [each.shape for each in strips]))
    greens = np.clip(wanted.greens - shapely.area(roomy_parts(left, whole)).sum(), 0, areas.sum() / 2)
    lot_area = max(min(sizes.lot_area, (areas.sum() - greens) / (wanted.dwellings or 1)), sizes.min_lot_area)
    surplus = round(greens / lot_area)
    count = max(round((areas.sum() - greens) / sizes.lot_area), wanted.dwellings or 0) + surplus
    lots, houses = _lots_with_houses(strips, count, whole, sizes, _MOST_CUTS * (3 if wanted.dwellings else 1))
    surplus = max(min(surplus, len(houses) // 2), len(houses) - (wanted.dwellings or len(houses)))
    kept = ~given_up(lots, blocks, surplus, plots[[is_green(use.name) for use in uses]])
    shapes = _with_scraps(lots.shapes, free, sizes)[kept]
    lots, houses = lots.where(kept), with_forms(houses[kept])

    network, nodes, owner = _divided(highway.network, lots.fronts[:, 1])
    return HousingDesign(
        network=network,
        entry=np.append(highway.entry, np.zeros(len(network.points) - len(highway.entry), bool)),
        kinds=highway.kinds[owner],
        carriageway=whole,
        dwellings=points_of(houses, houses["length"] / 2, houses["depth"] / 2),
        node_of=nodes,
        lots=shapes,
        frontage=frontages_of(shapes, whole),
        uses=uses,
        land=land - shapely.union_all(plots) if uses else land,
        curve=total_curve([part.curve for part in parts]),
        highway=highway,
        rank=highway.rank[owner],
        widths=widths[owner],
        houses=houses,
    )


def _without(shape: shapely.Geometry, others: Sequence[shapely.Geometry]) -> shapely.Geometry:
    """Only polygons are kept: rounding collapses a sliver to a line, which the next overlay would refuse."""
    taken = shapely.MultiPolygon(list(polygons_in(shapely.union_all(others, grid_size=GRID))))
    return shapely.MultiPolygon(list(polygons_in(shapely.difference(shape, taken, grid_size=GRID))))


def _common(shape: shapely.Geometry, other: shapely.Geometry) -> shapely.Geometry:
    whole = shapely.multipolygons(polygons_in(shapely.intersection(shape, other, grid_size=GRID)))
    shapely.prepare(whole)
    return whole


def _on_the_kerb(uses: list[PlacedUse], highway: Highway, whole: shapely.Geometry, widths: Floats) -> list[PlacedUse]:
    """Each was placed clear of the widest street, and moves up to the one that it has. Its first side is its front."""
    found: list[PlacedUse] = []
    for name, plot in uses:
        corners = shapely.get_coordinates(plot)
        front = (corners[:1] + corners[1:2]) / 2
        place = highway.network.locate(front)
        step = (highway.network.points_at(place) - front)[0]
        step *= max(1 - widths[place.street[0]] / 2 / np.hypot(*step), 0)
        free = _without(shapely.Polygon(corners + step), [whole, *(use.plot for use in found)])
        found.append(PlacedUse(name, largest_polygon(free)))
    return found


def _lots_with_houses(
    strips: list[Strip], count: int, whole: shapely.Geometry, sizes: Dimensions, rounds: int
) -> tuple[Lots, NDArray[Any]]:
    """So many, if they fit. A strip with a lot that breaks the rules is cut into fewer, and another makes up for it."""

    @cache
    def cut(strip: int, count: int) -> Lots:
        return cut_into_lots(strips[strip], count, sizes)

    areas, most = (
        np.array([strip.shape.area for strip in strips]),
        np.array([most_lots(each, sizes) for each in strips], int),
    )
    extra, found = 0, []
    for turn in range(rounds):
        counts = shares_of(count + extra, areas, most)
        lots = joined_lots([cut(strip, own) for strip, own in enumerate(counts.tolist())])
        houses, fits = houses_on(lots, sizes)
        fits &= (shapely.area(lots.shapes) >= sizes.min_lot_area) & (
            frontages_of(lots.shapes, whole) >= sizes.min_frontage
        )
        found.append((lots.where(fits), houses[fits]))
        if fits.all() or fits.sum() >= count:
            break
        if turn >= _MOST_CUTS - 1:
            # The lots that still fail are given up, and more are cut in their place.
            extra += count - int(fits.sum())
            continue
        spoilt = np.repeat(np.arange(len(strips)), counts)[~fits]
        most[spoilt] = counts[spoilt] - 1
    return max(reversed(found[_MOST_CUTS - 1 :] or found[-1:]), key=lambda each: len(each[1]))


def _with_scraps(lots: Shapes, free: shapely.Geometry, sizes: Dimensions) -> Shapes:
    """A piece of land that is too small to plant joins the garden beside it."""
    lots = lots.copy()
    if len(lots):
        scraps = polygons_in(_without(free, list(lots)))
        share_out(scraps[shapely.area(scraps) > 0.5], lots, _A_SCRAP * sizes.lot_area)
    return lots


def _divided(network: StreetNetwork, doors: Floats) -> tuple[StreetNetwork, Ints, Ints]:
    """With a node near each door. Also returns those nodes, and the street that each new one is part of."""
    street, along = network.locate(doors)
    steps = (network.lengths / np.ceil(network.lengths / _BETWEEN_DOORS))[street]
    divided, nodes = network.divided_at(StreetPositions(street, np.round(along / steps) * steps))
    return divided, nodes, network.locate(divided.points[divided.streets].mean(axis=1)).street
