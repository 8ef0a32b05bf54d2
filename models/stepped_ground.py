"""Sloping ground in steps, as a card model has it, for any model that draws a site in three dimensions."""

from collections.abc import Mapping
from typing import cast

import contourpy
import numpy as np
import shapely

from townsmith.core.arrays import Floats, Ints, Shapes
from townsmith.core.layers import Layer
from townsmith.core.shapes import polygons_in
from townsmith.core.site import LocalSite


def surroundings_of(local: LocalSite) -> shapely.Polygon:
    """The rectangle of the frame that is drawn with a site."""
    return local.boundary.buffer(0.15 * np.sqrt(local.boundary.envelope.area) + 25).envelope


def stepped_ground(local: LocalSite, covers: Mapping[str, Shapes], platforms: Layer | None = None) -> Layer:
    """Prisms, each with its `cover`.

    Args:
        local: A site that has terrain.
        covers: Polygons in the frame, by name. The first that holds a place names it, and the rest is named "".
        platforms: Level ground in the frame, each with its `level` and `cover`.
    """
    span = np.sqrt(local.boundary.envelope.area)
    (west, south, east, north), step = surroundings_of(local).bounds, max(span / 60, 4.0)
    x, y = np.meshgrid(np.arange(west, east + step, step), np.arange(south, north + step, step))
    heights = local.ground_at(np.column_stack([x.ravel(), y.ravel()])).reshape(x.shape)
    cuts = np.linspace(heights.min() - 1e-6, heights.max() + 1e-6, min(int(np.ptp(heights)), 25) + 2)
    contours = contourpy.contour_generator(x, y, heights, fill_type="OuterOffset")
    bands = cast(list[tuple[list[Floats], list[Ints]]], contours.multi_filled(cuts))
    outlines = [[np.split(own, at[1:-1]) for own, at in zip(*band, strict=True)] for band in bands]
    polygons = [[shapely.Polygon(rings[0], rings[1:]) for rings in own] for own in outlines]
    steps = [shapely.union_all(shapely.make_valid(own)) for own in polygons]
    platforms = platforms or Layer([], {"level": np.empty(0), "cover": np.empty(0, object)})
    shapes, tops, legend = [platforms.shapes], [platforms["level"]], list(platforms["cover"])
    rest, covered = shapely.difference(steps, shapely.union_all(platforms.shapes)), {}
    for name, cover in zip(covers, map(shapely.union_all, covers.values()), strict=True):
        covered[name], rest = shapely.intersection(rest, cover), shapely.difference(rest, cover)
    for name, cut in (covered | {"": rest}).items():
        pieces = [own[shapely.area(own) > 0.01] for own in map(polygons_in, cut)]
        shapes += pieces
        tops.append(np.repeat(cuts[:-1], list(map(len, pieces))))
        legend += [name] * len(tops[-1])
    top = np.concatenate(tops) + local.datum
    columns = {"base": top.min() - 1, "top": top, "cover": np.array(legend, object)}
    return Layer(local.frame.shapes_out(np.concatenate(shapes)), columns, "Polygon")
