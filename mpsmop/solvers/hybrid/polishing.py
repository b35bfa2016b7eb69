"""Annealing a whole plan on its exact costs: orders merge, split and change supplier, and activities move to suit.

Each move changes the ledger and returns whether the plan is still feasible. One that is not, or that loses too
much, is undone.
"""

from __future__ import annotations

import numpy as np

from mpsmop.model.arrays import NONE, Arrays
from mpsmop.solvers.hybrid.chance import below, uniform
from mpsmop.solvers.hybrid.ledger import (
    ENTRIES,
    ENVIRONMENT,
    LOOK_BACK,
    NPV,
    WORK,
    Ledger,
    buy,
    buy_best,
    cancel,
    cancel_all,
    journal_is_long,
    move,
    undo,
)
from mpsmop.solvers.jit import inline, kernel, routine
from mpsmop.solvers.pointer import ref
from mpsmop.solvers.rules import after_predecessors, before_successors, first_fit, occupy, unit_price, waiting_cost

SHORTFALL = 3.0  # How much more a unit of an objective counts while it is below its target.
BLOCK = 24  # The most activities that one shift may push along.


@inline
def _latest_order(x: Arrays, b: Ledger, a: int, f: int, s: int) -> int:
    """The last period in which offer `s` can be ordered for an activity. Negative if there is none."""
    lead = x.lead[x.project[a], f, s]
    return NONE if lead == NONE else b.start[a] - lead


@inline
def _any_offer(x: Arrays, a: int, f: int, rng: np.ndarray) -> int:
    return x.reaching[x.project[a], f, below(rng, x.reach[x.project[a], f])]


@inline
def _open_order(b: Ledger, f: int, s: int, t: int, step: int) -> int:
    """The time of the nearest open order from `t` on, going by `step`. NONE if there is none near."""
    for distance in range(min(LOOK_BACK // 8, t + 1 if step < 0 else b.size.shape[2] - t)):
        if b.size[f, s, t + step * distance]:
            b.counters[WORK] += distance // 16
            return t + step * distance
    b.counters[WORK] += 4
    return NONE


@routine
def _members(x: Arrays, b: Ledger, f: int, s: int, t: int, group: np.ndarray, size: int) -> int:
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
        latest = _latest_order(x, b, group[i], f, s)
        t = min(t, latest) if latest >= 0 else t
    for i in range(size):
        a = group[i]
        if _latest_order(x, b, a, f, s) >= 0 and (b.supplier[a, f] != s or b.order_time[a, f] != t):
            cancel(x, b, a, f)
            buy(x, b, a, f, s, t)
    for i in range(size):
        if _latest_order(x, b, group[i], f, s) < 0:
            buy_best(x, b, weights, group[i], f, 0.0)


@routine
def _retime(x: Arrays, b: Ledger, weights: np.ndarray, f: int, s: int, t: int, group: np.ndarray) -> None:
    """Place an order as late as its lines allow."""
    _gather(x, b, weights, f, s, group, _members(x, b, f, s, t, group, 0))


@routine
def _move_line(x: Arrays, b: Ledger, weights: np.ndarray, a: int, f: int, group: np.ndarray, rng: np.ndarray) -> bool:
    """Put one line into its best order or a random one, which may come forward for it."""
    s, draw = _any_offer(x, a, f, rng), uniform(rng)
    was, then, t = b.supplier[a, f], b.order_time[a, f], _latest_order(x, b, a, f, s)
    if draw < 0.3 or t < 0:
        buy_best(x, b, weights, a, f, 0.0)
    else:
        cancel(x, b, a, f)
        other = NONE if draw < 0.45 else _open_order(b, f, s, t, -1 if draw < 0.8 else 1)
        buy(x, b, a, f, s, t if other == NONE else other)
        if other > t:
            _retime(x, b, weights, f, s, other, group)
    if then == _latest_order(x, b, a, f, was):
        _retime(x, b, weights, f, was, then, group)
    return True


@routine
def _merge(x: Arrays, b: Ledger, weights: np.ndarray, a: int, f: int, group: np.ndarray, rng: np.ndarray) -> bool:
    """Give a line's whole order to some supplier, perhaps together with a neighbouring order."""
    own, t = b.supplier[a, f], b.order_time[a, f]
    s, size = _any_offer(x, a, f, rng), _members(x, b, f, own, t, group, 0)
    if s == own or uniform(rng) < 0.6:
        step = 1 if uniform(rng) < 0.5 else -1
        other = _open_order(b, f, s, t + step * (s == own), step)
        if other != NONE:
            size = _members(x, b, f, s, other, group, size)
            s = s if uniform(rng) < 0.5 else own
    _gather(x, b, weights, f, s, group, size)
    return True


@routine
def _close(x: Arrays, b: Ledger, weights: np.ndarray, a: int, f: int, group: np.ndarray) -> None:
    """Cancel a line's whole order, and find each of its lines the best other one."""
    size = _members(x, b, f, b.supplier[a, f], b.order_time[a, f], group, 0)
    for i in range(size):
        cancel(x, b, group[i], f)
    for i in range(size):
        buy_best(x, b, weights, group[i], f, 0.0)


@inline
def _unit_value(x: Arrays, b: Ledger, weights: np.ndarray, a: int, f: int, s: int, t: int, held: float) -> float:
    cost = unit_price(x, f, s, held) * x.discount[t] + waiting_cost(x, f, t + x.lead[x.project[a], f, s], b.start[a])
    return weights[ENVIRONMENT] * x.grade[f, s] - weights[NPV] * cost


@routine
def _open(x: Arrays, b: Ledger, weights: np.ndarray, a: int, f: int, group: np.ndarray, rng: np.ndarray) -> bool:
    """Open an order just in time for a line. It takes from the orders around it every line that it serves better."""
    s = _any_offer(x, a, f, rng)
    t, own, then = _latest_order(x, b, a, f, s), b.supplier[a, f], b.order_time[a, f]
    if t < 0:
        return False
    hoped, size = (b.pool[f, own, then] + b.pool[f, s, t]) * 3 * uniform(rng), _members(x, b, f, own, then, group, 0)
    for other in range(b.size.shape[1]):
        for step in (-1, 1):
            u = _open_order(b, f, other, t + (step > 0), step)
            if u != NONE and (other != own or u != then):
                size = _members(x, b, f, other, u, group, size)
    taken = 0
    for i in range(size):
        c = group[i]
        r, u = b.supplier[c, f], b.order_time[c, f]
        if _latest_order(x, b, c, f, s) >= t and (
            c == a or _unit_value(x, b, weights, c, f, s, t, hoped) > _unit_value(x, b, weights, c, f, r, u, b.pool[f, r, u])
        ):
            group[taken] = c
            taken += 1
    _gather(x, b, weights, f, s, group, taken)
    if b.size[f, own, then] and (own != s or then != t) and uniform(rng) < 0.5:
        _close(x, b, weights, b.head[f, own, then] // len(x.holding), f, group)
    return True


@routine
def _change_mode(x: Arrays, b: Ledger, weights: np.ndarray, a: int, rng: np.ndarray) -> bool:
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
        for i in range(_members(x, b, f, s, t, block, 0)):
            if _latest_order(x, b, block[i], f, s) < t + abs(step):
                block[size] = block[i]
                size += 1
    elif f != NONE and draw < 0.65:  # Just far enough to meet another order.
        s, way = _any_offer(x, a, f, rng), 1 if step > 0 else -1
        latest = _latest_order(x, b, a, f, s)
        other = _open_order(b, f, s, max(0, latest + way), way)
        step = (0 if other == NONE else other) - latest
    elif draw > 0.85:
        step = before_successors(x, a, b.start, b.end[p]) - b.finish[a]
    return size, step


@routine
def _shift(x: Arrays, b: Ledger, weights: np.ndarray, a: int, f: int, scratch: np.ndarray, rng: np.ndarray) -> bool:
    """Shift a block of activities. Their orders follow them, or else their lines look for new ones."""
    group, block, marked = scratch[0], scratch[1], scratch[2]
    size, step = _block(x, b, a, f, block, rng)
    size = _pushed(x, b, step, block, size, marked) if step else 0
    if not size or not _fits(x, b, step, block, size):
        return False
    for i in range(size):
        move(x, b, block[i], b.mode[block[i]], b.start[block[i]] + step)
    follow = uniform(rng) < 0.5
    for i in range(size):
        c = block[i]
        for g in range(len(x.holding)):
            if b.supplier[c, g] == NONE:
                continue
            s, t = b.supplier[c, g], b.order_time[c, g]
            slack = _latest_order(x, b, c, g, s) - t
            if journal_is_long(b):
                return False
            if not follow:
                buy_best(x, b, weights, c, g, 0.0)
            elif slack < 0 or slack == step:
                _retime(x, b, weights, g, s, t, group)
    return True


@inline
def _merit(b: Ledger, weights: np.ndarray, target: np.ndarray) -> float:
    merit = 0.0
    for i in range(3):
        merit += weights[i] * (b.totals[i] - SHORTFALL * max(0.0, target[i] - b.totals[i]))
    return merit


@kernel
def polish(
    x: Arrays,
    b: Ledger,
    weights: np.ndarray,
    target: np.ndarray,
    work: int,
    heat: float,
    rng: np.ndarray,
    halt: np.ndarray,
) -> None:
    """Anneal the weighted sum of `b.totals`, less any shortfall from `target`, until `work` is spent.

    The temperature is `heat` times what is at stake in the chosen line's order, so it suits any scale of money.
    """
    scratch = np.zeros((3, len(x.project)), np.int64)
    _anneal(ref(x), ref(b), weights, target, work, heat, scratch, rng, halt)


@routine
def _anneal(
    x: Arrays,
    b: Ledger,
    weights: np.ndarray,
    target: np.ndarray,
    work: int,
    heat: float,
    scratch: np.ndarray,
    rng: np.ndarray,
    halt: np.ndarray,
) -> None:
    group, last, merit = scratch[0], b.counters[WORK] + work, _merit(b, weights, target)
    while b.counters[WORK] < last and not halt[0]:
        a, f = below(rng, len(x.project)), below(rng, len(x.holding))
        stake, draw = 0.0, uniform(rng)
        if len(x.holding) and b.supplier[a, f] != NONE:
            s = b.supplier[a, f]
            stake = (x.order_cost[f, s] + 0.3 * x.price[f, s, 0] * x.need[b.mode[a], f]) * x.discount[b.start[a]]
            draw *= 0.6 + 0.4 * (uniform(rng) * b.size[f, s, b.order_time[a, f]] < 2)  # Each order equally often.
        else:
            f, draw = NONE, draw * 0.35
        b.counters[ENTRIES] = 0
        b.counters[WORK] += 3
        npv, environment, quality, feasible = b.totals[0], b.totals[1], b.totals[2], True
        if draw < 0.2:
            feasible = _change_mode(x, b, weights, a, rng)
        elif draw < 0.35:
            feasible = _shift(x, b, weights, a, f, scratch, rng)
        elif draw < 0.6:
            feasible = _move_line(x, b, weights, a, f, group, rng)
        elif draw < 0.75:
            feasible = _merge(x, b, weights, a, f, group, rng)
        elif draw < 0.82:
            _close(x, b, weights, a, f, group)
        else:
            feasible = _open(x, b, weights, a, f, group, rng)
        left = max(0.0, last - b.counters[WORK]) / work
        change = _merit(b, weights, target) - merit
        if feasible and (change >= 0 or change > weights[NPV] * stake * heat * left * left * np.log(uniform(rng))):
            merit += change
        else:
            undo(x, b)
            b.totals[0], b.totals[1], b.totals[2] = npv, environment, quality
