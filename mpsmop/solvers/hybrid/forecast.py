"""What an activity adds to the weighted sum, in a mode and at a start, before its materials have been ordered.

Without a window, its lines are priced at the ledger's open orders, so that activities gather around those. With one,
whole stretches of work move and their orders will follow, so each line has a price that moves with it: a mode has a
`steady` worth and an `outlay` at its start, and pays a `surcharge` to start before its best suppliers' `lead`.
"""

from __future__ import annotations

import numpy as np

from mpsmop.engine.arrays import NONE, Arrays
from mpsmop.engine.jit import inline, routine
from mpsmop.engine.rules import ENVIRONMENT, NPV, ending_value, order_price, work_value
from mpsmop.solvers.hybrid.draft import REMEMBERED, Draft
from mpsmop.solvers.hybrid.ledger import WORK, Ledger, best_order


@routine
def _price_line(arrays: Arrays, draft: Draft, m: int, f: int, start: int) -> None:
    """Charge a mode for one material from its best supplier, and for hurrying it from the best that is soon enough."""
    mode, quantity, company = draft.modes[m], arrays.need[m, f], draft.state[0].company
    p, best, best_soon = arrays.project[arrays.mode_activity[m]], -np.inf, -np.inf
    green, outlay, lead = 0.0, 0.0, 0
    for i in range(arrays.reach[p, f]):
        s = arrays.reaching[p, f, i]
        score = draft.weights[ENVIRONMENT] * arrays.grade[f, s] * quantity
        price = draft.weights[NPV] * order_price(arrays, f, s, quantity * company) / company
        value = score - price * arrays.discount[start]
        if value > best:
            best, green, outlay, lead = value, score, price, arrays.lead[p, f, s]
        if arrays.lead[p, f, s] <= arrays.ready[m]:
            best_soon = max(best_soon, value)
    mode.steady += green
    mode.outlay += outlay
    mode.surcharge += best - best_soon
    mode.lead = max(mode.lead, lead)


@routine
def price_modes(arrays: Arrays, ledger: Ledger, draft: Draft) -> None:
    """Prepare `worth` for the group's modes."""
    sliding, row = draft.state[0].sliding, 0
    for k in range(len(draft.group_activities)):
        a = draft.group_activities[k]
        project = draft.projects[arrays.project[a]]
        for m in range(arrays.first_mode[a], arrays.first_mode[a + 1]):
            mode = draft.modes[m]
            mode.steady = project.per_quality * (
                project.mean_quality if np.isnan(arrays.quality[m]) else arrays.quality[m]
            )
            mode.outlay, mode.surcharge, mode.lead, mode.row = 0.0, 0.0, 0, row
            row += 1
            for column in range(0 if sliding else REMEMBERED):
                draft.memo[mode.row, column, 0] = NONE
            for line in range(arrays.first_line[a], arrays.first_line[a + 1]):
                if sliding and arrays.need[m, arrays.line_material[line]] > 0:
                    _price_line(arrays, draft, m, arrays.line_material[line], ledger.start[a])
            ledger.counters[WORK] += 1 + arrays.first_line[a + 1] - arrays.first_line[a]


@inline
def money(arrays: Arrays, draft: Draft, m: int, start: int) -> float:
    """The part of a mode's worth that is discounted further if it is put off."""
    return draft.weights[NPV] * work_value(arrays, m, start) - draft.modes[m].outlay * arrays.discount[start]


@inline
def _fine(arrays: Arrays, draft: Draft, m: int, start: int) -> float:
    late = start + arrays.duration[m] - arrays.deadline[arrays.mode_activity[m]]
    return draft.state[0].fine * max(0, late)


@routine
def _with_open_orders(arrays: Arrays, ledger: Ledger, draft: Draft, m: int, start: int) -> float:
    a, value = arrays.mode_activity[m], draft.modes[m].steady + money(arrays, draft, m, start)
    for line in range(arrays.first_line[a], arrays.first_line[a + 1]):
        f, company = arrays.line_material[line], draft.state[0].company
        if arrays.need[m, f] > 0:
            p = arrays.project[a]
            value += best_order(arrays, ledger, draft.weights, p, f, arrays.need[m, f], start, company)[0]
    return value


@inline
def quick_worth(arrays: Arrays, ledger: Ledger, draft: Draft, m: int, start: int) -> float:
    """`worth`, compiled into the one loop whose speed matters."""
    mode = draft.modes[m]
    if draft.state[0].sliding:
        value = mode.steady + money(arrays, draft, m, start) - (mode.surcharge if start < mode.lead else 0.0)
    else:
        column = start & (REMEMBERED - 1)
        if draft.memo[mode.row, column, 0] != start:
            draft.memo[mode.row, column, 0] = start
            draft.memo[mode.row, column, 1] = _with_open_orders(arrays, ledger, draft, m, start)
        value = draft.memo[mode.row, column, 1]
    return value - _fine(arrays, draft, m, start)


@routine
def worth(arrays: Arrays, ledger: Ledger, draft: Draft, m: int, start: int) -> float:
    """What a mode adds to the weighted sum when it starts then, less any fine for finishing late."""
    return quick_worth(arrays, ledger, draft, m, start)


@inline
def ending(arrays: Arrays, draft: Draft, p: int, end: int) -> float:
    """What a project's end adds to the weighted sum, less any fine for passing its horizon."""
    value = ending_value(arrays, p, min(end, len(arrays.discount) - 1))
    return draft.weights[NPV] * value - draft.state[0].fine * max(0, end - arrays.horizon[p])
