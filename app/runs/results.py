"""A stored run, opened for reading."""

import math
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from townsmith.core.errors import InputError
from townsmith.exporting import Export, check_target, write_export
from townsmith.runs.folder import RunFolder
from townsmith.runs.tally import Tally

if TYPE_CHECKING:
    from townsmith.study.brief import Brief


class Run:
    """What `run`, `resume` and `open_run` return. Each property reads the folder as it is now."""

    def __init__(self, folder: RunFolder, brief: "Brief | None" = None) -> None:
        self._folder, self._brief = folder, brief

    def __repr__(self) -> str:
        return f"<Run {self.location!r}: {self.status}>"

    @property
    def location(self) -> str:
        return self._folder.store.location

    @property
    def status(self) -> str:
        """`starting`, `running`, `interrupted`, `failed` or `finished`. A killed run stays `running`."""
        return self._folder.summary()["status"]

    @property
    def evaluations(self) -> pa.Table:
        """A row for each evaluated design."""
        tables = [self._folder.generation(generation) for generation in self._folder.generations()]
        if not tables:
            raise self._nothing_yet()
        return pa.concat_tables(tables, promote_options="default")

    @property
    def best(self) -> dict[str, Any]:
        """The row of the design with the highest fitness."""
        tally = Tally.of(self._folder)
        if tally.best_design is None or tally.best_generation is None:
            raise self._nothing_yet()
        return self._row(tally.best_design, [tally.best_generation])

    def export(self, to: str | Path, design: int | str = "best", *, trust_code: bool = False) -> Path:
        """Develop a design afresh and write it. Warns if its fitness is no longer the stored one."""
        path = Path(to).expanduser()
        check_target(path)
        if path.resolve().is_relative_to(Path(self.location, "inputs").expanduser().resolve()):
            raise InputError(f"{path}: is among the run's own inputs, which are left as they are. Name another file.")
        if design != "best" and not str(design).isdecimal():
            raise InputError(f'{self.location}: "{design}" is not a design. Give "best", or a design_id such as 120.')
        row = self.best if design == "best" else self._row(int(design), self._folder.generations())
        write_export(redevelop(self._stored_brief(trust_code), row, self._folder.summary()["name"]), path)
        return path

    def _stored_brief(self, trust_code: bool) -> "Brief":
        from townsmith.runs.stored_study import stored_brief

        if self._brief is None:
            self._brief = stored_brief(self._folder, trust_code)
        return self._brief

    def _row(self, design_id: int, generations: list[int]) -> dict[str, Any]:
        for generation in generations:
            ids = self._folder.generation(generation, ["design_id"])["design_id"].to_pylist()
            if design_id in ids:
                return self._folder.generation(generation).slice(ids.index(design_id), 1).to_pylist()[0]
        raise InputError(
            f"{self.location}: has no design {design_id}. The design_id column of its evaluations lists them."
        )

    def _nothing_yet(self) -> InputError:
        return InputError(f"{self.location}: has no measured design yet. Wait for its first generation, or resume it.")


def redevelop(brief: "Brief", row: Mapping[str, Any], name: str) -> Export:
    from townsmith.core.seeds import derive_seed

    problem, design_id = brief.prepared.problem, row["design_id"]
    if brief.prepared.draw is None:
        raise InputError(f"{brief.study.name}: its model has no layers(design) method, so there is nothing to export.")
    if row["fitness"] is None:
        raise InputError(f"Design {design_id} was never measured ({row['error']}). Export another.")
    design = problem.develop(problem.space.decode(row["genome"]), derive_seed(brief.study.seed, design_id))
    measured = problem.measure(design)
    fitness = measured["fitness"]
    if fitness is None or not math.isclose(fitness, row["fitness"], rel_tol=1e-9, abs_tol=1e-12):
        warnings.warn(
            f"Design {design_id} now has the fitness {fitness}, and {row['fitness']} was stored. The study, its data "
            "or townsmith has changed since the run. The export shows the design as it is now.",
            stacklevel=3,
        )
    figures = [f"{key.replace('_', ' ')} {_figure(value)}" for key, value in measured.items() if value is not None]
    title = f"{name}: design {design_id}, generation {row['generation']}"
    return Export(
        brief.prepared.draw(design), None if brief.site is None else brief.site.crs, title, "  ·  ".join(figures[:7])
    )


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
