"""The paper's solver: scatter the components, then swap pairs of cells, meeting the criteria one after another."""

import numpy as np

from townsmith.core.arrays import Bools, Ints
from townsmith.core.compiled import as_int, lean
from townsmith.core.lists import listed
from townsmith.core.rng import below, new_rng
from townsmith.models.landscape.criteria import CONTACT, shortfall
from townsmith.models.landscape.recount import Recount, new_recount, recount
from townsmith.models.landscape.task import Task

_CELLS_A_CALL = 20_000_000
"""Python must get its turn now and then, to notice a signal."""


def swap_in_order(task: Task, seed: int, swaps: int) -> tuple[Ints, int]:
    """The component of each cell once all criteria are met or the swaps are used up, and the swaps that it took."""
    plan, cells, rng = task.around.copy(), np.flatnonzero(task.inside), new_rng(seed)
    scattered = np.resize(np.repeat(task.component_of, task.size), len(cells))
    plan.flat[cells] = np.random.default_rng(seed).permutation(scattered)
    found, done = new_recount(task.inside, len(task.size) - task.instances), 0
    matches, taken = np.zeros(task.instances, np.int64), np.zeros(len(found.tallies), np.bool_)
    while done < swaps and len(np.unique(scattered)) > 1:
        batch = min(swaps - done, 1 + _CELLS_A_CALL // plan.size)
        made = _swap(task, plan, cells, found, matches, taken, batch, rng)
        done += made
        if made < batch:
            break
    return plan, done


@lean
def _swap(
    task: Task, plan: Ints, cells: Ints, found: Recount, matches: Ints, taken: Bools, swaps: int, rng: Ints
) -> int:
    columns, standing = plan.shape[1], _standing(task, plan, found, matches, taken)
    for made in range(swaps):
        if standing[0] == 0:
            return made
        one = other = (0, 0)
        while plan[one] == plan[other]:
            one, other = (
                divmod(cells[below(rng, len(cells))], columns),
                divmod(cells[below(rng, len(cells))], columns),
            )
        plan[one], plan[other] = plan[other], plan[one]
        tried = _standing(task, plan, found, matches, taken)
        if tried <= standing:
            standing = tried
        else:
            plan[one], plan[other] = plan[other], plan[one]
    return swaps


@lean
def _standing(task: Task, plan: Ints, found: Recount, matches: Ints, taken: Bools) -> tuple[int, float]:
    """How many criteria remain from the first unmet one on, and how far short that one is. Less is better."""
    criteria, patches, matched = task.criteria, recount(plan, task.inside, found), -1
    for index in range(len(criteria.low)):
        row = criteria.component[index]
        if criteria.instance[index] >= 0:
            if matched != row:
                matched = row
                _match(task, found, patches, row, matches, taken)
            row = matches[criteria.instance[index]]
        short = shortfall(criteria, index, found.tallies, row)
        if short:
            return len(criteria.low) - index, short
    return 0, 0.0


@lean
def _match(task: Task, found: Recount, patches: int, component: int, matches: Ints, taken: Bools) -> None:
    """Give each of a component's instances in turn the free patch that fits it best, or the empty tally."""
    first = found.tallies.shape[1] - CONTACT
    for row in range(first + patches):
        taken[row] = False
    for instance in range(task.instances):
        if task.component_of[instance] == component and len(listed(task.criteria_of, instance)):
            least, matches[instance] = np.inf, first - 1
            for row in range(first, first + patches):
                if found.component_of[row - first] == component and not taken[row]:
                    misfit = 0.0
                    for index in listed(task.criteria_of, instance):
                        misfit += shortfall(task.criteria, index, found.tallies, as_int(row))
                    if misfit < least:
                        least, matches[instance] = misfit, row
            taken[matches[instance]] = True
