"""The example that a typology carries, as rows of letters and as cells."""

import string
from itertools import chain, count

import numpy as np

from townsmith.core.arrays import Ints
from townsmith.core.errors import InputError, suggest
from townsmith.models.landscape.typology import NO_CELL, ExampleMap, plain_name

_MOST_CARRIED, _MOST_COMPARED = 250_000, 4_000_000
"""Cells."""


def as_letters(cells: Ints, names: list[str], cell_size: float) -> ExampleMap:
    """A map (rows, columns) of places in `names`, with −1 for nodata. A very large one is thinned."""
    step = int(np.ceil(np.sqrt(cells.size / _MOST_CARRIED)))
    cells = cells[::step, ::step]
    areas = np.bincount(cells[cells >= 0], minlength=len(names))
    letters = [NO_CELL] * (len(names) + 1)
    for place in np.argsort(-areas, kind="stable")[: np.count_nonzero(areas)]:
        initials = [each for each in (names[place][0], names[place][0].upper()) if len(each) == 1 and each.isalpha()]
        options = chain(".", initials, string.ascii_letters, map(chr, count(0x100)))
        letters[place] = next(letter for letter in options if letter not in letters)
    legend = {letter: name for letter, name in zip(letters, names, strict=False) if letter != NO_CELL}
    return ExampleMap(cell_size=step * cell_size, legend=legend, rows=list(map("".join, np.array(letters)[cells])))


def as_cells(example: ExampleMap, names: list[str], scale: float) -> Ints:
    """(rows, columns): places in `names`, with −1 for nodata, and `scale` cells to the side of each letter.

    Raises `InputError` if its legend has a name that is not among them, or if no cell is left.
    """
    places = {NO_CELL: -1}
    for letter, name in example.legend.items():
        if plain_name(name) not in names:
            raise InputError(f'example.legend has "{name}", which is not a component. {suggest(name, names)}')
        places[letter] = names.index(plain_name(name))
    cells = np.array([[places[letter] for letter in row] for row in example.rows])
    scale = min(scale, np.sqrt(_MOST_COMPARED / cells.size))
    sides = [(side, max(1, round(side * scale))) for side in cells.shape]
    cells = cells[np.ix_(*(((np.arange(new) + 0.5) * old / new).astype(int) for old, new in sides))]
    if cells.max() < 0:
        raise InputError("its example has no cells at this size. Lower model.cell_size, or give a larger example.")
    return cells
