"""Reads and writes the rates of carbon and money, as TOML or as a spreadsheet."""

import re
from contextlib import suppress
from itertools import groupby
from pathlib import Path

import pyarrow as pa

from townsmith.core.errors import InputError, about
from townsmith.evaluators.appraisal.bills import rates_sheet
from townsmith.evaluators.appraisal.carbon import CarbonSettings
from townsmith.evaluators.appraisal.cost import CostSettings
from townsmith.evaluators.appraisal.rates import CURRENCY, OUR_CURRENCY, RATES, checked_rate, flattened
from townsmith.files.atomic_writing import write_atomically
from townsmith.files.gis.paths import existing_file
from townsmith.files.gis.tables import TABLE_SUFFIXES, TableColumns, read_table
from townsmith.files.sheets import add_sheet, workbook, write_csv
from townsmith.files.text import decimal_mark_in, number_in, parse_toml, read_text

_SHEET, _NAMES, _VALUES = "Rates", ("rate", "key", "name"), ("value", "amount")
_ILLUSTRATIVE = "Illustrative rates: round numbers, from no survey. Replace them with your own."


def read_rates(key: str, given: str, folder: Path) -> dict[str, float | str]:
    """By their dotted names, with any `currency`. `key` is the study's. Raises `InputError`."""
    label = f"{key} ({given})"
    path = existing_file(label, given, folder, (".toml", *TABLE_SUFFIXES))
    if path.suffix.lower() == ".toml":
        with about(label):
            pairs = list(flattened(parse_toml(read_text(path))))
    else:
        pairs = _pairs_in(label, _table(label, path))
    found: dict[str, float | str] = {}
    # A workbook's own numbers come as text with a point, whatever its user sees.
    mark = (
        "." if path.suffix.lower() == ".xlsx" else decimal_mark_in(cell for _, cell in pairs if isinstance(cell, str))
    )
    for name, cell in pairs:
        try:
            value = str(cell) if name == CURRENCY else checked_rate(name, _as_number(name, cell, mark))
        except ValueError as error:
            raise InputError(f"{label} {error}") from None
        if found.setdefault(name, value) != value:
            raise InputError(f"{label} gives {name} twice, with different values. Remove one.")
    if not found:
        raise InputError(f"{label} holds no rates. `townsmith rates rates.xlsx` writes a table to start from.")
    return found


def _table(label: str, path: Path) -> TableColumns:
    """A schedule has its rates on one of many sheets."""
    with suppress(InputError):
        return read_table(label, path, _SHEET)
    return read_table(label, path)


def _pairs_in(label: str, table: TableColumns) -> list[tuple[str, object]]:
    """A row with no value keeps ours. Two columns need no headings."""
    columns = {heading.lower(): cells for heading, cells in table.items()}
    names, values = (next((columns[each] for each in own if each in columns), None) for own in (_NAMES, _VALUES))
    headings = list(table)
    if names is None and len(headings) > 1 and next(flattened({headings[0]: 0}))[0] in (*RATES, CURRENCY):
        if any(heading.isdigit() for heading in headings[2:]):
            raise InputError(
                f"{label} has a comma within the value of {headings[0]:.40}. Put it in quotes, or leave it out."
            )
        names, values = ([heading, *table[heading]] for heading in headings[:2])
    if names is None or values is None:
        raise InputError(
            f'{label} needs a column headed "rate" and one headed "value". It has: {", ".join(headings):.200}.'
        )
    pairs: list[tuple[str, object]] = []
    for name, cell, unit in zip(names, values, columns.get("unit", [""] * len(names)), strict=True):
        if cell and re.search(r"ft|feet|foot|\bp?sf\b|yd|acre", unit.lower()):
            raise InputError(f'{label} gives {name:.40} in "{unit:.20}". Give it for each m², which is 10.764 ft².')
        is_percent = re.match(r"%|per ?cent", unit.lower()) and "%" not in cell
        pairs += flattened({name: f"{cell}%" if is_percent else cell}) if name and cell else ()
    return pairs


def _as_number(name: str, cell: object, decimal_mark: str) -> object:
    """Text that is no number is left for `checked_rate` to refuse."""
    if not isinstance(cell, str):
        return cell
    digits = re.sub(r"^[A-Z]{3} ?| ?([A-Z]{3}|kr)$", "", cell.strip().lstrip("'"))
    like = name if name in RATES and RATES[name].value else f"{name.partition('.')[0]}.commercial"
    number = number_in(digits, RATES[like].value if like in RATES else 1, decimal_mark)
    return cell if number is None else number


def write_rates(path: Path) -> None:
    """Ours, to be edited. Raises `InputError` if a file is there already."""
    if path.suffix.lower() not in (".toml", ".csv", ".xlsx"):
        raise InputError(f"{path}: rates are written as .xlsx, .csv or .toml. End the name with one of those.")
    if path.exists():
        raise InputError(f"{path}: already exists, and is left as it is. Give another name.")
    sheets = rates_sheet(CostSettings(), OUR_CURRENCY).columns, rates_sheet(CarbonSettings()).columns
    headings, rows = list(sheets[0])[:-1], [row[:-1] for sheet in sheets for row in zip(*sheet.values(), strict=True)]

    def write(to: Path) -> None:
        if path.suffix.lower() == ".toml":
            to.write_text(_as_toml(rows[1:]), "utf-8")
        elif path.suffix.lower() == ".csv":
            texts = [[f"{cell:g}" if isinstance(cell, float) else cell for cell in row] for row in rows]
            write_csv([pa.table(list(zip(*texts, ("", "", "", _ILLUSTRATIVE), strict=True)), headings)], to)
        else:
            with workbook(to) as book:
                sheet = add_sheet(book, _SHEET, headings, [*rows, ("", "", "", _ILLUSTRATIVE)])
                sheet.set_column(0, 0, 24)
                sheet.set_column(2, 2, 16)
                sheet.set_column(3, 3, 72)

    write_atomically(write, path)


def _as_toml(rows: list[tuple]) -> str:
    lines = [f"# {_ILLUSTRATIVE}", f'{CURRENCY} = "{OUR_CURRENCY}"']
    for group, own in groupby(rows, lambda row: row[0].partition(".")[0]):
        lines += ["", f"[{group}]"]
        for key, value, unit, words in own:
            lines.append(f"{key.removeprefix(group)[1:]} = {value:g}".ljust(22) + f"# {unit}. {words}")
    return "\n".join(lines) + "\n"
