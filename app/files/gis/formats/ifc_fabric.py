"""Finds the mass of a building that is modelled as walls, slabs, roofs and rooms, storey by storey."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.shapes import polygons_in
from townsmith.files.gis.formats.ifc_solids import Solid

_CUT = 1.4
"""Metres above a floor at which its plan is taken, which is over a parapet."""
_LEAST_STOREY, _MOST_STOREY = 2.0, 9.0
_GAP = 0.35
"""Metres. Walls that miss by twice this meet, and so do the rooms on each side of a wall."""
_NARROWEST = 0.75
"""Metres. What is not twice as wide is a wall, and not a building."""
_LEAST_COURT, _LEAST_RISE = 12.0, 0.8


class Fabric(NamedTuple):
    """The parts of one building."""

    walls: list[Solid]
    slabs: list[Solid]
    """With its roofs."""
    rooms: list[Solid]


class Mass(NamedTuple):
    """A prism of one or more storeys."""

    footprint: shapely.Polygon
    base: float
    top: float
    """The ridge, if it has one."""
    storeys: int | None
    rise: float = 0.0
    """From the eaves to the ridge."""


def masses_of(fabric: Fabric, levels: Sequence[float]) -> list[Mass]:
    """`levels` are those of its storeys above the ground. With fewer than two, floors are found from its parts."""
    if len(levels) < 2:
        feet = [each.base for each in (*fabric.walls, *fabric.rooms)] + [each.top for each in fabric.slabs]
        levels = [*levels, *(foot for foot in feet if not levels or foot > levels[0])]
    floors: list[float] = []
    for level in sorted(levels):
        floors += [level] if not floors or level - floors[-1] >= _LEAST_STOREY else []
    masses: list[Mass] = []
    for level, above in zip(floors, [*floors[1:], None], strict=False):
        for part in polygons_in(_outline(fabric, level)):
            if (top := _top_of(fabric, part, level, above)) > level + _CUT:
                _stack(masses, Mass(part, level, top, 1))
    masses = [_with_roof(mass, masses, fabric.slabs) for mass in masses]
    return [
        mass._replace(storeys=None) if mass.top - mass.rise - mass.base > _MOST_STOREY * (mass.storeys or 1) else mass
        for mass in masses
    ]


def _union(solids: Sequence[Solid]) -> shapely.Geometry:
    return shapely.union_all(shapely.make_valid([each.plan for each in solids] or [None]))


def _offset(shape: shapely.Geometry, *distances: float) -> shapely.Geometry:
    for distance in distances:
        shape = shape.buffer(distance, join_style="mitre")
    return shape


def _cut(solids: Sequence[Solid], level: float) -> list[Solid]:
    return [each for each in solids if each.base <= level + _CUT < each.top]


def _outline(fabric: Fabric, level: float) -> shapely.Geometry:
    """What a storey's walls enclose, less courts that are open to the sky, with its rooms.

    In a frame with only a core, it is instead the space between its floor and what is over it.
    """
    rooms = _offset(_union(_cut(fabric.rooms, level)), _GAP, -_GAP)
    floor = _offset(_union([each for each in fabric.slabs if abs(each.top - level) < 0.75]), 0.02, -0.02)
    over = _offset(_union([each for each in fabric.slabs if each.top > level + _LEAST_STOREY]), 0.02, -0.02)
    indoors = floor if over.is_empty and rooms.is_empty else over | rooms
    found = _enclosed(_union(_cut(fabric.walls, level)), indoors) | rooms
    plates = _without_shafts(floor & over)
    bare = [plate for plate in polygons_in(plates) if (plate & found).area < plate.area / 2]
    found = _without_shafts(shapely.union_all([found, *bare]))
    return _offset(found, -_NARROWEST, _NARROWEST).simplify(0.01)


def _enclosed(walls: shapely.Geometry, indoors: shapely.Geometry) -> shapely.Geometry:
    """All within their outer faces, less the larger spaces that are not `indoors`, if that is known."""
    walls = _offset(walls, _GAP)
    whole = shapely.union_all([shapely.Polygon(part.exterior) for part in polygons_in(walls)])
    kept = []
    for part in polygons_in(whole):
        spaces = polygons_in(part - walls) if (indoors & part).area > 0.2 * part.area else ()
        courts = [own for own in spaces if own.area > _LEAST_COURT and (own & indoors).area < own.area / 2]
        kept.append(part - shapely.union_all(courts))
    return _offset(shapely.union_all(kept), -_GAP)


def _without_shafts(shape: shapely.Geometry) -> shapely.Geometry:
    return shapely.MultiPolygon(
        [
            shapely.Polygon(
                part.exterior, [ring for ring in part.interiors if shapely.Polygon(ring).area > 2 * _LEAST_COURT]
            )
            for part in polygons_in(shape)
        ]
    )


def _top_of(fabric: Fabric, part: shapely.Polygon, level: float, above: float | None) -> float:
    """The next floor if the storey reaches it, else the slab over it, else the top of its walls and rooms."""
    slabs = [each for each in fabric.slabs if each.base > level + _CUT and each.top - each.base < _LEAST_RISE]
    slabs = [each for each in slabs if (shapely.make_valid(each.plan) & part).area > 0.1 * part.area]
    standing = [each.top for each in _cut([*fabric.walls, *fabric.rooms], level) if each.plan.intersects(part)]
    top = min((each.top for each in slabs), default=max(standing, default=level))
    return above if above is not None and top > above - 1.2 else top


def _stack(masses: list[Mass], storey: Mass) -> None:
    """A storey joins the mass under it if their plans are the same."""
    for place, mass in enumerate(masses):
        if abs(mass.top - storey.base) < 0.01 and (mass.footprint ^ storey.footprint).area < 0.02 * mass.footprint.area:
            masses[place] = mass._replace(top=storey.top, storeys=(mass.storeys or 0) + 1)
            return
    masses.append(storey)


def _with_roof(mass: Mass, masses: Sequence[Mass], slabs: Sequence[Solid]) -> Mass:
    """With any pitched roof that covers most of it, unless more of the building stands on it."""
    footprint = mass.footprint
    if any(other.base > mass.base and (other.footprint & footprint).area > footprint.area / 2 for other in masses):
        return mass
    slopes = [each for each in slabs if each.top - each.base >= _LEAST_RISE and each.base < mass.top + 1.5]
    slopes = [each for each in slopes if each.top > mass.top - 0.5 and each.plan.intersects(footprint.buffer(-0.5))]
    if (_union(slopes) & footprint).area < footprint.area / 2:
        return mass
    ridge, eaves = max(each.top for each in slopes), min(each.base for each in slopes)
    return mass._replace(top=ridge, rise=ridge - float(np.clip(eaves, mass.base + _CUT, ridge)))
