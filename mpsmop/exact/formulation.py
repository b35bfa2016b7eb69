"""The MILP of Eqs. 2 to 16, corrected, in step variables. docs/exact.md states it in words."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mpsmop.engine.arrays import TOLERANCE, Decisions, lines_of
from mpsmop.exact.milp import ZERO, Milp, spans
from mpsmop.exact.relaxation import Relaxation, order_lines
from mpsmop.exact.space import Space, windows


class Formulation:
    """The schedule of those projects that have `allowed[m, t]` starts, each worth `value[m, t]`.

    `add_quality` and `add_orders` complete the model. `plan`, if given, supplies the starting values.
    """

    def __init__(self, space: Space, allowed: np.ndarray, value: np.ndarray, plan: Decisions | None) -> None:
        self.space, self.x, self.plan, self.milp = space, space.x, plan, Milp()
        self.first, self.last = windows(allowed)
        self.used = self.first <= self.last
        self.present = np.maximum.reduceat(self.used, space.first_mode[:-1])  # [a]
        self.lines = np.zeros((5, 0), np.int64)
        self.ordered = np.zeros(0, np.int64)
        self._add_starts(value)
        self._add_precedence()
        self._tie_ends(value)
        for p in np.flatnonzero(self.present[space.ends]).tolist():
            self._add_resources(p)

    def by(self, m: np.ndarray, t: np.ndarray | int) -> np.ndarray:
        """Return the columns that say whether mode `m` has started by period `t`."""
        return np.where(self.used[m] & (t >= self.first[m]), self._column[m] + np.minimum(t, self.last[m]), ZERO)

    def chosen(self, m: np.ndarray) -> np.ndarray:
        return self.by(m, self.space.periods)

    def _modes_of(self, a: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return spans(self.space.first_mode[a], self.space.first_mode[a + 1] - 1)

    def _add_starts(self, value: np.ndarray) -> None:
        """Eq. 9: each activity starts once, in one mode."""
        milp, (m, t) = self.milp, spans(self.first, self.last)
        began = np.full(len(self.used), self.space.periods)
        if self.plan is not None:
            modes, starts = self.space.with_ends(self.plan)
            began[modes] = starts
        more = t < self.last[m]
        gain = value[m, t] - more * value[m, t + more]
        self.started = milp.columns("started", {"mode": m, "t": t}, gain, start=t >= began[m])
        self._column = np.searchsorted(m, np.arange(len(self.used))) - self.first
        rows = milp.rows(more.sum(), upper=0)
        milp.add(rows, self.started[more])
        milp.add(rows, self.started[more] + 1, -1)
        i, m = self._modes_of(np.flatnonzero(self.present))
        milp.add(milp.rows(self.present.sum(), 1, 1)[i], self.chosen(m))

    def _add_precedence(self) -> None:
        """Eq. 5, period by period: what has started by t needs its predecessors finished by t."""
        space, modes = self.space, self.space.first_mode[:-1]
        earliest = np.minimum.reduceat(self.first, modes)
        done = np.maximum.reduceat(np.where(self.used, self.last + space.duration, -1), modes)
        link, t = spans(earliest[space.head], done[space.tail] - 1)
        rows = self.milp.rows(len(t), upper=0)
        i, m = self._modes_of(space.head[link])
        self.milp.add(rows[i], self.by(m, t[i]))
        i, m = self._modes_of(space.tail[link])
        self.milp.add(rows[i], self.by(m, t[i] - space.duration[m]), -1)

    def _tie_ends(self, value: np.ndarray) -> None:
        """Where a later end would be worth more, let a project end only as one of its last activities finishes."""
        space = self.space
        for end in space.ends[self.present[space.ends]]:
            own = space.first_mode[end]
            t = np.arange(self.first[own], self.last[own] + 1)
            if (np.diff(value[own, t]) > 0).any():
                rows = self.milp.rows(len(t), upper=0)
                self._add_starting(rows, own, t, 1)
                m = self._modes_of(space.predecessors(end))[1][:, None]
                self._add_starting(rows, m, t - space.duration[m], -1)

    def _add_starting(self, rows: np.ndarray, m: np.ndarray, t: np.ndarray, factor: float) -> None:
        """Add to the rows whether mode `m` starts exactly at `t`."""
        self.milp.add(rows, self.by(m, t), factor)
        self.milp.add(rows, self.by(m, t - 1), -factor)

    def _add_resources(self, p: int) -> None:
        """Eq. 6, for the periods in which a resource could run short. A chain runs one activity at a time."""
        space, x = self.space, self.x
        activities = x.topological[slice(*x.first_activity[p : p + 2])]
        chain: dict[int, int] = {}
        tips: dict[int, int] = {}
        for a in activities:
            before = next((b for b in space.predecessors(a) if b in tips), None)
            chain[a] = tips[a] = len(tips) if before is None else tips.pop(before)
        modes = space.modes_of(p)[:-1]
        i, t = spans(self.first[modes], np.where(self.used, self.last + space.duration - 1, -1)[modes])
        m, chains = modes[i], np.array([chain[a] for a in space.activity[modes]])[i]
        for share in space.loads(p).T:
            peak = np.zeros((len(tips), space.periods))
            np.maximum.at(peak, (chains, t), share[i])
            short = peak.sum(axis=0) > 1
            at = short[t] & (share[i] > 0)
            rows = self.milp.rows(short.sum(), upper=1)[(np.cumsum(short) - 1)[t[at]]]
            self.milp.add(rows, self.by(m[at], t[at]), share[i[at]])
            self.milp.add(rows, self.by(m[at], t[at] - space.duration[m[at]]), -share[i[at]])

    def add_quality(self, weight: float, floor: float = -np.inf) -> None:
        """Eqs. 4, 14 and 15. A chosen mode without a quality is left out of the mean and the minimum."""
        if not weight and np.isinf(floor):
            return
        space, x, milp, w = self.space, self.x, self.milp, self.x.quality_weight
        m = np.flatnonzero(self.used[: space.real_modes] & ~np.isnan(x.quality))
        a, i = np.unique(space.activity[m], return_inverse=True)
        p, j = np.unique(x.project[a], return_inverse=True)
        mean = milp.columns("mean_quality", {"project": p}, weight * (1 - w))
        counted = milp.columns("counted", {"activity": a})  # At least the mean if a rated mode is chosen, else 0.

        rows = milp.rows(len(a), upper=1)
        milp.add(rows, mean[j])
        milp.add(rows, counted, -1)
        milp.add(rows[i], self.chosen(m))
        rows = milp.rows(len(p), upper=0)
        milp.add(rows[j], counted)
        milp.add(rows[j[i]], self.chosen(m), -x.quality[m])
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
        milp, quality = self.milp, self.x.quality
        values, rank = np.unique(quality[m], return_inverse=True)
        (p, level), rung = _distinct(np.array([self.space.project[m], rank]))
        bottom = np.diff(p, prepend=-1) > 0
        rise = np.where(bottom, values[level], np.diff(values[level], prepend=0))
        reached = milp.columns("min_quality", {"project": p, "level": level}, weight * rise)
        rows = milp.rows(len(p), upper=0)  # A rung needs the one below it; the bottom one needs a rated mode.
        milp.add(rows, reached)
        milp.add(rows[~bottom], reached[~bottom] - 1, -1)
        milp.add(rows[np.searchsorted(p, p[rung])], self.chosen(m), -1)
        capped = ~np.append(bottom, True)[rung + 1]
        rows = milp.rows(capped.sum(), upper=1)  # A mode, or a poorer one of its activity, bars the rung above.
        milp.add(rows, reached[rung[capped] + 1])
        i, others = self._modes_of(self.space.activity[m[capped]])
        milp.add(rows[i], self.chosen(others), quality[others] <= quality[m[capped]][i])
        return reached, rise

    def add_orders(self, lines: np.ndarray, weights: np.ndarray, floor: float = -np.inf) -> None:
        """Eqs. 3, 7, 8 and 10 to 13, with a variable for each line (mode, material, offer, tier, order time)."""
        x, known = self.x, self._planned_lines()
        self.lines, position = _distinct(np.hstack((known, lines)))
        m, f, s, k, t = self.lines
        planned = np.isin(np.arange(len(m)), position[: known.shape[1]])
        environment = x.grade[f, s] * x.need[m, f]
        gain = weights[1] * environment - weights[0] * x.price[f, s, k] * x.need[m, f] * x.discount[t]
        index = {"mode": m, "offer": f * x.grade.shape[1] + s, "tier": k, "t": t}
        self.ordered = self.milp.columns("line", index, gain, start=planned)
        self._add_stock(weights[0])
        self._add_pooling(weights[0], planned)
        if np.isfinite(floor):
            unit = np.abs(environment).max(initial=0) or 1.0
            self.milp.add(self.milp.rows(1, lower=floor / unit), self.ordered, environment / unit)

    def _planned_lines(self) -> np.ndarray:
        if self.plan is None:
            return np.zeros((5, 0), np.int64)
        x, plan = self.x, self.plan
        a, f = np.nonzero(x.need[plan.mode] > 0)
        m, s, t = plan.mode[a], plan.supplier[lines_of(x, a, f)], plan.order_time[lines_of(x, a, f)]
        order = _distinct(np.array([f, s, t]))[1]
        quantity = np.bincount(order, x.need[m, f])[order]
        return np.array([m, f, s, (quantity[:, None] > x.above[f, s, 1:] + TOLERANCE).sum(axis=1), t])

    def _add_stock(self, weight: float) -> None:
        """What arrives for a mode waits until that mode starts. This ties each line to its mode and lead time."""
        x, milp, (line_m, line_f, s, _, placed) = self.x, self.milp, self.lines
        arrival = placed + x.lead[self.space.project[line_m], line_f, s]
        needed = (x.need > 0) & self.used[: len(x.need), None]
        modes, materials = np.nonzero(needed)
        pair = (np.cumsum(needed) - 1).reshape(needed.shape)[line_m, line_f]
        first = self.first[modes]
        np.minimum.at(first, pair, arrival)
        i, t = spans(first, self.last[modes])
        m, f = modes[i], materials[i]
        rows = milp.rows(len(t), 0, 0)
        milp.add(rows[np.searchsorted(i, pair) + arrival - first[pair]], self.ordered)
        self._add_starting(rows, m, t, -1)
        more = t < self.last[m]
        cost = weight * x.holding[f] * x.need[m, f] * x.discount[t]
        waiting = milp.columns("waiting", {"mode": m[more], "material": f[more], "t": t[more]}, -cost[more])
        milp.add(rows[more], waiting, -1)
        milp.add(rows[more] + 1, waiting)

    def _add_pooling(self, weight: float, planned: np.ndarray) -> None:
        """Lines of one offer and time form one order, which pays its cost once and lies in one tier."""
        x, milp = self.x, self.milp
        (f, s, k, t), order = _distinct(self.lines[1:])
        index = {"offer": f * x.grade.shape[1] + s, "tier": k, "t": t}
        cost = weight * x.order_cost[f, s] * x.discount[t]
        placed = milp.columns("order", index, -cost, start=np.bincount(order, planned, len(t)) > 0)
        days, day = _distinct(np.array([f, s, t]))
        milp.add(milp.rows(days.shape[1], upper=1)[day], placed)
        (_, served), i = _distinct(np.array([self.space.activity[self.lines[0]], order]))
        rows = milp.rows(len(served), upper=0)
        milp.add(rows[i], self.ordered)
        milp.add(rows, placed[served], -1)

        need = x.need[self.lines[0], self.lines[1]]
        least, most = (limit[f, s, k] for limit in self.space.tiers)
        # A line that fills a tier alone counts as just filling it, which tightens the relaxation.
        # An upper limit matters only where a larger order could cost more.
        for sign, limit, matters, quantity in (
            (-1, least, k > 0, np.minimum(need, least[order])),
            (1, most, self.space.rising[f, s], need),
        ):
            rows, at = milp.rows(matters.sum(), upper=0), matters[order]
            milp.add(rows, placed[matters], -sign)
            milp.add(
                rows[(np.cumsum(matters) - 1)[order[at]]], self.ordered[at], sign * quantity[at] / limit[order[at]]
            )

    def read(self, solution: np.ndarray, plan: Decisions) -> None:
        """Write a solution's choices into `plan`."""
        m, t = spans(self.first, self.last)
        on = (solution[self.started] > 0.5) & (m < self.space.real_modes)
        modes, first = np.unique(m[on], return_index=True)
        plan.mode[self.space.activity[modes]], plan.start[self.space.activity[modes]] = modes, t[on][first]
        m, f, s, _, t = self.lines[:, solution[self.ordered] > 0.5]
        line = lines_of(self.space.x, self.space.activity[m], f)
        plan.supplier[line], plan.order_time[line] = s, t


def whole_model(
    relaxations: list[Relaxation], weights: np.ndarray, floors: Sequence[float], plan: Decisions | None
) -> Formulation:
    """Return the model of a weighted sum, with only the choices that all the relaxations leave open."""
    space = relaxations[0].space
    allowed = np.logical_and.reduce([relaxation.slack() >= 0 for relaxation in relaxations])
    value = weights[0] * space.start_value(np.arange(len(allowed))[:, None], np.arange(space.periods))
    model = Formulation(space, allowed, value, plan)
    model.add_quality(weights[2], floors[2])
    model.add_orders(order_lines(space, allowed, relaxations), weights, floors[1])
    return model


def _distinct(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a table's distinct columns, and where each of its columns is among them."""
    keys = np.ravel_multi_index(tuple(table), tuple(table.max(axis=1, initial=0) + 1))
    _, first, position = np.unique(keys, return_index=True, return_inverse=True)
    return table[:, first], position
