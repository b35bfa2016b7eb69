"""The connected components of a portfolio: the sets of projects that must be scheduled together.

A link, a scarce resource or a budget that two projects share ties them. Different components affect each other only
through pooled orders, so each has its own activity list, and their plans can be recombined.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mpsmop.engine.arrays import ALWAYS, Arrays, owners
from mpsmop.timing import network


class Component(NamedTuple):
    """The indices of all that belongs to some projects."""

    projects: np.ndarray
    activities: np.ndarray  # predecessors first
    lines: np.ndarray
    rows: np.ndarray  # of the packed resource load (see `engine/packing.py`), shared ones first
    budgets: np.ndarray
    main_calendar: int = ALWAYS  # the one that most of its activities keep
    periods_per_working_period: float = 1.0  # of that calendar, on average


def components_of(arrays: Arrays) -> list[Component]:
    """Split the portfolio into as many components as it allows."""
    of_project, of_row, of_budget = _component_numbers(arrays)
    count = 1 + np.concatenate((of_project, of_row, of_budget)).max()

    def split(members: np.ndarray, numbers: np.ndarray) -> list[np.ndarray]:
        """Return the members of each component, in the order in which they are given."""
        order = np.argsort(numbers, kind="stable")
        cuts = np.searchsorted(numbers[order], np.arange(1, count))
        return np.split(members[order].astype(np.int64), cuts)

    of_activity = of_project[arrays.project]
    rows = np.argsort(arrays.row_project, kind="stable")
    components = map(
        Component,
        split(np.arange(len(of_project)), of_project),
        split(arrays.topological, of_activity[arrays.topological]),
        split(np.arange(len(arrays.line_activity)), of_activity[arrays.line_activity]),
        split(rows, of_row[rows]),
        split(np.arange(len(of_budget)), of_budget),
    )
    # A budget that no mode spends of is left in a component without projects.
    return [_with_main_calendar(arrays, component) for component in components if len(component.projects)]


def _with_main_calendar(arrays: Arrays, component: Component) -> Component:
    if not arrays.has_calendars:
        return component
    calendar = int(np.bincount(arrays.calendar[component.activities]).argmax())
    periods = len(arrays.discount)
    working_periods = max(1, int(arrays.worked_before[calendar, periods]))
    return component._replace(main_calendar=calendar, periods_per_working_period=periods / working_periods)


def _component_numbers(arrays: Arrays) -> list[np.ndarray]:
    """Return the number of the component of each project, of each resource row, and of each budget."""
    # These three are the nodes of one graph, numbered in that order. An edge joins a project to what it is tied to.
    first_row = len(arrays.due)
    first_budget = first_row + len(arrays.guard)
    nodes = first_budget + len(arrays.budget_limit)
    mode_project = arrays.project[arrays.mode_activity]
    by_links = arrays.project[owners(arrays.first_predecessor)], arrays.project[arrays.predecessors]
    by_resources = mode_project[owners(arrays.first_use)], first_row + arrays.use_row
    by_budgets = mode_project[owners(arrays.first_spend)], first_budget + arrays.spend_budget
    projects, tied_to = np.hstack((by_links, by_resources, by_budgets))
    return np.split(network.components(nodes, projects, tied_to), [first_row, first_budget])
