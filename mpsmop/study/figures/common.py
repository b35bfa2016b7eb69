"""What the figures share: the grid, the legend, each algorithm's look, and means with their intervals."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from mpsmop.plots.fonts import fit_fonts
from mpsmop.plots.style import COLORS, GREY, INK, MARKERS, NAMES, RED, SKY, WIDTH, new_axes, plain
from mpsmop.study.stats import SM_PER_GAP

AXES = {
    "seconds": "Search time (s)",
    "evaluations": "Evaluations",
    "NPS": "NPS (plans)",
    "MID": "MID (scaled distance)",
    "DM": "DM (scaled distance)",
    "MOCV": "MOCV (MID / DM)",
    "QM": "QM (share of plans)",
    "SM": "SM (Eq. 25)",
    SM_PER_GAP: "SM / (NPS − 1)",
    "hypervolume": "Hypervolume (ratio)",
    "IGD+": "IGD+ (scaled distance)",
    "best_npv": "Best NPV (ratio)",
    "feasible": "Share of runs with a plan",
}


def grid(rows: int, columns: int, height: float, **options: Any) -> tuple[Figure, Any]:
    axes = new_axes(WIDTH, height, nrows=rows, ncols=columns, squeeze=False, **options)
    return axes[0, 0].figure, axes


def with_legend(figure: Figure, columns: int = 5) -> Figure:
    """Gather the panels' keys into one legend above them."""
    keys = {label: handle for ax in figure.axes for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)}
    figure.legend(keys.values(), keys.keys(), loc="outside upper center", ncols=min(len(keys), columns))
    figure.align_ylabels()
    fit_fonts(figure)
    return figure


def name_of(algorithm: str) -> str:
    """Return an algorithm's name as a label."""
    return plain(NAMES.get(algorithm, algorithm))


def looks(algorithms: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Return a colour and a marker for each algorithm: its usual ones, or spare ones for a user's own."""
    names = list(dict.fromkeys(algorithms))
    colors = (RED, SKY, INK, GREY, *(color for name, color in COLORS.items() if name not in names))
    spare = zip(itertools.cycle(colors), itertools.cycle("vPX<>ph"))
    pairs = {name: (COLORS[name], MARKERS[name]) if name in COLORS else next(spare) for name in names}
    return {name: {"color": color, "marker": marker} for name, (color, marker) in pairs.items()}


def means(
    ax: Any, summary: pd.DataFrame, x: str, label: str, *, dashed: bool = False, bars: bool = False, **look: Any
) -> None:
    """Draw a line through each row's `mean`, with a band or error bars from its `low` to its `high`."""
    summary = summary.sort_values(x).astype(dict.fromkeys([x, "mean", "low", "high"], float))
    if dashed:
        look = {"linestyle": "--", "markerfacecolor": "white"} | look
    ax.plot(summary[x], summary["mean"], label=label, **look)
    if bars:
        ax.vlines(summary[x], summary["low"], summary["high"], color=look["color"], linewidth=0.8)
    else:
        shade = 0.1 if dashed else 0.18
        ax.fill_between(summary[x], summary["low"], summary["high"], color=look["color"], alpha=shade, linewidth=0)
