"""The window that slides down a long list, so that the cost of a trial does not grow with the list.

    the list:   | fixed activities | window             | tail                                  |
    scheduled:  | early            | anew by each trial | right-justified, and shifted as a whole |

Before a sweep the schedule is right-justified, and all of it is the *tail*. As the sweep goes on, activities pass from
the tail into the window, and from there to the fixed ones. A trial decodes only the window. Then it shifts the tail, as
one rigid block, to the earliest place at which its links and resources fit. What that shift does to the tail's cash and
to the projects' ends is the *downstream value*. So a move is judged by its effect on the whole, and does not undo the
packing that the rest of the list has already found. Without a window there is no tail, and only the ends count.

For example, a slower mode saves 30, but now the tail fits only if it is shifted by 2 periods more. Its cash of 1,000
loses 2 at 0.1% a period, and the project's penalty rises by 2 x 10. The downstream value falls by 22: the move gains 8.

A trial starts its activities early, but right justification will put back those that are better late. So an activity
in the window counts at the better of two values: at its start, and at its `justified_start`, where it would finish as
it did in the tail. No resources are checked there.

All this is only an estimate. Every activity is decoded properly once it is in the window.

With calendars, a shift is counted in the working periods of the component's main calendar. Activities on that calendar
then keep their pattern over weekends and holidays. For those on the others the estimate is rougher.
"""

from __future__ import annotations

import numpy as np

from mpsmop.engine import calendars
from mpsmop.engine.arrays import ALWAYS, NEVER, Arrays
from mpsmop.engine.jit import inline, routine
from mpsmop.engine.rules import (
    after_predecessors,
    finish_of,
    first_fit,
    incoming_limit,
    incoming_slack,
    latest_start,
    occupy,
)
from mpsmop.solvers.hybrid.incremental import IncrementalPlan, count_work
from mpsmop.solvers.hybrid.list_annealing.state import ListState
from mpsmop.solvers.hybrid.list_annealing.surrogate import activity_value, cash_value, end_value

STEPS_PER_DURATION = 16  # The tail shifts in steps of one period, plus a mean duration divided by this.
MOST_STEPS_EARLIER = 2  # In one trial. Each costs a test of the fit.


# Setting up and moving the window


@routine
def remove_window(arrays: Arrays, state: ListState) -> None:
    """Let trials decode the list to its end."""
    state.window[0].end = len(state.component_activities)
    for i in range(len(state.component_projects)):
        state.projects[state.component_projects[i]].tail_end = -NEVER
    for k in range(len(state.component_activities)):
        a = state.activity_list[k]
        for m in range(arrays.first_mode[a], arrays.first_mode[a + 1]):
            state.modes[m].earliest_start = arrays.ready[m]
            state.modes[m].justified_start = 0  # No start is before this, so each counts at its own value.


@routine
def build_tail(arrays: Arrays, state: ListState) -> None:
    """Make the whole right-justified schedule the tail, and sum it up from each position on."""
    size = len(state.component_activities)
    window = state.window[0]
    window.end = 0
    window.shift = 0
    window.linked_count = 0
    empty = state.positions[size]
    empty.tail_cash = 0.0
    empty.tail_start = NEVER
    empty.tail_least_shift = -NEVER
    empty.tail_greatest_shift = NEVER
    empty.tail_importance = 1.0

    for k in range(size - 1, -1, -1):
        a = state.activity_list[k]
        m = state.mode[a]
        start = state.late_start[a]
        finish = state.late_finish[a]
        state.trial_start[a] = start
        state.trial_finish[a] = finish
        occupy(arrays, state.tail_load, m, start, 1)

        here = state.positions[k]
        rest = state.positions[k + 1]
        here.tail_cash = rest.tail_cash + cash_value(arrays, state, m, start)
        here.tail_start = min(rest.tail_start, start)
        here.tail_least_shift = max(rest.tail_least_shift, _shift_between(arrays, state, start, arrays.ready[m]))
        to_deadline = _shift_between(arrays, state, finish, arrays.deadline[a])
        here.tail_greatest_shift = min(rest.tail_greatest_shift, to_deadline)
        is_tightest = to_deadline < rest.tail_greatest_shift
        here.tail_importance = state.deadline_importance[a] if is_tightest else rest.tail_importance
        project = state.projects[arrays.project[a]]
        here.later_end = project.tail_end
        project.tail_end = max(project.tail_end, finish)


@routine
def advance_window(arrays: Arrays, plan: IncrementalPlan, state: ListState, new_end: int) -> None:
    """Take the activities before position `new_end` from the tail into the window. The caller must then decode it."""
    window = state.window[0]
    for k in range(window.end, new_end):
        a = state.activity_list[k]
        occupy(arrays, state.tail_load, state.mode[a], state.late_start[a], -1)
        state.projects[arrays.project[a]].tail_end = state.positions[k].later_end
        _prepare_modes(arrays, plan, state, a)
    window.end = new_end

    # Some fixed activities have lost their links to the tail, so list the others anew.
    linked_before = window.linked_count
    window.linked_count = 0
    window.least_shift = -NEVER
    for i in range(linked_before):
        hold_links_to_tail(arrays, state, state.linked_to_tail[i])
    count_work(plan, linked_before // 4)


@inline
def _prepare_modes(arrays: Arrays, plan: IncrementalPlan, state: ListState, a: int) -> None:
    """Work out two starts for each mode of an activity that enters the window.

    The earliest that the fixed activities allow saves every trial from scanning the periods before it. The one that
    keeps its finish in the tail is where right justification can be expected to put it back.
    """
    finish_in_tail = min(
        _shifted_finish(arrays, state, state.late_finish[a], state.window[0].shift), arrays.horizon[arrays.project[a]]
    )
    state.earliest_start[a] = NEVER
    state.earliest_finish[a] = NEVER
    for m in range(arrays.first_mode[a], arrays.first_mode[a + 1]):
        mode = state.modes[m]
        duration = arrays.duration[m]
        after_links = after_predecessors(arrays, a, duration, state.earliest_start, state.earliest_finish)
        scan_from = max(arrays.ready[m], after_links)
        earliest = first_fit(arrays, state.load, m, scan_from)
        count_work(plan, 1 + (earliest - scan_from) // 32)
        mode.earliest_start = earliest
        mode.justified_start = max(earliest, latest_start(arrays, a, duration, finish_in_tail))
        mode.justified_value = activity_value(arrays, plan, state, m, mode.justified_start)
        state.earliest_start[a] = min(state.earliest_start[a], earliest)
        state.earliest_finish[a] = min(state.earliest_finish[a], finish_of(arrays, a, duration, earliest))


@routine
def hold_links_to_tail(arrays: Arrays, state: ListState, a: int) -> None:
    """Make later trials respect a fixed activity's links to the tail, if it has any."""
    window = state.window[0]
    least_shift = _least_shift_for_links(arrays, state, a)
    if least_shift > -NEVER:
        window.least_shift = max(window.least_shift, least_shift)
        state.linked_to_tail[window.linked_count] = a
        window.linked_count += 1


# Judging a trial


@routine
def downstream_value_after_trial(
    arrays: Arrays, plan: IncrementalPlan, state: ListState, first: int, needed: float
) -> float:
    """Return the downstream value after a trial from position `first`, and set `trial_shift` to where the tail fits.

    Return minus infinity instead, as soon as it is clear that the value is less than `needed`, the least with which the
    trial would be accepted.
    """
    window = state.window[0]
    busy_until = _set_trial_ends(arrays, plan, state, first)
    if window.end == len(state.component_activities):
        return _downstream_value(arrays, state, 0)

    step = 1 + int(state.search[0].mean_duration / STEPS_PER_DURATION)
    shift = window.shift - MOST_STEPS_EARLIER * step
    shift = max(shift, window.least_shift, state.positions[window.end].tail_least_shift)
    for k in range(first, window.end):
        shift = max(shift, _least_shift_for_links(arrays, state, state.activity_list[k]))

    # First try to bring the tail earlier. One that costs more than it earns is better left where it is.
    while shift < window.shift:
        if _tail_fits(arrays, plan, state, shift, busy_until):
            window.trial_shift = shift
            value = _downstream_value(arrays, state, shift)
            if value >= _downstream_value(arrays, state, window.shift):
                return value
        shift = min(shift + step, window.shift)

    # Then try it where it is, and later and later, until the delay costs more than the trial can pay.
    while shift == window.shift or _downstream_value(arrays, state, shift) >= needed:
        if _tail_fits(arrays, plan, state, shift, busy_until):
            window.trial_shift = shift
            return _downstream_value(arrays, state, shift)
        shift += step
    return -np.inf


@inline
def _set_trial_ends(arrays: Arrays, plan: IncrementalPlan, state: ListState, first: int) -> int:
    """Set each project's `trial_end`, and return the latest."""
    latest = 0
    for i in range(len(state.component_projects)):
        project = state.projects[state.component_projects[i]]
        project.trial_end = project.fixed_end
        latest = max(latest, project.fixed_end)
    for k in range(first, state.window[0].end):
        a = state.activity_list[k]
        project = state.projects[arrays.project[a]]
        project.trial_end = max(project.trial_end, state.trial_finish[a])
        latest = max(latest, state.trial_finish[a])
    count_work(plan, len(state.component_projects) // 6)
    return latest


@inline
def _least_shift_for_links(arrays: Arrays, state: ListState, a: int) -> int:
    """Return the least shift that an activity's links to the tail allow in the trial, or -NEVER if it has none."""
    least = -NEVER
    for outgoing in range(arrays.first_successor[a], arrays.first_successor[a + 1]):
        successor = arrays.successors[outgoing]
        if state.position[successor] >= state.window[0].end:
            link = state.as_incoming[outgoing]
            limit = incoming_limit(arrays, link, state.trial_start, state.trial_finish)
            slack = incoming_slack(arrays, successor, link, state.trial_start, state.trial_finish)
            least = max(least, _shift_between(arrays, state, limit + slack, limit))
    return least


@routine
def _downstream_value(arrays: Arrays, state: ListState, shift: int) -> float:
    """Return what the projects' ends and the tail add to the trial's value, with the tail shifted so far."""
    window = state.window[0]
    value = 0.0
    for i in range(len(state.component_projects)):
        p = state.component_projects[i]
        project = state.projects[p]
        tail_end = _shifted_finish(arrays, state, project.tail_end, shift)
        value += end_value(arrays, state, p, max(project.trial_end, tail_end, project.target_end))
    if window.end < len(state.component_activities):
        tail = state.positions[window.end]
        discount = arrays.discount[min(abs(shift), len(arrays.discount) - 1)]
        if window.calendar != ALWAYS:
            discount **= window.periods_per_shift
        value += tail.tail_cash * discount if shift >= 0 else tail.tail_cash / max(discount, 1e-100)
        value -= state.lateness[0].weight * tail.tail_importance * max(0, shift - tail.tail_greatest_shift)
    return value


@routine
def _tail_fits(arrays: Arrays, plan: IncrementalPlan, state: ListState, shift: int, busy_until: int) -> bool:
    """Whether the resources allow the shifted tail beside the trial's load, which ends at `busy_until`."""
    calendar = state.window[0].calendar
    # The two overlap in these working periods, which go by their numbers.
    first = _shift_between(arrays, state, 0, state.positions[state.window[0].end].tail_start) + shift
    shifted_limit = _shift_between(arrays, state, 0, len(arrays.discount)) + shift
    end = min(_shift_between(arrays, state, 0, busy_until), shifted_limit)
    for i in range(len(state.component_rows)):
        row = state.component_rows[i]
        headroom = arrays.headroom[row]
        bits = 0  # A guard bit is set here if it is in any period: see `engine/packing.py`.
        if calendar == ALWAYS:
            for t in range(first, end):
                bits |= state.load[row, t] + state.tail_load[row, t - shift] + headroom
        else:
            for number in range(first, end):
                t = arrays.working_period[calendar, number]
                unshifted = arrays.working_period[calendar, number - shift]
                bits |= state.load[row, t] + state.tail_load[row, unshifted] + headroom
        count_work(plan, max(0, end - first + 24) // 64)
        if bits & arrays.guard[row]:
            return False
    return True


@inline
def _shift_between(arrays: Arrays, state: ListState, since: int, until: int) -> int:
    """Return the shift that takes one time to another: the main calendar's working periods between them."""
    calendar = state.window[0].calendar
    if calendar == ALWAYS:
        return until - since
    return calendars.worked_before(arrays, calendar, until) - calendars.worked_before(arrays, calendar, since)


@inline
def _shifted_finish(arrays: Arrays, state: ListState, finish: int, shift: int) -> int:
    calendar = state.window[0].calendar
    return finish + shift if calendar == ALWAYS else calendars.after(arrays, calendar, finish, shift)
