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


class _Line(NamedTuple):
    number: int
    values: list[int]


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
    jobs = _count(path, text, "jobs")
    renewable = _count(path, text, "- renewable")
    resources = renewable + _count(path, text, "- nonrenewable")
    if jobs > limits.MAX_ACTIVITIES or text.count("\n") > limits.MAX_ROWS:
        raise InputError(f"{path} is too large. The limit is {limits.MAX_ACTIVITIES:,} activities.")
    if re.search(r"- doubly constrained *: *[1-9]", text):
        raise InputError(f"{path} has doubly constrained resources, which are not part of this model.")
    project, links, requests, available = _sections(path, text)
    faults = []
    if project and (len(project) > 1 or len(project[0].values) != 6):
        faults.append(_should_be(path, project[0], "the six numbers of a single project"))
    if len(available) > 1 or len(available[0].values) != resources:
        faults.append(_should_be(path, available[0], f"{resources} availabilities"))
    faults += _faults_of_links(path, links, jobs, len(requests))
    if faults:
        raise InputError(*faults)
    amounts = tuple(available[0].values)
    return Network(
        name=path.stem,
        successors=[[job - 1 for job in line.values[3:]] for line in links],
        modes=_modes(path, [line.values[1] for line in links], requests, renewable, resources),
        renewable=amounts[:renewable],
        nonrenewable=amounts[renewable:],
        due=project[0].values[3] if project else 0,
    )


def _should_be(path: Path, line: _Line, what: str) -> str:
    return f"{path.name}, line {line.number}: {quoted(' '.join(map(str, line.values)))} should be {what}."


def _faults_of_links(path: Path, links: list[_Line], jobs: int, listed_modes: int) -> list[str]:
    """Each line has a job's number, its number of modes, its number of successors, and then those."""
    faults = []
    for job, line in enumerate(links, 1):
        successors = line.values[3:]
        begins_well = len(line.values) >= 3 and line.values[0] == job and line.values[2] == len(successors)
        if not begins_well or not all(1 <= successor <= jobs for successor in successors):
            what = f"job {job}, its numbers of modes and of successors, and that many jobs from 1 to {jobs}"
            faults.append(_should_be(path, line, what))
    declared_modes = sum(line.values[1] for line in links if len(line.values) > 1)
    if len(links) != jobs:
        faults.append(f"{path.name}: {len(links)} jobs have precedence relations, but the file declares {jobs}.")
    elif listed_modes != declared_modes:
        faults.append(f"{path.name}: {listed_modes} modes are listed, but the jobs declare {declared_modes}.")
    return faults


def _modes(path: Path, counts: list[int], requests: list[_Line], renewable: int, resources: int) -> list[list[Mode]]:
    """Return the modes of each job, given how many each has."""
    modes: list[list[Mode]] = [[] for _ in counts]
    faults = []
    places = ((job, mode) for job, count in enumerate(counts, 1) for mode in range(1, count + 1))
    for (job, mode), line in zip(places, requests, strict=True):
        start = [job, mode] if mode == 1 else [mode]  # Only a job's first mode repeats its number.
        if line.values[: len(start)] == start and len(line.values) == len(start) + 1 + resources:
            duration, *needs = line.values[len(start) :]
            modes[job - 1].append(Mode(duration, tuple(needs[:renewable]), tuple(needs[renewable:])))
        else:
            faults.append(_should_be(path, line, f"mode {mode} of job {job}, with a duration and {resources} requests"))
    if faults:
        raise InputError(*faults)
    return modes


def _count(path: Path, text: str, label: str) -> int:
    match = re.search(rf"^[ \t]*{label}[^:\n]*:\s*(\d{{1,18}})", text, re.MULTILINE)
    if not match:
        raise InputError(f"{path} is truncated or is not a PSPLIB file: it has no line for {label.strip('- ')!r}.")
    return int(match[1])


def _sections(path: Path, text: str) -> list[list[_Line]]:
    """Return the numbered rows of each section. One counts only if its closing line of asterisks is there."""
    closed: dict[str, list[_Line]] = {}
    rows: list[_Line] = []
    name = ""
    faults = []
    titles = {section.replace(" ", ""): section for section in _SECTIONS}
    for number, line in enumerate(map(str.strip, text.splitlines()), 1):
        if title := titles.get(line.replace(" ", "").rstrip(":")):
            name = title
            rows = []
        elif line.startswith("*"):
            closed[name] = rows
            name = ""
            rows = []
        elif name and line and (rows or line[0].isdigit()):
            if all(word.isdecimal() and len(word) < 19 for word in line.split()):
                rows.append(_Line(number, [int(word) for word in line.split()]))
            else:
                faults.append(f"{path.name}, line {number}: {quoted(line)} should hold only whole numbers from 0 up.")
    if missing := [section for section in _SECTIONS[1:] if not closed.get(section)]:
        faults.append(f"{path} is truncated: the section {missing[0]} is missing or incomplete.")
    if faults:
        raise InputError(*faults)
    return [closed.get(section, []) for section in _SECTIONS]
