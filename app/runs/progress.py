"""Shows how a run is going: a bar on a terminal, and a line now and then in a log."""

import time
from collections import deque
from collections.abc import Mapping
from typing import Self

from rich import progress as bars
from rich.console import Console

from townsmith.optimisers.settings import ENDLESS
from townsmith.runs.tally import Tally

_LOG_SECONDS = 10.0
_REDRAW_SECONDS = 0.25
_RATE_WINDOW = 80
"""Redraws that the speed is averaged over."""


class Progress:
    def __init__(self, limits: Mapping[str, float], tally: Tally, shown: bool) -> None:
        self._most, self._done, self._best = limits["generations"], tally.generations, tally.best_fitness
        self._generations = self._most
        """As many as it looks likely to have."""
        self._designs = 0
        self._history: deque[tuple[float, int, float]] = deque(maxlen=_RATE_WINDOW)
        """Time, designs, and generations with their fraction."""
        self._console = Console(stderr=True, quiet=not shown, markup=False, highlight=False)
        self._live = shown and self._console.is_terminal and not self._console.is_dumb_terminal
        columns = (bars.BarColumn(bar_width=None), bars.TextColumn("{task.description}"))
        self._bar = bars.Progress(*columns, console=self._console, auto_refresh=False, disable=not self._live)
        self._task = self._bar.add_task("starting the workers", total=self._most, completed=self._done)
        self._logged = time.monotonic()

    def __enter__(self) -> Self:
        if self._live:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._bar.stop()

    def designs_done(self, count: int, share_of_generation: float) -> None:
        self._designs += count
        if self._designs and (not self._history or time.monotonic() - self._history[-1][0] > _REDRAW_SECONDS):
            self._show(self._done + share_of_generation)

    def generation_done(self, tally: Tally, shares: Mapping[str, float]) -> None:
        self._done, self._best = tally.generations, tally.best_fitness
        steady = max(share for name, share in shares.items() if name != "stagnation" or share >= 1)
        self._generations = self._done / min(steady, 1)
        self._bar.update(self._task, total=self._generations)
        if self._done == self._generations:
            self._show(self._done)

    def _show(self, position: float) -> None:
        now = time.monotonic()
        self._history.append((now, self._designs, position))
        then, designs_then, position_then = self._history[0]
        parts = [f"generation {self._done}" + f"/{self._most}" * (self._most < ENDLESS)]
        if self._best is not None:
            parts.append(f"best {self._best:.4g}")
        if position > position_then and now > then:
            rate = (self._designs - designs_then) / (now - then)
            left = (self._generations - position) * (now - then) / (position - position_then)
            parts += [f"{rate:,.{0 if rate >= 10 else 2}f} designs/s"]
            parts += [f"{duration(left)} left"] * (self._generations < ENDLESS - 1)
        if self._live:
            self._bar.update(self._task, completed=position, description="  ".join(parts), refresh=True)
        elif now - self._logged > _LOG_SECONDS or self._done == self._generations:
            self._console.print(", ".join(parts), soft_wrap=True)
            self._logged = now


def duration(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min {seconds} s" if minutes else f"{seconds} s"
