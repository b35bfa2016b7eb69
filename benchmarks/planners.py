"""Do our dates hold in the planner's own file? For each file of a folder: disturb it, solve, write back, and check.

    python benchmarks/planners.py [FOLDER ...] [--effort 1] [--limits] [--referee SCRIPT]

Every twentieth activity that has not started is held back by three working days, unless a hard limit forbids it. The
best plan goes into a copy of the file, which MPXJ's scheduler works out afresh. At most 1% of the activities may then
finish more than a working day later than the plan says, and none more than five. Each project's end must hold to a day.

--limits also times the commands on the largest file, in processes of their own, whose peak memory counts Java's.
Without a folder it takes the project's own sample. docs/way-back.md says where public files are. Exits 1 on a miss.
"""

from __future__ import annotations

import argparse
import contextlib
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import pandas as pd
import psutil

import mpsmop
from mpsmop.planners import is_planners_file, write_sample
from mpsmop.planners.importing import Imported
from mpsmop.timing.network import NEVER, Link, Work, earliest_starts, latest_starts

EVERY = 20
HELD_BY = 3  # Working days.
MOST_LATE_SHARE = 0.01
MOST_DAYS_LATE = 5
IMPORT_SECONDS = 20
SEARCH_SECONDS = 30
MEGABYTES = 1000


def network_of(plan: mpsmop.Plan) -> tuple[list[Work], list[Link]]:
    """Return the activities of an import, each released at its planned start, and their links."""
    portfolio = plan.portfolio
    starts = plan.schedule.set_index(["project", "activity"])["start"].to_dict()
    durations = portfolio.modes.set_index(["project", "activity"])["duration"].to_dict()
    numbers = {}
    works = []
    for row in portfolio.complete("activities").to_dict("records"):
        key = row["project"], row["activity"]
        numbers[key] = len(works)
        deadline = NEVER if pd.isna(row["latest_finish"]) else int(row["latest_finish"])
        works.append(Work(durations[key], starts[key], deadline, portfolio.working_time(row["calendar"])))
    links = [
        Link(
            numbers[row["predecessor_project"], row["predecessor"]],
            numbers[row["project"], row["activity"]],
            row["type"],
            row["lag"],
            portfolio.working_time(row["calendar"]),
        )
        for row in portfolio.all_links.to_dict("records")
    ]
    return works, links


def held_back(imported: Imported) -> tuple[mpsmop.Portfolio, mpsmop.Plan, int]:
    """Return the disturbed portfolio, the planner's plan pushed along its links to suit, and the number held back."""
    activities = imported.portfolio.complete("activities")
    keys = list(zip(activities["project"], activities["activity"], strict=True))
    unstarted = [number for number, key in enumerate(keys) if not imported.network.by_key[key].task.started]
    works, links = network_of(imported.plan)
    latest = latest_starts(works, links)
    held = 0
    for number in unstarted[::EVERY]:
        work = works[number]
        release = work.calendar.next_start(work.calendar.after(work.release, HELD_BY), work.duration)
        if release <= latest[number]:
            works[number] = work._replace(release=release)
            activities.loc[number, "earliest_start"] = release
            held += 1

    portfolio = imported.portfolio.replace(activities=activities)
    pushed = pd.Series(earliest_starts(works, links), pd.MultiIndex.from_tuples(keys), name="start")
    schedule = imported.plan.schedule[["project", "activity", "mode"]].join(pushed, on=["project", "activity"])
    orders = imported.plan.orders[["project", "activity", "material", "supplier"]]
    orders = orders.join(pushed.rename("order_time"), on=["project", "activity"])  # Imports assume no lead time.
    return portfolio, mpsmop.Plan(portfolio, schedule, orders), held


def measure(file: Path, imported: Imported, scratch: Path, options: argparse.Namespace) -> dict[str, Any]:
    """Return a row of the table for one file."""
    portfolio, pushed, held = held_back(imported)
    row: dict[str, Any] = {"file": file.name, "activities": len(portfolio.activities), "held back": held}
    start = pushed if pushed.feasible else None
    result = mpsmop.solve(portfolio, start=start, objectives=["npv"], effort=options.effort, workers=1)
    if not len(result):
        return row | {"verdict": f"MISSED: no plan. {result.message}"}
    if options.referee:
        folder = result.save(scratch / "result")
        subprocess.run([sys.executable, options.referee, folder / "instance", folder], check=True)

    with warnings.catch_warnings(action="ignore", category=mpsmop.InputWarning):
        report = result.plan(1).export(scratch / copy_name(file), into=file).report
    kinds = report.changes["change"]
    row["moved"] = int((kinds == "finish").sum())
    row["constraints"] = int(kinds.str.startswith("constraint").sum())
    row["overloads"] = int((kinds == "overload").sum())
    check = report.check
    if check.failure:
        return row | {"verdict": f"MPXJ cannot schedule it: {check.failure}"}

    days = check.dates["days_later"]
    row["same day"] = int((days == 0).sum())
    row["over a day late"] = int((days > 1).sum())
    row["latest"] = int(days.max())
    row["worst end"] = int(max(check.ends["days_later"], key=abs))
    met = (days > 1).mean() <= MOST_LATE_SHARE and row["latest"] <= MOST_DAYS_LATE and abs(row["worst end"]) <= 1
    if not met:
        print(f"{file.name}: {check}\n{check.misses.head(10).to_string(index=False)}", flush=True)
    return row | {"verdict": "holds" if met else "MISSED"}


def copy_name(file: Path) -> str:
    return "copy.xer" if file.suffix.lower() == ".xer" else "copy.xml"


def command(*arguments: object) -> tuple[float, float]:
    """Run one of our commands. Return its seconds, and the most megabytes that it and its children held at once."""
    started = time.perf_counter()
    peak = 0
    with tempfile.TemporaryFile("w+") as output:
        process = psutil.Popen([sys.executable, "-m", "mpsmop", *map(str, arguments)], stdout=output, stderr=output)
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                peak = max(peak, sum(one.memory_info().rss for one in (process, *process.children(recursive=True))))
            time.sleep(0.05)
        if process.returncode:
            output.seek(0)
            sys.exit(f"mpsmop {arguments[0]} {arguments[1]} failed:\n{output.read()}")
    return time.perf_counter() - started, peak / 1e6


def keeps_limits(file: Path, scratch: Path) -> bool:
    """Time the import, the search and the way back, as a planner types them."""
    result = scratch / "timed"
    costs = {
        "import": command("import", file, "--out", scratch / "book.xlsx"),
        "solve": command("solve", file, "--out", result, "--seconds", SEARCH_SECONDS),
        "plan --into": command("plan", result, "--into", file, "--out", scratch / copy_name(file)),
    }
    for name, (seconds, megabytes) in costs.items():
        print(f"{file.name}: {name} takes {seconds:.1f} s and {megabytes:.0f} MB")
    return costs["import"][0] <= IMPORT_SECONDS and all(megabytes <= MEGABYTES for _, megabytes in costs.values())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("places", nargs="*", type=Path, metavar="FOLDER", help="or single files")
    parser.add_argument("--effort", type=float, default=1.0, help="of the search")
    parser.add_argument("--limits", action="store_true", help="also time the commands on the largest file")
    parser.add_argument("--referee", type=Path, help="an independent checker: SCRIPT INSTANCE_FOLDER RESULT_FOLDER")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        files = [file for place in options.places for file in (sorted(place.iterdir()) if place.is_dir() else [place])]
        rows = {}
        for file in filter(is_planners_file, files or [write_sample(Path(scratch, "sample.xer"))]):
            try:
                imported = mpsmop.import_file(file)
            except mpsmop.InputError as error:
                print(f"Refused: {error}", flush=True)
                continue
            rows[file] = measure(file, imported, Path(tempfile.mkdtemp(dir=scratch)), options)
        if not rows:
            sys.exit("No file could be measured.")
        table = pd.DataFrame(rows.values()).convert_dtypes()
        print(table.to_string(index=False))
        met = not table["verdict"].str.startswith("MISSED").any()
        if options.limits:
            met &= keeps_limits(max(rows, key=lambda file: rows[file]["activities"]), Path(scratch))
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
