"""Scaling the temperature to each position of the list.

A move near the head of a list can delay everything after it, and one near its end almost nothing. One temperature would
freeze the head while the end still boils. So before each sweep, every position gets a `temperature_scale`, the size of
a typical gain or loss there, and the annealing's temperature is a multiple of that. It has two parts:

- what the activities around the position can win or lose themselves, by a typical delay or by another mode;
- what that delay costs through all that comes later: the projects' ends and, with a window, the tail's cash.

    temperature_scale = moving average of (delay * |own interest| + widest mode gap / 2) + delay * cost of a period

An activity's *own interest* is the money that it loses by coming a period later, and half the widest gap between its
modes' values stands for a typical one. The factors are empirical.
"""

from __future__ import annotations

import numpy as np

from mpsmop.engine.arrays import Arrays
from mpsmop.engine.jit import inline, routine
from mpsmop.engine.rules import mode_finish
from mpsmop.solvers.hybrid.incremental import IncrementalPlan, count_work
from mpsmop.solvers.hybrid.list_annealing.penalties import adapt_penalties
from mpsmop.solvers.hybrid.list_annealing.state import ListState
from mpsmop.solvers.hybrid.list_annealing.surrogate import activity_value, cash_value
from mpsmop.solvers.hybrid.metropolis import typical_delay

SMOOTHING = 8  # The first part is a moving average over about so many activities from the position on.
END_FACTOR = 1.8  # Without a window, how much the projects' ends count in the second part.
PROHIBITIVE = 10.0  # A mode whose value differs by so many mean values is forbidden by its price, and sets no scale.


@routine
def calibrate(arrays: Arrays, plan: IncrementalPlan, state: ListState, start: np.ndarray, may_relax: bool) -> None:
    """Set the temperature scales for the current modes at these starts, and then the penalties, which follow them."""
    size = len(state.component_activities)
    total_duration = 0
    for k in range(size):
        a = state.activity_list[k]
        total_duration += arrays.duration[state.mode[a]]
        state.projects[arrays.project[a]].last_position = k
    state.search[0].mean_duration = max(1.0, total_duration / size)

    mean_scale = _scale_positions(arrays, plan, state, start)
    adapt_penalties(arrays, state, mean_scale, may_relax)
    added_urgency = state.lateness[0].added_urgency
    for k in range(size):
        state.positions[k].temperature_scale += added_urgency
        state.positions[k].period_value += added_urgency
    count_work(plan, size)


@inline
def _scale_positions(arrays: Arrays, plan: IncrementalPlan, state: ListState, start: np.ndarray) -> float:
    """Set each position's `temperature_scale`, `period_value` and `hoped_gain`. Return the mean scale."""
    size = len(state.component_activities)
    interest_rate = 1 - arrays.discount[1]
    prohibitive_gap = PROHIBITIVE * _total_magnitude(arrays, plan, state, start) / size

    # Going backwards, these sum what a period is worth to the projects and the activities passed so far.
    urgency = 0.0
    net_interest = 0.0
    absolute_interest = 0.0
    local_scale = 0.0
    total_scale = 1e-200  # Never 0, so that penalties have a scale even if nothing else matters.
    for k in range(size - 1, -1, -1):
        a = state.activity_list[k]
        m = state.mode[a]
        project = state.projects[arrays.project[a]]
        if k == project.last_position:
            urgency += project.urgency
        own_interest = cash_value(arrays, state, m, start[a]) * interest_rate
        delay = typical_delay(arrays, m)
        own_scale = delay * abs(own_interest) + _widest_mode_gap(arrays, plan, state, a, start[a], prohibitive_gap) / 2
        local_scale += (own_scale - local_scale) / min(SMOOTHING, size - k)

        position = state.positions[k]
        position.hoped_gain = absolute_interest + urgency  # Without this activity: a trial has already placed it.
        absolute_interest += abs(own_interest)
        net_interest += own_interest
        position.period_value = urgency + max(0.0, net_interest)  # With it: a move here delays it too.
        cost_of_period = position.period_value if state.search[0].sliding else END_FACTOR * urgency
        position.temperature_scale = local_scale + delay * cost_of_period
        total_scale += position.temperature_scale
    return total_scale / size


@inline
def _total_magnitude(arrays: Arrays, plan: IncrementalPlan, state: ListState, start: np.ndarray) -> float:
    """Return the sum over the activities of the size of what each one affects: its value, its end, its quality."""
    total = 0.0
    for k in range(len(state.component_activities)):
        a = state.activity_list[k]
        project = state.projects[arrays.project[a]]
        value = activity_value(arrays, plan, state, state.mode[a], start[a])
        total += abs(value) + project.urgency + project.mean_weight
    return total


@routine
def _widest_mode_gap(
    arrays: Arrays, plan: IncrementalPlan, state: ListState, a: int, start: int, limit: float
) -> float:
    """Return the most by which another mode that could start then differs in value. Gaps over `limit` do not count."""
    own_value = activity_value(arrays, plan, state, state.mode[a], start)
    widest = 0.0
    for m in range(arrays.first_mode[a], arrays.first_mode[a + 1]):
        if arrays.ready[m] <= start and mode_finish(arrays, m, start) <= arrays.deadline[a]:
            gap = abs(activity_value(arrays, plan, state, m, start) - own_value)
            if gap <= limit:
                widest = max(widest, gap)
    return widest
