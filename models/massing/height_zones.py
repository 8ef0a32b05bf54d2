"""Each parcel's height limit, and the zones that parcels are too coarse to follow."""

from collections.abc import Iterable

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Floats, Ints, Shapes
from townsmith.models.massing.site import MassingSite

_WHOLE = 0.95
"""The share of a parcel's ground that a zone must cover to be that parcel's own."""
_MOST_NAMED = 3


def height_limits(local: MassingSite, parcels: Shapes) -> Floats:
    """(parcels,): the lowest of `max_height` and the zones that reach behind each one's setback, or infinity."""
    limits = np.full(len(parcels), local.settings.max_height or np.inf)
    if len(heights := local.site.column("height_limits", "max_height")):
        _, parcel, zone = _plots_in_zones(local, parcels)
        np.minimum.at(limits, parcel, heights[zone])
    return limits


def zone_notes(local: MassingSite, layouts: Iterable[Shapes]) -> list[str]:
    """A sentence on each way in which some zones do not act as drawn, given the parcels of each layout."""
    if not len(local.site.shapes("height_limits")):
        return []
    lost, spread, overlaid = np.any([_faults(local, parcels) for parcels in layouts], axis=0)
    small = "Height zones that are smaller than a parcel, or that fill none,"
    if len(local.site.shapes("parcels")):
        cure = "Cut site.parcels along the zones."
    else:
        cure = "Give site.parcels that follow the zones, or lower model.parcel_size."
    notes = (
        (lost, f"{small} have no effect, because a parcel takes the lowest limit that it reaches", cure),
        (spread, f"{small} limit the whole of each parcel that they reach", cure),
        (
            overlaid,
            "Height zones that share all their parcels with lower ones have no effect",
            "Cut them out.",
        ),
    )
    return [f"{what}: {_named(local, zones)}. {how}" for zones, what, how in notes if zones.any()]


def _plots_in_zones(local: MassingSite, parcels: Shapes) -> tuple[Shapes, Ints, Ints]:
    """The ground behind each parcel's setback, and the pairs of a parcel and a zone that reaches that."""
    plots = shapely.buffer(parcels, -local.settings.setback - 1e-4)
    parcel, zone = shapely.STRtree(local.shapes("height_limits")).query(plots, "intersects")
    return plots, parcel, zone


def _faults(local: MassingSite, parcels: Shapes) -> tuple[Bools, Bools, Bools]:
    """(zones,) each: too small to have an effect, acting beyond itself, and overruled though it fills a parcel."""
    zones, heights = shapely.make_valid(local.shapes("height_limits")), local.site.column("height_limits", "max_height")
    plots, parcel, zone = _plots_in_zones(local, parcels)
    ceiling, numbers = local.settings.max_height or np.inf, np.arange(len(zones))
    rules = height_limits(local, parcels)[parcel] == np.minimum(heights[zone], ceiling)
    # Zones of one height act as one, however they are cut up.
    alike = {height: shapely.union_all(zones[heights == height]) for height in set(heights[zone].tolist())}
    covered = shapely.intersection(plots[parcel], np.array([alike[height] for height in heights[zone]], object))
    fills = np.isin(numbers, zone[shapely.area(covered) >= _WHOLE * shapely.area(plots[parcel])])
    acts = np.isin(numbers, zone[rules])
    on_site = shapely.area(shapely.intersection(zones, local.boundary)) > 1
    is_small = shapely.area(zones) < shapely.area(parcels).max()
    matters = np.isin(numbers, zone) | (on_site & is_small)
    return matters & ~acts & ~fills, acts & ~fills & (heights < ceiling), fills & ~acts


def _named(local: MassingSite, chosen: Bools) -> str:
    heights = local.site.column("height_limits", "max_height")[chosen]
    places = shapely.get_coordinates(shapely.point_on_surface(local.site.shapes("height_limits")[chosen]))
    names = [f"{height:g} m at ({x:.0f}, {y:.0f})" for height, (x, y) in zip(heights, places, strict=True)]
    return ", ".join(names[:_MOST_NAMED]) + (f" and {len(names) - _MOST_NAMED:,} more" if names[_MOST_NAMED:] else "")
