"""Reading and writing the dates and numbers of a record, in the style that its file has."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from datetime import datetime

from mpsmop.planners.writing.text import Record

_MOMENT = re.compile(r"(\d{4})-(\d\d?)-(\d\d?)(?:([T ])(\d\d?)([:.])(\d\d)([:.]\d\d)?(.*))?")
MOST_DECIMALS = 6


def read_moment(text: str) -> datetime | None:
    """Return the moment in a field, to the minute, or None if it has none."""
    found = _MOMENT.fullmatch(text)
    if not found:
        return None
    year, month, day, hour, minute = (int(part or 0) for part in found.group(1, 2, 3, 5, 7))
    return datetime(year, month, day, hour, minute)


def moment_like(example: str, moment: datetime) -> str:
    """Return a moment, written like another.

    >>> moment_like("2027-03-01 08.00", datetime(2027, 4, 2, 17))
    '2027-04-02 17.00'
    """
    found = _MOMENT.fullmatch(example)
    if not found or not found[4]:
        return f"{moment:%Y-%m-%d %H:%M}"
    seconds = f"{found[6]}{moment.second:02}" if found[8] else ""
    return f"{moment:%Y-%m-%d}{found[4]}{moment.hour:02}{found[6]}{moment.minute:02}{seconds}{found[9]}"


def update_moments(record: Record, fields: Iterable[str], new: datetime | Callable[[datetime], datetime]) -> None:
    """Change those of the fields that hold a moment: to a new one, or by a function of the old."""
    for field in fields:
        text = record.get(field)
        if old := read_moment(text):
            moment = new(old) if callable(new) else new
            if moment != old:
                record.set(field, moment_like(text, moment))


def read_number(text: str) -> float | None:
    """Return the number in a field, which may have a decimal comma, or None if it has none."""
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return None


def number_like(example: str, value: float, decimal_mark: str) -> str:
    """Return a number with as many decimals as another, or more if it needs them.

    >>> number_like("40,00", 37.5, "."), number_like("40", 37.5, ",")
    ('37,50', '37,5')
    """
    fraction = re.search(r"([.,])(\d*)$", example)
    needed = len(f"{value:.{MOST_DECIMALS}f}".rstrip("0").partition(".")[2])
    decimals = max(needed, len(fraction[2]) if fraction else 0)
    return f"{value:z.{decimals}f}".replace(".", fraction[1] if fraction else decimal_mark)


def update_numbers(record: Record, fields: Iterable[str], new: Callable[[float], float], decimal_mark: str) -> None:
    """Change those of the fields that hold a number, by a function of it."""
    for field in fields:
        text = record.get(field)
        old = read_number(text)
        if old is not None and new(old) != old:
            record.set(field, number_like(text, new(old), decimal_mark))
