"""The explorer's forecast of one plan. It is loaded on request, as it brings the compiled simulation with it."""

from __future__ import annotations

from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from mpsmop.model.plan import Plan
from mpsmop.plots import risk, style
from mpsmop.plots.explorer.pictures import as_address
from mpsmop.risk import simulate

RUNS = 1000


def view(plan: Plan, risks: Any) -> dict[str, str]:
    """Simulate a plan, and return its picture and its summary. Every plan meets the same draws."""
    forecast = simulate(plan, runs=RUNS, seed=0, risks=risks, progress=False)
    with mpl.rc_context(style.STYLE):
        figure = Figure(figsize=(11, 3))
        left, middle, right = (panel.subplots() for panel in figure.subfigures(ncols=3, squeeze=False).flat)
        risk.forecast_npv(forecast, ax=left)
        risk.forecast_ends(forecast, ax=middle)
        risk.tornado(forecast, ax=right)
        return {"image": as_address(figure), "html": forecast._repr_html_()}
