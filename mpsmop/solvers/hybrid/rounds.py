"""The main loop: a long search for the plan that matters most, short ones across the front, and passes that fill it.

Work is counted in steps of some tens of nanoseconds, not by the clock, so that without a time limit a seed always
gives the same front.
"""

from __future__ import annotations

import dataclasses
import math
import threading
from collections.abc import Sequence

import numpy as np

from mpsmop.engine.arrays import Arrays
from mpsmop.engine.rules import QUALITY, VIOLATION
from mpsmop.engine.run import Outcome, Run, require_number
from mpsmop.errors import InputError
from mpsmop.solvers.hybrid import seeds, styles
from mpsmop.solvers.hybrid.archive import Archive, Found, Recipe
from mpsmop.solvers.hybrid.draft import Style
from mpsmop.solvers.hybrid.groups import groups_of
from mpsmop.solvers.hybrid.tasks import CALL, Bench, Step, Task

WORK_PER_ACTIVITY = 1_000_000  # The default budget.
WORK_PER_MOVE = 20  # About what a move takes. `evaluations` reports the work in these units.
ROUND = 8  # Searches that run side by side from one archive. More suit more cores, and learn less from each other.
FEWEST_SEARCHES, MOST_SEARCHES = 50, 250  # In a run, for a front of one plan and for a full one. Fewer are longer.
FILLS = (0.4, 0.06), (0.7, 0.08), (0.9, 0.1), (1.0, 0.1)  # When each pass ends, and its share of the budget.
CORNERS = 0.18, 0.02, 0.01  # How often a search is for one objective alone. Users look first at the best NPV.
FOR_QUALITY = 2  # Searches for the best quality in each pass. Under a binding horizon it is too hard to leave to luck.
TIE_BREAK = 1e-7  # The least weight of any objective.
POLISHING, LITTLE_POLISHING = 0.3, 0.02  # A search's share for polishing, with and without orders or losses.
PROBING, PROBE_DISTANCE = 0.3, 0.05  # How often a filling task aims beside its point, and how far, to probe the gaps.
WEIGHTINGS = 1000  # For which a pass looks up the best parts. More find more recipes, in time that no search gets.
LONG_ALONE = 0.9  # The long search's share of the budget if one plan is sought. The rest searches around its result.
LONG_MOST, LONG_FOR_EACH = 0.3, 0.001  # With a front to find too: at most, and for each activity of the largest group.
SETTLING_ROUNDS = 3  # It ends in so many cold rounds, which take the share for polishing. More are shorter.
STAGES = 10  # Between its stages the best lane wins and the clock is read. Each costs a task's overhead.
ORDERING_STAGES = range(1, 5)  # When a lane reorders coupled projects: once the modes are sound, and while it is warm.


@dataclasses.dataclass(frozen=True, kw_only=True)
class Parameters:
    plans: int = 200  # the most plans returned
    effort: float = 1.0  # multiplies the work budget, which applies when there is no time limit
    weights: Sequence[float] | None = None  # search for this one weighting of the scaled objectives

    def __post_init__(self) -> None:
        require_number("plans", self.plans, 1, 10_000, whole=True)
        require_number("effort", self.effort, 1e-6, 1e6)
        if self.weights is not None:
            if np.shape(self.weights) != (3,) or not any(self.weights):
                raise InputError(f"weights must be three numbers (npv, environment, quality), not {self.weights!r}.")
            for weight in self.weights:
                require_number("Each of the weights", weight, 0)


class Rounds:
    """One run: the archive, the budget, and the tasks that spend it."""

    def __init__(self, arrays: Arrays, parameters: Parameters, run: Run) -> None:
        self.arrays, self.parameters, self.run, self.rng = arrays, parameters, run, run.rng
        self.objectives = run.objectives
        self.groups = groups_of(arrays)
        self.sizes = np.array([len(group.activities) for group in self.groups])
        self.suited = styles.suit_windows(arrays, self.groups)
        self.archive = Archive(self.groups, self.objectives, max(2 * parameters.plans, 100))
        self.single = parameters.weights is not None or self.objectives.sum() == 1
        self.favourite = (
            np.eye(3)[self.objectives.argmax()] if parameters.weights is None else np.array(parameters.weights, float)
        )
        self.polishing = POLISHING if len(arrays.line_activity) or (arrays.value < 0).any() else LITTLE_POLISHING
        self.usual, self.spent = WORK_PER_ACTIVITY * (len(arrays.project) + 10), 0
        self.overhead = 6 * CALL + 4 * len(arrays.project) + 25 * len(arrays.line_activity)  # Of the smallest task.
        self._benches = threading.local()

    @property
    def budget(self) -> float:
        """The work of the whole run. Under a time limit it is forecast from the speed so far."""
        if self.run.seconds is None:
            return self.usual * self.parameters.effort
        return max(1.0, self.spent * self.run.seconds / self.run.elapsed)

    @property
    def done(self) -> float:
        return 1.0 if self.run.stopped else self.spent / self.budget

    @property
    def search_work(self) -> float:
        """A larger budget buys both more searches and longer ones. A front of few plans needs fewer."""
        searches = min(MOST_SEARCHES, FEWEST_SEARCHES + 10 * (len(self.archive.found) - 1))
        return math.sqrt(self.budget * min(self.budget, self.usual)) / searches

    @property
    def fill_size(self) -> int:
        return min(self.parameters.plans, 2 * len(self.archive.found))

    def _perform(self, tasks: Sequence[Task]) -> list[Found]:
        """Perform tasks side by side, and archive their plans. Once the run is stopped, those not begun are skipped."""

        def perform(task: Task, rng: np.random.Generator) -> tuple[Found, int] | None:
            if self.run.halt[0] and (self.archive.found or task is not tasks[0]):
                return None
            if not hasattr(self._benches, "own"):
                self._benches.own = Bench(self.arrays, self.groups)
            return self._benches.own.perform(task, rng, self.run.halt)

        results = [result for result in self.run.map(perform, tasks, self.rng.spawn(len(tasks))) if result]
        plans, work = [found for found, _ in results], sum(work for _, work in results)
        self.archive.add(plans)
        self.spent += work
        self.run.evaluations += work // WORK_PER_MOVE
        self.run.report(self.done, self.archive.scores[self.archive.scores[:, VIOLATION] == 0])
        return plans

    def _weights(self, preferences: np.ndarray) -> np.ndarray:
        """Turn weights on the scaled objectives into weights on their own units."""
        shares = preferences / preferences.sum(axis=-1, keepdims=True)
        return shares / self.archive.span + TIE_BREAK / self.archive.whole_span

    def _preferences(self, count: int) -> np.ndarray:
        if self.single:
            return np.tile(self.favourite, (count, 1))
        corner = np.searchsorted(np.cumsum(np.multiply(CORNERS, self.objectives)), self.rng.random(count))
        mixed = self.rng.dirichlet(np.full(3, 0.9), count) * self.objectives
        return np.where(corner[:, None] < 3, np.eye(4)[corner, :3], mixed)

    def begin(self) -> None:
        """Lay out the plans that priority rules give, beside any given ones. Then find each objective's rough range."""
        steps = [Step(g, Style(window=1, hot=1.0, cold=1.0), 0) for g in range(len(self.groups))]
        tasks = [Task(Recipe(plan, {}), np.eye(3)[aim], steps, 0, 0.0) for plan, aim in seeds.sketches(self.arrays)]
        given = [Task(Recipe(plan, {}), self.favourite, (), 0, 0.0) for plan in self.run.starts]
        self._perform(given + tasks)
        for _ in range(2):
            self.explore(min(self.usual, self.budget) / 4000, np.vstack((np.eye(3)[self.objectives], self.objectives)))

    def search_long(self) -> None:
        """Give the favourite weighting its share of the budget."""
        alone = self.single or len(self.archive.found) == 1
        share = LONG_ALONE if alone else min(LONG_MOST, LONG_FOR_EACH * self.sizes.max())
        weights, begun, share = self._weights(self.favourite), self.done, share * (1 - self.done)
        recipe = self._anneal(weights, begun + share * (1 - self.polishing))
        self._settle(recipe, weights, begun + share)

    @property
    def _width(self) -> int:
        """How many long tasks run side by side. Without a time limit that must not depend on the workers."""
        return 2 if self.run.seconds is None else min(self.run.workers, ROUND)

    def _anneal(self, weights: np.ndarray, until: float) -> Recipe:
        """Cool each group slowly, up to this share of the budget. Where lanes search one group, the best goes on."""
        found = self.archive.best(weights)
        recipe, count = Recipe(found.plan, {}), len(self.groups)
        lanes = max(min(count, ROUND), self._width)
        lane_groups = [range(lane % count, count, lanes) for lane in range(lanes)]
        searched = sum(self.sizes[own].sum() for own in lane_groups)
        for stage in range(STAGES):
            work = max(0.0, until - self.done) * self.budget / (STAGES - stage) / searched
            tasks = []
            for lane, own in enumerate(lane_groups):
                ordering = stage in ORDERING_STAGES and (lane // count + stage) % 2 == 1
                style = styles.long_style(found.company, stage / STAGES, (stage + 1) / STAGES, ordering, self.rng)
                tasks.append(Task(recipe, weights, [Step(g, style, work * self.sizes[g]) for g in own], 0, 0.0))
            plans = self._perform(tasks)
            if self.run.stopped:
                break
            ranked = [
                (-plan.shares[g, VIOLATION], plan.shares[g, :VIOLATION] @ weights, g, lane)
                for lane, plan in enumerate(plans)
                for g in lane_groups[lane]
            ]
            recipe = Recipe(found.plan, {g: self.archive.part(plans[lane], g) for _, _, g, lane in sorted(ranked)})
        return recipe

    def _settle(self, recipe: Recipe, weights: np.ndarray, until: float) -> None:
        """Reschedule and polish in turn, both cold, since annealing only forecast the orders and the postponing."""
        for left in range(SETTLING_ROUNDS, 0, -1):
            work = max(0.0, until - self.done) * self.budget / left / self._width / 2
            style = styles.cold_style(self.archive.best(weights).company, self.rng)
            steps = [Step(g, style, work * size / self.sizes.sum()) for g, size in enumerate(self.sizes) if left > 1]
            task = Task(recipe, weights, steps, work if steps else 2 * work, styles.POLISHING_HEAT[0])
            self._perform(self._width * [task])
            recipe = self.archive.best_whole(weights)

    def _finishing(self, recipe: Recipe, weights: np.ndarray, work: float) -> Task:
        return Task(recipe, weights, (), work, styles.polishing_heat(self.arrays, work, self.rng))

    def _search(self, preference: np.ndarray, work: float) -> Task:
        """Reschedule the groups in a random order, from the best whole plan or the best parts, and polish.

        A search for quality alone slides, since the release dates of the other kind would use up its float.
        """
        weights, steps, for_quality = self._weights(preference), [], not preference[:QUALITY].any()
        company = self.archive.best(weights).company
        for g in self.rng.permutation(len(self.groups)):
            share = (1 - self.polishing) * work * self.sizes[g] / len(self.arrays.project)
            style = styles.short_style(self.groups[g], self.suited[g] or for_quality, company, share, self.rng)
            steps.append(Step(g, style._replace(pinning=0.0) if for_quality else style, share))
        begin = self.archive.best_parts if for_quality or self.rng.random() < 0.5 else self.archive.best_whole
        return self._finishing(begin(weights), weights, self.polishing * work)._replace(steps=steps)

    def explore(self, work: float, preferences: np.ndarray | None = None) -> None:
        """Search for each of these weightings, or for a round of random ones."""
        tasks = [self._search(own, work) for own in (self._preferences(ROUND) if preferences is None else preferences)]
        if 1 < len(self.archive.found) < self.parameters.plans and not self.single and work > 10 * self.overhead:
            tasks += self._scouts(work / 10)
        self._perform(tasks)

    def _scouts(self, work: float) -> list[Task]:
        """While the front has room, wander from its plans to any new point. Weighted sums miss many of them."""
        points = self.archive.points
        known = np.where(self.objectives, points + 1e-9 * (self.archive.span + np.abs(points)), np.inf)
        starts = (Recipe(self.archive.found[i].plan, {}) for i in self.rng.integers(len(points), size=2 * ROUND))
        return [
            Task(start, weights, (), work, styles.between(styles.SCOUTING_HEAT, self.rng), known=known)
            for start, weights in zip(starts, self._weights(self._preferences(2 * ROUND)), strict=True)
        ]

    def fill(self, work: float) -> None:
        """Polish the plan that matters most, then put together those that would make the best front."""
        weights = self._weights(self.favourite)
        recipes = self.archive.best_whole(weights), self.archive.best_parts(weights)
        tasks = [self._finishing(recipe, weights, work / 40) for recipe in 2 * recipes]
        if not self.single:
            finest = FOR_QUALITY * [np.eye(3)[QUALITY]] if self.objectives[QUALITY] else []
            tasks += [self._search(preference, min(self.search_work, work / 20)) for preference in finest]
            mixed = self.rng.dirichlet(np.full(3, 0.6), WEIGHTINGS) * self.objectives
            preferences = np.vstack((np.eye(3)[self.objectives], mixed))
            promising = self.archive.promising(self.parameters.plans, self._weights(preferences), self.rng)
            count = max(len(promising), self.fill_size)
            for i in range(count):
                recipe, forecast, weights = promising[i % len(promising)]
                probing = i >= len(promising) or self.rng.random() < PROBING
                target = forecast + probing * self.rng.normal(0, PROBE_DISTANCE, 3) * self.archive.span
                heat = styles.FILLING_HEAT * self.rng.random()
                tasks.append(Task(recipe, weights, (), 0.8 * work / max(count, 50), heat, target))
        self._perform(tasks)


def search(arrays: Arrays, parameters: Parameters, run: Run) -> Outcome:
    """Spend the time limit, or else the work budget."""
    rounds = Rounds(arrays, parameters, run)
    rounds.begin()
    if rounds.sizes.max() > styles.LONG_LIST:
        rounds.search_long()
    for until, share in FILLS:
        if until < 1 and (share * rounds.budget < rounds.fill_size * rounds.overhead or rounds.done > until - share):
            continue
        while not run.stopped:
            overhead = rounds.fill_size * rounds.overhead
            room = (until - min(0.6, share + overhead / rounds.budget) - rounds.done) * rounds.budget
            if room < max(rounds.budget / 200, ROUND * rounds.overhead):
                rounds.fill(max(0, 0.95 * (until - rounds.done) * rounds.budget - overhead))
                break
            rounds.explore(min(rounds.search_work, room / ROUND))
    while rounds.done < (0.99 if run.seconds is None else 1):
        rounds.explore(min(rounds.search_work, max(0, 1 - rounds.done) * rounds.budget / ROUND))
    chosen = rounds.archive.choose(rounds.archive.points, parameters.plans)
    return Outcome([rounds.archive.found[i].plan for i in chosen])
