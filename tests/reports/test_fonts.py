"""Letters that Matplotlib's usual font lacks."""

import warnings

import pytest
from matplotlib import font_manager

import fpsolve
from fpsolve.reports.figures import fonts
from tests.support import STRIP

LETTER = "\N{MATHEMATICAL BOLD FRAKTUR CAPITAL A}"
"""STIX, which comes with Matplotlib, has this letter, and DejaVu Sans does not."""


@pytest.fixture
def installed(monkeypatch):
    paths = []
    monkeypatch.setattr(fonts, "_installed_fonts", lambda: paths)
    for function in (fonts._family_with, fonts._say_that_a_font_is_missing):
        function.cache_clear()
    yield paths
    fonts._family_with.cache_clear()


def test_a_title_is_drawn_in_a_font_that_has_its_letters(installed, here):
    installed.append(font_manager.findfont("STIXGeneral:bold"))
    result = fpsolve.run(STRIP, {"title": f"Spar {LETTER}"})
    with warnings.catch_warnings(action="error"):  # Matplotlib warns of each letter that it cannot draw.
        figure = result.plot("spar.png", panel="probability")
    assert figure.get_suptitle() == f"Spar {LETTER}"


def test_with_no_such_font_one_warning_says_so(installed, here):
    result = fpsolve.run(STRIP, {"title": "主翼の桁"})
    with pytest.warns(fpsolve.CaseWarning, match="no installed font") as caught:
        figures = [result.plot("spar.png", panel="probability") for _ in range(2)]
    assert len(caught) == 1
    assert figures[0].get_suptitle() == "□□□□"
