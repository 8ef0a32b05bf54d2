"""How a design describes itself. The application turns these into files and pictures."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from townsmith.core.arrays import Floats, Ints, Shapes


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
    """What each row is called in a picture's legend. A layer without one is not drawn, and "" is not listed."""
    colours: Mapping[str, str] = field(default_factory=dict)
    """The colour of each legend entry."""
    faint: bool = False
    """Context, to be drawn paler than the design."""

    @classmethod
    def of_one_kind(
        cls, name: str, geometry_type: str, shapes: Any, label: str, colour: str, **columns: NDArray[Any]
    ) -> "Layer":
        """A layer whose rows all share one legend entry."""
        return cls(name, geometry_type, np.array(shapes, object), columns, [label] * len(shapes), {label: colour})


@dataclass(frozen=True)
class Field:
    """A quantity sampled on a mesh over the site. All three arrays are (rows, columns)."""

    name: str
    x: Floats
    y: Floats
    values: Floats


@dataclass(frozen=True)
class Raster:
    """Class codes on a grid."""

    values: Ints
    """(bands, rows, columns)"""
    transform: tuple[float, float, float, float, float, float]
    """(a, b, c, d, e, f): a cell's corner is at x = a × column + b × row + c, y = d × column + e × row + f."""
    nodata: int
    palette: Mapping[int, tuple[str, str]]
    """The name and colour of each code."""


@dataclass(frozen=True)
class Chart:
    """Named curves over one axis."""

    title: str
    x_label: str
    x: Floats | Ints
    curves: Mapping[str, Floats]


@dataclass(frozen=True)
class Drawing:
    """Layers from the ground up, and what shaped them. The first layer is the site."""

    layers: Sequence[Layer]
    fields: Sequence[Field] = ()
    charts: Sequence[Chart] = ()
    raster: Raster | None = None
    graph: Callable[[], Any] | None = None
    """Builds the networkx graph of a design that has streets."""

    def tables(self) -> dict[str, dict[str, Any]]:
        """The layers as the user's own code sees them."""
        return {layer.name: {"geometry": layer.shapes, **layer.columns} for layer in self.layers}
