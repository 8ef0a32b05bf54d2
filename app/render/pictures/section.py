"""A section to scale: what one line cuts, with floors and ground, in front of what stands behind it."""

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.patches import Ellipse, Polygon, Rectangle

from townsmith.core.frame import Frame
from townsmith.core.presentation import EAVES, RIDGE, Presentation
from townsmith.core.shapes import lines_in
from townsmith.render.drawing import Drawing, DrawnLayer
from townsmith.render.pictures.plan_canvas import RED_LINE, colours_of, column_of, paler, pitched_in
from townsmith.render.pictures.sheet_parts import INK, round_length

_BEHIND, _TREES_BEHIND, _EARTH = 110.0, 14.0, 5.0


def section_shape(drawing: Drawing, presentation: Presentation) -> float:
    """Roughly its height ÷ its length."""
    line, buildings = shapely.LineString(np.reshape(presentation.section, (2, 2))), drawing.layer("buildings")
    cut = np.empty(0) if buildings is None else buildings["top"][shapely.intersects(line, buildings.shapes)]
    return float((cut.max(initial=drawing.floor) - drawing.floor + 2 * _EARTH) / line.length)


def draw_section(axes: Axes, drawing: Drawing, presentation: Presentation) -> None:
    """From A to A′, looking to the left of that line."""
    start, end = np.reshape(presentation.section, (2, 2))
    frame, length = Frame.pointing(start, end - start), float(np.hypot(*(end - start)))
    line, along = shapely.LineString([(0, 0), (length, 0)]), np.linspace(0, length, 200)
    ground = np.full(len(along), drawing.floor)
    if presentation.terrain is not None:
        ground = presentation.terrain.at(frame.points_out(np.column_stack([along, 0 * along])))
    bottom, top = ground.min() - _EARTH, ground.max() + 12
    if (buildings := drawing.layer("buildings")) is not None:
        top = max(top, _draw_buildings(axes, buildings, frame, line, bottom))
    if (trees := drawing.layer("trees")) is not None:
        places, crowns = frame.points_in(shapely.get_coordinates(trees.shapes)), column_of(trees, "crown", 6.0)
        for row in np.flatnonzero(
            (places[:, 1] > -3) & (places[:, 1] < _TREES_BEHIND) & (np.abs(places[:, 0] - length / 2) < length / 2)
        ):
            x, z = places[row, 0], np.interp(places[row, 0], along, ground)
            axes.plot([x, x], [z, z + 3], color="#6b5b45", lw=0.7, zorder=2)
            axes.add_patch(
                Ellipse(
                    (x, z + 2 + crowns[row] / 2),
                    crowns[row],
                    crowns[row] * 1.1,
                    fc=colours_of(trees)[row],
                    alpha=0.8,
                    zorder=2,
                )
            )
    axes.fill_between(along, bottom, ground, color="#d9d2c3", lw=0, zorder=3)
    for layer in drawing.layers[1:]:
        if layer.legend and "Polygon" in layer.geometry_type and "top" not in layer.columns:
            shapes, colours = frame.shapes_in(layer.shapes), colours_of(layer)
            for row in np.flatnonzero(shapely.intersects(line, shapes)):
                for part in lines_in(line & shapely.make_valid(shapes[row])):
                    x = np.linspace(part.bounds[0], part.bounds[2], 12)
                    z = np.interp(x, along, ground)
                    if colours[row, 3] > 0:
                        axes.fill_between(x, z - 1.4, z, color=colours[row, :3] * 0.9, lw=0, zorder=4)
                    elif levels := column_of(layer, "levels", 0)[row]:
                        axes.add_patch(
                            Rectangle(
                                (x[0], z.min() - 3 * levels),
                                x[-1] - x[0],
                                3 * levels,
                                fc="#b9b5ac",
                                ec=INK,
                                lw=0.4,
                                zorder=4,
                            )
                        )
                        bottom = min(bottom, z.min() - 3 * levels - 1)
    axes.plot(along, ground, color=INK, lw=0.9, zorder=4.5)
    edges = shapely.get_coordinates(line & frame.shapes_in(shapely.union_all(drawing.layers[0].shapes)).boundary)[:, 0]
    axes.vlines(edges, bottom, top + 4, color=RED_LINE, lw=0.8, linestyles="--", zorder=7)
    axes.set(xlim=(0, length), ylim=(bottom, top + 7), aspect="equal", anchor="S")
    step = round_length(max((top - ground.min()) / 1.8, length / 30))
    axes.set_yticks(np.arange(np.ceil(ground.min() / step) * step, top + 7, step))
    axes.yaxis.set_major_formatter("{x:g} m")
    axes.set_xticks([0, length], ["A", "A′"], weight="bold")
    axes.tick_params(labelsize=9, colors=INK, length=2)
    axes.spines[["top", "right", "bottom"]].set_visible(False)


def _draw_buildings(axes: Axes, layer: DrawnLayer, frame: Frame, line: shapely.LineString, bottom: float) -> float:
    """Returns the level of the highest."""
    shapes, colours, is_house = (
        frame.shapes_in(layer.shapes),
        colours_of(layer),
        pitched_in(layer),
    )
    seen = np.flatnonzero(shapely.intersects(shapely.box(0, 0, line.length, _BEHIND), shapes))
    bounds, storeys = shapely.bounds(shapes), column_of(layer, "storeys", 1)
    is_new, is_upper = column_of(layer, "building", -1) >= 0, column_of(layer, "lowest_storey", 0) > 0
    for row in seen[np.argsort(-bounds[seen, 1], kind="stable")]:
        (left, near, right, _), base, top = bounds[row], layer["base"][row], layer["top"][row]
        shade = 0.87 + 0.09 * max(near, 0) / _BEHIND
        foot = base if is_upper[row] else bottom
        axes.add_patch(
            Rectangle(
                (left, foot),
                right - left,
                top - foot,
                fc=paler(colours[row], shade - 0.25)[0] if is_new[row] else (shade, shade, shade - 0.015),
                ec="#c4c2bc",
                lw=0.3,
                zorder=1,
            )
        )
        for part in lines_in(line & shapely.make_valid(shapes[row])):
            left, _, right, _ = part.bounds
            eaves, ridge = (top + EAVES, top + RIDGE) if is_house[row] else (top, top)
            outline = [(left, base), (right, base), (right, eaves), ((left + right) / 2, ridge), (left, eaves)]
            axes.add_patch(Polygon(outline, fc=colours[row], ec=INK, lw=0.8, zorder=5))
            axes.hlines(
                np.linspace(base, top, max(int(storeys[row]), 1) + 1)[1:-1], left, right, color=INK, lw=0.3, zorder=6
            )
    return float(layer["top"][seen].max(initial=bottom))
