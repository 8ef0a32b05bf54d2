"""Writes tables as CSV, or as the sheets of a workbook. Text from the user's files never becomes a formula."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING

import pyarrow as pa

from townsmith.core.temporary import TemporaryFolder

if TYPE_CHECKING:
    from xlsxwriter import Workbook
    from xlsxwriter.worksheet import Worksheet

_MOST_ROWS = 1_048_575


class _NeverClosed(io.BytesIO):
    """The collector may finalise it before an abandoned zip file, which still writes its ending to it."""

    def close(self) -> None:
        pass


def write_csv(tables: Iterable[pa.Table], path: Path) -> None:
    """Write tables with the same columns as one file.

    The byte-order mark tells Excel that it is UTF-8, and an apostrophe that a cell is text.
    """
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file)
        for place, table in enumerate(tables):
            headings = [table.column_names] if place == 0 else []
            for row in chain(headings, rows_in(table)):
                risky = [isinstance(cell, str) and cell.lstrip(" ").startswith(tuple("=+-@\t\r\n")) for cell in row]
                writer.writerow([f"'{cell}" if guard else cell for cell, guard in zip(row, risky, strict=True)])


def rows_in(table: pa.Table) -> Iterator[list[object]]:
    """Each row's cells as plain values. A list becomes text, with spaces between its items."""
    for row in zip(*(column.to_pylist() for column in table.columns), strict=True):
        yield [" ".join(map(str, cell)) if isinstance(cell, list) else cell for cell in row]


@contextmanager
def workbook(path: Path) -> Iterator["Workbook"]:
    """A new .xlsx file, whose rows must be written in order. Failing to save it raises `OSError`."""
    import xlsxwriter
    from xlsxwriter.exceptions import XlsxFileError

    # The sheets wait on the same disk as the file. A zip file that cannot be finished prints a traceback when it is
    # dropped, so that is made in memory.
    with closing(TemporaryFolder("sheets", path.parent)) as scratch:
        options, packed = {"constant_memory": True, "nan_inf_to_errors": True, "tmpdir": scratch.path}, _NeverClosed()
        book = xlsxwriter.Workbook(packed, options)
        try:
            yield book
            book.close()
        except XlsxFileError as error:
            raise next((cause for cause in error.args if isinstance(cause, OSError)), OSError(str(error))) from None
        finally:
            for sheet in book.worksheets():
                # Windows cannot delete a file that is open.
                with suppress(OSError, AttributeError):
                    sheet.row_data_fh.close()
    path.write_bytes(packed.getbuffer())


def add_sheet(book: "Workbook", name: str, headings: Sequence[str], rows: Iterable[Iterable[object]]) -> "Worksheet":
    """Add a sheet with bold, frozen headings. Rows that it has no room for go on further ones.

    A cell may be a pair of a number and its format.
    """
    sheet, rows = book.add_worksheet(name), iter(rows)
    sheet.add_write_handler(str, lambda own, *cell: own.write_string(*cell))
    sheet.add_write_handler(tuple, lambda own, row, column, cell, *_: own.write_number(row, column, *cell))
    sheet.write_row(0, 0, headings, book.add_format({"bold": True}))
    for number, row in enumerate(islice(rows, _MOST_ROWS), 1):
        sheet.write_row(number, 0, list(row))
    for column, heading in enumerate(headings):
        sheet.set_column(column, column, max(12, len(heading) + 2))
    sheet.freeze_panes(1, 0)
    if (more := next(rows, None)) is not None:
        add_sheet(book, f"{name.split(' (')[0]} ({len(book.worksheets())})", headings, chain([more], rows))
    return sheet


def write_table(table: pa.Table, path: Path) -> None:
    """As CSV if the path ends with .csv, and otherwise as a workbook of one sheet."""
    if path.suffix == ".csv":
        write_csv([table], path)
        return
    with workbook(path) as book:
        add_sheet(book, "Figures", table.column_names, rows_in(table))
