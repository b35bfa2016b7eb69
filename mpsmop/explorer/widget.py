"""The explorer's Python half. The browser (widget.js) draws the front, and sends back the choice."""

from __future__ import annotations

import base64
import io
from pathlib import Path
from typing import Any

import anywidget
import matplotlib as mpl
import numpy as np
import traitlets
from IPython import get_ipython
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mpsmop import display, plots
from mpsmop.errors import require_known
from mpsmop.model.plan import Plan
from mpsmop.model.result import Result
from mpsmop.pareto import OBJECTIVES, scaled
from mpsmop.plots import style
from mpsmop.plots.schedules import NAMED_ROWS, ROW

SHOWN_ORDERS = 200
TICKS = MaxNLocator(6, steps=[1, 2, 2.5, 5, 10])
DPI = 160  # Sharp on dense screens too.


class Explorer(anywidget.AnyWidget):
    """Set `number`, `weights` (npv, environment, quality) or `project` ("" for all) to steer it from code."""

    _esm = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
    _css = Path(__file__).with_suffix(".css").read_text(encoding="utf-8")

    number = traitlets.CInt().tag(sync=True)
    weights = traitlets.List(traitlets.CFloat(), [1.0, 1.0, 1.0], minlen=3, maxlen=3).tag(sync=True)
    project = traitlets.Unicode().tag(sync=True)
    _front = traitlets.Dict().tag(sync=True)
    _view = traitlets.Dict().tag(sync=True)

    def __init__(self, result: Result) -> None:
        self.result = result
        super().__init__(number=result.pick_number(), _front=_front(result))

    @property
    def plan(self) -> Plan:
        """The plan on show."""
        return self.result.plan(self.number)

    @traitlets.validate("number")
    def _known_plan(self, proposal: Any) -> int:
        self.result.require_plan(proposal.value)
        return proposal.value

    @traitlets.validate("project")
    def _known_project(self, proposal: Any) -> str:
        require_known("project", filter(None, [proposal.value]), self.result.portfolio.projects["project"])
        return proposal.value

    @traitlets.observe("weights")
    def _weigh(self, _: Any) -> None:
        weights = dict(zip(OBJECTIVES, self.weights, strict=True)) if any(self.weights) else {}
        self.number = self.result.pick_number(at_least=None, **weights)

    @traitlets.observe("number", "project")
    def _draw(self, _: Any) -> None:
        plan = self.plan
        orders = plan.purchase_orders[["order_time", "supplier", "material", "quantity", "total"]]
        orders = orders.rename(columns={"order_time": "period"})
        with mpl.rc_context(style.STYLE | {"figure.constrained_layout.use": False}):
            self._view = {
                "number": self.number,
                "gantt": _address(_gantt(plan, self.project or None)),
                "cash": _address(_cash(plan)),
                "orders": display.table(orders, rows=SHOWN_ORDERS) if len(orders) else "",
                "count": len(orders),
            }

    def _picture(self) -> bytes:
        """Draw the front and the plan on show as one image."""
        plan = self.plan
        with mpl.rc_context(style.STYLE):
            height = _gantt_height(plan, self.project or None)
            figure = Figure(figsize=(10, 3 + height))
            top, bottom = figure.subfigures(2, height_ratios=[3, height], squeeze=False).flat
            first, second, third = top.subplots(ncols=3, width_ratios=[2, 2, 3])
            plots.front(self.result, mark=plan, ax=first)
            plots.front(self.result, x="quality", mark=plan, legend=False, ax=second)
            plots.cash_flow(plan, ax=third)
            plots.gantt(plan, project=self.project or None, ax=bottom.subplots())
            figure.suptitle(f"{plan.name} of {len(self.result)}. Run this cell in JupyterLab to click through them.")
            return _png(figure, 100)

    def _repr_mimebundle_(self, **options: Any) -> Any:
        """Offer the widget and a picture. A run that cannot be asked for input, like papermill's, gets no widget."""
        data = {"text/plain": repr(self), "image/png": base64.b64encode(self._picture()).decode()}
        kernel = getattr(get_ipython(), "kernel", None)
        if kernel and not kernel.get_parent().get("content", {}).get("allow_stdin", True):
            return data, {}
        widget, metadata = super()._repr_mimebundle_(**options) or ({}, {})
        return widget | data, metadata

    def __repr__(self) -> str:
        return f"<Explorer at plan {self.number} of {len(self.result)}>"


def _front(result: Result) -> dict[str, Any]:
    """Describe each objective for the browser: every plan's text and place from 0 to 1, and the ticks."""
    front, objectives = result.front, []
    for name in OBJECTIVES:
        values = front[name].to_numpy()
        (size, unit), places = style.unit(values), scaled(values[:, None])[:, 0]
        low, high = values.min(), values.max()
        ticks = [(0.5, low)]
        if flat := np.ptp(places) < 0.5:
            places = np.full(len(values), 0.5)
        else:
            ticks = [((t - low) / (high - low), t) for t in TICKS.tick_values(low, high) if low <= t <= high]
        decimals = min(display.decimals(values / size), 3)
        objectives.append(
            {
                "label": style.LABELS[name] + f" ({unit})" * bool(unit),
                "places": places.tolist(),
                "texts": [f"{value / size:z,.{decimals}f}" for value in values],
                "ticks": [(place, f"{value / size:z,.{5 if flat else 9}g}") for place, value in ticks],
            }
        )
    return {
        "name": result.portfolio.name,
        "projects": result.portfolio.projects["project"].tolist(),
        "assumed": bool(result.portfolio.assumed),
        "objectives": objectives,
    }


def _gantt_height(plan: Plan, project: str | None) -> float:
    owners = plan.portfolio.activities["project"]
    owners = owners[owners == project] if project else owners
    rows = len(owners) + 1.5 * owners.nunique()
    return 0.9 + 0.8 * ROW * max(rows, 12) if rows <= NAMED_ROWS else 6.5


def _gantt(plan: Plan, project: str | None) -> Figure:
    """Set the margins directly, since a layout engine would double the time to draw."""
    height = _gantt_height(plan, project)
    figure = Figure(figsize=(6.8, height), dpi=DPI)
    renderer = FigureCanvasAgg(figure).get_renderer()
    figure.subplots_adjust(left=0.05, right=0.99, bottom=0.42 / height, top=1 - 0.38 / height)
    ax = plots.gantt(plan, project=project, ax=figure.subplots())
    overhang = max(ax.bbox.x0 - text.get_window_extent(renderer).x0 for text in ax.texts)
    figure.subplots_adjust(left=min(overhang / figure.bbox.width + 0.005, 0.7))
    return figure


def _cash(plan: Plan) -> Figure:
    figure = Figure(figsize=(4.1, 2.5))
    plots.cash_flow(plan, ax=figure.add_axes((0.19, 0.18, 0.79, 0.79)))
    return figure


def _png(figure: Figure, dpi: int) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi, pil_kwargs={"compress_level": 2})
    return buffer.getvalue()


def _address(figure: Figure) -> str:
    figure.supxlabel("")  # The widget's header already says whether inputs are assumed.
    return f"data:image/png;base64,{base64.b64encode(_png(figure, DPI)).decode()}"
