"""The solver "exact": a Pareto front by weighted sums, or by the augmented epsilon-constraint method (AUGMECON).

Only the run's objectives count. The first of them, usually the NPV, is the *main* objective.

1. Each objective is maximised alone.
2. Tie-breaks maximise the main objective among the plans that are best in each other one. With the main objective's
   optimum, they form the payoff table, which gives every objective's range.
3. Either weighted sums of the objectives, scaled to those ranges, are maximised, or the main objective is maximised
   above floors on the others.
"""

from __future__ import annotations

import collections
import dataclasses
import functools
import itertools
import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mpsmop.engine.arrays import Arrays
from mpsmop.engine.rules import NPV
from mpsmop.engine.run import Outcome, Run, require_number
from mpsmop.errors import InputError, require_known
from mpsmop.pareto import NOISE
from mpsmop.solvers.exact.conflicts import explain
from mpsmop.solvers.exact.goals import IMPRECISE, NO_FLOORS, OPTIMAL_GAP, Goal
from mpsmop.solvers.exact.problem import Problem
from mpsmop.solvers.exact.proof import Proof
from mpsmop.solvers.exact.series import WARM_START_SHARE, Series, compile_kernels

SOLVE_SECONDS = 60.0  # For each solve, if nothing else limits the time.
OPTIMA_SHARE = 0.6  # The most of the time left that the main objective's optimum takes, if a front follows.
OPTIMA_ONLY_SHARE = 0.9  # The same, if only the tie-breaks follow.
OTHER_OPTIMA_SHARES = 1 / 4, 1 / 3  # Of that share, for the optima that are solved before it.
REGION_SHARE = 0.25  # The most of the time left for one solve of a complete front.
GUESSED_GRID = 10  # The levels that a complete front is expected to need, for sharing out time and showing progress.
MAX_SOLVES = 10_000
AUGMENTATION = 1e-3  # The reward on a grid for the other objectives, as a share of the main one's range.
FRONT_RESOLUTION = 1e-5  # In a complete front, the least that counts as more, relative to the objective's size.


@dataclasses.dataclass(frozen=True, kw_only=True)
class Parameters:
    """The keywords of `solve(portfolio, "exact")`: which front to find, and how closely to prove each of its plans."""

    method: str = "weighted"  # or "epsilon"
    weights: int | Sequence[Sequence[float]] = 15  # so many random (npv, environment, quality) weights, or these
    grid: int | None = 5  # the epsilon method's levels of environment and of quality; None finds the whole front
    gap: float = OPTIMAL_GAP  # a solve stops at this relative gap
    solve_seconds: float | None = None  # the limit on each solve
    warm_start: bool = True  # start from `hybrid`'s plans

    def __post_init__(self) -> None:
        require_known("method", [self.method], ["weighted", "epsilon"])
        require_number("gap", self.gap, 0, 1)
        if self.grid is not None:
            require_number("grid", self.grid, 2, math.isqrt(MAX_SOLVES), whole=True)
        if self.solve_seconds is not None:
            require_number("solve_seconds", self.solve_seconds, 0)
        if not isinstance(self.warm_start, bool):
            raise InputError(f"warm_start must be True or False, not {self.warm_start!r}.")
        self.weight_rows(np.random.default_rng(0), np.ones(3, bool))  # This raises if the weights are bad.

    def weight_rows(self, rng: np.random.Generator, objectives: np.ndarray) -> np.ndarray:
        """Return the weights as rows of three, with 0 for what is not in the mask `objectives`."""
        if np.isscalar(self.weights):
            require_number("weights", self.weights, 0, MAX_SOLVES, whole=True)
            drawn = rng.dirichlet(np.ones(objectives.sum()), self.weights)  # type: ignore[arg-type]
            return drawn @ np.eye(3)[objectives]
        try:
            rows = np.atleast_2d(np.array(self.weights, float))
        except (TypeError, ValueError):
            rows = np.zeros(0)
        if rows.shape[1:] != (3,) or not np.isfinite(rows).all() or (rows < 0).any() or not rows.any(axis=1).all():
            raise InputError(
                "weights must be a count, or rows of three numbers (npv, environment, quality) that are at least 0 "
                f"and not all 0, not {self.weights!r}."
            )
        if not rows[:, objectives].any(axis=1).all():
            raise InputError(f"Each row of weights must weigh one of the chosen objectives, unlike {self.weights!r}.")
        return rows * objectives


def warm_up(arrays: Arrays) -> None:
    """Refuse a model that is too large, before compiling or loading the kernels."""
    Problem(arrays).require_buildable()
    compile_kernels(arrays)


def search(arrays: Arrays, parameters: Parameters, run: Run) -> Outcome:
    """Find each objective's optimum, then a front between them."""
    weights = parameters.weight_rows(run.rng, run.objectives)
    others = int(run.objectives.sum()) - 1  # Objectives besides the main one.
    front_solves = len(weights) if parameters.method == "weighted" else (parameters.grid or GUESSED_GRID) ** others
    solve_seconds = parameters.solve_seconds
    if solve_seconds is None:
        solve_seconds = SOLVE_SECONDS if run.seconds is None else math.inf
    expected = 1 + 2 * others + front_solves
    series = Series(Problem(arrays), run, gap=parameters.gap, solve_seconds=solve_seconds, expected_solves=expected)
    if parameters.warm_start:
        if others:
            series.warm_start(None, WARM_START_SHARE / 2)
        series.warm_start(Goal.single(series.objectives[0]).weights, WARM_START_SHARE)

    optima_share = OPTIMA_SHARE if front_solves else OPTIMA_ONLY_SHARE
    optima = _single_objective_optima(series, optima_share if others else 1.0)
    if others and series.known and not run.stopped:
        tie_breaks = _break_ties(series, optima, others / (others + front_solves))
        payoff = np.array([proof.incumbent.scores for proof in [optima[0], *tie_breaks] if proof.incumbent])
        if len(payoff) and parameters.method == "weighted":
            _weighted_sums(series, payoff, weights)
        elif len(payoff) and parameters.grid:
            _epsilon_grid(series, payoff, parameters.grid)
        elif len(payoff):
            _complete_front(series, payoff)

    solves = pd.DataFrame([proof.row() for proof in series.proofs])
    if optima[0].status == "infeasible":
        explanation = functools.partial(explain, series.conflict())
        return Outcome([], "infeasible", "It is proved that no plan exists.", solves, explanation)
    plans = [proof.incumbent.plan for proof in series.proofs if proof.incumbent]
    return Outcome(plans, _status(series.proofs, run), _message(series.proofs, arrays), solves)


def _single_objective_optima(series: Series, share: float) -> list[Proof]:
    """Maximise each objective alone, and return the proofs in the objectives' order.

    They are solved in reverse, so that the main objective can use the time that the easier ones leave.
    """
    main = series.objectives[0]
    for turn, objective in enumerate(reversed(series.objectives)):
        own_share = share if objective == main else share * OTHER_OPTIMA_SHARES[turn]
        # Users look first at the best NPV, so a huge amount that every plan pays must not excuse a poor choice there.
        goal = Goal.single(objective, strict=objective == NPV)
        [proof] = series.solve([goal], own_share, even_if_stopped=True)
        if proof.status == "infeasible":
            break
    series.proofs.reverse()  # The table of solves, and the message, begin with the main objective.
    return list(series.proofs)


def _with_floor(floors: Sequence[float], objective: int, level: float) -> tuple[float, ...]:
    return tuple(level if i == objective else floor for i, floor in enumerate(floors))


def _break_ties(series: Series, optima: Sequence[Proof], share: float) -> list[Proof]:
    """Maximise the main objective among the plans that are best in each of the others."""
    main, *others = series.objectives
    goals = [
        Goal.single(main, _with_floor(NO_FLOORS, objective, optimum.value), "tie-break")
        for objective, optimum in zip(others, optima[1:], strict=True)
        if optimum.incumbent
    ]
    return series.solve(goals, share)


def _ranges(payoff: np.ndarray) -> np.ndarray:
    """Return each objective's range in the payoff table. Where it is flat, its size stands in, or else 1."""
    size = np.abs(payoff).max(axis=0)
    spread = np.ptp(payoff, axis=0)
    return np.where(spread > NOISE * size, spread, np.where(size > 0, size, 1))


def _weighted_sums(series: Series, payoff: np.ndarray, weights: np.ndarray) -> None:
    """Maximise each weighted sum of the objectives, scaled so that the payoff table spans 0 to 1."""
    worst = payoff.min(axis=0)
    ranges = _ranges(payoff)
    goals = []
    for shares in weights / weights.sum(axis=1, keepdims=True):
        scaled = shares / ranges
        goals.append(Goal("weighted", scaled, offset=-scaled @ worst, shown_weights=shares))
    series.solve(goals, 1)


def _epsilon_grid(series: Series, payoff: np.ndarray, grid: int) -> None:
    """Maximise the main objective above `grid` levels of each other one.

    A small reward for the other objectives, the augmentation, keeps dominated plans out.
    """
    main, *others = series.objectives
    worst = payoff.min(axis=0)
    best = payoff.max(axis=0)
    ranges = _ranges(payoff)
    # A prohibitive cost in the payoff table widens the range, but the reward must not drown the plans near the best.
    main_range = min(ranges[main], abs(best[main]) or math.inf)
    reward = np.zeros(3)
    reward[others] = AUGMENTATION * main_range / ranges[others]
    levels = [[-math.inf] for _ in range(3)]  # The lowest level is no floor at all.
    for objective in others:
        levels[objective].extend(np.linspace(worst[objective], best[objective], grid)[1:])

    grid_points = list(dict.fromkeys(itertools.product(*levels)))
    solved: list[Proof] = []
    for turn, floors in enumerate(grid_points):
        if series.run.stopped:
            return
        goal = Goal("epsilon", reward + np.eye(3)[main], offset=-reward @ worst, floors=floors)
        # Many points need no solve of their own, so each may take twice its share of the time.
        _solve_unless_settled(series, goal, solved, min(1, 2 / (len(grid_points) - turn)))


def _complete_front(series: Series, payoff: np.ndarray) -> None:
    """Find every non-dominated point, by raising one floor at a time just past each plan that is found.

    That also turns up any plan that dominates one found earlier, so no augmentation is needed.
    """
    main, *others = series.objectives
    step = FRONT_RESOLUTION * np.maximum(np.abs(payoff).max(axis=0), _ranges(payoff))
    regions = collections.deque([NO_FLOORS])
    seen = set(regions)
    solved: list[Proof] = []
    while regions and not series.run.stopped:
        goal = Goal("epsilon", np.eye(3)[main], floors=regions.popleft())
        found = _solve_unless_settled(series, goal, solved, REGION_SHARE).incumbent
        if found is None:
            continue
        for objective in others:
            floors = _with_floor(goal.floors, objective, found.scores[objective] + step[objective])
            if floors not in seen:
                seen.add(floors)
                regions.append(floors)


def _solve_unless_settled(series: Series, goal: Goal, solved: list[Proof], share: float) -> Proof:
    """Return a proof from `solved` that settles this goal too. Failing that, solve the goal and add its proof."""
    for earlier in solved:
        if _settles(earlier, goal):
            return earlier
    solved += series.solve([goal], share, even_if_stopped=True)
    return solved[-1]


def _settles(earlier: Proof, goal: Goal) -> bool:
    """Whether a solve with floors no higher than this goal's had no plan, or a best plan that keeps these too."""
    if not np.less_equal(earlier.goal.floors, goal.floors).all():
        return False
    if earlier.incumbent is None:
        return earlier.status == "infeasible"
    return earlier.status in ("optimal", "within_gap", "imprecise") and goal.keeps_floors(earlier.incumbent.scores)


def _status(proofs: list[Proof], run: Run) -> str:
    statuses = {proof.status for proof in proofs}
    if run.stopped:
        return run.status
    if statuses <= {"optimal", "infeasible"}:
        return "optimal"
    return "time_limit" if "time_limit" in statuses else "completed"


def _message(proofs: list[Proof], arrays: Arrays) -> str:
    """Say what was proved, and for which horizons."""
    proved = sum(proof.status in ("optimal", "infeasible") for proof in proofs)
    main = proofs[0]
    objective = {"npv": "an NPV", "environment": "an environment score", "quality": "a quality"}[main.goal.name]
    message = f"{proved} of {len(proofs)} solves were proved. No plan has {objective} above {main.bound:,.13g}"
    message += f", which is {main.gap:.2%} above the best found." if main.incumbent else "."
    if any(proof.status == "imprecise" for proof in proofs):
        message += f" {IMPRECISE}"
    if not arrays.horizon_given.all():
        horizons = zip(arrays.horizon, arrays.horizon_given, strict=True)
        ends = ", ".join(str(horizon) if given else f"{horizon}*" for horizon, given in horizons)
        message += f" This holds for plans whose projects, in the order listed, end by {ends} (* derived horizon)."
    return message
