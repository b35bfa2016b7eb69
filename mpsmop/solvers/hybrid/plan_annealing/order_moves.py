"""The neighbourhood on orders: move one line, close an order, or open a new one.

Each move is built around one line, leaves the schedule alone, and keeps the plan feasible. An order is known by its
material, offer and time: (f, s, t). The argument `lines` is room for a temporary list.
"""

from __future__ import annotations

import numpy as np

from mpsmop.engine.arrays import NEVER, NONE, Arrays
from mpsmop.engine.jit import inline, routine
from mpsmop.engine.rules import ENVIRONMENT, NPV, unit_price, waiting_cost
from mpsmop.solvers.hybrid.incremental import IncrementalPlan, buy, cancel, count_work
from mpsmop.solvers.hybrid.metropolis import coin_flip, random_below, uniform
from mpsmop.solvers.hybrid.order_choice import EARLIER, LATER, nearest_order, rebuy_exactly

# A uniform draw picks where `move_line` sends a line: the first whose limit it is below, or else a later order.
BEST_ORDER_UP_TO = 0.3
NEW_ORDER_UP_TO = 0.45
EARLIER_ORDER_UP_TO = 0.8
# A new order is priced as if it will draw up to this many times the quantity around it, so that deep discounts attract.
MOST_GROWTH = 3.0


@routine
def move_line(
    arrays: Arrays, plan: IncrementalPlan, weights: np.ndarray, line: int, lines: np.ndarray, rng: np.ndarray
) -> None:
    """Put one line into its best order, or into a new or a neighbouring order of a random offer."""
    f = arrays.line_material[line]
    old_offer = plan.supplier[line]
    old_time = plan.order_time[line]
    s = _random_offer(arrays, line, rng)
    just_in_time = latest_order_time(arrays, plan, line, s)
    draw = uniform(rng)
    if draw < BEST_ORDER_UP_TO or just_in_time < 0:
        rebuy_exactly(arrays, plan, weights, line)
    else:
        cancel(arrays, plan, line)
        t = NONE
        if draw >= NEW_ORDER_UP_TO:
            t = nearest_order(plan, f, s, just_in_time, EARLIER if draw < EARLIER_ORDER_UP_TO else LATER)
        if t == NONE:
            t = just_in_time
        buy(arrays, plan, line, s, t)
        if t > just_in_time:  # The order that it has joined must come forward for it.
            retime_order(arrays, plan, weights, f, s, t, lines)
    if old_time == latest_order_time(arrays, plan, line, old_offer):  # Without this line, its old order may wait.
        retime_order(arrays, plan, weights, f, old_offer, old_time, lines)


@routine
def close_order(arrays: Arrays, plan: IncrementalPlan, weights: np.ndarray, line: int, lines: np.ndarray) -> None:
    """Cancel a line's whole order, and buy each of its lines in the order that is then best."""
    count = _append_lines(plan, arrays.line_material[line], plan.supplier[line], plan.order_time[line], lines, 0)
    for i in range(count):
        cancel(arrays, plan, lines[i])
    for i in range(count):
        rebuy_exactly(arrays, plan, weights, lines[i])


@routine
def open_order(
    arrays: Arrays, plan: IncrementalPlan, weights: np.ndarray, line: int, lines: np.ndarray, rng: np.ndarray
) -> None:
    """Open an order of a random offer, just in time for a line. It takes every nearby line that it serves better."""
    f = arrays.line_material[line]
    old_offer = plan.supplier[line]
    old_time = plan.order_time[line]
    s = _random_offer(arrays, line, rng)
    t = latest_order_time(arrays, plan, line, s)
    if t < 0:
        return
    quantity_around = plan.order_quantity[old_time, f, old_offer] + plan.order_quantity[t, f, s]
    expected_quantity = quantity_around * MOST_GROWTH * uniform(rng)

    # The nearby lines are those of its old order, and of each offer's nearest order on either side of the new one.
    count = _append_lines(plan, f, old_offer, old_time, lines, 0)
    for offer in range(arrays.order_cost.shape[1]):
        for direction in (EARLIER, LATER):
            time = nearest_order(plan, f, offer, t + 1 if direction == LATER else t, direction)
            if time != NONE and (offer != old_offer or time != old_time):
                count = _append_lines(plan, f, offer, time, lines, count)

    taken = 0
    for i in range(count):
        other = lines[i]
        if latest_order_time(arrays, plan, other, s) < t:
            continue
        offer = plan.supplier[other]
        time = plan.order_time[other]
        value_now = _unit_value(arrays, plan, weights, other, offer, time, plan.order_quantity[time, f, offer])
        if other == line or _unit_value(arrays, plan, weights, other, s, t, expected_quantity) > value_now:
            lines[taken] = other
            taken += 1
    _pool(arrays, plan, weights, s, lines, taken)

    old_order_remains = plan.order_line_count[old_time, f, old_offer] > 0 and (old_offer != s or old_time != t)
    if old_order_remains and coin_flip(rng):
        close_order(arrays, plan, weights, plan.order_first_line[old_time, f, old_offer], lines)


@routine
def retime_order(
    arrays: Arrays, plan: IncrementalPlan, weights: np.ndarray, f: int, s: int, t: int, lines: np.ndarray
) -> None:
    """Place the order (f, s, t) as late as its lines allow, which may be earlier than now."""
    count = _append_lines(plan, f, s, t, lines, 0)
    _pool(arrays, plan, weights, s, lines, count)


@inline
def latest_order_time(arrays: Arrays, plan: IncrementalPlan, line: int, s: int) -> int:
    """Return the last period in which offer `s` can be ordered for a line. It is negative if there is none."""
    a = arrays.line_activity[line]
    lead = arrays.lead[arrays.project[a], arrays.line_material[line], s]
    return NONE if lead == NONE else plan.start[a] - lead


@inline
def _random_offer(arrays: Arrays, line: int, rng: np.ndarray) -> int:
    """Draw one of the offers that reach a line's project."""
    p = arrays.project[arrays.line_activity[line]]
    f = arrays.line_material[line]
    return arrays.reaching[p, f, random_below(rng, arrays.reach[p, f])]


@routine
def _append_lines(plan: IncrementalPlan, f: int, s: int, t: int, lines: np.ndarray, count: int) -> int:
    """Append the lines of the order (f, s, t) to `lines[:count]`, and return the new count."""
    size = plan.order_line_count[t, f, s]
    line = plan.order_first_line[t, f, s]
    for i in range(count, count + size):
        lines[i] = line
        line = plan.next_line[line]
    count_work(plan, size // 4)
    return count + size


@routine
def _pool(arrays: Arrays, plan: IncrementalPlan, weights: np.ndarray, s: int, lines: np.ndarray, count: int) -> None:
    """Put `lines[:count]` into one order with offer `s`, as late as possible. Any that it cannot serve go elsewhere."""
    t = NEVER
    for i in range(count):
        latest = latest_order_time(arrays, plan, lines[i], s)
        if latest >= 0:
            t = min(t, latest)
    for i in range(count):
        line = lines[i]
        is_elsewhere = plan.supplier[line] != s or plan.order_time[line] != t
        if is_elsewhere and latest_order_time(arrays, plan, line, s) >= 0:
            cancel(arrays, plan, line)
            buy(arrays, plan, line, s, t)
    for i in range(count):
        if latest_order_time(arrays, plan, lines[i], s) < 0:
            rebuy_exactly(arrays, plan, weights, lines[i])


@routine
def _unit_value(
    arrays: Arrays, plan: IncrementalPlan, weights: np.ndarray, line: int, s: int, t: int, order_quantity: float
) -> float:
    """Return the value of one unit of a line in an order of this size, leaving out the order's fixed cost."""
    a = arrays.line_activity[line]
    f = arrays.line_material[line]
    arrival = t + arrays.lead[arrays.project[a], f, s]
    price = unit_price(arrays, f, s, order_quantity) * arrays.discount[t]
    cost = price + waiting_cost(arrays, f, arrival, plan.start[a])
    return weights[ENVIRONMENT] * arrays.grade[f, s] - weights[NPV] * cost
