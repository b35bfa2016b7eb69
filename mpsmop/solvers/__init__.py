"""`solve`, and the solvers that go beyond the paper.

Begin at `solving.py`. It runs `hybrid/`, `exact/`, the paper's algorithms or `own_algorithm.py`, hands the plans of the
first two to `finishing/`, and has `checking.py` confirm the result.
"""

from __future__ import annotations

import importlib
from typing import Any


def __getattr__(name: str) -> Any:
    """Offer what `solving.py` has, on first use, since that loads numba."""
    if name in ("SOLVERS", "solve", "warm_up", "compile_all"):
        return getattr(importlib.import_module("mpsmop.solvers.solving"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
