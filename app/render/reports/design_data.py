"""A design's layers as the page draws them: plain lists, in metres from the middle of the site."""

import base64
from collections.abc import Mapping

import numpy as np
import shapely
from matplotlib.colors import to_hex
from numpy.typing import ArrayLike

from townsmith.core.arrays import Column, Ints, Shapes
from townsmith.core.cppn import ACTIVATIONS
from townsmith.core.exact_json import Json
from townsmith.core.layers import Chart, Field, Raster
from townsmith.core.presentation import EAVES, RIDGE
from townsmith.evaluators.from_shapes import NEIGHBOURS
from townsmith.evaluators.use_words import HOME_USES
from townsmith.render.drawing import Drawing, DrawnLayer, sampled_bands
from townsmith.render.exports.roofs import gable_corners
from townsmith.render.measure_views import standing_of

_MOST_CELLS, _MOST_BANDS, _FIELD_CELLS = 450, 51, 60
_MOST_SHAPES, _MOST_MARKS = 60_000, 5_000
_NOT_SCORES = ("unit", "parcel", "storey", "area", "normal_x", "normal_y")
_CRITERIA, _MOST_CRITERIA = ("criterion", "wanted", "achieved", "met"), 400


def design_data(drawing: Drawing, marked: bool = False, surroundings: float = 0.14) -> dict[str, Json]:
    """All that the page's viewer needs of one design, thinned where it is too large to show whole.

    With `marked`, it also has those of its buildings that have a `name`, or a rule in their `breaks`.
    `surroundings` is how far it shows beyond the site, as a share of that's size.
    """
    site = drawing.layers[0]
    low, high = np.reshape(shapely.total_bounds(site.shapes), (2, 2))
    origin, margin = origin_of(drawing), surroundings * np.sqrt(np.prod(high - low)) + 15
    view = (*(low - margin), *(high + margin))
    layers = {layer.name: layer for layer in drawing.layers}
    return {
        "half": ((high - low) / 2).tolist(),
        "margin": margin,
        "north": drawing.north,
        "solid": drawing.has_height,
        "outline": []
        if site.name == "extent"
        else flat_lines(shapely.get_rings(shapely.get_parts(site.shapes)), origin),
        "sun": drawing.presentation and list(map(float, drawing.presentation.sun)),
        "gable": [EAVES, RIDGE],
        "criteria": criteria_of(drawing),
        "layers": [
            _layer(layer, origin, view) for layer in drawing.layers if layer.legend is not None and len(layer.shapes)
        ],
        "units": _units(layers, origin) if _has_scores(layers.get("units")) else None,
        "marks": _marks(layers["buildings"], origin) if marked and "buildings" in layers else [],
        "fields": [_field(field, origin) for field in drawing.fields],
        "charts": list(map(_chart, drawing.charts)),
        "map": _map(drawing.raster, drawing) if drawing.raster is not None and drawing.is_map else None,
        "network": drawing.network
        and {
            "outputs": drawing.network.outputs,
            "nodes": [[int(key), ACTIVATIONS[int(function)]] for key, function in drawing.network.nodes[:, :2]],
            "links": drawing.network.links.round(2).tolist(),
        },
    }


def origin_of(drawing: Drawing) -> np.ndarray:
    """(3,): the point that the page measures from, in the site's coordinates."""
    return np.append(np.reshape(shapely.total_bounds(drawing.layers[0].shapes), (2, 2)).mean(0), drawing.floor)


def criteria_of(drawing: Drawing) -> list[list[Json]]:
    """The rows of a layer called `criteria`: each criterion, what was wanted, what was achieved and whether it is met.

    Those that are not met come first.
    """
    layer = drawing.layer("criteria")
    if layer is None or not layer.columns.keys() >= set(_CRITERIA):
        return []
    rows = layer.rows()
    several = len({row.get("parcel") for row in rows}) > 1
    return [
        [f"Parcel {row['parcel']}: {row['criterion']}" if several else row["criterion"], *map(row.get, _CRITERIA[1:])]
        for row in sorted(rows, key=lambda row: bool(row["met"]))[:_MOST_CRITERIA]
    ]


def rounded(values: ArrayLike, digits: int = 5) -> list[float | None]:
    """To so many significant figures, with None for what is not a number."""
    return [
        float(f"{value:.{digits}g}") if np.isfinite(value) else None for value in np.asarray(values, float).tolist()
    ]


def _layer(layer: DrawnLayer, origin: np.ndarray, view: tuple[float, ...]) -> dict[str, Json]:
    """Each shape is its legend entry, and its rings or its one line. Prisms and trees have more."""
    parts, row = shapely.get_parts(shapely.force_2d(layer.shapes), return_index=True)
    near = np.flatnonzero(shapely.intersects(shapely.box(*view), parts))[:_MOST_SHAPES]
    parts, row, is_area = parts[near], row[near], "Polygon" in layer.geometry_type
    crossing = ~shapely.covers(shapely.box(*view), parts)
    parts[crossing] = shapely.intersection(shapely.make_valid(parts[crossing]), shapely.box(*view))
    parts, within = shapely.get_parts(parts, return_index=True)
    kept = (shapely.get_dimensions(parts) == 2) if is_area else np.ones(len(parts), bool)
    parts, row = shapely.orient_polygons(parts[kept]), row[within[kept]]
    lines, owner = shapely.get_rings(parts, return_index=True) if is_area else (parts, np.arange(len(parts)))
    entries = (
        {entry: place for place, entry in enumerate(dict.fromkeys(layer.legend[at] for at in row))}
        if layer.legend
        else {}
    )
    shapes: list[list[Json]] = [[entries[layer.legend[at]] if layer.legend else 0, []] for at in row]
    for shape, points in zip(owner, flat_lines(lines, origin), strict=True):
        shapes[shape][1].append(points)
    if solid := is_area and "top" in layer.columns:
        _add_heights(shapes, layer, parts, row, origin)
    elif "crown" in layer.columns and "Point" in layer.geometry_type and layer["crown"].dtype.kind == "f":
        levels = np.nan_to_num(shapely.get_z(layer.shapes) - origin[2]).round(1)
        for shape, at in zip(shapes, row, strict=True):
            shape += [round(float(layer["crown"][at]), 1), float(levels[at])]
    return {
        "name": layer.name,
        "kind": "prism" if solid else "area" if is_area else "line" if "Line" in layer.geometry_type else "point",
        "faint": layer.faint,
        "legend": [[str(entry), to_hex(layer.colours.get(entry, "#bbbbbb"), keep_alpha=True)] for entry in entries],
        "shapes": shapes,
        "roles": [_role(layer, layer.legend.index(entry)) for entry in entries] if solid and layer.legend else [],
    }


def _add_heights(shapes: list[list[Json]], layer: DrawnLayer, parts: Shapes, row: Ints, origin: np.ndarray) -> None:
    """To each prism: its base, its top, its roof's triangles, its storeys, and the storeys from the ground to its roof.

    A pitched roof has None for triangles. Its ridge runs along the first side.
    """
    storeys, below = (_counts(layer.columns.get(name), len(layer)) for name in ("storeys", "lowest_storey"))
    is_pitched = layer.columns.get("roof", np.full(len(layer), "")).astype(str) == "pitched"
    flat = []
    for place, (shape, part, at) in enumerate(zip(shapes, parts, row, strict=True)):
        base, top = (round(float(layer.columns[level][at] - origin[2]), 2) for level in ("base", "top"))
        if is_pitched[at] and (corners := gable_corners(part, top - base)) is not None:
            shape[1] = [(corners[[0, 1, 2, 3, 0]] - origin[:2]).round(2).ravel().tolist()]
        else:
            flat.append(place)
        total = storeys[at] + below[at] if "lowest_storey" in layer.columns else 0
        shape += [base, top, None, storeys[at], total]
    roofs = flat_lines(shapely.constrained_delaunay_triangles(shapely.make_valid(parts[flat])), origin)
    for place, roof in zip(flat, roofs, strict=True):
        shapes[place][4] = roof


def _counts(values: Column | None, rows: int) -> list[int]:
    """0 where there is none."""
    if values is None or values.dtype.kind not in "iuf":
        return [0] * rows
    return np.clip(np.nan_to_num(np.ma.filled(values, 0)), 0, 300).astype(int).tolist()


def _role(layer: DrawnLayer, row: int) -> str:
    """Of a legend entry's prisms, by one of them: whether a score colours their walls, only their roofs, or nothing."""
    use = str(layer.columns.get("counted_as", layer.columns.get("use", [""] * len(layer)))[row])
    if use == "context" or layer.name in (NEIGHBOURS, "ground"):
        return "context"
    return "homes" if use.lower() in HOME_USES else "other"


def _marks(buildings: DrawnLayer, origin: np.ndarray) -> list[dict[str, Json]]:
    """Those that break a rule come first, and then the largest, because the page leaves out names that would clash."""
    marks, rows = [], buildings.rows()
    for at in np.argsort(-shapely.area(buildings.shapes), kind="stable"):
        row, shape = rows[at], buildings.shapes[at]
        name, breaks = str(row.get("name") or ""), bool(row.get("breaks"))
        if breaks and not name:
            name = str(row.get("building") or (f"no. {row['number']}" if row.get("number") else ""))
        if (name or breaks) and row.get("use") != "context" and shape is not None and shape.area:
            rings = flat_lines(shapely.get_rings(shapely.get_parts(shape)), origin) if breaks else []
            place = flat_lines(np.array([shape.point_on_surface()]), origin)[0]
            marks.append({"name": name[:40], "place": place, "top": (row.get("top") or 0) - origin[2], "rings": rings})
    return sorted(marks, key=lambda mark: not mark["rings"])[:_MOST_MARKS]


def flat_lines(shapes: Shapes, origin: np.ndarray) -> list[list[float]]:
    """For each shape, the x and y of its points by turns, to a centimetre."""
    points = (shapely.get_coordinates(shapes) - origin[:2]).round(2).ravel().tolist()
    ends = (2 * np.cumsum(shapely.get_num_coordinates(shapes))).tolist()
    return [points[start:end] for start, end in zip([0, *ends], ends, strict=False)]


def _has_scores(units: DrawnLayer | None) -> bool:
    return units is not None and units.geometry_type == "Point Z" and 0 < len(units.shapes) <= 3 * _MOST_SHAPES


def _units(layers: Mapping[str, DrawnLayer], origin: np.ndarray) -> dict[str, Json]:
    """A score that only facades have is that of each dwelling's best one."""
    units, facades = layers["units"], layers.get("facades")
    scores = {
        name: values for name, values in units.columns.items() if name not in _NOT_SCORES and values.dtype.kind == "f"
    }
    for name, values in facades.columns.items() if facades is not None and "unit" in facades.columns else ():
        if name not in (*_NOT_SCORES, *scores) and values.dtype.kind == "f" and facades is not None:
            scores[name] = np.full(len(units.shapes), np.nan)
            np.fmax.at(scores[name], facades.columns["unit"], values)
    places = (shapely.get_coordinates(units.shapes, include_z=True) - origin).round(1)
    known = {name: values for name, values in scores.items() if np.isfinite(values).any()}
    shades = {name: _shades(values) | {"standing": standing_of(units, name)} for name, values in known.items()}
    for kind, layer in (("ground", layers.get("noise_map")), ("roofs", layers.get("roofs"))):
        for name in shades.keys() & layer.columns.keys() if layer is not None and len(layer) else ():
            assert layer is not None
            both = np.append(known[name], layer[name])
            spots = (shapely.get_coordinates(layer.shapes, include_z=True) - origin).round(1).T.tolist()
            shades[name] |= _shades(known[name], both) | {kind: {"places": spots, **_shades(layer[name], both)}}
    return {"places": places.T.tolist(), "scores": shades}


def _shades(values: np.ndarray, scale: np.ndarray | None = None) -> dict[str, Json]:
    """A byte each, with 255 for none. They run over the range of `scale`, or over their own."""
    low, high = (float(end(values if scale is None else scale)) for end in (np.nanmin, np.nanmax))
    return {
        "low": low,
        "high": high,
        "bytes": _bytes(np.nan_to_num(np.rint(254 * (values - low) / (high - low or 1)), nan=255)),
    }


def _bytes(values: np.ndarray) -> str:
    return base64.b64encode(values.astype(np.uint8).tobytes()).decode()


def _field(field: Field, origin: np.ndarray) -> dict[str, Json]:
    step = max(len(field.values) // _FIELD_CELLS, 1)
    x, y, values = (each[::step, ::step] for each in (field.x - origin[0], field.y - origin[1], field.values))
    corners = [[float(x[at]), float(y[at])] for at in ((0, 0), (0, -1), (-1, 0))]
    return {"name": field.name, "by_rank": field.by_rank, "shape": values.shape, "corners": corners, **_shades(values)}


def _chart(chart: Chart) -> dict[str, Json]:
    shown = np.unique(np.linspace(0, len(chart.x) - 1, 500).astype(int))
    curves = {name: rounded(np.asarray(values)[shown]) for name, values in chart.curves.items()}
    return {"title": chart.title, "label": chart.x_label, "x": rounded(np.asarray(chart.x)[shown], 7), "curves": curves}


def _map(raster: Raster, drawing: Drawing) -> dict[str, Json]:
    """Its `figures` are the columns of any table that has a row for each band."""
    palette = drawing.palette
    bands = sampled_bands(raster, _MOST_BANDS)
    step = -(-max(raster.values.shape[1:]) // _MOST_CELLS)
    values = raster.values[bands, ::step, ::step][:, :: -1 if raster.grid.transform[4] > 0 else 1]
    return {
        "bands": [raster.bands[band] for band in bands],
        "figures": {
            name: rounded(cells[bands], 7)
            for table in drawing.tables.values()
            for name, cells in table.columns.items()
            if len(cells) == len(raster.bands) and cells.dtype.kind in "iuf"
        },
        "places": (bands / max(bands[-1], 1)).tolist(),
        "shape": values.shape[1:],
        "cell": [step * side for side in raster.grid.cell],
        "bytes": _bytes(values),
        "legend": {int(code): palette[code] for code in np.unique(values) if code in palette},
    }
