"""One project as a list of activities, each with a mode and a release date, scheduled by the serial scheme.

An activity's `worth` in a mode at a start includes its materials, at the prices forecast from the ledger's open
orders. A change to the list at position i leaves all before i as it was, so only the rest is scheduled again,
and only for as long as it can still win.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mpsmop.engine.jit import inline, routine
from mpsmop.hybrid.ledger import NPV, WORK, Ledger, best_order
from mpsmop.hybrid.legacy import (
    Arrays,
    after_predecessors,
    before_successors,
    empty_load,
    ending_value,
    first_fit,
    last_fit,
    occupy,
)

REMEMBERED = 128  # Starts of each mode whose worth is kept: a power of 2.
STATE = np.dtype(
    [
        ("project", "i8"),
        ("first", "i8"),  # the project's activities, and their positions in the list
        ("last", "i8"),
        ("end", "i8"),  # of the current schedule
        ("fixed_end", "i8"),  # of the activities before the position being changed
        ("company", "f8"),  # see `best_order`
        ("per_quality", "f8"),  # the weight of one activity's quality in the project's mean
        ("mean_quality", "f8"),  # what a blank quality counts as
        ("fine", "f8"),  # for each period past the horizon
        ("pace", "f8"),  # the mean duration
        ("floor", "f8"),  # no chosen mode has a lower quality
        ("per_floor", "f8"),  # its weight; infinite while the floor is pinned
        ("best", "f8"),  # the merit of the best schedule so far
        ("best_overrun", "i8"),
    ]
)


class Draft(NamedTuple):
    """The state of the search in one project. Arrays are by activity unless noted."""

    state: np.ndarray  # one STATE record
    weights: np.ndarray
    order: np.ndarray  # by position
    position: np.ndarray
    mode: np.ndarray
    adopted: np.ndarray  # the mode in the current schedule, while a trial has changed `mode`
    release: np.ndarray
    start: np.ndarray
    trial_start: np.ndarray
    finish: np.ndarray  # of the latest trial
    spare: np.ndarray
    kept_order: np.ndarray  # to go back to
    best_mode: np.ndarray
    best_start: np.ndarray
    worth: np.ndarray
    trial_worth: np.ndarray
    slope: np.ndarray  # by position: what the activities after it gain by coming a period forward
    stake: np.ndarray  # by position: the size of a typical change there
    load: np.ndarray
    fixed_load: np.ndarray  # of the activities before the position being changed
    memo: np.ndarray  # [mode of the project, start % REMEMBERED]: the start and its worth
    tally: np.ndarray  # by period

    @classmethod
    def blank(cls, x: Arrays, weights: np.ndarray) -> Draft:
        n, modes = len(x.project), np.diff(x.first_mode[x.first_activity]).max()
        whole, real = np.zeros((12, n), np.int64), np.zeros((4, n))
        memo, tally = np.empty((modes, REMEMBERED, 2)), np.zeros(2 * len(x.discount), np.int64)
        return cls._make([np.zeros(1, np.dtype((np.record, STATE))), weights, *whole, *real, empty_load(x), empty_load(x), memo, tally])


@routine
def _forecast(x: Arrays, b: Ledger, d: Draft, m: int, start: int) -> float:
    s = d.state[0]
    quality = s.mean_quality if np.isnan(x.quality[m]) else x.quality[m]
    value = d.weights[NPV] * x.value[m] * x.discount[start] + s.per_quality * quality
    for f in range(len(x.holding)):
        if x.need[m, f] > 0:
            value += best_order(x, b, d.weights, s.project, f, x.need[m, f], start, s.company)[0]
    return value


@inline
def worth(x: Arrays, b: Ledger, d: Draft, m: int, start: int) -> float:
    """What a mode adds to the weighted sum when it starts then."""
    row, column = m - x.first_mode[d.state[0].first], start & (REMEMBERED - 1)
    if d.memo[row, column, 0] != start:
        d.memo[row, column, 0], d.memo[row, column, 1] = start, _forecast(x, b, d, m, start)
    return d.memo[row, column, 1]


@inline
def ending(x: Arrays, d: Draft, end: int) -> float:
    """What the project's end adds to the weighted sum."""
    s = d.state[0]
    return d.weights[NPV] * ending_value(x, s.project, end) - s.fine * max(0, end - x.horizon[s.project])


@routine
def trial(x: Arrays, b: Ledger, d: Draft, i: int, j: int, needed: float, reach: float) -> float:
    """Schedule the list from position `i` on, after a change to positions `i` to `j`, and return the gain.

    It is adopted if it is at least `needed`. Otherwise the caller takes its change back. The trial is given up
    once it would fall short even if all the rest came `reach` periods forward.
    """
    s = d.state[0]
    gain, low, high, same, k = 0.0, len(x.discount), 0, needed > -np.inf, i
    fines = s.fine * max(0, s.end - x.horizon[s.project])
    while k < s.last:
        a = d.order[k]
        m = d.mode[a]
        start = first_fit(
            x, d.load, s.project, m, max(x.ready[m], d.release[a], after_predecessors(x, d.order[k], d.finish))
        )
        occupy(x, d.load, m, start, 1)
        d.trial_start[a], d.finish[a], d.trial_worth[a] = start, start + x.duration[m], worth(x, b, d, m, start)
        gain += d.trial_worth[a] - d.worth[a]
        low, high, same = min(low, start), max(high, d.finish[a]), same and start == d.start[a] and m == d.adopted[a]
        k += 1
        if k > j and (same or gain + reach * d.slope[k - 1] < needed - fines):
            break
    b.counters[WORK] += k - i + 2
    for word in range(len(d.load)):
        for t in range(low, high):
            d.load[word, t] = d.fixed_load[word, t]
    if same:
        return 0.0
    if k < s.last:
        return -np.inf
    end = max(high, s.fixed_end)
    gain += ending(x, d, end) - ending(x, d, s.end)
    if gain >= needed:
        s.end = end
        for k in range(i, s.last):
            c = d.order[k]
            d.start[c], d.worth[c], d.adopted[c] = d.trial_start[c], d.trial_worth[c], d.mode[c]
    return gain


@inline
def fix(x: Arrays, d: Draft, a: int) -> None:
    """Move the point of change past activity `a`."""
    s, m = d.state[0], d.mode[a]
    occupy(x, d.load, m, d.start[a], 1)
    occupy(x, d.fixed_load, m, d.start[a], 1)
    d.finish[a] = d.start[a] + x.duration[m]
    s.fixed_end = max(s.fixed_end, d.finish[a])


@routine
def unfix(d: Draft) -> None:
    """Move the point of change back to the head of the list."""
    for word in range(len(d.load)):
        for t in range(d.state[0].fixed_end):
            d.load[word, t] = d.fixed_load[word, t] = 0
    d.state[0].fixed_end = 0


@routine
def sort_by(d: Draft, time: np.ndarray) -> None:
    """Sort the list by each activity's `time`, keeping the order of equals."""
    s, spare, latest = d.state[0], d.spare, 0
    for k in range(s.first, s.last):
        spare[k] = d.order[k]
        d.tally[time[spare[k]] + 1] += 1
        latest = max(latest, time[spare[k]])
    d.tally[0] = s.first
    for t in range(latest):
        d.tally[t + 1] += d.tally[t]
    for k in range(s.first, s.last):
        a = spare[k]
        d.position[a] = d.tally[time[a]]
        d.order[d.position[a]] = a
        d.tally[time[a]] += 1
    for t in range(latest + 2):
        d.tally[t] = 0


@routine
def _reverse(d: Draft) -> None:
    s = d.state[0]
    for k in range((s.last - s.first) // 2):
        d.order[s.first + k], d.order[s.last - 1 - k] = d.order[s.last - 1 - k], d.order[s.first + k]


@routine
def justify(x: Arrays, b: Ledger, d: Draft) -> None:
    """Reorder the list as a schedule packed backwards from the end would run. That often shortens the project."""
    s = d.state[0]
    for a in range(s.first, s.last):
        d.finish[a] = d.start[a] + x.duration[d.mode[a]]
    sort_by(d, d.finish)
    _reverse(d)
    for k in range(s.first, s.last):  # Time runs backwards here.
        a, start = d.order[k], 0
        for j in range(x.first_successor[a], x.first_successor[a + 1]):
            start = max(start, d.finish[x.successors[j]])
        start = first_fit(x, d.load, s.project, d.mode[a], start)
        occupy(x, d.load, d.mode[a], start, 1)
        d.finish[a] = start + x.duration[d.mode[a]]
        s.fixed_end = max(s.fixed_end, d.finish[a])
    unfix(d)
    sort_by(d, d.finish)
    _reverse(d)
    b.counters[WORK] += 2 * (s.last - s.first)


@routine
def restore_order(d: Draft) -> None:
    for k in range(d.state[0].first, d.state[0].last):
        d.order[k], d.position[d.kept_order[k]] = d.kept_order[k], k


@routine
def postpone(x: Arrays, b: Ledger, d: Draft) -> None:
    """Fill `trial_start` and `trial_worth` with the current schedule, its loss-making activities as late as pays."""
    s = d.state[0]
    for a in range(s.first, s.last):
        fix(x, d, a)
        d.trial_start[a], d.trial_worth[a], d.kept_order[a] = d.start[a], d.worth[a], d.order[a]
    sort_by(d, d.finish)
    for k in range(s.last - 1, s.first - 1, -1):
        a = d.order[k]
        m, latest = d.mode[a], before_successors(x, a, d.trial_start, s.end) - x.duration[d.mode[a]]
        if latest > d.start[a] and worth(x, b, d, m, latest) > d.worth[a]:
            occupy(x, d.load, m, d.start[a], -1)
            start = last_fit(x, d.load, s.project, m, latest)
            if worth(x, b, d, m, start) > d.worth[a]:
                d.trial_start[a], d.trial_worth[a] = start, worth(x, b, d, m, start)
            occupy(x, d.load, m, d.trial_start[a], 1)
    unfix(d)
    restore_order(d)
    b.counters[WORK] += 2 * (s.last - s.first)


@inline
def relocate(d: Draft, source: int, target: int) -> None:
    """Move the activity at one position of the list to another."""
    a, step = d.order[source], 1 if target > source else -1
    for k in range(source, target, step):
        d.order[k] = d.order[k + step]
        d.position[d.order[k]] = k
    d.order[target], d.position[a] = a, target
