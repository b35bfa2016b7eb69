"""A whole plan that keeps its exact objectives up to date through small changes, and can undo them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mpsmop.engine.jit import inline, kernel, ref, routine
from mpsmop.hybrid.legacy import (
    NONE,
    Arrays,
    Decisions,
    empty_pool,
    ending_value,
    occupy,
    order_price,
    unit_price,
    waiting_cost,
)

NPV, ENVIRONMENT, QUALITY = range(3)
WORK, ENTRIES = range(2)  # The ledger's counters.
BUY, CANCEL, MOVE = range(3)  # What undoes a journal entry.
LOOK_BACK, ORDERS_TRIED = 2000, 3  # How far a line looks for an earlier order to join: periods, and orders.


class Ledger(NamedTuple):
    """A plan and its books. A line is one material `f` for one activity `a`, numbered `a * materials + f`."""

    mode: np.ndarray  # [a]
    start: np.ndarray  # [a]
    finish: np.ndarray  # [a]
    supplier: np.ndarray  # [a, f] NONE where nothing is bought
    order_time: np.ndarray  # [a, f]
    pool: np.ndarray  # [f, s, t] each order's quantity
    size: np.ndarray  # [f, s, t] its number of lines
    head: np.ndarray  # [f, s, t] its first line, if it has any
    links: np.ndarray  # [line, 2] the next and the previous line of the same order
    load: np.ndarray  # [word, offset[p] + t]
    offset: np.ndarray  # [p]
    end: np.ndarray  # [p]
    rating: np.ndarray  # [p, 3] the sum, the count and the lowest of the chosen qualities
    totals: np.ndarray  # the objectives, less a constant
    journal: np.ndarray
    counters: np.ndarray

    @classmethod
    def blank(cls, x: Arrays) -> Ledger:
        plan, pool, projects = Decisions.blank(x), empty_pool(x), len(x.due)
        room = np.add.reduceat(np.maximum.reduceat(x.duration, x.first_mode[:-1]), x.first_activity[:-1])
        offset = np.concatenate(([0], np.cumsum(np.maximum(x.horizon, x.lead.max(initial=0)) + 2 * room + 2)))
        return cls(
            plan.mode,
            plan.start,
            np.zeros_like(plan.start),
            plan.supplier + NONE,
            plan.order_time,
            pool,
            np.zeros(pool.shape, np.int32),
            np.zeros(pool.shape, np.int32),
            np.zeros((plan.supplier.size, 2), np.int32),
            np.zeros((len(x.packed), offset[-1]), np.int64),
            offset,
            np.zeros(projects, np.int64),
            np.zeros((projects, 3)),
            np.zeros(3),
            np.empty((8 * (plan.supplier.size + plan.mode.size) + 4096, 5), np.int32),
            np.zeros(2, np.int64),
        )

    def plan(self) -> Decisions:
        return Decisions(self.mode.copy(), self.start.copy(), np.maximum(self.supplier, 0), self.order_time.copy())


@inline
def _note(b: Ledger, undo: int, a: int, i: int, j: int, k: int) -> None:
    row = min(b.counters[ENTRIES], len(b.journal) - 1)
    b.journal[row, 0], b.journal[row, 1], b.journal[row, 2], b.journal[row, 3], b.journal[row, 4] = undo, a, i, j, k
    b.counters[ENTRIES] += 1
    b.counters[WORK] += 1


@inline
def journal_is_long(b: Ledger) -> bool:
    """Whether a move must stop here, because one more pass over all the lines might not be undoable."""
    return 2 * b.counters[ENTRIES] > len(b.journal)


@inline
def _waiting(x: Arrays, f: int, arrival: int, start: int) -> float:
    """Like `waiting_cost`, but also for a line that is late halfway through a move."""
    return x.holding[f] * (x.annuity[start] - x.annuity[arrival])


@inline
def _book(x: Arrays, b: Ledger, a: int, f: int, s: int, t: int, sign: int) -> None:
    """Add a line's quantity to an order (sign 1) or take it out (sign -1)."""
    quantity = sign * x.need[b.mode[a], f]
    before = order_price(x, f, s, b.pool[f, s, t]) if b.size[f, s, t] else 0.0
    b.size[f, s, t] += sign
    b.pool[f, s, t] = b.pool[f, s, t] + quantity if b.size[f, s, t] else 0.0
    after = order_price(x, f, s, b.pool[f, s, t]) if b.size[f, s, t] else 0.0
    waiting = _waiting(x, f, t + x.lead[x.project[a], f, s], b.start[a])
    b.totals[NPV] -= (after - before) * x.discount[t] + quantity * waiting
    b.totals[ENVIRONMENT] += quantity * x.grade[f, s]


@routine
def buy(x: Arrays, b: Ledger, a: int, f: int, s: int, t: int) -> None:
    """Put a line into the order placed with offer `s` at time `t`."""
    _note(b, CANCEL, a, f, s, t)
    line, following = a * len(x.holding) + f, b.head[f, s, t] if b.size[f, s, t] else NONE
    b.links[line, 0], b.links[line, 1], b.head[f, s, t] = following, NONE, line
    if following != NONE:
        b.links[following, 1] = line
    b.supplier[a, f], b.order_time[a, f] = s, t
    _book(x, b, a, f, s, t, 1)


@routine
def cancel(x: Arrays, b: Ledger, a: int, f: int) -> None:
    """Take a line out of its order."""
    s, t, line = b.supplier[a, f], b.order_time[a, f], a * len(x.holding) + f
    _note(b, BUY, a, f, s, t)
    following, previous = b.links[line, 0], b.links[line, 1]
    if previous == NONE:
        b.head[f, s, t] = following
    else:
        b.links[previous, 0] = following
    if following != NONE:
        b.links[following, 1] = previous
    b.supplier[a, f] = NONE
    _book(x, b, a, f, s, t, -1)


@inline
def _project_terms(x: Arrays, b: Ledger, p: int, sign: int) -> None:
    b.totals[NPV] += sign * ending_value(x, p, b.end[p])
    if b.rating[p, 1]:
        mean = b.rating[p, 0] / b.rating[p, 1]
        b.totals[QUALITY] += sign * ((1 - x.quality_weight) * mean + x.quality_weight * b.rating[p, 2])


@inline
def _recount(x: Arrays, b: Ledger, p: int) -> None:
    end, total, rated, lowest = 0, 0.0, 0, 1.0
    for a in range(x.first_activity[p], x.first_activity[p + 1]):
        end, quality = max(end, b.finish[a]), x.quality[b.mode[a]]
        if not np.isnan(quality):
            total, rated, lowest = total + quality, rated + 1, min(lowest, quality)
    b.end[p], b.rating[p, 0], b.rating[p, 1], b.rating[p, 2] = end, total, rated, lowest
    b.counters[WORK] += (x.first_activity[p + 1] - x.first_activity[p]) // 16


@routine
def move(x: Arrays, b: Ledger, a: int, m: int, start: int) -> None:
    """Give an activity a mode and a start, feasible or not. To change its mode, cancel its lines first."""
    p, old, was = x.project[a], b.mode[a], b.start[a]
    _note(b, MOVE, a, old, was, 0)
    occupy(x, b.load, old, b.offset[p] + was, -1)
    occupy(x, b.load, m, b.offset[p] + start, 1)
    b.totals[NPV] += x.value[m] * x.discount[start] - x.value[old] * x.discount[was]
    for f in range(len(x.holding)):
        if b.supplier[a, f] != NONE:
            b.totals[NPV] -= x.need[m, f] * _waiting(x, f, was, start)
    _project_terms(x, b, p, -1)
    was_last = b.finish[a] == b.end[p] and start + x.duration[m] < b.end[p]
    b.mode[a], b.start[a], b.finish[a] = m, start, start + x.duration[m]
    b.end[p] = max(b.end[p], b.finish[a])
    if was_last or (m != old and not (x.quality[old] > b.rating[p, 2] and x.quality[m] >= 0)):
        _recount(x, b, p)
    elif m != old:
        b.rating[p, 0] += x.quality[m] - x.quality[old]
        b.rating[p, 2] = min(b.rating[p, 2], x.quality[m])
    _project_terms(x, b, p, 1)


@routine
def undo(x: Arrays, b: Ledger) -> None:
    """Take back everything since the journal was last emptied."""
    for row in range(b.counters[ENTRIES] - 1, -1, -1):
        what, a = b.journal[row, 0], b.journal[row, 1]
        i, j, k = b.journal[row, 2], b.journal[row, 3], b.journal[row, 4]
        b.counters[ENTRIES] = row
        if what == BUY:
            buy(x, b, a, i, j, k)
        elif what == CANCEL:
            cancel(x, b, a, i)
        else:
            move(x, b, a, i, j)
    b.counters[ENTRIES] = 0


@routine
def best_order(
    x: Arrays, b: Ledger, weights: np.ndarray, p: int, f: int, quantity: float, start: int, company: float
) -> tuple[float, int, int]:
    """Return the weighted value, offer and time of the best order, open or new, for a line needed at `start`.

    With `company` 0 the value is exact. Otherwise it is a forecast: an open order's lines share its fixed cost
    equally, and a new order is expected to attract `company` lines like this one.
    """
    best, best_s, best_t, steps = -np.inf, NONE, 0, 8
    for i in range(x.reach[p, f]):
        s = x.reaching[p, f, i]
        latest, green = start - x.lead[p, f, s], weights[ENVIRONMENT] * x.grade[f, s] * quantity
        cheapest, tried = x.price[f, s, 0], 0
        for k in range(1, x.price.shape[2]):
            cheapest = min(cheapest, x.price[f, s, k]) if x.above[f, s, k] < np.inf else cheapest
        for t in range(latest, max(-1, latest - LOOK_BACK), -1):
            steps += 1
            if b.size[f, s, t] == 0 and t < latest and steps % 4:
                continue
            rest = green - weights[NPV] * quantity * waiting_cost(x, f, start - latest + t, start)
            held, lines = b.pool[f, s, t], b.size[f, s, t]
            if lines and company:
                cost = quantity * unit_price(x, f, s, max(held, quantity)) + x.order_cost[f, s] / lines
            elif lines:
                cost = order_price(x, f, s, held + quantity) - order_price(x, f, s, held)
            elif t == latest:
                cost = order_price(x, f, s, quantity * max(1.0, company)) / max(1.0, company)
            elif rest - weights[NPV] * cheapest * quantity * x.discount[t] < best:
                break
            else:
                continue
            value = rest - weights[NPV] * cost * x.discount[t]
            if value > best:
                best, best_s, best_t = value, s, t
            tried += lines > 0
            if tried == ORDERS_TRIED:
                break
    b.counters[WORK] += steps // 8
    return best, best_s, best_t


@routine
def cancel_all(x: Arrays, b: Ledger, a: int) -> None:
    for f in range(len(x.holding)):
        if b.supplier[a, f] != NONE:
            cancel(x, b, a, f)


@routine
def buy_best(x: Arrays, b: Ledger, weights: np.ndarray, a: int, f: int, company: float) -> None:
    """Move a line to its best order. The activity must start no earlier than its mode is `ready`."""
    if b.supplier[a, f] != NONE:
        cancel(x, b, a, f)
    if x.need[b.mode[a], f] > 0:
        _, s, t = best_order(x, b, weights, x.project[a], f, x.need[b.mode[a], f], b.start[a], company)
        buy(x, b, a, f, s, t)


@kernel
def enter(arrays: Arrays, ledger: Ledger, plan: Decisions) -> None:
    """Enter a plan into a blank ledger."""
    x, b = ref(arrays), ref(ledger)
    for a in range(len(x.project)):
        m, start = plan.mode[a], plan.start[a]
        b.mode[a], b.start[a], b.finish[a] = m, start, start + x.duration[m]
        occupy(x, b.load, m, b.offset[x.project[a]] + start, 1)
        for f in range(len(x.holding)):
            if x.need[m, f] > 0:
                buy(x, b, a, f, plan.supplier[a, f], plan.order_time[a, f])
    for p in range(len(x.due)):
        _recount(x, b, p)
