"""Dominance among rows of (npv, environment, quality), all maximised."""

from __future__ import annotations

import moocore
import numpy as np

OBJECTIVES = ("npv", "environment", "quality")
NOISE = 1e-11  # Relative to an objective's size: more than rounding in a sum, less than any real difference.
NEAR_BEST = 100  # Values up to so many times the size of the best one count as near it.


def denoised(points: np.ndarray) -> np.ndarray:
    """Return the points with values that differ only by rounding noise made equal.

    A value's noise follows its own size, or that of the plans near the best, where sums may have cancelled. So a
    plan at -1e13, which pays a prohibitive price, blurs no difference between the others.
    """
    clean = np.array(points, float)
    for column in clean.T if len(clean) else ():
        order = np.argsort(column)
        values = column[order]
        usual = min(np.abs(values).max(), NEAR_BEST * max(1, abs(values[-1])))
        fresh = np.concatenate(([True], np.diff(values) > NOISE * np.maximum(usual, np.abs(values[:-1]))))
        column[order] = values[fresh][np.cumsum(fresh) - 1]
    return clean


def nondominated(points: np.ndarray, repeats: bool = False) -> np.ndarray:
    """Return the indices of the points that no other dominates. Equal points count once unless `repeats`."""
    if not len(points):
        return np.zeros(0, np.int64)
    return np.flatnonzero(moocore.is_nondominated(denoised(points), maximise=True, keep_weakly=repeats))


def scaled(points: np.ndarray, among: np.ndarray | None = None) -> np.ndarray:
    """Scale each objective so that `among` (by default the points) spans 0 to 1. A flat objective is shifted to 1."""
    among = points if among is None else among
    best = among.max(axis=0)
    span = np.ptp(among, axis=0)
    flat = span <= NOISE * np.abs(best)
    return 1 + (points - best) / np.where(flat, np.where(best == 0, 1, np.abs(best)), span)
