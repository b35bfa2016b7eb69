"""The paper's MILP on HiGHS: proved plans, bounds, and the model as a file."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from mpsmop import hybrid
from mpsmop.engine.arrays import Arrays
from mpsmop.engine.run import Outcome, Run, require_number
from mpsmop.errors import InputError, require_known
from mpsmop.exact import fronts
from mpsmop.exact.bounds import Bound, bound
from mpsmop.exact.export import export_model
from mpsmop.exact.proof import OPTIMAL, Proof
from mpsmop.exact.series import WARM_SHARE, Series
from mpsmop.exact.space import Space

__all__ = ["Bound", "Parameters", "bound", "export_model", "search", "warm_up"]

SOLVE_SECONDS = 60.0  # For each solve, if nothing else limits the time.
OPTIMA_SHARE = 0.6  # The most of the time that the three optima take, if a front follows.
MAX_SOLVES = 10_000


@dataclasses.dataclass(frozen=True, kw_only=True)
class Parameters:
    """What follows the three single-objective optima."""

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
        self.weight_rows(np.random.default_rng(0))

    def weight_rows(self, rng: np.random.Generator) -> np.ndarray:
        """Return the weights as rows of three."""
        if np.isscalar(self.weights):
            require_number("weights", self.weights, 0, MAX_SOLVES, whole=True)
            return rng.dirichlet(np.ones(3), self.weights)  # type: ignore[arg-type]
        try:
            rows = np.atleast_2d(np.array(self.weights, float))
        except (TypeError, ValueError):
            rows = np.zeros(0)
        if rows.shape[1:] != (3,) or not np.isfinite(rows).all() or (rows < 0).any() or not rows.any(axis=1).all():
            raise InputError(
                "weights must be a count, or rows of three numbers (npv, environment, quality) that are at least 0 "
                f"and not all 0, not {self.weights!r}."
            )
        return rows


def warm_up(x: Arrays) -> None:
    """Refuse a model that is too large, before compiling or loading the kernels."""
    Space(x).require_buildable()
    hybrid.warm_up(x)


def search(x: Arrays, parameters: Parameters, run: Run) -> Outcome:
    """Find the three optima, then a front between them."""
    weights = parameters.weight_rows(run.rng)
    later = len(weights) if parameters.method == "weighted" else (parameters.grid or 10) ** 2
    limit = parameters.solve_seconds
    if limit is None:
        limit = SOLVE_SECONDS if run.seconds is None else math.inf
    series = Series(Space(x), run, gap=parameters.gap, solve_seconds=limit, expected=5 + later)
    if parameters.warm_start:
        series.warm_start(hybrid.Parameters(), WARM_SHARE / 2)
        series.warm_start(hybrid.Parameters(weights=fronts.NPV), WARM_SHARE)

    singles = fronts.optima(series, OPTIMA_SHARE if later else 0.9)
    if series.known and not run.stopped:
        ties = fronts.break_ties(series, singles, 2 / (2 + later))
        payoff = np.array([proof.best.scores for proof in [singles[0], *ties] if proof.best])
        if len(payoff) and parameters.method == "weighted":
            fronts.weighted_sums(series, payoff, weights)
        elif len(payoff):
            fronts.epsilon_constraint(series, payoff, parameters.grid)

    plans = [proof.best.plan for proof in series.proofs if proof.best]
    status = _status(series.proofs, run)
    return Outcome(plans, status, _message(series.proofs, status, x), pd.DataFrame([p.row() for p in series.proofs]))


def _status(proofs: list[Proof], run: Run) -> str:
    statuses = {proof.status for proof in proofs}
    if any(proof.status == "infeasible" and proof.goal.name != "epsilon" for proof in proofs):
        return "infeasible"
    if run.stopped:
        return run.status
    if statuses <= {"optimal", "infeasible"}:
        return "optimal"
    return "time_limit" if "time_limit" in statuses else "completed"


def _message(proofs: list[Proof], status: str, x: Arrays) -> str:
    """Say what was proved, and for which horizons."""
    if status == "infeasible":
        return "No plan ends every project by its horizon. Extend a horizon, add capacity or shorten a lead time."
    proved, npv = sum(proof.status in ("optimal", "infeasible") for proof in proofs), proofs[0]
    message = f"{proved} of {len(proofs)} solves were proved. No plan has an NPV above {npv.bound:,.13g}"
    message += f", which is {npv.gap:.2%} above the best found." if npv.best else "."
    if not x.horizon_given.all():
        ends = ", ".join(f"{h}{'' if given else '*'}" for h, given in zip(x.horizon, x.horizon_given, strict=True))
        message += f" This holds for plans whose projects, in the order listed, end by {ends} (* derived horizon)."
    return message
