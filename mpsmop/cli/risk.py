"""The commands `simulate` and `protect`."""

from __future__ import annotations

import argparse
from pathlib import Path

from mpsmop.cli import options
from mpsmop.errors import InputError


def add_commands(group: options.Commands) -> None:
    """Declare both commands."""
    command = options.add_command(group, "simulate", simulate)
    _add_common(command)
    add = command.add_argument
    add("--out", type=Path, metavar="PATH", help="write the plan and its forecast as a workbook (.xlsx)")
    add("--start-date", metavar="DATE", help="the date of period 0 in it, if the portfolio has no calendar")
    add("--period", help="with --start-date, the length of a period, such as workday or week (default: day)")


def _add_common(command: argparse.ArgumentParser) -> None:
    options.add_plan_choice(command)
    add = command.add_argument
    add(
        "--risks",
        metavar="PATH",
        help="a CSV file or workbook with a risks table, or mianeh-tabriz for the case's assumed one "
        "(default: the portfolio's own, or else assumed durations)",
    )
    add("--runs", type=int, default=1000, help="of the forecast (default: 1000)")
    add("--seed", type=int, default=0, help="of the random numbers (default: 0)")
    add("--workers", type=int, help="threads (default: one a core)")


def simulate(args: argparse.Namespace) -> int:
    """Forecast what one plan of a result will earn, and when it will end, under its risks."""
    from mpsmop import risk

    if (args.start_date or args.period) and not args.out:
        raise InputError("--start-date and --period date the file that --out writes.")
    _, plan = options.read_plan_choice(args)
    forecast = risk.simulate(plan, args.runs, args.seed, risks=args.risks, workers=args.workers)
    print(forecast)
    if args.out:
        print(f"Written to {forecast.export(args.out, start=args.start_date, period=args.period)}")
    return 0
