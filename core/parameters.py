"""Parameters of several kinds, and the genome that they make: a vector with a number for each."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real as Number
from typing import Any

import numpy as np

from townsmith.core.arrays import Bools, Floats
from townsmith.core.errors import InputError
from townsmith.core.ranges import RangeSpace


@dataclass(frozen=True)
class Real:
    """A parameter that may be any number in a range.

    Args:
        low: The least value.
        high: The greatest value, which must be above `low`.
        log: Whether each factor of ten is searched as much as the next. `low` must then be above 0.

    Raises:
        InputError: If the ends are not finite numbers in rising order, or a log scale would reach 0.

    Example:
        >>> space = {"depth": townsmith.Real(8, 18), "rate": townsmith.Real(1e-4, 1, log=True)}
    """

    low: float
    high: float
    log: bool = False

    def __post_init__(self) -> None:
        _check_range(self)


@dataclass(frozen=True)
class Integer:
    """A parameter that may be any whole number in a range.

    Args:
        low: The least value, which is included.
        high: The greatest value, which is included too, and must be above `low`.
        log: Whether each factor of ten is searched as much as the next. `low` must then be above 0.

    Raises:
        InputError: If the ends are not whole numbers of up to 15 digits in rising order, or a log scale would reach 0.

    Example:
        >>> space = {"storeys": townsmith.Integer(2, 12)}
    """

    low: int
    high: int
    log: bool = False

    def __post_init__(self) -> None:
        _check_range(self)
        if self.low % 1 or self.high % 1 or max(-self.low, self.high) > 2**52:
            raise InputError(f"{self} should have whole numbers of up to 15 digits. Round them, or use Real.")


@dataclass(frozen=True, init=False)
class Choice:
    """A parameter that is one of some options, which have no order.

    Args:
        *options: Two or more, all different. Each is text, a number, a truth value or None. They may also be given as
            one list, tuple or range.

    Raises:
        InputError: If there are fewer than two, one is repeated, or one is of another type.

    Example:
        >>> space = {"roof": townsmith.Choice("flat", "pitched", "green")}
    """

    options: tuple[str | float | bool | None, ...]

    def __init__(self, *options: Any) -> None:
        listed = options[0] if len(options) == 1 and isinstance(options[0], list | tuple | range) else options
        object.__setattr__(self, "options", tuple(listed))
        plain = all(each is None or type(each) in (str, int, float, bool) for each in listed)
        if not plain or len(listed) < 2 or len(set(map(repr, listed))) < len(listed):
            raise InputError(f"{self} should have two or more different options, each text or a number. Give names.")


Parameter = Real | Integer | Choice


def _check_range(parameter: Real | Integer) -> None:
    low, high = parameter.low, parameter.high
    if not (isinstance(low, Number) and isinstance(high, Number) and -math.inf < low < high < math.inf):
        raise InputError(f"{parameter} is not a range. Give two numbers, the lower first.")
    if parameter.log and low <= 0:
        raise InputError(f"{parameter} is on a log scale, which cannot reach 0. Start it above 0.")


def ends_of(parameter: Parameter) -> tuple[float, float]:
    """The least and greatest that a parameter's number in a genome may be. A choice's is its option's place."""
    if isinstance(parameter, Choice):
        return 0.0, len(parameter.options) - 1.0
    return float(parameter.low), float(parameter.high)


def place_of(choice: Choice, option: object) -> int:
    """An option's place in a choice, or `ValueError`. True is not taken for 1 if both are options."""
    exact = [place for place, own in enumerate(choice.options) if own == option and type(own) is type(option)]
    return exact[0] if exact else choice.options.index(option)


def value_of(parameter: Parameter, number: float) -> Any:
    """What a number in a genome stands for: an option, a whole number, or itself."""
    if isinstance(parameter, Choice):
        return parameter.options[round(number)]
    return round(number) if isinstance(parameter, Integer) else number


@dataclass(frozen=True)
class MixedSpace(RangeSpace):
    """Vectors with a number for each `Real`, `Integer` or `Choice`.

    Searches work in a unit cube, in which each whole number has an equal stretch and a log scale is straight.
    """

    parameters: Mapping[str, Parameter]

    @classmethod
    def with_parameters(cls, parameters: Mapping[str, Parameter]) -> "MixedSpace":
        """The space of these parameters, in this order."""
        return cls({name: ends_of(each) for name, each in parameters.items()}, dict(parameters))

    def random(self, rng: np.random.Generator) -> Floats:
        """Each parameter is drawn evenly, on its own scale."""
        return self.from_unit(rng.random(len(self.bounds)))

    def named(self, genome: Floats) -> dict[str, Any]:
        """Whole numbers and options as themselves."""
        pairs = zip(self.parameters.items(), genome.tolist(), strict=True)
        return {name: value_of(parameter, number) for (name, parameter), number in pairs}

    def decode(self, text: str) -> Floats:
        """Raises `ValueError` if it has other parameters."""
        values = json.loads(text)
        if values.keys() != self.parameters.keys():
            raise ValueError("the genome has other parameters")
        numbers = (
            place_of(own, values[name]) if isinstance(own, Choice) else values[name]
            for name, own in self.parameters.items()
        )
        return np.array(list(numbers), float)

    def to_unit(self, genomes: Floats) -> Floats:
        """As points in a cube from 0 to 1, with logarithmic parameters spread evenly."""
        is_log, _, start, end = self._scales()
        return (np.log(genomes, where=is_log, out=genomes.astype(float)) - start) / (end - start)

    def from_unit(self, points: Floats) -> Floats:
        """The nearest genomes to points in that cube."""
        is_log, is_whole, start, end = self._scales()
        straight = start + points * (end - start)
        numbers = np.exp(straight, where=is_log, out=straight)
        # So that a number which no mutation touched comes back from the cube as it went in.
        tidy = np.reshape([float(f"{number:.12g}") for number in numbers.ravel().tolist()], numbers.shape)
        return np.clip(np.where(is_whole, np.round(numbers), tidy), *self.ends) + 0.0

    def _scales(self) -> tuple[Bools, Bools, Floats, Floats]:
        is_log = np.array([getattr(each, "log", False) for each in self.parameters.values()], bool)
        is_whole = np.array([not isinstance(each, Real) for each in self.parameters.values()])
        low, high = self.ends
        start, end = (np.log(edge, where=is_log, out=edge) for edge in (low - is_whole / 2, high + is_whole / 2))
        return is_log, is_whole, start, end
