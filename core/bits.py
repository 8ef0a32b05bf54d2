"""Genomes of bits, in segments that are crossed one by one."""

import json
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from townsmith.core.arrays import Ints


@dataclass(frozen=True)
class BitSpace:
    """A genome is an array of 0s and 1s."""

    lengths: tuple[int, ...]
    """Of each segment."""

    @property
    def segments(self) -> list[slice]:
        """Where each segment lies in a genome."""
        return [slice(end - length, end) for length, end in zip(self.lengths, accumulate(self.lengths), strict=True)]

    def random(self, rng: np.random.Generator) -> Ints:
        """Draw a genome, with even chances for each bit."""
        return rng.integers(0, 2, sum(self.lengths), np.uint8)

    def encode(self, genome: Ints) -> str:
        """The genome as a JSON list, with a string of digits for each segment."""
        digits = (genome + ord("0")).tobytes().decode()
        return json.dumps([digits[segment] for segment in self.segments])

    def decode(self, text: str) -> Ints:
        """The genome that `encode` wrote."""
        segments = json.loads(text)
        if tuple(map(len, segments)) != self.lengths:
            raise ValueError(f"the genome's segments are not {self.lengths} bits long")
        return np.frombuffer("".join(segments).encode(), np.uint8) & 1
