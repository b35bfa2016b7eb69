"""Decoding text files: Unicode by its marks, a legacy code page by whether it spells words."""

from __future__ import annotations

import codecs
import re
from contextlib import suppress
from itertools import islice

from mpsmop.errors import InputError, warn

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_LATIN = r"(?!.*[^A-Za-z]{4})(?![^A-Za-z]{3}$)[A-Za-zÀ-ÖØ-öø-žºª]+"
CODE_PAGES = {  # What a word that is not plain ASCII looks like in each.
    "cp1252": _LATIN,
    "cp1250": _LATIN,
    "cp1256": r"[\u0621-\u0652پچژکگ\u200c]+",
    "cp1251": r"[А-яЁёІіЇїЄєҐґ]+",
    "gbk": r"[A-Z]*[\u4e00-\u9fff]{2,}[A-Z]*",
    "cp932": r"[A-Z]*[\u3040-\u30ff\u4e00-\u9fff]{2,}[A-Z]*",
    "cp949": r"[A-Z]*[\uac00-\ud7a3]{2,}[A-Z]*",
}
_COMMON = {"gbk": ("gb2312", 0xD7), "cp932": ("shift_jis", 0x98), "cp949": ("euc_kr", 0xC8)}  # Everyday characters.
_SYMBOLS = re.compile(r"[€°–—‘’“”„…•«»×±§\xa0،؛؟№、。（）\u3000]|[£¥½¼¾®™©](?!\w)|\bµ(?=[a-z]\b)|(?<=m)[²³](?!\w)")
_ADVICE = 'Save it as "CSV UTF-8", or name a portfolio\'s code page: mpsmop.read(..., encoding="cp1252").'


def decode(files: dict[str, bytes], encoding: str | None = None) -> dict[str, str | InputError]:
    """Return each file's text, or why it has none. Files that are not Unicode share one code page."""
    texts: dict[str, str | InputError] = {}
    for name, data in files.items():
        marked = marked_encoding(data)
        try:
            texts[name] = data.decode(marked or "utf-8")
        except UnicodeDecodeError as error:
            if marked or (not encoding and _mostly_utf8(data)):
                texts[name] = _damaged(name, marked or "utf-8", error)
    legacy = {name: data for name, data in files.items() if name not in texts}
    if legacy:
        try:
            page = encoding or _code_page(legacy, [text for text in texts.values() if isinstance(text, str)])
        except InputError as error:
            return texts | dict.fromkeys(legacy, error)
        for name, data in legacy.items():
            try:
                texts[name] = data.decode(page)
            except UnicodeDecodeError as error:
                texts[name] = _damaged(name, page, error)
            except LookupError:
                raise InputError(f"Unknown encoding {page!r}. Examples: cp1252, cp1256, gbk.") from None
    return texts


def marked_encoding(data: bytes) -> str | None:
    """Return the encoding that a byte-order mark, or UTF-16's zero in every other byte, shows."""
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    even = data[:200:2].count(0)
    odd = data[1:200:2].count(0)
    if max(even, odd) > len(data[:200]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _mostly_utf8(data: bytes) -> bool:
    """Whether the bytes that are not UTF-8 are strays, as after pasting from a file in another encoding."""
    text = data.decode("utf-8", "replace")
    return len(text) - len(text.encode("ascii", "ignore")) > 3 * text.count("\ufffd")


def _damaged(name: str, encoding: str, error: UnicodeDecodeError) -> InputError:
    line = error.object.count(b"\n", 0, error.start) + 1
    return InputError(f"{name}, line {line}: the text is not valid in its encoding, {encoding}. {_ADVICE}")


def _code_page(files: dict[str, bytes], others: list[str]) -> str:
    """Return the one code page that the evidence leaves, with a warning that shows its reading."""
    fields = (field[0] for data in files.values() for field in re.finditer(rb'[^,;\t\r\n"]{1,200}', data))
    samples = list(dict.fromkeys(islice((field for field in fields if not field.isascii()), 2000)))
    readings = {}
    for page in CODE_PAGES:
        with suppress(UnicodeDecodeError):
            readings[page] = tuple(sample.decode(page).strip() for sample in samples)
    # Names that recur in a Unicode file beside these settle it; failing that, the look of the words.
    likely = [page for page, texts in readings.items() if _recur(texts, others)]
    likely = likely or [page for page, texts in readings.items() if spells_words(" ".join(texts), page)]
    if "cp1252" in likely and "cp1250" in likely:  # No test tells è from č; the warning shows which was taken.
        likely.remove("cp1250")
    name, data = next(iter(files.items()))
    if len({readings[page] for page in likely}) != 1:
        line = data.count(b"\n", 0, data.find(samples[0])) + 1
        options = " or ".join(f"{readings[page][0]!r} ({page})" for page in likely or list(readings)[:3])
        raise InputError(f"{name}, line {line}: the encoding is not UTF-8 and is ambiguous: {options}. {_ADVICE}")
    shown = ", ".join(map(repr, readings[likely[0]][:3]))
    message = f"{', '.join(files)}: not UTF-8, so read in the code page {likely[0]}, which gives {shown}."
    warn(f"{message} If that is wrong: {_ADVICE}")
    return likely[0]


def _recur(texts: tuple[str, ...], others: list[str]) -> bool:
    return any(len(text) > 2 and text in other for text in texts[:20] for other in others)


def spells_words(text: str, page: str) -> bool:
    """Whether each word that is not ASCII keeps to the page's script, with capitals only where words have them."""
    words = [word for word in re.findall(r"[A-Za-z\x80-\U0010ffff]+", _SYMBOLS.sub(" ", text)) if not word.isascii()]
    if page in _COMMON:
        standard, last = _COMMON[page]
        codes = [letter.encode(standard, "replace") for letter in "".join(words) if not letter.isascii()]
        if any(len(code) != 2 for code in codes) or sum(code[0] > last for code in codes) > len(codes) / 10:
            return False
    cased = (word[1:] == word[1:].lower() or word.replace("ß", "").isupper() for word in words)
    return all(re.fullmatch(CODE_PAGES[page], word) for word in words) and (page in _COMMON or all(cased))
