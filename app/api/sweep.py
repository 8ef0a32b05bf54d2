"""A stored sweep, opened for reading."""

from functools import partial
from pathlib import Path

import pyarrow as pa

from townsmith.api.run import Run, notebook_frame
from townsmith.core.errors import InputError
from townsmith.files.atomic_writing import write_atomically
from townsmith.render.formats import TABLE_FORMATS, check_target
from townsmith.store.manifest import originals_of
from townsmith.store.sweep_folder import SweepFolder, summary_of


class Sweep:
    """What `sweep` returns. Each property reads the folder as it is now.

    >>> sweep = townsmith.sweep("quayside", "runs/sizes", vary={"model.parks": [1, 3]}, seeds=5)
    >>> sweep.summary.select(["case", "median"])
    """

    def __init__(self, folder: SweepFolder) -> None:
        self._folder = folder

    def __repr__(self) -> str:
        return f"<Sweep {self.location!r}>"

    def _repr_html_(self) -> str:
        return notebook_frame(self._folder)

    @property
    def location(self) -> str:
        """Its folder or bucket."""
        return self._folder.store.location

    @property
    def runs(self) -> dict[tuple[str, int], Run]:
        """By case and seed."""
        return {(case, seed): Run(folder) for case, seed, folder in self._folder.runs()}

    @property
    def results(self) -> pa.Table:
        """A row for each run."""
        return self._folder.results()

    @property
    def summary(self) -> pa.Table:
        """A row for each case. The first is the control."""
        return summary_of(self.results)

    def export(self, to: str | Path) -> Path:
        """Write the results as .csv, or those and the summary as .xlsx."""
        from townsmith.files.sheets import add_sheet, rows_in, workbook, write_csv

        path, results = Path(to).expanduser(), self.results
        if path.suffix.lower() not in TABLE_FORMATS:
            raise InputError(f"{self.location}: is a sweep. Export it as .csv or .xlsx, or name a folder in its runs/.")

        def write_workbook(draft: Path) -> None:
            with workbook(draft) as book:
                for name, table in (("Summary", summary_of(results)), ("Runs", results)):
                    add_sheet(book, name, table.column_names, rows_in(table))

        check_target(path, originals_of(run.store for _, _, run in self._folder.runs()))
        write_atomically(partial(write_csv, [results]) if path.suffix.lower() == ".csv" else write_workbook, path)
        return path
