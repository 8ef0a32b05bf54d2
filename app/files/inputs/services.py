"""Reads the schools, shops, surgeries and stops around a site."""

from collections import Counter
from dataclasses import replace

import numpy as np
import shapely

from townsmith.core.errors import InputError, suggest
from townsmith.core.layers import Layer
from townsmith.core.site import SERVICE_KINDS
from townsmith.core.style import Style
from townsmith.evaluators.use_words import services_in
from townsmith.files.gis import osm_tags
from townsmith.files.gis.features import Features
from townsmith.files.gis.published_classes import classes_of
from townsmith.files.inputs.open_land import gates_of_distant_parks
from townsmith.files.inputs.reader import LayerReader, StandardLayer


def read_services(reader: LayerReader) -> Layer | None:
    """Points outside the site, each with its `use`. For `access`, they include the gates of distant parks."""
    found, gates = _given(reader), shapely.points(gates_of_distant_parks(reader))
    if not len(gates):
        return found
    uses = ["open_space"] * len(gates)
    if found is None:
        return Layer(gates, {"use": uses}, "Point")
    return Layer([*found.shapes, *gates], {"use": [*found["use"], *uses]}, "Point")


def _given(reader: LayerReader) -> Layer | None:
    if (layer := reader.layer("services")) is None:
        return None
    uses = np.array(_uses(layer, reader.is_from_osm("services")), object)
    layer = replace(layer, shapes=shapely.centroid(layer.shapes), columns={"use": uses})
    layer = layer.without(uses == "", "Shapes that are not services")
    reader.require("services", layer, "services", f"Add a use column, with any of: {', '.join(SERVICE_KINDS)}.")
    layer = layer.without(
        shapely.contains(reader.boundary, layer.shapes), "Services on the site, which are taken to be cleared,"
    )
    reader.notes.facts.append(f"Existing services: {len(layer):,}.")
    reader.account("services", layer)
    if counts := Counter(layer.columns["use"].tolist()):
        reader.notes.facts.append(f"  Of each use: {', '.join(f'{use} {n:,}' for use, n in counts.most_common())}.")
    return Layer(shapely.points(shapely.get_coordinates(layer.shapes)), layer.columns, "Point")


def _uses(layer: Features, by_tags: bool) -> list[str]:
    has_column = layer.column("use", "kind") is not None
    given = ["_".join(text.split()) for text in layer.texts("use", "kind")]
    is_ours = has_column and not by_tags and bool(set(given) & set(SERVICE_KINDS))
    if not is_ours and (classes := classes_of(layer)) is not None:
        return [osm_tags.service_of(tags) or "" for tags in classes.tags]
    if not has_column:
        raise InputError(f"{layer.label} has no use column. Add one, with any of: {', '.join(SERVICE_KINDS)}.")
    given = [next(iter(services_in(use)), use) for use in given]
    for use in sorted(set(given) - set(SERVICE_KINDS)):
        raise InputError(f'{layer.label} has a service whose use is "{use}". {suggest(use, SERVICE_KINDS)}')
    return given


SERVICES = StandardLayer(
    "services", "points", "Those that exist outside the site.", style=Style({"services": "#1f5fa8"}), read=read_services
)
