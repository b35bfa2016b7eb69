"""What the offers allow: each price tier's range of quantities, and the least that a unit can cost."""

from __future__ import annotations

import numpy as np

from mpsmop.engine.arrays import NONE, TOLERANCE, Arrays
from mpsmop.engine.rules import ENVIRONMENT, NPV

MAX_SUMS = 20_000  # Distinct order quantities that are worth listing.


class Market:
    """The tiers [f, s, k] of every offer. One that no order can reach has `least > most` and an infinite cost."""

    def __init__(self, arrays: Arrays) -> None:
        self.arrays = arrays
        self.least, self.most = self._quantities()
        reachable = (self.least <= self.most) & (self.most > 0)
        order_share = arrays.order_cost[:, :, None] / np.where(reachable, self.most, 1)
        self.unit_cost = np.where(reachable, arrays.price + order_share, np.inf)  # at best
        # [f, s] whether some larger order has a higher unit price
        self.rising = ((np.diff(arrays.price) > 0) & np.isfinite(arrays.above[:, :, 1:])).any(axis=2)

    def _quantities(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the least and the most that an order in each tier can hold.

        An order must exceed `above`, which a linear program cannot say. But an order is a sum of needs, so the
        limits move to the nearest such sums. Where those are too many to list, the limits stay: a relaxation.
        """
        arrays = self.arrays
        least = arrays.above + TOLERANCE
        least[:, :, 0] = 0
        most = np.concatenate((least[:, :, 1:], np.full((*least.shape[:2], 1), np.inf)), axis=2)
        most = np.minimum(most, np.maximum.reduceat(arrays.need, arrays.first_mode[:-1]).sum(axis=0)[:, None, None])
        for f in range(len(arrays.holding)):
            top = least[f][np.isfinite(least[f])].max(initial=0)
            if (sums := self._sums(f, top)) is not None:
                least[f] = np.append(sums, np.inf)[np.searchsorted(sums, least[f], side="right")]
                most[f] = np.where(most[f] > top, most[f], sums[np.searchsorted(sums, most[f], side="right") - 1])
        return least, most * (1 + 1e-13)  # The same needs may round otherwise when summed in another order.

    def _sums(self, f: int, top: float) -> np.ndarray | None:
        """Return the quantities that an order could have, as far as the first one past `top`."""
        arrays, sums = self.arrays, np.zeros(1)
        for a in arrays.line_activity[arrays.line_material == f]:
            needs = arrays.need[arrays.first_mode[a] : arrays.first_mode[a + 1], f]
            sums = np.unique(sums[:, None] + np.append(needs, 0))
            sums = sums[np.diff(sums, prepend=-1) > np.minimum(TOLERANCE / 1000, sums * 1e-13)]
            sums = sums[: np.searchsorted(sums, top, side="right") + 1]
            if len(sums) > MAX_SUMS:
                return None
        return sums

    def best_supply(self, weights: np.ndarray, periods: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the most that a unit needed at [p, f, t] can add to a weighted sum, and the offer that does so.

        It arrives just in time and at the offer's best price. The gain is 0 where nothing can have arrived.
        """
        arrays = self.arrays
        best = np.full((*arrays.lead.shape[:2], periods), -np.inf)
        offer = np.zeros(best.shape, np.int32)
        cost = self.unit_cost.min(axis=2)
        for s in range(cost.shape[1]):
            lead, known = arrays.lead[:, :, s, None], np.isfinite(cost[:, s, None])
            placed = np.arange(periods) - lead
            paid = np.where(known, cost[:, s, None], 0) * arrays.discount.take(placed, mode="clip")
            gain = weights[ENVIRONMENT] * arrays.grade[:, s, None] - weights[NPV] * paid
            better = (lead != NONE) & (placed >= 0) & known & (gain > best)
            best[better], offer[better] = gain[better], s
        return np.where(np.isfinite(best), best, 0), offer
