"""Figs. 24 to 26, and the other pictures of the case."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from mpsmop import plots
from mpsmop.model.plan import Plan
from mpsmop.plots.fronts import PAIRS
from mpsmop.plots.style import NAMES, PALETTE, label_axis, note_assumed, plain
from mpsmop.study.case import trade_off
from mpsmop.study.figures.common import AS_TABULATED, AXES, grid, looks, three_points, with_legend

METHODS = NAMES | {"exact": "Weighted sums"}
UNITS = {"npv": "NPV, rials", "environment": "Environmental score", "quality": "Quality"}
VIEWS = (22, 40), (22, 130)  # Elevation and azimuth, in degrees.


def two_views(fronts: Mapping[str, pd.DataFrame], plan: Plan) -> Figure:
    """Fig. 24: a column for each front, so that none hides another, all on the same axes, from two angles."""
    figure, axes = grid(len(VIEWS), len(fronts), 5, subplot_kw={"projection": "3d"})
    figure.set_layout_engine("constrained", rect=(0.03, 0, 0.94, 0.99))  # The layout overlooks a 3D axis's label.
    everything = pd.concat([*fronts.values(), plan.objectives.to_frame().T])
    for row, view in zip(axes, VIEWS, strict=True):
        for ax, (name, front) in zip(row, fronts.items(), strict=True):
            holds_plan = np.isclose(front[list(UNITS)], plan.objectives, rtol=1e-9).all(axis=1).any()
            plots.front_3d({name: front}, view=view, mark=plan if holds_plan else None, legend=False, ax=ax)
            for letter, objective in zip("xyz", ("environment", "quality", "npv"), strict=True):
                axis, values = getattr(ax, f"{letter}axis"), everything[objective]
                label_axis(axis, UNITS[objective], values, 3)
                axis.label.set_size(7)
                axis.labelpad = -4 if letter != "z" else 0
                if np.ptp(values):
                    ax.set(**{f"{letter}lim": (values.min(), values.max())})
            ax.tick_params(labelsize=6.5, pad=-2)
            ax.zaxis.set_tick_params(pad=1)
            ax.set_facecolor("none")  # Or it would cover its neighbour's label.
            ax.set_box_aspect((1, 1, 0.9), zoom=0.82)
            if view == VIEWS[0]:
                ax.set_title(
                    METHODS.get(name, plain(name)) + " (star: the chosen plan)" * bool(holds_plan), loc="center"
                )
    note_assumed(ax, plan.portfolio)
    return figure


def trade_offs(fronts: Mapping[Any, Any], portfolio: Any) -> Figure:
    """Fig. 25. `fronts` has each method's front, or for each pair of objectives the fronts solved for that pair."""
    figure, axes = grid(1, 3, 2.9)
    by_pair = {frozenset(pair): own for pair, own in fronts.items() if isinstance(pair, tuple)}
    for letter, ax, (x, y) in zip("ABC", axes[0], PAIRS, strict=True):
        points = {name: trade_off(front, x, y) for name, front in by_pair.get(frozenset((x, y)), fronts).items()}
        for name, look in looks(points).items():
            label = METHODS.get(name, plain(name))
            ax.step(points[name][x], points[name][y], where="pre", ms=2.5, lw=0.8, label=label, **look)
        ax.set_title(f"({letter})")
        for axis, name in ((ax.xaxis, x), (ax.yaxis, y)):
            label_axis(axis, UNITS[name], pd.concat(points.values())[name], 4 if axis is ax.xaxis else 5)
    note_assumed(ax, portfolio)
    return with_legend(figure)


def gantt(plan: Plan) -> Figure:
    ax: Any = plots.gantt(plan)
    ax.set_xlabel("Time (days)")
    return ax.figure


def methods(summary: pd.DataFrame, portfolio: Any) -> Figure:
    """Fig. 26: a panel of bars for each metric. Times span decades, so their axis is logarithmic."""
    import seaborn as sns

    panels = summary.groupby("metric", sort=False)
    columns = 3 if panels.ngroups % 3 == 0 else 4
    figure, axes = grid(rows := -(-panels.ngroups // columns), columns, 0.6 + 1.6 * rows)
    colors = {name: look["color"] for name, look in looks(summary["algorithm"]).items()}
    for ax, (metric, own) in zip(axes.flat, panels, strict=False):
        look = {"hue": "algorithm", "palette": colors, "saturation": 1, "legend": False, "err_kws": {"lw": 0.8}}
        sns.barplot(
            three_points(own, "algorithm"), x="algorithm", y="value", order=list(colors), ax=ax, **look, **AS_TABULATED
        )
        top = own[["mean", "high"]].max(axis=1)
        for place, (mean, height) in enumerate(zip(own["mean"], top, strict=True)):
            text = f"{mean:.0f}" if mean >= 10 or metric == "NPS" else f"{mean:.2f}" if mean >= 0.1 else f"{mean:.2g}"
            ax.annotate(text, (place, height), xytext=(0, 1.5), textcoords="offset points", ha="center", size=6.5)
        ax.set(xlabel="", ylabel=AXES[metric], ylim=(0, 1.15 * top.max()))
        if metric == "seconds":
            ax.set(ylim=(own["mean"].min() / 5, 3 * top.max()), yscale="log", ylabel="Search time (s, log scale)")
            ax.yaxis.set(major_formatter=FuncFormatter(lambda value, _: f"{value:g}"), minor_locator=NullLocator())
        ax.set_xticks(range(len(colors)), [METHODS.get(name, name)[0] for name in colors])  # For print without colour.
        ax.grid(False, axis="x")
    for name, color in colors.items():
        ax.fill([], [], color=color, label=METHODS.get(name, plain(name)))
    for spare in axes.flat[panels.ngroups :]:
        spare.set_axis_off()
    note_assumed(ax, portfolio)
    return with_legend(figure)


def regrading(orders: pd.DataFrame, title: str) -> Figure:
    """A panel for each material: how each supplier's grade moves, and the share of the material that it delivers.

    `orders` has a row for each (material, supplier), with its `grade` and its `quantity`, each `before` and `after`.
    """
    import seaborn as sns

    long = pd.wide_to_long(orders.reset_index(), ["grade", "quantity"], ["material", "supplier"], "when", " ", r"\w+")
    long = long.reset_index()
    long["share"] = long["quantity"] / long.groupby(["material", "when"])["quantity"].transform("sum")
    suppliers = list(long["supplier"].unique())
    colors = {name: PALETTE[place % len(PALETTE)] for place, name in enumerate(suppliers)}
    materials = long.groupby("material", sort=False)
    columns = min(materials.ngroups, 4)
    figure, axes = grid(rows := -(-materials.ngroups // columns), columns, 0.9 + 2.2 * rows, sharey=True)
    for ax, (material, own) in zip(axes.flat, materials, strict=False):
        look = {"x": "when", "y": "grade", "hue": "supplier", "palette": colors, "legend": False, "ax": ax}
        sns.lineplot(own, marker="o", sort=False, errorbar=None, **look)
        for row in own[own["share"] > 0].itertuples():
            side = 1 if row.when == "after" else -1
            ax.plot(row.when, row.grade, "o", color=colors[row.supplier], ms=4 + 7 * np.sqrt(row.share))
            place = {"xytext": (8 * side, 0), "textcoords": "offset points", "ha": "left" if side > 0 else "right"}
            ax.annotate(f"{row.share:.0%}", (row.when, row.grade), va="center", size=7.5, **place)
        ax.set(title=plain(material), xlabel="", ylabel="Environmental grade", xlim=(-0.5, 1.5))
    for name, color in colors.items():
        ax.plot([], [], marker="o", color=color, label=plain(name))
    for spare in axes.flat[materials.ngroups :]:
        spare.set_axis_off()
    figure.supxlabel(title, size=8)
    return with_legend(figure)
