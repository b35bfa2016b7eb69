"""Incremental evaluation: a plan that keeps its exact objectives up to date through small changes, and can undo them.

Three operations change it: `buy` and `cancel` for a line, and `move_activity`. Each adjusts the objectives by what it
changes, at a cost that hardly depends on the size of the plan, and notes in a journal how to reverse it. A move of the
search is a `checkpoint`, some operations, and a `roll_back` if it is rejected. The operations check no rule.

An order is known by its material, offer and time, (f, s, t), and is *open* while it has lines.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mpsmop.engine.arrays import NONE, Arrays, Decisions
from mpsmop.engine.jit import inline, kernel, ref, routine
from mpsmop.engine.rules import (
    ENVIRONMENT,
    NPV,
    QUALITY,
    empty_load,
    ending_value,
    mode_finish,
    occupy,
    order_price,
    work_value,
)
from mpsmop.solvers.hybrid.budgets import add_spending, exchange_spending
from mpsmop.solvers.hybrid.containers import record

PERIODS_PER_WORD = 32  # In `IncrementalPlan.order_bits`.
# A row of the journal is a call that reverses an operation: (BUY, line, offer, time), (CANCEL, line, offer, time) or
# (MOVE, activity, mode, start).
BUY, CANCEL, MOVE = range(3)

PROJECT = record(
    end=int,
    rated_count=int,  # its activities whose mode has a quality
    quality_sum=float,
    lowest_quality=float,  # 1 if none has a quality
    count_at_lowest=int,
)
COUNTERS = record(
    work=int,  # done since the plan was loaded, by either annealing
    journal_length=int,
    open_orders=int,
    is_loaded=bool,
)


class IncrementalPlan(NamedTuple):
    """A plan and the sums from which its objectives follow. The indices are those of `Arrays`."""

    mode: np.ndarray  # [a]
    start: np.ndarray  # [a]
    finish: np.ndarray  # [a]
    supplier: np.ndarray  # [line] its offer, or NONE while it is not bought
    order_time: np.ndarray  # [line]
    # Orders. Time is their first index, so that the memory for periods that no plan reaches is never touched.
    order_quantity: np.ndarray  # [t, f, s]
    order_line_count: np.ndarray  # [t, f, s]
    order_first_line: np.ndarray  # [t, f, s] where the doubly linked list of its lines begins, if it is open
    next_line: np.ndarray  # [line] in that list, or NONE
    previous_line: np.ndarray  # [line]
    order_bits: np.ndarray  # [t // PERIODS_PER_WORD, f, s] a bit for each open order, to find the nearest quickly
    # Sums
    load: np.ndarray  # [row, t] the resources in use, packed
    spent: np.ndarray  # [b]
    equal_weights: np.ndarray  # [b] all 1, for `exchange_spending`
    projects: np.ndarray  # [p] PROJECT
    objectives: np.ndarray  # npv, environment and quality, once the caller of `load_decisions` has set them
    # Undoing
    journal: np.ndarray
    objectives_at_checkpoint: np.ndarray
    counters: np.ndarray  # one COUNTERS

    @classmethod
    def blank(cls, arrays: Arrays) -> IncrementalPlan:
        activities = len(arrays.project)
        lines = len(arrays.line_activity)
        budgets = len(arrays.budget_limit)
        periods = len(arrays.discount)
        offers = arrays.order_cost.shape
        return cls(
            mode=np.zeros(activities, np.int32),
            start=np.zeros(activities, np.int32),
            finish=np.zeros(activities, np.int32),
            supplier=np.full(lines, NONE, np.int32),
            order_time=np.zeros(lines, np.int32),
            order_quantity=np.zeros((periods, *offers)),
            order_line_count=np.zeros((periods, *offers), np.int32),
            order_first_line=np.zeros((periods, *offers), np.int32),
            next_line=np.zeros(lines, np.int32),
            previous_line=np.zeros(lines, np.int32),
            order_bits=np.zeros((periods // PERIODS_PER_WORD + 1, *offers), np.int64),
            load=empty_load(arrays),
            spent=np.zeros(budgets),
            equal_weights=np.ones(budgets),
            projects=np.zeros(len(arrays.due), PROJECT),
            objectives=np.zeros(3),
            journal=np.empty((8 * (lines + activities) + 4096, 4), np.int32),
            objectives_at_checkpoint=np.zeros(3),
            counters=np.zeros(1, COUNTERS),
        )

    def decisions(self) -> Decisions:
        """Return a copy of the plan."""
        return Decisions(self.mode.copy(), self.start.copy(), np.maximum(self.supplier, 0), self.order_time.copy())


@inline
def count_work(plan: IncrementalPlan, work: int) -> None:
    """Add to the work done. Callers estimate it from the lengths of their loops."""
    plan.counters[0].work += work


@inline
def work_done(plan: IncrementalPlan) -> int:
    return plan.counters[0].work


# Loading a plan


@kernel
def load_decisions(arrays: Arrays, plan: IncrementalPlan, decisions: Decisions) -> None:
    """Replace whatever `plan` holds, and count the work anew. The caller must set `plan.objectives`."""
    _load_decisions(ref(arrays), ref(plan), ref(decisions))


@routine
def _load_decisions(arrays: Arrays, plan: IncrementalPlan, decisions: Decisions) -> None:
    counters = plan.counters[0]
    activities = len(arrays.project)
    if counters.is_loaded:  # Taking the old plan out is much quicker than clearing the arrays over all periods.
        for a in range(activities):
            cancel_lines(arrays, plan, a)
            occupy(arrays, plan.load, plan.mode[a], plan.start[a], -1)
    counters.is_loaded = True
    counters.work = activities
    for b in range(len(plan.spent)):
        plan.spent[b] = 0.0

    for a in range(activities):
        m = decisions.mode[a]
        start = decisions.start[a]
        plan.mode[a] = m
        plan.start[a] = start
        plan.finish[a] = mode_finish(arrays, m, start)
        occupy(arrays, plan.load, m, start, 1)
        add_spending(arrays, plan.spent, m)
        for line in range(arrays.first_line[a], arrays.first_line[a + 1]):
            plan.order_time[line] = 0
            if quantity_of(arrays, plan, line) > 0:
                buy(arrays, plan, line, decisions.supplier[line], decisions.order_time[line])
    for p in range(len(arrays.due)):
        _recount_project(arrays, plan, p)


# Lines and orders


@inline
def quantity_of(arrays: Arrays, plan: IncrementalPlan, line: int) -> float:
    """Return how much of a line's material its activity needs in its present mode."""
    return arrays.need[plan.mode[arrays.line_activity[line]], arrays.line_material[line]]


@routine
def buy(arrays: Arrays, plan: IncrementalPlan, line: int, s: int, t: int) -> None:
    """Put a line that is not bought into the order placed with offer `s` at time `t`."""
    _note(plan, CANCEL, line, s, t)
    f = arrays.line_material[line]
    following = plan.order_first_line[t, f, s] if plan.order_line_count[t, f, s] > 0 else NONE
    plan.order_first_line[t, f, s] = line
    plan.previous_line[line] = NONE
    plan.next_line[line] = following
    if following != NONE:
        plan.previous_line[following] = line
    plan.supplier[line] = s
    plan.order_time[line] = t
    _count_line(arrays, plan, line, s, t, 1)


@routine
def cancel(arrays: Arrays, plan: IncrementalPlan, line: int) -> None:
    """Take a line out of its order, if it is in one."""
    s = plan.supplier[line]
    t = plan.order_time[line]
    if s == NONE:
        return
    _note(plan, BUY, line, s, t)
    following = plan.next_line[line]
    previous = plan.previous_line[line]
    if previous == NONE:
        plan.order_first_line[t, arrays.line_material[line], s] = following
    else:
        plan.next_line[previous] = following
    if following != NONE:
        plan.previous_line[following] = previous
    plan.supplier[line] = NONE
    _count_line(arrays, plan, line, s, t, -1)


@routine
def cancel_lines(arrays: Arrays, plan: IncrementalPlan, a: int) -> None:
    """Cancel all the lines of an activity."""
    for line in range(arrays.first_line[a], arrays.first_line[a + 1]):
        cancel(arrays, plan, line)


@routine
def _count_line(arrays: Arrays, plan: IncrementalPlan, line: int, s: int, t: int, sign: int) -> None:
    """Count a line into an order and into the objectives (sign 1), or out of them (sign -1)."""
    a = arrays.line_activity[line]
    f = arrays.line_material[line]
    added = sign * arrays.need[plan.mode[a], f]
    old_quantity = plan.order_quantity[t, f, s]
    was_open = plan.order_line_count[t, f, s] > 0
    plan.order_line_count[t, f, s] += sign
    is_open = plan.order_line_count[t, f, s] > 0
    plan.order_quantity[t, f, s] = old_quantity + added if is_open else 0.0  # Exactly 0, whatever the rounding.
    if is_open != was_open:
        plan.order_bits[t // PERIODS_PER_WORD, f, s] ^= 1 << int(t % PERIODS_PER_WORD)
        plan.counters[0].open_orders += sign

    old_price = order_price(arrays, f, s, old_quantity) if was_open else 0.0
    new_price = order_price(arrays, f, s, old_quantity + added) if is_open else 0.0
    arrival = t + arrays.lead[arrays.project[a], f, s]
    holding = _holding_between(arrays, f, arrival, plan.start[a])
    plan.objectives[NPV] -= (new_price - old_price) * arrays.discount[t] + added * holding
    plan.objectives[ENVIRONMENT] += added * arrays.grade[f, s]


@inline
def _holding_between(arrays: Arrays, f: int, since: int, until: int) -> float:
    """Return the present cost of holding a unit between two times.

    Unlike `waiting_cost`, it takes them in either order. Halfway through a move, a line may arrive after its start.
    """
    return arrays.holding[f] * (arrays.annuity[until] - arrays.annuity[since])


# Activities and projects


@routine
def move_activity(arrays: Arrays, plan: IncrementalPlan, a: int, m: int, start: int) -> None:
    """Give an activity a mode and a start. Its lines stay in their orders, so cancel them first if the mode is new."""
    old_mode = plan.mode[a]
    old_start = plan.start[a]
    old_finish = plan.finish[a]
    finish = mode_finish(arrays, m, start)
    _note(plan, MOVE, a, old_mode, old_start)
    plan.mode[a] = m
    plan.start[a] = start
    plan.finish[a] = finish

    occupy(arrays, plan.load, old_mode, old_start, -1)
    occupy(arrays, plan.load, m, start, 1)
    plan.objectives[NPV] += work_value(arrays, m, start) - work_value(arrays, old_mode, old_start)
    for line in range(arrays.first_line[a], arrays.first_line[a + 1]):
        if plan.supplier[line] != NONE:
            f = arrays.line_material[line]
            plan.objectives[NPV] -= arrays.need[m, f] * _holding_between(arrays, f, old_start, start)

    p = arrays.project[a]
    project = plan.projects[p]
    _count_project(arrays, plan, p, -1)
    end_may_fall = old_finish == project.end and finish < project.end
    project.end = max(project.end, finish)
    if m != old_mode:
        exchange_spending(arrays, plan.spent, plan.equal_weights, old_mode, m)
        _count_quality(plan, p, arrays.quality[m], 1)
        _count_quality(plan, p, arrays.quality[old_mode], -1)
    lowest_has_gone = project.lowest_quality < 1 and project.count_at_lowest == 0
    if end_may_fall or lowest_has_gone:
        _recount_project(arrays, plan, p)
    _count_project(arrays, plan, p, 1)


@inline
def _count_project(arrays: Arrays, plan: IncrementalPlan, p: int, sign: int) -> None:
    """Count a project's end and its quality into the objectives (sign 1), or out of them (sign -1)."""
    project = plan.projects[p]
    plan.objectives[NPV] += sign * ending_value(arrays, p, project.end)
    if project.rated_count > 0:
        w = arrays.quality_weight
        quality = (1 - w) * project.quality_sum / project.rated_count + w * project.lowest_quality
        plan.objectives[QUALITY] += sign * quality


@inline
def _count_quality(plan: IncrementalPlan, p: int, quality: float, sign: int) -> None:
    """Count a mode's quality into its project's sums (sign 1), or out of them (sign -1)."""
    if np.isnan(quality):
        return
    project = plan.projects[p]
    project.rated_count += sign
    project.quality_sum += sign * quality
    if quality < project.lowest_quality:
        project.lowest_quality = quality
        project.count_at_lowest = 0
    if quality == project.lowest_quality:
        project.count_at_lowest += sign


@routine
def _recount_project(arrays: Arrays, plan: IncrementalPlan, p: int) -> None:
    """Work out a project's end and qualities from all its activities. A maximum or minimum cannot be counted out."""
    project = plan.projects[p]
    project.end = 0
    project.rated_count = 0
    project.quality_sum = 0.0
    project.lowest_quality = 1.0
    project.count_at_lowest = 0
    for a in range(arrays.first_activity[p], arrays.first_activity[p + 1]):
        project.end = max(project.end, plan.finish[a])
        _count_quality(plan, p, arrays.quality[plan.mode[a]], 1)
    count_work(plan, (arrays.first_activity[p + 1] - arrays.first_activity[p]) // 12)


# Undoing


@inline
def checkpoint(plan: IncrementalPlan) -> None:
    """Mark the state to which `roll_back` returns."""
    plan.counters[0].journal_length = 0
    for i in range(3):
        plan.objectives_at_checkpoint[i] = plan.objectives[i]


@routine
def roll_back(arrays: Arrays, plan: IncrementalPlan) -> None:
    """Take back everything since the last checkpoint."""
    counters = plan.counters[0]
    for row in range(counters.journal_length - 1, -1, -1):
        action = plan.journal[row, 0]
        item = plan.journal[row, 1]
        choice = plan.journal[row, 2]
        time = plan.journal[row, 3]
        counters.journal_length = row  # The reversal notes itself too, and may only overwrite this row.
        if action == BUY:
            buy(arrays, plan, item, choice, time)
        elif action == CANCEL:
            cancel(arrays, plan, item)
        else:
            move_activity(arrays, plan, item, choice, time)
    counters.journal_length = 0
    for i in range(3):  # The reversals have restored the objectives, but for rounding.
        plan.objectives[i] = plan.objectives_at_checkpoint[i]


@inline
def journal_is_half_full(plan: IncrementalPlan) -> bool:
    """Whether a move must give up, because one more pass over all the lines might be too much to roll back."""
    return 2 * plan.counters[0].journal_length > len(plan.journal)


@inline
def _note(plan: IncrementalPlan, action: int, item: int, choice: int, time: int) -> None:
    """Add a row to the journal. Changes that are never rolled back may overfill it, and then share its last row."""
    counters = plan.counters[0]
    row = min(counters.journal_length, len(plan.journal) - 1)
    plan.journal[row, 0] = action
    plan.journal[row, 1] = item
    plan.journal[row, 2] = choice
    plan.journal[row, 3] = time
    counters.journal_length += 1
    counters.work += 1
