"""Steadily: design n is bred from the results up to n − k, which are told in the order of their ids.

So k designs are in flight, and none waits for a generation to end. k is the study's `in_flight`, and has nothing to do
with the number of workers. A generation is only a name for each `population` designs in turn.
"""

import time
from collections import deque
from collections.abc import Sequence

import pyarrow as pa

from townsmith.core.protocols import Candidate, Lineage, Outcome
from townsmith.optimisers.schedules.schedule import Checkpoint, Schedule, SearchSpec, in_flight_for

_SNAPSHOT_SECONDS = 5.0


class SteadySchedule(Schedule):
    """Keeps `in_flight` designs out, and breeds one more each time that the oldest comes back."""

    _low_latency = True

    def __init__(self, spec: SearchSpec) -> None:
        super().__init__(spec)
        self._optimiser = spec.settings.start_steady(spec.problem.space, spec.seed, spec.goals)
        self._optimiser.introduce(spec.founders)
        self._size = spec.settings.population
        self._unsent: deque[tuple[Candidate, Lineage]] = deque()
        """Breeding never depends on where the run is to stop, so some may be bred and held back."""
        self._sent: deque[tuple[int, Lineage]] = deque()
        self._told: list[tuple[Outcome, Lineage]] = []
        """Of the generation that is not complete."""
        self._until = 0
        self._snapshot: Checkpoint | None = None
        self._snapshot_at = time.monotonic()

    @property
    def designs_at_once(self) -> int:
        return self.spec.settings.designs_in_flight

    def restore(self, checkpoint: Checkpoint) -> None:
        self._optimiser.restore(checkpoint.state)
        self.generations, self._unsent = checkpoint.generations, deque(self._optimiser.outstanding())

    def replay(self, rows: pa.Table) -> None:
        for place in range(len(rows)):
            self._breed()
            candidate, _ = self._unsent.popleft()
            self._optimiser.tell(self._stored_outcomes(rows.slice(place, 1), {candidate.design_id: candidate.genome}))
        self.generations += 1

    def checkpoint(self) -> Checkpoint | None:
        return self._snapshot

    def _breed(self) -> None:
        for _ in range(self.designs_at_once - len(self._unsent) - len(self._sent)):
            self._unsent += self._optimiser.ask(1)

    def _collect(self, arrived: Sequence[Outcome]) -> list[pa.Table]:
        generations = []
        while self._sent and self._sent[0][0] in self.queue.outcomes:
            design_id, lineage = self._sent.popleft()
            outcome = self._within_columns(self.queue.outcomes[design_id])
            self._optimiser.tell([outcome])
            self._breed()
            self._told.append((outcome, lineage))
            if len(self._told) == self._size:
                generations.append(self._completed(*map(list, zip(*self._told, strict=True))))
                self._told = []
                self._snapshot_if_due()
        return generations

    def _snapshot_if_due(self) -> None:
        if self.generations == self._until or time.monotonic() - self._snapshot_at > _SNAPSHOT_SECONDS:
            self._snapshot, self._snapshot_at = Checkpoint(self.generations, self._optimiser.state()), time.monotonic()

    def _send(self, until: int) -> None:
        self._until, candidates = until, []
        self._breed()
        while self._unsent and self._unsent[0][0].design_id < until * self._size:
            candidate, lineage = self._unsent.popleft()
            candidates.append(candidate)
            self._sent.append((candidate.design_id, lineage))
        if candidates:
            self.queue.send(candidates)

    def _advice_on_waiting(self, cores: int) -> str:
        more = min(max(in_flight_for(cores), 2 * self.designs_at_once), 100_000)
        return (
            f"New designs wait for the slowest of those in flight. optimiser.in_flight = {more} would let it use more."
        )
