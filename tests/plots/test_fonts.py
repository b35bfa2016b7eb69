"""Names in scripts that matplotlib's own font lacks."""

import warnings

import matplotlib as mpl
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from matplotlib.figure import Figure
from sites import sites

from mpsmop import InputWarning, Plan, plots
from mpsmop.plots import fonts

RARE = "\U0003fffa\U0003fffb"  # Not assigned, so no font of this machine has them.


@pytest.fixture(autouse=True)
def new_session(monkeypatch):
    monkeypatch.setattr(fonts, "_missing", set())
    monkeypatch.setattr(font_manager.fontManager, "ttflist", list(font_manager.fontManager.ttflist))
    for cached in fonts._installed, fonts._family_with:
        cached.cache_clear()


def install_font(path, monkeypatch):
    """Make a font in which each rare character is a black square, unknown to matplotlib's list."""
    pen, builder = TTGlyphPen(None), FontBuilder(1000, isTTF=True)
    pen.moveTo((0, 0))
    for corner in (0, 800), (800, 800), (800, 0):
        pen.lineTo(corner)
    pen.closePath()
    glyphs = {".notdef": TTGlyphPen(None).glyph(), "square": pen.glyph()}
    builder.setupGlyphOrder(list(glyphs))
    builder.setupCharacterMap(dict.fromkeys(map(ord, RARE), "square"))
    builder.setupGlyf(glyphs)
    builder.setupHorizontalMetrics(dict.fromkeys(glyphs, (1000, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Rare", "styleName": "Regular", "fullName": "Rare", "psName": "Rare"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(path)
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [str(path)])


def draw_everything():
    """Return the Gantt chart's first name, and all the warnings of drawing a project with a rare name."""
    portfolio = sites().replace(**{name: table.replace("East", RARE) for name, table in sites().tables.items()})
    plan = Plan(portfolio, portfolio.activities.assign(mode="m", start=0)[["project", "activity", "mode", "start"]])
    with warnings.catch_warnings(record=True, action="always") as caught:
        for plot, subject in (plots.network, portfolio), (plots.resource_load, plan), (plots.gantt, plan):
            ax = plot(subject, ax=Figure().subplots())
            ax.figure.draw_without_rendering()
    return ax.texts[0], caught


def test_an_installed_font_is_found_and_used_without_changing_the_style(tmp_path, monkeypatch, caplog):
    install_font(tmp_path / "rare.ttf", monkeypatch)
    name, caught = draw_everything()
    assert name.get_text().startswith(RARE) and name.get_fontfamily()[-1] == "Rare"
    assert not caught and not caplog.records and "Rare" not in mpl.rcParams["font.family"]


def test_without_a_font_there_is_one_warning():
    name, caught = draw_everything()
    assert name.get_text().startswith("□□")
    assert [warning.category for warning in caught] == [InputWarning] and "Install a font" in str(caught[0].message)
