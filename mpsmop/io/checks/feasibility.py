"""Necessary conditions for a feasible plan: time windows, horizons and budgets, each taken by itself.

A forward pass of the critical path method, on the activities' calendars and with unlimited resources, gives each
activity a finish that no plan beats. Passing these checks does not prove that a plan exists. A cell that has a fault
already counts at its most lenient, so that it causes no second one.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from mpsmop.io.checks.cleaning import Clean
from mpsmop.io.checks.limits import TOLERANCE
from mpsmop.io.checks.links import Network
from mpsmop.io.checks.mode_reduction import ready_periods
from mpsmop.io.checks.references import Positions
from mpsmop.timing.calendar import Calendar
from mpsmop.timing.network import NEVER, Work, earliest_mode_starts
from mpsmop.timing.working_time import EVERY_PERIOD, WorkingTime


def check_feasibility(
    tables: dict[str, Clean], at: Positions, network: Network, calendars: Mapping[str, WorkingTime]
) -> float:
    """Report what rules out every plan, and return the earliest period by which all projects could end."""
    modes = _usable_modes(tables, at, calendars)
    starts = earliest_mode_starts([list(own.values()) for own in modes], network.links, network.order)
    finishes = np.zeros(len(modes))
    for activity in network.order:
        works = modes[activity]
        finish = {mode: work.finish(start) for (mode, work), start in zip(works.items(), starts[activity], strict=True)}
        finishes[activity] = min(finish.values(), default=0)
        # A mode that misses the deadline cannot help to keep a budget.
        timely = {mode: work for mode, work in works.items() if finish[mode] <= work.deadline}
        modes[activity] = timely or works
    ends = np.zeros(len(tables["projects"].rows) + 1)
    np.maximum.at(ends, at.activity_project, finishes)
    _check_deadlines(tables["activities"], finishes, tables["projects"], ends[:-1])
    _check_budgets(tables, at, [mode for own in modes for mode in own])
    return float(ends.max())


def _usable_modes(
    tables: dict[str, Clean], at: Positions, calendars: Mapping[str, WorkingTime]
) -> list[dict[int, Work]]:
    """Return each activity's usable modes, by their positions in the table."""
    projects = tables["projects"]
    activities = tables["activities"]
    project_start = np.append(projects["start"], 0)[at.activity_project]
    horizon = np.append(projects["horizon"], np.nan)[at.activity_project]
    release = _whole(np.fmax(project_start, activities["earliest_start"]), blank=0)
    deadline = _whole(np.fmin(horizon, activities["latest_finish"]), blank=NEVER)
    calendar = [calendars.get(name, EVERY_PERIOD) for name in activities["calendar"]]
    durations = _whole(tables["modes"]["duration"], blank=0)
    ready = ready_periods(tables, at).tolist()
    modes: list[dict[int, Work]] = [{} for _ in activities.rows]
    for mode, activity in enumerate(at.mode_activity.tolist()):
        if activity >= 0 and ready[mode] < np.inf:
            first_period = max(release[activity], int(ready[mode]))
            modes[activity][mode] = Work(durations[mode], first_period, deadline[activity], calendar[activity])
    return modes


def _whole(periods: np.ndarray, blank: int) -> list[int]:
    return np.nan_to_num(periods, nan=blank).astype(int).tolist()


def _check_deadlines(activities: Clean, finishes: np.ndarray, projects: Clean, ends: np.ndarray) -> None:
    """Report each latest finish and each horizon that comes before the earliest finish."""
    for late in np.flatnonzero(activities["latest_finish"] < finishes):
        problem = f"cannot be met: the way to the finish of activity {activities['activity'][late]!r} takes"
        activities.add(late, "latest_finish", f"{problem} {_at_best(finishes[late], projects.calendar)}")
    for late in np.flatnonzero(projects["horizon"] < ends):
        problem = f"is shorter than the critical path of project {projects['project'][late]!r}, which takes"
        projects.add(late, "horizon", f"{problem} {_at_best(ends[late], projects.calendar)}")


def _at_best(finish: float, calendar: Calendar | None) -> str:
    day = f", ending on {calendar.dates(finish - 1)}," if calendar else ""
    return f"{finish:.0f} periods{day} with the fastest modes and deliveries."


def _check_budgets(tables: dict[str, Clean], at: Positions, usable: list[int]) -> None:
    """Report each budget that is exceeded even if every activity takes the usable mode that needs least of it."""
    budgets = tables["budgets"]
    least = {item: _least_use(tables, at, usable, item) for item in set(budgets["item"]) - {""}}
    for index, (project, item, limit) in enumerate(budgets.keys("project", "item", "limit")):
        needed = least[item].get(project, 0) if item else 0
        if needed > limit + TOLERANCE * max(limit, 1):
            whose = f"project {project!r}" if project else "the portfolio"
            problem = f"cannot be met: in any usable modes, {whose} needs at least {needed:,.12g} of {item!r}."
            budgets.add(index, "limit", problem)


def _least_use(tables: dict[str, Clean], at: Positions, usable: list[int], item: str) -> dict[str, float]:
    """Return the least of an item that each project needs. The blank project is the whole portfolio."""
    by_activity = np.full(len(at.activity_project), np.inf)
    np.minimum.at(by_activity, at.mode_activity[usable], np.nan_to_num(tables["modes"][item])[usable])
    totals = at.sum_by_project(np.nan_to_num(by_activity, posinf=0))
    return {"": totals.sum()} | {project: totals[index] for project, index in at.projects.items()}
