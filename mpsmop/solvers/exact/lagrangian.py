"""Lagrangian relaxation of a component's capacities, budgets and links: prices that stand in for these rules.

- A capacity has a multiplier for each period, and a budget has one. Modes pay for what they use, and the whole capacity
  is credited. One that a single project uses is credited only until that project ends, which is tighter.
- A link has a price for each period, non-decreasing in time. The successor earns the price at its point, and the
  predecessor pays the price at the earliest point that it allows the successor.

A schedule that keeps the rules can only gain by these payments. So *any* such prices give a valid bound when
`forest.py` maximises the priced values, and the search for good prices here cannot make a bound wrong.

Each round of that search improves both kinds:

1. The links' prices, by the message passing of `link_prices.py`.
2. The multipliers, by a deflected subgradient step. A schedule is read off the messages, and the multipliers rise
   where a running average of such schedules overloads a limit.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mpsmop.engine.arrays import NONE, firsts
from mpsmop.engine.jit import kernel
from mpsmop.engine.network import working_time
from mpsmop.solvers.exact.forest import Graph, window
from mpsmop.solvers.exact.link_prices import add_momentum, charge_links, sweep_backward, sweep_forward
from mpsmop.solvers.exact.milp import unique_keys
from mpsmop.solvers.exact.problem import Problem

OPENING_ROUNDS = 2  # These are made even if the time is up. They pass whole beliefs on, which gains most at first.
MAX_ROUNDS = 5000
MEMORY = 0.9  # The share of the average overload that a round keeps.
# A step aims to lower the bound by a share of its size. The share is reviewed every few rounds: it grows if the bound
# has reached a new low. If not, it shrinks, and the multipliers go back to the best so far.
FIRST_STEP = 5e-3
LAST_STEP = 3e-6
LEAST_FALL = 1e-5  # A new low counts only if it is lower by this share of the bound's size.
ROUNDS_PER_REVIEW = 10
STEP_GROWTH = 1.1
STEP_SHRINKAGE = 0.7


class Usage(NamedTuple):
    """What a component's modes take of its limits, as shares of the capacities. A row is a mode, as in `Graph`.

    A series is one limit as the modes on one calendar use it.
    """

    first_use: np.ndarray  # [row + 1]
    use_series: np.ndarray
    use_share: np.ndarray
    series_limit: np.ndarray  # [series]
    series_works: np.ndarray  # [series, t] whether the calendar works
    renewable: np.ndarray  # [limit] A budget has its one multiplier, and its load, in period 0.
    end_row: np.ndarray  # [limit] the end of the one project that uses a capacity, or else NONE

    @classmethod
    def sample(cls) -> Usage:
        """Return an empty one, whose types are all that compiling needs."""
        whole = np.zeros(0, np.int64)
        return cls(whole, whole, np.zeros(0), whole, np.zeros((0, 0), bool), np.zeros(0, bool), whole)


def _usage_of(problem: Problem, component: int, periods: int) -> Usage:
    network = problem.network
    rows = problem.component_modes[component]
    limits = problem.limits_of(component)
    end_row = np.full(len(limits), NONE)
    for number, limit in enumerate(limits):
        projects = network.mode_project[limit.modes]
        if limit.renewable and projects.min() == projects.max():
            end_row[number] = np.searchsorted(rows, network.end_modes[projects[0]])

    mode = np.concatenate([np.zeros(0, np.int64), *(limit.modes for limit in limits)])
    share = np.concatenate([np.zeros(0), *(limit.shares for limit in limits)])
    limit_number = np.repeat(np.arange(len(limits)), [len(limit.modes) for limit in limits])
    (series_limit, series_calendar), series = unique_keys(limit_number, network.mode_calendar[mode])
    series_works = np.ones((len(series_limit), periods), bool)
    series_works &= working_time(problem.arrays, series_calendar[:, None]).works(np.arange(periods))
    by_mode = np.argsort(mode, kind="stable")
    return Usage(
        first_use=firsts(np.searchsorted(rows, mode), len(rows)),
        use_series=series[by_mode],
        use_share=share[by_mode],
        series_limit=series_limit.copy(),
        series_works=series_works,
        renewable=np.array([limit.renewable for limit in limits], bool),
        end_row=end_row,
    )


class PricedValues(NamedTuple):
    """Values with the prices in them. Their best total, plus `credit`, bounds the component."""

    value: np.ndarray  # [row, t]
    credit: float = 0.0
    payments: float = 0.0  # the most that a schedule pays and earns in prices, which sets the rounding error


def price_rules(
    problem: Problem, component: int, graph: Graph, value: np.ndarray, low_enough: float, stopped: Callable[[], bool]
) -> PricedValues:
    """Search for the prices that give the lowest bound, until that is `low_enough` or the steps have become tiny."""
    search = _PriceSearch(problem, component, graph, value)
    least_possible = -len(graph.first_row) * search.size  # Below this, no schedule can be keeping the limits.
    step = FIRST_STEP
    lowest_at_review = math.inf
    for number in range(1, MAX_ROUNDS + 1):
        search.pass_messages(opening=number <= OPENING_ROUNDS)
        if search.lowest <= max(low_enough, least_possible):
            break
        if number < OPENING_ROUNDS:
            continue
        if number % ROUNDS_PER_REVIEW == 0:
            if search.lowest < lowest_at_review - LEAST_FALL * search.size:
                step *= STEP_GROWTH
            else:
                step *= STEP_SHRINKAGE
                search.return_to_best_multipliers()
            lowest_at_review = search.lowest
        if step < LAST_STEP or stopped():
            break
        search.move_multipliers(step)
    return search.best_priced_values()


class _PriceSearch:
    """The multipliers and messages of one component, and those of them that gave the `lowest` bound."""

    def __init__(self, problem: Problem, component: int, graph: Graph, value: np.ndarray) -> None:
        periods = value.shape[1]
        self._graph = graph
        self._usage = _usage_of(problem, component, periods)
        self._value = value
        self._priced = value.copy()
        self._multipliers = np.zeros((len(self._usage.renewable), periods))  # [limit, t]
        self._average_overload = np.zeros_like(self._multipliers)
        self._steepness = 0.0  # The fall in the bound that a unit step along the direction promises.
        self._step_scale = np.sqrt(problem.arrays.discount.take(range(periods), mode="clip"))  # Late money is small.
        self._forward = np.zeros((len(graph.successor), periods))  # [e, the successor's point]
        self._backward = np.zeros_like(self._forward)  # [e, the predecessor's point]
        self._last_backward = np.full_like(self._forward, -np.inf)  # Before momentum was added.
        self._start = np.full(len(value), NONE)  # [row] in the schedule last read off, or NONE if not chosen

        first_bound = sweep_forward(graph, value, self._forward, self._backward, True, self._start)
        self.size = max(abs(first_bound), np.abs(value).max(where=np.isfinite(value), initial=0))
        self.lowest = first_bound
        self._best_multipliers = self._multipliers.copy()
        self._best_forward = self._forward.copy()

    def pass_messages(self, opening: bool) -> None:
        """Improve the links' prices for the present multipliers, and keep both if they give the lowest bound yet."""
        graph = self._graph
        credit = _charge_limits(graph, self._usage, self._multipliers, self._value, self._priced)
        sweep_backward(graph, self._priced, self._forward, self._backward, opening)
        if not opening:
            add_momentum(self._backward, self._last_backward)
        bound = credit + sweep_forward(graph, self._priced, self._forward, self._backward, opening, self._start)
        if bound < self.lowest:
            self.lowest = bound
            self._best_multipliers[:] = self._multipliers
            self._best_forward[:] = self._forward

    def move_multipliers(self, step: float) -> None:
        """Step along the average overload, far enough to lower the bound by this share of `size` if it were linear."""
        overload = _overload(self._graph, self._usage, self._start)
        self._average_overload = MEMORY * self._average_overload + (1 - MEMORY) * overload
        cannot_fall = (self._multipliers <= 0) & (self._average_overload < 0)
        slope = np.where(cannot_fall, 0, self._average_overload)
        direction = slope * self._step_scale
        # An average overload can pass close to 0 by chance. The step must not then become huge.
        self._steepness = max((slope * direction).sum(), MEMORY * self._steepness)
        if self._steepness > 1e-12:
            self._multipliers = np.maximum(self._multipliers + step * self.size / self._steepness * direction, 0)

    def return_to_best_multipliers(self) -> None:
        self._multipliers = self._best_multipliers.copy()

    def best_priced_values(self) -> PricedValues:
        credit = _charge_limits(self._graph, self._usage, self._best_multipliers, self._value, self._priced)
        link_payments = charge_links(self._graph, self._best_forward, self._backward, self._priced)
        limit_payments = len(self._graph.first_row) * self._best_multipliers.sum()
        return PricedValues(self._priced, credit, link_payments + limit_payments)


@kernel
def _charge_limits(graph: Graph, usage: Usage, multipliers: np.ndarray, value: np.ndarray, priced: np.ndarray) -> float:
    """Fill `priced` with each start's value less what it pays for the limits. Return the credit that no end earns."""
    series_count, periods = usage.series_works.shape
    paid_before = np.zeros((series_count, periods))  # [series, t] for the whole capacity, in the periods before t
    for series in range(series_count):
        for t in range(1, periods):
            price = multipliers[usage.series_limit[series], t - 1] if usage.series_works[series, t - 1] else 0.0
            paid_before[series, t] = paid_before[series, t - 1] + price

    for row in range(len(value)):
        finishes = graph.finish[graph.duration_kind[row]]
        for t in window(graph, row, 0):
            priced[row, t] = value[row, t]
        for use in range(usage.first_use[row], usage.first_use[row + 1]):
            series = usage.use_series[use]
            limit = usage.series_limit[series]
            share = usage.use_share[use]
            if usage.renewable[limit]:
                for t in window(graph, row, 0):
                    priced[row, t] -= share * (paid_before[series, finishes[t]] - paid_before[series, t])
            else:
                for t in window(graph, row, 0):
                    priced[row, t] -= share * multipliers[limit, 0]

    credit = 0.0
    for limit in range(len(multipliers)):
        end_row = usage.end_row[limit]
        earned = 0.0
        for t in range(periods):
            if end_row != NONE and graph.earliest[end_row] <= t <= graph.latest[end_row]:
                priced[end_row, t] += earned
            earned += multipliers[limit, t]
        if end_row == NONE:
            credit += earned
    return credit


@kernel
def _overload(graph: Graph, usage: Usage, start: np.ndarray) -> np.ndarray:
    """Return a subgradient: by what share a schedule's load exceeds the capacity credited, for each [limit, t]."""
    periods = usage.series_works.shape[1]
    overload = np.zeros((len(usage.renewable), periods))
    for limit in range(len(overload)):
        credited_periods = periods if usage.renewable[limit] else 1
        if usage.end_row[limit] != NONE:
            credited_periods = start[usage.end_row[limit]]
        for t in range(credited_periods):
            overload[limit, t] = -1.0
    for row in range(len(start)):
        if start[row] == NONE:
            continue
        for use in range(usage.first_use[row], usage.first_use[row + 1]):
            series = usage.use_series[use]
            limit = usage.series_limit[series]
            if not usage.renewable[limit]:
                overload[limit, 0] += usage.use_share[use]
                continue
            for t in range(start[row], np.int64(graph.finish[graph.duration_kind[row], start[row]])):
                if usage.series_works[series, t]:
                    overload[limit, t] += usage.use_share[use]
    return overload


def sample_calls() -> list[tuple]:
    """Return each kernel of this file with sample arguments, for compiling it ahead of a search."""
    graph = Graph.sample()
    usage = Usage.sample()
    table = np.zeros((0, 0))
    start = np.zeros(0, np.int64)
    return [
        (_charge_limits, graph, usage, table, table, table),
        (_overload, graph, usage, start),
        (sweep_forward, graph, table, table, table, True, start),
        (sweep_backward, graph, table, table, table, True),
        (add_momentum, table, table),
        (charge_links, graph, table, table, table),
    ]
