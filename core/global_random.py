"""Seeds the global generators of `random` and numpy for the user's code."""

import random
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

_IN_USE = threading.RLock()


def seed_globally(seed: int) -> None:
    """Seed both for good. It is for a worker, whose generators have no state worth putting back."""
    random.seed(seed)
    # With more than 32 bits numpy takes three times as long, which is felt by a call of a few milliseconds.
    np.random.seed(seed & 0xFFFFFFFF)  # noqa: NPY002


@contextmanager
def seeded_globally(seed: int) -> Iterator[None]:
    """Seed both for the length of the block, and then put them back as they were. One thread at a time may do so."""
    with _IN_USE:
        before = random.getstate(), np.random.get_state(legacy=False)  # noqa: NPY002
        seed_globally(seed)
        try:
            yield
        finally:
            random.setstate(before[0])
            np.random.set_state(before[1])  # noqa: NPY002
