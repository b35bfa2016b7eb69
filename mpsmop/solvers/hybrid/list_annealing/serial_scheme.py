"""The serial schedule generation scheme (SGS): each activity of the list in turn takes the first start that it can.

That is the first period which its links, its release date, its materials, its calendar and the resources allow.

A move at one position leaves all before it as it was. Those activities are *fixed*: their resources stay in
`state.load`. A *trial* decodes only the rest, up to the end of the window, and stops once it looks hopeless.
"""

from __future__ import annotations

import numpy as np

from mpsmop.engine.arrays import Arrays
from mpsmop.engine.jit import inline, routine
from mpsmop.engine.rules import after_predecessors, finish_of, first_fit, first_fit_for, occupy, occupy_for
from mpsmop.solvers.hybrid.containers import KEY_BASE, sort, sort_key
from mpsmop.solvers.hybrid.incremental import IncrementalPlan, count_work
from mpsmop.solvers.hybrid.list_annealing.state import ListState
from mpsmop.solvers.hybrid.list_annealing.surrogate import inlined_activity_value
from mpsmop.solvers.hybrid.list_annealing.window import downstream_value_after_trial, hold_links_to_tail


@routine
def trial(
    arrays: Arrays,
    plan: IncrementalPlan,
    state: ListState,
    first: int,
    last: int,
    threshold: float,
    hoped_periods: float,
) -> float:
    """Decode the list after a move that changed nothing outside the positions `first` to `last`. Return the gain.

    If that is at least `threshold`, the trial's schedule becomes the current one. Otherwise the caller must take its
    move back. A trial is given up, with a gain of minus infinity, once it would miss the threshold even if every
    activity still to come moved by `hoped_periods` in its favour and all lateness vanished. That is a guess and not a
    bound: it drops a few good moves, and saves most of the decoding.
    """
    window = state.window[0]
    gain = 0.0
    is_unchanged = True
    periods_scanned = 0
    k = first
    while k < window.end:
        a = state.activity_list[k]
        periods_scanned += _place(arrays, plan, state, a)
        gain += state.trial_value[a] - state.value[a]
        is_unchanged = is_unchanged and state.trial_start[a] == state.start[a]
        is_unchanged = is_unchanged and state.mode[a] == state.scheduled_mode[a]
        k += 1
        if k > last:
            hoped_total = gain + hoped_periods * state.positions[k - 1].hoped_gain
            if is_unchanged or hoped_total < threshold - state.lateness[0].penalty:
                break
    count_work(plan, k - first + periods_scanned // 32 + 2)

    is_forced = threshold == -np.inf  # Then even the same starts are taken over, with their new values.
    if is_unchanged and not is_forced:
        gain = 0.0  # The rest of the list would come out the same too.
    elif k < window.end:
        gain = -np.inf
    else:
        downstream_value = downstream_value_after_trial(
            arrays, plan, state, first, threshold - gain + window.downstream_value
        )
        gain += downstream_value - window.downstream_value
        if gain >= threshold:
            _accept(state, first, downstream_value)
    for i in range(first, k):
        a = state.activity_list[i]
        occupy(arrays, state.load, state.mode[a], state.trial_start[a], -1)
    return gain


@inline
def _place(arrays: Arrays, plan: IncrementalPlan, state: ListState, a: int) -> int:
    """Give an activity its first possible start in the trial, and add it to the load. Return the periods scanned."""
    m = state.mode[a]
    mode = state.modes[m]
    duration = arrays.duration[m]
    after_links = after_predecessors(arrays, a, duration, state.trial_start, state.trial_finish)
    earliest = max(mode.earliest_start, state.not_before[a], after_links)
    start = first_fit_for(arrays, state.load, m, duration, earliest)
    if state.gap[a] > 0:
        start = _start_after_gap(arrays, state, a, start)
    occupy_for(arrays, state.load, m, duration, start, 1)
    value = inlined_activity_value(arrays, plan, state, m, start)
    if start < mode.justified_start:  # Only in a window: see the opening of window.py.
        value = max(value, mode.justified_value)
    state.trial_start[a] = start
    state.trial_finish[a] = finish_of(arrays, a, duration, start)
    state.trial_value[a] = value
    return start - earliest + duration


@routine
def _start_after_gap(arrays: Arrays, state: ListState, a: int, first_possible: int) -> int:
    """Return the first start that leaves the activity's gap. No gap reaches past the horizon."""
    after_gap = min(first_possible + state.gap[a], arrays.horizon[arrays.project[a]])
    return first_fit(arrays, state.load, state.mode[a], max(first_possible, after_gap))


@inline
def _accept(state: ListState, first: int, downstream_value: float) -> None:
    """Make the trial from position `first` the current schedule."""
    window = state.window[0]
    for k in range(first, window.end):
        a = state.activity_list[k]
        state.scheduled_mode[a] = state.mode[a]
        state.start[a] = state.trial_start[a]
        state.finish[a] = state.trial_finish[a]
        state.value[a] = state.trial_value[a]
    window.shift = window.trial_shift
    window.downstream_value = downstream_value


@routine
def decode(arrays: Arrays, plan: IncrementalPlan, state: ListState, first: int) -> None:
    """Decode the list from position `first` to the end of the window, and accept that whatever it gains."""
    trial(arrays, plan, state, first, len(state.component_activities), -np.inf, 0.0)


@routine
def fix(arrays: Arrays, state: ListState, a: int) -> None:
    """Fix the next activity of the list where the current schedule has it, for the rest of the sweep."""
    start = state.start[a]
    finish = state.finish[a]
    occupy(arrays, state.load, state.mode[a], start, 1)
    state.trial_start[a] = start
    state.trial_finish[a] = finish
    state.earliest_start[a] = start
    state.earliest_finish[a] = finish
    project = state.projects[arrays.project[a]]
    project.fixed_end = max(project.fixed_end, finish)
    if state.window[0].end < len(state.component_activities):
        hold_links_to_tail(arrays, state, a)


@routine
def unfix_all(arrays: Arrays, state: ListState, start: np.ndarray) -> None:
    """Empty the load, which must hold all the activities at these starts."""
    for k in range(len(state.component_activities)):
        a = state.activity_list[k]
        occupy(arrays, state.load, state.mode[a], start[a], -1)
        state.projects[arrays.project[a]].fixed_end = 0


@routine
def sort_list(arrays: Arrays, plan: IncrementalPlan, state: ListState, time: np.ndarray) -> None:
    """Sort the list by each activity's `time`. Equals keep their order, and predecessors stay first."""
    size = len(state.component_activities)
    for k in range(size):
        a = state.activity_list[k]
        state.list_before_sort[k] = a
        own_time = time[a]
        for link in range(arrays.first_predecessor[a], arrays.first_predecessor[a + 1]):
            predecessor_key = state.sort_keys[state.position[arrays.predecessors[link]]]
            own_time = max(own_time, predecessor_key // KEY_BASE)
        state.sort_keys[k] = sort_key(own_time, k)
    sort(state.sort_keys, size)
    for k in range(size):
        a = state.list_before_sort[state.sort_keys[k] % KEY_BASE]
        state.activity_list[k] = a
        state.position[a] = k
    count_work(plan, size)


@routine
def undo_sort(state: ListState) -> None:
    """Restore the list as it was before the last `sort_list`."""
    for k in range(len(state.component_activities)):
        a = state.list_before_sort[k]
        state.activity_list[k] = a
        state.position[a] = k
