"""`protect`: multi-start local search for the plan with the best mean NPV.

Each start is a padded solve (`padding.py`), improved in rounds (`rounds.py`) until they stall. A large portfolio has
time for one start, and a small one for several. The best plan gets the time that is left. In the end it is compared
with the user's own on runs that the search never saw.
"""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from mpsmop.engine.arrays import Decisions
from mpsmop.engine.compiling import announcing_compilation
from mpsmop.engine.rules import score
from mpsmop.engine.run import Run, require_number
from mpsmop.errors import InputError, InputWarning, require_known
from mpsmop.model.plan import Plan
from mpsmop.model.portfolio import Portfolio
from mpsmop.model.result import Result
from mpsmop.pareto import OBJECTIVES
from mpsmop.risk import reports
from mpsmop.risk.forecast import Forecast, require_runs
from mpsmop.risk.margins import mean_margin
from mpsmop.risk.model import RiskModel
from mpsmop.risk.monte_carlo import sample
from mpsmop.risk.moves import Candidate
from mpsmop.risk.padding import PADDINGS, Padding, padded
from mpsmop.risk.rounds import FIRST_SCENARIOS, Found, Rounds
from mpsmop.solvers.solving import solve, warm_up

WORK_PER_ITEM = 150_000  # The budget without a time limit, for each activity and order line.
SOLVE_EFFORT = 0.25  # That of a padded solve, at most. It then counts as ...
SOLVE_WORK = 120_000  # ... this much work for each activity.
SOLVE_SECONDS = 0.015  # Under a time limit: for each activity, on one thread.
SOLVE_SHARE = 0.25  # Of the whole budget, at most.
MOST_STARTS = 12
REPAIR_ROUNDS = 3
STALLS = 2  # Rounds without a clear gain after which a start is left, if there is time for another.
IDLE_ROUNDS = 4  # On the largest sample, after which the search ends early.
ADVANCES = (0, 2, 6, 2**30)  # Periods by which a starting point's releases are brought forward. The best is taken.
ROUNDING = 1e-12  # By this share, a limit may be missed.


class ProtectedPlan(Plan):
    """The plan that `protect` returns, with the evidence for it. A notebook or `print` shows what changed and why.

    Attributes
    ----------
    before, after : Forecast
        Of the plan that was given and of this one, on the same runs, which the search never saw.
    changed : bool
        False if nothing was better: it then has the tables of the plan that was given.
    status : str
        `completed`, `time_limit` or `interrupted`.
    seconds : float
        Those of the search.
    evaluations : int
        The changes that it tried.

    Examples
    --------
    >>> import mpsmop
    >>> plan = mpsmop.solve(mpsmop.read("two-sheds"), "nsga2", iterations=5).plan(1)
    >>> safer = mpsmop.protect(plan, seconds=0.2)
    >>> changes = safer.compare(plan).changes
    >>> safer.gain[0] >= 0
    True
    """

    def _record(self, before: Forecast, after: Forecast, run: Run, seconds: float) -> None:
        self.before = before
        self.after = after
        self.changed = after is not before
        self.status = run.status
        self.evaluations = run.evaluations
        self.seconds = seconds

    @property
    def gain(self) -> tuple[float, float]:
        """The rise in the mean NPV, and its 95% margin."""
        gains = (self.after.runs["npv"] - self.before.runs["npv"]).to_numpy()
        return float(gains.mean()), mean_margin(gains)

    def _repr_html_(self) -> str:
        return reports.protection_report(self).html()

    def __str__(self) -> str:
        return reports.protection_report(self).text()


def protect(
    plan: Plan,
    seconds: float | None = 10,
    at_least: Mapping[str, float] | None = None,
    *,
    risks: Any = None,
    seed: int = 0,
    runs: int = 1000,
    effort: float = 1.0,
    workers: int | None = None,
    progress: bool | None = None,
) -> ProtectedPlan:
    """Find a feasible plan that earns more on average under the risks, though it may promise less.

    It may change order times, suppliers, starts and modes. Ctrl-C returns the best so far.

    Parameters
    ----------
    plan : Plan
    seconds : float or None
        The time limit of the search, without the compiling before it and the two forecasts after it. With None the
        search has a budget of work, and one seed gives one plan whatever the workers.
    at_least : dict, optional
        The least `environment`, `quality` or promised `npv` to keep, as in `{"quality": 1.7}`. By default the
        environment and quality stay at least as they were. `{}` sets no limits.
    risks, workers, progress
        As for `simulate`.
    seed : int
        Of the search, and of the forecasts that judge it.
    runs : int
        Of those forecasts.
    effort : float
        Multiplies the budget of work, which applies only if `seconds` is None.

    Returns
    -------
    ProtectedPlan
        A Plan. It is unchanged if none does better, unless it breaks a rule or misses `at_least`.

    Examples
    --------
    >>> import mpsmop
    >>> plan = mpsmop.solve(mpsmop.read("two-sheds"), "nsga2", iterations=5).plan(1)
    >>> late = [{"risk": "late", "affects": "lead_time", "effect": "add", "low": 0, "likely": 1, "high": 4}]
    >>> safer = mpsmop.protect(plan, seconds=None, risks=late)
    >>> safer.changed, safer.feasible
    (True, True)
    """
    run = Run(seed, seconds, workers, progress)
    require_number("effort", effort, 1e-6, 1e6)
    model, given = RiskModel.of(plan, risks)
    require_runs(runs, model)
    limits = _limits(plan, at_least)
    search = _Search(model, given, limits, run, effort)
    with announcing_compilation(run.progress):
        search.warm_up()
    with run.running():
        best = search.best_plan()
        spent = run.elapsed

    is_allowed = plan.feasible and bool((plan.objectives.to_numpy() >= limits).all())
    if best.shortfall > 0 and not is_allowed:
        raise InputError(_why_no_plan(plan, at_least, found_feasible=best.shortfall < np.inf))

    def forecast(of: Plan, decisions: Decisions) -> Forecast:
        return Forecast(of, model, decisions, runs, run, by_default=risks is None and plan.portfolio.risks.empty)

    before = forecast(plan, given)
    if best.shortfall == 0:
        safer = ProtectedPlan(
            plan.portfolio, *model.layout.tables([best.plan.decisions]), name=f"Protected {plan.name}"
        )
        safer._record(before, forecast(safer, best.plan.decisions), run, spent)
        gain, margin = safer.gain
        is_better = gain > max(np.nan_to_num(margin), ROUNDING * search.rounds.limits.turnover)
        if safer.feasible and (is_better or not is_allowed):
            return safer
    same = ProtectedPlan(plan.portfolio, plan.schedule, plan.orders, name=plan.name)
    same._record(before, before, run, spent)
    return same


def _why_no_plan(plan: Plan, at_least: Mapping[str, float] | None, found_feasible: bool) -> str:
    if found_feasible and at_least is None:
        return (
            f"{plan.name} breaks a rule, and protect found no feasible plan with its environment and quality. "
            "Let them fall with at_least={} (--no-limits), or start from a feasible plan."
        )
    wanted = f"reaches {dict(at_least or {})}" if found_feasible else "keeps every rule"
    return f"protect found no plan that {wanted}, and {plan.name} does not. Start from one that does."


def _limits(plan: Plan, at_least: Any) -> np.ndarray:
    """Return the least of each objective, a hair below what was asked for."""
    if at_least is None:
        at_least = {"environment": plan.environment, "quality": plan.quality}
    if not hasattr(at_least, "keys"):
        raise InputError(f"at_least gives a limit by objective, as in {{'quality': 1.7}}, not {at_least!r}.")
    require_known("objective", list(at_least.keys()), OBJECTIVES)
    for name, limit in at_least.items():
        require_number(f"at_least for {name}", limit, -1e300)
    limits = np.array([at_least.get(name, -np.inf) for name in OBJECTIVES], float)
    return limits - ROUNDING * np.abs(limits)


class _Search:
    """The starts of one search, and its budget."""

    def __init__(self, model: RiskModel, given: Decisions, limits: np.ndarray, run: Run, effort: float) -> None:
        self.model = model
        self.given = given
        self.limits = limits
        self.run = run
        self.needs_front = False
        self.budget = effort * WORK_PER_ITEM * (model.size + 100)
        self.rounds = Rounds(model, given, limits, run, lanes=2 if run.seconds is None else run.workers)

    def warm_up(self) -> None:
        warm_up(self.model.portfolio)
        sample(self.model, self.given, 1, 0)
        self.rounds.decoded(Candidate.of(self.given, self.given.start))

    @property
    def done(self) -> float:
        """The share of the time, or else of the work, that is spent."""
        if self.run.stopped:
            return 1.0
        return self.rounds.work / self.budget if self.run.seconds is None else self.run.elapsed / self.run.seconds

    def best_plan(self) -> Found:
        best = self._starting_point(self.given)
        starts = 0
        time_for_start = 0.0
        for padding in itertools.islice(itertools.cycle(PADDINGS), MOST_STARTS):
            began = self.done
            if began + time_for_start >= 1:
                break
            found = self._padded_start(padding)
            if found is None or found.shortfall > best.shortfall:
                time_for_start = max(time_for_start, 2.25 * (self.done - began))  # So that half is left for `best`.
                continue
            if starts == 0:
                best = self._improved(self.rounds.judge([best, found], FIRST_SCENARIOS).winner, FIRST_SCENARIOS, STALLS)
            else:
                found = self._improved(found, FIRST_SCENARIOS, STALLS)
                best = self.rounds.judge([best, found], self.rounds.most_scenarios).winner
            starts += 1
            time_for_start = 1.5 * (self.done - began)
        scenarios = min(FIRST_SCENARIOS * 2**STALLS, self.rounds.most_scenarios) if starts else FIRST_SCENARIOS
        return self._improved(best, scenarios, IDLE_ROUNDS + (self.rounds.most_scenarios // scenarios).bit_length())

    def _improved(self, found: Found, scenarios: int, stalls: int) -> Found:
        """Play rounds until so many have had no clear gain, or the budget is spent."""
        while stalls and self.done < 1 and found.shortfall < np.inf:
            found, is_clear = self.rounds.play(found, scenarios)
            if not is_clear:
                stalls -= 1
                scenarios = min(2 * scenarios, self.rounds.most_scenarios)
            self.run.report(self.done, score(self.model.arrays, [found.plan.decisions]))
        return found

    def _starting_point(self, plan: Decisions) -> Found:
        """Return the best of a plan and of its variants in which work may start earlier."""
        last = self.model.last_order
        plan = plan._replace(order_time=np.minimum(plan.order_time, last))
        releases = (np.clip(plan.start - advance, 0, last) for advance in ADVANCES)
        variants = [self.rounds.decoded(Candidate.of(plan, release)) for release in releases]
        return self.rounds.judge(variants, FIRST_SCENARIOS).winner

    def _padded_start(self, padding: Padding) -> Found | None:
        """Return a starting point from a padded solve, if that finds a plan.

        A solve for NPV alone is much the better, if a round or two can then make up what it lacks of `at_least`.
        Once that has failed, the solves look for the front, and the best plan within the limits is taken.
        """
        limits = {name: limit for name, limit in zip(OBJECTIVES[1:], self.limits[1:], strict=True) if limit > -np.inf}
        limits = limits if self.needs_front else {}
        try:
            portfolio = padded(self.model, padding, self.run.rng)
        except InputError:  # With the padding, some hard date cannot be kept.
            return None
        result = self._solved(portfolio, ["npv", *limits])
        if not len(result):
            return None
        front = result.front
        within = front[(front[list(limits)] >= list(limits.values())).all(axis=1)]
        plan = result.plan((within if len(within) else front)["npv"].idxmax())
        found = self._starting_point(self.model.layout.decisions(plan.schedule, plan.orders))
        for _ in range(REPAIR_ROUNDS):
            if 0 < found.shortfall < np.inf:
                found = self.rounds.play(found, FIRST_SCENARIOS).winner
        self.needs_front |= 0 < found.shortfall < np.inf
        return found

    def _solved(self, portfolio: Portfolio, objectives: list[str]) -> Result:
        """Solve within a share of the budget."""
        run = self.run
        activities = len(self.model.arrays.project)
        options: dict[str, Any] = {"seed": int(run.rng.integers(2**31)), "workers": run.workers, "progress": False}
        if run.seconds is None:
            work = min(SOLVE_WORK * activities, SOLVE_SHARE * self.budget)
            options["effort"] = max(1e-6, SOLVE_EFFORT * work / (SOLVE_WORK * activities))
            self.rounds.work += int(work)
        else:
            options["seconds"] = min(SOLVE_SECONDS * activities / run.workers, SOLVE_SHARE * run.seconds, run.remaining)
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            result = solve(portfolio, objectives=objectives, **options)
        if result.status == "interrupted":
            run.stop("interrupted")
        return result
