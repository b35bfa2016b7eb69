"""A forecast: the runs of one plan, as the tables that answer a manager's questions."""

from __future__ import annotations

import datetime
import os
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mpsmop.engine.arrays import NEVER, NONE, TOLERANCE, Decisions
from mpsmop.engine.compiling import announcing_compilation
from mpsmop.engine.run import Run, require_number
from mpsmop.io.checks.limits import MAX_BY_PERIOD
from mpsmop.io.files.dates import add_dates
from mpsmop.model.plan import Plan
from mpsmop.risk import reports
from mpsmop.risk.draws import key_of
from mpsmop.risk.margins import chance_margin, distribution, mean_margin, percentile
from mpsmop.risk.model import RiskModel
from mpsmop.risk.monte_carlo import Sample, progress_bar, sample, simulate_runs

# A summary ranks the risks if they have few names, or if names x runs x activities and order lines is small enough.
FEW_RISKS = 20
SUMMARY_WORK = 200_000_000


class Forecast:
    """What becomes of a plan under its risks. Get one from `simulate`.

    A notebook shows its summary, and `print` gives the same as text. A `margin` is half of a 95% confidence interval.
    It covers the luck of the draws, not the doubt about the risks themselves. Times are in periods, and the
    portfolio's calendar adds dates.

    Attributes
    ----------
    plan : Plan
    seed : int
    by_default : bool
        Whether the risks are those of `default_risks`.

    Examples
    --------
    >>> import mpsmop
    >>> plan = mpsmop.solve(mpsmop.read("two-sheds"), "nsga2", iterations=5).plan(1)
    >>> mpsmop.simulate(plan).npv.index.tolist()
    ['promised', 'mean', 'P10', 'P50', 'P90']
    """

    def __init__(
        self, plan: Plan, model: RiskModel, decisions: Decisions, runs: int, settings: Run, by_default: bool
    ) -> None:
        require_runs(runs, model)
        self.plan = plan
        self.seed = settings.seed
        self.by_default = by_default
        self._model = model
        self._decisions = decisions
        self._count = int(runs)
        self._workers = settings.workers
        self._progress = settings.progress
        load_kernel(model, decisions, self._progress)
        with progress_bar(self._count, self._progress) as advance:
            self._sample = self._simulated(model, advance)

    def _simulated(self, model: RiskModel, advance: Any) -> Sample:
        return sample(model, self._decisions, self._count, key_of(self.seed), self._workers, advance)

    @property
    def assumed(self) -> tuple[str, ...]:
        """The tables in which some `note` has the word "assumed", the risks in force among them."""
        return self._model.assumed

    @property
    def risk_table(self) -> pd.DataFrame:
        """The table of the risks in force."""
        return self._model.table.copy()

    @property
    def runs(self) -> pd.DataFrame:
        """A row for each run: its `npv`, its `lowest_cash` position, and the `end` of the last project."""
        runs = self._sample.runs
        table = pd.DataFrame({"npv": runs.npv, "lowest_cash": runs.lowest_cash, "end": runs.end.max(axis=1)})
        return table.astype({"end": "int64"}).rename_axis("run")

    @property
    def ends(self) -> pd.DataFrame:
        """A row for each run, with each project's end."""
        projects = pd.Index(self._model.layout.projects["project"])
        return pd.DataFrame(self._sample.runs.end.astype(np.int64), columns=projects).rename_axis("run")

    @property
    def npv(self) -> pd.DataFrame:
        """The `value` and `margin` of the NPV: as promised, and its mean, P10, P50 and P90."""
        return distribution(self.plan.npv, self._sample.runs.npv)

    @property
    def lowest_cash(self) -> pd.DataFrame:
        """The same for the lowest running total of the payments, undiscounted. P10 is the cautious figure."""
        return distribution(self.plan.cash_flows["net"].cumsum().min(), self._sample.runs.lowest_cash)

    @property
    def projects(self) -> pd.DataFrame:
        """Each project's `planned` end and `due` period, its P50 and P80 end, and its chances.

        `on_time` is the chance of meeting the due date. `within_limits` is that of meeting its horizon, its latest
        finishes and its own budgets, all at once; it is blank if there are none.
        """
        arrays = self._model.arrays
        ends = self._sample.runs.end
        table = self.plan.projects[["project", "end", "due"]].rename(columns={"end": "planned"})
        for name, share in ("P50", 0.5), ("P80", 0.8):
            table[name], table[f"{name}_margin"] = percentile(ends, share)
        table["on_time"] = (ends <= arrays.due).mean(axis=0)
        table["on_time_margin"] = chance_margin(table["on_time"], self._count)

        kept = ~self._sample.runs.overdue & ((ends <= arrays.horizon) | ~arrays.horizon_given)
        limited = arrays.horizon_given | np.logical_or.reduceat(arrays.deadline < NEVER, arrays.first_activity[:-1])
        for p, within_budget in zip(arrays.budget_project, self._budgets_kept(), strict=True):
            if p != NONE:
                kept[:, p] &= within_budget
                limited[p] = True
        table["within_limits"] = np.where(limited, kept.mean(axis=0), np.nan)
        table["within_limits_margin"] = chance_margin(table["within_limits"], self._count)
        calendar = self.plan.portfolio.calendar
        return reports.with_end_dates(table, calendar.dates) if calendar else table

    def _budgets_kept(self) -> list[np.ndarray]:
        """Return, for each budget, whether each run keeps it. Only costs vary."""
        cost = self._sample.runs.cost
        kept = []
        for p, budget in zip(self._model.arrays.budget_project, self.plan.budgets.itertuples(), strict=True):
            used = np.full(self._count, budget.used)
            if budget.item == "cost":
                used = cost.sum(axis=1) if p == NONE else cost[:, p]
            kept.append(used <= budget.limit + TOLERANCE + 1e-12 * abs(budget.limit))
        return kept

    @property
    def limits(self) -> pd.DataFrame:
        """Each horizon, latest finish and budget with the chance that it is `missed`, the likeliest first."""
        arrays = self._model.arrays
        layout = self._model.layout
        past_horizon = (self._sample.runs.end > arrays.horizon).mean(axis=0)
        horizons = layout.projects[["project"]].assign(rule="horizon", limit=arrays.horizon, missed=past_horizon)
        overdue = self._sample.counts.overdue / self._count
        finishes = layout.activities[["project", "activity"]]
        finishes = finishes.assign(rule="latest finish", limit=arrays.deadline, missed=overdue)
        over_budget = np.array([1 - kept.mean() for kept in self._budgets_kept()])
        budgets = layout.budgets[["project", "limit"]].assign(rule="budget of " + layout.budgets["item"])
        parts = horizons[arrays.horizon_given], finishes[arrays.deadline < NEVER], budgets.assign(missed=over_budget)
        table = pd.concat(parts)[["rule", "project", "activity", "limit", "missed"]].fillna({"activity": ""})
        table["margin"] = chance_margin(table["missed"], self._count)
        return table.sort_values("missed", ascending=False, kind="stable", ignore_index=True)

    @property
    def risks(self) -> pd.DataFrame:
        """What each named risk costs, the dearest first: the same runs are simulated again without it.

        `cost` is the mean NPV that this gains, and `delay` the periods by which a project then ends earlier, on
        average over runs and projects. Risks interact, so the costs need not add up to the whole loss.
        """
        return self._risk_costs.copy()

    @property
    def ranks_risks(self) -> bool:
        """Whether summaries show `risks`. With many names on a large plan, they do so only once you have asked."""
        names = self._model.table["risk"].nunique()
        work = names * self._count * self._model.size
        return names <= FEW_RISKS or work <= SUMMARY_WORK or "_risk_costs" in vars(self)

    @cached_property
    def _risk_costs(self) -> pd.DataFrame:
        names = self._model.table["risk"].unique()
        with_all = self._sample.runs
        rows = []
        with progress_bar(len(names) * self._count, self._progress) as advance:
            for name in names:
                without = self._simulated(self._model.without(name), advance).runs
                cost = without.npv - with_all.npv
                delay = (with_all.end - without.end).mean(axis=1)
                rows.append((name, cost.mean(), mean_margin(cost), delay.mean(), mean_margin(delay)))
        table = pd.DataFrame(rows, columns=["risk", "cost", "cost_margin", "delay", "delay_margin"])
        return table.sort_values(["cost", "delay"], ascending=False, ignore_index=True)

    @property
    def activities(self) -> pd.DataFrame:
        """How often each activity is `critical`, the most often first, and the mean periods of its `start_delay`.

        It is critical in a run if links and resources without slack lead from it to some project's end.
        """
        counts = self._sample.counts
        table = self._model.layout.activities[["project", "activity", "name"]]
        table = table.assign(critical=counts.critical / self._count)
        table["margin"] = chance_margin(table["critical"], self._count)
        table["start_delay"] = counts.start_delay / self._count
        return table.sort_values("critical", ascending=False, kind="stable", ignore_index=True)

    @property
    def deliveries(self) -> pd.DataFrame:
        """The purchase orders, those that hold work up most first.

        `holds_up` is the chance that an activity which could start waits for the order, `wait` the mean periods of
        the longest such wait in a run, and `critical` the chance that it sets the start of a critical activity.
        """
        arrays = self._model.arrays
        layout = self._model.layout
        counts = self._sample.counts
        order = np.flatnonzero(self._sample.order == np.arange(len(arrays.line_activity)))
        offer = layout.offer[arrays.line_material[order], self._decisions.supplier[order]]
        table = layout.offers[["material", "supplier"]].iloc[offer]
        table = table.assign(
            order_time=self._decisions.order_time[order].astype(np.int64),
            holds_up=counts.holds_up[order] / self._count,
            margin=chance_margin(counts.holds_up[order] / self._count, self._count),
            wait=counts.wait[order] / self._count,
            critical=counts.holds_up_end[order] / self._count,
        )
        table = table.sort_values(["wait", "critical"], ascending=False, ignore_index=True)
        calendar = self.plan.portfolio.calendar
        return add_dates(table, calendar.dates) if calendar else table

    def export(
        self, path: str | os.PathLike[str], *, start: str | datetime.date | None = None, period: Any = None
    ) -> Path:
        """Write the plan's workbook, with further sheets for the forecast.

        Parameters
        ----------
        path : path
            A name that ends in .xlsx.
        start, period : optional
            The date of period 0 and the length of a period, as for `Plan.export`, if the portfolio has no calendar.

        Returns
        -------
        Path

        Examples
        --------
        >>> import mpsmop
        >>> plan = mpsmop.solve(mpsmop.read("two-sheds"), "nsga2", iterations=5).plan(1)
        >>> mpsmop.simulate(plan).export("forecast.xlsx", start="2027-03-01", period="week").name
        'forecast.xlsx'
        """
        return reports.write_workbook(self, path, start, period)

    def _repr_html_(self) -> str:
        return reports.forecast_report(self).html()

    def __str__(self) -> str:
        return reports.forecast_report(self).text()

    def __repr__(self) -> str:
        mean = self._sample.runs.npv.mean()
        return f"<Forecast of {self.plan.name}: mean npv {mean:,.6g} for {self.plan.npv:,.6g}, {self._count:,} runs>"


def require_runs(runs: Any, model: RiskModel) -> None:
    require_number("runs", runs, 1, MAX_BY_PERIOD // len(model.arrays.due), whole=True)


def load_kernel(model: RiskModel, plan: Decisions, aloud: bool) -> None:
    """Compile or load the simulation before any clock or progress bar starts."""
    if not getattr(simulate_runs, "signatures", True):
        with announcing_compilation(aloud):
            sample(model, plan, 1, 0)
