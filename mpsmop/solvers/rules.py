"""The model's rules and objectives, compiled. Every heuristic schedules and scores through these."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mpsmop.model.arrays import TOLERANCE, Arrays, Decisions
from mpsmop.solvers.jit import inline, kernel, routine


@inline
def after_predecessors(x: Arrays, a: int, finish: np.ndarray) -> int:
    """Rule 1: the first period in which activity `a` may start."""
    earliest = 0
    for i in range(x.first_predecessor[a], x.first_predecessor[a + 1]):
        earliest = max(earliest, finish[x.predecessors[i]])
    return earliest


@inline
def before_successors(x: Arrays, a: int, start: np.ndarray, end: int) -> int:
    """Rule 1 backwards: the period by which activity `a` must finish, `end` at the latest."""
    for i in range(x.first_successor[a], x.first_successor[a + 1]):
        end = min(end, start[x.successors[i]])
    return end


@inline
def first_fit(x: Arrays, load: np.ndarray, p: int, m: int, start: int) -> int:
    """Rule 2: the first start from `start` on at which mode `m` fits on top of `load[word, t]`."""
    words, word, agreed = len(load), 0, 0
    while agreed < words:
        probe, guard = x.packed[word, m] + x.headroom[word, p], x.guard[word, p]
        agreed += 1
        t, checked = start + x.duration[m] - 1, start
        while t >= checked:  # From the last period back, so that a clash skips as far as possible.
            if (load[word, np.uint64(t)] + probe) & guard:
                checked, start, agreed = start + x.duration[m], t + 1, 1
                t = start + x.duration[m]
            t -= 1
        word = word + 1 if word + 1 < words else 0
    return start


@inline
def occupy(x: Arrays, load: np.ndarray, m: int, start: int, sign: int) -> None:
    """Add mode `m` to `load` (sign 1) or take it away (sign -1)."""
    for word in range(len(load)):
        demand = sign * x.packed[word, m]
        for t in range(start, start + x.duration[m]):
            load[word, np.uint64(t)] += demand


@inline
def unit_price(x: Arrays, f: int, s: int, quantity: float) -> float:
    """The price of the highest tier that `quantity` strictly exceeds."""
    tier = 0
    for k in range(1, x.above.shape[2]):
        tier += quantity > x.above[f, s, k] + TOLERANCE
    return x.price[f, s, tier]


@inline
def order_price(x: Arrays, f: int, s: int, quantity: float) -> float:
    """What one order costs on the day it is placed."""
    return x.order_cost[f, s] + unit_price(x, f, s, quantity) * quantity


@inline
def waiting_cost(x: Arrays, f: int, arrival: int, start: int) -> float:
    """The present cost of holding one unit from its arrival until its activity starts."""
    return x.holding[f] * x.discount[np.uint64(arrival)] * x.annuity[np.uint64(start - arrival)]


@inline
def ending_value(x: Arrays, p: int, end: int) -> float:
    """The present value of the bonus or, negative, the penalty of a project that ends at `end`."""
    early = x.due[p] - end
    return (x.bonus[p] if early > 0 else x.penalty[p]) * early * x.discount[end]


@inline
def project_quality(x: Arrays, p: int, mode: np.ndarray) -> float:
    """Eq. 4 for one project."""
    total, lowest, rated = 0.0, 1.0, 0
    for a in range(x.first_activity[p], x.first_activity[p + 1]):
        quality = x.quality[mode[a]]
        if not np.isnan(quality):
            total, lowest, rated = total + quality, min(lowest, quality), rated + 1
    return (1 - x.quality_weight) * total / rated + x.quality_weight * lowest if rated else 0.0


@routine
def score_into(x: Arrays, plan: Decisions, pool: np.ndarray, shares: np.ndarray) -> None:
    """Fill `shares[p]` with each project's npv, environment, quality and periods past its given horizon.

    Projects share an order's cost by quantity. `pool[f, s, t]` is scratch space, all zeros before and after.
    """
    materials = len(x.holding)
    for a in range(len(x.project)):
        for f in range(materials):
            pool[f, np.uint64(plan.supplier[a, f]), np.uint64(plan.order_time[a, f])] += x.need[plan.mode[a], f]
    for p in range(len(x.due)):
        npv, environment, end = 0.0, 0.0, 0
        for a in range(x.first_activity[p], x.first_activity[p + 1]):
            m, start = plan.mode[a], plan.start[a]
            npv += x.value[m] * x.discount[start]
            end = max(end, start + x.duration[m])
            for f in range(materials):
                if x.need[m, f] > 0:
                    s, t = np.uint64(plan.supplier[a, f]), np.uint64(plan.order_time[a, f])
                    each = x.order_cost[f, s] / pool[f, s, t] + unit_price(x, f, s, pool[f, s, t])
                    arrival = plan.order_time[a, f] + x.lead[p, f, s]
                    npv -= x.need[m, f] * (each * x.discount[t] + waiting_cost(x, f, arrival, start))
                    environment += x.need[m, f] * x.grade[f, s]
        shares[p, 0] = npv + ending_value(x, p, end)
        shares[p, 1] = environment
        shares[p, 2] = project_quality(x, p, plan.mode)
        shares[p, 3] = max(0, end - x.horizon[p]) if x.horizon_given[p] else 0
    for a in range(len(x.project)):
        for f in range(materials):
            pool[f, np.uint64(plan.supplier[a, f]), np.uint64(plan.order_time[a, f])] = 0.0


@kernel
def score_projects(x: Arrays, plan: Decisions, pool: np.ndarray) -> np.ndarray:
    """Return what `score_into` fills in."""
    shares = np.empty((len(x.due), 4))
    score_into(x, plan, pool, shares)
    return shares


def empty_pool(x: Arrays) -> np.ndarray:
    """Return room for the quantity of every possible order, as [f, s, t]."""
    return np.zeros((*x.order_cost.shape, len(x.discount)))


def empty_load(x: Arrays) -> np.ndarray:
    """Return one project's packed resource load, as [word, t], with nothing running."""
    return np.zeros((len(x.packed), len(x.discount)), np.int64)


def score(x: Arrays, plans: Sequence[Decisions]) -> np.ndarray:
    """Return a row of npv, environment, quality and horizon overrun for each plan that keeps rules 1 to 3."""
    pool = empty_pool(x)
    return np.array([score_projects(x, plan, pool).sum(axis=0) for plan in plans]).reshape(-1, 4)
