"""Dynamic lot sizing after Wagner and Whitin: all the orders of one material, for a fixed schedule.

The material's lines are sorted by the starts of their activities, and each order serves a run of consecutive lines.
The best way to buy the first j lines is then, over all i < j and all offers, the best way to buy the first i, plus one
order for lines i to j - 1, placed as late as they allow. That is solved by dynamic programming.

With quantity discounts, or lead times that differ by project, the best orders need not be runs. Two cut-offs also keep
the time nearly linear. So this is a heuristic, and the caller keeps its result only if it is better.
"""

from __future__ import annotations

import numpy as np

from mpsmop.engine.arrays import NEVER, NONE, Arrays
from mpsmop.engine.jit import inline, routine
from mpsmop.engine.rules import ENVIRONMENT, NPV, order_price, waiting_cost
from mpsmop.solvers.hybrid.containers import KEY_BASE, sort, sort_key
from mpsmop.solvers.hybrid.incremental import IncrementalPlan, buy, cancel, count_work, quantity_of
from mpsmop.solvers.hybrid.plan_annealing.scratch import Scratch

GIVE_UP_RATIO = 2.0  # An order stops growing at a line that loses this many times more by joining than it could save.
CUTS_PER_ORDER = 32  # Within the span of a long order, only about so many lines are tried as the first of the next.


@routine
def size_lots(arrays: Arrays, plan: IncrementalPlan, scratch: Scratch, weights: np.ndarray, f: int) -> None:
    """Buy material `f` anew, in the best orders that each serve a run of its lines."""
    count = _sort_lines(arrays, plan, scratch, f)
    scratch.stages[0].value = 0.0
    for j in range(1, count + 1):
        scratch.stages[j].value = -np.inf

    first = 0
    while first < count:
        longest = 0
        for s in range(arrays.order_cost.shape[1]):
            length = _try_orders_from(arrays, plan, scratch, weights, f, s, first, count)
            longest = max(longest, length)
            count_work(plan, 1 + length // 2)
        first += 1 + longest // CUTS_PER_ORDER

    # Trace the best orders back from the last line, and place them.
    end = count
    while end > 0:
        stage = scratch.stages[end]
        for i in range(stage.begins_at, end):
            line = scratch.lines[i]
            if plan.supplier[line] != stage.offer or plan.order_time[line] != stage.time:
                cancel(arrays, plan, line)
                buy(arrays, plan, line, stage.offer, stage.time)
        end = stage.begins_at


@inline
def _sort_lines(arrays: Arrays, plan: IncrementalPlan, scratch: Scratch, f: int) -> int:
    """Fill `scratch.lines` with the lines of `f` that are bought, by the starts of their activities. Count them."""
    count = 0
    for i in range(arrays.first_material_line[f], arrays.first_material_line[f + 1]):
        line = arrays.material_lines[i]
        if plan.supplier[line] != NONE:
            scratch.sort_keys[count] = sort_key(plan.start[arrays.line_activity[line]], line)
            count += 1
    sort(scratch.sort_keys, count)
    for i in range(count):
        scratch.lines[i] = scratch.sort_keys[i] % KEY_BASE
    return count


@routine
def _try_orders_from(
    arrays: Arrays, plan: IncrementalPlan, scratch: Scratch, weights: np.ndarray, f: int, s: int, first: int, count: int
) -> int:
    """Grow an order with offer `s` line by line from `scratch.lines[first]`, and improve the stages that it reaches.

    Return the number of lines at which it stopped.
    """
    lowest_price = arrays.price[f, s, 0]
    for tier in range(1, arrays.price.shape[2]):
        if arrays.above[f, s, tier] < np.inf:
            lowest_price = min(lowest_price, arrays.price[f, s, tier])

    t = NEVER  # When the order is placed.
    total = 0.0
    # A unit is held from t + lead until its start: for annuity[start] - annuity[t] - discount[t] * annuity[lead]
    # discounted periods. Two running sums therefore give the holding of all the lines, whatever t becomes.
    start_annuities = 0.0
    lead_annuities = 0.0
    for i in range(first, count):
        line = scratch.lines[i]
        a = arrays.line_activity[line]
        start = plan.start[a]
        lead = arrays.lead[arrays.project[a], f, s]
        if lead == NONE or lead > start:
            return i - first
        quantity = quantity_of(arrays, plan, line)
        t = min(t, start - lead)
        total += quantity
        start_annuities += quantity * arrays.annuity[start]
        lead_annuities += quantity * arrays.annuity[lead]

        unit_periods = start_annuities - total * arrays.annuity[t] - lead_annuities * arrays.discount[t]
        cost = order_price(arrays, f, s, total) * arrays.discount[t] + arrays.holding[f] * unit_periods
        value = scratch.stages[first].value + weights[ENVIRONMENT] * arrays.grade[f, s] * total - weights[NPV] * cost
        stage = scratch.stages[i + 1]
        if value > stage.value:
            stage.value = value
            stage.begins_at = first
            stage.offer = s
            stage.time = t

        # Compare, for a unit of this line, joining the order with an order of its own that comes just in time.
        interest_lost = lowest_price * (arrays.discount[t] - arrays.discount[start - lead])
        lost = waiting_cost(arrays, f, t + lead, start) + interest_lost
        most_saved = (order_price(arrays, f, s, quantity) / quantity - lowest_price) * arrays.discount[t]
        if lost > GIVE_UP_RATIO * most_saved:
            return i + 1 - first
    return count - first
