"""Mamdani inference on arrays, with scikit-fuzzy's membership functions and centroid.

scikit-fuzzy's `control` layer is not used: it keeps state between inputs, clips them silently, always cuts
conclusions with the minimum, and builds a graph that is too slow for the 19,683 rules of nine metrics.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import skfuzzy

Corners = tuple[float, float, float, float]
"""A trapezoid: its membership rises from the first corner to the second and falls from the third to the last."""

ANY = -1
"""In a rule, in place of a term: this metric does not matter."""

OPERATORS = ("product-sum", "min-max")


@dataclass(frozen=True)
class Variable:
    """A metric or a score: its range and its terms, the worst first."""

    name: str
    low: float
    high: float
    terms: dict[str, Corners]
    unit: str = ""

    def degrees(self, values: np.ndarray) -> np.ndarray:
        """Return the membership of each value (rows) in each term (columns)."""
        return np.column_stack([skfuzzy.trapmf(values, corners) for corners in self.terms.values()])


def default_metric_terms(worst: float, best: float) -> dict[str, Corners]:
    """Return three triangles whose memberships add up to 1 everywhere between `worst` and `best`."""
    middle = (worst + best) / 2
    feet_and_peak = {"poor": (worst, middle, worst), "fair": (worst, best, middle), "good": (middle, best, best)}
    return {term: (min(a, b), peak, peak, max(a, b)) for term, (a, b, peak) in feet_and_peak.items()}


def default_score_terms() -> dict[str, Corners]:
    """Return five equal triangles. The outer two overhang [0, 1], so that their centroids are 0 and 1."""
    names = ("very poor", "poor", "fair", "good", "very good")
    return {term: ((k - 1) / 4, k / 4, k / 4, (k + 1) / 4) for k, term in enumerate(names)}


def default_rules(metrics: tuple[Variable, ...], score: Variable) -> tuple[np.ndarray, np.ndarray]:
    """Return the conditions and conclusions of one rule for every combination of terms.

    A rule concludes the score's term that is nearest in rank to the mean rank of its conditions.
    Ties go towards the middle, which favours neither end.
    """
    sizes = np.array([len(metric.terms) for metric in metrics])
    conditions = np.indices(tuple(sizes)).reshape(len(sizes), -1).T
    last = len(score.terms) - 1
    rank = (conditions / np.maximum(sizes - 1, 1)).mean(axis=1) * last
    return conditions, np.rint(rank + 1e-9 * np.sign(last / 2 - rank)).astype(int)


@dataclass(frozen=True, eq=False)
class RuleBase:
    """One criterion's fuzzy system. It keeps nothing from one input to the next.

    With "product-sum", a rule's strength is the product of its conditions, it scales its conclusion, and the
    conclusions add up. With the default terms the strengths total 1 and all conclusions have one area, so the
    centroid interpolates multilinearly between the rules: it is monotone whenever they are.
    With "min-max", the strength is the minimum, it cuts the conclusion, and the maximum joins them. That is the
    textbook form, and it is not monotone.
    """

    metrics: tuple[Variable, ...]
    score: Variable
    conditions: np.ndarray  # rule x metric: the index of a term, or ANY
    conclusions: np.ndarray  # rule: the index of a term of the score
    operators: str

    def strengths(self, values: np.ndarray) -> np.ndarray:
        """Return how strongly each rule fires for one value of each metric."""
        conjunction = np.minimum if self.operators == "min-max" else np.multiply
        strengths = np.ones(len(self.conclusions))
        for metric, value, terms in zip(self.metrics, values, self.conditions.T, strict=True):
            degrees = np.append(metric.degrees(np.array([value]))[0], 1.0)  # The last is what ANY indexes.
            strengths = conjunction(strengths, degrees[terms])
        return strengths

    def infer(self, values: np.ndarray) -> float:
        """Return the centroid of the joined conclusions, or NaN if no rule fires."""
        strengths = self.strengths(values)
        universe, shapes = self._score_shapes
        levels = np.zeros(len(self.score.terms))
        if self.operators == "min-max":
            np.maximum.at(levels, self.conclusions, strengths)
            joined = np.minimum(shapes, levels).max(axis=1)
        else:
            np.add.at(levels, self.conclusions, strengths)
            joined = shapes @ levels
        if not joined.any():
            return np.nan
        # Scaled, because scikit-fuzzy takes a very small area for zero; rounded, so that equal scores compare equal.
        return abs(round(float(skfuzzy.defuzz(universe, joined / joined.max(), "centroid")), 12))

    @cached_property
    def _score_shapes(self) -> tuple[np.ndarray, np.ndarray]:
        """The points at which the score's terms are sampled, and their memberships there."""
        corners = np.unique(list(self.score.terms.values()))
        # A sum of trapezoids bends only at their corners. A point on either side keeps upright edges upright.
        points = [corners, np.nextafter(corners, -np.inf), np.nextafter(corners, np.inf)]
        if self.operators == "min-max":
            points.append(np.linspace(corners[0], corners[-1], 1201))
        universe = np.unique(np.concatenate(points))
        return universe, self.score.degrees(universe)
