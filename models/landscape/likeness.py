"""How like its typology a cover map is, from 0 to 1. It ranks maps that meet the same criteria.

Each component counts the same, so that a house matters as much as the field around it.
"""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Bools, Floats, Ints
from townsmith.models.landscape.criteria import AREA, BOTTOM, LEFT, PERIMETER, RIGHT, TOP
from townsmith.models.landscape.parcel_spec import NATURAL, ParcelSpec
from townsmith.models.landscape.pattern import LAGS, PAIRS, WINDOWS, expected, pattern_of, per_cell
from townsmith.models.landscape.recount import new_recount, recount

_CUT_CORNER = 0.5**0.5
"""The length of an outline where it turns, once the corner is cut off."""


class Traits(NamedTuple):
    """What is compared of an example and a plan."""

    counts: Ints
    """Those of its `Pattern`."""
    patches: list[Floats]
    """By component, (patches, 4): area, and the logarithms of perimeter ÷ √area, of aspect and of fill."""
    growth: Floats
    """By component: how many times as wide as an example's its patches are on the parcel, from 1 up."""


def traits_of(cover_map: Ints, inside: Bools, components: int) -> Traits:
    """Those of a map (rows, columns) with a margin of one cell."""
    tallies, kinds = _patches(cover_map, inside, components)
    area, height, width = tallies[:, AREA], tallies[:, BOTTOM] - tallies[:, TOP], tallies[:, RIGHT] - tallies[:, LEFT]
    short, long = np.minimum(height, width) + 1.0, np.maximum(height, width) + 1.0
    shapes = np.column_stack(
        [area, *np.log([tallies[:, PERIMETER] / np.sqrt(area), long / short, area / (short * long)])]
    )
    counts = pattern_of(cover_map, inside, components).counts
    return Traits(counts, [shapes[kinds == component] for component in range(components)], np.ones(components))


def likeness_to_example(plan: Traits, example: Traits) -> float:
    """The mean over components of their likeness in windows, depths, pairs and shapes. One that either lacks has 0.

    The first three are 1 less the Hellinger distance. The last is e to the minus earth mover's distance.
    """
    gaps, scores = (
        (np.sqrt(per_cell(plan.counts)) - np.sqrt(expected(example.counts, example.growth, plan.counts))) ** 2 / 2,
        [],
    )
    for gap, own, wanted in zip(gaps, plan.patches, example.patches, strict=True):
        if len(own) and len(wanted):
            distances = np.sqrt([gap[:WINDOWS].sum(), gap[WINDOWS:PAIRS].sum(), gap[PAIRS:].sum() / (4 * len(LAGS))])
            shapes = sum(_earth_movers(own, wanted, column) for column in (1, 2, 3))
            scores.append(((1 - distances).sum() + np.exp(-shapes)) / 4)
        elif len(own) or len(wanted):
            scores.append(0.0)
    return float(np.mean(scores))


def likeness_to_figures(spec: ParcelSpec, cover_map: Ints) -> float:
    """For a typology with no example: the mean over components of how near their areas and outlines are to its own.

    Patches and instances are paired by size, and share some of their area. A straight outline should have four corners
    to a patch, and a natural one be as short as a circle. The component that fills the gaps has only its area judged.
    """
    components = len(spec.size) - spec.instances
    (tallies, kinds), scores = _patches(cover_map, spec.inside, components), []
    for component in np.unique(np.append(kinds, spec.component_of[spec.size > 0])):
        loose = spec.instances + component
        sizes = np.sort(spec.size[: spec.instances][spec.component_of[: spec.instances] == component])[::-1]
        areas = np.pad(np.sort(tallies[kinds == component, AREA])[::-1], (0, len(sizes)))
        if spec.size[loose]:
            # Loose cells may lie in any number of patches, so only the whole is compared.
            sizes, areas = np.array([sizes.sum() + spec.size[loose]]), np.array([areas.sum()])
        shared = np.minimum(areas[: len(sizes)], sizes).sum()
        score = shared / (areas.sum() + sizes.sum() - shared)
        if score and component != spec.component_of[spec.base]:
            corners, straights = _outline(spec.inside & (cover_map == component))
            wanted = spec.size[(spec.component_of == component) & (spec.size > 0)]
            if spec.outline[loose] == NATURAL:
                score *= min(1, 2 * np.sqrt(np.pi * wanted).sum() / (straights + _CUT_CORNER * corners))
            else:
                score *= min(1, 4 * len(wanted) / corners)
        scores.append(score)
    return float(np.mean(scores))


def _patches(cover_map: Ints, inside: Bools, components: int) -> tuple[Ints, Ints]:
    found = new_recount(inside, components)
    patches = recount(cover_map, inside, found)
    return found.tallies[components + 1 :][:patches], found.component_of[:patches]


def _earth_movers(one: Floats, other: Floats, column: int) -> float:
    """Between two sets of patches, each of which weighs as its area."""
    values = np.append(one[:, column], other[:, column])
    order = np.argsort(values, kind="stable")
    weights = np.append(one[:, 0] / one[:, 0].sum(), -other[:, 0] / other[:, 0].sum())
    return float((np.abs(np.cumsum(weights[order])[:-1]) * np.diff(values[order])).sum())


def _outline(cells: Bools) -> tuple[int, int]:
    """How often the outline turns where four cells meet, and how often it runs straight on."""
    first, last = cells[:-1, :-1], cells[1:, 1:]
    members = first.astype(np.int8) + last + cells[1:, :-1] + cells[:-1, 1:]
    crossed = int(((members == 2) & (first == last)).sum())
    return int((members % 2).sum()) + 2 * crossed, int((members == 2).sum()) - crossed
