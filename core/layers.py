"""What a plan's layers hold that can be exported: shapes with columns, rasters, tables, fields and charts.

They are data alone. `Style` says how they look.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from townsmith.core.arrays import Bools, Column, Floats, Ints, Shapes
from townsmith.core.grid import Grid

if TYPE_CHECKING:
    from townsmith.core.cppn import Cppn


class Layer:
    """A table with a shape in each row, in the site's own coordinates.

    >>> towers = townsmith.Layer(footprints, {"top": [30, 45], "use": "residential"})
    >>> towers["top"].max(), len(towers)
    (45.0, 2)

    Polygons with a `top` column are prisms, which rise from their `base` or from 0. NaN and None are empty cells.

    Args:
        shapes: Shapely geometries, all points, all lines or all polygons.
        columns: For each name, a value for each row, or one value for all of them.
        geometry_type: As GDAL names it, such as `Polygon` or `Point Z`. By default it is that of the shapes.
    """

    shapes: Shapes
    columns: dict[str, Column]
    geometry_type: str

    def __init__(
        self,
        shapes: Iterable[object],
        columns: Mapping[str, object] | None = None,
        geometry_type: str | None = None,
    ) -> None:
        self.shapes = _as_shapes(shapes)
        self.columns = {name: _as_column(name, cells, len(self)) for name, cells in (columns or {}).items()}
        self.geometry_type = geometry_type or _geometry_type(self.shapes)
        if "top" in self.columns:
            self.columns.setdefault("base", np.zeros(len(self)))

    @classmethod
    def from_table(cls, table: Mapping[str, Any]) -> "Layer":
        """From a dict of columns that has the shapes under `geometry`."""
        return cls(table["geometry"], {str(name): cells for name, cells in table.items() if name != "geometry"})

    def __repr__(self) -> str:
        return f"<Layer of {len(self):,} {self.geometry_type}: {', '.join(self.columns)}>"

    def __len__(self) -> int:
        return len(self.shapes)

    def __getitem__(self, column: str) -> Column:
        """A column, or with `geometry` the shapes."""
        return self.shapes if column == "geometry" else self.columns[column]

    def where(self, rows: Bools | Ints) -> "Layer":
        """Some rows, chosen by a mask or by their places."""
        columns = {name: values[rows] for name, values in self.columns.items()}
        return Layer(self.shapes[rows], columns, self.geometry_type)

    def with_columns(self, columns: Mapping[str, object]) -> "Layer":
        """A copy with these columns added or replaced."""
        return Layer(self.shapes, {**self.columns, **columns}, self.geometry_type)

    def rows(self) -> list[dict[str, Any]]:
        """The columns as plain values, row by row, with None in each empty cell."""
        columns = {name: values.tolist() for name, values in self.columns.items()}
        rows = ({name: cells[row] for name, cells in columns.items()} for row in range(len(self)))
        return [
            {k: None if isinstance(v, float) and not math.isfinite(v) else v for k, v in row.items()} for row in rows
        ]


def _as_shapes(shapes: Iterable[object]) -> Shapes:
    if isinstance(shapes, np.ndarray):
        return shapes.astype(object, copy=False)
    return np.array([shapes] if hasattr(shapes, "geom_type") else list(shapes), object)


def _as_column(name: str, cells: object, rows: int) -> Column:
    values = np.asanyarray(cells, float if name in ("base", "top") else None)
    if values.shape not in ((), (rows,)):
        raise ValueError(f"has {rows} shapes, and {values.size} values of {name}")
    values = values.astype(object) if values.dtype.kind == "U" else values
    return values if values.shape else np.full(rows, values, values.dtype)


def _geometry_type(shapes: Shapes) -> str:
    import shapely

    present = shapes[~(shapely.is_missing(shapes) | shapely.is_empty(shapes))]
    kinds = {shape.geom_type.replace("LinearRing", "LineString") for shape in present}
    if len({kind.removeprefix("Multi") for kind in kinds}) > 1 or "GeometryCollection" in kinds:
        raise ValueError("mixes points, lines and polygons, which each need a layer of their own")
    return max(kinds, key=len, default="Polygon") + (" Z" if shapely.has_z(present).any() else "")


@dataclass(frozen=True, eq=False)
class Raster:
    """Class codes on a grid or, with no `classes`, quantities.

    >>> site.raster("elevation").at(np.array([[530_100.0, 180_250.0]]))
    array([12.4])
    """

    values: Ints | Floats
    """(bands, rows, columns)"""
    grid: Grid
    nodata: float = math.nan
    classes: Mapping[int, str] = field(default_factory=dict)
    """The name of each code."""
    bands: Sequence[str] = ()
    """Their names, such as years. With these the raster is the design itself, and pictures show it."""
    year: int | None = None
    """That a map of the site shows."""

    def at(self, points: Floats) -> Floats:
        """The first band's quantity at points (n, 2), interpolated between the cells' centres."""
        from scipy.ndimage import map_coordinates

        places = np.array(self.grid.place_of(points[:, 0], points[:, 1])) - 0.5
        return map_coordinates(self.values[0], places, float, order=1, mode="nearest")


@dataclass(frozen=True, eq=False)
class Table:
    """Rows without shapes."""

    columns: Mapping[str, Column]


@dataclass(frozen=True, eq=False)
class Field:
    """A quantity sampled on a mesh over the site. All three arrays are (rows, columns)."""

    name: str
    x: Floats
    y: Floats
    values: Floats
    by_rank: bool = False
    """Whether only their order matters, so that each value is the share of the mesh that is lower."""


@dataclass(frozen=True, eq=False)
class Fields:
    """The fields that shaped a design, and any network that made them."""

    fields: Sequence[Field]
    network: "Cppn | None" = None


@dataclass(frozen=True, eq=False)
class Chart:
    """Named curves over one axis."""

    title: str
    x_label: str
    x: Floats | Ints
    curves: Mapping[str, Floats]
    ranges: Mapping[str, tuple[Floats, Floats]] = field(default_factory=dict)
    """Low and high, to shade about a curve."""


@dataclass(frozen=True, eq=False)
class Charts:
    """Those that are shown beside a design."""

    charts: Sequence[Chart]
