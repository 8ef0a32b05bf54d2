"""Stops a run in which nothing works, and says why."""

from collections import Counter
from collections.abc import Mapping, Sequence

from townsmith.core.errors import TownsmithError
from townsmith.core.protocols import Candidate, Outcome

_ENOUGH_TO_JUDGE = 8
_PATIENCE = 15.0
"""Seconds. Quick failures get their whole first generation in which to find one success."""
_BARREN_GENERATIONS = 3


class EverythingFailed(TownsmithError):
    resumable = False

    def __init__(self, which: str, outcomes: Sequence[Outcome], cure: str) -> None:
        reasons = Counter(outcome.error for outcome in outcomes).most_common(3)
        listed = "".join(f"\n  {count:,} × {reason}" for reason, count in reasons)
        super().__init__(f"{which} failed, so the run has stopped:{listed}\n{cure}")


class FailureWatch:
    """A generation that trips it is not stored as complete, so after a passing fault `resume` evaluates it again."""

    def __init__(self, has_succeeded: bool) -> None:
        self._has_succeeded = has_succeeded
        self._barren: list[Sequence[Outcome]] = []

    def look(self, candidates: Sequence[Candidate], done: Mapping[int, Outcome], seconds: float) -> None:
        """During a generation. It judges the first candidates, not the first to arrive: failures are quick."""
        if self._has_succeeded or seconds < _PATIENCE:
            return
        self._has_succeeded = any(outcome.measured for outcome in done.values())
        if not self._has_succeeded and all(c.design_id in done for c in candidates[:_ENOUGH_TO_JUDGE]):
            raise self._from_the_start(list(done.values()))

    def review(self, outcomes: Sequence[Outcome]) -> None:
        """At the end of a generation."""
        if any(outcome.measured for outcome in outcomes):
            self._has_succeeded, self._barren = True, []
            return
        self._barren.append(outcomes)
        failures = [outcome for generation in self._barren for outcome in generation]
        if not self._has_succeeded:
            raise self._from_the_start(failures)
        if len(self._barren) >= _BARREN_GENERATIONS and len(failures) >= 3 * _ENOUGH_TO_JUDGE:
            which = f"Every design of the last {len(self._barren)} generations"
            raise EverythingFailed(which, failures, "If the cause has passed, `townsmith resume` carries on.")

    def _from_the_start(self, failures: Sequence[Outcome]) -> EverythingFailed:
        return EverythingFailed("Every design", failures, "Correct the cause, and run the study again in a new folder.")
