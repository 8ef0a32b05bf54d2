"""A run's log as a spreadsheet: a row for each generation, and the best design of each."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pyarrow.compute as pc
import xlsxwriter
from xlsxwriter.exceptions import XlsxFileError

from townsmith.core.results import metrics_among
from townsmith.runs.folder import RunFolder
from townsmith.runs.tally import Tally

_HEADINGS = ("generation", "designs", "failed", "best so far", "best", "mean", "worst", "best design")


def write_log(folder: RunFolder, path: Path) -> None:
    tally, summary = Tally(), folder.summary()
    generations, champions, metrics = [], [], []
    for generation in folder.generations():
        rows, own = folder.generation(generation), Tally()
        tally.add(rows)
        own.add(rows)
        spread = [pc.mean(rows["fitness"]).as_py(), pc.min(rows["fitness"]).as_py()]
        generations.append(
            [generation, own.designs, own.failures, tally.best_fitness, own.best_fitness, *spread, own.best_design]
        )
        metrics = ["generation", "design_id", "status", "fitness", *metrics_among(rows.column_names)]
        champions += [
            row.values() for row in rows.filter(pc.field("design_id") == own.best_design).select(metrics).to_pylist()
        ]
    about = [("name", summary["name"]), ("status", summary["status"])]
    about += [
        (heading, line) for heading, key in (("read", "facts"), ("assumed", "assumptions")) for line in summary[key]
    ]
    try:
        # Text from the user's files must never become a formula or a link.
        options = {"strings_to_formulas": False, "strings_to_urls": False, "nan_inf_to_errors": True}
        with xlsxwriter.Workbook(path, options) as book:
            _add_chart(book, _add_sheet(book, "Generations", _HEADINGS, generations), len(generations))
            _add_sheet(book, "Best designs", metrics, champions)
            _add_sheet(book, "Study", ("", ""), about).set_column(1, 1, 120)
    except XlsxFileError as error:
        raise OSError(str(error)) from error


def _add_sheet(book: Any, name: str, headings: Sequence[str], rows: Iterable[Iterable[Any]]) -> Any:
    sheet = book.add_worksheet(name)
    sheet.write_row(0, 0, headings, book.add_format({"bold": True}))
    for number, row in enumerate(rows, 1):
        sheet.write_row(number, 0, list(row))
    for column, heading in enumerate(headings):
        sheet.set_column(column, column, max(12, len(heading) + 2))
    sheet.freeze_panes(1, 0)
    return sheet


def _add_chart(book: Any, sheet: Any, count: int) -> None:
    chart = book.add_chart({"type": "line"})
    for column in (3, 5):
        cells = {"categories": [sheet.name, 1, 0, count, 0], "values": [sheet.name, 1, column, count, column]}
        chart.add_series({"name": _HEADINGS[column], **cells})
    chart.set_title({"name": "Fitness by generation"})
    sheet.insert_chart(1, len(_HEADINGS) + 1, chart)
