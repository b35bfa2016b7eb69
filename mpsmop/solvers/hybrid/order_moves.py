"""Changes to a ledger's orders, each around one line. All keep the plan feasible. `lines` is room for a list."""

from __future__ import annotations

import numpy as np

from mpsmop.engine.arrays import NEVER, NONE, Arrays
from mpsmop.engine.jit import inline, routine
from mpsmop.engine.rules import ENVIRONMENT, NPV, unit_price, waiting_cost
from mpsmop.solvers.hybrid.chance import below, uniform
from mpsmop.solvers.hybrid.ledger import NEXT, WORK, Ledger, buy, buy_best, cancel, nearest_order

# Where `move_line` sends a line, as cumulative shares: to its best order, a new one, an earlier one, else a later one.
TO_BEST, TO_NEW, TO_EARLIER = 0.3, 0.45, 0.8
HOPE = 3.0  # A new order is priced as if it drew up to this many times its neighbours' quantity, to reach deep tiers.


@inline
def latest_order(arrays: Arrays, ledger: Ledger, line: int, s: int) -> int:
    """The last period in which offer `s` can be ordered for a line. Negative if there is none."""
    a = arrays.line_activity[line]
    lead = arrays.lead[arrays.project[a], arrays.line_material[line], s]
    return NONE if lead == NONE else ledger.start[a] - lead


@inline
def any_offer(arrays: Arrays, line: int, rng: np.ndarray) -> int:
    p, f = arrays.project[arrays.line_activity[line]], arrays.line_material[line]
    return arrays.reaching[p, f, below(rng, arrays.reach[p, f])]


@routine
def members(ledger: Ledger, f: int, s: int, t: int, lines: np.ndarray, count: int) -> int:
    """Append an order's lines to `lines[:count]`, and return the new count."""
    line, size = ledger.head[t, f, s], ledger.size[t, f, s]
    for i in range(count, count + size):
        lines[i], line = line, ledger.neighbours[line, NEXT]
    ledger.counters[WORK] += size // 4
    return count + size


@routine
def _gather(arrays: Arrays, ledger: Ledger, weights: np.ndarray, s: int, lines: np.ndarray, count: int) -> None:
    """Put lines into one order with offer `s`, as late as possible. Any that it cannot serve go elsewhere."""
    t = NEVER
    for i in range(count):
        latest = latest_order(arrays, ledger, lines[i], s)
        t = min(t, latest) if latest >= 0 else t
    for i in range(count):
        line = lines[i]
        if (ledger.supplier[line] != s or ledger.order_time[line] != t) and latest_order(arrays, ledger, line, s) >= 0:
            cancel(arrays, ledger, line)
            buy(arrays, ledger, line, s, t)
    for i in range(count):
        if latest_order(arrays, ledger, lines[i], s) < 0:
            buy_best(arrays, ledger, weights, lines[i], 0.0)


@routine
def retime(arrays: Arrays, ledger: Ledger, weights: np.ndarray, f: int, s: int, t: int, lines: np.ndarray) -> None:
    """Place an order as late as its lines allow."""
    _gather(arrays, ledger, weights, s, lines, members(ledger, f, s, t, lines, 0))


@routine
def move_line(
    arrays: Arrays, ledger: Ledger, weights: np.ndarray, line: int, lines: np.ndarray, rng: np.ndarray
) -> None:
    """Put one line into its best order or a random one, which may come forward for it."""
    f, s, draw = arrays.line_material[line], any_offer(arrays, line, rng), uniform(rng)
    own, placed, t = ledger.supplier[line], ledger.order_time[line], latest_order(arrays, ledger, line, s)
    if draw < TO_BEST or t < 0:
        buy_best(arrays, ledger, weights, line, 0.0)
    else:
        cancel(arrays, ledger, line)
        other = NONE if draw < TO_NEW else nearest_order(ledger, f, s, t, -1 if draw < TO_EARLIER else 1)
        buy(arrays, ledger, line, s, t if other == NONE else other)
        if other > t:
            retime(arrays, ledger, weights, f, s, other, lines)
    if placed == latest_order(arrays, ledger, line, own):
        retime(arrays, ledger, weights, f, own, placed, lines)


@routine
def close_order(arrays: Arrays, ledger: Ledger, weights: np.ndarray, line: int, lines: np.ndarray) -> None:
    """Cancel a line's whole order, and find each of its lines the best other one."""
    count = members(ledger, arrays.line_material[line], ledger.supplier[line], ledger.order_time[line], lines, 0)
    for i in range(count):
        cancel(arrays, ledger, lines[i])
    for i in range(count):
        buy_best(arrays, ledger, weights, lines[i], 0.0)


@routine
def _unit_value(arrays: Arrays, ledger: Ledger, weights: np.ndarray, line: int, s: int, t: int, held: float) -> float:
    a, f = arrays.line_activity[line], arrays.line_material[line]
    waiting = waiting_cost(arrays, f, t + arrays.lead[arrays.project[a], f, s], ledger.start[a])
    cost = unit_price(arrays, f, s, held) * arrays.discount[t] + waiting
    return weights[ENVIRONMENT] * arrays.grade[f, s] - weights[NPV] * cost


@routine
def open_order(
    arrays: Arrays, ledger: Ledger, weights: np.ndarray, line: int, lines: np.ndarray, rng: np.ndarray
) -> None:
    """Open an order just in time for a line. It takes from the orders around it every line that it serves better."""
    f, s = arrays.line_material[line], any_offer(arrays, line, rng)
    t, own, placed = latest_order(arrays, ledger, line, s), ledger.supplier[line], ledger.order_time[line]
    if t < 0:
        return
    hoped = (ledger.pool[placed, f, own] + ledger.pool[t, f, s]) * HOPE * uniform(rng)
    count = members(ledger, f, own, placed, lines, 0)
    for offer in range(arrays.order_cost.shape[1]):
        for later in range(2):
            time = nearest_order(ledger, f, offer, t + later, 2 * later - 1)
            if time != NONE and (offer != own or time != placed):
                count = members(ledger, f, offer, time, lines, count)
    taken = 0
    for i in range(count):
        other = lines[i]
        offer, time = ledger.supplier[other], ledger.order_time[other]
        if latest_order(arrays, ledger, other, s) >= t:
            now = _unit_value(arrays, ledger, weights, other, offer, time, ledger.pool[time, f, offer])
            if other == line or _unit_value(arrays, ledger, weights, other, s, t, hoped) > now:
                lines[taken] = other
                taken += 1
    _gather(arrays, ledger, weights, s, lines, taken)
    if ledger.size[placed, f, own] and (own != s or placed != t) and below(rng, 2):
        close_order(arrays, ledger, weights, ledger.head[placed, f, own], lines)
