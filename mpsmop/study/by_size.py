"""Two algorithms' runs over the paper's grid of sizes, reduced to samples for the rules of `claims`."""

from __future__ import annotations

import numpy as np
import pandas as pd

from mpsmop.plots.style import NAMES
from mpsmop.study import claims, stats
from mpsmop.study.experiments import sizes
from mpsmop.study.measurements import DIRECTIONS, Measurements

EVERYWHERE = "J > 0"


class Rivals:
    """Two algorithms of an experiment, measured against each other and no third.

    Each sample has one number for each instance's seed. Seeds are independent, and each covers every category.
    `where` chooses categories by their numbers J, M and P, as in "J <= 10 and M == 2".
    """

    def __init__(self, found: Measurements, first: str, second: str) -> None:
        if set(found.runs["algorithm"]) != {first, second}:
            found = found.among(first, second)
        self._runs = found.runs.join(sizes(found.runs["category"]))
        self._other = {first: second, second: first}

    def cells(self, metric: str, algorithm: str | None = None, where: str = EVERYWHERE) -> pd.DataFrame:
        """Return a row for each seed and a column for each (J, P, M): one algorithm's values, or the mean of both."""
        rows = self._runs.query(where)
        if algorithm:
            rows = rows[rows["algorithm"] == algorithm]
        return rows.groupby(["instance", "J", "P", "M"])[metric].mean().unstack(["J", "P", "M"]).sort_index(axis=1)

    def mean(self, metric: str, algorithm: str | None = None, where: str = EVERYWHERE) -> pd.Series:
        """Return each seed's mean over the categories."""
        return self.cells(metric, algorithm, where).mean(axis=1)

    def lead(self, metric: str, winner: str, where: str = EVERYWHERE) -> pd.DataFrame:
        """Return the paired differences, positive where `winner` is the better."""
        difference = self.cells(metric, winner, where) - self.cells(metric, self._other[winner], where)
        return difference if DIRECTIONS[metric] else -difference

    def growth(self, metric: str, algorithm: str | None = None) -> tuple[str, pd.Series]:
        """Return a description, and each seed's trend over the sizes in per cent of the overall mean."""
        cells = self.cells(metric, algorithm)
        return "trend over the sizes, relative to the mean", 100 * trend(cells) / cells.mean().mean()

    def change(self, metric: str, old: str, new: str, algorithm: str | None = None) -> pd.Series:
        """Return the change from the categories `old` to `new`, in per cent of the mean of `old`.

        Dividing by each seed's own value would let noise bias the ratio upwards.
        """
        before = self.mean(metric, algorithm, old)
        after = self.mean(metric, algorithm, new)
        return 100 * (after - before) / before.mean()

    def third_mode(self, metric: str, algorithm: str | None = None) -> tuple[str, pd.Series]:
        """Return a description, and the change from two modes to three."""
        return "2 to 3 modes", self.change(metric, "M == 2", "M == 3", algorithm)

    def better(self, metric: str, winner: str, where: str = EVERYWHERE) -> claims.Finding:
        """Judge that `winner` is better on average, pooling the pairs of these categories."""
        lead = self.lead(metric, winner, where)
        ahead = f"{NAMES.get(winner, winner)} is ahead in {(lead.mean() > 0).sum()} of {lead.shape[1]} means"
        return claims.above(f"{ahead}; its pooled lead", lead.mean(axis=1))

    def always_better(self, metric: str, winner: str) -> claims.Finding:
        """Judge that `winner` is better in every category. What pooling them gives is a remark."""
        everywhere = claims.every_size(f"{NAMES.get(winner, winner)}'s lead", self.lead(metric, winner))
        return claims.noting(everywhere, "On average", self.better(metric, winner))


def trend(cells: pd.DataFrame) -> pd.Series:
    """Return each seed's rise, from the first size to the last, of a line fitted over the paper's axis of sizes."""
    by_size = cells.T.groupby(level=["J", "P"]).mean().T
    return stats.slopes(by_size, np.linspace(0, 1, by_size.shape[1]))
