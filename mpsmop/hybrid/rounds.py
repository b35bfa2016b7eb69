"""The main loop: rounds of searches for single weightings, and passes that fill the front from their parts.

Work is counted in steps of some tens of nanoseconds, not by the clock, so that without a time limit a seed always
gives the same front.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from mpsmop.engine.run import Outcome, Run, require_number
from mpsmop.errors import InputError
from mpsmop.hybrid.archive import Archive, Found, Recipe
from mpsmop.hybrid.legacy import NONE, Arrays, by_line, dense
from mpsmop.hybrid.selection import representatives
from mpsmop.hybrid.tasks import Task, one_at_a_time, perform

WORK_PER_ACTIVITY = 1_000_000  # The default budget.
WORK_PER_MOVE = 20  # About what a move takes. `evaluations` reports the work in these units.
OVERHEAD = 10_000  # The work that setting up a task is worth.
ROUND = 8  # Searches that run side by side from the same archive.
FILLS = (0.4, 0.06), (0.7, 0.08), (0.9, 0.1), (1.0, 0.1)  # When each pass ends, and its share of the budget.
CORNERS = 0.18, 0.025, 0.025  # How often a search is for one objective alone. Users look first at the best NPV.
TIE_BREAK = 1e-7  # The least weight of any objective.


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

    def __init__(self, x: Arrays, parameters: Parameters, run: Run) -> None:
        self.x, self.parameters, self.run = x, parameters, run
        self.archive = Archive(x, max(2 * parameters.plans, 100))
        self.usual = WORK_PER_ACTIVITY * (len(x.project) + 10)
        self.spent = 0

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
        return math.sqrt(self.budget * self.usual) / min(250, 40 + 10 * len(self.archive.found))

    @property
    def fill_overhead(self) -> float:
        """The least work that a pass of `fill` takes."""
        tasks = min(self.parameters.plans, 2 * len(self.archive.found))
        return tasks * (2 * OVERHEAD + 4 * len(self.x.project) * (1 + len(self.x.holding)))

    def _perform(self, tasks: Sequence[Task]) -> None:
        def work(task: Task, rng: np.random.Generator) -> tuple[Found, int] | None:
            return None if self.run.halt[0] and self.archive.found else perform(self.x, task, rng, self.run.halt)

        results = [result for result in self.run.map(work, tasks, self.run.rng.spawn(len(tasks))) if result]
        self.archive.add([found for found, _ in results])
        self.spent += sum(work + OVERHEAD for _, work in results)
        self.run.evaluations += sum(work for _, work in results) // WORK_PER_MOVE
        self.run.report(self.done, self.archive.scores[self.archive.scores[:, 3] == 0])

    def _weights(self, preferences: np.ndarray) -> np.ndarray:
        """Turn weights on the scaled objectives into weights on their own units."""
        return (preferences / preferences.sum(axis=-1, keepdims=True) + TIE_BREAK) / self.archive.span

    def begin(self) -> None:
        """Start from the fastest, the greenest and the finest modes, then find each objective's rough range."""
        x = self.x
        greenest = np.where(x.lead == NONE, -1.0, x.grade).max(axis=2)[np.repeat(x.project, np.diff(x.first_mode))]
        merits = -x.duration, (x.need * greenest).sum(axis=1), np.nan_to_num(x.quality)
        seeds = zip(merits, np.eye(3), strict=True)
        self._perform([Task(Recipe(one_at_a_time(x, merit), {}), weights, 0, 0) for merit, weights in seeds])
        for _ in range(2):
            self.explore(min(self.usual, self.budget) / 4000, np.vstack((np.eye(3), np.ones(3))))

    def _preferences(self, count: int) -> np.ndarray:
        if self.parameters.weights is not None:
            return np.tile(np.array(self.parameters.weights, float), (count, 1))
        corner = np.searchsorted(np.cumsum(CORNERS), self.run.rng.random(count))
        return np.where(corner[:, None] < 3, np.eye(4)[corner, :3], self.run.rng.dirichlet(np.full(3, 0.9), count))

    def explore(self, work: float, preferences: np.ndarray | None = None) -> None:
        """Search for each weighting, from the best whole plan or the best parts for it."""
        share = 0.3 if self.x.need.any() or (self.x.value < 0).any() else 0.02  # Else there is little to polish.
        tasks = []
        for weights in self._weights(self._preferences(ROUND) if preferences is None else preferences):
            begin = self.archive.best_whole if self.run.rng.random() < 0.5 else self.archive.best_parts
            tasks.append(Task(begin(weights), weights, (1 - share) * work, share * work))
        if 1 < len(self.archive.found) < self.parameters.plans and self.parameters.weights is None:
            tasks += self._scouts(work / 10)
        self._perform(tasks)

    def _scouts(self, work: float) -> list[Task]:
        """While the front has room, wander from its plans to any new point. Weighted sums miss many of them."""
        points = self.archive.scores[:, :3]
        known = points + 1e-9 * (self.archive.span + np.abs(points))
        starts = (Recipe(self.archive.found[i].plan, {}) for i in self.run.rng.integers(len(points), size=2 * ROUND))
        weightings = self._weights(self._preferences(2 * ROUND))
        return [
            Task(start, weights, None, work, known=known) for start, weights in zip(starts, weightings, strict=True)
        ]

    def fill(self, work: float) -> None:
        """Polish the plan that matters most, then put together those that would make the best front."""
        rng, single = self.run.rng, self.parameters.weights is not None
        weights = self._weights(self._preferences(1)[0] if single else np.eye(3)[0])
        recipes = self.archive.best_whole(weights), self.archive.best_parts(weights)
        tasks = [Task(recipe, weights, None, work / 40) for recipe in 2 * recipes]
        if not single:
            weightings = self._weights(np.vstack((np.eye(3), rng.dirichlet(np.full(3, 0.6), 1000))))
            promising = self.archive.promising(self.parameters.plans, weightings, rng)
            for recipe, forecast, weights in promising:
                aside = rng.normal(0, 0.05, 3) * self.archive.span * (rng.random() < 0.3)  # To probe the gaps.
                tasks.append(Task(recipe, weights, None, 0.9 * work / max(len(promising), 50), forecast + aside))
        self._perform(tasks)


def search(x: Arrays, parameters: Parameters, run: Run) -> Outcome:
    """Spend the time limit, or else the work budget."""
    rounds = Rounds(dense(x), parameters, run)
    rounds.begin()
    for until, share in FILLS:
        if until < 1 and share * rounds.budget < rounds.fill_overhead:
            continue
        while not run.stopped:
            reserve = min(0.6, share + rounds.fill_overhead / rounds.budget)
            room = (until - reserve - rounds.done) * rounds.budget
            if room < max(rounds.budget / 200, ROUND * OVERHEAD):
                rounds.fill(max(0, 0.95 * (until - rounds.done) * rounds.budget - rounds.fill_overhead))
                break
            rounds.explore(min(rounds.search_work, room / ROUND))
    while rounds.done < (0.99 if run.seconds is None else 1):
        rounds.explore(min(rounds.search_work, max(0, 1 - rounds.done) * rounds.budget / ROUND))
    chosen = representatives(rounds.archive.scores[:, :3], parameters.plans)
    return Outcome([by_line(x, rounds.archive.found[i].plan) for i in chosen])


def warm_up(x: Arrays) -> None:
    """Compile or load the kernels."""
    x = dense(x)
    first = Task(Recipe(one_at_a_time(x, -x.duration), {}), np.ones(3), 0, 0)
    perform(x, first, np.random.default_rng(0), np.ones(1, np.bool_))
    representatives(np.eye(3), 2)
