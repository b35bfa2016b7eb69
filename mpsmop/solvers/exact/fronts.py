"""From single solves to a front: weighted sums, and the augmented epsilon-constraint method.

Only the run's objectives count. The first of them, usually the NPV, is maximised above floors on the others.
"""

from __future__ import annotations

import collections
import itertools
import math
from collections.abc import Sequence

import numpy as np

from mpsmop.pareto import NOISE
from mpsmop.solvers.exact.goals import NO_FLOORS, Goal
from mpsmop.solvers.exact.proof import Proof
from mpsmop.solvers.exact.series import Series

AUGMENT = 1e-3  # The reward on a grid for the other objectives, as a share of the first one's range.
STEP = 1e-5  # In a complete front, the least that counts as more, relative to the objective's size.


def optima(series: Series, share: float) -> list[Proof]:
    """Maximise each objective alone. The first goes last, as it can use the time that the others leave."""
    first, *others = series.objectives
    for turn, objective in enumerate([*others[::-1], first]):
        part = share if objective == first else share / (4 - turn)
        if series.solve([Goal.single(objective)], part, always=True)[0].status == "infeasible":
            break
    series.proofs.reverse()
    return list(series.proofs)


def _raised(floors: Sequence[float], objective: int, level: float) -> tuple[float, ...]:
    return tuple(level if i == objective else floor for i, floor in enumerate(floors))


def break_ties(series: Series, singles: Sequence[Proof], share: float) -> list[Proof]:
    """Maximise the first objective among the plans that are best in each of the others."""
    first, *others = series.objectives
    pairs = zip(others, singles[1:], strict=True)
    floors = [_raised(NO_FLOORS, objective, single.value) for objective, single in pairs if single.best]
    return series.solve([Goal.single(first, floor, "tie-break") for floor in floors], share)


def _ranges(payoff: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each objective's worst value among the optima, and its range: its size, or 1, if it is flat."""
    size, span = np.abs(payoff).max(axis=0), np.ptp(payoff, axis=0)
    return payoff.min(axis=0), np.where(span > NOISE * size, span, np.where(size > 0, size, 1))


def weighted_sums(series: Series, payoff: np.ndarray, weights: np.ndarray) -> None:
    """Maximise each weighted sum of the objectives, scaled so that the optima span 0 to 1."""
    worst, span = _ranges(payoff)
    shares = weights / weights.sum(axis=1, keepdims=True)
    series.solve([Goal("weighted", share / span, -(share / span) @ worst, weights=share) for share in shares], 1)


def epsilon_constraint(series: Series, payoff: np.ndarray, grid: int | None) -> None:
    """Maximise the first objective above floors: `grid` levels of each other one, or all that the front needs.

    On a grid, a small reward for the others keeps dominated plans out. Without one, each plan found leaves a region
    to search with more of each other objective, and that turns up any plan that dominates it.
    """
    (first, *others), (worst, span), best = series.objectives, _ranges(payoff), payoff.max(axis=0)
    step = STEP * np.maximum(np.abs(payoff).max(axis=0), span)
    reward, todo = np.zeros(3), collections.deque([NO_FLOORS])
    if grid:
        # A prohibitive cost in one of the optima widens the range, but must not drown the plans near the best.
        reward[others] = AUGMENT * min(span[first], abs(best[first]) or math.inf) / span[others]
        levels = [
            [-math.inf, *np.linspace(worst[i], best[i], grid)[1:]] if i in others else [-math.inf] for i in range(3)
        ]
        todo = collections.deque(dict.fromkeys(itertools.product(*levels)))
    seen, done = set(todo), list[Proof]()
    while todo and not series.run.stopped:
        goal = Goal("epsilon", reward + np.eye(3)[first], -reward @ worst, todo.popleft())
        proof = next((earlier for earlier in done if _answers(earlier, goal)), None)
        if proof is None:
            proof = series.solve([goal], min(1, 2 / (len(todo) + 1)) if grid else 1 / 4, always=True)[0]
            done.append(proof)
        if proof.best and not grid:
            regions = [_raised(goal.floors, i, proof.best.scores[i] + step[i]) for i in others]
            todo += [floors for floors in regions if floors not in seen]
            seen.update(regions)


def _answers(earlier: Proof, goal: Goal) -> bool:
    """Whether a solve with lower floors has already settled this goal."""
    if not np.less_equal(earlier.goal.floors, goal.floors).all():
        return False
    if earlier.best is None:
        return earlier.status == "infeasible"
    return earlier.status in ("optimal", "within_gap", "imprecise") and goal.admits(earlier.best.scores)
