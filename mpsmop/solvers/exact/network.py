"""The project network as the exact methods see it, with time windows from the critical path method (CPM).

Each project's end is one more activity, with one mode that takes no time. Its penalty, bonus and retention are then
the value of a start like any other. These end activities are numbered after the real ones, and so are their modes.

A link ties two *points*, each of which is an activity's start or its finish. All questions about time go through the
methods here, which ask the calendars of `mpsmop.timing`.
"""

from __future__ import annotations

import functools
from typing import Any, NamedTuple

import numpy as np

from mpsmop.engine.arrays import ALWAYS, FROM_FINISH, NEVER, TO_FINISH, Arrays, Decisions, firsts, owners
from mpsmop.engine.network import links_of, project_ends, working_time, works_of
from mpsmop.timing.network import Link, Work, earliest_mode_starts, latest_mode_starts


def expand_ranges(first: np.ndarray, last: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """List the whole numbers from `first[i]` to `last[i]` for every i. Return the i of each, and the numbers.

    >>> expand_ranges(np.array([5, 0, 2]), np.array([6, -1, 2]))
    (array([0, 0, 2]), array([5, 6, 2]))
    """
    lengths = np.maximum(last - first + 1, 0)
    owner = np.repeat(np.arange(len(first)), lengths)
    listed_before = np.cumsum(lengths) - lengths
    return owner, np.arange(len(owner)) + (first - listed_before)[owner]


def time_windows(allowed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the first and last of each mode's `allowed[m, t]` starts. With none, the first is after the last."""
    periods = allowed.shape[1]
    has_start = allowed.any(axis=1)
    first = allowed.argmax(axis=1)
    last = periods - 1 - allowed[:, ::-1].argmax(axis=1)
    return np.where(has_start, first, periods), np.where(has_start, last, -1)


class Links(NamedTuple):
    """The links as columns, sorted by successor."""

    predecessor: np.ndarray
    successor: np.ndarray
    from_finish: np.ndarray  # whether the predecessor's point is its finish
    to_finish: np.ndarray  # whether the successor's point is its finish
    lag: np.ndarray
    calendar: np.ndarray  # the one on which the lag is counted


class Network:
    """A portfolio's activities, project ends and links. A mode that is `unaffordable[m]` gets an empty window."""

    def __init__(self, arrays: Arrays, unaffordable: np.ndarray) -> None:
        self.arrays = arrays
        projects = np.arange(len(arrays.due))
        self.periods = int(arrays.horizon.max()) + 1
        self.real_modes = len(arrays.duration)
        self.ends = len(arrays.project) + projects  # [p] its end activity
        self.end_modes = self.real_modes + projects  # [p] that activity's mode

        self.first_mode = np.concatenate((arrays.first_mode, self.end_modes + 1))  # [a + 1]
        self.activity_project = np.concatenate((arrays.project, projects))
        self.topological = np.concatenate((arrays.topological, self.ends))
        self.mode_activity = np.concatenate((arrays.mode_activity, self.ends))
        self.mode_project = self.activity_project[self.mode_activity]
        self.duration = np.concatenate((arrays.duration, np.zeros_like(projects)))  # [m]
        self.mode_calendar = np.concatenate((arrays.mode_calendar, np.full_like(projects, ALWAYS)))

        # [link] `_in_sequence` is whether its predecessor is sure to finish before its successor starts.
        self.links, self._in_sequence = self._links_with_ends()
        self._first_link = firsts(self.links.successor, len(self.activity_project))
        self.earliest, self.latest = self._critical_path_windows(unaffordable)  # [m] its start
        fits = np.maximum.reduceat(self.earliest <= self.latest, self.first_mode[:-1])
        self.every_activity_fits = bool(fits.all())

    def _links_with_ends(self) -> tuple[Links, np.ndarray]:
        """List the given links, and one to the project's end from each activity that no other is sure to outlast."""
        arrays = self.arrays
        given = Links(
            predecessor=arrays.predecessors,
            successor=owners(arrays.first_predecessor),
            from_finish=(arrays.predecessor_type & FROM_FINISH) > 0,
            to_finish=(arrays.predecessor_type & TO_FINISH) > 0,
            lag=arrays.predecessor_lag,
            calendar=arrays.predecessor_calendar,
        )
        gap_to_start, gap_to_finish = self._least_gaps(given)
        same_project = arrays.project[given.predecessor] == arrays.project[given.successor]
        outlasted = given.predecessor[same_project & (gap_to_finish >= 0)]
        last = np.setdiff1d(np.arange(len(arrays.project)), outlasted)
        to_ends = Links(
            predecessor=last,
            successor=self.ends[arrays.project[last]],
            from_finish=np.full(len(last), True),
            to_finish=np.full(len(last), False),
            lag=np.zeros_like(last),
            calendar=np.full_like(last, ALWAYS),
        )
        links = Links(*map(np.concatenate, zip(given, to_ends, strict=True)))
        return links, np.append(gap_to_start >= 0, np.ones(len(last), bool))

    def _least_gaps(self, links: Links) -> tuple[np.ndarray, np.ndarray]:
        """Return the least time from each link's predecessor's finish to its successor's start, and to its finish.

        Days off can stretch a duration or a negative lag, so one that is on a calendar counts as endless.
        """
        shortest = np.minimum.reduceat(self.duration, self.first_mode[:-1])
        stretched = np.where(self.mode_calendar == ALWAYS, self.duration, NEVER)
        longest = np.maximum.reduceat(stretched, self.first_mode[:-1])
        lag = np.where((links.calendar != ALWAYS) & (links.lag < 0), -NEVER, links.lag)
        to_point = lag - np.where(links.from_finish, 0, longest[links.predecessor])
        to_start = to_point - np.where(links.to_finish, longest[links.successor], 0)
        to_finish = to_point + np.where(links.to_finish, 0, shortest[links.successor])
        return to_start, to_finish

    def _critical_path_windows(self, unaffordable: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each mode's earliest and latest start, by a forward and a backward pass."""
        arrays = self.arrays
        deadline = np.minimum(arrays.deadline, arrays.horizon[arrays.project])[arrays.mode_activity]
        links = links_of(arrays)
        added = slice(len(links), None)  # The links to the projects' ends.
        links += map(Link, self.links.predecessor[added].tolist(), self.links.successor[added].tolist())
        order = self.topological.tolist()

        def modes_by_activity(release: np.ndarray) -> list[list[Work]]:
            works = works_of(arrays, np.arange(self.real_modes), release[: self.real_modes], deadline)
            works += [Work(0, deadline=horizon) for horizon in arrays.horizon.tolist()]
            return [works[self.modes(a)] for a in range(len(order))]

        ready = np.where(unaffordable, self.periods, arrays.ready)
        earliest = np.concatenate(earliest_mode_starts(modes_by_activity(ready), links, order))
        latest = np.concatenate(latest_mode_starts(modes_by_activity(earliest), links, order))
        return earliest, latest

    @functools.cached_property
    def latest_start_by_link(self) -> np.ndarray:
        """[link] The latest start that the successor's time window allows the predecessor, in its first mode."""
        links = self.links
        first_mode = self.first_mode[:-1]
        last_start = np.maximum.reduceat(self.latest, first_mode)[links.successor]
        last_finish = np.maximum.reduceat(self.point(slice(None), self.latest, is_finish=True), first_mode)
        point = self.before_lag(slice(None), np.where(links.to_finish, last_finish[links.successor], last_start))
        return self.latest_start(first_mode[links.predecessor], point, links.from_finish)

    # Who belongs to whom

    def modes(self, a: int) -> slice:
        return slice(self.first_mode[a], self.first_mode[a + 1])

    def modes_of(self, activities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """List the modes of these activities. Return each one's position in `activities`, and the modes."""
        return expand_ranges(self.first_mode[activities], self.first_mode[activities + 1] - 1)

    def links_into(self, a: int) -> slice:
        return slice(self._first_link[a], self._first_link[a + 1])

    def with_ends(self, plan: Decisions) -> tuple[np.ndarray, np.ndarray]:
        """Return a plan's modes and starts, followed by those of the projects' ends."""
        modes = np.concatenate((plan.mode, self.end_modes))
        starts = np.concatenate((plan.start, project_ends(self.arrays, plan)))
        return modes, starts

    # Time. The arguments are arrays, which broadcast.

    def point(self, m: Any, start: Any, is_finish: Any) -> np.ndarray:
        """Return the start itself, or the finish of mode `m` from that start."""
        return working_time(self.arrays, self.mode_calendar[m]).after(start, self.duration[m] * is_finish)

    def latest_start(self, m: Any, point: Any, is_finish: Any) -> np.ndarray:
        """The reverse of `point`: return the last start with which mode `m` starts, or finishes, by this point."""
        return working_time(self.arrays, self.mode_calendar[m]).before(point, self.duration[m] * is_finish)

    def after_lag(self, link: Any, point: Any) -> np.ndarray:
        """Return the earliest point that a link allows its successor, given its predecessor's."""
        return working_time(self.arrays, self.links.calendar[link]).after(point, self.links.lag[link])

    def before_lag(self, link: Any, point: Any) -> np.ndarray:
        """Return the latest point that a link allows its predecessor, given its successor's."""
        return working_time(self.arrays, self.links.calendar[link]).before(point, self.links.lag[link])

    def working_periods(self, modes: np.ndarray, first: np.ndarray, last: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """List the periods in which modes could be at work, if they start from `first` to `last`.

        Return each entry's position in `modes`, and the periods.
        """
        last_period = np.where(first <= last, self.point(modes, last, is_finish=True) - 1, -1)
        position, t = expand_ranges(first, last_period)
        works = working_time(self.arrays, self.mode_calendar[modes[position]]).works(t)
        return position[works], t[works]

    def allowed_starts(self) -> np.ndarray:
        """Return whether each start [m, t] lies in its mode's time window, and on its calendar."""
        t = np.arange(self.periods)
        allowed = (self.earliest[:, None] <= t) & (t <= self.latest[:, None])
        for calendar in range(ALWAYS + 1, len(self.arrays.worked_before)):
            allowed[self.mode_calendar == calendar] &= working_time(self.arrays, calendar).works(t)
        return allowed

    def is_on_time(self, modes: np.ndarray, starts: np.ndarray) -> bool:
        """Whether a schedule, with its ends, keeps the time windows, the calendars and the links."""
        links = self.links
        in_window = (self.earliest[modes] <= starts) & (starts <= self.latest[modes])
        on_calendar = working_time(self.arrays, self.mode_calendar[modes]).works(starts)
        source = self.point(modes[links.predecessor], starts[links.predecessor], links.from_finish)
        target = self.point(modes[links.successor], starts[links.successor], links.to_finish)
        linked = self.after_lag(slice(None), source) <= target
        return bool(in_window.all() and on_calendar.all() and linked.all())

    # Activities that links keep from running together

    def _finished_before(self, a: int) -> np.ndarray:
        """Return the direct predecessors that are sure to finish before this activity starts."""
        incoming = self.links_into(a)
        return self.links.predecessor[incoming][self._in_sequence[incoming]]

    @functools.cached_property
    def chain(self) -> np.ndarray:
        """[a] A greedy cover of the network by chains. Activities with the same number run one at a time."""
        chain = np.arange(len(self.activity_project))
        chain_ends: set[int] = set()
        for a in self.topological.tolist():
            for before in self._finished_before(a).tolist():
                if before in chain_ends:
                    chain[a] = chain[before]
                    chain_ends.remove(before)
                    break
            chain_ends.add(a)
        return chain

    def never_overlap(self, activities: np.ndarray) -> np.ndarray:
        """Return whether links keep each pair of these activities apart: the transitive closure, made symmetric.

        `activities` must be sorted, and hold the predecessors of each.
        """
        follows = np.eye(len(activities), dtype=bool)
        for a in self.topological[np.isin(self.topological, activities)]:
            before = np.searchsorted(activities, self._finished_before(a))
            follows[np.searchsorted(activities, a)] |= follows[before].any(axis=0)
        return follows | follows.T
