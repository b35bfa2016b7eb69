"""What one solve maximises, and the tolerances within which it counts as solved.

A goal is a scalarisation of the three objectives: a weighted sum, perhaps above floors (epsilon-constraints).
Tolerances follow the incumbent's own amounts, never the largest in the tables. So the currency does not matter, and a
prohibitive price that no good plan pays loosens nothing. A solve is *optimal* when

    bound - value + rounding <= max(OPTIMAL_GAP * min(|value|, largest_base), negligible)

with the three fields of `Tolerances`. For ordinary amounts this is a relative gap of 1e-6.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.optimize

from mpsmop.engine.arrays import Decisions
from mpsmop.engine.rules import NPV, VIOLATION, score
from mpsmop.pareto import NOISE, OBJECTIVES
from mpsmop.solvers.exact.problem import ObjectiveSizes, Problem

NO_FLOORS: tuple[float, ...] = (-math.inf,) * 3
MAX_FLOOR_MULTIPLIER = 1e3  # With the goal and the floors both scaled to the range of the known plans.
MULTIPLIER_TIE_BREAK = 1e-4  # A small cost on each multiplier, so that the least of equally good ones is chosen.

OPTIMAL_GAP = 1e-6  # No wider relative gap is called optimal.
NEGLIGIBLE = 1e-9  # A distance of this share of a plan's terms is no gap. It matters where the terms all but cancel.
ROUNDING = 2e-15  # The error in a sum, relative to the size of its terms.
IMPRECISE = (
    "Some amounts are so much larger than the rest that the arithmetic cannot tell the best plans apart. "
    "To forbid an option, delete it, or give it a cost only a few times too high."
)


class ScoredPlan(NamedTuple):
    """A feasible plan. The other fields have an entry for each of npv, environment and quality."""

    plan: Decisions
    scores: np.ndarray
    gross: np.ndarray  # the sum of the objective's terms without their signs


def score_feasible(problem: Problem, plans: Sequence[Decisions]) -> list[ScoredPlan]:
    """Check and score plans from any source. Keep those that break no rule, and end by the derived horizons too."""
    admitted = [plan for plan in plans if problem.admits(plan)]
    feasible = []
    for plan, row in zip(admitted, score(problem.arrays, admitted), strict=True):
        if row[VIOLATION] == 0:
            scores = row[:VIOLATION]
            work = problem.start_values_in(plan)
            procurement = scores[NPV] - work.sum()
            gross = np.abs(scores)
            gross[NPV] = np.abs(work).sum() + abs(procurement)
            feasible.append(ScoredPlan(plan, scores, gross))
    return feasible


@dataclasses.dataclass(frozen=True)
class Goal:
    """Maximise `weights @ (npv, environment, quality) + offset`, above `floors` on the environment and quality."""

    name: str  # For the table of solves.
    weights: Sequence[float]
    offset: float = 0.0
    floors: Sequence[float] = NO_FLOORS  # By objective. That of the NPV must stay minus infinity.
    shown_weights: Sequence[float] = (math.nan,) * 3  # As the user gave them, before the objectives were scaled.
    strict: bool = False  # Whether a huge amount in the incumbent leaves the tolerances as tight as without it.

    @classmethod
    def single(cls, objective: int, floors: Sequence[float] = NO_FLOORS, name: str = "", strict: bool = False) -> Goal:
        """Return the goal of one objective alone, by default named after it."""
        unit = np.eye(3)[objective].tolist()
        return cls(name or OBJECTIVES[objective], unit, floors=floors, shown_weights=unit, strict=strict)

    def keeps_floors(self, scores: np.ndarray) -> bool:
        return bool((scores >= self.floors - NOISE * np.abs(self.floors)).all())

    def floor_multipliers(self, known: Sequence[ScoredPlan]) -> np.ndarray:
        """Return Lagrange multipliers for the floors: what each unit of an objective above its floor is to earn.

        Any multipliers of at least 0 turn the goal into a weighted sum without floors that bounds it. A small linear
        programme picks those at which the best of the known plans earns least, as these should make the bound tight.
        """
        multipliers = np.zeros(3)
        has_floor = np.isfinite(self.floors)
        if not has_floor.any() or not any(self.keeps_floors(scored.scores) for scored in known):
            return multipliers
        scores = np.array([scored.scores for scored in known])
        value = scores @ self.weights
        surplus = (scores - self.floors)[:, has_floor]
        value_scale = np.ptp(value) or 1.0
        surplus_scale = np.abs(surplus).max(axis=0) + NOISE
        # Minimise z, where z >= value + multipliers @ surplus for every known plan. The variables are z and then these.
        count = int(has_floor.sum())
        found = scipy.optimize.linprog(
            c=[1] + [MULTIPLIER_TIE_BREAK] * count,
            A_ub=np.column_stack((-np.ones(len(value)), surplus / surplus_scale)),
            b_ub=(value.max() - value) / value_scale,
            bounds=[(None, None)] + [(0, MAX_FLOOR_MULTIPLIER)] * count,
        )
        if found.success:
            multipliers[has_floor] = np.maximum(found.x[1:], 0) * value_scale / surplus_scale
        return multipliers


class Tolerances(NamedTuple):
    """The distances that matter near one plan, in the units of one goal."""

    negligible: float = 0.0  # a bound this close has a gap of 0
    rounding: float = 0.0  # the error that the plan's value may have
    largest_base: float = np.inf  # an optimum's gap is relative to its value, but to no more than this

    @classmethod
    def near(cls, incumbent: ScoredPlan, goal: Goal, sizes: ObjectiveSizes) -> Tolerances:
        weights = np.array(goal.weights, float)
        size = weights @ np.minimum(incumbent.gross, sizes.ordinary)
        if size == 0:  # The plan has no terms at all.
            size = weights @ sizes.least
        largest_base = weights @ sizes.ordinary if goal.strict else np.inf
        return cls(NEGLIGIBLE * size, ROUNDING * weights @ incumbent.gross, largest_base)

    def allowance(self, gap: float, value: float) -> float:
        """Return how far a bound may lie above a plan of this value, to be within this relative gap."""
        base = min(abs(value), self.largest_base) if gap <= OPTIMAL_GAP else abs(value)
        return max(self.negligible, gap * base)
