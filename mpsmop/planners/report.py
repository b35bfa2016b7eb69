"""The import report: what was read, assumed, approximated and left out."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from typing import Literal, get_args

import pandas as pd

from mpsmop.io import display

Section = Literal["read", "finish", "attention", "assumed", "approximated", "left out", "kept", "no longer matches"]
SECTIONS: tuple[Section, ...] = get_args(Section)
DOUBTFUL: tuple[Section, ...] = ("approximated", "left out")
EXAMPLES = 3  # Shown on screen for each finding; the table has them all.
WIDTH = 110


class ImportReport:
    """Print it, show it in a notebook, or take its `table`, which names every task concerned."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.finishes = pd.DataFrame()  # By project: our critical-path finish beside the file's.
        self._findings: dict[Section, dict[str, dict[str, None]]] = {section: {} for section in SECTIONS}

    def add(self, section: Section, what: str, which: object = None) -> None:
        """Record a finding, and one task, link or resource that it concerns."""
        concerned = self._findings[section].setdefault(what, {})
        if which is not None:
            concerned[str(which)] = None

    @property
    def table(self) -> pd.DataFrame:
        """section, what, which: a row for each finding and each thing that it concerns."""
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
        hint = f"{self.name}: see mpsmop.import_file(...).report for what was {' and '.join(counts)}."
        return "\n".join([hint] * bool(counts) + [f"{self.name}: {line}" for line in self.lines("attention")])

    def lines(self, section: Section) -> Iterator[str]:
        """Yield a section's findings, each with its first few examples."""
        for what, concerned in self._findings[section].items():
            shown = ", ".join(list(concerned)[:EXAMPLES])
            more = f" and {len(concerned) - EXAMPLES:,} more" if len(concerned) > EXAMPLES else ""
            yield f"{what}: {shown}{more}." if concerned else f"{what}."

    def _sections(self) -> Iterator[tuple[str, list[str]]]:
        return ((section.capitalize(), list(self.lines(section))) for section in SECTIONS if self._findings[section])

    def __repr__(self) -> str:
        parts = [f"Import of {self.name}"]
        for title, lines in self._sections():
            wrapper = textwrap.TextWrapper(WIDTH, "  - ", "    ", break_on_hyphens=False)
            printable = ("".join(letter if letter.isprintable() else " " for letter in line) for line in lines)
            parts += [title, *map(wrapper.fill, printable)]
        return "\n".join(parts)

    def _repr_html_(self) -> str:
        parts = [f"<b>Import of {display.text(self.name)}</b>"]
        for title, lines in self._sections():
            items = "".join(f"<li>{display.text(line)}</li>" for line in lines)
            parts.append(f'<div><i>{title}</i></div><ul style="margin:.1em 0 .5em">{items}</ul>')
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
