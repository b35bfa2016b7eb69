"""The best plans so far, whole and project by project, and the new plans that their parts promise."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpsmop.hybrid.legacy import Arrays, Decisions
from mpsmop.hybrid.selection import representatives
from mpsmop.pareto import NOISE, nondominated

PARTS = 150  # The most partial plans kept for a project.
SWAPS = 6  # Each plan tries so many partial plans, in each of up to so many projects.


class Found(NamedTuple):
    plan: Decisions
    shares: np.ndarray  # [p] npv, environment, quality, and periods past the horizon


class Recipe(NamedTuple):
    """A plan to put together: `base`, with each project in `parts` replaced."""

    base: Decisions
    parts: dict[int, Decisions]

    def plan(self, x: Arrays) -> Decisions:
        plan = self.base.copy()
        for p, part in self.parts.items():
            for whole, piece in zip(plan, part, strict=True):
                whole[x.first_activity[p] : x.first_activity[p + 1]] = piece
        return plan


def _survivors(scores: np.ndarray, size: int) -> np.ndarray:
    """Keep the non-dominated rows among those least past the horizon. Thin them out once they are far too many."""
    rows = np.flatnonzero(scores[:, 3] == scores[:, 3].min())
    rows = rows[nondominated(scores[rows, :3])]
    return rows if len(rows) <= 2 * size else rows[representatives(scores[rows, :3], size)]


class Archive:
    """Every objective is a sum over projects, which meet only in shared orders. So parts of plans recombine well."""

    def __init__(self, x: Arrays, size: int) -> None:
        self.x, self.size = x, size
        self.found: list[Found] = []
        self.scores = np.zeros((0, 4))
        self.parts: list[list[Decisions]] = [[] for _ in x.due]
        self.part_scores = [self.scores for _ in x.due]

    def add(self, new: Sequence[Found]) -> None:
        if not new:
            return
        shares = np.array([found.shares for found in new])
        found, scores = [*new, *self.found], np.vstack((shares.sum(axis=1), self.scores))
        kept = _survivors(scores, self.size)
        self.found, self.scores = [found[i] for i in kept], scores[kept]
        for p, parts in enumerate(self.parts):
            own, scores = slice(*self.x.first_activity[p : p + 2]), np.vstack((shares[:, p], self.part_scores[p]))
            kept = _survivors(scores, PARTS)
            self.part_scores[p] = scores[kept]
            self.parts[p] = [
                Decisions(*(whole[own].copy() for whole in new[i].plan)) if i < len(new) else parts[i - len(new)]
                for i in kept
            ]

    @property
    def span(self) -> np.ndarray:
        """Each objective's range. Where all plans agree, its size stands in."""
        span, size = np.ptp(self.scores[:, :3], axis=0), np.abs(self.scores[:, :3]).max(axis=0)
        return np.where(span > NOISE * size, span, np.where(size > 0, size, 1))

    def best_whole(self, weights: np.ndarray) -> Recipe:
        return Recipe(self.found[(self.scores[:, :3] @ weights).argmax()].plan, {})

    def best_parts(self, weights: np.ndarray) -> Recipe:
        best = [(scores[:, :3] @ weights).argmax() for scores in self.part_scores]
        return Recipe(self.found[0].plan, {p: self.parts[p][i] for p, i in enumerate(best)})

    def promising(
        self, size: int, weightings: np.ndarray, rng: np.random.Generator
    ) -> list[tuple[Recipe, np.ndarray, np.ndarray]]:
        """Return the recipes that would make the best front of `size` plans, each with its forecast and its weights.

        The candidates are the plans held, the best parts for each weighting, and plans with one project swapped.
        Swaps reach points that no weighted sum supports.
        """
        held, parts = self.scores[:, :3], [scores[:, :3] for scores in self.part_scores]
        merit = held @ weightings.T
        own = weightings[(merit - merit.max(axis=0)).argmax(axis=1)]
        choice = np.array([(weightings @ scores.T).argmax(axis=1) for scores in parts])
        points = [held, sum(scores[best] for scores, best in zip(parts, choice, strict=True))]
        swaps, shares = [], np.array([found.shares[:, :3] for found in self.found])
        for p in rng.permutation(len(parts))[:SWAPS]:
            base, part = np.indices((len(held), min(2 * SWAPS, len(parts[p]))))
            part = np.argpartition(-own @ parts[p].T, part.shape[1] - 1, axis=1)[base, part]
            swaps.append(np.column_stack((base.ravel(), np.full(base.size, p), part.ravel())))
            points.append((held[base] - shares[base, p] + parts[p][part]).reshape(-1, 3))
        swap, forecast = np.vstack(swaps), np.vstack(points)

        def recipe(i: int) -> Recipe:
            if i < len(held):
                return Recipe(self.found[i].plan, {})
            if i < len(held) + len(weightings):
                return Recipe(self.found[0].plan, {p: self.parts[p][j] for p, j in enumerate(choice[:, i - len(held)])})
            base, p, part = swap[i - len(held) - len(weightings)]
            return Recipe(self.found[base].plan, {p: self.parts[p][part]})

        chosen = representatives(forecast, size)
        merit = forecast[chosen] @ weightings.T
        weights = weightings[(merit - merit.max(axis=0)).argmax(axis=1)]
        return [(recipe(i), forecast[i], w) for i, w in zip(chosen, weights, strict=True)]
