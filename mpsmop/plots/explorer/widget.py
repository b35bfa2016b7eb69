"""The explorer's Python half: its state. The browser (widget.js) draws the front, and sends back each choice."""

from __future__ import annotations

import base64
import contextlib
import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import anywidget
import traitlets
from IPython import get_ipython

from mpsmop.errors import InputError, require_known
from mpsmop.model.plan import Plan
from mpsmop.model.result import Result
from mpsmop.pareto import OBJECTIVES
from mpsmop.plots.explorer import panels, pictures
from mpsmop.plots.explorer.pictures import Selection
from mpsmop.plots.outline import activities_under, periods_of


class Explorer(anywidget.AnyWidget):
    """The widget that `mpsmop.explore` returns. Set its attributes to steer it from code.

    Attributes
    ----------
    number : int
        The plan on show, by its number in the front.
    weights : list of three floats
        Choose the plan by weighing npv, environment and quality.
    chart : {"schedule", "resources"}
    project, wbs : str
        Narrow the chart. "" is all.
    window : tuple
        A first and a last period or date. None leaves that side open.
    show_forecast : bool
        Simulate the plan on show. Choosing another plan turns it off.

    Examples
    --------
    >>> import mpsmop
    >>> explorer = mpsmop.explore(mpsmop.solve(mpsmop.read("two-sheds"), "nsga2", iterations=2))
    >>> explorer.number = 1
    >>> explorer.plan.name
    'Plan 1'
    """

    _esm = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
    _css = Path(__file__).with_suffix(".css").read_text(encoding="utf-8")

    number = traitlets.CInt().tag(sync=True)
    weights = traitlets.List(traitlets.CFloat(), [1.0, 1.0, 1.0], minlen=3, maxlen=3).tag(sync=True)
    chart = traitlets.Unicode("schedule").tag(sync=True)
    project = traitlets.Unicode()
    wbs = traitlets.Unicode()
    window = traitlets.Any((None, None))
    show_forecast = traitlets.Bool(False).tag(sync=True)
    _forecast = traitlets.Dict().tag(sync=True)
    _front = traitlets.Dict().tag(sync=True)
    _view = traitlets.Dict().tag(sync=True)

    def __init__(self, result: Result, risks: Any = None) -> None:
        self.result = result
        self._risks = risks
        self._waiting = False
        self._panels_of = functools.lru_cache(maxsize=1)(lambda number: panels.PlanPanels(result, number))
        super().__init__(number=result.pick_number(), _front=panels.front(result))
        self.on_msg(self._narrow)

    @property
    def plan(self) -> Plan:
        """The plan on show."""
        return self.result.plan(self.number)

    @property
    def _selection(self) -> Selection:
        return Selection(self.project or None, self.wbs or None, self.window)

    @traitlets.validate("number")
    def _known_plan(self, proposal: Any) -> int:
        self.result.require_plan(proposal.value)
        return proposal.value

    @traitlets.validate("chart")
    def _known_chart(self, proposal: Any) -> str:
        require_known("chart", [proposal.value], pictures.CHARTS)
        return proposal.value

    @traitlets.validate("project")
    def _known_project(self, proposal: Any) -> str:
        require_known("project", filter(None, [proposal.value]), self.result.portfolio.projects["project"])
        return proposal.value

    @traitlets.validate("wbs")
    def _known_heading(self, proposal: Any) -> str:
        if proposal.value:
            activities_under(self.result.portfolio, self.project or None, proposal.value)
        return proposal.value

    @traitlets.validate("window")
    def _possible_window(self, proposal: Any) -> tuple[Any, ...]:
        periods_of(proposal.value, self.result.portfolio)
        return tuple(proposal.value or (None, None))

    @traitlets.observe("weights")
    def _weigh(self, _: Any) -> None:
        weights = dict(zip(OBJECTIVES, self.weights, strict=True)) if any(self.weights) else {}
        self.number = self.result.pick_number(at_least=None, **weights)

    def _narrow(self, _widget: Any, wanted: dict[str, Any], _buffers: Any) -> None:
        """Follow the browser to another project, heading or window, and answer with any error."""
        selection = self._selection._replace(**wanted)
        try:
            with self._drawing_once():
                self.window = selection.window
                self.project = selection.project or ""
                self.wbs = selection.wbs or ""
        except InputError as error:
            self.send(str(error))
        else:
            self.send("")

    @contextlib.contextmanager
    def _drawing_once(self) -> Iterator[None]:
        waiting = self._waiting
        self._waiting = True
        try:
            yield
        finally:
            self._waiting = waiting
            self._draw()

    @traitlets.observe("project")
    def _leave_heading(self, _: Any) -> None:
        with self._drawing_once():
            self.wbs = ""

    @traitlets.observe("number", "chart", "wbs", "window")
    def _draw(self, _: Any = None) -> None:
        if not self._waiting:
            self._view = self._panels_of(self.number).view(self.chart, self._selection)

    @traitlets.observe("number")
    def _leave_forecast(self, _: Any) -> None:
        self.show_forecast = False

    @traitlets.observe("show_forecast")
    def _simulate(self, _: Any) -> None:
        self._forecast = self._panels_of(self.number).forecast(self._risks) if self.show_forecast else {}

    def _repr_mimebundle_(self, **options: Any) -> Any:
        """Offer the widget and a picture. A run that cannot be asked for input, like papermill's, gets no widget."""
        picture = pictures.whole(self.result, self._panels_of(self.number).plan, self._selection)
        data = {"text/plain": repr(self), "image/png": base64.b64encode(picture).decode()}
        kernel = getattr(get_ipython(), "kernel", None)
        if kernel and not kernel.get_parent().get("content", {}).get("allow_stdin", True):
            return data, {}
        widget, metadata = super()._repr_mimebundle_(**options) or ({}, {})
        return widget | data, metadata

    def __repr__(self) -> str:
        return f"<Explorer at plan {self.number} of {len(self.result)}>"
