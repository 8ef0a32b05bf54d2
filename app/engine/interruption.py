"""Turns Ctrl-C and SIGTERM into a request that the run loop answers where it is safe to stop."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class Interrupted(KeyboardInterrupt):
    """The run stopped on request, with everything stored."""


@contextmanager
def stop_on_signals(requested: threading.Event) -> Iterator[None]:
    """Within the block, the first signal sets the event, and a second one interrupts at once."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def request(*_: object) -> None:
        if requested.is_set():
            raise KeyboardInterrupt
        requested.set()

    previous = {number: signal.signal(number, request) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
