"""Moves on a project's lowest quality, which change several modes together."""

from __future__ import annotations

import numpy as np

from mpsmop.engine.jit import routine
from mpsmop.hybrid.chance import uniform
from mpsmop.hybrid.ledger import Ledger
from mpsmop.hybrid.legacy import Arrays
from mpsmop.hybrid.sequencing import Draft, trial, worth


@routine
def lift_to(x: Arrays, b: Ledger, d: Draft, floor: float, rng: np.ndarray) -> float:
    """Replace every mode whose quality is below `floor`, as far as there are better ones. Return the new lowest."""
    s, lowest, by_worth = d.state[0], 1.0, uniform(rng) < 0.5
    for a in range(s.first, s.last):
        if x.quality[d.mode[a]] < floor:
            best = -np.inf
            for m in range(x.first_mode[a], x.first_mode[a + 1]):
                merit = worth(x, b, d, m, max(d.start[a], x.ready[m])) if by_worth else -x.duration[m] * uniform(rng)
                if not x.quality[m] < floor and merit > best:
                    best, d.mode[a] = merit, m
        lowest = x.quality[d.mode[a]] if x.quality[d.mode[a]] < lowest else lowest
    return lowest


@routine
def highest_floor(x: Arrays, d: Draft) -> float:
    """The highest floor that every activity can meet."""
    s, ceiling = d.state[0], 1.0
    for a in range(s.first, s.last):
        best = 0.0
        for m in range(x.first_mode[a], x.first_mode[a + 1]):
            best = 1.0 if np.isnan(x.quality[m]) else max(best, x.quality[m])
        ceiling = min(ceiling, best)
    return ceiling


@routine
def raise_floor(x: Arrays, b: Ledger, d: Draft, ceiling: float, heat: float, rng: np.ndarray) -> None:
    """Try lifting all the worst modes together, since the minimum gains nothing from any one of them alone."""
    s = d.state[0]
    s.floor = lift_to(x, b, d, 0.0, rng)
    if s.floor < ceiling:
        floor = lift_to(x, b, d, min(ceiling, s.floor + 1e-9 + 1.2 * (ceiling - s.floor) * uniform(rng) ** 3), rng)
        needed = heat * d.stake[(s.first + s.last) // 2] * np.log(uniform(rng)) - s.per_floor * (floor - s.floor)
        if trial(x, b, d, s.first, s.last - 1, needed, 0.0) >= needed:
            s.floor = floor
        for a in range(s.first, s.last):
            d.mode[a] = d.adopted[a]
