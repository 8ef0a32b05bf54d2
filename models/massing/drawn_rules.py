"""Which buildings of a drawn scheme break which rules of the site."""

from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Column, Shapes
from townsmith.models.massing.drawn_prisms import SLACK, DrawnPrisms, counted_and_named
from townsmith.models.massing.site import MassingSite


class BrokenRules(NamedTuple):
    """The same faults, by rule and by prism."""

    lines: list[str]
    """One for each rule, with how many buildings break it and the names of the first few."""
    breaks: Column
    """(prisms,): all that each breaks, or ""."""


def broken_rules(
    local: MassingSite, prisms: DrawnPrisms, parks: Shapes, roads: Shapes, windowless: Bools
) -> BrokenRules:
    """Those that are furthest above their height limit are named first.

    Args:
        parks, roads: The scheme's own, as polygons in the local frame.
        windowless: (prisms,): which have a dwelling whose every wall is against another of them.
    """
    site, settings = local.site, local.settings
    inner, limits = shapely.buffer(prisms.shapes, -SLACK), np.full(len(prisms.top), settings.max_height or np.inf)
    prism, zone = shapely.STRtree(local.shapes("height_limits")).query(inner, "intersects")
    np.minimum.at(limits, prism, site.column("height_limits", "max_height")[zone])

    def meeting(*shapes: Shapes) -> Bools:
        return np.isin(np.arange(len(inner)), shapely.STRtree(np.concatenate(shapes)).query(inner, "intersects")[0])

    excess = prisms.top - prisms.level - limits
    too_tall = np.argsort(-excess, kind="stable")[: (excess > 0.01).sum()]
    lines, breaks = [], [list[str]() for _ in inner]
    for row in too_tall:
        breaks[row].append(f"{excess[row]:.3g} m above its height limit of {limits[row]:g} m")
    if len(too_tall):
        named, most = counted_and_named(prisms.called(too_tall)), excess.max()
        lines.append(f"buildings above their height limit: {named}, by {'up to ' * (len(too_tall) > 1)}{most:.3g} m")

    edges = shapely.boundary(local.shapes("parcels"))
    inside = shapely.covers(local.boundary.buffer(-settings.boundary_setback), inner) | shapely.is_empty(inner)
    broken = {
        "on a no-build area or a standing building": meeting(
            local.shapes("obstacles"), local.frame.shapes_in(local.neighbours.shapes)
        ),
        "on a park": meeting(local.shapes("parks"), parks),
        "on a main road": meeting(local.shapes("roads"), roads),
        "within the setback of a given parcel": meeting(shapely.buffer(edges, max(settings.setback, SLACK / 2))),
        "outside the boundary, or within its setback": ~inside,
        "with a dwelling that has no window": windowless,
    }
    for what, which in broken.items():
        for row in np.flatnonzero(which):
            breaks[row].append(what)
        if which.any():
            lines.append(f"buildings {what}: {counted_and_named(prisms.called(which))}")
    return BrokenRules(lines, np.array(["; ".join(own) for own in breaks], object))
