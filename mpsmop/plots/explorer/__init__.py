"""The explorer: a front to click on, and the plan behind each point."""

from __future__ import annotations

from typing import TYPE_CHECKING

from mpsmop.errors import InputError, require_extra
from mpsmop.model.result import Result

if TYPE_CHECKING:
    from mpsmop.plots.explorer.widget import Explorer

__all__ = ["explore"]


def explore(result: Result) -> Explorer:
    """Return a notebook widget: click a point of the front, or move the weights, to see that plan.

    It opens on the best compromise, and its `plan` is always the one on show. A notebook that is run or read
    without a live kernel shows a picture instead.
    """
    if not isinstance(result, Result):
        raise InputError(f"explore needs a Result, not {type(result).__name__}. Get one from mpsmop.solve.")
    require_extra("notebooks", "anywidget")
    from mpsmop.plots.explorer.widget import Explorer

    return Explorer(result)
