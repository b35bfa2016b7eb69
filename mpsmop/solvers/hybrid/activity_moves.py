"""Changes to a ledger's modes and starts. Each returns whether it breaks no rule anew; if not, it must be undone."""

from __future__ import annotations

import numpy as np

from mpsmop.engine.arrays import FROM_FINISH, NONE, TO_FINISH, Arrays
from mpsmop.engine.jit import inline, routine
from mpsmop.engine.rules import after_predecessors, before_successors, first_fit, last_fit, occupy
from mpsmop.solvers.hybrid.batching import Scratch
from mpsmop.solvers.hybrid.chance import below, uniform
from mpsmop.solvers.hybrid.ledger import WORK, Ledger, buy_best, cancel_all, journal_is_long, move
from mpsmop.solvers.hybrid.order_moves import latest_order, retime
from mpsmop.solvers.hybrid.tools import respend

BLOCK = 24  # The most activities that one shift may push along. Longer chains seldom fit the resources.
WHOLE_PROJECT = 0.4  # Over its size, how often a shift takes the rest of a project along. That costs its size.
ALL_THE_WAY = 0.2  # How often an activity shifts as late as it can, and not by a random step.
LINES_CHOOSE = 0.5  # How often shifted lines each find their best order. Otherwise their orders follow them.


@inline
def _finish_limit(arrays: Arrays, ledger: Ledger, a: int) -> int:
    """By when an activity must finish, if the plan is to be no later than it is."""
    p = arrays.project[a]
    return min(max(arrays.horizon[p], ledger.projects[p].end), max(arrays.deadline[a], ledger.finish[a]))


@routine
def change_mode(arrays: Arrays, ledger: Ledger, weights: np.ndarray, a: int, rng: np.ndarray) -> bool:
    """Give an activity a random mode, and a start between its neighbours that fits the resources."""
    old = ledger.mode[a]
    was: int = np.int64(ledger.start[a])  # type: ignore[assignment]
    m = arrays.first_mode[a] + below(rng, arrays.first_mode[a + 1] - arrays.first_mode[a])
    duration, limit = arrays.duration[m], _finish_limit(arrays, ledger, a)
    earliest = max(arrays.ready[m], after_predecessors(arrays, a, duration, ledger.start, ledger.finish))
    latest = before_successors(arrays, a, duration, ledger.start, ledger.finish, limit)
    overspent = respend(arrays, ledger.spent, ledger.ones, old, m)
    respend(arrays, ledger.spent, ledger.ones, m, old)
    if earliest > latest or overspent > 0:
        return False
    anywhere = earliest + below(rng, latest - earliest + 1)
    wish = (was, was, ledger.finish[a] - duration, earliest, latest, anywhere)[below(rng, 6)]
    wish = min(latest, max(earliest, wish))
    occupy(arrays, ledger.load, old, was, -1)
    start = first_fit(arrays, ledger.load, m, wish)
    ledger.counters[WORK] += (start - wish) // 16
    occupy(arrays, ledger.load, old, was, 1)
    if start > latest or (m == old and start == was):
        return False
    cancel_all(arrays, ledger, a)
    move(arrays, ledger, a, m, start)
    for line in range(arrays.first_line[a], arrays.first_line[a + 1]):
        buy_best(arrays, ledger, weights, line, 0.0)
    return True


@inline
def _slack(ledger: Ledger, before: int, after: int, kind: int, lag: int) -> int:
    """By how many periods a link is more than met."""
    tail = ledger.finish[before] if kind & FROM_FINISH else ledger.start[before]
    return (ledger.finish[after] if kind & TO_FINISH else ledger.start[after]) - tail - lag


@routine
def _pushed(arrays: Arrays, ledger: Ledger, scratch: Scratch, step: int, size: int) -> int:
    """Add to the block all that links would push along in a shift by `step`. Return its size, or 0 if it is stuck."""
    block, marked = scratch.block, scratch.marked
    first = arrays.first_successor if step > 0 else arrays.first_predecessor
    for i in range(size):
        marked[block[i]] = True
    i, limit, possible = 0, size + BLOCK, True
    while i < size and possible:
        a = block[i]
        possible = size <= limit and arrays.ready[ledger.mode[a]] <= ledger.start[a] + step
        possible &= ledger.finish[a] + step <= _finish_limit(arrays, ledger, a)
        for j in range(first[a], first[a + 1]):
            if step > 0:
                other = arrays.successors[j]
                slack = _slack(ledger, a, other, arrays.successor_type[j], arrays.successor_lag[j])
            else:
                other = arrays.predecessors[j]
                slack = _slack(ledger, other, a, arrays.predecessor_type[j], arrays.predecessor_lag[j])
            if slack < abs(step) and not marked[other]:
                marked[other], block[size] = True, other
                size += 1
        i += 1
    for i in range(size):
        marked[block[i]] = False
    ledger.counters[WORK] += size
    return size if possible else 0


@routine
def _occupy_block(arrays: Arrays, ledger: Ledger, block: np.ndarray, size: int, step: int, sign: int) -> None:
    for i in range(size):
        occupy(arrays, ledger.load, ledger.mode[block[i]], ledger.start[block[i]] + step, sign)
    ledger.counters[WORK] += size // 4


@routine
def _fits(arrays: Arrays, ledger: Ledger, block: np.ndarray, size: int, step: int) -> bool:
    """Whether the resources allow a block of activities to shift by `step`."""
    _occupy_block(arrays, ledger, block, size, 0, -1)
    placed = 0
    while placed < size:
        m, start = ledger.mode[block[placed]], ledger.start[block[placed]] + step
        if last_fit(arrays, ledger.load, m, start, start) == NONE:
            break
        occupy(arrays, ledger.load, m, start, 1)
        placed += 1
    _occupy_block(arrays, ledger, block, placed, step, -1)
    _occupy_block(arrays, ledger, block, size, 0, 1)
    return placed == size


@routine
def _choose_block(arrays: Arrays, ledger: Ledger, block: np.ndarray, a: int, rng: np.ndarray) -> tuple[int, int]:
    """Fill `block` with what to shift: an activity, or its project from it on. Return the size and the step."""
    p, draw, size, way = arrays.project[a], uniform(rng), 1, 2 * below(rng, 2) - 1
    end, block[0] = ledger.projects[p].end, a
    step = way * int((1.0 + min(arrays.horizon[p], 4 * end + 4)) ** (uniform(rng) ** 3))
    if draw < WHOLE_PROJECT / (arrays.first_activity[p + 1] - arrays.first_activity[p]):
        since, size = ledger.start[a] * below(rng, 2), 0
        for other in range(arrays.first_activity[p], arrays.first_activity[p + 1]):
            if ledger.start[other] >= since:
                block[size] = other
                size += 1
        step = (step, step, arrays.due[p] - end, arrays.horizon[p] - end)[below(rng, 4)]
    elif draw > 1 - ALL_THE_WAY:
        duration = arrays.duration[ledger.mode[a]]
        step = before_successors(arrays, a, duration, ledger.start, ledger.finish, end) - ledger.start[a]
    return size, step


@routine
def shift(arrays: Arrays, ledger: Ledger, scratch: Scratch, weights: np.ndarray, a: int, rng: np.ndarray) -> bool:
    """Shift a block of activities. Their lines find new orders, or their orders follow."""
    block = scratch.block
    size, step = _choose_block(arrays, ledger, block, a, rng)
    size = _pushed(arrays, ledger, scratch, step, size) if step else 0
    if not size or not _fits(arrays, ledger, block, size, step):
        return False
    for i in range(size):
        move(arrays, ledger, block[i], ledger.mode[block[i]], ledger.start[block[i]] + step)
    draw = uniform(rng)
    for i in range(size):
        for moved in range(arrays.first_line[block[i]], arrays.first_line[block[i] + 1]):
            f, s, t = arrays.line_material[moved], ledger.supplier[moved], ledger.order_time[moved]
            if s == NONE:
                continue
            if journal_is_long(ledger):
                return False
            slack = latest_order(arrays, ledger, moved, s) - t
            if draw < LINES_CHOOSE:
                buy_best(arrays, ledger, weights, moved, 0.0)
            elif slack < 0 or slack == step:
                retime(arrays, ledger, weights, f, s, t, scratch.lines)
    return True
