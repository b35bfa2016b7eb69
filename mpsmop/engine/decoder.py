"""The random-key decoder, compiled. Read `paper/decoder.py` first: it takes the same steps in plain Python.

`keys[row, a]` holds all projects side by side. As in the paper, each project has its own list of activities.
Projects that share a resource or a link have one list between them, so that the keys also decide who is served first.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mpsmop.engine.arrays import NONE, Arrays, Decisions
from mpsmop.engine.jit import inline, kernel, ref, routine, trailing_zeros
from mpsmop.engine.rules import (
    VIOLATION,
    Tally,
    after_predecessors,
    before_successors,
    empty_load,
    finish_of,
    first_fit,
    next_start,
    occupy,
    score_into,
)

SEQUENCE, MODE, START, ORDER_TIMES = range(4)  # Rows of the keys. The suppliers' rows follow the order times'.
COUNTED = 256  # Up to this many keys, counting the smaller ones is faster than sorting.


def key_shape(arrays: Arrays) -> tuple[int, int]:
    return ORDER_TIMES + 2 * len(arrays.holding), len(arrays.project)


class Steps(NamedTuple):
    """The decoder's intermediate values, by activity or by position, and its scratch space."""

    ranked: np.ndarray  # the activities in the order that the keys' ranks list them
    sequence: np.ndarray  # that list, repaired
    earliest: np.ndarray
    latest: np.ndarray
    release: np.ndarray  # Eq. 21
    finish: np.ndarray  # in the pass under way
    position: np.ndarray  # in `ranked`
    waiting: np.ndarray  # how many of its predecessors the repair has yet to take
    eligible: np.ndarray  # a bit set, 64 positions to a word: those that the repair could take next
    end: np.ndarray  # [p]
    lead: np.ndarray  # [line] of the chosen supplier
    load: np.ndarray

    @classmethod
    def blank(cls, arrays: Arrays) -> Steps:
        by_activity = {name: np.zeros(len(arrays.project), np.int64) for name in cls._fields}
        others = {"lead": np.zeros(len(arrays.line_activity), np.int64), "load": empty_load(arrays)}
        return cls(**by_activity | others)


@inline
def _choice(key: float, options: int) -> int:
    """Split [0, 1] evenly among the options."""
    return min(int(key * options), options - 1)


@inline
def _share(key: float, periods: int) -> int:
    """That share of the periods, halves rounded up."""
    return int(key * periods + 0.5)


@kernel
def _rank(keys: np.ndarray, first: int, ranked: np.ndarray) -> None:
    """Write each key's rank, counted from `first`. Of equal keys the earlier ranks lower."""
    if len(keys) > COUNTED:
        for rank, i in enumerate(np.argsort(keys, kind="mergesort")):
            ranked[i] = first + rank
        return
    for i in range(len(keys)):
        rank = first
        key = keys[i]
        for j in range(len(keys)):
            rank += (keys[j] < key) | ((keys[j] == key) & (j < i))
        ranked[i] = rank


@inline
def _mark_if_eligible(a: int, steps: Steps) -> None:
    word = steps.position[a] >> 6
    bit = steps.position[a] & 63
    steps.eligible[word] |= np.int64(steps.waiting[a] == 0) << bit


@inline
def _repair(arrays: Arrays, steps: Steps) -> None:
    """Repeatedly take the first listed activity whose predecessors are placed: the lowest bit of `eligible`."""
    for i in range(len(arrays.project)):
        steps.position[steps.ranked[i]] = i
    for a in range(len(arrays.project)):
        steps.waiting[a] = arrays.first_predecessor[a + 1] - arrays.first_predecessor[a]
        _mark_if_eligible(a, steps)
    word = 0  # No word before this one has a bit set.
    for i in range(len(arrays.project)):
        while not steps.eligible[word]:
            word += 1
        bit = trailing_zeros(steps.eligible[word])
        steps.eligible[word] ^= np.int64(1) << bit
        a = steps.ranked[64 * word + bit]
        steps.sequence[i] = a
        for j in range(arrays.first_successor[a], arrays.first_successor[a + 1]):
            successor = arrays.successors[j]
            steps.waiting[successor] -= 1
            _mark_if_eligible(successor, steps)
            word = min(word, steps.position[successor] >> 6)


@inline
def _choose(arrays: Arrays, keys: np.ndarray, a: int, plan: Decisions, steps: Steps) -> int:
    """Choose an activity's mode and suppliers. Return the first start that its release and their lead times allow."""
    modes = arrays.first_mode[a + 1] - arrays.first_mode[a]
    m = arrays.first_mode[a] + _choice(keys[MODE, a], modes)
    plan.mode[a] = m
    p = arrays.project[a]
    supplier_rows = ORDER_TIMES + len(arrays.holding)
    ready = arrays.release[a]
    for line in range(arrays.first_line[a], arrays.first_line[a + 1]):
        f = arrays.line_material[line]
        if arrays.need[m, f] > 0:
            s = arrays.reaching[p, f, _choice(keys[supplier_rows + f, a], arrays.reach[p, f])]
            plan.supplier[line] = s
            steps.lead[line] = arrays.lead[p, f, s]
            ready = max(ready, steps.lead[line])
    return ready


@inline
def _forward_pass(arrays: Arrays, keys: np.ndarray, plan: Decisions, steps: Steps) -> None:
    """Choose the modes and suppliers, and find the earliest starts and the projects' earliest ends."""
    for p in range(len(arrays.due)):
        steps.end[p] = 0
    for i in range(len(arrays.project)):
        a = arrays.topological[i]
        ready = _choose(arrays, keys, a, plan, steps)
        duration = arrays.duration[plan.mode[a]]
        linked = after_predecessors(arrays, a, duration, steps.earliest, steps.finish)
        steps.earliest[a] = next_start(arrays, a, duration, max(ready, linked))
        steps.finish[a] = finish_of(arrays, a, duration, steps.earliest[a])
        p = arrays.project[a]
        steps.end[p] = max(steps.end[p], steps.finish[a])


@inline
def _backward_pass(arrays: Arrays, keys: np.ndarray, plan: Decisions, steps: Steps) -> None:
    """Find the latest starts. Each activity is then released after its key's share of its float (Eq. 21)."""
    for i in range(len(arrays.project) - 1, -1, -1):
        a = arrays.topological[i]
        duration = arrays.duration[plan.mode[a]]
        end = min(steps.end[arrays.project[a]], arrays.deadline[a])
        latest = max(steps.earliest[a], before_successors(arrays, a, duration, steps.latest, steps.finish, end))
        steps.latest[a] = latest
        steps.finish[a] = finish_of(arrays, a, duration, latest)
        steps.release[a] = steps.earliest[a] + _share(keys[START, a], latest - steps.earliest[a])


@inline
def _schedule(arrays: Arrays, keys: np.ndarray, plan: Decisions, steps: Steps) -> None:
    """Start each activity in turn as soon as it fits, and place its orders at their keys' shares of the time before."""
    for i in range(len(arrays.project)):
        a = steps.sequence[i]
        m = plan.mode[a]
        duration = arrays.duration[m]
        linked = after_predecessors(arrays, a, duration, plan.start, steps.finish)
        start = first_fit(arrays, steps.load, m, max(steps.release[a], linked))
        occupy(arrays, steps.load, m, start, 1)
        plan.start[a] = start
        steps.finish[a] = finish_of(arrays, a, duration, start)
        p = arrays.project[a]
        steps.end[p] = max(steps.end[p], steps.finish[a])
        for line in range(arrays.first_line[a], arrays.first_line[a + 1]):
            key = keys[ORDER_TIMES + arrays.line_material[line], a]
            plan.order_time[line] = _share(key, max(0, start - steps.lead[line]))


@inline
def _clear_load(arrays: Arrays, steps: Steps) -> None:
    last_end = 0
    for p in range(len(arrays.due)):
        last_end = max(last_end, steps.end[p])
    for row in range(len(steps.load)):
        owner = arrays.row_project[row]
        for t in range(last_end if owner == NONE else steps.end[owner]):
            steps.load[row, t] = 0


@routine
def _decode_ranked(arrays: Arrays, keys: np.ndarray, plan: Decisions, steps: Steps) -> None:
    _repair(arrays, steps)
    _forward_pass(arrays, keys, plan, steps)
    _backward_pass(arrays, keys, plan, steps)
    _schedule(arrays, keys, plan, steps)
    _clear_load(arrays, steps)


@kernel
def decode(arrays: Arrays, population: np.ndarray, plan: Decisions, steps: Steps, tally: Tally) -> np.ndarray:
    """Return a row of scores for each key matrix, as `rules.score` does. `plan` is left as the last one's."""
    scores = np.zeros((len(population), VIOLATION + 1))
    arrays_ref = ref(arrays)  # Making it copies every array's description, so it stays out of the loop.
    for i in range(len(population)):
        keys = population[i]
        for p in range(1 if arrays.coupled else len(arrays.due)):
            first = arrays.first_activity[p]
            last = len(arrays.project) if arrays.coupled else arrays.first_activity[p + 1]
            _rank(keys[SEQUENCE, first:last], first, steps.ranked[first:last])
        _decode_ranked(arrays_ref, keys, ref(plan), ref(steps))
        score_into(arrays_ref, ref(plan), ref(tally))
        for p in range(len(arrays.due)):
            for column in range(VIOLATION + 1):
                scores[i, column] += tally.shares[p, column]
    return scores
