"""A portfolio as the plain decoder sees it: numbered activities, each with the modes that it could take."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import pandas as pd

from mpsmop.io.checks.limits import TOLERANCE
from mpsmop.model.facts import ALL, Facts, Mode
from mpsmop.model.portfolio import Portfolio
from mpsmop.timing.network import NEVER, Link, Work, links_by_activity


class Option(NamedTuple):
    """A mode of an activity."""

    name: str
    work: Work
    demands: dict[tuple[str, str], float]  # Units a period, by (project, resource) or (ALL, shared resource).
    suppliers: dict[str, list[tuple[str, int]]]  # For each material that it needs: who delivers, and how fast.

    def periods(self, start: int) -> list[int]:
        """Return the periods in which it works, if it starts at `start`."""
        return [period for period in range(start, self.work.finish(start)) if self.work.calendar.works(period)]


class Problem:
    """Activity number a is `activities[a]`, and has the modes `options[a]`. Numbers go project by project."""

    def __init__(self, portfolio: Portfolio) -> None:
        self._portfolio = portfolio
        self._facts = facts = Facts(portfolio)
        self.materials = list(facts.holding)
        self.activities = [key for project in facts.projects for key in facts.activities if key[0] == project]
        number = {key: a for a, key in enumerate(self.activities)}

        self.links = []
        for row in facts.links:
            predecessor = number[row["predecessor_project"], row["predecessor"]]
            successor = number[row["project"], row["activity"]]
            calendar = portfolio.working_time(row["calendar"])
            self.links.append(Link(predecessor, successor, row["type"], row["lag"], calendar))
        self.incoming, _ = links_by_activity(len(self.activities), self.links)
        self.predecessors = [[link.predecessor for link in links] for links in self.incoming]

        self.options: list[list[Option]] = [[] for _ in self.activities]
        for (project, activity, name), mode in facts.modes.items():
            option = self._option(project, activity, name, mode)
            within_capacities = all(self._has_room(resource, units) for resource, units in option.demands.items())
            if within_capacities and all(option.suppliers.values()):
                self.options[number[project, activity]].append(option)

    @property
    def lists(self) -> list[list[int]]:
        """The activities that are ranked among each other.

        As in the paper, each project has a list of its own. But if a link or a scarce resource ties projects
        together, all share one list, so that the keys also decide which project is served first.
        """
        project = [name for name, _ in self.activities]
        linked = any(project[link.predecessor] != project[link.successor] for link in self.links)
        most: dict[tuple[str, str], float] = defaultdict(float)
        for options in self.options:
            for option in options:
                for resource, units in option.demands.items():
                    most[resource] += units
        scarce = any(
            resource[0] == ALL and units > self._facts.capacities[resource] for resource, units in most.items()
        )
        if linked or scarce:
            return [list(range(len(project)))]
        return [[a for a, owner in enumerate(project) if owner == name] for name in self._facts.projects]

    def fits(self, mode: Option, start: int, load: dict[tuple, float]) -> bool:
        """Whether a mode can start in this period, on top of the units in use by resource and period."""
        if mode.work.calendar.next_start(start, mode.work.duration) != start:
            return False
        return all(
            self._has_room(resource, load[resource, period] + units)
            for resource, units in mode.demands.items()
            for period in mode.periods(start)
        )

    def _has_room(self, resource: tuple[str, str], units: float) -> bool:
        return units <= self._facts.capacities.get(resource, 0) + TOLERANCE

    def _option(self, project: str, activity: str, name: str, mode: Mode) -> Option:
        facts = self._facts
        own = facts.activities[project, activity]
        release = max(facts.projects[project]["start"], own["earliest_start"])
        deadline = NEVER if pd.isna(own["latest_finish"]) else own["latest_finish"]
        work = Work(mode.duration, release, deadline, self._portfolio.working_time(own["calendar"]))

        demands = {}
        resources = {resource for _, resource in facts.capacities} if mode.duration else set()
        for resource in resources & mode.uses.keys():
            owners = [owner for owner in (project, ALL) if (owner, resource) in facts.capacities]
            for owner in owners or [project]:  # A project that is given none of a resource has none.
                demands[owner, resource] = mode.uses[resource]

        suppliers: dict[str, list[tuple[str, int]]] = {
            material: [] for material in facts.holding if material in mode.uses
        }
        for material, supplier in facts.offers:
            lead_time = facts.lead_time(material, supplier, project)
            if material in suppliers and lead_time is not None:
                suppliers[material].append((supplier, lead_time))
        return Option(name, work, demands, suppliers)
