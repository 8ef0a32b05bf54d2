"""By generations: each is bred whole, and waits for its last design."""

from collections.abc import Sequence

import pyarrow as pa

from townsmith.core.protocols import Lineage, Outcome
from townsmith.optimisers.schedules.schedule import Checkpoint, Schedule, SearchSpec, in_flight_for


class GenerationalSchedule(Schedule):
    """Asks for a generation, and tells the optimiser once all of it is back."""

    def __init__(self, spec: SearchSpec) -> None:
        super().__init__(spec)
        self._optimiser = spec.settings.start(spec.problem.space, spec.seed, spec.goals)
        if spec.founders:
            self._optimiser.introduce(spec.founders)
        self._out: dict[int, Lineage] = {}
        """The generation that is being evaluated."""

    def restore(self, checkpoint: Checkpoint) -> None:
        self._optimiser.restore(checkpoint.state)
        self.generations = checkpoint.generations

    def replay(self, rows: pa.Table) -> None:
        bred = {candidate.design_id: candidate.genome for candidate in self._optimiser.ask()}
        self._optimiser.tell(self._stored_outcomes(rows, bred))
        self.generations += 1

    def checkpoint(self) -> Checkpoint:
        return Checkpoint(self.generations, self._optimiser.state())

    def _collect(self, arrived: Sequence[Outcome]) -> list[pa.Table]:
        if not self._out or len(self.queue.outcomes) < len(self._out):
            return []
        out, self._out = self._out, {}
        self._settle_columns(self.queue.outcomes.values())
        outcomes = [self._within_columns(self.queue.outcomes[design_id]) for design_id in out]
        self._optimiser.tell(outcomes)
        return [self._completed(outcomes, list(out.values()))]

    def _send(self, until: int) -> None:
        if self._out or self.generations >= until:
            return
        candidates = self._optimiser.ask()
        self.queue.send(candidates, to_idle_workers=True)
        self._out = dict(zip((each.design_id for each in candidates), self._optimiser.lineage(), strict=True))

    def _advice_on_waiting(self, cores: int) -> str:
        cause = "Each generation waits for its last design."
        if not self.spec.settings.can_be_steady:
            return f"{cause} optimiser.islands = {max(-(-in_flight_for(cores) // self.designs_at_once), 2)} would not."
        return f'{cause} optimiser.schedule = "steady" with in_flight = {in_flight_for(cores)} would not.'
