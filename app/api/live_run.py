"""A run that goes on in the background of the process that started it."""

import atexit
import math
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from itertools import islice

from townsmith.api.run import Run
from townsmith.core.errors import InputError
from townsmith.engine.events import Callbacks, Event
from townsmith.store.record import RunRecord

_EVENTS_KEPT = 20_000
_LONGEST_WAIT = 0.25
"""Seconds. On Windows, Ctrl-C is not noticed until a wait for a lock has ended."""


class LiveRun:
    """What `start` returns. Its methods may be called from any thread.

    >>> live = townsmith.start("waterfront-tuned", "runs/live")
    >>> for event in live.events():
    ...     if event.kind == "best" and event.record.best_fitness > -0.2:
    ...         live.stop()
    >>> live.wait().best["fitness"]
    """

    def __init__(self, run: Run, callbacks: Callbacks, execute: Callable[[], None]) -> None:
        self._run, self._record, self._callbacks = run, run.record, callbacks
        self._changed = threading.Condition()
        self._events: deque[Event] = deque(maxlen=_EVENTS_KEPT)
        self._published, self._ended = 0, False
        self._error: BaseException | None = None
        self._thread = threading.Thread(target=self._work, args=(execute,), name="townsmith-run", daemon=True)
        callbacks.add(self._publish)
        _unawaited.add(self)
        # Registered anew, so that it comes before Ray's own farewell and the clearing of the study's copy.
        atexit.unregister(_stop_all)
        atexit.register(_stop_all)
        self._thread.start()

    def __repr__(self) -> str:
        return f"<LiveRun {self.location!r}: {self._record.status}>"

    @property
    def location(self) -> str:
        """Its folder, which `open_run` reads at any time."""
        return self._run.location

    @property
    def record(self) -> RunRecord:
        """Its state at its latest event."""
        return self._record

    def events(self) -> Iterator[Event]:
        """Its events from the first, waiting for each until it ends. The latest 20,000 are kept for late readers."""
        read = 0
        while True:
            with self._changed:
                while read == self._published and not self._ended:
                    self._changed.wait(_LONGEST_WAIT)
                unread = list(islice(reversed(self._events), self._published - read))
                read, ended = self._published, self._ended
            yield from reversed(unread)
            if ended:
                return

    def add_callback(self, callback: Callable[[Event], object]) -> None:
        """Have it called with each event from now on, in the run's own thread. If it raises, the run stops."""
        self._callbacks.add(callback)

    def stop(self) -> None:
        """Ask it to stop, and return at once. What is done is stored, and `resume` carries on."""
        self._callbacks.stop.set()

    def wait(self, timeout: float | None = None) -> Run:
        """Until it has finished or stopped. Raises what made it fail, or `TimeoutError` after so many seconds."""
        if threading.current_thread() is self._thread:
            raise InputError(f"{self.location}: a callback cannot wait for its own run. Call stop() and return.")
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        with self._changed:
            while not self._ended and (left := deadline - time.monotonic()) > 0:
                self._changed.wait(min(left, _LONGEST_WAIT))
            if not self._ended:
                raise TimeoutError(f"{self.location}: is still going after {timeout:g} s. Wait again, or stop it.")
        _unawaited.discard(self)
        if self._error is not None:
            raise self._error
        return self._run

    def _work(self, execute: Callable[[], None]) -> None:
        try:
            execute()
        except KeyboardInterrupt:
            pass
        except BaseException as error:
            self._error = error
        finally:
            if self._error is None:
                _unawaited.discard(self)
            with self._changed:
                self._ended = True
                self._changed.notify_all()

    def _publish(self, event: Event) -> None:
        with self._changed:
            self._events.append(event)
            self._record, self._published = event.record, self._published + 1
            self._changed.notify_all()


_unawaited: set[LiveRun] = set()


def _stop_all() -> None:
    """When Python exits. A failure that nobody has waited for is shown, or it would pass unseen."""
    for live in (going := list(_unawaited)):
        live.stop()
    for live in going:
        try:
            live.wait()
        except (Exception, SystemExit) as error:
            print(f"{live.location}: {error}", file=sys.stderr)
