"""Finds installed fonts for the characters that matplotlib's own lacks, such as those of a Chinese name."""

import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, fontManager
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

_STAND_IN = "□"


@contextmanager
def fonts_for(figure: Figure, keeps_text: bool = False) -> Iterator[None]:
    """Draw a figure within this. Characters that no installed font has are drawn as boxes, with one warning.

    Args:
        keeps_text: Whether the file holds the text itself, as an SVG does, so that its viewer finds the fonts.
    """
    lacking: dict[str, None] = {}
    for text in figure.findobj(Text):
        # macOS gives file names with each accent as a character of its own.
        words = unicodedata.normalize("NFC", text.get_text())
        text.set_text(words := "".join(each if each.isprintable() or each == "\n" else " " for each in words))
        if not words.isascii() and (missing := _add_fonts(text)):
            lacking |= dict.fromkeys(each for each in words if each in missing)
            if not keeps_text:
                text.set_text("".join(_STAND_IN if each in missing else each for each in words))
    if lacking and keeps_text:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
            yield
        return
    if lacking:
        warnings.warn(
            f'No installed font has the characters "{"".join(lacking):.12}", so pictures show boxes in their place. '
            "Install one that does, such as Noto Sans for that script, or export the picture as .svg.",
            stacklevel=1,
        )
    yield


def _add_fonts(text: Text) -> frozenset[str]:
    """Give a text further fonts to fall back on. Returns the characters that it still lacks."""
    missing = frozenset(text.get_text()) - {"\n"}
    missing -= _among(missing, font_manager.findfont(text.get_fontproperties()))
    while missing and (found := _best_font(missing)):
        family, characters = found
        text.set_fontfamily([*text.get_fontfamily(), family])
        # matplotlib would log a complaint about a weight that the family lacks.
        if not any(each.name == family and each.weight == 700 for each in fontManager.ttflist):
            text.set_fontweight("normal")
        missing -= characters
    return missing


@cache
def _best_font(wanted: frozenset[str]) -> tuple[str, frozenset[str]] | None:
    """The family that has most of some characters, and those that it has."""
    _list_new_fonts()
    best, most = None, 0
    # A "last resort" font claims every character, and draws a box for each.
    fonts = (each for each in fontManager.ttflist if "lastresort" not in each.name.lower().replace(" ", ""))
    for font in sorted(fonts, key=lambda each: (each.weight != 400, "Sans" not in each.name, each.name)):
        if len(_among(wanted, font.fname)) > most:
            chosen = font_manager.findfont(FontProperties(family=[font.name], weight=font.weight))
            if len(found := _among(wanted, chosen)) > most:
                best, most = (font.name, found), len(found)
        if most == len(wanted):
            break
    return best


@cache
def _list_new_fonts() -> None:
    """matplotlib keeps the list that it made when it was first used."""
    for path in sorted(set(font_manager.findSystemFonts()) - {each.fname for each in fontManager.ttflist}):
        with suppress(OSError, RuntimeError, ValueError):
            fontManager.addfont(path)


@cache
def _among(wanted: frozenset[str], path: str) -> frozenset[str]:
    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):
        return frozenset()
    return frozenset(each for each in wanted if font.scalable and font.get_char_index(ord(each)))
