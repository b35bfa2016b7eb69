"""Planners' files as MPXJ hands them over, so that most tests of the import need no Java."""

from datetime import datetime, time
from unittest import mock

import numpy as np
import pandas as pd

import mpsmop
from mpsmop.planners.source import Project, Relation, Source, Task
from mpsmop.timing.network import earliest_starts

MONDAY = "2027-03-01"


def at(day, hour=8):
    """A moment of working day `day`, on a plain week that starts on MONDAY."""
    return datetime.combine(np.busday_offset(MONDAY, day).item(), time(hour))


def task(key, start=0, days=1, /, *links, **more):
    """A task of whole days. A link is a predecessor, or (predecessor, type, days of lag)."""
    links = [link if isinstance(link, tuple) else (link, "FS", 0) for link in links]
    links = [link if isinstance(link, Relation) else Relation(link[0], link[1], 8 * link[2]) for link in links]
    dates = {"start": at(start), "finish": at(start + days - 1, 17) if days else at(start), "hours": 8 * days}
    return Task(**{"key": key, "unique_id": key, "name": f"Task {key}", "links": links, **dates, **more})


def project(*tasks, name="Site", **more):
    return Project(name, list(tasks), **{"start": at(0), **more})


def take(*parts, format="mspdi", calendars=None, resources=None, **options):
    """Import these projects, or one project of these tasks."""
    projects = list(parts) if isinstance(parts[0], Project) else [project(*parts)]
    source = Source("plan.xml", format, projects, calendars or {}, resources or {})
    with mock.patch("mpsmop.planners.importing.open_file", return_value=source):
        return mpsmop.import_file("plan.xml", **options)


def earliest_plan(imported, **earliest):
    """The plan that starts everything as early as it can, with other earliest starts for these activities."""
    activities = imported.network.activities
    works = [one.work._replace(release=earliest.get(one.id, one.earliest_start)) for one in activities]
    starts = earliest_starts(works, [link for one in activities for link in one.links])
    rows = [(*one.key, "as planned", start) for one, start in zip(activities, starts, strict=True)]
    return mpsmop.Plan(imported.portfolio, pd.DataFrame(rows, columns=["project", "activity", "mode", "start"]))


def column(imported, table, name, key="activity"):
    rows = imported.plan.schedule if table == "schedule" else imported.portfolio.complete(table)
    return dict(zip(rows[key], rows[name].astype(object).where(rows[name].notna(), None), strict=True))


def links(imported):
    return set(map(tuple, imported.portfolio.all_links[["predecessor", "activity", "type", "lag"]].to_numpy()))


def told(imported, section, words):
    """What the report names under the findings of a section that have these words."""
    table = imported.report.table
    return table[(table["section"] == section) & table["what"].str.contains(words, regex=False)]["which"].tolist()
