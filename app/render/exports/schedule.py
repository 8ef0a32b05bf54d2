"""A design's schedule of accommodation, as a workbook."""

from pathlib import Path

from townsmith.core.presentation import Schedule
from townsmith.files.sheets import add_sheet, workbook

_WIDEST = 50
_VERDICTS = {"pass": "#d9ecd0", "fail": "#f6c9c4"}


def write_schedule_workbook(schedule: Schedule, title: str, path: Path) -> None:
    """A sheet for each table, to filter and to print. Cells keep every digit, though they show few."""
    with workbook(path) as book:
        book.set_properties({"title": title})
        whole, small, usual = (book.add_format({"num_format": each}) for each in ("#,##0", "0.0###", "#,##0.0#"))
        for name, table in schedule.sheets.items():
            columns = [values.tolist() for values in table.columns.values()]
            rows = (
                [
                    (cell, whole if cell % 1 == 0 else small if abs(cell) < 0.1 else usual)
                    if isinstance(cell, float)
                    else cell
                    for cell in row
                ]
                for row in zip(*columns, strict=True)
            )
            sheet = add_sheet(book, name, list(table.columns), rows)
            for place, (heading, cells) in enumerate(zip(table.columns, columns, strict=True)):
                longest = max(len(cell) for cell in (heading, *cells) if isinstance(cell, str))
                sheet.set_column(place, place, min(max(longest + 4, 12), _WIDEST))
                for word, colour in _VERDICTS.items() if heading == "result" else ():
                    rule = {
                        "type": "cell",
                        "criteria": "==",
                        "value": f'"{word}"',
                        "format": book.add_format({"bg_color": colour}),
                    }
                    sheet.conditional_format(1, place, len(cells), place, rule)
            sheet.autofilter(0, 0, len(columns[0]), len(columns) - 1)
            sheet.set_landscape()
            sheet.fit_to_pages(1, 0)
            sheet.repeat_rows(0)
