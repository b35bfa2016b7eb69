"""The parameters that differ from task to task: temperatures, the window, and how a task's work is split.

No one setting suits every portfolio, so most are drawn anew for each task from a range, given here as a pair.
Temperatures are relative: the annealings multiply them by the size of a typical change, so they suit any scale of
money. `ListParameters` explains each parameter. Constants that never vary stand beside the code that uses them.
"""

from __future__ import annotations

import numpy as np

from mpsmop.engine.arrays import Arrays
from mpsmop.solvers.hybrid.components import Component
from mpsmop.solvers.hybrid.list_annealing.state import LONGEST_WITHOUT_WINDOW, ListParameters

# Annealing an activity list without a window.
FIRST_TEMPERATURES = 0.12, 1.5
LAST_TEMPERATURE = 0.045
POOLING_CHANCE = 0.3  # How often new orders are priced as if shared, so that projects can move to them one by one.

# Annealing it with a sliding window. It ends colder, because the noise that each window accepts adds up along the list.
FIRST_SLIDING_TEMPERATURES = 0.05, 0.7
LAST_SLIDING_TEMPERATURE = 0.015
WINDOWS = 16, 48  # In activities. A wider window makes larger changes, and fewer of them.
# A longer list than this mostly slides, and gets the long search. Past LONGEST_WITHOUT_WINDOW, it always slides.
LONG_LIST = 60
SLIDING_CHANCE = 0.75  # How often a window is used where it suits. Only searches without one see the open orders.
SWEEP_WORK = 80  # About the work of one sliding sweep, for each activity.
TIGHT_DATES_TEMPERATURES = 0.7, 4.0  # While no plan is on time. A temperature is then about so many periods late.
LAST_TIGHT_DATES_TEMPERATURE = 0.05

# Either way.
ENDING_WORSE_CHANCE = 0.2  # How often a search may end worse than it began. That varies the archive, but wastes work.
PINNING_CHANCE = 0.2  # More finds more of the points that no weighted sum prefers, and refines the others less.
PROJECT_RANKING_CHANCE = 0.25  # How often a short search anneals the order of coupled projects.
PROJECT_RANKING_SHARE = 0.25  # The share of its work that this then takes.
LONG_PROJECT_RANKING_SHARE = 0.5  # Likewise in a stage of the long search.
RESOURCE_PENALTY = 2.0  # At the start of the long search. Much more would shun fast modes even where they pay.

# Annealing a plan.
PLAN_SHARE = 0.3  # Its share of a search's work.
SMALL_PLAN_SHARE = 0.02  # Its share if there is nothing to order and nothing that pays to put off.
PLAN_TEMPERATURES = 0.02, 0.8  # Hotter regroups more orders, and needs longer to settle.
SCOUTING_TEMPERATURES = 0.1, 10  # Hot enough to stray from the optima of weighted sums.
HOTTEST_FILLING = 0.04  # Hotter would undo what the recombined parts have found.
COOLING_WORK = 400  # With less work than this for each line, there is no time to cool, so the annealing starts colder.

DECODE_ONLY = ListParameters(first_temperature=1.0, last_temperature=1.0, sliding=True, window=1)  # For no work.


def log_uniform(limits: tuple[float, float], rng: np.random.Generator) -> float:
    """Draw a number between two limits, uniformly in its logarithm."""
    low, high = limits
    return float(low * (high / low) ** rng.random())


def suits_window(arrays: Arrays, components: list[Component]) -> list[bool]:
    """Return, for each component, whether a sliding window suits it.

    It suits a long list. It also suits one in which most activities earn no more than they cost, because it values
    such an activity at the late start to which it will be put off.
    """
    best_margin = np.maximum.reduceat(arrays.value, arrays.first_mode[:-1]) + arrays.certified
    is_unprofitable = best_margin <= 0
    return [len(each.activities) > LONG_LIST or is_unprofitable[each.activities].mean() > 0.5 for each in components]


def plan_annealing_share(arrays: Arrays) -> float:
    """Return the share of a search's work that goes to annealing the plan. The rest goes to the activity lists."""
    has_orders = len(arrays.line_activity) > 0
    has_losses = (arrays.value < 0).any()
    return PLAN_SHARE if has_orders or has_losses else SMALL_PLAN_SHARE


def plan_temperature(arrays: Arrays, work: float, rng: np.random.Generator) -> float:
    """Draw the first temperature for annealing a plan with this much work."""
    time_to_cool = min(1.0, work / (COOLING_WORK * len(arrays.line_activity) + 1))
    return log_uniform(PLAN_TEMPERATURES, rng) * time_to_cool**2


def for_short_search(
    component: Component, suits_window: bool, lines_per_order: float, work: float, rng: np.random.Generator
) -> ListParameters:
    """Draw the parameters of one of the many searches that explore the front."""
    size = len(component.activities)
    parameters = ListParameters(
        first_temperature=log_uniform(FIRST_TEMPERATURES, rng),
        last_temperature=LAST_TEMPERATURE,
        may_end_worse=bool(rng.random() < ENDING_WORSE_CHANCE),
        pinning_chance=PINNING_CHANCE,
    )
    if len(component.projects) > 1 and rng.random() < PROJECT_RANKING_CHANCE:
        parameters = parameters._replace(project_ranking_share=PROJECT_RANKING_SHARE, may_end_worse=True)

    if size > LONGEST_WITHOUT_WINDOW or (suits_window and rng.random() < SLIDING_CHANCE):
        sweeps = work / size / SWEEP_WORK
        hottest = LAST_SLIDING_TEMPERATURE * (1 + sweeps)  # A few sweeps cannot cool from a high temperature.
        return parameters._replace(
            first_temperature=min(log_uniform(FIRST_SLIDING_TEMPERATURES, rng), hottest),
            last_temperature=LAST_SLIDING_TEMPERATURE,
            sliding=True,
            window=int(log_uniform(WINDOWS, rng)),
            lines_per_order=lines_per_order,
        )
    if rng.random() < POOLING_CHANCE:
        return parameters._replace(lines_per_order=log_uniform((1, 1 + 2 * lines_per_order), rng))
    return parameters


def for_long_search(
    lines_per_order: float, begins_at: float, ends_at: float, ranks_projects: bool, rng: np.random.Generator
) -> ListParameters:
    """Draw the parameters of a stage that covers a part of one geometric cooling, which runs from 0 to 1.

    Only the temperature carries on from stage to stage. The penalties on broken rules begin anew, and the resource
    penalty falls to 0 within each stage, from a lower start each time.
    """
    hottest = FIRST_SLIDING_TEMPERATURES[1]
    cooling = LAST_SLIDING_TEMPERATURE / hottest
    return ListParameters(
        first_temperature=hottest * cooling**begins_at,
        last_temperature=hottest * cooling**ends_at,
        sliding=True,
        window=int(log_uniform(WINDOWS, rng)),
        lines_per_order=lines_per_order,
        resource_penalty=RESOURCE_PENALTY * (1 - begins_at),
        project_ranking_share=LONG_PROJECT_RANKING_SHARE if ranks_projects else 0.0,
        may_end_worse=True,
    )


def for_tight_dates(lines_per_order: float, rng: np.random.Generator) -> ListParameters:
    """Draw the parameters of a search for any plan that is on time."""
    return ListParameters(
        first_temperature=log_uniform(TIGHT_DATES_TEMPERATURES, rng),
        last_temperature=LAST_TIGHT_DATES_TEMPERATURE,
        sliding=True,
        window=int(log_uniform(WINDOWS, rng)),
        lines_per_order=lines_per_order,
        resource_penalty=RESOURCE_PENALTY,
        project_ranking_share=PROJECT_RANKING_SHARE if rng.random() < PROJECT_RANKING_CHANCE else 0.0,
        may_end_worse=True,
    )


def for_settling(lines_per_order: float, rng: np.random.Generator) -> ListParameters:
    """Draw the parameters of a search so cold that it keeps what the long search has found, and mends its details."""
    return ListParameters(
        first_temperature=2 * LAST_SLIDING_TEMPERATURE,
        last_temperature=LAST_SLIDING_TEMPERATURE / 2,
        sliding=True,
        window=int(log_uniform(WINDOWS, rng)),
        lines_per_order=lines_per_order,
    )
