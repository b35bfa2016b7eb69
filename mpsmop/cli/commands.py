"""What each command does. Its docstring is its help, and it returns the exit status."""

from __future__ import annotations

import argparse
import contextlib
import itertools
import json
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import mpsmop
from mpsmop.cli import summaries
from mpsmop.errors import SHOWN_FAULTS, FileInUse, InputError, require_known
from mpsmop.io.files import results
from mpsmop.io.files.template import write_template
from mpsmop.pareto import OBJECTIVES
from mpsmop.planners import is_planners_file
from mpsmop.planners.importing import Imported
from mpsmop.solvers.checking import confirm, problems

CHECKED_ROWS = 250_000  # `solve` re-checks plans up to about this many table rows: a second or two.
IMPORT_OPTIONS = {"projects": "--project", "capacities": "--capacities", "keep": "--keep"}
SOLVE_OPTIONS = {"portfolio", "algorithm", "seed", "seconds", "workers", "callback", "start", "objectives"}


def _parameters(pairs: Sequence[str]) -> dict[str, Any]:
    """Read NAME=VALUE pairs. A value is a number or a list if it reads as one, else text."""
    parameters = {}
    for pair in pairs:
        name, equals, parameters[pair.partition("=")[0]] = pair.partition("=")
        if not equals:
            raise InputError(f"Write a parameter as NAME=VALUE, not {pair!r}.")
        with contextlib.suppress(ValueError):
            parameters[name] = json.loads(parameters[name])
    return parameters


def _verify(result: mpsmop.Result) -> str:
    """Re-score the plans, or an even sample of a large result, with the plain evaluator."""
    checked = confirm(result.portfolio, result.tables, rows=CHECKED_ROWS)
    if checked == len(result):
        return "The plain evaluator confirms every plan."
    return f"The plain evaluator confirms a sample of {checked} plans; `mpsmop check` does all."


def _import(args: argparse.Namespace) -> Imported:
    options = {name: getattr(args, name) for name in IMPORT_OPTIONS if getattr(args, name)}
    return mpsmop.import_file(args.instance, encoding=args.encoding, **options)


def _read(args: argparse.Namespace) -> mpsmop.Portfolio:
    if is_planners_file(args.instance):
        return _import(args).portfolio
    if unused := [flag for name, flag in IMPORT_OPTIONS.items() if getattr(args, name)]:
        raise InputError(f"{unused[0]} applies to a Primavera or Microsoft Project file, not to {args.instance}.")
    return mpsmop.read(args.instance, encoding=args.encoding)


def _read_with_start(args: argparse.Namespace) -> tuple[mpsmop.Portfolio, mpsmop.Plan | None]:
    """Return the portfolio and the plan to start from: the one named, or else the planner's own if it is feasible."""
    start = None
    if is_planners_file(args.instance):
        imported = _import(args)
        print(imported.report, end="\n\n", flush=True)
        portfolio, start = imported.portfolio, imported.plan
    else:
        portfolio = _read(args)
    if args.start and (args.start / results.MARKER).exists():
        best = mpsmop.load(args.start).plan(1)
        return portfolio, mpsmop.Plan(portfolio, best.schedule, best.orders, name=f"{best.name} of {args.start.name}")
    if args.start:
        return portfolio, mpsmop.Plan.read(portfolio, args.start)
    if start and not start.feasible:
        print(*summaries.of_unusable_start(start), sep="\n", flush=True)
        return portfolio, None
    return portfolio, start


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


def solve(args: argparse.Namespace) -> int:
    """Find a Pareto front of plans."""
    parameters = _parameters(args.parameter)
    if taken := parameters.keys() & SOLVE_OPTIONS:
        raise InputError(f"{min(taken)} is not a parameter of an algorithm: see mpsmop solve --help.")
    if args.objectives is not None:
        parameters["objectives"] = args.objectives.replace(",", " ").split()
    portfolio, start = _read_with_start(args)
    out = args.out or Path("results", Path(portfolio.name).name)
    results.require_room(out)
    result = mpsmop.solve(
        portfolio, args.algorithm, seed=args.seed, seconds=args.seconds, workers=args.workers, start=start, **parameters
    )
    if not len(result):
        print(f"{portfolio.name}: {result.status}. {result.message}", file=sys.stderr)
        if not (out / results.MARKER).exists():  # An empty front never replaces an earlier result.
            result.save(out)
        return 1

    verdict = _verify(result)
    out = _save(result, out, args.picture)
    print(*summaries.of_result(result), verdict, f"Written to {out}", sep="\n")
    return 0


def plan(args: argparse.Namespace) -> int:
    """Show one plan of a result, and write it as a workbook or for Microsoft Project and Primavera."""
    if (args.start_date or args.period) and not args.out:
        raise InputError("--start-date and --period date the file that --out writes.")
    weights = _parameters(args.weight)
    require_known("objective", weights, OBJECTIVES)
    result = mpsmop.load(args.result)
    chosen = result.pick(**weights) if weights or args.compromise else result.plan(args.plan)
    lines = list(summaries.of_plan(chosen, result.start, args.all_changes))
    if args.out:
        lines.append(f"Written to {chosen.export(args.out, start=args.start_date, period=args.period)}")
    print(*lines, sep="\n")
    return 0


def import_file(args: argparse.Namespace) -> int:
    """Turn a Primavera or Microsoft Project file into a portfolio, and report what was read and assumed."""
    imported = _import(args)
    imported.save(args.out)
    print(imported.report, f"Written to {args.out}", sep="\n\n")
    return 0


def check(args: argparse.Namespace) -> int:
    """Check every plan of a result against an instance."""
    portfolio = _read(args)
    run = results.read_run(args.result) if (args.result / results.MARKER).exists() else {}
    tables = results.read_plans(args.result)
    changed = run.get("instance_hash", portfolio.fingerprint) != portfolio.fingerprint
    if changed:
        print(f"The instance has changed: this result was solved for a different one than {args.instance}.")
    found = list(itertools.islice(problems(portfolio, tables), SHOWN_FAULTS + 1))
    if not len(tables["front"]):
        found.append(f"The front is empty. {run.get('message', '')}")
    if len(found) > SHOWN_FAULTS:
        found[SHOWN_FAULTS:] = ["... and more"]
    print("\n".join(found) or f"{len(tables['front'])} plans verified: every rule holds and every objective is right.")
    return int(bool(found) or changed)


def bound(args: argparse.Namespace) -> int:
    """Prove how much NPV there can be at most."""
    portfolio = _read(args)
    subject: mpsmop.Plan | mpsmop.Portfolio = portfolio
    if args.result:
        subject = mpsmop.load(args.result).plan(args.plan)
        if subject.portfolio != portfolio:
            raise InputError(f"{args.result} was solved for a different instance than {args.instance}.")
    print(mpsmop.bound(subject, seconds=args.seconds))
    return 0


def export(args: argparse.Namespace) -> int:
    """Write the MILP that maximises the NPV, for another solver."""
    if args.out.suffix.lower() in (".xlsx", ".xml"):
        raise InputError(f"export writes the model. To write a plan, run: mpsmop plan RESULT --out {args.out.name}")
    print(f"Written to {mpsmop.export_model(_read(args), args.out)}")
    return 0


def generate(args: argparse.Namespace) -> int:
    """Write a random instance that follows the paper's Table 4, or a contractor's buildings."""
    options = {name: getattr(args, name) for name in ("seed", "resources", "materials", "suppliers", "psplib")}
    mpsmop.generate(args.name, **options).save(args.out)
    print(f"Written to {args.out}")
    return 0


def template(args: argparse.Namespace) -> int:
    """Write a small workbook to fill in, with each column explained."""
    print(f"Written to {write_template(args.path)}. Its numbers are assumed examples: replace them with yours.")
    return 0


def reproduce(args: argparse.Namespace) -> int:
    """Run the notebooks that reproduce the paper's figures and tables."""
    from mpsmop import study

    study.reproduce(args.notebook, quick=args.quick, out=args.out, parameters=_parameters(args.parameter))
    return 0


def lessons(args: argparse.Namespace) -> int:
    """Write the tour and the lessons for students, without the solutions."""
    from mpsmop import study

    if args.refresh:
        study.refresh_lessons()
    else:
        print(f"Written to {study.students_copy(args.out)}")
    return 0
