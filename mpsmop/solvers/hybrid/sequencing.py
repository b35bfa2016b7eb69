"""Scheduling a list by the serial scheme: each activity in turn takes the first period in which it fits.

A change at one position leaves all before it as it was, so only the rest is scheduled again, and only for as long as
it can still win.
"""

from __future__ import annotations

import numpy as np

from mpsmop.engine.arrays import Arrays
from mpsmop.engine.jit import inline, routine
from mpsmop.engine.rules import after_predecessors, before_successors, first_fit, last_fit, occupy
from mpsmop.solvers.hybrid.draft import Draft
from mpsmop.solvers.hybrid.forecast import quick_worth, worth
from mpsmop.solvers.hybrid.ledger import WORK, Ledger
from mpsmop.solvers.hybrid.tools import INDICES, sort
from mpsmop.solvers.hybrid.window import close_up, hold_links


@routine
def trial(arrays: Arrays, ledger: Ledger, draft: Draft, first: int, last: int, needed: float, reach: float) -> float:
    """Schedule the list from position `first` on, after a change to the positions up to `last`. Return the gain.

    The new schedule is adopted if it gains at least `needed`. Otherwise the caller takes its change back. The trial
    is given up once it would fall short even if all the rest came `reach` periods forward.
    """
    state = draft.state[0]
    gain, same, k, scanned = 0.0, needed > -np.inf, first, 0
    while k < state.window_end:
        a = draft.order[k]
        m = draft.mode[a]
        mode, duration = draft.modes[m], arrays.duration[m]
        linked = after_predecessors(arrays, a, duration, draft.trial_start, draft.trial_finish)
        earliest = max(mode.soonest, draft.release[a], linked)
        start = first_fit(arrays, draft.load, m, earliest)
        occupy(arrays, draft.load, m, start, 1)
        value = quick_worth(arrays, ledger, draft, m, start)
        if start < mode.hoped_start:
            value = max(value, mode.hoped)
        draft.trial_start[a], draft.trial_finish[a], draft.trial_worth[a] = start, start + duration, value
        gain, scanned, k = gain + (value - draft.worth[a]), scanned + start - earliest + duration, k + 1
        same = same and start == draft.start[a] and m == draft.adopted[a]
        if k > last and (same or gain + reach * draft.places[k - 1].slope < needed - state.fines):
            break
    ledger.counters[WORK] += k - first + scanned // 32 + 2
    closing = -np.inf
    if k == state.window_end and not same:
        closing = close_up(arrays, ledger, draft, first, needed - gain + state.closing)
    gain = 0.0 if same else gain + (closing - state.closing)
    adopting = not same and gain >= needed
    for i in range(first, k):
        a = draft.order[i]
        occupy(arrays, draft.load, draft.mode[a], draft.trial_start[a], -1)
        if adopting:
            draft.start[a], draft.finish[a] = draft.trial_start[a], draft.trial_finish[a]
            draft.worth[a], draft.adopted[a] = draft.trial_worth[a], draft.mode[a]
    if adopting:
        state.closing, state.shift = closing, state.trial_shift
    return gain


@routine
def schedule(arrays: Arrays, ledger: Ledger, draft: Draft, first: int) -> None:
    """Schedule the list from position `first` on, and adopt that whatever it gains."""
    trial(arrays, ledger, draft, first, len(draft.group_activities), -np.inf, 0.0)


@routine
def fix(arrays: Arrays, draft: Draft, a: int) -> None:
    """Move the point of change past activity `a`."""
    project = draft.projects[arrays.project[a]]
    occupy(arrays, draft.load, draft.mode[a], draft.start[a], 1)
    draft.trial_start[a] = draft.bound_start[a] = draft.start[a]
    draft.trial_finish[a] = draft.bound_finish[a] = draft.finish[a]
    project.fixed_end = max(project.fixed_end, draft.finish[a])
    if draft.state[0].window_end < len(draft.group_activities):
        hold_links(arrays, draft, a)


@routine
def unfix(arrays: Arrays, draft: Draft, start: np.ndarray) -> None:
    """Move the point of change back to the head of the list, once all activities are in the load at `start`."""
    for k in range(len(draft.group_activities)):
        a = draft.order[k]
        occupy(arrays, draft.load, draft.mode[a], start[a], -1)
        draft.projects[arrays.project[a]].fixed_end = 0


@routine
def sort_by(arrays: Arrays, ledger: Ledger, draft: Draft, time: np.ndarray) -> None:
    """Sort the list by each activity's `time`, keeping the order of equals, and predecessors first."""
    size = len(draft.group_activities)
    for k in range(size):
        a = draft.kept_order[k] = draft.order[k]
        key = time[a]
        for i in range(arrays.first_predecessor[a], arrays.first_predecessor[a + 1]):
            key = max(key, draft.keys[draft.position[arrays.predecessors[i]]] // INDICES)
        draft.keys[k] = key * INDICES + k
    sort(draft.keys, size)
    for k in range(size):
        a = draft.order[k] = draft.kept_order[draft.keys[k] % INDICES]
        draft.position[a] = k
    ledger.counters[WORK] += size


@routine
def unsort(draft: Draft) -> None:
    """Undo the last `sort_by`."""
    for k in range(len(draft.group_activities)):
        draft.order[k], draft.position[draft.kept_order[k]] = draft.kept_order[k], k


@inline
def _put_off(arrays: Arrays, ledger: Ledger, draft: Draft, a: int, latest: int, leeway: float) -> bool:
    """Move an activity in the late schedule as near to `latest` as fits, unless it loses over `leeway` a period."""
    m, start = draft.mode[a], draft.start[a]
    now = worth(arrays, ledger, draft, m, start)
    if latest <= start or worth(arrays, ledger, draft, m, latest) < now - leeway * (latest - start):
        return False
    occupy(arrays, draft.load, m, start, -1)
    later = last_fit(arrays, draft.load, m, latest, start)
    ledger.counters[WORK] += 2 + (latest - later) // 16
    if later == start or worth(arrays, ledger, draft, m, later) < now - leeway * (later - start):
        later = start
    occupy(arrays, draft.load, m, later, 1)
    draft.late_start[a], draft.late_finish[a] = later, later + arrays.duration[m]
    return True


@routine
def postpone(arrays: Arrays, ledger: Ledger, draft: Draft, leeway: float) -> None:
    """Fill `late_start` with the current schedule, its activities as late as pays and no project's end later.

    An activity may lose `leeway` times its share of the project's urgency.
    """
    size = len(draft.group_activities)
    for k in range(size):
        a = draft.order[k]
        draft.projects[arrays.project[a]].end = 0
    for k in range(size):
        a = draft.order[k]
        project = draft.projects[arrays.project[a]]
        project.end = max(project.end, project.aim, draft.finish[a])
        draft.late_start[a], draft.late_finish[a] = draft.start[a], draft.finish[a]
        occupy(arrays, draft.load, draft.mode[a], draft.start[a], 1)
    sort_by(arrays, ledger, draft, draft.finish)
    for k in range(size - 1, -1, -1):
        a = draft.order[k]
        p, duration = arrays.project[a], arrays.duration[draft.mode[a]]
        project, interval = draft.projects[p], arrays.payment_interval[p]
        urgency = project.urgency + draft.state[0].alarm
        allowed = leeway * urgency / (arrays.first_activity[p + 1] - arrays.first_activity[p])
        end = min(project.end, arrays.deadline[a])
        latest = before_successors(arrays, a, duration, draft.late_start, draft.late_finish, end)
        if not _put_off(arrays, ledger, draft, a, latest, allowed) and arrays.certified[a]:
            certificate = (draft.finish[a] + interval - 1) // interval * interval
            _put_off(arrays, ledger, draft, a, min(latest, certificate - duration), allowed)
    unsort(draft)
    unfix(arrays, draft, draft.late_start)
    ledger.counters[WORK] += size
