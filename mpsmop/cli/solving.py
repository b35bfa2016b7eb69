"""The command `solve`: read a portfolio and a plan to start from, search, check the result, and save it."""

from __future__ import annotations

import argparse
import itertools
import sys
from pathlib import Path
from typing import Any

import mpsmop
from mpsmop.cli import options, summaries
from mpsmop.errors import FileInUse, InputError
from mpsmop.io.files import results
from mpsmop.io.formats import has_handler
from mpsmop.solvers.checking import confirm

CHECKED_ROWS = 250_000  # Plans are checked again up to about this many table rows: a second or two.
# The arguments of `mpsmop.solve` itself, which -p cannot set.
OWN_ARGUMENTS = {
    "portfolio",
    "algorithm",
    "seed",
    "seconds",
    "workers",
    "callback",
    "start",
    "objectives",
    "least_gain",
}


def solve(args: argparse.Namespace) -> int:
    """Find a Pareto front of plans."""
    keywords = _keywords(args)
    portfolio, start = _read_with_start(args)
    out = args.out or Path("results", Path(portfolio.name).name)
    results.require_room(out)
    if start is None and has_handler(args.instance):  # The planner's plan was of no use, as the user has been told.
        keywords["least_gain"] = None
    result = mpsmop.solve(portfolio, args.algorithm, start=start, **keywords)
    if not len(result):
        print(f"{portfolio.name}: {result.status}. {result.message}", file=sys.stderr)
        if not _is_result(out):  # An empty front never replaces an earlier result.
            result.save(out)
        return 1

    verdict = _verify(result)
    out = _save(result, out, args.picture)
    print(*summaries.of_result(result), verdict, f"Written to {out}", sep="\n")
    return 0


def _keywords(args: argparse.Namespace) -> dict[str, Any]:
    """Return the keywords of `mpsmop.solve` that the options stand for."""
    keywords = options.read_pairs(args.parameter)
    if taken := keywords.keys() & OWN_ARGUMENTS:
        raise InputError(f"{min(taken)} is not a parameter of an algorithm: see mpsmop solve --help.")
    keywords.update(seed=args.seed, seconds=args.seconds, workers=args.workers, least_gain=args.least_gain)
    if args.objectives is not None:
        keywords["objectives"] = args.objectives.replace(",", " ").split()
    return keywords


def _is_result(path: Path) -> bool:
    return (path / results.MARKER).exists()


def _read_with_start(args: argparse.Namespace) -> tuple[mpsmop.Portfolio, mpsmop.Plan | None]:
    """Return the portfolio and the plan to start from: the one named, or else the planner's own if it is feasible."""
    planners_plan = None
    if has_handler(args.instance):
        imported = options.import_instance(args)
        print(imported.report, end="\n\n", flush=True)
        portfolio = imported.portfolio
        planners_plan = imported.plan
    else:
        portfolio = options.read_instance(args)

    if args.start:
        return portfolio, _read_start(portfolio, args.start, args.encoding)
    if planners_plan and not planners_plan.feasible:
        print(*summaries.of_unusable_start(planners_plan), sep="\n", flush=True)
        return portfolio, None
    return portfolio, planners_plan


def _read_start(portfolio: mpsmop.Portfolio, path: Path, encoding: str | None) -> mpsmop.Plan:
    if not _is_result(path):
        return mpsmop.Plan.read(portfolio, path, encoding=encoding if has_handler(path) else None)
    best = mpsmop.load(path).plan(1)
    return mpsmop.Plan(portfolio, best.schedule, best.orders, name=f"{best.name} of {path.name}")


def _verify(result: mpsmop.Result) -> str:
    """Score the plans again with the plain evaluator, or an even sample of them if the result is large."""
    checked = confirm(result.portfolio, result.tables, rows=CHECKED_ROWS)
    if checked == len(result):
        return "The plain evaluator confirms every plan."
    return f"The plain evaluator confirms a sample of {checked} plans; `mpsmop check` does all."


def _save(result: mpsmop.Result, out: Path, picture: bool) -> Path:
    """Write the result to `out`. If a file there was opened during the search, write it to a new folder beside it."""

    def draw(path: Path) -> None:
        from mpsmop.plots.fronts import save_picture

        save_picture(result, path)

    try:
        result.save(out, draw=draw if picture else None)
    except FileInUse as error:
        names = (Path(f"{out.resolve()}-{number}") for number in itertools.count(2))
        out = next(name for name in names if not name.exists())
        print(f"warning: {error} So that it is not lost, this result goes to {out}.", file=sys.stderr)
        result.save(out, draw=draw if picture else None)
    return out
