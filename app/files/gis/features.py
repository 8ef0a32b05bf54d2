"""The rows of one layer of a file, with an account of every feature that the file held."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Column, Floats, Ints, Shapes
from townsmith.core.errors import InputError

UNITS = {"m": 1.0, "mm": 0.001, "cm": 0.01, "dm": 0.1, "km": 1000.0, "ft": 0.3048, "in": 0.0254, "yd": 0.9144}
"""In metres."""
UNIT_NAMES = {"m": "metres", "mm": "millimetres", "cm": "centimetres", "dm": "decimetres", "km": "kilometres"}
UNIT_NAMES |= {"ft": "feet", "in": "inches", "yd": "yards"}
_UNIT_WORDS = {
    "ft": r"f(oo|ee)?t",
    "cm": r"^c(m$|entimet)",
    "mm": r"^m(m$|illimet)",
    "dm": r"^d(m$|ecimet)",
    "m": r"^m($|et)",
}
NO_SHAPE = "Rows with no readable shape"


class LeftOut(NamedTuple):
    """Some of a file's features that are not used."""

    what: str
    """Names them by the reason, as the start of a sentence: "Duplicates"."""
    number: int
    cure: str = ""


@dataclass(frozen=True)
class Features:
    """A shape for each row, their columns, and the CRS that the file states. Make them with `Features.read`.

    Rows are split, joined and dropped on their way to a site. Through all that, `held` stays equal to `used` plus the
    numbers in `left_out`, so long as rows are dropped with `without` and joined with `replacing`.
    """

    label: str
    """The study's key and the file, for messages."""
    shapes: Shapes
    columns: dict[str, Column]
    crs: str | None
    ids: Ints
    """The feature that each row came from. The parts of one feature share it."""
    weights: Ints
    """How many of the file's features that id stands for: 4 for an outline that was drawn as four lines."""
    levels: Floats
    """(n, 2): the base and the top that the geometry gives a row, or NaN."""
    held: int
    """By the file's layer."""
    layer: str = ""
    """Its name in the file."""
    left_out: tuple[LeftOut, ...] = ()
    notes: tuple[str, ...] = ()
    """What else was assumed or repaired."""
    filtered: bool = False
    """Whether the source's `where` has been applied."""
    drawn_in_feet: bool = False
    """Whether it is from a drawing in feet or inches, whose columns may be in feet too."""

    @classmethod
    def read(
        cls, label: str, shapes: Shapes, columns: Mapping[str, Column], crs: str | None, *unread: LeftOut
    ) -> "Features":
        """A row for each feature. `unread` are those that the file holds besides."""
        count, left_out = len(shapes), tuple(each for each in unread if each.number)
        held = count + sum(each.number for each in left_out)
        rows = np.arange(count), np.ones(count, int), np.full((count, 2), np.nan)
        return cls(label, shapes, dict(columns), crs, *rows, held, left_out=left_out)

    def __len__(self) -> int:
        return len(self.shapes)

    @property
    def used(self) -> int:
        """How many of the file's features are in these rows, wholly or in part."""
        return int(self.weights[np.unique(self.ids, return_index=True)[1]].sum())

    def column(self, *names: str) -> Column | None:
        """The first of these columns that exists, in any letter case."""
        found = {name.lower().strip(): values for name, values in self.columns.items()}
        return next((found[name] for name in names if name in found), None)

    def texts(self, *names: str) -> list[str]:
        """The first of these columns as small letters, with "" in its gaps, and throughout if there is none."""
        column = self.column(*names)
        return [""] * len(self) if column is None else [as_text(cell).lower() for cell in column]

    def flags(self, *names: str) -> Bools:
        """The rows in which the first of these columns says yes, as published maps spell it."""
        return np.array([text in ("true", "t", "yes", "1") for text in self.texts(*names)], bool)

    def subset(self, rows: Bools | Ints) -> "Features":
        """Some rows, picked by a mask or by their places. It does not account for the others."""
        columns = {name: each[rows] for name, each in self.columns.items()}
        ids, weights, levels = self.ids[rows], self.weights[rows], self.levels[rows]
        return replace(self, shapes=self.shapes[rows], columns=columns, ids=ids, weights=weights, levels=levels)

    def without(self, rows: Bools, what: str, cure: str = "") -> "Features":
        """Less some rows, which are accounted for as `what`. Parts of features that stay in use get a note."""
        if not rows.any():
            return self
        rest = self.subset(~rows)
        lost, parts = self.used - rest.used, int(np.isin(self.ids[rows], rest.ids).sum())
        rest = rest.noting(f"{what} left out in {self.label}, as parts of features that are used", parts)
        return replace(rest, left_out=(*rest.left_out, LeftOut(what, lost, cure))) if lost else rest

    def in_parts(self) -> "Features":
        """With one point, line or polygon to a row."""
        parts, owner = shapely.get_parts(self.shapes, return_index=True)
        split = replace(self.subset(owner), shapes=parts)
        return split.in_parts() if (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any() else split

    def replacing(self, into: Ints, shapes: Shapes, like: Ints) -> "Features":
        """With some rows joined into new shapes.

        Args:
            into: For each row, the new shape that accounts for it, or −1 if it stays as it is.
            shapes: The new ones.
            like: For each, the row whose columns and place it takes.
        """
        joined, stay = into >= 0, np.flatnonzero(into < 0)
        first = np.isin(np.arange(len(self)), np.unique(self.ids, return_index=True)[1])
        counted = joined & first & ~np.isin(self.ids, self.ids[stay])
        weights = np.bincount(into[counted], self.weights[counted], len(shapes)).astype(int)
        ids = self.ids.max(initial=0) + 1 + np.arange(len(shapes))
        rows = np.concatenate([stay, like])
        whole = replace(
            self.subset(rows),
            shapes=np.concatenate([self.shapes[stay], shapes]),
            ids=np.concatenate([self.ids[stay], ids]),
            weights=np.concatenate([self.weights[stay], weights]),
        )
        return whole.subset(np.argsort(rows, kind="stable"))

    def scaled(self, across: float, up: float) -> "Features":
        """With x and y multiplied by one factor, and z and the levels by another."""
        if across == up == 1:
            return self
        factors = np.array([across, across, up])
        shapes = shapely.transform(self.shapes, lambda points: points * factors[: points.shape[1]], include_z=None)
        return replace(self, shapes=shapes, levels=self.levels * up)

    def noting(self, text: str, count: int | bool = True) -> "Features":
        """With a further note, unless the count is 0 or false. A number is added to the text."""
        return replace(self, notes=(*self.notes, text if count is True else f"{text}: {count:,}.")) if count else self

    def remarks(self) -> list[str]:
        """Its notes, and a sentence for each reason that features were left out."""
        return [
            *self.notes,
            *(f"{what} left out in {self.label}: {number:,}. {cure}".strip() for what, number, cure in self.left_out),
        ]

    def nothing_usable(self, things: str, cure: str) -> InputError:
        """The error for a layer that has no rows left. `things` are what it should have given."""
        reasons = "".join(f" {what.rstrip(',')}: {number:,}. {own}".rstrip() for what, number, own in self.left_out)
        found = f" Of its {self.held:,} features, these are left out.{reasons}" if reasons else ""
        return InputError(f"{self.label} holds no {things}.{found} {cure}")


def joined(layers: Sequence[Features]) -> Features:
    """Several layers of one file, in one CRS, as one. A column has gaps for the layers that lack it."""
    names = dict.fromkeys(name for each in layers for name in each.columns)
    starts = np.cumsum([0, *(each.ids.max(initial=0) + 1 for each in layers)])
    return replace(
        layers[0],
        shapes=np.concatenate([each.shapes for each in layers]),
        columns={
            name: np.concatenate([each.columns.get(name, np.full(len(each), None)).astype(object) for each in layers])
            for name in names
        },
        ids=np.concatenate([each.ids + start for each, start in zip(layers, starts, strict=False)]),
        weights=np.concatenate([each.weights for each in layers]),
        levels=np.concatenate([each.levels for each in layers]),
        held=sum(each.held for each in layers),
        layer=", ".join(each.layer for each in layers),
        left_out=tuple(reason for each in layers for reason in each.left_out),
        notes=tuple(note for each in layers for note in each.notes),
    )


def unit_called(words: str) -> str | None:
    """The key of `UNITS` that a file means by words such as "US survey foot", if it is one that heights are in."""
    return next((unit for unit, pattern in _UNIT_WORDS.items() if re.search(pattern, words.strip().lower())), None)


def as_text(cell: object) -> str:
    """A value of any type from a column, with "" for an empty one."""
    if isinstance(cell, float | np.floating):
        return "" if np.isnan(cell) else f"{cell:.15g}"
    return "" if cell is None else str(cell).strip()


def as_objects(values: list) -> Column:
    """An array with one item for each value, whatever their types."""
    return np.fromiter(values, object, len(values))


def booleans_in(features: Features, name: str, default: bool) -> Bools:
    """A column of yes and no."""
    words = features.texts(name)
    meanings = dict.fromkeys(("true", "t", "yes", "y", "1"), True) | dict.fromkeys(
        ("false", "f", "no", "n", "0"), False
    )
    for word in sorted(set(words) - {"", *meanings}):
        raise InputError(f'{features.label} has "{word}" in its {name} column. Use true or false.')
    return np.array([meanings.get(word, default) for word in words], bool)


def numbers_in(features: Features, name: str) -> Floats:
    """A column of plain numbers or lengths in metres, with NaN in its gaps, and throughout if it is missing."""
    column = features.column(name)
    if column is None or column.dtype.kind in "iuf":
        return np.full(len(features.shapes), np.nan) if column is None else column.astype(float)
    try:
        return np.array([float(re.sub(r"\s*m$", "", as_text(cell)).replace(",", ".") or "nan") for cell in column])
    except ValueError as error:
        raise InputError(f"{features.label} has text in its {name} column ({error}). Give plain numbers.") from None


def without_duplicates(features: Features) -> Features:
    """Rows with the same shape, and the same values apart from their ids, count once."""
    own = [values for name, values in features.columns.items() if not name.lower().endswith(("id", "handle"))]
    _, group, sizes = np.unique(shapely.bounds(features.shapes), axis=0, return_inverse=True, return_counts=True)
    again, seen = np.zeros(len(features), bool), set()
    for row in np.flatnonzero(sizes[group.ravel()] > 1):
        shape = shapely.normalize(features.shapes[row]).wkb
        key = (shape, features.levels[row].tobytes(), *(as_text(values[row]) for values in own))
        again[row] = key in seen
        seen.add(key)
    return features.without(again, "Duplicates")
