"""Reads the traffic on the roads round a site, from `site.traffic` or else from the roads that the study has."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from townsmith.core.arrays import Bools, Column, Floats, Shapes
from townsmith.core.errors import InputError
from townsmith.core.layers import Layer
from townsmith.core.shapes import lines_in
from townsmith.core.style import Style
from townsmith.files.gis import osm_tags
from townsmith.files.gis.features import Features, as_text
from townsmith.files.gis.published_classes import classes_of
from townsmith.files.inputs.reader import LayerReader, StandardLayer
from townsmith.files.inputs.same_roads import overlapping, unshown
from townsmith.files.sources import STORED_SITE
from townsmith.files.text import number_in


class Flow(NamedTuple):
    """The traffic on a road, in both directions."""

    aadt: float
    speed: float
    heavy_share: float


USUAL_FLOWS = {
    "motorway": Flow(60_000, 100, 0.12),
    "trunk": Flow(30_000, 70, 0.10),
    "primary": Flow(18_000, 50, 0.06),
    "secondary": Flow(10_000, 50, 0.05),
    "tertiary": Flow(4_000, 40, 0.04),
    "unclassified": Flow(1_500, 40, 0.03),
    "residential": Flow(500, 30, 0.02),
    "road": Flow(500, 30, 0.02),
    "busway": Flow(300, 30, 1.0),
    "living_street": Flow(200, 20, 0.01),
    "service": Flow(100, 20, 0.02),
}
"""Our own round figures for each class. Any other way has no traffic."""
_COUNTED = Flow(0, 50, 0.05)
"""For a way that has a count, and no class."""
_HEADINGS = {
    "aadt": ("aadt", "aadf", "adt", "all_motor_vehicles"),
    "speed": ("speed", "maxspeed", "speed_limit"),
    "heavy_share": ("heavy_share", "hgv_share"),
}
_MOST = Flow(1_000_000, 200, 1)
_MEANINGS = Flow._make(("vehicles a day", "km/h", "a share from 0 to 1"))
_REACH, _MOTORWAY_WIDTH, _KM_IN_A_MILE = 2000.0, 30.0, 1.609344


def read_traffic(reader: LayerReader) -> Layer | None:
    """Centre lines, each with its `aadt`, `speed` and `heavy_share`. A stored site has them already, or has none."""
    if "traffic" in reader.sources:
        roles = ["traffic"]
    elif "traffic" in reader.wanted and reader.sources["boundary"].path != STORED_SITE:
        roles = [role for role in ("roads", "network") if role in reader.sources]
        roles += ["network"] if reader.is_from_osm("network") else []
    else:
        return None
    given = {role: found for role in roles if (found := reader.layer(role, "Line")) is not None}
    if "traffic" in given and reader.sources["traffic"].path == STORED_SITE:
        stored = given["traffic"]
        return Layer(stored.shapes, {name: stored.columns[name].astype(float) for name in Flow._fields}, "LineString")
    shapes, flows = np.empty(0, object), np.empty((0, len(Flow._fields)))
    for role in sorted(given, key=lambda role: _vagueness(given[role])):
        own_shapes, own_flows = _roads_in(reader, role, given[role])
        if len(shapes) and len(own_shapes):
            own_shapes, row = unshown(own_shapes, own_flows[:, 0], shapes, flows[:, 0])
            own_flows = own_flows[row]
        shapes, flows = np.append(shapes, own_shapes), np.vstack([flows, own_flows])
    shapes, flows = shapes[flows[:, 0] > 0], flows[flows[:, 0] > 0]
    if len(shapes):
        kilometres = shapely.length(shapes).sum() / 1000
        reader.notes.facts.append(
            f"Roads with traffic: {kilometres:,.1f} km, with up to {flows[:, 0].max():,.0f} a day."
        )
    return Layer(shapes, dict(zip(Flow._fields, flows.T.copy(), strict=True)), "LineString")


def _vagueness(features: Features) -> tuple[bool, bool]:
    """Where two layers show one road, it is taken from the one that says most."""
    return features.column(*_HEADINGS["aadt"]) is None, classes_of(features) is None


def _roads_in(reader: LayerReader, role: str, features: Features) -> tuple[Shapes, Floats]:
    """Lines, and a row of `Flow` for each. One that is counted as silent is among them."""
    if role == "traffic" or features.column(*_HEADINGS["aadt"]) is not None:
        reader.notes.assumptions += features.remarks()
    features = replace(features, shapes=shapely.force_2d(features.shapes)).in_parts()
    # A network's areas are yards and squares, beside the lines that cross them.
    is_a_road = np.isin(shapely.get_dimensions(features.shapes), (1,) if role == "network" else (1, 2))
    features = features.subset(is_a_road & shapely.dwithin(reader.boundary, features.shapes, _REACH))
    stated = np.column_stack([_numbers(reader, features, name) for name in Flow._fields])
    names, tunnels = _classes(role, features)
    usual = np.array([USUAL_FLOWS.get(name, _COUNTED) for name in names], float).reshape(stated.shape)
    is_main, is_assumed = np.isin(names, osm_tags.MAIN_ROADS), np.isnan(stated)
    # A dual carriageway is mapped as two ways.
    usual[is_main & features.flags("oneway"), 0] /= 2
    flows = np.where(is_assumed, usual, stated)
    is_cleared = is_assumed[:, 0] & ~is_main & (role != "traffic")
    is_area = shapely.get_dimensions(features.shapes) == 2
    shapes = features.shapes.copy()
    shapes[is_area], flows[is_area, 0] = _carriageways(features.shapes[is_area]), flows[is_area, 0] / 2
    shapes[is_cleared] = shapely.difference(shapes[is_cleared], reader.boundary.buffer(-1))
    heard = ((flows[:, 0] > 0) | ~is_assumed[:, 0]) & ~tunnels & (shapely.length(shapes) > 0)
    for name in (name for name in USUAL_FLOWS if (heard & is_assumed[:, 0] & (names == name)).any()):
        aadt, speed, heavy = USUAL_FLOWS[name]
        reader.assume(
            f"With no aadt, the class {name} in {features.label} carries {aadt:,.0f} vehicles a day. Unless it says "
            f"otherwise, they go at {speed:g} km/h, and {heavy:.0%} are heavy."
        )
    for column, name in enumerate(Flow._fields[1:], 1):
        count = int((heard & is_assumed[:, column] & ~is_assumed[:, 0]).sum())
        reader.assume(f"Counted roads in {features.label} with no {name} get that of their class", count)
    reader.assume(f"Roads given as areas in {features.label} are two carriageways each", int((heard & is_area).sum()))
    counted = heard & ~is_assumed[:, 0] & ~is_area
    reader.assume(
        f"Counted roads in {features.label} that lie on another are added to it", overlapping(shapes[counted])
    )
    near = shapely.intersection(shapes[heard], reader.boundary.envelope.buffer(_REACH, join_style="mitre"))
    parts, row = shapely.get_parts(near, return_index=True)
    is_a_line = (shapely.get_dimensions(parts) == 1) & (shapely.length(parts) > 0)
    if role == "traffic" and not flows[heard][row[is_a_line], 0].any():
        raise InputError(
            f"{features.label} has no road with traffic within {_REACH / 1000:g} km of the site. Give centre lines, "
            "not points, with a column called aadt, for the vehicles a day."
        )
    return parts[is_a_line], flows[heard][row[is_a_line]]


def _classes(role: str, features: Features) -> tuple[Column, Bools]:
    """Each way's class, and whether it is in a tunnel. One with no class is a main road, unless it is in `network`."""
    plain = np.full(len(features), "road" if role == "network" else "primary", object)
    plain[_widths(features.shapes) > _MOTORWAY_WIDTH] = "motorway"
    if (classes := classes_of(features)) is None:
        return plain, features.flags("tunnel")
    names = np.array([osm_tags.street_class(tags) or "" for tags in classes.tags], object)
    return np.where(classes.which(bool), names, plain), classes.which(osm_tags.is_underground)


def _widths(shapes: Shapes) -> Floats:
    """Of long, thin areas. A line has none."""
    return 2 * shapely.area(shapes) / np.maximum(shapely.length(shapes), 1e-9)


def _carriageways(areas: Shapes) -> list[shapely.Geometry]:
    """A line down the middle of each half of a road's area."""
    inner = shapely.buffer(shapely.make_valid(areas), -_widths(areas) / 4, join_style="mitre")
    return [shapely.MultiLineString(list(lines_in(edge))) for edge in shapely.boundary(inner)]


def _numbers(reader: LayerReader, features: Features, name: str) -> Floats:
    """With NaN in the gaps. OpenStreetMap's speeds may be words, such as "walk", which are gaps too."""
    heading = next((each for each in _HEADINGS[name] if features.column(each) is not None), None)
    if heading is None or (cells := features.column(heading)) is None:
        return np.full(len(features), np.nan)
    values, texts = np.full(len(cells), np.nan), [as_text(cell).lower() for cell in cells]
    most, meaning = getattr(_MOST, name), getattr(_MEANINGS, name)
    for row, text in enumerate(texts):
        number = number_in(re.sub(r"km/?h|kph|mph", "", text), most if cells.dtype.kind not in "iuf" else 1)
        if number is None and text not in ("", "-", "n/a", "na", "null", "none") and heading != "maxspeed":
            raise InputError(
                f'{features.label} has "{text:.40}" in its {heading} column. Give {meaning}, or leave it empty.'
            )
        values[row] = np.nan if number is None else number * (_KM_IN_A_MILE if "mph" in text else 1)
    if name == "heavy_share" and 1 < np.nanmax(values, initial=0) <= 100:
        reader.assume(f"The {heading} column of {features.label} has values over 1, so it is taken as percentages.")
        values /= np.where(["%" in text for text in texts], 1, 100)
    if name == "speed":
        values[(values == 0) | ((values > most) & (heading == "maxspeed"))] = np.nan
    for value in values[(values < 0) | (values > most)][:1]:
        raise InputError(f"{features.label} has {value:,g} in its {heading} column. Give {meaning}, up to {most:,}.")
    return values


TRAFFIC = StandardLayer(
    "traffic",
    "lines",
    "Centre lines with `aadt`, `speed` and `heavy_share`, for [noise](noise.md). By default, `roads` and `network`.",
    style=Style({"traffic": "#c0504d"}),
    read=read_traffic,
)
