"""Options that several commands share: how each is declared, and how it is read."""

from __future__ import annotations

import argparse
import json
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import mpsmop
from mpsmop.errors import InputError, require_known
from mpsmop.io.formats import has_handler
from mpsmop.pareto import OBJECTIVES

if TYPE_CHECKING:
    from mpsmop.planners.importing import Imported

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"

PLANNERS_FILE = "a file of Primavera, Microsoft Project, GanttProject or ProjectLibre (.xer, .xml, .mpp, .gan, .pod)"
IMPORT_FLAGS = {"projects": "--project", "capacities": "--capacities", "keep": "--keep"}  # By import_file's names.
REPEATED_PAIR: dict[str, Any] = {"action": "append", "default": [], "metavar": "NAME=VALUE"}


def add_command(commands: Commands, name: str, run: Callable[[argparse.Namespace], int]) -> argparse.ArgumentParser:
    """Declare a command. `run` carries it out and returns the exit status, and its docstring is the help."""
    command = commands.add_parser(name, help=run.__doc__, description=run.__doc__, allow_abbrev=False)
    command.set_defaults(run=run)
    return command


def read_pairs(pairs: Sequence[str]) -> dict[str, Any]:
    """Read NAME=VALUE pairs. A value is a number or a list if it reads as one, and else text."""
    values = {}
    for pair in pairs:
        name, equals, text = pair.partition("=")
        if not equals:
            raise InputError(f"Write a parameter as NAME=VALUE, not {pair!r}.")
        try:
            values[name] = json.loads(text)
        except ValueError:
            values[name] = text
    return values


def user_path(text: str) -> Path:
    """Return a path with its ~ expanded, which a shell leaves alone in --out=~/x."""
    return Path(os.path.expanduser(text))  # noqa: PTH111 (Path.expanduser raises on an unknown user)


def add_instance(command: argparse.ArgumentParser) -> None:
    """Declare the portfolio that a command reads. `read_instance` reads it."""
    kinds = f"a workbook, a folder of CSV tables, {PLANNERS_FILE}, a PSPLIB file, or mianeh-tabriz"
    command.add_argument("instance", help=kinds)
    add_import_options(command)


def add_import_options(command: argparse.ArgumentParser) -> None:
    """Declare how a planner's file is imported."""
    command.add_argument("--encoding", help="the code page of CSV or XER files that are not Unicode, such as cp1256")
    group = command.add_argument_group("for a planner's file")
    group.add_argument(
        "--project",
        action="append",
        dest="projects",
        metavar="NAME",
        help="take this project; repeat for more (default: all)",
    )
    group.add_argument(
        "--capacities",
        choices=["peak", "stated"],
        help="peak (default) raises each to what the file's own plan uses",
    )
    group.add_argument(
        "--keep",
        type=user_path,
        metavar="WORKBOOK",
        help="keep what you added to this earlier import: modes, prices, terms",
    )


def import_instance(args: argparse.Namespace) -> Imported:
    """Import the planner's file that the command names."""
    given = {name: getattr(args, name) for name in IMPORT_FLAGS if getattr(args, name)}
    return mpsmop.import_file(args.instance, encoding=args.encoding, **given)


def read_instance(args: argparse.Namespace) -> mpsmop.Portfolio:
    """Read the portfolio that the command names, whatever its format."""
    if has_handler(args.instance):
        return import_instance(args).portfolio
    for name, flag in IMPORT_FLAGS.items():
        if getattr(args, name):
            raise InputError(f"{flag} applies to a Primavera or Microsoft Project file, not to {args.instance}.")
    return mpsmop.read(args.instance, encoding=args.encoding)


def add_plan_choice(command: argparse.ArgumentParser) -> None:
    """Declare a result folder, and the three ways to choose one of its plans. `read_plan_choice` reads them."""
    command.add_argument("result", type=user_path, help="a result folder")
    ways = command.add_mutually_exclusive_group()
    ways.add_argument("--plan", type=int, default=1, metavar="N", help="the plan's number (default: 1, the best NPV)")
    ways.add_argument("--weight", **REPEATED_PAIR, help="or choose by weights, as in --weight npv=2 --weight quality=1")
    ways.add_argument("--compromise", action="store_true", help="or the plan nearest to the best of all objectives")


def read_plan_choice(args: argparse.Namespace) -> tuple[mpsmop.Result, mpsmop.Plan]:
    """Return the result that the command names, and the plan chosen from it."""
    weights = read_pairs(args.weight)
    require_known("objective", weights, OBJECTIVES)
    result = mpsmop.load(args.result)
    if weights or args.compromise:
        return result, result.pick(**weights)
    return result, result.plan(args.plan)
