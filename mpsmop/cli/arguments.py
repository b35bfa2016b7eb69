"""The commands' arguments, and their help."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import mpsmop
from mpsmop.cli import commands
from mpsmop.io.files import results

PAIRS: dict[str, Any] = {"action": "append", "default": [], "metavar": "NAME=VALUE"}
PLANNERS_FILE = "a Primavera or Microsoft Project file (.xer, .xml, .mpp)"
PORTFOLIO_PATH = "a folder, or a file ending in .xlsx"


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(prog="mpsmop", description="Multi-project scheduling and material ordering.")
    top.add_argument("--version", action="version", version=mpsmop.__version__)
    subparsers = top.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, run: Callable[[argparse.Namespace], int], *, instance: bool = False) -> Any:
        sub = subparsers.add_parser(name, help=run.__doc__, description=run.__doc__, allow_abbrev=False)
        sub.set_defaults(run=run)
        if instance:
            kinds = f"a workbook, a folder of CSV tables, {PLANNERS_FILE}, a PSPLIB file, or mianeh-tabriz"
            sub.add_argument("instance", help=kinds)
            _reading(sub)
        return sub

    _solve(command("solve", commands.solve, instance=True))
    _plan(command("plan", commands.plan))

    sub = command("import", commands.import_file)
    sub.add_argument("instance", metavar="file", help=PLANNERS_FILE)
    sub.add_argument("--out", type=Path, required=True, metavar="PATH", help=PORTFOLIO_PATH)
    _reading(sub)

    add = command("check", commands.check, instance=True).add_argument
    add("result", type=Path, help="a result folder")

    add = command("bound", commands.bound, instance=True).add_argument
    add("--result", type=Path, metavar="DIR", help="measure a plan of this result against the bound")
    add("--plan", type=int, default=1, help="that plan's number (default: 1, the best NPV)")
    add("--seconds", type=float, default=60.0, help="(default: 60)")

    add = command("export", commands.export, instance=True).add_argument
    add("--out", type=Path, required=True, metavar="PATH", help="a file ending in .mps or .lp")

    add = command("generate", commands.generate).add_argument
    add("name", help="activities, modes and projects, such as J30-M3-P6; or buildings, such as contractor-F12-P3")
    add("--out", type=Path, required=True, metavar="PATH", help=PORTFOLIO_PATH)
    for name, default in {"seed": 0, "resources": 4, "suppliers": 3}.items():
        add(f"--{name}", type=int, default=default, help=f"(default: {default})")
    add("--materials", type=int, help="(default: 4, or 39 for buildings)")
    add("--psplib", type=Path, metavar="FOLDER", help="take networks from these PSPLIB files")

    command("template", commands.template).add_argument("path", type=Path, help="such as my.xlsx")

    add = command("reproduce", commands.reproduce).add_argument
    add("notebook", nargs="*", help="tuning, experiments, sensitivity, case-study or grading (default: all)")
    add("--quick", action="store_true", help="a small version that takes minutes")
    add("--out", type=Path, metavar="DIR", help="(default: figures, or results/quick with --quick)")
    add("-p", "--parameter", **PAIRS, help="a parameter of the notebooks")

    add = command("lessons", commands.lessons).add_mutually_exclusive_group(required=True).add_argument
    add("--out", type=Path, metavar="DIR", help="the folder for the students' copy")
    add("--refresh", action="store_true", help="instead, run the tour and the lessons of a clone in place")
    return top


def _reading(command: argparse.ArgumentParser) -> None:
    command.add_argument("--encoding", help="the code page of CSV or XER files that are not Unicode, such as cp1256")
    add = command.add_argument_group("for a Primavera or Microsoft Project file").add_argument
    add(
        "--project",
        action="append",
        dest="projects",
        metavar="NAME",
        help="take this project; repeat for more (default: all)",
    )
    add("--capacities", choices=["peak", "stated"], help="peak (default) raises each to what the file's own plan uses")
    add(
        "--keep", type=Path, metavar="WORKBOOK", help="keep what you added to this earlier import: modes, prices, terms"
    )


def _solve(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("--out", type=Path, metavar="DIR", help="the result folder (default: results/<instance>)")
    add("--algorithm", default="hybrid", help="hybrid (default), nsga2, pesa2 or exact")
    add("--seed", type=int, default=0)
    add("--seconds", type=float, help="time limit of the search")
    add("--workers", type=int, help="threads (default: one a core)")
    start = "start from a planner's file, an exported workbook, or the best NPV of a result folder"
    add("--start", type=Path, metavar="PATH", help=f"{start} (default: the plan in a planner's file)")
    add("--objectives", metavar="NAMES", help="only these count, such as npv,quality (default: all three)")
    add("-p", "--parameter", **PAIRS, help="a parameter of the algorithm, such as population=200")
    add("--picture", action="store_true", help=f"also draw the front, as {results.PICTURE}")


def _plan(command: argparse.ArgumentParser) -> None:
    add, choice = command.add_argument, command.add_mutually_exclusive_group().add_argument
    add("result", type=Path, help="a result folder")
    choice("--plan", type=int, default=1, metavar="N", help="the plan's number (default: 1, the best NPV)")
    choice("--weight", **PAIRS, help="or choose by weights, as in --weight npv=2 --weight quality=1")
    choice("--compromise", action="store_true", help="or the plan nearest to the best of all objectives")
    add("--out", type=Path, metavar="FILE", help="write it as a workbook (.xlsx) or for Microsoft Project (.xml)")
    add("--start-date", metavar="DATE", help="the date of period 0, if the portfolio has no calendar")
    add("--period", help="with --start-date, the length of a period, such as workday or week (default: day)")
    add("--all-changes", action="store_true", help="list every change from the plan that the search started from")
