"""Layers as the user's own code sees them: for each name, a dict of columns, with the shapes under `geometry`."""

import re
from collections.abc import Callable, Iterator, Mapping
from itertools import cycle
from typing import Any

import numpy as np
import shapely

from townsmith.core.layers import Drawing, Layer

_COLOURS = ("#d9d6cf", "#f0c05a", "#4f8fc9", "#81b46a", "#d55e00", "#7b3294")


class LayersOnDemand(Mapping[str, dict[str, Any]]):
    """Builds a layer when it is first read, because some cost far more than the design did."""

    def __init__(self, draw: Callable[..., Drawing], design: Any) -> None:
        self._draw, self._design = draw, design
        self._built: dict[str, dict[str, Any]] = {}

    def __getitem__(self, name: str) -> dict[str, Any]:
        if name not in self._built:
            self._built |= self._draw(self._design, name).tables()
        return self._built[name]

    def __iter__(self) -> Iterator[str]:
        self._built |= self._draw(self._design).tables()
        return iter(self._built)

    def __len__(self) -> int:
        return sum(1 for _ in self)


def drawing_of(layers: Any) -> Drawing:
    """Raises `ValueError` or `TypeError` for what cannot be drawn."""
    if not isinstance(layers, Mapping):
        raise ValueError(f"it returned {layers!r:.60}")
    drawn = [_layer(str(name), table, colour) for (name, table), colour in zip(layers.items(), cycle(_COLOURS))]
    shapes = np.concatenate([np.empty(0, object), *(layer.shapes for layer in drawn)])
    if not len(shapes):
        raise ValueError("it has no shapes")
    if not shapely.area(drawn[0].shapes).sum() and all(layer.name != "extent" for layer in drawn):
        west, south, east, north = shapely.total_bounds(shapes)
        extent = shapely.geometrycollections(shapes).envelope.buffer(max(east - west, north - south) / 20 or 1)
        drawn.insert(0, Layer.of_one_kind("extent", "Polygon", [extent.envelope], "", "#f6f5f1"))
    return Drawing(drawn)


def _layer(name: str, table: Mapping[str, Any], colour: str) -> Layer:
    """A single value stands for every row, and rows with no shape are left out."""
    if not re.fullmatch(r"\w[\w .-]*", name) or name.lower().startswith(("gpkg", "sqlite_")):
        raise ValueError(f'a GeoPackage cannot hold a layer called "{name:.60}"')
    given = table["geometry"]
    shapes = np.array([given] if isinstance(given, shapely.Geometry) else list(given), object)
    kept = ~(shapely.is_missing(shapes) | shapely.is_empty(shapes))
    columns = {}
    for key, cells in table.items():
        if key == "geometry":
            continue
        values = np.asarray(cells, float if key in ("base", "top") else None)
        if values.shape not in ((), shapes.shape):
            raise ValueError(f"{name} has {len(shapes)} shapes, and {values.size} values of {key}")
        values = np.broadcast_to(values, shapes.shape)[kept]
        if key in ("base", "top") and not np.isfinite(values).all():
            raise ValueError(f"{name} has a {key} that is not a number")
        # A GeoPackage has columns of its own by these names.
        key = f"{key}_" if str(key).lower() in ("fid", "geom") else str(key)
        columns[key] = values.astype(object) if values.dtype.kind == "U" else values
    shapes = shapes[kept]
    kinds = {shape.geom_type.replace("LinearRing", "LineString") for shape in shapes}
    if len({kind.removeprefix("Multi") for kind in kinds}) > 1 or "GeometryCollection" in kinds:
        raise ValueError(f"{name} mixes points, lines and polygons, which each need a layer of their own")
    if not np.isfinite(shapely.get_coordinates(shapes)).all():
        raise ValueError(f"{name} has a coordinate that is not a number")
    kind = max(kinds, key=len, default="Polygon") + (" Z" if shapely.has_z(shapes).any() else "")
    if "top" in columns:
        if "Polygon" not in kind:
            raise ValueError(f"{name} has a top, which only polygons may")
        columns.setdefault("base", np.zeros(len(shapes)))
    return Layer(name, kind, shapes, columns, [name] * len(shapes), {name: colour})
