"""Reads the plots to build on."""

from dataclasses import replace

import numpy as np
import shapely

from townsmith.core.layers import Layer
from townsmith.core.style import Style
from townsmith.files.gis.features import as_text
from townsmith.files.inputs.reader import LayerReader, StandardLayer


def read_parcels(reader: LayerReader) -> Layer | None:
    """Clipped to the boundary, and with no overlaps. If any names a typology, they have that column."""
    if (layer := reader.layer("parcels")) is None:
        return None
    layer = reader.areas("parcels", layer).in_parts()
    inside = shapely.area(shapely.intersection(layer.shapes, reader.boundary)) / shapely.area(layer.shapes)
    layer, inside = layer.without(inside < 0.5, "Parcels that lie mostly outside the boundary"), inside[inside >= 0.5]
    reader.require("parcels", layer, "parcel inside the boundary", "Check the file, or leave it out.")
    parcels, crossing = layer.shapes.copy(), inside < 1 - 1e-6
    reader.assume("Parcels that cross the boundary are clipped to it", int(crossing.sum()))
    parcels[crossing] = shapely.intersection(parcels[crossing], reader.boundary)
    trimmed = np.zeros(len(parcels), bool)
    for later, earlier in sorted(zip(*shapely.STRtree(parcels).query(parcels, "intersects"), strict=True)):
        if earlier < later and parcels[later].intersection(parcels[earlier]).area > 1e-3:
            parcels[later] -= parcels[earlier]
            trimmed[later] = True
    covered = shapely.area(parcels) == 0
    reader.assume("Parcels that overlap an earlier one give way to it", int((trimmed & ~covered).sum()))
    layer = replace(layer, shapes=parcels).without(covered, "Parcels that earlier ones cover").in_parts()
    layer = layer.subset(shapely.area(layer.shapes) > 0)
    reader.notes.facts.append(f"Given parcels: {len(layer):,}.")
    reader.account("parcels", layer)
    column = layer.column("typology")
    named = () if column is None else tuple(map(as_text, column))
    return Layer(layer.shapes, {"typology": np.array(named, object)} if any(named) else {}, "Polygon")


PARCELS = StandardLayer(
    "parcels", "polygons", "The plots to build on.", style=Style({"parcels": "#f0c05a"}), read=read_parcels
)
