"""How close a plan must come to a bound. That follows the plan's own amounts, never the largest in the tables."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpsmop.engine.arrays import Arrays, Decisions
from mpsmop.engine.rules import NPV, VIOLATION, score
from mpsmop.solvers.exact.space import Space

OPTIMAL = 1e-6  # No wider gap is called optimal.
NEGLIGIBLE = 1e-9  # Of a plan's terms. It decides where they all but cancel, so that no relative gap could close.
ROUNDING = 2e-15  # The error in a sum, relative to the size of its terms.
USUAL = 100  # An objective is of usual size up to this many times the tables' median amount for each activity.
IMPRECISE = (
    "Some amounts are so much larger than the rest that the arithmetic cannot tell the best plans apart. "
    "To forbid an option, delete it, or give it a cost only a few times too high."
)


class Scored(NamedTuple):
    """A feasible plan."""

    plan: Decisions
    scores: np.ndarray  # npv, environment, quality
    gross: np.ndarray  # the size of each one's terms, whatever their signs
    usual: np.ndarray  # the most that each would be if no amount dwarfed the others
    least: np.ndarray  # the smallest amount that the tables could add to each


def feasible(space: Space, plans: Sequence[Decisions]) -> list[Scored]:
    """Check and score plans from any source. Keep those that break no rule, and end by the derived horizons too."""
    kept, admitted = [], [plan for plan in plans if space.admits(plan)]
    least, usual = sizes(space.arrays)
    for plan, row in zip(admitted, score(space.arrays, admitted), strict=True):
        if row[VIOLATION] == 0:
            work, gross = space.start_value(*space.with_ends(plan)), np.abs(row[:VIOLATION])
            gross[NPV] = np.abs(work).sum() + abs(row[NPV] - work.sum())
            kept.append(Scored(plan, row[:VIOLATION], gross, usual, least))
    return kept


def sizes(arrays: Arrays) -> tuple[np.ndarray, np.ndarray]:
    """Return each objective's least amount and usual size. An amount that is typed many times counts once."""
    largest_need = arrays.need.max(axis=0, initial=0)[:, None, None]
    money = arrays.value, arrays.certified, arrays.retained, arrays.penalty, arrays.bonus, arrays.order_cost
    least, median = np.ones((2, VIOLATION))
    for objective, tables in enumerate([(*money, arrays.price * largest_need), (arrays.need,)]):
        amounts = np.unique(np.abs(np.concatenate([table[table != 0] for table in tables])))
        if len(amounts):
            least[objective], median[objective] = amounts[0], amounts[(len(amounts) - 1) // 2]
    return least, USUAL * len(arrays.project) * median


class Precision(NamedTuple):
    """The distances that matter near one plan, in the units of one goal."""

    negligible: float = 0.0
    rounding: float = 0.0
    largest: float = np.inf  # an optimum's gap is relative to its value, but to no more than this

    @classmethod
    def near(cls, best: Scored, factors: np.ndarray, strict: bool) -> Precision:
        """With `strict`, a huge amount that every plan pays does not excuse a poor choice of the rest."""
        size = factors @ np.minimum(best.gross, best.usual) or factors @ best.least
        return cls(NEGLIGIBLE * size, ROUNDING * factors @ best.gross, factors @ best.usual if strict else np.inf)

    def allowance(self, gap: float, value: float) -> float:
        """Return how far a bound may lie above a plan of this value, to be within this relative gap."""
        return max(self.negligible, gap * min(abs(value), self.largest if gap <= OPTIMAL else np.inf))
