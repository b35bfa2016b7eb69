"""An equal budget of evaluations, for the algorithms that score their plans through the paper's decoder."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from mpsmop.errors import InputError
from mpsmop.model.portfolio import Portfolio
from mpsmop.pareto import nondominated
from mpsmop.solvers.solving import solve

BY_GENERATIONS = ("nsga2", "pesa2")


def iterations_within(budget: int, portfolio: Portfolio, solver: str, parameters: Mapping[str, Any]) -> int:
    """Return the most generations of NSGA-II or PESA-II that fit the budget. Two short runs give their sizes."""
    plain = {name: value for name, value in parameters.items() if not callable(value) and name != "seconds"}
    drawn = solve(portfolio, solver, iterations=0, **plain).evaluations
    bred = solve(portfolio, solver, iterations=1, **plain).evaluations - drawn
    if drawn > budget:
        raise InputError(f"A budget of {budget} evaluations is less than {solver}'s first population, {drawn}.")
    return (budget - drawn) // max(1, bred)


def within(budget: int, search: Callable) -> Callable:
    """Return a user's search, made to stop at the budget.

    If it tries to evaluate more, it is cut off, and its result is the non-dominated plans of all that it evaluated.
    """

    @functools.wraps(search, updated=())
    def limited(decoder: Any, rng: np.random.Generator, **parameters: Any) -> Any:
        counting = _BudgetedDecoder(decoder, budget)
        try:
            return search(counting, rng, **parameters)
        except _BudgetSpent:
            return counting.best_keys

    return limited


class _BudgetSpent(BaseException):
    """Ends a search from inside `evaluate`. A search's own `except Exception` lets it through."""


class _BudgetedDecoder:
    """Stands in for a `Decoder`, and keeps an archive of the feasible, non-dominated plans that pass through it."""

    def __init__(self, decoder: Any, budget: int) -> None:
        self._decoder = decoder
        self._best_scores = np.zeros((0, 3))
        self.best_keys = np.zeros((0, decoder.size))
        self.budget = budget

    def __getattr__(self, name: str) -> Any:
        return getattr(object.__getattribute__(self, "_decoder"), name)

    @property
    def stopped(self) -> bool:
        return self._decoder.stopped or self._decoder.evaluations >= self.budget

    def evaluate(self, keys: Any) -> tuple[np.ndarray, np.ndarray]:
        keys = np.asarray(keys, float)
        if keys.shape in (self._decoder.shape, (self._decoder.size,)):
            keys = keys[None]
        affordable = keys[: self.budget - self._decoder.evaluations]
        if len(keys) and not len(affordable):
            raise _BudgetSpent
        objectives, overrun = self._decoder.evaluate(affordable)
        feasible = overrun == 0
        self._archive(affordable[feasible].reshape(-1, self._decoder.size), objectives[feasible])
        if len(affordable) < len(keys):
            raise _BudgetSpent
        return objectives, overrun

    def _archive(self, keys: np.ndarray, scores: np.ndarray) -> None:
        scores = np.vstack((self._best_scores, scores))
        kept = nondominated(scores * self._decoder.objectives)
        self._best_scores = scores[kept]
        self.best_keys = np.vstack((self.best_keys, keys))[kept]
