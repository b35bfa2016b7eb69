"""The plain evaluator: the model's rules and objectives, written to be read. It shares no code with the solvers."""

from __future__ import annotations

import functools
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from mpsmop.errors import suggestion
from mpsmop.io.checks.limits import TOLERANCE
from mpsmop.model.facts import ALL, Mode, Row, facts_of, records
from mpsmop.model.portfolio import Portfolio

PARTS = ("revenue", "activity_cost", "purchase", "ordering", "holding", "penalty", "bonus")
VERBS = {"S": "starts", "F": "finishes"}  # The letters of a link's type.


class Violation(NamedTuple):
    """A broken rule. The project or the activity is blank where the rule is not about one."""

    rule: str
    project: str
    activity: str
    detail: str


class Job(NamedTuple):
    """A scheduled activity."""

    mode: Mode
    start: int
    finish: int
    working: slice | list[int]  # The periods in which it uses its resources.

    def at(self, letter: str) -> int:
        """Return the start for S, and the finish for F."""
        return self.start if letter == "S" else self.finish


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
        self.orders: dict[tuple[str, str, int], list[Line]] = defaultdict(list)
        for line in self.lines:
            self.orders[line.material, line.supplier, line.order_time].append(line)
        self.load = self._load()
        self.spent = self._spent()

        self._check_links()
        self._check_capacities()
        self._check_deliveries()
        self._check_dates()
        self._check_budgets()

        self.cash = self._cash()
        self.discount = (1 + portfolio.interest_rate) ** -np.arange(len(self.cash["revenue"]), dtype=float)
        self.npv_parts = {part: float((amounts * self.discount).sum()) for part, amounts in self.cash.items()}
        self.environment = self._environment(portfolio.environment)
        self.quality = self._quality(portfolio.quality_weight)

    # What the plan does

    def _jobs(self, schedule: pd.DataFrame) -> dict[tuple[str, str], Job]:
        """Every activity has exactly one known mode and one start."""
        jobs = {}
        listed = set()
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
                jobs[key] = self._job(key, mode, row["start"])
            listed.add(key)
        for key in self.facts.activities:
            if key not in listed:
                self._break("completeness", *key, "is not scheduled")
        return jobs

    def _job(self, key: tuple[str, str], mode: Mode, start: int) -> Job:
        """An activity starts in a period of its calendar, and works in as many of them as its duration."""
        calendar = self.facts.activities[key]["calendar"]
        if not calendar or mode.duration == 0:
            finish = start + mode.duration
            return Job(mode, start, finish, slice(start, finish))
        working = self.facts.calendars[calendar].first(mode.duration, start)
        if working[0] != start:
            detail = f"starts at {start}, a day off on its calendar {calendar!r}, which next works at {working[0]}"
            self._break("calendar", *key, detail)
        return Job(mode, start, working[-1] + 1, working)

    def _lines(self, orders: pd.DataFrame) -> list[Line]:
        """Every material that a chosen mode uses has exactly one supplier, who delivers there, and one order time."""
        uses = {(*key, item): amount for key, job in self.jobs.items() for item, amount in job.mode.uses.items()}
        needs = {key: amount for key, amount in uses.items() if key[2] in self.facts.holding}
        lines = []
        for row in records(orders):
            project = row["project"]
            activity = row["activity"]
            material = row["material"]
            supplier = row["supplier"]
            quantity = needs.pop((project, activity, material), None)
            lead = self.facts.lead_time(material, supplier, project)
            if quantity is None:
                self._break("completeness", project, activity, f"needs no (further) order of {material!r}")
            elif lead is None:
                hint = suggestion(supplier, {name for sold, name in self.facts.offers if sold == material} - {supplier})
                self._break("lead time", project, activity, f"{supplier!r} does not deliver {material!r} here.{hint}")
            else:
                time = row["order_time"]
                lines.append(Line(project, activity, material, supplier, time, time + lead, quantity))
        for project, activity, material in needs:
            self._break("completeness", project, activity, f"has no order for {material!r}")
        return lines

    def _load(self) -> dict[tuple[str, str], np.ndarray]:
        """The units in use by period, for each (project, resource) and each (ALL, shared resource)."""
        load: dict[tuple[str, str], np.ndarray] = defaultdict(lambda: np.zeros(self.periods))
        for (project, _), job in self.jobs.items():
            for resource, units in job.mode.uses.items():
                for owner in (project, ALL):
                    if (owner, resource) in self.facts.capacities:
                        load[owner, resource][job.working] += units
        return dict(load)

    def _spent(self) -> dict[tuple[str, str], float]:
        """For each budget, the sum of its item over the chosen modes."""
        amounts = defaultdict(list)
        for (project, _), job in self.jobs.items() if self.facts.budgets else ():
            for item, amount in job.mode.uses.items():
                amounts[project, item].append(amount)
                amounts[ALL, item].append(amount)
        return {budget: math.fsum(amounts[budget]) for budget in self.facts.budgets}

    def stock(self, line: Line) -> tuple[slice, np.ndarray]:
        """Return the periods in which a line is in store, and what is left of it at the end of each."""
        job = self.jobs[line.project, line.activity]
        shares = _shares_left(line.arrival - job.start, job.finish - job.start)
        first = min(line.arrival, job.start)
        return slice(first, first + len(shares)), line.quantity * shares

    # The rules

    def _break(self, rule: str, project: str, activity: str, detail: str) -> None:
        self.violations.append(Violation(rule, project, activity, detail))

    def _check_links(self) -> None:
        """The predecessor's start or finish, plus the lag, comes no later than the activity's start or finish."""
        for link in self.facts.links:
            before = self.jobs.get((link["predecessor_project"], link["predecessor"]))
            after = self.jobs.get((link["project"], link["activity"]))
            if before is None or after is None:
                continue
            source = before.at(link["type"][0])
            target = after.at(link["type"][1])
            if link["calendar"] and link["lag"]:
                gap = self.facts.calendars[link["calendar"]].between(source, target)
            else:
                gap = target - source
            if gap < link["lag"]:
                self._break("precedence", link["project"], link["activity"], _broken_link(link, source, target))

    def _check_capacities(self) -> None:
        """In every period, running activities fit their project's resources and those that all projects share."""
        for (owner, resource), capacity in self.facts.capacities.items():
            used = self.load.get((owner, resource), np.zeros(0))
            over = np.flatnonzero(used > capacity + TOLERANCE)
            if len(over):
                rule = "shared capacity" if owner == ALL else "capacity"
                uses = "the projects use" if owner == ALL else "uses"
                load = f"{uses} {used[over[0]]:.12g} of {resource!r} in period {over[0]}"
                self._break(
                    rule, owner, "", f"{load}, with a capacity of {capacity:.12g} ({len(over)} overloaded in all)"
                )

    def _check_deliveries(self) -> None:
        """Materials arrive by the start."""
        for line in self.lines:
            start = self.jobs[line.project, line.activity].start
            if line.arrival > start:
                detail = f"starts at {start}, before {line.material!r} arrives at {line.arrival}"
                self._break("lead time", line.project, line.activity, detail)

    def _check_dates(self) -> None:
        """Work lies between its project's start and horizon, and between its own earliest start and latest finish."""
        for key, job in self.jobs.items():
            terms = self.facts.projects[key[0]]
            own = self.facts.activities[key]
            if job.start < terms["start"]:
                self._break("project start", *key, f"starts at {job.start}, before its project at {terms['start']}")
            if job.start < (earliest := own["earliest_start"]):
                self._break("earliest start", *key, f"starts at {job.start}, before its earliest start of {earliest}")
            if not pd.isna(latest := own["latest_finish"]) and job.finish > latest:
                self._break("latest finish", *key, f"finishes at {job.finish}, past its latest finish of {latest}")
        for project, end in self.ends.items():
            if not pd.isna(horizon := self.facts.projects[project]["horizon"]) and end > horizon:
                self._break("horizon", project, "", f"ends at {end}, past its horizon of {horizon}")

    def _check_budgets(self) -> None:
        """The chosen modes stay within each budget. Large sums are allowed their rounding error."""
        for (project, item), limit in self.facts.budgets.items():
            spent = self.spent[project, item]
            if spent > limit + TOLERANCE and not math.isclose(spent, limit, rel_tol=1e-13):
                uses = "the projects use" if project == ALL else "uses"
                detail = f"{uses} {spent:,.15g} of {item!r}, with a limit of {limit:,.15g}"
                self._break("budget", project, "", detail)

    # The objectives

    def _receipts(self) -> Iterator[tuple[int, float]]:
        """Yield when revenue is paid, and how much. By default that is all of it at the activity's finish."""
        for key, job in self.jobs.items():
            terms = self.facts.projects[key[0]]
            revenue = self.facts.activities[key]["revenue"]
            certified = math.ceil(job.finish / terms["payment_interval"]) * terms["payment_interval"]
            if unretained := revenue * (1 - terms["retention"]):
                yield certified + terms["payment_delay"], unretained
            if retained := revenue * terms["retention"]:
                yield self.ends[key[0]] + terms["payment_delay"], retained

    def _cash(self) -> dict[str, np.ndarray]:
        """The terms of Eq. 2 by period, up to the last payment, before discounting. Costs are negative."""
        receipts = list(self._receipts())
        periods = max([self.periods, *(period + 1 for period, _ in receipts)])
        cash = {part: np.zeros(periods) for part in PARTS}
        for period, amount in receipts:
            cash["revenue"][period] += amount
        for job in self.jobs.values():
            cash["activity_cost"][job.start] -= job.mode.cost
        for (material, supplier, time), lines in self.orders.items():
            quantity = math.fsum(line.quantity for line in lines)
            cash["purchase"][time] -= self.facts.unit_price(material, supplier, quantity) * quantity
            cash["ordering"][time] -= self.facts.offers[material, supplier]["order_cost"]
        for line in self.lines:
            stored, left = self.stock(line)
            cash["holding"][stored] -= self.facts.holding[line.material] * left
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

    def _quality(self, weight: float) -> float:
        """Eqs. 4, 14 and 15."""
        rated = defaultdict(list)
        for (project, _), job in self.jobs.items():
            if not math.isnan(job.mode.quality):
                rated[project].append(job.mode.quality)
        return math.fsum((1 - weight) * sum(own) / len(own) + weight * min(own) for own in rated.values())


def _broken_link(link: Row, source: int, target: int) -> str:
    """Say how a link is broken, given the times of its predecessor's point and its activity's."""
    predecessor = repr(link["predecessor"])
    if link["predecessor_project"] != link["project"]:
        predecessor += f" of {link['predecessor_project']!r}"
    theirs = f"{predecessor} {VERBS[link['type'][0]]} at {source}"
    ours = f"{VERBS[link['type'][1]]} at {target}"
    if not link["lag"]:
        return f"{ours}, before {theirs}"
    calendar = f" on the calendar {link['calendar']!r}" if link["calendar"] else ""
    return f"{ours}, too soon, as {theirs} with a lag of {link['lag']}{calendar}"


@functools.lru_cache(maxsize=1024)
def _shares_left(arrival: int, finish: int) -> np.ndarray:
    """Return what has arrived of one unit less what is used, by period, for an activity that starts at 0.

    The activity draws evenly until `finish`, or all at once if it takes no time. A late unit gives negative stock.
    """
    periods = np.arange(min(arrival, 0), max(arrival, finish))
    return (periods >= arrival) - np.clip((periods + 1) / max(finish, 1), 0, 1)
