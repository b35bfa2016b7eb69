"""The paper's six measures of a front (Eqs. 22 to 25), and two that reward convergence."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import moocore
import numpy as np
import pandas as pd

from mpsmop.errors import InputError
from mpsmop.model.result import Result
from mpsmop.pareto import OBJECTIVES, nondominated, scaled

LARGER_IS_BETTER = {
    "NPS": True,
    "MID": False,
    "DM": True,
    "MOCV": False,
    "QM": True,
    "SM": False,
    "hypervolume": True,
    "IGD+": False,
}
CORNER = (-0.1, -0.1, -0.1)  # Hypervolume is measured from here, so that a front's extremes count too.


def _points(name: str, front: Any) -> np.ndarray:
    """Return the distinct, non-dominated rows of a result, a table or an array."""
    front = front.front if isinstance(front, Result) else front
    try:
        points = np.asarray(front[list(OBJECTIVES)] if isinstance(front, pd.DataFrame) else front, float)
    except (KeyError, TypeError, ValueError):
        points = np.full(1, np.nan)
    if points.size and (points.shape[1:] != (3,) or not np.isfinite(points).all()):
        raise InputError(f"{name!r} is not a result, or rows of finite npv, environment and quality.")
    points = points.reshape(-1, 3)
    return points[nondominated(points)]


def _spacing(points: np.ndarray) -> float:
    """Eq. 25, with neighbours taken along the first objective."""
    gaps = np.linalg.norm(np.diff(points[np.lexsort(points.T[::-1])], axis=0), axis=1)
    return float(np.abs(gaps - gaps.mean()).mean() / gaps.mean()) if len(gaps) else np.nan


def compare(results: Mapping[str, Any], *, reference: Any = None) -> pd.DataFrame:
    """Measure fronts against each other.

    The paper's measures scale each objective so that all the fronts together span 0 to 1:

    - NPS: the number of distinct, non-dominated points.
    - MID: their mean distance from the ideal point.
    - DM: the diagonal of the box around them.
    - MOCV: MID / DM. Undefined (NaN) for a single point.
    - QM: the share of them that no compared point dominates.
    - SM: how unevenly they are spaced. Undefined for a single point.

    The other two scale by the `reference` front, by default the non-dominated points of all the results:

    - hypervolume: the volume dominated, from (-0.1, -0.1, -0.1), as a share of the reference front's.
    - IGD+: the mean shortfall from each reference point to the nearest point.

    Parameters
    ----------
    results : dict
        Each front by name: a `Result`, a table like `Result.front`, or rows of npv, environment and quality.
    reference : Result, DataFrame or array, optional
        The best front known.

    Returns
    -------
    DataFrame
        A row for each front, and a column for each measure.

    Examples
    --------
    >>> import mpsmop
    >>> mpsmop.compare({"a": [[2, 1, 1]], "b": [[1, 1, 1]]})["QM"].tolist()
    [1.0, 0.0]
    """
    fronts = {name: _points(name, front) for name, front in results.items()}
    if len({front.portfolio for front in (*results.values(), reference) if isinstance(front, Result)}) > 1:
        raise InputError("These results belong to different portfolios. To compare them anyway, pass their fronts.")
    union = np.vstack([np.zeros((0, 3)), *fronts.values()])
    best = union[nondominated(union)] if reference is None else _points("reference", reference)
    if len(union) and not len(best):
        raise InputError("The reference front is empty.")
    unbeaten = np.isin(np.arange(len(union)), nondominated(union, repeats=True))
    rows = []
    first = 0
    for points in fronts.values():
        row: dict[str, float] = {"NPS": len(points), "hypervolume": 0.0}
        if len(points):
            among_all = scaled(points, union)
            row["MID"] = np.linalg.norm(1 - among_all, axis=1).mean()
            row["DM"] = float(np.linalg.norm(np.ptp(among_all, axis=0)))
            row["MOCV"] = row["MID"] / row["DM"] if row["DM"] else np.nan
            row["QM"] = unbeaten[first : first + len(points)].mean()
            row["SM"] = _spacing(among_all)
            own = scaled(points, best)
            target = scaled(best)
            volumes = [moocore.hypervolume(front, ref=CORNER, maximise=True) for front in (own, target)]
            row["hypervolume"] = volumes[0] / volumes[1]
            row["IGD+"] = moocore.igd_plus(own, ref=target, maximise=True)
        rows.append(row)
        first += len(points)
    return pd.DataFrame(
        rows, index=pd.Index(list(fronts), name="result", tupleize_cols=False), columns=list(LARGER_IS_BETTER)
    )
