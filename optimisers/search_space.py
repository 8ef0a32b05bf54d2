"""Any model's genomes as a vector of parameters, which is what an outside optimiser works with."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from townsmith.core.arrays import Floats
from townsmith.core.bits import BitSpace
from townsmith.core.cppn import Cppn, CppnSpace
from townsmith.core.errors import InputError, suggest
from townsmith.core.parameters import Choice, Integer, MixedSpace, Parameter, Real, place_of, value_of
from townsmith.core.protocols import SeedOnly, Space
from townsmith.core.ranges import RangeSpace
from townsmith.optimisers.population import Genome

_BANDS = 2
"""In each field of a network."""
_WEIGHT, _BAND_WEIGHT = Real(-1.0, 1.0), Real(-2.0, 2.0)


class OptunaTrial(Protocol):
    """What `SearchSpace.suggest` uses of an Optuna trial."""

    def suggest_categorical(self, name: str, choices: Sequence[str | float | bool | None]) -> object:
        """One of the choices."""

    def suggest_int(self, name: str, low: int, high: int, *, log: bool) -> int:
        """A whole number in the range."""

    def suggest_float(self, name: str, low: float, high: float, *, log: bool) -> float:
        """A number in the range."""


class GenomeConverter(NamedTuple):
    """Converts between a model's own genomes and the vectors that a `SearchSpace` shows."""

    space: Space
    parameters: dict[str, Parameter] | None
    """None for a space of the user's own making, whose genomes are passed on as they are."""
    vectors: MixedSpace

    @classmethod
    def of(cls, space: Space) -> "GenomeConverter":
        """The converter for a model's space."""
        parameters = _parameters_of(space)
        return cls(space, parameters, MixedSpace.with_parameters(parameters or {}))

    def to_model(self, genome: Genome) -> Genome:
        """As the model takes it. Raises `InputError` if it is not one of this space."""
        space = self.space
        if self.parameters is None or (isinstance(genome, Cppn) and isinstance(space, CppnSpace)):
            return genome
        if isinstance(genome, str):
            try:
                return space.decode(genome)
            except (ValueError, KeyError, TypeError, AttributeError):
                raise InputError(
                    f"{genome!r:.80} is not a genome of this study. Take it from one of its tables."
                ) from None
        vector = self._checked(self._in_order(genome) if isinstance(genome, Mapping) else genome)
        if isinstance(space, CppnSpace):
            return _network(space, vector)
        return (
            None if isinstance(space, SeedOnly) else vector.astype(np.uint8) if isinstance(space, BitSpace) else vector
        )

    def from_model(self, genome: Genome) -> Genome:
        """As a vector, if the model's genome can be made from parameters. Otherwise it is left as it is."""
        if self.parameters is None:
            return genome
        if not isinstance(self.space, CppnSpace):
            return np.array([] if genome is None else genome, float)
        vector = np.concatenate([genome.nodes[:, 3], genome.links[:, 2]])
        is_ours = len(vector) == len(self.parameters)
        return (
            vector
            if is_ours and self.space.encode(_network(self.space, vector)) == self.space.encode(genome)
            else genome
        )

    def _in_order(self, values: Mapping[str, object]) -> list[object]:
        parameters, numbers = self.parameters or {}, []
        for name in values.keys() - parameters.keys():
            raise InputError(
                f'"{name}" is not a parameter. {suggest(str(name), parameters) if parameters else "There are none."}'
            )
        for name, own in parameters.items():
            if name not in values:
                raise InputError(f'The genome has no "{name}". Give a value for each of space.parameters.')
            try:
                numbers.append(place_of(own, values[name]) if isinstance(own, Choice) else values[name])
            except ValueError:
                raise InputError(
                    f"{name} is {values[name]!r:.80}, which is not among {own}. Give one of them."
                ) from None
        return numbers

    def _checked(self, numbers: object) -> Floats:
        parameters = self.parameters or {}
        names, (low, high) = list(parameters), self.vectors.ends
        try:
            vector = np.array([] if numbers is None else numbers, float)
        except (TypeError, ValueError):
            vector = np.zeros((0, 0))
        if vector.shape != low.shape:
            raise InputError(
                f"A genome should be {len(names):,} numbers, or a dict of space.parameters, and this is "
                f"{numbers!r:.80}. To evaluate one genome, put it in a list."
            )
        is_whole = [not isinstance(own, Real) for own in parameters.values()]
        vector, slack = np.where(is_whole, np.round(vector), vector), 1e-9 * (high - low)
        for place in np.flatnonzero(~((vector >= low - slack) & (vector <= high + slack))):
            raise InputError(
                f"{names[place]} is {vector[place]:g}, outside its range of {low[place]:g} to {high[place]:g}. "
                "Keep genomes between space.lower and space.upper."
            )
        return np.clip(vector, low, high) + 0.0


class SearchSpace:
    """The designs that a model can make. A genome is an array with a number for each of `parameters`, in order.

    `townsmith.problem(...)` has one as its `space`, and your own optimiser is given one. Wherever a genome is taken, so
    is a dict of values by name, or the text in a table's `genome` column.

    Args:
        space: The model's own space. Bits become whole numbers from 0 to 1, and networks the weights of one fixed
            shape. A space of your own making has no parameters, and its genomes are passed on as they are.

    Example:
        >>> space.parameters
        {'storeys': Integer(low=2, high=12, log=False), 'roof': Choice(options=('flat', 'pitched'))}
        >>> space.values(space.random(np.random.default_rng(1)))
        {'storeys': 7, 'roof': 'pitched'}
    """

    def __init__(self, space: Space) -> None:
        self._space, self._parameters, self._vectors = GenomeConverter.of(space)

    def __repr__(self) -> str:
        return f"<SearchSpace of {len(self.parameters):,} parameters>"

    @property
    def parameters(self) -> dict[str, Parameter]:
        """A `Real`, `Integer` or `Choice` by name. With none, designs differ by their seeds alone."""
        return dict(self._parameters or {})

    @property
    def lower(self) -> Floats:
        """The least of each number. A choice's number is its option's place, from 0."""
        return self._vectors.ends[0]

    @property
    def upper(self) -> Floats:
        """The most of each number. Those of an `Integer` or a `Choice` are rounded when they are evaluated."""
        return self._vectors.ends[1]

    def random(self, rng: np.random.Generator | int | None = None) -> Genome:
        """Draw a genome, from a numpy generator or a seed."""
        return (self._space if self._parameters is None else self._vectors).random(np.random.default_rng(rng))

    def suggest(self, trial: OptunaTrial) -> dict[str, Any]:
        """Ask an Optuna trial for each parameter. Returns their values by name, which serve as a genome."""

        def ask(name: str, own: Parameter) -> object:
            if isinstance(own, Choice):
                return trial.suggest_categorical(name, own.options)
            if isinstance(own, Integer):
                return trial.suggest_int(name, own.low, own.high, log=own.log)
            return trial.suggest_float(name, own.low, own.high, log=own.log)

        return {name: ask(name, own) for name, own in self.parameters.items()}

    def values(self, genome: Genome) -> dict[str, Any]:
        """Each parameter's value by name. Raises `InputError` if the genome was not made from parameters."""
        vector = self.decode(self.encode(genome))
        if not isinstance(vector, np.ndarray) or self._parameters is None:
            raise InputError("This genome was not made from parameters, so it has no values. Evaluate it as it is.")
        return {
            name: value_of(own, x) for (name, own), x in zip(self._parameters.items(), vector.tolist(), strict=True)
        }

    def encode(self, genome: Genome) -> str:
        """A genome as the text that a table's `genome` column has."""
        return self._space.encode(self._converter.to_model(genome))

    def decode(self, text: str) -> Genome:
        """The genome in such a text. A network of another shape, as NEAT evolves, stays one, and can be evaluated."""
        return self._converter.from_model(self._converter.to_model(text))

    @property
    def _converter(self) -> GenomeConverter:
        # Not stored: a ledger's digest of a function that holds a space is made from the space's attributes.
        return GenomeConverter(self._space, self._parameters, self._vectors)


def _parameters_of(space: Space) -> dict[str, Parameter] | None:
    if isinstance(space, MixedSpace):
        return dict(space.parameters)
    if isinstance(space, RangeSpace):
        return {name: Real(float(low), float(high)) for name, (low, high) in space.bounds.items()}
    if isinstance(space, BitSpace):
        return {f"bit{place}": Integer(0, 1) for place in range(sum(space.lengths))}
    if isinstance(space, CppnSpace):
        names, links = _layout(space)
        biases: dict[str, Parameter] = {
            f"{name}.bias": _WEIGHT if key < space.outputs else _BAND_WEIGHT for key, name in names.items() if key >= 0
        }
        return biases | {
            f"{names[target]}.{names[source].rpartition('.')[2]}": _WEIGHT if target < space.outputs else _BAND_WEIGHT
            for source, target in links
        }
    return {} if isinstance(space, SeedOnly) else None


def _layout(space: CppnSpace) -> tuple[dict[int, str], list[tuple[int, int]]]:
    """A network of one fixed shape: each field is a slope and some Gaussian bands. Its nodes' names, and its links."""
    inputs = range(-1, -space.inputs - 1, -1)
    names = {key: f"input{-key - 1}" for key in inputs} | {key: f"field{key}" for key in range(space.outputs)}
    links = []
    for field in range(space.outputs):
        bands = [space.outputs + field * _BANDS + band for band in range(_BANDS)]
        names |= {key: f"field{field}.band{band}" for band, key in enumerate(bands)}
        links += [(source, target) for target in (*bands, field) for source in inputs] + [(key, field) for key in bands]
    return names, links


def _network(space: CppnSpace, vector: Floats) -> Cppn:
    (names, links), numbers = _layout(space), iter(vector.tolist())
    nodes = [
        (key, "sigmoid" if key < space.outputs else "gauss", "sum", next(numbers), 1.0) for key in names if key >= 0
    ]
    return Cppn.of(space.outputs, nodes, [(source, target, next(numbers)) for source, target in links])
