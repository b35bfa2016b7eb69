"""The whole MILP: a schedule, with a variable for each way to order each of its needs."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mpsmop.engine.arrays import TOLERANCE, Decisions, lines_of
from mpsmop.engine.rules import ENVIRONMENT, NPV, QUALITY
from mpsmop.solvers.exact.formulation import Schedule, level
from mpsmop.solvers.exact.milp import distinct, spans
from mpsmop.solvers.exact.relaxation import Relaxation, order_lines


class WholeModel(Schedule):
    """Eqs. 2 to 16, corrected, for a weighted sum, with only the choices that all the relaxations leave open.

    The last relaxation must weigh the NPV as `weights` do.
    """

    def __init__(
        self, relaxations: list[Relaxation], weights: np.ndarray, floors: Sequence[float], plan: Decisions | None = None
    ) -> None:
        space = relaxations[0].space
        allowed = np.logical_and.reduce([relaxation.slack() >= 0 for relaxation in relaxations])
        super().__init__(space, allowed, weights[NPV] * space.start_values(), plan)
        self.add_quality(weights[QUALITY], floors[QUALITY])
        known = self._planned_lines()
        self._lines, position = distinct(np.hstack((known, order_lines(space, allowed, relaxations))))
        self._planned = np.isin(np.arange(self._lines.shape[1]), position[: known.shape[1]])
        self._add_lines(weights, floors[ENVIRONMENT])
        self._add_stock(weights[NPV], relaxations[-1].slack().max(axis=1))
        self._add_pooling(weights[NPV])

    def _planned_lines(self) -> np.ndarray:
        if self.plan is None:
            return np.zeros((5, 0), np.int64)
        arrays, plan = self.arrays, self.plan
        lines = np.array([plan.mode[arrays.line_activity], arrays.line_material, plan.supplier, plan.order_time])
        m, f, s, t = lines[:, arrays.need[lines[0], lines[1]] > 0]
        order = distinct(np.array([f, s, t]))[1]
        quantity = np.bincount(order, arrays.need[m, f])[order]
        return np.array([m, f, s, (quantity[:, None] > arrays.above[f, s, 1:] + TOLERANCE).sum(axis=1), t])

    def _add_lines(self, weights: np.ndarray, floor: float) -> None:
        """Eq. 3 and the price of each line (mode, material, offer, tier, order time)."""
        arrays, (m, f, s, k, t) = self.arrays, self._lines
        environment = arrays.grade[f, s] * arrays.need[m, f]
        paid = arrays.price[f, s, k] * arrays.need[m, f] * arrays.discount[t]
        index = {"mode": m, "offer": f * arrays.grade.shape[1] + s, "tier": k, "t": t}
        gain = weights[ENVIRONMENT] * environment - weights[NPV] * paid
        self._ordered = self.milp.columns("line", index, gain, start=self._planned)
        if np.isfinite(floor):
            unit = np.abs(environment).max(initial=0) or 1.0
            self.milp.add(self.milp.rows(1, lower=floor / unit), self._ordered, environment / unit)

    def _add_stock(self, weight: float, spare: np.ndarray) -> None:
        """Eqs. 7 and 8: what arrives for a mode waits until it starts, if a period's wait costs at most `spare[m]`.

        This ties each line to its mode and its lead time.
        """
        arrays, milp, (line_m, line_f, s, _, placed) = self.arrays, self.milp, self._lines
        arrival = placed + arrays.lead[self.space.project[line_m], line_f, s]
        needed = (arrays.need > 0) & self.used[: len(arrays.need), None]
        modes, materials = np.nonzero(needed)
        pair = (np.cumsum(needed) - 1).reshape(needed.shape)[line_m, line_f]
        first = self.first[modes]
        np.minimum.at(first, pair, arrival)
        i, t = spans(first, self.last[modes])
        m, f = modes[i], materials[i]
        rows = milp.rows(len(t), 0, 0)
        milp.add(rows[np.searchsorted(i, pair) + arrival - first[pair]], self._ordered)
        self.add_starting(rows, m, t, -1)
        cost = weight * arrays.holding[f] * arrays.need[m, f] * arrays.discount[t]
        waits = (t < self.last[m]) & (cost <= spare[m])
        waiting = milp.columns("waiting", {"mode": m[waits], "material": f[waits], "t": t[waits]}, -cost[waits])
        milp.add(rows[waits], waiting, -1)
        milp.add(rows[waits] + 1, waiting)

    def _add_pooling(self, weight: float) -> None:
        """Eqs. 10 to 13: lines of one offer and time form one order, which pays its cost once and lies in one tier."""
        arrays, milp, market = self.arrays, self.milp, self.space.market
        (f, s, k, t), order = distinct(self._lines[1:])
        index = {"offer": f * arrays.grade.shape[1] + s, "tier": k, "t": t}
        cost = weight * arrays.order_cost[f, s] * arrays.discount[t]
        placed = milp.columns("order", index, -cost, start=np.bincount(order, self._planned, len(t)) > 0)
        days, day = distinct(np.array([f, s, t]))
        milp.add(milp.rows(days.shape[1], upper=1)[day], placed)
        (_, served), i = distinct(np.array([self.space.activity[self._lines[0]], order]))
        rows = milp.rows(len(served), upper=0)
        milp.add(rows[i], self._ordered)
        milp.add(rows, placed[served], -1)

        need, least = arrays.need[self._lines[0], self._lines[1]], market.least[f, s, k]
        # A line that fills a tier alone counts as just filling it, which tightens the relaxation.
        # An upper limit matters only where a larger order could cost more.
        for sign, limit, matters, quantity in (
            (-1, least, k > 0, np.minimum(need, least[order])),
            (1, market.most[f, s, k], market.rising[f, s], need),
        ):
            rows, counts = milp.rows(matters.sum(), upper=0), matters[order]
            milp.add(rows, placed[matters], -sign)
            row = rows[(np.cumsum(matters) - 1)[order[counts]]]
            milp.add(row, self._ordered[counts], sign * quantity[counts] / limit[order[counts]])

    def set_aside_the_unavoidable(self) -> None:
        """First move what all the ways to order a need cost to the mode that has the need."""
        materials = len(self.arrays.holding)
        needs, best = level(self.milp.gain, self._ordered, self._lines[0] * materials + self._lines[1])
        np.add.at(self.milp.gain, self.chosen(needs // max(materials, 1)), best)
        super().set_aside_the_unavoidable()

    def read(self, solution: np.ndarray, plan: Decisions) -> None:
        super().read(solution, plan)
        m, f, s, _, t = self._lines[:, solution[self._ordered] > 0.5]
        lines = lines_of(self.arrays, self.space.activity[m], f)
        plan.supplier[lines], plan.order_time[lines] = s, t
