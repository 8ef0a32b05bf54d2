"""A study's site for the studio: what an uploaded file is likely to be, the site as read, and a drawn boundary."""

from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely

from townsmith.core.errors import InputError
from townsmith.core.exact_json import Json
from townsmith.core.inputs import InputLayer
from townsmith.core.layers import Layer
from townsmith.core.site import Site
from townsmith.core.style import NOT_DRAWN, Style
from townsmith.files.atomic_writing import write_atomically
from townsmith.files.confinement import require_plain_crs
from townsmith.files.gis.formats.gdal import layer_names
from townsmith.files.gis.geopackage import write_geopackage
from townsmith.files.gis.layer_choice import role_named, words_of
from townsmith.files.gis.projection import Projection, crs_of, projection_for
from townsmith.files.gis.raster_layers import RASTER_SUFFIXES
from townsmith.files.gis.request import Request
from townsmith.files.gis.vector_files import SUFFIXES, read_features
from townsmith.files.inputs import STANDARD_LAYERS
from townsmith.files.inputs.reader import naming_column
from townsmith.files.site_reading import read_site
from townsmith.files.sources import SiteOptions
from townsmith.render.drawing import DrawnLayer
from townsmith.render.pictures.site_sheet import site_drawing
from townsmith.render.reports.design_data import design_data, flat_lines, origin_of
from townsmith.server.records import Outline
from townsmith.study.loading import site_settings

DRAWN_BOUNDARY = "drawn-boundary.gpkg"
_BACKDROPS = ("buildings", "osm", "network", "roads", "parcels", "parks", "water")
"""Layers whose extent can stand in for a boundary, the likeliest first."""
_SURROUNDINGS, _MOST_CHOICES = 0.8, 5000
_WIDEST_BACKDROP, _LEAST_AREA, _FARTHEST = 6000.0, 100.0, 1e8


def place_file(site: dict[str, Any], folder: Path, name: str, read: Collection[str]) -> None:
    """Name a new file in a `[site]` table, under the keys that are still free and that it is likely to be for.

    Args:
        read: The layers that the study's model reads.
    """
    path = folder / name
    suffixes, words = [each.lower() for each in path.suffixes], words_of(path.name.partition(".")[0])
    named = words.replace(" ", "_")
    layers = {
        layer: layer.lower() if layer.lower() in STANDARD_LAYERS else role_named(layer) for layer in layer_names(path)
    }
    found: dict[str, object] = {}
    if {".osm", ".pbf"} & set(suffixes):
        found["osm"] = name
    elif ".epw" in suffixes:
        found["weather"] = name
    elif path.suffix.lower() in set(RASTER_SUFFIXES) - {".zip", ".gz"}:
        found[named if named in STANDARD_LAYERS else "land_use" if "land_use" in read else "elevation"] = name
    elif len(layers) > 1:
        # The layers that are named for their very keys come last, and so prevail.
        for layer, role in sorted(layers.items(), key=lambda pair: pair[0].lower() == pair[1]):
            found |= {} if role is None else {role: {"path": name, "layer": layer}}
    elif path.suffix.lower() in SUFFIXES:
        role = named if named in read else role_named(words) or next(iter(layers.values()), None)
        # A site is often named after a park, a wharf or just a plan, and nothing else is of use until there is one.
        is_first = "boundary" not in site and role not in ("buildings", "network", "services", "height_limits")
        is_named = named in read and named != "plan"
        found["boundary" if role is None or (is_first and not is_named) else role] = name
    for role, source in found.items():
        is_lines = role in ("network", "streets", "roads") and role not in read
        role = next((each for each in ("network", "roads", "streets") if each in read), role) if is_lines else role
        # Lines called streets, in a map of the surroundings, are those outside and not the user's own new ones.
        site.setdefault(
            "network" if role == "streets" and "network" in read and "network" not in found else role, source
        )


def site_view(path: Path) -> dict[str, Json]:
    """The site of a study whose brief may be unfinished. With no boundary, it is whatever could be drawn over.

    Raises:
        InputError: The site's files cannot be read.
    """
    model, settings, declared = site_settings(path)
    wanted = [layer for layer in model.inputs if isinstance(layer, str)]
    given = {} if settings is None else settings.sources()
    has_boundary = "boundary" in given or ("land_use" in given and "land_use" in wanted)
    if settings is None or not (has_boundary or given.keys() & set(_BACKDROPS)):
        return {"drawing": None, "facts": [], "assumptions": [], "has_boundary": False}
    if has_boundary:
        site, notes = read_site(settings, path.parent, wanted, declared)
        said = {"facts": notes.facts, "assumptions": notes.assumptions, "hectares": site.boundary.area / 1e4}
    else:
        frame = _extent(settings, path.parent)
        site = read_site(settings.model_copy(update={"existing": "keep"}), path.parent, wanted, (), frame)[0]
        said = {"facts": [], "assumptions": []}
    inputs = {**STANDARD_LAYERS, **{layer.name: layer for layer in declared}}
    return said | _drawn(site, inputs, has_boundary) | {"has_boundary": has_boundary, "crs": site.crs}


def site_choices(path: Path, is_unread: bool) -> list[tuple[str, str]]:
    """If the boundary's file is a register of sites: each one's name, and the `where` that picks it."""
    with suppress(InputError):
        settings = site_settings(path)[1]
        source = None if settings is None else settings.sources().get("boundary")
        if settings is not None and source is not None and (is_unread or source.where):
            request = Request("boundary", source.model_copy(update={"where": None}), settings.crs)
            column, names = naming_column(read_features(request, path.parent)) or ("", [])
            column = column.replace('"', '""')
            quoted = {name: name.replace("'", "''") for name in sorted(names, key=str.casefold)[:_MOST_CHOICES]}
            return [(name, f"\"{column}\" = '{value}'") for name, value in quoted.items()]
    return []


def _extent(settings: SiteOptions, folder: Path) -> tuple[Projection, shapely.Geometry]:
    """The middle of the first layer that there is."""
    role = next(role for role in _BACKDROPS if role in settings.sources())
    source = settings.sources()[role]
    features = read_features(
        Request("buildings" if role == "osm" else role, source, settings.crs, from_osm=role == "osm"), folder
    )
    if not len(features):
        raise InputError(f"site.{role} ({source.path}) has nothing to draw a boundary over. Check the file.")
    projection = projection_for(features, crs := crs_of(features, source.crs, settings.crs))
    points = shapely.get_coordinates(projection.bring(features, crs).shapes)
    middle, (low, high) = np.median(points, axis=0), np.quantile(points, [0.01, 0.99], axis=0)
    low, high = (
        np.maximum(low - 50, middle - _WIDEST_BACKDROP / 2),
        np.minimum(high + 50, middle + _WIDEST_BACKDROP / 2),
    )
    return projection, shapely.box(*low, *high)


def _drawn(site: Site, inputs: Mapping[str, InputLayer], has_boundary: bool) -> dict[str, Json]:
    drawing = site_drawing(site, inputs, _SURROUNDINGS)
    if not drawing.is_map:
        ground = Layer([site.boundary], {"north": site.north})
        layers = [DrawnLayer("site", ground, Style({"site": "#fbf3e4"}) if has_boundary else NOT_DRAWN)]
        for layer in (each for each in drawing.layers[1:] if each.name != "boundary"):
            if layer.name == "buildings" and "height" in layer.columns:
                layer.columns |= {"base": np.zeros(len(layer)), "top": layer["height"]}
            layers.append(layer)
        drawing = replace(drawing, layers=layers)
    data, origin = design_data(drawing, surroundings=_SURROUNDINGS), origin_of(drawing)
    corners = flat_lines(shapely.get_exterior_ring(shapely.get_parts(site.boundary)), origin)
    data["outline"] = data["outline"] if has_boundary else []
    return {"drawing": data, "origin": origin[:2].tolist(), "corners": corners[0][:-2] if has_boundary else []}


def write_boundary(outline: Outline, folder: Path) -> None:
    """As `DRAWN_BOUNDARY`. Raises `InputError` unless its points go once round some land."""
    points = np.array(outline.points)
    if not (np.abs(points) < _FARTHEST).all():
        raise InputError("site.boundary has a corner that is off any map. Draw it again.")
    if not (polygon := shapely.Polygon(points)).is_valid:
        raise InputError("site.boundary crosses itself. Move or remove a corner.")
    if polygon.area < _LEAST_AREA:
        raise InputError(f"site.boundary holds under {_LEAST_AREA:g} m². Draw it larger, in metres.")
    crs = None
    if outline.crs is not None:
        require_plain_crs("site.boundary", outline.crs)
        try:
            crs = pyproj.CRS(outline.crs)
        except (pyproj.exceptions.ProjError, ValueError):
            crs = None
        if crs is None or not crs.is_projected:
            raise InputError('site.boundary is not in a known CRS of metres. Write it like "EPSG:27700".')
    layers = {"boundary": Layer([polygon])}
    write_atomically(partial(write_geopackage, layers, None if crs is None else crs.to_wkt()), folder / DRAWN_BOUNDARY)
