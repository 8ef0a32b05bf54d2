"""Derives a typology from an example: a map of components, which then meets every criterion derived from it."""

import math
from collections import Counter
from typing import Any

import numpy as np
from scipy import ndimage

from townsmith.core.arrays import Ints
from townsmith.core.errors import InputError
from townsmith.models.landscape.criteria import AREA, BOTTOM, CONTACT, LEFT, PERIMETER, RIGHT, TOP
from townsmith.models.landscape.legend import BUILDINGS
from townsmith.models.landscape.recount import new_recount, recount
from townsmith.models.landscape.typology import Typology

_MOST_INSTANCES = 1000
_TOLERANCE = 10
_ASPECT_SLACK, _FILL_SLACK, _EDGE_SLACK = 1.3, 0.12, 0.7
_NOTABLE_EDGE = 0.2


def derive(example: Ints, names: list[str], cell_size: float, about: str) -> Typology:
    """`example` holds places in `names`, or −1 for nodata. The largest component takes what is left."""
    inside = np.pad(example >= 0, 1)
    plan = np.where(inside, np.pad(example, 1), len(names)).astype(np.int64)
    found = new_recount(inside, len(names))
    patches = recount(plan, inside, found)
    tallies, kinds = found.tallies[len(names) + 1 :][:patches], found.component_of[:patches]
    areas = found.tallies[: len(names), AREA]
    ground = int(np.argmax(areas * [1e-6 if name in BUILDINGS else 1 for name in names]))
    if (count := int((kinds != ground).sum())) > _MOST_INSTANCES:
        raise InputError(
            f"it has {count:,} patches at a cell size of {cell_size:g} m, and a typology can have {_MOST_INSTANCES:,}. "
            "Crop it, or give a larger cell size."
        )
    if not count:
        raise InputError(
            f"it is all {names[ground]} at a cell size of {cell_size:g} m. Check its legend and its pixel size."
        )

    components: dict[str, Any] = {}
    for kind in sorted(set(kinds.tolist()) - {ground}, key=lambda kind: -areas[kind]):
        # Only the lesser of two components is tied to the other, which may grow when it does not.
        hosts = [k for k in range(len(names)) if k != ground and _leans_on(kind, k, names, tallies, kinds)]
        own = sorted(tallies[kinds == kind], key=lambda tally: -tally[AREA])
        alike = Counter(_criteria(tally, {names[k]: k for k in hosts}, names[kind] in BUILDINGS) for tally in own)
        components[names[kind]] = {
            "instances": len(own),
            "edges": "natural" if _is_rounded(plan == kind) else "straight",
            **({"tolerance": 0} if names[kind] in BUILDINGS else {}),
            "instance": [_as_table(criteria, repeat) for criteria, repeat in alike.items()],
        }
    components[names[ground]] = {}
    table = {"about": about, "cell_size": cell_size, "cells": int(inside.sum()), "tolerance": _TOLERANCE}
    return Typology.model_validate(table | {"components": components})


def _leans_on(kind: int, other: int, names: list[str], tallies: Ints, kinds: Ints) -> bool:
    if other == kind or other not in kinds or names[other] in BUILDINGS:
        return False
    return names[kind] in BUILDINGS or tallies[kinds == other, AREA].mean() > tallies[kinds == kind, AREA].mean()


def _criteria(tally: Ints, hosts: dict[str, int], building: bool) -> tuple[tuple[str, Any], ...]:
    area, perimeter = int(tally[AREA]), int(tally[PERIMETER])
    short, long = sorted((int(tally[BOTTOM] - tally[TOP] + 1), int(tally[RIGHT] - tally[LEFT] + 1)))
    aspect, fill = long / short, area / (long * short)
    criteria: dict[str, Any] = {"area": area}
    if area > 2:
        looser, fuller = (1.0, 0.0) if building else (_ASPECT_SLACK, _FILL_SLACK)
        limits = {
            "max_perimeter": perimeter,
            "min_aspect": math.floor(10 * aspect / looser) / 10 if aspect / looser >= 1.1 else None,
            "max_aspect": math.ceil(10 * aspect * looser) / 10,
            "min_fill": math.floor(100 * fill * (1 - 2 * fuller)),
            "max_fill": math.ceil(100 * fill * (1 + 2 * fuller)) if fill < 0.75 else None,
        }
        criteria |= {key: value for key, value in limits.items() if value}
    shares = {name: tally[CONTACT + kind] / perimeter for name, kind in hosts.items()}
    edges = tuple(
        (name, math.floor(100 * _EDGE_SLACK * share)) for name, share in shares.items() if share >= _NOTABLE_EDGE
    )
    return tuple((criteria | ({"min_edge": edges} if edges else {})).items())


def _as_table(criteria: tuple[tuple[str, Any], ...], repeat: int) -> dict[str, Any]:
    table = {key: dict(value) if key == "min_edge" else value for key, value in criteria}
    return ({"repeat": repeat} if repeat > 1 else {}) | table


def _is_rounded(cells: Any) -> bool:
    """A rounded outline steps inwards often. A rectangle never does, and an L does once."""
    fours = ndimage.convolve(cells.astype(int), np.ones((2, 2), int), mode="constant")
    return bool((fours == 3).sum() > 0.1 * ((fours > 0) & (fours < 4)).sum())
