"""One picture of a design: its view in 3D, a legend, and the fields that made it."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch

from townsmith.core.frame import Frame
from townsmith.core.layers import Field, Layer
from townsmith.core.shapes import outline_segments
from townsmith.core.style import Style
from townsmith.render.drawing import Drawing, DrawnLayer
from townsmith.render.pictures.axonometric import Camera, render
from townsmith.render.pictures.plan_view import outline_path
from townsmith.render.pictures.sheet_parts import INK, legend_handles, number_text, round_length, save
from townsmith.render.wording import Figures

_WIDTH, _HEIGHT, _DPI = 1900, 1000, 100
_VIEW_WIDTH, _VIEW_HEIGHT = 1320, 840


def write_axonometric(drawing: Drawing, title: str, figures: Figures, path: Path) -> None:
    """Draw the sheet as a PNG. The first layer is the site: it sets what is in view."""
    shown = [layer for layer in drawing.layers if layer.legend is not None and len(layer.shapes)]
    points = [layer for layer in shown if "Point" in layer.geometry_type]
    site = shapely.union_all(drawing.layers[0].shapes)
    areas = [_as_area(layer, np.sqrt(site.area) / 400) for layer in shown if "Point" not in layer.geometry_type]
    frame = Frame.along(site)
    extent = frame.shapes_out(frame.shapes_in(site).envelope.buffer(0.13 * np.sqrt(site.area) + 20, join_style="mitre"))
    ground = DrawnLayer("ground", Layer([extent]), Style({"ground": "#f7f7f5"}))
    image, camera = render([ground, *areas], extent, _VIEW_WIDTH, _VIEW_HEIGHT, drawing.floor)

    figure = Figure(figsize=(_WIDTH / _DPI, _HEIGHT / _DPI), dpi=_DPI)
    figure.text(0.015, 0.975, title, size=19, weight="bold", va="top", color=INK, parse_math=False)
    metrics, wording = figures.own.metrics, figures.wording
    shown_first = [name for name in wording.headlines_first(metrics) if metrics[name] is not None]
    own = [f"{wording.of(name).label}: {wording.in_words(name, metrics[name])}" for name in shown_first]
    figure.text(0.015, 0.935, "  ·  ".join(own[:6]), size=12.5, va="top", color=INK, parse_math=False)
    view = figure.add_axes((10 / _WIDTH, 60 / _HEIGHT, _VIEW_WIDTH / _WIDTH, _VIEW_HEIGHT / _HEIGHT))
    view.imshow(image, interpolation="none")
    view.set(xlim=(0, _VIEW_WIDTH), ylim=(_VIEW_HEIGHT, 0))
    view.set_axis_off()
    _mark_points(view, camera, points, extent)
    _compass_and_scale(view, camera, site, drawing.north)
    _legend(figure, [*areas[::-1], *points])

    lines = [layer.shapes for layer in areas[1:] if "top" not in layer.columns and len(layer.shapes) < 300][-1:]
    for index, field in enumerate(drawing.fields[:4]):
        panel = figure.add_axes((0.705 + 0.148 * (index % 2), 0.55 - 0.39 * (index // 2), 0.138, 0.3))
        _field_panel(panel, field, site, np.concatenate([[site], *lines]))
    save(figure, path)


def _as_area(layer: DrawnLayer, half_width: float) -> DrawnLayer:
    """Lines become strips on the ground, so that buildings hide them."""
    if "Polygon" in layer.geometry_type:
        return layer
    strips = Layer(shapely.buffer(layer.shapes, half_width, quad_segs=2), {"entry": layer.legend}, "MultiPolygon")
    return DrawnLayer(layer.name, strips, Style(layer.colours, "entry"))


def _mark_points(axes: Axes, camera: Camera, layers: Sequence[DrawnLayer], extent: shapely.Polygon) -> None:
    for layer in layers:
        inside = shapely.intersects(extent, layer.shapes)
        places = camera.project(np.nan_to_num(shapely.get_coordinates(layer.shapes[inside], include_z=True)))
        colours = [layer.colours.get(entry, INK) for entry in np.array(layer.legend)[inside]]
        axes.scatter(places[:, 0], places[:, 1], c=colours or None, s=42, edgecolors="white", linewidths=1)


def _compass_and_scale(axes: Axes, camera: Camera, site: shapely.Geometry, north: float) -> None:
    """Both lie on the ground plane, so they are foreshortened as the model is."""
    metres = round_length(np.sqrt(site.area) / 6)
    start = np.array([150.0, _VIEW_HEIGHT - 30.0])
    step = camera.matrix[:2, :2] @ (np.sin(np.radians(north)), np.cos(np.radians(north))) * metres
    axes.annotate(
        "",
        tuple(start + step),
        tuple(start),
        arrowprops={"arrowstyle": "-|>", "color": INK, "shrinkA": 0, "shrinkB": 0},
    )
    tip = start + step + 14 * step / np.hypot(*step)
    axes.text(tip[0], tip[1], "N", ha="center", va="center", size=12, color=INK)
    axes.text(start[0] + 8, start[1], f"{metres:g} m", va="center", size=11, color=INK)


def _legend(figure: Figure, layers: Sequence[DrawnLayer]) -> None:
    figure.legend(
        handles=legend_handles(layers),
        loc="lower left",
        bbox_to_anchor=(0.01, 0.005),
        ncols=12,
        frameon=False,
        fontsize=12,
        columnspacing=1.4,
        handletextpad=0.5,
    )


def _field_panel(axes: Axes, field: Field, site: shapely.Geometry, outlines: np.ndarray) -> None:
    """Colours span the field's own range: it is the differences across the site that shape a design."""
    on_site = field.values[shapely.intersects_xy(site, field.x, field.y)]
    low, high = (on_site.min(), on_site.max()) if len(on_site) else (0.0, 1.0)
    even = high - low < 1e-12
    shown = np.full_like(field.values, low) if even else (field.values - low) / (high - low)
    mesh = axes.pcolormesh(field.x, field.y, shown, cmap="viridis", vmin=0, vmax=1, shading="nearest")
    mesh.set_clip_path(PathPatch(outline_path(site), transform=axes.transData))
    axes.add_collection(
        LineCollection(list(outline_segments(outlines)[0].reshape(-1, 2, 2)), colors="white", linewidths=0.5)
    )
    west, south, east, north = site.bounds
    axes.set(xlim=(west, east), ylim=(south, north), aspect="equal")
    axes.set_title(
        f"{field.name} field{', by rank' if field.by_rank else ''}", y=1.02, size=13, color=INK, parse_math=False
    )
    axes.set_axis_off()
    if even:
        axes.text(0.5, -0.08, f"{low:.2g} everywhere", transform=axes.transAxes, ha="center", va="top", size=10)
        return
    bar = axes.figure.colorbar(mesh, cax=axes.inset_axes((0.15, -0.09, 0.7, 0.035)), orientation="horizontal")
    digits = next((digits for digits in range(2, 13) if f"{low:.{digits}g}" != f"{high:.{digits}g}"), 12)
    bar.set_ticks([0, 1], labels=[number_text(end) if high - low > 100 else f"{end:.{digits}g}" for end in (low, high)])
