"""Fits a programme to a site of another size, by the paper's rules.

Buildings and single trees keep their size, and their number follows the site. All else grows or shrinks in
proportion, and keeps its fractal dimension.
"""

import math
from dataclasses import replace

from townsmith.core.errors import InputError
from townsmith.models.landscape.boxes import attainable, boxes, least_perimeter
from townsmith.models.landscape.legend import BUILDINGS
from townsmith.models.landscape.programme import Cover, Patch, Span, filling


def scaled_perimeter(perimeter: float, area: float, new_area: float) -> float:
    """In metres and m²: 4 × exp(FRAC × ln(new area) ÷ 2), with the FRAC of the first two."""
    if not math.isfinite(perimeter) or area <= 1:
        return perimeter * math.sqrt(new_area / area) if area else perimeter
    dimension = 2 * math.log(perimeter / 4) / math.log(area)
    return 4 * math.exp(dimension * math.log(new_area) / 2)


def scaled(covers: list[Cover], cell_sizes: tuple[float, float], cells: int, room: tuple[int, int]) -> list[Cover]:
    """`cell_sizes` are the programme's and the site's. `room` is the site's rows and columns, fewest first."""
    before, resolution = sum(cover.size for cover in covers), (cell_sizes[0] / cell_sizes[1]) ** 2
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

    def perimeter(sides: float, size: int, new_size: int, area: Span | None) -> float:
        metres = scaled_perimeter(
            sides * cell_sizes[0], size * cell_sizes[0] ** 2, max(new_size, 1) * cell_sizes[1] ** 2
        )
        return (
            max(round(metres / cell_sizes[1]), least_perimeter(area.low if area else new_size))
            if math.isfinite(metres)
            else metres
        )

    def resized(patch: Patch) -> Patch:
        factor = growth if patch.scaling == "size" else resolution
        size = max(1, round(patch.size * factor))
        area = patch.area and patch.area.times(factor)
        shape = patch.shape._replace(max_perimeter=perimeter(patch.shape.max_perimeter, patch.size, size, area))
        if not (area and len(boxes(area.low, shape, room))):
            shape = attainable(size, shape, room)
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
    return _with_room_for_contacts(filling(_with_the_rest(fitted, cells), cells))


def _as_needed(cover: Cover, covers: list[Cover], ratio: float) -> Cover:
    """Loose cells have no number to change, and a yard does not shrink under the buildings that stand on it."""
    if cover.scaling == "number" and not cover.patches:
        return replace(cover, scaling="size")
    guests = [patch for other in covers if other.name in BUILDINGS for patch in other.patches]
    if ratio < 1 and cover.patches and any(patch.edges.get(cover.name, (0, 1))[0] for patch in guests):
        return replace(cover, scaling="fixed", patches=[replace(patch, scaling="fixed") for patch in cover.patches])
    return cover


def _in_whole_sides(edges: dict[str, tuple[float, float]], size: int) -> dict[str, tuple[float, float]]:
    """Shares that need more sides than a small patch has are rounded down to whole ones."""
    sides = least_perimeter(size)
    if sum(math.ceil(least * sides - 1e-9) for least, _ in edges.values()) <= sides:
        return edges
    return {name: (math.floor(least * sides + 1e-9) / sides, most) for name, (least, most) in edges.items()}


def _multiplied(cover: Cover, ratio: float) -> list[Patch]:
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


def _rigid_size(cover: Cover, patches: list[Patch], resolution: float) -> int:
    loose = (cover.size - sum(patch.size for patch in cover.patches)) * (cover.scaling != "size")
    return round(loose * resolution) + sum(max(1, round(p.size * resolution)) for p in patches if p.scaling != "size")


def _with_the_rest(covers: list[Cover], cells: int) -> list[Cover]:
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


def _with_room_for_contacts(covers: list[Cover]) -> list[Cover]:
    """A yard or a lane is allowed perimeter enough for all that must border it, which may have multiplied."""
    fitted = []
    for cover in covers:
        guests = [patch for other in covers for patch in other.patches if cover.name in patch.edges]
        wanted = sum(math.ceil(patch.edges[cover.name][0] * least_perimeter(patch.size)) for patch in guests)
        patches = []
        for patch in cover.patches:
            needed = round(1.5 * wanted * patch.size / max(cover.size, 1))
            limit = max(patch.shape.max_perimeter, needed) if patch.scaling == "size" else patch.shape.max_perimeter
            patches.append(replace(patch, shape=patch.shape._replace(max_perimeter=limit)))
        fitted.append(replace(cover, patches=patches, max_perimeter=max(cover.max_perimeter, round(1.5 * wanted))))
    return fitted
