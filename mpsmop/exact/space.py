"""All that a plan could choose: each mode's window of starts, and each price tier's range of quantities."""

from __future__ import annotations

import functools

import numpy as np

from mpsmop.engine.arrays import NONE, TOLERANCE, Arrays, Decisions
from mpsmop.errors import InputError
from mpsmop.intake.limits import MAX_ARRAY

MAX_VARIABLES = 1_500_000  # About 3 GB in HiGHS.
MAX_CLIQUES, MAX_CLIQUE_MODES = 20, 1000  # Of one project.
MAX_SUMS = 20_000  # Distinct order quantities that are worth listing.


def windows(allowed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the first and last of each mode's `allowed[m, t]` starts. With none, the first is after the last."""
    used, periods = allowed.any(axis=1), allowed.shape[1]
    return np.where(used, allowed.argmax(axis=1), periods), np.where(used, periods - 1 - allowed[:, ::-1].argmax(1), -1)


class Space:
    """A portfolio's choices. Each project's end is one more activity, with one mode that takes no time."""

    def __init__(self, x: Arrays) -> None:
        self.x = x
        projects, activities, self.real_modes = np.arange(len(x.due)), len(x.project), len(x.duration)
        self.ends = activities + projects
        self.first_mode = np.concatenate((x.first_mode, self.real_modes + 1 + projects))
        self.duration = np.concatenate((x.duration, 0 * projects))
        self.activity = np.repeat(np.arange(len(self.first_mode) - 1), np.diff(self.first_mode))  # [m]
        self.home = np.concatenate((x.project, projects))  # [a] its project
        self.project = self.home[self.activity]  # [m]
        self.order = np.concatenate((x.topological, self.ends))
        sinks = np.flatnonzero(np.diff(x.first_successor) == 0)
        self.tail = np.concatenate((x.predecessors, sinks))  # Links, sorted by head.
        heads = np.repeat(np.arange(activities), np.diff(x.first_predecessor))
        self.head = np.concatenate((heads, self.ends[x.project[sinks]]))
        self._first_link = np.searchsorted(self.head, np.arange(len(self.home) + 1))
        self.periods = int(x.horizon.max()) + 1
        if len(self.duration) * self.periods > MAX_ARRAY or x.reach.size * self.periods > MAX_ARRAY:
            raise InputError(
                f"{self.real_modes:,} modes over {self.periods:,} periods are too many for the exact model or a bound: "
                f"modes × periods may be at most {MAX_ARRAY:,}. Use the algorithm 'hybrid', or a shorter `horizon`."
            )
        self._windows()
        self._loads: dict[int, np.ndarray] = {}

    def modes(self, a: int) -> slice:
        return slice(self.first_mode[a], self.first_mode[a + 1])

    def modes_of(self, p: int) -> np.ndarray:
        """Return a project's modes, its end's last."""
        first, last = self.first_mode[self.x.first_activity[p : p + 2]]
        return np.append(np.arange(first, last), self.first_mode[self.ends[p]])

    def predecessors(self, a: int) -> np.ndarray:
        return self.tail[self._first_link[a] : self._first_link[a + 1]]

    def with_ends(self, plan: Decisions) -> tuple[np.ndarray, np.ndarray]:
        """Return a plan's modes and starts, followed by those of the projects' ends."""
        ends = np.maximum.reduceat(plan.start + self.duration[plan.mode], self.x.first_activity[:-1])
        return np.concatenate((plan.mode, self.first_mode[self.ends])), np.concatenate((plan.start, ends))

    def _windows(self) -> None:
        """Find each mode's `earliest` and `latest` start, and the predecessor that holds each activity back most."""
        self.earliest = np.concatenate((self.x.ready, 0 * self.ends))
        self.critical = np.full(len(self.home), NONE)
        finish = np.zeros(len(self.home), np.int64)
        for a in self.order:
            own, before = self.modes(a), self.predecessors(a)
            if len(before):
                self.critical[a] = before[finish[before].argmax()]
                self.earliest[own] = np.maximum(self.earliest[own], finish[self.critical[a]])
            finish[a] = (self.earliest[own] + self.duration[own]).min()
        finish = self.x.horizon[self.home]
        for a in self.order[::-1]:
            before = self.predecessors(a)
            finish[before] = np.minimum(finish[before], finish[a] - self.duration[self.modes(a)].min())
        self.latest = finish[self.activity] - self.duration

    def variables(self, first: np.ndarray, last: np.ndarray) -> int:
        """Return the most variables that a model needs whose modes start in these windows."""
        x, real = self.x, slice(self.real_modes)
        choices = ((x.lead != NONE) * np.isfinite(x.above).sum(axis=2)).sum(axis=2) + 1  # [p, f]
        lines = ((x.need > 0) * choices[self.project[real]]).sum(axis=1) @ np.where(first <= last, last + 1, 0)[real]
        return int(np.maximum(last - first + 1, 0).sum() + lines)

    def require_buildable(self) -> None:
        """Refuse a model that is too large, without building it."""
        if (size := self.variables(self.earliest, self.latest)) > MAX_VARIABLES:
            raise InputError(
                f"The exact model would have up to {size:,} variables ({self.real_modes:,} modes over "
                f"{self.periods:,} periods); the limit is {MAX_VARIABLES:,}. Use the algorithm 'hybrid', and "
                "mpsmop.bound for a bound on its NPV, or give the projects a shorter `horizon`."
            )

    def loads(self, p: int) -> np.ndarray:
        """Return the share of each resource that each of `modes_of(p)` takes. In any period they sum to 1 at most.

        Sets of modes of which no two can run together count as further resources, which tightens any relaxation.
        """
        if p not in self._loads:
            real = self.modes_of(p)[:-1]
            shares = self.x.demand[real] / (self.x.capacity[p] + TOLERANCE)
            cliques = self._cliques(p, shares) if len(real) <= MAX_CLIQUE_MODES else []
            self._loads[p] = np.pad(np.column_stack((shares, *cliques)), ((0, 1), (0, 0)))
        return self._loads[p]

    def _cliques(self, p: int, shares: np.ndarray) -> list[np.ndarray]:
        """Grow such sets greedily, until they hold every pair that only the resources keep apart."""
        first, last = self.x.first_activity[p : p + 2]
        follows = np.eye(last - first, dtype=bool)
        for a in self.order[first:last]:
            follows[a - first] |= follows[self.predecessors(a) - first].any(axis=0)
        activity = self.activity[self.modes_of(p)[:-1]] - first
        linked = (follows | follows.T)[np.ix_(activity, activity)]
        clash = np.zeros_like(linked)
        for share in shares.T:
            clash |= ~linked & (share[:, None] + share > 1)
        apart, todo, cliques = (clash | linked) & ~np.eye(len(shares), dtype=bool), clash.copy(), list[np.ndarray]()
        while todo.any() and len(cliques) < MAX_CLIQUES:
            inside, able, wanted = np.zeros(len(shares), bool), np.ones(len(shares), bool), todo.sum(axis=0)
            while able.any():
                merit = len(shares) * todo[inside].sum(axis=0) + wanted + clash[able].sum(axis=0) * inside.any()
                chosen = np.where(able, merit, -1).argmax()
                inside[chosen], able = True, able & apart[chosen]
            todo[np.ix_(inside, inside)] = False
            cliques.append(inside)
        return cliques

    @functools.cached_property
    def tiers(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the most that an order in tier [f, s, k] can hold. A tier out of reach has least > most.

        An order must exceed `above`, which a linear program cannot say. But an order is a sum of needs, so the
        limits move to the nearest such sums. Where those are too many to list, the limits stay: a relaxation.
        """
        x = self.x
        least = x.above + TOLERANCE
        least[:, :, 0] = 0
        most = np.concatenate((least[:, :, 1:], np.full((*least.shape[:2], 1), np.inf)), axis=2)
        most = np.minimum(most, np.maximum.reduceat(x.need, x.first_mode[:-1]).sum(axis=0)[:, None, None])
        for f in range(len(x.holding)):
            top = least[f][np.isfinite(least[f])].max(initial=0)
            if (sums := self._sums(f, top)) is not None:
                least[f] = np.append(sums, np.inf)[np.searchsorted(sums, least[f], side="right")]
                most[f] = np.where(most[f] > top, most[f], sums[np.searchsorted(sums, most[f], side="right") - 1])
        return least, most * (1 + 1e-13)  # The same needs may round otherwise when summed in another order.

    def _sums(self, f: int, top: float) -> np.ndarray | None:
        """Return the quantities that an order could have, as far as the first one past `top`."""
        sums = np.zeros(1)
        for needs in np.split(self.x.need[:, f], self.x.first_mode[1:-1]):
            if needs.any():
                sums = np.unique(sums[:, None] + np.append(needs, 0))
                sums = sums[np.diff(sums, prepend=-1) > TOLERANCE / 1000]
                sums = sums[: np.searchsorted(sums, top, side="right") + 1]
                if len(sums) > MAX_SUMS:
                    return None
        return sums

    @functools.cached_property
    def unit_cost(self) -> np.ndarray:
        """The least that a unit costs in tier [f, s, k], with its share of the order cost; infinite if unreachable."""
        least, most = self.tiers
        reachable = (least <= most) & (most > 0)
        return np.where(reachable, self.x.price + self.x.order_cost[:, :, None] / np.where(reachable, most, 1), np.inf)

    @functools.cached_property
    def rising(self) -> np.ndarray:
        """Whether some larger order of offer [f, s] has a higher unit price."""
        return ((np.diff(self.x.price) > 0) & np.isfinite(self.x.above[:, :, 1:])).any(axis=2)

    def start_value(self, m: np.ndarray, t: np.ndarray) -> np.ndarray:
        """Return the NPV of starting mode `m` at `t`, its orders apart. For an end, that is the bonus or penalty."""
        x, p = self.x, self.project[m]
        early = x.due[p] - t
        ending = np.where(early > 0, x.bonus[p], x.penalty[p]) * early
        return np.where(m < self.real_modes, x.value.take(m, mode="clip"), ending) * x.discount[t]

    def best_supply(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the most that a unit needed at [p, f, t] can add to a weighted sum, and the offer that does so.

        It arrives just in time and at the offer's best price. The gain is 0 where nothing can have arrived.
        """
        x = self.x
        best = np.full((*x.reach.shape, self.periods), -np.inf)
        offer = np.zeros(best.shape, np.int32)
        cost = self.unit_cost.min(axis=2)
        for s in range(cost.shape[1]):
            lead, known = x.lead[:, :, s, None], np.isfinite(cost[:, s, None])
            placed = np.arange(self.periods) - lead
            paid = np.where(known, cost[:, s, None], 0) * x.discount.take(placed, mode="clip")
            gain = weights[1] * x.grade[:, s, None] - weights[0] * paid
            better = (lead != NONE) & (placed >= 0) & known & (gain > best)
            best[better], offer[better] = gain[better], s
        return np.where(np.isfinite(best), best, 0), offer
