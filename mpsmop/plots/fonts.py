"""Fonts for names in any script: matplotlib's own font lacks Chinese, Japanese, Korean, Thai and many others."""

from __future__ import annotations

import contextlib
import functools
import unicodedata
import warnings
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import numpy as np
from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from mpsmop.errors import InputWarning

BOX = "□"  # Stands for a character that no font has, of which matplotlib would warn at every drawing.
Arguments = ParamSpec("Arguments")
Drawn = TypeVar("Drawn")
_missing: set[str] = set()


@functools.cache
def _characters(path: str) -> frozenset[int]:
    with contextlib.suppress(OSError, RuntimeError):  # A font that was removed, or that FreeType cannot read.
        return frozenset(FT2Font(path).get_charmap())
    return frozenset()


@functools.cache
def _installed() -> dict[str, str]:
    """Return the plainest file of each font family, with the sans-serif families first."""
    manager = font_manager.fontManager
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with contextlib.suppress(OSError, RuntimeError):  # It was installed after matplotlib made its list.
            manager.addfont(path)
    files: dict[str, str] = {}
    for font in sorted(manager.ttflist, key=lambda f: (f.style != "normal", f.weight != 400, "Sans" not in f.name)):
        if "lastresort" not in font.name.lower().replace(" ", ""):  # That one has a box for every character.
            files.setdefault(font.name, font.fname)
    return files


@functools.cache
def _family_with(character: str) -> str | None:
    return next((family for family, path in _installed().items() if ord(character) in _characters(path)), None)


def _lacking(text: str) -> list[str]:
    """Return the characters that the current font does not have."""
    if text.isascii():
        return []
    have = _characters(font_manager.findfont(font_manager.FontProperties()))
    return [character for character in dict.fromkeys(text) if ord(character) not in have and character != "\n"]


def drawable(text: str) -> str:
    """Put a box for each character that no installed font has. The first time, warn."""
    for character in _lacking(text):
        if _family_with(character):
            continue
        invisible = unicodedata.category(character) == "Cf"
        if not invisible:
            if not _missing:
                advice = "Plots show a box instead. Install a font that has it, such as Noto Sans, and restart Python."
                warnings.warn(f"No installed font has the {character!r} of {text!r}. {advice}", InputWarning, 2)
            _missing.add(character)
        text = text.replace(character, "" if invisible else BOX)
    return text


def fit_fonts(artist: Artist) -> None:
    """Let each text of a figure, or of a part of one, fall back on fonts that have its characters."""
    for text in artist.findobj(Text):
        if needed := list(filter(None, map(_family_with, _lacking(text.get_text())))):
            text.set_fontfamily(list(dict.fromkeys([*text.get_fontfamily(), *needed])))
            text.set_fontweight("normal")  # Few such fonts have a bold face, and matplotlib would log that.


def legible(plot: Callable[Arguments, Drawn]) -> Callable[Arguments, Drawn]:
    """Make a function that returns axes fit their fonts first."""

    @functools.wraps(plot)
    def fitted(*args: Arguments.args, **options: Arguments.kwargs) -> Drawn:
        axes: Any = plot(*args, **options)
        for ax in np.ravel(axes):
            fit_fonts(ax)
        return axes

    return fitted
