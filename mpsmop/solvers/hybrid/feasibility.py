"""Multi-start simulated annealing for a first plan that keeps tight deadlines and horizons.

Where dates leave no slack, one wrong choice early in the list can make everything after it late, and a single slow
cooling seldom undoes it. So this phase makes many hot, quick annealings, each longer than the one before, and stops at
the first plan that is on time. Half of them start afresh from the latest start time (LST) rule for the dates
themselves, and half from the least late plan so far.

As in the breakout method for constraint satisfaction, a date counts for more each time that an annealing ends without
keeping it. So the next ones miss other dates, which may be easier to mend.
"""

from __future__ import annotations

import numpy as np

from mpsmop.engine.arrays import Arrays, Decisions
from mpsmop.engine.network import finishes
from mpsmop.engine.rules import NPV
from mpsmop.solvers.hybrid import tuning
from mpsmop.solvers.hybrid.archive import Recipe, part_of
from mpsmop.solvers.hybrid.coordinator import Coordinator
from mpsmop.solvers.hybrid.priority_rules import plan_for_dates
from mpsmop.solvers.hybrid.tasks import ListRun, Task

MOST_PROGRESS = 0.9  # The phase gives up when this share of the budget is spent.
FIRST_WORK_PER_ACTIVITY = 1000  # For each of the first annealings: about a dozen sweeps.
GROWTH = 1.5  # Of that work, from round to round.
LARGEST_SHARE = 0.03  # Of the budget, for one annealing.
IMPORTANCE_PER_MISS = 1.0  # What a date's importance gains. It begins at 1.


def seek_dates(coordinator: Coordinator) -> None:
    """Search until the archive's plans keep all deadlines and horizons. If they already do, this does nothing."""
    arrays = coordinator.arrays
    components = coordinator.components
    weights = coordinator.weights(np.eye(3)[NPV])
    work_per_activity = float(FIRST_WORK_PER_ACTIVITY)
    deadline_importance = np.ones(len(arrays.deadline))
    horizon_importance = np.ones(len(arrays.horizon))
    fresh = None
    while coordinator.progress < MOST_PROGRESS:
        if not _is_late(arrays, coordinator.archive.best(weights).plan).any():
            return
        least_late = coordinator.archive.best_parts(weights).build(components)
        is_late = _is_late(arrays, least_late)
        late = [c for c, component in enumerate(components) if is_late[component.activities].any()]
        fresh = fresh or plan_for_dates(arrays)
        recipes = Recipe(least_late), Recipe(least_late, {c: part_of(fresh, components[c]) for c in late})

        most = LARGEST_SHARE * coordinator.budget / max(1, coordinator.sizes[late].sum())
        work = min(work_per_activity, most) * coordinator.sizes
        tasks = []
        for i in range(max(2, coordinator.parallel_tasks)):
            parameters = tuning.for_tight_dates(coordinator.archive.best(weights).lines_per_order, coordinator.rng)
            task = Task(recipes[i % 2], weights, [ListRun(c, parameters, work[c]) for c in late])
            tasks.append(task._replace(deadline_importance=deadline_importance, horizon_importance=horizon_importance))
        for solution in coordinator.perform(tasks):
            finish = finishes(arrays, solution.plan.mode, solution.plan.start)
            end = np.maximum.reduceat(finish, arrays.first_activity[:-1])
            deadline_importance[finish > arrays.deadline] += IMPORTANCE_PER_MISS
            horizon_importance[end > arrays.horizon] += IMPORTANCE_PER_MISS
        work_per_activity *= GROWTH


def _is_late(arrays: Arrays, plan: Decisions) -> np.ndarray:
    """Return, for each activity, whether it finishes after its deadline or its project's horizon."""
    return finishes(arrays, plan.mode, plan.start) > np.minimum(arrays.deadline, arrays.horizon[arrays.project])
