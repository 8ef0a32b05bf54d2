"""An image as it was read: classes, colours, or both."""

from collections.abc import Mapping
from typing import NamedTuple

from townsmith.core.arrays import Bools, Ints


class Image(NamedTuple):
    """It has values, colours or, with a palette, both."""

    values: Ints | None
    """(rows, columns)"""
    colours: Ints | None
    """(rows, columns, 3)"""
    valid: Bools
    pixel_size: tuple[float, float] | None
    """Width and height in metres."""
    names: Mapping[int, str] | None = None
    """What the file calls its values. None if they may be only places in a palette."""
