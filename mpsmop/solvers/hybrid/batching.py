"""All the orders of one material for a fixed schedule, by dynamic programming, as Wagner and Whitin sized lots."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mpsmop.engine.arrays import NEVER, NONE, Arrays
from mpsmop.engine.jit import routine
from mpsmop.engine.rules import ENVIRONMENT, NPV, order_price, waiting_cost
from mpsmop.solvers.hybrid.ledger import WORK, Ledger, buy, cancel, quantity_of
from mpsmop.solvers.hybrid.tools import INDICES, record, sort

PATIENCE = 2.0  # An order stops growing at a line that loses this many times what it could save. More is slower.
CUTS = 32  # Within the span of a long order, only so many lines may begin the next. More is exact, and quadratic.

# The best way to buy the first so many lines: its value, and the first line, offer and time of its last order.
STAGE = record(value=float, first=int, offer=int, time=int)


class Scratch(NamedTuple):
    """Room for the polishing's lists."""

    lines: np.ndarray
    stages: np.ndarray
    block: np.ndarray  # activities that shift together
    marked: np.ndarray  # [a] whether it is in the block

    @classmethod
    def blank(cls, arrays: Arrays) -> Scratch:
        size = len(arrays.project) + 1
        return cls(np.zeros(size, np.int64), np.zeros(size, STAGE), np.zeros(size, np.int64), np.zeros(size, np.bool_))


@routine
def _extend(
    arrays: Arrays, ledger: Ledger, scratch: Scratch, weights: np.ndarray, f: int, s: int, first: int, count: int
) -> int:
    """Try each order with offer `s` that begins at line `first`. Return how many lines the longest one has."""
    t, total, starts, leads, cheapest = NEVER, 0.0, 0.0, 0.0, arrays.price[f, s, 0]
    for k in range(1, arrays.price.shape[2]):
        cheapest = min(cheapest, arrays.price[f, s, k]) if arrays.above[f, s, k] < np.inf else cheapest
    for i in range(first, count):
        line = scratch.lines[i] % INDICES
        a, quantity = arrays.line_activity[line], quantity_of(arrays, ledger, line)
        start, lead = ledger.start[a], arrays.lead[arrays.project[a], f, s]
        if lead == NONE or lead > start:
            return i - first
        t, total = min(t, start - lead), total + quantity
        starts, leads = starts + quantity * arrays.annuity[start], leads + quantity * arrays.annuity[lead]
        holding = arrays.holding[f] * (starts - total * arrays.annuity[t] - leads * arrays.discount[t])
        cost = order_price(arrays, f, s, total) * arrays.discount[t] + holding
        value = scratch.stages[first].value + weights[ENVIRONMENT] * arrays.grade[f, s] * total - weights[NPV] * cost
        stage = scratch.stages[i + 1]
        if value > stage.value:
            stage.value, stage.first, stage.offer, stage.time = value, first, s, t
        lost = waiting_cost(arrays, f, t + lead, start) + cheapest * (
            arrays.discount[t] - arrays.discount[start - lead]
        )
        saved = (order_price(arrays, f, s, quantity) / quantity - cheapest) * arrays.discount[t]
        if lost > PATIENCE * saved:
            return i + 1 - first
    return count - first


@routine
def rebatch(arrays: Arrays, ledger: Ledger, scratch: Scratch, weights: np.ndarray, f: int) -> None:
    """Buy a material anew, in the best orders that each serve a run of its lines in the order of their starts."""
    count = 0
    for i in range(arrays.first_material_line[f], arrays.first_material_line[f + 1]):
        line = arrays.material_lines[i]
        if ledger.supplier[line] != NONE:
            scratch.lines[count] = np.int64(ledger.start[arrays.line_activity[line]]) * INDICES + line
            count += 1
            scratch.stages[count].value = -np.inf
    sort(scratch.lines, count)
    first, scratch.stages[0].value = 0, 0.0
    while first < count:
        longest = 0
        for s in range(arrays.order_cost.shape[1]):
            length = _extend(arrays, ledger, scratch, weights, f, s, first, count)
            longest = max(longest, length)
            ledger.counters[WORK] += 1 + length // 2
        first += 1 + longest // CUTS
    while count:
        stage = scratch.stages[count]
        for i in range(stage.first, count):
            line = scratch.lines[i] % INDICES
            if ledger.supplier[line] != stage.offer or ledger.order_time[line] != stage.time:
                cancel(arrays, ledger, line)
                buy(arrays, ledger, line, stage.offer, stage.time)
        count = stage.first
