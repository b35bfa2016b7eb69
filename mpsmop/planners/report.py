"""The import report: what was read, held, assumed, approximated and left out."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from typing import Literal, get_args

import pandas as pd

from mpsmop.io import display

Section = Literal[
    "read",
    "finish",
    "attention",
    "held",
    "carried over",
    "assumed",
    "approximated",
    "left out",
    "kept",
    "no longer matches",
]
SECTIONS: tuple[Section, ...] = get_args(Section)
DOUBTFUL: tuple[Section, ...] = ("held", "approximated", "left out")
TITLES = {"held": "Held: these start no earlier than planned, unless you clear their earliest_start"}
EXAMPLES = 3  # Shown on screen for each finding; the table has them all.
WIDTH = 110


class ImportReport:
    """What an import read, held, assumed, approximated and left out. Print it, or show it in a notebook.

    Parameters
    ----------
    name : str
        The name of the imported file.

    Attributes
    ----------
    finishes : DataFrame
        For each project, the last day of our critical path, of the file's early dates and of the planner's plan.

    Examples
    --------
    >>> import mpsmop
    >>> report = mpsmop.import_file(mpsmop.planners.write_sample("site.xer")).report
    >>> report.finishes["project"].tolist()
    ['School', 'Clinic']
    """

    def __init__(self, name: str) -> None:
        self.name = name
        self.finishes = pd.DataFrame()
        self._findings: dict[Section, dict[str, dict[str, None]]] = {section: {} for section in SECTIONS}

    def add(self, section: Section, what: str, which: object = None) -> None:
        """Record a finding.

        Parameters
        ----------
        section : str
            Such as "assumed" or "left out".
        what : str
            The finding.
        which : object, optional
            One task, link or resource that it concerns.

        Examples
        --------
        >>> import mpsmop
        >>> report = mpsmop.planners.ImportReport("site.xer")
        >>> report.add("left out", "Inactive tasks", "A100")
        >>> print(report)
        Import of site.xer
        Left out
          - Inactive tasks: A100.
        """
        concerned = self._findings[section].setdefault(what, {})
        if which is not None:
            concerned[str(which)] = None

    @property
    def table(self) -> pd.DataFrame:
        """A row for each finding and each thing that it concerns, in the columns section, what and which."""
        rows = [
            (section, what, which)
            for section, findings in self._findings.items()
            for what, concerned in findings.items()
            for which in concerned or [""]
        ]
        return pd.DataFrame(rows, columns=["section", "what", "which"])

    @property
    def caution(self) -> str:
        """For one who does not ask for the report: what needs attention, and that there is more. Empty if nothing."""
        counts = [f"{section} ({len(self._findings[section])})" for section in DOUBTFUL if self._findings[section]]
        lines = [f"see mpsmop.import_file(...).report for what was {' and '.join(counts)}."] if counts else []
        lines += self.lines("attention")
        return "\n".join(f"{self.name}: {line}" for line in lines)

    def lines(self, section: Section) -> Iterator[str]:
        """Yield a section's findings, each with its first few examples.

        Parameters
        ----------
        section : str
            Such as "attention" or "held".

        Returns
        -------
        iterator of str
            A sentence for each finding.

        Examples
        --------
        >>> import mpsmop
        >>> report = mpsmop.import_file(mpsmop.planners.write_sample("site.xer")).report
        >>> list(report.lines("left out"))
        ['Finished work: School/S100, Clinic/C100.']
        """
        for what, concerned in self._findings[section].items():
            shown = ", ".join(list(concerned)[:EXAMPLES])
            more = f" and {len(concerned) - EXAMPLES:,} more" if len(concerned) > EXAMPLES else ""
            yield f"{what}: {shown}{more}." if concerned else f"{what}."

    def _sections(self) -> Iterator[tuple[str, list[str]]]:
        for section in SECTIONS:
            if self._findings[section]:
                yield TITLES.get(section, section.capitalize()), list(self.lines(section))

    def __repr__(self) -> str:
        parts = [f"Import of {self.name}"]
        wrapper = textwrap.TextWrapper(WIDTH, "  - ", "    ", break_on_hyphens=False)
        for title, lines in self._sections():
            printable = ("".join(letter if letter.isprintable() else " " for letter in line) for line in lines)
            parts += [title, *map(wrapper.fill, printable)]
        return "\n".join(parts)

    def _repr_html_(self) -> str:
        parts = [f"<b>Import of {display.text(self.name)}</b>"]
        for title, lines in self._sections():
            items = "".join(f"<li>{display.text(line)}</li>" for line in lines)
            parts.append(f'<div><i>{title}</i></div><ul style="margin:.1em 0 .5em">{items}</ul>')
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
