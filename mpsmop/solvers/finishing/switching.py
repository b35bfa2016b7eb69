"""Incremental evaluation: switch some decisions of a plan to those of a proposal, if that is feasible and pays.

A *node* is what can be switched: an activity (its mode and start), an order line (its supplier and time), or a
project's end, which only follows its activities. They are numbered in that order. Switching swaps a node's values
between the plan and the proposal, so switching it again undoes it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mpsmop.engine import rules
from mpsmop.engine.arrays import NONE, TOLERANCE, Arrays, Decisions
from mpsmop.engine.jit import inline, routine
from mpsmop.engine.rules import ENVIRONMENT, NPV

ROUNDING = 1e-13  # What a running sum may be out by, as a share of its size.


class Version(NamedTuple):
    """The plan or the proposal: `Decisions`, and what follows from them."""

    mode: np.ndarray  # [a]
    start: np.ndarray  # [a]
    supplier: np.ndarray  # [line]
    order_time: np.ndarray  # [line]
    finish: np.ndarray  # [a]
    order: np.ndarray  # [line] the number of the pooled order that it is part of
    end: np.ndarray  # [p]

    @classmethod
    def blank(cls, arrays: Arrays) -> Version:
        plan = Decisions.blank(arrays)
        return cls(*plan, plan.start.copy(), plan.supplier.copy(), np.zeros(len(arrays.due), np.int32))

    @property
    def decisions(self) -> Decisions:
        return Decisions(self.mode, self.start, self.supplier, self.order_time)


class Terms(NamedTuple):
    """What a switch has to achieve."""

    money: float  # the weight of the NPV: 1, or 0 if it does not count
    keeps_environment: bool  # whether the environment objective must not fall
    keeps_quality: bool
    tie_break: float  # what coming one period nearer to the baseline is worth: only just more than rounding
    least_gain: float  # the NPV that may be given up for each change that is taken back
    whole_orders: bool  # whether the lines of a pooled order switch together


class Ledger(NamedTuple):
    """Running totals of the plan, and what is known of each node."""

    load: np.ndarray  # [row, t] all zeros between uses
    spent: np.ndarray  # [b]
    quantity: np.ndarray  # [order]
    lines: np.ndarray  # [order] how many it has
    gained: np.ndarray  # [objective] by the switches on trial
    quality: np.ndarray  # [1] the least that the plan must keep
    differs: np.ndarray  # [node] whether the proposal has something else for it
    nearer: np.ndarray  # [node] how much nearer to the baseline the proposal is
    allowance: np.ndarray  # [node] the part of its loss that the least gain excuses
    group: np.ndarray  # [node] the nodes on trial

    @classmethod
    def blank(cls, arrays: Arrays) -> Ledger:
        nodes = node_count(arrays)
        orders = 2 * len(arrays.line_activity)
        return cls(
            load=rules.empty_load(arrays),
            spent=np.zeros(len(arrays.budget_limit)),
            quantity=np.zeros(orders),
            lines=np.zeros(orders, np.int64),
            gained=np.zeros(2),
            quality=np.zeros(1),
            differs=np.zeros(nodes, np.bool_),
            nearer=np.zeros(nodes),
            allowance=np.zeros(nodes),
            group=np.zeros(nodes, np.int64),
        )


def node_count(arrays: Arrays) -> int:
    return len(arrays.project) + len(arrays.line_activity) + len(arrays.due)


@inline
def line_node(arrays: Arrays, line: int) -> int:
    return len(arrays.project) + line


@inline
def end_node(arrays: Arrays, p: int) -> int:
    return len(arrays.project) + len(arrays.line_activity) + p


@inline
def need_of(arrays: Arrays, version: Version, line: int) -> float:
    """The quantity of a line in its activity's mode. It may be 0."""
    return arrays.need[version.mode[arrays.line_activity[line]], arrays.line_material[line]]


@inline
def lead_of(arrays: Arrays, version: Version, line: int) -> int:
    return arrays.lead[arrays.project[arrays.line_activity[line]], arrays.line_material[line], version.supplier[line]]


@routine
def arrival_of(arrays: Arrays, version: Version, line: int) -> int:
    """When a line arrives. A slow supplier at a quick one's time may pass the last period, which then stands for it."""
    return min(version.order_time[line] + lead_of(arrays, version, line), len(arrays.discount) - 1)


# The engine's rules are compiled into each caller. These wrappers have them compiled once, which shortens the wait.


@routine
def work_value(arrays: Arrays, version: Version, a: int) -> float:
    return rules.work_value(arrays, version.mode[a], version.start[a])


@routine
def occupy(arrays: Arrays, ledger: Ledger, version: Version, a: int, sign: int) -> None:
    rules.occupy(arrays, ledger.load, version.mode[a], version.start[a], sign)


@routine
def order_price(arrays: Arrays, version: Version, line: int, quantity: float) -> float:
    """The present cost of a line's order, if it is for this quantity in all."""
    price = rules.order_price(arrays, arrays.line_material[line], version.supplier[line], quantity)
    return price * arrays.discount[version.order_time[line]]


@routine
def total_quality(arrays: Arrays, version: Version) -> float:
    total = 0.0
    for p in range(len(arrays.due)):
        total += rules.project_quality(arrays, p, version.mode)
    return total


@routine
def book_line(arrays: Arrays, ledger: Ledger, plan: Version, line: int, sign: int) -> None:
    """Add a line to its order (sign 1) or withdraw it (sign -1)."""
    need = sign * need_of(arrays, plan, line)
    if need == 0:
        return
    order = plan.order[line]
    if ledger.lines[order]:
        ledger.gained[NPV] += order_price(arrays, plan, line, ledger.quantity[order])
    ledger.lines[order] += sign
    ledger.quantity[order] += need
    if ledger.lines[order]:
        ledger.gained[NPV] -= order_price(arrays, plan, line, ledger.quantity[order])
    f = arrays.line_material[line]
    waiting = arrays.annuity[plan.start[arrays.line_activity[line]]] - arrays.annuity[arrival_of(arrays, plan, line)]
    ledger.gained[NPV] -= need * arrays.holding[f] * waiting
    ledger.gained[ENVIRONMENT] += need * arrays.grade[f, plan.supplier[line]]


@routine
def book_activity(arrays: Arrays, ledger: Ledger, plan: Version, a: int, sign: int) -> None:
    """Add an activity's money, budgets and lines to the ledger (sign 1) or withdraw them (sign -1)."""
    ledger.gained[NPV] += sign * work_value(arrays, plan, a)
    for i in range(arrays.first_spend[plan.mode[a]], arrays.first_spend[plan.mode[a] + 1]):
        ledger.spent[arrays.spend_budget[i]] += sign * arrays.spend_amount[i]
    for line in range(arrays.first_line[a], arrays.first_line[a + 1]):
        book_line(arrays, ledger, plan, line, sign)


@routine
def _swap(one: np.ndarray, other: np.ndarray, i: int) -> None:
    one[i], other[i] = other[i], one[i]


@routine
def swap_activity(plan: Version, proposal: Version, a: int) -> None:
    _swap(plan.mode, proposal.mode, a)
    _swap(plan.start, proposal.start, a)
    _swap(plan.finish, proposal.finish, a)


@inline
def _update_end(arrays: Arrays, ledger: Ledger, plan: Version, a: int, old_finish: int) -> None:
    p = arrays.project[a]
    old_end = plan.end[p]
    end = max(old_end, plan.finish[a])
    if plan.finish[a] < old_finish == old_end:
        end = 0
        for b in range(arrays.first_activity[p + 1] - 1, arrays.first_activity[p] - 1, -1):
            end = max(end, plan.finish[b])
            if end == old_end:
                break
    plan.end[p] = end
    ledger.gained[NPV] += rules.ending_value(arrays, p, end) - rules.ending_value(arrays, p, old_end)


@routine
def _switch(arrays: Arrays, ledger: Ledger, plan: Version, proposal: Version, node: int) -> None:
    """Swap one node, and update all the ledger's totals but the load."""
    if node < line_node(arrays, 0):
        book_activity(arrays, ledger, plan, node, -1)
        swap_activity(plan, proposal, node)
        book_activity(arrays, ledger, plan, node, 1)
        _update_end(arrays, ledger, plan, node, proposal.finish[node])
    elif node < end_node(arrays, 0):
        line = node - line_node(arrays, 0)
        book_line(arrays, ledger, plan, line, -1)
        _swap(plan.supplier, proposal.supplier, line)
        _swap(plan.order_time, proposal.order_time, line)
        _swap(plan.order, proposal.order, line)
        book_line(arrays, ledger, plan, line, 1)


@routine
def link_into_holds(arrays: Arrays, version: Version, a: int, i: int) -> bool:
    return rules.incoming_slack(arrays, a, i, version.start, version.finish) >= 0


@routine
def link_out_of_holds(arrays: Arrays, version: Version, a: int, i: int) -> bool:
    return rules.outgoing_slack(arrays, a, i, version.start, version.finish) >= 0


@routine
def is_in_time(arrays: Arrays, delivery: Version, work: Version, line: int) -> bool:
    """Whether a line as ordered in one version arrives for its activity as planned in another."""
    start = work.start[arrays.line_activity[line]]
    return need_of(arrays, work, line) == 0 or arrival_of(arrays, delivery, line) <= start


@routine
def keeps_dates(arrays: Arrays, version: Version, a: int) -> bool:
    """Whether an activity keeps its release, its calendar, its latest finish and its project's horizon."""
    start = version.start[a]
    allowed = rules.next_start(arrays, a, arrays.duration[version.mode[a]], max(start, arrays.release[a]))
    return start == allowed and version.finish[a] <= min(arrays.deadline[a], arrays.horizon[arrays.project[a]])


@inline
def is_over_budget(arrays: Arrays, b: int, spent: float) -> bool:
    return spent > arrays.budget_limit[b] * (1 + ROUNDING) + TOLERANCE


@inline
def _keeps_rules(arrays: Arrays, ledger: Ledger, plan: Version, node: int) -> bool:
    """Whether a node keeps every rule but the capacities."""
    if node >= end_node(arrays, 0):
        return True
    if node >= line_node(arrays, 0):
        return is_in_time(arrays, plan, plan, node - line_node(arrays, 0))
    a = node
    kept = keeps_dates(arrays, plan, a)
    for i in range(arrays.first_predecessor[a], arrays.first_predecessor[a + 1]):
        kept &= link_into_holds(arrays, plan, a, i)
    for i in range(arrays.first_successor[a], arrays.first_successor[a + 1]):
        kept &= link_out_of_holds(arrays, plan, a, i)
    for line in range(arrays.first_line[a], arrays.first_line[a + 1]):
        kept &= is_in_time(arrays, plan, plan, line)
    for i in range(arrays.first_spend[plan.mode[a]], arrays.first_spend[plan.mode[a] + 1]):
        kept &= not is_over_budget(arrays, arrays.spend_budget[i], ledger.spent[arrays.spend_budget[i]])
    return kept


@inline
def _keeps_quality(arrays: Arrays, ledger: Ledger, plan: Version, old: Version, size: int) -> bool:
    for i in range(size):
        a = ledger.group[i]
        if a < len(arrays.project) and plan.mode[a] != old.mode[a]:
            is_no_lower = arrays.quality[plan.mode[a]] >= arrays.quality[old.mode[a]]  # False if either is blank.
            if not is_no_lower:
                return total_quality(arrays, plan) >= ledger.quality[0] * (1 - ROUNDING)
    return True


@routine
def occupy_group(arrays: Arrays, ledger: Ledger, version: Version, size: int, sign: int) -> None:
    for i in range(size):
        if ledger.group[i] < len(arrays.project):
            occupy(arrays, ledger, version, ledger.group[i], sign)


@routine
def last_fit(arrays: Arrays, ledger: Ledger, m: int, start: int, earliest: int) -> int:
    return rules.last_fit(arrays, ledger.load, m, start, earliest)


@inline
def _move_load(arrays: Arrays, ledger: Ledger, plan: Version, old: Version, size: int) -> bool:
    """Move the group's use of resources from where it was to where it is. If it does not fit, move none."""
    occupy_group(arrays, ledger, old, size, -1)
    for i in range(size):
        a = ledger.group[i]
        if a < len(arrays.project):
            if last_fit(arrays, ledger, plan.mode[a], plan.start[a], plan.start[a]) == NONE:
                occupy_group(arrays, ledger, plan, i, -1)
                occupy_group(arrays, ledger, old, size, 1)
                return False
            occupy(arrays, ledger, plan, a, 1)
    return True


@routine
def try_switching(arrays: Arrays, terms: Terms, ledger: Ledger, plan: Version, proposal: Version, size: int) -> bool:
    """Switch the first `size` nodes of `ledger.group` if that keeps every rule and meets the terms."""
    ledger.gained[NPV] = 0.0
    ledger.gained[ENVIRONMENT] = 0.0
    nearer = 0.0
    excused = 0.0
    changes = 0
    for i in range(size):
        node = ledger.group[i]
        _switch(arrays, ledger, plan, proposal, node)
        nearer += ledger.nearer[node]
        excused += ledger.allowance[node]
        changes += node < end_node(arrays, 0)
    # The group may lose what its nodes were excused, or `least_gain` once, but never more than that for each change.
    allowance = min(max(excused, terms.least_gain), changes * terms.least_gain)
    worth = terms.money * ledger.gained[NPV] + terms.tie_break * nearer + allowance
    kept = worth > terms.tie_break / 2
    kept = kept and (not terms.keeps_environment or ledger.gained[ENVIRONMENT] >= -TOLERANCE)
    for i in range(size):
        kept = kept and _keeps_rules(arrays, ledger, plan, ledger.group[i])
    kept = kept and (not terms.keeps_quality or _keeps_quality(arrays, ledger, plan, proposal, size))
    kept = kept and _move_load(arrays, ledger, plan, proposal, size)
    for i in range(size):
        if kept:
            ledger.differs[ledger.group[i]] = False
        else:
            _switch(arrays, ledger, plan, proposal, ledger.group[i])
    return kept
