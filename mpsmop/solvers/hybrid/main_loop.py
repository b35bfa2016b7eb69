"""The main loop of a multi-objective search by weighted sums.

A run has three phases:

1. Priority rules give initial solutions, and very short searches find each objective's rough range.
2. If some component is large, one long annealing seeks the plan that matters most: by default, that of the best NPV.
   Before it, if no plan keeps the dates yet, hot restarts seek one that does.
3. The rest of the budget goes to four passes. Each *explores*, by short searches for random weightings, and then
   *fills* the front, by recombining the parts of the plans found.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mpsmop.engine.arrays import Arrays
from mpsmop.engine.run import Outcome, Run
from mpsmop.solvers.hybrid import tuning
from mpsmop.solvers.hybrid.archive import Recipe, Solution
from mpsmop.solvers.hybrid.coordinator import TASKS_PER_ROUND, Coordinator, Parameters
from mpsmop.solvers.hybrid.feasibility import seek_dates
from mpsmop.solvers.hybrid.long_search import search_long
from mpsmop.solvers.hybrid.priority_rules import initial_solutions
from mpsmop.solvers.hybrid.short_searches import explore, fill, fill_size, search_work
from mpsmop.solvers.hybrid.tasks import ListRun, Task


class Pass(NamedTuple):
    """Both numbers are shares of the whole budget."""

    ends_at: float
    for_filling: float


PASSES = Pass(0.4, 0.06), Pass(0.7, 0.08), Pass(0.9, 0.1), Pass(1.0, 0.1)
MOST_FOR_FILLING = 0.6  # The largest share of the budget that a pass sets aside for filling, overhead included.
RANGING_SEARCHES = 4000  # A search for an objective's rough range is so short that the budget would buy this many.
MOST_ROUNDS = 200  # A round of exploring is not begun with less than the budget over this number.


def search(arrays: Arrays, parameters: Parameters, run: Run) -> Outcome:
    """Search until the time limit, or without one until the work budget is spent. Return the plans of the front."""
    coordinator = Coordinator(arrays, parameters, run)
    _start(coordinator)
    if coordinator.sizes.max() > tuning.LONG_LIST:
        seek_dates(coordinator)
        search_long(coordinator)
    for each in PASSES:
        if each is PASSES[-1] or _has_room(coordinator, each):
            _explore_and_fill(coordinator, each)
    _use_what_is_left(coordinator)
    return Outcome([solution.plan for solution in _chosen(coordinator)])


def _chosen(coordinator: Coordinator) -> list[Solution]:
    """Return the solutions that stand for the archive. With `weights`, the one that was searched for comes first."""
    archive = coordinator.archive
    most = coordinator.parameters.plans
    chosen = [archive.solutions[i] for i in archive.choose(archive.points, most)]
    if coordinator.parameters.weights is None:
        return chosen
    sought = archive.best(coordinator.weights(coordinator.main_preference))
    others = [solution for solution in chosen if solution is not sought]
    return [sought, *others][:most]


def _start(coordinator: Coordinator) -> None:
    """Archive the user's plans and those of the priority rules. Then search briefly for each objective, and for all."""
    # No objective's range is known yet, so here preferences serve as weights.
    tasks = [Task(Recipe(plan), coordinator.main_preference) for plan in coordinator.run.starts]
    decode_only = [ListRun(c, tuning.DECODE_ONLY, work=0) for c in range(len(coordinator.components))]
    for plan, objective in initial_solutions(coordinator.arrays):
        tasks.append(Task(Recipe(plan), np.eye(3)[objective], decode_only))
    coordinator.perform(tasks)

    each_alone = np.eye(3)[coordinator.objectives]
    preferences = np.vstack((each_alone, coordinator.objectives))
    for _ in range(2):
        explore(coordinator, min(coordinator.default_budget, coordinator.budget) / RANGING_SEARCHES, preferences)


def _filling_overhead(coordinator: Coordinator) -> int:
    """Return the work that the tasks of a filling would take if they searched nothing."""
    return fill_size(coordinator) * coordinator.task_overhead


def _has_room(coordinator: Coordinator, this: Pass) -> bool:
    """Whether a pass can pay for the overhead of its filling, and the time for that filling has not gone by."""
    can_pay = this.for_filling * coordinator.budget >= _filling_overhead(coordinator)
    return can_pay and coordinator.progress <= this.ends_at - this.for_filling


def _explore_and_fill(coordinator: Coordinator, this: Pass) -> None:
    """Explore in rounds until only the pass's share for filling is left, and then fill."""
    while not coordinator.run.stopped:
        overhead = _filling_overhead(coordinator)
        set_aside = min(MOST_FOR_FILLING, this.for_filling + overhead / coordinator.budget)
        for_exploring = (this.ends_at - set_aside - coordinator.progress) * coordinator.budget
        if for_exploring < max(coordinator.budget / MOST_ROUNDS, TASKS_PER_ROUND * coordinator.task_overhead):
            # Tasks overrun their work a little, so the filling is planned for less than what is left.
            for_filling = 0.95 * (this.ends_at - coordinator.progress) * coordinator.budget - overhead
            fill(coordinator, max(0, for_filling))
            return
        explore(coordinator, min(search_work(coordinator), for_exploring / TASKS_PER_ROUND))


def _use_what_is_left(coordinator: Coordinator) -> None:
    """Explore until the time is up, or until the work budget is nearly spent."""
    enough = 0.99 if coordinator.run.seconds is None else 1
    while coordinator.progress < enough:
        explore(coordinator, min(search_work(coordinator), coordinator.work_until(1) / TASKS_PER_ROUND))
