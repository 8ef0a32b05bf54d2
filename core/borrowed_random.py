"""DEAP and neat-python draw from the global generators, which belong to the caller."""

import random
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def borrowed_random(seed: int | None = None) -> Iterator[None]:
    callers = random.getstate()
    if seed is not None:
        random.seed(seed)
    try:
        yield
    finally:
        random.setstate(callers)
