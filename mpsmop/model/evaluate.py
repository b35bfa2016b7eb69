"""The plain evaluator: the model's rules and objectives, written to be read. It shares no code with the solvers."""

from __future__ import annotations

import functools
import math
from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mpsmop.errors import suggestion
from mpsmop.intake.limits import TOLERANCE
from mpsmop.model.portfolio import Portfolio

PARTS = ("revenue", "activity_cost", "purchase", "ordering", "holding", "penalty", "bonus")
Row = dict[str, Any]


def records(table: pd.DataFrame) -> list[Row]:
    names = list(table.columns)
    return [dict(zip(names, row, strict=True)) for row in zip(*(table[n].tolist() for n in names), strict=True)]


class Facts:
    """A portfolio's rows, by their keys."""

    def __init__(self, portfolio: Portfolio) -> None:
        self.projects = {r["project"]: r for r in records(portfolio.projects)}
        self.activities = {(r["project"], r["activity"]): r for r in records(portfolio.activities)}
        self.modes = {(r["project"], r["activity"], r["mode"]): r for r in records(portfolio.modes)}
        self.holding = {r["material"]: r["holding_cost"] for r in records(portfolio.materials)}
        self.offers = {(r["material"], r["supplier"]): r for r in records(portfolio.offers)}
        self._leads = {
            (r["material"], r["supplier"], r["project"]): r["lead_time"] for r in records(portfolio.lead_times)
        }
        self.capacities: dict[str, dict[str, float]] = {project: {} for project in self.projects}
        for r in records(portfolio.resources):
            self.capacities[r["project"]][r["resource"]] = r["capacity"]
        self._tiers = defaultdict(list)
        for r in records(portfolio.prices):
            self._tiers[r["material"], r["supplier"]].append((r["above"], r["unit_price"]))

    def lead_time(self, material: str, supplier: str, project: str) -> int | None:
        return self._leads.get((material, supplier, project), self._leads.get((material, supplier, "")))

    def unit_price(self, material: str, supplier: str, quantity: float) -> float:
        return max(t for t in self._tiers[material, supplier] if t[0] == 0 or quantity > t[0] + TOLERANCE)[1]


facts_of = functools.lru_cache(maxsize=4)(Facts)


class Violation(NamedTuple):
    rule: str  # precedence, capacity, lead time, horizon, or completeness
    project: str
    activity: str
    detail: str


class Job(NamedTuple):
    """A scheduled activity."""

    mode: Row
    start: int
    finish: int


class Line(NamedTuple):
    """One material, bought for one activity."""

    project: str
    activity: str
    material: str
    supplier: str
    order_time: int
    arrival: int
    quantity: float


class Evaluation:
    """Everything that follows from one plan. Rows that break the completeness rule are left out of the sums."""

    def __init__(self, portfolio: Portfolio, schedule: pd.DataFrame, orders: pd.DataFrame) -> None:
        self.facts = facts_of(portfolio)
        self.violations: list[Violation] = []
        self.jobs = self._jobs(schedule)
        self.lines = self._lines(orders)
        self.ends: dict[str, int] = {}
        for (project, _), job in self.jobs.items():
            self.ends[project] = max(self.ends.get(project, 0), job.finish)
        self.periods = 1 + max([0, *self.ends.values(), *(line.arrival for line in self.lines)])
        self.load, self.stock = self._load(), self._stock()
        self.orders: dict[tuple[str, str, int], list[Line]] = defaultdict(list)
        for line in self.lines:
            self.orders[line.material, line.supplier, line.order_time].append(line)
        self._check_rules()

        self.cash = self._cash()
        self.discount = (1 + portfolio.interest_rate) ** -np.arange(self.periods, dtype=float)
        self.npv_parts = {part: float((amounts * self.discount).sum()) for part, amounts in self.cash.items()}
        self.environment = self._environment(portfolio.environment)
        self.quality = self._quality(portfolio.quality_weight)

    def _break(self, rule: str, project: str, activity: str, detail: str) -> None:
        self.violations.append(Violation(rule, project, activity, detail))

    def _jobs(self, schedule: pd.DataFrame) -> dict[tuple[str, str], Job]:
        """Every activity has exactly one known mode and one start."""
        jobs, listed = {}, set()
        for row in records(schedule):
            key = row["project"], row["activity"]
            mode = self.facts.modes.get((*key, row["mode"]))
            if key not in self.facts.activities:
                self._break("completeness", *key, "is not an activity of the portfolio")
            elif key in listed:
                self._break("completeness", *key, "is scheduled twice")
            elif mode is None:
                self._break("completeness", *key, f"has no mode {row['mode']!r}")
            else:
                jobs[key] = Job(mode, row["start"], row["start"] + mode["duration"])
            listed.add(key)
        for key in self.facts.activities:
            if key not in listed:
                self._break("completeness", *key, "is not scheduled")
        return jobs

    def _lines(self, orders: pd.DataFrame) -> list[Line]:
        """Every material that a chosen mode uses has exactly one supplier, who delivers there, and one order time."""
        needs = {
            (*key, f): job.mode[f] for key, job in self.jobs.items() for f in self.facts.holding if job.mode[f] > 0
        }
        lines = []
        for row in records(orders):
            project, activity, material, supplier = row["project"], row["activity"], row["material"], row["supplier"]
            quantity = needs.pop((project, activity, material), None)
            lead = self.facts.lead_time(material, supplier, project)
            if quantity is None:
                self._break("completeness", project, activity, f"needs no (further) order of {material!r}")
            elif lead is None:
                hint = suggestion(supplier, (s for f, s in self.facts.offers if f == material and s != supplier))
                self._break("lead time", project, activity, f"{supplier!r} does not deliver {material!r} here.{hint}")
            else:
                time = row["order_time"]
                lines.append(Line(project, activity, material, supplier, time, time + lead, quantity))
        for project, activity, material in needs:
            self._break("completeness", project, activity, f"has no order for {material!r}")
        return lines

    def _load(self) -> dict[tuple[str, str], np.ndarray]:
        """The units of each project's resources in use, by period."""
        load = {(p, r): np.zeros(self.ends[p]) for p in self.ends for r in self.facts.capacities[p]}
        for (project, _), job in self.jobs.items():
            for resource in self.facts.capacities[project]:
                if job.mode[resource]:
                    load[project, resource][job.start : job.finish] += job.mode[resource]
        return load

    def _stock(self) -> dict[tuple[str, str], np.ndarray]:
        """What has arrived at each project less what it has consumed, by period."""
        change: dict[tuple[str, str], np.ndarray] = defaultdict(lambda: np.zeros(self.periods))
        for line in self.lines:
            job = self.jobs[line.project, line.activity]
            busy = max(1, job.finish - job.start)
            change[line.project, line.material][line.arrival] += line.quantity
            change[line.project, line.material][job.start : job.start + busy] -= line.quantity / busy
        return {key: np.cumsum(amounts) for key, amounts in change.items()}

    def _check_rules(self) -> None:
        for (project, activity), job in self.jobs.items():
            for name in self.facts.activities[project, activity]["predecessors"].split(";"):
                before = self.jobs.get((project, name))
                if before and before.finish > job.start:
                    detail = f"starts at {job.start}, before {name!r} finishes at {before.finish}"
                    self._break("precedence", project, activity, detail)
        for (project, resource), used in self.load.items():
            capacity = self.facts.capacities[project][resource]
            over = np.flatnonzero(used > capacity + TOLERANCE)
            if len(over):
                detail = f"uses {used[over[0]]:g} of {resource!r} in period {over[0]}, with a capacity of {capacity:g}"
                self._break("capacity", project, "", f"{detail} ({len(over)} overloaded in all)")
        for line in self.lines:
            start = self.jobs[line.project, line.activity].start
            if line.arrival > start:
                detail = f"starts at {start}, before {line.material!r} arrives at {line.arrival}"
                self._break("lead time", line.project, line.activity, detail)
        for project, end in self.ends.items():
            horizon = self.facts.projects[project]["horizon"]
            if not pd.isna(horizon) and end > horizon:
                self._break("horizon", project, "", f"ends at {end}, past its horizon of {horizon}")

    def _cash(self) -> dict[str, np.ndarray]:
        """The terms of Eq. 2 by period, before discounting. Costs are negative."""
        cash = {part: np.zeros(self.periods) for part in PARTS}
        for key, job in self.jobs.items():
            cash["revenue"][job.finish] += self.facts.activities[key]["revenue"]
            cash["activity_cost"][job.start] -= job.mode["cost"]
        for (material, supplier, time), lines in self.orders.items():
            quantity = math.fsum(line.quantity for line in lines)
            cash["purchase"][time] -= self.facts.unit_price(material, supplier, quantity) * quantity
            cash["ordering"][time] -= self.facts.offers[material, supplier]["order_cost"]
        for (_, material), stock in self.stock.items():
            cash["holding"] -= self.facts.holding[material] * stock
        for project, end in self.ends.items():
            terms = self.facts.projects[project]
            part = "penalty" if end > terms["due"] else "bonus"
            cash[part][end] += terms[part] * (terms["due"] - end)
        return cash

    def _environment(self, setting: str) -> float:
        """Eq. 3, or minus the footprint."""
        graded = [(self.facts.offers[line.material, line.supplier]["grade"], line.quantity) for line in self.lines]
        if setting == "footprint":
            return math.fsum(-(1 - grade) * quantity for grade, quantity in graded)
        return math.fsum(grade * quantity for grade, quantity in graded)

    def _quality(self, w: float) -> float:
        """Eqs. 4, 14 and 15."""
        rated = defaultdict(list)
        for (project, _), job in self.jobs.items():
            if not math.isnan(job.mode["quality"]):
                rated[project].append(job.mode["quality"])
        return math.fsum((1 - w) * sum(q) / len(q) + w * min(q) for q in rated.values())
