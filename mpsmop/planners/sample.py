"""A small, invented XER file to try the import on: a school and a clinic that share a crane and a concrete gang.

The crews work five days a week, and concrete cures on all seven. The planner has levelled the plan by giving the school
the gang and the crane first, which keeps the clinic waiting. Another order is better.
"""

from __future__ import annotations

import os
from collections import defaultdict
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

from mpsmop.errors import InputError
from mpsmop.io.files.atomic import writing_file
from mpsmop.timing.calendar import Calendar
from mpsmop.timing.network import Link, Work, earliest_starts
from mpsmop.timing.working_time import EVERY_PERIOD

HEADER = "ERMHDR\t20.12\t2027-03-01\tProject\tmpsmop\tsample with assumed figures\tnone\tProject Management\tEUR\n"
HOURS = 8
DAYS = Calendar("2027-03-01")
HOLIDAYS = (date(2027, 3, 26), date(2027, 3, 29), date(2027, 5, 3), date(2027, 5, 31))
SITE_WEEK = DAYS.working_time("Mon-Fri", [(day, day) for day in HOLIDAYS])
RESOURCES = {  # Type, units available, and the price of an hour or of a unit.
    "Crane": ("RT_Equip", 1, 120),
    "Concrete gang": ("RT_Labor", 1, 210),
    "Fitters": ("RT_Labor", 1, 55),  # An untouched default, which the plan overloads.
    "Concrete": ("RT_Mat", 1, 130),
    "Steel": ("RT_Mat", 1, 1400),
}


class Job(NamedTuple):
    id: str
    name: str
    duration: int
    after: str  # Each link's predecessor, type and lag.
    uses: dict[str, float]
    cures: bool = False  # Whether it goes on every day.


JOBS = (
    Job("S100", "Clear the site", 4, "", {}),
    Job("S110", "Excavate", 8, "S100 FS 0", {}),
    Job("S120", "Pour foundations", 8, "S110 FS 0", {"Concrete gang": 1, "Concrete": 240}),
    Job("S130", "Cure foundations", 7, "S120 FS 0", {}, cures=True),
    Job("S200", "Erect the frame", 16, "S130 FS 0", {"Crane": 1, "Fitters": 2, "Steel": 90}),
    Job("S210", "Pour floors", 12, "S200 SS 8", {"Concrete gang": 1, "Concrete": 310}),
    Job("S220", "Lift the roof", 6, "S200 FS 0, S210 FS 0", {"Crane": 1, "Steel": 15}),
    Job("S300", "Fit out", 15, "S220 FS 0", {"Fitters": 2}),
    Job("S310", "Hand over", 0, "S300 FS 0", {}),
    Job("C100", "Clear the site", 3, "", {}),
    Job("C110", "Excavate", 4, "C100 FS 0", {}),
    Job("C120", "Pour foundations", 5, "C110 FS 0", {"Concrete gang": 1, "Concrete": 130}),
    Job("C130", "Cure foundations", 7, "C120 FS 0", {}, cures=True),
    Job("C200", "Erect the frame", 8, "C130 FS 0", {"Crane": 1, "Fitters": 2, "Steel": 45}),
    Job("C210", "Pour floors", 7, "C200 SS 4", {"Concrete gang": 1, "Concrete": 160}),
    Job("C220", "Lift the roof", 3, "C200 FS 0, C210 FS 0", {"Crane": 1, "Steel": 8}),
    Job("C300", "Fit out", 14, "C220 FS 0", {"Fitters": 2}),
    Job("C310", "Hand over", 0, "C300 FS 0", {}),
)
LEVELLING = (("S120", "C120"), ("S220", "C200"))  # Who has the gang first, and who the crane.
PROJECTS = {"S": "School", "C": "Clinic"}  # By the letter of an id.
HEADINGS = {"1": "Groundworks", "2": "Structure", "3": "Finishes"}  # By its first digit.
NUMBERS = {job.id: number for number, job in enumerate(JOBS)}


def write_sample(path: str | os.PathLike[str], *, week: int = 1) -> Path:
    """Write a small Primavera file to try the import on. Every figure in it is assumed.

    It holds a school and a clinic that share a crane and a concrete gang, on two calendars.

    Parameters
    ----------
    path : str or path
        Where to write it, ending in `.xer`. No file but an earlier sample is replaced.
    week : int
        The weeks of work that are done, all according to plan.

    Returns
    -------
    Path
        The file.

    Examples
    --------
    >>> import mpsmop
    >>> mpsmop.planners.write_sample("update.xer", week=2).name
    'update.xer'
    """
    target = Path(path).expanduser()
    if target.is_file() and not target.read_bytes().startswith(HEADER.encode()):
        raise InputError(f"{target} exists and is not the sample. Choose a new name.")
    lines = []
    for table, rows in _Sample(today=7 * week).tables.items():
        lines += [f"%T\t{table}", "\t".join(["%F", *rows[0]])]
        lines += ["\t".join(["%R", *map(str, row.values())]) for row in rows]
    with writing_file(target) as partial:
        partial.write_bytes((HEADER + "\n".join([*lines, "%E\n"])).encode())
    return target


class _Sample:
    """The `tables` of the XER file, as it stands on the morning of one day."""

    def __init__(self, today: int) -> None:
        self.today = today
        self.tables: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self._schedule()
        self._add_calendar("Site week", range(2, 7), HOLIDAYS)
        self._add_calendar("Every day", range(1, 8), ())
        self.resources = {name: self._add_resource(name) for name in RESOURCES}
        for letter, name in PROJECTS.items():
            self._add_project(name, [job for job in JOBS if job.id[0] == letter])

    def _schedule(self) -> None:
        """Find the levelled starts, and the early ones that the logic alone gives from today on."""
        self.works = [Work(job.duration, calendar=EVERY_PERIOD if job.cures else SITE_WEEK) for job in JOBS]
        logic = [
            Link(NUMBERS[before], NUMBERS[job.id], kind, lag, SITE_WEEK)
            for job in JOBS
            for before, kind, lag in _links(job)
        ]
        levelling = [Link(NUMBERS[first], NUMBERS[second]) for first, second in LEVELLING]
        self.starts = earliest_starts(self.works, logic + levelling)
        pairs = zip(self.works, self.starts, strict=True)
        self.early_starts = earliest_starts([work._replace(release=min(at, self.today)) for work, at in pairs], logic)

    def _add(self, table: str, key: str, **row: Any) -> int:
        rows = self.tables[table]
        rows.append({key: len(rows) + 1, **row})
        return len(rows)

    def _add_calendar(self, name: str, weekdays: range, holidays: tuple[date, ...]) -> None:
        """Primavera numbers the week from Sunday, and days from 30 December 1899."""
        shift = "(0||0(s|08:00|f|16:00)())"
        week = "".join(f"(0||{day}()({shift if day in weekdays else ''}))" for day in range(1, 8))
        days = "".join(f"(0||{n}(d|{(day - date(1899, 12, 30)).days})())" for n, day in enumerate(holidays))
        data = f"(0||CalendarData()((0||DaysOfWeek()({week}))(0||Exceptions()({days}))))"
        self._add("CALENDAR", "clndr_id", clndr_name=name, clndr_type="CA_Base", day_hr_cnt=HOURS, clndr_data=data)

    def _add_resource(self, name: str) -> int:
        kind, units, price = RESOURCES[name]
        key = self._add("RSRC", "rsrc_id", rsrc_name=name, rsrc_type=kind, clndr_id=1)
        rate = {"max_qty_per_hr": units, "cost_per_qty": price, "start_date": _morning(0)}
        self._add("RSRCRATE", "rsrc_rate_id", rsrc_id=key, **rate)
        return key

    def _add_project(self, name: str, jobs: list[Job]) -> None:
        dates = {"plan_start_date": _morning(0), "last_recalc_date": _morning(self.today)}
        project = self._add("PROJECT", "proj_id", proj_short_name=name, clndr_id=1, export_flag="Y", **dates)
        root = self._add_heading(project, name, name, parent="")
        headings = {digit: self._add_heading(project, heading, digit, root) for digit, heading in HEADINGS.items()}
        for job in jobs:
            self._add_job(job, project, headings[job.id[1]])

    def _add_heading(self, project: int, name: str, code: str, parent: int | str) -> int:
        row = {"wbs_name": name, "wbs_short_name": code, "seq_num": len(self.tables["PROJWBS"])}
        return self._add("PROJWBS", "wbs_id", proj_id=project, parent_wbs_id=parent, **row)

    def _add_job(self, job: Job, project: int, heading: int) -> None:
        number = NUMBERS[job.id]
        worked = self.works[number].calendar.between(self.starts[number], self.today)
        left = job.duration - min(max(worked, 0), job.duration)
        task = self._add("TASK", "task_id", proj_id=project, wbs_id=heading, **self._task(job, left))
        for before, kind, lag in _links(job):
            link = {"pred_task_id": NUMBERS[before] + 1, "pred_type": f"PR_{kind}", "lag_hr_cnt": HOURS * lag}
            self._add("TASKPRED", "task_pred_id", proj_id=project, task_id=task, pred_proj_id=project, **link)
        for resource, amount in job.uses.items():
            kind, _, price = RESOURCES[resource]
            whole = amount if kind == "RT_Mat" else amount * HOURS * job.duration
            rest = whole * left / job.duration
            rate = whole / (HOURS * job.duration)
            work = {"target_qty": whole, "remain_qty": rest, "target_qty_per_hr": rate, "remain_qty_per_hr": rate}
            costs = {"target_cost": whole * price, "remain_cost": rest * price}
            keys = {"proj_id": project, "task_id": task, "rsrc_id": self.resources[resource]}
            self._add("TASKRSRC", "taskrsrc_id", **keys, **work, **costs)

    def _task(self, job: Job, left: int) -> dict[str, Any]:
        number = NUMBERS[job.id]
        start = self.starts[number]
        started = start < self.today
        done = started and not left
        resumes, finishes = self._moments(number, start)
        early_start, early_finish = self._moments(number, self.early_starts[number])
        planned_start = _morning(start) if job.duration else finishes
        return {
            "clndr_id": 2 if job.cures else 1,
            "task_code": job.id,
            "task_name": job.name,
            "task_type": "TT_Task" if job.duration else "TT_FinMile",
            "status_code": "TK_Complete" if done else "TK_Active" if started else "TK_NotStart",
            "target_drtn_hr_cnt": HOURS * job.duration,
            "remain_drtn_hr_cnt": HOURS * left,
            "target_start_date": planned_start,
            "target_end_date": finishes,
            "act_start_date": planned_start if started else "",
            "act_end_date": finishes if done else "",
            "early_start_date": "" if done else early_start,
            "early_end_date": "" if done else early_finish,
            "restart_date": "" if done else resumes,
            "reend_date": "" if done else finishes,
        }

    def _moments(self, number: int, start: int) -> tuple[str, str]:
        """Return when the remaining work of a job that starts on this day begins and ends."""
        work = self.works[number]
        ends = f"{DAYS.dates(work.finish(start) - 1)} 16:00"
        if not work.duration:
            return ends, ends
        return _morning(work.calendar.next_start(max(start, self.today), work.duration)), ends


def _links(job: Job) -> list[tuple[str, str, int]]:
    links = (text.split() for text in job.after.split(",") if text)
    return [(before, kind, int(lag)) for before, kind, lag in links]


def _morning(day: int) -> str:
    return f"{DAYS.dates(day)} 08:00"
