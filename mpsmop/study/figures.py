"""The study's figures. Each function returns a new figure; bands and error bars are 95% confidence intervals."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mpsmop import plots
from mpsmop.model.plan import Plan
from mpsmop.plots.fronts import PAIRS
from mpsmop.plots.style import COLORS, GREY, MARKERS, NAMES, WIDTH, label_axis, new_axes, note_assumed
from mpsmop.study.case import trade_off
from mpsmop.study.experiments import sizes
from mpsmop.study.stats import summarise

AXES = {
    "seconds": "Search time (s)",
    "NPS": "NPS (plans)",
    "MID": "MID (scaled distance)",
    "DM": "DM (scaled distance)",
    "MOCV": "MOCV (MID / DM)",
    "QM": "QM (share of plans)",
    "SM": "SM (relative deviation)",
    "hypervolume": "Hypervolume (ratio)",
    "IGD+": "IGD+ (scaled distance)",
    "best_npv": "Best NPV (ratio)",
}
VALUES = {"npv": "NPV", "environment": "Environmental score", "quality": "Quality", "cost": "Discounted total cost"}
FACTORS = {"suppliers": "Number of suppliers", "modes": "Number of modes", "projects": "Number of projects"}
MEASURES = {
    ("pesa2", "mean"): "PESA-II, front mean",
    ("hybrid", "mean"): "Hybrid, front mean",
    ("hybrid", "best"): "Hybrid, best value",
}
METHODS = NAMES | {"exact": "Weighted sums"}
CASE_UNITS = {"npv": "NPV, rials", "environment": "Environmental score", "quality": "Quality"}


def _grid(rows: int, columns: int, height: float, **options: Any) -> tuple[Figure, Any]:
    axes = new_axes(WIDTH, height, nrows=rows, ncols=columns, squeeze=False, **options)
    return axes[0, 0].figure, axes


def _line(ax: Any, x: Any, y: Any, algorithm: str, label: str, second: bool = False) -> None:
    """Draw in an algorithm's colour. Its `second` line in a panel is dashed, with open markers."""
    look = {"ls": "--", "mfc": "white"} if second else {}
    ax.plot(x, y, color=COLORS[algorithm], marker=MARKERS[algorithm], label=label, **look)


def _band(ax: Any, x: Any, summary: pd.DataFrame, algorithm: str, label: str, second: bool = False) -> None:
    _line(ax, x, summary["mean"], algorithm, label, second)
    ax.fill_between(x, summary["low"], summary["high"], color=COLORS[algorithm], alpha=0.12 if second else 0.2, lw=0)


def _legend(figure: Figure) -> Figure:
    keys = {label: handle for ax in figure.axes for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)}
    figure.legend(keys.values(), keys.keys(), loc="outside upper center", ncols=len(keys))
    return figure


def main_effects(effects: Mapping[str, pd.DataFrame], algorithm: str) -> Figure:
    """Figs. 10 and 11, for two named tables of `taguchi.main_effects`."""
    factors = [table[table["algorithm"] == algorithm].groupby(["factor", "parameter"]) for table in effects.values()]
    figure, axes = _grid(2, factors[0].ngroups, 4, sharex="col", sharey="row")
    for place, (source, groups) in enumerate(zip(effects, factors, strict=True)):
        for column, ((factor, name), levels) in zip(axes.T, groups, strict=True):
            for ax, value in zip(column, ("mean", "sn"), strict=True):
                _line(ax, levels["level"], levels[value], algorithm, f"{NAMES[algorithm]}, {source}", second=not place)
            column[0].set_title(factor, loc="center")
            column[1].set_xticks([1, 2, 3], [f"{value:g}".replace("0.", ".") for value in levels["value"]], size=7)
            column[1].set(xlabel=name.replace("_", "\n"), xlim=(0.6, 3.4))
    axes[0, 0].set_ylabel("Mean of means (RDI, %)\nlower is better")
    axes[1, 0].set_ylabel("S/N ratio (dB)\nhigher is better")
    figure.align_ylabels()
    return _legend(figure)


def by_size(summary: pd.DataFrame, *metrics: str) -> Figure:
    """Figs. 12 to 18: a row for each metric, and a panel for each number of modes."""
    summary = summary.join(sizes(summary["category"]))
    figure, axes = _grid(len(metrics), summary["M"].nunique(), 1.5 + 1.45 * len(metrics), sharex=True, sharey="row")
    for row, metric in zip(axes, metrics, strict=True):
        row[0].set_ylabel(AXES[metric])
        for index, (modes, panel) in enumerate(summary[summary["metric"] == metric].groupby("M")):
            for algorithm, own in panel.groupby("algorithm", sort=False):
                _band(row[index], np.arange(len(own)), own, algorithm, NAMES[algorithm])
            row[index].set_xticks(
                range(len(own)), [f"J{j}\nP{p}" for j, p in zip(own["J"], own["P"], strict=True)], size=7
            )
            axes[0, index].set_title(f"({chr(ord('A') + index)}) {modes} modes")
            axes[-1, index].set_xlabel("Activities per project (J) and projects (P)")
        if metric == "seconds":
            row[0].set_ylim(bottom=0)
    return _legend(figure)


def sensitivity(changes: pd.DataFrame, factors: Sequence[str], values: Sequence[str]) -> Figure:
    """Figs. 19 to 22: changes in per cent, a row for each measure, a column for each value, a line for each factor."""
    figure, axes = _grid(len(MEASURES), len(values), 5.2, sharex=True)
    summary = summarise(changes, ["algorithm", "statistic", "factor", "level"], values)
    lines = dict(list(summary.groupby(["algorithm", "statistic", "metric", "factor"])))
    for row, (measure, name) in zip(axes, MEASURES.items(), strict=True):
        row[0].set_ylabel(f"{name}\n{'joint less separate' if 'projects' in factors else 'change'} (%)")
        for ax, value in zip(row, values, strict=True):
            for index, factor in enumerate(factors):
                line = lines[*measure, value, factor]
                _band(ax, line["level"], line, measure[0], f"{factor} cost", second=index > 0)
            ax.axhline(0, color=GREY, lw=0.7, zorder=1.5)
        if len(factors) > 1:
            row[-1].legend(loc="upper left")
    for column, value in zip(axes.T, values, strict=True):
        column[0].set_title(VALUES[value])
        column[-1].set_xlabel(FACTORS.get(factors[0], "Multiple of the instance's cost"))
        column[-1].xaxis.set_major_locator(MaxNLocator(9, integer=True))
    figure.align_ylabels()
    return figure


def two_views(fronts: Mapping[str, pd.DataFrame], plan: Plan) -> Figure:
    """Fig. 24."""
    figure, axes = _grid(1, 2, 3.4, subplot_kw={"projection": "3d"})
    for ax, view in zip(axes[0], ((22, 40), (22, 130)), strict=True):
        plots.front_3d(fronts, view=view, mark=plan, ax=ax)
        label_axis(ax.zaxis, CASE_UNITS["npv"], plan.npv, 4)
        ax.set_xlabel(CASE_UNITS["environment"])
        keys = ax.get_legend().legend_handles, [text.get_text() for text in ax.get_legend().get_texts()]
        ax.get_legend().remove()
    figure.legend(*keys, loc="outside upper center", ncols=len(keys[0]))
    note_assumed(ax, plan.portfolio)
    return figure


def trade_offs(fronts: Mapping[str, pd.DataFrame], portfolio: Any) -> Figure:
    """Fig. 25: each method's plans that are non-dominated in two objectives."""
    figure, axes = _grid(1, 3, 2.9)
    for letter, ax, (x, y) in zip("ABC", axes[0], PAIRS, strict=True):
        for name, front in fronts.items():
            points = trade_off(front, x, y)
            look = {"color": COLORS[name], "marker": MARKERS[name], "ms": 3, "lw": 0.8, "label": NAMES[name]}
            ax.step(points[x], points[y], where="pre", **look)
        ax.set_title(f"({letter})")
        for axis, name in ((ax.xaxis, x), (ax.yaxis, y)):
            label_axis(axis, CASE_UNITS[name], pd.concat(fronts.values())[name], 4 if axis is ax.xaxis else 5)
    note_assumed(ax, portfolio)
    return _legend(figure)


def gantt(plan: Plan) -> Figure:
    ax: Any = plots.gantt(plan)
    ax.set_xlabel("Time (days)")
    return ax.figure


def methods(summary: pd.DataFrame, portfolio: Any) -> Figure:
    """Fig. 26: a panel of bars for each of eight metrics."""
    figure, axes = _grid(2, 4, 4)
    for ax, (metric, rows) in zip(axes.flat, summary.groupby("metric", sort=False), strict=True):
        for place, row in enumerate(rows.itertuples()):
            look = {"color": COLORS[row.algorithm], "label": METHODS[row.algorithm], "error_kw": {"lw": 0.8}}
            bars = ax.bar(place, row.mean, yerr=np.nan_to_num(row.high - row.mean), **look)
            ax.bar_label(bars, fmt="%.0f" if row.mean >= 10 or metric == "NPS" else "%.2f", size=6.5, padding=1)
        ax.set(ylabel=AXES[metric], ylim=(0, 1.08 * ax.get_ylim()[1]))
        ax.set_xticks(range(len(rows)), [METHODS[name][0] for name in rows["algorithm"]])  # For print without colour.
        ax.grid(False, axis="x")
    figure.align_ylabels()
    note_assumed(ax, portfolio)
    return _legend(figure)
