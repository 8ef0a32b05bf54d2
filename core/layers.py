"""How a design describes itself. The application turns these into files and pictures."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from townsmith.core.arrays import Floats, Shapes


@dataclass(frozen=True)
class Layer:
    """A table with a shape in each row, in the site's coordinates.

    Polygons with `base` and `top` columns are prisms. NaN and None are empty cells.
    """

    name: str
    geometry_type: str
    """As GDAL names it, such as `Polygon` or `Point Z`."""
    shapes: Shapes
    columns: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    legend: Sequence[str] | None = None
    """What each row is called in a picture's legend. A layer without one is not drawn."""
    colours: Mapping[str, str] = field(default_factory=dict)
    """The colour of each legend entry."""


@dataclass(frozen=True)
class Field:
    """A quantity sampled on a mesh over the site. All three arrays are (rows, columns)."""

    name: str
    x: Floats
    y: Floats
    values: Floats


@dataclass(frozen=True)
class Drawing:
    """Layers from the ground up, and the fields that shaped them."""

    layers: Sequence[Layer]
    fields: Sequence[Field] = ()
