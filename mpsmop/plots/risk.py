"""Figures of a forecast: the distributions of the end and of the NPV, a tornado, and a front with its likely range."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from mpsmop.errors import InputError, require_known
from mpsmop.model.result import Result
from mpsmop.plots import style
from mpsmop.plots.fonts import legible
from mpsmop.plots.style import LABELS, label_axis, new_axes, plain
from mpsmop.plots.timeline import label_time

if TYPE_CHECKING:
    from mpsmop.risk import Forecast

BINS = 40
NAMED_PROJECTS = 8  # More curves than this cannot be told apart, and go without a legend.


def _prepared(ax: Axes | None, *forecasts: Forecast, height: float = 3.0) -> Axes:
    """Return the axes to draw on, stamped if the forecasts rest on assumed inputs."""
    for forecast in forecasts:
        if not hasattr(forecast, "ends"):
            raise InputError(f"This figure needs a Forecast, as from simulate(plan), not {type(forecast).__name__}.")
    ax = ax or new_axes(height=height)
    if any(forecast.assumed for forecast in forecasts):
        style.stamp_assumed(ax)
    return ax


@legible
def forecast_ends(forecast: Forecast, *, project: str | None = None, ax: Axes | None = None) -> Axes:
    """Draw the chance that each project has ended by each period, with its planned end, its P80 and its due date.

    Parameters
    ----------
    forecast : Forecast
    project : str, optional
        Draw only this one.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import mpsmop
    >>> plan = mpsmop.solve(mpsmop.read("two-sheds"), "nsga2", iterations=5).plan(1)
    >>> ax = mpsmop.plots.forecast_ends(mpsmop.simulate(plan), project="North")
    """
    ax = _prepared(ax, forecast)
    ends = forecast.ends
    projects = forecast.projects.set_index("project")
    if project is not None:
        require_known("project", [project], projects.index)
        projects = projects.loc[[project]]
    calendar = forecast.plan.portfolio.calendar
    shift = 1 if calendar else 0  # An end is dated by its last day of work.
    first = min(ends[projects.index].min().min(), projects["planned"].min()) - 1
    last = max(ends[projects.index].max().max(), projects["planned"].max()) + 1
    periods = np.arange(first, last + 1)
    keys = []
    for row, color in zip(projects.itertuples(), itertools.cycle(style.PALETTE)):
        chance = np.searchsorted(np.sort(ends[row.Index]), periods, "right") / len(ends)
        (curve,) = ax.step(periods - shift, chance, where="post", color=color)
        keys.append((curve, plain(row.Index, 24)))
        ax.plot(row.planned - shift, 0, "^", color=color, ms=6, clip_on=False)
        ax.plot(row.P80 - shift, 0.8, "o", color=color, ms=5)
        ax.axvline(row.due - shift, color=color, ls=":", lw=1)
    keys = keys if len(keys) <= NAMED_PROJECTS else []
    for look, label in ("^", "Planned"), ("o", "P80"), (":", "Due"):
        keys.append((ax.plot([], [], look, color=style.GREY)[0], label))
    style.legend(ax, keys, loc="center left", bbox_to_anchor=(1, 0.5))
    label_time(ax, calendar, last - shift, first - shift)
    ax.set(ylabel="Chance of having ended", ylim=(0, 1.02))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return ax


@legible
def forecast_npv(forecasts: Forecast | Mapping[str, Forecast], *, ax: Axes | None = None) -> Axes:
    """Draw the distribution of the NPV, with its mean and the NPV that the plan promises.

    Parameters
    ----------
    forecasts : Forecast or dict
        One forecast, or several by name.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import mpsmop
    >>> plan = mpsmop.solve(mpsmop.read("two-sheds"), "nsga2", iterations=5).plan(1)
    >>> ax = mpsmop.plots.forecast_npv(mpsmop.simulate(plan))
    """
    named = forecasts if isinstance(forecasts, Mapping) else {"Runs": forecasts}
    ax = _prepared(ax, *named.values())
    values = np.concatenate([[forecast.plan.npv, *forecast.runs["npv"]] for forecast in named.values()])
    reach = max(np.ptp(values), 1e-6 * np.abs(values).max(), 1e-9) / BINS / 2
    edges = np.linspace(values.min() - reach, values.max() + reach, BINS + 1)
    keys: list[tuple[Artist, str]] = []
    for (name, forecast), color in zip(named.items(), itertools.cycle(style.PALETTE)):
        npv = forecast.runs["npv"]
        shares = np.histogram(npv, edges)[0] / len(npv)
        keys.append((ax.stairs(shares, edges, fill=True, color=color, alpha=0.45), plain(name, 24)))
        ax.axvline(npv.mean(), color=color)
        ax.axvline(forecast.plan.npv, color=color, ls="--")
    for look, label in ("-", "Mean"), ("--", "Promised"):
        keys.append((ax.plot([], [], look, color=style.GREY)[0], label))
    style.legend(ax, keys, loc="center left", bbox_to_anchor=(1, 0.5))
    label_axis(ax.xaxis, "NPV", values)
    ax.set_ylabel("Share of the runs")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return ax


@legible
def tornado(forecast: Forecast, *, by: str = "cost", most: int = 12, ax: Axes | None = None) -> Axes:
    """Draw what each named risk costs, the dearest on top, with the margin of that figure.

    Parameters
    ----------
    forecast : Forecast
    by : {"cost", "delay"}
        In mean NPV, or in periods of a project's end.
    most : int
        The number of risks to show.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import mpsmop
    >>> plan = mpsmop.solve(mpsmop.read("two-sheds"), "nsga2", iterations=5).plan(1)
    >>> ax = mpsmop.plots.tornado(mpsmop.simulate(plan), by="delay")
    """
    require_known("measure", [by], ["cost", "delay"])
    shown = min(most, len(getattr(forecast, "risks", ())))
    ax = _prepared(ax, forecast, height=1.1 + 0.24 * shown)
    risks = forecast.risks.sort_values(by, key=abs, ascending=False, kind="stable")
    if risks.empty:
        return style.say(ax, "No risks")
    if len(risks) > most:
        ax.set_title(f"The {most} largest of {len(risks):,} risks")
    risks = risks.head(most)
    colors = np.where(risks[by] >= 0, style.RED, style.GREEN)
    ax.barh(range(len(risks)), risks[by], 0.65, xerr=risks[f"{by}_margin"].fillna(0), color=colors, ecolor=style.INK)
    ax.set_yticks(range(len(risks)), [plain(name, 32) for name in risks["risk"]])
    ax.set_ylim(len(risks) - 0.5, -0.5)
    ax.grid(False, axis="y")
    unit = "working days" if forecast.plan.portfolio.calendar else "periods"
    label_axis(ax.xaxis, "Mean NPV lost" if by == "cost" else f"Mean delay of an end, in {unit}", risks[by])
    return ax


@legible
def forecast_front(
    result: Result, *, x: str = "environment", runs: int = 200, seed: int = 0, risks: Any = None, ax: Axes | None = None
) -> Axes:
    """Draw each plan's promised NPV, and the mean and the range from P10 to P90 of what it would earn.

    Parameters
    ----------
    result : Result
    x : {"environment", "quality", "npv"}
        The objective across.
    runs, seed, risks
        As for `mpsmop.risk.simulate_front`, which gives these figures as a table.
    ax : Axes, optional

    Returns
    -------
    Axes

    Examples
    --------
    >>> import mpsmop
    >>> result = mpsmop.solve(mpsmop.read("two-sheds"), "nsga2", iterations=5)
    >>> ax = mpsmop.plots.forecast_front(result, x="quality")
    """
    from mpsmop.risk import simulate_front

    require_known("objective", [x], LABELS)
    front = simulate_front(result, runs, seed, risks=risks)
    ax = ax or new_axes()
    if front.attrs["assumed"]:
        style.stamp_assumed(ax)
    best = front.loc[front["mean"].idxmax()]
    keys = [
        (ax.scatter(front[x], front["npv"], 12, "white", edgecolors=style.GREY, linewidths=0.7), "Promised"),
        (ax.scatter(front[x], front["mean"], 12, style.BLUE, zorder=3), "Mean"),
        (ax.vlines(front[x], front["P10"], front["P90"], style.SKY, lw=1, alpha=0.7, zorder=0.9), "P10 to P90"),
        (ax.scatter(best[x], best["mean"], 110, style.RED, marker="*", zorder=4), f"Best mean: plan {best.name}"),
    ]
    style.legend(ax, keys, loc="center left", bbox_to_anchor=(1, 0.5))
    label_axis(ax.xaxis, "Promised NPV" if x == "npv" else LABELS[x], front[x])
    label_axis(ax.yaxis, "NPV", front[["npv", "P10", "P90"]])
    return ax
