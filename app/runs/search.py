"""The run loop: ask, evaluate, tell, store.

The optimiser is deterministic, so its checkpoint may lag: a resumed run breeds the generations after it again, and
takes their results from the folder. Whatever is stored is therefore enough to carry on exactly.
"""

import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from threading import Event

import pyarrow as pa

from townsmith.core.errors import InputError
from townsmith.core.protocols import Candidate, Outcome, Pool
from townsmith.core.results import in_candidate_order, metrics_among, outcome_of_row, results_table
from townsmith.runs import selection
from townsmith.runs.archive import Archive
from townsmith.runs.failures import EverythingFailed, FailureWatch
from townsmith.runs.folder import RunFolder
from townsmith.runs.islands import Islands
from townsmith.runs.progress import Progress
from townsmith.runs.tally import Tally
from townsmith.study.brief import Brief

_CHECKPOINT_SECONDS = 5.0
_UNFINISHED_SECONDS = 1.0
"""How long a finished evaluation may wait for the rest of its generation before it is stored by itself."""


class Search:
    def __init__(self, brief: Brief, folder: RunFolder, limits: Mapping[str, float]) -> None:
        """Pick up from whatever the folder holds."""
        self._problem, self._folder, self._limits = brief.prepared.problem, folder, limits
        self._optimiser = brief.new_optimiser()
        summary = folder.summary()
        self._archive, self._began = Archive(summary), time.monotonic() - summary["seconds"]
        self.tally = Tally.of(folder, self._archive)
        self._unsaved: pa.Table | None = None
        """The last generation. It is written once the workers have the next one to get on with."""
        self._timing: dict[str, object] = {}
        self._working_since: float | None = None
        """When the last generation ended, or the first design began."""
        self._has_unfinished = True
        self._failures = FailureWatch(self.tally.best_design is not None)
        self._metrics = self._problem.metrics
        """A problem that does not list them gets those of its first generation."""
        self._checkpointed = time.monotonic()
        self._catch_up()

    @property
    def seconds(self) -> float:
        return round(time.monotonic() - self._began, 3)

    @property
    def shares(self) -> dict[str, float]:
        return self.tally.shares_of(self._limits, self.seconds)

    @property
    def finished(self) -> bool:
        return max(self.shares.values()) >= 1

    def run(self, pool: Pool, progress: Progress, stop: Event) -> None:
        """Search until finished, or until `stop` is set."""
        if isinstance(self._optimiser, Islands):
            self._optimiser.pool = pool
        try:
            while not self.finished and not stop.is_set():
                rows = self._evaluate_generation(pool, progress, stop)
                if rows is not None:
                    self._optimiser.tell(rows)
                    self.tally.add(rows, self._archive)
                    self._unsaved, now = rows, time.monotonic()
                    self._timing = {"seconds": now - (self._working_since or now), "workers": pool.workers()}
                    self._working_since = now
                    progress.generation_done(self.tally, self.shares)
        except EverythingFailed:
            self._folder.discard_unfinished(self.tally.generations)
            raise
        finally:
            self._save_last_generation()
        self._checkpoint()

    def conclude(self) -> dict[str, object]:
        """Store the front and the map, if it has them. Returns what the finished run's summary should say."""
        archive, folder, shares = self._archive, self._folder, self.shares
        summary = {"status": "finished", **asdict(self.tally), "stopped_by": max(shares, key=shares.__getitem__)}
        if archive.goals.several:
            folder.write_table("front.parquet", selection.front_rows(folder, archive))
            reference = None if archive.reference is None else (archive.reference * archive.goals.signs).tolist()
            summary |= {"front": len(archive.front), "hypervolume": archive.hypervolume(), "reference": reference}
        if archive.niches is not None:
            folder.write_table("elites.parquet", selection.elite_rows(folder, archive))
            summary |= {"elites": len(archive.elites), "map_ranges": archive.niches.ranges}
        return summary

    def _evaluate_generation(self, pool: Pool, progress: Progress, stop: Event) -> pa.Table | None:
        candidates = self._optimiser.ask()
        done = self._kept_outcomes(candidates)
        arrivals = pool.submit(
            self._problem, [c for c in candidates if c.design_id not in done] if done else candidates
        )

        # The workers are busy now, so this costs no time.
        self._save_last_generation()
        lineage = self._optimiser.lineage()
        genomes = self._genomes(candidates)
        if time.monotonic() - self._checkpointed > _CHECKPOINT_SECONDS:
            self._checkpoint()

        fresh: list[Outcome] = []
        began = kept_at = time.monotonic()
        try:
            for outcomes in arrivals:
                done |= {outcome.design_id: outcome for outcome in outcomes}
                fresh += outcomes
                if outcomes and self._working_since is None:
                    self._working_since = time.monotonic() - sum(outcome.seconds for outcome in outcomes)
                progress.designs_done(len(outcomes), len(done) / len(candidates))
                if stop.is_set():
                    break
                if done:
                    self._failures.look(candidates, done, time.monotonic() - began)
                if fresh and time.monotonic() - kept_at > _UNFINISHED_SECONDS and len(done) < len(candidates):
                    self._keep(fresh, genomes)
                    fresh, kept_at = [], time.monotonic()
        finally:
            if fresh and len(done) < len(candidates):
                self._keep(fresh, genomes)
        if len(done) < len(candidates):
            return None

        outcomes = [self._within_columns(outcome) for outcome in in_candidate_order(candidates, done.values())]
        self._failures.review(outcomes)
        rows = results_table(outcomes, self._metrics)
        self._metrics = metrics_among(rows.column_names)
        rows = rows.add_column(1, "generation", pa.array([self.tally.generations] * len(rows), pa.int32()))
        rows = rows.append_column("species", pa.array([entry.species for entry in lineage], pa.int32()))
        rows = rows.append_column("parents", pa.array([entry.parents for entry in lineage], pa.list_(pa.int64())))
        return rows.append_column("genome", pa.array(genomes.values(), pa.string()))

    def _genomes(self, candidates: Sequence[Candidate]) -> dict[int, str]:
        if isinstance(self._optimiser, Islands):
            return dict(zip((c.design_id for c in candidates), self._optimiser.genomes(), strict=True))
        return {c.design_id: self._problem.space.encode(c.genome) for c in candidates}

    def _is_same_genome(self, bred: str, stored: str) -> bool:
        """Format 1 spells its JSON differently."""
        space = self._problem.space
        return bred == stored or bred == space.encode(space.decode(stored))

    def _within_columns(self, outcome: Outcome) -> Outcome:
        """All generations share one schema, so a name that is new cannot be stored."""
        if self._metrics is None or not (extra := outcome.metrics.keys() - {"fitness", *self._metrics}):
            return outcome
        if extra <= set(self._problem.metrics or ()):
            # The model has gained these since the release that began the run.
            return outcome._replace(metrics={key: value for key, value in outcome.metrics.items() if key not in extra})
        reason = f"measure returned {', '.join(sorted(extra))}, which no design of the first generation had"
        return outcome._replace(status="failed", metrics={}, error=reason)

    def _keep(self, outcomes: Sequence[Outcome], genomes: dict[int, str]) -> None:
        rows = results_table(outcomes, None)
        rows = rows.append_column("genome", pa.array([genomes[outcome.design_id] for outcome in outcomes]))
        self._folder.save_unfinished(self.tally.generations, rows)
        self._has_unfinished = True

    def _kept_outcomes(self, candidates: Sequence[Candidate]) -> dict[int, Outcome]:
        if not self._has_unfinished:
            return {}
        rows = [row for part in self._folder.unfinished(self.tally.generations) for row in part.to_pylist()]
        genomes = self._genomes(candidates) if rows else {}
        return {row["design_id"]: outcome_of_row(row) for row in rows if genomes.get(row["design_id"]) == row["genome"]}

    def _save_last_generation(self) -> None:
        if self._unsaved is not None:
            rows, self._unsaved = self._unsaved, None
            self._folder.save_generation(self.tally.generations - 1, rows, self._timing)
            if self._has_unfinished:
                self._folder.discard_unfinished(self.tally.generations - 1)
                self._has_unfinished = False

    def _checkpoint(self) -> None:
        self._folder.save_checkpoint(self.tally.generations, self._optimiser.state())
        self._folder.update_summary(**asdict(self.tally), seconds=self.seconds)
        self._checkpointed = time.monotonic()

    def _catch_up(self) -> None:
        stored = self._folder.generations()
        if stored:
            self._metrics = metrics_among(self._folder.generation(stored[0]).column_names)
        if gaps := set(range(len(stored))) - set(stored):
            raise self._folder.damaged("evaluations", f"generation {min(gaps)} is missing")
        checkpoint, start = self._folder.checkpoint(), 0
        try:
            # One that is ahead of the stored generations, as in a folder copied mid-run, is of no use.
            if checkpoint is not None and checkpoint["generation"] <= len(stored):
                self._optimiser.restore(checkpoint["optimiser"])
                start = checkpoint["generation"]
        except (KeyError, TypeError, ValueError, IndexError) as error:
            raise self._folder.damaged("checkpoint.json", repr(error)) from None
        for generation in stored[start:]:
            rows = self._folder.generation(generation)
            bred, kept = list(self._genomes(self._optimiser.ask()).values()), rows["genome"].to_pylist()
            if len(bred) != len(kept) or not all(map(self._is_same_genome, bred, kept)):
                raise InputError(
                    f"{self._folder.store.location}: generation {generation} does not breed as before, so the run "
                    "cannot continue exactly. Undo any change to its study.toml, and use the versions in its run.json."
                )
            self._optimiser.tell(rows)
