"""What the figures share: the grid, the legend, each algorithm's look, and means with their intervals."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from mpsmop.plots.fonts import fit_fonts
from mpsmop.plots.style import COLORS, GREY, INK, MARKERS, RED, SKY, WIDTH, new_axes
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
}
# With `three_points`, these make seaborn draw the very interval that the tables give.
AS_TABULATED: dict[str, Any] = {"estimator": "median", "errorbar": ("pi", 100)}


def grid(rows: int, columns: int, height: float, **options: Any) -> tuple[Figure, Any]:
    axes = new_axes(WIDTH, height, nrows=rows, ncols=columns, squeeze=False, **options)
    return axes[0, 0].figure, axes


def with_legend(figure: Figure) -> Figure:
    """Gather the panels' keys into one legend above them."""
    keys = {label: handle for ax in figure.axes for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)}
    figure.legend(keys.values(), keys.keys(), loc="outside upper center", ncols=min(len(keys), 5))
    figure.align_ylabels()
    fit_fonts(figure)
    return figure


def looks(algorithms: Iterable[str]) -> dict[str, dict[str, Any]]:
    """Return a colour and a marker for each algorithm: its usual ones, or spare ones for a user's own."""
    names = list(dict.fromkeys(algorithms))
    colors = (RED, SKY, INK, GREY, *(color for name, color in COLORS.items() if name not in names))
    spare = zip(itertools.cycle(colors), itertools.cycle("vPX<>ph"))
    pairs = {name: (COLORS[name], MARKERS[name]) if name in COLORS else next(spare) for name in names}
    return {name: {"color": color, "marker": marker} for name, (color, marker) in pairs.items()}


def three_points(summary: pd.DataFrame, x: str) -> pd.DataFrame:
    """Turn each row's `low`, `mean` and `high` into three rows of `value`."""
    return summary[[x, "low", "mean", "high"]].melt(x).dropna()


def means(
    ax: Any, summary: pd.DataFrame, x: str, label: str, *, second: bool = False, bars: bool = False, **look: Any
) -> None:
    """Draw a line of means, with a band or error bars. An algorithm's `second` line is dashed, with open markers."""
    import seaborn as sns

    look |= {"linestyle": "--", "markerfacecolor": "white"} if second else {}
    look |= {"markeredgecolor": look["color"], "label": label, "legend": False, "err_style": "bars" if bars else "band"}
    errors = {"elinewidth": 0.8, "capsize": 1.5} if bars else {"linewidth": 0, "alpha": 0.12 if second else 0.2}
    labels = {"xlabel": ax.get_xlabel(), "ylabel": ax.get_ylabel()}
    sns.lineplot(three_points(summary, x), x=x, y="value", err_kws=errors, ax=ax, **AS_TABULATED, **look)
    ax.set(**labels)
