"""The look that all figures share. Colours are Okabe and Ito's, which colour-blind readers can tell apart."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, MaxNLocator

from mpsmop.plots.fonts import drawable

BLUE = "#0072B2"
ORANGE = "#E69F00"
GREEN = "#009E73"
PINK = "#CC79A7"
SKY = "#56B4E9"
RED = "#D55E00"
INK = "#222222"
GREY = "#6b6b6b"
PALE = "#e8e8e8"
BEFORE = "#9b7bd4"  # The plan that another is measured against.
PALETTE = (BLUE, ORANGE, GREEN, PINK, SKY, RED, INK, GREY)
COLORS = {"hybrid": BLUE, "nsga2": ORANGE, "pesa2": GREEN, "exact": PINK}
MARKERS = {"hybrid": "o", "nsga2": "s", "pesa2": "^", "exact": "D"}
NAMES = {"hybrid": "Hybrid", "nsga2": "NSGA-II", "pesa2": "PESA-II", "exact": "Exact"}
LABELS = {"npv": "NPV", "environment": "Environment", "quality": "Quality"}
WIDTH = 7.2  # Inches: a journal's full text width.
ASSUMED = "Based on assumed inputs"

STYLE: dict[Any, Any] = {
    "figure.figsize": (WIDTH, 3.4),
    "figure.dpi": 110,
    "figure.constrained_layout.use": True,
    "figure.titlesize": 10,
    "savefig.dpi": 200,
    "pdf.fonttype": 42,
    "font.size": 8.5,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.prop_cycle": mpl.rcsetup.cycler(color=PALETTE),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.linewidth": 0.7,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": PALE,
    "grid.linewidth": 0.6,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
}


def use_style() -> None:
    """Give all later figures of this Python process the package's style, by setting matplotlib's `rcParams`.

    Examples
    --------
    >>> import mpsmop
    >>> import matplotlib
    >>> from mpsmop import plots
    >>> with matplotlib.rc_context():  # Without this line, the style stays.
    ...     plots.use_style()
    ...     matplotlib.rcParams["axes.grid"]
    True
    """
    mpl.rcParams.update(STYLE)


def new_axes(width: float = WIDTH, height: float = 3.2, **options: Any) -> Any:
    """Return the axes of a new pyplot figure. `options` are those of `subplots`."""
    import matplotlib.pyplot as plt  # Only here, so that drawing on given axes starts no GUI backend.

    return plt.subplots(figsize=(width, height), layout="constrained", **options)[1]


def plain(text: object, width: int = 44) -> str:
    """Return a user's name as a label: on one line, at most `width` long, and never read as mathematics."""
    words = " ".join("".join(c if c >= " " else " " for c in str(text)).split())
    return drawable(words if len(words) <= width else f"{words[: width - 8]}…{words[-7:]}").replace("$", r"\$")


def unit(values: Any) -> tuple[float, str]:
    """Return the power of 1,000 in which these values read best, and its name."""
    largest = np.nan_to_num(np.abs(np.asarray(values, float))).max(initial=0)
    units = (1e13, 1e12, "trillions"), (1e10, 1e9, "billions"), (1e7, 1e6, "millions"), (1e4, 1e3, "thousands")
    return next(((size, name) for least, size, name in units if largest >= least), (1.0, ""))


def label_axis(axis: Axis, label: str, values: Any, ticks: int = 5) -> None:
    """Label an axis, with its ticks in thousands, millions or billions if `values` are large. The data stay as is."""
    size, name = unit(values)
    axis.set_label_text(f"{label} ({name})" if name else label)
    axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{round(value / size, 12) + 0:,.10g}".replace("-", "−")))


def legend(ax: Axes, keys: Iterable[tuple[Any, str]], **look: Any) -> None:
    """Add a legend of artists and their labels. Before 3.10, matplotlib would leave out a name that begins with _."""
    artists, labels = zip(*keys, strict=True)
    for text, label in zip(ax.legend(artists, ["?"] * len(labels), **look).get_texts(), labels, strict=True):
        text.set_text(label)


def say(ax: Axes, text: str) -> Axes:
    """Explain why there is nothing to draw."""
    ax.set_axis_off()
    ax.annotate(text, (0.5, 0.5), xycoords="axes fraction", ha="center", va="center", color=GREY)
    return ax


def note_assumed(ax: Axes, *portfolios: Any) -> None:
    """Stamp the figure if any of the portfolios has assumed inputs."""
    if any(portfolio is not None and portfolio.assumed for portfolio in portfolios):
        stamp_assumed(ax)


def stamp_assumed(ax: Axes) -> None:
    """Say at the foot of the figure, once, that it rests on assumed inputs."""
    figure: Any = ax.figure.figure
    if all(text.get_text() != ASSUMED for text in figure.texts):
        look = {"ha": "right", "color": GREY, "size": 7, "style": "italic"}
        if figure.get_supxlabel():
            figure.text(0.995, 0.005, ASSUMED, va="bottom", **look)
        else:
            figure.supxlabel(ASSUMED, x=0.995, **look)  # The layout leaves room for this one.
