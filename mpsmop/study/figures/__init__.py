"""The study's figures. Each function returns a new figure; bands and error bars are 95% confidence intervals."""

from mpsmop.study.figures.railway import gantt, methods, regrading, trade_offs, two_views
from mpsmop.study.figures.sweeps import joint, sweep
from mpsmop.study.figures.trends import by_size, main_effects

__all__ = [
    "by_size",
    "gantt",
    "joint",
    "main_effects",
    "methods",
    "regrading",
    "sweep",
    "trade_offs",
    "two_views",
]
