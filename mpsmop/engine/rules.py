"""The model's rules and objectives, compiled. Every heuristic schedules and scores through these."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpsmop.engine.arrays import FROM_FINISH, NONE, TO_FINISH, TOLERANCE, Arrays, Decisions
from mpsmop.engine.jit import inline, kernel, ref, routine

NPV, ENVIRONMENT, QUALITY, VIOLATION = range(4)  # The columns of scores. `[:, :VIOLATION]` are the objectives.


class Tally(NamedTuple):
    """Room to score a plan in."""

    pool: np.ndarray  # [s, t] the quantities of one material's orders; all zeros between uses
    pooled: np.ndarray  # [line] the quantity of the whole order that a line is part of
    spent: np.ndarray  # [b, 2] a budget's sum, and what rounding lost of it
    shares: np.ndarray  # [p] each project's scores

    @classmethod
    def blank(cls, arrays: Arrays) -> Tally:
        return cls(
            np.zeros((arrays.order_cost.shape[1], len(arrays.discount))),
            np.zeros(len(arrays.line_activity)),
            np.zeros((len(arrays.budget_limit), 2)),
            np.zeros((len(arrays.due), VIOLATION + 1)),
        )


@inline
def after_predecessors(arrays: Arrays, a: int, duration: int, start: np.ndarray, finish: np.ndarray) -> int:
    """Rule 1: the earliest start that its links allow activity `a`, if it takes `duration`."""
    earliest = 0
    for i in range(arrays.first_predecessor[a], arrays.first_predecessor[a + 1]):
        before, kind = arrays.predecessors[i], arrays.predecessor_type[i]
        point = (finish[before] if kind & FROM_FINISH else start[before]) + arrays.predecessor_lag[i]
        earliest = max(earliest, point - duration if kind & TO_FINISH else point)
    return earliest


@inline
def before_successors(arrays: Arrays, a: int, duration: int, start: np.ndarray, finish: np.ndarray, end: int) -> int:
    """Rule 1 backwards: the latest start that its links allow activity `a`, if it is also to finish by `end`."""
    latest = end - duration
    for i in range(arrays.first_successor[a], arrays.first_successor[a + 1]):
        after, kind = arrays.successors[i], arrays.successor_type[i]
        point = (finish[after] if kind & TO_FINISH else start[after]) - arrays.successor_lag[i]
        latest = min(latest, point - duration if kind & FROM_FINISH else point)
    return latest


@inline
def first_fit(arrays: Arrays, load: np.ndarray, m: int, start: int) -> int:
    """Rule 2: the first start from `start` on at which mode `m` fits on top of `load[row, t]`."""
    first, last, duration = arrays.first_use[m], arrays.first_use[m + 1], arrays.duration[m]
    use, agreed = first, 0
    while agreed < last - first:  # The mode's rows take turns until none of them puts the start off.
        row = arrays.use_row[use]
        probe, guard = arrays.use_amount[use] + arrays.headroom[row], arrays.guard[row]
        t, free = start, 0
        while free < duration:  # Counting without a branch beats skipping, which the processor cannot predict.
            free = (free + 1) & -int((load[row, t] + probe) & guard == 0)
            t += 1
        agreed, start = agreed + 1 if t - duration == start else 1, t - duration
        use = use + 1 if use + 1 < last else first
    return start


@inline
def last_fit(arrays: Arrays, load: np.ndarray, m: int, start: int, floor: int) -> int:
    """Rule 2 backwards: the last start from `start` down to `floor` (0 or more) at which mode `m` fits, or NONE."""
    t = start + arrays.duration[m] - 1
    while start >= floor and t >= start:
        for use in range(arrays.first_use[m], arrays.first_use[m + 1]):
            row = arrays.use_row[use]
            if (load[row, t] + arrays.use_amount[use] + arrays.headroom[row]) & arrays.guard[row]:
                start = t - arrays.duration[m]
        t -= 1
    return start if start >= floor else NONE


@inline
def occupy(arrays: Arrays, load: np.ndarray, m: int, start: int, sign: int) -> None:
    """Add mode `m` to `load` (sign 1) or take it away (sign -1)."""
    for use in range(arrays.first_use[m], arrays.first_use[m + 1]):
        row, amount = arrays.use_row[use], sign * arrays.use_amount[use]
        for t in range(start, start + arrays.duration[m]):
            load[row, t] += amount


@inline
def unit_price(arrays: Arrays, f: int, s: int, quantity: float) -> float:
    """The price of the highest tier that `quantity` strictly exceeds."""
    tier = 0
    for k in range(1, arrays.above.shape[2]):
        tier += quantity > arrays.above[f, s, k] + TOLERANCE
    return arrays.price[f, s, tier]


@inline
def order_price(arrays: Arrays, f: int, s: int, quantity: float) -> float:
    """What one order costs on the day it is placed."""
    return arrays.order_cost[f, s] + unit_price(arrays, f, s, quantity) * quantity


@inline
def waiting_cost(arrays: Arrays, f: int, arrival: int, start: int) -> float:
    """The present cost of holding one unit from its arrival until its activity starts."""
    return arrays.holding[f] * arrays.discount[arrival] * arrays.annuity[start - arrival]


@inline
def work_value(arrays: Arrays, m: int, start: int) -> float:
    """The present value of a mode's unretained revenue, less its cost and the holding of its materials as it runs."""
    a, value = arrays.mode_activity[m], arrays.value[m] * arrays.discount[start]
    if arrays.certified[a]:
        interval = arrays.payment_interval[arrays.project[a]]
        certificate = (start + arrays.duration[m] + interval - 1) // interval * interval
        value += arrays.certified[a] * arrays.discount[certificate]
    return value


@inline
def ending_value(arrays: Arrays, p: int, end: int) -> float:
    """The present value of the retention, plus the bonus or less the penalty, of a project that ends at `end`."""
    early = arrays.due[p] - end
    return ((arrays.bonus[p] if early > 0 else arrays.penalty[p]) * early + arrays.retained[p]) * arrays.discount[end]


@inline
def project_quality(arrays: Arrays, p: int, mode: np.ndarray) -> float:
    """Eq. 4 for one project."""
    total, lowest, rated = 0.0, 1.0, 0
    for a in range(arrays.first_activity[p], arrays.first_activity[p + 1]):
        quality = arrays.quality[mode[a]]
        if not np.isnan(quality):
            total, lowest, rated = total + quality, min(lowest, quality), rated + 1
    return (1 - arrays.quality_weight) * total / rated + arrays.quality_weight * lowest if rated else 0.0


@inline
def _pool_orders(arrays: Arrays, plan: Decisions, tally: Tally) -> None:
    """Fill `tally.pooled`: lines with the same material, supplier and order time are one order."""
    for f in range(len(arrays.holding)):
        first, last = arrays.first_material_line[f], arrays.first_material_line[f + 1]
        for i in range(first, last):
            line = arrays.material_lines[i]
            tally.pooled[line] = arrays.need[plan.mode[arrays.line_activity[line]], f]
            if tally.pooled[line]:
                tally.pool[plan.supplier[line], plan.order_time[line]] += tally.pooled[line]
        for i in range(first, last):
            line = arrays.material_lines[i]
            if tally.pooled[line]:
                tally.pooled[line] = tally.pool[plan.supplier[line], plan.order_time[line]]
        for i in range(first, last):
            line = arrays.material_lines[i]
            if tally.pooled[line]:
                tally.pool[plan.supplier[line], plan.order_time[line]] = 0.0


@inline
def _charge_budgets(arrays: Arrays, plan: Decisions, tally: Tally) -> None:
    """Add what passes each budget to its project's violation; the first project answers for the portfolio's."""
    for b in range(len(arrays.budget_limit)):
        tally.spent[b, 0] = tally.spent[b, 1] = 0.0
    for a in range(len(arrays.project) if len(arrays.budget_limit) else 0):
        for i in range(arrays.first_spend[plan.mode[a]], arrays.first_spend[plan.mode[a] + 1]):
            # Kahan's sum: on millions, plain rounding would pass the tolerance of a budget that is exactly met.
            b = arrays.spend_budget[i]
            before, amount = tally.spent[b, 0], arrays.spend_amount[i] + tally.spent[b, 1]
            tally.spent[b, 0] = before + amount
            tally.spent[b, 1] = amount - (tally.spent[b, 0] - before)
    for b in range(len(arrays.budget_limit)):
        if tally.spent[b, 0] > arrays.budget_limit[b] + TOLERANCE:
            tally.shares[max(0, arrays.budget_project[b]), VIOLATION] += tally.spent[b, 0] - arrays.budget_limit[b]


@routine
def score_into(arrays: Arrays, plan: Decisions, tally: Tally) -> None:
    """Fill `tally.shares`. Projects share the cost of an order by their quantities."""
    _pool_orders(arrays, plan, tally)
    for p in range(len(arrays.due)):
        npv, environment, end, late = 0.0, 0.0, 0, 0
        for a in range(arrays.first_activity[p], arrays.first_activity[p + 1]):
            m, start = plan.mode[a], plan.start[a]
            npv += work_value(arrays, m, start)
            end = max(end, start + arrays.duration[m])
            late += max(0, start + arrays.duration[m] - arrays.deadline[a])
            for line in range(arrays.first_line[a], arrays.first_line[a + 1]):
                f, s, t = arrays.line_material[line], plan.supplier[line], plan.order_time[line]
                if arrays.need[m, f] > 0:
                    each = arrays.order_cost[f, s] / tally.pooled[line] + unit_price(arrays, f, s, tally.pooled[line])
                    waiting = waiting_cost(arrays, f, t + arrays.lead[p, f, s], start)
                    npv -= arrays.need[m, f] * (each * arrays.discount[t] + waiting)
                    environment += arrays.need[m, f] * arrays.grade[f, s]
        tally.shares[p, NPV] = npv + ending_value(arrays, p, end)
        tally.shares[p, ENVIRONMENT] = environment
        tally.shares[p, QUALITY] = project_quality(arrays, p, plan.mode)
        tally.shares[p, VIOLATION] = late + (max(0, end - arrays.horizon[p]) if arrays.horizon_given[p] else 0)
    _charge_budgets(arrays, plan, tally)


@kernel
def score_projects(arrays: Arrays, plan: Decisions, tally: Tally) -> np.ndarray:
    """Fill and return `tally.shares`."""
    score_into(ref(arrays), ref(plan), ref(tally))
    return tally.shares


def empty_load(arrays: Arrays) -> np.ndarray:
    """Return the portfolio's packed resource load, as [row, t], with nothing running."""
    return np.zeros((len(arrays.guard), len(arrays.discount)), np.int64)


def score(arrays: Arrays, plans: Sequence[Decisions]) -> np.ndarray:
    """Return a row of scores for each plan. It must keep its links, releases, capacities and lead times.

    VIOLATION is the periods past given horizons and latest finishes, plus the units over budgets: 0 if feasible.
    """
    tally = Tally.blank(arrays)
    return np.array([score_projects(arrays, plan, tally).sum(axis=0) for plan in plans]).reshape(-1, VIOLATION + 1)
