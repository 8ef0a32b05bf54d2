"""Turns an example image into a map of components, at the size of the cells."""

import re

import numpy as np
from scipy.ndimage import distance_transform_edt

from townsmith.core.arrays import Ints
from townsmith.core.errors import InputError
from townsmith.models.landscape.legend import PAPERS, name_in
from townsmith.models.landscape.settings import Example
from townsmith.models.landscape.typology import plain_name
from townsmith.core.images import Image

_SAME_COLOUR = 40
"""The distance in RGB within which a pixel counts as a legend's colour."""
_STRAY = 0.08
"""The share of pixels that may be blends or lines. They take the components around them."""
_IGNORED = ("", "none", "nodata")


def component_map(image: Image, example: Example, cell_size: float) -> tuple[Ints, list[str], float]:
    """Places in the list of names, or −1 for nodata; that list; and the size of the map's cells."""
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
        raise InputError(
            f"it has the values {', '.join(unknown[:20])}{', ...' * (len(unknown) > 20)}, which are not in {where}. "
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
