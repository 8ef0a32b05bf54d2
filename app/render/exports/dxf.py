"""Writes a design as a DXF drawing in metres, with a layer for each kind of thing."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import shapely
from ezdxf.filemanagement import new
from matplotlib.colors import to_rgb

from townsmith.render.drawing import DrawnLayer

_METRES = 6


def write_dxf(layers: Sequence[DrawnLayer], crs: str | None, path: Path) -> None:
    """A prism is a closed polyline at its base, whose thickness is its height. A room lies at its `level`."""
    document = new("R2010", units=_METRES)
    document.header.custom_vars.append("CRS", " ".join((crs or "local").split())[:250])
    space = document.modelspace()
    for layer in layers:
        entries = layer.legend or [""] * len(layer.shapes)
        names = {
            entry: f"{layer.name}-{entry}".strip("-") if len(set(entries)) > 1 else layer.name for entry in set(entries)
        }
        names = {entry: re.sub(r"[^\w-]", "_", name)[:200] for entry, name in sorted(names.items())}
        for entry, name in names.items():
            if name not in document.layers:
                made = document.layers.add(name)
                made.rgb = tuple(round(200 * part) for part in to_rgb(layer.colours.get(entry, "#999999")))  # type: ignore[assignment]
                if layer.legend is None and "Point" in layer.geometry_type:
                    made.off()
        for part, row in zip(*shapely.get_parts(layer.shapes, return_index=True), strict=True):
            style: dict[str, object] = {"layer": names[entries[row]]}
            if "top" in layer.columns:
                base, top = (float(layer.columns[level][row]) for level in ("base", "top"))
                style |= {"elevation": base, "thickness": top - base}
            elif "level" in layer.columns and "storey" in layer.columns and part.geom_type == "Polygon":
                style["elevation"] = float(layer.columns["level"][row])
            if part.geom_type == "Point":
                space.add_point(part.coords[0], style)
            elif part.geom_type == "LineString":
                space.add_lwpolyline(shapely.get_coordinates(part).tolist(), dxfattribs=style)
            for ring in shapely.get_rings(part):
                space.add_lwpolyline(shapely.get_coordinates(ring)[:-1].tolist(), close=True, dxfattribs=style)
    low, high = np.reshape(shapely.total_bounds(layers[0].shapes), (2, 2))
    document.set_modelspace_vport(1.2 * (high - low).max(), tuple((low + high) / 2))
    document.saveas(path)
