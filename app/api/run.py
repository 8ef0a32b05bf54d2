"""A stored run, opened for reading."""

import html
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from townsmith.core.errors import InputError
from townsmith.render.formats import TABLES, check_target, write_export, write_whole
from townsmith.store import selection
from townsmith.store.archive import Archive
from townsmith.store.record import RunRecord
from townsmith.store.run_folder import RunFolder
from townsmith.store.tally import Tally

if TYPE_CHECKING:
    from townsmith.api.design import Design
    from townsmith.study.prepared import PreparedStudy


def in_a_frame(opened: Any) -> str:
    """A report for a notebook, kept apart from the notebook's own scripts and styles."""
    from townsmith.render.reports.refreshing import page_of

    style = "width: 100%; height: 760px; border: 0"
    return f'<iframe sandbox="allow-scripts" style="{style}" srcdoc="{html.escape(page_of([opened]))}"></iframe>'


class Run:
    """What `run`, `resume` and `open_run` return. Each property reads the folder as it is now."""

    def __init__(self, folder: RunFolder, brief: "PreparedStudy | None" = None) -> None:
        self._folder, self._brief = folder, brief

    def __repr__(self) -> str:
        return f"<Run {self.location!r}: {self.status}>"

    def _repr_html_(self) -> str:
        return in_a_frame(self)

    @property
    def location(self) -> str:
        return self._folder.store.location

    @property
    def status(self) -> str:
        """`starting`, `running`, `interrupted`, `stopped` (it was killed), `failed` or `finished`."""
        return self.record.status

    @property
    def record(self) -> RunRecord:
        """Its state and totals, as it last stored them."""
        return self._folder.current_record()

    @property
    def evaluations(self) -> pa.Table:
        """A row for each evaluated design."""
        tables = list(self._folder.evaluations.tables())
        if not tables:
            raise selection.nothing_yet(self._folder)
        return pa.concat_tables(tables, promote_options="default")

    @property
    def best(self) -> dict[str, Any]:
        """The row of the fittest design. It is `infeasible` only if all are."""
        return self._best_of(Tally.of(self._folder))

    @property
    def front(self) -> pa.Table:
        """The feasible designs that no other beats on every objective, from the best on the first."""
        return selection.front_rows(self._folder, Archive.of(self._folder))

    def shortlist(self, count: int = 8) -> pa.Table:
        """Up to so many good designs that are unlike each other, the best first."""
        if not isinstance(count, int) or count < 1:
            raise InputError(f"The shortlist's count is {count!r}. Give a whole number from 1.")
        return selection.shortlist(self._folder, count)

    def ancestry(self, design: int | str = "best") -> pa.Table:
        """A design's row, and then those of all its ancestors, back to the founders."""
        return selection.ancestry(self._folder, self._row_named(design)["design_id"])

    def _best_of(self, tally: Tally) -> dict[str, Any]:
        if tally.best_design is None:
            raise selection.nothing_yet(self._folder)
        return self._row(tally.best_design)

    def design(
        self, design: int | str = "best", *, study: str | Path | None = None, trust_code: bool = False
    ) -> "Design":
        """Develop a design afresh: `best`, `baseline` or a design_id. Warns if its fitness is not the stored one.

        With `study`, its network is applied to that study's site and programme.
        """
        from townsmith.api.design import applied, baseline_design
        from townsmith.study.prepared import open_study

        if design == "baseline":
            brief = self._stored_study(trust_code) if study is None else open_study(study, {})
            return baseline_design(brief, self._folder.record().name if study is None else brief.study.title)
        if study is not None:
            return applied(self._stored_study(trust_code), self._row_named(design), open_study(study, {}))
        return self._developed(self._row_named(design), trust_code)

    def _developed(self, row: Mapping[str, Any], trust_code: bool) -> "Design":
        from townsmith.api.design import redevelop

        return redevelop(self._stored_study(trust_code), row, self._folder.record())

    def export(self, to: str | Path, design: int | str = "best", *, trust_code: bool = False) -> Path:
        """Develop a design afresh and write it, or write the results to a .csv or .xlsx file."""
        path = Path(to).expanduser()
        check_target(path)
        if path.resolve().is_relative_to(Path(self.location, "inputs").expanduser().resolve()):
            raise InputError(f"{path}: is among the run's own inputs, which are left as they are. Name another file.")
        if path.suffix.lower() in TABLES:
            from townsmith.files.sheets import write_csv
            from townsmith.render.exports.workbook import write_log

            if not self._folder.evaluations.generation_count():
                raise selection.nothing_yet(self._folder)
            as_csv = partial(write_csv, self._folder.evaluations.tables())
            write_whole(as_csv if path.suffix.lower() == ".csv" else partial(write_log, self._folder), path)
        else:
            write_export(self.design(design, trust_code=trust_code)._export, path)
        return path

    def _stored_study(self, trust_code: bool) -> "PreparedStudy":
        from townsmith.store.stored_study import open_stored_study

        if self._brief is None:
            self._brief = open_stored_study(self._folder, trust_code)
        return self._brief

    def _row(self, design_id: int) -> dict[str, Any]:
        for rows in self._folder.evaluations.holding(pa.array([min(design_id, 2**63 - 1)], pa.int64())):
            if len(rows):
                return rows.to_pylist()[0]
        raise InputError(
            f"{self.location}: has no design {design_id}. The design_id column of its evaluations lists them."
        )

    def _row_named(self, design: int | str) -> dict[str, Any]:
        if design != "best" and not str(design).isdecimal():
            raise InputError(
                f'{self.location}: "{design}" is not an evaluated design. Give "best" or a design_id such as 120, '
                'or "baseline" to export that.'
            )
        return self.best if design == "best" else self._row(int(design))
