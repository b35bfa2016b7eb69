"""Figs. 10 to 18: means against a factor's level or a problem's size."""

from __future__ import annotations

import string
from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from mpsmop.errors import require_known
from mpsmop.plots.style import GREY, plain
from mpsmop.study.experiments import are_sizes, sizes
from mpsmop.study.figures.common import AXES, grid, looks, means, name_of, with_legend


def main_effects(effects: Mapping[str, pd.DataFrame], algorithm: str) -> Figure:
    """Figs. 10 and 11, for named tables of `Design.main_effects`. Those before the last are drawn in grey."""
    tables = {source: table[table["algorithm"] == algorithm] for source, table in effects.items()}
    last = list(tables)[-1]
    figure, axes = grid(2, tables[last]["factor"].nunique(), 4, sharex="col", sharey="row")
    for place, (source, table) in enumerate(tables.items()):
        look = looks([algorithm])[algorithm]
        if source != last:
            look |= {"color": GREY, "dashed": True}
        aside = 0.16 * (place - (len(tables) - 1) / 2)  # So that the sources' bars do not overlap.
        for (top, bottom), (factor, levels) in zip(axes.T, table.groupby("factor"), strict=True):
            for ax, value in ((top, "mean"), (bottom, "sn")):
                line = levels.assign(mean=levels[value], low=levels[f"{value}_low"], high=levels[f"{value}_high"])
                line["level"] += aside
                means(ax, line, "level", f"{name_of(algorithm)}, {source}", bars=True, **look)
            top.set_title(factor, loc="center")
            bottom.set_xticks([1, 2, 3], [_short(value) for value in levels["value"]], size=7)
            bottom.set(xlabel=plain(levels["parameter"].iloc[0]).replace("_", "\n"), xlim=(0.6, 3.4))
    axes[0, 0].set_ylabel("Mean of means (RDI, %)\nlower is better")
    axes[1, 0].set_ylabel("S/N ratio (dB)\nhigher is better")
    return with_legend(figure)


def _short(level: Any) -> str:
    if not isinstance(level, int | float):
        return plain(level, 14)
    return f"{level:g}".removeprefix("0") if 0 < level < 1 else f"{level:g}"


def by_size(
    summary: pd.DataFrame,
    *metrics: str,
    baseline: pd.DataFrame | None = None,
    labels: tuple[str, str] = ("", "baseline"),
) -> Figure:
    """Figs. 12 to 18, for any algorithms: a row for each metric, and a panel for each number of modes.

    Categories that are not named by their size share one panel. `baseline` is a second summary of the same categories,
    whose means are added as dashed lines. `labels` tell the two apart in the legend.
    """
    require_known("metric", metrics, summary["metric"].unique())
    metrics = metrics or tuple(summary["metric"].unique())
    sized = are_sizes(summary["category"])
    summary = _placed(summary, sized)
    figure, axes = grid(len(metrics), summary["panel"].nunique(), 1.5 + 1.45 * len(metrics), sharex="col", sharey="row")
    look = looks(summary["algorithm"])
    for column, (title, panel) in zip(axes.T, summary.groupby("panel", sort=False), strict=True):
        ticks = panel.groupby("place")["tick"].first()
        bars = len(ticks) < 3 or not sized  # A band needs several sizes, in an order.
        for ax, metric in zip(column, metrics, strict=True):
            for number, algorithm in enumerate(look):
                line = panel[(panel["metric"] == metric) & (panel["algorithm"] == algorithm)]
                label, twin_label = (f"{name_of(algorithm)} {words}".strip() for words in labels)
                aside = 0.06 * (number - (len(look) - 1) / 2) if bars else 0
                style: dict[str, Any] = look[algorithm] | {"linestyle": "-" if sized else "none"}
                means(ax, line.assign(place=line["place"] + aside), "place", label, bars=bars, **style)
                if baseline is not None:
                    twin = line[["metric", "category", "algorithm", "place"]].merge(baseline)
                    means(ax, twin.assign(low=None, high=None), "place", twin_label, dashed=True, **look[algorithm])
        column[0].set_title(title)
        column[-1].set_xticks(ticks.index, ticks, size=7, rotation=0 if sized or len(ticks) < 6 else 90)
        column[-1].set_xlim(-0.4, len(ticks) - 0.6)
        column[-1].set_xlabel("Activities per project (J) and projects (P)" if sized else "Portfolio")
    for ax, metric in zip(axes[:, 0], metrics, strict=True):
        ax.set_ylabel(AXES.get(metric, plain(metric)))
        if metric == "seconds":
            ax.set_ylim(bottom=0)
    return with_legend(figure)


def _placed(summary: pd.DataFrame, sized: bool) -> pd.DataFrame:
    """Add each row's `panel`, its `place` along that panel's axis, and the `tick` there."""
    summary = summary.reset_index(drop=True)
    if not sized:
        ticks = summary["category"].map(lambda name: plain(name, 24))
        return summary.assign(panel="", place=summary["category"].factorize()[0], tick=ticks)
    panels = []
    for letter, (modes, panel) in zip(string.ascii_uppercase, summary.join(sizes(summary["category"])).groupby("M")):  # noqa: B905
        title = f"({letter}) 1 mode" if modes == 1 else f"({letter}) {modes} modes"
        ticks = "J" + panel["J"].astype(str) + "\nP" + panel["P"].astype(str)
        panels.append(panel.assign(panel=title, place=panel.groupby(["J", "P"]).ngroup(), tick=ticks))
    return pd.concat(panels)
