"""A design as the layers and objects of a CAD or BIM file. DXF, Rhino and IFC are all written from these."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely
from matplotlib.colors import to_rgba

from townsmith.core.arrays import Floats
from townsmith.core.exact_json import Json
from townsmith.core.shapes import lines_in
from townsmith.files.drawn_plans import COLUMNS
from townsmith.files.gis.features import as_text
from townsmith.files.gis.marks import MARK, Mark
from townsmith.render.drawing import DrawnLayer
from townsmith.render.exports.buildings import GROUND, Building, buildings_in, plain

KERBS, ROOFS, CROWNS = "kerbs", "roofs", "crowns"
"""Layers that are there to be looked at, and are not read back."""
_DWELLINGS = ("units", "facades")
_ANALYSIS = (*_DWELLINGS, "neighbour_facades", "park_sun")
_COLOURS = {"streets": "#e0452e", "homes": "#8a7a66", "cores": "#55585e", "entrances": "#0b62a4", "entries": "#0b62a4"}
"""For layers that pictures do not draw."""
_SINGULAR = {"homes": "Home", "cores": "Core", "entrances": "Entrance", "entries": "Entry", "buildings": "Neighbour"}
_SINGULAR |= {"plots": "Plot", "parcels": "Parcel", "streets": "Street", "trees": "Tree"}
_NEAR_THE_ORIGIN = 5000.0


class CadLayer(NamedTuple):
    """One layer of the file."""

    family: str
    """The plan's layer, which its name starts with."""
    entry: str
    """The rest of its name, or ""."""
    colour: tuple[float, float, float]
    is_on: bool

    @property
    def name(self) -> str:
        """As a DXF has it."""
        return f"{self.family}-{self.entry}" if self.entry else self.family


@dataclass(frozen=True, eq=False)
class CadObject:
    """One point, line or polygon of a row."""

    layer: CadLayer
    shape: shapely.Geometry
    values: dict[str, Json]
    """Its row's cells that are not empty."""
    mark: Mark
    base: float | None
    """The elevation of a prism's foot or of a room's floor. None for what lies on the ground."""
    top: float | None
    """Of a prism."""
    building: Building | None
    """That it is a prism of."""

    @property
    def attributes(self) -> dict[str, Json]:
        """Its values and its mark."""
        return {**self.values, MARK: str(self.mark)}

    @property
    def gable(self) -> Floats | None:
        """The `gable_corners` of a prism that has a pitched roof."""
        return None if self.building is None else self.building.gables.get(self.mark.row)


class Label(NamedTuple):
    """Words to write on the plan."""

    family: str
    """The layer that they describe."""
    lines: tuple[str, ...]
    x: float
    y: float
    z: float
    angle: float
    """Degrees anticlockwise from +x, within 90."""
    size: float
    """The height of letters that fit, in metres."""


class CadPlan:
    """All that a design's layers hold, less the points at which it was measured. The first layer is the site."""

    def __init__(self, layers: Sequence[DrawnLayer]) -> None:
        self._layers = {layer.name: layer for layer in layers}
        self.site = shapely.union_all(layers[0].shapes)
        self.buildings = buildings_in(layers)
        drawn = [each for each in layers if not (each.name in _ANALYSIS and "Point" in each.geometry_type)]
        self.objects = [own for layer in drawn for own in self._objects_of(layer)]
        self.layers = list(dict.fromkeys(each.layer for each in self.objects))
        self._ground = (
            self._layers.get(GROUND) if GROUND in self._layers and "top" in self._layers[GROUND].columns else None
        )
        self._steps = shapely.STRtree([] if self._ground is None else self._ground.shapes)
        feet = [each.base for each in self.objects if each.top is not None and each.base is not None]
        self._floor = min(feet, default=0.0)

    @property
    def origin(self) -> tuple[float, float]:
        """A round place by the site, or (0, 0) if that is near. Modelling programs are inexact far from their own."""
        middle = shapely.get_coordinates(self.site.envelope.centroid)[0]
        x, y = middle.round(-2).tolist() if np.abs(middle).max() > _NEAR_THE_ORIGIN else (0.0, 0.0)
        return x, y

    def level_of(self, shape: shapely.Geometry) -> float:
        """The elevation at which to lay something flat: on a slope, that of the lowest step of ground under it."""
        inner = shape if shape.area == 0 or (shrunk := shape.buffer(-0.05, 1)).is_empty else shrunk
        under = self._steps.query(inner, "intersects")
        return float(self._ground["top"][under].min()) if self._ground is not None and len(under) else self._floor

    def kerbs(self) -> list[shapely.Geometry]:
        """The edges of the carriageways, as lines."""
        roads = [self._layers[name].shapes for name in ("carriageway", "main_roads") if name in self._layers]
        if (surfaces := self._layers.get("street_surfaces")) is not None and "kind" in surfaces.columns:
            roads.append(surfaces.shapes[surfaces["kind"] == "carriageway"])
        if not sum(map(len, roads)):
            return []
        return list(lines_in(shapely.boundary(shapely.union_all(shapely.make_valid(np.concatenate(roads))))))

    def labels(self) -> list[Label]:
        """For each building, plot, parcel, open space, and home on the ground floor."""
        found = []
        for name, _, layer, rows, _ in self.buildings:
            tallest = max(rows, key=lambda row: (layer["top"][row], shapely.area(layer.shapes[row])))
            top = float(layer["top"][tallest])
            found.append(
                _label("buildings", (name, f"{top - layer['base'][rows].min():.1f} m"), layer.shapes[tallest], top)
            )
        for each in self.objects:
            family, values = each.mark.layer, each.values
            if each.shape.area < 20:
                continue
            if family in ("plots", "parcels"):
                lines = (each.mark.name, f"{each.shape.area:,.0f} m²")
            elif family == "open_space" and values.get("kind") not in (None, "verge", "planting"):
                lines = (plain(str(values["kind"])), f"{each.shape.area:,.0f} m²")
            elif family == "homes" and not values.get("storey") and isinstance(values.get("area"), int | float):
                lines = (plain(as_text(values.get("type"))) or each.mark.name, f"{values['area']:.0f} m²")
            else:
                continue
            found.append(_label(family, lines, each.shape, each.base))
        return found

    def unseen(self) -> str:
        """As JSON, a design's windows and, if it has no outlines of homes, the points that stand for them. Else ""."""
        if not all(name in self._layers for name in _DWELLINGS):
            return ""
        found = {}
        for name in ("facades",) if "homes" in self._layers else _DWELLINGS:
            layer = self._layers[name]
            points, rows = shapely.get_coordinates(layer.shapes, include_z=True), layer.rows()
            columns = {column: [row[column] for row in rows] for column in COLUMNS[name] if column in layer.columns}
            found[name] = {"points": np.nan_to_num(points).round(6).tolist(), "columns": columns}
        return json.dumps(found, separators=(",", ":"))

    def _objects_of(self, layer: DrawnLayer) -> list[CadObject]:
        rows, drawn_on = layer.rows(), _cad_layers(layer)
        owners = {row: each for each in self.buildings if each.layer is layer for row in each.rows}
        parts, places = shapely.get_parts(layer.shapes, return_index=True)
        found, part = [], 0
        for at, (shape, row) in enumerate(zip(parts, places.tolist(), strict=True)):
            part = part + 1 if at and places[at - 1] == row else 0
            if shape.is_empty:
                continue
            values = {key: _simple(cell) for key, cell in rows[row].items() if cell is not None and cell != ""}
            base = top = None
            if shape.geom_type == "Polygon" and "top" in values:
                base, top = float(values.get("base", 0.0)), float(values["top"])
            elif shape.geom_type == "Polygon" and "storey" in values and isinstance(values.get("level"), int | float):
                base = float(values["level"])
            name = owners[row].name if row in owners else _name_of(layer.name, row, values)
            storeys, middle = values.get("storeys"), shape.centroid
            sizes = (middle.x, middle.y, shape.area, storeys if isinstance(storeys, int | float) else 0)
            mark = Mark(layer.name, row, part, drawn_on[row].name, *sizes, name)
            found.append(CadObject(drawn_on[row], shape, values, mark, base, top, owners.get(row)))
        return found


def _simple(cell: object) -> Json:
    cell = cell.item() if isinstance(cell, np.generic) else cell
    return cell if isinstance(cell, bool | int | float | str) else str(cell)


def _name_of(layer: str, row: int, values: dict[str, Json]) -> str:
    word = _SINGULAR.get(layer) or plain(as_text(values.get("kind")) or layer).replace("_", " ").capitalize()
    return plain(as_text(values.get("name"))) or plain(f"{word} {as_text(values.get(word.lower(), row))}")


def _cad_layers(layer: DrawnLayer) -> list[CadLayer]:
    """That of each row: by its legend entry where there are several, and for homes above the ground by storey."""
    entries, family = layer.legend or [""] * len(layer), _safe(layer.name)
    is_on = layer.legend is not None or "Point" not in layer.geometry_type or layer.name in _COLOURS
    is_split, made = len(set(entries)) > 1, dict[str, CadLayer]()
    for entry in sorted(set(entries)):
        red, green, blue, opacity = to_rgba(layer.colours.get(entry, _COLOURS.get(layer.name, "#999999")))
        colour = (red, green, blue) if opacity else (0.75, 0.75, 0.75)
        made[entry] = CadLayer(family, _safe(entry).strip("-") if is_split else "", colour, is_on)
    found = [made[entry] for entry in entries]
    if layer.name == "homes" and "storey" in layer.columns and not is_split:
        for row, storey in enumerate(layer["storey"].tolist()):
            if isinstance(storey, int | float) and storey > 0:
                found[row] = found[row]._replace(entry=f"storey_{storey:02.0f}", is_on=False)
    return found


def _safe(name: str) -> str:
    return re.sub(r"[^\w-]", "_", name)[:100]


def _label(family: str, lines: tuple[str, ...], shape: shapely.Geometry, level: float | None) -> Label:
    """Along the shape's longer side, at the middle of its widest part."""
    corners = shapely.get_coordinates(shapely.oriented_envelope(shape))
    along = max(np.diff(corners[:3], axis=0).tolist(), key=lambda side: np.hypot(*side))
    radius = shapely.maximum_inscribed_circle(shape, 0.1)
    is_full = shape.area > 0.9 * shapely.oriented_envelope(shape).area and shape.contains(shape.centroid)
    x, y = shapely.get_coordinates(shape.centroid if is_full else radius)[0].tolist()
    room = np.hypot(*along) if is_full else 3 * radius.length
    size = min(2.0, radius.length / 2, 0.95 * room / max(map(len, lines)))
    angle = (np.degrees(np.arctan2(along[1], along[0])) + 90) % 180 - 90
    return Label(family, lines, x, y, level or 0.0, round(float(angle), 2), max(round(float(size), 2), 0.2))
