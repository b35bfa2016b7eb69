"""One long simulated annealing for the plan that matters most. Short searches cannot cool a large component well.

The activity lists are cooled once, slowly, in stages. In each stage several *lanes* (tasks) run side by side. Where
more than one has searched a component, the best result goes on to the next stage ("go with the winners"). The lists
are annealed on estimated material costs, so a few cold rounds of both annealings then settle the exact plan.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mpsmop.engine.rules import VIOLATION
from mpsmop.solvers.hybrid import tuning
from mpsmop.solvers.hybrid.archive import Recipe, Solution, part_of
from mpsmop.solvers.hybrid.coordinator import TASKS_PER_ROUND, Coordinator
from mpsmop.solvers.hybrid.tasks import ListRun, Task

# Of the budget, if only one plan is sought, or only one has been found. The rest goes to short searches around it.
SHARE_FOR_ONE_PLAN = 0.9
SHARE_PER_ACTIVITY = 0.001  # If a front is sought: the share for each activity of the largest component,
MOST_SHARE_WITH_FRONT = 0.3  # up to this much.
STAGES = 10  # More would compare the lanes and read the clock more often, but each costs a task's overhead.
# The stages in which some lanes anneal the order of coupled projects: once the modes are sound, and while it is warm.
PROJECT_RANKING_STAGES = range(1, 5)
SETTLING_ROUNDS = 3


def search_long(coordinator: Coordinator) -> None:
    """Spend the long search's share of the remaining budget on the main preference."""
    if coordinator.seeks_one_plan or len(coordinator.archive.solutions) == 1:
        share = SHARE_FOR_ONE_PLAN
    else:
        share = min(MOST_SHARE_WITH_FRONT, SHARE_PER_ACTIVITY * coordinator.sizes.max())
    begun_at = coordinator.progress
    share *= 1 - begun_at
    weights = coordinator.weights(coordinator.main_preference)
    recipe = _cool(coordinator, weights, until=begun_at + share * (1 - coordinator.plan_annealing_share))
    _settle(coordinator, recipe, weights, until=begun_at + share)


def _cool(coordinator: Coordinator, weights: np.ndarray, until: float) -> Recipe:
    """Anneal every component's list from hot to cold, until the run's progress is `until`. Return the result."""
    origin = coordinator.archive.best(weights)
    recipe = Recipe(origin.plan)
    sizes = coordinator.sizes
    count = len(coordinator.components)
    lanes = max(min(count, TASKS_PER_ROUND), coordinator.parallel_tasks)
    # Components are dealt out to the lanes. If there are more lanes than components, several lanes get the same one.
    components_by_lane = [range(lane % count, count, lanes) for lane in range(lanes)]
    activities_in_lanes = sum(sizes[components].sum() for components in components_by_lane)

    for stage in range(STAGES):
        work_per_activity = coordinator.work_until(until) / (STAGES - stage) / activities_in_lanes
        tasks = []
        for lane, components in enumerate(components_by_lane):
            has_turn = (lane // count + stage) % 2 == 1  # The lanes of one component take turns.
            ranks_projects = has_turn and stage in PROJECT_RANKING_STAGES
            parameters = tuning.for_long_search(
                origin.lines_per_order, stage / STAGES, (stage + 1) / STAGES, ranks_projects, coordinator.rng
            )
            list_runs = [ListRun(c, parameters, work_per_activity * sizes[c]) for c in components]
            tasks.append(Task(recipe, weights, list_runs))
        solutions = coordinator.perform(tasks)
        if coordinator.run.stopped:
            break
        parts = {}
        for c, component in enumerate(coordinator.components):
            rivals = [each for each, own in zip(solutions, components_by_lane, strict=True) if c in own]
            parts[c] = part_of(_winner(rivals, c, weights).plan, component)
        recipe = Recipe(origin.plan, parts)
    return recipe


def _winner(solutions: Sequence[Solution], c: int, weights: np.ndarray) -> Solution:
    """Return the solution whose component `c` has the least violation, and then the most value. Of equals, the last."""

    def rank(solution: Solution) -> tuple[float, float]:
        scores = solution.component_scores[c]
        return -scores[VIOLATION], scores[:VIOLATION] @ weights

    return max(reversed(solutions), key=rank)


def _settle(coordinator: Coordinator, recipe: Recipe, weights: np.ndarray, until: float) -> None:
    """Anneal the lists and the plan in turn, both cold. The last round gives all its work to the plan."""
    parallel = coordinator.parallel_tasks
    sizes = coordinator.sizes
    coldest = tuning.PLAN_TEMPERATURES[0]
    for rounds_left in range(SETTLING_ROUNDS, 0, -1):
        work = coordinator.work_until(until) / rounds_left / parallel
        parameters = tuning.for_settling(coordinator.archive.best(weights).lines_per_order, coordinator.rng)
        if rounds_left > 1:
            list_runs = [ListRun(c, parameters, work / 2 * size / sizes.sum()) for c, size in enumerate(sizes)]
            task = Task(recipe, weights, list_runs, plan_work=work / 2, plan_temperature=coldest)
        else:
            task = Task(recipe, weights, plan_work=work, plan_temperature=coldest)
        coordinator.perform([task] * parallel)  # The copies differ by their random numbers.
        recipe = coordinator.archive.best_whole(weights)
