"""A plan written into a copy of the planner's own file, in which nothing else changes."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path

import pandas as pd

from mpsmop.errors import InputError, InputWarning
from mpsmop.io.files.atomic import writing_file
from mpsmop.io.files.grid import file_bytes
from mpsmop.model.plan import Plan
from mpsmop.planners.activities import Activity
from mpsmop.planners.assignments import Assignments
from mpsmop.planners.java import run_script
from mpsmop.planners.network import Network
from mpsmop.planners.opening import prepared
from mpsmop.planners.source import Source
from mpsmop.planners.writing import placing
from mpsmop.planners.writing.check import JOBS, check_file
from mpsmop.planners.writing.matching import read_source
from mpsmop.planners.writing.microsoft import MicrosoftEditor
from mpsmop.planners.writing.mspdi import is_export
from mpsmop.planners.writing.overloads import overloads
from mpsmop.planners.writing.primavera import PrimaveraEditor
from mpsmop.planners.writing.report import Change, Report, WrittenFile

SUFFIXES = {"xer": (".xer",), "pmxml": (".xml", ".pmxml"), "mspdi": (".xml", ".mspdi")}  # The formats edited in place.
CONVERTED = (
    "That format cannot be written, so this is Microsoft Project XML, with the same Unique IDs and all that MPXJ reads."
)


def write_into(plan: Plan, source: Path, path: Path) -> WrittenFile:
    """Write a copy of `source` with this plan in it, whole or not at all, and check it."""
    _require_another_file(path, source)
    network = read_source(plan.portfolio, source)
    _require_suffix(path, network.source)
    is_converted = network.source.format not in SUFFIXES
    editor = _editor(_as_xml(source) if is_converted else file_bytes(source), network.source)
    _require_replaceable(path, editor)

    assignments = Assignments(network)
    jobs = placing.read_jobs(plan, network, assignments)
    changes = list(_without_a_place(plan, jobs, network))
    # GanttProject leaves a task where it was put, so in XML even the planner's own starts need holding.
    if not placing.is_planners_plan(jobs) or network.source.format == "gan":
        placements, moves = placing.place(jobs, network)
        changes += moves
        changes += editor.write(placements, placing.Summaries(placements, network))
        changes += overloads(placements, assignments, plan.portfolio)
    with writing_file(path) as partial:
        partial.write_bytes(editor.file.edited())

    check = check_file(path, source, network, {activity: job.finish for activity, job in jobs.items()})
    if not check.holds:
        warnings.warn(f"{path.name}: {check}", InputWarning, stacklevel=4)
    written = WrittenFile(path)
    table = pd.DataFrame(changes, columns=list(Change._fields))
    written.report = Report(path.name, source.name, table, check, CONVERTED if is_converted else "")
    return written


def _editor(data: bytes, source: Source) -> PrimaveraEditor | MicrosoftEditor:
    return PrimaveraEditor(data, source) if source.primavera else MicrosoftEditor(data, source)


def _as_xml(source: Path) -> bytes:
    found = run_script(JOBS, *prepared(source), "convert")
    if "failure" in found:
        raise InputError(f"MPXJ cannot turn {source} into XML. Save it as XML in its own program, and import that.")
    return found["xml"].encode()


def _require_another_file(path: Path, source: Path) -> None:
    """Refuse the source under any name: through a link, or in another case, which some disks ignore."""
    same_name = os.path.realpath(path).casefold() == os.path.realpath(source).casefold()
    if same_name or (path.exists() and source.exists() and path.samefile(source)):
        raise InputError(f"{path} is the plan's source, which is never written over. Choose a new name.")


def _require_suffix(path: Path, source: Source) -> None:
    suffixes = SUFFIXES.get(source.format, SUFFIXES["mspdi"])
    if path.suffix.lower() not in suffixes:
        comes_back = "keeps its format" if source.format in SUFFIXES else "comes back as Microsoft Project XML"
        raise InputError(f"A copy of {source.name} {comes_back}: give a name that ends in {suffixes[0]}, not {path}.")


def _require_replaceable(path: Path, editor: PrimaveraEditor | MicrosoftEditor) -> None:
    """An existing file is replaced only if it is an exported plan, or differs from the source in its plan alone."""
    if not path.is_file() or not path.stat().st_size or is_export(path):
        return
    if not editor.differs_only_in_plan(file_bytes(path)):
        raise InputError(f"{path} exists and is not an earlier copy of {editor.source.name}. Choose a new name.")


def _without_a_place(plan: Plan, jobs: Mapping[Activity, placing.Job], network: Network) -> Iterator[Change]:
    """List the activities that the user has added to the portfolio, or taken out of it."""
    for row in plan.portfolio.complete("activities").to_dict("records"):
        if (row["project"], row["activity"]) not in network.by_key:
            yield Change(row["project"], row["activity"], row["name"], "not written", after="it is not in the file")
    for activity in network.activities:
        if activity not in jobs:
            yield Change(*activity.key, activity.task.name, "not written", after="it is not in the plan, and stays")
