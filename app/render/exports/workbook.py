"""A run's log as a spreadsheet: each generation, the best design of each, and every design."""

from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow.compute as pc

from townsmith.core.results import metrics_among
from townsmith.files.sheets import add_sheet, rows_in, workbook
from townsmith.store.evaluations import BULKY
from townsmith.store.run_folder import RunFolder
from townsmith.store.tally import Tally

if TYPE_CHECKING:
    from xlsxwriter import Workbook
    from xlsxwriter.worksheet import Worksheet

_HEADINGS = ("generation", "designs", "failed", "best so far", "best", "mean", "worst", "best design")


def write_run_workbook(folder: RunFolder, path: Path) -> None:
    """Write the sheets Generations (with a chart), Best designs, Study and Evaluations. Genomes are left out."""
    tally, record = Tally(), folder.record()
    generations, best_rows, metrics = [], [], []
    for generation, rows, _ in folder.evaluations.generations(leave_out=BULKY):
        own = Tally()
        tally.add(rows)
        own.add(rows)
        spread = [pc.mean(rows["fitness"]).as_py(), pc.min(rows["fitness"]).as_py()]
        generations.append(
            [generation, own.designs, own.failures, tally.best_fitness, own.best_fitness, *spread, own.best_design]
        )
        metrics = ["generation", "design_id", "status", "fitness", *metrics_among(rows.column_names)]
        best_rows += [
            row.values() for row in rows.filter(pc.field("design_id") == own.best_design).select(metrics).to_pylist()
        ]
    about = [("name", record.name), ("status", folder.current_record().status)]
    about += [*(("read", line) for line in record.facts), *(("assumed", line) for line in record.assumptions)]
    with workbook(path) as book:
        _add_chart(book, add_sheet(book, "Generations", _HEADINGS, generations), len(generations))
        add_sheet(book, "Best designs", metrics, best_rows)
        add_sheet(book, "Study", ("", ""), about).set_column(1, 1, 120)
        headings = next(folder.evaluations.tables(leave_out=["genome"])).column_names
        tables = folder.evaluations.tables(headings)
        add_sheet(book, "Evaluations", headings, (row for table in tables for row in rows_in(table)))


def _add_chart(book: "Workbook", sheet: "Worksheet", count: int) -> None:
    chart = book.add_chart({"type": "line"})
    for column in (3, 5):
        cells = {"categories": [sheet.name, 1, 0, count, 0], "values": [sheet.name, 1, column, count, column]}
        chart.add_series({"name": _HEADINGS[column], **cells})
    chart.set_title({"name": "Fitness by generation"})
    sheet.insert_chart(1, len(_HEADINGS) + 1, chart)
