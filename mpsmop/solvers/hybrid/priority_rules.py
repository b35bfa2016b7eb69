"""Initial solutions, by the priority rules of the RCPSP literature.

A *mode rule* gives every activity a mode: the most profitable, the fastest, and so on. A *priority rule* orders the
activities by times from the critical path method, as the latest start time (LST) rule does. The plans made here heed no
capacity. Only their modes and the order of their starts count, and the serial scheme turns them into schedules.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mpsmop.engine.arrays import NEVER, NONE, Arrays, Decisions, owners
from mpsmop.engine.network import finishes, links_of, works_of
from mpsmop.engine.rules import ENVIRONMENT, NPV, QUALITY
from mpsmop.timing.network import Link, earliest_starts, latest_starts


class Priorities(NamedTuple):
    """Three rules, each as a start for every activity. The activity with the lower number is scheduled first."""

    for_ends: np.ndarray  # the latest start that delays no project's end and misses no deadline
    for_payments: np.ndarray  # the latest start that also delays no activity that makes a profit or has a deadline
    mid_float: np.ndarray  # halfway between the earliest start and `for_ends`


def initial_solutions(arrays: Arrays) -> Iterator[tuple[Decisions, int]]:
    """Yield plans that are yet to be scheduled, each with the objective that it is meant for."""
    mode_rules = [arrays.value, -arrays.duration]
    if len(arrays.budget_limit):
        mode_rules.append(-_budget_shares(arrays))
    choices = [_best_modes(arrays, merit) for merit in mode_rules]
    distinct_choices = {mode.tobytes(): mode for mode in choices}.values()

    links = links_of(arrays)
    for mode in distinct_choices:
        priorities = _priorities(arrays, links, mode)
        for priority in priorities:
            yield _unscheduled_plan(arrays, mode, priority), NPV

    # The other two objectives depend little on the order, so they borrow the last one.
    greenest = _best_modes(arrays, _environment_scores(arrays))
    yield _unscheduled_plan(arrays, greenest, priorities.mid_float), ENVIRONMENT
    finest = _best_modes(arrays, np.nan_to_num(arrays.quality))
    yield _unscheduled_plan(arrays, finest, priorities.mid_float), QUALITY


def plan_for_dates(arrays: Arrays) -> Decisions:
    """Return the fastest modes, ordered by the latest starts that keep the deadlines and horizons."""
    mode = _best_modes(arrays, -arrays.duration)
    deadline = np.minimum(arrays.deadline, arrays.horizon[arrays.project])
    works = works_of(arrays, mode, arrays.ready[mode], deadline)
    latest = latest_starts(works, links_of(arrays), arrays.topological.tolist())
    return _unscheduled_plan(arrays, mode, np.array(latest))


def _best_modes(arrays: Arrays, merit: np.ndarray) -> np.ndarray:
    """Return each activity's mode of highest `merit`, and of equals the fastest."""
    best_first = np.lexsort((arrays.duration, -merit, arrays.mode_activity))
    return best_first[arrays.first_mode[:-1]]


def _environment_scores(arrays: Arrays) -> np.ndarray:
    """Return what each mode adds to the environment objective with the greenest suppliers."""
    best_grade = np.where(arrays.lead == NONE, -1.0, arrays.grade).max(axis=2)  # [p, f]
    m, f = np.nonzero(arrays.need)
    p = arrays.project[arrays.mode_activity[m]]
    scores = np.zeros(len(arrays.duration))
    np.add.at(scores, m, arrays.need[m, f] * best_grade[p, f])
    return scores


def _budget_shares(arrays: Arrays) -> np.ndarray:
    """Return, for each mode, the sum of the shares that it takes of its budgets."""
    limit = np.maximum(np.abs(arrays.budget_limit[arrays.spend_budget]), 1e-9)
    return np.bincount(owners(arrays.first_spend), arrays.spend_amount / limit, len(arrays.duration))


def _priorities(arrays: Arrays, links: list[Link], mode: np.ndarray) -> Priorities:
    """Return the priorities of the activities in these modes."""
    order = arrays.topological.tolist()
    release = arrays.ready[mode]

    def latest_to_finish_by(deadline: np.ndarray) -> np.ndarray:
        return np.array(latest_starts(works_of(arrays, mode, release, deadline), links, order))

    earliest = np.array(earliest_starts(works_of(arrays, mode, release, arrays.deadline), links, order))
    project_end = np.maximum.reduceat(finishes(arrays, mode, earliest), arrays.first_activity[:-1])
    for_ends = latest_to_finish_by(np.minimum(project_end[arrays.project], arrays.deadline))
    is_urgent = (arrays.value[mode] + arrays.certified > 0) | (arrays.deadline < NEVER)
    for_payments = latest_to_finish_by(finishes(arrays, mode, np.where(is_urgent, earliest, for_ends)))
    return Priorities(for_ends, for_payments, mid_float=(earliest + for_ends) // 2)


def _unscheduled_plan(arrays: Arrays, mode: np.ndarray, priority: np.ndarray) -> Decisions:
    """Return a plan with these modes and with the priorities as starts. It buys all from the first offer, at time 0."""
    plan = Decisions.blank(arrays)
    plan.mode[:] = mode
    plan.start[:] = np.maximum(priority, arrays.ready[mode])
    plan.supplier[:] = arrays.reaching[arrays.project[arrays.line_activity], arrays.line_material, 0]
    return plan
