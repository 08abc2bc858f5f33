"""Fonts for letters that Matplotlib's own lacks, such as those of a name in Chinese or Japanese."""

from contextlib import suppress
from functools import cache
from typing import TYPE_CHECKING

from fpsolve.core.errors import warn

if TYPE_CHECKING:
    from matplotlib.artist import Artist

USUAL_FAMILY = "DejaVu Sans"
BOX = "□"


def drawable(text: str) -> str:
    """Return a text with a box in place of each letter that no installed font has."""
    letters = [letter if letter.isascii() or _family_with(letter) else BOX for letter in text]
    if "".join(letters) != text:
        _say_that_a_font_is_missing()
    return "".join(letters)


def add_fonts(artist: "Artist") -> None:
    """Let every text within an artist fall back on the fonts that have its letters."""
    from matplotlib.text import Text

    texts = artist.findobj(Text)
    for text in texts:
        text.set_text(drawable(text.get_text()))
    letters = {letter for text in texts for letter in text.get_text() if not letter.isascii()}
    families = sorted({family for family in map(_family_with, letters) if family} - {USUAL_FAMILY})
    for text in texts if families else ():
        text.set_fontfamily([*text.get_fontfamily(), *families])


@cache
def _say_that_a_font_is_missing() -> None:
    warn(
        "no installed font has some letters of a title or a name, so figures show boxes for them; "
        "install one that does, such as Noto Sans CJK"
    )


@cache
def _family_with(letter: str) -> str | None:
    """Return the family of the first installed font that has a letter, or None."""
    from matplotlib import font_manager

    if font_manager.get_font(font_manager.findfont(USUAL_FAMILY)).get_char_index(ord(letter)):
        return USUAL_FAMILY
    for path in _installed_fonts():
        with suppress(RuntimeError, OSError):  # A font that cannot be opened, or holds only pictures, is passed over.
            font = font_manager.get_font(path)
            if font.scalable and font.get_char_index(ord(letter)) and "lastresort" not in font.postscript_name.lower():
                font_manager.fontManager.addfont(path)  # Matplotlib's own list may be older than the font.
                return font.family_name
    return None


@cache
def _installed_fonts() -> list[str]:
    """Return the paths of the system's fonts, with those that match the usual one first."""
    from matplotlib import font_manager

    return sorted(font_manager.findSystemFonts(), key=lambda path: ("sans" not in path.lower(), path))
