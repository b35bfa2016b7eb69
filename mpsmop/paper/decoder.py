"""The random-key decoder of Figs. 6 to 8, compiled. `keys[row, a]` holds all projects side by side."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from mpsmop.engine.arrays import Arrays, Decisions
from mpsmop.engine.jit import inline, kernel, routine
from mpsmop.engine.pointer import ref
from mpsmop.engine.rules import (
    Tally,
    after_predecessors,
    before_successors,
    empty_load,
    first_fit,
    occupy,
    score_into,
)

SEQUENCE, MODE, START, ORDER_TIMES = range(4)  # Rows of the keys. The suppliers' rows follow the order times'.
COUNTED = 256  # Up to this many keys, counting the smaller ones is faster than sorting.


class Steps(NamedTuple):
    """The decoder's intermediate values, by activity or by position, and its scratch space."""

    ranked: np.ndarray  # the activities in the order that the keys' ranks list them
    sequence: np.ndarray  # that list, repaired
    earliest: np.ndarray
    latest: np.ndarray
    release: np.ndarray  # Eq. 21
    finish: np.ndarray
    position: np.ndarray
    waiting: np.ndarray
    ready: np.ndarray
    load: np.ndarray

    @classmethod
    def blank(cls, x: Arrays) -> Steps:
        return cls._make([*np.zeros((9, len(x.project)), np.int64), empty_load(x)])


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
        rank, key = first, keys[i]
        for j in range(len(keys)):
            rank += (keys[j] < key) | ((keys[j] == key) & (j < i))
        ranked[i] = rank


@inline
def _repair(x: Arrays, first: int, last: int, steps: Steps) -> None:
    """Repeatedly take the first listed activity whose predecessors are placed. `ready` has a bit for each position."""
    for i in range(first, last):
        steps.position[steps.ranked[i]] = i
    for a in range(first, last):
        steps.waiting[a] = x.first_predecessor[a + 1] - x.first_predecessor[a]
        steps.ready[steps.position[a] >> 6] |= np.int64(steps.waiting[a] == 0) << (steps.position[a] & 63)
    word = first >> 6
    for i in range(first, last):
        while not steps.ready[word]:
            word += 1
        bit: int = trailing_zeros(steps.ready[word])  # type: ignore[call-arg]
        a = steps.sequence[i] = steps.ranked[64 * word + bit]
        steps.ready[word] &= steps.ready[word] - 1
        for j in range(x.first_successor[a], x.first_successor[a + 1]):
            b = x.successors[j]
            steps.waiting[b] -= 1
            steps.ready[steps.position[b] >> 6] |= np.int64(steps.waiting[b] == 0) << (steps.position[b] & 63)
            word = min(word, steps.position[b] >> 6)


@inline
def _choose(x: Arrays, keys: np.ndarray, p: int, a: int, plan: Decisions) -> int:
    """Choose an activity's mode and suppliers. Return the longest of their lead times."""
    m = plan.mode[a] = x.first_mode[a] + _choice(keys[MODE, a], x.first_mode[a + 1] - x.first_mode[a])
    materials, lead = len(x.holding), 0
    for f in range(materials):
        if x.need[m, f] > 0:
            choice = _choice(keys[ORDER_TIMES + materials + f, a], x.reach[p, f])
            s = plan.supplier[a, f] = x.reaching[p, f, choice]
            lead = max(lead, x.lead[p, f, s])
    return lead


@routine
def _schedule(x: Arrays, keys: np.ndarray, p: int, plan: Decisions, steps: Steps) -> None:
    """Decode one project, whose activities are already ranked."""
    first, last = x.first_activity[p], x.first_activity[p + 1]
    _repair(x, first, last, steps)
    end = 0
    for i in range(first, last):  # The critical path, forwards,
        a = x.topological[i]
        steps.earliest[a] = max(_choose(x, keys, p, a, plan), after_predecessors(x, a, steps.finish))
        steps.finish[a] = steps.earliest[a] + x.duration[plan.mode[a]]
        end = max(end, steps.finish[a])
    for i in range(last - 1, first - 1, -1):  # and backwards.
        a = x.topological[i]
        steps.latest[a] = before_successors(x, a, steps.latest, end) - x.duration[plan.mode[a]]
        steps.release[a] = steps.earliest[a] + _share(keys[START, a], steps.latest[a] - steps.earliest[a])
    for i in range(first, last):
        a = steps.sequence[i]
        m = plan.mode[a]
        start = first_fit(x, steps.load, p, m, max(steps.release[a], after_predecessors(x, a, steps.finish)))
        occupy(x, steps.load, m, start, 1)
        plan.start[a], steps.finish[a] = start, start + x.duration[m]
        end = max(end, steps.finish[a])
        for f in range(len(x.holding)):
            if x.need[m, f] > 0:
                lead = x.lead[p, f, plan.supplier[a, f]]
                plan.order_time[a, f] = _share(keys[ORDER_TIMES + f, a], start - lead)
    for word in range(len(steps.load)):
        for t in range(end):
            steps.load[word, t] = 0


@kernel
def decode(x: Arrays, population: np.ndarray, plan: Decisions, steps: Steps, tally: Tally) -> np.ndarray:
    """Return npv, environment, quality and horizon overrun of each key matrix. `plan` is left as the last one's."""
    scores = np.zeros((len(population), 4))
    for i in range(len(population)):
        keys = population[i]
        for p in range(len(x.due)):
            first, last = x.first_activity[p], x.first_activity[p + 1]
            _rank(keys[SEQUENCE, first:last], first, steps.ranked[first:last])
            _schedule(ref(x), keys, p, ref(plan), ref(steps))
        score_into(ref(x), ref(plan), ref(tally))
        for p in range(len(x.due)):
            for j in range(4):
                scores[i, j] += tally.shares[p, j]
    return scores
