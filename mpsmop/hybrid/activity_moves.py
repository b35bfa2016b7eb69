"""Changes to a ledger's modes and starts. Each returns whether the plan is feasible; if not, it must be undone."""

from __future__ import annotations

import numpy as np

from mpsmop.engine.jit import inline, routine
from mpsmop.hybrid.chance import below, uniform
from mpsmop.hybrid.ledger import (
    WORK,
    Ledger,
    buy_best,
    cancel_all,
    journal_is_long,
    move,
)
from mpsmop.hybrid.legacy import NONE, Arrays, after_predecessors, before_successors, first_fit, occupy
from mpsmop.hybrid.order_moves import any_offer, latest_order, members, nearest_order, resupply, retime

BLOCK = 24  # The most activities that one shift may push along.


@routine
def change_mode(x: Arrays, b: Ledger, weights: np.ndarray, a: int, rng: np.ndarray) -> bool:
    """Give an activity a random mode, and a start between its neighbours that fits the resources."""
    p, old, was = x.project[a], b.mode[a], np.int64(b.start[a])
    m = x.first_mode[a] + below(rng, x.first_mode[a + 1] - x.first_mode[a])
    earliest = max(x.ready[m], after_predecessors(x, a, b.finish))
    latest = before_successors(x, a, b.start, max(x.horizon[p], b.end[p])) - x.duration[m]
    if earliest > latest:
        return False
    anywhere = earliest + below(rng, latest - earliest + 1)
    wish = (was, was, b.finish[a] - x.duration[m], earliest, latest, anywhere)[below(rng, 6)]
    occupy(x, b.load, old, b.offset[p] + was, -1)
    start = first_fit(x, b.load, p, m, b.offset[p] + min(latest, max(earliest, wish))) - b.offset[p]
    occupy(x, b.load, old, b.offset[p] + was, 1)
    if start > latest or (m == old and start == was):
        return False
    cancel_all(x, b, a)
    move(x, b, a, m, start)
    for f in range(len(x.holding)):
        buy_best(x, b, weights, a, f, 0.0)
    return True


@routine
def _pushed(x: Arrays, b: Ledger, step: int, block: np.ndarray, size: int, marked: np.ndarray) -> int:
    """Add to `block[:size]` all that precedence would push along in a shift by `step`. Return the size, or 0."""
    first, others = (x.first_successor, x.successors) if step > 0 else (x.first_predecessor, x.predecessors)
    for i in range(size):
        marked[block[i]] = True
    i, limit, possible = 0, size + BLOCK, True
    while i < size and possible:
        a = block[i]
        possible = size <= limit and x.ready[b.mode[a]] <= b.start[a] + step
        possible &= b.finish[a] + step <= max(x.horizon[x.project[a]], b.finish[a])
        for j in range(first[a], first[a + 1]):
            c = others[j]
            if not marked[c] and (b.start[c] - b.finish[a] < step if step > 0 else b.finish[c] - b.start[a] > step):
                marked[c], block[size] = True, c
                size += 1
        i += 1
    for i in range(size):
        marked[block[i]] = False
    b.counters[WORK] += size
    return size if possible else 0


@routine
def _fits(x: Arrays, b: Ledger, step: int, block: np.ndarray, size: int) -> bool:
    """Whether the resources allow a block of activities to shift by `step`."""
    for i in range(size):
        occupy(x, b.load, b.mode[block[i]], b.offset[x.project[block[i]]] + b.start[block[i]], -1)
    placed = 0
    for i in range(size):
        p, m = x.project[block[i]], b.mode[block[i]]
        at = b.offset[p] + b.start[block[i]] + step
        if first_fit(x, b.load, p, m, at) > at:
            break
        occupy(x, b.load, m, at, 1)
        placed += 1
    for i in range(size):
        at = b.offset[x.project[block[i]]] + b.start[block[i]]
        if i < placed:
            occupy(x, b.load, b.mode[block[i]], at + step, -1)
        occupy(x, b.load, b.mode[block[i]], at, 1)
    return placed == size


@inline
def _block(x: Arrays, b: Ledger, a: int, f: int, block: np.ndarray, rng: np.ndarray) -> tuple[int, int]:
    """Choose what to shift, and how far: an activity, those that wait for its order, or its project from it on."""
    p, draw, size = x.project[a], uniform(rng), 1
    block[0] = a
    far = int((1.0 + x.horizon[p]) ** (uniform(rng) ** 3))
    step = far if uniform(rng) < 0.5 else -far
    if draw < 0.4 / (x.first_activity[p + 1] - x.first_activity[p]):
        since, size = b.start[a] * below(rng, 2), 0
        for c in range(x.first_activity[p], x.first_activity[p + 1]):
            if b.start[c] >= since:
                block[size] = c
                size += 1
        step = (step, step, x.due[p] - b.end[p], x.horizon[p] - b.end[p])[below(rng, 4)]
    elif f != NONE and draw < 0.4:
        s, t, size = b.supplier[a, f], b.order_time[a, f], 0
        for i in range(members(x, b, f, s, t, block, 0)):
            if latest_order(x, b, block[i], f, s) < t + abs(step):
                block[size] = block[i]
                size += 1
    elif f != NONE and draw < 0.65:  # Just far enough to meet another order.
        s, way = any_offer(x, a, f, rng), 1 if step > 0 else -1
        latest = latest_order(x, b, a, f, s)
        other = nearest_order(b, f, s, max(0, latest + way), way)
        step = (0 if other == NONE else other) - latest
    elif draw > 0.85:
        step = before_successors(x, a, b.start, b.end[p]) - b.finish[a]
    return size, step


@routine
def shift(x: Arrays, b: Ledger, weights: np.ndarray, a: int, f: int, scratch: np.ndarray, rng: np.ndarray) -> bool:
    """Shift a block of activities. Their lines find new orders, or their orders follow, perhaps to a new supplier."""
    group, block, marked = scratch[0], scratch[1], scratch[2]
    size, step = _block(x, b, a, f, block, rng)
    size = _pushed(x, b, step, block, size, marked) if step else 0
    if not size or not _fits(x, b, step, block, size):
        return False
    for i in range(size):
        move(x, b, block[i], b.mode[block[i]], b.start[block[i]] + step)
    draw = uniform(rng)
    for i in range(size):
        c = block[i]
        for g in range(len(x.holding)):
            if b.supplier[c, g] == NONE:
                continue
            s, t = b.supplier[c, g], b.order_time[c, g]
            slack = latest_order(x, b, c, g, s) - t
            if journal_is_long(b):
                return False
            if draw < 0.45:
                buy_best(x, b, weights, c, g, 0.0)
            elif draw > 0.85:
                resupply(x, b, weights, g, s, t, group)
            elif slack < 0 or slack == step:
                retime(x, b, weights, g, s, t, group)
    return True
