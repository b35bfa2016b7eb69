"""The head of the import report: what was read, and our cost and finish beside the file's."""

from __future__ import annotations

from collections import Counter

import pandas as pd

from mpsmop.io.display import count
from mpsmop.model.plan import Plan
from mpsmop.planners.network import Network
from mpsmop.planners.outline import Outline
from mpsmop.planners.report import ImportReport
from mpsmop.planners.source import FORMATS, ID_FIELD, MATERIAL_FIELD, Project, Task
from mpsmop.planners.tables import Tables


def report_contents(tables: Tables) -> None:
    """Count what was read, and say what a period is."""
    network = tables.network
    report = tables.report
    activities = network.activities
    shared = sum(capacity.project is None for capacity in tables.capacities.rows.values())
    started = sum(activity.task.started for activity in activities)
    counts = (
        count(len(network.releases), "project"),
        f"{count(len(activities), 'open activity', 'open activities')} ({started:,} in progress)",
        count(len(tables.rows["links"]), "link"),
        f"{count(len(tables.assignments.resources), 'resource')} ({shared:,} shared)",
        count(len(tables.assignments.materials), "material"),
    )
    report.add("read", f"{FORMATS[network.source.format]}: {', '.join(counts)}")
    _report_cost(tables)

    calendar = network.calendar
    days = f"{' '.join(calendar.work_days)}; {count(len(calendar.holidays), 'holiday')}"
    report.add(
        "read", f"A period is a day on which any calendar in use works ({days}). Period 0 is {calendar.start_date}"
    )
    users = Counter(activity.calendar for activity in activities)
    for working, named in network.days.named.items():
        if named.name:
            which = f"{named.name!r} ({named.days.week}; {count(users[working], 'activity', 'activities')})"
            report.add("read", "Calendars with further days off", which)
    if not network.source.primavera and not all(activity.task.fields.get(ID_FIELD) for activity in activities):
        report.add("read", "Activities go by their Unique ID, which stays the same when rows are inserted")
    report.add("read", "Never read: actual costs, baselines, codes, notes and custom fields")


def _report_cost(tables: Tables) -> None:
    outline = tables.network.outline
    ours = sum(map(tables.assignments.value, tables.network.activities))
    theirs = sum(_stated_cost(outline, project) for project in outline.work)
    left_out = tables.assignments.overheads
    what = f"Our total cost is {ours:,.2f}, and the file's remaining cost {theirs:,.2f}"
    if left_out:
        what += f", of which {left_out:,.2f} is on summaries and level of effort"
    agrees = abs(theirs - left_out - ours) <= 0.001 * abs(theirs) + 0.01
    tables.report.add("read" if agrees else "attention", what)


def _stated_cost(outline: Outline, project: Project) -> float:
    """Return a project's remaining cost by the file's own totals: those of the highest rows that have one."""
    if project.stated_cost is not None:
        return project.stated_cost
    totals: dict[Task, float] = {}
    for task in project.tasks:
        if task.active and not task.finished and not task.external and not task.fields.get(MATERIAL_FIELD):
            totals[task] = task.remaining_cost or (0.0 if task.started else task.cost)
    highest = (task for task in totals if not any(totals.get(summary) for summary in outline.above(task)))
    return sum(totals[task] for task in highest)


def report_finishes(network: Network) -> None:
    """Set our critical path, with capacities ignored, beside the last early finish that the file stores."""
    earliest = network.earliest_ends()
    planned = network.planned_ends()
    sizes = Counter(activity.project for activity in network.activities)
    stored: dict[Project, int] = {}
    for activity in network.activities:
        moment = activity.task.early_finish or activity.task.remaining_finish or activity.task.finish or activity.ends
        finish = network.finish_period(activity, moment)
        stored[activity.project] = max(finish, stored.get(activity.project, finish))
    rows = []
    for project in network.releases:
        ours = network.days.last_day(earliest[project])
        theirs = network.days.last_day(stored[project])
        plan = network.days.last_day(planned[project])
        difference = earliest[project] - stored[project]
        rows.append((project.name, sizes[project], ours, theirs, difference, plan))
        line = f"{project.name}: our critical path ends on {ours}, the file's early dates on {theirs}"
        if difference:
            line += f" ({difference:+} periods)"
        if plan != ours:
            line += f"; the planner's plan ends on {plan}"
        network.report.add("finish", line)
    columns = ["project", "activities", "critical_path", "file", "days_later", "planners_plan"]
    network.report.finishes = pd.DataFrame(rows, columns=columns)


def report_violations(report: ImportReport, plan: Plan) -> None:
    """Say whether the planner's own plan is feasible, and if not, why."""
    if plan.feasible:
        report.add("finish", "The planner's own plan keeps every rule, with materials ordered just in time")
    for row in plan.violations.to_dict("records"):
        where = "/".join(filter(None, (row["project"], row["activity"])))
        what = f"The planner's own plan is not feasible, as it breaks the {row['rule']} rule"
        report.add("attention", what, f"{where} {row['detail']}".strip())
