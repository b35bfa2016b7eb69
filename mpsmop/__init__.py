"""Multi-project scheduling and material ordering: read a portfolio, solve it, pick a plan.

For example::

    portfolio = mpsmop.read("mianeh-tabriz")
    result = mpsmop.solve(portfolio, seed=1)
    plan = result.pick(npv=2, environment=1, quality=1)
"""

from __future__ import annotations

import importlib
import importlib.metadata
from typing import TYPE_CHECKING, Any

from mpsmop import _compat
from mpsmop.errors import InputError, InputWarning
from mpsmop.model.plan import Plan
from mpsmop.model.portfolio import Portfolio
from mpsmop.model.reading import load, read
from mpsmop.model.result import Result
from mpsmop.paper.metrics import compare

if TYPE_CHECKING:
    from mpsmop.generator import generate
    from mpsmop.planners.importing import import_file
    from mpsmop.plots.explorer import explore
    from mpsmop.risk import protect, simulate
    from mpsmop.solvers.exact import bound, export_model
    from mpsmop.solvers.own_algorithm import Decoder
    from mpsmop.solvers.solving import solve

__version__ = importlib.metadata.version("mpsmop")
__all__ = [
    "Decoder",
    "InputError",
    "InputWarning",
    "Plan",
    "Portfolio",
    "Result",
    "bound",
    "compare",
    "explore",
    "export_model",
    "generate",
    "import_file",
    "load",
    "protect",
    "read",
    "simulate",
    "solve",
]

# These load numba, HiGHS, plotting or widgets, so they are imported on first use.
_LAZY = {
    "solve": "solvers.solving",
    "Decoder": "solvers.own_algorithm",
    "bound": "solvers.exact",
    "export_model": "solvers.exact",
    "generate": "generator",
    "simulate": "risk",
    "protect": "risk",
    "explore": "plots.explorer",
    "import_file": "planners.importing",
}

_compat.install()


def __getattr__(name: str) -> Any:
    if name in _LAZY:
        return getattr(importlib.import_module(f"mpsmop.{_LAZY[name]}"), name)
    return _compat.submodule(__name__, name)


def __dir__() -> list[str]:
    return [*__all__, "grading", "planners", "plots", "risk", "study"]
