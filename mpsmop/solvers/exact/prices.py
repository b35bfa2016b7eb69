"""All-units quantity discounts: the quantities that each price tier can hold, and the least that a unit can cost.

The MILP needs the first. The relaxations use the second in place of all procurement: every unit arrives just in time,
at the best price that any order could reach, with the order cost spread over the largest possible order.
"""

from __future__ import annotations

import numpy as np

from mpsmop.engine.arrays import NONE, TOLERANCE, Arrays
from mpsmop.engine.rules import ENVIRONMENT, NPV

MAX_QUANTITIES = 20_000  # The most distinct order quantities that are listed for one material.
SUM_ERROR = 1e-13  # The relative difference between sums of the same needs, added in another order.


class PriceTiers:
    """The tiers [f, s, k] of every offer. One that no order can reach has an infinite `least_unit_cost`."""

    def __init__(self, arrays: Arrays) -> None:
        self.arrays = arrays
        self.least_quantity, self.most_quantity = self._quantity_ranges()
        reachable = (self.least_quantity <= self.most_quantity) & (self.most_quantity > 0)
        order_cost_per_unit = arrays.order_cost[:, :, None] / np.where(reachable, self.most_quantity, 1)
        self.least_unit_cost = np.where(reachable, arrays.price + order_cost_per_unit, np.inf)
        dearer_tier = (np.diff(arrays.price) > 0) & np.isfinite(arrays.above[:, :, 1:])
        self.price_rises = dearer_tier.any(axis=2)  # [f, s] whether some larger order has a higher unit price

    def _quantity_ranges(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the least and the most that an order in each tier can hold.

        An order must strictly exceed `above`, which a linear programme cannot say. But an order is a sum of needs,
        so the limits move to the nearest such sums. Where those are too many to list, the limits stay: a relaxation.
        """
        arrays = self.arrays
        least = arrays.above + TOLERANCE
        least[:, :, 0] = 0
        most = np.full_like(least, np.inf)
        most[:, :, :-1] = least[:, :, 1:]
        total_need = np.maximum.reduceat(arrays.need, arrays.first_mode[:-1]).sum(axis=0)
        total_need = total_need * (1 + SUM_ERROR)  # The sum of all needs must stay one of the possible quantities.
        most = np.minimum(most, total_need[:, None, None])
        for f in range(len(arrays.holding)):
            last_break = least[f][np.isfinite(least[f])].max(initial=0)
            quantities = self._possible_quantities(f, last_break)
            if quantities is None:
                continue
            next_above = np.searchsorted(quantities, least[f], side="right")
            least[f] = np.append(quantities, np.inf)[next_above]
            last_within = np.searchsorted(quantities, most[f], side="right") - 1
            most[f] = np.where(most[f] > last_break, most[f], quantities[last_within])
        return least, most * (1 + SUM_ERROR)

    def _possible_quantities(self, f: int, last_break: float) -> np.ndarray | None:
        """Return the subset sums of a material's needs, as far as the first past `last_break`. None if too many."""
        arrays = self.arrays
        sums = np.zeros(1)
        for a in arrays.line_activity[arrays.line_material == f]:
            needs = arrays.need[arrays.first_mode[a] : arrays.first_mode[a + 1], f]
            sums = np.unique(sums[:, None] + np.append(needs, 0))
            distinct = np.diff(sums, prepend=-1) > np.minimum(TOLERANCE / 1000, sums * SUM_ERROR)
            sums = sums[distinct]
            sums = sums[: np.searchsorted(sums, last_break, side="right") + 1]
            if len(sums) > MAX_QUANTITIES:
                return None
        return sums

    def best_supply(self, weights: np.ndarray, periods: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the most that a unit needed at [p, f, t] can add to a weighted sum, and the offer that does so.

        The value is 0 where nothing can have arrived yet, since no mode may start there.
        """
        arrays = self.arrays
        best = np.full((*arrays.lead.shape[:2], periods), -np.inf)
        best_offer = np.zeros(best.shape, np.int32)
        unit_cost = self.least_unit_cost.min(axis=2)
        for s in range(unit_cost.shape[1]):
            lead = arrays.lead[:, :, s, None]
            is_sold = np.isfinite(unit_cost[:, s, None])
            order_time = np.arange(periods) - lead
            paid = np.where(is_sold, unit_cost[:, s, None], 0) * arrays.discount.take(order_time, mode="clip")
            value = weights[ENVIRONMENT] * arrays.grade[:, s, None] - weights[NPV] * paid
            better = (lead != NONE) & (order_time >= 0) & is_sold & (value > best)
            best[better] = value[better]
            best_offer[better] = s
        return np.where(np.isfinite(best), best, 0), best_offer
