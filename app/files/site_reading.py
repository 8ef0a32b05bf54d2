"""Reads the layers that a study names into a `Site`.

A site that has been read and stored reads back unchanged, which is what lets a run resume exactly.
"""

from collections.abc import Collection
from functools import cache
from pathlib import Path
from typing import Any

import shapely
from pydantic import Field, create_model

from townsmith.core.inputs import InputLayer
from townsmith.core.layers import Layer, Raster
from townsmith.core.settings import Settings
from townsmith.core.site import Site
from townsmith.files.gis.projection import Projection
from townsmith.files.inputs import STANDARD_LAYERS
from townsmith.files.inputs.declared import read_declared
from townsmith.files.inputs.reader import LayerReader, Notes, StandardLayer
from townsmith.files.sources import RasterSource, SiteOptions, Source

EDITION = 1
"""Raise it when the same files come to give another site, so that the runs begun before then keep theirs."""


@cache
def site_schema(*declared: InputLayer) -> type[SiteOptions]:
    """The schema of `[site]`: a key for each standard layer and for each of these, and then the options."""
    keys: dict[str, Any] = {
        layer.name: (_source_of(layer) | None, Field(None, description=layer.meaning))
        for layer in (*STANDARD_LAYERS.values(), *declared)
    }
    layers = create_model("SiteLayers", __base__=Settings, **keys)
    return create_model("SiteSettings", __base__=(SiteOptions, layers))  # type: ignore[arg-type]


def _source_of(layer: InputLayer) -> type[Source]:
    if isinstance(layer, StandardLayer):
        return layer.source
    return RasterSource if layer.geometry == "raster" else Source


def read_site(
    settings: SiteOptions,
    folder: Path,
    wanted: Collection[str],
    declared: Collection[InputLayer] = (),
    frame: tuple[Projection, shapely.Geometry] | None = None,
) -> tuple[Site, Notes]:
    """Every layer that is given is read, used or not.

    Args:
        settings: The `[site]` table.
        folder: What its paths are relative to.
        wanted: The layers that the model reads. With `land_use` among them, the site is that map.
        declared: The layers that the model and the evaluators declare themselves.
        frame: A projection and an outline, to stand in for a boundary that is not yet given.
    """
    if "land_use" in wanted:
        from townsmith.files.inputs.map_reading import map_reader

        reader = map_reader(settings, folder)
    else:
        reader = LayerReader(settings, folder, frame)
    reader.wanted = wanted
    outline = reader.boundary if reader.grid is None else shapely.Polygon(reader.grid.corners())
    # From the final outline, and not the file's, so that the stored site gives the very same suns.
    place = reader.projection.centred_on(outline)
    latitude = place.latitude
    if latitude is None and reader.grid is None:
        latitude = settings.latitude
    elif latitude is not None and settings.latitude is not None and abs(settings.latitude - latitude) > 0.5:
        reader.assume(f"site.latitude is ignored: the boundary lies at {latitude:.1f}°.")
    layers: dict[str, Layer | Raster] = {}
    for name, standard in STANDARD_LAYERS.items():
        read = standard.read if reader.grid is None else standard.read_on_map
        found = None if read is None else reader.once(read)
        if isinstance(found, Raster) or (found is not None and len(found)):
            layers[name] = found
    reader.require_something_from_osm()
    layers |= {each.name: own for each in declared if (own := read_declared(each, reader)) is not None}
    reader.notes.assumptions = list(dict.fromkeys(reader.notes.assumptions))
    known = [*STANDARD_LAYERS, *(each.name for each in declared)]
    crs = reader.projection.text if reader.grid is None else place.text
    return Site(outline, layers, latitude, place.north, crs, known), reader.notes
