"""Shows how a run is going: a bar on a terminal, and a line now and then in a log. It is a subscriber to events."""

import time
from collections import deque
from collections.abc import Mapping
from typing import Self

from rich import progress as bars
from rich.console import Console

from townsmith.engine.events import Event
from townsmith.optimisers.settings import ENDLESS

_LOG_SECONDS = 10.0
_RATE_WINDOW = 80
"""Redraws that the speed is averaged over."""


class Progress:
    """Shows one run's generation, best fitness, speed and time left on stderr, unless `shown` is false."""

    def __init__(self, limits: Mapping[str, float], shown: bool) -> None:
        self._total = f"/{limits['generations']}" if limits["generations"] < ENDLESS else ""
        self._history: deque[tuple[float, int, float]] = deque(maxlen=_RATE_WINDOW)
        """Time, designs, and the share that is done."""
        self._console, self._shown = Console(stderr=True, markup=False, highlight=False), shown
        self._live = shown and self._console.is_terminal and not self._console.is_dumb_terminal
        columns = (bars.BarColumn(bar_width=None), bars.TextColumn("{task.description}"))
        self._bar = bars.Progress(*columns, console=self._console, auto_refresh=False, disable=not self._live)
        self._task = self._bar.add_task("starting the workers", total=None)
        self._logged = time.monotonic()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._bar.stop()

    def __call__(self, event: Event) -> None:
        """Redraw the bar, or print a line if one is due."""
        if not self._shown:
            return
        if event.kind == "started" and self._live and event.share != 1:
            self._bar.start()
        elif event.kind == "advice":
            self._console.print(f"Note: {event.message}", soft_wrap=True)
        elif event.kind == "progress" or (event.kind == "generation" and event.share == 1):
            self._show(event, is_last=event.kind == "generation")

    def _show(self, event: Event, is_last: bool) -> None:
        now, record, share = time.monotonic(), event.record, event.share or 0.0
        self._history.append((now, event.evaluated, share))
        then, designs_then, share_then = self._history[0]
        parts = [f"generation {record.generations}{self._total}"]
        if record.best_fitness is not None:
            parts.append(f"best {record.best_fitness:.4g}")
        if now > then:
            rate = (event.evaluated - designs_then) / (now - then)
            parts.append(f"{rate:,.{0 if rate >= 10 else 2}f} designs/s")
        if share > share_then:
            parts.append(f"{duration((1 - share) * (now - then) / (share - share_then))} left")
        if self._live:
            total = None if event.share is None else 1.0
            self._bar.update(self._task, total=total, completed=share, description="  ".join(parts), refresh=True)
            if is_last:
                self._bar.stop()
        elif now - self._logged > _LOG_SECONDS or is_last:
            self._console.print(", ".join(parts), soft_wrap=True)
            self._logged = now


def duration(seconds: float) -> str:
    """A time in its two largest units, such as "3 min 20 s"."""
    minutes, seconds = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min {seconds} s" if minutes else f"{seconds} s"
