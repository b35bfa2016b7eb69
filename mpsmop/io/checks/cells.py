"""Reading one cell as people type it: text, an identifier or a number."""

from __future__ import annotations

import math
import re
import unicodedata
from numbers import Real
from typing import Any, NamedTuple

DAYS = re.compile(r"(d|dys?|days?|روز)\.?\??", re.IGNORECASE)
PERIODS = re.compile(rf"{DAYS.pattern}|periods?", re.IGNORECASE)
CURRENCY = re.compile(
    r"[A-Z]{0,2}\$|[£¥\u20a0-\u20c0﷼]|USD|EUR|GBP|AUD|CAD|NZD|CHF|CNY|JPY|INR|IRR|AED|SEK|NOK|DKK|PLN|BRL|ZAR"
    r"|kr\.?|zł|Kč|Ft|lei|руб\.?|грн\.?|[元円원￥]|[Rr]ials?|ر[یي]ال|تومان"
)
YEARLY = re.compile(
    r"(.{1,30}?) *((a|per|/) *(year|yr|annum)|p\.? ?a\.?|yearly|annual(ly)?)", re.IGNORECASE | re.DOTALL
)

_LONGEST_NUMBER = 400  # Characters.
_INVISIBLE = "\u200b\u200e\u200f\u202a\u202b\u202c\ufeff"
_EDGES = " \t\n\v\f\xa0\u2007\u2009\u202f\u3000" + _INVISIBLE
_ASCII = {
    **{code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)},  # Full-width forms.
    **{zero + digit: ord("0") + digit for zero in (0x660, 0x6F0) for digit in range(10)},  # Arabic and Persian digits.
    **str.maketrans("٫٬٪−’\xa0\u2009\u202f", ".'%-'   ", _INVISIBLE),
}
_NUMBER = re.compile(
    rf"([+-]?) ?({CURRENCY.pattern})? *(-?)((?:[0-9.,][0-9.,' ]*)?[0-9]\.?)([eE][+-]?[0-9]+)? *(\D*)", re.DOTALL
)
_GROUPED = {
    ".": re.compile(r"([1-9]\d{0,2}([, '])\d{3}(\2\d{3})*|[1-9]\d?(,\d\d)+,\d{3})(\.\d*)?"),
    ",": re.compile(r"[1-9]\d{0,2}([. '])\d{3}(\1\d{3})*(,\d+)?"),
}
_UNGROUPED = {".": re.compile(r"\d*(\.\d*)?"), ",": re.compile(r"\d*(,\d+)?")}
_NOTHING = re.compile(rf"(({CURRENCY.pattern}) *)?[-–—]( *({CURRENCY.pattern}))?|")


class Unreadable(NamedTuple):
    """A workbook cell that holds no value to use, and why."""

    shown: str
    problem: str


class StoredDate(NamedTuple):
    """A workbook cell that holds a date, shown as year-month-day."""

    shown: str


class WithUnit(NamedTuple):
    """A workbook's number whose format writes a unit, a currency or a percent sign beside it."""

    value: float  # As if what is shown had been typed.
    unit: str
    shown: str
    stored: float


class Currency(str):
    """A unit that a workbook marks as a currency, whatever its symbol."""


NOT_A_DATE = (
    "is stored as a date, which a spreadsheet makes of entries such as 1/3 or 1.5. Format the cell as text, and type "
    "it again."
)
REPORTED = Unreadable("", "")  # In place of a number whose row has its fault already.


class Formatted(float):
    """A workbook's number whose format shows zeros that matter in an identifier, as in 01 or 1.10."""

    shown: str


class FromNumber(str):
    """An identifier that was stored as a number, and so may have lost zeros."""


class Written(NamedTuple):
    """A number in text: its value under each decimal mark that makes sense of it, and the unit beside it."""

    values: dict[str, float]
    unit: str
    grouped: bool


def text(cell: Any) -> str:
    """Return a cell as trimmed text, with accents composed. The number 2.0 gives '2'."""
    if isinstance(cell, str):
        return unicodedata.normalize("NFC", re.sub("\r\n?", "\n", cell.replace("\0", "")).strip(_EDGES))
    if isinstance(cell, Formatted | Unreadable | StoredDate | WithUnit):
        return cell.shown
    if isinstance(cell, float):
        return "" if math.isnan(cell) else repr(float(cell)).removesuffix(".0")
    return "" if cell is None else str(cell)


def in_ascii(cell: Any) -> str:
    """Return a cell as text with its digits and signs, whatever their script, in ASCII."""
    return text(cell).translate(_ASCII)


def identifier(cell: Any) -> str:
    """Return a cell as text that remembers whether it was a number."""
    cell = cell.stored if isinstance(cell, WithUnit) else cell
    return FromNumber(text(cell)) if isinstance(cell, Real) else text(cell)


def spelling(name: str) -> str:
    """Return what is left of an identifier without the differences that saving a file brings about."""
    name = " ".join(unicodedata.normalize("NFKC", name).split()).replace("ي", "ی").replace("ك", "ک")
    return re.sub(r"^(\d+)\.0+$", r"\1", name)


def heading(cell: Any) -> str:
    """Return the name of a column, sheet or file without letter case, spaces, underscores or hyphens."""
    return re.sub(r"[\s_-]+", "", spelling(text(cell)).casefold())


def is_currency(unit: str) -> bool:
    """Whether a unit is a currency."""
    return isinstance(unit, Currency) or CURRENCY.fullmatch(unit) is not None


def unit_of(cell: Any) -> str:
    """Return the unit that is typed or shown beside a number, if any."""
    if isinstance(cell, WithUnit):
        return cell.unit
    number = written(cell) if isinstance(cell, str) else None
    return number.unit if number else ""


def is_blank(cell: str) -> bool:
    """Whether text in a numeric column says nothing: it is empty, or an accountant's dash."""
    return _NOTHING.fullmatch(text(cell)) is not None


def written(cell: str) -> Written | None:
    """Take a number in text apart, or return None.

    >>> written("1.234,5 €")
    Written(values={',': 1234.5}, unit='€', grouped=True)
    >>> written("1,234").values
    {'.': 1234.0, ',': 1.234}
    """
    cell = in_ascii(cell)
    if len(cell) >= _LONGEST_NUMBER:
        return None
    if cell.startswith("(") and cell.endswith(")"):  # An accountant's negative number.
        cell = f"-{cell[1:-1]}"
    match = _NUMBER.fullmatch(cell)
    if not match:
        return None
    sign, currency, inner_sign, digits, exponent, unit = match.groups("")
    if (sign and inner_sign) or (currency and unit):
        return None
    power = int(exponent[1:] or 0)
    if unit == "%":
        power -= 2  # Moving the point in the text makes 5.6% exactly 0.056, which dividing would not.
    values = {}
    grouped = False
    for mark in ".,":
        groups = not exponent and unit != "%" and _GROUPED[mark].fullmatch(digits)
        if groups or _UNGROUPED[mark].fullmatch(digits):
            plain = sign + inner_sign + re.sub(f"[^0-9{mark}]", "", digits).replace(",", ".")
            values[mark] = float(f"{plain}e{power}")
            grouped |= bool(groups)
    return Written(values, currency or unit, grouped) if values else None
