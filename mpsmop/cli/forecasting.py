"""The commands `simulate` and `protect`."""

from __future__ import annotations

import argparse

from mpsmop.cli import options
from mpsmop.errors import InputError
from mpsmop.io.files import results
from mpsmop.timing.equal_steps import equal_steps


def add_commands(group: options.Commands) -> None:
    """Declare both commands."""
    command = options.add_command(group, "simulate", simulate)
    _add_common(command)
    add = command.add_argument
    add("--out", type=options.user_path, metavar="PATH", help="write the plan and its forecast as a workbook (.xlsx)")
    add("--start-date", metavar="DATE", help="the date of period 0 in it, if the portfolio has no calendar")
    add("--period", help="with --start-date, the length of a period, such as workday or week (default: day)")

    command = options.add_command(group, "protect", protect)
    _add_common(command)
    add = command.add_argument
    add("--out", type=options.user_path, required=True, metavar="DIR", help="a result folder for the protected plan")
    add("--seconds", type=float, default=10.0, help="time limit of the search (default: 10)")
    limits = command.add_mutually_exclusive_group().add_argument
    limits(
        "--at-least",
        **options.REPEATED_PAIR,
        help="a limit to keep, such as quality=1.7 (default: the plan's own environment and quality)",
    )
    limits("--no-limits", action="store_true", help="let the environment and the quality fall")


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
    if args.out:
        _check_workbook_options(args)
    _, plan = options.read_plan_choice(args)
    forecast = risk.simulate(plan, args.runs, args.seed, risks=args.risks, workers=args.workers)
    print(forecast)
    if args.out:
        print(f"Written to {forecast.export(args.out, start=args.start_date, period=args.period)}")
    return 0


def _check_workbook_options(args: argparse.Namespace) -> None:
    """Refuse bad options before the forecast, which may be long."""
    if args.out.suffix.lower() != ".xlsx":
        raise InputError(f"A forecast is written as a workbook, whose name ends in .xlsx, not as {args.out}.")
    if args.period and not args.start_date:
        raise InputError("--period needs --start-date, the date of period 0, such as 2027-03-01.")
    if args.start_date:
        equal_steps(args.start_date, args.period or "day")


def protect(args: argparse.Namespace) -> int:
    """Change one plan of a result so that it earns more on average under its risks."""
    from mpsmop import risk
    from mpsmop.engine.layout import layout_of
    from mpsmop.engine.rules import score

    at_least = {} if args.no_limits else options.read_pairs(args.at_least) or None
    _, plan = options.read_plan_choice(args)
    if args.out.exists() and args.out.samefile(args.result):
        raise InputError(f"--out would replace the whole front in {args.result} by one plan. Choose another folder.")
    results.require_room(args.out)
    settings = {"risks": args.risks, "runs": args.runs}
    safer = risk.protect(plan, args.seconds, at_least, seed=args.seed, workers=args.workers, **settings)

    record = {
        "algorithm": "protect",
        "parameters": settings | {"at_least": at_least},
        "seed": args.seed,
        "status": safer.status,
        "message": "This plan is meant for its mean NPV under risk. The NPV above is the one that it promises.",
        "seconds": safer.seconds,
        "time_limit": args.seconds,
        "evaluations": safer.evaluations,
    }
    layout = layout_of(plan.portfolio, reaching=[safer])
    plans = [layout.decisions(safer.schedule, safer.orders)]
    layout.result(plans, score(layout.arrays, plans), record, plan).save(args.out)
    print(safer, f"Written to {args.out}", sep="\n")
    return 0
