"""The head of the import report: what was read, and our finish beside the file's."""

from __future__ import annotations

from collections import Counter

import pandas as pd

from mpsmop.planners.network import Network
from mpsmop.planners.source import FORMATS, ID_FIELD
from mpsmop.planners.tables import Tables


def report_contents(tables: Tables) -> None:
    network, report, uses = tables.network, tables.report, tables.uses
    source, calendar, activities = network.outline.source, network.days.calendar, network.activities
    shared = sum(capacity.project is None for capacity in tables.capacities)
    counts = {
        "projects": len(network.releases),
        "open activities": len(activities),
        "in progress": sum(activity.task.started for activity in activities),
        "links": len(tables.rows["links"]),
        "resources": len(uses.resources),
        "shared": shared,
        "materials": len(uses.materials),
        "remaining cost": round(sum(map(uses.value, activities))),
    }
    report.add("read", f"{FORMATS[source.format]} with " + ", ".join(f"{name} {n:,}" for name, n in counts.items()))
    week, holidays = " ".join(calendar.work_days), len(tables.rows["holidays"])
    what = f"A period is a working day of the calendar {network.days.working.name!r} ({week}; holidays {holidays:,})"
    report.add("read", f"{what}. Period 0 is {calendar.start_date}")
    if not source.primavera and not all(activity.task.fields.get(ID_FIELD) for activity in activities):
        report.add("read", "Activities go by their Unique ID, which stays the same when rows are inserted")
    for activity in activities:
        if activity.task.started:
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
        if difference < -1:
            what = "The critical path is shorter than the file's, whose dates levelling or other calendars delayed"
            network.report.add("attention", what, project.name)
    columns = ["project", "activities", "critical_path", "file", "days_later", "planners_plan"]
    network.report.finishes = pd.DataFrame(rows, columns=columns)


def report_violations(network: Network, violations: pd.DataFrame) -> None:
    """Say whether the planner's own plan is feasible, and if not, why."""
    if violations.empty:
        network.report.add("finish", "The planner's own plan keeps every rule, with materials ordered just in time")
    for row in violations.to_dict("records"):
        where = "/".join(filter(None, (row["project"], row["activity"]))) or "the portfolio"
        what = f"The planner's own plan is not feasible, as it breaks the {row['rule']} rule"
        network.report.add("attention", what, f"{where} {row['detail']}")
