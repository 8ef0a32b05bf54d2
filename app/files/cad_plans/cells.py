"""Reads and changes the cells of a drawing's features, which are all text until they are known to be otherwise."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from townsmith.core.arrays import Bools, Column, Floats, Ints
from townsmith.files.gis.features import Features, as_objects, as_text
from townsmith.files.gis.marks import MARK, Mark, mark_in


def marks_of(features: Features) -> list[Mark | None]:
    """That of each row, if it was exported."""
    return [None if cell is None else mark_in(cell) for cell in cells_of(features, MARK)]


def cells_of(features: Features, name: str) -> Column:
    """A column in any letter case, with None in its gaps and throughout if it is missing.

    Objects may spell one attribute in several ways, and the last to have been added wins.
    """
    found = np.full(len(features), None, object)
    for cells in (cells for key, cells in features.columns.items() if key.lower().strip() == name.lower()):
        found = np.where(is_filled(cells), cells.astype(object), found)
    return found


def is_filled(cells: Column) -> Bools:
    """Which are not empty."""
    return np.array([cell is not None and bool(as_text(cell)) for cell in cells], bool)


def numbers_of(features: Features, name: str) -> Floats:
    """With NaN for whatever is not a number."""
    return np.array([_number(cell) for cell in cells_of(features, name)], float)


def _number(cell: object) -> float:
    try:
        return float(as_text(cell) or "nan")
    except ValueError:
        return np.nan


def with_cells(features: Features, name: str, rows: Bools | Ints, values: ArrayLike | None) -> Features:
    """With the values in some rows of a column, which is added if need be. There is one value, or one for each."""
    if not len(places := np.arange(len(features))[rows]):
        return features
    cells = cells_of(features, name)
    cells[places] = as_objects(values) if isinstance(values, list) else values
    others = {key: own for key, own in features.columns.items() if key.lower().strip() != name.lower()}
    return replace(features, columns=others | {name: cells})


def without_empty_columns(features: Features) -> Features:
    """A file that holds all its layers together gives each the columns of the others."""
    kept = {name: cells for name, cells in features.columns.items() if any(map(as_text, cells))}
    return replace(features, columns=kept)
