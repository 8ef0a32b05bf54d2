"""What an export to CAD or BIM writes beside its shapes, so that it can be read back once it has been edited."""

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple
from urllib.parse import quote, unquote

MARK = "townsmith"
"""The attribute that holds an object's `Mark`."""
HOLE = "townsmith_hole"
"""The attribute of a closed line that is a hole in another, where a format has no polygons."""
UNSEEN = "townsmith_unseen"
"""The record of a file that holds layers which are read back but not drawn, as JSON."""
APPLICATION = "TOWNSMITH"
"""The name that a DXF's extended data goes under."""
PROPERTY_SET = "Townsmith_Attributes"
"""The one that holds an IFC object's columns."""
LOCKED = re.compile(r"(?<![a-z])(?<!un.)(?<!not.)locked(?![a-z])", re.IGNORECASE)
_LONGEST_LINE = 60
"""Letters. A line of extended data holds 255 bytes, and a letter takes up to 4."""
_UNSAFE = re.compile(r"[\x00-\x1f\x7f^\\]|%(?=[0-9a-fA-F]{2})")


class Mark(NamedTuple):
    """An object as it was exported. Where it now differs from this, it has been edited."""

    layer: str
    """Of the plan."""
    row: int
    part: int
    """Of a row that has several shapes."""
    drawn_on: str
    """The file's layer."""
    x: float
    y: float
    """Of its centroid."""
    area: float
    storeys: float
    """Or 0."""
    name: str
    """That the file shows for it."""

    def __str__(self) -> str:
        sizes = f"{self.x:.2f};{self.y:.2f};{self.area:.3f};{self.storeys:g}"
        return f"{self.layer.replace(';', '_')};{self.row};{self.part};{self.drawn_on};{sizes};{self.name}"


def mark_in(text: object) -> Mark | None:
    """The mark that an attribute holds, if it is one."""
    try:
        layer, row, part, drawn_on, x, y, area, storeys, name = str(text).split(";", 8)
        return Mark(layer, int(row), int(part), drawn_on, float(x), float(y), float(area), float(storeys), name)
    except ValueError:
        return None


def says_locked(layer: str) -> bool:
    """Whether a layer has the word "locked" in its name."""
    return LOCKED.search(layer) is not None


def as_written(cell: object) -> str:
    """A value as text from which it can be read exactly."""
    return str(cell).lower().removesuffix(".0") if isinstance(cell, bool | float) else str(cell)


def as_lines(values: Mapping[str, object]) -> Iterator[str]:
    """Attributes as the lines of a DXF's extended data: `key=value`, carried on by lines that start with `=`."""
    for key, cell in values.items():
        text = f"{_escaped(key).replace('=', '%3D')}={_escaped(as_written(cell))}"
        longest = 4 * _LONGEST_LINE if text.isascii() else _LONGEST_LINE
        yield text[:longest]
        yield from (f"={text[at : at + longest]}" for at in range(longest, len(text), longest))


def from_lines(lines: Iterable[str]) -> dict[str, str]:
    """The attributes that `as_lines` wrote, or that were typed in the same way."""
    whole: list[str] = []
    for line in lines:
        whole.append(whole.pop() + line[1:] if line.startswith("=") and whole else line)
    pairs = (line.split("=", 1) for line in whole if "=" in line)
    return {unquote(key).strip(): unquote(value) for key, value in pairs if key.strip()}


def _escaped(text: str) -> str:
    return _UNSAFE.sub(lambda found: quote(found[0], safe=""), text)
