"""The buildings of a scheme that was drawn elsewhere, as prisms that do not overlap, and the rules that they break."""

from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Column, Floats, Ints, Shapes
from townsmith.core.errors import InputError, suggest
from townsmith.core.layers import Layer
from townsmith.core.shapes import polygons_in
from townsmith.models.massing.site import MassingSite

_USES = {use: use for use in ("residential", "commercial", "core", "context", "park")}
_USES |= dict.fromkeys(("", "housing", "homes", "apartments", "flats", "house"), "residential")
_USES |= dict.fromkeys(("office", "offices", "retail", "school", "parking", "other"), "commercial")
_LEAST_STOREY, _SLACK = 1.8, 0.05


class DrawnPrisms(NamedTuple):
    """A scheme's buildings, as arrays (n,). Shapes are in the local frame, and heights in metres above its datum."""

    shapes: Shapes
    use: Column
    """`residential`, `commercial` or `core`."""
    base: Floats
    top: Floats
    storeys: Ints
    level: Floats
    """The ground that each is measured from."""


def read_prisms(local: MassingSite, table: Layer, notes: list[str]) -> tuple[DrawnPrisms, Shapes]:
    """The scheme's own buildings, and the polygons whose use is park. Both are in the local frame.

    Args:
        table: Footprints in the site's coordinates, with `use`, `storeys`, and `height`, `base` and `top` in metres.
            A number that was not given is NaN.
        notes: Gains a sentence for each thing that had to be assumed.

    Raises:
        InputError: If no building is on the site, or one has an unknown use or an impossible height.
    """
    shapes, row = shapely.get_parts(local.frame.shapes_in(table["geometry"]), return_index=True)
    if unknown := sorted(set(table["use"]) - _USES.keys()):
        raise InputError(f'has a building whose use is "{unknown[0]}". {suggest(unknown[0], set(_USES.values()))}')
    use = np.array([_USES[each] for each in table["use"][row]], object)
    own = ~np.isin(use, ("context", "park"))
    parks, shapes, row, use = shapes[use == "park"], shapes[own], row[own], use[own]
    if not shapely.intersects(local.boundary, shapes).any():
        raise InputError("has no building on the site. Check that it is the right file, and its CRS.")
    level, storey = local.levels(shapes), local.settings.storey_height
    base, top, height, storeys = (table[name][row] for name in ("base", "top", "height", "storeys"))
    base = np.where(np.isnan(base), level, base - local.datum)
    top = np.where(np.isnan(top), base + np.where(np.isnan(height), storeys * storey, height), top - local.datum)
    if count := int((~(top > base)).sum()):
        raise InputError(
            f"has {count:,} footprints with no height from 0 to 1,000 m. Give each a height in metres, or a base and a "
            "higher top."
        )
    if (top < level).any():
        raise InputError(
            "has roofs below the ground. On sloping ground, base and top are elevations: give height instead."
        )
    storeys = np.maximum(np.where(np.isnan(storeys), (top - base) / storey + 0.25, storeys), 1).astype(np.int64)
    if count := int(((top - base) / storeys < _LEAST_STOREY).sum()):
        raise InputError(
            f"has {count:,} footprints whose storeys would be under {_LEAST_STOREY:g} m high. Correct their heights, "
            "or their storeys."
        )

    upper, under = shapely.STRtree(shapes).query(shapely.point_on_surface(shapes), "intersects")
    floor = base.copy()
    np.minimum.at(floor, upper, base[under])
    # On a slope a block's platform is not quite the ground under each of its parts.
    raised = floor > level + (0.01 if local.is_level else 2 * storey)
    if raised.any():
        notes.append(
            f"Raised buildings with nothing under them cast shade as if they reached the ground: {raised.sum():,}."
        )
    ground = level if local.is_level else np.where(raised, level, floor)
    return _without_overlaps(DrawnPrisms(shapes, use, base, top, storeys, ground), notes), parks


def _without_overlaps(prisms: DrawnPrisms, notes: list[str]) -> DrawnPrisms:
    """Where two share space, it belongs to the taller, and then to the first."""
    shapes, _, base, top, storeys, _ = prisms
    rank = np.argsort(np.argsort(-top, kind="stable"))
    lower, taller = shapely.STRtree(shapes).query(shapely.buffer(shapes, -_SLACK), "intersects")
    clash = (rank[taller] < rank[lower]) & (base[taller] < top[lower] - _SLACK)
    if not clash.any():
        return prisms
    notes.append(f"Footprints that overlap another count once, and give way to the taller: {len(set(lower[clash])):,}.")
    pieces = []
    for own, rest in enumerate(shapes):
        for other in sorted(taller[clash & (lower == own)], key=base.__getitem__):
            if (below := round(storeys[own] * (base[other] - base[own]) / (top[own] - base[own]))) > 0:
                pieces += [(own, part, base[other], below) for part in polygons_in(rest & shapes[other])]
            rest -= shapes[other]
        pieces += [(own, part, top[own], storeys[own]) for part in polygons_in(rest)]
    row, parts, tops, counts = map(np.array, zip(*(each for each in pieces if each[1].area > 0.01), strict=True))
    return DrawnPrisms(parts, prisms.use[row], base[row], tops, counts, prisms.level[row])


def broken_rules(local: MassingSite, prisms: DrawnPrisms, parks: Shapes) -> list[str]:
    """A line for each rule of the site that some of the prisms break, with how many do.

    Args:
        parks: The scheme's own, as polygons in the local frame.
    """
    site, settings, into = local.site, local.settings, local.frame.shapes_in
    inner, limits = shapely.buffer(prisms.shapes, -_SLACK), np.full(len(prisms.top), settings.max_height or np.inf)
    prism, zone = shapely.STRtree(local.shapes("height_limits")).query(inner, "intersects")
    np.minimum.at(limits, prism, site.column("height_limits", "max_height")[zone])

    def meeting(shapes: Shapes) -> Bools:
        return np.isin(np.arange(len(inner)), shapely.STRtree(shapes).query(inner, "intersects")[0])

    edges = shapely.boundary(local.shapes("parcels"))
    broken = {
        "above their height limit": prisms.top - prisms.level > limits + 0.01,
        "on a no-build area or a standing building": meeting(
            into(np.concatenate([site.shapes("obstacles"), local.neighbours.shapes]))
        ),
        "on a park": meeting(np.concatenate([local.shapes("parks"), parks])),
        "on a main road": meeting(local.shapes("roads")),
        "within the setback of a given parcel": meeting(shapely.buffer(edges, max(settings.setback, _SLACK / 2))),
        "outside the boundary, or within its setback": ~shapely.covers(
            local.boundary.buffer(-settings.boundary_setback), inner
        )
        & ~shapely.is_empty(inner),
    }
    return [f"buildings {what}: {which.sum():,}" for what, which in broken.items() if which.any()]
