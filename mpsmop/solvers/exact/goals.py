"""What one solve maximises."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence

import numpy as np
import scipy.optimize

from mpsmop.pareto import NOISE, OBJECTIVES
from mpsmop.solvers.exact.precision import Scored

NO_FLOORS: tuple[float, ...] = (-math.inf,) * 3
MAX_REWARD = 1e3  # For passing a floor by the known plans' range, in ranges of their value.
THRIFT = 1e-4  # Among equally tight rewards, this prefers the smallest.


@dataclasses.dataclass(frozen=True)
class Goal:
    """Maximise `factors @ (npv, environment, quality) + offset`, with environment and quality at their `floors`."""

    name: str
    factors: Sequence[float]
    offset: float = 0.0
    floors: Sequence[float] = NO_FLOORS
    weights: Sequence[float] = (math.nan,) * 3  # As the user gave them, before scaling.

    @classmethod
    def single(cls, objective: int, floors: Sequence[float] = NO_FLOORS, name: str = "") -> Goal:
        """Return the goal of one objective alone, by default named after it."""
        unit = np.eye(3)[objective].tolist()
        return cls(name or OBJECTIVES[objective], unit, floors=floors, weights=unit)

    def admits(self, scores: np.ndarray) -> bool:
        return bool((scores >= self.floors - NOISE * np.abs(self.floors)).all())

    def floor_rewards(self, known: Sequence[Scored]) -> np.ndarray:
        """Return rewards for passing the floors, at which the known plans' best weighted sum is least.

        Any rewards of at least 0 turn a goal with floors into a weighted sum that bounds it; these make it tight.
        """
        rewards, held = np.zeros(3), np.isfinite(self.floors)
        if held.any() and any(self.admits(scored.scores) for scored in known):
            scores = np.array([scored.scores for scored in known])
            value, excess = scores @ self.factors, (scores - self.floors)[:, held]
            money, units = np.ptp(value) or 1.0, np.abs(excess).max(axis=0) + NOISE
            rows = np.column_stack((-np.ones(len(value)), excess / units))
            costs, limits = [1] + [THRIFT] * len(units), [(None, None)] + [(0, MAX_REWARD)] * len(units)
            found = scipy.optimize.linprog(costs, rows, (value.max() - value) / money, bounds=limits)
            rewards[held] = np.maximum(found.x[1:], 0) * money / units if found.success else 0
        return rewards
