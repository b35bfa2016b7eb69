"""A portfolio prepared for the exact methods: its network, limits and prices, divided into components.

A *component* is a set of projects that links, shared resources or budgets tie together. Components affect each other
only through pooled orders, and through floors on the environment or quality. So each can be bounded alone.
"""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from mpsmop.engine.arrays import NONE, Arrays, Decisions
from mpsmop.engine.jit import kernel, ref
from mpsmop.engine.rules import ENVIRONMENT, NPV, ending_value, work_value
from mpsmop.errors import InputError
from mpsmop.io.checks.limits import MAX_ARRAY
from mpsmop.solvers.exact.limits import Limit, budgets, capacities, clique_cuts, cover_cut
from mpsmop.solvers.exact.network import Network
from mpsmop.solvers.exact.prices import PriceTiers
from mpsmop.timing.network import components

MAX_VARIABLES = 1_500_000  # A MILP of this size takes about 3 GB in HiGHS.
CLIQUES_PER_PROJECT = 20  # The most clique cuts.
MAX_CLIQUE_MODES = 1000  # A component with more modes gets no clique cuts, as they need a table of all pairs.
ORDINARY = 100  # An objective is of ordinary size up to this many times the tables' median amount for each activity.


class ObjectiveSizes(NamedTuple):
    """The scale of npv, environment and quality, as the tables suggest it."""

    least: np.ndarray  # the smallest amount that could be added to each
    ordinary: np.ndarray  # the most that each would be, if no amount dwarfed the others


class Problem:
    """What all the solves of one portfolio share."""

    def __init__(self, arrays: Arrays) -> None:
        _require_tables_fit(arrays)
        self.arrays = arrays
        self.limits, unaffordable = budgets(arrays)
        self.limits += capacities(arrays)
        self.network = network = Network(arrays, unaffordable)

        project_component = self._project_components()
        self.component_count = int(project_component.max()) + 1
        self.activity_component = project_component[network.activity_project]
        self.mode_component = project_component[network.mode_project]
        by_component = np.argsort(self.mode_component, kind="stable")
        # [component] its modes in ascending order, so that those of its projects' ends come last
        self.component_modes = np.split(by_component, np.cumsum(np.bincount(self.mode_component))[:-1])
        self._limits_with_cuts: dict[int, list[Limit]] = {}

    def _project_components(self) -> np.ndarray:
        network = self.network
        ties = [network.activity_project[[network.links.predecessor, network.links.successor]]]
        for limit in self.limits:
            ties.append(network.mode_project[[limit.modes[:-1], limit.modes[1:]]])
        return components(len(network.ends), *np.hstack(ties))

    @functools.cached_property
    def tiers(self) -> PriceTiers:
        return PriceTiers(self.arrays)

    @functools.cached_property
    def objective_sizes(self) -> ObjectiveSizes:
        """Each objective's smallest amount and ordinary size, from which tolerances are set.

        An amount that is typed many times counts once, so that a repeated prohibitive one cannot be the median.
        """
        arrays = self.arrays
        largest_need = arrays.need.max(axis=0, initial=0)[:, None, None]
        money = [arrays.value, arrays.certified, arrays.retained, arrays.penalty, arrays.bonus, arrays.order_cost]
        money.append(arrays.price * largest_need)
        least = np.ones(3)
        median = np.ones(3)
        for objective, tables in ((NPV, money), (ENVIRONMENT, [arrays.need])):
            amounts = np.unique(np.abs(np.concatenate([table[table != 0] for table in tables])))
            if len(amounts):
                least[objective] = amounts[0]
                median[objective] = amounts[(len(amounts) - 1) // 2]
        return ObjectiveSizes(least, ORDINARY * len(arrays.project) * median)

    def activities_of(self, component: int) -> np.ndarray:
        """Return a component's activities and ends, predecessors first."""
        order = self.network.topological
        return order[self.activity_component[order] == component]

    def limits_of(self, component: int) -> list[Limit]:
        """Return a component's capacities and budgets, and the clique cuts that follow from them."""
        if component not in self._limits_with_cuts:
            limits = [limit for limit in self.limits if self.mode_component[limit.modes[0]] == component]
            self._limits_with_cuts[component] = limits + self._clique_cuts(component, limits)
        return self._limits_with_cuts[component]

    def _clique_cuts(self, component: int, limits: list[Limit]) -> list[Limit]:
        network = self.network
        modes_and_ends = self.component_modes[component]
        modes = modes_and_ends[modes_and_ends < network.real_modes]
        if not limits or len(modes) > MAX_CLIQUE_MODES:
            return []
        activities = np.unique(network.mode_activity[modes_and_ends])
        position = np.searchsorted(activities, network.mode_activity[modes])
        sequenced = network.never_overlap(activities)[np.ix_(position, position)]
        projects = len(modes_and_ends) - len(modes)
        return list(clique_cuts(modes, sequenced, limits, CLIQUES_PER_PROJECT * projects))

    def start_values(self) -> np.ndarray:
        """Return what each start [m, t] adds to the NPV, its orders apart. An end adds its bonus or penalty."""
        modes = np.arange(len(self.network.duration))
        return _start_values(self.arrays, modes, np.zeros_like(modes), self.network.periods)

    def start_values_in(self, plan: Decisions) -> np.ndarray:
        """Return the same for the start of each activity and end in a plan."""
        return _start_values(self.arrays, *self.network.with_ends(plan), 1)[:, 0]

    def admits(self, plan: Decisions) -> bool:
        """Whether a plan keeps every rule and ends by the horizons, derived ones included."""
        network = self.network
        modes, starts = network.with_ends(plan)
        if not network.is_on_time(modes, starts) or not self._materials_arrive(plan):
            return False
        mode_start = np.full(len(network.duration), NONE)
        mode_start[modes] = starts
        broken = [limit for limit in self.limits if cover_cut(limit, network, mode_start)]
        return not broken

    def _materials_arrive(self, plan: Decisions) -> bool:
        arrays = self.arrays
        lines = np.flatnonzero(arrays.need[plan.mode[arrays.line_activity], arrays.line_material])
        a = arrays.line_activity[lines]
        order_time = plan.order_time[lines]
        lead = arrays.lead[arrays.project[a], arrays.line_material[lines], plan.supplier[lines]]
        return bool(((lead != NONE) & (order_time >= 0) & (order_time + lead <= plan.start[a])).all())

    def count_variables(self, first: np.ndarray, last: np.ndarray) -> int:
        """Estimate the whole model's variables, if its modes start from `first` to `last`.

        Starts, purchase options and stock are counted at their most. Orders and quality are not counted.
        """
        arrays = self.arrays
        real = slice(self.network.real_modes)
        starts = np.maximum(last - first + 1, 0).sum()
        tiers = ((arrays.lead != NONE) * np.isfinite(arrays.above).sum(axis=2)).sum(axis=2)  # [p, f]
        # In each period up to a mode's last start, each of its needs has a variable for each tier, and one for stock.
        each_period = ((arrays.need > 0) * (tiers + 1)[self.network.mode_project[real]]).sum(axis=1)
        periods = np.where(first <= last, last + 1, 0)[real]
        return int(starts + each_period @ periods)

    def require_buildable(self) -> None:
        """Refuse a whole model that is too large, without building it."""
        network = self.network
        size = self.count_variables(network.earliest, network.latest)
        if size > MAX_VARIABLES:
            raise InputError(
                f"The exact model would have about {size:,} variables ({network.real_modes:,} modes over "
                f"{network.periods:,} periods); the limit is {MAX_VARIABLES:,}. Use the algorithm 'hybrid', and "
                "mpsmop.bound for a bound on its NPV, or give the projects a shorter `horizon`."
            )


@kernel
def _start_values(whole_arrays: Arrays, modes: np.ndarray, first_start: np.ndarray, starts: int) -> np.ndarray:
    """Return a row for each of the modes, with the values of so many starts from its first on."""
    arrays = ref(whole_arrays)
    real_modes = len(arrays.duration)
    values = np.empty((len(modes), starts))
    for row, m in enumerate(modes):
        for later in range(starts):
            t = first_start[row] + later
            values[row, later] = work_value(arrays, m, t) if m < real_modes else ending_value(arrays, m - real_modes, t)
    return values


def sample_call(arrays: Arrays) -> tuple:
    """Return this file's kernel with sample arguments, for compiling it ahead of a search."""
    return _start_values, arrays, arrays.duration, arrays.duration, 0


def most_periods(arrays: Arrays, entries: int | None = None) -> int:
    """Return how many periods keep each table by period within so many entries: by default, the most allowed."""
    projects = len(arrays.due)
    return (entries or MAX_ARRAY) // max(len(arrays.duration) + projects, projects * len(arrays.holding))


def _require_tables_fit(arrays: Arrays) -> None:
    periods = int(arrays.horizon.max()) + 1
    if periods > most_periods(arrays):
        raise InputError(
            f"{len(arrays.duration):,} modes over {periods:,} periods are too many for the exact model or a bound: "
            f"modes × periods may be at most {MAX_ARRAY:,}. Use the algorithm 'hybrid', or a shorter `horizon`."
        )
