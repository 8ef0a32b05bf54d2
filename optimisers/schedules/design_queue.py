"""Designs that are out with the workers, and those that are back but not yet part of a whole generation."""

from collections.abc import Iterable, Mapping, Sequence

import pyarrow as pa

from townsmith.core.evaluation import evaluate, outcome_of
from townsmith.core.protocols import Candidate, Outcome, Problem
from townsmith.core.results import columns_of, results_table
from townsmith.core.tasks import Executor, TaskOptions

KeptResults = Mapping[int, tuple[str, Outcome]]
"""Results from before a stop, by id, each with its genome."""
_FIRST = 8


class DesignQueue:
    """Evaluates candidates, and holds their outcomes. A result that was kept is used in place of evaluating again."""

    def __init__(self, executor: Executor, problem: Problem, options: TaskOptions, kept: KeptResults) -> None:
        self._tasks, self._space, self._kept = executor.queue(evaluate, problem, options), problem.space, dict(kept)
        self._recalled: list[Outcome] = []
        self.genomes: dict[int, str] = {}
        self.outcomes: dict[int, Outcome] = {}
        self.first_ids: list[int] = []
        """Of the first few designs that were sent."""

    def send(self, candidates: Sequence[Candidate], to_idle_workers: bool = False) -> None:
        """Have these evaluated, and return at once. Idle workers get them before their genomes are encoded here."""
        new = {design_id: (genome, seed) for design_id, genome, seed in candidates if design_id not in self._kept}
        self._tasks.submit(new)
        if to_idle_workers:
            self._tasks.hurry()
        for design_id, genome, seed in candidates:
            self.genomes[design_id] = self._space.encode(genome)
            if design_id not in new:
                kept_genome, outcome = self._kept.pop(design_id)
                if kept_genome == self.genomes[design_id]:
                    self._recalled.append(outcome)
                else:
                    self._tasks.submit({design_id: (genome, seed)})
        self.first_ids += [candidate.design_id for candidate in candidates[: _FIRST - len(self.first_ids)]]

    @property
    def has_recalled(self) -> bool:
        """Whether there are kept results to take, so that nothing need be waited for."""
        return bool(self._recalled)

    def take(self) -> list[Outcome]:
        """The outcomes that have arrived since the last call."""
        arrived, self._recalled = [*self._recalled, *map(outcome_of, self._tasks.take())], []
        self.outcomes.update((outcome.design_id, outcome) for outcome in arrived)
        return arrived

    def forget(self, design_ids: Iterable[int]) -> None:
        """Drop the genomes and outcomes of designs that are now part of a whole generation."""
        for design_id in design_ids:
            self.genomes.pop(design_id, None)
            self.outcomes.pop(design_id, None)

    def unfinished(self) -> pa.Table:
        """The results that it holds, each with its genome."""
        outcomes = list(self.outcomes.values())
        # Until the run's columns are known, text that looks like a number must stay as it is.
        texts = {name for outcome in outcomes for name, value in outcome.metrics.items() if isinstance(value, str)}
        rows = results_table(outcomes, {name: name in texts for name in columns_of(outcomes)})
        return rows.append_column("genome", pa.array([self.genomes[key] for key in self.outcomes], pa.string()))

    def close(self) -> None:
        """Cancel the designs that are still out."""
        self._tasks.close()
