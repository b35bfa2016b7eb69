"""Adaptive penalties for the rules that the serial scheme cannot guarantee: deadlines, horizons and budgets.

Before each sweep, the weight of a rule that is broken rises, and that of a rule that is kept falls. So the search
oscillates around the edge of feasibility, where the best schedules lie. Weights are measured in mean temperature scales
(`temperature.py`), so they suit any scale of money.

One further penalty stands for no rule. While the long search is hot, it steers modes away from the scarcest resources.
"""

from __future__ import annotations

import numpy as np

from mpsmop.engine.arrays import Arrays
from mpsmop.engine.jit import routine
from mpsmop.solvers.hybrid.budgets import add_spending, excess
from mpsmop.solvers.hybrid.incremental import IncrementalPlan
from mpsmop.solvers.hybrid.list_annealing.state import ListState

RISE = 1.5  # What a sweep multiplies a weight by if its rule is broken,
FALL = 0.9  # and if it is kept.
# Limits, in mean temperature scales:
LEAST_FOR_LATENESS = 0.5  # for being late by a mean duration;
LEAST_UNTIL_FEASIBLE = 10.0  # for being late by one period, while no schedule has kept the rules;
LEAST_FOR_BUDGET = 0.05  # for passing a budget by a typical change of mode;
GREATEST = 1e9  # for one period, or one typical change.
SCARCITY_POWER = 6  # A resource's price is its utilisation to this power, so that only bottlenecks count.


@routine
def reset_penalties(state: ListState) -> None:
    lateness = state.lateness[0]
    lateness.weight = 0.0
    lateness.penalty = 0.0
    lateness.added_urgency = 0.0
    for i in range(len(state.component_budgets)):
        state.budget_strictness[state.component_budgets[i]] = 1.0


@routine
def adapt_penalties(arrays: Arrays, state: ListState, mean_scale: float, may_relax: bool) -> None:
    """Raise the weights of the rules that the last evaluated schedule breaks. If `may_relax`, lower the others."""
    fall = FALL if may_relax else 1.0

    lateness = state.lateness[0]
    is_late = lateness.periods > 0
    seeks_feasibility = is_late and state.incumbent[0].violation > 0
    least = LEAST_UNTIL_FEASIBLE if seeks_feasibility else LEAST_FOR_LATENESS / state.search[0].mean_duration
    weight = lateness.weight * (RISE if is_late else fall)
    lateness.weight = min(max(weight, least * mean_scale), GREATEST * mean_scale)
    lateness.penalty = lateness.weight * lateness.periods
    lateness.added_urgency = lateness.weight if seeks_feasibility else 0.0

    for i in range(len(state.component_budgets)):
        b = state.component_budgets[i]
        is_passed = excess(arrays, b, state.spent[b]) > 0
        strictness = state.budget_strictness[b] * (RISE if is_passed else fall)
        state.budget_strictness[b] = min(max(strictness, LEAST_FOR_BUDGET), GREATEST)
        state.budget_weight[b] = state.budget_strictness[b] * mean_scale / state.budget_typical_change[b]


@routine
def recount_spending(arrays: Arrays, state: ListState) -> None:
    """Sum afresh what the current modes spend, which also clears the rounding that running sums gather."""
    if len(state.component_budgets) == 0:
        return
    for i in range(len(state.component_budgets)):
        state.spent[state.component_budgets[i]] = 0.0
    for k in range(len(state.component_activities)):
        add_spending(arrays, state.spent, state.mode[state.component_activities[k]])


def scarce_resource_use(arrays: Arrays, plan: IncrementalPlan) -> np.ndarray:
    """Return, for each mode, the periods for which its demand would fill each resource, weighted by their scarcity.

    Of two schedules that end together, the one that uses less of a bottleneck leaves more room to improve.
    """
    first_activity = arrays.first_activity[:-1]
    capacity = np.maximum(arrays.capacity, 1e-9)  # [p, r]
    shared_capacity = np.maximum(arrays.shared_capacity, 1e-9)  # [r]
    unit_periods = arrays.demand * arrays.duration[:, None]  # [m, r]

    used = np.add.reduceat(unit_periods[plan.mode], first_activity)  # [p, r]
    begin = np.minimum.reduceat(plan.start, first_activity)
    end = plan.projects["end"]
    own_utilisation = used / capacity / np.maximum(1, end - begin)[:, None]
    shared_utilisation = used.sum(axis=0) / shared_capacity / max(1, end.max() - begin.min())

    own_price = own_utilisation**SCARCITY_POWER / capacity
    shared_price = shared_utilisation**SCARCITY_POWER / shared_capacity
    if shared_price.any():  # A shared resource delays all the projects, and a project's own only one of them.
        own_price /= len(first_activity)
    price = own_price + shared_price
    return (unit_periods * price[arrays.project[arrays.mode_activity]]).sum(axis=1)
