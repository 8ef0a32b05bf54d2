"""A run that goes on in the background of the process that started it."""

import atexit
import threading
from collections import deque
from collections.abc import Callable, Iterator
from itertools import islice

from townsmith.runs.events import Event, Subscriber
from townsmith.runs.record import RunRecord
from townsmith.runs.results import Run

_EVENTS_KEPT = 20_000


class LiveRun:
    """What `start` returns. Its methods may be called from any thread.

    >>> live = townsmith.start("waterfront-tuned", "runs/live")
    >>> for event in live.events():
    ...     if event.kind == "best" and event.record.best_fitness > -0.2:
    ...         live.stop()
    >>> live.wait().best["fitness"]
    """

    def __init__(self, run: Run, carry_out: Callable[[threading.Event, Subscriber], None]) -> None:
        self._run, self._record, self._stop = run, run.record, threading.Event()
        self._changed = threading.Condition()
        self._events: deque[Event] = deque(maxlen=_EVENTS_KEPT)
        self._published, self._ended = 0, False
        self._callbacks: tuple[Subscriber, ...] = ()
        self._error: BaseException | None = None
        self._thread = threading.Thread(target=self._work, args=(carry_out,), name="townsmith-run", daemon=True)
        atexit.register(self._stop_and_join)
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
                    self._changed.wait()
                unread = list(islice(reversed(self._events), self._published - read))
                read, ended = self._published, self._ended
            yield from reversed(unread)
            if ended:
                return

    def add_callback(self, callback: Callable[[Event], object]) -> None:
        """Have it called with each event from now on, in the run's own thread. If it raises, the run stops."""
        with self._changed:
            self._callbacks += (callback,)

    def stop(self) -> None:
        """Ask it to stop, and return at once. What is done is stored, and `resume` carries on."""
        self._stop.set()

    def wait(self, timeout: float | None = None) -> Run:
        """Until it has finished or stopped. Raises what made it fail, or `TimeoutError` after so many seconds."""
        with self._changed:
            if not self._changed.wait_for(lambda: self._ended, timeout):
                raise TimeoutError(f"{self.location}: is still going after {timeout:g} s. Wait again, or stop it.")
        if self._error is not None:
            raise self._error
        return self._run

    def _work(self, carry_out: Callable[[threading.Event, Subscriber], None]) -> None:
        try:
            carry_out(self._stop, self._publish)
        except KeyboardInterrupt:
            pass
        except BaseException as error:
            self._error = error
        finally:
            atexit.unregister(self._stop_and_join)
            with self._changed:
                self._ended = True
                self._changed.notify_all()

    def _publish(self, event: Event) -> None:
        with self._changed:
            self._events.append(event)
            self._record, self._published = event.record, self._published + 1
            self._changed.notify_all()
        for callback in self._callbacks:
            callback(event)

    def _stop_and_join(self) -> None:
        self.stop()
        self._thread.join()
