"""The model's rules and objectives, compiled. Every heuristic schedules and scores through these."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpsmop.engine import calendars
from mpsmop.engine.arrays import ALWAYS, FROM_FINISH, NONE, TO_FINISH, TOLERANCE, Arrays, Decisions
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


# Starts and finishes. These take the duration as an argument, as a simulation draws its own.


@inline
def calendar_of(arrays: Arrays, a: int, duration: int) -> int:
    """The calendar that activity `a` keeps if it takes `duration`."""
    return arrays.calendar[a] if arrays.has_calendars and duration > 0 else ALWAYS


@inline
def finish_of(arrays: Arrays, a: int, duration: int, start: int) -> int:
    """When activity `a` finishes if it starts at `start`."""
    calendar = calendar_of(arrays, a, duration)
    return start + duration if calendar == ALWAYS else calendars.after(arrays, calendar, start, duration)


@inline
def mode_finish(arrays: Arrays, m: int, start: int) -> int:
    """When mode `m` finishes if it starts at `start`."""
    return finish_of(arrays, arrays.mode_activity[m], arrays.duration[m], start)


@inline
def latest_start(arrays: Arrays, a: int, duration: int, finish: int) -> int:
    """The latest start from which activity `a` finishes by `finish`. It is negative if there is none."""
    calendar = calendar_of(arrays, a, duration)
    return finish - duration if calendar == ALWAYS else calendars.before(arrays, calendar, finish, duration)


@inline
def start_to_reach(arrays: Arrays, a: int, duration: int, finish: int) -> int:
    """The earliest start from which activity `a` finishes at `finish` or later."""
    calendar = calendar_of(arrays, a, duration)
    return finish - duration if calendar == ALWAYS else calendars.start_to_reach(arrays, calendar, finish, duration)


@inline
def next_start(arrays: Arrays, a: int, duration: int, period: int) -> int:
    """The first period from `period` on in which the calendar of activity `a` lets it start."""
    calendar = calendar_of(arrays, a, duration)
    return period if calendar == ALWAYS else calendars.next_working_period(arrays, calendar, period)


@inline
def previous_start(arrays: Arrays, a: int, duration: int, period: int) -> int:
    """The last period up to `period` in which the calendar of activity `a` lets it start."""
    calendar = calendar_of(arrays, a, duration)
    return period if calendar == ALWAYS else calendars.previous_working_period(arrays, calendar, period)


# Links. `start` and `finish` hold the times of the activities at their other ends.


@inline
def incoming_limit(arrays: Arrays, i: int, start: np.ndarray, finish: np.ndarray) -> int:
    """The earliest point, a start or a finish, that link `i` of `arrays.predecessors` allows its successor."""
    predecessor = arrays.predecessors[i]
    source = finish[predecessor] if arrays.predecessor_type[i] & FROM_FINISH else start[predecessor]
    if arrays.has_calendars and arrays.predecessor_calendar[i] != ALWAYS:
        return calendars.after(arrays, arrays.predecessor_calendar[i], source, arrays.predecessor_lag[i])
    return source + arrays.predecessor_lag[i]


@inline
def outgoing_limit(arrays: Arrays, i: int, start: np.ndarray, finish: np.ndarray) -> int:
    """The latest point, a start or a finish, that link `i` of `arrays.successors` allows its predecessor."""
    successor = arrays.successors[i]
    target = finish[successor] if arrays.successor_type[i] & TO_FINISH else start[successor]
    if arrays.has_calendars and arrays.successor_calendar[i] != ALWAYS:
        return calendars.before(arrays, arrays.successor_calendar[i], target, arrays.successor_lag[i])
    return target - arrays.successor_lag[i]


@inline
def incoming_slack(arrays: Arrays, a: int, i: int, start: np.ndarray, finish: np.ndarray) -> int:
    """How much earlier link `i` of `arrays.predecessors` lets its point of activity `a` be. Negative if broken."""
    point = finish[a] if arrays.predecessor_type[i] & TO_FINISH else start[a]
    return point - incoming_limit(arrays, i, start, finish)


@inline
def outgoing_slack(arrays: Arrays, a: int, i: int, start: np.ndarray, finish: np.ndarray) -> int:
    """How much later link `i` of `arrays.successors` lets its point of activity `a` be. Negative if broken."""
    point = finish[a] if arrays.successor_type[i] & FROM_FINISH else start[a]
    return outgoing_limit(arrays, i, start, finish) - point


@inline
def after_predecessors(arrays: Arrays, a: int, duration: int, start: np.ndarray, finish: np.ndarray) -> int:
    """The earliest start that its links allow activity `a`. It may be a day off: see `next_start`."""
    earliest_start = 0
    earliest_finish = 0
    for i in range(arrays.first_predecessor[a], arrays.first_predecessor[a + 1]):
        limit = incoming_limit(arrays, i, start, finish)
        if arrays.predecessor_type[i] & TO_FINISH:
            earliest_finish = max(earliest_finish, limit)
        else:
            earliest_start = max(earliest_start, limit)
    return max(earliest_start, start_to_reach(arrays, a, duration, earliest_finish))


@inline
def before_successors(arrays: Arrays, a: int, duration: int, start: np.ndarray, finish: np.ndarray, end: int) -> int:
    """The latest start that its links and its calendar allow activity `a`, if it is also to finish by `end`."""
    last_start = end
    last_finish = end
    for i in range(arrays.first_successor[a], arrays.first_successor[a + 1]):
        limit = outgoing_limit(arrays, i, start, finish)
        if arrays.successor_type[i] & FROM_FINISH:
            last_finish = min(last_finish, limit)
        else:
            last_start = min(last_start, limit)
    return min(previous_start(arrays, a, duration, last_start), latest_start(arrays, a, duration, last_finish))


# Resources. `load[row, t]` is what the activities placed so far use, packed as `packing.py` describes.


@inline
def _has_room(arrays: Arrays, load: np.ndarray, m: int, period: int) -> bool:
    for use in range(arrays.first_use[m], arrays.first_use[m + 1]):
        row = arrays.use_row[use]
        if (load[row, period] + arrays.use_amount[use] + arrays.headroom[row]) & arrays.guard[row]:
            return False
    return True


@routine
def _first_fit_on_calendar(arrays: Arrays, load: np.ndarray, m: int, duration: int, start: int) -> int:
    calendar = arrays.calendar[arrays.mode_activity[m]]
    first = calendars.worked_before(arrays, calendar, start)  # Working periods go by their numbers here.
    number = first
    while number < first + duration and arrays.first_use[m] < arrays.first_use[m + 1]:
        if not _has_room(arrays, load, m, calendars.working_period(arrays, calendar, number)):
            first = number + 1
        number += 1
    return calendars.working_period(arrays, calendar, first)


@inline
def first_fit_for(arrays: Arrays, load: np.ndarray, m: int, duration: int, start: int) -> int:
    """The first start from `start` on at which mode `m`, taking `duration`, keeps its calendar and the capacities."""
    if calendar_of(arrays, arrays.mode_activity[m], duration) != ALWAYS:
        return _first_fit_on_calendar(arrays, load, m, duration, start)
    first_use = arrays.first_use[m]
    uses = arrays.first_use[m + 1] - first_use
    use = first_use
    rows_agreed = 0
    while rows_agreed < uses:  # The mode's rows take turns until none of them puts the start off.
        row = arrays.use_row[use]
        probe = arrays.use_amount[use] + arrays.headroom[row]
        guard = arrays.guard[row]
        t = start
        free = 0  # Periods in a row that have room.
        while free < duration:
            # The mask is all ones if there is room, and else 0. A branch here would be unpredictable, and slower.
            free = (free + 1) & -int((load[row, t] + probe) & guard == 0)
            t += 1
        rows_agreed = rows_agreed + 1 if t - duration == start else 1
        start = t - duration
        use = use + 1 if use + 1 < first_use + uses else first_use
    return start


@inline
def first_fit(arrays: Arrays, load: np.ndarray, m: int, start: int) -> int:
    """The first start from `start` on at which mode `m` keeps its calendar and the capacities."""
    return first_fit_for(arrays, load, m, arrays.duration[m], start)


@routine
def _last_fit_on_calendar(arrays: Arrays, load: np.ndarray, m: int, start: int, earliest: int) -> int:
    calendar = arrays.mode_calendar[m]
    lowest = calendars.worked_before(arrays, calendar, earliest)  # Working periods go by their numbers here.
    first = calendars.worked_before(arrays, calendar, start + 1) - 1
    number = first + arrays.duration[m] - 1
    while first >= lowest and number >= first:
        if not _has_room(arrays, load, m, calendars.working_period(arrays, calendar, number)):
            first = number - arrays.duration[m]
        number -= 1
    return calendars.working_period(arrays, calendar, first) if first >= lowest else NONE


@inline
def last_fit(arrays: Arrays, load: np.ndarray, m: int, start: int, earliest: int) -> int:
    """The last start from `start` down to `earliest` (0 or more) at which mode `m` fits, or NONE."""
    if arrays.has_calendars and arrays.mode_calendar[m] != ALWAYS:
        return _last_fit_on_calendar(arrays, load, m, start, earliest)
    t = start + arrays.duration[m] - 1
    while start >= earliest and t >= start:
        if not _has_room(arrays, load, m, t):
            start = t - arrays.duration[m]
        t -= 1
    return start if start >= earliest else NONE


@routine
def _occupy_on_calendar(arrays: Arrays, load: np.ndarray, m: int, duration: int, start: int, sign: int) -> None:
    calendar = arrays.calendar[arrays.mode_activity[m]]
    first = calendars.worked_before(arrays, calendar, start)
    for use in range(arrays.first_use[m], arrays.first_use[m + 1]):
        row = arrays.use_row[use]
        amount = sign * arrays.use_amount[use]
        for number in range(first, first + duration):
            load[row, calendars.working_period(arrays, calendar, number)] += amount


@inline
def occupy_for(arrays: Arrays, load: np.ndarray, m: int, duration: int, start: int, sign: int) -> None:
    """Add mode `m`, taking `duration`, to `load` (sign 1) or take it away (sign -1)."""
    if calendar_of(arrays, arrays.mode_activity[m], duration) != ALWAYS:
        _occupy_on_calendar(arrays, load, m, duration, start, sign)
        return
    for use in range(arrays.first_use[m], arrays.first_use[m + 1]):
        row = arrays.use_row[use]
        amount = sign * arrays.use_amount[use]
        for t in range(start, start + duration):
            load[row, t] += amount


@inline
def occupy(arrays: Arrays, load: np.ndarray, m: int, start: int, sign: int) -> None:
    """Add mode `m` to `load` (sign 1) or take it away (sign -1)."""
    occupy_for(arrays, load, m, arrays.duration[m], start, sign)


# Money and quality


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
def certificate_of(arrays: Arrays, a: int, finish: int) -> int:
    """When activity `a` is certified: at the first multiple of its project's payment interval from `finish` on."""
    interval = arrays.payment_interval[arrays.project[a]]
    return (finish + interval - 1) // interval * interval


@routine
def work_value_over(arrays: Arrays, m: int, start: int, finish: int, cost: float) -> float:
    """`work_value` for any finish and any cost."""
    a = arrays.mode_activity[m]
    outlay = cost + arrays.held[finish - start] * arrays.stock_cost[m]
    value = arrays.paid_at_finish[a] * arrays.discount[finish] - outlay * arrays.discount[start]
    if arrays.certified[a]:
        value += arrays.certified[a] * arrays.discount[certificate_of(arrays, a, finish)]
    return value


@inline
def work_value(arrays: Arrays, m: int, start: int) -> float:
    """The present value of a mode's unretained revenue, less its cost and the holding of its materials as it runs."""
    if arrays.has_calendars and arrays.mode_calendar[m] != ALWAYS:
        finish = calendars.after(arrays, arrays.mode_calendar[m], start, arrays.duration[m])
        return work_value_over(arrays, m, start, finish, arrays.cost[m])
    a = arrays.mode_activity[m]
    value = arrays.value[m] * arrays.discount[start]
    if arrays.certified[a]:
        value += arrays.certified[a] * arrays.discount[certificate_of(arrays, a, start + arrays.duration[m])]
    return value


@inline
def ending_value(arrays: Arrays, p: int, end: int) -> float:
    """The present value of the retention, plus the bonus or less the penalty, of a project that ends at `end`."""
    early = arrays.due[p] - end
    return ((arrays.bonus[p] if early > 0 else arrays.penalty[p]) * early + arrays.retained[p]) * arrays.discount[end]


@inline
def project_quality(arrays: Arrays, p: int, mode: np.ndarray) -> float:
    """Eq. 4 for one project."""
    total = 0.0
    lowest = 1.0
    rated = 0
    for a in range(arrays.first_activity[p], arrays.first_activity[p + 1]):
        quality = arrays.quality[mode[a]]
        if not np.isnan(quality):
            total += quality
            lowest = min(lowest, quality)
            rated += 1
    return (1 - arrays.quality_weight) * total / rated + arrays.quality_weight * lowest if rated else 0.0


@inline
def _pool_orders(arrays: Arrays, plan: Decisions, tally: Tally) -> None:
    """Fill `tally.pooled`: lines with the same material, supplier and order time are one order."""
    for f in range(len(arrays.holding)):
        first = arrays.first_material_line[f]
        last = arrays.first_material_line[f + 1]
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
            before = tally.spent[b, 0]
            amount = arrays.spend_amount[i] + tally.spent[b, 1]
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
        npv = 0.0
        environment = 0.0
        end = 0
        late = 0
        for a in range(arrays.first_activity[p], arrays.first_activity[p + 1]):
            m = plan.mode[a]
            start = plan.start[a]
            npv += work_value(arrays, m, start)
            finish = finish_of(arrays, a, arrays.duration[m], start)
            end = max(end, finish)
            late += max(0, finish - arrays.deadline[a])
            for line in range(arrays.first_line[a], arrays.first_line[a + 1]):
                f = arrays.line_material[line]
                s = plan.supplier[line]
                t = plan.order_time[line]
                if arrays.need[m, f] > 0:
                    per_unit = arrays.order_cost[f, s] / tally.pooled[line]
                    per_unit += unit_price(arrays, f, s, tally.pooled[line])
                    waiting = waiting_cost(arrays, f, t + arrays.lead[p, f, s], start)
                    npv -= arrays.need[m, f] * (per_unit * arrays.discount[t] + waiting)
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
    """Score plans, a row each. They must keep their links, releases, calendars, capacities and lead times.

    VIOLATION is the periods past given horizons and latest finishes, plus the units over budgets: 0 if feasible.
    """
    tally = Tally.blank(arrays)
    return np.array([score_projects(arrays, plan, tally).sum(axis=0) for plan in plans]).reshape(-1, VIOLATION + 1)
