"""The explorer's pictures. Their margins are set directly, since a layout engine would double the time to draw."""

from __future__ import annotations

import base64
import io
import math
from typing import TYPE_CHECKING, Any, NamedTuple

import matplotlib as mpl
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from mpsmop import plots
from mpsmop.model.facts import ALL
from mpsmop.model.plan import Plan
from mpsmop.model.result import Result
from mpsmop.plots import schedules, style
from mpsmop.plots.fonts import fit_fonts
from mpsmop.plots.outline import Row, Window, jobs_of, outline, periods_of
from mpsmop.plots.timeline import label_time

if TYPE_CHECKING:
    from mpsmop.risk import Forecast

CHARTS = "schedule", "resources"
NAMED_ROWS = 130  # More would take over a second to draw.
WIDTH = 6.8  # Inches.
DPI = 160  # Sharp on dense screens too.
FIXED: dict[Any, Any] = style.STYLE | {"figure.constrained_layout.use": False}


class Selection(NamedTuple):
    """The part of a plan that is on show."""

    project: str | None
    wbs: str | None
    window: Window


def rows_of(plan: Plan, jobs: pd.DataFrame) -> list[Row]:
    return outline(jobs, plan.portfolio.projects["project"].tolist(), NAMED_ROWS)


def _height(rows: list[Row]) -> float:
    return 1.1 + (0.8 if len(rows) > 30 else 1) * schedules.ROW * max(len(rows), 10)


def _axes(height: float, right: float = 0.99) -> Axes:
    figure = Figure(figsize=(WIDTH, height), dpi=DPI)
    FigureCanvasAgg(figure)
    figure.subplots_adjust(left=0.3, right=right, bottom=0.42 / height, top=1 - 0.5 / height)
    return figure.subplots()


def _make_room(ax: Axes, *names: Bbox | None) -> None:
    """Widen or narrow the left margin to fit the names in it."""
    figure: Any = ax.figure
    overhang = max((ax.bbox.x0 - name.x0 for name in names if name), default=0)
    figure.subplots_adjust(left=min(max(overhang / figure.bbox.width + 0.005, 0.02), 0.7))


def gantt(plan: Plan, jobs: pd.DataFrame, rows: list[Row], window: Window, against: Plan | None) -> dict[str, Any]:
    with mpl.rc_context(FIXED):
        ax = _axes(_height(rows))
        schedules.draw(ax, plan, jobs, rows, window, against)
        fit_fonts(ax)
        _make_room(ax, *(text.get_window_extent() for text in ax.texts if not text.get_clip_on()))
        return _chart(ax)


def resources(plan: Plan, selection: Selection) -> dict[str, Any]:
    with mpl.rc_context(FIXED):
        owners = plan.resource_load.columns.get_level_values("project")
        count = owners.isin([selection.project, ALL]).sum() if selection.project else len(owners)
        ax = plots.resource_load(plan, project=selection.project, ax=_axes(min(2.2 + 0.14 * count, 11), right=0.95))
        first, end = periods_of(selection.window, plan.portfolio)
        first = max(first, 0)
        label_time(ax, plan.portfolio.calendar, end if end < math.inf else len(plan.cash_flows), first)
        _make_room(ax, ax.yaxis.get_tightbbox())
        return _chart(ax)


def _chart(ax: Axes) -> dict[str, Any]:
    """Return the picture, where its axes are as shares of it from the top left, and the times and rows they span."""
    box = ax.get_position()
    return {
        "image": _address(ax.figure),
        "box": {"left": box.x0, "top": 1 - box.y1, "width": box.width, "height": box.height},
        "periods": list(map(float, ax.get_xlim())),
        "heights": list(map(float, ax.get_ylim()[::-1])),
    }


def cash(plan: Plan, against: Plan | None) -> str:
    with mpl.rc_context(FIXED):
        ax = Figure(figsize=(4.1, 2.5)).add_axes((0.19, 0.18, 0.79, 0.79))
        return _address(plots.cash_flow(plan, against=against, ax=ax).figure)


def outlook(forecast: Forecast) -> str:
    """Draw the likely NPV, the likely ends, and what each risk costs."""
    with mpl.rc_context(style.STYLE):
        figure = Figure(figsize=(11, 3))
        axes = figure.subplots(ncols=3 if forecast.ranks_risks else 2)
        plots.forecast_npv(forecast, ax=axes[0])
        plots.forecast_ends(forecast, ax=axes[1])
        if forecast.ranks_risks:
            plots.tornado(forecast, ax=axes[2])
        return _address(figure)


def whole(result: Result, plan: Plan, selection: Selection) -> bytes:
    """Draw the front and one plan as a single image, for readers without a kernel."""
    jobs = jobs_of(plan, *selection)
    rows = rows_of(plan, jobs)
    with mpl.rc_context(style.STYLE):
        figure = Figure(figsize=(10, 3 + _height(rows)))
        top, bottom = figure.subfigures(2, height_ratios=[3, _height(rows)], squeeze=False).flat
        first, second, third = top.subplots(ncols=3, width_ratios=[2, 2, 3])
        plots.front(result, mark=plan, ax=first)
        plots.front(result, x="quality", mark=plan, legend=False, ax=second)
        plots.cash_flow(plan, against=result.start, ax=third)
        schedules.draw(bottom.subplots(), plan, jobs, rows, selection.window, result.start)
        figure.suptitle(f"{plan.name} of {len(result)}. Run this cell in JupyterLab to click through them.")
        fit_fonts(figure)
        return _png(figure, 100)


def _png(figure: Figure, dpi: int) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi, pil_kwargs={"compress_level": 2})
    return buffer.getvalue()


def _address(figure: Any) -> str:
    """Return a figure as the source of an image."""
    figure.supxlabel("")  # The widget says in words whether inputs are assumed.
    return f"data:image/png;base64,{base64.b64encode(_png(figure, DPI)).decode()}"
