"""What a density target and a share of greens ask of a site, and the size of lot that suits them."""

import shapely

from townsmith.core.errors import InputError
from townsmith.models.streets.districts.dimensions import Dimensions, usual_depth
from townsmith.models.streets.districts.housing import Wanted
from townsmith.models.streets.large_uses import is_green
from townsmith.models.streets.settings import LARGEST_LOT, SMALLEST_LOT, USUAL_LOT, StreetsSettings

_CROSS_STREETS, _BY_THE_EDGE = 0.07, 2.5
"""What lots usually lose besides their own street: a share of the land, and metres along its edge."""


def wanted_of(settings: StreetsSettings, land: shapely.Geometry) -> Wanted:
    """Large uses that are parks count toward the greens. `land` is the site without its obstacles."""
    parks = sum(use.area for use in settings.uses if is_green(use.name))
    dwellings = None if settings.density is None else max(round(settings.density * land.area / 1e4), 1)
    return Wanted(dwellings, max(settings.green_share * land.area - parks, 0.0))


def _for_lots_and_streets(settings: StreetsSettings, land: shapely.Geometry) -> float:
    return land.area - sum(use.area for use in settings.uses) - wanted_of(settings, land).greens


def lot_area_for(settings: StreetsSettings, land: shapely.Geometry) -> float:
    """The m² with which the target's dwellings would about fill the land."""
    area, dwellings, width = USUAL_LOT, wanted_of(settings, land).dwellings, settings.road_width
    for _ in range(5 if dwellings else 0):
        share = 1 - width / (width + 2 * usual_depth(area)) - _CROSS_STREETS
        area = (share * _for_lots_and_streets(settings, land) - _BY_THE_EDGE * land.length) / (dwellings or 1)
        area = min(max(area, SMALLEST_LOT), LARGEST_LOT)
    return float(round(area))


def require_room_for_target(settings: StreetsSettings, land: shapely.Geometry, sizes: Dimensions) -> None:
    """Refuse a target that even the smallest lots, on unbroken streets, would miss.

    Raises:
        InputError: With the most that there could be.
    """
    least = max(sizes.min_lot_area, sizes.min_frontage * sizes.lot_depth)
    most = _for_lots_and_streets(settings, land) * sizes.lot_depth / sizes.reach / least / (land.area / 1e4)
    if settings.density is not None and settings.density > most:
        cure = (
            "or lower model.lot_area or model.min_lot_area"
            if sizes.lot_area > SMALLEST_LOT
            else "or use a masterplan, which has flats"
        )
        raise InputError(
            f"model.density is {settings.density:g} dwellings a hectare, but houses on lots of at least "
            f"{least:,.0f} m², with their streets and greens, cannot exceed {max(most, 0):.1f}. Lower it, {cure}."
        )
