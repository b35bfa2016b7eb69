"""The explorer: a front to click on, and the plan behind each point."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from mpsmop.errors import InputError, require_extra
from mpsmop.model.result import Result

if TYPE_CHECKING:
    from mpsmop.plots.explorer.widget import Explorer

__all__ = ["explore"]


def explore(result: Result, *, risks: Any = None) -> Explorer:
    """Return a notebook widget: click a point of the front, or move the weights, to see that plan.

    It opens on the best compromise. A notebook that is run or read without a live kernel shows a picture instead.
    It needs the extra `notebooks`.

    Parameters
    ----------
    result : Result
        From `solve` or `load`.
    risks : DataFrame or path, optional
        For the forecast that a button asks for, as `simulate` takes them. By default the portfolio's own table, or
        else assumed risks to durations.

    Returns
    -------
    Explorer
        Its `plan` is always the one on show. Setting its `number`, `weights`, `chart`, `project`, `wbs`, `window` or
        `show_forecast` steers it from code.

    Examples
    --------
    >>> import mpsmop
    >>> result = mpsmop.solve(mpsmop.read("two-sheds"), "nsga2", population=10, iterations=3)
    >>> explorer = mpsmop.explore(result)
    >>> explorer.weights = [1, 0, 0]
    >>> explorer.plan.name
    'Plan 1'
    """
    if not isinstance(result, Result):
        raise InputError(f"explore needs a Result, not {type(result).__name__}. Get one from mpsmop.solve.")
    require_extra("notebooks", "anywidget")
    from mpsmop.plots.explorer.widget import Explorer

    return Explorer(result, risks)
