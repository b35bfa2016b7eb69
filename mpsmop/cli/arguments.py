"""Each command's arguments, and their help. `commands.py`, `solving.py` and `forecasting.py` do the work."""

from __future__ import annotations

import argparse

import mpsmop
from mpsmop.cli import commands, forecasting, options, solving
from mpsmop.cli.options import REPEATED_PAIR, Commands, add_command
from mpsmop.io.files import results

PORTFOLIO_PATH = "a folder, or a file ending in .xlsx"


def parser() -> argparse.ArgumentParser:
    """Return the parser of the whole command line. The help lists the commands in this order."""
    top = argparse.ArgumentParser(prog="mpsmop", description="Multi-project scheduling and material ordering.")
    top.add_argument("--version", action="version", version=mpsmop.__version__)
    group = top.add_subparsers(required=True, metavar="COMMAND")
    _add_solve(group)
    _add_plan(group)
    _add_import(group)
    forecasting.add_commands(group)
    _add_check(group)
    _add_bound(group)
    _add_export(group)
    _add_generate(group)
    _add_template(group)
    _add_reproduce(group)
    _add_lessons(group)
    return top


def _add_solve(group: Commands) -> None:
    command = add_command(group, "solve", solving.solve)
    options.add_instance(command)
    add = command.add_argument
    add("--out", type=options.user_path, metavar="DIR", help="the result folder (default: results/<instance>)")
    add("--algorithm", default="hybrid", help="hybrid (default), nsga2, pesa2 or exact")
    add("--seed", type=int, default=0, help="of the random numbers (default: 0)")
    add("--seconds", type=float, help="time limit of the search")
    add("--workers", type=int, help="threads (default: one a core)")
    add(
        "--start",
        type=options.user_path,
        metavar="PATH",
        help="start from a planner's file, an exported workbook, or the best NPV of a result folder "
        "(default: the plan in a planner's file)",
    )
    add(
        "--least-gain",
        type=float,
        metavar="NPV",
        help="with a start: the least NPV that a change must earn, or it is taken back "
        "(default: 0.001%% of the NPV; 0 keeps every gain)",
    )
    add("--objectives", metavar="NAMES", help="only these count, such as npv,quality (default: all three)")
    add("-p", "--parameter", **REPEATED_PAIR, help="a parameter of the algorithm, such as population=200")
    add("--picture", action="store_true", help=f"also draw the front, as {results.PICTURE}")


def _add_plan(group: Commands) -> None:
    command = add_command(group, "plan", commands.plan)
    options.add_plan_choice(command)
    add = command.add_argument
    add(
        "--out",
        type=options.user_path,
        metavar="FILE",
        help="write it as a workbook (.xlsx) or for Microsoft Project (.xml)",
    )
    add(
        "--into",
        type=options.user_path,
        metavar="PLAN_FILE",
        help="the planner's file that was imported: --out is then a copy of it in which only the plan has changed",
    )
    add("--start-date", metavar="DATE", help="the date of period 0, if the portfolio has no calendar")
    add("--period", help="with --start-date, the length of a period, such as workday or week (default: day)")
    add("--all-changes", action="store_true", help="list every change, not only the first few of each kind")


def _add_import(group: Commands) -> None:
    command = add_command(group, "import", commands.import_file)
    command.add_argument("instance", metavar="file", help=options.PLANNERS_FILE)
    command.add_argument("--out", type=options.user_path, required=True, metavar="PATH", help=PORTFOLIO_PATH)
    options.add_import_options(command)


def _add_check(group: Commands) -> None:
    command = add_command(group, "check", commands.check)
    options.add_instance(command)
    command.add_argument("result", type=options.user_path, help="a result folder")


def _add_bound(group: Commands) -> None:
    command = add_command(group, "bound", commands.bound)
    options.add_instance(command)
    add = command.add_argument
    add("--result", type=options.user_path, metavar="DIR", help="measure a plan of this result against the bound")
    add("--plan", type=int, default=1, help="that plan's number (default: 1, the best NPV)")
    add("--seconds", type=float, default=60.0, help="time limit (default: 60)")


def _add_export(group: Commands) -> None:
    command = add_command(group, "export", commands.export)
    options.add_instance(command)
    command.add_argument(
        "--out", type=options.user_path, required=True, metavar="PATH", help="a file ending in .mps or .lp"
    )


def _add_generate(group: Commands) -> None:
    add = add_command(group, "generate", commands.generate).add_argument
    add("name", help="activities, modes and projects, such as J30-M3-P6; or buildings, such as contractor-F12-P3")
    add("--out", type=options.user_path, required=True, metavar="PATH", help=PORTFOLIO_PATH)
    add("--seed", type=int, default=0, help="of the random numbers (default: 0)")
    add("--resources", type=int, default=4, help="how many (default: 4)")
    add("--suppliers", type=int, default=3, help="how many (default: 3)")
    add("--materials", type=int, help="how many (default: 4, or 39 for buildings)")
    add("--psplib", type=options.user_path, metavar="FOLDER", help="take networks from these PSPLIB files")


def _add_template(group: Commands) -> None:
    command = add_command(group, "template", commands.template)
    command.add_argument("path", type=options.user_path, help="such as my.xlsx")


def _add_reproduce(group: Commands) -> None:
    add = add_command(group, "reproduce", commands.reproduce).add_argument
    add(
        "notebook", nargs="*", help="grading, tuning, experiments, sensitivity, case-study or risk-study (default: all)"
    )
    add("--quick", action="store_true", help="a small version that takes minutes")
    add("--out", type=options.user_path, metavar="DIR", help="(default: figures, or results/quick with --quick)")
    add("-p", "--parameter", **REPEATED_PAIR, help="a parameter of the notebooks")


def _add_lessons(group: Commands) -> None:
    either = add_command(group, "lessons", commands.lessons).add_mutually_exclusive_group(required=True)
    either.add_argument("--out", type=options.user_path, metavar="DIR", help="the folder for the students' copy")
    either.add_argument("--refresh", action="store_true", help="instead, run a clone's tour and lessons in place")
