"""The schedule and its quality as a MILP in step variables. docs/exact.md states the model in words."""

from __future__ import annotations

import time
from collections.abc import Callable

import numpy as np

from mpsmop.engine.arrays import NONE, Decisions
from mpsmop.solvers.exact.limits import Limit
from mpsmop.solvers.exact.milp import ZERO, Answer, Milp, distinct, spans
from mpsmop.solvers.exact.space import Space, windows


class Schedule:
    """The schedule of those parts that have `allowed[m, t]` starts, each worth `value[m, t]`.

    `plan`, if given, supplies the starting values.
    """

    def __init__(self, space: Space, allowed: np.ndarray, value: np.ndarray, plan: Decisions | None = None) -> None:
        self.space, self.arrays, self.plan, self.milp = space, space.arrays, plan, Milp()
        self.first, self.last = windows(allowed)
        self.used = self.first <= self.last
        parts = np.unique(space.part[self.used])
        self._present = np.isin(space.part[space.first_mode[:-1]], parts)  # [a]
        self._limits = [limit for part in parts.tolist() for limit in space.limits_of(part)]
        self._add_starts(allowed, value)
        self._add_links()
        self._tie_ends(allowed, value)
        for limit in self._limits:
            self._add_limit(limit)

    def by(self, m: np.ndarray, t: np.ndarray | int) -> np.ndarray:
        """Return the columns that say whether mode `m` has started by period `t`."""
        return np.where(self.used[m] & (t >= self.first[m]), self._column[m] + np.minimum(t, self.last[m]), ZERO)

    def chosen(self, m: np.ndarray) -> np.ndarray:
        return self.by(m, self.space.periods)

    def add_starting(self, rows: np.ndarray, m: np.ndarray, t: np.ndarray, factor: float) -> None:
        """Add to the rows whether mode `m` starts exactly at `t`."""
        self.milp.add(rows, self.by(m, t), factor)
        self.milp.add(rows, self.by(m, t - 1), -factor)

    def _add_starts(self, allowed: np.ndarray, value: np.ndarray) -> None:
        """Eq. 9: each activity starts once, in one mode. A start that is not allowed is barred, its value unused."""
        milp, (m, t) = self.milp, spans(self.first, self.last)
        began = np.full(len(self.used), self.space.periods)
        if self.plan is not None:
            modes, starts = self.space.with_ends(self.plan)
            began[modes] = starts
        more = t < self.last[m]
        worth = value[m, np.where(allowed[m, t], t, self.first[m])]
        self._started = milp.columns("started", {"mode": m, "t": t}, worth - more * np.roll(worth, -1), t >= began[m])
        self._column = np.searchsorted(m, np.arange(len(self.used))) - self.first
        rows = milp.rows(more.sum(), np.where(allowed[m[more], t[more] + 1], -np.inf, 0), 0)
        milp.add(rows, self._started[more])
        milp.add(rows, self._started[more] + 1, -1)
        i, m = self.space.modes_of(np.flatnonzero(self._present))
        milp.add(milp.rows(self._present.sum(), 1, 1)[i], self.chosen(m))

    def _add_links(self) -> None:
        """Eq. 5 for any type and lag, period by period: a head's point is reached only once its tail's has been."""
        links = np.flatnonzero(self._present[self.space.links.head])
        soonest, surely = np.full(len(links), self.space.periods), np.full(len(links), -1)
        heads, tails = self.space.sides(links)
        i, m, delay, _ = heads
        np.minimum.at(soonest, i, self.first[m] + delay)
        i, m, delay, _ = tails
        np.maximum.at(surely, i, np.where(self.used[m], self.last[m] + delay, -1))
        link, t = spans(soonest, np.minimum(surely, self.space.periods) - 1)
        rows = self.milp.rows(len(t), upper=0)
        for i, m, delay, sign in self.space.sides(links[link]):
            self.milp.add(rows[i], self.by(m, t[i] - delay), sign)

    def _tie_ends(self, allowed: np.ndarray, value: np.ndarray) -> None:
        """Where a later end would be worth more, let a project end only as one of its last activities finishes."""
        space = self.space
        for end in space.ends[self._present[space.ends]]:
            own = space.first_mode[end]
            t = np.flatnonzero(allowed[own])
            if (np.diff(value[own, t]) > 0).any():
                rows = self.milp.rows(len(t), upper=0)
                self.add_starting(rows, own, t, 1)
                m = space.modes_of(space.links.tail[space.links_into(end)])[1][:, None]
                self.add_starting(rows, m, t - space.duration[m], -1)

    def _add_limit(self, limit: Limit) -> None:
        """A budget, or Eq. 6 for the periods in which a capacity could run short."""
        space, milp, modes = self.space, self.milp, limit.modes
        if not limit.each_period:
            milp.add(milp.rows(1, upper=1), self.chosen(modes), limit.shares)
            return
        i, t = spans(self.first[modes], np.where(self.used[modes], self.last[modes] + space.duration[modes] - 1, -1))
        chains, chain = np.unique(space.chain[space.activity[modes]], return_inverse=True)
        peak = np.zeros((len(chains), space.periods))
        np.maximum.at(peak, (chain[i], t), limit.amounts[i])
        short = peak.sum(axis=0) > limit.room
        i, t = i[short[t]], t[short[t]]
        rows = milp.rows(short.sum(), upper=1)[(np.cumsum(short) - 1)[t]]
        milp.add(rows, self.by(modes[i], t), limit.shares[i])
        milp.add(rows, self.by(modes[i], t - space.duration[modes[i]]), -limit.shares[i])

    def add_quality(self, weight: float, floor: float = -np.inf) -> None:
        """Eqs. 4, 14 and 15. A chosen mode without a quality is left out of the mean and the minimum."""
        if not weight and np.isinf(floor):
            return
        space, arrays, milp, w = self.space, self.arrays, self.milp, self.arrays.quality_weight
        m = np.flatnonzero(self.used[: space.real_modes] & ~np.isnan(arrays.quality))
        a, i = np.unique(space.activity[m], return_inverse=True)
        p, j = np.unique(arrays.project[a], return_inverse=True)
        mean = milp.columns("mean_quality", {"project": p}, weight * (1 - w))
        counted = milp.columns("counted", {"activity": a})  # At least the mean if a rated mode is chosen, else 0.

        rows = milp.rows(len(a), upper=1)
        milp.add(rows, mean[j])
        milp.add(rows, counted, -1)
        milp.add(rows[i], self.chosen(m))
        rows = milp.rows(len(p), upper=0)
        milp.add(rows[j], counted)
        milp.add(rows[j[i]], self.chosen(m), -arrays.quality[m])
        rows = milp.rows(len(p), upper=0)  # The mean is 0 if nothing is rated.
        milp.add(rows, mean)
        milp.add(rows[j[i]], self.chosen(m), -1)
        reached, rise = self._add_minimum(m, weight * w)
        if np.isfinite(floor):
            row = milp.rows(1, lower=floor)
            milp.add(row, mean, 1 - w)
            milp.add(row, reached, w * rise)

    def _add_minimum(self, m: np.ndarray, weight: float) -> tuple[np.ndarray, np.ndarray]:
        """Eq. 14 as a ladder of each project's qualities. Return the columns of the rungs, and each one's rise."""
        milp, quality = self.milp, self.arrays.quality
        values, rank = np.unique(quality[m], return_inverse=True)
        (p, height), rung = distinct(np.array([self.space.project[m], rank]))
        bottom = np.diff(p, prepend=-1) > 0
        rise = np.where(bottom, values[height], np.diff(values[height], prepend=0))
        reached = milp.columns("min_quality", {"project": p, "level": height}, weight * rise)
        rows = milp.rows(len(p), upper=0)  # A rung needs the one below it; the bottom one needs a rated mode.
        milp.add(rows, reached)
        milp.add(rows[~bottom], reached[~bottom] - 1, -1)
        milp.add(rows[np.searchsorted(p, p[rung])], self.chosen(m), -1)
        capped = ~np.append(bottom, True)[rung + 1]
        rows = milp.rows(capped.sum(), upper=1)  # A mode, or a poorer one of its activity, bars the rung above.
        milp.add(rows, reached[rung[capped] + 1])
        i, others = self.space.modes_of(self.space.activity[m[capped]])
        milp.add(rows[i], self.chosen(others), quality[others] <= quality[m[capped]][i])
        return reached, rise

    def set_aside_the_unavoidable(self) -> None:
        """Move what all of an activity's modes are worth into the constant, so that HiGHS sees only differences."""
        m = np.flatnonzero(self.used)
        self.milp.constant += level(self.milp.gain, self.chosen(m), self.space.activity[m])[1].sum()

    def _starts(self, solution: np.ndarray) -> np.ndarray:
        """Return each mode's start in a solution, or NONE."""
        periods_on = np.bincount(spans(self.first, self.last)[0], solution[self._started] > 0.5, len(self.used))
        return np.where(periods_on > 0, self.last + 1 - periods_on.astype(np.int64), NONE)

    def maximise(self, tolerance: float, deadline: float, stopped: Callable[[], bool]) -> Answer:
        """Solve with HiGHS. If its solution keeps a limit only within its tolerance, bar that and solve again."""
        self.set_aside_the_unavoidable()
        while True:
            answer = self.milp.maximise(tolerance, self.plan is not None, deadline - time.perf_counter(), stopped)
            if answer.solution is None:
                return answer
            start = self._starts(answer.solution)
            bars = [bar for limit in self._limits if (bar := limit.broken_by(start, self.space.duration))]
            if not bars:
                return answer
            if answer.status != "finished" or stopped() or time.perf_counter() > deadline:
                return answer._replace(status="stopped", solution=None)
            for bar in bars:
                self._add_limit(bar)

    def read(self, solution: np.ndarray, plan: Decisions) -> None:
        """Write a solution's choices into `plan`."""
        start = self._starts(solution)[: self.space.real_modes]
        m = np.flatnonzero(start != NONE)
        plan.mode[self.space.activity[m]], plan.start[self.space.activity[m]] = m, start[m]


def level(gain: np.ndarray, columns: np.ndarray, group: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Lower the gains of each group of columns until the best is 0. Return the groups, and what each one lost."""
    groups, member = np.unique(group, return_inverse=True)
    best = np.full(len(groups), -np.inf)
    np.maximum.at(best, member, gain[columns])
    gain[columns] -= best[member]
    return groups, best
