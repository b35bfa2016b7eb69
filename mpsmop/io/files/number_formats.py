"""What a workbook's number format adds to a number: a date, a unit, or zeros that matter in an identifier."""

from __future__ import annotations

import datetime
import operator
import re
from decimal import Decimal
from typing import Any

from openpyxl.styles.numbers import is_date_format
from openpyxl.utils.datetime import from_excel

from mpsmop.io.checks import cells

_TOKEN = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].|general|e[+-]|.', re.IGNORECASE | re.DOTALL)
_DIGITS = re.compile(r"[0#?.,/@]|[1-9]|general|e[+-]", re.IGNORECASE)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) *(-?\d+\.?\d*)\]")
_COMPARE = {
    "<=": operator.le,
    ">=": operator.ge,
    "<>": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
    "=": operator.eq,
}
_DECORATION = " \xa0()+-–—"


class NumberFormat:
    """Turns a stored number into the cell that its format shows."""

    def __init__(self, code: str, epoch: datetime.datetime) -> None:
        self.code = code
        self.epoch = epoch
        self.is_date = is_date_format(code)
        self.pads = re.fullmatch(r"00+|0+\.0+", code) is not None
        tokens: list[list[str]] = [[]]
        for token in _TOKEN.findall(code):
            if token == ";":
                tokens.append([])
            else:
                tokens[-1].append(token)
        self.sections = [_Section(section) for section in tokens[:3]]
        self.matters = self.is_date or self.pads or any(section.unit for section in self.sections)

    def cell(self, value: float) -> Any:
        """Return the number itself, or a cell that also says how it is shown."""
        if self.is_date:
            shown = from_excel(value, self.epoch) if 0 <= value < 2e6 else value
            return cells.StoredDate(str(shown).removesuffix(" 00:00:00"))
        return self._padded(value) if self.pads else self._section(value).cell(value)

    def _padded(self, value: float) -> float:
        shown = f"{value:0{len(self.code)}.{len(self.code.partition('.')[2])}f}"
        if float(shown) != value or ("." in self.code and value == int(value)):
            return value
        number = cells.Formatted(value)
        number.shown = shown
        return number

    def _section(self, value: float) -> _Section:
        """Return the first section whose condition holds. Without conditions they are: positive, negative, zero."""
        if any(section.condition for section in self.sections):
            return next((section for section in self.sections if section.admits(value)), self.sections[-1])
        position = 0 if value > 0 else 1 if value < 0 else 2
        return self.sections[position if position < len(self.sections) else 0]


class _Section:
    """One of the parts that `;` separates: the digits, and what is written before and after them."""

    def __init__(self, tokens: list[str]) -> None:
        self.condition = next(filter(None, map(_CONDITION.fullmatch, tokens)), None)
        places = [index for index, token in enumerate(tokens) if _DIGITS.fullmatch(token)]
        digits = "".join(tokens[index] for index in places)
        self.decimals = digits.partition(".")[2].count("0")
        self.percent = "%" in tokens  # Unlike a quoted one, it multiplies what is shown by 100.
        self.before = "".join(map(_literal, tokens[: places[0]])).lstrip(_DECORATION) if places else ""
        self.after = "".join(map(_literal, tokens[places[-1] + 1 :])).rstrip(_DECORATION) if places else ""
        if digits.endswith(","):  # It shows thousands or millions, which a k or an M only says.
            self.before, self.after = (_currency_in(side) for side in (self.before, self.after))
        self.unit = cells.text(f"{self.before.strip(_DECORATION)} {self.after.strip(_DECORATION)}")
        if any(token.startswith("[$") and cells.text(_literal(token)) == self.unit for token in tokens):
            self.unit = cells.Currency(self.unit)

    def admits(self, value: float) -> bool:
        return not self.condition or _COMPARE[self.condition[1]](value, float(self.condition[2]))

    def cell(self, value: float) -> Any:
        if not self.unit:
            return value
        number = Decimal(repr(value)).scaleb(2 if self.percent else 0)
        rounded = f"{number:.{self.decimals}f}"
        shown = f"{self.before}{rounded if Decimal(rounded) == number else f'{number:f}'}{self.after}"
        return cells.WithUnit(float(number.scaleb(-2)) if self.unit == "%" else value, self.unit, shown, value)


def _literal(token: str) -> str:
    """Return the text that a token shows. Colours, conditions, locales and padding show none."""
    if token.startswith("[$"):
        return token[2:-1].partition("-")[0]
    if token.startswith(("[", "_", "*")):
        return ""
    return token[1:] if token.startswith("\\") else token.strip('"')


def _currency_in(text: str) -> str:
    return match[0] if (match := cells.CURRENCY.search(text)) else ""
