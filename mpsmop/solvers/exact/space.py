"""All that a plan could choose: each mode's window of starts, and the links and limits that tie the choices."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse.csgraph

from mpsmop.engine.arrays import FROM_FINISH, NONE, TO_FINISH, Arrays, Decisions
from mpsmop.errors import InputError
from mpsmop.io.checks.limits import MAX_ARRAY
from mpsmop.solvers.exact.limits import Limit, budgets, capacities, cliques
from mpsmop.solvers.exact.market import Market
from mpsmop.solvers.exact.milp import spans

MAX_VARIABLES = 1_500_000  # About 3 GB in HiGHS.
MAX_CLIQUES = 20  # For each project.
MAX_CLIQUE_MODES = 1000  # A part with more gets no cliques, as they need a table of all pairs.


def windows(allowed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the first and last of each mode's `allowed[m, t]` starts. With none, the first is after the last."""
    used, periods = allowed.any(axis=1), allowed.shape[1]
    return np.where(used, allowed.argmax(axis=1), periods), np.where(used, periods - 1 - allowed[:, ::-1].argmax(1), -1)


class Links(NamedTuple):
    """Each link: its tail's start or finish, plus its lag, is at most its head's start or finish. Sorted by head."""

    tail: np.ndarray
    head: np.ndarray
    from_finish: np.ndarray  # 1 or 0
    to_finish: np.ndarray  # 1 or 0
    lag: np.ndarray


class Space:
    """A portfolio's choices. Each project's end is one more activity, with one mode that takes no time.

    A part is a set of projects that links, shared resources or budgets tie together. Parts meet only in orders.
    """

    def __init__(self, arrays: Arrays) -> None:
        self.arrays, self.real_modes, self.periods = arrays, len(arrays.duration), int(arrays.horizon.max()) + 1
        projects = np.arange(len(arrays.due))
        if max(self.real_modes + len(projects), len(projects) * len(arrays.holding)) * self.periods > MAX_ARRAY:
            raise InputError(
                f"{self.real_modes:,} modes over {self.periods:,} periods are too many for the exact model or a bound: "
                f"modes × periods may be at most {MAX_ARRAY:,}. Use the algorithm 'hybrid', or a shorter `horizon`."
            )
        self.ends = len(arrays.project) + projects
        self.first_mode = np.concatenate((arrays.first_mode, self.real_modes + 1 + projects))
        self.duration = np.concatenate((arrays.duration, 0 * projects))
        self.activity = np.concatenate((arrays.mode_activity, self.ends))  # [m]
        self.home = np.concatenate((arrays.project, projects))  # [a] its project
        self.project = self.home[self.activity]  # [m]
        self.order = np.concatenate((arrays.topological, self.ends))
        self._link()
        self.limits, unaffordable = budgets(arrays)
        self.limits += capacities(arrays)
        self._find_earliest(unaffordable)
        self._find_latest()
        self._divide()
        self._tightened: dict[int, list[Limit]] = {}

    def _link(self) -> None:
        """List the links, and one to its project's end from each activity that no other is sure to outlast."""
        arrays, activities = self.arrays, np.arange(len(self.arrays.project))
        tail, head = arrays.predecessors, np.repeat(activities, np.diff(arrays.first_predecessor))
        from_finish, to_finish = (np.sign(arrays.predecessor_type & bit) for bit in (FROM_FINISH, TO_FINISH))
        shortest, longest = (most.reduceat(self.duration, self.first_mode[:-1]) for most in (np.minimum, np.maximum))
        after_finish = arrays.predecessor_lag - (1 - from_finish) * longest[tail]  # The head's point, at least.
        outlasted = (after_finish + (1 - to_finish) * shortest[head] >= 0) & (self.home[tail] == self.home[head])
        last = np.setdiff1d(activities, tail[outlasted])
        given = tail, head, from_finish, to_finish, arrays.predecessor_lag
        self.links = Links(*np.hstack((given, np.broadcast_arrays(last, self.ends[self.home[last]], 1, 0, 0))))
        self._first_link = np.searchsorted(self.links.head, np.arange(len(self.home) + 1))
        # [link] whether its tail is sure to finish before its head starts
        self._in_turn = np.append(after_finish - to_finish * longest[head] >= 0, np.ones(len(last), bool))

    def _find_earliest(self, unaffordable: np.ndarray) -> None:
        """Find each mode's `earliest` start, and the `critical` link that holds each activity back most."""
        links = self.links
        self.earliest = np.concatenate((np.where(unaffordable, self.periods, self.arrays.ready), 0 * self.ends))
        self.critical = np.full(len(self.home), NONE)
        soonest = np.zeros((len(self.home), 2), np.int64)  # [a] its start and its finish
        for a in self.order:
            own, into = self.modes(a), self.links_into(a)
            if into.start < into.stop:
                point = soonest[links.tail[into], links.from_finish[into]] + links.lag[into]
                starts = point[:, None] - links.to_finish[into, None] * self.duration[own]
                self.critical[a] = into.start + starts.min(axis=1).argmax()
                self.earliest[own] = np.maximum(self.earliest[own], starts.max(axis=0))
            soonest[a] = self.earliest[own].min(), (self.earliest[own] + self.duration[own]).min()

    def _find_latest(self) -> None:
        """Find each mode's `latest` start, and whether every activity `has_room` for one of its modes."""
        links, horizon = self.links, self.arrays.horizon
        finish = np.concatenate((np.minimum(self.arrays.deadline, horizon[self.arrays.project]), horizon))
        limit = np.column_stack((finish, finish))  # [a] on its start and on its finish
        self.latest = np.zeros_like(self.earliest)
        for a in self.order[::-1]:
            own, into = self.modes(a), self.links_into(a)
            start = self.latest[own] = np.minimum(limit[a, 0], limit[a, 1] - self.duration[own])
            points = np.max([start, start + self.duration[own]], 1, where=start >= self.earliest[own], initial=-1)
            tails = links.tail[into], links.from_finish[into]
            np.minimum.at(limit, tails, points[links.to_finish[into]] - links.lag[into])
        self.has_room = bool(np.maximum.reduceat(self.earliest <= self.latest, self.first_mode[:-1]).all())

    def _divide(self) -> None:
        """Find the `part` of each mode, and each part's modes, in `parts`: its ends' come last."""
        ties = [self.home[[self.links.tail, self.links.head]]]
        ties += [self.project[[limit.modes[:-1], limit.modes[1:]]] for limit in self.limits]
        one, other = np.hstack(ties)
        graph = scipy.sparse.csr_matrix((np.ones(len(one)), (one, other)), shape=(len(self.ends),) * 2)
        self.part = scipy.sparse.csgraph.connected_components(graph, directed=False)[1][self.project]
        self.parts = np.split(np.argsort(self.part, kind="stable"), np.cumsum(np.bincount(self.part))[:-1])

    def modes(self, a: int) -> slice:
        return slice(self.first_mode[a], self.first_mode[a + 1])

    def modes_of(self, activities: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each position in `activities` once for each of that activity's modes, and those modes."""
        return spans(self.first_mode[activities], self.first_mode[activities + 1] - 1)

    def activities_of(self, part: int) -> np.ndarray:
        """Return a part's activities and ends, predecessors first."""
        return self.order[self.part[self.first_mode[self.order]] == part]

    def links_into(self, a: int) -> slice:
        return slice(self._first_link[a], self._first_link[a + 1])

    def sides(self, links: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray, int]]:
        """Yield for the heads, then the tails: positions in `links`, modes, periods from start to point, and a sign.

        In any period, the signs of the points that have been reached sum to at most 0 for each link.
        """
        i, m = self.modes_of(self.links.head[links])
        yield i, m, self.duration[m] * self.links.to_finish[links[i]], 1
        i, m = self.modes_of(self.links.tail[links])
        yield i, m, self.duration[m] * self.links.from_finish[links[i]] + self.links.lag[links[i]], -1

    def _sure_predecessors(self, a: int) -> np.ndarray:
        return self.links.tail[self.links_into(a)][self._in_turn[self.links_into(a)]]

    @functools.cached_property
    def chain(self) -> np.ndarray:
        """A number for each activity, such that those with the same number run one at a time."""
        chain, tips = np.arange(len(self.home)), set[int]()
        for a in self.order.tolist():
            before = next((tip for tip in self._sure_predecessors(a).tolist() if tip in tips), a)
            chain[a] = chain[before]
            tips.discard(before)
            tips.add(a)
        return chain

    def limits_of(self, part: int) -> list[Limit]:
        """Return a part's capacities and budgets, and the cliques that follow from them."""
        if part not in self._tightened:
            limits = [limit for limit in self.limits if self.part[limit.modes[0]] == part]
            modes = self.parts[part][self.parts[part] < self.real_modes]
            if limits and len(modes) <= MAX_CLIQUE_MODES:
                activities, activity = np.unique(self.activity[self.parts[part]], return_inverse=True)
                follows = np.eye(len(activities), dtype=bool)
                for a in self.activities_of(part):
                    before = np.searchsorted(activities, self._sure_predecessors(a))
                    follows[np.searchsorted(activities, a)] |= follows[before].any(axis=0)
                in_turn = (follows | follows.T)[np.ix_(activity[: len(modes)], activity[: len(modes)])]
                projects = len(self.parts[part]) - len(modes)
                limits += list(cliques(modes, in_turn, limits, MAX_CLIQUES * projects))
            self._tightened[part] = limits
        return self._tightened[part]

    @functools.cached_property
    def market(self) -> Market:
        return Market(self.arrays)

    def in_windows(self) -> np.ndarray:
        """Return whether each start [m, t] lies in its mode's window."""
        t = np.arange(self.periods)
        return (self.earliest[:, None] <= t) & (t <= self.latest[:, None])

    def start_value(self, m: np.ndarray, t: np.ndarray) -> np.ndarray:
        """Return `rules.work_value` of starting mode `m` at `t` or, for an end's mode, `rules.ending_value`."""
        arrays, p = self.arrays, self.project[m]
        early = arrays.due[p] - t
        ending = np.where(early > 0, arrays.bonus[p], arrays.penalty[p]) * early + arrays.retained[p]
        value = np.where(m < self.real_modes, arrays.value.take(m, mode="clip"), ending) * arrays.discount[t]
        if arrays.certified.any():
            certified, interval = np.append(arrays.certified, 0 * self.ends), arrays.payment_interval[p]
            certificate = (t + self.duration[m] + interval - 1) // interval * interval
            value += certified[self.activity[m]] * arrays.discount.take(certificate, mode="clip")
        return value

    def start_values(self) -> np.ndarray:
        """Return the value of every start [m, t]."""
        return self.start_value(np.arange(len(self.duration))[:, None], np.arange(self.periods))

    def with_ends(self, plan: Decisions) -> tuple[np.ndarray, np.ndarray]:
        """Return a plan's modes and starts, followed by those of the projects' ends."""
        ends = np.maximum.reduceat(plan.start + self.duration[plan.mode], self.arrays.first_activity[:-1])
        return np.concatenate((plan.mode, self.first_mode[self.ends])), np.concatenate((plan.start, ends))

    def admits(self, plan: Decisions) -> bool:
        """Whether a plan keeps every rule and ends by the horizons, derived ones included."""
        arrays, links, (modes, starts) = self.arrays, self.links, self.with_ends(plan)
        points = np.array([starts, starts + self.duration[modes]])
        start = np.full(len(self.duration), NONE)
        start[modes] = starts
        lines = np.flatnonzero(arrays.need[plan.mode[arrays.line_activity], arrays.line_material])
        a, placed = arrays.line_activity[lines], plan.order_time[lines]
        lead = arrays.lead[arrays.project[a], arrays.line_material[lines], plan.supplier[lines]]
        return bool(
            ((self.earliest[modes] <= starts) & (starts <= self.latest[modes])).all()
            and (points[links.from_finish, links.tail] + links.lag <= points[links.to_finish, links.head]).all()
            and ((lead != NONE) & (placed >= 0) & (placed + lead <= starts[a])).all()
            and not any(limit.broken_by(start, self.duration) for limit in self.limits)
        )

    def variables(self, first: np.ndarray, last: np.ndarray) -> int:
        """Return the most variables that a model needs whose modes start in these windows."""
        arrays, real = self.arrays, slice(self.real_modes)
        choices = ((arrays.lead != NONE) * np.isfinite(arrays.above).sum(axis=2)).sum(axis=2) + 1  # [p, f]
        each_period = ((arrays.need > 0) * choices[self.project[real]]).sum(axis=1)  # [m]
        return int(np.maximum(last - first + 1, 0).sum() + each_period @ np.where(first <= last, last + 1, 0)[real])

    def require_buildable(self) -> None:
        """Refuse a model that is too large, without building it."""
        if (size := self.variables(self.earliest, self.latest)) > MAX_VARIABLES:
            raise InputError(
                f"The exact model would have up to {size:,} variables ({self.real_modes:,} modes over "
                f"{self.periods:,} periods); the limit is {MAX_VARIABLES:,}. Use the algorithm 'hybrid', and "
                "mpsmop.bound for a bound on its NPV, or give the projects a shorter `horizon`."
            )
