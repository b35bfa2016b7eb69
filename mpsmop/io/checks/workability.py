"""Whether any plan could keep the windows, horizons and budgets, each taken by itself."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mpsmop.io.checks.cleaning import Clean
from mpsmop.io.checks.limits import TOLERANCE
from mpsmop.io.checks.links import Link
from mpsmop.io.checks.references import Positions
from mpsmop.io.checks.usability import ready_periods


class _Option(NamedTuple):
    """A usable mode of an activity."""

    mode: int
    ready: float
    duration: float


def check_workable(tables: dict[str, Clean], at: Positions, incoming: list[list[Link]], order: list[int]) -> float:
    """Report what rules out every plan, and return the earliest end. Bad cells get the benefit of the doubt."""
    projects, activities = tables["projects"], tables["activities"]
    options: list[list[_Option]] = [[] for _ in incoming]
    durations = np.nan_to_num(tables["modes"]["duration"]).tolist()
    for mode, (activity, ready) in enumerate(zip(at.mode_activity, ready_periods(tables, at).tolist(), strict=True)):
        if activity >= 0 and ready < np.inf:
            options[activity].append(_Option(mode, ready, durations[mode]))
    release = np.fmax(np.append(projects["start"], 0)[at.activity_project], activities["earliest_start"])
    deadline = np.fmin(np.append(projects["horizon"], np.nan)[at.activity_project], activities["latest_finish"])
    finish = _earliest_finishes(incoming, order, np.nan_to_num(release).tolist(), deadline.tolist(), options)
    ends = np.zeros(len(projects.rows) + 1)
    np.maximum.at(ends, at.activity_project, finish)

    calendar = projects.calendar

    def at_best(finish: float) -> str:
        day = f", ending on {calendar.dates(finish - 1)}," if calendar else ""
        return f"{finish:.0f} periods{day} with the fastest modes and deliveries."

    for late in np.flatnonzero(activities["latest_finish"] < finish):
        problem = f"cannot be met: the way to the finish of activity {activities['activity'][late]!r} takes"
        activities.add(late, "latest_finish", f"{problem} {at_best(finish[late])}")
    for late in np.flatnonzero(projects["horizon"] < ends[:-1]):
        problem = f"is shorter than the critical path of project {projects['project'][late]!r}, which takes"
        projects.add(late, "horizon", f"{problem} {at_best(ends[late])}")
    _check_budgets(tables, at, [option.mode for own in options for option in own])
    return float(ends.max())


def _earliest_finishes(
    incoming: list[list[Link]],
    order: list[int],
    release: list[float],
    deadline: list[float],
    options: list[list[_Option]],
) -> list[float]:
    """Return a finish that no plan beats, for each activity. Options that miss a deadline go, if any keep it."""
    earliest = {"S": [0.0] * len(incoming), "F": [0.0] * len(incoming)}
    for activity in order:
        bound = {"S": release[activity], "F": 0.0}
        for link in incoming[activity]:
            tail, head = link.type[0], link.type[1]
            bound[head] = max(bound[head], earliest[tail][link.predecessor] + link.lag)
        starts = {option: max(bound["S"], bound["F"] - option.duration, option.ready) for option in options[activity]}
        timely = [option for option, start in starts.items() if start + option.duration <= deadline[activity]]
        kept = options[activity] = timely or options[activity]
        earliest["S"][activity] = min((starts[option] for option in kept), default=bound["S"])
        earliest["F"][activity] = min((starts[option] + option.duration for option in kept), default=bound["S"])
    return earliest["F"]


def _check_budgets(tables: dict[str, Clean], at: Positions, usable: list[int]) -> None:
    """Report each budget that even the thriftiest of the usable modes exceed."""
    budgets, least = tables["budgets"], {}
    for item in set(budgets["item"]) - {""}:
        thriftiest = np.full(len(at.activity_project), np.inf)
        np.minimum.at(thriftiest, at.mode_activity[usable], np.nan_to_num(tables["modes"][item])[usable])
        size = len(tables["projects"].rows) + 1
        totals = np.bincount(at.activity_project + 1, np.nan_to_num(thriftiest, posinf=0), size)
        least[item] = {"": totals.sum()} | {project: totals[index + 1] for project, index in at.projects.items()}
    for index, (project, item, limit) in enumerate(budgets.keys("project", "item", "limit")):
        if item and (needed := least[item].get(project, 0)) > limit + TOLERANCE * max(limit, 1):
            whose = f"project {project!r}" if project else "the portfolio"
            problem = f"cannot be met: in any usable modes, {whose} needs at least {needed:,.12g} of {item!r}."
            budgets.add(index, "limit", problem)
