"""What the way back tells the user: what it changed in the file, and whether the plan's dates hold there."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from mpsmop.io import display

SHOWN = 5  # Lines of each kind of change.
KINDS = {  # How the summary counts each kind of change: one, and several.
    "start": ("start moved", "starts moved"),
    "finish": ("finish moved", "finishes moved"),
    "duration": ("duration changed", "durations changed"),
    "crew": ("crew changed", "crews changed"),
    "constraint added": ("constraint added", "constraints added"),
    "constraint tightened": ("constraint of yours moved later", "constraints of yours moved later"),
    "levelling delay": ("levelling delay changed", "levelling delays changed"),
    "not held": ("start that no constraint can hold", "starts that no constraint can hold"),
    "overload": ("resource overloaded for part of a day", "resources overloaded for part of a day"),
    "not written": ("thing that the file has no place for", "things that the file has no place for"),
}


class Change(NamedTuple):
    """A line in the list of changes."""

    project: str
    activity: str
    name: str
    change: str  # One of KINDS.
    before: str = ""
    after: str = ""


@dataclass(frozen=True, repr=False, eq=False)
class Check:
    """What MPXJ's scheduler made of the new file. Days are working days, and negative if MPXJ's date is earlier."""

    dates: pd.DataFrame = field(default_factory=pd.DataFrame)  # project, activity, planned, scheduled, days_later
    ends: pd.DataFrame = field(default_factory=pd.DataFrame)  # project, planned, scheduled, days_later
    failure: str = ""  # Why it could not run.
    also_in_source: int = 0  # Of the dates that do not hold, those that MPXJ moves in the planner's own file too.

    @property
    def holds(self) -> bool | None:
        """Whether every activity finishes on its planned day. None if the check could not run."""
        return None if self.failure else not self.dates["days_later"].any()

    @property
    def misses(self) -> pd.DataFrame:
        """The rows of `dates` that do not hold, the latest first."""
        if self.failure:
            return self.dates
        return self.dates[self.dates["days_later"] != 0].sort_values("days_later", ascending=False, kind="stable")

    def __repr__(self) -> str:
        if self.failure:
            return f"The check could not run, as MPXJ cannot schedule this file ({self.failure}). Schedule it yourself."
        days = self.dates["days_later"]
        sentences = [f"Scheduled again by MPXJ, {(days == 0).sum():,} of {len(days):,} finish dates hold."]
        for word, sizes in (("later", days[days > 0]), ("earlier", -days[days < 0])):
            if len(sizes):
                sentences.append(f"{len(sizes):,} fall {word}, by up to {_working_days(sizes.max())}.")
        if self.also_in_source:
            sentences.append(f"MPXJ moves {self.also_in_source:,} of these in your own file too; it does no levelling.")
        moved_ends = self.ends[self.ends["days_later"] != 0]
        if moved_ends.empty:
            sentences.append("The end holds." if len(self.ends) == 1 else "Every project's end holds.")
        for end in moved_ends.head(SHOWN).to_dict("records"):
            sentences.append(f"The end of {end['project']} does not hold: {end['scheduled']}, not {end['planned']}.")
        if len(moved_ends) > SHOWN:
            sentences.append(f"Nor do {len(moved_ends) - SHOWN:,} more.")
        return " ".join(sentences)


def _working_days(number: int) -> str:
    return display.count(int(number), "working day")


@dataclass(frozen=True, repr=False, eq=False)
class Report:
    """The `changes` made to a copy of the planner's file, as a table, and the `check` of that copy."""

    name: str
    source_name: str
    changes: pd.DataFrame
    check: Check
    remark: str = ""  # On a file that came back in another format.

    @property
    def summary(self) -> str:
        """The changes, counted in a sentence."""
        counts = self.changes["change"].value_counts()
        parts = [display.count(counts[kind], *nouns) for kind, nouns in KINDS.items() if kind in counts]
        summary = f"{self.name} is a copy of {self.source_name} with {', '.join(parts) or 'nothing changed'}."
        return f"{summary} {self.remark}".strip()

    def _tables(self) -> dict[str, pd.DataFrame]:
        """Return the changes of each kind, and the dates that do not hold, without their empty columns."""
        tables = {}
        for kind in KINDS:
            rows = self.changes[self.changes["change"] == kind]
            tables[kind] = rows.loc[:, (rows != "").any()].drop(columns="change", errors="ignore")
        tables["finishes that do not hold"] = self.check.misses
        return {title.capitalize(): rows for title, rows in tables.items() if len(rows)}

    def text(self, most: int | None = SHOWN) -> str:
        """Return the report, with at most so many lines of each kind of change. None gives them all."""
        parts = [self.summary]
        for title, rows in self._tables().items():
            part = f"{title}\n{rows.iloc[:most].to_string(index=False)}"
            if most is not None and len(rows) > most:
                part += f"\n... and {len(rows) - most:,} more"
            parts.append(part)
        return "\n\n".join([*parts, repr(self.check)])

    def __repr__(self) -> str:
        return self.text()

    def _repr_html_(self) -> str:
        tables = "".join(display.table(rows, title, SHOWN) for title, rows in self._tables().items())
        heading = f"<div>{display.text(self.summary)}</div><div><b>{display.text(self.check)}</b></div>"
        return f'<div class="tex2jax_ignore mathjax_ignore">{heading}{tables}</div>'


if TYPE_CHECKING:
    _SystemPath = Path
else:
    _SystemPath = type(Path())  # Before Python 3.12, Path itself cannot have subclasses.


class WrittenFile(_SystemPath):
    """The path of a copy of the planner's file. Its `report` has the changes and the check, and a notebook shows it."""

    report: Report | None = None  # Paths that are made from this one, such as its parent, have none.

    def _repr_html_(self) -> str | None:
        return self.report._repr_html_() if self.report else None
