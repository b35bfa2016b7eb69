"""What each node would gain by switching to the proposal: the weights of the closure problem.

An activity's money depends only on its own mode and start. So does the cost of holding, once it is written as a term
for the start less a term for the arrival. Only pooled orders tie lines together, and each line is charged its share
of its order. That is exact if whole orders switch, and otherwise an estimate, which `try_switching` checks.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mpsmop.engine import rules
from mpsmop.engine.arrays import NONE, TOLERANCE, Arrays, Decisions
from mpsmop.engine.jit import inline, routine
from mpsmop.solvers.finishing.closure import FORBIDDEN
from mpsmop.solvers.finishing.switching import (
    ROUNDING,
    Ledger,
    Terms,
    Version,
    arrival_of,
    book_activity,
    end_node,
    is_over_budget,
    keeps_dates,
    line_node,
    need_of,
    node_count,
    order_price,
    swap_activity,
    total_quality,
    work_value,
)


class Gains(NamedTuple):
    """The nodes' gains, and the orders of the two versions, which share one numbering."""

    gain: np.ndarray  # [node] FORBIDDEN if it does not differ, or cannot switch by itself whatever else moves
    proposed_quantity: np.ndarray  # [order]
    last_line: np.ndarray  # [order] room to chain its lines together
    number: np.ndarray  # [s, t] the numbers of one material's orders; all NONE between uses

    @classmethod
    def blank(cls, arrays: Arrays) -> Gains:
        orders = 2 * len(arrays.line_activity)
        periods = len(arrays.discount) if orders else 0
        return cls(
            gain=np.zeros(node_count(arrays)),
            proposed_quantity=np.zeros(orders),
            last_line=np.zeros(orders, np.int64),
            number=np.full((arrays.order_cost.shape[1], periods), NONE),
        )


@routine
def find_finishes(arrays: Arrays, version: Version) -> None:
    for p in range(len(arrays.due)):
        version.end[p] = 0
        for a in range(arrays.first_activity[p], arrays.first_activity[p + 1]):
            version.finish[a] = rules.mode_finish(arrays, version.mode[a], version.start[a])
            version.end[p] = max(version.end[p], version.finish[a])


@routine
def _copy_unneeded_lines(arrays: Arrays, version: Version, other: Version) -> None:
    """Where a mode needs none of a material, take the other version's order, so that the line does not differ."""
    for line in range(len(arrays.line_activity)):
        if need_of(arrays, version, line) == 0:
            version.supplier[line] = other.supplier[line]
            version.order_time[line] = other.order_time[line]


@routine
def _number_orders(arrays: Arrays, gains: Gains, version: Version, f: int, numbered: int) -> int:
    """Give a number to each order for material `f` that has none yet. Return how many have one now."""
    for i in range(arrays.first_material_line[f], arrays.first_material_line[f + 1]):
        line = arrays.material_lines[i]
        if gains.number[version.supplier[line], version.order_time[line]] == NONE:
            gains.number[version.supplier[line], version.order_time[line]] = numbered
            numbered += 1
        version.order[line] = gains.number[version.supplier[line], version.order_time[line]]
    return numbered


@inline
def open_ledger(arrays: Arrays, ledger: Ledger, gains: Gains, plan: Version, proposal: Version) -> None:
    """Work out what follows from the decisions of both versions, and book the plan. The load is left alone."""
    find_finishes(arrays, plan)
    find_finishes(arrays, proposal)
    _copy_unneeded_lines(arrays, plan, proposal)
    _copy_unneeded_lines(arrays, proposal, plan)
    orders = 0
    for f in range(len(arrays.holding)):
        orders = _number_orders(arrays, gains, plan, f, orders)
        orders = _number_orders(arrays, gains, proposal, f, orders)
        for i in range(arrays.first_material_line[f], arrays.first_material_line[f + 1]):
            line = arrays.material_lines[i]
            gains.number[plan.supplier[line], plan.order_time[line]] = NONE
            gains.number[proposal.supplier[line], proposal.order_time[line]] = NONE
    for order in range(orders):
        ledger.lines[order] = 0
        ledger.quantity[order] = 0.0
        gains.proposed_quantity[order] = 0.0
    for line in range(len(arrays.line_activity)):
        gains.proposed_quantity[proposal.order[line]] += need_of(arrays, proposal, line)
    for b in range(len(arrays.budget_limit)):
        ledger.spent[b] = 0.0
    for a in range(len(arrays.project)):
        book_activity(arrays, ledger, plan, a, 1)
    ledger.quality[0] = total_quality(arrays, plan)


@routine
def _unit_cost(arrays: Arrays, version: Version, line: int, quantity: float) -> float:
    """The present cost of one unit of a line, in an order for this quantity."""
    return order_price(arrays, version, line, quantity) / quantity


@inline
def _line_gain(arrays: Arrays, ledger: Ledger, gains: Gains, plan: Version, proposal: Version, line: int) -> float:
    cheaper = _unit_cost(arrays, plan, line, ledger.quantity[plan.order[line]])
    cheaper -= _unit_cost(arrays, proposal, line, gains.proposed_quantity[proposal.order[line]])
    later = arrays.annuity[arrival_of(arrays, proposal, line)] - arrays.annuity[arrival_of(arrays, plan, line)]
    return need_of(arrays, plan, line) * (cheaper + arrays.holding[arrays.line_material[line]] * later)


@inline
def _activity_gain(arrays: Arrays, ledger: Ledger, gains: Gains, plan: Version, proposal: Version, a: int) -> float:
    gain = work_value(arrays, proposal, a) - work_value(arrays, plan, a)
    later = arrays.annuity[proposal.start[a]] - arrays.annuity[plan.start[a]]
    for line in range(arrays.first_line[a], arrays.first_line[a + 1]):
        holding = arrays.holding[arrays.line_material[line]]
        gain -= need_of(arrays, plan, line) * holding * later
        more = need_of(arrays, proposal, line) - need_of(arrays, plan, line)
        if more:
            order = proposal.order[line]
            quantity = gains.proposed_quantity[order] if need_of(arrays, proposal, line) else ledger.quantity[order]
            waiting = arrays.annuity[proposal.start[a]] - arrays.annuity[arrival_of(arrays, proposal, line)]
            gain -= more * (_unit_cost(arrays, proposal, line, quantity) + holding * waiting)
    return gain


@inline
def _lowers_quality(arrays: Arrays, ledger: Ledger, plan: Version, proposal: Version, a: int) -> bool:
    old = arrays.quality[plan.mode[a]]
    new = arrays.quality[proposal.mode[a]]
    if new >= old or (np.isnan(new) and np.isnan(old)):
        return False
    if new < old and arrays.quality_weight < 1:
        return True
    swap_activity(plan, proposal, a)  # It depends on the project's other activities.
    quality = total_quality(arrays, plan)
    swap_activity(plan, proposal, a)
    return quality < ledger.quality[0] * (1 - ROUNDING)


@inline
def _mode_must_stay(arrays: Arrays, terms: Terms, ledger: Ledger, plan: Version, proposal: Version, a: int) -> bool:
    """Whether the proposed mode would break a budget, or lower an objective other than the NPV."""
    old = plan.mode[a]
    new = proposal.mode[a]
    for i in range(arrays.first_spend[new], arrays.first_spend[new + 1]):
        b = arrays.spend_budget[i]
        spent = ledger.spent[b] + arrays.spend_amount[i]
        for j in range(arrays.first_spend[old], arrays.first_spend[old + 1]):
            if arrays.spend_budget[j] == b:
                spent -= arrays.spend_amount[j]
        if is_over_budget(arrays, b, spent):
            return True
    greener = 0.0
    for line in range(arrays.first_line[a], arrays.first_line[a + 1]):
        f = arrays.line_material[line]
        greener += (arrays.need[new, f] - arrays.need[old, f]) * arrays.grade[f, plan.supplier[line]]
    if terms.keeps_environment and greener < -TOLERANCE:
        return True
    return terms.keeps_quality and _lowers_quality(arrays, ledger, plan, proposal, a)


@routine
def _set_gain(terms: Terms, ledger: Ledger, gains: Gains, node: int, money: float, nearer: int) -> None:
    """Note that a node differs. Up to the least gain, what it loses is excused."""
    gain = terms.money * money
    ledger.differs[node] = True
    ledger.nearer[node] = nearer
    ledger.allowance[node] = min(terms.least_gain, max(0.0, -gain))
    gains.gain[node] = gain + ledger.allowance[node] + terms.tie_break * nearer


@routine
def _nearer(time: int, proposed: int, baseline: int) -> int:
    return 0 if baseline == NONE else abs(time - baseline) - abs(proposed - baseline)


@inline
def weigh_nodes(
    arrays: Arrays, terms: Terms, ledger: Ledger, gains: Gains, plan: Version, proposal: Version, baseline: Decisions
) -> None:
    """Find the nodes that differ, and their gains."""
    for node in range(len(gains.gain)):
        ledger.differs[node] = False
        gains.gain[node] = FORBIDDEN

    for a in range(len(arrays.project)):
        new_mode = plan.mode[a] != proposal.mode[a]
        if new_mode or plan.start[a] != proposal.start[a]:
            nearer = _nearer(plan.start[a], proposal.start[a], baseline.start[a])
            _set_gain(terms, ledger, gains, a, _activity_gain(arrays, ledger, gains, plan, proposal, a), nearer)
            mode_must_stay = new_mode and _mode_must_stay(arrays, terms, ledger, plan, proposal, a)
            if mode_must_stay or not keeps_dates(arrays, proposal, a):
                gains.gain[a] = FORBIDDEN

    for line in range(len(arrays.line_activity)):
        if plan.order[line] != proposal.order[line]:
            node = line_node(arrays, line)
            nearer = _nearer(plan.order_time[line], proposal.order_time[line], baseline.order_time[line])
            _set_gain(terms, ledger, gains, node, _line_gain(arrays, ledger, gains, plan, proposal, line), nearer)
            f = arrays.line_material[line]
            greener = arrays.grade[f, proposal.supplier[line]] - arrays.grade[f, plan.supplier[line]]
            if terms.keeps_environment and need_of(arrays, plan, line) * greener < -TOLERANCE:
                gains.gain[node] = FORBIDDEN

    for p in range(len(arrays.due)):
        gain = rules.ending_value(arrays, p, proposal.end[p]) - rules.ending_value(arrays, p, plan.end[p])
        if terms.money * gain:
            _set_gain(terms, ledger, gains, end_node(arrays, p), gain, 0)
