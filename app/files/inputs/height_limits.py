"""Reads the zones that limit the height of buildings."""

import numpy as np
import shapely

from townsmith.core.errors import InputError
from townsmith.core.layers import Layer
from townsmith.core.phrases import span
from townsmith.core.style import Style
from townsmith.files.gis.solids import as_prisms
from townsmith.files.inputs.building_heights import stated_heights
from townsmith.files.inputs.reader import LayerReader, StandardLayer
from townsmith.files.sources import BuildingSource

_COLUMNS = ("max_height", "height_limit", "height_lim", "limit", "height")


def read_height_zones(reader: LayerReader) -> Layer | None:
    """Those on the site, each with its `max_height` above the ground."""
    layer, source = reader.layer("height_limits"), reader.source("height_limits", BuildingSource)
    if layer is None or source is None:
        return None
    layer = reader.areas("height_limits", as_prisms(layer))
    layer = layer.without(~shapely.intersects(reader.boundary, layer.shapes), "Zones outside the site")
    limits = stated_heights(reader, layer, source, _COLUMNS).metres
    limits = np.where(np.isnan(limits), layer.levels[:, 1] - layer.levels[:, 0], limits)
    if count := int(np.isnan(limits).sum()):
        raise InputError(
            f"{layer.label} has {count:,} zones with no limit above 0. Give each a max_height such as 24 or "
            f'80 ft, with height_datum = "sea" for elevations, or name its '
            f"column, from: {', '.join(layer.columns) or 'none'}. Put land that takes no building in site.obstacles."
        )
    reader.assume(f"{layer.label} has no zone on the site.", not len(limits))
    extent = f", of {span(limits, '.3g')} m" if len(limits) else ""
    reader.notes.facts.append(f"Height zones: {len(limits):,}{extent}.")
    reader.account("height_limits", layer)
    zones, row = shapely.get_parts(layer.shapes, return_index=True)
    return Layer(zones, {"max_height": limits[row]}, "Polygon")


HEIGHT_LIMITS = StandardLayer(
    "height_limits",
    "polygons",
    "Zones with a `max_height`.",
    style=Style(
        {"height zone": "#a5281b33"}, labels=lambda zones: [f"≤ {limit:.3g} m" for limit in zones["max_height"]]
    ),
    source=BuildingSource,
    read=read_height_zones,
)
