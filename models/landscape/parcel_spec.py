"""One parcel's grid and programme, as arrays for the solvers."""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import distance_transform_cdt

from townsmith.core.arrays import Bools, Ints
from townsmith.core.lists import Lists, lists_of
from townsmith.models.landscape.bounding_boxes import ShapeLimits, feasible_boxes
from townsmith.models.landscape.criteria import (
    ACCESS,
    AREA,
    ASPECT,
    COUNT,
    DOOR,
    EDGE,
    FILL,
    PERIMETER,
    Criteria,
    Criterion,
)
from townsmith.models.landscape.legend import HARD
from townsmith.models.landscape.programme import CoverTarget, PatchTarget

PLAIN, STRAIGHT, NATURAL = range(3)
"""How a label's outline is tidied."""
_BOXES = 6
_BUILDING_CELLS, _MOST_BUILDINGS = 6, 200
"""Of those that a component's loose cells are made into, so that each can be reached."""


class Access(NamedTuple):
    """What must be reached from a parcel's boundary, and where."""

    components: list[str]
    """Hard space, and then any buildings."""
    gates: Bools
    """(rows, columns): the cells at which hard space joins the outside."""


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
    hard: int
    """The component of hard space, or −1 if no access is asked for."""
    gates: Ints
    """The cells, counted row after row, at which hard space joins the outside."""
    to_gate: Ints
    """By cell: the steps to the nearest gate."""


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
    covers: list[CoverTarget],
    names: list[str],
    inside: Bools,
    surround: Ints,
    largest_box: tuple[int, int],
    access: Access | None = None,
) -> ParcelSpec:
    """Pack a parcel and its programme for the solvers.

    Args:
        names: Of all the components, whose places in this list stand for them.
        inside: (rows, columns), with a margin of one cell.
        surround: (rows, columns), from `surround_components`.
        largest_box: The parcel's rows and columns, fewest first.
        access: Its criteria follow the programme's.
    """
    labels = [(cover, patch) for cover in covers for patch in cover.patches]
    by_name, reached = {cover.name: cover for cover in covers}, access.components if access else []
    labels += [(by_name[name], patch) for name in reached for patch in _loose_as_patches(by_name[name])]
    instances = len(labels)
    for name in names:
        cover = by_name.get(name) or CoverTarget(name, 0, "size", None, None, math.inf, [], natural=False)
        labels.append((cover, PatchTarget(name, 0 if name in reached else _loose(cover), "size")))
    size = np.array([patch.size for _, patch in labels])
    base = instances + int(np.argmax(size[instances:])) if size[instances:].any() else int(np.argmax(size))
    outline = np.array([NATURAL if cover.natural else STRAIGHT for cover, _ in labels])
    outline[base] = PLAIN
    adjoins = [
        max(
            ((least, names.index(name)) for name, (least, _) in patch.edges.items() if least),
            default=(0, names.index(HARD) if cover.name in reached[1:] else -1),
        )[1]
        for cover, patch in labels
    ]
    criteria = Criteria.of(criteria_in(covers, names) + [Criterion(ACCESS, names.index(n), -1, 0, 0) for n in reached])
    gates = access.gates if access else np.zeros((1, 1), bool)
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
        criteria_of=_by_row(criteria, len(labels), len(names)),
        hard=names.index(HARD) if access else -1,
        gates=np.flatnonzero(gates),
        to_gate=distance_transform_cdt(~gates, "taxicab").ravel(),
    )


def with_access_by_instance(spec: ParcelSpec) -> ParcelSpec:
    """The same problem, with access asked of each instance, so that a solver can tell which is cut off and how far."""
    if spec.hard < 0:
        return spec
    given = spec.criteria.unpacked()
    reached = {each.component for each in given if each.measure == ACCESS}
    own = [
        Criterion(ACCESS, component, instance, 0, 0)
        if component == spec.hard
        else Criterion(DOOR, component, instance, 1, math.inf, spec.hard)
        for instance, component in enumerate(spec.component_of[: spec.instances].tolist())
        if component in reached
    ]
    criteria = Criteria.of([each for each in given if each.measure != ACCESS] + own)
    labels = len(spec.size)
    return spec._replace(criteria=criteria, criteria_of=_by_row(criteria, labels, labels - spec.instances))


def _by_row(criteria: Criteria, labels: int, components: int) -> Lists:
    rows = np.where(criteria.instance < 0, labels + criteria.component, criteria.instance)
    return lists_of(rows, np.arange(len(rows)), labels + components)


def _loose(cover: CoverTarget) -> int:
    return 0 if cover.count else max(0, cover.size - sum(patch.size for patch in cover.patches))


def _loose_as_patches(cover: CoverTarget) -> list[PatchTarget]:
    """Only instances are kept whole, so loose hard space becomes one yard, and loose buildings modest ones."""
    loose = _loose(cover)
    count = min(loose, 1 if cover.name == HARD else min(math.ceil(loose / _BUILDING_CELLS), _MOST_BUILDINGS))
    return [PatchTarget(cover.name, (loose + place) // count, "size") for place in range(count)]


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
