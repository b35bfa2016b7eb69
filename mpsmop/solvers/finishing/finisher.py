"""A plan in the course of being finished, which takes what is good in each proposal that it is offered."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from mpsmop.engine.arrays import NONE, Arrays, Decisions
from mpsmop.engine.rules import ENVIRONMENT, NPV, QUALITY, VIOLATION, Tally, score_projects
from mpsmop.pareto import NOISE
from mpsmop.solvers.finishing.closure import Network
from mpsmop.solvers.finishing.fusion import fuse
from mpsmop.solvers.finishing.gains import Gains
from mpsmop.solvers.finishing.implications import Leavers
from mpsmop.solvers.finishing.switching import Ledger, Terms, Version, node_count

TIE_BREAK = 1e-13  # What one period nearer to the baseline is worth, as a share of an activity's average money.
MOST_FUSIONS = 3000  # For one plan. It ends any circle that rounding might lead the steps into.
ARCS_PER_NODE = 16  # Room for implications, besides those of links.


class Workspace:
    """The arrays that the kernels work in. Each thread needs its own, and can use it for one plan after another."""

    def __init__(self, arrays: Arrays) -> None:
        nodes = node_count(arrays)
        self.arrays = arrays
        self.network = Network.blank(nodes, 2 * len(arrays.predecessors) + ARCS_PER_NODE * nodes)
        self.ledger = Ledger.blank(arrays)
        self.gains = Gains.blank(arrays)
        self.leavers = Leavers.blank(arrays)
        self.plan = Version.blank(arrays)
        self.proposal = Version.blank(arrays)
        self.among = np.zeros(nodes, np.bool_)
        self.tally = Tally.blank(arrays)

    def arguments_of_fuse(self, terms: Terms, baseline: Decisions) -> tuple:
        tools = self.network, self.ledger, self.gains, self.leavers
        return self.arrays, terms, *tools, self.plan, self.proposal, baseline, self.among

    def score(self, plan: Decisions) -> np.ndarray:
        return score_projects(self.arrays, plan, self.tally).sum(axis=0)


def ordered_lines(arrays: Arrays, plan: Decisions) -> np.ndarray:
    """Return a mask of the lines that a plan's modes need."""
    return arrays.need[plan.mode[arrays.line_activity], arrays.line_material] > 0


def fill(version: Version, plan: Decisions) -> None:
    for own, given in zip(version.decisions, plan, strict=True):
        own[:] = given


class Finisher:
    """One feasible plan, and the baseline towards which its ties are settled.

    The baseline is the plan that the search started from, with NONE for the time of a line that it does not order.
    Without one, it is a plan in which every activity starts at 0 and nothing is ordered.
    `objectives` is a mask of those that must not get worse. Set `is_late` to limit the work.
    """

    def __init__(self, workspace: Workspace, plan: Decisions, start: Decisions | None, objectives: np.ndarray) -> None:
        arrays = workspace.arrays
        self.workspace = workspace
        self.arrays = arrays
        self.objectives = objectives
        is_ordered = ordered_lines(arrays, plan)  # The other lines may hold anything, so they are cleared.
        self.plan = plan._replace(supplier=plan.supplier * is_ordered, order_time=plan.order_time * is_ordered)
        self.scores = workspace.score(plan)
        self.fusions = 0
        self.is_late: Callable[[], bool] = lambda: False
        if start is None:
            self.baseline = Decisions.blank(arrays)
            self.baseline.order_time[:] = NONE
        else:
            self.baseline = start.copy()
            self.baseline.order_time[~ordered_lines(arrays, start)] = NONE
        revenue = arrays.paid_at_finish.sum() + arrays.certified.sum() + arrays.retained.sum()
        self._turnover = float(revenue + arrays.cost[plan.mode].sum() + abs(self.scores[NPV])) or 1.0
        self.tie_break = TIE_BREAK * self._turnover / len(plan.mode)

    @property
    def must_stop(self) -> bool:
        return self.fusions >= MOST_FUSIONS or self.is_late()

    def offer(self, proposal: Decisions, *, whole_orders: bool, least_gain: float = 0.0) -> bool:
        """Fuse the plan with a proposal, and keep the outcome if its true score confirms it. Return whether it did."""
        if self.must_stop or all(map(np.array_equal, self.plan, proposal)):
            return False
        self.fusions += 1
        workspace = self.workspace
        fill(workspace.proposal, proposal)
        fill(workspace.plan, self.plan)
        terms = Terms(
            money=float(self.objectives[NPV]),
            keeps_environment=bool(self.objectives[ENVIRONMENT]),
            keeps_quality=bool(self.objectives[QUALITY]),
            tie_break=self.tie_break,
            least_gain=float(least_gain),
            whole_orders=whole_orders,
        )
        switched = fuse(*workspace.arguments_of_fuse(terms, self.baseline))
        return switched > 0 and self.adopt(workspace.plan.decisions.copy(), least_gain * switched)

    def adopt(self, plan: Decisions, allowance: float) -> bool:
        """Take a plan that keeps its links, lead times and capacities, unless its score is worse than is allowed."""
        scores = self.workspace.score(plan)
        floors = self.scores[:VIOLATION] - NOISE * np.abs(self.scores[:VIOLATION])
        floors[NPV] = self.scores[NPV] - allowance - NOISE * self._turnover
        if scores[VIOLATION] > 0 or (scores[:VIOLATION] < floors)[self.objectives].any():
            return False
        self.plan = plan
        self.scores = scores
        return True
