"""The phasing drawing: a plan, what each phase delivers, and the site at the end of each."""

from pathlib import Path
from textwrap import shorten

import numpy as np
import shapely
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, Rectangle

from townsmith.render.drawing import Drawing, DrawnLayer
from townsmith.render.limit_checks import failures_in
from townsmith.render.pictures.phases_plan import (
    BUILDING_TINT,
    EXISTING,
    EXISTING_STREET,
    LAND_TINT,
    PARK,
    PhasesPlan,
    phase_colours,
)
from townsmith.render.pictures.plan_canvas import paler
from townsmith.render.pictures.sheet_parts import INK, QUIET, rule, save, write, write_heading
from townsmith.render.wording import Figures

_LEFT, _RIGHT, _LINE, _MOST_THUMBNAILS, _MOST_BARS = 0.628, 0.985, 0.0235, 12, 20


def write_phases(drawing: Drawing, title: str, figures: Figures, path: Path) -> None:
    """Of a design that has a `phases` layer."""
    phases, figure = drawing.layer("phases"), Figure(figsize=(20, 13.3), dpi=130)
    assert phases is not None
    unmet = [*_failed(drawing), *figures.unmet]
    top = write_heading(figure, f"Phasing of {title}", _headlines(phases), unmet, 0.125)
    PhasesPlan(figure.add_axes((0.015, 0.065, _LEFT - 0.033, top - 0.065)), drawing)
    _legend(figure, len(phases))
    below = _table(figure, phases, top)
    if len(phases) <= _MOST_BARS:
        below = _bar(figure, phases, below)
    if 1 < len(phases) <= _MOST_THUMBNAILS:
        _thumbnails(figure, drawing, phases, below)
    save(figure, path)


def _headlines(phases: DrawnLayer) -> list[tuple[str, str]]:
    homes = phases["homes"]
    found = [(f"{len(phases)}", "phase" + "s" * (len(phases) > 1)), (f"{homes.sum():,}", "homes")]
    found += [("–".join(f"{each:,}" for each in np.unique([homes.min(), homes.max()])), "homes a phase")]
    due = [(f"Phase {row + 1}", each) for row, text in enumerate(phases["due"]) for each in text.split("; ") if each]
    return found + [(phase, shorten(words, 30, placeholder="…")) for phase, words in due[:2]]


def _failed(drawing: Drawing) -> list[str]:
    """The schedule's checks of the phases that fail."""
    return [
        f"{check}: {found:,.0f}. Wanted: {wanted}"
        for source, check, wanted, found in failures_in(drawing.schedule)
        if source == "phases"
    ]


def _legend(figure: Figure, count: int) -> None:
    colour = phase_colours(count)[0]
    handles = [
        Patch(fc=paler(colour, LAND_TINT)[0], ec=INK, lw=1.2, label="land of a phase"),
        Patch(fc=paler(colour, BUILDING_TINT)[0], ec=INK, lw=0.5, label="its buildings"),
        Line2D([], [], color=paler(colour, 0.3)[0], lw=5, label="its streets"),
        Line2D([], [], color=paler(colour, 0.3)[0], lw=2.2, ls=(0, (2, 1.2)), label="its paths"),
        Line2D([], [], marker="*", ms=14, mfc="white", mec=INK, ls="", label="other uses"),
        Patch(fc=PARK, label="public open space"),
        Patch(fc=EXISTING_STREET, ec="#b4b1aa", lw=0.5, label="existing street"),
        Patch(fc=EXISTING, ec="#b4b1aa", lw=0.5, label="existing building"),
    ]
    style = {"frameon": False, "fontsize": 10.5, "columnspacing": 1.2, "handlelength": 1.5, "handletextpad": 0.5}
    figure.legend(handles=handles, loc="upper left", bbox_to_anchor=(0.008, 0.062), ncols=len(handles), **style)
    note = "A street has the colour of the phase that builds it, which may be earlier than that of the land beside it."
    write(figure, 0.015, 0.014, note, 9.5, color=QUIET)


def _table(figure: Figure, phases: DrawnLayer, top: float) -> float:
    """Returns the height that is free beneath it."""
    columns = {
        "Homes": (phases["homes"], "{:,.0f}"),
        "Land\nha": (shapely.area(phases.shapes) / 1e4, "{:,.2f}"),
        "New\nstreet m": (phases["new_street"], "{:,.0f}"),
        "Open\nspace ha": (phases["open_space"] / 1e4, "{:,.2f}"),
        "Parking\nspaces": (phases["parking"], "{:,.0f}"),
    }
    step = min(_LINE, (top - 0.08) / (len(phases) + 2))
    size, y = 11.5 * min(1, 1.4 * step / _LINE), top - 0.026 - step * np.arange(len(phases) + 2)
    write(figure, _LEFT, y[0], "Phase", 10.5, weight="bold")
    write(figure, _LEFT + 0.257, y[0], "Also delivers", 10.5, weight="bold")
    for place, (heading, (values, form)) in enumerate(columns.items()):
        x = _LEFT + 0.066 + 0.044 * place
        write(figure, x, y[0], heading, 10.5, weight="bold", ha="right", ma="right")
        for row, value in enumerate([*values, values.sum()], 1):
            weight = "bold" if row > len(phases) else "normal"
            write(figure, x, y[row], form.format(value) if value else "–", size, ha="right", weight=weight)
    for row, (colour, uses) in enumerate(zip(phase_colours(len(phases)), phases["uses"], strict=True), 1):
        figure.add_artist(Rectangle((_LEFT, y[row] - 0.12 * step), 0.011, 0.62 * step, fc=colour, lw=0))
        write(figure, _LEFT + 0.015, y[row], str(row), size, weight="bold")
        write(figure, _LEFT + 0.257, y[row], uses[:23] + "…" * (len(uses) > 23), size)
    write(figure, _LEFT, y[-1], "All", size, weight="bold")
    for row in range(len(phases) + 1):
        rule(figure, _LEFT, _RIGHT, y[row] - 0.32 * step, INK if row in (0, len(phases)) else "#e4e1d9")
    return float(y[-1] - 0.02)


def _bar(figure: Figure, phases: DrawnLayer, top: float) -> float:
    """The homes as they add up. Returns the height that is free beneath it."""
    homes, ends = phases["homes"], phases["cumulative_homes"]
    if not ends[-1]:
        return top
    write(figure, _LEFT, top - 0.02, "Homes built by the end of each phase", 10.5, weight="bold")
    axes, colours = figure.add_axes((_LEFT, top - 0.056, _RIGHT - _LEFT, 0.026)), phase_colours(len(phases))
    axes.barh(0, homes, 1, ends - homes, color=colours, ec="white", lw=1.2)
    for number, (end, count, colour) in enumerate(zip(ends, homes, colours, strict=True), 1):
        ink = "white" if colour[:3] @ (0.3, 0.59, 0.11) < 0.55 else INK
        if count > 0.025 * ends[-1]:
            axes.text(end - count / 2, 0, str(number), ha="center", va="center_baseline", color=ink, weight="bold")
    ticks = [ends[-1]]
    for end in ends[-2::-1]:
        ticks += [end] if ticks[-1] - end > 0.08 * ends[-1] else []
    axes.set(xlim=(0, ends[-1]), ylim=(-0.5, 0.5), yticks=[])
    axes.set_xticks(ticks, [f"{each:,}" for each in ticks], ha="right")
    axes.tick_params(labelsize=10, colors=INK, length=3)
    axes.spines[:].set_visible(False)
    return top - 0.095


def _thumbnails(figure: Figure, drawing: Drawing, phases: DrawnLayer, top: float) -> None:
    """In the grid that makes them largest."""
    west, south, east, north = shapely.total_bounds(phases.shapes)
    shape, caption = (north - south) / (east - west) * figure.get_figwidth() / figure.get_figheight(), 0.02
    width, height = _RIGHT - _LEFT, top - 0.02

    def scale(across: int) -> float:
        return float(min(width / across, (height / -(-len(phases) // across) - caption) / shape))

    across = max(range(2, 7), key=scale)
    wide, tall = width / across, scale(across) * shape + caption
    for phase in range(1, len(phases) + 1):
        x, y = _LEFT + wide * ((phase - 1) % across), top - tall * ((phase - 1) // across)
        PhasesPlan(figure.add_axes((x, y - tall, wide, tall - caption)), drawing, phase)
        write(figure, x + wide / 2, y - 0.8 * caption, f"End of phase {phase}", 10.5, ha="center", color=QUIET)
