"""A bound that needs no solver, and the choices that it rules out.

Forget the resources, buy everything just in time at its best price, and keep one predecessor of each activity.
Each project is then a tree, which dynamic programming solves exactly. A second pass gives the best total with any
one mode and start forced: a choice whose total falls short of a known plan's is in no better plan.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from mpsmop.engine.arrays import NONE, Decisions
from mpsmop.engine.rules import Tally, score_projects
from mpsmop.exact.space import Space, windows
from mpsmop.exact.tree import Tree, best_from

NOISE = 1e-10  # Rounding error in a total, relative to the size of its terms.
BANDS = 12  # The most ranges of a project's worst quality that are bounded apart.


class Relaxation:
    """Bounds on `weights` @ (npv, environment, quality), over the plans that use only `allowed[m, t]` starts."""

    def __init__(self, space: Space, weights: np.ndarray, allowed: np.ndarray | None = None) -> None:
        self.space, self.weights = space, weights
        self.supply, self.offer = space.best_supply(weights)
        x, t = space.x, np.arange(space.periods)
        if allowed is None:
            allowed = (space.earliest[:, None] <= t) & (t <= space.latest[:, None])
        self.value = weights[0] * space.start_value(np.arange(len(allowed))[:, None], t)  # [m, t], quality apart
        for p, supply in enumerate(self.supply):
            own = slice(*x.first_mode[x.first_activity[p : p + 2]])
            self.value[own] += x.need[own] @ supply
        self._share, self._lowest, self._mean = self._quality(allowed.sum(axis=1) > 0)
        largest = np.maximum.reduceat(np.abs(self.value).max(axis=1, where=allowed, initial=0), space.first_mode[:-1])
        self.noise = NOISE * (largest.sum() + weights[2] * len(x.due))

        self.forced = np.where(allowed, np.inf, -np.inf)  # [m, t] the most that the project is worth with this start
        self.best = np.full(len(x.due), np.inf)  # [p]
        self.goal = np.full(len(x.due), -np.inf)  # [p] what each project must reach
        for p in range(len(x.due)):
            self._lower(self._tree(p), 0.0, 0.0)

    def price(self, p: int, enough: float, stopped: Callable[[], bool]) -> None:
        """Tighten a project's bounds by pricing its resources and other links, until its best is low `enough`."""
        tree = self._tree(p)
        if np.isfinite(tree.forced(0.0)).any():
            ceiling = self._mean[p] + self._bands(p)[-1][1]
            self._lower(tree, *tree.charges(enough - ceiling, stopped))

    def _tree(self, p: int) -> Tree:
        m = self.space.modes_of(p)
        allowed = self.slack(m) >= 0
        periods = (windows(allowed)[1] + self.space.duration[m]).max(where=allowed.any(axis=1), initial=0) + 1
        return Tree(self.space, p, np.where(allowed, self.value[m] + self._share[m, None], -np.inf)[:, :periods])

    def _lower(self, tree: Tree, adjustment: np.ndarray | float, constant: float) -> None:
        """Take a tree's bounds where they are lower, trying each band in which the worst quality could lie."""
        m, periods = tree.modes, len(tree.t)
        forced = np.full(tree.value.shape, -np.inf)
        for barred, worth in self._bands(tree.p):
            forced = np.maximum(forced, tree.forced(np.where(barred[:, None], -np.inf, adjustment)) + worth)
        self.forced[m, :periods] = np.minimum(self.forced[m, :periods], forced + constant + self._mean[tree.p])
        self.forced[m, periods:] = -np.inf
        self.best[tree.p] = min(self.best[tree.p], self.forced[m[-1]].max())

    def _bands(self, p: int) -> list[tuple[np.ndarray, float]]:
        """Return, for each band, the modes that are below it and what a worst quality at its top is worth."""
        x = self.space.x
        quality, weight = np.append(x.quality[self.space.modes_of(p)[:-1]], np.nan), self.weights[2] * x.quality_weight
        levels = np.unique(np.append(quality[quality < self._lowest[p]], self._lowest[p]))
        bands = np.array_split(levels, min(BANDS if weight else 1, len(levels)))
        return [(quality < band[0], weight * band[-1]) for band in bands]

    def aim_at(self, total: float) -> None:
        """Keep only the plans that reach `total`: each project must make up what the others cannot."""
        self.goal = total - (self.best.sum() - self.best)

    def slack(self, m: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Return how far each start [m, t] could exceed its project's goal. Negative rules it out."""
        goal = np.maximum(self.goal - self.noise, -1e200)
        return self.forced[m] - goal[self.space.project[m], None]

    def shares(self, plan: Decisions) -> np.ndarray:
        """Return what each project is worth in a plan, with its materials at their best."""
        space = self.space
        quality = score_projects(space.x, plan, Tally.blank(space.x))[:, 2]
        return np.bincount(space.home, self.value[space.with_ends(plan)]) + self.weights[2] * quality

    def supply_just_in_time(self, plan: Decisions) -> None:
        """Give each need in `plan` the supplier and order time that this relaxation counts on."""
        x = self.space.x
        a, f = x.line_activity, x.line_material
        plan.supplier[:] = self.offer[x.project[a], f, plan.start[a]]
        lead = x.lead[x.project[a], f, plan.supplier]
        plan.order_time[:] = np.where(x.need[plan.mode[a], f] > 0, plan.start[a] - lead, 0)

    def _quality(self, usable: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each mode's share of Eq. 4's mean, each project's highest minimum, and any mean not shared out."""
        space, x, weight = self.space, self.space.x, self.weights[2] * (1 - self.space.x.quality_weight)
        modes, activities, project = x.first_mode[:-1], x.first_activity[:-1], space.project[: space.real_modes]
        rated = ~np.isnan(x.quality)
        always, ever = np.minimum.reduceat(rated, modes), np.maximum.reduceat(rated, modes)
        best = np.maximum.reduceat(np.where(rated & usable[: len(rated)], x.quality, 0), modes)
        highest = np.maximum.reduceat(best, activities)
        lowest = np.minimum(highest, np.minimum.reduceat(np.where(always, best, 1), activities))
        counted = np.add.reduceat(ever.astype(int), activities)
        varies = np.maximum.reduceat(always != ever, activities)  # The mean's divisor then depends on the modes.
        share = np.where(rated & ~varies[project], x.quality / np.maximum(counted, 1)[project], 0)
        return np.pad(weight * share, (0, len(x.due))), lowest, weight * varies * highest


def relax(space: Space, weights: np.ndarray, floors: Sequence[float]) -> list[Relaxation] | None:
    """Return a relaxation for each floor and then the objective, each within the last. None if no plan is left."""
    relaxations, allowed = [], None
    aims = [(np.eye(3)[i], floors[i]) for i in (2, 1) if np.isfinite(floors[i])]
    for factors, floor in [*aims, (weights, -np.inf)]:
        relaxation = Relaxation(space, factors, allowed)
        if np.isinf(relaxation.best).any() or relaxation.best.sum() < floor - relaxation.noise:
            return None
        relaxation.aim_at(floor)
        allowed = relaxation.slack() >= 0
        relaxations.append(relaxation)
    return relaxations


def order_lines(space: Space, allowed: np.ndarray, relaxations: list[Relaxation]) -> np.ndarray:
    """Return the order lines worth a variable, as rows of modes, materials, offers, tiers and order times.

    Unless prices rise with quantity, it pays to put an order off until it is just in time for one of its lines.
    """
    x, t = space.x, np.arange(space.periods)
    slacks = [np.where(allowed, relaxation.slack(), -np.inf) for relaxation in relaxations]
    found = [np.zeros((5, 0), np.int64)]
    for f in range(len(x.holding)):
        m = np.flatnonzero(x.need[:, f] > 0)
        need, p = x.need[m, f, None], space.project[m]
        held = x.holding[f] * x.annuity[t]
        spare = [  # [m, arrival] the slack left if the material itself were free
            best_from(slack[m] - need * (r.supply[p, f] + r.weights[0] * held)) + need * r.weights[0] * held
            for r, slack in zip(relaxations, slacks, strict=True)
        ]
        for s, k in np.argwhere(np.isfinite(space.unit_cost[f])):
            arrival = t + x.lead[p, f, s, None]
            keep = (x.lead[p, f, s, None] != NONE) & (arrival < len(t)) & (need <= space.tiers[1][f, s, k])
            arrival = arrival.clip(0, len(t) - 1)
            for r, left in zip(relaxations, spare, strict=True):
                gain = r.weights[1] * x.grade[f, s] - r.weights[0] * space.unit_cost[f, s, k] * x.discount[t]
                keep &= np.take_along_axis(left, arrival, 1) + need * gain >= 0
            if not space.rising[f, s]:
                keep &= (keep & np.take_along_axis(allowed[m], arrival, 1)).any(axis=0)
            i, placed = np.nonzero(keep)
            found.append(np.array(np.broadcast_arrays(m[i], f, s, k, placed)))
    return np.hstack(found)
