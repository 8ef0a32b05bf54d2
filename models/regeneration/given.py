"""The streets and lots that a study gives, tidied, and completed with whichever of the two it lacks."""

from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Ints, Shapes
from townsmith.core.errors import InputError
from townsmith.core.frame import Frame
from townsmith.core.inputs import InputLayer
from townsmith.core.shapes import lines_in, polygons_in
from townsmith.core.site import Site
from townsmith.core.style import Style
from townsmith.models.regeneration.frontages import described, lots_along
from townsmith.models.regeneration.lots import BlockLots
from townsmith.models.regeneration.new_streets import streets_between, streets_for_back_land
from townsmith.models.regeneration.programme import requirements_of
from townsmith.models.regeneration.settings import RegenerationSettings
from townsmith.models.regeneration.streets import (
    GIVEN,
    LINK,
    NEW,
    OUTSIDE,
    PATH_WIDTH,
    StreetLines,
    Streets,
    links_between_pieces,
    near_misses,
    noded,
)
from townsmith.models.subdivision import Ratios

LOTS = InputLayer("lots", "polygons", "Another name for `parcels`.", style=Style({"lots": "#f0c05a"}))
_AROUND = 40.0
"""Metres beyond the boundary, within which existing streets are walked on."""
_UNDERSHOOT = 2.0
_FOR_WALKERS = (
    "footway",
    "path",
    "cycleway",
    "steps",
    "bridleway",
    "track",
    "corridor",
    "platform",
    "elevator",
    "trail",
)
_HAIRLINE = 1.0
"""m². A smaller overlap between two lots is not worth a note."""
_OVERLAP = 0.02
"""The share of a lot that an obstacle may cover, as happens when two layers were drawn apart."""


class GivenLayout(NamedTuple):
    """What is there, in the frame."""

    streets: StreetLines
    lots: Shapes
    """All of them, or none."""
    free: Ints
    """The places among those of the lots that may be built on."""
    obstacles: shapely.Geometry
    notes: list[str]


class Layout(NamedTuple):
    """Streets, and the lots on them."""

    streets: Streets
    lots: BlockLots
    source: Ints
    """(lots,): each one's place among the given lots. It is empty if none were given."""


def given_layout(site: Site, frame: Frame, land: shapely.Geometry, width: float) -> GivenLayout | None:
    """None if the site has neither streets nor lots. `width` is that of a street that has none of its own."""
    parcels, lots = site.shapes("parcels"), site["lots"].shapes if "lots" in site else np.empty(0, object)
    if len(parcels) and len(lots):
        raise InputError("site.lots is another name for site.parcels, and both are given. Leave one out.")
    if not (len(parcels) or len(lots) or len(site.shapes("streets"))):
        return None
    boundary, notes = frame.shapes_in(site.boundary), list[str]()
    lots = _tidied(frame.shapes_in(np.concatenate([parcels, lots])), boundary, notes)
    around, streets = boundary.buffer(_AROUND), StreetLines.of(np.empty(0, object), width, GIVEN)
    if "streets" in site:
        widths = np.nan_to_num(site["streets"].columns.get("width", np.full(len(site["streets"]), width)), nan=width)
        lines = frame.shapes_in(site.shapes("streets"))
        leaves = ~shapely.contains(around, lines)
        lines[leaves] = shapely.intersection(lines[leaves], around)
        parts, row = shapely.get_parts(lines, return_index=True)
        streets = StreetLines.of(parts, widths[row], GIVEN).where(shapely.length(parts) > 0)
    if "network" in site:
        roads = site["network"]
        lines = frame.shapes_in(roads.shapes[~np.isin(roads.columns.get("class", [""] * len(roads)), _FOR_WALKERS)])
        # On the site, the network stands in only for streets that are not given.
        barred = boundary if len(streets.shapes) else shapely.union_all(shapely.buffer(lots, -1.0))
        barred |= shapely.union_all(shapely.buffer(streets.shapes, _UNDERSHOOT / 2))
        lines = lines_in(shapely.intersection(lines[shapely.intersects(around, lines)], around - barred))
        streets = streets.plus(StreetLines.of(lines[shapely.length(lines) > _UNDERSHOOT], width, OUTSIDE))

    covered = shapely.area(shapely.difference(lots, land)) > _OVERLAP * shapely.area(lots)
    crossed = np.zeros(len(lots), bool)
    crossed[shapely.STRtree(streets.shapes).query(shapely.buffer(lots, -2.0), "intersects")[0]] = True
    for rows, what in (
        (covered, "with a kept building or an obstacle"),
        (crossed & ~covered, "that a street runs through"),
    ):
        notes += [f"Given lots {what} are left unchanged: {rows.sum():,}."] if rows.any() else []
    if len(lots) and (covered | crossed).all():
        causes = [f"{covered.sum():,} have a kept building or an obstacle"] if covered.any() else []
        causes += [] if covered.all() else [f"a street runs through {(~covered).sum():,}"]
        cures = ['To clear the buildings, set site.existing = "clear".'] if covered.any() else []
        cures += ["To have lots cut along the streets, leave the given ones out."] if "streets" in site else []
        raise InputError(
            f"None of the {len(lots):,} given lots is free: {', and '.join(causes)}. "
            + " ".join([*cures, "To divide the site afresh, set model.keep_given = false."])
        )
    return GivenLayout(streets, lots, np.flatnonzero(~(covered | crossed)), boundary - land, notes)


def _tidied(lots: Shapes, boundary: shapely.Geometry, notes: list[str]) -> Shapes:
    """On the site, and with no overlaps. `site.parcels` is so already."""
    if not len(lots := polygons_in(shapely.make_valid(lots))):
        return lots
    inside = shapely.area(shapely.intersection(lots, boundary)) / shapely.area(lots)
    if (inside < 0.5).all():
        raise InputError("site.lots has no lot inside the boundary. Check the file and its CRS, or leave it out.")
    outside, lots, inside = inside < 0.5, lots[inside >= 0.5], inside[inside >= 0.5]
    crossing, trimmed = inside < 1 - 1e-6, np.zeros(len(lots), bool)
    lots[crossing] = shapely.intersection(lots[crossing], boundary)
    later, earlier = shapely.STRtree(lots).query(lots, "intersects")
    later, earlier = later[earlier < later], earlier[earlier < later]
    overlaps = shapely.area(shapely.intersection(lots[later], lots[earlier]))
    trimmed[later[overlaps > _HAIRLINE]] = True
    for one, other in sorted(zip(later[overlaps > 0.01], earlier[overlaps > 0.01], strict=True)):
        lots[one] -= lots[other]
    for rows, what in (
        (outside, "lie mostly outside the boundary are left out"),
        (crossing, "cross the boundary are clipped to it"),
        (trimmed, "overlap an earlier one give way to it"),
    ):
        notes += [f"Lots that {what}: {rows.sum():,}."] if rows.any() else []
    lots = polygons_in(lots)
    return lots[shapely.area(lots) > 0.01]


def lay_out_given(given: GivenLayout, land: shapely.Geometry, settings: RegenerationSettings, ratios: Ratios) -> Layout:
    """Streets alone get lots, and new streets where land has no frontage. Lots alone get the streets between them.

    Raises:
        InputError: If no lot fronts a street.
    """
    width, lines = settings.street_width, given.streets
    if len(given.lots):
        if not (lines.origin == GIVEN).any():
            lines = lines.plus(_apart_from(streets_between(given.lots, land, width), lines))
        streets = _joined(lines, land - shapely.union_all(given.lots), width) if len(lines.shapes) else None
        shapes = given.lots[given.free]
    else:
        depth, length = sorted((settings.block_depth or 0, settings.block_length))
        streets = _joined(lines.plus(streets_for_back_land(land, lines, width, depth, length, ratios)), land, width)
        sizes = requirements_of(settings.programme).housing.least_area, settings.max_lot_area or 0
        shapes = lots_along(land, streets.lines(), (depth - width) / 2, *sizes)
    if streets is not None and len(shapes):
        lots, order = described(shapes, streets.lines(), None if len(given.lots) else width)
        if lots.fronted.any():
            return Layout(streets, lots, given.free[order] if len(given.lots) else given.free)
    raise InputError(
        "No given lot is both beside one of site.streets and wide enough to build on. Check that they are the right "
        "layers, or set model.keep_given = false to divide the site afresh."
        if len(given.lots) and (given.streets.origin == GIVEN).any()
        else "No given lot fronts a street, and there is no gap between them for one. Give the centre lines as "
        "site.streets or site.network, or set model.keep_given = false to divide the site afresh."
        if len(given.lots)
        else "site.streets and the obstacles leave no room for a lot. Check the streets' widths, or set "
        "model.keep_given = false to divide the site afresh."
    )


def _apart_from(found: StreetLines, existing: StreetLines) -> StreetLines:
    """A gap that has a street in it already needs no other."""
    if not len(existing.shapes) or not len(found.shapes):
        return found
    parts, row = shapely.get_parts(shapely.difference(found.shapes, existing.surface(6.0)), return_index=True)
    return StreetLines(parts, found.width[row], found.origin[row]).where(shapely.length(parts) > 12)


def _joined(lines: StreetLines, open_land: shapely.Geometry, width: float) -> Streets:
    """Ends that just miss are joined, and then any separate pieces: by a street over open land, or else a footpath."""
    room = open_land.buffer(1.0) | lines.where(lines.origin <= OUTSIDE).surface(width)

    def with_links(links: Shapes) -> StreetLines:
        is_street = shapely.contains(room, links)
        return lines.plus(StreetLines(links, np.where(is_street, width, PATH_WIDTH), np.where(is_street, NEW, LINK)))

    streets, is_made = noded(lines), lines.origin > OUTSIDE
    lines = with_links(near_misses(streets, _UNDERSHOOT))
    if is_made.any():
        made, links = (
            shapely.multilinestrings(lines.shapes[: len(is_made)][is_made]),
            near_misses(noded(lines), 2.2 * width),
        )
        lines = with_links(links[shapely.dwithin(made, links, 0.01) & shapely.contains(room, links)])
    return noded(with_links(links_between_pieces(noded(lines).network)))
