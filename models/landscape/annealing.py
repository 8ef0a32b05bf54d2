"""The default solver: stamp each instance where it fits best, anneal, and then tidy the outlines.

To *stamp* is to lay down a whole patch at once. The energy is the weighted shortfall of every criterion, plus a little
for rough outlines. A criterion that stays unmet gains weight until it is met. Where the typology has an example,
the energy also holds how far the pattern is from the example's.
"""

from typing import NamedTuple

import numpy as np

from townsmith.core.arrays import Floats, Ints
from townsmith.core.compiled import as_int, lean
from townsmith.core.lists import listed
from townsmith.core.rng import below, uniform
from townsmith.models.landscape.criteria import AREA, BOTTOM, LEFT, RIGHT, TOP, shortfall
from townsmith.models.landscape.labelling import (
    BORDER,
    CELL,
    LOGGED,
    ROUGHNESS,
    TOUCHED,
    Labelling,
    keep_move,
    new_labelling,
    reset_to_base,
    undo_move,
)
from townsmith.models.landscape.likeness import Traits
from townsmith.models.landscape.moves import propose, stamp
from townsmith.models.landscape.parcel_spec import ParcelSpec, with_access_by_instance
from townsmith.models.landscape.pattern import Pattern, expected, pattern_of, repaint

_ROUGHNESS_WEIGHT = 0.02
"""Energy for a unit of roughness. A corner of a straight-edged patch is ten."""
_PATTERN_WEIGHT = 0.04
"""Energy for a unit of `repaint`'s."""
_FADING = 0.7
_HOPELESS = 1.0
"""A move that is this far from being kept is refused without a look at the pattern."""
_POLISHING = (0.2, 0.1)
"""The temperature of each sweep that seeks only a liker pattern, once the criteria are met."""
_POLISH_LARGE = 0.3
"""The share of its moves that shift a whole instance."""
_SWEEPS = 40
"""In one cooling."""
_MOVES_A_CELL = 15
"""In one sweep, for every cell on a border."""
_COOLINGS_A_START = 4
_PLACES_TRIED = 24
_TIDYING = (0.08, 0.05, 0.03, 0.01, 0.0)
"""The temperature of each sweep once the criteria are met."""
_FAILING_ROWS, _LISTED, _FIRST_LISTED = range(3)
"""Places in `EnergyTerms.failing`: how many rows have a penalty, how many instances are listed, and that list."""


class EnergyTerms(NamedTuple):
    """The criteria's part of the energy. A row's penalty is the weighted shortfall of its criteria."""

    weight: Floats
    """By criterion."""
    penalty: Floats
    """By row of the tallies, as of the last move kept."""
    tried: Floats
    """By row, with the move being tried."""
    failing: Ints
    """The counts at `_FAILING_ROWS` and `_LISTED`, and from `_FIRST_LISTED` on, some instances with a penalty."""


class Annealer:
    """One parcel's search. Call `begin`, and then `sweep` at falling temperatures. `moves` counts those tried.

    `example` has the pattern to aim for.
    """

    def __init__(self, spec: ParcelSpec, rng: Ints, example: Traits | None = None) -> None:
        spec, self.example = with_access_by_instance(spec), example
        self.pattern = pattern_of(spec.surround[:0], spec.inside[:0], 0)
        self.spec, self.rng, self.labelling = spec, rng, new_labelling(spec)
        rows = len(self.labelling.tallies)
        self.energy = EnergyTerms(
            np.ones(len(spec.criteria.low)), np.zeros(rows), np.zeros(rows), np.zeros(_FIRST_LISTED + rows, np.int64)
        )
        self.members = np.zeros(2 * spec.inside.size, np.int64)
        self.moves = 0

    def begin(self) -> None:
        """Start afresh: reset the weights, and stamp each label on an empty parcel, yards first and then by size."""
        self.energy.weight[:] = 1
        spec = self.spec
        if self.example is not None:
            self.pattern = _aiming_for(self.example, spec)
            self.heed_example(1)
        order = np.lexsort((-spec.size, spec.component_of != spec.hard))
        _stamp_all(spec, self.labelling, self.energy, self.pattern, order, self.members, self.rng)

    def heed_example(self, share: float) -> None:
        """Give the pattern a share of its full weight. That of the base follows from the others', and has none."""
        if self.example is not None:
            # At full weight, a patch that has grown would sprout spikes to have as many corners for its area.
            weights = share * _PATTERN_WEIGHT / self.example.growth**2
            self.pattern.weights[:-1] = weights * self.pattern.roots[:-1].any(axis=1)
            self.pattern.weights[self.spec.component_of[self.spec.base]] = 0

    def sweep(self, temperature: float, large_moves: float, tidying: bool = False) -> int:
        """Try a number of moves for each cell on a border, and return how many criteria are still unmet.

        Args:
            temperature: In cells of shortfall.
            large_moves: The share of moves that shift a whole instance.
            tidying: Refuse any move that adds shortfall. Otherwise the sweep stops as soon as there is none.
        """
        moves = _MOVES_A_CELL * int(self.labelling.counts[BORDER]) * (2 if tidying else 1)
        arguments = (moves, float(temperature), float(large_moves), tidying, self.members, self.rng)
        self.moves += _sweep(self.spec, self.labelling, self.energy, self.pattern, *arguments)
        return _reweigh(self.spec, self.labelling, self.energy)

    @property
    def cover_map(self) -> Ints:
        """(rows, columns): a copy of the component of each cell as it now stands."""
        return self.labelling.component_of[self.labelling.label].reshape(self.spec.inside.shape)


def anneal(
    spec: ParcelSpec,
    rng: Ints,
    temperature: float,
    large_moves: float,
    coolings: int,
    example: Traits | None = None,
    persistence: float = 1.0,
) -> tuple[Ints, int]:
    """The cover map (rows, columns) with the fewest unmet criteria that was found, and the moves that it took.

    Args:
        rng: From `new_rng`. It is advanced.
        temperature: At the start of each cooling, in cells of shortfall.
        large_moves: The share of moves that shift a whole instance.
        coolings: After which it gives up.
        example: Its pattern is aimed for, though less with each cooling that fails.
        persistence: The share of its weight that the pattern keeps from one sweep of a cooling to the next.
    """
    annealer, fewest, best = Annealer(spec, rng, example), np.inf, spec.surround
    for cooling in range(coolings):
        if cooling % _COOLINGS_A_START == 0:
            annealer.begin()
        for sweep, heat in enumerate(temperature * np.geomspace(1, 0.2, _SWEEPS)):
            annealer.heed_example(_FADING**cooling * persistence**sweep)
            unmet = annealer.sweep(heat, large_moves)
            if not unmet:
                annealer.heed_example(1)
                for heat in _POLISHING if example is not None else ():
                    annealer.sweep(heat, _POLISH_LARGE, tidying=True)
                for heat in _TIDYING:
                    annealer.sweep(heat, 0, tidying=True)
                return annealer.cover_map, annealer.moves
            if unmet <= fewest:
                fewest, best = unmet, annealer.cover_map
    return best, annealer.moves


def _aiming_for(example: Traits, spec: ParcelSpec) -> Pattern:
    """The pattern of an empty parcel, which wants each component's cells to have what the example's have."""
    base = spec.component_of[spec.base]
    pattern = pattern_of(np.full(spec.inside.shape, base), spec.inside, len(example.growth))
    pattern.roots[:-1] = np.sqrt(
        expected(example.counts, example.growth, pattern.counts) * np.bincount(spec.component_of, spec.size)[:, None]
    )
    return pattern


@lean
def _follow(spec: ParcelSpec, labelling: Labelling, pattern: Pattern, logged: int) -> float:
    """Bring the pattern up to date with the latest move, or with its undoing, and return the rise in its energy."""
    rise, columns = 0.0, spec.inside.shape[1]
    for entry in range(logged if len(pattern.counts) > 1 else 0):
        cell = as_int(labelling.undo_log[entry, CELL])
        rise += repaint(pattern, cell // columns, cell % columns, labelling.component_of[labelling.label[cell]])
    return rise


@lean
def _stamp_all(
    spec: ParcelSpec, labelling: Labelling, energy: EnergyTerms, pattern: Pattern, order: Ints, members: Ints, rng: Ints
) -> None:
    """Stamp the labels in turn, each in the best of several places. Rewinding `rng` repeats the best stamp."""
    reset_to_base(spec, labelling)
    _reweigh(spec, labelling, energy)
    for label in order:
        for _ in range(0 if label == spec.base else 1 if label < spec.instances else 8):
            wanted = spec.size[label] - labelling.tallies[label, AREA]
            least, best_state = np.inf, rng[0]
            for _ in range(_PLACES_TRIED if wanted > 0 else 0):
                state, logged = rng[0], as_int(0)
                if stamp(spec, labelling, label, wanted, members, rng):
                    rise = _rise(spec, labelling, energy) + spec.size[label] - labelling.tallies[label, AREA]
                    logged = labelling.counts[LOGGED]
                    rise += _follow(spec, labelling, pattern, logged)
                    if rise < least:
                        least, best_state = rise, state
                undo_move(spec, labelling)
                _follow(spec, labelling, pattern, logged)
            if least < np.inf:
                latest_state, rng[0] = rng[0], best_state
                stamp(spec, labelling, label, wanted, members, rng)
                _rise(spec, labelling, energy)
                _follow(spec, labelling, pattern, labelling.counts[LOGGED])
                _accept(spec, labelling, energy)
                rng[0] = latest_state
    _reweigh(spec, labelling, energy)


@lean
def _sweep(
    spec: ParcelSpec,
    labelling: Labelling,
    energy: EnergyTerms,
    pattern: Pattern,
    moves: int,
    temperature: float,
    large_moves: float,
    tidying: bool,
    members: Ints,
    rng: Ints,
) -> int:
    for move in range(moves):
        if not (energy.failing[_FAILING_ROWS] or tidying):
            return move
        roughness, cell = labelling.counts[ROUGHNESS], _any_cell(spec, labelling, energy, rng)
        logged = as_int(0)
        if propose(spec, labelling, cell, large_moves, members, rng):
            rise = _rise(spec, labelling, energy)
            total_rise = rise + _ROUGHNESS_WEIGHT * (labelling.counts[ROUGHNESS] - roughness)
            if not (tidying and rise > 0):
                allowed = -temperature * np.log(1 - uniform(rng))
                if len(pattern.counts) > 1 and total_rise <= allowed + _HOPELESS:
                    logged = labelling.counts[LOGGED]
                    total_rise += _follow(spec, labelling, pattern, logged)
                if total_rise <= allowed:
                    _accept(spec, labelling, energy)
                    continue
        undo_move(spec, labelling)
        if logged:
            _follow(spec, labelling, pattern, logged)
    return moves


@lean
def _any_cell(spec: ParcelSpec, labelling: Labelling, energy: EnergyTerms, rng: Ints) -> int:
    """One on a border. Half the time it is sought in the box of an instance that misses a criterion."""
    if energy.failing[_LISTED] and uniform(rng) < 0.5:
        tally = labelling.tallies[energy.failing[_FIRST_LISTED + below(rng, energy.failing[_LISTED])]]
        for _ in range(4):
            row, column = (
                below(rng, as_int(tally[BOTTOM] - tally[TOP] + 1)),
                below(rng, as_int(tally[RIGHT] - tally[LEFT] + 1)),
            )
            cell = (tally[TOP] + row) * spec.inside.shape[1] + tally[LEFT] + column
            if labelling.place_in_border[cell] >= 0:
                return cell
    return as_int(labelling.border[below(rng, labelling.counts[BORDER])])


@lean
def _rise(spec: ParcelSpec, labelling: Labelling, energy: EnergyTerms) -> float:
    """What the move being tried adds to the weighted shortfall."""
    rise = 0.0
    for row in labelling.touched[: labelling.counts[TOUCHED]]:
        penalty = 0.0
        for index in listed(spec.criteria_of, row):
            penalty += energy.weight[index] * shortfall(spec.criteria, index, labelling.tallies, row)
        energy.tried[row] = penalty
        rise += penalty - energy.penalty[row]
    return rise


@lean
def _accept(spec: ParcelSpec, labelling: Labelling, energy: EnergyTerms) -> None:
    for row in labelling.touched[: labelling.counts[TOUCHED]]:
        energy.failing[_FAILING_ROWS] += as_int(energy.tried[row] > 0) - as_int(energy.penalty[row] > 0)
        energy.penalty[row] = energy.tried[row]
    keep_move(spec, labelling)


@lean
def _reweigh(spec: ParcelSpec, labelling: Labelling, energy: EnergyTerms) -> int:
    """Raise the weights of the unmet criteria, and let the others fall back. Returns how many are unmet."""
    unmet = energy.failing[_FAILING_ROWS] = energy.failing[_LISTED] = 0
    for row in range(len(labelling.tallies)):
        energy.penalty[row] = 0
        for index in listed(spec.criteria_of, row):
            short, weight = shortfall(spec.criteria, index, labelling.tallies, row), energy.weight[index]
            energy.weight[index] = min(1.15 * weight, 20.0) if short else max(0.97 * weight, 1.0)
            energy.penalty[row] += energy.weight[index] * short
            unmet += short > 0
        if energy.penalty[row] > 0:
            energy.failing[_FAILING_ROWS] += 1
            if row < spec.instances:
                energy.failing[_FIRST_LISTED + energy.failing[_LISTED]] = row
                energy.failing[_LISTED] += 1
    return unmet
