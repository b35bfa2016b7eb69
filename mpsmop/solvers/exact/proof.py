"""One solve: the best plan for one goal, and an upper bound, from a sequence of ever tighter relaxations.

The solve stops at the first stage after which the bound is close enough to the incumbent, the best plan known:

1. Dynamic programming on each component, with one link out of each activity, no capacities or budgets, and materials
   at their best prices. If the goal has floors, this is done again with the floors moved into the objective.
2. The same with Lagrangian prices for the capacities, the budgets and the other links.
3. The MILP of each component's schedule, still at the best prices. Without orders or floors, this is exact.
4. The whole MILP.

Before each stage, the bounds so far rule out the starts that cannot beat the incumbent, so that the models shrink. A
plan from HiGHS is checked and scored anew before it counts.
"""

from __future__ import annotations

import math
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from mpsmop.engine.arrays import Decisions
from mpsmop.engine.rules import ENVIRONMENT, NPV, QUALITY
from mpsmop.engine.run import Run
from mpsmop.pareto import OBJECTIVES
from mpsmop.solvers.exact.goals import OPTIMAL_GAP, ROUNDING, Goal, ScoredPlan, Tolerances, score_feasible
from mpsmop.solvers.exact.milp import Answer
from mpsmop.solvers.exact.network import time_windows
from mpsmop.solvers.exact.problem import MAX_VARIABLES, Problem
from mpsmop.solvers.exact.procurement_model import WholeModel
from mpsmop.solvers.exact.relaxation import Relaxation, relax
from mpsmop.solvers.exact.schedule_model import ScheduleModel

LAGRANGIAN_SHARE = 0.7  # The most of the time left that stage 2 takes, unless a component has MANY_STARTS.
WRAP_UP_SHARE = 0.5  # The time that stage 2 needs after its search, as a share of what stage 1 took.
COMPONENTS_SHARE = 0.5  # The most of the time left that stage 3 takes, if stage 4 follows.
MIN_STARTS_FOR_LAGRANGIAN = 500  # A component with fewer goes straight to stage 3, unless the time is already up.
MANY_STARTS = 100_000  # With more in a component, HiGHS is slow to solve even the linear relaxation.
MANY_STARTS_SECONDS = 60  # Stage 3 leaves such a component alone, unless it has this long for it.
ROUGH_GAP = 1e-4  # Stage 3 stops at this gap if it only bounds the whole.
VARIABLES_BUILT_PER_SECOND = 200_000  # A model that would take all the time left to build is not begun.
# In multiples of the rounding error of the incumbent's value:
CLOSED_WITHIN = 4  # No further work can close a smaller gap.
CREDIBLE_WITHIN = 100  # A bound further below the incumbent is wrong.


class Proof:
    """A solve that starts from the best of the `known` plans, and stops after `seconds`.

    Stage 1 and the opening rounds of stage 2 are always finished, whatever the time.

    After `solve`, `incumbent` is the best plan found, if any, and `value` is its value for the goal. `bound` holds for
    all plans that end by the horizons.
    """

    def __init__(
        self,
        problem: Problem,
        goal: Goal,
        known: Sequence[ScoredPlan],
        run: Run,
        *,
        gap: float,
        seconds: float,
        threads: int,
    ) -> None:
        self._began = time.perf_counter()
        self.seconds = 0.0
        self.problem = problem
        self.goal = goal
        self.incumbent: ScoredPlan | None = None
        self.value = -math.inf
        self._weights = np.array(goal.weights, float)
        self._run = run
        self._wanted_gap = gap
        self._deadline = self._began + seconds
        self._threads = threads
        self._tolerances = Tolerances()
        self._bounds = [math.inf]  # One from each stage so far.
        self._cut_short: str | None = None  # Why the last stage was: time_limit, interrupted or too_large.
        self._solver_margin = 0.0  # The part of the last stage's bound that allows for HiGHS's tolerances.

        for scored in known:
            self._consider(scored)
        self._floor_multipliers = goal.floor_multipliers(known)

    # The stages

    def solve(self) -> Proof:
        while True:
            value_before = self.value
            self._run_stages()
            # A better incumbent rules out more, and perhaps the huge amounts that blinded HiGHS to the rest.
            worth_repeating = self.status == "imprecise" and self.value > value_before and not self._is_settled
            if not worth_repeating:
                self.seconds = time.perf_counter() - self._began
                return self

    def _run_stages(self) -> None:
        began = time.perf_counter()
        relaxations = relax(self.problem, self.goal)
        if relaxations is None:
            self._bounds.append(-math.inf)
            return
        first_stage_seconds = time.perf_counter() - began
        self._note_bound_of(relaxations[-1])
        if self._floor_multipliers.any() and not self._is_settled:
            relaxations.append(self._dualise_floors(relaxations[-1]))
        relaxation = relaxations[-1]
        pays_for_orders = bool(self._weights[NPV] and self.problem.arrays.need.any())
        components_interact = pays_for_orders or bool(np.isfinite(self.goal.floors).any())

        if not self._is_settled:
            relaxation.require_total(self.value)
            self._tighten_by_lagrangian(relaxation, WRAP_UP_SHARE * first_stage_seconds)
            self._note_bound_of(relaxation)
        if not self._is_settled:
            relaxation.require_total(self.value)
            self._solve_components(relaxation, components_interact)
            self._bounds.append(relaxation.bound)
        if components_interact and not self._is_settled:
            relaxation.require_total(self.value)
            self._solve_whole(relaxations)

    def _dualise_floors(self, relaxation: Relaxation) -> Relaxation:
        """Relax the goal plus `multipliers @ (objectives - floors)`. A plan that keeps the floors gains by that."""
        multipliers = self._floor_multipliers
        floors = np.nan_to_num(self.goal.floors, neginf=0)  # Where there is no floor, the multiplier is 0.
        lowest_floors = floors - ROUNDING * np.abs(floors)  # A plan on a floor may fall short of it by rounding.
        relaxation.require_total(self.value)
        offset = self.goal.offset - multipliers @ lowest_floors
        return Relaxation(self.problem, self._weights + multipliers, relaxation.allowed(), offset)

    def _note_bound_of(self, relaxation: Relaxation) -> None:
        self._bounds.append(relaxation.bound)
        if not self._is_credible(relaxation.bound, self.value):
            message = (
                f"A bound of {relaxation.bound} lay below a plan's {self.value}, and was ignored. Please report this."
            )
            warnings.warn(message, RuntimeWarning, stacklevel=2)

    def _tighten_by_lagrangian(self, relaxation: Relaxation, wrap_up_seconds: float) -> None:
        """Stage 2. It leaves time to turn the last prices into bounds."""
        starts = np.bincount(self.problem.mode_component, relaxation.allowed().sum(axis=1))
        components = np.argsort(starts, kind="stable").tolist()  # The large ones get the time that the small leave.
        share = 1 if starts.max() > MANY_STARTS else LAGRANGIAN_SHARE
        until = time.perf_counter() + min(share * self._seconds_left, self._seconds_left - wrap_up_seconds)
        tolerance = self._absolute_gap(self._wanted_gap) / self.problem.component_count
        low_enough = relaxation.component_values(self._incumbent_plan) + tolerance
        # A few components all run at once, so that no thread is idle while the last of them has its turn.
        threads = len(components) if 1 < self._threads < len(components) < 2 * self._threads else self._threads

        def tighten(turn: int, component: int) -> None:
            if starts[component] < MIN_STARTS_FOR_LAGRANGIAN and self._seconds_left:
                return
            deadline = _end_of_turn(until, (len(components) - turn) / threads)
            relaxation.tighten(component, low_enough[component], self._stopped_or_past(deadline))

        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(tighten, range(len(components)), components))

    def _solve_components(self, relaxation: Relaxation, components_interact: bool) -> None:
        """Stage 3. Each component looks only for a schedule worth more than the incumbent's, both at the best prices.

        The components run on threads of their own. Each writes its own entries of `plan` and of the bounds.
        """
        problem = self.problem
        warm_start = self._incumbent_plan
        whole_follows = components_interact and self._whole_model_size(relaxation) <= MAX_VARIABLES
        until = time.perf_counter() + self._seconds_left * (COMPONENTS_SHARE if whole_follows else 1)
        gap = max(self._wanted_gap, ROUGH_GAP) if components_interact else self._wanted_gap
        tolerance = self._absolute_gap(gap) / problem.component_count
        to_beat = relaxation.component_values(warm_start)
        relaxation.require_each(to_beat)
        allowed = relaxation.allowed()
        components = np.flatnonzero(relaxation.component_bound > to_beat + tolerance)
        plan = (warm_start or Decisions.blank(problem.arrays)).copy()

        def solve(turn: int, component: int) -> Answer | None:
            deadline = _end_of_turn(until, (len(components) - turn) / self._threads)
            variables = int(allowed[problem.component_modes[component]].sum())
            seconds = deadline - time.perf_counter()
            if not self._can_build(variables, seconds):
                return None
            if variables > MANY_STARTS and seconds < MANY_STARTS_SECONDS:
                self._note_out_of_time()
                return None
            own_starts = allowed & (problem.mode_component == component)[:, None]
            model = ScheduleModel(problem, own_starts, relaxation.value, warm_start)
            model.add_quality(relaxation.weights[QUALITY])
            answer = self._maximise(model, tolerance, deadline, plan)
            if self._is_credible(answer.bound, to_beat[component]):
                # The model lacks the starts that cannot reach `to_beat`, so its bound alone does not cover them.
                bound = max(answer.bound, to_beat[component])
                relaxation.component_bound[component] = min(relaxation.component_bound[component], bound)
            return answer

        with ThreadPoolExecutor(self._threads) as pool:
            answers = list(pool.map(solve, range(len(components)), components))
        self._solver_margin = sum(answer.margin for answer in answers if answer)
        if warm_start is not None or all(answer and answer.solution is not None for answer in answers):
            relaxation.order_just_in_time(plan)
            self._check_and_consider(plan)

    def _solve_whole(self, relaxations: list[Relaxation]) -> None:
        """Stage 4."""
        self._cut_short = None
        if not self._can_build(self._whole_model_size(relaxations[-1]), self._seconds_left):
            return
        model = WholeModel(relaxations, self._weights, self.goal.floors, self._incumbent_plan)
        plan = Decisions.blank(self.problem.arrays)
        answer = self._maximise(model, self._absolute_gap(self._wanted_gap), self._deadline, plan)
        if answer.solution is not None:
            self._check_and_consider(plan)
        self._bounds.append(answer.bound + self.goal.offset)
        self._solver_margin = answer.margin

    def _whole_model_size(self, relaxation: Relaxation) -> int:
        return self.problem.count_variables(*time_windows(relaxation.allowed()))

    def _can_build(self, variables: int, seconds: float) -> bool:
        """Whether a model fits the memory and the time. If it does not, note why."""
        if variables > MAX_VARIABLES and self._run.status != "interrupted":
            self._cut_short = "too_large"
            return False
        if variables >= VARIABLES_BUILT_PER_SECOND * min(seconds, self._seconds_left):
            self._note_out_of_time()
            return False
        return True

    def _maximise(self, model: ScheduleModel, tolerance: float, deadline: float, plan: Decisions) -> Answer:
        """Solve a model, and write any solution into `plan`."""
        answer = model.maximise(tolerance, deadline, lambda: self._run.stopped)
        if answer.status == "stopped":
            self._note_out_of_time()
        if answer.solution is not None:
            model.write_into(plan, answer.solution)
        return answer

    # The incumbent

    @property
    def _incumbent_plan(self) -> Decisions | None:
        return self.incumbent.plan if self.incumbent else None

    def _consider(self, scored: ScoredPlan) -> None:
        """Make a plan the incumbent if it keeps the floors and is better. The objectives break ties, in their order."""
        value = self._weights @ scored.scores + self.goal.offset
        is_better = self.incumbent is None or (value, *scored.scores) > (self.value, *self.incumbent.scores)
        if is_better and self.goal.keeps_floors(scored.scores):
            self.incumbent = scored
            self.value = value
            self._tolerances = Tolerances.near(scored, self.goal, self.problem.objective_sizes)

    def _check_and_consider(self, plan: Decisions) -> None:
        for scored in score_feasible(self.problem, [plan]):
            self._consider(scored)

    # What is proved

    @property
    def bound(self) -> float:
        """The lowest credible bound, or the incumbent's value if that is higher.

        Once starts are ruled out, a stage's bound covers only the plans that are at least as good as the incumbent.
        """
        return max(self.value, min(bound for bound in self._bounds if self._is_credible(bound, self.value)))

    @property
    def gap(self) -> float:
        """How far the bound lies above the incumbent's value, relative to that value."""
        if self.incumbent is None:
            return math.nan
        if self.bound - self.value <= self._tolerances.negligible:
            return 0.0
        return (self.bound - self.value) / abs(self.value) if self.value else math.inf

    @property
    def status(self) -> str:
        """One of the statuses that docs/exact.md lists."""
        if self.incumbent is None:
            return "infeasible" if self.bound == -math.inf else self._cut_short or "unproved"
        distance = self.bound - self.value + self._tolerances.rounding
        if distance <= self._allowance(OPTIMAL_GAP):
            return "optimal"
        if distance <= self._allowance(self._wanted_gap):
            return "within_gap"
        if self._is_settled:  # Only rounding keeps the gap open.
            return "imprecise"
        if self._cut_short:
            return self._cut_short
        # HiGHS aims at half the allowance, so a margin of a quarter can be what keeps the gap open.
        solver_is_too_coarse = self._solver_margin > self._allowance(self._wanted_gap) / 4
        return "imprecise" if solver_is_too_coarse else "unproved"

    def row(self) -> dict[str, Any]:
        """Return this solve's row of a result's `solves`."""
        goal = self.goal
        scores = self.incumbent.scores if self.incumbent else [math.nan] * 3
        numbers = {f"weight_{name}": weight for name, weight in zip(OBJECTIVES, goal.shown_weights, strict=True)}
        numbers |= {"min_environment": goal.floors[ENVIRONMENT], "min_quality": goal.floors[QUALITY]}
        numbers |= dict(zip(OBJECTIVES, scores, strict=True))
        numbers |= {"value": self.value, "bound": self.bound}
        finite = {name: float(number) if math.isfinite(number) else math.nan for name, number in numbers.items()}
        return {"objective": goal.name, **finite, "gap": self.gap, "status": self.status, "seconds": self.seconds}

    @property
    def _is_settled(self) -> bool:
        """Whether the gap is closed, or as nearly as rounding lets it be."""
        if self.incumbent is None:
            return self.bound == -math.inf
        rounding = self._tolerances.rounding
        return self.bound - self.value <= max(self._allowance(self._wanted_gap) - rounding, CLOSED_WITHIN * rounding)

    def _is_credible(self, bound: float, value: float) -> bool:
        """A bound that a plan of this value plainly beats was a numerical failure, and does not count."""
        return bound >= value - self._allowance(OPTIMAL_GAP) - CREDIBLE_WITHIN * self._tolerances.rounding

    def _allowance(self, gap: float) -> float:
        """Return how far the bound may lie above the incumbent, to be within this relative gap."""
        return self._tolerances.allowance(gap, self.value) if self.incumbent else 0.0

    def _absolute_gap(self, gap: float) -> float:
        """Return a distance at which a stage may stop. It is half this relative gap, whatever better plan turns up."""
        if self.incumbent is None:
            return 0.0
        nearest_to_zero = max(self.value, -self.bound, 0)  # The least size of a value from the incumbent to the bound.
        return self._tolerances.allowance(gap, nearest_to_zero) / 2

    # Time

    @property
    def _seconds_left(self) -> float:
        return 0.0 if self._run.stopped else max(0.0, self._deadline - time.perf_counter())

    def _stopped_or_past(self, deadline: float) -> Callable[[], bool]:
        return lambda: self._run.stopped or time.perf_counter() > deadline

    def _note_out_of_time(self) -> None:
        self._cut_short = "interrupted" if self._run.status == "interrupted" else "time_limit"


def _end_of_turn(until: float, turns: float) -> float:
    """Return the end of the first of so many equal turns, which together last `until`."""
    now = time.perf_counter()
    return now + (until - now) / math.ceil(turns)
