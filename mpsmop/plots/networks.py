"""A project's network of links, from left to right."""

from __future__ import annotations

import itertools
import re
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from mpsmop.model.portfolio import Portfolio
from mpsmop.plots import style
from mpsmop.plots.fonts import legible
from mpsmop.plots.outline import KEY, activities_under, levels
from mpsmop.plots.style import plain
from mpsmop.timing.network import Link, Work, earliest_starts

LISTED = 45  # The names of up to so many activities are listed under the drawing.
ROUTED = 20_000  # Links are led round the activities while that takes at most so many waypoints.
SWEEPS = 9
LEGIBLE = 8  # Points across a node that has room for its tag.
LABELLED = 60  # Up to so many links say their type and lag.
LINK_COLORS = {"FS": "#8d99a3", "SS": style.GREEN, "FF": style.PINK, "SF": style.ORANGE}
ASSUMED_ELSE = re.compile(r"revenue|earliest|latest", re.IGNORECASE)  # What `activities` holds and a network omits.


def _layout(count: int, links: list[tuple[int, int]]) -> tuple[dict[Any, tuple[int, float]], list[list[Any]]]:
    """Return each node's column and height, and each link's nodes: a link has a waypoint in each column it passes.

    This is Sugiyama's layered drawing, with the barycentre heuristic against crossings.
    """
    # A node's column is its earliest start if every activity takes one period.
    x = earliest_starts([Work(1)] * count, [Link(tail, head) for tail, head in links])
    routed = sum(x[head] - x[tail] - 1 for tail, head in links) <= ROUTED
    paths: list[list[Any]] = []
    for tail, head in links:
        waypoints = [(tail, column) for column in range(x[tail] + 1, x[head])] if routed else []  # Shared, by tail.
        paths.append([tail, *waypoints, head])
    columns: list[list[Any]] = [[] for _ in range(max(x) + 1)]
    for node, column_number in enumerate(x):
        columns[column_number].append(node)
    for waypoint in dict.fromkeys(node for path in paths for node in path[1:-1]):
        columns[waypoint[1]].append(waypoint)
    left = defaultdict(list)
    right = defaultdict(list)
    for before, after in dict.fromkeys(step for path in paths for step in itertools.pairwise(path)):
        left[after].append(before)
        right[before].append(after)
    y: dict[Any, float] = {}
    for sweep in range(SWEEPS):  # Sort each column by the mean height of its neighbours, forwards and back in turn.
        neighbours = right if sweep % 2 else left
        for column in reversed(columns) if sweep % 2 else columns:
            pull = {node: np.mean([y[other] for other in neighbours[node]] or [y.get(node, 0)]) for node in column}
            column.sort(key=pull.__getitem__)
            room = np.array([0.35 if isinstance(node, tuple) else 1 for node in column])  # A waypoint needs less.
            y.update(zip(column, room.cumsum() - room / 2 - room.sum() / 2, strict=True))
    return {node: (index, y[node]) for index, column in enumerate(columns) for node in column}, paths


def _curve(points: np.ndarray) -> np.ndarray:
    """Join points by S-curves that leave and reach each one level."""
    t = np.linspace(0, 1, 14)
    ease = np.column_stack([1.5 * t - 1.5 * t**2 + t**3, 3 * t**2 - 2 * t**3])
    return np.concatenate([a + (b - a) * ease for a, b in itertools.pairwise(points)])


def _is_assumed(activities: pd.DataFrame, links: pd.DataFrame) -> bool:
    """Whether a note calls these activities or links assumed. One like "Table 16; revenue assumed" does not."""
    notes = {note for table in (activities, links) for note in table.get("note", ())}
    clauses = [
        clause for note in notes for clause in re.split(r"[;.]\s", note) if re.search(r"(?i)\bassumed\b", clause)
    ]
    return any(
        re.search(r"(?i)link|predecessor|network", clause) or not ASSUMED_ELSE.search(clause) for clause in clauses
    )


def _graph(portfolio: Portfolio, shown: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the activities on show followed by those `outside` that they link to, and the links between these."""
    links = portfolio.all_links
    inside = pd.MultiIndex.from_frame(shown[KEY])
    tails, heads = (
        pd.MultiIndex.from_frame(links[key], names=KEY) for key in (["predecessor_project", "predecessor"], KEY)
    )
    touching = tails.isin(inside) | heads.isin(inside)
    keys = inside.append([tails[touching], heads[touching]]).unique()
    nodes = keys.to_frame(index=False).merge(portfolio.activities[[*KEY, "name"]], "left")
    links = links[touching].assign(tail=keys.get_indexer(tails[touching]), head=keys.get_indexer(heads[touching]))
    return nodes.assign(outside=nodes.index >= len(shown)), links


def _draw_links(ax: Axes, links: pd.DataFrame, paths: list[list[Any]], place: dict[Any, Any], width: float) -> None:
    """Colour each link by its type, and label all but plain finish-to-start ones."""
    kinds = list(zip(links["type"], links["lag"], paths, strict=True))
    steps = {(step, kind) for kind, _, path in kinds for step in itertools.pairwise(path)}
    ordered = sorted(steps, key=lambda item: (item[1], str(item[0])))
    curves = [_curve(np.array([place[a], place[b]])) for (a, b), _ in ordered]
    ax.add_collection(LineCollection(curves, colors=[LINK_COLORS[kind] for _, kind in ordered], linewidths=width))
    labels: dict[tuple[Any, ...], list[str]] = {}
    for kind, lag, path in kinds:
        if kind != "FS" or lag:
            labels.setdefault(tuple(path[-2:]), []).append(f"{kind}{lag:+}".removesuffix("+0").replace("-", "−"))
    box = {"boxstyle": "round,pad=0.12", "fc": "white", "lw": 0}
    for (a, b), words in labels.items() if len(labels) <= LABELLED else ():
        x, y = np.mean([place[a], place[b]], axis=0)
        ax.text(x, y, "\n".join(words), size=6, ha="center", va="center", bbox=box)


def _tags(nodes: pd.DataFrame, project: str) -> tuple[pd.Series, list[str]]:
    """Return what is written in each node, its identifier if all are short, and the lines that explain these."""
    outside = nodes["outside"]
    short = nodes.loc[~outside, "activity"].str.len().max() <= 4
    tags = nodes["activity"] if short else pd.Series(nodes.index + 1).astype(str)
    tags = tags.mask(outside, "x" + outside.cumsum().astype(str))
    if len(nodes) > LISTED:
        return tags, []
    names = nodes["name"].where(short & ~outside, nodes["activity"] + " " + nodes["name"])
    names = names.mask(nodes["project"] != project, nodes["project"] + ": " + names)
    return tags, [plain(f"{tag}  {name}") for tag, name in zip(tags, names, strict=True) if name]


def _draw_nodes(ax: Axes, nodes: pd.DataFrame, centres: np.ndarray, tags: pd.Series, size: float) -> None:
    for outside, marker, fill, edge in (False, "o", "#e3f0f9", style.BLUE), (True, "s", style.PALE, style.GREY):
        across, down = centres[nodes["outside"] == outside].T
        ax.scatter(across, down, size**2, fill, marker=marker, edgecolors=edge, linewidths=size / 20, zorder=3)
    if size >= LEGIBLE:
        for (x, y), tag in zip(centres, tags, strict=True):
            ax.text(x, y, plain(tag), size=size * min(0.47, 1.3 / len(tag)), ha="center", va="center_baseline")


@legible
def network(
    portfolio: Portfolio, *, project: str | None = None, wbs: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the activities and links of one project, from left to right, with their names underneath.

    Linked activities of other projects and headings are grey squares.

    Parameters
    ----------
    portfolio : Portfolio
        No plan is needed.
    project : str, optional
        By default the first.
    wbs : str, optional
        Show only what is under this heading, given from the top, such as "Structure > Floor 2".
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import mpsmop
    >>> from mpsmop import plots
    >>> plots.network(mpsmop.generate("J10-M1-P2"), project="P2").get_title("left")
    'P2: precedence from left to right'
    """
    shown = activities_under(portfolio, project, wbs)
    if shown.empty:
        return style.say(ax or style.new_axes(), "No activities")
    projects = portfolio.projects["project"]
    project = projects[projects.isin(shown["project"])].iloc[0]
    shown = shown[shown["project"] == project]
    nodes, links = _graph(portfolio, shown)
    place, paths = _layout(len(nodes), list(zip(links["tail"].tolist(), links["head"].tolist(), strict=True)))
    tags, listed = _tags(nodes, project)
    xs, ys = np.array(list(place.values())).T
    width = xs.max() + 1
    height = np.ptp(ys) + 1.3
    ax = ax or style.new_axes(8.6, min(0.6 + 0.33 * height, 9) + 0.05 * len(listed))
    points = 72 / ax.figure.dpi
    size = min(17, 0.62 * ax.bbox.width * points / width, 0.85 * ax.bbox.height * points / height)

    _draw_links(ax, links, paths, place, 0.7 if len(nodes) <= LISTED else 0.45)
    _draw_nodes(ax, nodes, np.array([place[node] for node in nodes.index]), tags, size)
    ax.set(xlim=(-0.5, width - 0.5), ylim=(ys.max() + 0.65, ys.min() - 0.65))
    about = "precedence from left to right" if size >= LEGIBLE else "too many activities to name; narrow it with wbs="
    ax.set_title(f"{plain((project, *levels(str(wbs or '')))[-1])}: {about}", loc="left")
    ax.set_axis_off()
    _legend(ax, listed, set(links["type"]))
    if _is_assumed(shown, portfolio.links.merge(links[KEY].drop_duplicates())):
        style.stamp_assumed(ax)
    return ax


def _legend(ax: Axes, names: list[str], types: set[str]) -> None:
    """List the colours of the types of link, if there are any but finish-to-start, and then the names."""
    keys: list[tuple[Any, str]] = [
        (Line2D([], [], color=color), f"{kind} link")
        for kind, color in LINK_COLORS.items()
        if kind in types and types != {"FS"}
    ]
    look: dict[str, Any] = {
        "handlelength": 1.2 if keys else 0,
        "handletextpad": 0.4 if keys else 0,
        "labelspacing": 0.3,
    }
    if keys := keys + [(Patch(visible=False), name) for name in names]:
        look |= {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "fontsize": 7, "frameon": False}
        column = 0.3 + max(len(label) for _, label in keys) / 17  # Inches, at 17 letters each.
        style.legend(ax, keys, ncols=int(np.clip(ax.figure.bbox.width / ax.figure.dpi / column, 1, 4)), **look)
