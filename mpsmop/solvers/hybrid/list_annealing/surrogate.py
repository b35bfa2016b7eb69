"""The surrogate objective: what an activity adds to the weighted sum, in a mode and at a start.

Its own revenue and cost are exact. Its materials are not, as their cost depends on what else is ordered with them.
They are estimated in one of two ways:

- Without a window, each line is priced at the best of the plan's open orders or a new one. That draws activities
  towards open orders. It is slow, so the values are cached.
- With a window, whole stretches of the schedule move and their orders will follow. So each line has a price that does
  not depend on other orders, that of its best supplier.

`price_modes` prepares these fields of each mode. The last three are 0 without a window.

    timeless_value  what does not depend on its start: its quality, and with a window its materials' grades
    material_cost   the weighted price of its materials, counted as paid at its start
    lead_time       the longest of its best suppliers' lead times, and so the first period in which all can deliver
    rush_surcharge  what it loses by starting before that, when it must buy from faster ones
"""

from __future__ import annotations

import numpy as np

from mpsmop.engine.arrays import NONE, Arrays
from mpsmop.engine.jit import inline, routine
from mpsmop.engine.rules import ENVIRONMENT, NPV, ending_value, mode_finish, order_price, work_value
from mpsmop.solvers.hybrid.incremental import IncrementalPlan, count_work
from mpsmop.solvers.hybrid.list_annealing.state import CACHED_STARTS, ListState
from mpsmop.solvers.hybrid.order_choice import AVERAGE_COST, best_order


@routine
def activity_value(arrays: Arrays, plan: IncrementalPlan, state: ListState, m: int, start: int) -> float:
    """Return what a mode adds to the weighted sum if it starts then, less any penalty for missing its deadline."""
    return inlined_activity_value(arrays, plan, state, m, start)


@inline
def inlined_activity_value(arrays: Arrays, plan: IncrementalPlan, state: ListState, m: int, start: int) -> float:
    """`activity_value` for the one loop whose speed matters. Inlining it everywhere would slow compiling."""
    mode = state.modes[m]
    if state.search[0].sliding:
        value = mode.timeless_value + cash_value(arrays, state, m, start)
        if start < mode.lead_time:
            value -= mode.rush_surcharge
    else:
        cached = state.cache[mode.cache_row, start & (CACHED_STARTS - 1)]
        if cached.start != start:
            cached.start = start
            cached.value = _value_at_open_orders(arrays, plan, state, m, start)
        value = cached.value
    a = arrays.mode_activity[m]
    periods_late = mode_finish(arrays, m, start) - arrays.deadline[a]
    if periods_late > 0:
        value -= state.lateness[0].weight * state.deadline_importance[a] * periods_late
    return value


@inline
def cash_value(arrays: Arrays, state: ListState, m: int, start: int) -> float:
    """Return the part of a mode's value that is money, and so is discounted further if it starts later."""
    materials = state.modes[m].material_cost * arrays.discount[start]
    return state.weights[NPV] * work_value(arrays, m, start) - materials


@inline
def end_value(arrays: Arrays, state: ListState, p: int, end: int) -> float:
    """Return what a project's end adds to the weighted sum, less any penalty for passing its horizon."""
    money = ending_value(arrays, p, min(end, len(arrays.discount) - 1))
    periods_late = max(0, end - arrays.horizon[p])
    return state.weights[NPV] * money - state.lateness[0].weight * state.horizon_importance[p] * periods_late


@routine
def _value_at_open_orders(arrays: Arrays, plan: IncrementalPlan, state: ListState, m: int, start: int) -> float:
    a = arrays.mode_activity[m]
    p = arrays.project[a]
    lines_per_order = state.search[0].lines_per_order
    value = state.modes[m].timeless_value + cash_value(arrays, state, m, start)
    for line in range(arrays.first_line[a], arrays.first_line[a + 1]):
        f = arrays.line_material[line]
        quantity = arrays.need[m, f]
        if quantity > 0:
            best = best_order(arrays, plan, state.weights, p, f, quantity, start, AVERAGE_COST, lines_per_order)
            value += best[0]
    return value


@routine
def price_modes(arrays: Arrays, plan: IncrementalPlan, state: ListState) -> None:
    """Prepare `activity_value` for all the modes of the component."""
    cache_row = 0
    for k in range(len(state.component_activities)):
        a = state.component_activities[k]
        project = state.projects[arrays.project[a]]
        for m in range(arrays.first_mode[a], arrays.first_mode[a + 1]):
            mode = state.modes[m]
            quality = project.mean_quality if np.isnan(arrays.quality[m]) else arrays.quality[m]
            mode.timeless_value = project.mean_weight * quality
            mode.material_cost = 0.0
            mode.lead_time = 0
            mode.rush_surcharge = 0.0
            if state.search[0].sliding:
                for line in range(arrays.first_line[a], arrays.first_line[a + 1]):
                    if arrays.need[m, arrays.line_material[line]] > 0:
                        _price_material(arrays, state, m, arrays.line_material[line], plan.start[a])
            else:
                mode.cache_row = cache_row
                for column in range(CACHED_STARTS):
                    state.cache[cache_row, column].start = NONE
                cache_row += 1
            count_work(plan, 1 + arrays.first_line[a + 1] - arrays.first_line[a])


@routine
def _price_material(arrays: Arrays, state: ListState, m: int, f: int, start: int) -> None:
    """Add one material to a mode's fields, from the supplier that is best for the activity's present start."""
    p = arrays.project[arrays.mode_activity[m]]
    quantity = arrays.need[m, f]
    lines_per_order = state.search[0].lines_per_order
    best_value = -np.inf
    best_environment = 0.0
    best_cost = 0.0
    best_lead = 0
    best_rush_value = -np.inf  # Among the suppliers that can deliver for the mode's earliest start.
    for i in range(arrays.reach[p, f]):
        s = arrays.reaching[p, f, i]
        environment = state.weights[ENVIRONMENT] * arrays.grade[f, s] * quantity
        cost = state.weights[NPV] * order_price(arrays, f, s, quantity * lines_per_order) / lines_per_order
        value = environment - cost * arrays.discount[start]
        if value > best_value:
            best_value = value
            best_environment = environment
            best_cost = cost
            best_lead = arrays.lead[p, f, s]
        if arrays.lead[p, f, s] <= arrays.ready[m]:
            best_rush_value = max(best_rush_value, value)

    mode = state.modes[m]
    mode.timeless_value += best_environment
    mode.material_cost += best_cost
    mode.lead_time = max(mode.lead_time, best_lead)
    mode.rush_surcharge += best_value - best_rush_value
