"""One solve: the best plan for one goal, and a bound, from ever tighter models."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from mpsmop.engine.arrays import Decisions
from mpsmop.engine.rules import ENVIRONMENT, NPV, QUALITY
from mpsmop.engine.run import Run
from mpsmop.pareto import OBJECTIVES
from mpsmop.solvers.exact.formulation import Schedule
from mpsmop.solvers.exact.goals import Goal
from mpsmop.solvers.exact.milp import Answer
from mpsmop.solvers.exact.ordering import WholeModel
from mpsmop.solvers.exact.precision import OPTIMAL, ROUNDING, Precision, Scored, feasible
from mpsmop.solvers.exact.relaxation import Relaxation, relax
from mpsmop.solvers.exact.space import MAX_VARIABLES, Space, windows

ROUGH = 1e-4  # The gap for a part alone, when that only bounds the whole.
PRICING, ALONE = 0.7, 0.5  # The most of the time left that these stages take, if another follows.
SMALL = 500  # A part with fewer starts to choose from goes straight to HiGHS.
BUILT_A_SECOND = 200_000  # Variables. A model that would take all the time left to build is not begun.


class Proof:
    """The `best` plan for a goal among those `known` and found, and a `bound` on all plans within the horizons."""

    def __init__(
        self, space: Space, goal: Goal, known: Sequence[Scored], run: Run, *, gap: float, seconds: float, threads: int
    ) -> None:
        began = time.perf_counter()
        self.space, self.goal, self._run, self._gap, self._deadline = space, goal, run, gap, began + seconds
        self._factors, self._threads = np.array(goal.factors, float), threads
        self.best: Scored | None = None
        self.value, self._precision = -math.inf, Precision()
        self._bounds = [math.inf]
        self._obstacle = ""  # What cut the last stage short.
        self._doubt = 0.0  # The part of the last stage's bound that allows for HiGHS's tolerances.
        for scored in known:
            self._consider(scored)
        rewards, before = goal.floor_rewards(known), self.value
        self._tighten(rewards)
        # A better plan rules out more, and perhaps the huge amounts that blinded HiGHS to the rest.
        while self.status == "imprecise" and self.value > before and not self._settled:
            before = self.value
            self._tighten(rewards)
        self.seconds = time.perf_counter() - began

    @property
    def bound(self) -> float:
        """The lowest bound found. One that a plan plainly beats was a numerical failure, and does not count."""
        lowest = self.value - self._allowance(OPTIMAL) - 100 * self._precision.rounding
        return max(self.value, min(bound for bound in self._bounds if bound >= lowest))

    @property
    def gap(self) -> float:
        """How far the bound lies above the best plan's value, relative to that value."""
        if self.best is None:
            return math.nan
        if self.bound - self.value <= self._precision.negligible:
            return 0.0
        return (self.bound - self.value) / abs(self.value) if self.value else math.inf

    @property
    def status(self) -> str:
        if self.best is None:
            return "infeasible" if self.bound == -math.inf else self._obstacle or "unproved"
        distance = self.bound - self.value + self._precision.rounding
        if distance <= self._allowance(OPTIMAL):
            return "optimal"
        if distance <= self._allowance(self._gap):
            return "within_gap"
        blurred = self._doubt > self._allowance(self._gap) / 4
        return "imprecise" if self._settled else self._obstacle or ("imprecise" if blurred else "unproved")

    def row(self) -> dict[str, Any]:
        """Return this solve's row of a result's `solves`."""
        goal, scores = self.goal, self.best.scores if self.best else [math.nan] * 3
        row = {f"weight_{name}": weight for name, weight in zip(OBJECTIVES, goal.weights, strict=True)}
        row |= {"min_environment": goal.floors[ENVIRONMENT], "min_quality": goal.floors[QUALITY]}
        row |= dict(zip(OBJECTIVES, scores, strict=True)) | {"value": self.value, "bound": self.bound}
        finite = {name: float(number) if math.isfinite(number) else math.nan for name, number in row.items()}
        return {"objective": goal.name, **finite, "gap": self.gap, "status": self.status, "seconds": self.seconds}

    @property
    def _left(self) -> float:
        return 0.0 if self._run.stopped else max(0.0, self._deadline - time.perf_counter())

    @property
    def _plan(self) -> Decisions | None:
        return self.best.plan if self.best else None

    @property
    def _settled(self) -> bool:
        """Whether the gap is closed, or as nearly as rounding lets it be."""
        if self.best is None:
            return self.bound == -math.inf
        rounding = self._precision.rounding
        return self.bound - self.value <= max(self._allowance(self._gap) - rounding, 4 * rounding)

    def _allowance(self, gap: float) -> float:
        return self._precision.allowance(gap, self.value) if self.best else 0.0

    def _tolerance(self, gap: float) -> float:
        """Return a distance between plan and bound that safely makes this gap, whatever better plan turns up."""
        return self._precision.allowance(gap, max(self.value, -self.bound, 0)) / 2 if self.best else 0.0

    def _out_of_time(self) -> None:
        self._obstacle = "interrupted" if self._run.status == "interrupted" else "time_limit"

    def _consider(self, scored: Scored) -> None:
        value = self._factors @ scored.scores + self.goal.offset
        ahead = self.best is None or (value, *scored.scores) > (self.value, *self.best.scores)
        if ahead and self.goal.admits(scored.scores):
            self.best, self.value = scored, value
            self._precision = Precision.near(scored, self._factors, strict=self.goal.name == OBJECTIVES[NPV])

    def _consider_found(self, plan: Decisions) -> None:
        """Take a plan from HiGHS if it is feasible, at the value that the model's own rules give it."""
        for scored in feasible(self.space, [plan]):
            self._consider(scored)

    def _tighten(self, rewards: np.ndarray) -> None:
        """Go through the stages until one settles the goal. `own` bounds it, when `offset` is added."""
        relaxations, offset = relax(self.space, self._factors, self.goal.floors), self.goal.offset
        if relaxations is None:
            self._bounds.append(-math.inf)
            return
        own = relaxations[-1]
        parts_meet = len(relaxations) > 1 or bool(self._factors[NPV] and self.space.arrays.need.any())
        self._bounds.append(own.best.sum() + offset)
        if rewards.any() and not self._settled:
            own.aim_at(self.value - offset)
            own = Relaxation(self.space, self._factors + rewards, own.slack() >= 0)
            floors = np.nan_to_num(self.goal.floors, neginf=0)
            offset += rewards @ (ROUNDING * np.abs(floors) - floors)
            relaxations.append(own)
        for stage in (lambda: self._price(own), lambda: self._solve_parts(own, parts_meet)):
            if self._settled:
                return
            own.aim_at(self.value - offset)
            stage()
            self._bounds.append(own.best.sum() + offset)
        if parts_meet and not self._settled:
            own.aim_at(self.value - offset)
            self._solve_whole(relaxations)

    def _alarm(self, deadline: float) -> Callable[[], bool]:
        return lambda: self._run.stopped or time.perf_counter() > deadline

    def _price(self, own: Relaxation) -> None:
        """Tighten the relaxation of each part that is not small."""
        choices = np.bincount(self.space.part, (own.slack() >= 0).sum(axis=1))
        todo, until = np.flatnonzero(choices >= SMALL), time.perf_counter() + PRICING * self._left
        enough = own.shares(self._plan) + self._tolerance(self._gap) / len(choices)
        for turn, part in enumerate(todo.tolist()):
            if self._left:
                own.price(part, enough[part], self._alarm(_turn_ends(until, len(todo) - turn)))

    def _solve_parts(self, own: Relaxation, parts_meet: bool) -> None:
        """Solve each part alone with its materials at their best, which is exact unless orders or floors matter."""
        space, start, shares = self.space, self._plan, own.shares(self._plan)
        whole_follows = parts_meet and space.variables(*windows(own.slack() >= 0)) <= MAX_VARIABLES
        until = time.perf_counter() + self._left * (ALONE if whole_follows else 1)
        own.aim_each_at(shares)
        allowed, plan = own.slack() >= 0, (start or Decisions.blank(space.arrays)).copy()
        tolerance = self._tolerance(max(self._gap, ROUGH) if parts_meet else self._gap) / len(shares)
        todo = np.flatnonzero(own.best > shares + tolerance)

        def solve(turn: int, part: int) -> Answer | None:
            deadline = _turn_ends(until, (len(todo) - turn) / self._threads)
            if not self._affords(int(allowed[space.parts[part]].sum()), deadline - time.perf_counter()):
                return None
            model = Schedule(space, allowed & (space.part == part)[:, None], own.value, start)
            model.add_quality(own.weights[QUALITY])
            answer = self._optimise(model, tolerance, deadline, plan)
            if answer.bound >= shares[part] - self._allowance(OPTIMAL) - 100 * self._precision.rounding:
                own.best[part] = min(own.best[part], max(answer.bound, shares[part]))
            return answer

        with ThreadPoolExecutor(self._threads) as pool:
            answers = list(pool.map(solve, range(len(todo)), todo))
        self._doubt = sum(answer.doubt for answer in answers if answer)
        if start is not None or all(answer and answer.solution is not None for answer in answers):
            own.supply_just_in_time(plan)
            self._consider_found(plan)

    def _solve_whole(self, relaxations: list[Relaxation]) -> None:
        self._obstacle = ""
        if not self._affords(self.space.variables(*windows(relaxations[-1].slack() >= 0)), self._left):
            return
        model = WholeModel(relaxations, self._factors, self.goal.floors, self._plan)
        plan = Decisions.blank(self.space.arrays)
        answer = self._optimise(model, self._tolerance(self._gap), self._deadline, plan)
        if answer.solution is not None:
            self._consider_found(plan)
        self._bounds.append(answer.bound + self.goal.offset)
        self._doubt = answer.doubt

    def _affords(self, variables: int, seconds: float) -> bool:
        if variables > MAX_VARIABLES and self._run.status != "interrupted":
            self._obstacle = "too_large"
        elif variables >= BUILT_A_SECOND * min(seconds, self._left):
            self._out_of_time()
        else:
            return True
        return False

    def _optimise(self, model: Schedule, tolerance: float, deadline: float, plan: Decisions) -> Answer:
        """Solve a model, and write any solution into `plan`."""
        answer = model.maximise(tolerance, deadline, lambda: self._run.stopped)
        if answer.status == "stopped":
            self._out_of_time()
        if answer.solution is not None:
            model.read(answer.solution, plan)
        return answer


def _turn_ends(until: float, turns: float) -> float:
    """Return the end of the first of so many equal turns that last `until`."""
    return time.perf_counter() + (until - time.perf_counter()) / math.ceil(turns)
