"""Maximum-weight closure (Picard 1976), as a minimum cut found by push-relabel (Goldberg and Tarjan 1988).

Each node has a gain, and an arc from u to v says that u can be chosen only with v. A closure is a set that keeps
all the arcs, and we want the one that gains most. Think of each gain as money that flows along the arcs to pay for
the losses that its node brings with it. Once no more can flow, the nodes that have no path to an unpaid loss are the
best closure. Arcs and losses may be added afterwards, and the flow goes on from where it was.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mpsmop.engine.arrays import NEVER, NONE
from mpsmop.engine.jit import inline, routine

FORBIDDEN = -np.inf  # The gain of a node that must not be chosen.


class Network(NamedTuple):
    """Nodes, and their arcs as linked lists. Each even arc is an implication, and the odd one after it its reverse."""

    balance: np.ndarray  # [node] its gain, plus what has flowed in, less what has flowed out
    distance: np.ndarray  # [node] at most the number of arcs to an unpaid loss, or NEVER if there is no path
    first_arc: np.ndarray  # [node]
    next_arc: np.ndarray  # [arc] the next one out of the same node, or NONE
    head: np.ndarray  # [arc] the node that it leads to
    room: np.ndarray  # [arc] how much more can flow along it
    arcs: np.ndarray  # [1] how many are in use
    nearest_first: np.ndarray  # [node] the nodes in the order of their distance
    queue: np.ndarray  # [node] a ring of the nodes that have money to pass on

    @classmethod
    def blank(cls, nodes: int, implications: int) -> Network:
        return cls(
            balance=np.zeros(nodes),
            distance=np.zeros(nodes, np.int64),
            first_arc=np.full(nodes, NONE),
            next_arc=np.zeros(2 * implications, np.int64),
            head=np.zeros(2 * implications, np.int64),
            room=np.zeros(2 * implications),
            arcs=np.zeros(1, np.int64),
            nearest_first=np.zeros(nodes, np.int64),
            queue=np.zeros(nodes, np.int64),
        )


@inline
def remove_arcs(network: Network) -> None:
    network.arcs[0] = 0
    for node in range(len(network.first_arc)):
        network.first_arc[node] = NONE


@inline
def _add_arc(network: Network, tail: int, head: int, room: float) -> None:
    arc = network.arcs[0]
    network.arcs[0] += 1
    network.head[arc] = head
    network.room[arc] = room
    network.next_arc[arc] = network.first_arc[tail]
    network.first_arc[tail] = arc


@routine
def add_implication(network: Network, node: int, needed: int) -> None:
    """Let `node` be chosen only with `needed`. If the network is full, it is safe to forbid the node instead."""
    if network.arcs[0] == len(network.head):
        network.balance[node] = FORBIDDEN
    else:
        _add_arc(network, node, needed, np.inf)
        _add_arc(network, needed, node, 0.0)


@inline
def is_implication(arc: int) -> bool:
    return arc % 2 == 0


@inline
def is_chosen(network: Network, node: int) -> bool:
    """Whether a node is in the closure that `find_best_closure` found."""
    return network.distance[node] == NEVER


@inline
def _measure_distances(network: Network) -> int:
    """Global relabelling: search backwards from the unpaid losses. Return how many nodes have a path to one."""
    reached = 0
    for node in range(len(network.balance)):
        network.distance[node] = NEVER
        if network.balance[node] < 0:
            network.distance[node] = 0
            network.nearest_first[reached] = node
            reached += 1
    i = 0
    while i < reached:
        node = network.nearest_first[i]
        arc = network.first_arc[node]
        while arc != NONE:
            neighbour = network.head[arc]
            if network.distance[neighbour] == NEVER and network.room[arc ^ 1] > 0:
                network.distance[neighbour] = network.distance[node] + 1
                network.nearest_first[reached] = neighbour
                reached += 1
            arc = network.next_arc[arc]
        i += 1
    return reached


@inline
def _push_flow(network: Network, queued: int) -> None:
    """Let each queued node push money to its nearest neighbour, until the distances are due to be measured again."""
    nodes = len(network.balance)
    served = 0
    while served < min(queued, 2 * nodes):
        node = network.queue[served % nodes]
        served += 1
        while network.balance[node] > 0:
            best = NONE
            nearest = NEVER
            arc = network.first_arc[node]
            while arc != NONE:
                if network.room[arc] > 0 and network.distance[network.head[arc]] < nearest:
                    best = arc
                    nearest = network.distance[network.head[arc]]
                arc = network.next_arc[arc]
            if best == NONE:
                network.distance[node] = NEVER
                break
            network.distance[node] = nearest + 1
            neighbour = network.head[best]
            amount = min(network.balance[node], network.room[best])
            if network.balance[neighbour] <= 0 < network.balance[neighbour] + amount:
                network.queue[queued % nodes] = neighbour
                queued += 1
            network.balance[node] -= amount
            network.balance[neighbour] += amount
            network.room[best] -= amount
            network.room[best ^ 1] += amount


@routine
def find_best_closure(network: Network) -> None:
    """Find the closure that gains most, and of equals the largest. `is_chosen` then tells its nodes."""
    while True:
        queued = 0
        for i in range(_measure_distances(network) - 1, -1, -1):  # The farthest first, so that flows merge.
            node = network.nearest_first[i]
            if network.balance[node] > 0:
                network.queue[queued] = node
                queued += 1
        if queued == 0:
            return
        _push_flow(network, queued)
