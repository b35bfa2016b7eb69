"""A project's precedence network, from left to right."""

from __future__ import annotations

import itertools
from typing import Any

import networkx as nx
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Patch

from mpsmop.errors import require_known
from mpsmop.model.portfolio import Portfolio
from mpsmop.plots import style
from mpsmop.plots.style import plain

LISTED = 45  # The names of up to so many activities are listed under the drawing.
ROUTED = 20_000  # Links are led round the activities while that takes at most so many waypoints.


def _layout(activities: pd.DataFrame) -> tuple[dict[Any, tuple[int, float]], list[list[Any]]]:
    """Return each node's column and height, and each link's nodes: a link has a waypoint in each column it passes."""
    links = [(b, a) for a, cell in activities[["activity", "predecessors"]].to_numpy() for b in cell.split(";") if b]
    graph = nx.DiGraph()
    graph.add_nodes_from(activities["activity"])
    graph.add_edges_from(links)
    columns = [list(generation) for generation in nx.topological_generations(graph)]
    x = {node: index for index, column in enumerate(columns) for node in column}
    routed = sum(x[b] - x[a] - 1 for a, b in links) <= ROUTED
    paths = [[a, *((a, i) for i in range(x[a] + 1, x[b]) if routed), b] for a, b in links]  # Shared, by source.
    graph = nx.DiGraph(step for path in paths for step in itertools.pairwise(path))
    for node in graph:
        if node not in x:
            columns[node[1]].append(node)
    y: dict[Any, float] = {}
    for sweep in range(9):  # Sort each column by the mean height of its neighbours, forwards and backwards in turn.
        near = graph.succ if sweep % 2 else graph.pred
        for column in reversed(columns) if sweep % 2 else columns:
            pull = {n: np.mean([y[m] for m in near.get(n, ())] or [y.get(n, 0)]) for n in column}
            column.sort(key=pull.__getitem__)
            room = np.array([1 if node in x else 0.35 for node in column])
            y.update(zip(column, room.cumsum() - room / 2 - room.sum() / 2, strict=True))
    return {node: (index, y[node]) for index, column in enumerate(columns) for node in column}, paths


def _curve(points: np.ndarray) -> np.ndarray:
    """Join points by S-curves that leave and reach each one level."""
    t = np.linspace(0, 1, 14)
    ease = np.column_stack([1.5 * t - 1.5 * t**2 + t**3, 3 * t**2 - 2 * t**3])
    return np.concatenate([a + (b - a) * ease for a, b in itertools.pairwise(points)])


def network(portfolio: Portfolio, *, project: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw the activities and links of one project, by default the first. Names are listed underneath."""
    projects, activities = portfolio.projects["project"].tolist(), portfolio.activities
    project = projects[0] if project is None else project
    require_known("project", [project], projects)
    activities = activities[activities["project"] == project]
    ids = activities["activity"].tolist()
    if not ids:
        return style.say(ax or style.new_axes(), "No activities")
    place, paths = _layout(activities)
    short = max(map(len, ids)) <= 4
    tags = ids if short else [str(number + 1) for number in range(len(ids))]
    names = [name if short else f"{a} {name}" for a, name in zip(ids, activities["name"], strict=True)]
    listed = [plain(f"{tag}  {name}") for tag, name in zip(tags, names, strict=True) if name and len(ids) <= LISTED]
    xs, ys = np.array(list(place.values())).T
    width, height = xs.max() + 1, np.ptp(ys) + 1.3
    ax = ax or style.new_axes(8.6, min(0.6 + 0.33 * height, 9) + 0.05 * len(listed))
    points = 72 / ax.figure.dpi
    size = min(17, 0.62 * ax.bbox.width * points / width, 0.85 * ax.bbox.height * points / height)

    steps = {step for path in paths for step in itertools.pairwise(path)}
    curves = [_curve(np.array([place[a], place[b]])) for a, b in sorted(steps, key=str)]
    ax.add_collection(LineCollection(curves, colors="#8d99a3", linewidths=0.7 if len(ids) <= LISTED else 0.45))
    nodes = np.array([place[activity] for activity in ids])
    ax.scatter(nodes[:, 0], nodes[:, 1], s=size**2, c="#e3f0f9", edgecolors=style.BLUE, linewidths=size / 20, zorder=3)
    for (x, y), tag in zip(nodes, tags if size >= 8 else (), strict=False):
        ax.text(x, y, plain(tag), size=size * min(0.47, 1.3 / len(tag)), ha="center", va="center_baseline")
    ax.set(xlim=(-0.5, width - 0.5), ylim=(ys.max() + 0.65, ys.min() - 0.65))
    ax.set_title(f"{plain(project)}: precedence from left to right", loc="left")
    ax.set_axis_off()
    if listed:
        look = {"handlelength": 0, "handletextpad": 0, "fontsize": 7, "frameon": False, "labelspacing": 0.3}
        columns = max(1, int(ax.figure.bbox.width / ax.figure.dpi / 2.4))
        blank = [Patch(visible=False)] * len(listed)
        ax.legend(blank, listed, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=columns, **look)
    style.note_assumed(ax, portfolio)
    return ax
