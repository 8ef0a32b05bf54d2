"""The default solver: stamp each instance where it fits best, anneal, and then tidy the outlines.

The energy is the weighted shortfall of every criterion, plus a little for rough outlines. A criterion that stays unmet
gains weight until something gives.
"""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import as_int, lean
from townsmith.core.lists import listed
from townsmith.core.rng import below, uniform
from townsmith.models.landscape.canvas import BORDER, ROUGH, TOUCHED, Canvas, clear, keep, new_canvas, take_back
from townsmith.models.landscape.criteria import AREA, BOTTOM, LEFT, RIGHT, TOP, shortfall
from townsmith.models.landscape.moves import propose, stamp
from townsmith.models.landscape.task import Task

_ROUGHNESS = 0.02
"""Energy for a unit of it. A corner of a straight-edged patch is ten."""
_SWEEPS = 40
"""In one cooling, each of this many moves for every cell on a border:"""
_MOVES_A_CELL = 15
_COOLINGS_A_START = 4
_PLACES_TRIED = 24
_TIDYING = (0.08, 0.05, 0.03, 0.01, 0.0)
"""The temperature of each sweep once the criteria are met."""


class Energy(NamedTuple):
    weight: Floats
    """By criterion."""
    penalty: Floats
    """By row of the tallies, as of the last move kept."""
    tried: Floats
    failing: Ints
    """The number of rows with a penalty, and then some of the instances among them."""


class Annealer:
    def __init__(self, task: Task, rng: Ints) -> None:
        self.task, self.rng, self.canvas = task, rng, new_canvas(task)
        rows = len(self.canvas.tallies)
        self.energy = Energy(
            np.ones(len(task.criteria.low)), np.zeros(rows), np.zeros(rows), np.zeros(rows + 2, np.int64)
        )
        self.members = np.zeros(2 * task.inside.size, np.int64)
        self.moves = 0

    def begin(self) -> None:
        self.energy.weight[:] = 1
        order = np.argsort(-self.task.size, kind="stable")
        _sketch(self.task, self.canvas, self.energy, order, self.members, self.rng)

    def sweep(self, temperature: float, large: float, tidying: bool = False) -> int:
        """Returns the criteria still unmet. Unless it is tidying, it stops as soon as there are none."""
        moves = _MOVES_A_CELL * int(self.canvas.counts[BORDER]) * (2 if tidying else 1)
        arguments = (moves, float(temperature), float(large), tidying, self.members, self.rng)
        self.moves += _sweep(self.task, self.canvas, self.energy, *arguments)
        return _reweigh(self.task, self.canvas, self.energy)

    @property
    def components(self) -> Ints:
        return self.canvas.component_of[self.canvas.label].reshape(self.task.inside.shape)


def anneal(task: Task, rng: Ints, temperature: float, large: float, coolings: int) -> tuple[Ints, int]:
    """The component of each cell in the plan with the fewest unmet criteria, and the moves that it took."""
    annealer, fewest, best = Annealer(task, rng), np.inf, task.around
    for cooling in range(coolings):
        if cooling % _COOLINGS_A_START == 0:
            annealer.begin()
        for heat in temperature * np.geomspace(1, 0.2, _SWEEPS):
            unmet = annealer.sweep(heat, large)
            if not unmet:
                for heat in _TIDYING:
                    annealer.sweep(heat, 0, tidying=True)
                return annealer.components, annealer.moves
            if unmet <= fewest:
                fewest, best = unmet, annealer.components
    return best, annealer.moves


@lean
def _sketch(task: Task, canvas: Canvas, energy: Energy, order: Ints, members: Ints, rng: Ints) -> None:
    """Stamp the labels in turn, each in the best of several places."""
    clear(task, canvas)
    _reweigh(task, canvas, energy)
    for label in order:
        for _ in range(0 if label == task.base else 1 if label < task.instances else 8):
            wanted = task.size[label] - canvas.tallies[label, AREA]
            least, luckiest = np.inf, rng[0]
            for _ in range(_PLACES_TRIED * (wanted > 0)):
                luck = rng[0]
                if stamp(task, canvas, label, wanted, members, rng):
                    rise = _rise(task, canvas, energy) + task.size[label] - canvas.tallies[label, AREA]
                    if rise < least:
                        least, luckiest = rise, luck
                take_back(task, canvas)
            if least < np.inf:
                later, rng[0] = rng[0], luckiest
                stamp(task, canvas, label, wanted, members, rng)
                _rise(task, canvas, energy)
                _accept(task, canvas, energy)
                rng[0] = later
    _reweigh(task, canvas, energy)


@lean
def _sweep(
    task: Task,
    canvas: Canvas,
    energy: Energy,
    moves: int,
    temperature: float,
    large: float,
    tidying: bool,
    members: Ints,
    rng: Ints,
) -> int:
    for move in range(moves):
        if not (energy.failing[0] or tidying):
            return move
        rough, cell = canvas.counts[ROUGH], _any_cell(task, canvas, energy, rng)
        if propose(task, canvas, cell, large, members, rng):
            rise = _rise(task, canvas, energy)
            if not (tidying and rise > 0) and rise + _ROUGHNESS * (
                canvas.counts[ROUGH] - rough
            ) <= -temperature * np.log(1 - uniform(rng)):
                _accept(task, canvas, energy)
                continue
        take_back(task, canvas)
    return moves


@lean
def _any_cell(task: Task, canvas: Canvas, energy: Energy, rng: Ints) -> int:
    """One on a border. Half the time it is sought in the box of an instance that misses a criterion."""
    if energy.failing[1] and uniform(rng) < 0.5:
        tally = canvas.tallies[energy.failing[2 + below(rng, energy.failing[1])]]
        for _ in range(4):
            row, column = (
                below(rng, as_int(tally[BOTTOM] - tally[TOP] + 1)),
                below(rng, as_int(tally[RIGHT] - tally[LEFT] + 1)),
            )
            cell = (tally[TOP] + row) * task.inside.shape[1] + tally[LEFT] + column
            if canvas.place_in_border[cell] >= 0:
                return cell
    return as_int(canvas.border[below(rng, canvas.counts[BORDER])])


@lean
def _rise(task: Task, canvas: Canvas, energy: Energy) -> float:
    """What the move being tried adds to the weighted shortfall."""
    rise = 0.0
    for row in canvas.touched[: canvas.counts[TOUCHED]]:
        penalty = 0.0
        for index in listed(task.criteria_of, row):
            penalty += energy.weight[index] * shortfall(task.criteria, index, canvas.tallies, row)
        energy.tried[row] = penalty
        rise += penalty - energy.penalty[row]
    return rise


@lean
def _accept(task: Task, canvas: Canvas, energy: Energy) -> None:
    for row in canvas.touched[: canvas.counts[TOUCHED]]:
        energy.failing[0] += as_int(energy.tried[row] > 0) - as_int(energy.penalty[row] > 0)
        energy.penalty[row] = energy.tried[row]
    keep(task, canvas)


@lean
def _reweigh(task: Task, canvas: Canvas, energy: Energy) -> int:
    """Raise the weights of the unmet criteria, and let the others fall back. Returns how many are unmet."""
    unmet = energy.failing[0] = energy.failing[1] = 0
    for row in range(len(canvas.tallies)):
        energy.penalty[row] = 0
        for index in listed(task.criteria_of, row):
            short, weight = shortfall(task.criteria, index, canvas.tallies, row), energy.weight[index]
            energy.weight[index] = min(1.15 * weight, 20.0) if short else max(0.97 * weight, 1.0)
            energy.penalty[row] += energy.weight[index] * short
            unmet += short > 0
        if energy.penalty[row] > 0:
            energy.failing[0] += 1
            if row < task.instances:
                energy.failing[2 + energy.failing[1]] = row
                energy.failing[1] += 1
    return unmet
