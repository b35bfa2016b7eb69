"""Figures of a fuzzy inference system: its terms and its control surface."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from mpsmop.errors import InputError, require_known
from mpsmop.grading import Inference
from mpsmop.grading.mamdani import RuleBase, Variable
from mpsmop.plots.fonts import legible
from mpsmop.plots.style import new_axes, plain

__all__ = ["membership", "surface"]

STEPS = 21  # Along each side of a surface.


@legible
def membership(inference: Inference, criterion: str, metric: str = "score", *, ax: Axes | None = None) -> Axes:
    """Draw the terms of one of a criterion's metrics, or of its score.

    Parameters
    ----------
    inference : grading.Inference
        The fuzzy inference systems.
    criterion : str
        One of `inference.criteria`.
    metric : str, default "score"
        One of the criterion's metrics, or "score".
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import mpsmop
    >>> from mpsmop import grading
    >>> from mpsmop.plots.grading import membership
    >>> inference = grading.Inference(
    ...     {"criterion": "Air", "metric": ["dust", "smoke"], "low": 0, "high": 10, "better": "lower"}
    ... )
    >>> membership(inference, "Air", "dust").get_xlabel()
    'dust'
    """
    base = _base(inference, criterion)
    variables = {variable.name: variable for variable in (*base.metrics, base.score)}
    require_known("metric", [metric], variables)
    variable = variables[metric]
    ax = ax or new_axes(4, 2.4)
    lines: list[Artist] = []
    colors = colormaps["viridis"](np.linspace(0, 0.85, len(variable.terms)))  # Worst to best, as on a surface.
    for color, (a, b, c, d) in zip(colors, variable.terms.values(), strict=True):
        lines += ax.plot([a, b, c, d], [0, 1, 1, 0], color=color)
        ax.fill([a, b, c, d], [0, 1, 1, 0], color=color, alpha=0.12, lw=0)
    names = [plain(term) for term in variable.terms]
    ax.legend(lines, names, ncols=3, loc="lower left", bbox_to_anchor=(0, 1), handlelength=1)
    label = f"Score for {plain(criterion)}" if variable is base.score else _label(variable)
    ax.set(xlabel=label, ylabel="Membership", xlim=(variable.low, variable.high), ylim=(0, 1.04))
    return ax


@legible
def surface(
    inference: Inference,
    criterion: str,
    x: str | None = None,
    y: str | None = None,
    *,
    at: Mapping[str, float] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a criterion's score over two of its metrics, blank where no rule fires. One metric gives a curve.

    Parameters
    ----------
    inference : grading.Inference
        The fuzzy inference systems.
    criterion : str
        One of `inference.criteria`.
    x, y : str, optional
        The two metrics: by default the first two.
    at : dict, optional
        The values at which other metrics are held: by default the middle of their ranges.
    ax : matplotlib.axes.Axes, optional
        Where to draw. Flat axes get filled contours in place of a 3D surface.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import mpsmop
    >>> from mpsmop import grading
    >>> from mpsmop.plots.grading import surface
    >>> inference = grading.Inference(
    ...     {"criterion": "Air", "metric": ["dust", "smoke"], "low": 0, "high": 10, "better": "lower"}
    ... )
    >>> surface(inference, "Air").get_zlabel()
    'Score'
    """
    base = _base(inference, criterion)
    metrics = {metric.name: metric for metric in base.metrics}
    chosen = [name for name in (x, y) if name is not None]
    at = at or {}
    require_known("metric", [*chosen, *at], metrics)
    shown = [metrics[name] for name in dict.fromkeys([*chosen, *(m for m in metrics if m not in at), *metrics])][:2]
    held = {name: at.get(name, (m.low + m.high) / 2) for name, m in metrics.items() if m not in shown}
    for name, value in held.items():
        if not metrics[name].low <= value <= metrics[name].high:
            raise InputError(
                f"{name} = {value:g} is outside its range, {metrics[name].low:g} to {metrics[name].high:g}."
            )
    grids = np.meshgrid(*(np.linspace(metric.low, metric.high, STEPS) for metric in shown))
    values = held | {metric.name: grid for metric, grid in zip(shown, grids, strict=True)}
    scores = np.apply_along_axis(base.infer, 0, np.array(np.broadcast_arrays(*map(values.__getitem__, metrics))))

    ax = ax or new_axes(4.8, 3.8, subplot_kw={"projection": "3d"} if len(shown) == 2 else {})
    _draw(ax, shown, grids, scores)
    others = ", ".join(f"{name} = {value:g}" for name, value in held.items())
    ax.set_title(plain(f"{criterion}, at {others}" if held else criterion, 60))
    return ax


def _draw(ax: Axes, shown: list[Variable], grids: tuple[np.ndarray, ...], scores: np.ndarray) -> None:
    ax.set_xlabel(_label(shown[0]))
    ax.set_ylabel(_label(shown[1]) if shown[1:] else "Score")
    ax.locator_params(nbins=4)
    if len(shown) == 1:
        ax.plot(grids[0], scores)
        ax.set_ylim(-0.02, 1.02)
    elif hasattr(ax, "plot_surface"):
        ax.plot_surface(*grids, scores, cmap="viridis", vmin=0, vmax=1)
        ax.set(zlabel="Score", zlim=(0, 1))
        # Look from the worst corner, so that the surface rises away from the eye and hides nothing.
        worst = [1 if next(iter(m.terms.values()))[1] > (m.low + m.high) / 2 else -1 for m in shown]
        ax.view_init(24, np.degrees(np.arctan2(worst[1], worst[0])) - 12)  # type: ignore[attr-defined]
        ax.set_box_aspect(None, zoom=0.88)  # type: ignore[call-arg]
    else:
        ax.figure.colorbar(ax.contourf(*grids, scores, levels=np.linspace(0, 1, 21)), ax=ax, label="Score")


def _base(inference: Inference, criterion: str) -> RuleBase:
    require_known("criterion", [criterion], inference.criteria)
    return inference.rule_bases[criterion]


def _label(variable: Variable) -> str:
    return plain(f"{variable.name} ({variable.unit})" if variable.unit else variable.name, 56)
