"""`mpsmop.bound`: a proved upper bound on the NPV, from one solve (see `proof.py`) that may be cut short."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Sequence

import numpy as np

from mpsmop.engine.arrays import Arrays, Decisions
from mpsmop.engine.compiling import announcing_compilation
from mpsmop.engine.layout import Layout, layout_of
from mpsmop.engine.network import project_ends
from mpsmop.engine.rules import NPV, VIOLATION, score
from mpsmop.engine.run import Run, require_number
from mpsmop.errors import InputError, require_known
from mpsmop.model.plan import Plan
from mpsmop.model.portfolio import Portfolio
from mpsmop.pareto import OBJECTIVES
from mpsmop.solvers.exact.conflicts import explain
from mpsmop.solvers.exact.goals import IMPRECISE, NO_FLOORS, OPTIMAL_GAP, Goal, score_feasible
from mpsmop.solvers.exact.problem import Problem, most_periods
from mpsmop.solvers.exact.series import WARM_START_SHARE, Series, compile_kernels, heuristic_plans

QUICK_ENTRIES = 10_000_000  # Modes × periods. The first bound on tables of this size takes about a second.
SPARE_ROOM = 1.5  # A shortened horizon is at least this many times the latest known end or due date, if that fits.
WIDE_GAP = 0.1  # A wider gap comes with a warning.


@dataclasses.dataclass(frozen=True, kw_only=True, repr=False)
class Bound:
    """What `mpsmop.bound` proved: no plan that ends by `horizons`, and keeps what is held, has an NPV above `bound`.

    Attributes
    ----------
    npv : float
        That of the plan asked about or, for a portfolio, of the best plan found. NaN if there is none.
    bound : float
        The upper bound on the NPV.
    status : str
        "optimal" or "within_gap" if `best` was proved to reach the bound, and "infeasible" if no plan exists. Otherwise
        why the search ended: "time_limit", "interrupted", "too_large", "imprecise" or "unproved".
    best : Plan or None
        The best plan found on the way, which may beat the one asked about.
    hold : tuple of str
        The objectives in which plans had to be as good as the one asked about.
    horizons : dict
        The period by which each project must end, for the bound to apply.
    derived : tuple of str
        The projects whose entry in `horizons` is not their own: they have none, or one too long for the memory.
    seconds : float
        The time taken.
    reason : str
        An explanation, if the status is "infeasible" or "imprecise".

    Examples
    --------
    >>> import mpsmop
    >>> answer = mpsmop.bound(mpsmop.read("two-sheds"))
    >>> answer.status, answer.best.feasible
    ('optimal', True)
    """

    npv: float
    bound: float
    status: str
    best: Plan | None
    hold: tuple[str, ...]
    horizons: dict[str, int]
    derived: tuple[str, ...]
    seconds: float
    reason: str = ""

    @property
    def headroom(self) -> float:
        """The most NPV that any other plan could add."""
        return max(self.bound - self.npv, 0.0)

    @property
    def gap(self) -> float:
        """The headroom as a share of `npv`."""
        if self.npv == 0:
            return math.inf if self.headroom else 0.0
        return self.headroom / abs(self.npv)

    @property
    def is_loose(self) -> bool:
        """Whether the bound is over 10% above even the best plan found, which is too far to judge a plan by."""
        if self.best is None or self.status == "optimal":
            return False
        return self.bound - self.best.npv > WIDE_GAP * abs(self.best.npv)

    def __repr__(self) -> str:
        if self.status == "infeasible":
            return f"No plan exists. {self.reason}"
        held = f" with as good {' and '.join(self.hold)}" if self.hold else ""
        lines = [f"No plan{held} has an NPV above {_money(self.bound)}."]
        if self.best is not None:
            lines.append(f"That is {_money(self.headroom)} ({self.gap:.2%}) more than {_money(self.npv)}.")
            lines.append(f"The best plan found has {_money(self.best.npv)} ({self.status}, {self.seconds:.1f} s).")
        if self.is_loose:
            lines.append(
                "A gap this wide says little: much of it may be the bound's own slack, not NPV that a plan can gain."
            )
        if self.derived:
            ends = ", ".join(f"{project} by {self.horizons[project]}" for project in self.derived)
            lines.append(f"This holds for plans that end within the derived horizons: {ends}.")
        if self.reason:
            lines.append(self.reason)
        return "\n".join(lines)


def _money(amount: float) -> str:
    return f"{amount:,.2f}" if abs(amount) < 1e6 else f"{amount:,.0f}"


def bound(
    subject: Plan | Portfolio,
    *,
    seconds: float | None = 60,
    hold: str | Sequence[str] = (),
    gap: float = OPTIMAL_GAP,
    seed: int = 0,
    workers: int | None = None,
    progress: bool | None = None,
) -> Bound:
    """Prove how much more NPV there could be, at most.

    The bound is valid however short the search was, and Ctrl-C returns the bound so far.

    Parameters
    ----------
    subject : Plan or Portfolio
        A feasible plan to compare the bound with. For a portfolio, it is compared with the best plan found.
    seconds : float or None
        The time limit, or None for no limit.
    hold : str or sequence of str
        "environment", "quality" or both: count only the plans that are at least as good as `subject` in these.
    gap : float
        Stop once the bound is within this share of the best plan found.
    seed : int
        The seed of the search for good plans.
    workers : int, optional
        The number of threads. By default, one for each core.
    progress : bool, optional
        Whether to show a progress bar. By default, in a notebook or a terminal.

    Returns
    -------
    Bound
        The `bound`, its `headroom` and `gap` above the plan, and the `horizons` within which it holds.

    Examples
    --------
    >>> import mpsmop
    >>> plan = mpsmop.solve(mpsmop.read("two-sheds"), effort=0.1).pick(quality=1)
    >>> answer = mpsmop.bound(plan)
    >>> answer.status, answer.bound > plan.npv
    ('optimal', True)
    """
    held = (hold,) if isinstance(hold, str) else tuple(hold)
    require_known("objective to hold", held, OBJECTIVES[1:])
    require_number("gap", gap, 0, 1)
    if not isinstance(subject, Plan | Portfolio):
        raise InputError(f"bound needs a Plan or a Portfolio, not {type(subject).__name__}.")
    plan = subject if isinstance(subject, Plan) else None
    portfolio = subject.portfolio if isinstance(subject, Plan) else subject
    if plan is None and held:
        raise InputError("`hold` needs a plan whose environment or quality can be held, not a portfolio.")
    if plan is not None and not plan.feasible:
        raise InputError("This plan breaks rules, so no bound applies to it. See its `violations`.")

    run = Run(seed, seconds, workers, progress)
    layout = layout_of(portfolio, reaching=[] if plan is None else [plan])
    floors = list(NO_FLOORS)
    if plan is not None:
        run.starts = [layout.decisions(plan.schedule, plan.orders)]
        [scores] = score(layout.arrays, run.starts)
        for objective in map(OBJECTIVES.index, held):
            floors[objective] = scores[objective]
    goal = Goal.single(NPV, floors, strict=True)
    arrays = layout.arrays
    with announcing_compilation(run.progress):
        compile_kernels(arrays)
    with run.running():
        report = functools.partial(run.report, 0.0, np.zeros((0, len(OBJECTIVES))))
        plans = heuristic_plans(arrays, run, None if held else goal.weights, WARM_START_SHARE, report)
        problem = Problem(_with_affordable_horizons(arrays, run.starts, plans))
        series = Series(problem, run, gap=gap, solve_seconds=math.inf, expected_solves=1)
        series.known += score_feasible(problem, plans)
        [proof] = series.solve([goal], 1, even_if_stopped=True)
        reason = IMPRECISE if proof.status == "imprecise" else ""
        if proof.status == "infeasible":
            reason = explain(series.conflict(), layout)

    best = _as_plan(proof.incumbent.plan, layout) if proof.incumbent else None
    compared = plan or best
    projects = layout.projects["project"]
    return Bound(
        npv=compared.npv if compared else math.nan,
        bound=float(proof.bound),
        status=proof.status,
        best=best,
        hold=held,
        horizons=dict(zip(projects, problem.arrays.horizon.tolist(), strict=True)),
        derived=tuple(projects[~arrays.horizon_given | (problem.arrays.horizon < arrays.horizon)]),
        seconds=run.elapsed,
        reason=reason,
    )


def _with_affordable_horizons(arrays: Arrays, given: Sequence[Decisions], found: Sequence[Decisions]) -> Arrays:
    """Shorten derived horizons that would make the tables slow, and any that would make them too large.

    The bound then claims less. The horizons still reach the `given` plan, or else the best of those `found`. As far as
    memory allows, they also leave room beyond both plans and the due dates.
    """
    longest_horizon = most_periods(arrays) - 1
    quick_horizon = most_periods(arrays, QUICK_ENTRIES) - 1
    too_long = arrays.horizon > np.where(arrays.horizon_given, longest_horizon, quick_horizon)  # [p]
    if not too_long.any():
        return arrays
    scores = score(arrays, found)
    feasible = np.flatnonzero(scores[:, VIOLATION] == 0)
    plans = [*given, found[feasible[scores[feasible, NPV].argmax()]]] if len(feasible) else given
    if not plans:  # Only the full horizons are sure to hold a plan.
        return arrays
    ends = [int(project_ends(arrays, plan).max()) for plan in plans]
    roomy = min(int(SPARE_ROOM * max(*ends, arrays.due.max())), longest_horizon)
    horizon = max(quick_horizon, roomy, ends[0])
    return arrays._replace(horizon=np.where(too_long, np.minimum(arrays.horizon, horizon), arrays.horizon))


def _as_plan(decisions: Decisions, layout: Layout) -> Plan:
    schedule, orders = (table.drop(columns="plan") for table in layout.tables([decisions]))
    return Plan(layout.portfolio, schedule, orders, name="Best plan found")
