"""The paper's solver: scatter the components, then swap pairs of cells, meeting the criteria one after another."""

import numpy as np

from townsmith.core.arrays import Bools, Ints
from townsmith.core.compiled import as_int, lean
from townsmith.core.lists import listed
from townsmith.core.rng import below, new_rng
from townsmith.models.landscape.criteria import ACCESS, CONTACT, shortfall
from townsmith.models.landscape.parcel_spec import ParcelSpec
from townsmith.models.landscape.recount import Recount, new_recount, recount, recount_access

_CELLS_A_CALL = 20_000_000
"""Python must get its turn now and then, to notice a signal."""


def swap_in_order(spec: ParcelSpec, seed: int, swaps: int) -> tuple[Ints, int]:
    """The cover map (rows, columns) once all criteria are met or `swaps` are used up, and the swaps that it took.

    A swap is kept unless it worsens the first unmet criterion, or breaks an earlier one.
    """
    cover_map, cells, rng = spec.surround.copy(), np.flatnonzero(spec.inside), new_rng(seed)
    scattered = np.resize(np.repeat(spec.component_of, spec.size), len(cells))
    cover_map.flat[cells] = np.random.default_rng(seed).permutation(scattered)
    found, done = new_recount(spec.inside, len(spec.size) - spec.instances), 0
    matches, taken = np.zeros(spec.instances, np.int64), np.zeros(len(found.tallies), np.bool_)
    while done < swaps and len(np.unique(scattered)) > 1:
        batch = min(swaps - done, 1 + _CELLS_A_CALL // cover_map.size)
        made = _swap(spec, cover_map, cells, found, matches, taken, batch, rng)
        done += made
        if made < batch:
            break
    return cover_map, done


@lean
def _swap(
    spec: ParcelSpec, cover_map: Ints, cells: Ints, found: Recount, matches: Ints, taken: Bools, swaps: int, rng: Ints
) -> int:
    columns, progress = cover_map.shape[1], _progress(spec, cover_map, found, matches, taken)
    for made in range(swaps):
        remaining, _ = progress
        if remaining == 0:
            return made
        one = other = (0, 0)
        while cover_map[one] == cover_map[other]:
            one, other = (
                divmod(cells[below(rng, len(cells))], columns),
                divmod(cells[below(rng, len(cells))], columns),
            )
        cover_map[one], cover_map[other] = cover_map[other], cover_map[one]
        tried = _progress(spec, cover_map, found, matches, taken)
        if tried <= progress:
            progress = tried
        else:
            cover_map[one], cover_map[other] = cover_map[other], cover_map[one]
    return swaps


@lean
def _progress(spec: ParcelSpec, cover_map: Ints, found: Recount, matches: Ints, taken: Bools) -> tuple[int, float]:
    """How many criteria remain from the first unmet one on, and how far short that one is. Less is better."""
    criteria, patches, matched = spec.criteria, recount(cover_map, spec.inside, found), -1
    for index in range(len(criteria.low)):
        row = criteria.component[index]
        if criteria.measure[index] == ACCESS and row == spec.hard:
            recount_access(found, patches, spec.gates, spec.hard)
        if criteria.instance[index] >= 0:
            if matched != row:
                matched = row
                _match(spec, found, patches, row, matches, taken)
            row = matches[criteria.instance[index]]
        short = shortfall(criteria, index, found.tallies, row)
        if short:
            return len(criteria.low) - index, short
    return 0, 0.0


@lean
def _match(spec: ParcelSpec, found: Recount, patches: int, component: int, matches: Ints, taken: Bools) -> None:
    """Give each of a component's instances in turn the free patch that fits it best, or the empty tally."""
    first = found.tallies.shape[1] - CONTACT
    for row in range(first + patches):
        taken[row] = False
    for instance in range(spec.instances):
        if spec.component_of[instance] == component and len(listed(spec.criteria_of, instance)):
            least, matches[instance] = np.inf, first - 1
            for row in range(first, first + patches):
                if found.component_of[row - first] == component and not taken[row]:
                    misfit = 0.0
                    for index in listed(spec.criteria_of, instance):
                        misfit += shortfall(spec.criteria, index, found.tallies, as_int(row))
                    if misfit < least:
                        least, matches[instance] = misfit, row
            taken[matches[instance]] = True
