import io
import re

import numpy as np
import pypdf
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from PySide6.QtGui import QTextLayout

from dmri_studio.core.notices import collect_notices
from dmri_studio.core.text import legible
from dmri_studio.display.charts import Chart, Curve
from dmri_studio.display.sheets import Page, Section
from dmri_studio.report import fonts
from dmri_studio.report.charts import charts_figure
from dmri_studio.report.document import Document
from dmri_studio.report.writing import write_document

JAPANESE, ARABIC, HEBREW = "対照", "مرضى", "ביקורת"


def chart_of(label="", tick="a"):
    return Chart("x", "y", [Curve(np.arange(2), np.arange(2), label)], ticks=[tick, "b"])


def ink(chart):
    return np.asarray(Image.open(io.BytesIO(charts_figure([chart]))).convert("L")) < 160


def said_of(name, path):
    document = Document("Title")
    document.add_section(Section("Test", Page(name, charts=[chart_of(tick=name)])))
    with collect_notices() as notices:
        write_document(document, path)
    return notices


@pytest.fixture
def install(monkeypatch):
    """Make these the only fonts of the computer."""

    def install(*paths):
        fonts._search.cache_clear()
        monkeypatch.setattr(fonts, "installed", lambda: list(paths))

    yield install
    fonts._search.cache_clear()


@pytest.fixture
def solid_font(tmp_path):
    """Its Japanese letters are filled squares."""
    pen = TTGlyphPen(None)
    pen.moveTo((0, 0))
    for corner in ((0, 900), (900, 900), (900, 0)):
        pen.lineTo(corner)
    pen.closePath()
    glyphs = dict.fromkeys([".notdef", "one", "two"], pen.glyph())
    builder = FontBuilder(1000)
    builder.setupGlyphOrder(list(glyphs))
    builder.setupCharacterMap(dict(zip(map(ord, JAPANESE), ["one", "two"], strict=True)))
    builder.setupGlyf(glyphs)
    builder.setupHorizontalMetrics(dict.fromkeys(glyphs, (1000, 0)))
    builder.setupHorizontalHeader(ascent=900, descent=-100)
    builder.setupNameTable({"familyName": "Solid", "styleName": "Regular", "psName": "Solid-Regular"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(tmp_path / "solid.ttf")
    return tmp_path / "solid.ttf"


@pytest.mark.parametrize("name", ["a.pdf", "a.html"])
def test_a_note_names_the_letters_without_a_font_and_what_to_install(install, tmp_path, name):
    install()
    (notice,) = said_of(f"{JAPANESE} {ARABIC} é", path := tmp_path / name)
    assert re.findall(r"U\+\w+", notice.text) == ["U+5BFE", "U+7167"] and "fonts-noto-cjk" in str(notice)
    assert "U+5BFE" in (pypdf.PdfReader(path).pages[0].extract_text() if name == "a.pdf" else path.read_text("utf-8"))


def test_a_font_that_has_the_letters_is_used_in_the_text_and_in_the_chart(install, solid_font, tmp_path):
    install(solid_font)
    assert not said_of(JAPANESE, tmp_path / "a.pdf")
    (page,) = pypdf.PdfReader(tmp_path / "a.pdf").pages
    assert JAPANESE in page.extract_text()
    assert any("Solid" in font["/BaseFont"] for font in page["/Resources"]["/Font"].values())
    squares = np.lib.stride_tricks.sliding_window_view(ink(chart_of(tick=JAPANESE)), (12, 12)).all(axis=(2, 3))
    assert squares.any()


@pytest.mark.parametrize("name", ["_left", r"$\nonsense$", r"a\$b"])
def test_every_sign_of_a_name_is_drawn_in_a_legend(name):
    def width(label):
        top = ink(chart_of(label))[:30, :800]
        return np.flatnonzero(top.any(axis=0)).max()

    assert width(name) > width(name[1:]) > width("i")


@pytest.mark.parametrize("first", [ARABIC, f"{HEBREW} 2", f"{ARABIC} ({ARABIC})"])
def test_a_difference_and_its_numbers_keep_their_order_on_the_page(qapp, first):
    text = legible(f"{first} − {HEBREW}: 0.43 ± 0.02, {ARABIC} 1200 ± 7")
    layout = QTextLayout(text)
    layout.beginLayout()
    line = layout.createLine()
    layout.endLayout()
    marks = [1, *(text.index(each) + 1 for each in ("−", ":", "43", "02", "200", "± 7"))]
    places = [line.cursorToX(mark + 1 if mark == 1 else mark)[0] for mark in marks]
    assert places == sorted(places) and first in text


@given(st.text(f"ab 12.,−()_{ARABIC}{HEBREW}{JAPANESE}"))
def test_only_unseen_marks_are_added_and_only_once(text):
    assert legible(text).replace("\u200e", "") == text and legible(legible(text)) == legible(text)
