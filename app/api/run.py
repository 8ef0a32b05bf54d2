"""A stored run, opened for reading."""

import html
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow as pa

from townsmith.core.errors import InputError, about
from townsmith.files.atomic_writing import write_atomically
from townsmith.render.formats import TABLE_FORMATS, check_target
from townsmith.store import selection
from townsmith.store.archive import Archive
from townsmith.store.evaluations import DesignRow
from townsmith.store.manifest import originals_of
from townsmith.store.record import RunRecord
from townsmith.store.run_folder import RunFolder

if TYPE_CHECKING:
    from townsmith.api.design import Design
    from townsmith.engine.stored_run import StoredRun
    from townsmith.render.reports.report_files import ReportSubject


def notebook_frame(opened: "ReportSubject") -> str:
    """A report for a notebook, kept apart from the notebook's own scripts and styles."""
    from townsmith.render.reports.report_files import page_of

    style = "width: 100%; height: 760px; border: 0"
    return f'<iframe sandbox="allow-scripts" style="{style}" srcdoc="{html.escape(page_of([opened]))}"></iframe>'


class Run:
    """What `run`, `resume` and `open_run` return. Each property reads the folder as it is now.

    >>> run = townsmith.open_run("runs/first")
    >>> run.status, run.evaluations.num_rows, run.best["fitness"]
    ('finished', 27000, -0.06)
    """

    def __init__(self, folder: RunFolder, stored: "StoredRun | None" = None) -> None:
        self._folder, self._given = folder, stored

    @cached_property
    def _stored(self) -> "StoredRun":
        """Reading results loads no model, and no GIS code."""
        from townsmith.engine.stored_run import StoredRun

        return self._given or StoredRun(self._folder)

    def __repr__(self) -> str:
        return f"<Run {self.location!r}: {self.status}>"

    def _repr_html_(self) -> str:
        return notebook_frame(self._stored)

    @property
    def location(self) -> str:
        """Its folder or bucket."""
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
            raise selection.no_designs_error(self._folder)
        return pa.concat_tables(tables, promote_options="default")

    @property
    def best(self) -> DesignRow:
        """The row of the fittest design. It is `infeasible` only if all are."""
        return selection.row_named(self._folder, "best")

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
        return selection.ancestry(self._folder, selection.row_named(self._folder, design)["design_id"])

    def design(
        self, design: int | str = "best", *, study: str | Path | None = None, trust_code: bool = False
    ) -> "Design":
        """Develop a design afresh from its stored genome. It warns if its fitness is not the stored one.

        Args:
            design: "best", "baseline" or a `design_id`.
            study: Another study of the same model. The design's network is applied to its site and programme.
            trust_code: Let the study's own code, kept in the run, execute although it has not on this machine before.

        Raises:
            InputError: There is no such design, it was never measured, or the study's code is not trusted.
        """
        from townsmith.api.design import Design

        return Design(self._stored.design(design, trust_code, study))

    def sites(
        self,
        folder: str | Path,
        *,
        count: int = 5,
        hectares: float = 15.0,
        household: float = 2.4,
        scenario: str | None = None,
        year: int | None = None,
        trust_code: bool = False,
    ) -> pa.Table:
        """Find the areas where a city is likeliest to build homes, and write a study with a brief for each.

        >>> townsmith.open_run("runs/region").sites("sites", hectares=10)["study"][0]
        <pyarrow.StringScalar: 'site-1.toml'>

        Args:
            folder: For the studies, their data, `sites.csv` and a map. It must hold no sites yet.
            count: The most to write.
            hectares: The size to aim for. A site that is hemmed in is smaller.
            household: The people in a home.
            scenario: One of the study's. By default the baseline.
            year: By when they are to be built. By default the last that is simulated.
            trust_code: Let the study's own code, kept in the run, execute although it has not on this machine before.

        Returns:
            A row for each `site`, with its `hectares`, `residents`, `jobs`, `homes` and `study`, and how
            likely it is: `simulated_share`, `year` and, where they are known, `chance` and `hit_rate`.

        Raises:
            InputError: The run is of a model that proposes no sites, or expects none of that size.
        """
        from townsmith.engine.follow_up import proposed_sites
        from townsmith.models.abilities import SiteRequest
        from townsmith.render.exports.site_studies import require_room, write_site_studies

        limits = {"count": (count, 1, 100), "hectares": (hectares, 0.5, 500), "household": (household, 1, 20)}
        for name, (value, least, most) in limits.items():
            if not least <= value <= most:
                raise InputError(f"{name} is {value!r}. Give a number from {least} to {most}.")
        require_room(folder := Path(folder).expanduser())
        prepared, genome = self._stored.prepared(trust_code), self.best["genome"]
        with about(self.location):
            proposed = proposed_sites(prepared, genome, SiteRequest(int(count), hectares, household, scenario, year))
        return write_site_studies(proposed, prepared.crs, self.record.name, folder)

    def export(
        self,
        to: str | Path,
        design: int | str = "best",
        *,
        trust_code: bool = False,
        schedule: bool = False,
        view: str | None = None,
    ) -> Path:
        """Develop a design afresh and write it as `Design.export` does, or write the results as .csv or .xlsx."""
        path = Path(to).expanduser()
        check_target(path, originals_of([self._folder.store]))
        if path.suffix.lower() in TABLE_FORMATS and not schedule and view is None:
            from townsmith.files.sheets import write_csv
            from townsmith.render.exports.workbook import write_run_workbook

            if not self._folder.evaluations.generation_count():
                raise selection.no_designs_error(self._folder)
            as_csv = partial(write_csv, self._folder.evaluations.tables())
            write_atomically(
                as_csv if path.suffix.lower() == ".csv" else partial(write_run_workbook, self._folder), path
            )
        else:
            self.design(design, trust_code=trust_code).export(path, schedule=schedule, view=view)
        return path
