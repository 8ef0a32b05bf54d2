"""Holds each client to a rate. One that is a little too quick is made to wait, and a flood is refused."""

import time
from collections.abc import Hashable

from cachetools import LRUCache

_LONGEST_WAIT, _MOST_CLIENTS = 0.25, 10_000


class Throttle:
    """A leaky bucket for each client, which holds `burst` requests. It is for one thread."""

    def __init__(self, rate: float, burst: float) -> None:
        self._interval, self._credit = 1 / rate, (burst - 1) / rate
        self._empty_at: LRUCache[Hashable, float] = LRUCache(_MOST_CLIENTS)

    def wait_for(self, client: Hashable) -> float | None:
        """The seconds for which to hold a request back, or None to refuse it."""
        now = time.monotonic()
        empty_at = max(self._empty_at.get(client, now), now)
        if (wait := max(empty_at - self._credit - now, 0.0)) > _LONGEST_WAIT:
            return None
        self._empty_at[client] = empty_at + self._interval
        return wait
