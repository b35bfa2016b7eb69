"""Which nodes can switch only together with others: the arcs of the closure problem.

Links, deliveries and projects' ends give exact implications. A capacity does not, since any of several activities
might make room. So one of them is picked, which fixes the order in which the resource serves the two.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mpsmop.engine import rules
from mpsmop.engine.arrays import NONE, Arrays
from mpsmop.engine.jit import inline, routine
from mpsmop.solvers.finishing.closure import FORBIDDEN, Network, add_implication, is_implication
from mpsmop.solvers.finishing.gains import Gains
from mpsmop.solvers.finishing.switching import (
    Ledger,
    Version,
    end_node,
    is_in_time,
    line_node,
    link_into_holds,
    link_out_of_holds,
    need_of,
    occupy,
    swap_activity,
)


class Leavers(NamedTuple):
    """For each period, a linked list of the activities that would give up resources in it by switching."""

    first: np.ndarray  # [t] an entry, or NONE; all NONE between uses
    following: np.ndarray  # [entry] the next one of the same period, or NONE
    activity: np.ndarray  # [entry]
    period: np.ndarray  # [entry]
    is_lifted: np.ndarray  # [a] whether it has been taken out of the load; all False between uses
    lifted: np.ndarray  # [a] those activities
    is_placed: np.ndarray  # [a] whether it has been put into the load where the proposal has it

    @classmethod
    def blank(cls, arrays: Arrays) -> Leavers:
        activities = len(arrays.project)
        busy = np.where(np.diff(arrays.first_use) > 0, arrays.duration, 0)
        entries = np.maximum.reduceat(busy, arrays.first_mode[:-1]).sum()
        return cls(
            first=np.full(len(arrays.discount), NONE),
            following=np.zeros(entries, np.int64),
            activity=np.zeros(entries, np.int64),
            period=np.zeros(entries, np.int64),
            is_lifted=np.zeros(activities, np.bool_),
            lifted=np.zeros(activities, np.int64),
            is_placed=np.zeros(activities, np.bool_),
        )


@routine
def _require(network: Network, node: int, needed: int, suffices: bool) -> None:
    """`node` breaks a rule unless `needed` switches too. If even that does not suffice, it cannot switch."""
    if suffices:
        add_implication(network, node, needed)
    else:
        network.balance[node] = FORBIDDEN


@inline
def imply_by_links(arrays: Arrays, network: Network, plan: Version, proposal: Version, a: int) -> None:
    for i in range(arrays.first_predecessor[a], arrays.first_predecessor[a + 1]):
        swap_activity(plan, proposal, a)
        holds = link_into_holds(arrays, plan, a, i)
        swap_activity(plan, proposal, a)
        if not holds:
            _require(network, a, arrays.predecessors[i], link_into_holds(arrays, proposal, a, i))
    for i in range(arrays.first_successor[a], arrays.first_successor[a + 1]):
        swap_activity(plan, proposal, a)
        holds = link_out_of_holds(arrays, plan, a, i)
        swap_activity(plan, proposal, a)
        if not holds:
            _require(network, a, arrays.successors[i], link_out_of_holds(arrays, proposal, a, i))


@inline
def imply_by_delivery(arrays: Arrays, network: Network, plan: Version, proposal: Version, line: int) -> None:
    a = arrays.line_activity[line]
    suffices = is_in_time(arrays, proposal, proposal, line)
    if not is_in_time(arrays, proposal, plan, line):
        _require(network, line_node(arrays, line), a, suffices)
    if not is_in_time(arrays, plan, proposal, line):
        _require(network, a, line_node(arrays, line), suffices)


@inline
def imply_by_end(arrays: Arrays, network: Network, plan: Version, proposal: Version, p: int) -> None:
    """Tie a project's end to its activities, so that a gain needs all who earn it, and a loss follows any cause."""
    node = end_node(arrays, p)
    is_later = proposal.end[p] > plan.end[p]
    long = proposal if is_later else plan
    last = NONE  # An activity that finishes at the later of the two ends.
    for a in range(arrays.first_activity[p], arrays.first_activity[p + 1]):
        if long.finish[a] == long.end[p]:
            last = a
        if is_later and proposal.finish[a] > plan.end[p] and network.balance[node] <= 0:
            add_implication(network, a, node)
        if not is_later and plan.finish[a] > proposal.end[p] and network.balance[node] >= 0:
            add_implication(network, node, a)
    if is_later and network.balance[node] >= 0:
        add_implication(network, node, last)
    if not is_later and network.balance[node] <= 0:
        add_implication(network, last, node)


@inline
def _pooling_matters(arrays: Arrays, f: int, s: int) -> bool:
    has_discount = arrays.above.shape[2] > 1 and arrays.above[f, s, 1] < np.inf
    return arrays.order_cost[f, s] > 0 or has_discount


@routine
def tie_orders(arrays: Arrays, network: Network, gains: Gains, version: Version) -> None:
    """Let the lines of each pooled order switch only together."""
    for order in range(len(gains.last_line)):
        gains.last_line[order] = NONE
    for line in range(len(arrays.line_activity)):
        if need_of(arrays, version, line) and _pooling_matters(
            arrays, arrays.line_material[line], version.supplier[line]
        ):
            previous = gains.last_line[version.order[line]]
            if previous != NONE:
                add_implication(network, line_node(arrays, line), line_node(arrays, previous))
                add_implication(network, line_node(arrays, previous), line_node(arrays, line))
            gains.last_line[version.order[line]] = line


@routine
def _uses_resources_in(arrays: Arrays, m: int, period: int) -> bool:
    """Whether a mode that is under way in this period works in it, and with a scarce resource."""
    if arrays.first_use[m] == arrays.first_use[m + 1]:
        return False
    return rules.next_start(arrays, arrays.mode_activity[m], arrays.duration[m], period) == period


@inline
def list_leavers(arrays: Arrays, gains: Gains, leavers: Leavers, plan: Version, proposal: Version) -> int:
    """Fill the lists, and return the number of entries."""
    entries = 0
    for a in range(len(arrays.project)):
        if gains.gain[a] == FORBIDDEN:
            continue
        for t in range(plan.start[a], plan.finish[a]):
            stays = plan.mode[a] == proposal.mode[a] and proposal.start[a] <= t < proposal.finish[a]
            if not stays and _uses_resources_in(arrays, plan.mode[a], t):
                leavers.activity[entries] = a
                leavers.period[entries] = t
                leavers.following[entries] = leavers.first[t]
                leavers.first[t] = entries
                entries += 1
    return entries


@inline
def _uses_overloaded(arrays: Arrays, m: int, row: int, overflow: int) -> bool:
    """Whether mode `m` uses the resource whose guard is the lowest bit of `overflow`: see `engine/packing.py`."""
    below = (overflow & -overflow) - 1
    for use in range(arrays.first_use[m], arrays.first_use[m + 1]):
        if arrays.use_row[use] == row:
            # All the resources in lower bits together stay under their guards.
            return arrays.use_amount[use] & below > arrays.guard[row] & below
    return False


@inline
def _implies(network: Network, node: int, needed: int) -> bool:
    arc = network.first_arc[node]
    while arc != NONE:
        if is_implication(arc) and network.head[arc] == needed:
            return True
        arc = network.next_arc[arc]
    return False


@inline
def _best_leaver(
    arrays: Arrays, network: Network, gains: Gains, leavers: Leavers, plan: Version, a: int, row: int, t: int, over: int
) -> int:
    """Who should make room for `a`: one that has to switch with it anyway, or else the one that gains most."""
    best = NONE
    entry = leavers.first[t]
    while entry != NONE:
        b = leavers.activity[entry]
        if not leavers.is_lifted[b] and _uses_overloaded(arrays, plan.mode[b], row, over):
            if _implies(network, a, b):
                return b
            if best == NONE or gains.gain[b] > gains.gain[best]:
                best = b
        entry = leavers.following[entry]
    return best


@routine
def _lift(arrays: Arrays, ledger: Ledger, leavers: Leavers, plan: Version, a: int, lifted: int) -> int:
    occupy(arrays, ledger, plan, a, -1)
    leavers.is_lifted[a] = True
    leavers.lifted[lifted] = a
    return lifted + 1


@routine
def imply_by_capacity(
    arrays: Arrays,
    network: Network,
    ledger: Ledger,
    gains: Gains,
    leavers: Leavers,
    plan: Version,
    proposal: Version,
    size: int,
) -> bool:
    """Place the first `size` activities of `ledger.group` as proposed, and let each imply those that must make room.

    Return whether they all fit as it is. The load is left as it was.
    """
    lifted = 0
    for i in range(size):
        lifted = _lift(arrays, ledger, leavers, plan, ledger.group[i], lifted)
    all_fit = True
    for i in range(size):
        a = ledger.group[i]
        m = proposal.mode[a]
        has_room = True
        for t in range(proposal.start[a], proposal.finish[a]):
            if not _uses_resources_in(arrays, m, t):
                continue
            for use in range(arrays.first_use[m], arrays.first_use[m + 1]):
                row = arrays.use_row[use]
                while has_room:
                    overflow = (ledger.load[row, t] + arrays.use_amount[use] + arrays.headroom[row]) & arrays.guard[row]
                    if not overflow:
                        break
                    all_fit = False
                    leaver = _best_leaver(arrays, network, gains, leavers, plan, a, row, t, overflow)
                    has_room = leaver != NONE
                    _require(network, a, leaver, has_room)
                    if has_room:
                        lifted = _lift(arrays, ledger, leavers, plan, leaver, lifted)
        leavers.is_placed[a] = has_room
        if has_room:
            occupy(arrays, ledger, proposal, a, 1)
    for i in range(size):
        if leavers.is_placed[ledger.group[i]]:
            occupy(arrays, ledger, proposal, ledger.group[i], -1)
    for i in range(lifted):
        occupy(arrays, ledger, plan, leavers.lifted[i], 1)
        leavers.is_lifted[leavers.lifted[i]] = False
    return all_fit
