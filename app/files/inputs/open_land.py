"""Reads the parks and the water on and near a site."""

from dataclasses import replace

import numpy as np
import shapely
from shapely import affinity

from townsmith.core.arrays import Bools, Floats
from townsmith.core.layers import Layer
from townsmith.core.shapes import lines_in, polygons_in
from townsmith.core.style import Style
from townsmith.evaluators.access.routes import gates_of
from townsmith.files.gis import osm_tags
from townsmith.files.gis.features import Features, as_objects
from townsmith.files.gis.heights import first_numbers
from townsmith.files.gis.published_classes import classes_of
from townsmith.files.inputs.buildings import mostly_on_site
from townsmith.files.inputs.reader import LayerReader, StandardLayer
from townsmith.files.sources import Source

DISTANT_PARKS = "distant parks"
"""Among what a reader is told is wanted, it adds them to the services."""
_REACH, _WALKED = 300.0, 2000.0
_FAR = f"over {_REACH:g} m from the site"
_STREAM_WIDTH = osm_tags.WATERWAY_WIDTHS["stream"]


def _all_parks(reader: LayerReader) -> Features | None:
    layer, source = reader.layer("parks"), reader.source("parks", Source)
    if layer is None or source is None:
        return None
    from_osm = reader.is_from_osm("parks")
    if (from_osm or source.where is None) and (classes := classes_of(layer)) is not None:
        is_chosen = not from_osm and classes.which(lambda tags: not tags or osm_tags.is_green(tags)).all()
        layer = layer.without(
            ~(classes.which(osm_tags.is_park) | is_chosen), f"Shapes that are not parks, by their {classes.by},"
        )
        reader.require("parks", layer, "parks", 'Pick rows with where = "...", or leave site.parks out.')
    return reader.areas("parks", layer, holes=True).in_parts()


def gates_of_distant_parks(reader: LayerReader) -> Floats:
    """(n, 2): points round those that are too far off to be among the site's parks, but may be walked to."""
    if DISTANT_PARKS not in reader.wanted or (layer := reader.once(_all_parks)) is None:
        return np.empty((0, 2))
    gaps = shapely.distance(reader.boundary, layer.shapes)
    return gates_of(layer.shapes[(gaps > _REACH) & (gaps <= _WALKED)])


def read_parks(reader: LayerReader) -> Layer | None:
    """Those on or near the site. One that only `site.osm` gives is cleared from the site, as a building is."""
    if (layer := reader.once(_all_parks)) is None:
        return None
    from_osm = reader.is_from_osm("parks")
    layer = layer.without(~shapely.dwithin(reader.boundary, layer.shapes, _REACH), f"Parks {_FAR}")
    if from_osm and reader.settings.existing != "keep":
        cure = 'To keep them, give them as site.parks, or set site.existing = "keep".'
        layer = layer.without(mostly_on_site(reader, layer.shapes), "Parks that lie mostly on the site", cure)
        around = shapely.area(shapely.intersection(layer.shapes, reader.boundary)) > reader.boundary.area / 2
        layer.shapes[around] = shapely.difference(layer.shapes[around], reader.boundary)
        layer = layer.in_parts().noting("The site is cut out of the park that it lies in.", bool(around.any()))
    reader.notes.facts.append(f"Fixed parks: {len(layer):,}, {shapely.area(layer.shapes).sum() / 1e4:,.2f} ha.")
    reader.account("parks", layer)
    return Layer(layer.shapes, {}, "Polygon")


def read_water(reader: LayerReader) -> Layer | None:
    """Areas, streams drawn as centre lines, and the sea beyond a coastline, all cut to the site's surroundings."""
    layer, source = reader.layer("water"), reader.source("water", Source)
    if layer is None or source is None:
        return None
    view = shapely.box(*np.add(np.round(reader.boundary.bounds), np.multiply(_REACH, (-1, -1, 1, 1))))
    layer = replace(layer, shapes=shapely.force_2d(layer.shapes))
    if (classes := classes_of(layer)) is not None:
        is_wet = classes.which(lambda tags: osm_tags.is_water(tags) or osm_tags.is_shore(tags))
        is_wet |= source.where is not None and not reader.is_from_osm("water")
        layer = layer.without(~is_wet, f"Shapes that are not water, by their {classes.by},")
        layer = layer.without(classes.which(osm_tags.is_underground)[is_wet], "Culverts")
        reader.require("water", layer, "water", 'Pick rows with where = "...", or leave site.water out.')
    layer = layer.without(~shapely.intersects(view, shapely.envelope(layer.shapes)), f"Shapes {_FAR}")
    layer = reader.areas("water", _with_streams(_with_sea(layer, view, reader.boundary)), holes=True)
    beyond = ~shapely.covers(view.buffer(1, join_style="mitre"), layer.shapes)
    layer.shapes[beyond] = shapely.intersection(layer.shapes[beyond], view)
    layer = layer.without(shapely.area(layer.shapes) == 0, f"Shapes {_FAR}").in_parts()
    layer = layer.subset(shapely.area(layer.shapes) > 0)
    reader.notes.facts.append(f"Water: {shapely.union_all(layer.shapes).area / 1e4:,.2f} ha within {_REACH:g} m.")
    reader.account("water", layer)
    return Layer(layer.shapes, {}, "Polygon")


def _with_streams(layer: Features) -> Features:
    """In a drawing, open lines are banks."""
    classes = classes_of(layer)
    kinds = [""] * len(layer) if classes is None else [tags.get("waterway", "") for tags in classes.tags]
    lines = (shapely.get_dimensions(layer.shapes) == 1) & ~shapely.is_closed(layer.shapes)
    lines &= layer.column("entity") is None
    given = first_numbers(layer, ["width"])
    widths = np.where(given > 0, given, [osm_tags.WATERWAY_WIDTHS.get(kind, _STREAM_WIDTH) for kind in kinds])
    shapes = layer.shapes.copy()
    shapes[lines] = shapely.buffer(shapes[lines], widths[lines] / 2, quad_segs=3)
    usual = ", ".join(f"{width:g} m for a {kind}" for kind, width in osm_tags.WATERWAY_WIDTHS.items())
    return replace(layer, shapes=shapes).noting(
        f"Centre lines of water with no width get {usual}", int((lines & ~(given > 0)).sum())
    )


def _with_sea(layer: Features, view: shapely.Polygon, site: shapely.Geometry) -> Features:
    """The sea is each piece of the view that has coastline round it, and only on the coastline's right."""
    classes = classes_of(layer)
    shores: Bools = np.zeros(len(layer), bool) if classes is None else classes.which(osm_tags.is_shore)
    shores &= shapely.get_dimensions(layer.shapes) == 1
    if not shores.any():
        return layer
    lines = lines_in(layer.shapes[shores])
    # Where a small extract ends, the coast is taken to run on away from the site.
    loose = shapely.boundary(shapely.multilinestrings(lines))
    loose = shapely.get_parts(loose.intersection(view) - site.envelope)
    onward = [affinity.scale(shapely.shortest_line(end, view.exterior), 2, 2, origin=end) for end in loose if end]
    pieces = polygons_in(shapely.polygonize(lines_in(shapely.union_all([view.exterior, *lines, *onward]))))
    pieces = pieces[shapely.within(shapely.point_on_surface(pieces), view)]
    points, line = shapely.get_coordinates(lines, return_index=True)
    starts, ends = (each[line[:-1] == line[1:]] for each in (points[:-1], points[1:]))
    crossing = shapely.intersection(shapely.linestrings(np.stack([starts, ends], axis=1)), view)
    inside = shapely.length(crossing) > 0
    middles, steps = shapely.get_coordinates(shapely.centroid(crossing[inside])), (ends - starts)[inside]
    rightward = steps[:, ::-1] * (1, -1) / np.hypot(*steps.T)[:, None] * 1e-3
    tree = shapely.STRtree(pieces)
    on_right, on_left = (
        set(tree.query(shapely.points(middles + side * rightward), "within")[1].tolist()) for side in (1, -1)
    )
    if not (sea := sorted(on_right - on_left)):
        cure = "The extract may end too near the site: download a larger area."
        return layer.without(shores, "Lengths of coastline that enclose no sea by the site", cure)
    layer = layer.noting(
        f"The coastline in {layer.label} ends near the site, and is carried straight on.", bool(onward)
    )
    return layer.replacing(
        np.where(shores, 0, -1), as_objects([shapely.union_all(pieces[sea])]), np.flatnonzero(shores)[:1]
    )


PARKS = StandardLayer("parks", "polygons", "Fixed ones.", style=Style({"fixed parks": "#81b46a"}), read=read_parks)
WATER = StandardLayer(
    "water",
    "polygons",
    "Lakes, rivers and the sea. What is on the site joins `obstacles`.",
    style=Style({"water": "#a3c9e0"}),
    read=read_water,
)
