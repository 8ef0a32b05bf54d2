"""The parts of a design that can be pinned, and the plan in which some are."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path

import networkx as nx
import numpy as np
import shapely

from townsmith.core.arrays import Bools, Floats, Shapes
from townsmith.core.errors import InputError, suggest
from townsmith.core.exact_json import Json
from townsmith.core.layers import Layer
from townsmith.core.shapes import polygons_in
from townsmith.files.atomic_writing import write_atomically
from townsmith.files.gis.geopackage import write_geopackage
from townsmith.models.model import Model
from townsmith.render.drawing import Drawing, DrawnLayer
from townsmith.render.formats import DesignExport
from townsmith.render.reports.design_data import flat_lines, origin_of

PINNED = "pinned-from-"
"""Starts the name of a file of pins. The run and the design follow."""
_OPEN_TO_PIN = ("park", "green", "square")


def pin_key(model: Model) -> str | None:
    """The key of `[site]` under which a model takes what is to stay: a whole `plan`, or only `streets`."""
    return next((key for key in ("plan", "streets") if key in model.inputs), None)


def parts_of(drawing: Drawing) -> list[dict[str, Json]]:
    """What one click pins: a street from junction to junction, a plot, a whole building, or a park."""
    origin, parts = origin_of(drawing), []
    for layer in _lockable(drawing):
        cells, is_area, groups = layer.rows(), "Polygon" in layer.geometry_type, list(_groups(layer))
        sizes, locked = (shapely.area if is_area else shapely.length)(layer.shapes), layer["locked"].tolist()
        for rows, lines in zip(groups, _outlines(layer.shapes, groups, is_area, origin), strict=True):
            parts.append(
                {
                    "layer": layer.name,
                    "rows": rows,
                    "label": _label(layer.name, [cells[row] for row in rows], sizes[rows].sum()),
                    "lines": lines,
                    "width": None if is_area else cells[rows[0]].get("width") or 10.0,
                    "locked": any(locked[row] for row in rows),
                }
            )
    return parts


def write_pinned(export: DesignExport, pinned: Mapping[str, Sequence[int]], key: str, path: Path) -> None:
    """The design as a GeoPackage for that `pin_key`, in which these rows, and no others of its own, are `locked`."""
    layers: dict[str, Layer] = {layer.name: layer for layer in export.drawing.layers}
    lockable = {layer.name: layer for layer in _lockable(export.drawing)}
    for name in pinned.keys() - lockable.keys():
        raise InputError(f"{name!r:.80} is not a layer that can be pinned. {suggest(name, lockable)}")
    if not any(pinned.values()):
        raise InputError("Nothing is pinned. Choose a street, a plot, a building or a park to keep.")
    for name, layer in lockable.items():
        own, rows = _are_own(layer), pinned.get(name, ())
        if strays := [row for row in rows if not (0 <= row < len(layer) and own[row])]:
            raise InputError(f"Row {strays[0]} of {name} is not one of the design's own. They count from 0.")
        layers[name] = layer.with_columns(
            {"locked": np.where(own, np.isin(np.arange(len(layer)), rows), layer["locked"])}
        )
    if key != "plan":
        layers = {key: layers[key].where(layers[key]["locked"])}
    write_atomically(partial(write_geopackage, layers, export.crs), path)


def _lockable(drawing: Drawing) -> list[DrawnLayer]:
    return [layer for layer in drawing.layers if "locked" in layer.columns and len(layer)]


def _outlines(shapes: Shapes, groups: list[list[int]], is_area: bool, origin: Floats) -> list[list[list[float]]]:
    """For each group of rows, its lines or the rings of its footprint."""

    def joined(own: Shapes) -> shapely.Geometry:
        if is_area:
            return shapely.multipolygons(polygons_in(shapely.union_all(shapely.make_valid(own))))
        return shapely.multilinestrings(shapely.get_parts(own))

    wholes = np.array([shapes[rows[0]] if len(rows) == 1 else joined(shapes[rows]) for rows in groups], object)
    lines, owner = shapely.get_parts(wholes, return_index=True)
    if is_area:
        lines, within = shapely.get_rings(lines, return_index=True)
        owner = owner[within]
    outlines: list[list[list[float]]] = [[] for _ in groups]
    for group, line in zip(owner, flat_lines(lines, origin), strict=True):
        outlines[group].append(line)
    return outlines


def _are_own(layer: Layer) -> Bools:
    """The rows that were designed, and are not what was there or what was left over."""
    own = np.ones(len(layer), bool)
    own &= ~np.asarray(layer.columns.get("existing", False), bool)
    own &= np.asarray(layer.columns.get("use", "")) != "context"
    return own & np.isin(layer["kind"], _OPEN_TO_PIN) if "kind" in layer.columns else own


def _groups(layer: DrawnLayer) -> Iterator[list[int]]:
    rows = np.flatnonzero(_are_own(layer)).tolist()
    shared: dict[object, list[int]] = {}
    graph = nx.empty_graph(rows)
    if "Line" in layer.geometry_type:
        for row, line in enumerate(layer.shapes):
            for end in shapely.get_coordinates(line)[[0, -1]].round(2).tolist():
                shared.setdefault(tuple(end), []).append(row)
        graph.add_edges_from(pair for pair in shared.values() if len(pair) == 2 and all(map(graph.has_node, pair)))
    elif "building" in layer.columns:
        for row in rows:
            graph.add_edge(row, shared.setdefault(layer["building"][row], [row])[0])
    return map(sorted, nx.connected_components(graph))


def _label(layer: str, cells: Sequence[Mapping[str, Json]], size: float) -> str:
    top = max(cells, key=lambda row: row.get("top") or 0)
    if layer == "streets":
        kind = f"{kind} street" if (kind := top.get("class", "street")) in ("main", "lesser") else kind
        return f"{kind}, {size:,.0f} m"
    if "storeys" in top:
        storeys = top["storeys"] + (top.get("lowest_storey") or 0)
        return f"{top.get('name') or top.get('type') or top.get('use')}, {storeys} storey{'' if storeys == 1 else 's'}"
    kind = top.get("name") or top.get("kind") or f"{top.get('use', '')} {layer.removesuffix('s')}"
    return f"{kind}, {size:,.0f} m²"
