"""The default solver: anneal projects one at a time, polish their orders together, and recombine the parts.

docs/solvers.md describes the method. Work is counted in steps of some tens of nanoseconds, not by the clock, so
without a time limit a seed always gives the same front.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpsmop.errors import InputError
from mpsmop.model.arrays import Arrays, Decisions
from mpsmop.solvers.hybrid.archive import Archive, Found, Recipe
from mpsmop.solvers.hybrid.ledger import WORK, Ledger, enter
from mpsmop.solvers.hybrid.polishing import polish
from mpsmop.solvers.hybrid.rescheduling import reschedule
from mpsmop.solvers.hybrid.selection import representatives
from mpsmop.solvers.hybrid.sequencing import Draft
from mpsmop.solvers.rules import Tally, score_projects
from mpsmop.solvers.run import Outcome, Run, require_number

WORK_PER_ACTIVITY = 1_000_000  # The default budget.
FILLS = (0.4, 0.15), (0.7, 0.2), (0.9, 0.3), (1.0, 0.35)
ROUND = 8  # Searches that run side by side from the same archive.
OVERHEAD = 10_000  # The work that setting up a task is worth.
TIE_BREAK = 1e-7  # The least weight of any objective.
T = dict(spread=0.3, endslope=0.5, hope=2.0, tries=3.0, place=0.55, pair=0.15, pin=0.2, cold=0.03, forget=0.5, hot_lo=0.2, hot_hi=2.0,
  searches=110, pol_lo=0.05, pol_hi=0.4, pol_share=0.3, fill_heat=0.1, fill=0.3, whole=0.4, npv=0.15, alpha=0.7, company=0.4, aim=0.2)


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


class Task(NamedTuple):
    """Put a plan together, reschedule each project (if there is work for it), and polish the whole."""

    recipe: Recipe
    weights: np.ndarray
    rescheduling: float | None  # work
    polishing: float  # work
    target: np.ndarray = np.full(3, -np.inf)


def _perform(x: Arrays, task: Task, rng: np.random.Generator, halt: np.ndarray) -> tuple[Found, int]:
    ledger, tally = Ledger.blank(x), Tally.blank(x)
    state = rng.bit_generator.random_raw(1)
    enter(x, ledger, task.recipe.plan(x))
    heat = T["fill_heat"] * rng.random()
    if task.rescheduling is not None:
        draft, company = Draft.blank(x, task.weights), 1.0
        if rng.random() < T["company"]:
            company = (2 * ledger.size.sum() / max(1, np.count_nonzero(ledger.size)) + 1) ** rng.random()
        tune = np.array([T[k] for k in "spread endslope hope tries place pair pin cold forget".split()], float)
        for p in rng.permutation(len(x.due)):
            work = int(task.rescheduling * (x.first_activity[p + 1] - x.first_activity[p]) / len(x.project))
            heat = T["hot_lo"] * (T["hot_hi"] / T["hot_lo"]) ** rng.random()
            reschedule(x, ledger, draft, p, work, heat, company, state, halt, tune)
        heat = T["pol_lo"] * (T["pol_hi"] / T["pol_lo"]) ** rng.random()
    ledger.totals[:] = score_projects(x, ledger.plan(), tally).sum(axis=0)[:3]
    polish(x, ledger, task.weights, task.target, int(task.polishing), heat, state, halt)
    plan = ledger.plan()
    shares = score_projects(x, plan, tally)
    shares[:, 3] = np.maximum(0, ledger.end - x.horizon)
    return Found(plan, shares), int(ledger.counters[WORK])


class Search:
    """One run: the archive, the budget, and the rounds of tasks that spend it."""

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
        return self.spent * self.run.seconds / self.run.elapsed

    @property
    def setting_up(self) -> float:
        """The least work that a pass of `fill` takes."""
        tasks = min(self.parameters.plans, 2 * len(self.archive.found))
        return tasks * (2 * OVERHEAD + 4 * len(self.x.project) * (1 + len(self.x.holding)))

    @property
    def done(self) -> float:
        return 1.0 if self.run.stopped else self.spent / max(1.0, self.budget)

    def perform(self, tasks: Sequence[Task]) -> None:
        def work(task: Task, rng: np.random.Generator) -> tuple[Found, int] | None:
            return None if self.run.halt[0] and self.archive.found else _perform(self.x, task, rng, self.run.halt)

        results = [result for result in self.run.map(work, tasks, self.run.rng.spawn(len(tasks))) if result]
        self.archive.add([found for found, _ in results])
        self.spent += sum(work + OVERHEAD for _, work in results)
        self.run.evaluations += sum(work for _, work in results) // 20
        self.run.report(self.done, self.archive.scores[self.archive.scores[:, 3] == 0])

    def weighted(self, preferences: np.ndarray) -> np.ndarray:
        return (preferences / preferences.sum(axis=-1, keepdims=True) + TIE_BREAK) / self.archive.span

    def begin(self) -> None:
        """Schedule the fastest modes in any order, then find each objective's rough range."""
        x, plan = self.x, Decisions.blank(self.x)
        plan.mode[:] = np.lexsort((x.duration, np.repeat(np.arange(len(x.project)), np.diff(x.first_mode))))[x.first_mode[:-1]]
        plan.supplier[:] = x.reaching[x.project, :, 0]
        self.perform([Task(Recipe(plan, {}), np.array([1.0, 0, 0]), 0, 0)])
        for _ in range(2):
            self.explore(np.vstack((np.eye(3), np.ones(3))), min(self.usual, self.budget) / 4000)

    def preferences(self) -> np.ndarray:
        """Draw a round's weightings. The best NPV matters most to users, so it comes up most."""
        if self.parameters.weights is not None:
            return np.tile(np.array(self.parameters.weights, float), (ROUND, 1))
        rng = self.run.rng
        drawn = rng.dirichlet(np.full(3, T["alpha"]), ROUND)
        corner = np.searchsorted(np.cumsum([T["npv"], 0.025, 0.025]), rng.random(ROUND))
        return np.where(corner[:, None] < 3, np.eye(4)[corner, :3], drawn)

    def explore(self, preferences: np.ndarray, work: float) -> None:
        """Search for each weighting, from the best whole plan or the best parts for it."""
        tasks, rng = [], self.run.rng
        for weights in self.weighted(preferences):
            begin = self.archive.best_whole if rng.random() < T["whole"] else self.archive.best_parts
            share = T["pol_share"] if self.x.need.any() or (self.x.value < 0).any() else 0.02
            tasks.append(Task(begin(weights), weights, (1 - share) * work, share * work))
        self.perform(tasks)

    def fill(self, work: float) -> None:
        """Put together the plans that would make the best front, and polish each towards its own place on it."""
        rng = self.run.rng
        if self.parameters.weights is None:
            weightings = self.weighted(np.vstack((np.eye(3), rng.dirichlet(np.full(3, 0.6), 1000))))
            promising = self.archive.promising(self.parameters.plans, weightings, rng)
        else:
            (weights,) = self.weighted(self.preferences()[:1])
            promising = [(self.archive.best_parts(weights), np.full(3, -np.inf), weights)]
        work /= max(len(promising), 50)
        tasks = []
        for recipe, forecast, weights in promising:
            if rng.random() < T["aim"]:
                forecast = forecast + rng.normal(0, 0.05, 3) * self.archive.span
            tasks.append(Task(recipe, weights, None, work, forecast))
        self.perform(tasks)


def search(x: Arrays, parameters: Parameters, run: Run) -> Outcome:
    """Alternate rounds of weighted searches with passes that fill the front."""
    state = Search(x, parameters, run)
    state.begin()
    for until, share in FILLS:
        share *= T["fill"]
        if until < 1 and share * state.budget < state.setting_up:
            continue
        while not run.stopped:
            reserve = min(0.6, share + state.setting_up / state.budget)
            room = (until - reserve - state.done) * state.budget
            if room < max(state.budget / 200, ROUND * OVERHEAD):
                break
            state.explore(state.preferences(), min(math.sqrt(state.budget * state.usual) / T["searches"], room / ROUND))
        if not run.stopped:
            state.fill(max(0, (until - state.done) * state.budget * 0.95 - state.setting_up))
    while state.done < 0.99:
        state.explore(state.preferences(), (1 - state.done) * state.budget / ROUND)
    chosen = representatives(state.archive.scores[:, :3], parameters.plans)
    return Outcome([state.archive.found[i].plan for i in chosen])


def warm_up(x: Arrays) -> None:
    """Compile or load the kernels."""
    run = Run(seconds=0, workers=1)
    with run.running():
        search(x, Parameters(), run)
    representatives(np.eye(3), 2)
