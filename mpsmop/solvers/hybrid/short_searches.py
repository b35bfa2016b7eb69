"""The many short tasks that spread plans over the Pareto front.

*Exploring* is the weighted-sum method: each task draws a random preference, and anneals the archive's best plan for it.
A weighted sum can only prefer *supported* points, those on the front's convex hull. Two other kinds of task reach the
unsupported points between them:

- *Scouts* walk at a high temperature from a plan of the front, and stop at the first point that is new.
- *Filling* recombines the parts of archived plans into those that promise the most hypervolume, and anneals each
  towards the point that it promised.
"""

from __future__ import annotations

import math

import numpy as np

from mpsmop.engine.rules import QUALITY
from mpsmop.solvers.hybrid import tuning
from mpsmop.solvers.hybrid.archive import Recipe
from mpsmop.solvers.hybrid.coordinator import TASKS_PER_ROUND, Coordinator
from mpsmop.solvers.hybrid.tasks import ListRun, Task

FEWEST_SEARCHES = 50  # The searches that the default budget is divided into while the front has one plan.
SEARCHES_PER_PLAN = 10  # Each further plan on the front adds so many, which makes them shorter.
MOST_SEARCHES = 250
# How often a search is for npv, environment or quality alone. Users look first at the best NPV.
SINGLE_OBJECTIVE_CHANCES = 0.18, 0.02, 0.01
SCOUTS_PER_ROUND = 2 * TASKS_PER_ROUND
QUALITY_SEARCHES = 2  # In each filling. Under a binding horizon, the best quality is too hard to leave to chance.
WEIGHTINGS = 1000  # A filling looks up the best parts for so many. More find more recipes, but take time from searches.
# The Dirichlet concentration of random preferences. 1 would be uniform; less draws more near the edges of the front.
EXPLORING_CONCENTRATION = 0.9
FILLING_CONCENTRATION = 0.6
# How a filling divides its work: four tasks refine the main plan, and the quality searches come next.
REFINING_DIVISOR = 40  # Each refining task gets the work divided by this.
QUALITY_SEARCH_DIVISOR = 20  # Each quality search gets at most the work divided by this.
RECOMBINING_SHARE = 0.8
FULL_RECOMBINING_TASKS = 50  # With fewer tasks than this, the work that they leave goes back to exploring.
PROBING_CHANCE = 0.3  # How often a filling task aims beside its promised point, to probe the gaps of the front.
PROBING_DISTANCE = 0.05  # The standard deviation of that offset, as a share of each objective's range.


def search_work(coordinator: Coordinator) -> float:
    """Return the work for one exploring search. A budget above the default buys both more searches and longer ones."""
    further_plans = len(coordinator.archive.solutions) - 1
    searches = min(MOST_SEARCHES, FEWEST_SEARCHES + SEARCHES_PER_PLAN * further_plans)
    budget = coordinator.budget
    return math.sqrt(budget * min(budget, coordinator.default_budget)) / searches


def fill_size(coordinator: Coordinator) -> int:
    """Return the least number of plans that a filling builds."""
    return min(coordinator.parameters.plans, 2 * len(coordinator.archive.solutions))


def explore(coordinator: Coordinator, work: float, preferences: np.ndarray | None = None) -> None:
    """Perform one round of searches with `work` each, for these preferences or else for random ones."""
    if preferences is None:
        preferences = _random_preferences(coordinator, TASKS_PER_ROUND)
    tasks = [_weighted_sum_task(coordinator, preference, work) for preference in preferences]
    front_has_room = 1 < len(coordinator.archive.solutions) < coordinator.parameters.plans
    if front_has_room and not coordinator.seeks_one_plan and work > 10 * coordinator.task_overhead:
        tasks += _scouts(coordinator, work / 10)
    coordinator.perform(tasks)


def fill(coordinator: Coordinator, work: float) -> None:
    """Perform one round with `work` in all: refine the plan that matters most, and fill the gaps of the front."""
    archive = coordinator.archive
    weights = coordinator.weights(coordinator.main_preference)
    recipes = [archive.best_whole(weights), archive.best_parts(weights)]
    refining_work = work / REFINING_DIVISOR
    tasks = [_plan_annealing_task(coordinator, recipe, weights, refining_work) for recipe in recipes + recipes]
    if not coordinator.seeks_one_plan:
        if coordinator.objectives[QUALITY]:
            each = min(search_work(coordinator), work / QUALITY_SEARCH_DIVISOR)
            tasks += [_weighted_sum_task(coordinator, np.eye(3)[QUALITY], each) for _ in range(QUALITY_SEARCHES)]
        tasks += _recombining_tasks(coordinator, RECOMBINING_SHARE * work)
    coordinator.perform(tasks)


def _random_preferences(coordinator: Coordinator, count: int) -> np.ndarray:
    """Draw rows of preferences: some for one objective alone, and the rest spread over all mixtures."""
    if coordinator.seeks_one_plan:
        return np.tile(coordinator.main_preference, (count, 1))
    chances = np.multiply(SINGLE_OBJECTIVE_CHANCES, coordinator.objectives)
    drawn = np.searchsorted(np.cumsum(chances), coordinator.rng.random(count))  # An objective, or 3 for a mixture.
    preferences = coordinator.rng.dirichlet(np.full(3, EXPLORING_CONCENTRATION), count) * coordinator.objectives
    is_single = drawn < 3
    preferences[is_single] = np.eye(3)[drawn[is_single]]
    return preferences


def _plan_annealing_task(coordinator: Coordinator, recipe: Recipe, weights: np.ndarray, work: float) -> Task:
    """Return a task that only anneals the plan, and leaves the activity lists alone."""
    temperature = tuning.plan_temperature(coordinator.arrays, work, coordinator.rng)
    return Task(recipe, weights, plan_work=work, plan_temperature=temperature)


def _weighted_sum_task(coordinator: Coordinator, preference: np.ndarray, work: float) -> Task:
    """Return a task that anneals each component's list, in a random order, and then the plan."""
    archive = coordinator.archive
    rng = coordinator.rng
    weights = coordinator.weights(preference)
    lines_per_order = archive.best(weights).lines_per_order
    for_quality_alone = not preference[:QUALITY].any()

    list_runs = []
    list_work = (1 - coordinator.plan_annealing_share) * work
    for c in rng.permutation(len(coordinator.components)):
        own_work = list_work * coordinator.sizes[c] / len(coordinator.arrays.project)
        # Modes of high quality are often slow. The release dates of a search without a window would use up their float.
        suits_window = coordinator.suits_window[c] or for_quality_alone
        parameters = tuning.for_short_search(coordinator.components[c], suits_window, lines_per_order, own_work, rng)
        if for_quality_alone:
            parameters = parameters._replace(pinning_chance=0.0)
        list_runs.append(ListRun(c, parameters, own_work))

    from_parts = for_quality_alone or rng.random() < 0.5
    recipe = archive.best_parts(weights) if from_parts else archive.best_whole(weights)
    task = _plan_annealing_task(coordinator, recipe, weights, coordinator.plan_annealing_share * work)
    return task._replace(list_runs=list_runs)


def _scouts(coordinator: Coordinator, work: float) -> list[Task]:
    """Return tasks that each walk from a random plan of the front until they meet a point that none dominates."""
    archive = coordinator.archive
    rounding = 1e-9 * (archive.ranges + np.abs(archive.points))
    known = np.where(coordinator.objectives, archive.points + rounding, np.inf)
    origins = coordinator.rng.integers(len(known), size=SCOUTS_PER_ROUND)
    weightings = coordinator.weights(_random_preferences(coordinator, SCOUTS_PER_ROUND))
    tasks = []
    for origin, weights in zip(origins, weightings, strict=True):
        recipe = Recipe(archive.solutions[origin].plan)
        temperature = tuning.log_uniform(tuning.SCOUTING_TEMPERATURES, coordinator.rng)
        tasks.append(Task(recipe, weights, plan_work=work, plan_temperature=temperature, stop_beyond=known))
    return tasks


def _recombining_tasks(coordinator: Coordinator, work: float) -> list[Task]:
    """Return tasks that share `work`. Each builds a promising recombination, and anneals it towards a target point."""
    archive = coordinator.archive
    rng = coordinator.rng
    mixtures = rng.dirichlet(np.full(3, FILLING_CONCENTRATION), WEIGHTINGS) * coordinator.objectives
    preferences = np.vstack((np.eye(3)[coordinator.objectives], mixtures))
    candidates = archive.promising(coordinator.parameters.plans, coordinator.weights(preferences), rng)

    count = max(len(candidates), fill_size(coordinator))
    each = work / max(count, FULL_RECOMBINING_TASKS)
    tasks = []
    for i in range(count):
        recipe, target, weights = candidates[i % len(candidates)]
        is_repeat = i >= len(candidates)
        probes = is_repeat or rng.random() < PROBING_CHANCE
        offset = rng.normal(0, PROBING_DISTANCE, 3) * archive.ranges
        if probes:
            target = target + offset
        temperature = tuning.HOTTEST_FILLING * rng.random()
        tasks.append(Task(recipe, weights, plan_work=each, plan_temperature=temperature, target=target))
    return tasks
