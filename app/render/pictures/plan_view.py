"""Layers seen from above, with a scale bar and a north arrow."""

from collections.abc import Sequence

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import to_rgba_array
from matplotlib.path import Path as Outline

from townsmith.render.drawing import DrawnLayer
from townsmith.render.pictures.sheet_parts import INK, round_length


def outline_path(shape: shapely.Geometry) -> Outline:
    """A polygon or multipolygon as one matplotlib path, wound so that its holes are left unfilled."""
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape)))
    return Outline.make_compound_path(*(Outline(shapely.get_coordinates(ring), closed=True) for ring in rings))


def draw_plan(axes: Axes, layers: Sequence[DrawnLayer], site: shapely.Geometry, north: float) -> None:
    """Draw layers from the ground up, framed on the site. `north` is in degrees clockwise from +y."""
    west, south, east, top = shapely.total_bounds([site, *(s for layer in layers if layer.faint for s in layer.shapes)])
    span = max(east - west, top - south)
    for level, layer in enumerate(layers):
        colours = to_rgba_array([layer.colours.get(entry, "#bbbbbb") for entry in layer.legend or ()])
        parts, row = shapely.get_parts(layer.shapes, return_index=True)
        if "top" in layer.columns:
            upward = np.argsort(layer.columns["top"][row], kind="stable")
            parts, row = parts[upward], row[upward]
        fine = min(1.0, 25 / np.sqrt(len(parts)))
        if "Polygon" in layer.geometry_type:
            colours[:, 3] *= 0.45 if layer.faint else 1
            edges = np.where(colours[row, 3:] > 0, colours[row] * (0.6, 0.6, 0.6, 1), (0.1, 0.1, 0.1, 1))
            paths = [outline_path(part) for part in parts]
            axes.add_collection(
                PathCollection(paths, fc=colours[row], ec=edges, lw=0.7 * fine, zorder=level, gid=layer.name)
            )
        elif "Line" in layer.geometry_type:
            lines = [shapely.get_coordinates(part) for part in parts]
            axes.add_collection(LineCollection(lines, colors=colours[row], lw=fine, zorder=level, gid=layer.name))
        else:
            x, y = shapely.get_coordinates(shapely.centroid(parts)).T
            axes.scatter(x, y, s=np.clip(4000 / len(parts), 1.5, 110), c=colours[row], lw=0, zorder=level)
        for shape, text in zip(layer.shapes, layer.labels or (), strict=False):
            size = np.clip(130 * np.sqrt(shape.area) / span * 0.8, 3, 12)
            x, y = shape.point_on_surface().coords[0][:2]
            axes.text(x, y, text, ha="center", va="center", size=size, color=INK, zorder=len(layers), parse_math=False)
    axes.set(
        xlim=(west - 0.03 * span, east + 0.03 * span), ylim=(south - 0.08 * span, top + 0.03 * span), aspect="equal"
    )
    axes.set_axis_off()

    metres, level_of_bar = round_length(span / 4), south - 0.06 * span
    axes.plot([west, west + metres], [level_of_bar] * 2, color=INK, lw=3, solid_capstyle="butt", zorder=len(layers))
    axes.text(west + metres + span / 100, level_of_bar, f"{metres:,g} m", va="center", size=11, color=INK)
    tip = np.array([east + 0.03 * span, south - 0.02 * span])
    tail = tip - 0.055 * span * np.array([np.sin(np.radians(north)), np.cos(np.radians(north))])
    arrow = {"arrowstyle": "-|>", "color": INK}
    axes.annotate("N", tuple(tip), tuple(tail), ha="center", va="center", arrowprops=arrow, annotation_clip=False)
