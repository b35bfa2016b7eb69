"""The Lagrangian prices of links, by sequential tree-reweighted message passing (TRW-S).

TRW-S is a coordinate descent on the dual. Going through the activities, each passes a share of its *belief* (its values
plus all its messages) along each link. The messages from predecessors to successors are the prices. In the end only the
links outside the forest are charged, since `forest.py` keeps its own exactly.
"""

from __future__ import annotations

import numpy as np

from mpsmop.engine.arrays import NONE
from mpsmop.engine.jit import kernel, routine
from mpsmop.solvers.exact.forest import (
    FINISH,
    START,
    Graph,
    add_at_point,
    best_by_point,
    greatest,
    send_backward,
    send_forward,
    share_without,
    window,
)

MOMENTUM = 0.85  # The share of a message's last change that is added to it again. Without it, TRW-S creeps.


@routine
def _gather_from_successors(graph: Graph, a: int, backward: np.ndarray, received: np.ndarray) -> None:
    """Set `received[point, t]` to the sum of the messages from activity `a`'s successors."""
    for t in range(received.shape[1]):
        received[START, t] = 0.0
        received[FINISH, t] = 0.0
    for i in range(graph.first_outgoing[a], graph.first_outgoing[a + 1]):
        e = graph.outgoing[i]
        total = received[graph.predecessor_point[e]]
        for t in range(len(total)):
            total[t] += backward[e, t]


@routine
def _add_from_predecessors(graph: Graph, a: int, forward: np.ndarray, received: np.ndarray) -> None:
    for e in range(graph.first_incoming[a], graph.first_incoming[a + 1]):
        total = received[graph.successor_point[e]]
        for t in range(len(total)):
            total[t] += forward[e, t]


@routine
def _read_off(
    graph: Graph, a: int, value: np.ndarray, received: np.ndarray, points: np.ndarray, start: np.ndarray
) -> None:
    """Give activity `a` its best start that the `points[a, point]` chosen for its predecessors allow, if there is one.

    `received` holds only its successors' messages.
    """
    earliest_start = 0
    earliest_finish = 0
    for e in range(graph.first_incoming[a], graph.first_incoming[a + 1]):
        source = points[graph.predecessor[e], graph.predecessor_point[e]]
        limit = int(graph.after_lag[graph.lag_kind[e], source])
        if graph.successor_point[e] == START:
            earliest_start = max(earliest_start, limit)
        else:
            earliest_finish = max(earliest_finish, limit)
    best = -np.inf
    best_row = NONE
    for row in range(graph.first_row[a], graph.stop_row[a]):
        start[row] = NONE
        finishes = graph.finish[graph.duration_kind[row]]
        for t in window(graph, row, earliest_start):
            worth = value[row, t] + received[START, t] + received[FINISH, finishes[t]]
            if worth > best and finishes[t] >= earliest_finish:
                best = worth
                best_row = row
                points[a, START] = t
                points[a, FINISH] = finishes[t]
    if best_row != NONE:
        start[best_row] = points[a, START]


@kernel
def sweep_forward(
    graph: Graph,
    value: np.ndarray,
    forward: np.ndarray,
    backward: np.ndarray,
    keep_nothing: bool,
    start: np.ndarray,
) -> float:
    """Renew the `forward` messages, predecessors first, and read a schedule off into `start`. Return the bound.

    An activity sends an equal share of its belief along each link out. If it has more links in than out, it keeps the
    shares that are left over, unless it is to `keep_nothing`. The bound is the sum of the best of what each keeps.
    """
    periods = value.shape[1]
    received = np.empty((2, periods))
    belief = np.empty((2, periods))
    worth = np.empty(periods)
    points = np.zeros((len(graph.first_row), 2), np.int64)
    bound = 0.0
    for a in range(len(graph.first_row)):
        _gather_from_successors(graph, a, backward, received)
        _read_off(graph, a, value, received, points, start)
        _add_from_predecessors(graph, a, forward, received)
        best_by_point(graph, a, value, received, belief)
        links_in = graph.first_incoming[a + 1] - graph.first_incoming[a]
        links_out = graph.first_outgoing[a + 1] - graph.first_outgoing[a]
        shares = max(1, links_out, 0 if keep_nothing else links_in)
        for i in range(graph.first_outgoing[a], graph.first_outgoing[a + 1]):
            e = graph.outgoing[i]
            share_without(belief[graph.predecessor_point[e]], 1 / shares, backward[e], worth)
            send_forward(graph, e, worth, forward[e])
        if links_out < shares:
            bound += (shares - links_out) / shares * greatest(belief[START])
    return bound


@kernel
def sweep_backward(
    graph: Graph, value: np.ndarray, forward: np.ndarray, backward: np.ndarray, keep_nothing: bool
) -> None:
    """Renew the `backward` messages likewise, successors first."""
    periods = value.shape[1]
    received = np.empty((2, periods))
    belief = np.empty((2, periods))
    worth = np.empty(periods)
    for a in range(len(graph.first_row) - 1, -1, -1):
        _gather_from_successors(graph, a, backward, received)
        _add_from_predecessors(graph, a, forward, received)
        best_by_point(graph, a, value, received, belief)
        links_in = graph.first_incoming[a + 1] - graph.first_incoming[a]
        links_out = graph.first_outgoing[a + 1] - graph.first_outgoing[a]
        shares = max(1, links_in, 0 if keep_nothing else links_out)
        for e in range(graph.first_incoming[a], graph.first_incoming[a + 1]):
            share_without(belief[graph.successor_point[e]], 1 / shares, forward[e], worth)
            send_backward(graph, e, worth, backward[e])


@kernel
def add_momentum(messages: np.ndarray, last_messages: np.ndarray) -> None:
    """Move each message on in the direction of its last change, and remember where it was."""
    for e in range(messages.shape[0]):
        for t in range(messages.shape[1]):
            change = messages[e, t] - last_messages[e, t]
            last_messages[e, t] = messages[e, t]
            messages[e, t] += MOMENTUM * change if abs(change) < np.inf else 0.0


@kernel
def charge_links(graph: Graph, prices: np.ndarray, backward: np.ndarray, priced: np.ndarray) -> float:
    """Put the prices of the links outside the forest into `priced`. Return the most that a schedule pays and earns.

    A message of minus infinity, in either direction, marks a point that no schedule can have. Its starts are barred.
    """
    periods = priced.shape[1]
    charge = np.empty(periods)
    payments = 0.0
    for e in range(len(prices)):
        if graph.forest_link[graph.predecessor[e]] == e:
            continue
        largest = 0.0
        for t in range(periods):
            price = prices[e, graph.after_lag[graph.lag_kind[e], t]]
            charge[t] = -price if price > -np.inf and backward[e, t] > -np.inf else -np.inf
            if prices[e, t] > -np.inf:
                largest = max(largest, abs(prices[e, t]))
        add_at_point(graph, graph.successor[e], graph.successor_point[e], prices[e], priced)
        add_at_point(graph, graph.predecessor[e], graph.predecessor_point[e], charge, priced)
        payments += 2 * largest
    return payments
