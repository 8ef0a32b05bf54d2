"""Finds criteria that plainly cannot hold together, before any search."""

from collections.abc import Collection, Iterator

from townsmith.core.errors import InputError, suggest
from townsmith.models.landscape.bounding_boxes import ShapeLimits, feasible_boxes, least_perimeter
from townsmith.models.landscape.legend import BUILDINGS, HARD
from townsmith.models.landscape.programme import CoverTarget, IntRange, PatchTarget

_LARGEST_CHECKED = 4_000_000
"""Cells. No parcel has more, so a larger patch is scaled down, and its shape is fitted then."""


def conflicts(covers: list[CoverTarget], known: Collection[str], surround: Collection[str]) -> Iterator[str]:
    """A message for each conflict in a programme, which names the criteria and the cure.

    `known` are all the components' names, and `surround` those that lie around the parcel.
    """
    cells = sum(cover.size for cover in covers)
    present = {cover.name for cover in covers if all(each.high for each in (cover.area, cover.count) if each)}
    for cover in covers:
        yield from _of_cover(cover)
        seen = []
        for patch in cover.patches:
            if (patch.area, patch.shape, patch.edges) not in seen:
                seen.append((patch.area, patch.shape, patch.edges))
                yield from _of_shape(patch, _possible_area(patch, cover, cells))
                yield from _of_edges(patch, known, {*present} - {cover.name} | {*surround})


def to_be_reached(covers: list[CoverTarget], access: bool | str | None) -> list[str]:
    """The components that a typology's `access` applies to, hard space first.

    Raises `InputError` if there are buildings to reach, and nothing to reach them by.
    """
    present = [cover.name for cover in covers if cover.size]
    buildings = [name for name in present if name in BUILDINGS and access is True]
    if buildings and HARD not in present:
        raise InputError(f"it has access = true, but no {HARD} to reach its buildings by. Add some, or drop access.")
    return [HARD, *buildings] if access and HARD in present else []


def _possible_area(patch: PatchTarget, cover: CoverTarget, cells: int) -> IntRange:
    """Its own, or what its component's other instances leave it."""
    whole, others = cover.area or IntRange(0, cells), [other.area for other in cover.patches if other is not patch]
    settled = cover.count is not None and cover.count.high == len(cover.patches)
    least = whole.low - sum((area or whole).high for area in others) if settled else 1
    return patch.area or IntRange(max(least, 1), max(1, whole.high - sum(area.low if area else 1 for area in others)))


def _of_cover(cover: CoverTarget) -> Iterator[str]:
    areas = [patch.area for patch in cover.patches if patch.area]
    fewest = max(len(areas), cover.count.low if cover.count else 0)
    least = sum(area.low for area in areas) + fewest - len(areas)
    if cover.area and least > cover.area.high:
        yield (
            f"{cover.name} has {cover.area.high:,} cells, but its {fewest} instances need {least:,}. Raise its "
            "area, or lower theirs."
        )
    if (
        cover.area
        and cover.count
        and cover.count.high == len(areas)
        and (most := sum(area.high for area in areas)) < cover.area.low
    ):
        yield (
            f"{cover.name} has {cover.area.low:,} cells, but its {len(areas)} instances hold only {most:,}. Make "
            "them agree."
        )
    by_parts = sum(least_perimeter(area.low) for area in areas) + 4 * (fewest - len(areas))
    shortest = max(by_parts, least_perimeter(cover.area.low if cover.area else 0))
    if cover.max_perimeter < shortest:
        yield (
            f"{cover.name} has max_perimeter = {cover.max_perimeter:g}, but its area and instances need at least "
            f"{shortest}. Raise it."
        )


def _of_shape(patch: PatchTarget, area: IntRange) -> Iterator[str]:
    shape = patch.shape
    if shape.max_perimeter < least_perimeter(area.low):
        yield (
            f"{patch.name} has max_perimeter = {shape.max_perimeter:g}, but an area of {area.low:,} cells needs at "
            f"least {least_perimeter(area.low)}. Raise it, or lower the area."
        )
    elif area.low <= _LARGEST_CHECKED and not any(
        len(feasible_boxes(cells, shape)) for cells in range(area.low, min(area.high, area.low + 20_000) + 1)
    ):
        given = [
            f"{key} = {value * (100 if 'fill' in key else 1):g}"
            for key, value, default in zip(ShapeLimits._fields, shape, ShapeLimits(), strict=True)
            if value != default
        ]
        cells = f"{area.low:,}" if area.low == area.high else f"{area.low:,} to {area.high:,}"
        yield f"{patch.name} has {' and '.join(given)}, which no patch of {cells} cells can have. Loosen one."


def _of_edges(patch: PatchTarget, known: Collection[str], reachable: Collection[str]) -> Iterator[str]:
    for other, (least, most) in patch.edges.items():
        if other not in known:
            yield f'{patch.name} has an edge to "{other}", which is not a component. {suggest(other, known)}'
        elif least > most:
            yield f"{patch.name} has a min_edge to {other} above its max_edge. Make them agree."
        elif least and other not in reachable:
            yield (
                f"{patch.name} has a min_edge to {other}, but there is none that it could border. Add some, or drop it."
            )
    if (total := sum(least for least, _ in patch.edges.values())) > 1 + 1e-9:
        yield f"{patch.name} has min_edge shares that add up to {100 * total:g}%. Lower them."
