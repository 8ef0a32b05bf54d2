"""Layers as the user's own code sees them: for each name, a dict of columns, with the shapes under `geometry`."""

from collections.abc import Callable, Iterator, Mapping
from itertools import cycle
from typing import Any

import numpy as np
import shapely

from townsmith.core.layers import Drawing, Layer

_COLOURS = ("#d9d6cf", "#f0c05a", "#4f8fc9", "#86bb6c", "#d55e00", "#7b3294")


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


def drawing_of(layers: Mapping[str, Mapping[str, Any]]) -> Drawing:
    return Drawing([_layer(name, table, colour) for (name, table), colour in zip(layers.items(), cycle(_COLOURS))])


def _layer(name: str, table: Mapping[str, Any], colour: str) -> Layer:
    shapes = np.array(list(table["geometry"]), object)
    columns = {key: np.asarray(values) for key, values in table.items() if key != "geometry"}
    columns = {key: values.astype(object) if values.dtype.kind == "U" else values for key, values in columns.items()}
    if "top" in columns:
        columns.setdefault("base", np.zeros(len(shapes)))
    kinds = {shape.geom_type for shape in shapes}
    families = {kind.removeprefix("Multi") for kind in kinds}
    kind = "Unknown" if len(families) != 1 else max(kinds, key=len) + (" Z" if shapely.has_z(shapes).any() else "")
    return Layer(name, kind, shapes, columns, [name] * len(shapes), {name: colour})
