"""Overtaking: letting an activity take a resource before one of its predecessors does.

A finish-to-finish link, a start-to-finish link or a negative lag can allow an activity to start before its predecessor,
direct or not. It is then an *overtaker*. The list keeps predecessors first, so the serial scheme alone would always let
the predecessor, and everything listed before it, choose first. To reach such schedules, an activity can have a `gap`:
it passes up its first possible start by so many periods, and leaves them to whatever comes later in the list. Unlike a
release date, a gap moves along with the rest of the schedule.

Gaps are derived from a schedule by *reservation*. The overtakers' periods are booked first, and the list is decoded
around them. An activity's gap is how much later that makes it start. This serves twice:

- `derive_gaps` keeps a schedule's overtakers in place when the list is sorted, and drops the gaps that are not needed;
- `anneal_overtaking` books an earlier start for an activity that waits, and tries the gaps that follow from it.

The same move serves an activity that is listed too far behind its rival for any relocation or window to hold both, as
happens where many short activities start during a long one. So its trials decode the whole list, at any size. The move
is made only in a portfolio with such links, or with latest finishes.
"""

from __future__ import annotations

import numpy as np

from mpsmop.engine.arrays import NEVER, NONE, Arrays
from mpsmop.engine.jit import inline, routine
from mpsmop.engine.rules import (
    after_predecessors,
    first_fit,
    incoming_slack,
    last_fit,
    mode_finish,
    next_start,
    occupy,
)
from mpsmop.solvers.hybrid.incremental import IncrementalPlan, count_work, work_done
from mpsmop.solvers.hybrid.list_annealing.incumbent import evaluate_and_keep
from mpsmop.solvers.hybrid.list_annealing.moves import FURTHEST
from mpsmop.solvers.hybrid.list_annealing.serial_scheme import trial
from mpsmop.solvers.hybrid.list_annealing.state import ListState
from mpsmop.solvers.hybrid.metropolis import metropolis_threshold, random_below


@routine
def anneal_overtaking(
    arrays: Arrays, plan: IncrementalPlan, state: ListState, temperature: float, work: int, rng: np.ndarray
) -> bool:
    """Try moves that let an activity overtake, or that close a gap. The list must be decoded, with no window.

    It stops when `work` is spent, or when it has tried about as many moves as there are. Return whether any
    was accepted.
    """
    size = len(state.component_activities)
    work_limit = work_done(plan) + work
    count = _list_candidates(arrays, state)
    tried = 0
    has_accepted = False
    while tried < count and work_done(plan) < work_limit:
        tried += 1
        a = state.candidates[random_below(rng, count)]
        for k in range(size):
            state.gap_before_move[state.activity_list[k]] = state.gap[state.activity_list[k]]
        if state.gap[a] > 0:
            state.gap[a] = 0
        else:
            derive_gaps(arrays, plan, state, state.start, a, _draw_earlier_start(arrays, state, a, rng))
        threshold = metropolis_threshold(temperature * state.positions[state.position[a]].temperature_scale, rng)
        if trial(arrays, plan, state, 0, size, threshold, 0.0) >= threshold:
            has_accepted = True
            evaluate_and_keep(arrays, plan, state, state.start)
            count = _list_candidates(arrays, state)
        else:
            for k in range(size):
                state.gap[state.activity_list[k]] = state.gap_before_move[state.activity_list[k]]
    return has_accepted


@routine
def derive_gaps(
    arrays: Arrays, plan: IncrementalPlan, state: ListState, starts: np.ndarray, favoured: int, wished_start: int
) -> None:
    """Set the gaps that leave room for the overtakers among `starts`, and first for `favoured` unless it is NONE."""
    size = len(state.component_activities)
    if not _reserve(arrays, state, starts, favoured, wished_start):
        return
    for k in range(size):
        a = state.activity_list[k]
        m = state.mode[a]
        if state.reserved_start[a] != NONE:
            occupy(arrays, state.reserved_load, m, state.reserved_start[a], -1)
        earliest = _earliest_start(arrays, state, a, state.trial_start, state.trial_finish)
        first_possible = first_fit(arrays, state.load, m, earliest)
        start = first_fit(arrays, state.reserved_load, m, first_possible)
        state.gap[a] = start - first_possible
        state.trial_start[a] = start
        state.trial_finish[a] = mode_finish(arrays, m, start)
        occupy(arrays, state.load, m, start, 1)
        occupy(arrays, state.reserved_load, m, start, 1)
    for k in range(size):
        a = state.activity_list[k]
        occupy(arrays, state.load, state.mode[a], state.trial_start[a], -1)
        occupy(arrays, state.reserved_load, state.mode[a], state.trial_start[a], -1)
    count_work(plan, 2 * size)


@inline
def _reserve(arrays: Arrays, state: ListState, starts: np.ndarray, favoured: int, wished_start: int) -> bool:
    """Clear all gaps, and book the overtakers' periods in `reserved_load`. Return whether there is any booking."""
    has_booked = favoured != NONE
    if has_booked:
        state.reserved_start[favoured] = wished_start
        occupy(arrays, state.reserved_load, state.mode[favoured], wished_start, 1)
    for k in range(len(state.component_activities)):
        a = state.activity_list[k]
        m = state.mode[a]
        start = starts[a]
        state.gap[a] = 0
        is_overtaker = state.search[0].has_overlapping_links and start < _update_last_ancestor_start(
            arrays, state, starts, a
        )
        if a == favoured:
            continue
        state.reserved_start[a] = NONE
        if (
            is_overtaker
            and _uses_resources(arrays, m)
            and last_fit(arrays, state.reserved_load, m, start, start) != NONE
        ):
            state.reserved_start[a] = start
            occupy(arrays, state.reserved_load, m, start, 1)
            has_booked = True
    return has_booked


@inline
def _update_last_ancestor_start(arrays: Arrays, state: ListState, starts: np.ndarray, a: int) -> int:
    """Set an activity's `last_ancestor_start` from those of its predecessors, and return it."""
    latest = 0
    for link in range(arrays.first_predecessor[a], arrays.first_predecessor[a + 1]):
        predecessor = arrays.predecessors[link]
        latest = max(latest, starts[predecessor], state.last_ancestor_start[predecessor])
    state.last_ancestor_start[a] = latest
    return latest


@routine
def _list_candidates(arrays: Arrays, state: ListState) -> int:
    """List and count the activities that have a gap, or that wait for resources where no relocation can help them."""
    for i in range(len(state.component_rows)):
        state.distant_finish[state.component_rows[i]] = 0
    count = 0
    last_gap = -NEVER  # The position of the last activity with a gap.
    for k in range(len(state.component_activities)):
        a = state.activity_list[k]
        may_overtake = state.search[0].has_overlapping_links and _update_head_start(arrays, state, a) > 0
        has_distant_rival = k > FURTHEST and _update_distant_rivals(
            arrays, state, state.activity_list[k - FURTHEST - 1], a
        )
        follows_gap = k - last_gap <= FURTHEST  # Relocated before that gap, it would take the overtaker's place.
        is_stuck = (may_overtake or has_distant_rival or follows_gap) and _waits_for_resources(arrays, state, a)
        if state.gap[a] > 0:
            last_gap = k
        if is_stuck or state.gap[a] > 0:
            state.candidates[count] = a
            count += 1
    return count


@inline
def _update_head_start(arrays: Arrays, state: ListState, a: int) -> int:
    """Set an activity's `head_start` from those of its predecessors, and return it."""
    state.head_start[a] = 0
    for link in range(arrays.first_predecessor[a], arrays.first_predecessor[a + 1]):
        predecessor = arrays.predecessors[link]
        allowed_start = state.start[a] - incoming_slack(arrays, a, link, state.start, state.finish)
        head_start = state.start[predecessor] - allowed_start + state.head_start[predecessor]
        state.head_start[a] = max(state.head_start[a], head_start)
    return state.head_start[a]


@inline
def _update_distant_rivals(arrays: Arrays, state: ListState, distant: int, a: int) -> bool:
    """Count one more activity into `distant_finish`. Return whether such a one holds a row of `a` until `a` starts."""
    for use in range(arrays.first_use[state.mode[distant]], arrays.first_use[state.mode[distant] + 1]):
        row = arrays.use_row[use]
        state.distant_finish[row] = max(state.distant_finish[row], state.finish[distant])
    m = state.mode[a]
    for use in range(arrays.first_use[m], arrays.first_use[m + 1]):
        if next_start(arrays, a, arrays.duration[m], state.distant_finish[arrays.use_row[use]]) >= state.start[a]:
            return True
    return False


@inline
def _waits_for_resources(arrays: Arrays, state: ListState, a: int) -> bool:
    return state.start[a] > _earliest_start(arrays, state, a, state.start, state.finish)


@inline
def _draw_earlier_start(arrays: Arrays, state: ListState, a: int, rng: np.ndarray) -> int:
    """Draw a start for an activity that waits: in the place of one that may be in its way, if its links allow that."""
    earliest = _earliest_start(arrays, state, a, state.start, state.finish)
    start = earliest
    rivals = 0
    for k in range(state.position[a]):
        other = state.activity_list[k]
        is_in_the_way = state.finish[other] > earliest and state.start[other] < state.start[a]
        if is_in_the_way and _share_a_row(arrays, state.mode[a], state.mode[other]):
            rivals += 1
            if random_below(rng, rivals) == 0:  # Reservoir sampling: each rival is as likely to be the last one taken.
                start = max(earliest, state.start[other])
    return next_start(arrays, a, arrays.duration[state.mode[a]], start)


@routine
def _earliest_start(arrays: Arrays, state: ListState, a: int, start: np.ndarray, finish: np.ndarray) -> int:
    """Return the first start that all but the resources allow an activity, given these times of its predecessors."""
    m = state.mode[a]
    after_links = after_predecessors(arrays, a, arrays.duration[m], start, finish)
    return next_start(arrays, a, arrays.duration[m], max(arrays.ready[m], state.not_before[a], after_links))


@inline
def _uses_resources(arrays: Arrays, m: int) -> bool:
    return arrays.first_use[m] < arrays.first_use[m + 1]


@inline
def _share_a_row(arrays: Arrays, m: int, other_mode: int) -> bool:
    """Whether two modes use the same row of the packed load, and so perhaps the same resource."""
    for use in range(arrays.first_use[m], arrays.first_use[m + 1]):
        for other_use in range(arrays.first_use[other_mode], arrays.first_use[other_mode + 1]):
            if arrays.use_row[use] == arrays.use_row[other_use]:
                return True
    return False
