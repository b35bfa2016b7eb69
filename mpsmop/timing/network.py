"""Precedence networks: links, topological order, the critical path method (CPM), components and horizons.

Activities are numbered from 0. Links are generalised precedence relations with minimum time lags. Resources play no
part here, so an earliest start is one that no schedule can beat.
"""

from __future__ import annotations

import contextlib
import graphlib
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from mpsmop.timing.working_time import EVERY_PERIOD, WorkingTime

NEVER = 2**30  # Later than any period.


class Work(NamedTuple):
    """An activity in one mode, as far as time is concerned."""

    duration: int
    release: int = 0  # It starts no earlier.
    deadline: int = NEVER  # It finishes no later.
    calendar: WorkingTime = EVERY_PERIOD

    def finish(self, start: int) -> int:
        """Return when it finishes if it starts in this period."""
        return self.calendar.after(start, self.duration)


class Link(NamedTuple):
    """The predecessor's start or finish, plus the lag, comes no later than the successor's start or finish.

    >>> Link(0, 1, "FF", lag=2).earliest_start(Work(3), predecessor_start=0, predecessor_finish=5)
    4
    """

    predecessor: int
    successor: int
    type: str = "FS"  # The predecessor's point and then the successor's: S for start, F for finish.
    lag: int = 0
    calendar: WorkingTime = EVERY_PERIOD  # The one on which the lag is counted.

    def earliest_start(self, successor: Work, predecessor_start: int, predecessor_finish: int) -> int:
        """Return the earliest start that this link allows its successor."""
        source = predecessor_finish if self.type[0] == "F" else predecessor_start
        point = self.calendar.after(source, self.lag)
        if self.type[1] == "F":
            return successor.calendar.start_to_reach(point, successor.duration)
        return successor.calendar.next_start(point, successor.duration)

    def latest_start(self, predecessor: Work, successor_start: int, successor_finish: int) -> int:
        """Return the latest start that this link allows its predecessor."""
        target = successor_finish if self.type[1] == "F" else successor_start
        point = self.calendar.before(target, self.lag)
        if self.type[0] == "F":
            return predecessor.calendar.before(point, predecessor.duration)
        return predecessor.calendar.previous_start(point, predecessor.duration)


def links_by_activity(activities: int, links: Iterable[Link]) -> tuple[list[list[Link]], list[list[Link]]]:
    """Return the links into each activity, and the links out of each."""
    incoming: list[list[Link]] = [[] for _ in range(activities)]
    outgoing: list[list[Link]] = [[] for _ in range(activities)]
    for link in links:
        incoming[link.successor].append(link)
        outgoing[link.predecessor].append(link)
    return incoming, outgoing


def topological_order(predecessors: Sequence[Iterable[int]]) -> list[int]:
    """Return the activities, each after its predecessors. Those in a cycle, or after one, are left out.

    >>> topological_order([[2], [], [1]])
    [1, 2, 0]
    """
    sorter = graphlib.TopologicalSorter(dict(enumerate(predecessors)))
    with contextlib.suppress(graphlib.CycleError):
        sorter.prepare()
    order: list[int] = []
    while ready := sorter.get_ready():
        order += ready
        sorter.done(*ready)
    return order


def cycles(predecessors: Sequence[Sequence[int]], order: Sequence[int]) -> list[list[int]]:
    """Return some cycles among the activities that `topological_order` left out: at least one, if there are any.

    In a cycle, each activity is followed by one of its predecessors.

    >>> cycles([[1], [0], [1]], order=[])
    [[0, 1]]
    """
    blocked = set(range(len(predecessors))) - set(order)
    seen: set[int] = set()
    found = []
    for activity in sorted(blocked):
        # A blocked activity has a blocked predecessor, so a walk backwards must come to one that it has seen.
        path = []
        while activity not in seen:
            seen.add(activity)
            path.append(activity)
            activity = next(before for before in predecessors[activity] if before in blocked)
        if activity in path:
            found.append(path[path.index(activity) :])
    return found


def earliest_starts(works: Sequence[Work], links: Iterable[Link], order: Sequence[int] | None = None) -> list[int]:
    """The forward pass: return each activity's earliest start. `order` is a topological order, if one is at hand.

    >>> earliest_starts([Work(3), Work(2, release=1), Work(1)], [Link(0, 2), Link(1, 2, "SS", 4)])
    [0, 1, 5]
    """
    return [start for (start,) in earliest_mode_starts([[work] for work in works], links, order)]


def latest_starts(works: Sequence[Work], links: Iterable[Link], order: Sequence[int] | None = None) -> list[int]:
    """The backward pass: return each activity's latest start that lets all keep their deadlines.

    >>> latest_starts([Work(3), Work(2, deadline=9)], [Link(0, 1)])
    [4, 7]
    """
    return [start for (start,) in latest_mode_starts([[work] for work in works], links, order)]


def earliest_mode_starts(
    modes: Sequence[Sequence[Work]], links: Iterable[Link], order: Sequence[int] | None = None
) -> list[list[int]]:
    """The forward pass for activities with several modes: return the earliest start of each mode of each.

    A successor counts on the earliest start and the earliest finish of any of its predecessor's modes. Modes that
    miss their deadline do not count, unless all of them do. An activity without modes, or left out of `order`,
    counts as over at 0.
    """
    incoming, _ = links_by_activity(len(modes), links)
    starts = [[work.release for work in own] for own in modes]
    first_start = [0] * len(modes)
    first_finish = [0] * len(modes)
    for activity in _order_of(incoming) if order is None else order:
        timely = []
        late = []
        for number, work in enumerate(modes[activity]):
            start = work.calendar.next_start(work.release, work.duration)
            for link in incoming[activity]:
                before = link.predecessor
                start = max(start, link.earliest_start(work, first_start[before], first_finish[before]))
            starts[activity][number] = start
            finish = work.finish(start)
            if finish <= work.deadline:
                timely.append((start, finish))
            else:
                late.append((start, finish))
        if spans := timely or late:
            first_start[activity] = min(start for start, _ in spans)
            first_finish[activity] = min(finish for _, finish in spans)
    return starts


def latest_mode_starts(
    modes: Sequence[Sequence[Work]], links: Iterable[Link], order: Sequence[int] | None = None
) -> list[list[int]]:
    """The backward pass for activities with several modes: return the latest start of each mode of each.

    A predecessor counts on the latest start and the latest finish of any of its successor's modes. Modes that
    would have to start before their release do not count, unless all of them would.
    """
    incoming, outgoing = links_by_activity(len(modes), links)
    starts = [[NEVER] * len(own) for own in modes]
    last_start = [NEVER] * len(modes)
    last_finish = [NEVER] * len(modes)
    for activity in reversed(_order_of(incoming) if order is None else order):
        possible = []
        impossible = []
        for number, work in enumerate(modes[activity]):
            start = work.calendar.before(work.deadline, work.duration)
            for link in outgoing[activity]:
                after = link.successor
                start = min(start, link.latest_start(work, last_start[after], last_finish[after]))
            starts[activity][number] = start
            if start >= work.release:
                possible.append((start, work.finish(start)))
            else:
                impossible.append((start, work.finish(start)))
        if spans := possible or impossible:
            last_start[activity] = max(start for start, _ in spans)
            last_finish[activity] = max(finish for _, finish in spans)
    return starts


def _order_of(incoming: Sequence[Sequence[Link]]) -> list[int]:
    return topological_order([[link.predecessor for link in links] for links in incoming])


def components(nodes: int, first: Any, second: Any) -> np.ndarray:
    """Return the number of each node's connected component, where an edge joins `first[i]` and `second[i]`.

    >>> components(4, [0, 3], [2, 0]).tolist()
    [0, 1, 0, 0]
    """
    from scipy.sparse import coo_array, csgraph

    edges = np.asarray(first, np.int64), np.asarray(second, np.int64)
    graph = coo_array((np.ones(len(edges[0])), edges), (nodes, nodes))
    return csgraph.connected_components(graph, directed=False)[1]


def serial_lengths(longest: np.ndarray, predecessor: Any, from_finish: Any, lag: Any) -> np.ndarray:
    """Return the periods that each activity needs when all run one at a time: its duration and the lags after it.

    `longest` is each activity's longest duration. The other three have an entry for each link.
    """
    lengths = longest.copy()
    np.maximum.at(lengths, predecessor, longest[predecessor] * from_finish + lag)
    return lengths


def serial_end(start: int, length: int, calendars: Sequence[WorkingTime] = (), limit: int = NEVER) -> int:
    """Return a period by which work and lags of this total length are over, one at a time and in any order.

    This is the derived horizon. With calendars, each step of it lasts until every one of them has worked a period.
    Counting stops once it passes `limit`.
    """
    calendars = [calendar for calendar in calendars if calendar is not EVERY_PERIOD]
    if not calendars:
        return start + length
    end = start
    while length > 0 and end <= limit:
        first = end
        points = np.arange(first, first + length)
        step_ends = np.max([calendar.after(points, 1) for calendar in calendars], axis=0).tolist()
        while end - first < len(step_ends):
            end = step_ends[end - first]
            length -= 1
    return end
