"""The head of the import report: what was read, and our finish beside the file's."""

from __future__ import annotations

from collections import Counter

import pandas as pd

from mpsmop.io.display import count
from mpsmop.planners.network import Network
from mpsmop.planners.source import FORMATS, ID_FIELD
from mpsmop.planners.tables import Tables


def report_contents(tables: Tables) -> None:
    network, report, uses = tables.network, tables.report, tables.uses
    source, calendar, activities = network.outline.source, network.days.calendar, network.activities
    shared = sum(capacity.project is None for capacity in tables.capacities)
    started = [activity for activity in activities if activity.task.started]
    counts = (
        count(len(network.releases), "project"),
        f"{count(len(activities), 'open activity', 'open activities')} ({len(started):,} in progress)",
        count(len(tables.rows["links"]), "link"),
        f"{count(len(uses.resources), 'resource')} ({shared:,} shared)",
        count(len(uses.materials), "material"),
    )
    cost = sum(map(uses.value, activities))
    report.add("read", f"{FORMATS[source.format]}: {', '.join(counts)} and a remaining cost of {cost:,.0f}")
    week, holidays = " ".join(calendar.work_days), count(len(tables.rows["holidays"]), "holiday")
    what = f"A period is a working day of the calendar {network.days.working.name!r} ({week}; {holidays})"
    report.add("read", f"{what}. Period 0 is {calendar.start_date}")
    if not source.primavera and not all(activity.task.fields.get(ID_FIELD) for activity in activities):
        report.add("read", "Activities go by their Unique ID, which stays the same when rows are inserted")
    for activity in started:
        what = "Work in progress keeps its start and its remaining duration"
        report.add("read", what, network.outline.label(activity.task))
    report.add("read", "Never read: actual costs, baselines, codes, notes, custom fields and resources' own calendars")


def report_finishes(network: Network) -> None:
    """Set our critical path, with capacities ignored, beside the last early finish that the file stores."""
    days, earliest, planned = network.days, network.earliest_ends(), network.planned_ends()
    sizes, rows = Counter(activity.project for activity in network.activities), []
    stored = {}
    for activity in sorted(network.activities, key=lambda one: one.task.early_finish or one.ends):
        stored[activity.project] = activity.task.early_finish or activity.ends
    for project in network.releases:
        ours, theirs, plan = days.last_day(earliest[project]), stored[project].date(), days.last_day(planned[project])
        difference = earliest[project] - days.snap(stored[project])
        rows.append((project.name, sizes[project], ours, theirs, difference, plan))
        line = f"{project.name}: our critical path ends on {ours}, the file's early dates on {theirs}"
        line += f" ({difference:+} working days)" if difference else ""
        network.report.add("finish", line + (f"; the planner's plan ends on {plan}" if plan != ours else ""))
    if shorter := [name for name, _, _, _, difference, _ in rows if difference < -1]:
        what = "Where ours is earlier, the file's dates hold delays that no link or constraint gives, such as levelling"
        network.report.add("finish", what, ", ".join(shorter))
    columns = ["project", "activities", "critical_path", "file", "days_later", "planners_plan"]
    network.report.finishes = pd.DataFrame(rows, columns=columns)


def report_violations(network: Network, violations: pd.DataFrame) -> None:
    """Say whether the planner's own plan is feasible, and if not, why."""
    if violations.empty:
        network.report.add("finish", "The planner's own plan keeps every rule, with materials ordered just in time")
    for row in violations.to_dict("records"):
        where = "/".join(filter(None, (row["project"], row["activity"])))
        what = f"The planner's own plan is not feasible, as it breaks the {row['rule']} rule"
        network.report.add("attention", what, f"{where} {row['detail']}".strip())
