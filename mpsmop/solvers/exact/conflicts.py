"""Why no plan exists: a few rules that already leave none."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mpsmop.engine.arrays import NEVER, NONE, Arrays
from mpsmop.engine.layout import Layout
from mpsmop.engine.run import Run
from mpsmop.errors import InputError
from mpsmop.solvers.exact.formulation import Schedule
from mpsmop.solvers.exact.space import Space

SECONDS = 10.0  # The longest search for a conflict. A rule that cannot be cleared in time stays in it.
MAX_STARTS = 200_000  # A larger model would not be solved in that time.
SHOWN = 8  # Rules.


class Rule(NamedTuple):
    """One entry of one of the arrays."""

    field: str
    position: tuple[int, ...]


def find_conflict(arrays: Arrays, run: Run) -> list[Rule]:
    """Given that no plan exists, return limits and dates that leave none, with all others lifted."""
    given = {
        "budget_limit": np.isfinite(arrays.budget_limit),
        "deadline": arrays.deadline < NEVER,
        "capacity": np.isfinite(arrays.capacity),
        "shared_capacity": np.isfinite(arrays.shared_capacity),
        "horizon": arrays.horizon_given,  # Last, since lifting one makes the model larger.
    }
    groups = [[Rule(field, tuple(index)) for index in np.argwhere(found).tolist()] for field, found in given.items()]
    deadline, needed = time.perf_counter() + SECONDS, []
    while groups:
        rules = groups.pop(0)
        if rules and _has_no_plan(lifted := _without(arrays, rules), deadline, run):
            arrays = lifted
        elif len(rules) > 1:
            groups[:0] = rules[: len(rules) // 2], rules[len(rules) // 2 :]
        else:
            needed += rules
    return needed


def _without(arrays: Arrays, rules: Sequence[Rule]) -> Arrays:
    """Lift rules of one field. A horizon gives way to one that has room for every activity and lag in turn."""
    field, longest = rules[0].field, np.maximum.reduceat(arrays.duration, arrays.first_mode[:-1])
    roomy = arrays.ready.max() + longest.sum() + arrays.predecessor_lag.clip(0).sum()
    values = getattr(arrays, field).copy()
    for rule in rules:
        values[rule.position] = {"deadline": NEVER, "horizon": roomy}.get(field, np.inf)
    return arrays._replace(**{field: values})


def _has_no_plan(arrays: Arrays, deadline: float, run: Run) -> bool:
    """Whether that can be proved in time. Orders never matter: a mode's `ready` period leaves time for them."""
    if run.stopped or time.perf_counter() > deadline:
        return False
    try:
        space = Space(arrays)
    except InputError:  # Too large.
        return False
    allowed = space.in_windows()
    if not space.has_room or allowed.sum() > MAX_STARTS:
        return not space.has_room
    model = Schedule(space, allowed, np.zeros(allowed.shape))
    return model.maximise(0.0, deadline, lambda: run.stopped).status == "infeasible"


def explain(conflict: Sequence[Rule], layout: Layout) -> str:
    """Name the rules of a conflict."""
    named = list(_names(conflict[:SHOWN], layout)) + [f"{len(conflict) - SHOWN} more"] * (len(conflict) > SHOWN)
    return (
        f"With the usable modes, links, earliest starts and lead times as given, no plan keeps "
        f"{'all of ' * (len(named) > 1)}this: {'; '.join(named)}. Ease {'one of them' if len(named) > 1 else 'it'}."
    )


def _names(conflict: Sequence[Rule], layout: Layout) -> Iterator[str]:
    arrays, projects = layout.arrays, layout.projects["project"].tolist()
    for field, index in conflict:
        value, row = f"{getattr(arrays, field)[index]:,.12g}", index[0]
        if field == "budget_limit":
            p = arrays.budget_project[row]
            owner = "the portfolio" if p == NONE else repr(projects[p])
            yield f"the budget of {owner} for {layout.budgets['item'].iloc[row]!r}, {value}"
        elif field == "deadline":
            activity = layout.activities["activity"].iloc[row]
            yield f"the latest finish of {activity!r} in {projects[arrays.project[row]]!r}, {value}"
        elif field == "capacity":
            yield f"the capacity of {layout.resources[index[1]]!r} in {projects[row]!r}, {value}"
        elif field == "shared_capacity":
            yield f"the shared capacity of {layout.resources[row]!r}, {value}"
        else:
            yield f"the horizon of {projects[row]!r}, {value}"
