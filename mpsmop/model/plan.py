"""One plan, as tables."""

from __future__ import annotations

import datetime
import math
import os
from collections import defaultdict
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mpsmop.errors import InputError
from mpsmop.io import display
from mpsmop.io.checks.cleaning import clean_table
from mpsmop.io.checks.plans import ORDERS, SCHEDULE, respelt
from mpsmop.io.files.dates import add_dates, without_dates
from mpsmop.io.files.export import PlanTables, export, read_plan
from mpsmop.io.formats import handler_for
from mpsmop.model.comparison import Comparison
from mpsmop.model.evaluate import Evaluation, Line, Violation
from mpsmop.model.facts import ALL
from mpsmop.model.portfolio import Portfolio


class _copied(cached_property):
    """A table that is worked out once, and handed out as a copy each time."""

    def __get__(self, plan: Any, owner: Any = None) -> Any:
        return self if plan is None else super().__get__(plan, owner).copy()

    def __set__(self, plan: Any, table: Any) -> None:  # Its presence also keeps Python from skipping __get__.
        raise AttributeError(f"A plan cannot be changed. Make another Plan with the new {self.attrname}.")


class Plan:
    """A mode and a start for every activity, and a supplier and an order time for every material that it uses.

    A plan that breaks rules is still scored: see `violations`. A plan never changes, and each of its tables is a fresh
    copy. If the portfolio has a calendar, the tables show a date beside each period. That of a finish, an end or a due
    period is the last day of work.

    Parameters
    ----------
    portfolio : Portfolio
        What it is a plan for.
    schedule : DataFrame
        The columns project, activity, mode and start. Others, such as finish, are ignored.
    orders : DataFrame, optional
        The columns project, activity, material, supplier and order_time. With a calendar, `start` and `order_time`
        may be dates.
    name : str
        What summaries and exports call it.

    Examples
    --------
    >>> import mpsmop
    >>> portfolio = mpsmop.read("two-sheds")
    >>> best = mpsmop.solve(portfolio, effort=0.05).plan(1)
    >>> rushed = mpsmop.Plan(portfolio, best.schedule.assign(start=0), best.orders)
    >>> best.feasible, rushed.feasible
    (True, False)
    """

    def __init__(self, portfolio: Portfolio, schedule: Any, orders: Any = None, *, name: str = "Plan") -> None:
        self.portfolio = portfolio
        self.name = name
        if orders is None:
            orders = pd.DataFrame(columns=[column.name for column in ORDERS.columns])
        faults: list[str] = []
        self._schedule = clean_table(schedule, SCHEDULE, faults, portfolio.calendar).reset_index(drop=True)
        self._orders = clean_table(orders, ORDERS, faults, portfolio.calendar).reset_index(drop=True)
        if faults:
            raise InputError(*faults)

    @classmethod
    def read(cls, portfolio: Portfolio, path: str | os.PathLike[str], *, encoding: str | None = None) -> Plan:
        """Read a plan from a file.

        Parameters
        ----------
        portfolio : Portfolio
            What it is a plan for.
        path : str or Path
            A workbook, such as an edited export, or a folder of CSV files, with the tables `schedule` and `orders`.
            A planner's file gives the planner's own plan, ordering just in time.
        encoding : str, optional
            The code page of a planner's file that is not Unicode.

        Returns
        -------
        Plan
            The plan, scored and checked.

        Examples
        --------
        >>> import mpsmop
        >>> result = mpsmop.solve(mpsmop.read("two-sheds"), effort=0.05)
        >>> path = result.plan(1).export("plan.xlsx")
        >>> mpsmop.Plan.read(result.portfolio, path).feasible
        True
        """
        if handler := handler_for(path):
            return handler.read_plan(portfolio, path, encoding)
        tables = {name: respelt(table, portfolio.tables) for name, table in read_plan(path, portfolio.calendar).items()}
        return cls(portfolio, tables["schedule"], tables.get("orders"), name=Path(path).name)

    @cached_property
    def _evaluation(self) -> Evaluation:
        return Evaluation(self.portfolio, self._schedule, self._orders)

    @property
    def npv(self) -> float:
        """The net present value (Eq. 2)."""
        return math.fsum(self._evaluation.npv_parts.values())

    @property
    def environment(self) -> float:
        """The environmental score (Eq. 3), or minus the footprint."""
        return self._evaluation.environment

    @property
    def quality(self) -> float:
        """The sum of the projects' qualities (Eq. 4)."""
        return self._evaluation.quality

    @property
    def objectives(self) -> pd.Series:
        """npv, environment and quality."""
        return pd.Series({"npv": self.npv, "environment": self.environment, "quality": self.quality}, name=self.name)

    @property
    def npv_parts(self) -> pd.Series:
        """The present values that add up to `npv`. Costs are negative."""
        return pd.Series(self._evaluation.npv_parts, name="present_value").rename_axis("part")

    @property
    def violations(self) -> pd.DataFrame:
        """The broken rules: rule, project, activity and detail. docs/model.md lists the rules."""
        return pd.DataFrame(self._evaluation.violations, columns=list(Violation._fields))

    @property
    def feasible(self) -> bool:
        """Whether it keeps every rule."""
        return not self._evaluation.violations

    @property
    def projects(self) -> pd.DataFrame:
        """project, end, due, and `late`: the periods by which it ends after its due date, negative if before."""
        projects = self.portfolio.projects
        end = projects["project"].map(self._evaluation.ends).astype("Int64")
        return self._dated(projects[["project"]].assign(end=end, due=projects["due"], late=end - projects["due"]))

    @_copied
    def schedule(self) -> pd.DataFrame:
        """project, activity, mode, start, finish."""
        jobs = self._evaluation.jobs
        keys = zip(self._schedule["project"], self._schedule["activity"], strict=True)
        return self._dated(self._schedule.assign(finish=[jobs[key].finish if key in jobs else np.nan for key in keys]))

    @_copied
    def orders(self) -> pd.DataFrame:
        """One line for each activity and material: its supplier, order_time, quantity and arrival."""
        lines = {line[:5]: line for line in self._evaluation.lines}
        keys = zip(*(self._orders[column].tolist() for column in Line._fields[:5]), strict=True)
        known = [(lines[key].quantity, lines[key].arrival) if key in lines else (np.nan, np.nan) for key in keys]
        return self._dated(self._orders.join(pd.DataFrame(known, columns=["quantity", "arrival"])))

    @_copied
    def purchase_orders(self) -> pd.DataFrame:
        """The lines pooled by material, supplier and order_time, with the tier price that their quantity earns."""
        facts = self._evaluation.facts
        rows = []
        for (material, supplier, time), lines in self._evaluation.orders.items():
            quantity = math.fsum(line.quantity for line in lines)
            price = facts.unit_price(material, supplier, quantity)
            fixed = facts.offers[material, supplier]["order_cost"]
            rows.append((material, supplier, time, len(lines), quantity, price, fixed, fixed + price * quantity))
        columns = ["material", "supplier", "order_time", "lines", "quantity", "unit_price", "order_cost", "total"]
        return self._dated(
            pd.DataFrame(rows, columns=columns).sort_values(["order_time", *columns[:2]], ignore_index=True)
        )

    @property
    def cash_flows(self) -> pd.DataFrame:
        """By period to the last payment: each part of the NPV, undiscounted, their `net`, and its `present_value`."""
        flows = pd.DataFrame(self._evaluation.cash).rename_axis("period")
        net = flows.sum(axis=1)
        return self._dated(flows.assign(net=net, present_value=net * self._evaluation.discount))

    @property
    def budgets(self) -> pd.DataFrame:
        """project (blank for the whole portfolio), item, `used` by the chosen modes, and limit."""
        budgets = self.portfolio.budgets
        used = [self._evaluation.spent[key] for key in zip(budgets["project"], budgets["item"], strict=True)]
        return budgets.assign(used=np.array(used, float))[["project", "item", "used", "limit"]]

    @property
    def resource_load(self) -> pd.DataFrame:
        """Units in use by period, with a column for each (project, resource). A shared one has the project ""."""
        evaluation = self._evaluation
        owners = {owner: rank for rank, owner in enumerate([*evaluation.ends, ALL])}
        keys = sorted((key for key in evaluation.facts.capacities if key[0] in owners), key=lambda key: owners[key[0]])
        return self._by_period({key: evaluation.load.get(key, np.zeros(0)) for key in keys}, "resource")

    @property
    def stock(self) -> pd.DataFrame:
        """Units held by period, with a column for each (project, material)."""
        stock: dict[tuple[str, str], np.ndarray] = defaultdict(lambda: np.zeros(self._evaluation.periods))
        for line in self._evaluation.lines:
            stored, left = self._evaluation.stock(line)
            stock[line.project, line.material][stored] += left
        return self._by_period(stock, "material").round(9) + 0.0

    def _dated(self, table: pd.DataFrame) -> pd.DataFrame:
        calendar = self.portfolio.calendar
        return add_dates(table, calendar.dates) if calendar else table

    def _by_period(self, series: dict[tuple[str, str], np.ndarray], level: str) -> pd.DataFrame:
        values = np.zeros((self._evaluation.periods, len(series)))
        for column, amounts in zip(values.T, series.values(), strict=True):
            column[: len(amounts)] = amounts
        columns = pd.MultiIndex.from_tuples(list(series), names=["project", level])
        return pd.DataFrame(values, columns=columns).rename_axis("period")

    def compare(self, other: Plan) -> Comparison:
        """Set this plan beside another of the same portfolio.

        Parameters
        ----------
        other : Plan
            The plan to measure against.

        Returns
        -------
        Comparison
            What this plan gains over `other`, and the modes, dates and suppliers that differ.

        Examples
        --------
        >>> import mpsmop
        >>> result = mpsmop.solve(mpsmop.read("two-sheds"), effort=0.05)
        >>> comparison = result.pick(npv=1).compare(result.pick(environment=1))
        >>> print(comparison.objectives.loc["npv", "gain"] > 0, comparison.suppliers["this"].unique().tolist())
        True ['Cheap']
        """
        if not isinstance(other, Plan):
            raise InputError(f"A plan compares with another plan, such as result.plan(1), not {type(other).__name__}.")
        if self.portfolio != other.portfolio:
            raise InputError("These plans belong to different portfolios.")
        return Comparison(self, other)

    def export(
        self,
        path: str | os.PathLike[str],
        *,
        start: str | datetime.date | None = None,
        period: Any = None,
        into: str | os.PathLike[str] | None = None,
    ) -> Path:
        """Write the plan as a workbook, as Microsoft Project XML, or into a copy of the planner's own file.

        An existing file is replaced only if it is an exported plan.

        Parameters
        ----------
        path : str or Path
            A name in .xlsx gives the summary, schedule, purchase orders and cash flow. One in .xml gives a stand-alone
            Microsoft Project file. With `into`, it is the name of the copy.
        start : str or date, optional
            The date of period 0, such as "1 March 2027". A portfolio with a calendar needs none.
        period : str, number, timedelta or pandas offset, optional
            With `start`, a period's length: "day" (the default), "workday", "week", "month", a multiple such as
            "2 weeks", or a number of days.
        into : str or Path, optional
            The Primavera or Microsoft Project file from which the portfolio was imported. It is copied with only the
            plan changed, and is never written over.

        Returns
        -------
        Path
            The file written. With `into`, it also tells what was changed and whether the dates hold: see
            docs/way-back.md.

        Examples
        --------
        >>> import mpsmop
        >>> result = mpsmop.solve(mpsmop.read("two-sheds"), effort=0.05)
        >>> result.plan(1).export("plan.xlsx", start="1 March 2027", period="week").name
        'plan.xlsx'
        """
        if handler := handler_for(into) or handler_for(path):
            return handler.write_plan(self, path, start, period, into)
        if into is not None:
            raise InputError(f"into must name the Primavera or Microsoft Project file that was imported, not {into}.")
        return export(self.as_tables(), path, start, period)

    def as_tables(self) -> PlanTables:
        """Return the plan and its inputs as plain tables, for the package's writers, which know no `Plan`."""
        return PlanTables(
            name=self.name,
            portfolio_name=self.portfolio.name,
            inputs=self.portfolio.tables,
            assumed=self.portfolio.assumed,
            interest_rate=self.portfolio.interest_rate,
            environment=self.portfolio.environment,
            calendar=self.portfolio.calendar,
            links=self.portfolio.all_links,
            objectives=self.objectives,
            npv_parts=self.npv_parts,
            violations=self.violations,
            projects=without_dates(self.projects),
            schedule=without_dates(self.schedule),
            orders=without_dates(self.orders),
            purchase_orders=without_dates(self.purchase_orders),
            cash_flows=without_dates(self.cash_flows),
            resource_load=self.resource_load,
            budgets=self.budgets,
        )

    def _repr_html_(self) -> str:
        return display.plan_html(self.as_tables())

    def __repr__(self) -> str:
        broken = "" if self.feasible else f", {len(self._evaluation.violations)} violations"
        scores = f"npv {self.npv:,.6g}, environment {self.environment:,.6g}, quality {self.quality:.4g}"
        return f"<{self.name}: {scores}{broken}>"
