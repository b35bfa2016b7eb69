"""Capacities and budgets in one form: the amounts of some modes must together fit some room."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mpsmop.engine.arrays import NONE, TOLERANCE, Arrays


class Limit(NamedTuple):
    """A capacity holds for the modes that run in any one period, a budget for all that are chosen."""

    modes: np.ndarray
    amounts: np.ndarray  # each above 0
    room: float
    each_period: bool

    @property
    def shares(self) -> np.ndarray:
        return self.amounts / self.room

    def broken_by(self, start: np.ndarray, duration: np.ndarray) -> Limit | None:
        """If a schedule passes this limit, return one that bars just that. `start[m]` is NONE unless m is chosen."""
        chosen = start[self.modes] != NONE
        modes, amounts = self.modes[chosen], self.amounts[chosen]
        if self.each_period and len(modes):
            begin, finish = start[modes], start[modes] + duration[modes]
            moments = np.unique(begin)[:, None]
            running = (begin <= moments) & (moments < finish)
            busiest = running[(running @ amounts).argmax()]
            modes, amounts = modes[busiest], amounts[busiest]
        if math.fsum(amounts) <= self.room:
            return None
        largest = np.argsort(-amounts)
        culprits = modes[largest[: np.searchsorted(np.cumsum(amounts[largest]), self.room, side="right") + 1]]
        return Limit(culprits, np.ones(len(culprits)), len(culprits) - 1 + TOLERANCE, self.each_period)


def _can_bind(arrays: Arrays, limit: Limit) -> bool:
    """Whether each activity's largest amount would together pass the room."""
    firsts = np.unique(arrays.mode_activity[limit.modes], return_index=True)[1]
    return len(firsts) > 0 and np.maximum.reduceat(limit.amounts, firsts).sum() > limit.room


def capacities(arrays: Arrays) -> Iterator[Limit]:
    """Yield the projects' own capacities and the shared ones, where they could run short."""
    firsts = arrays.first_mode[arrays.first_activity]
    scopes = [*zip(firsts, firsts[1:], arrays.capacity, strict=False), (0, firsts[-1], arrays.shared_capacity)]
    for first, last, capacity in scopes:
        for r in np.flatnonzero(arrays.demand[first:last].sum(axis=0) > capacity):
            modes = first + np.flatnonzero(arrays.demand[first:last, r])
            limit = Limit(modes, arrays.demand[modes, r], capacity[r] + TOLERANCE, each_period=True)
            if _can_bind(arrays, limit):
                yield limit


def budgets(arrays: Arrays) -> tuple[list[Limit], np.ndarray]:
    """Return the budgets that could bind, and whether each mode passes one of them whatever else is chosen.

    Only what a mode takes beyond its activity's least counts, so that a huge amount in every plan hides no other.
    """
    spender = np.repeat(np.arange(len(arrays.duration)), np.diff(arrays.first_spend))
    limits, unaffordable = [], np.zeros(len(arrays.duration), bool)
    for b, allowed in enumerate(arrays.budget_limit):
        amounts, own = np.zeros(len(unaffordable)), arrays.spend_budget == b
        amounts[spender[own]] = arrays.spend_amount[own]
        least = np.minimum.reduceat(amounts, arrays.first_mode[:-1])
        extra = amounts - least[arrays.mode_activity]
        room = math.fsum([allowed + TOLERANCE, *-least]) + math.ulp(allowed if np.isfinite(allowed) else 0)
        unaffordable |= extra > room
        modes = np.flatnonzero((extra > 0) & (extra <= room))
        if _can_bind(arrays, limit := Limit(modes, extra[modes], room, each_period=False)):
            limits.append(limit)
    return limits, unaffordable


def cliques(modes: np.ndarray, in_turn: np.ndarray, limits: Sequence[Limit], most: int) -> Iterator[Limit]:
    """Yield sets of `modes` of which no two can run together. As further capacities they tighten any relaxation.

    `in_turn[i, j]` says that links alone keep two of the modes apart. The sets grow greedily, until they hold every
    pair that only the capacities keep apart.
    """
    clash = np.zeros_like(in_turn)
    for limit in limits:
        if limit.each_period:
            own = np.searchsorted(modes, limit.modes)
            clash[np.ix_(own, own)] |= limit.amounts[:, None] + limit.amounts > limit.room
    clash &= ~in_turn
    apart, todo = (clash | in_turn) & ~np.eye(len(modes), dtype=bool), clash.copy()
    for _ in range(most):
        if not todo.any():
            return
        inside, able, wanted = np.zeros(len(modes), bool), np.ones(len(modes), bool), todo.sum(axis=0)
        while able.any():
            merit = len(modes) * todo[inside].sum(axis=0) + wanted + clash[able].sum(axis=0) * inside.any()
            chosen = np.where(able, merit, -1).argmax()
            inside[chosen], able = True, able & apart[chosen]
        todo[np.ix_(inside, inside)] = False
        yield Limit(modes[inside], np.ones(inside.sum()), 1.0, each_period=True)
