"""The archive of non-dominated plans, and the recombination of their parts.

A *part* is what a plan decides for one component. Every objective is a sum over the components, which affect each
other only through pooled orders. So the objectives of a plan that is put together from the parts of several others can
be estimated by adding up, before it is built. Besides the whole plans, the archive therefore keeps each component's
own front of parts.

Feasibility comes first: only the plans, or parts, with the least violation are kept.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from mpsmop.engine.arrays import Decisions
from mpsmop.engine.rules import VIOLATION
from mpsmop.pareto import NOISE, nondominated
from mpsmop.solvers.hybrid.components import Component
from mpsmop.solvers.hybrid.subset_selection import representatives, with_outliers_drawn_in

PARTS_KEPT = 150  # The size to which a component's front is thinned. More recombine better, but take memory and time.
SWAPPED_COMPONENTS = 6  # In so many components, drawn at random, each plan tries other parts.
SWAPPED_PARTS = 12  # It tries so many in each: those that are best for its own weights.


class Solution(NamedTuple):
    """A plan that a task has found."""

    plan: Decisions
    component_scores: np.ndarray  # [component] the three objectives and the violation
    lines_per_order: float  # the mean over its orders; 1 if it has none


def part_of(plan: Decisions, component: Component) -> Decisions:
    """Return what a plan decides for one component."""
    return Decisions(
        mode=plan.mode[component.activities],
        start=plan.start[component.activities],
        supplier=plan.supplier[component.lines],
        order_time=plan.order_time[component.lines],
    )


class Recipe(NamedTuple):
    """A plan that is yet to be put together: `base`, with some components' parts replaced."""

    base: Decisions
    parts: Mapping[int, Decisions] = MappingProxyType({})  # by component

    def build(self, components: Sequence[Component]) -> Decisions:
        plan = self.base.copy()
        for c, part in self.parts.items():
            component = components[c]
            plan.mode[component.activities] = part.mode
            plan.start[component.activities] = part.start
            plan.supplier[component.lines] = part.supplier
            plan.order_time[component.lines] = part.order_time
        return plan


class Candidate(NamedTuple):
    """A recombination that is worth building."""

    recipe: Recipe
    point: np.ndarray  # its estimated objectives
    weights: np.ndarray  # those under which it comes nearest to being the best


class Archive:
    """The non-dominated plans so far, and each component's non-dominated parts."""

    def __init__(self, components: Sequence[Component], objectives: np.ndarray, size: int) -> None:
        self.components = components
        self.objectives = objectives  # A mask of those that count.
        self.size = size  # The plans are thinned to this number whenever there are over twice as many.
        self.solutions: list[Solution] = []
        self.scores = np.zeros((0, VIOLATION + 1))  # A row for each solution.
        self.parts: list[list[Decisions]] = [[] for _ in components]  # Left empty if there is only one component.
        self.part_scores = [np.zeros((0, VIOLATION + 1)) for _ in components]
        self.ranges = np.ones(3)  # Of each objective over the front, without the plans that pay a prohibitive price.
        self.ranges_with_outliers = np.ones(3)

    @property
    def points(self) -> np.ndarray:
        """The three objectives of each solution."""
        return self.scores[:, :VIOLATION]

    def add(self, new: Sequence[Solution]) -> None:
        """Offer solutions to the archive, and their parts to each component's front."""
        if not new:
            return
        component_scores = np.array([solution.component_scores for solution in new])
        solutions = [*new, *self.solutions]
        scores = np.vstack((component_scores.sum(axis=1), self.scores))
        kept = self._survivors(scores, self.size)
        self.solutions = [solutions[i] for i in kept]
        self.scores = scores[kept]
        self.ranges = _ranges(with_outliers_drawn_in(self.points))
        self.ranges_with_outliers = _ranges(self.points)
        if len(self.components) > 1:
            for c in range(len(self.components)):
                self._add_parts(c, new, component_scores[:, c])

    def _add_parts(self, c: int, new: Sequence[Solution], new_scores: np.ndarray) -> None:
        scores = np.vstack((new_scores, self.part_scores[c]))
        kept = self._survivors(scores, PARTS_KEPT)
        old = self.parts[c]
        self.parts[c] = [part_of(new[i].plan, self.components[c]) if i < len(new) else old[i - len(new)] for i in kept]
        self.part_scores[c] = scores[kept]

    def _survivors(self, scores: np.ndarray, size: int) -> np.ndarray:
        """Return the non-dominated rows among those with the least violation, thinned if they are far too many."""
        rows = np.flatnonzero(scores[:, VIOLATION] == scores[:, VIOLATION].min())
        rows = rows[nondominated(scores[rows, :VIOLATION] * self.objectives)]
        if len(rows) > 2 * size:
            rows = rows[self.choose(scores[rows, :VIOLATION], size)]
        return rows

    def choose(self, points: np.ndarray, size: int) -> np.ndarray:
        """Return the indices of at most `size` points that stand for their front in the objectives that count."""
        return representatives(points * self.objectives, size)

    def best(self, weights: np.ndarray) -> Solution:
        """Return the solution with the highest weighted sum."""
        return self.solutions[(self.points @ weights).argmax()]

    def best_whole(self, weights: np.ndarray) -> Recipe:
        """Return the recipe of the best plan as it is."""
        return Recipe(self.best(weights).plan)

    def best_parts(self, weights: np.ndarray) -> Recipe:
        """Return the recipe that takes each component's best part."""
        if len(self.components) == 1:
            return self.best_whole(weights)
        return self._of_parts([(points @ weights).argmax() for points in self._part_points()])

    def promising(self, size: int, weightings: np.ndarray, rng: np.random.Generator) -> list[Candidate]:
        """Return the candidates that would make the best front of at most `size` plans.

        They are chosen from three kinds: the plans held; for each row of `weightings`, the plan made of the best parts;
        and the plans held with one part swapped, which reach points that no weighted sum prefers.
        """
        held = self.points
        if len(self.components) == 1:
            chosen = self.choose(held, size)
            recipes = [Recipe(self.solutions[i].plan) for i in chosen]
            return list(map(Candidate, recipes, held[chosen], _best_weightings(held[chosen], weightings)))

        choices, assembled = self._assemblies(weightings)
        swaps, swapped = self._swaps(weightings, rng)

        def recipe(i: int) -> Recipe:
            if i < len(held):
                return Recipe(self.solutions[i].plan)
            if i < len(held) + len(assembled):
                return self._of_parts(choices[i - len(held)])
            solution, c, part = swaps[i - len(held) - len(assembled)]
            return Recipe(self.solutions[solution].plan, {c: self.parts[c][part]})

        points = np.vstack((held, assembled, swapped))
        chosen = self.choose(points, size)
        return list(map(Candidate, map(recipe, chosen), points[chosen], _best_weightings(points[chosen], weightings)))

    def _part_points(self) -> list[np.ndarray]:
        return [scores[:, :VIOLATION] for scores in self.part_scores]

    def _of_parts(self, choice: Sequence[int]) -> Recipe:
        """Return the recipe that takes part `choice[c]` of every component `c`, so that nothing of its base is left."""
        return Recipe(self.solutions[0].plan, {c: self.parts[c][i] for c, i in enumerate(choice)})

    def _assemblies(self, weightings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return two arrays with a row for each weighting: every component's best part, and the sum of their points."""
        part_points = self._part_points()
        best = [(weightings @ points.T).argmax(axis=1) for points in part_points]
        sums = np.sum([points[own] for points, own in zip(part_points, best, strict=True)], axis=0)
        return np.transpose(best), sums

    def _swaps(self, weightings: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Return rows of (solution, component, the part swapped in), and the point that each swap would give."""
        part_points = self._part_points()
        own_weights = _best_weightings(self.points, weightings)
        own_points = np.array([solution.component_scores[:, :VIOLATION] for solution in self.solutions])
        swaps = []
        points = []
        for c in rng.permutation(len(self.components))[:SWAPPED_COMPONENTS]:
            count = min(SWAPPED_PARTS, len(part_points[c]))
            best_parts = np.argpartition(-own_weights @ part_points[c].T, count - 1, axis=1)[:, :count]
            part = best_parts.ravel()
            solution = np.repeat(np.arange(len(self.solutions)), count)
            swaps.append(np.column_stack((solution, np.full(len(part), c), part)))
            points.append(self.points[solution] - own_points[solution, c] + part_points[c][part])
        return np.vstack(swaps), np.vstack(points)


def _ranges(points: np.ndarray) -> np.ndarray:
    """Return each objective's range. Where all points agree, its size stands in, or else 1."""
    spread = np.ptp(points, axis=0)
    size = np.abs(points).max(axis=0)
    return np.where(spread > NOISE * size, spread, np.where(size > 0, size, 1))


def _best_weightings(points: np.ndarray, weightings: np.ndarray) -> np.ndarray:
    """Return, for each point, the weighting under which it is least far behind the best of the points."""
    values = points @ weightings.T
    behind = values.max(axis=0) - values
    return weightings[behind.argmin(axis=1)]
