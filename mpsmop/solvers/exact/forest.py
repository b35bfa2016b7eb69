"""Dynamic programming on a spanning forest of a component's links: the bound that every relaxation ends in.

Each activity keeps only one link out: the one that gives it the smallest latest start. The network is then a forest
whose roots are the projects' ends, and revenue cannot come before the work that leads to it. Given a value for each
start, two passes of max-sum message passing solve the forest exactly:

1. Towards the roots, each activity tells its successor the best value of itself and all that leads to it, for each
   point at which the successor could start or finish. The roots then know the best total.
2. Back from the roots, each activity is told the best value of all the rest. That gives each start's *conditional
   bound*: the best total of a schedule that includes it.

Capacities, budgets and the other links are left out here. `lagrangian.py` prices them into the values.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mpsmop.engine.arrays import NONE, firsts
from mpsmop.engine.jit import inline, kernel, routine
from mpsmop.solvers.exact.network import time_windows
from mpsmop.solvers.exact.problem import Problem

START, FINISH = range(2)  # The two points of an activity.


class Graph(NamedTuple):
    """One component in the form that compiled code needs, with numbers of its own.

    Activities a are in topological order. A row is one of `Problem.component_modes`. Links e are sorted by successor.
    Nothing starts or finishes in the last period, which stands for all later ones.
    """

    first_row: np.ndarray  # [a] that of its first mode
    stop_row: np.ndarray  # [a] the one after that of its last mode
    earliest: np.ndarray  # [row] its first allowed start
    latest: np.ndarray  # [row] its last
    duration_kind: np.ndarray  # [row] Modes of one kind have the same duration and calendar.
    finish: np.ndarray  # [duration kind, start]
    predecessor: np.ndarray  # [e]
    predecessor_point: np.ndarray  # [e] START or FINISH
    successor: np.ndarray  # [e]
    successor_point: np.ndarray  # [e]
    lag_kind: np.ndarray  # [e] Links of one kind have the same lag and calendar.
    after_lag: np.ndarray  # [lag kind, the predecessor's point] the successor's earliest point
    first_incoming: np.ndarray  # [a + 1] Links `first_incoming[a]` up to `first_incoming[a + 1]` lead into `a`.
    first_outgoing: np.ndarray  # [a + 1] Likewise for the links out of `a`, as positions in `outgoing`.
    outgoing: np.ndarray
    forest_link: np.ndarray  # [a] the link out that the forest keeps, or NONE for a project's end

    @classmethod
    def sample(cls) -> Graph:
        """Return an empty one, whose types are all that compiling needs."""
        fields = dict.fromkeys(cls._fields, np.zeros(0, np.int64))
        return cls(**fields)._replace(finish=np.zeros((0, 0), np.uint32), after_lag=np.zeros((0, 0), np.uint32))


def graph_of(problem: Problem, component: int, allowed: np.ndarray) -> Graph:
    """Describe a component whose modes have `allowed[row, t]` starts. Its periods reach just past the last finish."""
    network = problem.network
    links = problem.network.links
    modes = problem.component_modes[component]
    earliest, latest = time_windows(allowed)
    last_finish = network.point(modes, latest, is_finish=True).max(where=earliest <= latest, initial=0)
    t = np.arange(last_finish + 2)
    example_mode, duration_kind = _kinds(network.duration[modes], network.mode_calendar[modes])
    finish = network.point(modes[example_mode, None], t, is_finish=True)

    activities = problem.activities_of(component)
    number = np.full(len(network.activity_project), NONE)
    number[activities] = np.arange(len(activities))
    own_links = np.flatnonzero(number[links.successor] != NONE)
    own_links = own_links[np.argsort(number[links.successor[own_links]], kind="stable")]
    predecessor = number[links.predecessor[own_links]]
    successor = number[links.successor[own_links]]
    example_link, lag_kind = _kinds(links.lag[own_links], links.calendar[own_links])
    after_lag = network.after_lag(own_links[example_link, None], t)

    # The links out of each activity are listed with the one that allows it the earliest latest start first.
    outgoing = np.lexsort((network.latest_start_by_link[own_links], predecessor))
    first_outgoing = firsts(predecessor, len(activities))
    has_link_out = np.diff(first_outgoing) > 0
    return Graph(
        first_row=np.searchsorted(modes, network.first_mode[activities]),
        stop_row=np.searchsorted(modes, network.first_mode[activities + 1]),
        earliest=earliest,
        latest=latest,
        duration_kind=duration_kind,
        finish=finish.clip(0, t[-1]).astype(np.uint32),
        predecessor=predecessor,
        predecessor_point=links.from_finish[own_links].astype(np.int64),
        successor=successor,
        successor_point=links.to_finish[own_links].astype(np.int64),
        lag_kind=lag_kind,
        after_lag=after_lag.clip(0, t[-1]).astype(np.uint32),
        first_incoming=firsts(successor, len(activities)),
        first_outgoing=first_outgoing,
        outgoing=outgoing,
        forest_link=np.where(has_link_out, outgoing.take(first_outgoing[:-1], mode="clip"), NONE),
    )


def _kinds(length: np.ndarray, calendar: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Group durations or lags that are the same on the same calendar. Return one of each kind, and each one's kind."""
    _, example, kind = np.unique(length * (calendar.max() + 1) + calendar, return_index=True, return_inverse=True)
    return example, kind


@inline
def window(graph: Graph, row: int, not_before: int) -> range:
    """A mode's time window. Unsigned indices spare compiled loops a test for negative ones, and halve their time."""
    return range(np.uint64(max(graph.earliest[row], not_before)), np.uint64(graph.latest[row] + 1))


@routine
def best_by_point(graph: Graph, a: int, value: np.ndarray, extra: np.ndarray, best: np.ndarray) -> None:
    """Fill `best[point, t]` with the most that activity `a` is worth if it starts, or finishes, at t.

    A start is worth `value[row, t]`, plus `extra[START]` at that start and `extra[FINISH]` at its finish.
    """
    best_by_start = best[START]
    best_by_finish = best[FINISH]
    for t in range(best.shape[1]):
        best_by_start[t] = -np.inf
        best_by_finish[t] = -np.inf
    for row in range(graph.first_row[a], graph.stop_row[a]):
        finishes = graph.finish[graph.duration_kind[row]]
        for t in window(graph, row, 0):
            finish = finishes[t]
            worth = value[row, t] + extra[START, t] + extra[FINISH, finish]
            best_by_start[t] = max(best_by_start[t], worth)
            best_by_finish[finish] = max(best_by_finish[finish], worth)


@routine
def add_at_point(graph: Graph, a: int, point: int, amount: np.ndarray, value: np.ndarray) -> None:
    """Add to the `value[row, t]` of each start of activity `a` the `amount` at that start, or at its finish."""
    for row in range(graph.first_row[a], graph.stop_row[a]):
        finishes = graph.finish[graph.duration_kind[row]]
        for t in window(graph, row, 0):
            value[row, t] += amount[finishes[t]] if point == FINISH else amount[t]


@routine
def send_forward(graph: Graph, e: int, worth: np.ndarray, message: np.ndarray) -> None:
    """For each point of link `e`'s successor, find the best `worth` of the predecessor's points that allow it."""
    after_lag = graph.after_lag[graph.lag_kind[e]]
    for t in range(len(message)):
        message[t] = -np.inf
    best = -np.inf
    for t in range(len(message)):
        best = max(best, worth[t])
        message[after_lag[t]] = best
    best = -np.inf
    for t in range(len(message)):  # A lag on a calendar skips some points.
        best = max(best, message[t])
        message[t] = best


@routine
def send_backward(graph: Graph, e: int, worth: np.ndarray, message: np.ndarray) -> None:
    """For each point of link `e`'s predecessor, find the best `worth` of the successor's points that it allows.

    This overwrites `worth`.
    """
    best = -np.inf
    for t in range(len(message) - 1, -1, -1):
        best = max(best, worth[t])
        worth[t] = best
    after_lag = graph.after_lag[graph.lag_kind[e]]
    for t in range(len(message)):
        message[t] = worth[after_lag[t]]


@routine
def share_without(best: np.ndarray, share: float, message: np.ndarray, worth: np.ndarray) -> None:
    """Fill `worth` with a share of `best`, less a message that `best` includes. Impossible points stay impossible."""
    for t in range(len(best)):
        worth[t] = share * best[t] - message[t] if best[t] > -np.inf else -np.inf


@routine
def greatest(values: np.ndarray) -> float:
    best = -np.inf
    for t in range(len(values)):
        best = max(best, values[t])
    return best


@kernel
def solve_forest(graph: Graph, value: np.ndarray) -> None:
    """Replace the `value[row, t]` of each start by its conditional bound. Minus infinity marks a start as barred."""
    activities = len(graph.first_row)
    periods = value.shape[1]
    sent = np.empty((activities, periods))  # What each activity told its successor.
    root_best = np.zeros(activities)
    nothing = np.zeros((2, periods))
    best = np.empty((2, periods))
    worth = np.empty(periods)
    rest = np.empty(periods)

    total = 0.0
    for a in range(activities):
        best_by_point(graph, a, value, nothing, best)
        e = graph.forest_link[a]
        if e == NONE:
            root_best[a] = greatest(best[START])
            total += root_best[a]
        else:
            send_forward(graph, e, best[graph.predecessor_point[e]], sent[a])
            add_at_point(graph, graph.successor[e], graph.successor_point[e], sent[a], value)

    for a in range(activities - 1, -1, -1):
        e = graph.forest_link[a]
        if e == NONE:
            rest[:] = total - root_best[a] if total > -np.inf else -np.inf
            add_at_point(graph, a, START, rest, value)
        else:
            best_by_point(graph, graph.successor[e], value, nothing, best)
            share_without(best[graph.successor_point[e]], 1.0, sent[a], worth)
            send_backward(graph, e, worth, rest)
            add_at_point(graph, a, graph.predecessor_point[e], rest, value)
