"""Figs. 10 to 22: means against a factor's level or a problem's size."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mpsmop.errors import require_known
from mpsmop.plots.style import GREY, NAMES, plain
from mpsmop.study.claims import MARGIN
from mpsmop.study.experiments import sizes
from mpsmop.study.figures.common import AXES, grid, looks, means, with_legend
from mpsmop.study.stats import summarise

VALUES = {
    "npv": "NPV",
    "environment": "Environmental score",
    "quality": "Quality",
    "cost": "Discounted total cost",
    "buying": "Cost of orders and prices",
}
FACTORS = {"suppliers": "Number of suppliers", "modes": "Number of modes", "projects": "Number of projects"}
MEASURES = {
    ("pesa2", "mean"): "PESA-II, front mean",
    ("hybrid", "mean"): "Hybrid, front mean",
    ("hybrid", "best"): "Hybrid, best value",
}


def main_effects(effects: Mapping[str, pd.DataFrame], algorithm: str) -> Figure:
    """Figs. 10 and 11, for two named tables of `taguchi.main_effects`."""
    factors = [table[table["algorithm"] == algorithm].groupby(["factor", "parameter"]) for table in effects.values()]
    figure, axes = grid(2, factors[0].ngroups, 4, sharex="col", sharey="row")
    for place, (source, groups) in enumerate(zip(effects, factors, strict=True)):
        look = looks([algorithm])[algorithm] | ({} if place else {"color": GREY})
        label = f"{NAMES[algorithm]}, {source}"
        for column, ((factor, name), levels) in zip(axes.T, groups, strict=True):
            beside = levels["level"] + 0.16 * (place - 0.5)  # So that the two sources' bars do not overlap.
            for ax, value in zip(column, ("mean", "sn"), strict=True):
                summary = levels.assign(
                    x=beside, mean=levels[value], low=levels[f"{value}_low"], high=levels[f"{value}_high"]
                )
                means(ax, summary, "x", label, second=not place, bars=True, **look)
            column[0].set_title(factor, loc="center")
            column[1].set_xticks([1, 2, 3], [f"{value:g}".replace("0.", ".") for value in levels["value"]], size=7)
            column[1].set(xlabel=name.replace("_", "\n"), xlim=(0.6, 3.4))
    axes[0, 0].set_ylabel("Mean of means (RDI, %)\nlower is better", visible=True)
    axes[1, 0].set_ylabel("S/N ratio (dB)\nhigher is better", visible=True)
    return with_legend(figure)


def by_size(summary: pd.DataFrame, *metrics: str) -> Figure:
    """Figs. 12 to 18, for any algorithms and categories: a row for each metric, a panel for each number of modes."""
    require_known("metric", metrics, summary["metric"].unique())
    metrics = metrics or tuple(summary["metric"].unique())
    summary = summary.reset_index(drop=True)
    summary = summary.join(sizes(summary["category"]))
    figure, axes = grid(len(metrics), summary["M"].nunique(), 1.5 + 1.45 * len(metrics), sharex="col", sharey="row")
    look = looks(summary["algorithm"])
    for letter, column, (modes, panel) in zip("ABCDEFGHIJ", axes.T, summary.groupby("M"), strict=False):
        places = panel.groupby(["J", "P"])
        panel = panel.assign(place=places.ngroup())
        few = places.ngroups < 3  # Too few for a band to be read, or for one size to be seen.
        for ax, metric in zip(column, metrics, strict=True):
            for algorithm, own in panel[panel["metric"] == metric].groupby("algorithm", sort=False):
                aside = few * 0.05 * (list(look).index(algorithm) - (len(look) - 1) / 2)
                own = own.assign(place=own["place"] + aside)
                means(ax, own, "place", plain(NAMES.get(algorithm, algorithm)), bars=few, **look[algorithm])
        column[0].set_title(f"({letter}) {modes} mode{'s' * (modes != 1)}")
        column[-1].set_xticks(range(places.ngroups), [f"J{j}\nP{p}" for j, p in sorted(places.groups)], size=7)
        column[-1].set_xlim(-0.4, places.ngroups - 0.6)
        column[-1].set_xlabel("Activities per project (J) and projects (P)", visible=True)
    for ax, metric in zip(axes[:, 0], metrics, strict=True):
        ax.set_ylabel(AXES.get(metric, plain(metric)), visible=True)
        if metric == "seconds":
            ax.set_ylim(bottom=0)
    return with_legend(figure)


def sensitivity(
    changes: pd.DataFrame, factors: Sequence[str], values: Sequence[str], control: pd.DataFrame | None = None
) -> Figure:
    """Figs. 19 to 22: changes in per cent, a row for each measure, a column for each value, a line for each factor.

    The objectives of a row share one scale, so that a zero is not blown up. `control` adds Fig. 22's second line.
    """
    figure, axes = grid(len(MEASURES), len(values), 5.4, sharex=True, sharey="cost" not in values and "row")
    joint = "projects" in factors
    series = [
        ("Joint search" if joint else f"{name} cost".capitalize(), changes[changes["factor"] == name])
        for name in factors
    ]
    series += [] if control is None else [("Control: the same search, on each project alone", control)]
    for row, ((algorithm, statistic), name) in zip(axes, MEASURES.items(), strict=True):
        look = looks([algorithm])[algorithm]
        for place, (label, table) in enumerate(series):
            own = table[(table["algorithm"] == algorithm) & (table["statistic"] == statistic)]
            for ax, value in zip(row, values, strict=True) if len(own) else ():
                means(ax, summarise(own, ["level"], [value]), "level", label, second=place > 0, **look)
        for ax in row:
            ax.axhline(0, color=GREY, lw=0.7, zorder=1.5)
        low, high = row[0].get_ylim()
        row[0].set_ylim(min(low, high - MARGIN / 5), high)  # At least one per cent, where nothing changes at all.
        limited = "\n(limited by the solver)" * (joint and statistic == "mean")
        row[0].set_ylabel(f"{name}{limited}\n{'gain over separate' if joint else 'change'} (%)", visible=True)
    for column, value in zip(axes.T, values, strict=True):
        column[0].set_title(VALUES[value])
        column[-1].set_xlabel(FACTORS.get(factors[0], "Multiple of the instance's cost"), visible=True)
        column[-1].xaxis.set_major_locator(MaxNLocator(9, integer=True))
    figure.align_ylabels()
    return with_legend(figure) if len(series) > 1 else figure
