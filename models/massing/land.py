"""Divides a site into the parcels that can be built on, the streets, and the scraps left over."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from townsmith.core.arrays import Floats, Ints, Shapes
from townsmith.core.errors import InputError
from townsmith.core.frame import Frame
from townsmith.core.shapes import polygons_in
from townsmith.models.massing.height_zones import height_limits
from townsmith.models.massing.party_walls import adjoining_land, has_party_walls
from townsmith.models.massing.perimeter import DEPTH
from townsmith.models.massing.site import MassingSite
from townsmith.models.massing.typologies import ParcelFit, fit_parcels
from townsmith.models.massing.typology_settings import Typology, in_use
from townsmith.models.street_grid import lay_grid
from townsmith.models.subdivision import seeded_ratios, subdivide

_LARGEST_PARCEL = 50_000.0
"""m². One block cannot make sense of more."""
_MOST_PARCELS = 10_000
_NO_DISTANCE = 1e-12
"""Metres. GEOS can shrink a shape to nothing when it is asked to shrink it by less."""


@dataclass(frozen=True)
class Land:
    """One layout of streets and parcels, as polygons in metres in the local frame, with the floor plans that fit."""

    parcels: Shapes
    fits: list[ParcelFit]
    """One for each parcel."""
    adjoining: Shapes
    """(parcels,): the land that each has party walls against, or None."""
    levels: Floats
    """(parcels,): the height in metres that each block stands at."""
    height_limits: Floats
    """(parcels,): metres above that, or infinity."""
    storeys: Ints
    """(parcels, typologies): the most that are allowed."""
    leftovers: Shapes
    """Land with no room for a block, which is left open."""
    main_roads: Shapes
    """The site's own, and the primary streets of a new grid."""
    assumptions: list[str]


def divide(local: MassingSite, grid_angle: float, parcel_size: float) -> Land:
    """Take the site's parcels, or lay streets to make some, and fit every typology to each.

    Args:
        grid_angle: Of any street grid, in degrees anticlockwise from the site's main direction.
        parcel_size: The side of a new parcel, in metres.

    Raises:
        InputError: If there would be too many parcels, or none with room for a block.
    """
    site, frame, boundary, settings = local.site, local.frame, local.boundary, local.settings
    given = site.shapes("parcels")
    main_roads, turned = frame.shapes_in(site.shapes("roads")), Frame(0, 0, np.radians(grid_angle))
    street_width, typologies = settings.street_width, list(in_use(settings.typologies).values())
    expected = len(given) or round(boundary.envelope.area / (parcel_size + street_width) ** 2)
    if expected > _MOST_PARCELS:
        raise InputError(
            f"site.boundary spans about {expected:,} parcels, and the limit is {_MOST_PARCELS:,}. "
            'Check that it is one site, and its CRS: plain metres in GeoJSON need crs = "local" under [site].'
        )

    assumptions = []
    pieces: list[shapely.Polygon] = []
    if len(given):
        for parcel in frame.shapes_in(given):
            pieces.extend(
                [parcel] if parcel.area <= _LARGEST_PARCEL else _cut_by_grid(parcel, parcel_size, street_width)
            )
        if large := int((shapely.area(given) > _LARGEST_PARCEL).sum()):
            assumptions.append(f"Parcels over {_LARGEST_PARCEL / 1e4:g} ha are cut by a street grid: {large}.")
    elif settings.subdivision == "map":
        # Halving leaves a side between 0.4 and 1 times the limit.
        limit = 1.45 * (parcel_size + street_width)
        ratios = seeded_ratios(settings.subdivision_seed)
        pieces = list(subdivide(boundary, street_width, limit, limit, ratios).blocks)
        assumptions.append("No parcels were given, so the site is halved by streets, inside a perimeter street.")
    else:
        laid = lay_grid(turned.shapes_in(boundary), parcel_size, street_width, settings.primary_street_width)
        pieces = list(turned.shapes_out(laid.parcels))
        main_roads = np.concatenate([main_roads, turned.shapes_out(laid.primary_streets)])
        primaries = " Its primary streets count as main roads." if len(laid.primary_streets) else ""
        assumptions.append(
            f"No parcels were given, so a street grid is laid. The site's main direction has "
            f"a bearing of {round(-np.degrees(frame.angle) - site.north) % 90}°.{primaries}"
        )

    barred = np.concatenate(
        [site.shapes("roads"), local.neighbours.shapes, site.shapes("obstacles"), site.shapes("parks")]
    )
    parcels = _clear_of(np.array(pieces, object), frame.shapes_in(barred))
    adjoining = np.full(len(parcels), None)
    if has_party_walls(settings):
        adjoining = adjoining_land(parcels, frame.shapes_in(local.neighbours.shapes))
    fits, limits = fit_within_setbacks(local, typologies, parcels, adjoining), height_limits(local, parcels)
    usable = np.array([fit is not None for fit in fits], bool) & (limits >= settings.storey_height)
    if any(fits) and not usable.any():
        is_own = settings.max_height is not None and settings.max_height < settings.storey_height
        what = "model.max_height is" if is_own else "site.height_limits allow at most"
        highest = max(limit for limit, fit in zip(limits, fits, strict=True) if fit)
        raise InputError(
            f"{what} {settings.max_height if is_own else highest:g} m, which is less than a storey of "
            f"{settings.storey_height:g} m. Raise that, or lower model.storey_height."
        )
    if not usable.any():
        what = f"site.parcels ({len(given):,})" if len(given) else f"site.boundary ({boundary.area:,.0f} m²)"
        cure = "Merge them, or leave them out for a street grid" if len(given) else "Check the site's units"
        further = settings.boundary_setback > settings.setback
        behind = f"model.setback ({settings.setback:g} m)"
        behind += f" and model.boundary_setback ({settings.boundary_setback:g} m)" if further else ""
        streets = "" if len(given) else ", raise model.parcel_size"
        raise InputError(
            f"{what} has no parcel with room for a block. One needs about "
            f"{DEPTH:g} × {2 * DEPTH:g} m behind {behind}, clear of roads and neighbours. "
            f"{cure}{streets}, or ease the setbacks."
        )
    if not usable.all():
        assumptions.append(
            f"Pieces of land too small, thin or low for a block are left open: {(~usable).sum()}, of "
            f"{shapely.area(parcels[~usable]).sum():,.0f} m² in all."
        )
    main_roads = polygons_in(shapely.union_all(shapely.make_valid(main_roads)))
    most = [each.max_storeys for each in typologies]
    storeys = np.minimum(np.floor(limits[usable, None] / settings.storey_height + 1e-9), most).astype(np.int64)
    kept, levels = [fit for fit, so in zip(fits, usable, strict=True) if fit and so], local.levels(parcels[usable])
    return Land(
        parcels[usable],
        kept,
        adjoining[usable],
        levels,
        limits[usable],
        storeys,
        parcels[~usable],
        main_roads,
        assumptions,
    )


def fit_within_setbacks(
    local: MassingSite, typologies: Sequence[Typology], parcels: Shapes, adjoining: Shapes
) -> list[ParcelFit | None]:
    """Each parcel's floor plans, behind both its own setback and the site's. None for one with no room for a block.

    Args:
        typologies: Those in use, by rising plot ratio.
        parcels: Polygons in the local frame.
        adjoining: For each, the land that it has party walls against, or None.
    """
    settings = local.settings
    setback = settings.setback if settings.setback > _NO_DISTANCE else 0.0
    if (further := settings.boundary_setback - setback) > _NO_DISTANCE:
        allowed = local.boundary.buffer(-further, join_style="mitre")
        parcels = np.array(
            [shapely.multipolygons(polygons_in(parcel & allowed)) or shapely.Polygon() for parcel in parcels], object
        )
    return fit_parcels(parcels, adjoining, setback, typologies, local.own_forms)


def _cut_by_grid(parcel: shapely.Polygon, parcel_size: float, street_width: float) -> Shapes:
    frame = Frame.along(parcel)
    return frame.shapes_out(lay_grid(frame.shapes_in(parcel), parcel_size, street_width, street_width).parcels)


def _clear_of(parcels: Shapes, obstacles: Shapes) -> Shapes:
    tree = shapely.STRtree(obstacles)
    cleared = []
    for parcel in shapely.make_valid(parcels):
        touching = shapely.make_valid(obstacles[np.sort(tree.query(parcel, "intersects"))])
        cleared.append(parcel - shapely.union_all(touching) if len(touching) else parcel)
    pieces = polygons_in(np.array(cleared, object))
    return pieces[shapely.area(pieces) >= 1]
