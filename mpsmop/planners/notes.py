"""The `note` of an imported row: which of its numbers the import gave, and which of those it assumed.

A number that differs from the one in its note was typed by the planner. That is how next week's import knows what
to keep, wherever the workbook has been in between.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from mpsmop.io.checks import cells

MARK = "imported"
_NOTE = re.compile(rf"{MARK}\b((?: \w+=[-+.\de]*)*)(?:; assumed((?: \w+=[-+.\de]*)*))?")


class Note(NamedTuple):
    """The figures that an import read and those that it assumed, by column.

    >>> str(Note({"due": 40}, {"penalty": 1.5}))
    'imported due=40; assumed penalty=1.5'
    """

    read: Mapping[str, Any]
    assumed: Mapping[str, Any]
    remark: str = ""  # Any other words.

    @classmethod
    def of(cls, text: str) -> Note | None:
        """Take a note apart, or return None if no import wrote it."""
        match = _NOTE.search(text)
        if not match:
            return None
        read, assumed = (dict(pair.split("=") for pair in part.split()) for part in match.groups(""))
        return cls(read, assumed, (text[: match.start()] + text[match.end() :]).strip(" ;,."))

    def without(self, column: str) -> Note:
        read, assumed = ({key: part[key] for key in part if key != column} for part in (self.read, self.assumed))
        return Note(read, assumed, self.remark)

    def changed(self, column: str, value: Any) -> Note:
        """Return the note with another figure for a column, if it has one."""
        read, assumed = ({**part, column: value} if column in part else part for part in (self.read, self.assumed))
        return Note(read, assumed, self.remark)

    def __str__(self) -> str:
        assumed = f"assumed{_pairs(self.assumed)}" if self.assumed else ""
        return "; ".join(filter(None, (MARK + _pairs(self.read), assumed, self.remark)))


def noted(
    row: Mapping[str, Any], *, read: Mapping[str, Any] | None = None, remark: str = "", **assumed: Any
) -> dict[str, Any]:
    """Return a row with further numbers, read from the file or assumed, and the note that says so."""
    return {**row, **(read or {}), **assumed, "note": str(Note(read or {}, assumed, remark))}


def origin(name: str) -> str:
    """Return the remark on a resource or a material of the file. A row copied for another name is then told apart."""
    return f"the file's {name!r}"


def holiday_origin(row: Mapping[str, Any]) -> str:
    """Return the remark on a holiday of the file. A row copied for other days, or another calendar, is told apart."""
    days = f"{row['date']} to {row['until']}" if row["until"] else row["date"]
    return origin(f"{row['calendar']} {days}".strip())


def _pairs(values: Mapping[str, Any]) -> str:
    return "".join(f" {column}={cells.text(value)}" for column, value in values.items())
