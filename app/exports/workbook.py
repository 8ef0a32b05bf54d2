"""A run's log as a spreadsheet: each generation, the best design of each, and every design."""

from pathlib import Path
from typing import Any

import pyarrow.compute as pc

from townsmith.core.results import metrics_among
from townsmith.exports.sheets import add_sheet, rows_in, workbook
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
    with workbook(path) as book:
        _add_chart(book, add_sheet(book, "Generations", _HEADINGS, generations), len(generations))
        add_sheet(book, "Best designs", metrics, champions)
        add_sheet(book, "Study", ("", ""), about).set_column(1, 1, 120)
        headings = folder.generation(0).drop_columns("genome").column_names
        tables = (folder.generation(generation, headings) for generation in folder.generations())
        add_sheet(book, "Evaluations", headings, (row for table in tables for row in rows_in(table)))


def _add_chart(book: Any, sheet: Any, count: int) -> None:
    chart = book.add_chart({"type": "line"})
    for column in (3, 5):
        cells = {"categories": [sheet.name, 1, 0, count, 0], "values": [sheet.name, 1, column, count, column]}
        chart.add_series({"name": _HEADINGS[column], **cells})
    chart.set_title({"name": "Fitness by generation"})
    sheet.insert_chart(1, len(_HEADINGS) + 1, chart)
