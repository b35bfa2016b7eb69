"""Multi-project scheduling and material ordering: read a portfolio, solve it, pick a plan.

portfolio = mpsmop.read("mianeh-tabriz")
result = mpsmop.solve(portfolio, seed=1)
plan = result.pick(npv=2, environment=1, quality=1)
"""

from __future__ import annotations

import importlib
import importlib.metadata
from typing import TYPE_CHECKING, Any

from mpsmop import old_names
from mpsmop.errors import InputError, InputWarning
from mpsmop.importing import import_file
from mpsmop.model.plan import Plan
from mpsmop.model.portfolio import Portfolio
from mpsmop.model.result import Result
from mpsmop.paper.metrics import compare
from mpsmop.reading import load, read

if TYPE_CHECKING:
    from mpsmop.exact import bound, export_model
    from mpsmop.explorer import explore
    from mpsmop.generator import generate
    from mpsmop.own_algorithm import Decoder
    from mpsmop.solving import solve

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
    "read",
    "solve",
]

# These load numba, HiGHS, plotting or widgets, so they are imported on first use.
_LAZY = {
    "solve": "solving",
    "Decoder": "own_algorithm",
    "bound": "exact",
    "export_model": "exact",
    "generate": "generator",
    "explore": "explorer",
}

old_names.install()


def __getattr__(name: str) -> Any:
    if name in ("plots", "grading", "study") or name in old_names.MOVED:
        return importlib.import_module(f"mpsmop.{name}")
    if name in _LAZY:
        return getattr(importlib.import_module(f"mpsmop.{_LAZY[name]}"), name)
    raise AttributeError(f"module 'mpsmop' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "grading", "plots", "study"]
