"""Figs. 19 to 22: a sweep's values, and their changes in per cent."""

from __future__ import annotations

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mpsmop.plots.style import GREY, INK, SKY, label_axis, note_assumed, plain
from mpsmop.study.figures.common import grid, looks, means, name_of, with_legend
from mpsmop.study.stats import Interval, by_level, interval, percent

VALUES = {
    "npv": "NPV",
    "environment": "Environmental score",
    "quality": "Quality",
    "cost": "Total cost",
    "buying": "Orders and prices",
}
STATISTICS = {"mean": "front mean", "best": "best value"}


def _intervals(table: pd.DataFrame) -> pd.DataFrame:
    """Return the mean and its interval in each column of a table of seeds by levels."""
    rows = [(level, *interval(table[level])) for level in table]
    return pd.DataFrame(rows, columns=["level", *Interval._fields])


def _values(table: pd.DataFrame, base: Any) -> pd.DataFrame:
    """Return each level's mean, with the interval of its difference from `base`. Instances differ far more."""
    differences = _intervals(table.sub(base, axis="index"))
    mean = table.mean().to_numpy()
    shift = mean - differences["mean"]
    return differences.assign(mean=mean, low=differences["low"] + shift, high=differences["high"] + shift)


def _as_percentages(ax: Any, label: str) -> None:
    ax.axhline(0, color=GREY, linewidth=0.7, zorder=1.5)
    low, high = ax.get_ylim()
    ax.set_ylim(min(low, high - 1), high)  # At least one per cent, where nothing changes at all.
    ax.set_ylabel(label)


def sweep(
    runs: pd.DataFrame,
    factors: Mapping[str, str],
    values: Sequence[str],
    lines: Sequence[tuple[str, str]],
    portfolio: Any = None,
    *,
    baseline: float | None = None,
) -> Figure:
    """Draw a sweep as Figs. 19 to 21 do: a column for each value and factor, with its change below it.

    Parameters
    ----------
    runs : DataFrame
        From `sensitivity.run`.
    factors : dict
        Each factor's axis label.
    values : list of str
        Such as "npv", "environment", "quality" or "cost".
    lines : list of tuples
        Each is an algorithm and a statistic, "mean" or "best".
    portfolio : Portfolio, optional
        If it has assumed inputs, the figure says so.
    baseline : float, optional
        The level from which changes are taken. By default it is the lowest.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> import mpsmop
    >>> from mpsmop.study import Algorithm, Study, figures, sensitivity
    >>> sheds = mpsmop.read("two-sheds")
    >>> variants = {("price", x, 0): sensitivity.multiplied(sheds, "prices.unit_price", x) for x in (0.5, 1)}
    >>> runs = sensitivity.run(Study("mine", workers=1).runner, variants, {"a": Algorithm("nsga2", iterations=1)})
    >>> figure = figures.sweep(runs, {"price": "Price"}, ["npv"], [("a", "best")], baseline=1)
    >>> figure.axes[1].lines[0].get_ydata().tolist()[1]  # No change at the baseline.
    0.0
    """
    panels = list(itertools.product(values, factors))
    figure, axes = grid(2, len(panels), 4.6, sharex="col")
    look = looks(algorithm for algorithm, _ in lines)
    for (top, bottom), (value, factor) in zip(axes.T, panels, strict=True):
        for algorithm, statistic in lines:
            table = by_level(runs, factor, value, algorithm, statistic)
            base = table.iloc[:, 0] if baseline is None else table[baseline]
            style = look[algorithm] | {"dashed": statistic == "best"}
            label = f"{name_of(algorithm)}, {STATISTICS[statistic]}"
            means(top, _values(table, base), "level", label, **style)
            means(bottom, _intervals(table.apply(percent, old=base)), "level", label, **style)
        label_axis(top.yaxis, VALUES[value], runs[value])
        bottom.set_xticks(table.columns, [f"{level:g}" for level in table.columns])
        bottom.set_xlabel("\n".join(plain(line, 60) for line in factors[factor].splitlines()))
    # One scale for a value's panels, so that its factors can be compared.
    for first in range(0, len(panels), len(factors)):
        _share_y(axes[0, first : first + len(factors)])
        _share_y(axes[1, first : first + len(factors)])
    if len(factors) == 1:  # And one for all the changes, so that a small one looks small.
        _share_y(axes[1])
    for ax in axes[1]:
        _as_percentages(ax, "Change (%)")
    note_assumed(ax, portfolio)
    return with_legend(figure)


def _share_y(axes: Sequence[Any]) -> None:
    lows, highs = zip(*(ax.get_ylim() for ax in axes), strict=True)
    for ax in axes:
        ax.set_ylim(min(lows), max(highs))


def joint(planned: pd.DataFrame) -> Figure:
    """Fig. 22. The factors of `planned` are the ways to plan: "separate", "joint", and the control, "again".

    The first two rows are the paper's measure, PESA-II's front mean. The third is `hybrid`'s best-NPV plan.
    """
    figure, axes = grid(3, 3, 6.6, sharex=True)
    apart: dict[str, Any] = {"color": INK, "marker": "x", "dashed": True}
    papers = looks(["pesa2"])["pesa2"]
    for top, middle, value in zip(axes[0], axes[1], ("npv", "environment", "quality"), strict=True):
        separate, together = (by_level(planned, way, value, "pesa2", "mean") for way in ("separate", "joint"))
        means(top, _values(separate, separate), "level", "Separate", **apart)
        means(top, _values(together, separate), "level", "Joint, by PESA-II", **papers)
        label_axis(top.yaxis, VALUES[value], separate)
        means(middle, _intervals(percent(together, separate)), "level", "Joint, by PESA-II", **papers)
    _share_y(axes[1])
    for ax, name in zip(axes[1], ("NPV", "Score", "Quality"), strict=True):
        _as_percentages(ax, f"{name} over separate (%)")

    ways = {
        "joint": ("Joint, by Hybrid", looks(["hybrid"])["hybrid"]),
        "again": ("Control: separate, searched again", {"color": SKY, "marker": "o", "dashed": True}),
    }
    npv_axes, gain_axes, buying_axes = axes[2]
    npv, buying = (by_level(planned, "separate", value, "hybrid", "best") for value in ("npv", "buying"))
    means(buying_axes, _values(buying, buying), "level", "Separate", **apart)
    means(npv_axes, _values(npv, npv), "level", "Separate", **apart)
    for way, (label, look) in ways.items():
        own_npv, own_buying = (by_level(planned, way, value, "hybrid", "best") for value in ("npv", "buying"))
        means(npv_axes, _values(own_npv, npv), "level", label, **look)
        means(gain_axes, _intervals(percent(own_npv, npv)), "level", label, **look)
        means(buying_axes, _values(own_buying, buying), "level", label, **look)
    label_axis(npv_axes.yaxis, "NPV", npv)
    _as_percentages(gain_axes, "NPV over separate (%)")
    label_axis(buying_axes.yaxis, VALUES["buying"], buying)

    titles = "(A) PESA-II's front mean, as in the paper", "(B) The same, in per cent", "(C) Hybrid's best plan for NPV"
    for ax, title in zip(axes[:, 0], titles, strict=True):
        ax.set_title(title)
    for ax in axes[2]:
        ax.set_xlabel("Number of projects")
        ax.xaxis.set_major_locator(MaxNLocator(9, integer=True))
    return with_legend(figure)
