"""One part as a forest, which dynamic programming solves exactly, and prices for the rules that it leaves out."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse

from mpsmop.engine.arrays import NONE
from mpsmop.io.checks.limits import MAX_ARRAY
from mpsmop.solvers.exact.problem import Problem

ROUNDS = 1000
MEMORY = 0.9  # The share of the last direction that the next one keeps.
FIRST_STEP, LAST_STEP = 2e-2, 2e-5  # The fall in the bound that a step aims at, as a share of the bound.


def _best_from(values: np.ndarray) -> np.ndarray:
    """Return the greatest value from each period on."""
    return np.maximum.accumulate(values[::-1])[::-1]


def _best_delayed(table: np.ndarray, delay: np.ndarray) -> np.ndarray:
    """Return each period's greatest value, once each row is moved `delay` periods later. The last column extends."""
    source = np.arange(table.shape[1]) - delay[:, None]
    moved = np.take_along_axis(table, source.clip(0, table.shape[1] - 1), axis=1)
    return moved.max(axis=0, where=source >= 0, initial=-np.inf)


def _critical_links(problem: Problem, component: int) -> np.ndarray:
    """Return the link that holds each of a component's activities back most, or NONE."""
    network, links = problem.network, problem.network.links
    finish = network.point(slice(None), network.earliest, is_finish=True)
    soonest = np.minimum.reduceat(np.array([network.earliest, finish]), network.first_mode[:-1], axis=1)
    point = network.after_lag(slice(None), soonest[links.from_finish.astype(int), links.predecessor])
    longest = np.maximum.reduceat(network.duration, network.first_mode[:-1])
    start = point - links.to_finish * longest[links.successor]
    critical = np.full(len(longest), NONE)
    for a in problem.activities_of(component):
        incoming = network.links_into(a)
        if incoming.start < incoming.stop:
            critical[a] = incoming.start + start[incoming].argmax()
    return critical


class Node(NamedTuple):
    """An activity, and its critical link. The link's point is the activity's start, or its finish."""

    rows: slice  # its modes, among the tree's
    to_finish: bool = False
    parent: slice | None = None  # the rows of the link's tail
    delay: np.ndarray = np.zeros(0)  # [parent's mode] from the parent's start to the soonest point
    soonest: np.ndarray = np.zeros(0)  # [parent's mode, parent's start] that point


class Tree:
    """A part without capacities or budgets, in which each activity keeps only its critical link.

    `value[m, t]` is what each of the part's modes is worth at each start, or minus infinity. It must have a column
    for every finish. One more, in which nothing can start, stands for all later periods.
    """

    def __init__(self, problem: Problem, part: int, value: np.ndarray) -> None:
        self.problem, self.part, self.modes = problem, part, problem.component_modes[part]
        space = problem.network
        self.critical = _critical_links(problem, part)
        self.value = np.pad(value, ((0, 0), (0, 1)), constant_values=-np.inf)
        self.duration, self.t = space.duration[self.modes], np.arange(self.value.shape[1])
        activities, links = problem.activities_of(part), space.links
        first, last = np.searchsorted(self.modes, space.first_mode[[activities, activities + 1]]).tolist()
        rows = dict(zip(activities.tolist(), map(slice, first, last), strict=True))
        self.nodes = []  # Predecessors first.
        for a, link in zip(rows, self.critical[activities].tolist(), strict=True):
            if link == NONE:
                self.nodes.append(Node(rows[a]))
                continue
            parent = rows[links.predecessor[link]]
            delay = self.duration[parent] * links.from_finish[link] + links.lag[link]
            soonest = np.maximum(np.minimum(self.t + delay[:, None], self.t[-1]), 0)
            self.nodes.append(Node(rows[a], bool(links.to_finish[link]), parent, delay, soonest))

    def forced(self, adjustment: np.ndarray | float) -> np.ndarray:
        """Return, for each mode and start, the best total of a schedule that includes it."""
        table = self.value + adjustment
        total, subtrees = self._climb(table)
        for node, subtree in zip(self.nodes, subtrees, strict=True):
            replaced = np.where(np.isinf(subtree), np.inf, subtree)
            if node.parent is None:
                table[node.rows] += total - replaced[0]
                continue
            without = np.maximum.accumulate(table[node.parent] - replaced[node.soonest], axis=1)
            rest = _best_delayed(without, node.delay)  # [point] the best of all outside the subtree
            if node.to_finish:
                rest = rest.take(self.t + self.duration[node.rows, None], mode="clip")
            table[node.rows] += rest
        return table[:, :-1]

    def _climb(self, table: np.ndarray) -> tuple[float, list[np.ndarray]]:
        """Add to each value the best of what hangs below it. Return the best total, and each subtree's from t on."""
        total, subtrees = 0.0, []
        for rows, to_finish, parent, _, soonest in reversed(self.nodes):
            by_point = _best_delayed(table[rows], self.duration[rows]) if to_finish else table[rows].max(axis=0)
            subtrees.append(_best_from(by_point))
            if parent is None:
                total += subtrees[-1][0]
            else:
                table[parent] += subtrees[-1][soonest]
        return total, subtrees[::-1]

    def best(self, adjustment: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the best total, and each mode's start in its schedule: NONE for a mode that is not chosen."""
        table, start = self.value + adjustment, np.full(len(self.modes), NONE)
        total, chosen = self._climb(table)[0], dict[int, tuple[int, int]]()
        for rows, to_finish, parent, _, soonest in self.nodes:
            options, wait = table[rows], 0 if parent is None else int(soonest[chosen[parent.start]])
            if to_finish:
                options, wait = np.where(self.t + self.duration[rows, None] >= wait, options, -np.inf), 0
            i, later = divmod(int(options[:, wait:].argmax()), len(self.t) - wait)
            chosen[rows.start], start[rows.start + i] = (i, wait + later), wait + later
        return total, start


class Charges(NamedTuple):
    """What stands in for the rules that a tree leaves out."""

    adjustment: np.ndarray | float = 0.0  # [m, t] to the values
    constant: float = 0.0  # to the total
    size: float = 0.0  # of the sums that cancel between the two


class Pricing:
    """Lagrangian relaxation of a part's capacities, budgets and other links: any prices from 0 give a valid bound.

    Each rule is a set of terms. A term counts its factor from some delay after its mode's start on, and in every
    period a rule's terms sum to at most its `room`.
    """

    def __init__(self, tree: Tree) -> None:
        self.tree, space, periods = tree, tree.problem.network, len(tree.t)
        terms, room = list[tuple](), list[float]()  # A term: its rule, mode, delay and factor.
        for limit in tree.problem.limits_of(tree.part):
            rule, modes = len(room), limit.modes
            if limit.renewable:
                room.append(1.0)
                terms += [(rule, modes, 0, limit.shares), (rule, modes, space.duration[modes], -limit.shares)]
            else:  # A budget reads the same in all periods, so it is scaled to weigh as one.
                room.append(periods**-0.5)
                terms.append((rule, modes, -periods, limit.shares * room[-1]))
        heads = space.links.successor
        others = (tree.problem.activity_component[heads] == tree.part) & (tree.critical[heads] != np.arange(len(heads)))
        links = np.flatnonzero(others)[: MAX_ARRAY // periods]
        i, m = space.modes_of(heads[links])
        terms.append((len(room) + i, m, space.point(m, 0, space.links.to_finish[links[i]]), 1))
        i, m = space.modes_of(space.links.predecessor[links])
        delay = space.after_lag(links[i], space.point(m, 0, space.links.from_finish[links[i]]))
        terms.append((len(room) + i, m, delay, -1))
        self.room = np.append(room, np.zeros(len(links)))[:, None]

        columns = zip(*(np.broadcast_arrays(*term) for term in terms), strict=True)
        self._rule, modes, self._delay, self._factor = map(np.concatenate, columns)
        self._row = np.searchsorted(tree.modes, modes)
        # An event is a mode with a delay. Most modes have just two, their start and their finish.
        (row, delay), event = np.unique([self._row, self._delay], axis=1, return_inverse=True)
        events = np.arange(len(row))
        self._by_event = scipy.sparse.csr_array((self._factor, (event.ravel(), self._rule)), (len(row), len(self.room)))
        self._by_mode = scipy.sparse.csr_array((-np.ones(len(row)), (row, events)), (len(tree.modes), len(row)))
        self._moment = (tree.t + delay[:, None]).clip(0, periods) + (periods + 1) * events[:, None]  # [event, start]

    def _adjustment(self, prices: np.ndarray) -> np.ndarray:
        remaining = np.zeros((len(prices), prices.shape[1] + 1))
        np.cumsum(prices[:, ::-1], axis=1, out=remaining[:, -2::-1])
        return self._by_mode @ (self._by_event @ remaining).take(self._moment)

    def _attempt(self, prices: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the bound at these prices, and by how much its schedule breaks each rule in each period."""
        total, start = self.tree.best(self._adjustment(prices))
        (rules, periods), chosen = prices.shape, start[self._row] != NONE
        moment = self._rule * (periods + 1) + (start[self._row] + self._delay).clip(0, periods)
        change = np.bincount(moment[chosen], self._factor[chosen], rules * (periods + 1)).reshape(rules, periods + 1)
        return total + (prices * self.room).sum(), change[:, :-1].cumsum(axis=1) - self.room

    def charges(self, enough: float, stopped: Callable[[], bool]) -> Charges:
        """Seek the prices that give the lowest bound, by the volume algorithm, until that is low `enough`."""
        tree = self.tree
        prices = np.zeros((len(self.room), len(tree.t)))
        lowest, excess = self._attempt(prices)
        size = max(abs(lowest), np.abs(tree.value).max(where=np.isfinite(tree.value), initial=0))
        worth = np.sqrt(tree.problem.arrays.discount.take(tree.t, mode="clip"))  # Later periods are worth less.
        step, failures = FIRST_STEP, 0
        for _ in range(ROUNDS):
            slope = np.where((prices <= 0) & (excess < 0), 0, excess)
            direction = slope * worth
            if lowest <= enough or step < LAST_STEP or (length := (slope * direction).sum()) < 1e-12 or stopped():
                break
            trial = np.maximum(prices + step * size * direction / length, 0)
            total, broken = self._attempt(trial)
            excess = MEMORY * excess + (1 - MEMORY) * broken
            if total < lowest:
                lowest, prices, step, failures = total, trial, min(1.1 * step, 1), 0
            elif (failures := failures + 1) % 10 == 0:
                step *= 2 / 3
        return Charges(self._adjustment(prices), (prices * self.room).sum(), prices.sum())
