"""Cheapest insertion for one line: finding the order, open or new, in which it is best bought.

For each offer that reaches the project, the line compares an order placed just in time with the few open orders before
that. Joining an earlier order saves the fixed cost and may reach a discount, but pays sooner and holds stock longer.
"""

from __future__ import annotations

import numpy as np

from mpsmop.engine.arrays import NONE, Arrays
from mpsmop.engine.jit import inline, routine, trailing_zeros
from mpsmop.engine.rules import ENVIRONMENT, NPV, order_price, unit_price, waiting_cost
from mpsmop.solvers.hybrid.incremental import PERIODS_PER_WORD, IncrementalPlan, buy, cancel, count_work, quantity_of

EARLIER, LATER = -1, 1
# What a line is charged for joining an open order. The marginal cost is what it adds, and so is exact. The average
# cost gives it an equal share of the fixed cost, which is fairer while the order's other lines may still move too.
MARGINAL_COST, AVERAGE_COST = range(2)
WORDS_SEARCHED = 32  # How far a line looks for an open order. Further would find rare bargains, and slow every move.
ORDERS_COMPARED = 3  # Open orders of each offer. Older ones rarely repay the holding.


@inline
def _highest_bit(bits: int) -> int:
    """Return the position of the highest bit that is set in a word of 32 bits."""
    for doubling in range(5):  # Set all the bits below it.
        bits |= bits >> (1 << doubling)
    return trailing_zeros(bits + 1) - 1


@routine
def nearest_order(plan: IncrementalPlan, f: int, s: int, t: int, direction: int) -> int:
    """Return the time of an offer's nearest open order: at `t`, or else EARLIER or LATER. NONE if none is near."""
    word = t // PERIODS_PER_WORD
    bit = int(t % PERIODS_PER_WORD)
    if direction == LATER:
        mask = -(1 << bit)  # This bit and those above it.
        words = min(WORDS_SEARCHED, len(plan.order_bits) - word)
    else:
        mask = (2 << bit) - 1  # This bit and those below it.
        words = min(WORDS_SEARCHED, word + 1)
    for searched in range(words):
        bits = plan.order_bits[word, f, s] & mask
        if bits:
            count_work(plan, 1 + searched // 16)
            nearest = trailing_zeros(bits) if direction == LATER else _highest_bit(bits)
            return word * PERIODS_PER_WORD + nearest
        word += direction
        mask = -1  # All bits.
    count_work(plan, words // 12)
    return NONE


@inline
def _price_in_order(
    arrays: Arrays, plan: IncrementalPlan, f: int, s: int, t: int, quantity: float, costing: int, lines_per_order: float
) -> float:
    """Return what a line pays in the order (f, s, t), on the day that it is placed. See `best_order`."""
    lines = plan.order_line_count[t, f, s]
    ordered = plan.order_quantity[t, f, s]
    if lines == 0:
        return order_price(arrays, f, s, quantity * lines_per_order) / lines_per_order
    if costing == AVERAGE_COST:
        return quantity * unit_price(arrays, f, s, max(ordered, quantity)) + arrays.order_cost[f, s] / lines
    return order_price(arrays, f, s, ordered + quantity) - order_price(arrays, f, s, ordered)


@routine
def best_order(
    arrays: Arrays,
    plan: IncrementalPlan,
    weights: np.ndarray,
    p: int,
    f: int,
    quantity: float,
    start: int,
    costing: int,
    lines_per_order: float,
) -> tuple[float, int, int]:
    """Return the value, offer and time of the best order for a quantity of material that project `p` needs at `start`.

    `costing` is MARGINAL_COST or AVERAGE_COST, and says how an open order is priced.
    A new order is priced as if it will serve `lines_per_order` lines like this one, so 1 gives its exact cost.
    """
    best_value = -np.inf
    best_offer = NONE
    best_time = 0
    for i in range(arrays.reach[p, f]):
        s = arrays.reaching[p, f, i]
        lead = arrays.lead[p, f, s]
        environment = weights[ENVIRONMENT] * arrays.grade[f, s] * quantity
        t = start - lead
        compared = 0
        while t >= 0 and compared < ORDERS_COMPARED:
            price = _price_in_order(arrays, plan, f, s, t, quantity, costing, lines_per_order)
            value_if_free = environment - weights[NPV] * quantity * waiting_cost(arrays, f, t + lead, start)
            value = value_if_free - weights[NPV] * price * arrays.discount[t]
            if value > best_value:
                best_value = value
                best_offer = s
                best_time = t
            count_work(plan, 1)
            if value_if_free < best_value:
                break  # Earlier orders hold the stock longer still.
            if plan.order_line_count[t, f, s] > 0:
                compared += 1
            t = nearest_order(plan, f, s, t - 1, EARLIER)
    return best_value, best_offer, best_time


@routine
def rebuy(
    arrays: Arrays, plan: IncrementalPlan, weights: np.ndarray, line: int, costing: int, lines_per_order: float
) -> None:
    """Move a line to its `best_order`. Its activity must not start before its mode is `ready`, or there is none."""
    cancel(arrays, plan, line)
    quantity = quantity_of(arrays, plan, line)
    if quantity > 0:
        a = arrays.line_activity[line]
        p = arrays.project[a]
        f = arrays.line_material[line]
        _, s, t = best_order(arrays, plan, weights, p, f, quantity, plan.start[a], costing, lines_per_order)
        buy(arrays, plan, line, s, t)


@inline
def rebuy_exactly(arrays: Arrays, plan: IncrementalPlan, weights: np.ndarray, line: int) -> None:
    """Move a line to the order in which it adds the most value to the plan as it is."""
    rebuy(arrays, plan, weights, line, MARGINAL_COST, 1.0)
