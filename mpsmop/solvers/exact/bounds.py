"""How much more NPV could there be?"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence

from mpsmop.engine.compiling import announcing_compilation
from mpsmop.engine.layout import layout_of
from mpsmop.engine.rules import NPV, score
from mpsmop.engine.run import Run, require_number
from mpsmop.errors import InputError, require_known
from mpsmop.model.plan import Plan
from mpsmop.model.portfolio import Portfolio
from mpsmop.pareto import OBJECTIVES
from mpsmop.solvers import hybrid
from mpsmop.solvers.exact.conflicts import explain
from mpsmop.solvers.exact.goals import NO_FLOORS, Goal
from mpsmop.solvers.exact.precision import IMPRECISE, OPTIMAL
from mpsmop.solvers.exact.series import Series
from mpsmop.solvers.exact.space import Space


@dataclasses.dataclass(frozen=True, kw_only=True, repr=False)
class Bound:
    """No plan that ends by `horizons`, and keeps what is held, has an NPV above `bound`."""

    npv: float  # of the plan asked about or, for a portfolio, of the best plan found; NaN if there is none
    bound: float
    status: str  # whether `best` was proved to reach the bound: see docs/exact.md
    best: Plan | None  # the best plan found on the way, which may beat the one asked about
    hold: tuple[str, ...]
    horizons: dict[str, int]  # by project
    derived: tuple[str, ...]  # the projects that have no horizon of their own
    seconds: float
    reason: str = ""  # for a status of infeasible or imprecise

    @property
    def headroom(self) -> float:
        """The most NPV that any other plan could add."""
        return max(self.bound - self.npv, 0.0)

    @property
    def gap(self) -> float:
        """The headroom as a share of `npv`."""
        return self.headroom / abs(self.npv) if self.npv else math.inf if self.headroom else 0.0

    def __repr__(self) -> str:
        if self.status == "infeasible":
            return f"No plan exists. {self.reason}"
        held = f" with as good {' and '.join(self.hold)}" if self.hold else ""
        lines = [f"No plan{held} has an NPV above {_money(self.bound)}."]
        if self.best is not None:
            lines.append(f"That is {_money(self.headroom)} ({self.gap:.2%}) more than {_money(self.npv)}.")
            lines.append(f"The best plan found has {_money(self.best.npv)} ({self.status}, {self.seconds:.1f} s).")
        if self.derived:
            ends = ", ".join(f"{project} by {self.horizons[project]}" for project in self.derived)
            lines.append(f"This holds for plans that end within the derived horizons: {ends}.")
        return "\n".join([*lines, self.reason]).rstrip()


def _money(amount: float) -> str:
    return f"{amount:,.2f}" if abs(amount) < 1e6 else f"{amount:,.0f}"


def bound(
    subject: Plan | Portfolio,
    *,
    seconds: float | None = 60,
    hold: str | Sequence[str] = (),
    gap: float = OPTIMAL,
    seed: int = 0,
    workers: int | None = None,
    progress: bool | None = None,
) -> Bound:
    """Return a proved limit on the NPV of any plan, beside the NPV of this plan or of the portfolio's best found.

    `hold=("environment", "quality")` counts only plans at least as good as this one in those. The search ends after
    `seconds`, on Ctrl-C, or when its best plan is within `gap` of the bound. The bound is valid however short it was.
    """
    held = (hold,) if isinstance(hold, str) else tuple(hold)
    require_known("objective to hold", held, OBJECTIVES[1:])
    require_number("gap", gap, 0, 1)
    if not isinstance(subject, Plan | Portfolio):
        raise InputError(f"bound needs a Plan or a Portfolio, not {type(subject).__name__}.")
    plan, portfolio = (subject, subject.portfolio) if isinstance(subject, Plan) else (None, subject)
    if plan is None and held:
        raise InputError("`hold` needs a plan whose environment or quality can be held, not a portfolio.")
    if plan is not None and not plan.feasible:
        raise InputError("This plan breaks rules, so no bound applies to it. See its `violations`.")

    run = Run(seed, seconds, workers, progress)
    layout, floors = layout_of(portfolio, reaching=[] if plan is None else [plan]), list(NO_FLOORS)
    if plan is not None:
        run.starts = [layout.decisions(plan.schedule, plan.orders)]
        for objective in map(OBJECTIVES.index, held):
            floors[objective] = score(layout.arrays, run.starts)[0, objective]
    space, goal, reason = Space(layout.arrays), Goal.single(NPV, floors), ""
    with announcing_compilation(run.progress):
        hybrid.warm_up(layout.arrays)
    series = Series(space, run, gap=gap, solve_seconds=math.inf, expected=1)
    with run.running():
        series.warm_start(None if held else goal.weights)
        proof = series.solve([goal], 1, always=True)[0]
        if proof.status == "infeasible":
            reason = explain(series.conflict(), layout)

    best = None
    if proof.best:
        schedule, orders = (table.drop(columns="plan") for table in layout.tables([proof.best.plan]))
        best = Plan(portfolio, schedule, orders, name="Best plan found")
    asked, projects = plan or best, layout.projects["project"]
    return Bound(
        npv=asked.npv if asked else math.nan,
        bound=float(proof.bound),
        status=proof.status,
        best=best,
        hold=held,
        horizons=dict(zip(projects, layout.arrays.horizon.tolist(), strict=True)),
        derived=tuple(projects[~layout.arrays.horizon_given]),
        seconds=run.elapsed,
        reason=IMPRECISE if proof.status == "imprecise" else reason,
    )
