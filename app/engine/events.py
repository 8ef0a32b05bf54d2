"""What a run tells those who follow it: the progress bar, the log, and the user's own callbacks."""

import logging
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from townsmith.core.errors import InputError
from townsmith.store.record import RunRecord

EventKind = Literal["started", "progress", "generation", "best", "advice", "ended"]

_log = logging.getLogger("townsmith.run")
_LEVELS = {"progress": logging.DEBUG, "generation": logging.DEBUG, "advice": logging.WARNING}


@dataclass(frozen=True)
class Event:
    """Something that has happened in a run.

    `started` comes first and `ended` last. `generation` comes for each one that is complete, in order, and `best` after
    one that holds a better design. `progress` comes as designs arrive, a few times a second at most. `advice` says how
    the run could use more cores.
    """

    kind: EventKind
    location: str
    """The run's folder."""
    record: RunRecord
    """The run's state just after it. The folder may be a few seconds behind, except at the end."""
    message: str
    """It in a sentence."""
    evaluated: int = 0
    """Designs evaluated so far, those of generations that are not complete included."""
    share: float | None = None
    """How much of the run is done, from 0 to 1, and 1 only once the search has finished.

    None if nothing bounds it but stagnation.
    """


Subscriber = Callable[[Event], object]


class Callbacks:
    """The user's subscribers, as one. If any raises, the work is asked to stop, and the error is kept for later."""

    def __init__(self) -> None:
        self.stop = threading.Event()
        self.error: BaseException | None = None
        self._callbacks: tuple[Subscriber, ...] = ()

    def add(self, callback: Subscriber) -> None:
        """Subscribe it to every event from now on. Raises `InputError` if it cannot be called."""
        require_callable(callback)
        self._callbacks += (callback,)

    def __call__(self, event: Event) -> None:
        """Pass an event to each callback, in the order that they were added."""
        for callback in self._callbacks:
            try:
                callback(event)
            except (Exception, SystemExit) as error:
                _log.error("%s: a callback raised %r, so the run stops.", event.location, error)
                self.error = self.error or error
                self.stop.set()


def require_callable(callback: object) -> None:
    """Raise `InputError` unless the user's callback is a function."""
    if not callable(callback):
        raise InputError(f"The callback is {callback!r:.80}. Give a function that takes an event.")


def log(event: Event) -> None:
    """The subscriber that every run has."""
    failed = event.kind == "ended" and event.record.status == "failed"
    _log.log(
        logging.ERROR if failed else _LEVELS.get(event.kind, logging.INFO), "%s: %s", event.location, event.message
    )
