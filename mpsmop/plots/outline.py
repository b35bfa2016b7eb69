"""Which activities a chart shows, and in which rows: by project, WBS heading and window of time."""

from __future__ import annotations

import datetime
import math
import numbers
from collections import defaultdict
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from mpsmop.errors import InputError, require_known, suggestion
from mpsmop.io.checks.limits import MAX_SPAN
from mpsmop.io.checks.schema import WBS_SEPARATOR
from mpsmop.model.plan import Plan
from mpsmop.model.portfolio import Portfolio
from mpsmop.timing.calendar import require_moment

KEY = ["project", "activity"]
PAGE = 70  # The rows of a chart that is rolled up.
LOOSE = 40  # More activities than this under one heading are split into parts, at most as many.
PART = 20  # The activities in such a part, if that makes few enough parts.

Path: TypeAlias = tuple[str, ...]  # A project, and then headings from the top down.
Time: TypeAlias = int | str | datetime.date | None
Window: TypeAlias = tuple[Time, Time] | None


class Row(NamedTuple):
    """A row of a Gantt chart: an `open` heading above its contents, a `rolled` up heading, or an `activity`."""

    kind: str
    path: Path
    jobs: list[int]  # The activities that it stands for, as positions in the table of jobs.


def levels(wbs: str) -> Path:
    return tuple(filter(None, map(str.strip, wbs.split(WBS_SEPARATOR))))


def activities_under(portfolio: Portfolio, project: str | None, wbs: str | None) -> pd.DataFrame:
    """Return the activities of a project and heading, each with its `path`, and with that path down to its `part`."""
    activities = portfolio.complete("activities")
    if project is not None:
        require_known("project", [project], portfolio.projects["project"])
        activities = activities[activities["project"] == project]
    headings = {heading: levels(heading) for heading in activities["wbs"].unique()}
    paths = [(owner, *headings[heading]) for owner, heading in activities[["project", "wbs"]].to_numpy().tolist()]
    activities = activities.assign(path=paths, part=_parts(paths, activities["activity"].tolist()))
    if not wbs:
        return activities
    wanted = levels(str(wbs))
    under = [part[1 : len(wanted) + 1] == wanted for part in activities["part"]]
    if not any(under):
        known = {WBS_SEPARATOR.join(part[1:end]) for part in set(activities["part"]) for end in range(2, len(part) + 1)}
        ending = sorted(heading for heading in known if heading.endswith(f"{WBS_SEPARATOR}{wbs}"))
        hint = f" Did you mean {ending[0]!r}?" if ending else suggestion(wbs, known)
        raise InputError(
            f"Unknown WBS heading {wbs!r}.{hint} Give it from the top, its levels joined by {WBS_SEPARATOR!r}."
        )
    return activities[under]


def _parts(paths: list[Path], identifiers: list[str]) -> list[Path]:
    """Give a long list of activities headings of its own, such as 'A1 … A20', so that it can be rolled up too."""
    members = defaultdict(list)
    parts = list(paths)
    for position, path in enumerate(paths):
        members[path].append(position)
    for path, positions in members.items():
        size = max(PART, math.ceil(len(positions) / LOOSE))
        for first in range(0, len(positions), size) if len(positions) > LOOSE else ():
            part = positions[first : first + size]
            heading = f"{identifiers[part[0]]} … {identifiers[part[-1]]}".replace(WBS_SEPARATOR, ">")
            for position in part:
                parts[position] = (*path, heading)
    return parts


def periods_of(window: Window, portfolio: Portfolio) -> tuple[float, float]:
    """Return the first period of a window, and the one after its last. An open side is infinite."""
    if window is None:
        return -math.inf, math.inf
    if not isinstance(window, tuple | list) or len(window) != 2:
        raise InputError(f"window is a first and a last period or date, such as (0, 60), not {window!r}.")
    first = -math.inf if window[0] is None else _period(window[0], portfolio, after=0)
    end = math.inf if window[1] is None else _period(window[1], portfolio, after=1)
    if end <= first:
        raise InputError(f"The window from {window[0]} to {window[1]} holds no period.")
    return first, end


def _period(time: Any, portfolio: Portfolio, after: int) -> float:
    if isinstance(time, numbers.Real):
        if not abs(float(time)) <= MAX_SPAN:
            raise InputError(f"A window's periods go up to {MAX_SPAN:,}, not {time!r}. None leaves a side open.")
        return float(time) + after
    if portfolio.calendar is None:
        raise InputError(f"This portfolio has no calendar, so give the window in periods, not as {time!r}.")
    return float(portfolio.calendar.periods([require_moment(time, "A window's date") + pd.Timedelta(days=after)])[0])


def jobs_of(plan: Plan, project: str | None = None, wbs: str | None = None, window: Window = None) -> pd.DataFrame:
    """Return the scheduled activities of a project and heading that fall in a window."""
    jobs = activities_under(plan.portfolio, project, wbs).merge(plan.schedule.dropna().drop_duplicates(KEY), on=KEY)
    first, end = periods_of(window, plan.portfolio)
    inside = (jobs["start"] < end) & ((jobs["finish"] > first) | (jobs["start"] >= first))
    return jobs[inside].reset_index(drop=True)


def outline(jobs: pd.DataFrame, projects: list[str], most: float) -> list[Row]:
    """Give each activity a row if that takes at most `most` rows. If not, open as many levels as fit a page."""
    paths = jobs["path"].tolist()
    depth = 1 + max(map(len, paths), default=0)
    if paths and _count(paths, depth) > most:
        paths = jobs["part"].tolist()
        depths = range(1, 2 + max(map(len, paths)))
        # A lone bar says nothing, so levels open until there are several, whether or not they fit.
        least = next((depth for depth in depths if _count(paths, depth) > depth), depths[-1])
        depth = max([least, *(depth for depth in depths if _count(paths, depth) <= min(most, PAGE))])
    times = jobs[["start", "finish"]].to_numpy().tolist()

    def rows_under(path: Path, members: list[int]) -> list[Row]:
        if len(path) == depth:
            return [Row("rolled", path, members)]
        headings = defaultdict(list)
        for job in members:
            headings[paths[job][: len(path) + 1]].append(job)
        own = [Row("activity", path, [job]) for job in sorted(headings.pop(path, ()), key=times.__getitem__)]
        return [Row("open", path, members), *own, *(row for item in headings.items() for row in rows_under(*item))]

    members = jobs.groupby("project").indices
    return [row for name in projects if name in members for row in rows_under((name,), members[name].tolist())]


def _count(paths: list[Path], depth: int) -> int:
    """Return the number of rows when headings are rolled up at this depth, a project's being 1."""
    headings = {path[:end] for path in set(paths) for end in range(1, min(depth, len(path)) + 1)}
    return len(headings) + sum(len(path) < depth for path in paths)
