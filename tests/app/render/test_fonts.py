"""A name in any script is drawn in a font that has it, or there is one note."""

import subprocess
import sys
import warnings

import numpy as np
import pytest
import shapely
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from PIL import Image

from townsmith.core.layers import Layer
from townsmith.core.plan import Plan
from townsmith.core.style import Style
from townsmith.render.drawing import drawing_of
from townsmith.render.pictures.plan_sheet import write_plan
from townsmith.render.pictures.sheet_parts import save
from townsmith.render.wording import Figures

# Ideographs that are too rare for any usual font, so that the tests do not depend on what is installed.
IN_OUR_FONT, IN_NO_FONT = "\U00030001", "\U00030002\U00030003"


def write_font(path):
    """Its one character is a solid square."""
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    for corner in ((0, 1000), (1000, 1000), (1000, 0)):
        pen.lineTo(corner)
    pen.closePath()
    font = FontBuilder(1000)
    font.setupGlyphOrder([".notdef", "square"])
    font.setupCharacterMap({ord(IN_OUR_FONT): "square"})
    font.setupGlyf({".notdef": TTGlyphPen(None).glyph(), "square": pen.glyph()})
    font.setupHorizontalMetrics({".notdef": (1000, 0), "square": (1000, 0)})
    font.setupHorizontalHeader(ascent=1000, descent=0)
    font.setupNameTable({"familyName": "One Square", "styleName": "Regular"})
    font.setupOS2()
    font.setupPost()
    font.save(path)
    return path


@pytest.mark.filterwarnings("error")
def test_an_installed_font_is_used_for_what_the_usual_one_lacks(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(fontManager, "ttflist", list(fontManager.ttflist))
    fontManager.addfont(write_font(tmp_path / "square.ttf"))
    figure = Figure(figsize=(2, 2), dpi=72)
    figure.text(0.1, 0.1, IN_OUR_FONT, size=100, weight="bold")
    save(figure, tmp_path / "a.png")
    assert (np.array(Image.open(tmp_path / "a.png").convert("L")) < 128).sum() == pytest.approx(100**2, rel=0.03)
    assert not caplog.records


@pytest.mark.parametrize(("suffix", "notes"), [("png", 1), ("svg", 0)])
def test_characters_that_no_font_has_give_one_note_and_stay_text_in_an_svg(tmp_path, suffix, notes):
    plan = Plan({"site": Layer([shapely.box(0, 0, 50, 50)])})
    drawing, path = drawing_of(plan, {"site": Style({IN_NO_FONT[0]: "#81b46a"})}), tmp_path / f"a.{suffix}"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        write_plan(drawing, f"Zürich {IN_NO_FONT}", Figures.alone({}), path)
    assert ["No installed font" in str(each.message) for each in caught] == [True] * notes
    assert notes or f"Zürich {IN_NO_FONT}" in path.read_text("utf-8")


def test_the_console_gives_a_note_once_however_many_pictures_there_are():
    script = (
        "import warnings; from townsmith.cli.console import prepare_console; prepare_console()\n"
        "for _ in range(3):\n    with warnings.catch_warnings(): warnings.warn('No font.')"
    )
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr == "Warning: No font.\n"
    )
