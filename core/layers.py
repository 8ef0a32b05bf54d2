"""How a design describes itself. The application turns these into files and pictures."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from townsmith.core.arrays import Floats, Ints, Shapes
from townsmith.core.cppn import Cppn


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
    labels: Sequence[str] | None = field(default=None, kw_only=True)
    """Text to write on each shape in a plan."""
    faint: bool = False
    """Context, to be drawn paler than the design."""

    def rows(self) -> list[dict[str, Any]]:
        """As plain values, with None in each empty cell."""
        columns = {name: values.tolist() for name, values in self.columns.items()}
        rows = ({name: cells[row] for name, cells in columns.items()} for row in range(len(self.shapes)))
        return [
            {k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in row.items()} for row in rows
        ]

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
    by_rank: bool = False
    """Whether only their order matters, so that each value is the share of the mesh that is lower."""


@dataclass(frozen=True)
class Raster:
    """Class codes on a grid or, with an empty palette, quantities."""

    values: Ints | Floats
    """(bands, rows, columns)"""
    transform: tuple[float, float, float, float, float, float]
    """(a, b, c, d, e, f): a cell's corner is at x = a × column + b × row + c, y = d × column + e × row + f."""
    nodata: float
    palette: Mapping[int, tuple[str, str]]
    """The name and colour of each code."""
    bands: Sequence[str] = ()
    """Their names, such as years. With these the raster is the design itself, and pictures show it."""
    cell: tuple[float, float] = (1.0, 1.0)
    """Width and height in metres, for those pictures."""


@dataclass(frozen=True)
class Chart:
    """Named curves over one axis."""

    title: str
    x_label: str
    x: Floats | Ints
    curves: Mapping[str, Floats]
    ranges: Mapping[str, tuple[Floats, Floats]] = field(default_factory=dict)
    """Low and high, to shade about a curve."""


@dataclass(frozen=True)
class Drawing:
    """Layers from the ground up, and what shaped them. The first layer is the site."""

    layers: Sequence[Layer]
    fields: Sequence[Field] = ()
    charts: Sequence[Chart] = ()
    raster: Raster | None = None
    graph: Callable[[], Any] | None = None
    """Builds the networkx graph of a design that has streets."""
    records: Mapping[str, Mapping[str, NDArray[Any]]] = field(default_factory=dict)
    """Tables without shapes."""
    network: Cppn | None = None
    """That made the fields."""

    @property
    def floor(self) -> float:
        """The height that flat layers lie at."""
        bases = (layer.columns["base"].min() for layer in self.layers if "base" in layer.columns and len(layer.shapes))
        return float(min(bases, default=0.0))

    @property
    def has_height(self) -> bool:
        return any("top" in layer.columns for layer in self.layers)

    @property
    def is_map(self) -> bool:
        return self.raster is not None and bool(self.raster.bands)

    def tables(self) -> dict[str, dict[str, Any]]:
        """The layers as the user's own code sees them."""
        tables = {layer.name: {"geometry": layer.shapes, **layer.columns} for layer in self.layers}
        if self.raster is not None and self.is_map:
            tables["maps"] = {"band": np.array(self.raster.bands), "values": self.raster.values}
        return tables | {name: dict(columns) for name, columns in self.records.items()}
