"""One parcel's grid and programme, as arrays for the solvers."""

import math
from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Bools, Ints
from townsmith.core.lists import Lists, lists_of
from townsmith.models.landscape.bounding_boxes import ShapeLimits, feasible_boxes
from townsmith.models.landscape.criteria import AREA, ASPECT, COUNT, EDGE, FILL, PERIMETER, Criteria, Criterion
from townsmith.models.landscape.programme import CoverTarget, PatchTarget

PLAIN, STRAIGHT, NATURAL = range(3)
"""How a label's outline is tidied."""
_BOXES = 6


class ParcelSpec(NamedTuple):
    """What a solver is given: a parcel's cells, the labels to put on them, and the criteria to meet.

    There is a label for each instance, and then one for the *loose* cells of each component, which are in no instance.
    Tallies have a row for each label, and then one for each component.
    """

    inside: Bools
    """(rows, columns), with a margin of one cell."""
    surround: Ints
    """The component of each cell that is not inside. One more than the last means nothing known."""
    instances: int
    """How many there are."""
    component_of: Ints
    """This and the next four are by label."""
    size: Ints
    """The cells that it is first given."""
    outline: Ints
    """`PLAIN`, `STRAIGHT` or `NATURAL`."""
    adjoins: Ints
    """The component that it must border most, or −1."""
    boxes: Ints
    """(labels, n, 2): short and long sides to try."""
    base: int
    """The label that covers the site to begin with."""
    criteria: Criteria
    criteria_of: Lists
    """By row of the tallies."""


def criteria_in(covers: list[CoverTarget], names: list[str]) -> list[Criterion]:
    """A programme's criteria, with components as places in `names`.

    They are in the order that the paper's solver takes them: all the areas, and then each component in turn.
    """
    found = [Criterion(AREA, names.index(cover.name), -1, *cover.area) for cover in covers if cover.area]
    instance = 0
    for cover in covers:
        component = names.index(cover.name)
        if cover.count:
            found.append(Criterion(COUNT, component, -1, *cover.count))
        if math.isfinite(cover.max_perimeter):
            found.append(Criterion(PERIMETER, component, -1, 0, cover.max_perimeter))
        own = [
            each
            for place, patch in enumerate(cover.patches)
            for each in _of_patch(patch, component, instance + place, names)
        ]
        found += sorted(own, key=lambda criterion: (EDGE, AREA, PERIMETER, ASPECT, FILL).index(criterion.measure))
        instance += len(cover.patches)
    return found


def _of_patch(patch: PatchTarget, component: int, instance: int, names: list[str]) -> list[Criterion]:
    shape, free = patch.shape, ShapeLimits()
    aspects, fills = (shape.min_aspect, shape.max_aspect), (shape.min_fill, shape.max_fill)
    ranges = {
        AREA: patch.area,
        PERIMETER: (0, shape.max_perimeter) if shape.max_perimeter != free.max_perimeter else None,
        ASPECT: aspects if aspects != (free.min_aspect, free.max_aspect) else None,
        FILL: fills if fills != (free.min_fill, free.max_fill) else None,
    }
    return [
        *(Criterion(measure, component, instance, *ends) for measure, ends in ranges.items() if ends),
        *(Criterion(EDGE, component, instance, *ends, names.index(other)) for other, ends in patch.edges.items()),
    ]


def parcel_spec(
    covers: list[CoverTarget], names: list[str], inside: Bools, surround: Ints, largest_box: tuple[int, int]
) -> ParcelSpec:
    """Pack a parcel and its programme for the solvers.

    Args:
        names: Of all the components, whose places in this list stand for them.
        inside: (rows, columns), with a margin of one cell.
        surround: (rows, columns), from `surround_components`.
        largest_box: The parcel's rows and columns, fewest first.
    """
    labels = [(cover, patch) for cover in covers for patch in cover.patches]
    instances, by_name = len(labels), {cover.name: cover for cover in covers}
    for name in names:
        cover = by_name.get(name) or CoverTarget(name, 0, "size", None, None, math.inf, [], natural=False)
        loose = 0 if cover.count else max(0, cover.size - sum(patch.size for patch in cover.patches))
        labels.append((cover, PatchTarget(name, loose, "size")))
    size = np.array([patch.size for _, patch in labels])
    base = instances + int(np.argmax(size[instances:])) if size[instances:].any() else int(np.argmax(size))
    outline = np.array([NATURAL if cover.natural else STRAIGHT for cover, _ in labels])
    outline[base] = PLAIN
    adjoins = [
        max(((least, names.index(name)) for name, (least, _) in p.edges.items() if least), default=(0, -1))[1]
        for _, p in labels
    ]
    criteria = Criteria.of(criteria_in(covers, names))
    rows = np.where(criteria.instance < 0, len(labels) + criteria.component, criteria.instance)
    return ParcelSpec(
        inside=inside,
        surround=surround,
        instances=instances,
        component_of=np.array([names.index(cover.name) for cover, _ in labels]),
        size=size,
        outline=outline,
        adjoins=np.array(adjoins),
        boxes=np.array([_first_boxes(patch, cover.natural, largest_box) for cover, patch in labels]),
        base=base,
        criteria=criteria,
        criteria_of=lists_of(rows, np.arange(len(rows)), len(labels) + len(names)),
    )


def _first_boxes(patch: PatchTarget, natural: bool, largest_box: tuple[int, int]) -> Ints:
    """Boxes that meet its criteria and are about as full as it may be. A long outline is taken as a wish for one."""
    area, shape = max(patch.size, 1), patch.shape
    fill = max(min(shape.max_fill, 0.8 if natural and area > 12 else 1.0), shape.min_fill)
    options = [
        feasible_boxes(area, each, largest_box) for each in (shape._replace(max_fill=fill), shape, ShapeLimits())
    ]
    found = next((each for each in options if len(each)), np.array([largest_box]))
    short, long = found.T
    slack = found.prod(axis=1) * fill / area - 1
    if math.isfinite(shape.max_perimeter):
        cost = 2 * slack + 1 - 2 * found.sum(axis=1) / shape.max_perimeter
    else:
        cost = 2 * slack + np.log(long / short / shape.min_aspect) / 2
    near = np.argsort(cost, kind="stable")[: (cost <= cost.min() + 0.3).sum()]
    return np.resize(found[near[:_BOXES]], (_BOXES, 2))
