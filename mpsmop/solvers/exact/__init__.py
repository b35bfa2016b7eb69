"""The paper's MILP on HiGHS: proved plans, bounds, and the model as a file."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mpsmop.engine.arrays import Arrays
from mpsmop.engine.run import Outcome, Run, require_number
from mpsmop.errors import InputError, require_known
from mpsmop.solvers import hybrid
from mpsmop.solvers.exact import fronts
from mpsmop.solvers.exact.bounds import Bound, bound
from mpsmop.solvers.exact.conflicts import explain
from mpsmop.solvers.exact.export import export_model
from mpsmop.solvers.exact.goals import Goal
from mpsmop.solvers.exact.precision import IMPRECISE, OPTIMAL
from mpsmop.solvers.exact.proof import Proof
from mpsmop.solvers.exact.series import WARM_SHARE, Series
from mpsmop.solvers.exact.space import Space

__all__ = ["Bound", "Parameters", "bound", "export_model", "search", "warm_up"]

SOLVE_SECONDS = 60.0  # For each solve, if nothing else limits the time.
OPTIMA_SHARE = 0.6  # The most of the time that the optima take, if a front follows.
OPTIMA_ONLY_SHARE = 0.9  # The same, if only the tie-breaks follow.
GUESSED_GRID = 10  # The levels that a complete front is expected to need, for sharing out time and showing progress.
MAX_SOLVES = 10_000


@dataclasses.dataclass(frozen=True, kw_only=True)
class Parameters:
    """What follows the single-objective optima."""

    method: str = "weighted"  # or "epsilon"
    weights: int | Sequence[Sequence[float]] = 15  # so many random (npv, environment, quality) weights, or these
    grid: int | None = 5  # the epsilon method's levels of environment and of quality; None finds the whole front
    gap: float = OPTIMAL  # a solve stops at this relative gap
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
        self.weight_rows(np.random.default_rng(0), np.ones(3, bool))

    def weight_rows(self, rng: np.random.Generator, objectives: np.ndarray) -> np.ndarray:
        """Return the weights as rows of three, with 0 for what is not among the `objectives`."""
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
    Space(arrays).require_buildable()
    hybrid.warm_up(arrays)


def search(arrays: Arrays, parameters: Parameters, run: Run) -> Outcome:
    """Find each objective's optimum, then a front between them."""
    weights, others = parameters.weight_rows(run.rng, run.objectives), int(run.objectives.sum()) - 1
    later = len(weights) if parameters.method == "weighted" else (parameters.grid or GUESSED_GRID) ** others
    limit = parameters.solve_seconds
    if limit is None:
        limit = SOLVE_SECONDS if run.seconds is None else math.inf
    series = Series(Space(arrays), run, gap=parameters.gap, solve_seconds=limit, expected=1 + 2 * others + later)
    if parameters.warm_start:
        if others:
            series.warm_start(None, WARM_SHARE / 2)
        series.warm_start(Goal.single(series.objectives[0]).weights, WARM_SHARE)

    singles = fronts.optima(series, 1.0 if not others else OPTIMA_SHARE if later else OPTIMA_ONLY_SHARE)
    if others and series.known and not run.stopped:
        ties = fronts.break_ties(series, singles, others / (others + later))
        payoff = np.array([proof.best.scores for proof in [singles[0], *ties] if proof.best])
        if len(payoff) and parameters.method == "weighted":
            fronts.weighted_sums(series, payoff, weights)
        elif len(payoff):
            fronts.epsilon_constraint(series, payoff, parameters.grid)

    solves = pd.DataFrame([proof.row() for proof in series.proofs])
    if singles[0].status == "infeasible":
        explanation = functools.partial(explain, series.conflict())
        return Outcome([], "infeasible", "It is proved that no plan exists.", solves, explanation)
    plans = [proof.best.plan for proof in series.proofs if proof.best]
    return Outcome(plans, _status(series.proofs, run), _message(series.proofs, arrays), solves)


def _status(proofs: list[Proof], run: Run) -> str:
    statuses = {proof.status for proof in proofs}
    if run.stopped:
        return run.status
    if statuses <= {"optimal", "infeasible"}:
        return "optimal"
    return "time_limit" if "time_limit" in statuses else "completed"


def _message(proofs: list[Proof], arrays: Arrays) -> str:
    """Say what was proved, and for which horizons."""
    proved, first = sum(proof.status in ("optimal", "infeasible") for proof in proofs), proofs[0]
    objective = {"npv": "an NPV", "environment": "an environment score", "quality": "a quality"}[first.goal.name]
    message = f"{proved} of {len(proofs)} solves were proved. No plan has {objective} above {first.bound:,.13g}"
    message += f", which is {first.gap:.2%} above the best found." if first.best else "."
    if any(proof.status == "imprecise" for proof in proofs):
        message += f" {IMPRECISE}"
    if not arrays.horizon_given.all():
        horizons = zip(arrays.horizon, arrays.horizon_given, strict=True)
        ends = ", ".join(f"{horizon}{'' if given else '*'}" for horizon, given in horizons)
        message += f" This holds for plans whose projects, in the order listed, end by {ends} (* derived horizon)."
    return message
