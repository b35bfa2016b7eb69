"""A bound that needs no solver, and the choices that it rules out.

Forget capacities and budgets, buy everything just in time at its best price, and keep one link into each activity.
Each part is then a forest, which dynamic programming solves exactly. A second pass gives the best total with any
one mode and start forced: a choice whose total falls short of a known plan's is in no better plan.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from mpsmop.engine.arrays import NONE, Decisions
from mpsmop.engine.rules import ENVIRONMENT, NPV, QUALITY, Tally, score_projects
from mpsmop.solvers.exact.precision import ROUNDING
from mpsmop.solvers.exact.space import Space, windows
from mpsmop.solvers.exact.tree import Charges, Pricing, Tree

BENEFIT_OF_DOUBT = 1e-10  # A choice is ruled out only if it falls short by this share of a good plan's terms.
BANDS = 12  # The most ranges of a project's worst quality that are bounded apart.
NO_GOAL = -1e200  # Not minus infinity, so that a start that is ruled out keeps a slack below 0.


class Relaxation:
    """Bounds on `weights` @ (npv, environment, quality), over the plans that use only `allowed[m, t]` starts."""

    def __init__(self, space: Space, weights: np.ndarray, allowed: np.ndarray) -> None:
        self.space, self.weights, arrays = space, weights, space.arrays
        self.supply, self._offer = space.market.best_supply(weights, space.periods)
        self.value = weights[NPV] * space.start_values()  # [m, t], quality apart
        gains = self.value.max(axis=1, where=allowed, initial=0)
        gains[: space.real_modes] += weights[ENVIRONMENT] * arrays.need @ arrays.grade.max(axis=1, initial=0)
        for p, supply in enumerate(self.supply):
            own = slice(*arrays.first_mode[arrays.first_activity[p : p + 2]])
            self.value[own] += arrays.need[own] @ supply
        self._share, self._lowest, self._mean = self._quality(allowed.sum(axis=1) > 0)
        # [part] The most that its positive terms sum to. With a plan's total, this limits the size of all that plan's
        # terms, and so their rounding. A prohibitive cost elsewhere in the tables has no say.
        self._gains = self._by_part(np.maximum.reduceat(gains, space.first_mode[:-1]), weights[QUALITY])

        self.forced = np.where(allowed, np.inf, -np.inf)  # [m, t] the most that its part is worth with this start
        self.best = np.full(len(space.parts), np.inf)  # [part]
        self._goal = np.full(len(space.parts), NO_GOAL)  # [part] what it must reach
        for part in range(len(space.parts)):
            self._lower(self._tree(part), Charges())

    def _by_part(self, of_activities: np.ndarray, of_projects: np.ndarray | float) -> np.ndarray:
        """Sum figures of the activities and ends, and figures of the projects, over each part."""
        figures = of_activities.copy()
        figures[self.space.ends] += of_projects
        return np.bincount(self.space.part[self.space.first_mode[:-1]], figures)

    def price(self, part: int, enough: float, stopped: Callable[[], bool]) -> None:
        """Tighten a part's bounds by pricing its limits and other links, until its best is low `enough`."""
        tree = self._tree(part)
        if np.isfinite(tree.forced(0.0)).any():
            self._lower(tree, Pricing(tree).charges(enough - self._bands(part)[-1][1], stopped))

    def _tree(self, part: int) -> Tree:
        m = self.space.parts[part]
        allowed = self.slack(m) >= 0
        periods = (windows(allowed)[1] + self.space.duration[m]).max(where=allowed.any(axis=1), initial=0) + 1
        return Tree(self.space, part, np.where(allowed, self.value[m] + self._share[m, None], -np.inf)[:, :periods])

    def _lower(self, tree: Tree, charges: Charges) -> None:
        """Take a tree's bounds where they are lower, trying each band in which the worst quality could lie."""
        m, periods = tree.modes, len(tree.t) - 1
        forced = np.full((len(m), periods), -np.inf)
        for barred, worth in self._bands(tree.part):
            forced = np.maximum(forced, tree.forced(np.where(barred[:, None], -np.inf, charges.adjustment)) + worth)
        forced += charges.constant + ROUNDING * (self._gains[tree.part] + charges.size)
        self.forced[m, :periods] = np.minimum(self.forced[m, :periods], forced)
        self.forced[m, periods:] = -np.inf
        self.best[tree.part] = min(self.best[tree.part], self.forced[m[-1]].max())

    def _bands(self, part: int) -> list[tuple[np.ndarray, float]]:
        """Return, for each band, the modes below it and the most that quality adds besides the modes' shares."""
        arrays, m = self.space.arrays, self.space.parts[part]
        projects, weight = self.space.project[m[m >= self.space.real_modes]], self.weights[QUALITY]
        mean, lowest, weight = self._mean[projects].sum(), self._lowest[projects].sum(), weight * arrays.quality_weight
        if len(projects) > 1 or not weight:
            return [(np.zeros(len(m), bool), mean + weight * lowest)]
        quality = np.append(arrays.quality[m[:-1]], np.nan)
        levels = np.unique(np.append(quality[quality < lowest], lowest))
        bands = np.array_split(levels, min(BANDS, len(levels)))
        return [(quality < band[0], mean + weight * band[-1]) for band in bands]

    def aim_at(self, total: float) -> None:
        """Keep only the plans that reach `total`: each part must make up what the others cannot."""
        doubt = BENEFIT_OF_DOUBT * (self._gains.sum() + np.abs(self.best).sum() + abs(total))
        self._goal = np.maximum(total - (self.best.sum() - self.best) - doubt, NO_GOAL)

    def aim_each_at(self, shares: np.ndarray) -> None:
        """Keep only the schedules with which each part reaches its share."""
        self._goal = np.maximum(shares - BENEFIT_OF_DOUBT * (self._gains + np.abs(shares)), NO_GOAL)

    def slack(self, m: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Return how far each start [m, t] could exceed its part's goal. Negative rules it out."""
        return self.forced[m] - self._goal[self.space.part[m], None]

    def shares(self, plan: Decisions | None) -> np.ndarray:
        """Return what each part is worth in a plan, with its materials at their best."""
        if plan is None:
            return np.full(len(self.best), -np.inf)
        quality = score_projects(self.space.arrays, plan, Tally.blank(self.space.arrays))[:, QUALITY]
        return self._by_part(self.value[self.space.with_ends(plan)], self.weights[QUALITY] * quality)

    def supply_just_in_time(self, plan: Decisions) -> None:
        """Give each need in `plan` the supplier and order time that this relaxation counts on."""
        arrays = self.space.arrays
        a, f = arrays.line_activity, arrays.line_material
        plan.supplier[:] = self._offer[arrays.project[a], f, plan.start[a]]
        lead = arrays.lead[arrays.project[a], f, plan.supplier]
        plan.order_time[:] = np.where(arrays.need[plan.mode[a], f] > 0, plan.start[a] - lead, 0)

    def _quality(self, usable: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each mode's share of Eq. 4's mean, each project's highest minimum, and any mean not shared out."""
        arrays, project = self.space.arrays, self.space.project[: self.space.real_modes]
        weight = self.weights[QUALITY] * (1 - arrays.quality_weight)
        modes, activities, rated = arrays.first_mode[:-1], arrays.first_activity[:-1], ~np.isnan(arrays.quality)
        always, ever = np.minimum.reduceat(rated, modes), np.maximum.reduceat(rated, modes)
        best = np.maximum.reduceat(np.where(rated & usable[: len(rated)], arrays.quality, 0), modes)
        highest = np.maximum.reduceat(best, activities)
        lowest = np.minimum(highest, np.minimum.reduceat(np.where(always, best, 1), activities))
        counted = np.add.reduceat(ever.astype(int), activities)
        varies = np.maximum.reduceat(always != ever, activities)  # The mean's divisor then depends on the modes.
        share = np.where(rated & ~varies[project], arrays.quality / np.maximum(counted, 1)[project], 0)
        return np.pad(weight * share, (0, len(activities))), lowest, weight * varies * highest


def relax(space: Space, weights: np.ndarray, floors: Sequence[float]) -> list[Relaxation] | None:
    """Return a relaxation for each floor and then the objective, each within the last. None if no plan is left."""
    if not space.has_room:
        return None
    relaxations, allowed = [], space.in_windows()
    aims = [(np.eye(3)[i], floors[i]) for i in (QUALITY, ENVIRONMENT) if np.isfinite(floors[i])]
    for factors, floor in [*aims, (weights, -np.inf)]:
        relaxation = Relaxation(space, factors, allowed)
        if np.isinf(relaxation.best).any():
            return None
        relaxation.aim_at(floor)
        allowed = relaxation.slack() >= 0
        relaxations.append(relaxation)
    return relaxations


def order_lines(space: Space, allowed: np.ndarray, relaxations: list[Relaxation]) -> np.ndarray:
    """Return the order lines worth a variable, as rows of modes, materials, offers, tiers and order times.

    Unless prices rise with quantity, it pays to put an order off until it is just in time for one of its lines.
    """
    arrays, market, t = space.arrays, space.market, np.arange(space.periods)
    slacks = [np.where(allowed, relaxation.slack(), -np.inf) for relaxation in relaxations]
    found = [np.zeros((5, 0), np.int64)]
    for f in range(len(arrays.holding)):
        m = np.flatnonzero(arrays.need[:, f] > 0)
        need, p = arrays.need[m, f, None], space.project[m]
        holding = need * arrays.holding[f] * arrays.discount[t]
        spares = [  # [m, arrival] the slack left if the material itself were free
            _after_waiting(slack[m] - need * relaxation.supply[p, f], relaxation.weights[NPV] * holding)
            for relaxation, slack in zip(relaxations, slacks, strict=True)
        ]
        for s, k in np.argwhere(np.isfinite(market.unit_cost[f])):
            lead, paid = arrays.lead[p, f, s, None], market.unit_cost[f, s, k] * arrays.discount[t]
            keep = (lead != NONE) & (t + lead < len(t)) & (need <= market.most[f, s, k])
            arrival = (t + lead).clip(0, len(t) - 1)
            for relaxation, spare in zip(relaxations, spares, strict=True):
                gain = relaxation.weights[ENVIRONMENT] * arrays.grade[f, s] - relaxation.weights[NPV] * paid
                keep &= np.take_along_axis(spare, arrival, 1) + need * gain >= 0
            if not market.rising[f, s]:
                keep &= (keep & np.take_along_axis(allowed[m], arrival, 1)).any(axis=0)
            i, placed = np.nonzero(keep)
            found.append(np.array(np.broadcast_arrays(m[i], f, s, k, placed)))
    return np.hstack(found)


def _after_waiting(values: np.ndarray, cost: np.ndarray) -> np.ndarray:
    """Return the greatest of `values[m, t]` from each period on, less the `cost[m, t]` of the periods waited.

    A running sum of the costs would be quicker, but a prohibitive one would then swallow the values.
    """
    for t in reversed(range(values.shape[1] - 1)):
        values[:, t] = np.maximum(values[:, t], values[:, t + 1] - cost[:, t])
    return values
