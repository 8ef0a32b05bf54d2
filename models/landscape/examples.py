"""Derives a typology from an example image: first a map of its components, and then criteria that this map meets."""

import math
import re
from collections import Counter

import numpy as np
from scipy import ndimage
from scipy.ndimage import distance_transform_edt

from townsmith.core.arrays import Bools, Ints
from townsmith.core.errors import InputError
from townsmith.core.images import Image
from townsmith.models.landscape.criteria import AREA, BOTTOM, CONTACT, LEFT, PERIMETER, RIGHT, TOP
from townsmith.models.landscape.example_maps import as_letters
from townsmith.models.landscape.legend import BUILDINGS, HARD, PAPERS, name_in
from townsmith.models.landscape.recount import new_recount, recount
from townsmith.models.landscape.settings import Example
from townsmith.models.landscape.typology import LandscapeTypology, plain_name

_SAME_COLOUR = 40
"""The distance in RGB within which a pixel counts as a legend's colour."""
_STRAY = 0.08
"""The share of pixels that may be blends or lines. They take the components around them."""
_IGNORED = ("", "none", "nodata")
_MOST_INSTANCES = 1000
_TOLERANCE = 10
_ASPECT_SLACK, _FILL_SLACK, _EDGE_SLACK = 1.3, 0.12, 0.7
_NOTABLE_EDGE = 0.2

_InstanceKeys = tuple[tuple[str, float | tuple[tuple[str, int], ...]], ...]
"""The keys and values of an instance's table, as pairs so that equal instances can be counted."""


def component_map(image: Image, example: Example, cell_size: float) -> tuple[Ints, list[str], float]:
    """Read an image's pixels as components, and merge them by majority into cells of at least `cell_size` metres.

    Returns:
        The map (rows, columns) of places in a list of names, with −1 for nodata; that list; and the cells' size.

    Raises:
        InputError: If the pixels' size is not known, or the legend does not account for the image.
    """
    pixel = (example.pixel_size, example.pixel_size) if example.pixel_size else image.pixel_size
    if pixel is None:
        raise InputError("it does not say how large a pixel is. Give pixel_size, in metres.")
    if not image.valid.any():
        raise InputError("it is all nodata or transparent. Check that it is the right file.")
    legend = {
        key.strip().lower(): name_in(PAPERS, name) or plain_name(name) for key, name in (example.legend or {}).items()
    }
    coloured = any(key.startswith("#") for key in legend) if legend else image.names is None
    by_colour = image.colours is not None and (image.values is None or coloured)
    entries, pixels = _by_colour(image, legend) if by_colour else _by_value(image, legend)
    names = [name for name in dict.fromkeys(entries) if name not in _IGNORED]
    # Blends come last and cast no vote. Nodata comes before them.
    places = np.array([names.index(name) if name in names else len(names) for name in entries] + [len(names) + 1])
    votes, size = np.where(image.valid, places[pixels], len(names)), max(cell_size, round(max(pixel), 2))
    return _by_majority(votes, len(names), (size / pixel[1], size / pixel[0])), names, size


def _by_value(image: Image, legend: dict[str, str]) -> tuple[list[str], Ints]:
    assert image.values is not None
    values, pixels = np.unique(np.where(image.valid, image.values, image.values[image.valid][0]), return_inverse=True)
    own = {str(entry.code): name for name, entry in PAPERS.items()} | {
        str(k): v for k, v in (image.names or {}).items()
    }
    replaced = any(name not in _IGNORED for name in legend.values())
    entries = [(legend if replaced else own | legend).get(str(value)) for value in values.tolist()]
    if unknown := [str(value) for value, entry in zip(values, entries, strict=True) if entry is None]:
        where = "its legend" if replaced else "the codes 1 to 7"
        more = ", ..." if len(unknown) > 20 else ""
        raise InputError(
            f"it has the values {', '.join(unknown[:20])}{more}, which are not in {where}. "
            f'Give each a component, as in legend = {{ {unknown[0]} = "forest" }}, or "none" to leave it out.'
        )
    return [entry or "" for entry in entries], pixels


def _by_colour(image: Image, legend: dict[str, str]) -> tuple[list[str], Ints]:
    assert image.colours is not None
    legend = legend or {entry.colour: name for name, entry in PAPERS.items()}
    for key in legend:
        if not re.fullmatch(r"#?[0-9a-f]{6}", key):
            raise InputError(f'its legend has "{key}", which is not a colour. Write each like "#2f6b3c".')
    packed: Ints = image.colours.astype(np.int64) @ np.array([1 << 16, 1 << 8, 1])
    colours, pixels = np.unique(packed, return_inverse=True)
    known = np.array([int(key.lstrip("#"), 16) for key in legend])
    gaps = np.sqrt(sum(((colours[:, None] >> s & 255) - (known >> s & 255)) ** 2 for s in (0, 8, 16)))
    stray, counts = gaps.min(axis=1) > _SAME_COLOUR, np.bincount(pixels[image.valid], minlength=len(colours))
    solid = image.valid[1:-1, 1:-1] & stray[pixels[1:-1, 1:-1]]
    for beside in (pixels[:-2, :-2], pixels[2:, 2:], pixels[:-2, 2:], pixels[2:, :-2]):
        solid &= beside == pixels[1:-1, 1:-1]
    if counts[stray].sum() > _STRAY * counts.sum() or solid.mean() > 0.001 if solid.size else counts[stray].any():
        commonest = colours[stray][np.argsort(-counts[stray], kind="stable")][:6]
        raise InputError(
            f"{counts[stray].sum() / counts.sum():.0%} of it has colours that are not in its legend, such as "
            f"{', '.join(f'#{colour:06x}' for colour in commonest)}. Give each a component, as in "
            f'legend = {{ "#{commonest[0]:06x}" = "forest" }}, or "none" to leave it out.'
        )
    return list(legend.values()), np.where(stray, len(legend), gaps.argmin(axis=1))[pixels]


def _by_majority(votes: Ints, components: int, pixels_a_cell: tuple[float, float]) -> Ints:
    blends = votes > components
    if blends.any():
        votes = votes[tuple(distance_transform_edt(blends, return_distances=False, return_indices=True))]
    steps = np.maximum(pixels_a_cell, 1)
    rows, columns = (((np.arange(n) + 0.5) / step).astype(int) for n, step in zip(votes.shape, steps, strict=True))
    shape = (rows[-1] + 1, columns[-1] + 1, components + 1)
    counts = np.bincount(((rows[:, None] * shape[1] + columns) * shape[2] + votes).ravel(), minlength=np.prod(shape))
    height, width = np.maximum(1, np.round(votes.shape / steps)).astype(int)
    counts = counts.reshape(shape)[:height, :width]
    return np.where(2 * counts[..., -1] < counts.sum(axis=2), counts[..., :-1].argmax(axis=2), -1)


def derive(example: Ints, names: list[str], cell_size: float, about: str) -> LandscapeTypology:
    """A typology that a map meets. The largest component takes what is left, and each other patch is an instance.

    Args:
        example: (rows, columns): places in `names`, or −1 for nodata.
        cell_size: Of the map, in metres.
        about: The typology's description.

    Raises:
        InputError: If the map has only one component, or too many patches.
    """
    inside = np.pad(example >= 0, 1)
    cover_map = np.where(inside, np.pad(example, 1), len(names)).astype(np.int64)
    found = new_recount(inside, len(names))
    patches = recount(cover_map, inside, found)
    tallies, kinds = found.tallies[len(names) + 1 :][:patches], found.component_of[:patches]
    areas = found.tallies[: len(names), AREA]
    background = int(np.argmax(areas * [1e-6 if name in BUILDINGS else 1 for name in names]))
    if (count := int((kinds != background).sum())) > _MOST_INSTANCES:
        raise InputError(
            f"it has {count:,} patches at a cell size of {cell_size:g} m, and a typology can have {_MOST_INSTANCES:,}. "
            "Crop it, or give a larger cell size."
        )
    if not count:
        raise InputError(
            f"it is all {names[background]} at a cell size of {cell_size:g} m. Check its legend and its pixel size."
        )

    components: dict[str, dict[str, object]] = {}
    for kind in sorted(set(kinds.tolist()) - {background}, key=lambda kind: -areas[kind]):
        # Only the lesser of two components is tied to the other, which may grow when it does not.
        adjoined = [k for k in range(len(names)) if k != background and _should_adjoin(kind, k, names, tallies, kinds)]
        own = sorted(tallies[kinds == kind], key=lambda tally: -tally[AREA])
        alike = Counter(_criteria(tally, {names[k]: k for k in adjoined}, names[kind] in BUILDINGS) for tally in own)
        components[names[kind]] = {
            "instances": len(own),
            "edges": "natural" if _is_rounded(cover_map == kind) else "straight",
            **({"tolerance": 0} if names[kind] in BUILDINGS else {}),
            "instance": [_as_table(criteria, repeat) for criteria, repeat in alike.items()],
        }
    components[names[background]] = {}
    table = {"about": about, "cell_size": cell_size, "cells": int(inside.sum()), "tolerance": _TOLERANCE}
    access = HARD in components and names[background] != HARD and _access(found.labels, tallies, kinds, names)
    return LandscapeTypology.model_validate(
        table | {"access": access, "example": as_letters(example, names, cell_size), "components": components}
    )


def _access(labels: Ints, tallies: Ints, kinds: Ints, names: list[str]) -> bool | str:
    """Hard space is a way in if it is one patch, or if each runs off the image. Otherwise it is scattered paving."""
    hard = names.index(HARD)
    beyond = ~ndimage.binary_fill_holes(labels >= 0)
    yards = np.flatnonzero(kinds == hard)
    if len(yards) > 1 and not np.isin(yards, labels[ndimage.binary_dilation(beyond)]).all():
        return False
    buildings = np.isin(np.array(names)[kinds], BUILDINGS)
    return True if tallies[buildings, CONTACT + hard].all() else HARD


def _should_adjoin(kind: int, other: int, names: list[str], tallies: Ints, kinds: Ints) -> bool:
    if other == kind or other not in kinds or names[other] in BUILDINGS:
        return False
    return names[kind] in BUILDINGS or tallies[kinds == other, AREA].mean() > tallies[kinds == kind, AREA].mean()


def _criteria(tally: Ints, adjoined: dict[str, int], building: bool) -> _InstanceKeys:
    area, perimeter = int(tally[AREA]), int(tally[PERIMETER])
    short, long = sorted((int(tally[BOTTOM] - tally[TOP] + 1), int(tally[RIGHT] - tally[LEFT] + 1)))
    aspect, fill = long / short, area / (long * short)
    criteria: dict[str, float | tuple[tuple[str, int], ...]] = {"area": area}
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
    shares = {name: tally[CONTACT + kind] / perimeter for name, kind in adjoined.items()}
    edges = tuple(
        (name, math.floor(100 * _EDGE_SLACK * share)) for name, share in shares.items() if share >= _NOTABLE_EDGE
    )
    if edges:
        criteria["min_edge"] = edges
    return tuple(criteria.items())


def _as_table(criteria: _InstanceKeys, repeat: int) -> dict[str, object]:
    table: dict[str, object] = {key: dict(value) if isinstance(value, tuple) else value for key, value in criteria}
    return {"repeat": repeat, **table} if repeat > 1 else table


def _is_rounded(cells: Bools) -> bool:
    """A rounded outline steps inwards often. A rectangle never does, and an L does once."""
    fours = ndimage.convolve(cells.astype(int), np.ones((2, 2), int), mode="constant")
    return bool((fours == 3).sum() > 0.1 * ((fours > 0) & (fours < 4)).sum())
