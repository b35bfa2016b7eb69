"""One run of a plan: a serial schedule generation scheme under a first-planned, first-served policy.

Activities take turns in the order of their planned starts, each after its predecessors. One starts as soon as its
release, its links and the capacities allow, but never ahead of an activity that was planned to have one of its
resources first. So nobody slips into a gap by knowing the future. With the planned durations this gives the plan.

A component is a set of projects that links or shared resources tie together. Components run independently.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mpsmop.engine.arrays import Arrays
from mpsmop.engine.jit import inline, routine
from mpsmop.engine.rules import after_predecessors, empty_load, finish_of, first_fit_for, occupy_for

NOBODY = 0  # The ticket at the head of every queue. It belongs to no activity.


class Queues(NamedTuple):
    """Who may have to wait for whom. Every resource has a queue, and a mode has a ticket for each that it uses."""

    first_ticket: np.ndarray  # [m + 1]
    ticket_queue: np.ndarray  # [ticket]
    ticket_activity: np.ndarray  # [ticket]
    rank: np.ndarray  # [a] its row in the user's table, which settles ties
    ranked: np.ndarray  # [rank] the activity
    component: np.ndarray  # [a]
    first_member: np.ndarray  # [component + 1]
    members: np.ndarray  # activities, by component
    first_load_row: np.ndarray  # [component + 1]
    load_rows: np.ndarray  # the rows of the packed load, by component


class Turns(NamedTuple):
    """The order in which a plan's activities are taken. It is the same in every run."""

    sequence: np.ndarray  # activities, each component's in the place of its `members`
    ahead: np.ndarray  # [ticket] the one before it in its queue
    last_planned: np.ndarray  # [ticket] the latest planned start in its queue, up to and with itself
    # Room to work in
    heap: np.ndarray
    waiting_for: np.ndarray  # [a] the number of its links whose predecessors have had no turn yet
    tail: np.ndarray  # [queue] its last ticket so far

    @classmethod
    def blank(cls, queues: Queues) -> Turns:
        activities = len(queues.rank)
        tickets = len(queues.ticket_queue)
        sizes = activities, tickets, tickets, activities, activities, queues.ticket_queue.max() + 1
        return cls(*(np.zeros(size, np.int64) for size in sizes))


class Scenario(NamedTuple):
    """One run: the durations and releases that it is given, and the schedule that follows."""

    duration: np.ndarray  # [a]
    release: np.ndarray  # [a] the later of its planned start and the arrival of its materials
    start: np.ndarray  # [a]
    finish: np.ndarray  # [a]
    end: np.ndarray  # [p]
    last_start: np.ndarray  # [ticket] the latest start in its queue, up to and with itself
    load: np.ndarray  # [row, t] all zeros between runs

    @classmethod
    def blank(cls, arrays: Arrays, queues: Queues) -> Scenario:
        duration, release, start, finish = np.zeros((4, len(arrays.project)), np.int32)
        end = np.zeros(len(arrays.due), np.int32)
        last_start = np.zeros(len(queues.ticket_queue), np.int32)
        return cls(duration, release, start, finish, end, last_start, empty_load(arrays))


@inline
def _push(heap: np.ndarray, size: int, key: int) -> None:
    """Add a key to a binary heap. (`heapq` needs a list, which compiled routines cannot allocate.)"""
    place = size
    while place > 0 and heap[(place - 1) // 2] > key:
        heap[place] = heap[(place - 1) // 2]
        place = (place - 1) // 2
    heap[place] = key


@inline
def _pop(heap: np.ndarray, size: int) -> int:
    """Take the least key from a binary heap: the gap sinks to a leaf, and the last key rises from there."""
    least = heap[0]
    gap = 0
    while 2 * gap + 2 < size:
        child = 2 * gap + 1 if heap[2 * gap + 1] < heap[2 * gap + 2] else 2 * gap + 2
        heap[gap] = heap[child]
        gap = child
    _push(heap, gap, heap[size - 1])
    return least


@routine
def _sequence(arrays: Arrays, queues: Queues, turns: Turns, planned: np.ndarray, component: int) -> None:
    """Of the activities whose predecessors are taken, always take the one that is planned to start first."""
    activities = len(arrays.project)
    ready = 0
    for place in range(queues.first_member[component], queues.first_member[component + 1]):
        a = queues.members[place]
        turns.waiting_for[a] = arrays.first_predecessor[a + 1] - arrays.first_predecessor[a]
        if not turns.waiting_for[a]:
            _push(turns.heap, ready, np.int64(planned[a]) * activities + queues.rank[a])
            ready += 1
    for place in range(queues.first_member[component], queues.first_member[component + 1]):
        a = queues.ranked[_pop(turns.heap, ready) % activities]
        ready -= 1
        turns.sequence[place] = a
        for i in range(arrays.first_successor[a], arrays.first_successor[a + 1]):
            successor = arrays.successors[i]
            turns.waiting_for[successor] -= 1
            if not turns.waiting_for[successor]:
                _push(turns.heap, ready, np.int64(planned[successor]) * activities + queues.rank[successor])
                ready += 1


@routine
def line_up(
    arrays: Arrays, queues: Queues, turns: Turns, mode: np.ndarray, planned: np.ndarray, component: int
) -> None:
    """Fill `turns` for a component whose activities have these modes and planned starts."""
    _sequence(arrays, queues, turns, planned, component)
    for place in range(queues.first_member[component], queues.first_member[component + 1]):
        m = mode[turns.sequence[place]]
        for ticket in range(queues.first_ticket[m], queues.first_ticket[m + 1]):
            turns.tail[queues.ticket_queue[ticket]] = NOBODY
    for place in range(queues.first_member[component], queues.first_member[component + 1]):
        a = turns.sequence[place]
        for ticket in range(queues.first_ticket[mode[a]], queues.first_ticket[mode[a] + 1]):
            ahead = turns.tail[queues.ticket_queue[ticket]]
            turns.ahead[ticket] = ahead
            turns.last_planned[ticket] = max(turns.last_planned[ahead], planned[a])
            turns.tail[queues.ticket_queue[ticket]] = ticket


@inline
def earliest_turn(
    arrays: Arrays, queues: Queues, turns: Turns, scenario: Scenario, planned: np.ndarray, a: int, m: int
) -> int:
    """The earliest start that its links and its places in the queues allow activity `a` in mode `m`."""
    earliest = after_predecessors(arrays, a, scenario.duration[a], scenario.start, scenario.finish)
    if scenario.duration[a] == 0:
        return earliest
    for ticket in range(queues.first_ticket[m], queues.first_ticket[m + 1]):
        ahead = turns.ahead[ticket]
        # Where a link lets a successor start first, some that were taken earlier were planned later, and do not count.
        while ahead != NOBODY and turns.last_planned[ahead] > planned[a]:
            other = queues.ticket_activity[ahead]
            if planned[other] <= planned[a] and scenario.duration[other] > 0:
                earliest = max(earliest, scenario.start[other])
            ahead = turns.ahead[ahead]
        earliest = max(earliest, scenario.last_start[ahead])
    return earliest


@inline
def take_turn(arrays: Arrays, queues: Queues, turns: Turns, scenario: Scenario, a: int, m: int, earliest: int) -> None:
    """Start activity `a` in the first period, from `earliest` and its release on, in which it fits."""
    duration = scenario.duration[a]
    start = first_fit_for(arrays, scenario.load, m, duration, max(earliest, scenario.release[a]))
    occupy_for(arrays, scenario.load, m, duration, start, 1)
    scenario.start[a] = start
    scenario.finish[a] = finish_of(arrays, a, duration, start)
    served = start if duration > 0 else 0
    for ticket in range(queues.first_ticket[m], queues.first_ticket[m + 1]):
        scenario.last_start[ticket] = max(scenario.last_start[turns.ahead[ticket]], served)


@routine
def find_ends(arrays: Arrays, queues: Queues, scenario: Scenario, component: int) -> int:
    """Set the ends of a component's projects, and return the latest."""
    latest = 0
    place = queues.first_member[component]
    while place < queues.first_member[component + 1]:  # A project's activities stand together in `members`.
        p = arrays.project[queues.members[place]]
        end = 0
        for a in range(arrays.first_activity[p], arrays.first_activity[p + 1]):
            end = max(end, scenario.finish[a])
        scenario.end[p] = end
        latest = max(latest, end)
        place += arrays.first_activity[p + 1] - arrays.first_activity[p]
    return latest


@routine
def clear_load(queues: Queues, scenario: Scenario, component: int, end: int) -> None:
    for i in range(queues.first_load_row[component], queues.first_load_row[component + 1]):
        row = queues.load_rows[i]
        for t in range(end):
            scenario.load[row, t] = 0


@routine
def dispatch(
    arrays: Arrays,
    queues: Queues,
    turns: Turns,
    scenario: Scenario,
    mode: np.ndarray,
    planned: np.ndarray,
    component: int,
) -> None:
    """Fill in a component's starts, finishes and ends."""
    for place in range(queues.first_member[component], queues.first_member[component + 1]):
        a = turns.sequence[place]
        earliest = earliest_turn(arrays, queues, turns, scenario, planned, a, mode[a])
        take_turn(arrays, queues, turns, scenario, a, mode[a], earliest)
    clear_load(queues, scenario, component, find_ends(arrays, queues, scenario, component))
