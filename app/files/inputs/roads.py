"""Reads the main roads by a site, and the whole network of streets and paths."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np
import shapely

from townsmith.core.layers import Layer
from townsmith.core.style import Style
from townsmith.files.gis import osm_tags
from townsmith.files.gis.features import Features
from townsmith.files.gis.osm_tags import MAIN_ROADS, PATHS, Tags
from townsmith.files.gis.published_classes import classes_of
from townsmith.files.inputs.reader import LayerReader, StandardLayer
from townsmith.files.sources import Source

_REACH = 10_000.0
"""Metres within which the network is kept."""


def main_roads(reader: LayerReader) -> Features | None:
    """Where the file gives classes, only the main ones count, unless the study has its own `where`."""
    layer, source = reader.layer("roads"), reader.source("roads", Source)
    if layer is None or source is None:
        return None
    if (source.where is None or reader.is_from_osm("roads")) and (classes := classes_of(layer)) is not None:
        # MasterMap says which areas are roads, but not of what class.
        wanted = ("road",) if classes.by == "descriptiveGroup" else MAIN_ROADS
        is_main = classes.which(lambda tags: osm_tags.street_class(tags) in wanted)
        by = "highway" if classes.by == "tags" else classes.by
        layer = layer.without(~is_main, f"Ways whose {by} is not {', '.join(wanted)}")
        layer = layer.without(classes.which(osm_tags.is_underground)[is_main], "Tunnels")
        layer = layer.without(shapely.get_dimensions(layer.shapes) == 0, "Points")
        reader.require("roads", layer, "main roads", 'Pick other classes with where = "...", or leave site.roads out.')
    elif source.where is None:
        likely = [name for name in layer.columns if re.search("class|type|categ|highway|mtfcc", name.lower())]
        for name in (name for name in likely if len(set(layer.texts(name.lower().strip()))) > 1):
            layer = layer.noting(
                f'All of {layer.label} counts as main roads. Its column "{name}" may tell them apart: pick some with '
                'where = "...".'
            )
            break
    return layer


def read_roads(reader: LayerReader) -> Layer | None:
    """As polygons of their full width. A model that reads a `network` gets them as that, to walk on."""
    if "network" in reader.wanted or (layer := main_roads(reader)) is None:
        return None
    shapes = shapely.force_2d(layer.shapes)
    lines = shapely.get_dimensions(shapes) == 1
    width = reader.settings.road_width
    reader.assume(f"Main roads given as lines are site.road_width wide, {width:g} m", int(lines.sum()))
    given = layer.subset(lines)
    if likely := [
        name
        for name in given.columns
        if ("width" in name.lower() or name.lower() == "lanes") and any(given.texts(name.lower().strip()))
    ]:
        reader.assume(
            f"{layer.label} has {', '.join(likely[:3])}, but road_width is used. For true widths, give polygons."
        )
    shapes[lines] = shapely.buffer(shapes[lines], width / 2, quad_segs=3)
    layer = reader.areas("roads", replace(layer, shapes=shapes)).in_parts()
    reader.notes.facts.append(f"Main roads: {len(layer):,}.")
    reader.account("roads", layer)
    return Layer(layer.shapes, {}, "Polygon")


def read_network(reader: LayerReader) -> Layer | None:
    """Every street and path, each with its `class` if the file gives classes."""
    takes_roads = "network" in reader.wanted and "network" not in reader.sources and "roads" in reader.sources
    role = "roads" if takes_roads else "network"
    if (layer := reader.layer(role)) is None:
        return None
    if (classes := classes_of(layer)) is not None:
        names = np.array([_class_of(tags) for tags in classes.tags], object)
        layer = replace(layer, columns={"class": names}).without(names == "", "Lines that are not streets or paths")
        if "network" in reader.wanted and reader.is_from_osm(role):
            layer = layer.without(~classes.which(osm_tags.is_walkable)[names != ""], "Ways that are closed to walkers")
    layer = replace(layer, shapes=shapely.force_2d(layer.shapes)).in_parts()
    layer = layer.without(shapely.get_dimensions(layer.shapes) != 1, "Shapes that are not lines")
    if not takes_roads or classes is not None:
        reader.require(role, layer, "lines to walk on", "Give the centre lines of the streets.")
    layer = layer.without(
        ~shapely.dwithin(reader.boundary, layer.shapes, _REACH), f"Lines over {_REACH / 1000:g} km away"
    )
    columns = {} if classes is None else {"class": layer.columns["class"]}
    lengths = Counter[str]()
    for name, length in zip(columns.get("class", ()), shapely.length(layer.shapes), strict=False):
        lengths[name] += length
    title = "Roads to walk on" if "network" in reader.wanted else "Streets and paths"
    reader.notes.facts.append(f"{title}: {shapely.length(layer.shapes).sum() / 1000:,.1f} km.")
    reader.account(role, layer)
    if lengths:
        reader.notes.facts.append(
            f"  In km: {', '.join(f'{name} {metres / 1000:,.1f}' for name, metres in lengths.most_common())}."
        )
    return Layer(layer.shapes, columns, "LineString")


def _class_of(tags: Tags) -> str:
    """A line with no tag at all is one that the user has added."""
    return osm_tags.street_class(tags) or ("" if tags else "road")


def _drawn_as(network: Layer) -> list[str]:
    return ["paths" if name in PATHS else "streets" for name in network.columns.get("class", [""] * len(network))]


ROADS = StandardLayer(
    "roads", "polygons", "Centre lines or polygons.", style=Style({"main roads": "#9d9d9d"}), read=read_roads
)
NETWORK = StandardLayer(
    "network",
    "lines",
    "Every road to walk on, in place of `roads`.",
    style=Style({"streets": "#444444", "paths": "#b9a98f"}, _drawn_as),
    read=read_network,
)
