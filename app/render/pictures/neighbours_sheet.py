"""The sheet of the neighbours' daylight: a plan, a table of those that lose most, their elevations, and the rule."""

from collections.abc import Sequence
from pathlib import Path
from textwrap import fill

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from townsmith.core.arrays import Ints
from townsmith.evaluators.daylight.homes import GOOD_VSC
from townsmith.evaluators.daylight.neighbours import NOTICEABLE
from townsmith.render.drawing import Drawing
from townsmith.render.pictures.neighbours_elevation import Elevation, draw_elevation, elevation_of
from townsmith.render.pictures.neighbours_plan import EXISTING, SCHEME, NeighboursPlan
from townsmith.render.pictures.neighbours_windows import BANDS, UNTOUCHED, Windows, band_of, percent
from townsmith.render.pictures.sheet_parts import INK, QUIET, rule, save, write, write_heading

_LEFT, _RIGHT, _FOOT, _LINE = 0.575, 0.985, 0.115, 0.0195
_LARGEST, _READABLE, _SMALLEST = 0.15, 0.056, 0.004
"""Inches to a metre of an elevation."""
_TITLE, _UNDER, _BETWEEN, _NARROWEST = 0.3, 0.36, 0.35, 2.0
"""Inches around each."""
_RULE = (
    f"A window is harmed if its Vertical Sky Component (VSC), the share of an overcast sky's light that reaches it, is "
    f"left both below {GOOD_VSC:g}% and below {NOTICEABLE:.0%} of what it is today. That is the test of BRE's guide. "
    "Windows are assumed, about every 6 m and on every 3 m storey of the walls that face the site, whatever the "
    "building's use. So this is a screening, and not a survey."
)


def write_neighbours(drawing: Drawing, title: str, path: Path) -> None:
    """Of a design whose `neighbour_facades` has at least one window."""
    windows, figure = Windows(drawing), Figure(figsize=(20, 13.3), dpi=130)
    top = write_heading(figure, f"Daylight to the neighbours of {title}", _headlines(windows), step=0.17)
    NeighboursPlan(figure.add_axes((0.015, _FOOT, _LEFT - 0.035, top - _FOOT)), drawing, windows)
    _legend(figure, windows)
    _elevations(figure, windows, drawing.north, _table(figure, windows, top))
    write(figure, _LEFT, _FOOT - 0.022, fill(_RULE, 104), 10.5, va="top", linespacing=1.45)
    save(figure, path)


def _headlines(windows: Windows) -> list[tuple[str, str]]:
    harmed, buildings = int(windows.harmed.sum()), len(np.unique(windows.owner[windows.harmed]))
    return [
        (f"{harmed:,}" if harmed else "None", f"harmed, of {len(windows.kept):,} windows"),
        (f"{buildings:,} of {len(np.unique(windows.owner)):,}", "buildings have a window harmed"),
        (f"{percent(windows.kept.min())}%", "is the least daylight kept"),
        (f"{windows.before.mean():.1f} → {windows.after.mean():.1f}", "average VSC, in %"),
    ]


def _legend(figure: Figure, windows: Windows) -> None:
    style = {"frameon": False, "fontsize": 11, "columnspacing": 1.1, "handlelength": 1.8, "handletextpad": 0.5}
    write(figure, 0.015, _FOOT - 0.026, "Daylight kept", weight="bold")
    counts = np.bincount(band_of(windows.kept), minlength=len(BANDS))
    bands = [
        Patch(fc=colour, ec="#9db2c0", lw=0.4, label=f"{words}\n{count:,} window{'s' * int(count != 1)}")
        for (words, colour), count in zip(BANDS.items(), counts, strict=True)
    ][::-1]
    others = [
        Patch(fc="white", ec="black", lw=2, label="harmed"),
        Patch(fc=SCHEME, ec="#5c5447", lw=0.5, label="the scheme, with heights in metres"),
        Patch(fc=EXISTING, ec="#aaa7a0", lw=0.5, label="existing"),
        Line2D([], [], color=INK, lw=1, ls=(0, (6, 2, 1, 2)), label="site"),
    ]
    for handles, y in ((bands, _FOOT - 0.028), (others, _FOOT - 0.062)):
        figure.legend(handles=handles, loc="center left", bbox_to_anchor=(0.075, y), ncols=len(handles), **style)
    note = (
        "In the plan, each stretch of wall has the colour of its worst window. Walls with no colour were not assessed."
    )
    write(figure, 0.015, 0.02, note, 9.5, color=QUIET)


def _table(figure: Figure, windows: Windows, top: float) -> float:
    """Returns the height that is free beneath it."""
    everyone = np.arange(len(windows.kept))
    others = np.flatnonzero(~np.isin(windows.owner, [each.number for each in windows.worst]))
    rows = [(each.letter, f"id {each.number}", each.windows) for each in windows.worst]
    if len(others):
        rows.append(("", f"{len(np.unique(windows.owner[others])):,} more", others))
    rows.append(("All", "", everyone))
    headings = ("Windows\nassessed", "Harmed", "Share\nharmed", "Least\nkept", "Worst VSC\ntoday", "With the\nscheme")
    y, rights = top - 0.026 - _LINE * np.arange(len(rows) + 1), np.linspace(_LEFT + 0.125, _RIGHT, len(headings))
    write(figure, _LEFT, y[0], "Neighbour", 10.5, weight="bold")
    for x, heading in zip(rights, headings, strict=True):
        write(figure, x, y[0], heading, 10.5, weight="bold", ha="right", ma="right")
    for line, (letter, words, own) in enumerate(rows, 1):
        write(figure, _LEFT, y[line], letter, weight="bold")
        write(figure, _LEFT + 0.016, y[line], words, color=QUIET)
        for x, cell in zip(rights, _cells(windows, own), strict=True):
            write(figure, x, y[line], cell, ha="right", weight="bold" if own is everyone else "normal")
        rule(figure, _LEFT, _RIGHT, y[line] + 0.7 * _LINE, INK if line in (1, len(rows)) else "#e4e1d9")
    return float(y[-1] - 0.022)


def _cells(windows: Windows, rows: Ints) -> list[str]:
    worst, harmed = rows[windows.kept[rows].argmin()], windows.harmed[rows]
    share = "–" if not harmed.any() else "<1%" if harmed.mean() < 0.005 else f"{harmed.mean():.0%}"
    least = [f"{percent(windows.kept[worst])}%", f"{windows.before[worst]:.1f}%", f"{windows.after[worst]:.1f}%"]
    return [f"{len(rows):,}", f"{harmed.sum():,}", share, *least]


def _elevations(figure: Figure, windows: Windows, north: float, top: float) -> None:
    """As many of the worst as can be read, all to one scale."""
    wide, tall = figure.get_size_inches()
    room = (_RIGHT - _LEFT) * wide, (top - 0.022 - _FOOT) * tall
    elevations = [elevation_of(windows, each) for each in windows.worst]
    choices = (
        (elevations[:count], scale)
        for count in range(len(elevations), 0, -1)
        for scale in np.geomspace(_LARGEST, _READABLE if count > 2 else _SMALLEST, 24)
    )
    for shown, scale in choices:
        if places := _places(shown, scale, *room):
            break
    else:
        return
    heading, note = "The walls that lose most", "Figures are the percentage of daylight kept"
    if windows.kept.min() >= UNTOUCHED:
        heading, note = "No window loses more than 1% of its daylight", "These are the nearest neighbours"
    write(figure, _LEFT, top - 0.012, heading, 10.5, weight="bold")
    write(figure, _RIGHT, top - 0.012, note, 9.5, color=QUIET, ha="right")
    for elevation, (x, y) in zip(shown, places, strict=True):
        left, foot, height = _LEFT + x / wide, top - 0.022 - y / tall, elevation.height * scale / tall
        axes = figure.add_axes((left, foot, elevation.width * scale / wide, height))
        draw_elevation(axes, windows, elevation, north)
        own, drawn = windows.harmed[elevation.neighbour.windows].sum(), np.isin(windows.wall, elevation.walls)
        seen = windows.harmed[drawn & (windows.owner == elevation.neighbour.number)].sum()
        words = "none harmed" if not own else f"{own:,} harmed" + f", {seen:,} shown" * bool(seen < own)
        write(figure, left, foot + height + 0.007, elevation.neighbour.letter, 12.5, weight="bold")
        write(figure, left + 0.012, foot + height + 0.007, words, 10, color=QUIET)


def _places(elevations: Sequence[Elevation], scale: float, width: float, height: float) -> list[tuple[float, float]]:
    """Inches across and down to the foot of each, set in rows like words. There are none if they do not fit."""
    rows, x = list[list[tuple[float, Elevation]]](), np.inf
    for each in elevations:
        own = max(each.width * scale, _NARROWEST)
        if own > width:
            return []
        if x + own > width:
            rows.append([])
            x = 0.0
        rows[-1].append((x, each))
        x += own + _BETWEEN
    feet = np.cumsum([_TITLE + scale * max(each.height for _, each in row) + _UNDER for row in rows]) - _UNDER
    return [(x, foot) for row, foot in zip(rows, feet, strict=True) for x, _ in row] if feet[-1] + 0.2 <= height else []
