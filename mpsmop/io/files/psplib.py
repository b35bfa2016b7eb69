"""PSPLIB's single-mode (.sm) and multi-mode (.mm) files (Kolisch and Sprecher 1997), and MMLIB's dialect.

Read here, as the `psplib` package skips due dates and shifts the columns of a row that lacks a number.
"""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from mpsmop.errors import InputError
from mpsmop.io.checks import limits
from mpsmop.io.checks.report import quoted
from mpsmop.io.files.encoding import decode
from mpsmop.io.files.grid import file_bytes

_SECTIONS = ("PROJECT INFORMATION", "PRECEDENCE RELATIONS", "REQUESTS/DURATIONS", "RESOURCE AVAILABILITIES")
_Rows = list[tuple[int, list[int]]]


class Mode(NamedTuple):
    """One way of doing a job."""

    duration: int
    renewable: tuple[int, ...]
    nonrenewable: tuple[int, ...]


@dataclass(frozen=True)
class Network:
    """A PSPLIB project. Jobs count from 0 and include the dummy start and finish."""

    name: str
    successors: list[list[int]]
    modes: list[list[Mode]]
    renewable: tuple[int, ...]
    nonrenewable: tuple[int, ...]
    due: int  # 0 in MMLIB, which has no project information.


def read_text(path: Path) -> str:
    """Return the text of a published file."""
    text = decode({path.name: file_bytes(path)}, "latin-1")[path.name]
    if isinstance(text, InputError):
        raise text
    return re.sub(r"\r\n?", "\n", text)


def parse(path: str | os.PathLike[str]) -> Network:
    """Read a .sm or .mm file, or raise an InputError that names each bad line."""
    path = Path(path)
    text = read_text(path)
    jobs, renewable, nonrenewable = (_count(path, text, label) for label in ("jobs", "- renewable", "- nonrenewable"))
    if jobs > limits.MAX_ACTIVITIES or text.count("\n") > limits.MAX_ROWS:
        raise InputError(f"{path} is too large. The limit is {limits.MAX_ACTIVITIES:,} activities.")
    if re.search(r"- doubly constrained *: *[1-9]", text):
        raise InputError(f"{path} has doubly constrained resources, which are not part of this model.")
    faults: list[str] = []
    project, links, requests, available = _sections(path, text)

    def expect(holds: bool, line: int, row: list[int], what: str) -> bool:
        if not holds:
            faults.append(f"{path.name}, line {line}: {quoted(' '.join(map(str, row)))} should be {what}.")
        return holds

    width = renewable + nonrenewable
    if project:
        expect(len(project) == 1 and len(project[0][1]) == 6, *project[0], "the six numbers of a single project")
    expect(len(available) == 1 and len(available[0][1]) == width, *available[0], f"{width} availabilities")
    for job, (line, row) in enumerate(links, 1):
        fits = len(row) >= 3 and row[0] == job and len(row) == 3 + row[2] and all(1 <= s <= jobs for s in row[3:])
        expect(
            fits, line, row, f"job {job}, its numbers of modes and of successors, and that many jobs from 1 to {jobs}"
        )
    wanted = sum(row[1] for _, row in links if len(row) > 1)
    if len(links) != jobs:
        faults.append(f"{path.name}: {len(links)} jobs have precedence relations, but the file declares {jobs}.")
    elif len(requests) != wanted:
        faults.append(f"{path.name}: {len(requests)} modes are listed, but the jobs declare {wanted}.")
    if faults:
        raise InputError(*faults)

    modes: list[list[Mode]] = [[] for _ in links]
    places = ((job, mode) for job, (_, row) in enumerate(links, 1) for mode in range(1, row[1] + 1))
    for (job, mode), (line, row) in zip(places, requests, strict=True):
        start = [job, mode] if mode == 1 else [mode]  # Only a job's first mode repeats its number.
        values = row[len(start) :]
        fits = row[: len(start)] == start and len(values) == 1 + width
        if expect(fits, line, row, f"mode {mode} of job {job}, with a duration and {width} requests"):
            modes[job - 1].append(Mode(values[0], tuple(values[1 : 1 + renewable]), tuple(values[1 + renewable :])))
    if faults:
        raise InputError(*faults)
    successors = [[job - 1 for job in row[3:]] for _, row in links]
    amounts = tuple(available[0][1])
    due = project[0][1][3] if project else 0
    return Network(path.stem, successors, modes, amounts[:renewable], amounts[renewable:], due)


def _count(path: Path, text: str, label: str) -> int:
    match = re.search(rf"^[ \t]*{label}[^:\n]*:\s*(\d{{1,18}})", text, re.MULTILINE)
    if not match:
        raise InputError(f"{path} is truncated or is not a PSPLIB file: it has no line for {label.strip('- ')!r}.")
    return int(match[1])


def _sections(path: Path, text: str) -> list[_Rows]:
    """Return the numbered rows of each section. One counts only if its closing line of asterisks is there."""
    closed: dict[str, _Rows] = {}
    rows: _Rows = []
    name, faults = "", []
    titles = {section.replace(" ", ""): section for section in _SECTIONS}
    for number, line in enumerate(map(str.strip, text.splitlines()), 1):
        if title := titles.get(line.replace(" ", "").rstrip(":")):
            name, rows = title, []
        elif line.startswith("*"):
            closed[name], name, rows = rows, "", []
        elif name and line and (rows or line[0].isdigit()):
            if all(word.isdecimal() and len(word) < 19 for word in line.split()):
                rows.append((number, [int(word) for word in line.split()]))
            else:
                faults.append(f"{path.name}, line {number}: {quoted(line)} should hold only whole numbers from 0 up.")
    if missing := [section for section in _SECTIONS[1:] if not closed.get(section)]:
        faults.append(f"{path} is truncated: the section {missing[0]} is missing or incomplete.")
    if faults:
        raise InputError(*faults)
    return [closed.get(section, []) for section in _SECTIONS]
