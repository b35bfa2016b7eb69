"""The best plans so far, whole and group by group, and the new plans that their parts promise."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mpsmop.engine.arrays import Decisions
from mpsmop.engine.rules import VIOLATION
from mpsmop.pareto import NOISE, nondominated
from mpsmop.solvers.hybrid.groups import Group
from mpsmop.solvers.hybrid.selection import representatives, tamed

PARTS = 150  # The most partial plans kept for a group. More recombine better, and take memory and time.
SWAPS = 6  # Each plan tries so many partial plans, in each of up to so many groups.


class Found(NamedTuple):
    plan: Decisions
    shares: np.ndarray  # [group] its scores
    company: float  # the mean number of lines in an order


def _indices(group: Group) -> tuple[np.ndarray, ...]:
    """Return where a group's entries are in each array of a plan."""
    return group.activities, group.activities, group.lines, group.lines


class Recipe(NamedTuple):
    """A plan to put together: `base`, with each group in `parts` replaced."""

    base: Decisions
    parts: dict[int, Decisions]

    def plan(self, groups: Sequence[Group]) -> Decisions:
        plan = self.base.copy()
        for g, part in self.parts.items():
            for whole, own, piece in zip(plan, _indices(groups[g]), part, strict=True):
                whole[own] = piece
        return plan


def _span(points: np.ndarray) -> np.ndarray:
    """Each objective's range. Where all points agree, its size stands in."""
    span, size = np.ptp(points, axis=0), np.abs(points).max(axis=0)
    return np.where(span > NOISE * size, span, np.where(size > 0, size, 1))


class Archive:
    """Every objective is a sum over groups, which meet only in shared orders. So parts of plans recombine well."""

    def __init__(self, groups: Sequence[Group], objectives: np.ndarray, size: int) -> None:
        self.groups, self.objectives, self.size = groups, objectives, size
        self.found: list[Found] = []
        self.scores = np.zeros((0, VIOLATION + 1))
        self.parts: list[list[Decisions]] = [[] for _ in groups]
        self.part_scores = [self.scores for _ in groups]

    @property
    def points(self) -> np.ndarray:
        return self.scores[:, :VIOLATION]

    def choose(self, points: np.ndarray, size: int) -> np.ndarray:
        """Return at most `size` points that stand for the front in the objectives that count."""
        return representatives(points * self.objectives, size)

    def _survivors(self, scores: np.ndarray, size: int) -> np.ndarray:
        """Keep the non-dominated rows among those that break the rules least. Thin them once they are far too many."""
        rows = np.flatnonzero(scores[:, VIOLATION] == scores[:, VIOLATION].min())
        rows = rows[nondominated(scores[rows, :VIOLATION] * self.objectives)]
        return rows if len(rows) <= 2 * size else rows[self.choose(scores[rows, :VIOLATION], size)]

    def add(self, new: Sequence[Found]) -> None:
        if not new:
            return
        shares = np.array([found.shares for found in new])
        found, scores = [*new, *self.found], np.vstack((shares.sum(axis=1), self.scores))
        kept = self._survivors(scores, self.size)
        self.found, self.scores = [found[i] for i in kept], scores[kept]
        self.span, self.whole_span = _span(tamed(self.points)), _span(self.points)
        for g, parts in enumerate(self.parts if len(self.groups) > 1 else ()):
            scores = np.vstack((shares[:, g], self.part_scores[g]))
            kept = self._survivors(scores, PARTS)
            self.part_scores[g] = scores[kept]
            self.parts[g] = [self.part(new[i], g) if i < len(new) else parts[i - len(new)] for i in kept]

    def part(self, found: Found, g: int) -> Decisions:
        return Decisions(*(whole[own] for whole, own in zip(found.plan, _indices(self.groups[g]), strict=True)))

    def best(self, weights: np.ndarray) -> Found:
        return self.found[(self.points @ weights).argmax()]

    def best_whole(self, weights: np.ndarray) -> Recipe:
        return Recipe(self.best(weights).plan, {})

    def best_parts(self, weights: np.ndarray) -> Recipe:
        if len(self.groups) == 1:
            return self.best_whole(weights)
        best = [(scores[:, :VIOLATION] @ weights).argmax() for scores in self.part_scores]
        return Recipe(self.found[0].plan, {g: self.parts[g][i] for g, i in enumerate(best)})

    def promising(
        self, size: int, weightings: np.ndarray, rng: np.random.Generator
    ) -> list[tuple[Recipe, np.ndarray, np.ndarray]]:
        """Return the recipes that would make the best front of `size` plans, each with its forecast and its weights.

        The candidates are the plans held, the best parts for each weighting, and plans with one group swapped.
        Swaps reach points that no weighted sum supports.
        """

        def best_weighting(points: np.ndarray) -> np.ndarray:
            merit = points @ weightings.T
            return weightings[(merit - merit.max(axis=0)).argmax(axis=1)]

        held, parts = self.points, [scores[:, :VIOLATION] for scores in self.part_scores]
        points, swaps = [held], []
        if len(parts) > 1:
            own, shares = best_weighting(held), np.array([found.shares[:, :VIOLATION] for found in self.found])
            choice = np.array([(weightings @ scores.T).argmax(axis=1) for scores in parts])
            points.append(np.sum([scores[best] for scores, best in zip(parts, choice, strict=True)], axis=0))
            for g in rng.permutation(len(parts))[:SWAPS]:
                base, part = np.indices((len(held), min(2 * SWAPS, len(parts[g]))))
                part = np.argpartition(-own @ parts[g].T, part.shape[1] - 1, axis=1)[base, part]
                swaps.append(np.column_stack((base.ravel(), np.full(base.size, g), part.ravel())))
                points.append((held[base] - shares[base, g] + parts[g][part]).reshape(-1, VIOLATION))
        swap, forecast = np.vstack(swaps or [np.zeros(3)]), np.vstack(points)

        def recipe(i: int) -> Recipe:
            if i < len(held):
                return Recipe(self.found[i].plan, {})
            if i < len(held) + len(weightings):
                return Recipe(self.found[0].plan, {g: self.parts[g][j] for g, j in enumerate(choice[:, i - len(held)])})
            base, g, part = swap[i - len(held) - len(weightings)]
            return Recipe(self.found[base].plan, {g: self.parts[g][part]})

        chosen = self.choose(forecast, size)
        return [(recipe(i), forecast[i], w) for i, w in zip(chosen, best_weighting(forecast[chosen]), strict=True)]
