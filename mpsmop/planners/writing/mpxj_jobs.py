"""What the way back asks of MPXJ: to schedule a file, or to turn it into Microsoft Project XML.

`java.run_script` runs this in Java's own process, and hands it the file's projects. It imports nothing of ours.
"""

from __future__ import annotations

import graphlib
from typing import Any

from jpype import JClass


def run(files: list[Any], job: str, *project_ids: str) -> dict[str, Any]:
    """Do a job: "convert", "schedule microsoft", or "schedule primavera" for the projects with these ids."""
    if job == "convert":
        return {"xml": as_xml(files[0])}
    if job == "schedule microsoft":
        return {"finishes": {"": schedule_microsoft(files[0])}}
    chosen = [file for file in files if project_id(file) in project_ids]
    return {"finishes": schedule_primavera(chosen)}


def project_id(file: Any) -> str:
    unique_id = file.getProjectProperties().getUniqueID()
    return "" if unique_id is None else str(unique_id)


def as_xml(file: Any) -> str:
    writer = JClass("org.mpxj.mspdi.MSPDIWriter")()
    writer.setWriteTimephasedData(True)  # Splits and contours are stored in no other way.
    stream = JClass("java.io.ByteArrayOutputStream")()
    writer.write(file, stream)
    return stream.toString("UTF-8")


def schedule_microsoft(file: Any) -> dict[str, str]:
    """Return each task's finish. The scheduler insists on figures that programs leave out for work not yet begun."""
    start = file.getProjectProperties().getStartDate()
    for task in file.getTasks():
        duration = task.getDuration()
        if duration is None:
            continue
        if task.getActualDuration() is None:
            task.setActualDuration(no_time())
            task.setDuration(duration)  # Lest MPXJ work it out afresh from the actual one.
        if task.getRemainingDuration() is None:
            task.setRemainingDuration(duration)
        for assignment in list(task.getResourceAssignments()):
            if assignment.getWork() is None:
                assignment.remove()
            elif assignment.getRemainingWork() is None:
                assignment.setRemainingWork(assignment.getWork())
    JClass("org.mpxj.cpm.MicrosoftScheduler")().schedule(file, start)
    return finishes(file)


def schedule_primavera(files: list[Any]) -> dict[str, dict[str, str]]:
    """Return each activity's finish, by project. The scheduler takes one project at a time."""
    for file in files:
        complete_for_primavera(file)
        override_progress(file)
    waits_for = {file: set(prepare_links(file)).intersection(files) for file in files}
    try:
        order = list(graphlib.TopologicalSorter(waits_for).static_order())
    except graphlib.CycleError:  # Projects wait for each other, so dates must pass back and forth.
        order = files * (len(files) + 1)

    found = {}
    for file in order:
        about = file.getProjectProperties()
        start = about.getPlannedStart() or about.getStatusDate() or about.getStartDate()
        JClass("org.mpxj.cpm.PrimaveraScheduler")().schedule(file, start)
        found[project_id(file)] = finishes(file)
    return found


def prepare_links(file: Any) -> list[Any]:
    """Return the other projects whose work this one waits for, and give that work the early dates that links read."""
    others = []
    for task in file.getTasks():
        for link in task.getPredecessors():
            before = link.getPredecessorTask()
            if before.getParentFile() != file:
                others.append(before.getParentFile())
                before.setEarlyStart(before.getEarlyStart() or before.getRemainingEarlyStart() or before.getStart())
                before.setEarlyFinish(before.getEarlyFinish() or before.getFinish())
    return others


def complete_for_primavera(file: Any) -> None:
    """Fill in what the scheduler insists on, and not every exporter writes."""
    if file.getDefaultCalendar() is None:
        standard_week = file.addDefaultBaseCalendar()
        standard_week.setUniqueID(JClass("java.lang.Integer")(-1))
        file.setDefaultCalendar(standard_week)
    for task in file.getTasks():
        if task.getRemainingDuration() is None:
            task.setRemainingDuration(task.getPlannedDuration() or no_time())
        if task.getDuration() is None:
            task.setDuration(task.getPlannedDuration() or task.getRemainingDuration())
    # It fails on an assignment to a role, or one without figures. Neither decides an activity's dates.
    for assignment in list(file.getResourceAssignments()):
        if None in (assignment.getResource(), assignment.getRemainingWork(), assignment.getRemainingUnits()):
            assignment.remove()


def override_progress(file: Any) -> None:
    """Under Primavera's option Progress Override, work that has begun waits for nothing. The scheduler ignores it."""
    option = file.getProjectProperties().getSchedulingProgressedActivities()
    if option is None or option.name() != "PROGRESS_OVERRIDE":
        return
    for task in file.getTasks():
        for link in list(task.getPredecessors()) if task.getActualStart() else ():
            if link.getPredecessorTask().getActualFinish() is None:
                task.removePredecessor(link.getPredecessorTask(), link.getType(), link.getLag())


def no_time() -> Any:
    return JClass("org.mpxj.Duration").getInstance(0, JClass("org.mpxj.TimeUnit").HOURS)


def finishes(file: Any) -> dict[str, str]:
    tasks = (task for task in file.getTasks() if not task.getSummary() and task.getFinish() is not None)
    return {str(task.getUniqueID()): str(task.getFinish()) for task in tasks}
