"""Budgets, the non-renewable resources of the multi-mode RCPSP: what the chosen modes spend, and what is over.

`spent[b]` is a running sum that follows each change of mode.
"""

from __future__ import annotations

import numpy as np

from mpsmop.engine.arrays import TOLERANCE, Arrays
from mpsmop.engine.jit import inline, routine


@inline
def excess(arrays: Arrays, b: int, spent: float) -> float:
    """Return by how much a running sum passes budget `b`, or 0 if that may be the rounding that such a sum gathers."""
    over = spent - arrays.budget_limit[b]
    return over if over > TOLERANCE + 1e-13 * abs(spent) else 0.0


@inline
def add_spending(arrays: Arrays, spent: np.ndarray, m: int) -> None:
    """Add what a mode spends to the running sums."""
    for i in range(arrays.first_spend[m], arrays.first_spend[m + 1]):
        spent[arrays.spend_budget[i]] += arrays.spend_amount[i]


@routine
def exchange_spending(arrays: Arrays, spent: np.ndarray, weights: np.ndarray, old_mode: int, new_mode: int) -> float:
    """Update the running sums for a change of mode. Return the rise in the sum of `weights[b]` times each excess."""
    rise = 0.0
    for sign in (-1, 1):
        m = old_mode if sign < 0 else new_mode
        for i in range(arrays.first_spend[m], arrays.first_spend[m + 1]):
            b = arrays.spend_budget[i]
            excess_before = excess(arrays, b, spent[b])
            spent[b] += sign * arrays.spend_amount[i]
            rise += weights[b] * (excess(arrays, b, spent[b]) - excess_before)
    return rise


def typical_changes(arrays: Arrays) -> np.ndarray:
    """Return by how much a change of mode typically alters each budget's sum: a third of what a mode spends of it.

    That is taken as the median, so that a prohibitive cost does not set the scale.
    """
    count = len(arrays.budget_limit)
    by_budget = np.argsort(arrays.spend_budget, kind="stable")
    amounts = np.abs(arrays.spend_amount[by_budget])
    first = np.searchsorted(arrays.spend_budget[by_budget], np.arange(count + 1))
    changes = np.ones(count)
    for b in range(count):
        own = amounts[first[b] : first[b + 1]]
        if own.any():
            changes[b] = np.median(own[own > 0]) / 3
    return changes
