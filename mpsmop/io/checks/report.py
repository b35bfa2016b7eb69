"""Collecting every fault of an input, so that the user gets them in one report."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection
from typing import Any

from mpsmop.errors import SHOWN_FAULTS, InputError, suggestion, warn
from mpsmop.io.checks.cells import text


def quoted(value: Any) -> str:
    """Return a cell as a message shows it: in quotes, and cut if long."""
    shown = text(value)
    return repr(shown if len(shown) <= 80 else f"{shown[:77]}...")


def fault(table: str, row: Any, column: str, value: Any, problem: str) -> str:
    """Return a sentence such as `modes, row 7, column duration: '2.5' is not a whole number.`"""
    place = f"{table}, row {row}, column {column}" if column else f"{table}, row {row}"
    return f"{place}: {quoted(value) if text(value) else 'the cell'} {problem}"


class Report:
    """The faults and warnings found so far. A flood in one column is counted, not listed."""

    def __init__(self) -> None:
        self.faults: list[str] = []
        self.warnings: list[str] = []
        self._counts: Counter[tuple[str, str]] = Counter()
        self._comparisons = 0

    def add(self, table: str, row: Any, column: str, value: Any, problem: str, known: Collection[str] = ()) -> None:
        """Record a fault in one cell, with a suggestion if the value nearly is one of `known`."""
        self._counts[table, column] += 1
        if self._counts[table, column] <= SHOWN_FAULTS:
            self._comparisons += len(known)  # Suggestions are slow among very many names.
            near = suggestion(text(value)[:200], known) if self._comparisons <= 200_000 else ""
            self.faults.append(fault(table, row, column, value, problem + near))

    def close(self, faults: list[str] | None = None) -> None:
        """Issue the warnings. Then raise the faults as one InputError, or add them to `faults` if given."""
        for message in self.warnings:
            warn(message)
        found = [*dict.fromkeys(self.faults)] + [
            f"{table}: {count - SHOWN_FAULTS:,} more rows have faults{f' in column {column}' if column else ''}."
            for (table, column), count in self._counts.items()
            if count > SHOWN_FAULTS
        ]
        if faults is not None:
            faults.extend(found)
        elif found:
            raise InputError(*found)
