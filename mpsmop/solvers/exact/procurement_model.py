"""The whole MILP: the schedule, joined to lot sizing with supplier selection and all-units discounts.

Procurement is in the disaggregated ("facility location") form of lot sizing, whose linear relaxation is tight. A *need*
is a material that a mode uses, and a *purchase option* is an offer, a price tier and an order time for a need.

- `line[option]`: the need is ordered in this way. It pays the tier's price. (A line of `Arrays` is less specific: it
  is an activity and a material.)
- `order[offer, tier, t]`: the pooled order exists. It pays the order cost.
- `waiting[need, t]`: the need has arrived and the mode has not started. It pays the holding cost.

The constraints are:

    stock     sum of line[options arriving at t] + waiting[need, t - 1] = (the mode starts at t) + waiting[need, t]
    order     line[option] <= order[its offer, tier and time]
    one tier  sum over tiers of order[offer, tier, t] <= 1
    quantity  the tier's least * order <= sum of quantity * line[its options] <= the tier's most * order

Options are by far the most numerous, so only the promising ones get a variable.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from mpsmop.engine.arrays import NONE, TOLERANCE, Arrays, Decisions, lines_of
from mpsmop.engine.rules import ENVIRONMENT, NPV, QUALITY
from mpsmop.solvers.exact.milp import unique_keys
from mpsmop.solvers.exact.network import expand_ranges
from mpsmop.solvers.exact.relaxation import Relaxation
from mpsmop.solvers.exact.schedule_model import ScheduleModel


class Options(NamedTuple):
    """Purchase options, as columns. Each is one way to order one mode's need of one material."""

    mode: np.ndarray
    material: np.ndarray
    offer: np.ndarray
    tier: np.ndarray
    order_time: np.ndarray


class WholeModel(ScheduleModel):
    """Eqs. 2 to 16, corrected, for a weighted sum, with only the choices that all the relaxations leave open.

    The last relaxation must weigh the NPV as `weights` do.
    """

    def __init__(
        self,
        relaxations: list[Relaxation],
        weights: np.ndarray,
        floors: Sequence[float],
        warm_start: Decisions | None = None,
    ) -> None:
        problem = relaxations[0].problem
        allowed = np.logical_and.reduce([relaxation.allowed() for relaxation in relaxations])
        super().__init__(problem, allowed, weights[NPV] * problem.start_values(), warm_start)
        self.add_quality(weights[QUALITY], floors[QUALITY])

        planned = np.zeros((5, 0), np.int64) if warm_start is None else _options_in(self.arrays, warm_start)
        distinct, position = unique_keys(*np.hstack((planned, *_promising_options(allowed, relaxations))))
        self._options = Options(*distinct)
        self._is_planned = np.isin(np.arange(distinct.shape[1]), position[: planned.shape[1]])  # [option]
        self._need = self.arrays.need[self._options.mode, self._options.material]  # [option]
        self._add_options(weights, floors[ENVIRONMENT])
        self._add_stock(weights[NPV], relaxations[-1].slack().max(axis=1))
        self._add_orders(weights[NPV])

    def _offer_number(self, f: np.ndarray, s: np.ndarray) -> np.ndarray:
        """Number the offers of all materials in one series, for the variables' names."""
        return f * self.arrays.grade.shape[1] + s

    def _add_options(self, weights: np.ndarray, environment_floor: float) -> None:
        """Each option's price, and its part of Eq. 3."""
        arrays = self.arrays
        milp = self.milp
        m, f, s, k, t = self._options
        environment = arrays.grade[f, s] * self._need
        paid = arrays.price[f, s, k] * self._need * arrays.discount[t]
        index = {"mode": m, "offer": self._offer_number(f, s), "tier": k, "t": t}
        value = weights[ENVIRONMENT] * environment - weights[NPV] * paid
        self._option_columns = milp.add_binary("line", index, value, self._is_planned)
        if np.isfinite(environment_floor):
            unit = np.abs(environment).max(initial=0) or 1.0
            milp.add_terms(milp.add_rows(1, lower=environment_floor / unit), self._option_columns, environment / unit)

    def _add_stock(self, npv_weight: float, mode_slack: np.ndarray) -> None:
        """Eqs. 7 and 8 as a balance for each need and period: arriving + waiting before = starting + waiting after.

        This also ties each option to its mode and lead time. A need cannot wait in a period whose holding cost alone
        exceeds `mode_slack[m]`, the most that a plan with that mode can afford to lose.
        """
        arrays = self.arrays
        milp = self.milp
        options = self._options
        lead = arrays.lead[self.network.mode_project[options.mode], options.material, options.offer]
        arrival = options.order_time + lead
        is_needed = (arrays.need > 0) & self.has_window[: len(arrays.need), None]  # [m, f]
        need_mode, need_material = np.nonzero(is_needed)
        need_number = (np.cumsum(is_needed) - 1).reshape(is_needed.shape)
        option_need = need_number[options.mode, options.material]
        first_period = self.first[need_mode]
        np.minimum.at(first_period, option_need, arrival)

        row_need, t = expand_ranges(first_period, self.last[need_mode])
        m = need_mode[row_need]
        f = need_material[row_need]
        rows = milp.add_rows(len(t), 0, 0)
        arrival_row = np.searchsorted(row_need, option_need) + arrival - first_period[option_need]
        milp.add_terms(rows[arrival_row], self._option_columns)
        self.add_starts_at(rows, m, t, -1)

        cost = npv_weight * arrays.holding[f] * arrays.need[m, f] * arrays.discount[t]
        may_wait = (t < self.last[m]) & (cost <= mode_slack[m])
        index = {"mode": m[may_wait], "material": f[may_wait], "t": t[may_wait]}
        waiting = milp.add_continuous("waiting", index, -cost[may_wait])
        milp.add_terms(rows[may_wait], waiting, -1)
        milp.add_terms(rows[may_wait] + 1, waiting)

    def _add_orders(self, npv_weight: float) -> None:
        """Eqs. 10 to 13: what is bought from one offer at one time is one order, with one order cost and one tier."""
        arrays = self.arrays
        milp = self.milp
        tiers = self.problem.tiers
        (f, s, k, t), option_order = unique_keys(*self._options[1:])
        index = {"offer": self._offer_number(f, s), "tier": k, "t": t}
        cost = npv_weight * arrays.order_cost[f, s] * arrays.discount[t]
        is_planned = np.bincount(option_order, self._is_planned, len(t)) > 0
        placed = milp.add_binary("order", index, -cost, is_planned)

        # At most one tier for each offer and time.
        occasions, occasion = unique_keys(f, s, t)
        milp.add_terms(milp.add_rows(occasions.shape[1], upper=1)[occasion], placed)

        # An activity's option needs its order to be placed. The activity's modes share a row, as only one is chosen.
        (_, row_order), option_row = unique_keys(self.network.mode_activity[self._options.mode], option_order)
        rows = milp.add_rows(len(row_order), upper=0)
        milp.add_terms(rows[option_row], self._option_columns)
        milp.add_terms(rows, placed[row_order], -1)

        def limit_quantity(applies: np.ndarray, sign: int, limit: np.ndarray, quantity: np.ndarray) -> None:
            """Where it applies, keep an order's quantity at least (sign -1) or at most (sign 1) its limit."""
            order_row = milp.add_rows_where(applies, upper=0)
            milp.add_terms(order_row[applies], placed[applies], -sign)
            counts = applies[option_order]
            order = option_order[counts]
            milp.add_terms(order_row[order], self._option_columns[counts], sign * quantity[counts] / limit[order])

        # An option that fills a tier alone counts as just filling it, which tightens the linear relaxation.
        least = tiers.least_quantity[f, s, k]
        limit_quantity(k > 0, -1, least, np.minimum(self._need, least[option_order]))
        # An upper limit matters only where a larger order could have a higher price.
        limit_quantity(tiers.price_rises[f, s], 1, tiers.most_quantity[f, s, k], self._need)

    def extract_constant(self) -> None:
        """First move what all the ways to order a need are worth to the mode that has the need."""
        materials = max(len(self.arrays.holding), 1)
        option_need = self._options.mode * materials + self._options.material
        needs, best = self.milp.subtract_group_best(self._option_columns, option_need)
        np.add.at(self.milp.objective, self.chosen(needs // materials), best)
        super().extract_constant()

    def write_into(self, plan: Decisions, solution: np.ndarray) -> None:
        super().write_into(plan, solution)
        taken = solution[self._option_columns] > 0.5
        activities = self.network.mode_activity[self._options.mode[taken]]
        lines = lines_of(self.arrays, activities, self._options.material[taken])
        plan.supplier[lines] = self._options.offer[taken]
        plan.order_time[lines] = self._options.order_time[taken]


def _options_in(arrays: Arrays, plan: Decisions) -> np.ndarray:
    """Return a plan's own options, with a row for each field of `Options`."""
    every_line = np.array([plan.mode[arrays.line_activity], arrays.line_material, plan.supplier, plan.order_time])
    m, f, s, t = every_line[:, arrays.need[every_line[0], every_line[1]] > 0]
    _, order = unique_keys(f, s, t)
    quantity = np.bincount(order, arrays.need[m, f])[order]
    tier = (quantity[:, None] > arrays.above[f, s, 1:] + TOLERANCE).sum(axis=1)
    return np.array([m, f, s, tier, t])


def _promising_options(allowed: np.ndarray, relaxations: list[Relaxation]) -> Iterator[np.ndarray]:
    """Yield the options that are worth a variable, in blocks with a row for each field of `Options`.

    Two tests leave options out:

    - By slack. A relaxation counts on the best price and no waiting. So a start's slack, with that price taken out and
      the option's own price and waiting put in, must stay at 0 or more for some start, in each of the relaxations.
    - By dominance. Unless prices rise with quantity, it pays to put an order off until it is just in time for one of
      its needs. So an order time must be just in time for some allowed start.
    """
    problem = relaxations[0].problem
    arrays = problem.arrays
    tiers = problem.tiers
    periods = problem.network.periods
    t = np.arange(periods)
    slacks = [np.where(allowed, relaxation.slack(), -np.inf) for relaxation in relaxations]
    for f in range(len(arrays.holding)):
        modes = np.flatnonzero(arrays.need[:, f] > 0)
        projects = problem.network.mode_project[modes]
        need = arrays.need[modes, f, None]
        holding = need * arrays.holding[f] * arrays.discount[t]
        slacks_if_free = []  # For each relaxation, [mode, arrival] the slack if the material itself cost nothing.
        for relaxation, slack in zip(relaxations, slacks, strict=True):
            by_start = slack[modes] - need * relaxation.supply_value[projects, f]
            slacks_if_free.append(_best_after_waiting(by_start, relaxation.weights[NPV] * holding))

        for s, k in np.argwhere(np.isfinite(tiers.least_unit_cost[f])):
            lead = arrays.lead[projects, f, s, None]
            arrival = (t + lead).clip(0, periods - 1)
            paid = tiers.least_unit_cost[f, s, k] * arrays.discount[t]
            keep = (lead != NONE) & (t + lead < periods) & (need <= tiers.most_quantity[f, s, k])  # [mode, order time]
            for relaxation, slack_if_free in zip(relaxations, slacks_if_free, strict=True):
                unit_value = relaxation.weights[ENVIRONMENT] * arrays.grade[f, s] - relaxation.weights[NPV] * paid
                keep &= np.take_along_axis(slack_if_free, arrival, axis=1) + need * unit_value >= 0
            if not tiers.price_rises[f, s]:
                just_in_time = keep & np.take_along_axis(allowed[modes], arrival, axis=1)
                keep &= just_in_time.any(axis=0)
            position, order_time = np.nonzero(keep)
            yield np.array(np.broadcast_arrays(modes[position], f, s, k, order_time))


def _best_after_waiting(values: np.ndarray, cost: np.ndarray) -> np.ndarray:
    """Replace each of `values[m, t]` by the greatest from that period on, less the `cost[m, t]` of the periods waited.

    A running sum of the costs would be quicker, but a prohibitive one would then swallow the values.
    """
    for t in reversed(range(values.shape[1] - 1)):
        values[:, t] = np.maximum(values[:, t], values[:, t + 1] - cost[:, t])
    return values
