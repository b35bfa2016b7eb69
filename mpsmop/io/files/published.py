"""The published scheduling problems as portfolios: a PSPLIB or MMLIB project, or a MISTA 2013 instance."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mpsmop.errors import InputError
from mpsmop.io.checks.limits import MAX_ACTIVITIES, MAX_PROJECTS
from mpsmop.io.checks.report import quoted
from mpsmop.io.files.psplib import Network, parse, read_text

_SUFFIXES = (".sm", ".mm")
_OWN = -1  # In place of a shared capacity: each project has its own.


def read_published(path: Path) -> dict[str, Any] | None:
    """Return the name and the tables of a published problem, or None if the file is of another kind.

    NPV is minus the makespan of a single project, and minus the total project delay of a MISTA instance.
    """
    if path.suffix.lower() not in (*_SUFFIXES, ".txt"):
        return None
    text = read_text(path)
    if path.suffix.lower() in _SUFFIXES or re.search(r"^jobs.*supersource|^PRECEDENCE REL", text, re.MULTILINE):
        network = parse(path)
        project = {"project": network.name, "due": 0, "penalty": 1, "bonus": 0}
        return _tables(path.stem, [project], [network], [_OWN] * len(network.renewable + network.nonrenewable))
    return _read_mista(path, text) if re.match(r"\s*\d+\s+\d+\s", text) else None


def _read_mista(path: Path, text: str) -> dict[str, Any]:
    """Read the number of projects; each one's release, critical path and file; and the resources' shared capacities."""
    lines = enumerate(text.splitlines(), 1)
    words = ((number, match[0]) for number, line in lines for match in re.finditer(r"\S+", line))

    def take(what: str, pattern: str = r"\d{1,9}") -> str:
        number, word = next(words, (0, ""))
        if not word:
            raise InputError(f"{path} is truncated: it ends before {what}.")
        if not re.fullmatch(pattern, word):
            raise InputError(f"{path.name}, line {number}: {quoted(word)} should be {what}.")
        return word

    projects = []
    networks = []
    activities = 0
    for number in range(1, int(take("the number of projects", r"[1-9]\d{0,8}")) + 1):
        start, length = (int(take(f"the {what} of project {number}")) for what in ("release date", "critical path"))
        file = take(f"the .sm or .mm file of project {number}", r"(?i).+\.[sm]m").replace("\\", "/")
        if not (path.parent / file).is_file():
            raise InputError(f"{path.name}: project {number} is in {file}, which {path.parent} does not hold.")
        networks.append(parse(path.parent / file))
        terms = {"start": start, "due": start + length, "penalty": 1, "bonus": 1}
        projects.append({"project": f"P{number}", **terms, "note": file})
        activities += len(networks[-1].modes)
        if number > MAX_PROJECTS or activities > MAX_ACTIVITIES:
            raise InputError(
                f"{path} is too large. The limits are {MAX_PROJECTS:,} projects and {MAX_ACTIVITIES:,} activities."
            )
    shapes = {(len(network.renewable), len(network.nonrenewable)) for network in networks}
    if len(shapes) > 1:
        raise InputError(f"{path.name}: its projects differ in their numbers of resources.")
    count = sum(shapes.pop())
    take(f"{count}, its projects' number of resources", str(count))
    shared = [int(take(f"the capacity of resource {index + 1}, or -1", r"-1|\d{1,18}")) for index in range(count)]
    if surplus := next(words, None):
        raise InputError(f"{path.name}, line {surplus[0]}: {quoted(surplus[1])} follows the last capacity.")
    return _tables(path.stem, projects, networks, shared)


def _tables(
    name: str, projects: list[dict[str, Any]], networks: list[Network], shared: Sequence[int]
) -> dict[str, Any]:
    """Return a portfolio without money. The renewable resources are R1, R2, ..., and the budgets N1, N2, ..."""
    renewable = [f"R{index + 1}" for index in range(len(networks[0].renewable))]
    uses = renewable + [f"N{index + 1}" for index in range(len(networks[0].nonrenewable))]
    activities = []
    modes = []
    amounts = [("", use, amount) for use, amount in zip(uses, shared, strict=True) if amount != _OWN]
    for project, network in zip((row["project"] for row in projects), networks, strict=True):
        predecessors: list[list[int]] = [[] for _ in network.successors]
        for job, successors in enumerate(network.successors, 1):
            for successor in successors:
                predecessors[successor].append(job)
        for job, (before, options) in enumerate(zip(predecessors, network.modes, strict=True), 1):
            activity = {"project": project, "activity": str(job)}
            activities.append(activity | {"predecessors": before})
            for number, mode in enumerate(options, 1):
                needs = dict(zip(uses, mode.renewable + mode.nonrenewable, strict=True))
                modes.append({**activity, "mode": str(number), "duration": mode.duration, **needs})
        own = zip(uses, network.renewable + network.nonrenewable, shared, strict=True)
        amounts += [(project, use, amount) for use, amount, together in own if together == _OWN]
    capacities = [(project, use, amount) for project, use, amount in amounts if use in renewable]
    return {
        "name": name,
        "settings": {"interest_rate": 0, "quality_weight": 0},
        "projects": projects,
        "activities": activities,
        "modes": modes,
        "resources": [{"project": site, "resource": use, "capacity": most} for site, use, most in capacities if site],
        "shared_resources": [{"resource": use, "capacity": most} for site, use, most in capacities if not site],
        "budgets": [
            {"project": site, "item": use, "limit": most} for site, use, most in amounts if use not in renewable
        ],
    }
