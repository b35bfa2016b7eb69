"""The window that slides down a long list, so that a trial costs the same at any size.

Before the window, activities are fixed, as early as they can be. After it, the *tail* is the postponed schedule, held
rigid but free to shift. A trial schedules only the window, and then moves the tail up as closely as it fits. So a
change is judged by its whole effect, and does not undo the packing that the rest of the list has already found.
"""

from __future__ import annotations

import numpy as np

from mpsmop.engine.arrays import NEVER, Arrays
from mpsmop.engine.jit import inline, routine
from mpsmop.engine.rules import after_predecessors, before_successors, first_fit, occupy
from mpsmop.solvers.hybrid.draft import Draft
from mpsmop.solvers.hybrid.forecast import ending, money, worth
from mpsmop.solvers.hybrid.ledger import WORK, Ledger

LEAP = 2  # The most steps by which one trial brings the tail forward. Each costs a test of the fit.
STEPS_IN_PACE = 8  # The tail moves in steps of about this share of a mean duration. Finer is slower for long tasks.


@routine
def open_whole(arrays: Arrays, draft: Draft) -> None:
    """Let trials schedule the list to its end."""
    draft.state[0].window_end = len(draft.group_activities)
    for i in range(len(draft.group_projects)):
        draft.projects[draft.group_projects[i]].tail_end = -NEVER
    for k in range(len(draft.group_activities)):
        a = draft.order[k]
        for m in range(arrays.first_mode[a], arrays.first_mode[a + 1]):
            draft.modes[m].soonest, draft.modes[m].hoped_start = arrays.ready[m], 0


@routine
def open_tail(arrays: Arrays, draft: Draft) -> None:
    """Make the whole postponed schedule the tail."""
    state, size = draft.state[0], len(draft.group_activities)
    state.window_end = state.shift = state.linked_count = 0
    after = draft.places[size]
    after.tail_money, after.tail_start, after.tail_room, after.tail_slack = 0.0, NEVER, -NEVER, NEVER
    for k in range(size - 1, -1, -1):
        a, place, after = draft.order[k], draft.places[k], draft.places[k + 1]
        m, start, project = draft.mode[a], draft.late_start[a], draft.projects[arrays.project[a]]
        occupy(arrays, draft.tail_load, m, start, 1)
        place.tail_money = after.tail_money + money(arrays, draft, m, start)
        place.tail_start = min(after.tail_start, start)
        place.tail_room = max(after.tail_room, arrays.ready[m] - start)
        place.tail_slack = min(after.tail_slack, arrays.deadline[a] - draft.late_finish[a])
        place.later_end, project.tail_end = project.tail_end, max(project.tail_end, draft.late_finish[a])


@inline
def _needed_shift(arrays: Arrays, draft: Draft, a: int) -> int:
    """The least shift of the tail that an activity's links allow. Far below 0 if it has none to the tail."""
    duration = draft.trial_finish[a] - draft.trial_start[a]
    return draft.trial_start[a] - before_successors(arrays, a, duration, draft.late_start, draft.late_finish, NEVER)


@routine
def hold_links(arrays: Arrays, draft: Draft, a: int) -> None:
    """Keep a fixed activity's links to the tail in force."""
    state, needed = draft.state[0], _needed_shift(arrays, draft, a)
    if needed > -NEVER // 2:
        draft.linked[state.linked_count], state.head_shift = a, max(state.head_shift, needed)
        state.linked_count += 1


@routine
def widen(arrays: Arrays, ledger: Ledger, draft: Draft, window_end: int) -> None:
    """Take activities from the tail into the window, up to a position.

    Each is valued as if it would be put off to where it was, if that pays: the schedule is postponed afterwards.
    """
    state = draft.state[0]
    for k in range(state.window_end, window_end):
        a = draft.order[k]
        p = arrays.project[a]
        occupy(arrays, draft.tail_load, draft.mode[a], draft.late_start[a], -1)
        was_finished = min(draft.late_finish[a] + state.shift, arrays.horizon[p])
        draft.late_start[a] = draft.late_finish[a] = draft.bound_start[a] = draft.bound_finish[a] = NEVER
        draft.projects[p].tail_end = draft.places[k].later_end
        for m in range(arrays.first_mode[a], arrays.first_mode[a + 1]):
            mode, duration = draft.modes[m], arrays.duration[m]
            linked = max(
                arrays.ready[m], after_predecessors(arrays, a, duration, draft.bound_start, draft.bound_finish)
            )
            mode.soonest = first_fit(arrays, draft.load, m, linked)
            mode.hoped_start = max(mode.soonest, was_finished - duration)
            mode.hoped = worth(arrays, ledger, draft, m, mode.hoped_start)
            draft.bound_start[a] = min(draft.bound_start[a], mode.soonest)
            draft.bound_finish[a] = min(draft.bound_finish[a], mode.soonest + duration)
            ledger.counters[WORK] += 1 + (mode.soonest - linked) // 32
    held, state.window_end, state.linked_count, state.head_shift = state.linked_count, window_end, 0, -NEVER
    for i in range(held):
        hold_links(arrays, draft, draft.linked[i])
    ledger.counters[WORK] += held // 4


@routine
def _closing(arrays: Arrays, draft: Draft, shift: int) -> float:
    """What the projects' ends and the tail add to the merit, if the tail is shifted so far."""
    state, value = draft.state[0], 0.0
    for i in range(len(draft.group_projects)):
        p = draft.group_projects[i]
        project = draft.projects[p]
        value += ending(arrays, draft, p, max(project.trial_end, project.tail_end + shift, project.aim))
    if state.window_end < len(draft.group_activities):
        place, discount = draft.places[state.window_end], arrays.discount[min(abs(shift), len(arrays.discount) - 1)]
        value += place.tail_money * discount if shift >= 0 else place.tail_money / max(discount, 1e-100)
        value -= state.fine * max(0, shift - place.tail_slack)
    return value


@inline
def _tail_fits(arrays: Arrays, ledger: Ledger, draft: Draft, shift: int, busy_until: int) -> bool:
    first = draft.places[draft.state[0].window_end].tail_start + shift
    last = min(busy_until, len(arrays.discount) + shift)
    for i in range(len(draft.group_rows)):
        row, used = draft.group_rows[i], 0
        for t in range(first, last):
            used |= draft.load[row, t] + draft.tail_load[row, t - shift] + arrays.headroom[row]
        ledger.counters[WORK] += max(0, last - first + 24) // 64
        if used & arrays.guard[row]:
            return False
    return True


@routine
def close_up(arrays: Arrays, ledger: Ledger, draft: Draft, first: int, wanted: float) -> float:
    """After a trial from position `first`, set `trial_shift` to the tail's closest fit, and return the closing value.

    Return minus infinity as soon as that value would be less than `wanted`.
    """
    state, busy_until = draft.state[0], 0
    for i in range(len(draft.group_projects)):
        project = draft.projects[draft.group_projects[i]]
        project.trial_end, busy_until = project.fixed_end, max(busy_until, project.fixed_end)
    for k in range(first, state.window_end):
        a = draft.order[k]
        project = draft.projects[arrays.project[a]]
        project.trial_end = max(project.trial_end, draft.trial_finish[a])
        busy_until = max(busy_until, draft.trial_finish[a])
    ledger.counters[WORK] += len(draft.group_projects) // 6
    if state.window_end == len(draft.group_activities):
        return _closing(arrays, draft, 0)

    step = 1 + int(state.pace / (2 * STEPS_IN_PACE))
    shift = max(state.shift - LEAP * step, state.head_shift, draft.places[state.window_end].tail_room)
    for k in range(first, state.window_end):
        shift = max(shift, _needed_shift(arrays, draft, draft.order[k]))
    while shift <= state.shift or _closing(arrays, draft, shift) >= wanted:
        if _tail_fits(arrays, ledger, draft, shift, busy_until):
            state.trial_shift, value = shift, _closing(arrays, draft, shift)
            if shift >= state.shift or value >= _closing(arrays, draft, state.shift):  # Sooner may be dearer.
                return value
        shift = min(shift + step, state.shift) if shift < state.shift else shift + step
    return -np.inf
