"""The fusion move (Lempitsky et al. 2010): take from a proposal the set of decisions that helps a plan most.

Each activity and each order line either stays as it is or switches to the proposal. Switching has a gain
(`gains.py`), and may force others to switch too (`implications.py`). The best set is then a maximum-weight closure
(`closure.py`). Its connected parts are switched one by one, each only if the exact rules and money confirm it
(`switching.py`). `retiming.py` and `restoring.py` differ only in what they propose.
"""

from __future__ import annotations

import numpy as np

from mpsmop.engine.arrays import NONE, Arrays, Decisions
from mpsmop.engine.jit import inline, kernel, ref, routine
from mpsmop.solvers.finishing.closure import (
    FORBIDDEN,
    Network,
    add_implication,
    find_best_closure,
    is_chosen,
    is_implication,
    remove_arcs,
)
from mpsmop.solvers.finishing.gains import Gains, open_ledger, weigh_nodes
from mpsmop.solvers.finishing.implications import (
    Leavers,
    imply_by_capacity,
    imply_by_delivery,
    imply_by_end,
    imply_by_links,
    list_leavers,
    tie_orders,
)
from mpsmop.solvers.finishing.switching import Ledger, Terms, Version, end_node, line_node, occupy, try_switching

MOST_CLOSURES = 40  # In one fusion. Each after the first knows more of the overloads that sets of activities cause.
SMALL_GROUP = 16  # The most nodes in a group that is tried apart from the closure.


@routine
def occupy_all(arrays: Arrays, ledger: Ledger, version: Version, sign: int) -> None:
    for a in range(len(arrays.project)):
        occupy(arrays, ledger, version, a, sign)


@inline
def _choose(
    arrays: Arrays,
    terms: Terms,
    network: Network,
    ledger: Ledger,
    gains: Gains,
    leavers: Leavers,
    plan: Version,
    proposal: Version,
) -> None:
    """Build the network, and find its best closure that fits the capacities."""
    remove_arcs(network)
    for node in range(len(gains.gain)):
        network.balance[node] = gains.gain[node]
    entries = list_leavers(arrays, gains, leavers, plan, proposal)
    for a in range(len(arrays.project)):
        if gains.gain[a] != FORBIDDEN:
            imply_by_links(arrays, network, plan, proposal, a)
            ledger.group[0] = a
            imply_by_capacity(arrays, network, ledger, gains, leavers, plan, proposal, 1)
    for line in range(len(arrays.line_activity)):
        imply_by_delivery(arrays, network, plan, proposal, line)
    for p in range(len(arrays.due)):
        if ledger.differs[end_node(arrays, p)]:
            imply_by_end(arrays, network, plan, proposal, p)
    if terms.whole_orders:
        tie_orders(arrays, network, gains, plan)

    for _ in range(MOST_CLOSURES):
        find_best_closure(network)
        size = 0
        for a in range(len(arrays.project)):
            if is_chosen(network, a):
                ledger.group[size] = a
                size += 1
        if imply_by_capacity(arrays, network, ledger, gains, leavers, plan, proposal, size):
            break
    for entry in range(entries):
        leavers.first[leavers.period[entry]] = NONE


@routine
def _gather_connected(network: Network, ledger: Ledger, available: np.ndarray, seed: int) -> int:
    """Move the available nodes that arcs connect with `seed` into `ledger.group`, and return their number."""
    ledger.group[0] = seed
    available[seed] = False
    size = 1
    i = 0
    while i < size:
        arc = network.first_arc[ledger.group[i]]
        while arc != NONE:
            if available[network.head[arc]]:
                available[network.head[arc]] = False
                ledger.group[size] = network.head[arc]
                size += 1
            arc = network.next_arc[arc]
        i += 1
    return size


@inline
def _gather_forced(arrays: Arrays, network: Network, ledger: Ledger, gains: Gains, seed: int) -> int:
    """Put `seed` and all that it implies into `ledger.group`. Return their number, or 0 if too many or forbidden."""
    ledger.group[0] = seed
    size = 1
    i = 0
    while i < size:
        arc = network.first_arc[ledger.group[i]]
        while arc != NONE:
            node = network.head[arc]
            if is_implication(arc) and node < end_node(arrays, 0):
                if gains.gain[node] == FORBIDDEN:
                    return 0
                is_new = ledger.differs[node]
                for j in range(size):
                    is_new &= ledger.group[j] != node
                if is_new and size == SMALL_GROUP:
                    return 0
                if is_new:
                    ledger.group[size] = node
                    size += 1
            arc = network.next_arc[arc]
        i += 1
    return size


@routine
def _switch_connected(
    arrays: Arrays, terms: Terms, network: Network, ledger: Ledger, plan: Version, proposal: Version, among: np.ndarray
) -> int:
    """Try each connected part of the nodes `among`. Return how many nodes were switched."""
    switched = 0
    for seed in range(len(among)):
        if among[seed]:
            size = _gather_connected(network, ledger, among, seed)
            if try_switching(arrays, terms, ledger, plan, proposal, size):
                switched += size
    return switched


@inline
def _gather_unswitched(network: Network, ledger: Ledger, gains: Gains) -> tuple[int, float]:
    """Put what is left of the closure into `ledger.group`. Return how many nodes, and the gain that they promised."""
    size = 0
    promised = 0.0
    for node in range(len(gains.gain)):
        if is_chosen(network, node) and ledger.differs[node]:
            ledger.group[size] = node
            size += 1
            promised += gains.gain[node]
    return size, promised


@inline
def _switch_small_groups(
    arrays: Arrays, terms: Terms, network: Network, ledger: Ledger, gains: Gains, plan: Version, proposal: Version
) -> int:
    """Try each node with only what it forces. Return how many nodes were switched."""
    switched = 0
    for seed in range(end_node(arrays, 0)):
        if ledger.differs[seed] and gains.gain[seed] != FORBIDDEN:
            size = _gather_forced(arrays, network, ledger, gains, seed)
            if size and try_switching(arrays, terms, ledger, plan, proposal, size):
                switched += size
    return switched


@routine
def _fuse(
    arrays: Arrays,
    terms: Terms,
    network: Network,
    ledger: Ledger,
    gains: Gains,
    leavers: Leavers,
    plan: Version,
    proposal: Version,
    baseline: Decisions,
    among: np.ndarray,
) -> int:
    open_ledger(arrays, ledger, gains, plan, proposal)
    weigh_nodes(arrays, terms, ledger, gains, plan, proposal, baseline)
    occupy_all(arrays, ledger, plan, 1)
    _choose(arrays, terms, network, ledger, gains, leavers, plan, proposal)
    for node in range(len(among)):
        among[node] = is_chosen(network, node)
    switched = _switch_connected(arrays, terms, network, ledger, plan, proposal, among)

    # Parts that failed alone may fit together, each in the room that another leaves.
    size, promised = _gather_unswitched(network, ledger, gains)
    was_misled = promised > terms.tie_break / 2
    if was_misled and try_switching(arrays, terms, ledger, plan, proposal, size):
        switched += size
        was_misled = False

    # Where orders split, the gains are estimates, and the closure may miss a small group that pays.
    if was_misled or not terms.whole_orders:
        switched += _switch_small_groups(arrays, terms, network, ledger, gains, plan, proposal)

    # Changes may also be needless only together: lines that share an order, or two that cancel in an objective.
    if not terms.whole_orders:
        tie_orders(arrays, network, gains, plan)
        tie_orders(arrays, network, gains, proposal)
        for line in range(len(arrays.line_activity)):
            add_implication(network, line_node(arrays, line), arrays.line_activity[line])
        for node in range(len(among)):
            among[node] = ledger.differs[node]
        switched += _switch_connected(arrays, terms, network, ledger, plan, proposal, among)
    occupy_all(arrays, ledger, plan, -1)
    return switched


@kernel
def fuse(
    arrays: Arrays,
    terms: Terms,
    network: Network,
    ledger: Ledger,
    gains: Gains,
    leavers: Leavers,
    plan: Version,
    proposal: Version,
    baseline: Decisions,
    among: np.ndarray,
) -> int:
    """Switch the best set of a feasible plan's nodes to the proposal, which is used up. Return how many."""
    return _fuse(
        ref(arrays),
        ref(terms),
        ref(network),
        ref(ledger),
        ref(gains),
        ref(leavers),
        ref(plan),
        ref(proposal),
        ref(baseline),
        among,
    )
