"""Fits a programme to a site of another size, by the paper's rules.

Buildings and single trees keep their size, and their number follows the site. All else grows or shrinks in
proportion, and keeps its fractal dimension.
"""

import math
from dataclasses import replace

from townsmith.core.errors import InputError
from townsmith.models.landscape.bounding_boxes import attainable, feasible_boxes, least_perimeter
from townsmith.models.landscape.legend import BUILDINGS
from townsmith.models.landscape.programme import CoverTarget, EdgeShare, IntRange, PatchTarget, fill_site


def scaled_perimeter(perimeter: float, area: float, new_area: float) -> float:
    """The perimeter in metres of a patch that grows from `area` to `new_area` m², and keeps its fractal dimension.

    That is 4 × exp(FRAC × ln(new area) ÷ 2), where FRAC = 2 ln(perimeter ÷ 4) ÷ ln(area).
    """
    if not math.isfinite(perimeter) or area <= 1:
        return perimeter * math.sqrt(new_area / area) if area else perimeter
    dimension = 2 * math.log(perimeter / 4) / math.log(area)
    try:
        return 4 * math.exp(dimension * math.log(new_area) / 2)
    except OverflowError:
        return math.inf


def scaled(
    covers: list[CoverTarget], cell_sizes: tuple[float, float], cells: int, largest_box: tuple[int, int]
) -> list[CoverTarget]:
    """A programme's targets, scaled to a parcel of so many cells. Raises `InputError` if its instances do not fit.

    Args:
        cell_sizes: The programme's and the parcel's, in metres.
        largest_box: The parcel's rows and columns, fewest first.
    """
    old_cell, new_cell = cell_sizes
    before, resolution = sum(cover.size for cover in covers), (old_cell / new_cell) ** 2
    ratio = cells / (before * resolution)
    covers = [_as_needed(cover, covers, ratio) for cover in covers]
    multiples = [_multiplied(cover, ratio) for cover in covers]
    rigid_before = sum(_rigid_size(cover, cover.patches, 1) for cover in covers)
    rigid = sum(_rigid_size(c, patches, resolution) for c, patches in zip(covers, multiples, strict=True))
    if rigid + sum(patch.scaling == "size" for patches in multiples for patch in patches) > cells:
        raise InputError(
            f"its {sum(map(len, multiples)):,} instances do not fit in {cells:,} cells. "
            "Choose another typology, or a larger parcel."
        )
    growth = (cells - rigid) / max(before - rigid_before, 1)

    def perimeter(sides: float, size: int, new_size: int, area: IntRange | None) -> float:
        metres = scaled_perimeter(sides * old_cell, size * old_cell**2, max(new_size, 1) * new_cell**2)
        return (
            max(round(metres / new_cell), least_perimeter(area.low if area else new_size))
            if math.isfinite(metres)
            else metres
        )

    def resized(patch: PatchTarget) -> PatchTarget:
        factor = growth if patch.scaling == "size" else resolution
        size = max(1, round(patch.size * factor))
        area = patch.area and patch.area.times(factor)
        shape = patch.shape._replace(max_perimeter=perimeter(patch.shape.max_perimeter, patch.size, size, area))
        if not (area and len(feasible_boxes(area.low, shape, largest_box))):
            shape = attainable(size, shape, largest_box)
        return replace(patch, size=size, area=area, shape=shape, edges=_in_whole_sides(patch.edges, size))

    fitted = []
    for cover, multiple in zip(covers, multiples, strict=True):
        patches = [replace(resized(patch), name=f"{cover.name} {n}") for n, patch in enumerate(multiple, 1)]
        loose = cover.size - sum(patch.size for patch in cover.patches)
        size = sum(patch.size for patch in patches) + round(loose * (growth if cover.scaling == "size" else resolution))
        more = len(patches) - len(cover.patches)
        # Each added instance brings its own outline, so the fractal dimension is that of the mean one.
        times = len(patches) / len(cover.patches) if cover.patches else 1
        area = cover.area and cover.area.times(size / max(cover.size, 1))
        limit = times * perimeter(cover.max_perimeter, cover.size, round(size / times), area and area.times(1 / times))
        limit = max(limit, sum(least_perimeter(patch.area.low if patch.area else 1) for patch in patches))
        count = cover.count and cover.count.moved(more)
        fitted.append(replace(cover, size=size, area=area, count=count, max_perimeter=limit, patches=patches))
    return _with_room_for_contacts(fill_site(_with_the_rest(fitted, cells), cells))


def _as_needed(cover: CoverTarget, covers: list[CoverTarget], ratio: float) -> CoverTarget:
    """Loose cells have no number to change, and a yard does not shrink under the buildings that stand on it."""
    if cover.scaling == "number" and not cover.patches:
        return replace(cover, scaling="size")
    adjoining = [
        patch for other in covers if other.name in BUILDINGS for patch in other.patches if cover.name in patch.edges
    ]
    if ratio < 1 and cover.patches and any(patch.edges[cover.name].least for patch in adjoining):
        return replace(cover, scaling="fixed", patches=[replace(patch, scaling="fixed") for patch in cover.patches])
    return cover


def _in_whole_sides(edges: dict[str, EdgeShare], size: int) -> dict[str, EdgeShare]:
    """Shares that need more sides than a small patch has are rounded down to whole ones."""
    sides = least_perimeter(size)
    if sum(math.ceil(least * sides - 1e-9) for least, _ in edges.values()) <= sides:
        return edges
    return {name: EdgeShare(math.floor(least * sides + 1e-9) / sides, most) for name, (least, most) in edges.items()}


def _multiplied(cover: CoverTarget, ratio: float) -> list[PatchTarget]:
    """A smaller site has fewer trees, but as many buildings."""
    repeated = [patch for patch in cover.patches if patch.scaling == "number"]
    if not repeated:
        return cover.patches
    count = (
        max(len(repeated), int(len(repeated) * ratio))
        if cover.name in BUILDINGS
        else max(1, round(len(repeated) * ratio))
    )
    chosen = [repeated[place * len(repeated) // count] for place in range(count)]
    return [patch for patch in cover.patches if patch.scaling != "number"] + chosen


def _rigid_size(cover: CoverTarget, patches: list[PatchTarget], resolution: float) -> int:
    loose = 0 if cover.scaling == "size" else cover.size - sum(patch.size for patch in cover.patches)
    return round(loose * resolution) + sum(max(1, round(p.size * resolution)) for p in patches if p.scaling != "size")


def _with_the_rest(covers: list[CoverTarget], cells: int) -> list[CoverTarget]:
    """The largest component takes up what rounding each instance has left over."""
    largest, left = max(covers, key=lambda cover: cover.size), cells - sum(cover.size for cover in covers)
    patches = largest.patches
    if largest.count and patches:
        main = max(patches, key=lambda patch: patch.size)
        if main.size + left < 1:
            raise InputError(
                f"its instances do not fit in {cells:,} cells. Choose another typology, or a larger parcel."
            )
        grown = replace(main, size=main.size + left, area=main.area and main.area.moved(left))
        patches = [grown if patch is main else patch for patch in patches]
    mended = replace(
        largest, size=max(0, largest.size + left), area=largest.area and largest.area.moved(left), patches=patches
    )
    return [mended if cover is largest else cover for cover in covers]


def _with_room_for_contacts(covers: list[CoverTarget]) -> list[CoverTarget]:
    """A yard or a lane is allowed perimeter enough for all that must border it, which may have multiplied."""
    fitted = []
    for cover in covers:
        adjoining = [patch for other in covers for patch in other.patches if cover.name in patch.edges]
        wanted = sum(math.ceil(patch.edges[cover.name].least * least_perimeter(patch.size)) for patch in adjoining)
        patches = []
        for patch in cover.patches:
            needed = round(1.5 * wanted * patch.size / max(cover.size, 1))
            limit = max(patch.shape.max_perimeter, needed) if patch.scaling == "size" else patch.shape.max_perimeter
            patches.append(replace(patch, shape=patch.shape._replace(max_perimeter=limit)))
        fitted.append(replace(cover, patches=patches, max_perimeter=max(cover.max_perimeter, round(1.5 * wanted))))
    return fitted
