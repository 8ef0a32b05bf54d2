"""Pictures of a raster whose bands have names: a sheet of maps and curves, and an animation."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import ListedColormap, to_rgba
from matplotlib.figure import Figure, SubFigure
from matplotlib.image import AxesImage
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.patches import Patch
from PIL import Image

from townsmith.core.layers import Raster
from townsmith.render.drawing import Drawing, sampled_bands
from townsmith.render.pictures.fonts import fonts_for
from townsmith.render.pictures.plan_sheet import plot_chart
from townsmith.render.pictures.sheet_parts import INK, round_length, save
from townsmith.render.wording import Figures

_MOST_FRAMES = 120
_MARGIN = 0.2
"""Inches that are kept clear around titles and panels."""


def write_maps(drawing: Drawing, title: str, figures: Figures, path: Path) -> None:
    """Of classes, the first and last bands are shown. Of quantities, all are, and a style may colour "zero"."""
    raster = drawing.raster
    assert raster is not None
    bands = sorted({0, len(raster.bands) - 1}) if raster.classes else list(range(len(raster.bands)))
    tall = float(np.clip(16 / len(bands) * _proportion(raster), 3, 8.5)) + 1.6
    figure = Figure(figsize=(16, tall + 3 if drawing.charts else tall), dpi=120, layout=_layout())
    figure.suptitle(title, x=0.01, ha="left", size=19, weight="bold", color=INK, parse_math=False)
    top, below = np.ravel(figure.subfigures(2, 1, False, height_ratios=(tall, 3 if drawing.charts else 0.01)))
    for axes, band in zip(top.subplots(1, len(bands), squeeze=False)[0], bands, strict=True):
        _draw_band(axes, drawing, raster, band)
    _add_legend(top, drawing, raster, bands, 8)
    if drawing.charts:
        panels = below.subplots(1, len(drawing.charts) + bool(figures.own.metrics), squeeze=False)[0]
        for axes, chart in zip(panels, drawing.charts, strict=False):
            plot_chart(axes, chart)
        if metrics := figures.own.metrics:
            panels[-1].set_axis_off()
            for line, (name, value) in enumerate(list(metrics.items())[:11]):
                panels[-1].text(
                    0.1, 1 - line / 10, figures.wording.of(name).label, size=11, color=INK, parse_math=False
                )
                panels[-1].text(
                    0.95,
                    1 - line / 10,
                    figures.wording.in_words(name, value),
                    ha="right",
                    size=11,
                    color=INK,
                    parse_math=False,
                )
    save(figure, path)


def write_animation(drawing: Drawing, path: Path) -> None:
    """A looping GIF with a frame for each band of the raster, or for an even sample of very many."""
    raster = drawing.raster
    assert raster is not None
    bands = sampled_bands(raster, _MOST_FRAMES).tolist()
    figure = Figure(figsize=(8, float(np.clip(8 * _proportion(raster), 3, 9)) + 1.3), dpi=90, layout=_layout())
    axes, canvas = figure.subplots(), FigureCanvasAgg(figure)
    image = _draw_band(axes, drawing, raster, 0)
    _add_legend(figure, drawing, raster, bands, 4)
    heading = axes.set_title(raster.bands[0], loc="left", size=13, color=INK, parse_math=False, animated=True)
    with fonts_for(figure):
        canvas.draw()
    background, frames = canvas.copy_from_bbox(figure.bbox), []
    for band in bands:
        image.set_data(_coloured(drawing, raster, band))
        heading.set_text(raster.bands[band])
        canvas.restore_region(background)
        axes.draw_artist(image)
        axes.draw_artist(heading)
        frame = Image.fromarray(np.array(canvas.buffer_rgba())[..., :3])
        frames.append(frame.quantize(256, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE))
    pauses = [max(40, min(350, 10_000 // len(frames)))] * (len(frames) - 1) + [2000]
    frames[0].save(path, "GIF", save_all=True, append_images=frames[1:], duration=pauses, loop=0)


def _layout() -> ConstrainedLayoutEngine:
    return ConstrainedLayoutEngine(h_pad=_MARGIN, w_pad=_MARGIN)


def _proportion(raster: Raster) -> float:
    return raster.values.shape[1] * raster.grid.cell[1] / (raster.values.shape[2] * raster.grid.cell[0])


def _coloured(drawing: Drawing, raster: Raster, band: int) -> np.ndarray:
    colours = np.full((256, 4), 255, np.uint8)
    for code, (_, colour) in drawing.palette.items():
        colours[code] = np.rint(np.array(to_rgba(colour)) * 255)
    return colours[raster.values[band]]


def _draw_band(axes: Axes, drawing: Drawing, raster: Raster, band: int) -> AxesImage:
    values = raster.values[band]
    width, height = values.shape[1] * raster.grid.cell[0], values.shape[0] * raster.grid.cell[1]
    a, _, _, d, e, _ = raster.grid.transform
    place = {"extent": (0, width, 0, height), "origin": "lower" if e > 0 else "upper", "interpolation": "nearest"}
    if drawing.palette:
        image = axes.imshow(_coloured(drawing, raster, band), **place)  # type: ignore[arg-type]
    else:
        signed, most = np.nanmin(values) < 0 or " less " in raster.bands[band], np.nanmax(np.abs(values)) or 1
        scale = {"cmap": "RdBu_r" if signed else "YlOrBr", "vmin": -most * signed, "vmax": most}
        image = axes.imshow(values, **place, **scale)  # type: ignore[arg-type]
        if zero := drawing.class_colours.get("zero"):
            axes.imshow(np.where(values == 0, 0, np.nan), **place, cmap=ListedColormap([zero]))  # type: ignore[arg-type]
        axes.figure.colorbar(image, ax=axes, location="bottom", shrink=0.6, aspect=35, pad=0.01)
    axes.set_title(raster.bands[band], loc="left", size=13, color=INK, parse_math=False)
    span = max(width, height)
    _add_labels(axes, drawing, raster, span)
    metres, level = round_length(width / 4), -0.035 * span
    axes.plot([0, metres], [level] * 2, color=INK, lw=3, solid_capstyle="butt")
    words = f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m"
    axes.text(metres + span / 100, level, words, va="center", size=11, color=INK)
    north = drawing.north + np.degrees(np.arctan2(d, a))
    axes.text(width, level, "N ", ha="right", va="center", size=11, color=INK)
    axes.text(width - span / 22, level, "↑", ha="center", va="center", size=15, color=INK, rotation=-north)
    axes.set(xlim=(0, width), ylim=(2 * level, height))
    axes.set_axis_off()
    return image


def _add_labels(axes: Axes, drawing: Drawing, raster: Raster, span: float) -> None:
    """A shape that is too small to hold its label gets a leader."""
    (width, height), rows, (a, b, _, d, e, _) = raster.grid.cell, raster.values.shape[1], raster.grid.transform
    look = {"bbox": {"boxstyle": "circle", "fc": "white", "ec": INK}, "arrowprops": {"arrowstyle": "-", "color": INK}}
    for layer in drawing.layers:
        for place, (shape, label) in enumerate(zip(layer.shapes, layer.labels or (), strict=False)):
            row, column = raster.grid.place_of(*shape.point_on_surface().coords[0])
            x, y = float(column * width), float((row if e > 0 else rows - row) * height)
            is_small = shape.area < (span / 35) ** 2 * abs(a * e - b * d) / (width * height)
            turn, reach = 1 + 2.4 * place, span / 22 if is_small else 0  # No two leaders point the same way.
            beside = x + reach * np.cos(turn), y + reach * np.sin(turn)
            axes.annotate(label, (x, y), beside, ha="center", va="center", size=12, color=INK, parse_math=False, **look)  # type: ignore[arg-type]


def _add_legend(figure: Figure | SubFigure, drawing: Drawing, raster: Raster, bands: list[int], columns: int) -> None:
    if drawing.palette:
        present = sum(np.bincount(raster.values[band].ravel(), minlength=256) for band in bands) > 0
        handles = [
            Patch(facecolor=colour, edgecolor="#777777", linewidth=0.5, label=name.replace("_", " "))
            for code, (name, colour) in drawing.palette.items()
            if np.asarray(present)[code]
        ]
        figure.legend(handles=handles, loc="outside lower left", ncols=columns, frameon=False, fontsize=11)
