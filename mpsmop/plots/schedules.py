"""The Gantt chart."""

from __future__ import annotations

import heapq
import math
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import offset_copy

from mpsmop.errors import require_known
from mpsmop.model.plan import Plan
from mpsmop.plots import style
from mpsmop.plots.style import GREY, INK, plain

KEY = ["project", "activity"]
ROW = 0.15  # Inches for a row with a name.
NAMED_ROWS = 130
MODE_COLORS = "#14507d", "#4a9bd1", "#b0d3ec", "#8c8c8c", "#cfcfcf"
SUPPLIER_COLORS = style.ORANGE, style.GREEN, style.PINK, INK, style.RED


def gantt(plan: Plan, *, project: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw the activities by mode, their orders and deliveries by supplier, and the due dates.

    Each activity gets a named row if there is room. If not, activities share lanes under one line of marks for
    each project: pass `project` to see that one in full.
    """
    portfolio = plan.portfolio
    dues = portfolio.projects.set_index("project")["due"]
    if project is not None:
        require_known("project", [project], dues.index)
        dues = dues[[project]]
    jobs = plan.schedule.dropna().drop_duplicates(KEY)
    jobs = portfolio.activities[[*KEY, "name"]].merge(jobs[jobs["project"].isin(dues.index)], on=KEY)
    rows = len(jobs) + 1.5 * len(dues)
    if ax is None:
        height = ROW * rows if rows <= NAMED_ROWS else min(0.9 * len(dues) + 2, 12)
        ax = style.new_axes(8.6, 1.3 + height)
    style.note_assumed(ax, portfolio)
    if jobs.empty:
        return style.say(ax, "Nothing is scheduled")
    inches = ax.bbox.height / ax.figure.dpi
    named = rows <= NAMED_ROWS and inches / rows > 0.55 * ROW
    jobs = _place(ax, jobs, dues, named, inches)
    keys = _bars(ax, jobs, portfolio.modes["mode"].unique(), named)
    keys += _marks(ax, plan.orders.dropna().merge(jobs, on=KEY), portfolio.offers["supplier"].unique(), named)
    keys.append((Line2D([], [], color=style.RED, ls="--", lw=1), "due"))
    last = jobs["finish"].max()
    style.label_periods(ax, max([last, *dues[dues <= 3 * last]]))
    ax.spines["left"].set_visible(False)
    look: dict[str, Any] = {"handlelength": 1.1, "handletextpad": 0.35, "columnspacing": 0.9, "borderaxespad": 0.2}
    if named and rows > NAMED_ROWS / 2:  # A tall chart repeats its periods at the top.
        ax.tick_params(labeltop=True, pad=1)
        look["borderaxespad"] = 1.7
    needed = sum(len(label) + 4.5 for _, label in keys) / 16 * ax.figure.dpi  # About 16 letters to an inch.
    columns = math.ceil(len(keys) / math.ceil(needed / ax.bbox.width))
    look |= {"loc": "lower right", "bbox_to_anchor": (1, 1), "ncols": columns, "frameon": False}
    ax.legend(*zip(*keys, strict=True), fontsize=7.5, **look)
    return ax


def _lanes(jobs: pd.DataFrame) -> list[int]:
    """Put each activity in the first lane that is free when it starts."""
    busy: list[tuple[float, int]] = []
    free: list[int] = []
    lanes = []
    for start, finish in zip(jobs["start"], jobs["finish"], strict=True):
        while busy and busy[0][0] <= start:
            heapq.heappush(free, heapq.heappop(busy)[1])
        lanes.append(heapq.heappop(free) if free else len(busy))
        heapq.heappush(busy, (finish, lanes[-1]))
    return lanes


def _place(ax: Axes, jobs: pd.DataFrame, dues: pd.Series, named: bool, inches: float) -> pd.DataFrame:
    """Give each project a band with its due date, and each activity its `row` and the `mark_row` of its orders."""
    groups = dict(list(jobs.sort_values(["start", "finish"], kind="stable").groupby("project")))
    placed, headings, top = [], [], 0.0
    names: list[tuple[float, str]] = []
    for project, due in dues[dues.index.isin(groups)].items():
        group = groups[project]
        lanes = np.arange(len(group)) if named else np.array(_lanes(group))
        head = 1 if named else 1 + (lanes.max() + 1) / 4
        rows, slack = top + head + lanes, int(due - group["finish"].max())
        bottom = rows.max() + 1
        placed.append(group.assign(row=rows, mark_row=rows if named else top + head / 2 - 0.5))
        timing = f"{'early' if slack > 0 else 'late'} by {abs(slack):,}" if slack else "on time"
        headings.append((top if named else (top + bottom) / 2, f"{plain(project, 28)} ({timing})"))
        if named:
            names += zip(rows, map(plain, group["activity"] + " " + group["name"]), strict=True)
        ax.plot([due, due], [top - 0.5, bottom - 0.3], color=style.RED, ls="--", lw=1)
        if top:
            ax.axhline(top - 0.7, color=GREY, lw=0.4)
        top = bottom + 0.5
    headings = headings[:: 1 if named else 1 + int(len(headings) * ROW / inches)]
    size = min(7.5, 66 * inches / top) if named else 7.5
    beside = offset_copy(ax.get_yaxis_transform(), ax.figure.figure, x=-3, units="points")
    for labels, weight in (headings, "bold"), (names, "normal"):
        for row, label in labels:  # As tick labels, these would take twice as long as all the rest.
            ax.text(0, row, label, transform=beside, size=size, weight=weight, ha="right", va="center_baseline")
    ax.set(ylim=(top - 0.6, -0.8), yticks=[])
    return pd.concat(placed)


def _colors(names: Any, colors: tuple[str, ...]) -> dict[str, str]:
    """Return a colour for each name, or none if there are too many to tell apart."""
    return dict(zip(names, colors, strict=False)) if len(names) <= len(colors) else {}


def _bars(ax: Axes, jobs: pd.DataFrame, modes: Any, named: bool) -> list[tuple[Any, str]]:
    colors = _colors(modes, MODE_COLORS)
    jobs = jobs.assign(color=[colors.get(mode, style.BLUE) for mode in jobs["mode"].tolist()])
    bars, points = jobs[jobs["finish"] > jobs["start"]], jobs[jobs["finish"] == jobs["start"]]
    x = bars[["start", "finish", "finish", "start"]].to_numpy(float)
    y = bars[["row"]].to_numpy() + np.array([-1, -1, 1, 1]) * (0.36 if named else 0.5)
    edge: dict[str, Any] = {"edgecolors": "face" if named else "white", "linewidths": 0.5 if named else 0.25}
    ax.add_collection(PolyCollection(list(np.dstack([x, y])), facecolors=list(bars["color"]), **edge))
    used = {mode: color for mode, color in colors.items() if mode in bars["mode"].unique()}
    keys: list[tuple[Any, str]] = [(Patch(color=c), plain(f"mode {mode}", 20)) for mode, c in used.items()]
    if len(points):
        keys.append((ax.plot(points["start"], points["row"], "D", color=INK, ms=3.5 if named else 1.5)[0], "milestone"))
    if named and not colors:
        for job in bars.itertuples():
            ax.text(job.finish, job.row, f" {plain(job.mode, 20)}", size=6, va="center", color=GREY)
    return keys


def _marks(ax: Axes, lines: pd.DataFrame, suppliers: Any, named: bool) -> list[tuple[Any, str]]:
    """Mark each order and its delivery. One activity's suppliers are drawn a little apart."""
    if lines.empty:
        return []
    colors = _colors(suppliers, SUPPLIER_COLORS)
    lines = lines.drop_duplicates(["mark_row", "supplier", "order_time", "arrival"])
    sharing = lines.groupby("mark_row")["supplier"]
    rank, count = sharing.rank(method="dense"), sharing.transform("nunique")
    spread = 0.8 if named else 2 * (lines.groupby("project")["row"].transform("min") - lines["mark_row"] - 0.5)
    y = (lines["mark_row"] + spread * ((rank - 0.5) / count - 0.5)).to_numpy()
    codes, names = pd.factorize(lines["supplier"])
    shades = to_rgba_array([colors.get(name, style.ORANGE) for name in names])[codes]
    if named:
        for span, look in (("order_time", "arrival"), "-"), (("arrival", "start"), ":"):
            segments = np.dstack([lines[list(span)].to_numpy(float), np.column_stack([y, y])])
            ax.add_collection(LineCollection(list(segments), colors=shades, linewidths=0.7, linestyles=look))
    size = 15 if named else 6
    ax.scatter(lines["order_time"], y, size, "white", marker=">", edgecolors=shades, linewidths=size / 20, zorder=3)
    ax.scatter(lines["arrival"], y, size, shades, linewidths=0, zorder=3)
    order = Line2D([], [], marker=">", mfc="white", color=GREY, ls="", ms=4.5), "order"
    delivery = Line2D([], [], marker="o", color=GREY, ls="", ms=4), "delivery"
    return [order, delivery, *((Line2D([], [], color=c, lw=2), plain(name, 20)) for name, c in colors.items())]
