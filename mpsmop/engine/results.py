"""From a solver's plans, in indices, to a `Result`."""

from __future__ import annotations

import importlib.metadata
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mpsmop.engine.arrays import Decisions, layout_of
from mpsmop.model.portfolio import Portfolio
from mpsmop.model.result import Result
from mpsmop.pareto import OBJECTIVES, nondominated


def result_of(
    portfolio: Portfolio, plans: Sequence[Decisions], scores: np.ndarray, run: dict[str, Any], **tables: pd.DataFrame
) -> Result:
    """Keep the feasible plans that no other dominates, the best NPV first."""
    points, violation = scores[:, : len(OBJECTIVES)], scores[:, len(OBJECTIVES)]
    kept = np.flatnonzero(violation == 0)
    kept = kept[nondominated(points[kept])]
    kept = kept[np.lexsort(-points[kept, ::-1].T)]
    tables["front"] = pd.DataFrame(points[kept] + 0.0, columns=list(OBJECTIVES))
    tables["front"].insert(0, "plan", np.arange(len(kept)) + 1)
    tables["schedule"], tables["orders"] = layout_of(portfolio).tables([plans[i] for i in kept])
    return Result(portfolio, tables, run | {"version": importlib.metadata.version("mpsmop")})
