"""Evaluating a whole schedule, and keeping the best so far: the incumbent.

Schedules are compared by their violation first, and by their value only if that is equal. So the annealing may pass
through infeasible schedules, but never returns one once it has seen a feasible one. Values include the penalty for
lateness at its weight of the moment, so between equally late schedules the choice is rough.
"""

from __future__ import annotations

import numpy as np

from mpsmop.engine.arrays import Arrays
from mpsmop.engine.jit import inline, routine
from mpsmop.engine.rules import NPV, ending_value, mode_finish
from mpsmop.solvers.hybrid.budgets import excess
from mpsmop.solvers.hybrid.incremental import IncrementalPlan, count_work
from mpsmop.solvers.hybrid.list_annealing.state import ListState
from mpsmop.solvers.hybrid.list_annealing.surrogate import activity_value


@routine
def evaluate_and_keep(arrays: Arrays, plan: IncrementalPlan, state: ListState, start: np.ndarray) -> None:
    """Evaluate the current modes at these starts, and make them the incumbent if they beat it."""
    incumbent = state.incumbent[0]
    value, violation = record_evaluation(arrays, plan, state, start)
    if violation < incumbent.violation or (violation == incumbent.violation and value > incumbent.value):
        incumbent.value = value
        incumbent.violation = violation
        for k in range(len(state.component_activities)):
            a = state.component_activities[k]
            state.best_mode[a] = state.mode[a]
            state.best_start[a] = start[a]


@routine
def record_evaluation(
    arrays: Arrays, plan: IncrementalPlan, state: ListState, start: np.ndarray
) -> tuple[float, float]:
    """Return the value and the violation of the current modes at these starts.

    The violation is the periods past deadlines and horizons, plus the units over budgets. The lateness and each
    project's end, value and urgency are recorded in the state, for `calibrate` and `justify_right` to read.
    """
    value = 0.0
    periods_late = 0.0
    for i in range(len(state.component_projects)):
        p = state.component_projects[i]
        periods_late += _evaluate_project(arrays, plan, state, p, start)
        value += state.projects[p].value
    state.lateness[0].periods = periods_late
    violation = periods_late
    for i in range(len(state.component_budgets)):
        b = state.component_budgets[i]
        violation += excess(arrays, b, state.spent[b])
    count_work(plan, len(state.component_activities) // 4)
    return value, violation


@inline
def _evaluate_project(arrays: Arrays, plan: IncrementalPlan, state: ListState, p: int, start: np.ndarray) -> float:
    """Set a project's end, value and urgency. Return its periods past deadlines and its horizon, by importance."""
    end = 0
    value = 0.0
    periods_late = 0.0
    for a in range(arrays.first_activity[p], arrays.first_activity[p + 1]):
        finish = mode_finish(arrays, state.mode[a], start[a])
        end = max(end, finish)
        periods_late += state.deadline_importance[a] * max(0, finish - arrays.deadline[a])
        value += activity_value(arrays, plan, state, state.mode[a], start[a])

    project = state.projects[p]
    at_end = ending_value(arrays, p, end)
    a_period_sooner = ending_value(arrays, p, max(0, end - 1))
    project.end = end
    project.urgency = state.weights[NPV] * abs(a_period_sooner - at_end)
    project.value = value + state.weights[NPV] * at_end
    if not project.minimum_is_pinned:
        project.value += project.minimum_weight * project.minimum_quality
    return periods_late + state.horizon_importance[p] * max(0, end - arrays.horizon[p])
