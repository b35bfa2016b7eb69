"""One plan's resources, stock, budgets and money."""

from __future__ import annotations

import itertools
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from mpsmop.errors import InputError, require_known
from mpsmop.io.checks.limits import TOLERANCE
from mpsmop.model.facts import ALL
from mpsmop.model.plan import Plan
from mpsmop.plots import style
from mpsmop.plots.fonts import legible
from mpsmop.plots.style import BEFORE, BLUE, GREY, INK, RED, label_axis, new_axes, note_assumed, plain, say
from mpsmop.plots.timeline import label_time

SHOWN_MATERIALS = 16


def require_comparable(plan: Plan, against: object) -> None:
    if not isinstance(against, Plan) or against.portfolio != plan.portfolio:
        raise InputError("against must be another plan of the same portfolio, such as result.start.")


def _only(table: pd.DataFrame, level: str, name: str | None, known: pd.Series) -> pd.DataFrame:
    """Keep the columns of one project, resource or material, or all if `name` is None. Shared ones always stay."""
    if name is None:
        return table
    require_known(level, [name], known.unique())
    return table.loc[:, table.columns.get_level_values(level).isin([name, ALL])]


@legible
def resource_load(
    plan: Plan, *, project: str | None = None, resource: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the share of each capacity in use, overloads in red. A lone resource is drawn in units.

    A shared resource comes first, with the load of all projects together. Work uses no resources on its days off.

    Parameters
    ----------
    plan : Plan
        Such as `result.pick()`.
    project : str, optional
        Show this project's resources, and the shared ones.
    resource : str, optional
        Show this resource alone.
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
    >>> plots.resource_load(result.pick()).get_xlabel()
    'Period'
    """
    resources = pd.concat([plan.portfolio.shared_resources.assign(project=ALL), plan.portfolio.resources])
    load = _only(plan.resource_load, "project", project, plan.portfolio.projects["project"])
    load = _only(load, "resource", resource, resources["resource"])
    load = load[sorted(load.columns, key=lambda column: column[0] != ALL)]
    rows = load.shape[1]
    ax = ax or new_axes(height=min(1.3 + 0.16 * rows, 11) if rows > 1 else 2.4)
    note_assumed(ax, plan.portfolio)
    if not rows:
        return say(ax, "No resources")
    capacity = resources.set_index(["project", "resource"])["capacity"][load.columns].to_numpy()
    names = [f"{plain(owner or 'Shared', 20)}: {plain(name, 24)}" for owner, name in load.columns]
    used = load.to_numpy()
    edges = np.arange(len(load) + 1)
    over = used > capacity + TOLERANCE
    label_time(ax, plan.portfolio.calendar, len(load))
    if rows == 1:
        ax.stairs(used[:, 0], edges, fill=True, color=RED, label="over capacity" if over.any() else None)
        ax.stairs(np.minimum(used, capacity)[:, 0], edges, fill=True, color=BLUE, label="in use")
        ax.axhline(capacity[0], color=INK, ls="--", lw=1, label="capacity")
        ax.set(ylabel=f"{names[0]} (units)", ylim=(0, 1.08 * max(used.max(), capacity[0]) or 1))
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, borderaxespad=0)
        return ax
    share = np.where(over, 2, np.minimum(used / np.where(capacity > 0, capacity, 1), 1)).T
    shades = mpl.colormaps["Blues"].with_extremes(over=RED, under="white")
    cells = ax.pcolormesh(edges, np.arange(rows + 1) - 0.5, share, cmap=shades, vmin=1e-9, vmax=1, rasterized=True)
    ax.hlines(np.arange(rows) + 0.5, 0, len(load), color="white", lw=1 if rows < 70 else 0)
    step = 1 + rows // 70
    ax.set_yticks(range(0, rows, step), names[::step], fontsize=7.5)
    ax.set_ylim(rows - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)
    ax.grid(False)
    ax.figure.colorbar(cells, ax=ax, format=PercentFormatter(1), label="Share of capacity", aspect=35, pad=0.015)
    if over.any():
        ax.legend([Patch(color=RED)], ["over capacity"], loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
    return ax


@legible
def stock(plan: Plan, *, project: str | None = None, material: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw the stock of each material over time. Of many materials, the 16 with the highest peaks are shown.

    Parameters
    ----------
    plan : Plan
        Such as `result.pick()`.
    project : str, optional
        Show the stock at this project. By default it is that of all projects together.
    material : str, optional
        Show this material alone.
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
    >>> plots.stock(result.pick()).get_ylabel()
    'Units in stock'
    """
    held = _only(plan.stock, "project", project, plan.portfolio.projects["project"])
    held = _only(held, "material", material, plan.portfolio.materials["material"])
    ax = ax or new_axes(height=2.7)
    note_assumed(ax, plan.portfolio)
    if not held.shape[1]:
        return say(ax, "No materials are ordered")
    totals = held.T.groupby("material").sum().T
    largest = totals.max().nlargest(SHOWN_MATERIALS).index
    shown = [name for name in plan.portfolio.materials["material"] if name in largest]
    looks = zip(shown, itertools.product(("-", "--"), style.PALETTE), strict=False)
    lines = [ax.step(totals.index, totals[name], where="post", ls=ls, color=c, lw=1.1)[0] for name, (ls, c) in looks]
    title = f"Largest {len(shown)} of {totals.shape[1]}" if len(shown) < totals.shape[1] else None
    labels = [plain(name, 24) for name in shown]
    style.legend(
        ax,
        zip(lines, labels, strict=True),
        title=title,
        loc="upper left",
        bbox_to_anchor=(1, 1),
        ncols=2 if len(shown) > 8 else 1,
    )
    label_axis(ax.yaxis, "Units in stock" if project is None else f"Units at {plain(project, 20)}", totals)
    label_time(ax, plan.portfolio.calendar, len(totals))
    return ax


def _amount(value: float, size: float, sign: str = "") -> str:
    return f"{value / size + 0:{sign},.{1 if size > 1 else 2}f}".replace("-", "−")


@legible
def budgets(plan: Plan, *, ax: Axes | None = None) -> Axes:
    """Draw the share of each budget that the plan uses, any excess in red.

    Parameters
    ----------
    plan : Plan
        Such as `result.pick()`.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import mpsmop
    >>> from mpsmop import plots
    >>> portfolio = mpsmop.read("two-sheds").replace(budgets=[{"item": "cost", "limit": 10_000}])
    >>> result = mpsmop.solve(portfolio, "nsga2", population=10, iterations=3)
    >>> plots.budgets(result.pick()).get_xlabel()
    'Share of the budget'
    """
    spent = plan.budgets
    ax = ax or new_axes(5.6, min(1 + 0.24 * len(spent), 11))
    note_assumed(ax, plan.portfolio)
    if spent.empty:
        return say(ax, "No budgets")
    used = spent["used"].to_numpy(float)
    limit = spent["limit"].to_numpy(float)
    over = used > limit + TOLERANCE
    share = np.minimum(np.divide(used, limit, out=np.where(over, 2.0, 0.0), where=limit > 0), 2)
    names = [f"{plain(row.project or 'Portfolio', 20)}: {plain(row.item, 24)}" for row in spent.itertuples()]
    bars = ax.barh(range(len(spent)), share, 0.66, color=np.where(over, RED, BLUE), tick_label=names)
    ax.bar_label(
        bars,
        [f"{amount:,.10g} of {most:,.10g}" for amount, most in zip(used.round(2), limit, strict=True)],
        padding=4,
        size=8,
    )
    ax.axvline(1, color=GREY, ls="--", lw=1, zorder=0.9)
    ax.set(xlabel="Share of the budget", xlim=(0, 1.4 * max(share.max(), 1)), ylim=(len(spent) - 0.4, -0.6))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.grid(False, axis="y")
    ax.tick_params(axis="y", length=0)
    return ax


def _owed(plan: Plan) -> pd.Series:
    """Return, by period, the revenue of finished work that payment terms still hold back."""
    paid = plan.cash_flows["revenue"]
    done = plan.schedule.dropna().drop_duplicates(["project", "activity"])
    done = done.merge(plan.portfolio.activities[["project", "activity", "revenue"]])
    earned = np.bincount(done["finish"].astype(int), done["revenue"], len(paid))
    owed = (earned - paid).cumsum()
    return owed.where(owed.abs() > TOLERANCE * earned.sum(), 0)


@legible
def cash_flow(plan: Plan, *, against: Plan | None = None, ax: Axes | None = None) -> Axes:
    """Draw the cumulative cash flow, as paid and discounted. Its lowest point is the money that the plan needs.

    Under payment terms, a band shows what is earned but not yet paid.

    Parameters
    ----------
    plan : Plan
        Such as `result.pick()`.
    against : Plan, optional
        Another plan, whose cash as paid is drawn too.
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
    >>> plots.cash_flow(result.pick(), against=result.plan(1)).get_ylabel()
    'Cumulative cash'
    """
    if against is not None:
        require_comparable(plan, against)
    ax = ax or new_axes(height=2.9)
    total = plan.cash_flows[["net", "present_value"]].cumsum()
    size, _ = style.unit(total)
    periods = total.index
    net = total["net"]
    last = total.index[-1]
    ax.fill_between(periods, np.minimum(net, 0), step="post", color=RED, alpha=0.13, lw=0)
    ax.axhline(0, color=GREY, lw=0.7)
    end: dict[str, Any] = {"where": "post", "marker": "o", "markevery": [-1]}
    if against is not None:
        before = against.cash_flows["net"].cumsum()
        ax.step(
            before.index,
            before,
            color=BEFORE,
            lw=1,
            label=f"{plain(against.name, 24)}: {_amount(before.iloc[-1], size)}",
            **end,
        )
        last = max(last, before.index[-1])
    ax.step(periods, net, color=GREY, lw=1, label=f"as paid: {_amount(net.iloc[-1], size)}", **end)
    ax.step(periods, total["present_value"], color=BLUE, label=f"discounted (NPV): {_amount(plan.npv, size)}", **end)
    if (owed := _owed(plan)).any():
        ax.fill_between(
            periods, net, net + owed, step="post", color=style.GREEN, alpha=0.16, lw=0, label="earned, not yet paid"
        )
    if net.min() < 0:
        ax.plot(net.idxmin(), net.min(), "v", color=RED, ms=6, label=f"lowest: {_amount(net.min(), size)}")
    label_axis(ax.yaxis, "Cumulative cash", total)
    label_time(ax, plan.portfolio.calendar, last)
    ax.legend(frameon=True, edgecolor="none", framealpha=0.75)
    note_assumed(ax, plan.portfolio)
    return ax


def npv_parts(plan: Plan, *, ax: Axes | None = None) -> Axes:
    """Draw how revenue, costs, penalty and bonus add up to the NPV.

    Parameters
    ----------
    plan : Plan
        Such as `result.pick()`.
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
    >>> plots.npv_parts(result.pick()).get_xlabel()
    'Present value'
    """
    ax = ax or new_axes(5.6, 2.9)
    parts = plan.npv_parts
    values = np.append(parts, plan.npv)
    ends = np.append(parts.cumsum(), plan.npv)
    size, _ = style.unit(ends)
    names = [*(part.replace("_", " ").capitalize() for part in parts.index), "NPV"]
    colors = [*np.where(parts < 0, RED, BLUE), INK]
    ax.barh(names, values, 0.66, ends - values, color=colors, edgecolor=colors, lw=0.5)
    ax.vlines(ends[:-1], np.arange(len(parts)), np.arange(len(parts)) + 1, color=GREY, lw=0.5, zorder=0.9)
    for row, (value, end) in enumerate(zip(values, ends, strict=True)):
        text = _amount(value, size, "+" if row < len(parts) else "") if value else "0"
        ax.annotate(text, (max(end, end - value), row), (4, 0), textcoords="offset points", va="center", size=8)
    low, high = min(ends.min(), 0), max(ends.max(), 0)
    span = high - low or 1
    ax.set(xlim=(low - 0.01 * span, high + 0.18 * span), ylim=(len(names) - 0.4, -0.6))
    label_axis(ax.xaxis, "Present value", ends)
    ax.grid(False, axis="y")
    ax.tick_params(axis="y", length=0)
    note_assumed(ax, plan.portfolio)
    return ax
