"""What the pictures share: ink, headings, numbers and legends."""

import math
from collections.abc import Sequence
from pathlib import Path
from textwrap import shorten
from typing import Any

from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from townsmith.render.drawing import DrawnLayer
from townsmith.render.pictures.fonts import fonts_for

INK, QUIET, WARNING = "#2b2b2b", "#6f6b64", "#a5281b"


def save(figure: Figure, path: Path) -> None:
    """Write a PNG or an SVG. An SVG keeps its text editable, and is the same bytes each time."""
    if path.suffix == ".png":
        with fonts_for(figure):
            figure.savefig(path, pil_kwargs={"compress_level": 3})
    else:
        with rc_context({"svg.fonttype": "none", "svg.hashsalt": "townsmith"}), fonts_for(figure, keeps_text=True):
            figure.savefig(path, metadata={"Date": None})


def write(figure: Figure, x: float, y: float, text: str, size: float = 11, **style: Any) -> None:
    """Plain text, placed in shares of the sheet."""
    style.setdefault("color", INK)
    figure.text(x, y, text, size=size, parse_math=False, **style)


def write_heading(
    figure: Figure, title: str, headlines: Sequence[tuple[str, str]], unmet: Sequence[str] = (), step: float = 0.105
) -> float:
    """The title, figures in large type a `step` apart, and what is not met. Returns the height that is free beneath."""
    inch = 1 / figure.get_figheight()
    write(figure, 0.015, 1 - 0.42 * inch, shorten(title, 130, placeholder="…"), 13, color=QUIET)
    for place, (number, words) in enumerate(headlines):
        write(figure, 0.015 + step * place, 1 - 0.95 * inch, number, 26, weight="bold")
        write(figure, 0.015 + step * place, 1 - 1.22 * inch, words, 12, color=QUIET)
    if unmet:
        lines = ["Not met", *(shorten(line, 78, placeholder="…") for line in unmet[:4]), *["…"] * (len(unmet) > 4)]
        write(figure, 0.67, 1 - 0.2 * inch, "\n".join(lines), color=WARNING, va="top")
    return 1 - 1.45 * inch


def rule(figure: Figure, left: float, right: float, y: float, colour: str = "#d8d5cc") -> None:
    """A level line across a table."""
    figure.add_artist(Line2D([left, right], [y, y], color=colour, lw=0.7))


def number_text(value: float | None) -> str:
    """To three significant figures, or whole from 100 up. None is blank."""
    return "" if value is None else f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def round_length(most: float) -> float:
    """The longest of 1, 2 or 5 times a power of ten that is at most this, for a scale bar."""
    power = 10.0 ** math.floor(math.log10(most))
    return max(step * power for step in (1, 2, 5) if step * power <= most)


def legend_handles(layers: Sequence[DrawnLayer]) -> list[Artist]:
    """An entry for each colour in use."""
    handles: dict[str, Artist] = {}
    for layer in layers:
        for entry, colour in layer.colours.items():
            # A dollar sign would start a formula, and matplotlib hides a label that starts with an underscore.
            text = entry.replace("$", r"\$").replace("_", " ")
            if not entry or entry not in (layer.legend or ()):
                continue
            if "Point" in layer.geometry_type:
                handles[entry] = Line2D([], [], marker="o", ls="", color=colour, label=text)
            elif "Line" in layer.geometry_type:
                handles[entry] = Line2D([], [], lw=2, color=colour, label=text)
            else:
                handles[entry] = Patch(facecolor=colour, edgecolor="#777777", linewidth=0.5, label=text)
    return list(handles.values())
