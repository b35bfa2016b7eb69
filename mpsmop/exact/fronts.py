"""From single solves to a front: weighted sums, and the augmented epsilon-constraint method."""

from __future__ import annotations

import collections
import itertools
import math
from collections.abc import Sequence

import numpy as np

from mpsmop.exact.proof import NO_FLOORS, Goal, Proof
from mpsmop.exact.series import Series
from mpsmop.pareto import NOISE, OBJECTIVES

AUGMENT = 1e-3  # The reward for environment and quality on a grid, as a share of the NPV's range.
STEP = 1e-5  # In a complete front, the least that counts as more, relative to the objective's size.
NPV = (1.0, 0.0, 0.0)


def optima(series: Series, share: float) -> list[Proof]:
    """Maximise each objective alone. The NPV goes last, as it can use the time that the others leave."""
    goals = [Goal(name, unit, weights=unit) for name, unit in zip(OBJECTIVES, np.eye(3).tolist(), strict=True)]
    for goal, part in zip(goals[::-1], (share / 4, share / 3, share), strict=True):
        if series.solve([goal], part, always=True)[0].status == "infeasible":
            break
    series.proofs.reverse()
    return list(series.proofs)


def break_ties(series: Series, singles: Sequence[Proof], share: float) -> list[Proof]:
    """Find the best NPV among the plans of the best environment, and among those of the best quality."""
    floors = [np.where(np.arange(3) == i, singles[i].value, -math.inf).tolist() for i in (1, 2) if singles[i].best]
    return series.solve([Goal("tie-break", NPV, floors=floor, weights=NPV) for floor in floors], share)


def ranges(payoff: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each objective's worst value among the optima, and its range: its size, or 1, if it is flat."""
    size, span = np.abs(payoff).max(axis=0), np.ptp(payoff, axis=0)
    return payoff.min(axis=0), np.where(span > NOISE * size, span, np.where(size > 0, size, 1))


def weighted_sums(series: Series, payoff: np.ndarray, weights: np.ndarray) -> None:
    """Maximise each weighted sum of the objectives, scaled so that the optima span 0 to 1."""
    worst, span = ranges(payoff)
    shares = weights / weights.sum(axis=1, keepdims=True)
    series.solve([Goal("weighted", w / span, -(w / span) @ worst, weights=w) for w in shares], 1)


def epsilon_constraint(series: Series, payoff: np.ndarray, grid: int | None) -> None:
    """Maximise the NPV above floors on the other two: `grid` levels of each, or as many as the whole front needs.

    A small reward for the other two keeps dominated plans out. Without a grid, each plan found leaves two regions
    to search, more environment and more quality, and that turns up any plan that dominates it.
    """
    worst, span = ranges(payoff)
    reward = span[0] / span * [0, 1, 1] * (AUGMENT if grid else NOISE)
    step = STEP * np.maximum(np.abs(payoff).max(axis=0), span)
    todo = collections.deque([NO_FLOORS])
    if grid:
        levels = [[-math.inf, *np.linspace(worst[i], payoff[:, i].max(), grid)[1:]] for i in (1, 2)]
        todo = collections.deque(dict.fromkeys(itertools.product([-math.inf], *levels)))
    seen, done = set(todo), list[Proof]()
    while todo and not series.run.stopped:
        goal = Goal("epsilon", reward + NPV, -reward @ worst, todo.popleft())
        proof = next((earlier for earlier in done if _answers(earlier, goal)), None)
        if proof is None:
            proof = series.solve([goal], min(1, 2 / (len(todo) + 1)) if grid else 1 / 4, always=True)[0]
            done.append(proof)
        if proof.best and not grid:
            more = proof.best.scores + step
            regions = [tuple(np.where(np.arange(3) == i, more, goal.floors)) for i in (1, 2)]
            todo += [floors for floors in regions if floors not in seen]
            seen.update(regions)


def _answers(earlier: Proof, goal: Goal) -> bool:
    """Whether a solve with lower floors has already settled this goal."""
    if not np.less_equal(earlier.goal.floors, goal.floors).all():
        return False
    if earlier.best is None:
        return earlier.status == "infeasible"
    return earlier.status in ("optimal", "within_gap") and goal.admits(earlier.best.scores)
