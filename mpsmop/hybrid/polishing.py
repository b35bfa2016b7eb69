"""Annealing a whole plan on its exact costs: orders merge, split and change supplier, and activities move to suit."""

from __future__ import annotations

import numpy as np

from mpsmop.engine.jit import inline, kernel, ref
from mpsmop.hybrid.activity_moves import change_mode, shift
from mpsmop.hybrid.chance import below, uniform
from mpsmop.hybrid.ledger import ENTRIES, NPV, WORK, Ledger, undo
from mpsmop.hybrid.legacy import NONE, Arrays
from mpsmop.hybrid.order_moves import close_order, merge_orders, move_line, open_order

SHORTFALL = 3.0  # How much more a unit of an objective counts while it is below its target.


@inline
def _merit(b: Ledger, weights: np.ndarray, target: np.ndarray) -> float:
    merit = 0.0
    for i in range(3):
        merit += weights[i] * (b.totals[i] - SHORTFALL * max(0.0, target[i] - b.totals[i]))
    return merit


@inline
def _is_new(b: Ledger, known: np.ndarray) -> bool:
    """Whether the plan beats each known point in some objective."""
    for i in range(len(known)):
        if b.totals[0] <= known[i, 0] and b.totals[1] <= known[i, 1] and b.totals[2] <= known[i, 2]:
            return False
    return True


@kernel
def polish(
    arrays: Arrays,
    ledger: Ledger,
    weights: np.ndarray,
    target: np.ndarray,
    known: np.ndarray,
    work: int,
    heat: float,
    rng: np.ndarray,
    halt: np.ndarray,
) -> None:
    """Anneal the weighted sum of the ledger's totals, less any shortfall from `target`, until `work` is spent.

    The temperature starts at `heat` times what is at stake in the chosen move, so it suits any scale of money.
    Given `known` points, it stops at the first plan that none of them covers, whatever the weights say of it.
    """
    x, b, scratch = ref(arrays), ref(ledger), np.zeros((3, len(arrays.project)), np.int64)
    group, last, merit = scratch[0], b.counters[WORK] + work, _merit(b, weights, target)
    restless = uniform(rng) ** 3
    while b.counters[WORK] < last and not halt[0]:
        a, f = below(rng, len(x.project)), below(rng, len(x.holding))
        stake, draw = 0.0, uniform(rng)
        if len(x.holding) and b.supplier[a, f] != NONE:
            s = b.supplier[a, f]
            stake = (x.order_cost[f, s] + 0.3 * x.price[f, s, 0] * x.need[b.mode[a], f]) * x.discount[b.start[a]]
            if uniform(rng) * b.size[f, s, b.order_time[a, f]] >= 2:
                draw *= 0.6  # No move of the whole order: large orders must not be drawn more often than small ones.
        else:
            f, draw = NONE, draw * 0.35
        if draw < 0.35:  # The activity itself will move.
            delay = max(1.0, x.duration[b.mode[a]] / 5) * (1 - x.discount[1])
            stake += restless * delay * abs(x.value[b.mode[a]]) * x.discount[b.start[a]]
        b.counters[ENTRIES] = 0
        b.counters[WORK] += 3
        npv, environment, quality, feasible = b.totals[0], b.totals[1], b.totals[2], True
        if draw < 0.2:
            feasible = change_mode(x, b, weights, a, rng)
        elif draw < 0.35:
            feasible = shift(x, b, weights, a, f, scratch, rng)
        elif draw < 0.6:
            move_line(x, b, weights, a, f, group, rng)
        elif draw < 0.75:
            merge_orders(x, b, weights, a, f, group, rng)
        elif draw < 0.82:
            close_order(x, b, weights, a, f, group)
        else:
            open_order(x, b, weights, a, f, group, rng)
        if feasible and len(known) and _is_new(b, known):
            return
        left = max(0.0, last - b.counters[WORK]) / work
        change = _merit(b, weights, target) - merit
        if feasible and (change >= 0 or change > weights[NPV] * stake * heat * left * left * np.log(uniform(rng))):
            merit += change
        else:
            undo(x, b)
            b.totals[0], b.totals[1], b.totals[2] = npv, environment, quality
