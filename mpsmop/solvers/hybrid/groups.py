"""Projects that must be scheduled together, because a resource, a link or a budget ties them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from mpsmop.engine.arrays import Arrays


class Group(NamedTuple):
    """The indices of all that belongs to some projects. Different groups meet only in pooled orders."""

    projects: np.ndarray
    activities: np.ndarray  # predecessors first
    lines: np.ndarray
    rows: np.ndarray  # of the packed load, shared ones first
    budgets: np.ndarray


def owners(first: np.ndarray) -> np.ndarray:
    """Return the owner of each entry that a `first_` array divides up."""
    return np.repeat(np.arange(len(first) - 1), np.diff(first))


def groups_of(arrays: Arrays) -> list[Group]:
    """Split the portfolio into as many groups as it allows."""
    projects, rows = len(arrays.due), len(arrays.guard)
    mode_project = arrays.project[arrays.mode_activity]
    ties = (  # The edges of a graph whose nodes are the projects, then the rows, then the budgets.
        (arrays.project[owners(arrays.first_predecessor)], arrays.project[arrays.predecessors]),
        (mode_project[owners(arrays.first_use)], projects + arrays.use_row),
        (mode_project[owners(arrays.first_spend)], projects + rows + arrays.spend_budget),
    )
    tails, heads = (np.concatenate(ends) for ends in zip(*ties, strict=True))
    nodes = projects + rows + len(arrays.budget_limit)
    label = connected_components(coo_array((np.ones(len(tails)), (tails, heads)), (nodes, nodes)), directed=False)[1]

    def split(members: np.ndarray, labels: np.ndarray) -> list[np.ndarray]:
        order = np.argsort(labels, kind="stable")
        return np.split(members[order].astype(np.int64), np.searchsorted(labels[order], np.arange(1, label.max() + 1)))

    shared_first = np.argsort(arrays.row_project, kind="stable")
    parts = (
        split(np.arange(projects), label[:projects]),
        split(arrays.topological, label[arrays.project[arrays.topological]]),
        split(np.arange(len(arrays.line_activity)), label[arrays.project[arrays.line_activity]]),
        split(shared_first, label[projects + shared_first]),
        split(np.arange(len(arrays.budget_limit)), label[projects + rows :]),
    )
    return [group for group in map(Group, *parts) if len(group.projects)]
