"""Between the solvers' indices and the user's names."""

from __future__ import annotations

import functools
import importlib.metadata
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mpsmop.engine.arrays import Decisions, lines_of
from mpsmop.engine.flattening import Flattening, positions
from mpsmop.engine.network import finishes
from mpsmop.engine.rules import VIOLATION
from mpsmop.model.plan import Plan
from mpsmop.model.portfolio import Portfolio
from mpsmop.model.result import Result
from mpsmop.pareto import OBJECTIVES, nondominated


class Layout(Flattening):
    """A portfolio's `arrays`, and the way between `Decisions` and tables.

    Row i of `projects`, `activities`, `modes`, `materials`, `resources` and `budgets` is index i of the arrays.
    """

    def tables(self, plans: Sequence[Decisions]) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return the schedule and order tables of plans numbered from 1. Names are categorical, to save memory."""

        def names(table: pd.DataFrame, rows: np.ndarray, *columns: str) -> dict[str, pd.Categorical]:
            return {column: pd.Categorical(table[column]).take(rows) for column in columns}

        arrays = self.arrays
        mode, start, supplier, order_time = (
            np.array([plan[i] for plan in plans], np.int64).reshape(len(plans), len(part))
            for i, part in enumerate(Decisions.blank(arrays))
        )
        plan, a = np.indices(mode.shape).reshape(2, -1)
        schedule = {
            "plan": plan + 1,
            **names(self.activities, a, "project", "activity"),
            **names(self.modes, mode.ravel(), "mode"),
            "start": start.ravel(),
            "finish": finishes(arrays, mode, start).ravel(),
        }
        quantity = arrays.need[mode[:, arrays.line_activity], arrays.line_material]
        bought = quantity > 0
        plan, line = np.nonzero(bought)
        orders = {
            "plan": plan + 1,
            **names(self.activities, arrays.line_activity[line], "project", "activity"),
            **names(self.offers, self.offer[arrays.line_material[line], supplier[bought]], "material", "supplier"),
            "order_time": order_time[bought],
            "quantity": quantity[bought],
        }
        return pd.DataFrame(schedule, copy=False), pd.DataFrame(orders, copy=False)

    def decisions(self, schedule: pd.DataFrame, orders: pd.DataFrame) -> Decisions:
        """Return the indices of one feasible plan's tables."""
        plan = Decisions.blank(self.arrays)
        a = positions(self.activities, schedule, "project", "activity")
        plan.mode[a] = positions(self.modes, schedule, "project", "activity", "mode")
        plan.start[a] = schedule["start"]
        f = positions(self.materials, orders, "material")
        line = lines_of(self.arrays, positions(self.activities, orders, "project", "activity"), f)
        offer = positions(self.offers, orders, "material", "supplier")
        plan.supplier[line] = (self.offer[f] == offer[:, None]).argmax(axis=1)
        plan.order_time[line] = orders["order_time"]
        return plan

    def result(
        self,
        plans: Sequence[Decisions],
        scores: np.ndarray,
        record: dict[str, Any],
        start: Plan | None = None,
        **tables: pd.DataFrame,
    ) -> Result:
        """Keep the feasible plans that no other dominates in the record's objectives, the best NPV first."""
        points = scores[:, :VIOLATION]
        kept = np.flatnonzero(scores[:, VIOLATION] == 0)
        kept = kept[nondominated(points[kept])]  # So the objectives that do not count still break ties.
        kept = kept[np.lexsort(-points[kept].T[::-1])]
        kept = kept[nondominated(points[kept] * np.isin(OBJECTIVES, record.get("objectives", OBJECTIVES)))]
        tables["front"] = pd.DataFrame(points[kept] + 0.0, columns=list(OBJECTIVES))
        tables["front"].insert(0, "plan", np.arange(len(kept)) + 1)
        tables["schedule"], tables["orders"] = self.tables([plans[i] for i in kept])
        return Result(self.portfolio, tables, record | {"version": importlib.metadata.version("mpsmop")}, start)


@functools.lru_cache(maxsize=4)
def _cached_layout(portfolio: Portfolio, identity: int) -> Layout:
    return Layout(portfolio)


def layout_of(portfolio: Portfolio, reaching: Sequence[Plan] = ()) -> Layout:
    """Return a portfolio's layout, with derived horizons long enough for the feasible plans in `reaching`."""
    layout = _cached_layout(portfolio, id(portfolio))  # Equal portfolios may list their rows differently.
    ends = layout.arrays.horizon
    for plan in reaching:
        ends = np.maximum(ends, plan.projects.set_index("project")["end"][layout.projects["project"]].to_numpy(int))
    return Layout(portfolio, ends) if (ends > layout.arrays.horizon).any() else layout
