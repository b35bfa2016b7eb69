"""Figures. Each draws on the axes that it is given, or on a new figure, and returns the axes."""

from mpsmop.plots.fronts import convergence, front, front_3d, front_pairs
from mpsmop.plots.networks import network
from mpsmop.plots.plans import budgets, cash_flow, npv_parts, resource_load, stock
from mpsmop.plots.risk import forecast_ends, forecast_front, forecast_npv, tornado
from mpsmop.plots.schedules import gantt
from mpsmop.plots.style import use_style

__all__ = [
    "budgets",
    "cash_flow",
    "convergence",
    "forecast_ends",
    "forecast_front",
    "forecast_npv",
    "front",
    "front_3d",
    "front_pairs",
    "gantt",
    "network",
    "npv_parts",
    "resource_load",
    "stock",
    "tornado",
    "use_style",
]
