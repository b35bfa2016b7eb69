"""Setting a project's lowest quality. Several modes change together, as the minimum gains from no one alone."""

from __future__ import annotations

import numpy as np

from mpsmop.engine.arrays import Arrays
from mpsmop.engine.jit import routine
from mpsmop.solvers.hybrid.chance import below, uniform
from mpsmop.solvers.hybrid.draft import Draft
from mpsmop.solvers.hybrid.forecast import worth
from mpsmop.solvers.hybrid.ledger import WORK, Ledger

OVERSHOOT = 1.2  # Levels are drawn past the highest floor and cut back to it, so that it is drawn more often.
LEVELS_TRIED = 4  # Before a search. Each costs a pass over the project's modes.


@routine
def _lift_to(
    arrays: Arrays, ledger: Ledger, draft: Draft, p: int, floor: float, rng: np.ndarray
) -> tuple[float, float]:
    """Replace a project's modes below `floor` where it has better. Return the new lowest, and the change in worth."""
    lowest, upheaval, by_worth = 1.0, 0.0, draft.state[0].sliding or below(rng, 2)
    for a in range(arrays.first_activity[p], arrays.first_activity[p + 1]):
        old, start, best = draft.mode[a], draft.start[a], -np.inf
        if arrays.quality[old] < floor:
            now, change = worth(arrays, ledger, draft, old, max(start, arrays.ready[old])), 0.0
            for m in range(arrays.first_mode[a], arrays.first_mode[a + 1]):
                value = worth(arrays, ledger, draft, m, max(start, arrays.ready[m]))
                merit = value if by_worth else -arrays.duration[m] * uniform(rng)
                if not arrays.quality[m] < floor and merit > best:
                    best, change, draft.mode[a] = merit, abs(value - now), m
            upheaval += change
        if arrays.quality[draft.mode[a]] < lowest:
            lowest = arrays.quality[draft.mode[a]]
    ledger.counters[WORK] += (arrays.first_activity[p + 1] - arrays.first_activity[p]) // 2
    return lowest, upheaval


@routine
def _highest_floor(arrays: Arrays, p: int) -> float:
    """The highest floor that every activity can meet."""
    ceiling = 1.0
    for a in range(arrays.first_activity[p], arrays.first_activity[p + 1]):
        best = 0.0
        for m in range(arrays.first_mode[a], arrays.first_mode[a + 1]):
            best = 1.0 if np.isnan(arrays.quality[m]) else max(best, arrays.quality[m])
        ceiling = min(ceiling, best)
    return ceiling


@routine
def _take_back(arrays: Arrays, draft: Draft, p: int) -> None:
    for a in range(arrays.first_activity[p], arrays.first_activity[p + 1]):
        draft.mode[a] = draft.adopted[a]


@routine
def choose_floor(arrays: Arrays, ledger: Ledger, draft: Draft, p: int, pinning: float, rng: np.ndarray) -> None:
    """Set a project's floor before the search begins.

    A floor pinned at a random level leads to plans that no weighted sum prefers. Otherwise the floor is lifted
    if that gains more than the worths change in all. The search may lower it again.
    """
    project, ceiling = draft.projects[p], _highest_floor(arrays, p)
    if project.per_floor and uniform(rng) < pinning:
        project.floor, project.per_floor = min(ceiling, OVERSHOOT * ceiling * uniform(rng)), np.inf
    elif project.per_floor:
        lowest, best = project.floor, 0.0
        for _ in range(LEVELS_TRIED if lowest < ceiling else 0):
            level = min(ceiling, lowest + OVERSHOOT * (ceiling - lowest) * uniform(rng))
            floor, upheaval = _lift_to(arrays, ledger, draft, p, level, rng)
            _take_back(arrays, draft, p)
            if project.per_floor * (floor - lowest) - upheaval > best:
                best, project.floor = project.per_floor * (floor - lowest) - upheaval, floor
    _lift_to(arrays, ledger, draft, p, project.floor, rng)
