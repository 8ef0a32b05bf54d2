"""What a run's table says of its search and its cluster, in a size that does not grow with the run."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pyarrow as pa

from townsmith.core.exact_json import Json
from townsmith.core.goals import are_feasible, numbers_of, standings, tie_breaks
from townsmith.core.results import numbers_among
from townsmith.render.reports.design_data import rounded
from townsmith.render.reports.diagnosis import Diagnosis
from townsmith.store import selection
from townsmith.store.archive import Archive
from townsmith.store.evaluations import Timing
from townsmith.store.run_folder import RunFolder
from townsmith.store.tally import Tally

_SAMPLE, _MOST_POINTS, _MOST_KEPT, _MOST_SPECIES, _MOST_REASONS = 4000, 400, 1500, 11, 8
_LONGEST_ERROR = 1500


@dataclass
class _NodeTotals:
    designs: int = 0
    seconds: float = 0
    busy: float = 0
    """The part of `seconds` in which the run had its workers to itself."""
    available: float = 0
    """Worker-seconds that the run had to itself."""


class History:
    """A run read once from start to end, for its curves, a sample of its designs, and the totals of each node."""

    def __init__(self, folder: RunFolder, capped: bool = False) -> None:
        """`capped` leaves out designs past the limit on evaluations, as a sweep does."""
        self.folder, self.record, self.tally = folder, folder.current_record(), Tally()
        self.archive, self.diagnosis = Archive(self.record), Diagnosis()
        self.curve: dict[str, list[float]] = defaultdict(list)
        self.typical: dict[str, float] = {}
        """The median of each metric in the first generation."""
        self.leaders = 0
        """How many designs are feasible and tie with the best one."""
        self._species: list[Counter[int]] = []
        self._nodes: dict[str, _NodeTotals] = defaultdict(_NodeTotals)
        self._reasons: Counter[tuple[str, str]] = Counter()
        self._sample: list[pa.Table] = []
        self._wall = self._counted = 0.0
        count, rng = folder.evaluations.generation_count(), np.random.default_rng(0)
        marks = set(np.linspace(0, count - 1, _MOST_POINTS).round().astype(int).tolist())
        read = folder.evaluations.within_budget if capped else folder.evaluations.generations
        for generation, rows, timing in islice(read(leave_out=["genome"]), count):
            before = self.tally.best_design
            self.tally.add(rows, self.archive)
            level = are_feasible(rows) & (numbers_of(rows, ["fitness"])[:, 0] == self.tally.best_fitness)
            level &= tie_breaks(rows) == self.tally.best_tie_break
            self.leaders = int(level.sum()) + self.leaders * (self.tally.best_design == before)
            self.diagnosis.add(rows)
            self._count(rows, timing)
            rows, wanted = rows.drop_columns(["parents"]), _SAMPLE / count
            self._sample.append(rows.take(np.sort(rng.permutation(len(rows))[: int(wanted + rng.random())])))
            if generation in marks:
                self._mark(generation, rows)

    def _count(self, rows: pa.Table, timing: Timing) -> None:
        totals = rows.group_by("node", use_threads=False).aggregate([("seconds", "sum"), ("seconds", "count")])
        for row in totals.to_pylist():
            own, seconds = self._nodes[row["node"]], row["seconds_sum"]
            own.designs += row["seconds_count"]
            own.seconds += seconds
            if timing.workers:
                own.busy += seconds
        for node, workers in timing.workers.items():
            self._nodes[node].available += workers * timing.seconds
        self._wall, self._counted = self._wall + timing.seconds, self._counted + len(rows)
        if not are_feasible(rows).all():
            for row in rows.select(["status", "error"]).to_pylist():
                reason = (row["status"], (row["error"] or "").split("\n")[0].split(", achieved")[0][:300])
                if row["status"] != "ok" and (reason in self._reasons or len(self._reasons) < 1000):
                    self._reasons[reason] += 1
        if not self.typical:
            names = ["fitness", *numbers_among(rows)]
            columns = (values[np.isfinite(values)] for values in numbers_of(rows, names).T)
            self.typical = {name: float(np.median(own)) for name, own in zip(names, columns, strict=True) if len(own)}

    def _mark(self, generation: int, rows: pa.Table) -> None:
        fitness, sign = rows["fitness"].drop_null().to_numpy(), self.archive.goals.signs[0]
        low, median, high = np.quantile(sign * fitness, [0.1, 0.5, 0.9]) if len(fitness) else [np.nan] * 3
        best = self.tally.best_fitness if self.tally.best_is_feasible else None
        point = {"generation": generation, "designs": self.tally.designs, "low": low, "median": median, "high": high}
        point |= {
            "best": np.nan if best is None else sign * best,
            "rate": self._counted / self._wall if self._wall else np.nan,
        }
        if self.archive.goals.several:
            point["hypervolume"] = self.archive.hypervolume()
        for name, value in point.items():
            self.curve[name].append(value)
        self._species.append(Counter(rows["species"].drop_null().to_pylist()))
        self._wall = self._counted = 0.0

    def curves(self) -> dict[str, list[float | None]]:
        """The best and the spread of the first objective, and the speed, at up to 400 generations."""
        return {name: rounded(values, 8) for name, values in self.curve.items()}

    def search(self, shown: Iterable[int]) -> dict[str, Json]:
        """With a sample of the designs, and then the front, the map's elites and those that are shown."""
        archive = self.archive
        front = _thinned(archive.front.tolist()) if archive.goals.several else []
        kept = [*front, *_thinned([key for _, key in archive.elites.values()]), *shown]
        rows = pa.concat_tables(
            [*self._sample, selection.rows_of(self.folder, kept).select(self._sample[0].column_names)]
        )
        rows = rows.take(np.unique(rows["design_id"].to_numpy(), return_index=True)[1])
        rows = rows.filter(rows["fitness"].is_valid())
        columns = {name: rounded(numbers_of(rows, [name])[:, 0], 7) for name in ("fitness", *numbers_among(rows)[:80])}
        columns |= {name: rows[name].to_pylist() for name in ("design_id", "generation")}
        largest = [key for key, _ in sum(self._species, Counter()).most_common(_MOST_SPECIES)]
        species = {f"species {key}": [each[key] for each in self._species] for key in sorted(largest)}
        others = [each.total() - sum(each[key] for key in largest) for each in self._species]
        return {
            "curve": self.curves(),
            "species": species | ({"others": others} if any(others) else {}),
            "spent": self.diagnosis.curves(),
            "rows": columns,
            "feasible": are_feasible(rows).tolist(),
            "unmet": [error and error[:_LONGEST_ERROR] for error in rows["error"].to_pylist()],
            "rank": np.argsort(sorted(range(len(rows)), key=standings(rows).__getitem__, reverse=True)).tolist(),
            "front": front,
            "map": archive.niches and archive.niches._asdict(),
        }

    @property
    def idle_share(self) -> float | None:
        """Of its workers' time. None if it shared them with other runs."""
        timed = [own for own in self._nodes.values() if own.available]
        return max(1 - sum(own.busy for own in timed) / sum(own.available for own in timed), 0) if timed else None

    def cluster(self) -> dict[str, Json]:
        """How many designs each node took and how busy it was, why designs failed, and the mean seconds for `each`."""
        nodes = [
            {
                "name": name,
                "designs": own.designs,
                "busy": min(own.busy / own.available, 1) if own.available else None,
            }
            for name, own in sorted(self._nodes.items())
        ]
        reasons = [
            {"status": status, "reason": reason, "count": count}
            for (status, reason), count in self._reasons.most_common(_MOST_REASONS)
        ]
        return {
            "nodes": nodes,
            "reasons": reasons,
            "each": sum(own.seconds for own in self._nodes.values()) / max(self.tally.designs, 1),
        }


def _thinned(ids: list[int]) -> list[int]:
    return ids[:: -(-len(ids) // _MOST_KEPT) or 1]
