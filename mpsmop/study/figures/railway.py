"""Figs. 24 to 26, and the other pictures of the case."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from mpsmop import plots
from mpsmop.model.plan import Plan
from mpsmop.plots.fonts import fit_fonts
from mpsmop.plots.fronts import PAIRS
from mpsmop.plots.style import INK, PALETTE, WIDTH, label_axis, note_assumed, plain
from mpsmop.study.case import trade_off
from mpsmop.study.figures.common import AXES, grid, looks, name_of, with_legend

UNITS = {"npv": "NPV, rials", "environment": "Environmental score", "quality": "Quality"}
VIEWS = (22, 40), (22, 130)  # Elevation and azimuth, in degrees.


def two_views(fronts: Mapping[str, pd.DataFrame], plan: Plan) -> Figure:
    """Fig. 24: all the fronts on the same axes, from two angles, and below that as seen along each objective."""
    from matplotlib import pyplot  # Only here, so that importing the package starts no GUI backend.

    figure = pyplot.figure(figsize=(WIDTH, 5.8), layout="constrained")
    rows = figure.add_gridspec(2, 1, height_ratios=(1.55, 1))
    everything = pd.concat([*fronts.values(), plan.objectives.to_frame().T])

    def draw(ax: Any, objectives: Sequence[str], **options: Any) -> None:
        for name, look in looks(fronts).items():
            points = [fronts[name][objective] for objective in objectives]
            ax.scatter(*points, s=8, linewidths=0, alpha=0.8, label=_method(name), **look, **options)
        star = {"marker": "*", "s": 110, "color": INK, "edgecolors": "white", "linewidths": 0.5, "zorder": 9}
        ax.scatter(*plan.objectives[list(objectives)], label="The chosen plan", **star, **options)
        for letter, objective in zip("xyz", objectives, strict=False):
            label_axis(getattr(ax, f"{letter}axis"), UNITS[objective], everything[objective], 4)

    above = rows[0].subgridspec(1, len(VIEWS))
    for place, view in enumerate(VIEWS):
        ax: Any = figure.add_subplot(above[place], projection="3d", computed_zorder=False)
        draw(ax, ("environment", "quality", "npv"), depthshade=False)
        ax.view_init(*view)
        ax.set_box_aspect((1, 1, 0.85), zoom=0.85)  # The layout overlooks a 3D axis's label.
        ax.tick_params(labelsize=7, pad=0)
        ax.set_facecolor("none")  # Or it would cover its neighbour's label.
        for axis in (ax.xaxis, ax.yaxis, ax.zaxis):
            axis.set_pane_color((0.98, 0.98, 0.98, 1))
            axis.label.set_size(7.5)
            axis.labelpad = 2
        ax.zaxis.set_rotate_label(False)
        ax.zaxis.label.set_rotation(90)
        ax.zaxis.set_tick_params(pad=2)
        ax.zaxis.labelpad = 5
    below = rows[1].subgridspec(1, len(PAIRS))
    for place, pair in enumerate(PAIRS):
        ax = figure.add_subplot(below[place])
        draw(ax, pair)
    note_assumed(ax, plan.portfolio)
    return with_legend(figure)


def _method(name: str) -> str:
    return "Weighted sums" if name == "exact" else name_of(name)


def trade_offs(fronts: Mapping[Any, Any], portfolio: Any) -> Figure:
    """Fig. 25. `fronts` has each method's front, or for each pair of objectives the fronts solved for that pair."""
    figure, axes = grid(1, 3, 2.9)
    by_pair = {frozenset(pair): own for pair, own in fronts.items() if isinstance(pair, tuple)}
    for letter, ax, (x, y) in zip("ABC", axes[0], PAIRS, strict=True):
        points = {name: trade_off(front, x, y) for name, front in by_pair.get(frozenset((x, y)), fronts).items()}
        for name, look in looks(points).items():
            ax.step(points[name][x], points[name][y], where="pre", ms=2.5, lw=0.8, label=_method(name), **look)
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
    """Fig. 26: a panel for each metric, and in it a dot for each method. Time has a logarithmic axis."""
    panels = summary.groupby("metric", sort=False)
    look = looks(summary["algorithm"])
    rows = math.ceil(panels.ngroups / 3)
    figure, axes = grid(rows, 3, 0.3 + rows * (0.55 + 0.3 * len(look)), sharey=True)
    for ax, (metric, own) in zip(axes.flat, panels, strict=False):
        for row in own.itertuples():
            place = list(look).index(row.algorithm)
            ax.hlines(place, row.low, row.high, color=look[row.algorithm]["color"], linewidth=1.2)
            ax.plot(row.mean, place, markersize=5, clip_on=False, **look[row.algorithm])
            above = {"xytext": (0, 4), "textcoords": "offset points", "ha": "center", "size": 7}
            ax.annotate(f"{row.mean:.3g}", (row.mean, place), **above)
        highest = own[["mean", "high"]].max(axis=None)
        if metric == "seconds":
            ax.set(xscale="log", xlim=(own["mean"].min() / 3, 3 * highest), xlabel="Search time (s, log scale)")
            ax.xaxis.set(major_formatter=FuncFormatter(lambda value, _: f"{value:g}"), minor_locator=NullLocator())
        else:
            ax.set(xlim=(-0.08 * highest, 1.1 * highest), xlabel=AXES[str(metric)])
    axes[0, 0].set_yticks(range(len(look)), [_method(name) for name in look])
    axes[0, 0].set_ylim(len(look) - 0.6, -0.8)
    for spare in axes.flat[panels.ngroups :]:
        spare.set_axis_off()
    note_assumed(ax, portfolio)
    fit_fonts(figure)
    return figure


def regrading(orders: pd.DataFrame, title: str) -> Figure:
    """A panel for each material: how each supplier's grade moves, and the share of the material that it delivers.

    `orders` has a row for each (material, supplier), with its `grade` and its `quantity`, each `before` and `after`.
    """
    suppliers = orders.index.unique("supplier")
    colors = dict(zip(suppliers, itertools.cycle(PALETTE)))
    materials = orders.groupby("material", sort=False)
    columns = min(materials.ngroups, 4)
    rows = math.ceil(materials.ngroups / columns)
    figure, axes = grid(rows, columns, 1.1 + 2.2 * rows, sharey=True)
    for ax, (material, offers) in zip(axes.flat, materials, strict=False):
        for supplier, offer in offers.droplevel("material").iterrows():
            grades = offer[["grade before", "grade after"]]
            ax.plot(["before", "after"], grades, marker="o", color=colors[supplier], label=plain(supplier))
            for when, offset, side in (("before", -8, "right"), ("after", 8, "left")):
                if offer[f"quantity {when}"]:
                    share = offer[f"quantity {when}"] / offers[f"quantity {when}"].sum()
                    point = when, offer[f"grade {when}"]
                    ax.plot(*point, "o", color=colors[supplier], markersize=4 + 7 * math.sqrt(share))
                    beside = {"xytext": (offset, 0), "textcoords": "offset points", "ha": side, "va": "center"}
                    ax.annotate(f"{share:.0%}", point, size=7.5, **beside)
        ax.set(title=plain(material), xlim=(-0.5, 1.5))
    for ax in axes[:, 0]:
        ax.set_ylabel("Environmental grade")
    for spare in axes.flat[materials.ngroups :]:
        spare.set_axis_off()
    figure.supxlabel("\n".join(plain(line, 200) for line in title.splitlines()), size=8.5)
    return with_legend(figure)
