"""Why no plan exists: an irreducible infeasible subset of the rules, found by a deletion filter.

The rules are the budgets, latest finishes, capacities and horizons. A group of them is lifted, and stays lifted if the
schedule's MILP is still infeasible. Otherwise the group is halved. A single rule that cannot be lifted is part of the
conflict. So is one whose test runs out of time, and the subset may then not be irreducible.
"""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpsmop.engine.arrays import NEVER, NONE, Arrays
from mpsmop.engine.layout import Layout
from mpsmop.engine.network import working_time
from mpsmop.engine.run import Run
from mpsmop.errors import InputError
from mpsmop.solvers.exact.problem import Problem
from mpsmop.solvers.exact.schedule_model import ScheduleModel
from mpsmop.timing.network import serial_end

SECONDS = 10.0  # The longest search for a conflict. A rule that cannot be cleared in time stays in it.
MAX_STARTS = 200_000  # A model with more starts would not be solved in that time.
RULES_SHOWN = 8


class Rule(NamedTuple):
    """One entry of one field of `Arrays`."""

    field: str
    position: tuple[int, ...]


def find_conflict(arrays: Arrays, run: Run) -> list[Rule]:
    """Given that no plan exists, return rules that leave none even with all the others lifted."""
    in_force = {
        "budget_limit": np.isfinite(arrays.budget_limit),
        "deadline": arrays.deadline < NEVER,
        "capacity": np.isfinite(arrays.capacity),
        "shared_capacity": np.isfinite(arrays.shared_capacity),
        "horizon": arrays.horizon_given,  # Last, since lifting one makes the model larger.
    }
    groups = [[Rule(field, tuple(index)) for index in np.argwhere(mask).tolist()] for field, mask in in_force.items()]
    groups = [rules for rules in groups if rules]
    deadline = time.perf_counter() + SECONDS
    conflict = []
    while groups:
        rules = groups.pop(0)
        lifted = _lift(arrays, rules)
        if _is_proved_infeasible(lifted, deadline, run):
            arrays = lifted
        elif len(rules) > 1:
            half = len(rules) // 2
            groups = [rules[:half], rules[half:], *groups]
        else:
            conflict += rules
    return conflict


def _lift(arrays: Arrays, rules: Sequence[Rule]) -> Arrays:
    """Return the arrays without these rules, which are all of one field."""
    field = rules[0].field
    no_limit = _roomy_horizon(arrays) if field == "horizon" else NEVER if field == "deadline" else np.inf
    values = getattr(arrays, field).copy()
    for rule in rules:
        values[rule.position] = no_limit
    return arrays._replace(**{field: values})


def _roomy_horizon(arrays: Arrays) -> int:
    """Return a horizon with room for every activity and lag in turn."""
    longest = np.maximum.reduceat(arrays.duration, arrays.first_mode[:-1])
    length = longest.sum() + arrays.predecessor_lag.clip(0).sum()
    calendars = [working_time(arrays, calendar) for calendar in range(len(arrays.worked_before))]
    return serial_end(int(arrays.ready.max()), int(length), calendars)


def _is_proved_infeasible(arrays: Arrays, deadline: float, run: Run) -> bool:
    """Orders never matter here, since a mode's time window leaves time for its materials to arrive."""
    if run.stopped or time.perf_counter() > deadline:
        return False
    try:
        problem = Problem(arrays)
    except InputError:  # It is too large.
        return False
    if not problem.network.every_activity_fits:
        return True
    allowed = problem.network.allowed_starts()
    if allowed.sum() > MAX_STARTS:
        return False
    model = ScheduleModel(problem, allowed, np.zeros(allowed.shape))
    return model.maximise(0.0, deadline, lambda: run.stopped).status == "infeasible"


def explain(conflict: Sequence[Rule], layout: Layout) -> str:
    """Return a message that names the rules of a conflict."""
    names = [_name(rule, layout) for rule in conflict[:RULES_SHOWN]]
    if len(conflict) > RULES_SHOWN:
        names.append(f"{len(conflict) - RULES_SHOWN} more")
    links = "calendars, links" if layout.arrays.has_calendars else "links"
    opening = f"With the usable modes, {links}, earliest starts and lead times as given, no plan keeps"
    if not names:
        return "No single budget, latest finish, capacity or horizon could be blamed for it."
    if len(names) > 1:
        return f"{opening} all of this: {'; '.join(names)}. Ease one of them."
    return f"{opening} this: {''.join(names)}. Ease it."


def _name(rule: Rule, layout: Layout) -> str:
    arrays = layout.arrays
    projects = layout.projects["project"].tolist()
    value = f"{getattr(arrays, rule.field)[rule.position]:,.12g}"
    row = rule.position[0]
    if rule.field == "budget_limit":
        p = arrays.budget_project[row]
        owner = "the portfolio" if p == NONE else repr(projects[p])
        return f"the budget of {owner} for {layout.budgets['item'].iloc[row]!r}, {value}"
    if rule.field == "deadline":
        activity = layout.activities["activity"].iloc[row]
        return f"the latest finish of {activity!r} in {projects[arrays.project[row]]!r}, {value}"
    if rule.field == "capacity":
        return f"the capacity of {layout.resources[rule.position[1]]!r} in {projects[row]!r}, {value}"
    if rule.field == "shared_capacity":
        return f"the shared capacity of {layout.resources[row]!r}, {value}"
    return f"the horizon of {projects[row]!r}, {value}"
