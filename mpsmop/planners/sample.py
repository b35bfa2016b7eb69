"""A small, invented XER file to try the import on: a school and a clinic that share a crane and a concrete gang."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any, NamedTuple

from mpsmop.errors import InputError
from mpsmop.io.files.atomic import writing_file
from mpsmop.timing.calendar import Calendar

CALENDAR = Calendar("2027-03-01", "Mon-Fri", ["2027-03-26", "2027-03-29", "2027-05-03", "2027-05-31"])
HEADER = "ERMHDR\t20.12\t2027-03-01\tProject\tmpsmop\tsample with assumed figures\tnone\tProject Management\tEUR\n"
HOURS = 8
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
    start: int
    duration: int
    after: str  # Each link's predecessor, type and lag.
    uses: dict[str, float]


# The planner has given the crane to the school first, which keeps the clinic waiting.
PROJECTS = {
    "School": (
        Job("S100", "Clear the site", 0, 4, "", {}),
        Job("S110", "Excavate", 4, 8, "S100 FS 0", {}),
        Job("S120", "Pour foundations", 12, 8, "S110 FS 0", {"Concrete gang": 1, "Concrete": 240}),
        Job("S200", "Erect the frame", 23, 16, "S120 FS 3", {"Crane": 1, "Fitters": 2, "Steel": 90}),
        Job("S210", "Pour floors", 31, 12, "S200 SS 8", {"Concrete gang": 1, "Concrete": 310}),
        Job("S220", "Lift the roof", 43, 6, "S200 FS 0, S210 FS 0", {"Crane": 1, "Steel": 15}),
        Job("S300", "Fit out", 49, 15, "S220 FS 0", {"Fitters": 2}),
        Job("S310", "Hand over", 64, 0, "S300 FS 0", {}),
    ),
    "Clinic": (
        Job("C100", "Clear the site", 0, 3, "", {}),
        Job("C110", "Excavate", 3, 4, "C100 FS 0", {}),
        Job("C120", "Pour foundations", 20, 5, "C110 FS 0", {"Concrete gang": 1, "Concrete": 130}),
        Job("C200", "Erect the frame", 49, 8, "C120 FS 3", {"Crane": 1, "Fitters": 2, "Steel": 45}),
        Job("C210", "Pour floors", 53, 7, "C200 SS 4", {"Concrete gang": 1, "Concrete": 160}),
        Job("C220", "Lift the roof", 60, 3, "C200 FS 0, C210 FS 0", {"Crane": 1, "Steel": 8}),
        Job("C300", "Fit out", 63, 14, "C220 FS 0", {"Fitters": 2}),
        Job("C310", "Hand over", 77, 0, "C300 FS 0", {}),
    ),
}
HEADINGS = {"1": "Groundworks", "2": "Structure", "3": "Finishes"}  # By the first digit of an id.


def write_sample(path: str | os.PathLike[str], *, week: int = 1) -> Path:
    """Write the sample as it stands after so many weeks of work to plan. Every figure in it is assumed."""
    target = Path(path).expanduser()
    if target.is_file() and not target.read_bytes().startswith(HEADER.encode()):
        raise InputError(f"{target} exists and is not the sample. Choose a new name.")
    lines = []
    for table, rows in _tables(today=5 * week).items():
        lines += [f"%T\t{table}", "\t".join(["%F", *rows[0]])]
        lines += ["\t".join(["%R", *map(str, row.values())]) for row in rows]
    with writing_file(target) as partial:
        partial.write_bytes((HEADER + "\n".join([*lines, "%E\n"])).encode())
    return target


def _tables(today: int) -> dict[str, list[dict[str, Any]]]:
    names = ("PROJECT", "CALENDAR", "PROJWBS", "RSRC", "RSRCRATE", "TASK", "TASKPRED", "TASKRSRC")
    tables: dict[str, list[dict[str, Any]]] = {name: [] for name in names}

    def add(table: str, key: str, **row: Any) -> int:
        tables[table].append({key: len(tables[table]) + 1, **row})
        return len(tables[table])

    add("CALENDAR", "clndr_id", clndr_name="Site week", clndr_type="CA_Base", day_hr_cnt=HOURS, clndr_data=_calendar())
    resources = {}
    for name, (kind, units, price) in RESOURCES.items():
        key = resources[name] = add("RSRC", "rsrc_id", rsrc_name=name, rsrc_type=kind, clndr_id=1)
        add("RSRCRATE", "rsrc_rate_id", rsrc_id=key, max_qty_per_hr=units, cost_per_qty=price, start_date=_morning(0))
    for name, jobs in PROJECTS.items():
        dates = {"plan_start_date": _morning(0), "last_recalc_date": _morning(today)}
        project = {"proj_id": add("PROJECT", "proj_id", proj_short_name=name, clndr_id=1, export_flag="Y", **dates)}
        root = add("PROJWBS", "wbs_id", **project, wbs_name=name, wbs_short_name=name, seq_num=0, parent_wbs_id="")
        headings, keys = {}, {}
        for number, heading in HEADINGS.items():
            node = {"wbs_name": heading, "wbs_short_name": number, "seq_num": number, "parent_wbs_id": root}
            headings[number] = add("PROJWBS", "wbs_id", **project, **node)
        for job in jobs:
            left = min(max(job.start + job.duration - today, 0), job.duration)
            keys[job.id] = add("TASK", "task_id", **project, wbs_id=headings[job.id[1]], **_task(job, today, left))
            task = {**project, "task_id": keys[job.id]}
            for before, kind, lag in map(str.split, filter(None, job.after.split(","))):
                link = {"pred_task_id": keys[before], "pred_type": f"PR_{kind}", "lag_hr_cnt": HOURS * int(lag)}
                add("TASKPRED", "task_pred_id", **task, pred_proj_id=project["proj_id"], **link)
            for resource, amount in job.uses.items():
                kind, _, price = RESOURCES[resource]
                whole = amount if kind == "RT_Mat" else amount * HOURS * job.duration
                rest = whole * left / job.duration
                work = {"target_qty": whole, "remain_qty": rest, "remain_cost": rest * price}
                add("TASKRSRC", "taskrsrc_id", **task, rsrc_id=resources[resource], **work)
    return tables


def _task(job: Job, today: int, left: int) -> dict[str, Any]:
    finish = f"{CALENDAR.dates(job.start + job.duration - 1)} 16:00"
    started, done = job.start < today, job.start < today and not left
    resumes = _morning(max(job.start, today)) if job.duration else finish
    return {
        "clndr_id": 1,
        "task_code": job.id,
        "task_name": job.name,
        "task_type": "TT_Task" if job.duration else "TT_FinMile",
        "status_code": "TK_Complete" if done else "TK_Active" if started else "TK_NotStart",
        "target_drtn_hr_cnt": HOURS * job.duration,
        "remain_drtn_hr_cnt": HOURS * left,
        "act_start_date": _morning(job.start) if started else "",
        "act_end_date": finish if done else "",
        "restart_date": "" if done else resumes,
        "reend_date": "" if done else finish,
    }


def _morning(period: int) -> str:
    return f"{CALENDAR.dates(period)} 08:00"


def _calendar() -> str:
    """Primavera numbers the week from Sunday, and days from 30 December 1899."""
    week = "".join(f"(0||{day}()({'(0||0(s|08:00|f|16:00)())' * (1 < day < 7)}))" for day in range(1, 8))
    days = "".join(f"(0||{n}(d|{day.toordinal() - 693_594})())" for n, day in enumerate(CALENDAR.holidays))
    return f"(0||CalendarData()((0||DaysOfWeek()({week}))(0||Exceptions()({days}))))"
