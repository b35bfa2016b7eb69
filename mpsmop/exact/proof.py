"""One solve: the best plan for one objective, and a bound, from ever tighter models."""

from __future__ import annotations

import dataclasses
import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import scipy.optimize

from mpsmop.engine.arrays import TOLERANCE, Arrays, Decisions
from mpsmop.engine.rules import score
from mpsmop.engine.run import Run
from mpsmop.exact.formulation import Formulation, whole_model
from mpsmop.exact.relaxation import Relaxation, relax
from mpsmop.exact.space import MAX_VARIABLES, Space, windows
from mpsmop.pareto import NOISE, OBJECTIVES

OPTIMAL = 1e-6  # No wider gap is called optimal.
ROUGH = 1e-4  # The gap for a project alone, when that only bounds the whole.
PRICING, ALONE = 0.7, 0.5  # The most of the time left that these stages take, if another follows.
SMALL = 500  # A project with fewer starts to choose from goes straight to HiGHS.
BUILT_A_SECOND = 200_000  # Variables. A model that would take all the time left to build is not begun.
NO_FLOORS = (-math.inf,) * 3


@dataclasses.dataclass(frozen=True)
class Goal:
    """Maximise `factors @ (npv, environment, quality) + offset`, with environment and quality at their `floors`."""

    name: str
    factors: Sequence[float]
    offset: float = 0.0
    floors: Sequence[float] = NO_FLOORS
    weights: Sequence[float] = (math.nan,) * 3  # As the user gave them, before scaling.

    def admits(self, scores: np.ndarray) -> bool:
        return bool((scores >= self.floors - NOISE * np.abs(self.floors)).all())


class Scored(NamedTuple):
    plan: Decisions
    scores: np.ndarray


def feasible(space: Space, plans: Sequence[Decisions]) -> list[Scored]:
    """Score the plans, and keep those that end by the horizons, derived ones included."""
    inside = [plan for plan in plans if (space.with_ends(plan)[1][space.ends] <= space.x.horizon).all()]
    return list(map(Scored, inside, score(space.x, inside)[:, :3]))


def overloaded(x: Arrays, plan: Decisions) -> bool:
    """Whether a plan breaks rule 2, as one from HiGHS may by less than HiGHS's tolerance."""
    for p, capacity in enumerate(x.capacity):
        own = slice(*x.first_activity[p : p + 2])
        start, mode = plan.start[own], plan.mode[own]
        running = (start <= start[:, None]) & (start[:, None] < start + x.duration[mode])
        if (running @ x.demand[mode] > capacity + TOLERANCE).any():
            return True
    return False


class Proof:
    """The `best` plan for a goal among those `known` and found, and a `bound` on all plans within the horizons."""

    def __init__(
        self, space: Space, goal: Goal, known: Sequence[Scored], run: Run, *, gap: float, seconds: float, threads: int
    ) -> None:
        began = time.perf_counter()
        self.space, self.goal, self._run, self._gap, self._deadline = space, goal, run, gap, began + seconds
        self._factors, self._noise = np.array(goal.factors, float), 0.0
        self.best: Scored | None = None
        self.value, self.bound = -math.inf, math.inf
        self._obstacle = "unproved"
        for scored in known:
            self._consider(scored)
        self._tighten(floor_prices(goal, known), threads)
        self.bound = max(self.bound, self.value)
        self.seconds = time.perf_counter() - began

    @property
    def gap(self) -> float:
        """How far the bound lies above the best plan's value, relative to that value."""
        if self.best is None:
            return math.nan
        if self.bound - self.value <= self._noise:
            return 0.0
        return (self.bound - self.value) / abs(self.value) if self.value else math.inf

    @property
    def status(self) -> str:
        if self.bound == -math.inf:
            return "infeasible"
        return "optimal" if self.gap <= OPTIMAL else "within_gap" if self.gap <= self._gap else self._obstacle

    def row(self) -> dict[str, Any]:
        """Return this solve's row of a result's `solves`."""
        goal, scores = self.goal, self.best.scores if self.best else [math.nan] * 3
        row = {f"weight_{name}": weight for name, weight in zip(OBJECTIVES, goal.weights, strict=True)}
        row |= {"min_environment": goal.floors[1], "min_quality": goal.floors[2]}
        row |= dict(zip(OBJECTIVES, scores, strict=True)) | {"value": self.value, "bound": self.bound}
        finite = {name: float(number) if math.isfinite(number) else math.nan for name, number in row.items()}
        return {"objective": goal.name, **finite, "gap": self.gap, "status": self.status, "seconds": self.seconds}

    @property
    def _left(self) -> float:
        return 0.0 if self._run.stopped else max(0.0, self._deadline - time.perf_counter())

    @property
    def _settled(self) -> bool:
        return self.bound == -math.inf or self.gap <= self._gap

    def _tolerance(self, gap: float) -> float:
        """Return the distance between plan and bound that safely makes this gap."""
        return gap / 2 * max(self.value, -self.bound, 0) if self.best else 0.0

    def _out_of_time(self) -> None:
        self._obstacle = "interrupted" if self._run.status == "interrupted" else "time_limit"

    def _consider(self, scored: Scored) -> None:
        value = self._factors @ scored.scores + self.goal.offset
        ahead = self.best is None or (value, *scored.scores) > (self.value, *self.best.scores)
        if ahead and self.goal.admits(scored.scores):
            self.best, self.value = scored, value

    def _consider_found(self, plan: Decisions) -> None:
        """Take a plan from HiGHS at the value that the model's own rules give it."""
        if not overloaded(self.space.x, plan):
            for scored in feasible(self.space, [plan]):
                self._consider(scored)

    def _lower_bound_to(self, bound: float) -> None:
        """Accept a bound, unless a known plan plainly beats it, which would be a numerical failure."""
        if bound >= self.value - OPTIMAL * abs(self.value) - 100 * self._noise:
            self.bound = min(self.bound, bound)

    def _tighten(self, rewards: np.ndarray, threads: int) -> None:
        """Go through the stages until one settles the goal. `own` bounds it, when `offset` is added."""
        relaxations, offset = relax(self.space, self._factors, self.goal.floors), self.goal.offset
        if relaxations is None:
            self._lower_bound_to(-math.inf)
            return
        own, coupled = relaxations[-1], len(relaxations) > 1 or bool(self._factors[0] and self.space.x.need.any())
        self._noise = own.noise
        self._lower_bound_to(own.best.sum() + offset)
        if rewards.any() and not self._settled:
            own.aim_at(self.value - offset)
            own = Relaxation(self.space, self._factors + rewards, own.slack() >= 0)
            offset -= rewards @ np.nan_to_num(self.goal.floors, neginf=0)
            relaxations.append(own)
        stages = [lambda: self._price(own), lambda: self._solve_projects(own, coupled, threads)]
        for stage in stages:
            if self._settled:
                return
            own.aim_at(self.value - offset)
            stage()
            self._lower_bound_to(own.best.sum() + offset)
        if coupled and not self._settled:
            own.aim_at(self.value - offset)
            self._solve_whole(relaxations)

    def _alarm(self, deadline: float) -> Callable[[], bool]:
        return lambda: self._run.stopped or time.perf_counter() > deadline

    def _price(self, own: Relaxation) -> None:
        """Tighten the relaxation of each project that is not small."""
        choices = np.bincount(self.space.project, (own.slack() >= 0).sum(axis=1))
        todo, until = np.flatnonzero(choices >= SMALL), time.perf_counter() + PRICING * self._left
        enough = own.shares(self.best.plan) if self.best else np.full(len(choices), -np.inf)
        enough += self._tolerance(self._gap) / len(enough)
        for turn, p in enumerate(todo.tolist()):
            if self._left:
                own.price(p, enough[p], self._alarm(_turn_ends(until, len(todo) - turn)))

    def _solve_projects(self, own: Relaxation, coupled: bool, threads: int) -> None:
        """Solve each project alone with its materials at their best, which is exact if orders do not matter."""
        space, start = self.space, self.best.plan if self.best else None
        whole_follows = coupled and space.variables(*windows(own.slack() >= 0)) <= MAX_VARIABLES
        until = time.perf_counter() + self._left * (ALONE if whole_follows else 1)
        own.goal = np.full(len(own.best), -np.inf) if start is None else own.shares(start)
        allowed, plan = own.slack() >= 0, (start or Decisions.blank(space.x)).copy()
        tolerance = self._tolerance(max(self._gap, ROUGH) if coupled else self._gap) / len(own.best)
        todo = np.flatnonzero(own.best > own.goal + own.noise + tolerance)

        def solve(turn: int, p: int) -> bool:
            deadline = _turn_ends(until, (len(todo) - turn) / threads)
            if not self._affords(int(allowed[space.modes_of(p)].sum()), deadline - time.perf_counter()):
                return False
            model = Formulation(space, allowed & (space.project == p)[:, None], own.value, start)
            model.add_quality(own.weights[2])
            solution, bound = self._optimise(model, tolerance, deadline - time.perf_counter())
            if bound >= own.goal[p] - 100 * own.noise:
                own.best[p] = min(own.best[p], max(bound, own.goal[p]))
            if solution is not None:
                model.read(solution, plan)
            return solution is not None

        with ThreadPoolExecutor(threads) as pool:
            solved = list(pool.map(solve, range(len(todo)), todo))
        if start is not None or all(solved):
            own.supply_just_in_time(plan)
            self._consider_found(plan)

    def _solve_whole(self, relaxations: list[Relaxation]) -> None:
        self._obstacle = "unproved"
        if not self._affords(self.space.variables(*windows(relaxations[-1].slack() >= 0)), self._left):
            return
        model = whole_model(relaxations, self._factors, self.goal.floors, self.best.plan if self.best else None)
        solution, bound = self._optimise(model, self._tolerance(self._gap), self._left)
        if solution is not None:
            plan = Decisions.blank(self.space.x)
            model.read(solution, plan)
            self._consider_found(plan)
        self._lower_bound_to(bound + self.goal.offset)

    def _affords(self, variables: int, seconds: float) -> bool:
        if variables > MAX_VARIABLES and self._run.status != "interrupted":
            self._obstacle = "too_large"
        elif variables >= BUILT_A_SECOND * min(seconds, self._left):
            self._out_of_time()
        else:
            return True
        return False

    def _optimise(self, model: Formulation, tolerance: float, seconds: float) -> tuple[np.ndarray | None, float]:
        status, solution, bound = model.milp.maximise(
            tolerance, model.plan is not None, seconds, lambda: self._run.stopped
        )
        if status == "stopped":
            self._out_of_time()
        return solution, -math.inf if status == "infeasible" else bound


def _turn_ends(until: float, turns: float) -> float:
    """Return the end of the first of so many equal turns that last `until`."""
    return time.perf_counter() + (until - time.perf_counter()) / math.ceil(turns)


def floor_prices(goal: Goal, known: Sequence[Scored]) -> np.ndarray:
    """Return rewards for passing the floors, at which the known plans' best weighted sum is least.

    Any rewards of at least 0 turn a goal with floors into a weighted sum that bounds it; these make it tight.
    """
    rewards, held = np.zeros(3), np.isfinite(goal.floors)
    if held.any() and any(goal.admits(scored.scores) for scored in known):
        scores = np.array([scored.scores for scored in known])
        value, excess = scores @ goal.factors, (scores - goal.floors)[:, held]
        money, units = np.ptp(value) or 1.0, np.abs(excess).max(axis=0) + NOISE
        rows = np.column_stack((-np.ones(len(value)), excess / units))
        limits = [(None, None)] + [(0, 1e3)] * len(units)
        found = scipy.optimize.linprog([1] + [1e-4] * len(units), rows, (value.max() - value) / money, bounds=limits)
        rewards[held] = np.maximum(found.x[1:], 0) * money / units if found.success else 0
    return rewards
