"""Stops a run in which nothing works, and says why."""

import textwrap
from collections import Counter
from collections.abc import Mapping, Sequence

import pyarrow as pa

from townsmith.core.errors import TownsmithError
from townsmith.core.protocols import Outcome
from townsmith.core.running import reason_in

_PATIENCE = 15.0
"""Seconds. Quick failures get their whole first generation in which to find one success."""
_MOST_FAILED_GENERATIONS, _MOST_FAILED_DESIGNS = 3, 24


class EverythingFailed(TownsmithError):
    """No design could be measured. Its message has the commonest reasons, and where the first arose."""

    resumable = False

    def __init__(self, which: str, errors: Sequence[str | None], cure: str) -> None:
        listed = "".join(
            f"\n  {count:,} × {reason}" for reason, count in Counter(map(reason_in, errors)).most_common(3)
        )
        details = (errors[0] or "").removeprefix(reason_in(errors[0])) if errors else ""
        details = details.replace("Traceback (most recent call last):", "Where it was raised:")
        first = f"\nThe first of them:{textwrap.indent(details, '  ')}" if details else ""
        super().__init__(f"{which} failed, so the run has stopped:{listed}{first}\n{cure}")


class FailureWatch:
    """Raises `EverythingFailed` when designs only fail.

    The generation that trips it is not stored, so after a passing fault `resume` evaluates it again.
    """

    def __init__(self, has_succeeded: bool) -> None:
        self._has_succeeded = has_succeeded
        self._failed_generations: list[list[str | None]] = []

    def check_first_designs(self, first_ids: Sequence[int], done: Mapping[int, Outcome], seconds: float) -> None:
        """Judge a generation under way by its first candidates, not the first to arrive: failures are quick."""
        if self._has_succeeded or seconds < _PATIENCE:
            return
        self._has_succeeded = any(outcome.measured for outcome in done.values())
        if not self._has_succeeded and all(design_id in done for design_id in first_ids):
            raise self._from_the_start([outcome.error for outcome in done.values()])

    def check_generation(self, rows: pa.Table) -> None:
        """Judge a complete generation. Once any design has succeeded, it takes several bad ones in a row."""
        if rows["fitness"].null_count < len(rows):
            self._has_succeeded, self._failed_generations = True, []
            return
        self._failed_generations.append(rows["error"].to_pylist())
        errors = [error for generation in self._failed_generations for error in generation]
        if not self._has_succeeded:
            raise self._from_the_start(errors)
        if len(self._failed_generations) >= _MOST_FAILED_GENERATIONS and len(errors) >= _MOST_FAILED_DESIGNS:
            which = f"Every design of the last {len(self._failed_generations)} generations"
            raise EverythingFailed(which, errors, "If the cause has passed, `townsmith resume` carries on.")

    def _from_the_start(self, errors: Sequence[str | None]) -> EverythingFailed:
        return EverythingFailed("Every design", errors, "Correct the cause, and run the study again in a new folder.")
