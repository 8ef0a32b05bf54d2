"""Fits whatever a programme leaves to the defaults to the lots that there are."""

import math

import numpy as np

from townsmith.core.arrays import Floats
from townsmith.models.regeneration.compact_sites import count_apart
from townsmith.models.regeneration.estate import Estate
from townsmith.models.regeneration.programme import LARGE_USES, Requirements, groups_for, is_large, requirements_of
from townsmith.models.regeneration.settings import Programme
from townsmith.models.regeneration.streets import GIVEN

_SMALLER = 0.85
_LOTS_A_SERVICE, _SMALLEST_HOME = 3, 50.0
_FIRST_TO_GO = ("convenience", "convenience", "commercial", "transport", "health", "education", "convenience")


def fitted(asked: Programme, full: Programme, estate: Estate) -> Programme:
    """`full` is `asked` with the paper's figures. Only those are changed.

    Large services shrink until each has a choice of compact sites. On given lots, homes have the lots' own areas and
    take nearly all that are left. Elsewhere they line any given streets, and are no more than there is room for.
    """
    rows, areas = full.model_dump(), estate.lot_table.area[estate.lots.fronted]
    is_given, usual = bool(len(estate.source)), float(np.median(areas))
    services = [use for use in rows if use != "residential"]
    if is_given:
        for use in _FIRST_TO_GO:
            is_crowded = sum(rows[each]["count"] for each in services) > max(len(areas) // _LOTS_A_SERVICE, 1)
            rows[use]["count"] -= is_crowded and getattr(asked, use).count is None
        for use in (use for use in services if use not in LARGE_USES and getattr(asked, use).area is None):
            least, most = rows[use]["area"]
            rows[use]["area"] = [min(least, max(math.floor(usual), 1)), max(most, math.ceil(areas.max()))]
        if asked.residential.area is None:
            least, most = max(areas.min(), min(_SMALLEST_HOME, usual)), min(areas.max(), 5 * usual)
            rows["residential"]["area"] = [max(math.floor(least), 1), math.floor(most) + 1]

    wanted = sum(rows[use]["count"] for use in LARGE_USES) + (2 if is_given else 1)
    for use in (use for use in LARGE_USES if rows[use]["count"] and getattr(asked, use).area is None):
        least, most = rows[use]["area"]
        rows[use]["area"] = [largest_compact(estate, least, most, usual, wanted), most]

    if asked.residential.count is None:
        room = _room_for_homes(estate, requirements_of(Programme.model_validate(rows)), areas)
        papers = rows["residential"]["count"]
        # With no room at all the paper's number stands, and is refused if it cannot be packed.
        on_given = float(np.mean(estate.streets.origin[estate.positions.street[estate.lots.fronted]] == GIVEN))
        homes = papers if room < 1 else room if is_given else max(min(room, papers), int(room * on_given))
        rows["residential"]["count"] = homes
        rows["residential"]["groups"] = groups_for(asked.residential, homes)
    return Programme.model_validate(rows)


def largest_compact(estate: Estate, least: float, most: float, usual_lot: float, wanted: int) -> float:
    """The largest area up to `least` at which so many compact sites lie apart, or else that at which most do."""
    counts = {least: count_apart(estate.finder.sites(least, most))}
    while counts[least] < wanted and least > max(usual_lot / 2, 10):
        least = float(f"{_SMALLER * least:.2g}")
        counts[least] = count_apart(estate.finder.sites(least, most))
    return max(counts, key=counts.__getitem__) if any(counts.values()) else least


def _room_for_homes(estate: Estate, required: Requirements, areas: Floats) -> int:
    """Wherever the services stand."""
    homes, all_areas = required.housing, estate.lot_table.area
    suits = estate.lots.fronted & (all_areas >= homes.least_area) & (all_areas <= homes.most_area)
    room = int(suits.sum())
    for use, row in required.services.items():
        sites = estate.finder.sites(row.least_area, row.most_area) if row.number and is_large(use, row, areas) else []
        sites = [site for site in sites if site.is_compact] or sites
        room -= row.number * max((int(suits[site.lots].sum()) for site in sites), default=1)
    return room
