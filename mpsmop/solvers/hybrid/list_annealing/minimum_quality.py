"""Raising a project's lowest quality, before an annealing begins.

The quality objective counts each project's worst activity. No change of one mode raises that minimum while another
activity is as bad, so the annealing's own moves only ever lower it. Here all the modes below a level change together.

Sometimes the level is drawn at random and *pinned*: no move may then go below it. That is the epsilon-constraint
method, and it leads to plans that no weighted sum prefers.
"""

from __future__ import annotations

import numpy as np

from mpsmop.engine.arrays import Arrays
from mpsmop.engine.jit import routine
from mpsmop.solvers.hybrid.incremental import IncrementalPlan, count_work
from mpsmop.solvers.hybrid.list_annealing.state import ListState
from mpsmop.solvers.hybrid.list_annealing.surrogate import activity_value
from mpsmop.solvers.hybrid.metropolis import coin_flip, uniform

OVERSHOOT = 1.2  # Levels are drawn past the highest possible and cut back to it, so that it comes up more often.
LEVELS_TRIED = 4  # Each costs a pass over the project's modes.


@routine
def choose_minimum_quality(
    arrays: Arrays, plan: IncrementalPlan, state: ListState, p: int, pinning_chance: float, rng: np.ndarray
) -> None:
    """Set a project's `minimum_quality`, and replace the modes below it. The caller must then decode the list."""
    project = state.projects[p]
    if project.minimum_weight > 0:
        highest = _highest_minimum(arrays, p)
        if uniform(rng) < pinning_chance:
            project.minimum_quality = min(highest, OVERSHOOT * highest * uniform(rng))
            project.minimum_is_pinned = True
        elif project.minimum_quality < highest:
            project.minimum_quality = _best_level(arrays, plan, state, p, highest, rng)
    _raise_modes(arrays, plan, state, p, project.minimum_quality, rng)


@routine
def _highest_minimum(arrays: Arrays, p: int) -> float:
    """Return the highest quality that every activity of a project can reach. A blank quality is below no level."""
    highest = 1.0
    for a in range(arrays.first_activity[p], arrays.first_activity[p + 1]):
        best = 0.0
        for m in range(arrays.first_mode[a], arrays.first_mode[a + 1]):
            best = 1.0 if np.isnan(arrays.quality[m]) else max(best, arrays.quality[m])
        highest = min(highest, best)
    return highest


@routine
def _best_level(
    arrays: Arrays, plan: IncrementalPlan, state: ListState, p: int, highest: float, rng: np.ndarray
) -> float:
    """Try a few random levels. Return the minimum whose value most exceeds its disturbance, or else the present one."""
    project = state.projects[p]
    present = project.minimum_quality
    best_minimum = present
    best_gain = 0.0
    for _ in range(LEVELS_TRIED):
        level = min(highest, present + OVERSHOOT * (highest - present) * uniform(rng))
        minimum, disturbance = _raise_modes(arrays, plan, state, p, level, rng)
        for a in range(arrays.first_activity[p], arrays.first_activity[p + 1]):
            state.mode[a] = state.scheduled_mode[a]
        gain = project.minimum_weight * (minimum - present) - disturbance
        if gain > best_gain:
            best_gain = gain
            best_minimum = minimum
    return best_minimum


@routine
def _raise_modes(
    arrays: Arrays, plan: IncrementalPlan, state: ListState, p: int, level: float, rng: np.ndarray
) -> tuple[float, float]:
    """Replace a project's modes below `level`: all by the most valuable that reach it, or all by fast ones.

    Return the new minimum quality, and the *disturbance*: the sum of the changes in the activities' values. A rise
    counts too, since the search had some reason, such as time, not to choose that mode.
    """
    by_value = state.search[0].sliding or coin_flip(rng)
    minimum = 1.0
    disturbance = 0.0
    for a in range(arrays.first_activity[p], arrays.first_activity[p + 1]):
        if arrays.quality[state.mode[a]] < level:
            disturbance += _raise_mode(arrays, plan, state, a, level, by_value, rng)
        if arrays.quality[state.mode[a]] < minimum:
            minimum = arrays.quality[state.mode[a]]
    count_work(plan, (arrays.first_activity[p + 1] - arrays.first_activity[p]) // 2)
    return minimum, disturbance


@routine
def _raise_mode(
    arrays: Arrays, plan: IncrementalPlan, state: ListState, a: int, level: float, by_value: bool, rng: np.ndarray
) -> float:
    """Give an activity a mode that is not below `level`, if it has one. Return the size of the change in its value."""
    start = state.start[a]
    old_value = activity_value(arrays, plan, state, state.mode[a], max(start, arrays.ready[state.mode[a]]))
    best_merit = -np.inf
    change = 0.0
    for m in range(arrays.first_mode[a], arrays.first_mode[a + 1]):
        value = activity_value(arrays, plan, state, m, max(start, arrays.ready[m]))
        merit = value if by_value else -arrays.duration[m] * uniform(rng)
        is_too_low = arrays.quality[m] < level
        if not is_too_low and merit > best_merit:
            best_merit = merit
            state.mode[a] = m
            change = abs(value - old_value)
    return change
