"""A typology in whole cells, for a site of one size."""

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from townsmith.core.errors import InputError
from townsmith.models.landscape.bounding_boxes import ShapeLimits
from townsmith.models.landscape.legend import BUILDINGS, NATURAL
from townsmith.models.landscape.typology import Component, Instance, LandscapeTypology, ScalingRule, as_range

_SLACK = 0.005
"""Published shares are rounded, so they may miss 100% by this much."""
_BUILDING_CELLS, _FEATURE_SHARE = 6, 0.1
"""Cells, and the share of the site for a component's instances together."""


class IntRange(NamedTuple):
    """Whole numbers of cells or of instances, from `low` to `high` inclusive."""

    low: int
    high: int

    @property
    def middle(self) -> int:
        """Rounded down."""
        return (self.low + self.high) // 2

    def times(self, factor: float) -> "IntRange":
        """Both ends scaled and rounded. An end above 0 stays above it."""
        return IntRange(*(max(min(end, 1), round(end * factor)) for end in self))

    def moved(self, cells: int) -> "IntRange":
        """Both ends shifted, though `low` stops at 0."""
        return IntRange(max(0, self.low + cells), self.high + cells)


class EdgeShare(NamedTuple):
    """The share of a patch's perimeter that should border some component, from 0 to 1."""

    least: float
    most: float


@dataclass(frozen=True)
class PatchTarget:
    """An instance that the cover map should have. Its `area` is in cells, or None if any will do."""

    name: str
    size: int
    """The cells that it is first given."""
    scaling: ScalingRule
    area: IntRange | None = None
    shape: ShapeLimits = field(default_factory=ShapeLimits)
    edges: dict[str, EdgeShare] = field(default_factory=dict)
    """By the name of the other component."""


@dataclass(frozen=True)
class CoverTarget:
    """A component that the cover map should have. With a `count` of instances, its patches hold all its cells.

    `size` is the cells that it is first given, and `area` those that it may end with. `max_perimeter` is in cell sides,
    and `natural` says whether its outlines are tidied to be rounded or straight.
    """

    name: str
    size: int
    scaling: ScalingRule
    area: IntRange | None
    count: IntRange | None
    max_perimeter: float
    patches: list[PatchTarget]
    natural: bool


def programme_of(typology: LandscapeTypology, cells: int) -> list[CoverTarget]:
    """A target for each of a typology's components, with sizes that add up to a site of so many cells.

    Raises `InputError` if the areas cannot fill the site exactly.
    """
    several = sum(_count(c) for name, c in typology.components.items() if name in BUILDINGS) > 1
    covers = [_cover(name, each, typology, cells, several) for name, each in typology.components.items()]
    return [with_sizes(cover) for cover in fill_site(covers, cells)]


def fill_site(covers: list[CoverTarget], cells: int) -> list[CoverTarget]:
    """The targets, with sizes that add up to `cells`. Raises `InputError` if their areas do not allow it.

    Components with no area of their own share what is left. If there are none, the largest takes up the rounding.
    """
    open_ended = [cover.name for cover in covers if cover.area is None and not _is_all_sized(cover)]
    ranges = [cover.area or _sum_of(cover) for cover in covers]
    least, most, slack = (
        sum(each.low for each in ranges),
        sum(each.high for each in ranges),
        _SLACK * cells + len(covers) / 2,
    )
    if least > cells + slack or (not open_ended and most < cells - slack):
        asked = ", ".join(
            f"{c.name} {100 * each.low / cells:.1f}%" for c, each in zip(covers, ranges, strict=True) if each.high
        )
        cure = "Lower one" if least > cells else "Raise one, or add a component with no area to take the rest"
        total = least if least > cells else most
        raise InputError(f"the areas add up to {100 * total / cells:.1f}% of {cells:,} cells ({asked}). {cure}.")
    largest = max(covers, key=lambda cover: cover.size)
    rounding = (0 if open_ended else max(cells - most, 0)) + min(cells - least, 0)
    if rounding:
        moved = largest.area and largest.area.moved(rounding)
        covers = [replace(cover, area=moved) if cover is largest else cover for cover in covers]
        ranges = [cover.area or _sum_of(cover) for cover in covers]
    backgrounds = [cover.name for cover in covers if cover.name in open_ended and not cover.patches] or open_ended
    backgrounds = [name for name in backgrounds if name not in BUILDINGS] or backgrounds
    sizes = [
        cover.size if cover.name not in {*open_ended} - {*backgrounds} else _default_size(cover, cells)
        for cover in covers
    ]
    if backgrounds and (left := cells - sum(sizes)) >= 0:
        shares = {name: (left + place) // len(backgrounds) for place, name in enumerate(backgrounds)}
        sizes = [size + shares.get(cover.name, 0) for cover, size in zip(covers, sizes, strict=True)]
    else:
        sizes = _adding_up(sizes, ranges, cells)
    return [replace(cover, size=size) for cover, size in zip(covers, sizes, strict=True)]


def _default_size(cover: CoverTarget, cells: int) -> int:
    """A size for a component whose area, or some of whose instances' areas, nothing says."""
    unsized = sum(patch.area is None for patch in cover.patches)
    each = _BUILDING_CELLS if cover.name in BUILDINGS else max(1, round(_FEATURE_SHARE * cells / max(unsized, 3)))
    return sum(patch.size if patch.area else each for patch in cover.patches) or each


def _adding_up(sizes: list[int], ranges: list[IntRange], total: int) -> list[int]:
    """Each size moves towards the total in proportion to the room that its range leaves."""
    gap, moved = total - sum(sizes), []
    room = [max(0, each.high - size if gap > 0 else size - each.low) for size, each in zip(sizes, ranges, strict=True)]
    for place, size in enumerate(sizes):
        step = round(max(-1, min(1, gap / max(sum(room[place:]), 1))) * room[place])
        moved.append(size + step)
        gap -= step
    return moved


def with_sizes(cover: CoverTarget) -> CoverTarget:
    """The target, with a size in cells for each of its patches.

    Patches with no area of their own share what is left of the component's, or take half if more may lie loose.
    """
    if _is_all_sized(cover):
        ranges = [patch.area or IntRange(1, 1) for patch in cover.patches]
        sizes = _adding_up([patch.size for patch in cover.patches], ranges, cover.size)
        return replace(cover, patches=[replace(p, size=size) for p, size in zip(cover.patches, sizes, strict=True)])
    unsized = [patch for patch in cover.patches if patch.area is None]
    left = cover.size - sum(patch.size for patch in cover.patches if patch.area is not None)
    left, patches = left // (2 if cover.area and not cover.count else 1), []
    for patch in cover.patches:
        if patch.area is None:
            size = min(left // len(unsized), int(min(patch.shape.max_perimeter, 1e6) ** 2 / 16))
            patch, left, unsized = replace(patch, size=max(1, size)), left - size, unsized[1:]
        patches.append(patch)
    return replace(cover, patches=patches)


def _is_all_sized(cover: CoverTarget) -> bool:
    return cover.count is not None and all(patch.area is not None for patch in cover.patches)


def _sum_of(cover: CoverTarget) -> IntRange:
    areas = [patch.area or IntRange(1, 1) for patch in cover.patches]
    return IntRange(sum(area.low for area in areas), sum(area.high for area in areas))


def _count(component: Component) -> int:
    described = sum(instance.repeat or 1 for instance in component.instance or ())
    return (
        described if component.instances is None else max(described, math.ceil(sum(as_range(component.instances)) / 2))
    )


def _in_cells(name: str, given: Component | Instance, whole: int | None, tolerance: float) -> IntRange | None:
    if given.share is not None and given.area is not None:
        raise InputError(f"{name} has both a share and an area. Keep one.")
    if given.share is not None:
        if whole is None:
            raise InputError(f"{name} has a share, but its component has no area to take it from. Give it one.")
        low, high = (share * whole / 100 for share in as_range(given.share))
    elif given.area is not None:
        low, high = as_range(given.area)
    else:
        return None
    return IntRange(round(low * (1 - tolerance / 100)), round(high * (1 + tolerance / 100)))


def _cover(
    name: str, component: Component, typology: LandscapeTypology, cells: int, several_buildings: bool
) -> CoverTarget:
    tolerance = typology.tolerance if component.tolerance is None else component.tolerance
    area = _in_cells(name, component, cells, tolerance)
    scaling: ScalingRule = (
        "size" if name not in BUILDINGS else "fixed" if _count(component) and not several_buildings else "number"
    )
    scaling = component.scaling or scaling
    described = [instance for instance in component.instance or () for _ in range(instance.repeat or 1)]
    count = None
    if component.instances is not None:
        count = IntRange(math.ceil(as_range(component.instances)[0]), math.floor(as_range(component.instances)[1]))
        if max(len(described), count.low) > count.high:
            raise InputError(
                f"{name} has instances = {component.instances}, but describes {len(described)}. Make them agree."
            )
        described += [Instance()] * (min(_count(component), count.high) - len(described))
    patches = [
        _patch(f"{name} {number}", instance, area and area.middle, tolerance, scaling, component.scaling is None)
        for number, instance in enumerate(described, 1)
    ]
    natural = (component.edges or ("natural" if name in NATURAL else "straight")) == "natural"
    cover = CoverTarget(name, 0, scaling, area, count, component.max_perimeter or math.inf, patches, natural)
    parts = _sum_of(cover)
    rounded = sum(each.share is not None for each in described) + (component.share is not None)
    if (
        area is not None
        and _is_all_sized(cover)
        and 0 < abs(miss := max(parts.low - area.high, 0) + min(parts.high - area.low, 0)) <= (rounded + 1) // 2
    ):
        area = area.moved(miss)
    return replace(cover, area=area, size=(area or parts).middle)


def _patch(
    name: str, instance: Instance, whole: int | None, tolerance: float, scaling: ScalingRule, by_default: bool
) -> PatchTarget:
    area = _in_cells(name, instance, whole, tolerance if instance.tolerance is None else instance.tolerance)
    area = area and IntRange(max(area.low, 1), max(area.high, 1))
    shape = ShapeLimits(
        instance.max_perimeter or math.inf,
        instance.min_aspect or 1.0,
        instance.max_aspect or math.inf,
        (instance.min_fill or 0) / 100,
        (instance.max_fill or 100) / 100,
    )
    least, most = instance.min_edge or {}, instance.max_edge or {}
    edges = {other: EdgeShare(least.get(other, 0) / 100, most.get(other, 100) / 100) for other in least | most}
    a_tree = by_default and scaling == "size" and instance.area == 1
    return PatchTarget(
        name, area.middle if area else 1, instance.scaling or ("number" if a_tree else scaling), area, shape, edges
    )
