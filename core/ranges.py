"""Settings that a study may free by giving a range, and the genome that they then make."""

import json
import math
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator

from townsmith.core.arrays import Floats
from townsmith.core.exact_json import Json, exact_json
from townsmith.core.settings import Settings

Tunable = Annotated[float | tuple[float, float], PlainSerializer(lambda value: value)]


def between(least: float, most: float) -> PlainValidator:
    """Annotates a `Tunable` with its limits."""

    def checked(value: Json) -> float | tuple[float, float]:
        ranged = isinstance(value, list | tuple) and len(value) == 2
        ends = value if ranged else [value]
        if not all(type(end) in (int, float) and math.isfinite(end) and least <= end <= most for end in ends):
            raise ValueError(
                f"is {value!r:.80}, but it should be a number from {least:,.10g} to {most:,.10g}, "
                "or a range of them to search, as in [low, high]."
            )
        if ranged and ends[0] >= ends[1]:
            raise ValueError(f"is {value!r:.80}, but a range should rise. Write it as [low, high].")
        return (ends[0], ends[1]) if ranged else value

    return PlainValidator(checked)


@dataclass(frozen=True)
class RangeSpace:
    """A vector with a number for each freed setting. With none freed, candidates differ by seed alone."""

    bounds: dict[str, tuple[float, float]]

    @classmethod
    def of(cls, settings: Settings) -> "RangeSpace":
        """The space of those `Tunable` settings that have been given a range."""
        fields = type(settings).model_fields
        tunable = [name for name, field in fields.items() if field.annotation == float | tuple[float, float]]
        return cls({name: value for name in tunable if isinstance(value := getattr(settings, name), tuple)})

    def random(self, rng: np.random.Generator) -> Floats:
        """Draw a genome, evenly within the ranges."""
        return np.array([rng.uniform(low, high) for low, high in self.bounds.values()])

    def encode(self, genome: Floats) -> str:
        """The genome as a JSON object of its values by name."""
        return exact_json(self.named(genome))

    def decode(self, text: str) -> Floats:
        """The genome that `encode` wrote."""
        values = json.loads(text)
        if self.bounds and len(values) != len(self.bounds):
            raise ValueError(f"the genome does not have {len(self.bounds)} numbers")
        return np.array([values[name] for name in self.bounds], float)

    def named(self, genome: Floats) -> dict[str, Any]:
        """A genome's values by name."""
        return dict(zip(self.bounds, genome.tolist(), strict=True))

    @property
    def ends(self) -> Floats:
        """(2, numbers): the lowest of each, and the highest."""
        return np.array(list(self.bounds.values()), float).reshape(-1, 2).T

    def to_unit(self, genomes: Floats) -> Floats:
        """Genomes (..., numbers) as points in a cube from 0 to 1."""
        low, high = self.ends
        return (genomes - low) / (high - low)

    def from_unit(self, points: Floats) -> Floats:
        """The genomes at points of that cube. One outside it is moved to the nearest face."""
        low, high = self.ends
        return np.clip(low + points * (high - low), low, high)


class VectorSpace(RangeSpace):
    """Vectors with too many numbers to name each in every row. A genome is stored as a plain list."""

    @classmethod
    def unit(cls, size: int) -> "VectorSpace":
        """Vectors of so many numbers, each from 0 to 1."""
        return cls(dict.fromkeys(map(str, range(size)), (0.0, 1.0)))

    def random(self, rng: np.random.Generator) -> Floats:
        """Each number is drawn evenly."""
        return rng.uniform(*np.array(list(self.bounds.values())).T)

    def encode(self, genome: Floats) -> str:
        """As a JSON list."""
        return exact_json(genome.tolist())

    def decode(self, text: str) -> Floats:
        """The genome that `encode` wrote."""
        return np.array(json.loads(text), float).reshape(len(self.bounds))
