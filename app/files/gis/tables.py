"""Reads a table from CSV or xlsx, as people save them."""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import islice
from pathlib import Path

from townsmith.core.errors import InputError, suggest
from townsmith.files.gis.limits import MOST_SHAPES, opened_archive, require_count, require_size
from townsmith.files.text import decoded

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")
_TITLE_ROWS = 30
_MOST_CELLS = 10_000_000
Columns = Mapping[str, Sequence[str]]


class TableColumns(dict[str, list[str]]):
    """The cells under each heading."""

    short_rows = 0
    """How many rows below the heading were passed over, for having one cell alone."""


def read_table(label: str, path: Path, sheet: str | None = None) -> TableColumns:
    """The heading is the first row that is about as full as any, so titles above it and notes below are passed over."""
    require_size(label, path.stat().st_size, "table")
    with path.open("rb") as file:
        start = file.read(4)
    if start == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{label} is an old or password-protected Excel file. Save it as plain .xlsx or CSV.")
    rows = _sheet_rows(label, path, sheet) if start == b"PK\x03\x04" else _text_rows(label, path)
    rows = [[" ".join(cell.split()) for cell in row] for row in rows]
    rows = [row for row in rows if any(row)]
    filled = [sum(map(bool, row)) for row in rows]
    if not rows:
        raise InputError(f"{label} is empty. Check that it is the right file.")
    top = next(place for place, count in enumerate(filled) if count >= 0.75 * max(filled[:_TITLE_ROWS]))
    heading, least = rows[top], min(2, filled[top])
    for name, count in Counter(name.lower() for name in heading if name).items():
        if count > 1:
            raise InputError(f'{label} has two columns headed "{name}". Rename or remove one.')
    body = [
        row for row, count in zip(rows[top + 1 :], filled[top + 1 :], strict=True) if count >= least and row != heading
    ]
    for row in body:
        if any(row[len(heading) :]):
            raise InputError(
                f'{label} has more cells than headings in the row that starts "{row[0]:.40}". If a value holds '
                "a comma, put it in quotes."
            )
    require_count(label, len(heading) * len(body), _MOST_CELLS, "cells")
    table = TableColumns(
        {name: [row[at] if at < len(row) else "" for row in body] for at, name in enumerate(heading) if name}
    )
    table.short_rows = sum(count < least for count in filled[top + 1 :])
    return table


def _text_rows(label: str, path: Path) -> list[list[str]]:
    text = decoded(path.read_bytes())
    if text is None:
        raise InputError(f"{label} is not a table. Save it as CSV or .xlsx.")
    text = text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    stated = re.match(r'"?sep=(.)"?\s*\n', text, re.IGNORECASE)
    text, sample = text[stated.end() :] if stated else text, text[: 2**18]
    csv.field_size_limit(max(csv.field_size_limit(), 2**24))

    def evenness(delimiter: str) -> int:
        """The rows that have its commonest number of cells. Decimal commas split no heading."""
        rows = csv.reader(io.StringIO(sample), delimiter=delimiter, skipinitialspace=True)
        return max((count for cells, count in Counter(map(len, islice(rows, 200))).items() if cells > 1), default=0)

    try:
        delimiter = stated[1] if stated else max("\t;|,", key=evenness)
        require_count(label, text.count(delimiter) + text.count("\n"), _MOST_CELLS, "cells")
        return list(csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=False))
    except csv.Error as error:
        raise InputError(f"{label} cannot be read: {error}. Save it again as CSV.") from None


def _sheet_rows(label: str, path: Path, name: str | None) -> list[list[str]]:
    """Without a name, the sheet with most values near its top: official workbooks open with a sheet of notes."""
    import openpyxl

    with opened_archive(label, path) as archive:
        require_size(f"{label}, unpacked,", sum(member.file_size for member in archive.infolist()), "file")
    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            sheets = {
                sheet.title: sheet for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
            }
            if name is not None and name not in sheets:
                raise InputError(f'{label} has no sheet "{name}". {suggest(name, sheets)}')
            for sheet in sheets.values():
                sheet.reset_dimensions()
            sizes = {
                title: sum(cell is not None for row in islice(sheet.values, 200) for cell in row)
                for title, sheet in sheets.items()
                if sheet.sheet_state == "visible"
            }
            rivals = [title for title, size in sizes.items() if size > max(sizes.values()) / 2]
            if name is None and len(rivals) > 1:
                raise InputError(
                    f'{label} has several sheets of data: {", ".join(rivals)}. Name one with sheet = "...".'
                )
            rows, cells = [], 0
            for row in sheets[name or max(sizes, key=sizes.__getitem__)].values:
                rows.append(
                    ["" if cell is None else f"{cell:.15g}" if type(cell) is float else str(cell) for cell in row]
                )
                cells += len(row)
                require_count(label, max(cells, len(rows) * _MOST_CELLS // (2 * MOST_SHAPES)), _MOST_CELLS, "cells")
            return rows
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its XML and zip readers raise
        raise InputError(f"{label} cannot be read as a workbook ({error}). Save it again as .xlsx or CSV.") from None
