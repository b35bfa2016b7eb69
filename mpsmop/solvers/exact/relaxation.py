"""Upper bounds that need no MILP solver, and variable fixing: ruling out the starts that no better plan can have.

Procurement is relaxed to the best prices (`prices.py`), and quality to a share for each mode. Every start [m, t] then
has a value of its own, and the components are independent. `forest.py` bounds each one, at first without its limits and
then with the prices of `lagrangian.py`. It also gives a *conditional bound* for each start: the most that the component
can be worth if that start is chosen.

To beat the incumbent, a component must make up what the others cannot, even at their bounds. That is its *target*. A
start's *slack* is its conditional bound less the target, and a start with negative slack is ruled out.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mpsmop.engine.arrays import Decisions
from mpsmop.engine.rules import ENVIRONMENT, NPV, QUALITY, Tally, score_projects
from mpsmop.io.checks.limits import MAX_ARRAY
from mpsmop.solvers.exact.forest import Graph, graph_of, solve_forest
from mpsmop.solvers.exact.goals import ROUNDING, Goal
from mpsmop.solvers.exact.lagrangian import PricedValues, price_rules
from mpsmop.solvers.exact.problem import Problem

SAFETY_MARGIN = 1e-10  # A start is ruled out only if it falls short by this share of a good plan's terms.
QUALITY_BANDS = 12  # The most ranges of a project's minimum quality that are bounded one by one.
NO_TARGET = -1e200  # Not minus infinity, so that a start with a conditional bound of minus infinity has negative slack.


class QualityBounds(NamedTuple):
    """Eq. 4 as a linear term for each mode, and upper bounds on the rest."""

    mode_share: np.ndarray  # [m] its weighted term of its project's mean, if the number of rated activities is fixed
    highest_mean: np.ndarray  # [p] a bound on the weighted mean, if that number depends on the modes; else 0
    highest_minimum: np.ndarray  # [p] the best that its worst quality can be


class QualityBand(NamedTuple):
    """One range in which a component's minimum quality could lie.

    A plan whose minimum lies in it has no mode below its bottom, and earns at most its top. Every plan is in some band,
    so the highest of the bands' bounds holds for all.
    """

    too_poor: np.ndarray  # [the component's mode] whether its quality is below the bottom
    quality_bound: float  # the most that quality adds in this band, besides the modes' shares


class Relaxation:
    """Bounds on `weights @ (npv, environment, quality) + offset`, for the plans that use only `allowed[m, t]` starts.

    Creating one solves each component's forest. Once `tighten` has run under a target, the bounds hold only for plans
    that reach that target.
    """

    def __init__(self, problem: Problem, weights: np.ndarray, allowed: np.ndarray, offset: float = 0.0) -> None:
        self.problem = problem
        self.weights = weights
        self.offset = offset
        arrays = problem.arrays
        self.supply_value, self._best_offer = problem.tiers.best_supply(weights, problem.network.periods)  # [p, f, t]
        self.value = problem.start_values()  # [m, t] with materials, but without quality
        self.value *= weights[NPV]
        self._positive_terms = self._most_positive_terms(allowed)
        for p, supply_value in enumerate(self.supply_value):
            modes = slice(*arrays.first_mode[arrays.first_activity[p : p + 2]])
            self.value[modes] += arrays.need[modes] @ supply_value
        self._quality = _quality_bounds(problem, weights[QUALITY], allowed.max(axis=1))

        self._conditional_bound = np.where(allowed, np.inf, -np.inf)  # [m, t]
        self.component_bound = np.full(problem.component_count, np.inf)
        self._target = np.full(problem.component_count, NO_TARGET)
        for component in range(problem.component_count):
            graph, value = self._graph_and_values(component)
            self._lower(component, graph, PricedValues(value))

    @property
    def bound(self) -> float:
        return self.component_bound.sum() + self.offset

    def _most_positive_terms(self, allowed: np.ndarray) -> np.ndarray:
        """Return the most that each component's positive terms sum to, while `value` is still without materials.

        Together with a plan's total, this limits the size of all that plan's terms, and so their rounding error. A
        prohibitive cost elsewhere in the tables has no effect on it.
        """
        arrays = self.problem.arrays
        network = self.problem.network
        most = self.value.max(axis=1, where=allowed, initial=0)
        most[: network.real_modes] += self.weights[ENVIRONMENT] * arrays.need @ arrays.grade.max(axis=1, initial=0)
        return self._sum_by_component(np.maximum.reduceat(most, network.first_mode[:-1]), self.weights[QUALITY])

    def _sum_by_component(self, of_activities: np.ndarray, of_projects: np.ndarray | float) -> np.ndarray:
        figures = of_activities.copy()
        figures[self.problem.network.ends] += of_projects
        return np.bincount(self.problem.activity_component, figures)

    # Bounding

    def tighten(self, component: int, low_enough: float, stopped: Callable[[], bool]) -> None:
        """Lower a component's bounds by Lagrangian relaxation, until its own bound is `low_enough`.

        The starts that its present target rules out are gone for good.
        """
        graph, value = self._graph_and_values(component)
        if len(graph.successor) * value.shape[1] > MAX_ARRAY:  # The links' prices would not fit in memory.
            return
        low_enough -= self._quality_bands(component)[-1].quality_bound
        self._lower(component, graph, price_rules(self.problem, component, graph, value, low_enough, stopped))

    def _graph_and_values(self, component: int) -> tuple[Graph, np.ndarray]:
        """Return a component with the starts that are left, and their values: minus infinity for the others."""
        modes = self.problem.component_modes[component]
        allowed = self.allowed(modes)
        graph = graph_of(self.problem, component, allowed)
        periods = graph.finish.shape[1] - 1
        value = np.full((len(modes), periods + 1), -np.inf)
        share = self._quality.mode_share[modes, None]
        np.add(self.value[modes, :periods], share, out=value[:, :periods], where=allowed[:, :periods])
        return graph, value

    def _lower(self, component: int, graph: Graph, priced: PricedValues) -> None:
        """Solve the forest for each band of the minimum quality, and take the bounds that are lower than before."""

        def bounds_in(band: QualityBand) -> np.ndarray:
            bounds = priced.value.copy()
            bounds[band.too_poor] = -np.inf
            solve_forest(graph, bounds)
            bounds += (
                band.quality_bound + priced.credit + ROUNDING * (self._positive_terms[component] + priced.payments)
            )
            return bounds[:, :-1]

        bounds = functools.reduce(np.maximum, map(bounds_in, self._quality_bands(component)))
        modes = self.problem.component_modes[component]
        periods = bounds.shape[1]
        self._conditional_bound[modes, :periods] = np.minimum(self._conditional_bound[modes, :periods], bounds)
        self._conditional_bound[modes, periods:] = -np.inf
        some_end = modes[-1]  # Every schedule has one of its starts.
        self.component_bound[component] = min(self.component_bound[component], self._conditional_bound[some_end].max())

    def _quality_bands(self, component: int) -> list[QualityBand]:
        """Return the ranges of the minimum quality, lowest first. Several projects together get only one range."""
        arrays = self.problem.arrays
        network = self.problem.network
        modes = self.problem.component_modes[component]
        projects = network.mode_project[modes[modes >= network.real_modes]]
        weight = self.weights[QUALITY] * arrays.quality_weight
        mean = self._quality.highest_mean[projects].sum()
        highest_minimum = self._quality.highest_minimum[projects].sum()
        if len(projects) > 1 or not weight:
            return [QualityBand(np.zeros(len(modes), bool), mean + weight * highest_minimum)]
        quality = np.append(arrays.quality[modes[:-1]], np.nan)  # The last mode is the project's end.
        levels = np.unique(np.append(quality[quality < highest_minimum], highest_minimum))
        bands = np.array_split(levels, min(QUALITY_BANDS, len(levels)))
        return [QualityBand(quality < band[0], mean + weight * band[-1]) for band in bands]

    # Variable fixing

    def require_total(self, total: float) -> None:
        """Replace the targets, so that only the plans that could reach `total` are kept."""
        total -= self.offset
        margin = SAFETY_MARGIN * (self._positive_terms.sum() + np.abs(self.component_bound).sum() + abs(total))
        others_at_best = self.component_bound.sum() - self.component_bound
        self._target = np.maximum(total - others_at_best - margin, NO_TARGET)

    def require_each(self, targets: np.ndarray) -> None:
        """Replace the targets by one for each component alone.

        These rule out more than `require_total` does: a better plan may be worse in one component. So they serve only
        to bound that component, and must be replaced before `tighten` runs or the whole model is built.
        """
        margin = SAFETY_MARGIN * (self._positive_terms + np.abs(targets))
        self._target = np.maximum(targets - margin, NO_TARGET)

    def slack(self, m: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Return by how much each start [m, t] could exceed its component's target."""
        return self._conditional_bound[m] - self._target[self.problem.mode_component[m], None]

    def allowed(self, m: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Return whether each start [m, t] is not ruled out."""
        return self._conditional_bound[m] >= self._target[self.problem.mode_component[m], None]

    # Plans

    def component_values(self, plan: Decisions | None) -> np.ndarray:
        """Return what each component of a plan is worth, with its materials at the best prices."""
        if plan is None:
            return np.full(self.problem.component_count, -np.inf)
        arrays = self.problem.arrays
        quality = score_projects(arrays, plan, Tally.blank(arrays))[:, QUALITY]
        return self._sum_by_component(self.value[self.problem.network.with_ends(plan)], self.weights[QUALITY] * quality)

    def order_just_in_time(self, plan: Decisions) -> None:
        """Give each need in `plan` the supplier and order time that this relaxation counts on."""
        arrays = self.problem.arrays
        a = arrays.line_activity
        f = arrays.line_material
        plan.supplier[:] = self._best_offer[arrays.project[a], f, plan.start[a]]
        lead = arrays.lead[arrays.project[a], f, plan.supplier]
        plan.order_time[:] = np.where(arrays.need[plan.mode[a], f] > 0, plan.start[a] - lead, 0)


def _quality_bounds(problem: Problem, objective_weight: float, usable: np.ndarray) -> QualityBounds:
    """Bound the quality objective, weighted so, of plans that use only `usable[m]` modes."""
    arrays = problem.arrays
    first_mode = arrays.first_mode[:-1]
    first_activity = arrays.first_activity[:-1]
    rated = ~np.isnan(arrays.quality)  # [m]
    always_rated = np.minimum.reduceat(rated, first_mode)  # [a]
    ever_rated = np.maximum.reduceat(rated, first_mode)
    best = np.maximum.reduceat(np.where(rated & usable[: len(rated)], arrays.quality, 0), first_mode)
    highest = np.maximum.reduceat(best, first_activity)  # [p]
    highest_minimum = np.minimum(highest, np.minimum.reduceat(np.where(always_rated, best, 1), first_activity))

    mean_weight = objective_weight * (1 - arrays.quality_weight)
    divisor = np.maximum(np.add.reduceat(ever_rated.astype(int), first_activity), 1)  # [p]
    divisor_varies = np.maximum.reduceat(always_rated != ever_rated, first_activity)
    project = arrays.project[arrays.mode_activity]
    share = np.where(rated & ~divisor_varies[project], arrays.quality / divisor[project], 0)
    return QualityBounds(
        mode_share=np.append(mean_weight * share, np.zeros(len(first_activity))),
        highest_mean=np.where(divisor_varies, mean_weight * highest, 0),
        highest_minimum=highest_minimum,
    )


def relax(problem: Problem, goal: Goal) -> list[Relaxation] | None:
    """Return a relaxation for each floor and then for the weighted sum, or None if they leave no plan.

    A floor's relaxation maximises that objective alone, and rules out the starts with which it cannot reach the floor.
    Each relaxation begins with the starts that those before it have left.
    """
    if not problem.network.every_activity_fits:
        return None
    floors = goal.floors
    objectives = [(np.eye(3)[i], 0.0, floors[i]) for i in (QUALITY, ENVIRONMENT) if np.isfinite(floors[i])]
    objectives.append((np.array(goal.weights, float), goal.offset, -np.inf))
    relaxations: list[Relaxation] = []
    for weights, offset, floor in objectives:
        allowed = relaxations[-1].allowed() if relaxations else problem.network.allowed_starts()
        relaxation = Relaxation(problem, weights, allowed, offset)
        if np.isinf(relaxation.component_bound).any():
            return None
        relaxation.require_total(floor)
        relaxations.append(relaxation)
    return relaxations
