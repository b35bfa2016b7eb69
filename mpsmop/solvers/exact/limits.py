"""Resource constraints in one form, and two families of cutting planes for them: cover cuts and clique cuts.

A capacity is a renewable resource: it limits the modes at work in any one period. A budget is a non-renewable one:
it limits all the chosen modes together. Either is a `Limit`, and so is a cut.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mpsmop.engine.arrays import NONE, TOLERANCE, Arrays, owners
from mpsmop.solvers.exact.network import Network


class Limit(NamedTuple):
    """The amounts that these modes take must together fit the capacity."""

    modes: np.ndarray  # grouped by activity, except in a cut
    amounts: np.ndarray  # each above 0
    capacity: float
    renewable: bool  # whether it holds in each period, or once over all chosen modes

    @property
    def shares(self) -> np.ndarray:
        """The amounts as shares of the capacity."""
        return self.amounts / self.capacity


def _can_bind(arrays: Arrays, limit: Limit) -> bool:
    """Whether the activities could exceed the limit, if all took their largest amounts together."""
    _, first_of_activity = np.unique(arrays.mode_activity[limit.modes], return_index=True)
    return len(limit.modes) > 0 and np.maximum.reduceat(limit.amounts, first_of_activity).sum() > limit.capacity


def capacities(arrays: Arrays) -> Iterator[Limit]:
    """Yield the projects' own capacities and then the shared ones, where they could run short."""
    first_of_project = arrays.first_mode[arrays.first_activity]
    scopes = list(zip(itertools.pairwise(first_of_project), arrays.capacity, strict=True))
    scopes.append(((0, len(arrays.duration)), arrays.shared_capacity))
    for (first, stop), capacity in scopes:
        demand = arrays.demand[first:stop]
        for r in np.flatnonzero(demand.sum(axis=0) > capacity):
            modes = first + np.flatnonzero(demand[:, r])
            limit = Limit(modes, arrays.demand[modes, r], capacity[r] + TOLERANCE, renewable=True)
            if _can_bind(arrays, limit):
                yield limit


def budgets(arrays: Arrays) -> tuple[list[Limit], np.ndarray]:
    """Return the budgets that could bind, and whether each mode exceeds one of them, whatever else is chosen.

    Each activity's least amount is taken off its modes and off the budget. A huge amount that every plan spends then
    cannot hide the others within a solver's tolerance.
    """
    spending_mode = owners(arrays.first_spend)
    unaffordable = np.zeros(len(arrays.duration), bool)
    limits = []
    for b, budget in enumerate(arrays.budget_limit):
        entries = arrays.spend_budget == b
        amounts = np.zeros(len(arrays.duration))
        amounts[spending_mode[entries]] = arrays.spend_amount[entries]
        least = np.minimum.reduceat(amounts, arrays.first_mode[:-1])
        extra = amounts - least[arrays.mode_activity]
        rounding = math.ulp(budget if np.isfinite(budget) else 0)
        spare = math.fsum([budget + TOLERANCE, *-least]) + rounding
        unaffordable |= extra > spare
        modes = np.flatnonzero((extra > 0) & (extra <= spare))
        limit = Limit(modes, extra[modes], spare, renewable=False)
        if _can_bind(arrays, limit):
            limits.append(limit)
    return limits, unaffordable


def cover_cut(limit: Limit, network: Network, mode_start: np.ndarray) -> Limit | None:
    """Return None if a schedule keeps the limit, and else a cut: not all of the modes that break it together.

    `mode_start[m]` is NONE for a mode that is not chosen.
    """
    chosen = mode_start[limit.modes] != NONE
    modes = limit.modes[chosen]
    amounts = limit.amounts[chosen]
    if limit.renewable:
        position, t = network.working_periods(modes, mode_start[modes], mode_start[modes])
        # There may be no such period: a clique can hold a milestone, which is never at work.
        busiest_period = np.bincount(t, amounts[position], minlength=1).argmax()
        at_work = position[t == busiest_period]
        modes = modes[at_work]
        amounts = amounts[at_work]
    if math.fsum(amounts) <= limit.capacity:
        return None
    largest_first = np.argsort(-amounts)
    fitting = np.searchsorted(np.cumsum(amounts[largest_first]), limit.capacity, side="right")
    cover = modes[largest_first[: fitting + 1]]
    return Limit(cover, np.ones(len(cover)), len(cover) - 1 + TOLERANCE, limit.renewable)


def clique_cuts(modes: np.ndarray, sequenced: np.ndarray, limits: Sequence[Limit], most: int) -> Iterator[Limit]:
    """Yield at most so many sets of `modes` of which no two can be at work together, each as a capacity of 1.

    `sequenced[i, j]` says that links, or being modes of one activity, keep `modes[i]` and `modes[j]` apart. Two other
    modes *clash* if together they exceed a capacity. Cliques grow greedily, until every clash lies in one of them.
    """
    clash = np.zeros_like(sequenced)
    for limit in limits:
        if limit.renewable:
            users = np.searchsorted(modes, limit.modes)
            clash[np.ix_(users, users)] |= limit.amounts[:, None] + limit.amounts > limit.capacity
    clash &= ~sequenced
    apart = clash | sequenced
    np.fill_diagonal(apart, False)
    uncovered = clash.copy()
    for _ in range(most):
        if not uncovered.any():
            return
        clique = _grow_clique(apart, clash, uncovered)
        uncovered[np.ix_(clique, clique)] = False
        yield Limit(modes[clique], np.ones(clique.sum()), 1.0, renewable=True)


def _grow_clique(apart: np.ndarray, clash: np.ndarray, uncovered: np.ndarray) -> np.ndarray:
    """Return a maximal clique as a mask. Each step adds the mode that covers the most clashes not yet covered."""
    count = len(apart)
    clique = np.zeros(count, bool)
    candidates = np.ones(count, bool)
    open_in_all = uncovered.sum(axis=0)  # [mode] its clashes that no clique covers yet
    open_with_clique = np.zeros(count, np.int64)
    clashes_with_candidates = clash.sum(axis=0)
    merit = open_in_all
    while candidates.any():
        chosen = np.where(candidates, merit, -1).argmax()
        clique[chosen] = True
        open_with_clique += uncovered[chosen]
        clashes_with_candidates -= clash[candidates & ~apart[chosen]].sum(axis=0)
        candidates &= apart[chosen]
        merit = count * open_with_clique + open_in_all + clashes_with_candidates
    return clique
