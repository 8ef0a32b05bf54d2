"""Turns Ctrl-C and SIGTERM into a request that the run loop answers where it is safe to stop."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


class Interrupted(KeyboardInterrupt):
    """The run stopped on request, with everything stored."""


@contextmanager
def stop_on_signals(requested: threading.Event) -> Iterator[None]:
    """Within the block, the first signal sets the event, and a second one interrupts at once."""

    def request(*_: object) -> None:
        if requested.is_set():
            raise KeyboardInterrupt
        requested.set()

    with _handled_by(request):
        yield


@contextmanager
def interrupt_on_signals() -> Iterator[None]:
    """Within the block, any request to stop is Ctrl-C. It is for work that has no loop to answer a request in."""
    with _handled_by(signal.default_int_handler):
        yield


@contextmanager
def _handled_by(handler: Callable[..., object]) -> Iterator[None]:
    """Windows has a further signal, for Ctrl-Break. Only the main thread can take any."""
    names = ("SIGINT", "SIGTERM", "SIGBREAK") if threading.current_thread() is threading.main_thread() else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    previous = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, before in previous.items():
            signal.signal(number, signal.SIG_DFL if before is None else before)
