"""One project as a tree, which dynamic programming solves exactly, and prices for the rules that a tree leaves out."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
import scipy.sparse

from mpsmop.engine.arrays import NONE
from mpsmop.exact.space import Space

ROUNDS = 1000
MEMORY = 0.9  # The share of the last direction that the next one keeps.
FIRST_STEP, LAST_STEP = 2e-2, 2e-5  # The fall in the bound that a step aims at, as a share of the bound.


def best_from(values: np.ndarray) -> np.ndarray:
    """Return the greatest value from each period on."""
    return np.maximum.accumulate(values[..., ::-1], axis=-1)[..., ::-1]


class Tree:
    """A project without resources, in which each activity keeps only its critical predecessor.

    `value[m, t]` is what each of the project's modes is worth at each start, or minus infinity.
    """

    def __init__(self, space: Space, p: int, value: np.ndarray) -> None:
        self.space, self.p, self.value, self.modes = space, p, value, space.modes_of(p)
        self.duration, self.t = space.duration[self.modes], np.arange(value.shape[1])
        self.finish = np.minimum(self.t + self.duration[:, None], self.t[-1])
        activities = space.order[space.home[space.order] == p]
        first, last = np.searchsorted(self.modes, space.first_mode[[activities, activities + 1]]).tolist()
        # Predecessors first: an activity, its parent, and its rows of `value`.
        self.nodes = list(
            zip(activities.tolist(), space.critical[activities].tolist(), map(slice, first, last), strict=True)
        )

    def forced(self, adjustment: np.ndarray | float) -> np.ndarray:
        """Return, for each mode and start, the best total of a schedule that includes it."""
        table = self.value + adjustment
        total, onward = self._climb(table)
        by_finish, start = dict[int, np.ndarray](), self.t - self.duration[:, None]
        for a, parent, own in self.nodes:
            replaced = np.where(np.isinf(onward[a]), np.inf, onward[a])
            table[own] += total - replaced[0] if parent == NONE else np.maximum.accumulate(by_finish[parent] - replaced)
            shifted = np.take_along_axis(table[own], np.maximum(start[own], 0), 1)
            by_finish[a] = shifted.max(axis=0, where=start[own] >= 0, initial=-np.inf)
        return table

    def _climb(self, table: np.ndarray) -> tuple[float, dict[int, np.ndarray]]:
        """Add to each value the best of what hangs below it. Return the best total, and each subtree's from t on."""
        total, onward, below = 0.0, {}, dict[int, np.ndarray]()
        for a, parent, own in reversed(self.nodes):
            if a in below:
                table[own] += below.pop(a)[self.finish[own]]
            onward[a] = best_from(table[own].max(axis=0))
            if parent == NONE:
                total += onward[a][0]
            else:
                below[parent] = below.get(parent, 0) + onward[a]
        return total, onward

    def _descend(self, table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the modes and starts of the best schedule in a climbed table."""
        finish, chosen = {NONE: 0}, []
        for a, parent, own in self.nodes:
            i, wait = divmod(int(table[own, finish[parent] :].argmax()), len(self.t) - finish[parent])
            chosen.append((own.start + i, finish[parent] + wait))
            finish[a] = self.finish[chosen[-1]]
        modes, starts = np.array(chosen).T
        return modes, starts

    def charges(self, enough: float, stopped: Callable[[], bool]) -> tuple[np.ndarray, float]:
        """Return an adjustment to the values and one to the total, which stand in for the capacities and other links.

        Each such rule reads: in every period, `starting` @ started - `finishing` @ finished <= `limit`. Any prices of
        at least 0 give a valid bound (Lagrangian relaxation). The volume algorithm seeks those that give the lowest,
        until that is low `enough`.
        """
        space, activity, loads = self.space, self.space.activity[self.modes, None], self.space.loads(self.p)
        links = (space.home[space.head] == self.p) & (space.critical[space.head] != space.tail)
        starting, finishing = (np.hstack((loads, activity == ends[links])) for ends in (space.head, space.tail))
        limit = (np.arange(starting.shape[1]) < loads.shape[1])[:, None]
        sparse = scipy.sparse.csr_array(starting), scipy.sparse.csr_array(finishing)

        def adjustment(prices: np.ndarray) -> np.ndarray:
            remaining = np.cumsum(prices[:, ::-1], axis=1)[:, ::-1]
            return np.take_along_axis(sparse[1] @ remaining, self.finish, 1) - sparse[0] @ remaining

        def attempt(prices: np.ndarray) -> tuple[float, np.ndarray]:
            """Return the bound at these prices, and by how much its schedule breaks each rule."""
            table = self.value + adjustment(prices)
            total = self._climb(table)[0] + prices.sum(where=limit)
            m, start = self._descend(table)
            change = np.zeros(prices.shape[::-1])
            np.add.at(change, start, starting[m])
            np.subtract.at(change, start + self.duration[m], finishing[m])
            return total, change.cumsum(axis=0).T - limit

        prices = np.zeros((len(limit), len(self.t)))
        lowest, excess = attempt(prices)
        size = max(abs(lowest), np.abs(self.value).max(where=np.isfinite(self.value), initial=0))
        step, failures = FIRST_STEP, 0
        for _ in range(ROUNDS):
            slope = np.where((prices <= 0) & (excess < 0), 0, excess)
            direction = slope * np.sqrt(space.x.discount[self.t])  # Later periods are worth less.
            if lowest <= enough or step < LAST_STEP or (length := (slope * direction).sum()) < 1e-12 or stopped():
                break
            trial = np.maximum(prices + step * size * direction / length, 0)
            total, broken = attempt(trial)
            excess = MEMORY * excess + (1 - MEMORY) * broken
            if total < lowest:
                lowest, prices, step, failures = total, trial, min(1.1 * step, 1), 0
            elif (failures := failures + 1) % 10 == 0:
                step *= 2 / 3
        return adjustment(prices), prices.sum(where=limit)
