"""Figures of whole results. `results` is a Result, a table like `Result.front`, or a dict of these by name."""

from __future__ import annotations

import itertools
import os
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mpsmop.errors import InputError, require_known
from mpsmop.io import display
from mpsmop.model.plan import Plan
from mpsmop.model.result import Result
from mpsmop.pareto import OBJECTIVES, denoised
from mpsmop.plots import style
from mpsmop.plots.fonts import fit_fonts, legible
from mpsmop.plots.style import COLORS, LABELS, MARKERS, NAMES, label_axis, new_axes, note_assumed, plain

Results: TypeAlias = Result | pd.DataFrame | Mapping[Any, Result | pd.DataFrame]
Marks = Plan | Sequence[Plan] | None
PAIRS = ("environment", "npv"), ("quality", "npv"), ("environment", "quality")


class _Series(NamedTuple):
    label: str
    source: Any
    points: pd.DataFrame
    color: str
    marker: str


def _series(results: Results) -> list[_Series]:
    """Give each result its algorithm's colour, or a spare one if that is taken."""
    named = results if isinstance(results, Mapping) else {getattr(results, "algorithm", "Plans"): results}
    aliases = {name.lower(): key for key, name in NAMES.items()}
    others = (style.RED, style.SKY, style.INK, style.GREY, *COLORS.values())
    spare = zip(itertools.cycle(others), itertools.cycle("vPX<>ph"))
    free = dict(COLORS)
    series = []
    for name, source in named.items():
        table = source.front if isinstance(source, Result) else source
        if not isinstance(table, pd.DataFrame) or not set(OBJECTIVES) <= set(table):
            raise InputError(f"{name!r} is neither a Result nor a table with the columns {', '.join(OBJECTIVES)}.")
        key = getattr(source, "algorithm", aliases.get(str(name).lower(), str(name).lower()))
        look = (free.pop(key), MARKERS[key]) if key in free else next(spare)
        points = pd.DataFrame(denoised(table[list(OBJECTIVES)].to_numpy()), columns=list(OBJECTIVES))
        series.append(_Series(plain(NAMES.get(name, name)), source, points, *look))
    return series


def _scatter(ax: Any, results: Results, names: Sequence[str], shade: str | None, mark: Marks, legend: bool) -> Any:
    """Draw fronts in two or three objectives. A lone front is shaded by `shade`, and its points are returned."""
    series = _series(results)
    shaded = None
    keys = []
    note_assumed(ax, *(getattr(s.source, "portfolio", None) for s in series))
    if not any(len(s.points) for s in series):
        style.say(ax, "No plans")
        return None
    size = 14 if sum(len(s.points) for s in series) > 60 else 28
    look = {"s": size, "edgecolors": "white", "linewidths": 0.3} | ({"depthshade": False} if len(names) > 2 else {})
    for s in series:
        columns = [s.points[name] for name in names]
        if shade and not isinstance(results, Mapping) and s.points[shade].nunique() > 1:
            shaded = ax.scatter(*columns, c=s.points[shade], cmap="viridis", **look)
        else:
            dots = ax.scatter(*columns, color=s.color, marker=s.marker, alpha=0.85, **look)
            if isinstance(results, Mapping):
                keys.append((dots, s.label))
    plans = [mark] if isinstance(mark, Plan) else list(mark or ())
    looks = zip(itertools.cycle((style.RED, style.INK, style.SKY)), itertools.cycle("*XP"))
    marked = list(zip(plans, looks, strict=False))
    starts = [start for s in series if (start := getattr(s.source, "start", None)) is not None]
    marked += [(start, (style.BEFORE, "D")) for start in starts[:1] if start not in plans]
    for plan, (color, marker) in marked:
        place = [[getattr(plan, name)] for name in names]
        ring = {"mec": "white", "mew": 0.6, "ms": {"*": 14, "D": 7}.get(marker, 9), "ls": "", "zorder": 9}
        keys.append((ax.plot(*place, marker=marker, color=color, **ring)[0], plain(plan.name)))
    for letter, name in zip("xyz", names, strict=False):
        label_axis(getattr(ax, f"{letter}axis"), LABELS[name], np.concatenate([s.points[name] for s in series]), 4)
    if keys and legend:
        style.legend(ax, keys, frameon=True, edgecolor=style.PALE, handletextpad=0.2)
    return shaded


@legible
def front(
    results: Results,
    *,
    x: str = "environment",
    y: str = "npv",
    mark: Marks = None,
    legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw the plans in two objectives. A lone front is coloured by the third.

    Parameters
    ----------
    results : Result, DataFrame or dict
        A result, a table like `Result.front`, or several of these by name.
    x, y : {"npv", "environment", "quality"}
        The objectives across and up: by default environment and npv.
    mark : Plan or list of Plan, optional
        Plans to single out. The plan that the search started from is always marked.
    legend : bool, default True
        Whether to name the fronts and the marked plans.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import mpsmop
    >>> from mpsmop import plots
    >>> result = mpsmop.solve(mpsmop.read("two-sheds"), "nsga2", population=10, iterations=3)
    >>> plots.front(result, x="quality", mark=result.pick()).get_xlabel()
    'Quality'
    """
    require_known("objective", [x, y], OBJECTIVES)
    ax = ax or new_axes(4.8, 3.4)
    third = next(name for name in OBJECTIVES if name not in (x, y))
    if shaded := _scatter(ax, results, (x, y), third, mark, legend):
        bar: Any = ax.figure.colorbar(shaded, ax=ax, location="top", shrink=0.8, aspect=30, pad=0.03)
        label_axis(bar.ax.xaxis, f"Colour: {LABELS[third]}", shaded.get_array(), 3)
        bar.outline.set_visible(False)
    return ax


def front_pairs(results: Results, *, mark: Marks = None, axes: Sequence[Axes] | None = None) -> Sequence[Axes]:
    """Draw the three trade-offs between two objectives, side by side.

    Parameters
    ----------
    results : Result, DataFrame or dict
        A result, a table like `Result.front`, or several of these by name.
    mark : Plan or list of Plan, optional
        Plans to single out. The plan that the search started from is always marked.
    axes : sequence of three matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    sequence of matplotlib.axes.Axes

    Examples
    --------
    >>> import mpsmop
    >>> from mpsmop import plots
    >>> result = mpsmop.solve(mpsmop.read("two-sheds"), "nsga2", population=10, iterations=3)
    >>> [ax.get_ylabel() for ax in plots.front_pairs(result)]
    ['NPV', 'NPV', 'Quality']
    """
    axes = new_axes(9, 3.2, ncols=3) if axes is None else axes
    if len(axes) != len(PAIRS):
        raise InputError(f"front_pairs needs three axes, not {len(axes)}.")
    for ax, (x, y) in zip(axes, PAIRS, strict=True):
        front(results, x=x, y=y, mark=mark, legend=ax is axes[0], ax=ax)
    return axes


@legible
def front_3d(
    results: Results,
    *,
    mark: Marks = None,
    view: tuple[float, float] = (22, 40),
    legend: bool = True,
    ax: Any = None,
) -> Axes:
    """Draw the plans in all three objectives.

    Parameters
    ----------
    results : Result, DataFrame or dict
        A result, a table like `Result.front`, or several of these by name.
    mark : Plan or list of Plan, optional
        Plans to single out. The plan that the search started from is always marked.
    view : tuple of float, default (22, 40)
        The elevation and the azimuth from which it is seen, in degrees.
    legend : bool, default True
        Whether to name the fronts and the marked plans.
    ax : matplotlib.axes.Axes, optional
        Axes made with `projection="3d"`. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import mpsmop
    >>> from mpsmop import plots
    >>> result = mpsmop.solve(mpsmop.read("two-sheds"), "nsga2", population=10, iterations=3)
    >>> plots.front_3d(result, view=(30, 60)).get_zlabel()
    'NPV'
    """
    ax = ax or new_axes(5, 4.2, subplot_kw={"projection": "3d"})
    if ax.name != "3d":
        raise InputError('front_3d needs axes made with projection="3d".')
    _scatter(ax, results, ("environment", "quality", "npv"), "npv", mark, legend)
    ax.view_init(*view)
    ax.set_box_aspect((1, 1, 0.85), zoom=0.86)  # Or the labels are cut off.
    for axis in (ax.xaxis, ax.yaxis, ax.zaxis):
        axis.set_pane_color((0.98, 0.98, 0.98, 1))
    ax.tick_params(pad=1)
    ax.zaxis.set_rotate_label(False)
    ax.zaxis.label.set_rotation(90)
    return ax


@legible
def convergence(
    results: Result | Mapping[Any, Result], *, objective: str = "npv", against: str = "seconds", ax: Axes | None = None
) -> Axes:
    """Draw the best value of an objective as the search went on.

    Parameters
    ----------
    results : Result or dict
        A result, or several by name.
    objective : {"npv", "environment", "quality"}, default "npv"
        What goes up.
    against : {"seconds", "evaluations"}, default "seconds"
        The measure of effort that goes across.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import mpsmop
    >>> from mpsmop import plots
    >>> result = mpsmop.solve(mpsmop.read("two-sheds"), "nsga2", population=10, iterations=3)
    >>> plots.convergence({"mine": result}, against="evaluations").get_ylabel()
    'Best NPV'
    """
    require_known("objective", [objective], OBJECTIVES)
    require_known("measure of effort", [against], ("seconds", "evaluations"))
    ax = ax or new_axes(4.8, 3)
    series = _series(results)
    if not all(isinstance(s.source, Result) for s in series):
        raise InputError("convergence needs results, not fronts alone: a front has no history.")
    note_assumed(ax, *(s.source.portfolio for s in series))
    drawn = [(s, history) for s in series if len(history := s.source.history.dropna(subset=objective))]
    if not drawn:
        return style.say(ax, "No history of the search")
    lines = [
        ax.step(h[against], h[objective], where="post", color=s.color, marker=s.marker, markevery=[-1])[0]
        for s, h in drawn
    ]
    ax.legend(lines, [s.label for s, _ in drawn], loc="lower right")
    everything = pd.concat([history for _, history in drawn])
    label_axis(ax.yaxis, f"Best {LABELS[objective] if objective == 'npv' else objective}", everything[objective])
    label_axis(ax.xaxis, against.capitalize(), everything[against])
    ends = [history[against].max() for _, history in drawn]
    if max(ends) > 30 * min(ends) > 0:  # Or the shortest run would be a vertical line.
        ax.set(xscale="log", xlabel=against.capitalize())
    return ax


def save_picture(result: Result, path: str | os.PathLike[str]) -> None:
    """Write the front, in 3D and in pairs, to an image file. This needs no screen."""
    with mpl.rc_context(style.STYLE):
        figure = Figure(figsize=(9.6, 7))
        mark = result.pick() if len(result) else None
        if mark:
            mark.name += ", the best compromise"
        first, *others = figure.subfigures(2, 2, squeeze=False, wspace=0.04, hspace=0.06).flat
        front_3d(result, mark=mark, legend=False, ax=first.add_subplot(projection="3d"))
        front_pairs(result, mark=mark, axes=[panel.add_subplot() for panel in others])
        algorithm = NAMES.get(result.algorithm, result.algorithm)
        figure.suptitle(f"{plain(result.portfolio.name)}: {display.count(len(result), 'plan')} from {plain(algorithm)}")
        fit_fonts(figure)
        figure.savefig(path, dpi=130)
