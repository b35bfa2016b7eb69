"""The Gantt chart."""

from __future__ import annotations

import math
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import offset_copy

from mpsmop.model.plan import Plan
from mpsmop.model.portfolio import Portfolio
from mpsmop.plots import style
from mpsmop.plots.fonts import fit_fonts, legible
from mpsmop.plots.outline import KEY, Row, Window, jobs_of, outline, periods_of
from mpsmop.plots.plans import require_comparable
from mpsmop.plots.style import BEFORE, GREY, INK, plain
from mpsmop.plots.timeline import cut_by_calendar, label_time

ROW = 0.15  # Inches for a row with a name.
TIGHTEST = 0.083  # The least that such a row can have.
NAMED_ROWS = 400
INDENT = 7  # Points for each level of the WBS.
MODE_COLORS = "#14507d", "#4a9bd1", "#b0d3ec", "#8c8c8c", "#cfcfcf"
SUPPLIER_COLORS = style.ORANGE, style.GREEN, style.PINK, INK, style.RED
ROLLED = "#55687a"
CLOSED = "#f1ece0"
LONG_BREAK = 7  # Periods off in a row, such as a closed season.
SPAN = ["row", "calendar", "start", "finish"]

Keys: TypeAlias = list[tuple[Any, str]]  # The entries of a legend.


@legible
def gantt(
    plan: Plan,
    *,
    project: str | None = None,
    wbs: str | None = None,
    window: Window = None,
    against: Plan | None = None,
    rows: int = NAMED_ROWS,
    ax: Axes | None = None,
) -> Axes:
    """Draw the activities by mode, their orders and deliveries by supplier, and the dates that bind them.

    A bar is hollow where its calendar does not work, and a week or more off is shaded along its row.

    Parameters
    ----------
    plan : Plan
        Such as `result.pick()`.
    project : str, optional
        Show this project alone.
    wbs : str, optional
        Show only what is under this heading, given from the top, such as "Structure > Floor 2".
    window : tuple, optional
        The first and the last period or date to show. None leaves a side open.
    against : Plan, optional
        Another plan, whose dates are drawn under each bar.
    rows : int, default 400
        Each activity gets a named row if that takes at most so many, and `ax` has room. If not, they are rolled up
        into a bar for each WBS heading, thick where work goes on.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import mpsmop
    >>> from mpsmop import plots
    >>> result = mpsmop.solve(mpsmop.read("two-sheds"), "nsga2", population=10, iterations=3)
    >>> ax = plots.gantt(result.pick(), window=(0, 10))
    >>> ax.get_xlabel()
    'Period'
    """
    jobs = jobs_of(plan, project, wbs, window)
    most = min(rows, ax.bbox.height / ax.figure.dpi / TIGHTEST) if ax else rows
    lines = outline(jobs, plan.portfolio.projects["project"].tolist(), most)
    return draw(ax or style.new_axes(8.6, 1.3 + ROW * (len(lines) + 1)), plan, jobs, lines, window, against)


def draw(ax: Axes, plan: Plan, jobs: pd.DataFrame, rows: list[Row], window: Window, against: Plan | None) -> Axes:
    """Draw these rows of an outline, the first at height 0 and each next one 1 lower."""
    portfolio = plan.portfolio
    style.note_assumed(ax, portfolio)
    if not rows:
        return style.say(ax, "Nothing is scheduled in this window" if any(window or ()) else "Nothing is scheduled")
    place = {job: number for number, row in enumerate(rows) if row.kind != "open" for job in row.jobs}
    jobs = jobs.assign(row=pd.Series(place))
    jobs["named"] = np.array([row.kind == "activity" for row in rows])[jobs["row"]]
    named = jobs[jobs["named"]]
    orders = plan.orders.dropna().merge(jobs[[*KEY, "row", "named", "start"]], on=KEY)
    terms = _project_terms(plan, rows)

    keys = _bars(ax, named, portfolio.modes["mode"].unique())
    keys += _rolled_bars(ax, jobs[~jobs["named"]], portfolio)
    times = [jobs["start"].min(), jobs["finish"].max(), *orders["order_time"]]
    if against is not None:
        require_comparable(plan, against)
        before = jobs[[*KEY, "row"]].merge(against.schedule.dropna(), on=KEY)
        _boxes(ax, _busy(before), (0.26, 0.46), color=BEFORE, lw=0.8)
        keys.append((Patch(color=BEFORE), plain(against.name, 24)))
        times += [*before["start"], *before["finish"]]
    if len(jobs) == portfolio.activities["project"].isin(terms.index).sum():  # Whole projects are on show.
        limits = (*terms["due"], *named["latest_finish"].dropna())
        farthest = 3 * max(times)  # A later limit would squeeze the bars.
        times += [0, *(limit for limit in limits if limit <= farthest)]
    first, end = periods_of(window, portfolio)
    label_time(
        ax, portfolio.calendar, end if end < math.inf else max(times), first if first > -math.inf else min(times)
    )

    keys += _days_off(ax, named, portfolio)
    keys += _order_marks(ax, orders, portfolio.offers["supplier"].unique())
    keys += _limits(ax, named, terms) + _due_dates(ax, terms, len(rows))
    _names(ax, rows, jobs, terms["late"])
    ax.set(ylim=(len(rows) - 0.2, -0.8), yticks=[])
    ax.spines["left"].set_visible(False)
    _legend(ax, keys, tall=len(rows) > 60)
    return ax


def _project_terms(plan: Plan, rows: list[Row]) -> pd.DataFrame:
    """Return the terms of the projects on show, with how `late` each ends and the `row` that heads it."""
    heads = {row.path[0]: number for number, row in enumerate(rows) if len(row.path) == 1 and row.kind != "activity"}
    terms = plan.portfolio.complete("projects").merge(plan.projects[["project", "late"]]).set_index("project")
    return terms.loc[list(heads)].assign(row=list(heads.values()))


def _boxes(ax: Axes, spans: pd.DataFrame, heights: tuple[float, float], **look: Any) -> None:
    """Draw a box from each `start` to its `finish`, between two heights within its `row`."""
    across = spans[["start", "finish", "finish", "start"]].to_numpy(float)
    down = spans[["row"]].to_numpy() + np.repeat(heights, 2)
    ax.add_collection(PolyCollection(list(np.dstack([across, down])), **look))


def _busy(jobs: pd.DataFrame) -> pd.DataFrame:
    """Merge the activities of each row into the stretches of time in which any of them runs."""
    jobs = jobs.sort_values(["row", "start"])
    reached = jobs.groupby("row")["finish"].cummax().groupby(jobs["row"]).shift(fill_value=-1)
    stretch = (jobs["start"] > reached).cumsum()
    return jobs.groupby(stretch).agg({"row": "first", "start": "first", "finish": "max"})


def _colors(names: Any, colors: tuple[str, ...]) -> dict[str, str]:
    """Return a colour for each name, or none if there are too many to tell apart."""
    return dict(zip(names, colors, strict=False)) if len(names) <= len(colors) else {}


def _bars(ax: Axes, jobs: pd.DataFrame, modes: Any) -> Keys:
    colors = _colors(modes, MODE_COLORS)
    bars = jobs[jobs["finish"] > jobs["start"]]
    points = jobs[jobs["finish"] == jobs["start"]]
    chosen = bars["mode"].tolist()
    _boxes(ax, bars, (-0.34, 0.34), color=[colors.get(mode, style.BLUE) for mode in chosen], lw=0.5)
    keys: Keys = []
    if len(modes) > 1:  # A lone mode needs no key.
        keys += [(Patch(color=color), plain(f"mode {mode}", 20)) for mode, color in colors.items() if mode in chosen]
    if len(points):
        keys.append((ax.plot(points["start"], points["row"], "D", color=INK, ms=3.5)[0], "milestone"))
    if not colors:
        for job in bars.itertuples():
            ax.text(job.finish, job.row, f" {plain(job.mode, 20)}", size=6, va="center", color=GREY, clip_on=True)
    return keys


def _days_off(ax: Axes, jobs: pd.DataFrame, portfolio: Portfolio) -> Keys:
    """Hollow each bar out where its calendar does not work, and shade long breaks along its whole row."""
    bars = jobs.loc[(jobs["calendar"] != "") & (jobs["finish"] > jobs["start"]), SPAN]
    keys: Keys = []
    if len(idle := cut_by_calendar(bars, portfolio, working=False)):
        _boxes(ax, idle, (-0.26, 0.26), facecolor="white", lw=0, zorder=1.1)
        keys.append((Patch(facecolor="white", edgecolor=MODE_COLORS[0], lw=1), "day off"))
    in_view = bars[["calendar"]].drop_duplicates().assign(start=0, finish=max(math.ceil(ax.get_xlim()[1]), 0))
    breaks = cut_by_calendar(in_view, portfolio, working=False)
    breaks = breaks[(breaks["finish"] - breaks["start"] >= LONG_BREAK) & (breaks["finish"] > ax.get_xlim()[0])]
    if len(breaks):
        _boxes(ax, breaks.merge(bars[["row", "calendar"]]), (-0.5, 0.5), facecolor=CLOSED, lw=0, zorder=0.4)
        keys.append((Patch(color=CLOSED), "closed"))
    return keys


def _rolled_bars(ax: Axes, jobs: pd.DataFrame, portfolio: Portfolio) -> Keys:
    """Draw each heading as a line from its first start to its last finish, thick where work goes on."""
    if jobs.empty:
        return []
    on_calendar = (jobs["calendar"] != "") & (jobs["finish"] > jobs["start"])
    working = pd.concat(
        [jobs.loc[~on_calendar, SPAN], cut_by_calendar(jobs.loc[on_calendar, SPAN], portfolio, working=True)],
        ignore_index=True,
    )
    _boxes(ax, _busy(working), (-0.28, 0.28), color=ROLLED, lw=0.8)
    spans = jobs.groupby("row").agg({"start": "min", "finish": "max"})
    ax.hlines(spans.index, spans["start"], spans["finish"], color=ROLLED, lw=0.6)
    return [(Patch(color=ROLLED), "rolled up")]


def _order_marks(ax: Axes, lines: pd.DataFrame, suppliers: Any) -> Keys:
    """Mark each order and its delivery, one activity's suppliers a little apart. A heading shows deliveries only."""
    if lines.empty:
        return []
    colors = _colors(suppliers, SUPPLIER_COLORS)
    lines = lines.drop_duplicates(["row", "supplier", "order_time", "arrival"])
    sharing = lines.groupby("row")["supplier"]
    named = lines["named"].to_numpy()
    apart = (sharing.rank(method="dense") - 0.5) / sharing.transform("nunique") - 0.5
    heights = (lines["row"] + np.where(named, 0.8, 0.5) * apart).to_numpy()
    codes, names = pd.factorize(lines["supplier"])
    shades = to_rgba_array([colors.get(name, style.ORANGE) for name in names])[codes]
    keys: Keys = []
    if named.any():
        for span, dashes in (("order_time", "arrival"), "-"), (("arrival", "start"), ":"):
            segments = np.dstack([lines[list(span)].to_numpy(float), np.column_stack([heights, heights])])[named]
            ax.add_collection(LineCollection(list(segments), colors=shades[named], linewidths=0.7, linestyles=dashes))
        look: dict[str, Any] = {"marker": ">", "edgecolors": shades[named], "linewidths": 0.75, "zorder": 3}
        ax.scatter(lines["order_time"][named], heights[named], 15, "white", **look)
        keys.append((Line2D([], [], marker=">", mfc="white", color=GREY, ls="", ms=4.5), "order"))
    ax.scatter(lines["arrival"], heights, np.where(named, 15, 4), shades, linewidths=0, zorder=3)
    keys.append((Line2D([], [], marker="o", color=GREY, ls="", ms=4), "delivery"))
    return keys + [(Line2D([], [], color=color, lw=2), plain(name, 20)) for name, color in colors.items()]


def _limits(ax: Axes, jobs: pd.DataFrame, terms: pd.DataFrame) -> Keys:
    """Bracket the windows of activities, and of projects: from their start to their horizon. Only those in view."""
    keys: Keys = []
    for own, projects, side, label in (
        ("earliest_start", "start", 1, "earliest start"),
        ("latest_finish", "horizon", -1, "latest finish"),
    ):
        times = pd.concat(
            table.set_index("row")[name].astype(float) for table, name in ((jobs, own), (terms, projects))
        )
        if len(times := times[(times > 0) & times.between(*ax.get_xlim())]):
            bracket = [(0.5 * side, 1), (0, 1), (0, -1), (0.5 * side, -1)]
            look: dict[str, Any] = {"marker": bracket, "ls": "", "ms": 8, "mec": style.RED, "mfc": "none", "zorder": 4}
            keys.append((ax.plot(times, times.index, **look)[0], label))
    return keys


def _due_dates(ax: Axes, terms: pd.DataFrame, count: int) -> Keys:
    """Give each project a band of its own, crossed by its due date."""
    for due, top, end in zip(terms["due"], terms["row"], [*terms["row"][1:], count], strict=True):
        ax.plot([due, due], [top - 0.5, end - 0.5], color=style.RED, ls="--", lw=1)
    ax.hlines(terms["row"][1:] - 0.5, 0, 1, transform=ax.get_yaxis_transform(), color=GREY, lw=0.4)
    return [(Line2D([], [], color=style.RED, ls="--", lw=1), "due")]


def _label(row: Row, names: list[str], late: pd.Series) -> str:
    """Return an activity's name, a heading, or a project with how late it ends."""
    if row.kind == "activity":
        return plain(names[row.jobs[0]], 52)
    if len(row.path) > 1:
        return f"{plain(row.path[-1])} ({len(row.jobs):,})" if row.kind == "rolled" else plain(row.path[-1])
    periods = int(late[row.path[0]])
    timing = f"{'late' if periods > 0 else 'early'} by {abs(periods):,}" if periods else "on time"
    return f"{plain(row.path[0], 28)} ({timing})"


def _names(ax: Axes, rows: list[Row], jobs: pd.DataFrame, late: pd.Series) -> None:
    """Write the names left of the axes, indented by level if there are headings.

    They are plain texts, as tick labels would take twice as long to draw as all the rest.
    """
    names = (jobs["activity"] + " " + jobs["name"]).tolist()
    inches = ax.bbox.height / ax.figure.dpi / (len(rows) + 0.6)
    step = math.ceil(0.9 * TIGHTEST / inches)  # Above 1 only if even the top level has too many rows for these axes.
    indented = any(len(row.path) > 1 for row in rows)
    look: dict[str, Any] = {"size": min(7.5, 66 * inches * step), "va": "center_baseline"}
    look["ha"] = "left" if indented else "right"
    indents = {}  # In points, by text.
    for number in range(0, len(rows), step):
        row = rows[number]
        is_project = row.kind != "activity" and len(row.path) == 1
        weight = "bold" if row.kind == "open" or is_project else "normal"
        level = len(row.path) if row.kind == "activity" else len(row.path) - 1
        text = ax.text(0, number, _label(row, names, late), weight=weight, **look)
        indents[text] = INDENT * level if indented else 0
    margin = 3.0
    if indented:
        for text in indents:
            fit_fonts(text)
        widths = (72 * text.get_window_extent().width / ax.figure.dpi + indent for text, indent in indents.items())
        margin += 1.02 * max(widths)
    for text, indent in indents.items():
        text.set_transform(offset_copy(ax.get_yaxis_transform(), ax.figure.figure, x=indent - margin, units="points"))


def _legend(ax: Axes, keys: Keys, tall: bool) -> None:
    look: dict[str, Any] = {"handlelength": 1.1, "handletextpad": 0.35, "columnspacing": 0.9, "borderaxespad": 0.2}
    if tall:  # The times are repeated at the top.
        ax.tick_params(labeltop=True, pad=1)
        look["borderaxespad"] = 1.7
    needed = sum(len(label) + 4.5 for _, label in keys) / 16 * ax.figure.dpi  # About 16 letters to an inch.
    columns = math.ceil(len(keys) / math.ceil(needed / ax.bbox.width))
    look |= {"loc": "lower right", "bbox_to_anchor": (1, 1), "ncols": columns, "frameon": False}
    style.legend(ax, keys, fontsize=7.5, **look)
