"""Changes to a ledger's orders, each around the line of activity `a` and material `f`. All keep it feasible."""

from __future__ import annotations

import numpy as np

from mpsmop.engine.jit import inline, routine
from mpsmop.hybrid.chance import below, uniform
from mpsmop.hybrid.ledger import (
    ENVIRONMENT,
    LOOK_BACK,
    NPV,
    WORK,
    Ledger,
    buy,
    buy_best,
    cancel,
)
from mpsmop.hybrid.legacy import NONE, Arrays, order_price, unit_price, waiting_cost


@inline
def latest_order(x: Arrays, b: Ledger, a: int, f: int, s: int) -> int:
    """The last period in which offer `s` can be ordered for an activity. Negative if there is none."""
    lead = x.lead[x.project[a], f, s]
    return NONE if lead == NONE else b.start[a] - lead


@inline
def any_offer(x: Arrays, a: int, f: int, rng: np.ndarray) -> int:
    return x.reaching[x.project[a], f, below(rng, x.reach[x.project[a], f])]


@inline
def nearest_order(b: Ledger, f: int, s: int, t: int, step: int) -> int:
    """The time of the nearest open order from `t` on, going by `step`. NONE if there is none near."""
    for distance in range(min(LOOK_BACK // 8, t + 1 if step < 0 else b.size.shape[2] - t)):
        if b.size[f, s, t + step * distance]:
            b.counters[WORK] += distance // 16
            return t + step * distance
    b.counters[WORK] += 4
    return NONE


@routine
def members(x: Arrays, b: Ledger, f: int, s: int, t: int, group: np.ndarray, size: int) -> int:
    """Append the activities that an order serves to `group[:size]`, and return the new size."""
    line = b.head[f, s, t]
    for i in range(size, size + b.size[f, s, t]):
        group[i], line = line // len(x.holding), b.links[line, 0]
    b.counters[WORK] += b.size[f, s, t] // 4
    return size + b.size[f, s, t]


@routine
def _gather(x: Arrays, b: Ledger, weights: np.ndarray, f: int, s: int, group: np.ndarray, size: int) -> None:
    """Put a group's lines into one order with offer `s`, as late as possible. Any that it cannot serve go elsewhere."""
    t = len(x.discount)
    for i in range(size):
        latest = latest_order(x, b, group[i], f, s)
        t = min(t, latest) if latest >= 0 else t
    for i in range(size):
        a = group[i]
        if latest_order(x, b, a, f, s) >= 0 and (b.supplier[a, f] != s or b.order_time[a, f] != t):
            cancel(x, b, a, f)
            buy(x, b, a, f, s, t)
    for i in range(size):
        if latest_order(x, b, group[i], f, s) < 0:
            buy_best(x, b, weights, group[i], f, 0.0)


@routine
def retime(x: Arrays, b: Ledger, weights: np.ndarray, f: int, s: int, t: int, group: np.ndarray) -> None:
    """Place an order as late as its lines allow."""
    _gather(x, b, weights, f, s, group, members(x, b, f, s, t, group, 0))


@routine
def resupply(x: Arrays, b: Ledger, weights: np.ndarray, f: int, own: int, t: int, group: np.ndarray) -> None:
    """Give a whole order to the best supplier who can serve all its lines, leaving aside holding and interest."""
    size, best, chosen = members(x, b, f, own, t, group, 0), -np.inf, own
    for s in range(b.size.shape[1]):
        value = weights[ENVIRONMENT] * x.grade[f, s] * b.pool[f, own, t]
        value -= weights[NPV] * order_price(x, f, s, b.pool[f, own, t]) * x.discount[t]
        for i in range(size):
            value = value if latest_order(x, b, group[i], f, s) >= 0 else -np.inf
        if value > best:
            best, chosen = value, s
    _gather(x, b, weights, f, chosen, group, size)


@routine
def move_line(x: Arrays, b: Ledger, weights: np.ndarray, a: int, f: int, group: np.ndarray, rng: np.ndarray) -> None:
    """Put one line into its best order or a random one, which may come forward for it."""
    s, draw = any_offer(x, a, f, rng), uniform(rng)
    was, then, t = b.supplier[a, f], b.order_time[a, f], latest_order(x, b, a, f, s)
    if draw < 0.3 or t < 0:
        buy_best(x, b, weights, a, f, 0.0)
    else:
        cancel(x, b, a, f)
        other = NONE if draw < 0.45 else nearest_order(b, f, s, t, -1 if draw < 0.8 else 1)
        buy(x, b, a, f, s, t if other == NONE else other)
        if other > t:
            retime(x, b, weights, f, s, other, group)
    if then == latest_order(x, b, a, f, was):
        retime(x, b, weights, f, was, then, group)


@routine
def merge_orders(x: Arrays, b: Ledger, weights: np.ndarray, a: int, f: int, group: np.ndarray, rng: np.ndarray) -> None:
    """Give a line's whole order to some supplier, perhaps together with a neighbouring order."""
    own, t = b.supplier[a, f], b.order_time[a, f]
    s, size = any_offer(x, a, f, rng), members(x, b, f, own, t, group, 0)
    if s == own or uniform(rng) < 0.6:
        step = 1 if uniform(rng) < 0.5 else -1
        other = nearest_order(b, f, s, t + step * (s == own), step)
        if other != NONE:
            size = members(x, b, f, s, other, group, size)
            s = s if uniform(rng) < 0.5 else own
    _gather(x, b, weights, f, s, group, size)


@routine
def close_order(x: Arrays, b: Ledger, weights: np.ndarray, a: int, f: int, group: np.ndarray) -> None:
    """Cancel a line's whole order, and find each of its lines the best other one."""
    size = members(x, b, f, b.supplier[a, f], b.order_time[a, f], group, 0)
    for i in range(size):
        cancel(x, b, group[i], f)
    for i in range(size):
        buy_best(x, b, weights, group[i], f, 0.0)


@inline
def _unit_value(x: Arrays, b: Ledger, weights: np.ndarray, a: int, f: int, s: int, t: int, held: float) -> float:
    cost = unit_price(x, f, s, held) * x.discount[t] + waiting_cost(x, f, t + x.lead[x.project[a], f, s], b.start[a])
    return weights[ENVIRONMENT] * x.grade[f, s] - weights[NPV] * cost


@routine
def open_order(x: Arrays, b: Ledger, weights: np.ndarray, a: int, f: int, group: np.ndarray, rng: np.ndarray) -> None:
    """Open an order just in time for a line. It takes from the orders around it every line that it serves better."""
    s = any_offer(x, a, f, rng)
    t, own, then = latest_order(x, b, a, f, s), b.supplier[a, f], b.order_time[a, f]
    if t < 0:
        return
    hoped, size = (b.pool[f, own, then] + b.pool[f, s, t]) * 3 * uniform(rng), members(x, b, f, own, then, group, 0)
    for other in range(b.size.shape[1]):
        for step in (-1, 1):
            u = nearest_order(b, f, other, t + (step > 0), step)
            if u != NONE and (other != own or u != then):
                size = members(x, b, f, other, u, group, size)
    taken = 0
    for i in range(size):
        c = group[i]
        r, u = b.supplier[c, f], b.order_time[c, f]
        if latest_order(x, b, c, f, s) >= t and (
            c == a
            or _unit_value(x, b, weights, c, f, s, t, hoped) > _unit_value(x, b, weights, c, f, r, u, b.pool[f, r, u])
        ):
            group[taken] = c
            taken += 1
    _gather(x, b, weights, f, s, group, taken)
    if b.size[f, own, then] and (own != s or then != t) and uniform(rng) < 0.5:
        close_order(x, b, weights, b.head[f, own, then] // len(x.holding), f, group)
