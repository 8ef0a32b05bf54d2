"""Lends the global generators of `random` and numpy to the user's code, and puts them back as they were."""

import random
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

_LENT = threading.RLock()


@contextmanager
def seeded_globally(seed: int) -> Iterator[None]:
    """One thread at a time."""
    with _LENT:
        before = random.getstate(), np.random.get_state(legacy=False)  # noqa: NPY002
        random.seed(seed)
        # Both are Mersenne Twisters, and from the same words they would give the same numbers.
        np.random.seed([seed & 0xFFFFFFFF, seed >> 32, 1])  # noqa: NPY002
        try:
            yield
        finally:
            random.setstate(before[0])
            np.random.set_state(before[1])  # noqa: NPY002
